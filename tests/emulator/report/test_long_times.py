"""A run of days is shown in days, with its steps beside them."""

import pytest

from ftqmux import read_result, sweep
from ftqmux.emulator.cli.client_calls import print_jobs
from ftqmux.emulator.results.describe import summary_rows
from ftqmux.protocols.frames import JobStatus
from tests.support import cuboids, verified


def tick_texts(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_the_summary(days):
    rows = dict(summary_rows(read_result(days)))
    assert rows["makespan"] == "10 days (34,560,000,000 steps; until the last job ended)"
    assert rows["lower bound"] == (
        "10 days (34,560,000,000 steps; no schedule can end sooner; the makespan is 0.0% longer)"
    )
    assert rows["waiting"] == (
        "2.5 days (mean from arrival to start; 99th percentile 5 days; longest 5 days)"
    )
    assert rows["qubits"] == "500,000 (physical qubits; 1,250 per patch)"


@pytest.mark.parametrize(
    ("length", "mean", "longest"), [(100, "50 steps", "100 steps"), (4_000_000, "50 s", "100 s")]
)
def test_the_line_on_waiting_has_one_kind_of_unit(length, mean, longest):
    """In the second case the longest wait is over a minute, and the mean wait is not."""
    settings = {"micro_sec_per_cycle": 25, "scheduler.latency": 0}
    rows = dict(summary_rows(verified(cuboids(*[(20, 20, length)] * 2), settings)))
    assert rows["waiting"].startswith(f"{mean} (")
    assert rows["waiting"].endswith(f"percentile {longest}; longest {longest})")


def test_the_table_of_status(capsys):
    job = JobStatus(id=0, name="rsa", state="done", arrival=7, start=10, finish=34_560_000_000)
    print_jobs([job], as_json=False, step_us=25)
    assert capsys.readouterr().out.split()[-6:] == ["7", "10", "10", "days", "(34560000000)", "rsa"]


def test_an_axis_has_ticks_at_round_days(days):
    axis = read_result(days).plot("load").axes[-1].xaxis
    assert axis.get_label_text() == "elapsed time t (steps in brackets)"
    assert tick_texts(axis)[:2] == ["0", "2 days\n(6.91G)"]
    assert axis.get_majorticklocs()[1] == pytest.approx(2 * 86_400 / 25e-6)


@pytest.mark.parametrize(
    ("grid", "figure", "has_days"),
    [
        ({"size_x": [20, 21]}, "makespan", True),
        ({"errors.distance": [25, 27]}, "makespan", False),
        ({"errors.distance": [25, 27]}, "seconds", True),
    ],
)
def test_a_sweep_shows_days_only_where_they_are_known(
    ftqmux, days, tmp_path, grid, figure, has_days
):
    definition = {"workloads": [days / "workload.json"], "config_file": days / "config.toml"}
    rows = sweep(definition, tmp_path / "sweep", grid=grid, workers=1)
    assert [row["seconds"] for row in rows] == [864_000, 864_000 if "size_x" in grid else 933_120]
    assert rows[0]["physical_qubits"] == 500_000
    ftqmux("plot", tmp_path / "sweep", "--figure", figure, "--out", tmp_path / "chart.svg")
    assert ("10 days" in (tmp_path / "chart.svg").read_text()) == has_days
