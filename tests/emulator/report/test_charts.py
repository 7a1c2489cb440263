"""The charts of a sweep, and the options that choose them. The `sweep` fixture gives its rows."""

import pytest
from matplotlib.collections import PathCollection, PolyCollection

from ftqmux.emulator.experiments.shortfall import shortfalls
from ftqmux.emulator.experiments.table import Row, SweepTable, read_sweep
from ftqmux.emulator.report.charts.chart import chart_of
from ftqmux.emulator.report.charts.keys import key_of
from ftqmux.emulator.report.charts.notes import caveats
from ftqmux.emulator.report.charts.query import QueryOptions, SweepData
from ftqmux.emulator.report.plots.sweep import figure_of_sweep
from ftqmux.protocols.errors import InputError

RULE, LATENCY = "schedule_point.estimator", "scheduler.latency"


def chart(table, **options):
    data = SweepData(table)
    query = data.resolve(QueryOptions(**options))
    return chart_of(data, query, query.metrics[0])


def made_up(keys, *runs):
    """Each run is its values of the keys, then its speedup."""
    rows = [
        Row("r", dict(zip(keys, values, strict=True)), 0, "complete", "", {"speedup": speedup}, {})
        for *values, speedup in runs
    ]
    return SweepTable(keys, rows, len(rows))


@pytest.mark.parametrize(
    ("levels", "positions", "log_from"),
    [
        (["1s", "0", "3ms"], [0, 3000, 1e6], 3000),
        (["10", "9", "0.5"], [0.5, 9, 10], None),
        ([str(n) for n in range(1, 41)], list(range(1, 41)), None),
        (["100steps", "0", "1step"], [0, 1, 100], 1),
        (["100steps", "1ms"], [1000, 3100], None),
        (["0", "lognormal:2ms,0.5", "lognormal:1ms,0.5"], [0, 1000, 2000], None),
    ],
)
def test_numbers_and_durations_are_axes(levels, positions, log_from):
    key = key_of("k", levels, 31)
    assert (key.numeric, list(key.positions.values()), key.log_from) == (True, positions, log_from)


@pytest.mark.parametrize(
    "levels",
    [["measured", "1ms"], ["exponential:1ms", "2ms"], ["", "0.5"], ["nan", "1"], ["1step", "1s"]],
)
def test_what_has_no_common_scale_is_a_category(levels):
    assert not key_of("k", levels, None).numeric


def test_three_keys_become_an_axis_lines_and_panels(sweep):
    drawn = figure_of_sweep([chart(read_sweep(sweep))], [])
    small, large = drawn.axes
    assert (small.get_title("left"), large.get_title("left")) == ("size_x = 10", "size_x = 20")
    assert [text.get_text() for text in drawn.subfigs[0].legends[0].texts] == ["mean", "fixed"]
    assert (large.get_xscale(), large.get_xlabel()) == ("symlog", f"{LATENCY}, log scale above 1ms")
    assert list(large.lines[0].get_xdata()) == [0, 1e3, 1e5, 1e6]
    assert list(large.lines[0].get_ydata()) == pytest.approx([6, 5.85, 5.55, 3.75])
    # The large chip's lines have a band for their confidence intervals. The small chip has crosses.
    assert [type(drawn) for drawn in small.collections] == [PathCollection] * 2
    assert [isinstance(drawn, PolyCollection) for drawn in large.collections] == [True] * 2


def test_a_baseline_is_the_like_run_even_if_it_is_hidden(sweep):
    options = {"relative_to": ["size_x=10.0"], "where": ["size_x=20", f"{LATENCY}=1000ms"]}
    [lines] = chart(read_sweep(sweep), **options).panels.values()
    assert [(p.values, p.excluded, p.marked) for p in lines[""]] == [([], [100, 100], True)] * 2


def test_the_command_says_where_five_percent_are_lost(ftqmux, sweep, tmp_path, capsys):
    options = f"--relative-to {LATENCY}=0 --split size_x --where {RULE}=mean --figure speedup"
    ftqmux("plot", sweep, *options.split(), "--figure", "done", "--out", tmp_path / "a.svg")
    printed = capsys.readouterr()
    # -2.5% at 1 ms and -7.5% at 100 ms: halfway on a logarithmic axis is 10 ms.
    assert f"size_x = 20: speedup passes -5% at about {LATENCY} = 10 ms" in printed.out
    assert "size_x = 20: done changes by +0.0% to +0.0%" in printed.out
    assert "size_x = 10 rejected 32 of 96 jobs in 8 runs" in printed.err
    svg = (tmp_path / "a.svg").read_text()
    for words in ("change in speedup (%)", "change in jobs done (%)", "rejected 32 of 96 jobs"):
        assert words in svg


