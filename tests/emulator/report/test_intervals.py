"""Confidence intervals in a sweep's charts and CSV files. `study` works out the numbers."""

import csv

import pytest

from ftqmux.emulator.experiments.table import Row, SweepTable
from ftqmux.emulator.report.charts.chart import chart_of
from ftqmux.emulator.report.charts.intervals import t_quantile
from ftqmux.emulator.report.charts.notes import caption
from ftqmux.emulator.report.charts.query import QueryOptions, SweepData
from ftqmux.emulator.report.plots.numbers import check_replaceable, write_numbers
from ftqmux.emulator.report.plots.sweep import figure_of_sweep
from ftqmux.protocols.errors import InputError


@pytest.fixture
def plot(ftqmux, study, tmp_path):
    """Plots the study, and returns the rows of the CSV file and the text of the SVG file."""

    def call(*options):
        ftqmux("plot", study, *options, "--csv", "--out", tmp_path / "a.svg")
        with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file)), (tmp_path / "a.svg").read_text()

    return call


def estimate(row):
    return pytest.approx([float(row[c]) for c in ("n", "mean", "ci95_low", "ci95_high")], abs=0.005)


def charted(speedups, **options):
    """`speedups` has a list for each level of k, with one for each seed. None is a failed run."""
    rows = [
        Row("r", {"k": k}, seed, "failed" if v is None else "complete", "", {"speedup": v}, {})
        for k, values in speedups.items()
        for seed, v in enumerate(values)
    ]
    data = SweepData(SweepTable(["k"], rows, len(rows)))
    query = data.resolve(QueryOptions(**options))
    chart = chart_of(data, query, "speedup")
    return chart, caption([chart], query)


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (5, 2.776), (10, 2.262), (31, 2.042)])
def test_the_quantiles_are_those_of_a_t_table(count, t):
    assert t_quantile(count) == pytest.approx(t, abs=5e-4)


def test_a_point_is_the_mean_with_its_interval(plot):
    rows, svg = plot()
    assert [row["scheduler.latency"] for row in rows] == ["0", "1ms", "1s"]
    assert estimate(rows[0]) == [3, 4, -0.968, 8.968]
    assert "n = 3 seeds. Bands are 95%" in svg


def test_changes_are_paired_by_seed(plot):
    rows, svg = plot("--relative-to", "scheduler.latency=0")
    assert estimate(rows[1]) == [3, -20, -44.84, 4.84]
    assert estimate(rows[2]) == [3, -50, -50, -50]  # although the seeds differ threefold
    assert "paired by seed" in svg
    assert "log scale beyond" not in svg


def test_only_changes_beyond_100_percent_get_a_log_scale(plot):
    rows, svg = plot("--relative-to", "scheduler.latency=1s")
    assert estimate(rows[1]) == [3, 60, 10.32, 109.68]  # from gains of 80%, 60% and 40%
    assert "log scale above 10" in svg


def test_each_user_gets_a_line_and_stays_text(plot):
    rows, _ = plot("--split", "user", "--where", "scheduler.latency=0", "--across", "")
    assert [(row["metric"], row["user"]) for row in rows] == [
        ("mean_wait", u) for u in ("'=é", "b")
    ]
    assert estimate(rows[0]) == [3, 20, -4.84, 44.84]
    rows, _ = plot("--across", "user", "--relative-to", "user=b")
    assert {(row["user"], row["mean"]) for row in rows} == {("'=é", "-50.0"), ("b", "0.0")}
    with pytest.raises(InputError, match="speedup is a metric of a whole run; each user has"):
        plot("--split", "user", "--metric", "speedup")


def test_the_band_is_drawn_between_the_ends_of_the_intervals():
    chart, _ = charted({"1": [10, 11, 12], "2": [20, 21, 22]})
    [band] = figure_of_sweep([chart], []).axes[0].collections
    corners = {(x, round(y, 2)) for x, y in band.get_paths()[0].vertices.tolist()}
    assert corners == {(1, 8.52), (1, 13.48), (2, 18.52), (2, 23.48)}


def test_one_seed_has_no_interval_and_the_caption_says_so():
    chart, words = charted({"1": [2], "2": [3]})
    assert not figure_of_sweep([chart], []).axes[0].collections
    assert words == "Each point is one seed, so it has no confidence interval."


def test_failed_runs_make_n_unequal():
    chart, words = charted({"1": [10, 11, 12], "2": [None, 3, None]})
    assert [(len(p.values), p.interval is None) for p in chart.points] == [(3, False), (1, True)]
    assert "n = 1 to 3 seeds. Bars are 95%" in words
    assert "A point of one seed has no interval." in words


def test_a_seed_whose_baseline_failed_is_zero_or_is_missing_makes_no_pair():
    chart, _ = charted({"1": [None, 0, 10, 10], "2": [5, 5, 11, 13, 5]}, relative_to=["k=1"])
    assert chart.points[1].interval == pytest.approx((20 - 127.06, 20 + 127.06), abs=0.01)
    assert chart.left_out.startswith("Left out: 3 runs")


def test_booleans_in_the_numbers_are_spelled_as_in_runs_csv(tmp_path):
    chart, _ = charted({"false": [1], "true": [2]})
    write_numbers(chart.table(), tmp_path / "a.csv", of_sweep=True)
    with (tmp_path / "a.csv").open() as file:
        assert [row["k"] for row in csv.DictReader(file)] == ["false", "true"]


def test_the_numbers_never_take_the_name_of_a_sweeps_own_table(study):
    with pytest.raises(InputError, match="reserved for the sweep"):
        check_replaceable(study / "users.csv")
