"""A sweep with users.csv and the column `throughput`. Never edit the sample."""

import shutil
from pathlib import Path

import pytest

import ftqmux
from ftqmux.emulator.experiments.table import read_sweep
from ftqmux.emulator.report.charts.chart import chart_of
from ftqmux.emulator.report.charts.notes import caveats
from ftqmux.emulator.report.charts.query import QueryOptions, SweepData

STORED = Path(__file__).parent
SAMPLE = STORED / "format-3" / "users"


@pytest.mark.parametrize("stored", [True, False])
def test_throughput_is_in_seconds_and_each_user_has_a_row(tmp_path, stored):
    """Two jobs run in turn for 1,000 and 3,000 steps, which are 0.04 s or 0.08 s in all."""
    folder = tmp_path / "sweep"
    if stored:
        shutil.copytree(SAMPLE / "sweep", folder)
    rows = ftqmux.sweep(SAMPLE / "sweep.toml", folder, workers=1)
    assert [row["throughput"] for row in rows] == [50, 25]
    assert "throughput" in (folder / "runs.csv").read_text().splitlines()[0].split(",")
    users = read_sweep(folder).rows[0].users
    shown = {name: (own["mean_wait"], own["throughput"]) for name, own in users.items()}
    assert shown == {"ana": (0, 25), "=bø": (1000, 25)}


def test_a_column_that_a_user_added_and_an_unended_last_line_are_kept(tmp_path):
    folder = shutil.copytree(SAMPLE / "sweep", tmp_path / "sweep")
    lines = [f"note,{line}" for line in (folder / "users.csv").read_text("utf-8-sig").splitlines()]
    (folder / "users.csv").write_text("\r\n".join(lines), "utf-8")
    assert [len(row.users) for row in read_sweep(folder).rows] == [2, 2]
    ftqmux.sweep(SAMPLE / "sweep.toml", folder)
    assert (folder / "users.csv").read_text("utf-8-sig").splitlines() == lines


def test_a_sweep_from_before_has_a_throughput_and_gains_users_as_it_resumes(tmp_path):
    earlier = STORED / "format-2" / "study"
    folder = shutil.copytree(earlier / "sweep", tmp_path / "sweep")
    with pytest.raises(ftqmux.InputError, match=r"no metrics by user.*run it again"):
        SweepData(read_sweep(folder), by_user=True)
    lines = (folder / "runs.csv").read_text().splitlines(keepends=True)
    (folder / "runs.csv").write_text("".join(lines[:-1]))
    old, _ = ftqmux.sweep(earlier / "sweep.toml", folder)
    assert old["throughput"] == pytest.approx(10 / (228_469 * 31e-6))
    data = SweepData(read_sweep(folder), by_user=True)
    assert list(data.keys["user"].positions) == ["user1", "user2"]
    assert caveats(data, {}) == ["Charts by user omit 1 run that users.csv lacks."]


def test_a_sweep_that_does_not_give_its_step_shows_throughput_in_steps():
    data = SweepData(read_sweep(STORED / "format-1" / "sweep"))
    chart = chart_of(data, data.resolve(QueryOptions()), "throughput")
    assert chart.label == "throughput (jobs per million steps)"
    assert chart.points[0].mean == pytest.approx(10 / 0.151581, rel=1e-3)