@pytest.mark.parametrize(
    ("baseline", "verdict"),
    [
        ("40", "passes -5% at about k = 35"),
        ("20", "passes -5% at about k = 18 and passes +5% at about k = 24"),
        ("10", "passes +5% at about k = 12"),
    ],
)
def test_a_line_is_followed_both_ways_from_its_baseline(baseline, verdict):
    """From 20, say, the changes are -25% at 10 and +25% at 40, and 5% is a fifth of each way."""
    table = made_up(["k"], ("10", 3), ("20", 4), ("40", 5))
    drawn = chart(table, relative_to=[f"k={baseline}"])
    assert list(drawn.crossings(baseline)) == [f"speedup {verdict}"]


@pytest.mark.parametrize(
    ("speedups", "verdict"),
    [
        ((81, 70, 60), "is already at -19.0% at k = 0 and changes by -40.0% to -19.0%"),
        ((97, 93, 60), "passes -5% at about k = 5"),
        ((104, 100, 90), "passes -5% at about k = 15"),
        ((98, 99, 101), "changes by -2.0% to +1.0%"),
        (
            (90, 110, 80),
            "is already at -10.0% at k = 0 and comes back to -5% at about k = 2.5 "
            "and passes +5% at about k = 7.5",
        ),
    ],
)
def test_a_line_that_does_not_start_at_zero_gets_only_its_true_crossings(speedups, verdict):
    """The baseline has a speedup of 100, so a speedup of 81 is a change of -19%."""
    slow = [("slow", k, speedup) for k, speedup in zip(("0", "10", "20"), speedups, strict=True)]
    table = made_up(["link", "k"], ("fast", "0", 100), *slow)
    drawn = chart(table, relative_to=["k=0", "link=fast"], across="k", split="link")
    assert list(drawn.crossings("0"))[1] == f"link = slow: speedup {verdict}"


def test_a_hidden_baseline_starts_a_line_only_if_it_is_on_that_line():
    table = made_up(
        ["link", "k"], ("a", "0", 100), ("a", "10", 90), ("b", "0", 80), ("b", "10", 72)
    )
    options = {"across": "k", "where": ["link=b", "k=10"], "split": ""}
    [own] = chart(table, relative_to=["k=0"], **options).crossings("0")
    [other] = chart(table, relative_to=["k=0", "link=a"], **options).crossings("0")
    assert own == "speedup passes -5% at about k = 5"
    assert other.startswith("speedup is already at -28.0% at k = 10")


def test_rounding_keeps_a_crossing_between_its_points():
    drawn = chart(made_up(["k"], ("1020", 100), ("1040", 90)), relative_to=["k=1020"])
    assert list(drawn.crossings("1020")) == ["speedup passes -5% at about k = 1,030"]


def with_one_short_run(cause="rejected"):
    """The speedups are 2, 900 and 2.04 at k = 1, 2 and 3, and the run with 900 left 7 jobs."""
    table = made_up(["k"], ("1", 2), ("2", 900), ("3", 2.04))
    for row, left in zip(table.rows, (0, 7, 0), strict=True):
        row.figures[cause] = left
    return table


@pytest.mark.parametrize("cause", ["rejected", "timed_out", "cancelled", "unfinished"])
def test_a_run_that_left_jobs_is_marked_but_off_the_line_and_the_scale(cause):
    table = with_one_short_run(cause)
    [axes] = figure_of_sweep([chart(table)], []).axes
    [line], top = axes.lines, axes.get_ylim()[1]
    assert line.get_xydata().tolist() == [[1, 2], [3, 2.04]]
    assert 2.04 < top < 2.5
    assert axes.collections[-1].get_offsets().tolist() == [[2, top]]
    [counts] = figure_of_sweep([chart(table, metrics=[cause])], []).axes
    assert list(counts.lines[0].get_ydata()) == [0, 7, 0]


def test_a_run_that_left_jobs_makes_no_crossing():
    table = with_one_short_run()
    [verdict] = chart(table, relative_to=["k=1"]).crossings("1")
    assert verdict == "speedup changes by +0.0% to +2.0%"
    [verdict] = chart(table, relative_to=["k=2"]).crossings("2")
    assert verdict.startswith("speedup has no line")


def test_a_seed_that_left_jobs_stays_out_of_its_mean():
    table = with_one_short_run()
    table.rows.append(Row("r", {"k": "2"}, 1, "complete", "", {"speedup": 3}, {}))
    point = chart(table).points[1]
    assert (point.mean, point.excluded) == (3, [900])


