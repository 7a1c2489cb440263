"""Writes the sentences that go with a sweep's charts: the caption, and the warnings.

`ftqmux plot` prints them below the figure. page/sweep.js words its caption in the same way.
"""

from collections.abc import Sequence

from ftqmux.emulator.experiments.shortfall import abridged, crash_warnings, shortfalls
from ftqmux.emulator.experiments.table import spelled
from ftqmux.emulator.experiments.users import USER, USERS_FILE
from ftqmux.emulator.report.charts.chart import Chart
from ftqmux.emulator.report.charts.query import Query, SweepData
from ftqmux.emulator.report.metrics import SHORTFALL_MARK
from ftqmux.emulator.results.describe import counted

EXCLUDED_LEGEND = (
    f"A {SHORTFALL_MARK} stands for runs that did not get all jobs done, or whose baseline did "
    "not. They are on no line, and sit on the edge if they are off the scale."
)


def caption(charts: Sequence[Chart], query: Query) -> str:
    """Return the sentences that name the baseline, the filter, the seeds and the intervals."""
    parts = []
    if query.relative_to:
        baseline = spelled(query.relative_to, query.relative_to)
        parts.append(f"Changes are from {baseline}, paired by seed.")
        parts.append(f"A dashed line marks a change of {query.tolerance:g}%.")
    if query.where:
        parts.append(f"Only {_describe_filter(query.where)}.")
    return " ".join([*parts, *_describe_intervals(charts)])


def _describe_intervals(charts: Sequence[Chart]) -> list[str]:
    """Return the sentences that say how many seeds a point has, and what its band or bar is."""
    counts = {len(point.values) for chart in charts for point in chart.points if point.values}
    if not counts:
        return []
    if counts == {1}:
        return ["Each point is one seed, so it has no confidence interval."]
    seeds = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    marks = " and ".join(sorted({"bands" if chart.has_bands else "bars" for chart in charts}))
    sentences = [
        f"Points are means over n = {seeds} seeds.",
        f"{marks.capitalize()} are 95% confidence intervals (Student's t).",
    ]
    if 1 in counts:
        sentences.append("A point of one seed has no interval.")
    absolute = [point for chart in charts if chart.tolerance is None for point in chart.points]
    if any(point.interval and point.interval[0] < 0 for point in absolute):
        sentences.append("An interval that reaches below 0 is cut off at the axis.")
    return sentences


def caveats(
    data: SweepData, where: dict[str, list[str]], baseline: dict[str, str] | None = None
) -> list[str]:
    """Return the warnings for a chart of the selected runs: missing, failed, short or crashed.

    A crash in a `baseline` distorts the chart too, so it counts even if `where` hides that run.
    """
    table, notes = data.table, []
    if data.by_user:  # the warnings count runs, whatever their users
        data = SweepData(table)
        where = {key: levels for key, levels in where.items() if key != USER}
        baseline = {key: level for key, level in (baseline or {}).items() if key != USER}
        # A run without jobs has no users either.
        if lacking := sum(bool(r.figures.get("done")) and not r.users for r in data.select(where)):
            notes.append(f"Charts by user omit {counted(lacking, 'run')} that {USERS_FILE} lacks.")
    if len(table.rows) < table.runs:
        notes.append(
            f"This sweep is unfinished: it has {len(table.rows):,} of {table.runs:,} runs."
        )
    rows = data.select(where)
    if failed := sum(row.status != "complete" for row in rows):
        notes.append(f"{failed:,} of its runs failed, and count toward no mean.")
    lines = shortfalls(rows, table.varied, _describe_filter(where))
    notes += [f"{SHORTFALL_MARK} {line}" for line in abridged(lines, 4)]
    bases = data.select(where | {key: [level] for key, level in (baseline or {}).items()})
    shown = set(map(id, rows))
    hidden = [row for row in bases if id(row) not in shown]
    lines = crash_warnings(rows, table.varied, _describe_filter(where))
    return notes + abridged(lines + crash_warnings(hidden, table.varied, "the baseline"), 4)


def _describe_filter(where: dict[str, list[str]]) -> str:
    """Describe a filter in words, such as "size_x = 10 or 20"."""
    return spelled({key: " or ".join(levels) for key, levels in where.items()}, where)