def test_if_all_runs_left_jobs_their_crosses_set_the_scale():
    [axes] = figure_of_sweep([chart(with_one_short_run(), where=["k=2"])], []).axes
    assert axes.collections[-1].get_offsets()[0][1] == 900 < axes.get_ylim()[1]


def test_a_crash_in_a_hidden_baseline_is_warned_of():
    table = made_up(["k"], ("1", 2), ("2", 3))
    table.rows[0].figures.update(crashes=1, restarts=1)
    assert caveats(SweepData(table), {"k": ["2"]}) == []
    [note] = caveats(SweepData(table), {"k": ["2"]}, {"k": "1"})
    assert note.startswith("the baseline had a crash and 1 restart")


def test_a_cause_that_all_runs_share_does_not_hide_which_of_them_rejected_jobs():
    table = made_up(["size_x", "k"], *((size, k, 1) for size in ("8", "60") for k in "12"))
    for row in table.rows:
        row.figures.update(done=2, timed_out=1, rejected=row.settings["size_x"] == "8")
    assert shortfalls(table.rows, table.keys) == [
        "size_x = 60 timed out 2 of 6 jobs in 2 runs",
        "size_x = 8 rejected 2 and timed out 2 of 8 jobs in 2 runs",
    ]
    [note] = caveats(SweepData(table), {"size_x": ["60"]})
    assert note.endswith(" size_x = 60 timed out 2 of 6 jobs in 2 runs")


def test_a_folder_gets_a_file_per_figure(ftqmux, sweep, tmp_path):
    ftqmux("plot", sweep, "--figure", "mean_wait", "--format", "svg", "--out", tmp_path / "v0.5")
    assert "No run has this metric." in (tmp_path / "v0.5" / "mean_wait.svg").read_text()


def test_a_figure_that_spans_decades_gets_plain_logarithmic_ticks():
    table = made_up(["errors.distance"], ("11", 1), ("31", 1))
    for row, failures in zip(table.rows, (1e-2, 1e-6), strict=True):
        row.figures["expected_failures"] = failures
    [axes] = figure_of_sweep([chart(table, metrics=["expected_failures"])], []).axes
    assert (axes.get_yscale(), axes.yaxis.get_major_formatter()(1e4)) == ("log", "10,000")


def test_a_sweep_that_has_no_row_yet_can_be_drawn():
    [axes] = figure_of_sweep([chart(made_up(["size_x"]))], []).axes
    assert [text.get_text() for text in axes.texts] == ["No run has this metric."]


def test_a_key_that_follows_another_makes_no_panels():
    runs = [("poisson", "0.5", 1), ("poisson", "0.9", 2), ("", "", 4)]
    drawn = chart(made_up(["arrivals", "load"], *runs), relative_to=["load=none"])
    assert (drawn.across.name, list(drawn.panels)) == ("load", [""])
    assert [point.mean for point in drawn.panels[""][""]] == [0, -75, -50]


def test_a_run_without_a_baseline_is_left_out_aloud():
    runs = [("a", "0", 0), ("a", "1", 2), ("b", "1", 3), ("c", "0", 2), ("c", "1", 3)]
    drawn = chart(made_up(["variant", "n"], *runs), relative_to=["n=0"])
    assert {name: [p.mean for p in line] for name, line in drawn.panels[""].items()} == {
        "a": [0],
        "c": [0, 50],
    }
    assert drawn.left_out.startswith("Left out: 2 runs")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--across latency", "did you mean 'scheduler.latency'"),
        ("--split zzz", "it has workload, size_x"),
        ("--across size_x --split size_x", "both name size_x"),
        ("--where size_x", "expected KEY=VALUE"),
        ("--where size_x=30", "no run has size_x = '30'; its values are '10', '20'"),
        ("--relative-to size_x=10 --relative-to size_x=20", "one value of a key"),
        ("--tolerance 3", "needs --relative-to"),
        ("--figure speed", "is none of speedup"),
    ],
)
@pytest.mark.parametrize("command", ["plot", "report"])
def test_a_bad_query_is_explained(ftqmux, sweep, tmp_path, command, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        ftqmux(command, sweep, *arguments.split(), "--out", tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_the_most_panels_fit_a_page():
    levels = [(f"w{w}", f"r{r}", str(k)) for w in range(9) for r in range(4) for k in (1, 2, 3)]
    table = made_up(["workload", RULE, "k"], *((*level, 2) for level in levels))
    figure = figure_of_sweep([chart(table, across="k", split="")], [])
    width, height = figure.get_size_inches()
    assert (len(figure.axes), width, height <= 9, figure.collisions) == (36, 7, True, [])
