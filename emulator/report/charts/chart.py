"""Groups the runs of a sweep into a chart of one metric: panels, each with lines of points.

The query's `across` key is the x axis, its `split` key has a line for each level (value), and every
other key that varies makes panels. So a point averages over seeds, and over nothing else. Its
95% confidence interval is over those seeds too. In a relative chart each run is first compared with
the baseline of the same seed, so the interval is that of the paired changes.

`ftqmux plot` draws these charts. page/chart.js follows the same rules in the browser, where the
reader can change the query, so a change here must be made there too.

A *key* is a setting that the sweep lists, and a *row* is one run. A run's *baseline* is the run
that a relative chart compares it with.

A run that did not get all jobs done looks better than it is, and spoils any change that is measured
from it. These runs are *excluded*: they are marked, but set no line and no scale.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import copysign
from statistics import fmean, stdev
from typing import NamedTuple

from ftqmux.emulator.experiments.shortfall import shortfall
from ftqmux.emulator.experiments.table import Row, spelled, typed_or_boolean
from ftqmux.emulator.report.charts.intervals import confidence_interval
from ftqmux.emulator.report.charts.keys import Key
from ftqmux.emulator.report.charts.query import SEED, Query, SweepData
from ftqmux.emulator.report.metrics import COUNT_METRICS
from ftqmux.emulator.results.describe import counted


@dataclass(frozen=True)
class Point:
    """The runs that make one point of a line. They differ only in their seeds."""

    position: float
    """The position on the x axis."""
    values: list[float]
    """The metric of each run that counts. If there is none, the point is not on its line."""
    marked: bool
    """Whether one of its runs, or of their baselines, did not get all jobs done."""
    excluded: list[float]
    """The metric of each such run, unless it is one of `COUNT_METRICS` and so is in `values`."""
    settings: dict[str, str]
    """The level of each key that sets this point apart from the chart's other points."""

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The ends of the mean's 95% confidence interval, or None for fewer than two values."""
        return confidence_interval(self.values)

    @property
    def mean(self) -> float:
        return fmean(self.values)


@dataclass(frozen=True)
class Chart:
    """One metric of a sweep, ready to draw."""

    metric: str
    label: str
    """The label of the y axis."""
    across: Key
    split: Key
    panels: dict[str, dict[str, list[Point]]]
    """The lines, by the title of their panel and then by their level of `split`."""
    tolerance: float | None
    """The change to mark, in percent, if the values are changes from a baseline. Otherwise None."""
    left_out: str
    """A sentence about the complete runs that have no value, or "" if there are none."""
    starts_at_zero: bool
    """Whether `across` alone sets the baseline, so that every line is 0 at the baseline's level."""
    step_us: float | None
    """The length of a step in microseconds, or None if the runs differ in it."""

    @property
    def points(self) -> list[Point]:
        """The points of all lines in all panels."""
        return [p for lines in self.panels.values() for line in lines.values() for p in line]

    @property
    def has_bands(self) -> bool:
        """Whether the intervals are drawn as bands along the lines. Otherwise they are bars."""
        lines = (line for lines in self.panels.values() for line in lines.values())
        drawn = [[point for point in line if point.values] for line in lines]
        return self.across.numeric and all(
            len(line) != 1 and all(point.interval for point in line) for line in drawn
        )

    def table(self) -> list[dict[str, object]]:
        """Return the numbers of the chart, with a row for each point. None is an empty cell."""
        return [
            {
                "metric": self.metric,
                "quantity": self.label,
                **{key: typed_or_boolean(key, level) for key, level in point.settings.items()},
                "n": len(point.values),
                "mean": point.mean if point.values else None,
                "ci95_low": point.interval and point.interval[0],
                "ci95_high": point.interval and point.interval[1],
                "std": stdev(point.values) if point.interval else None,
                "min": min(point.values, default=None),
                "max": max(point.values, default=None),
                "excluded": len(point.excluded),
                "excluded_mean": fmean(point.excluded) if point.excluded else None,
            }
            for point in self.points
        ]

    def crossings(self, baseline: str) -> Iterator[str]:
        """Yield a sentence for each line that says where its change first exceeds the tolerance.

        `baseline` is the level of `across` from which the line is followed in both directions. For
        a line that crosses no edge of the tolerance, the sentence gives its range. Categories
        yield nothing.
        """
        if not self.across.numeric:
            return
        for title, lines in self.panels.items():
            for level, points in lines.items():
                name = ", ".join(filter(None, [title, level and f"{self.split.name} = {level}"]))
                verdict = self._verdict(points, self.across.positions[baseline])
                yield f"{name}{': ' * bool(name)}{self.metric} {verdict}"

    def _verdict(self, points: list[Point], origin: float) -> str:
        """Describe one line, followed both ways from its point nearest to the position `origin`."""
        assert self.tolerance
        changes = {point.position: point.mean for point in points if point.values}
        if not changes:
            return "has no line, as its runs or their baselines did not get all jobs done"
        extent = f"changes by {min(changes.values()):+.1f}% to {max(changes.values()):+.1f}%"
        if self.starts_at_zero:
            changes.setdefault(origin, 0)  # `--where` may hide the baseline
        line = sorted(changes.items())
        start = min(range(len(line)), key=lambda i: abs(line[i][0] - origin))
        phrases = [*self._crossed(line[start::-1]), *self._crossed(line[start:])] or [extent]
        position, change = line[start]
        if abs(change) >= self.tolerance:
            level = next(k for k, at in self.across.positions.items() if at == position)
            phrases.insert(0, f"is already at {change:+.1f}% at {self.across.name} = {level}")
        return " and ".join(phrases)

    def _crossed(self, line: list[tuple[float, float]]) -> Iterator[str]:
        """Yield a phrase for each edge of the tolerance that a line crosses, until it leaves it.

        `line` has the position and the change of each point, leading away from the baseline. A
        line that starts beyond the tolerance must come back before it can pass it.
        """
        assert self.tolerance
        for near, far in pairwise(line):
            before, after = near[1], far[1]
            edge = copysign(self.tolerance, before)
            if after / edge < 1 <= before / edge:
                yield f"comes back to {self._where(edge, near, far)}"
            edge = copysign(self.tolerance, after)
            if before / edge < 1 <= after / edge:
                yield f"passes {self._where(edge, near, far)}"
                return

    def _where(self, edge: float, near: tuple[float, float], far: tuple[float, float]) -> str:
        """Say where the change is `edge`, between two points that are each (position, change)."""
        (start, before), (end, after) = near, far
        position = self.across.interpolate(start, end, (edge - before) / (after - before))
        text = self.across.format_position(position, min(start, end), max(start, end))
        return f"{edge:+g}% at about {self.across.name} = {text}"


NO_KEY = Key("", {"": 0}, "category", "")
"""Stands in for `across` or `split` if the query has none. Its single level fits every run."""


def chart_of(data: SweepData, query: Query, metric: str) -> Chart:
    """Return the chart of one metric over the runs that the query selects."""
    across, split = (data.keys.get(name, NO_KEY) for name in (query.across, query.split))
    rows = data.select(query.where)
    panel_keys = data.independent_keys(rows, [across.name, split.name])
    order = [data.keys[name] for name in panel_keys] + [split, across]
    rows.sort(key=lambda row: [key.positions[row.settings.get(key.name, "")] for key in order])
    # The runs by panel, by line and by level on the x axis.
    groups: dict[str, dict[str, dict[str, list[_Measured]]]] = {}
    measured = list(_measured(data, rows, metric, query.relative_to))
    for run in measured:
        settings = run.row.settings
        lines = groups.setdefault(spelled(settings, panel_keys), {})
        points = lines.setdefault(settings.get(split.name, ""), {})
        points.setdefault(settings.get(across.name, ""), []).append(run)
    names = [key.name for key in order if key.name]
    panels = {
        title: {
            name: [_point(across.positions[at], runs, metric, names) for at, runs in points.items()]
            for name, points in lines.items()
        }
        for title, lines in groups.items()
    }
    label, why = data.labels[metric], f"without {metric}"
    if query.relative_to:
        label = f"change in {label.partition(' (')[0]} (%)"
        why += ", or whose baseline is missing, failed or 0"
    lacking = sum(row.status == "complete" for row in rows) - len(measured)
    what = counted(lacking, "user row" if data.by_user else "run")
    left_out = f"Left out: {what} {why}." if lacking else ""
    tolerance = query.tolerance if query.relative_to else None
    starts_at_zero = list(query.relative_to) == [across.name]
    return Chart(
        metric,
        label,
        across,
        split,
        panels,
        tolerance,
        left_out,
        starts_at_zero,
        data.table.step_us,
    )


class _Measured(NamedTuple):
    """A row with its value in a chart, and whether it or its baseline left jobs undone."""

    row: Row
    value: float
    marked: bool


def _point(position: float, runs: list[_Measured], metric: str, keys: list[str]) -> Point:
    """Return the point of some runs, which agree in the levels of these keys."""
    keep_all = metric in COUNT_METRICS
    values = [run.value for run in runs if keep_all or not run.marked]
    excluded = [run.value for run in runs if run.marked and not keep_all]
    settings = {key: runs[0].row.settings[key] for key in keys}
    return Point(position, values, any(run.marked for run in runs), excluded, settings)


def _measured(
    data: SweepData, rows: Sequence[Row], metric: str, baseline: dict[str, str]
) -> Iterator[_Measured]:
    """Yield each row that has a value, with that value and whether it left jobs undone.

    With a `baseline`, the value is the change in percent from the run that has the baseline's
    levels, the same seed and the same other settings, even if `--where` hides that run. A change
    from 0 to 0 is 0%. Any other change from 0 has no percentage, so its row is left out.
    """
    others = [
        key for key in (*data.independent_keys(data.rows, baseline), SEED) if key not in baseline
    ]
    bases = data.select({key: [level] for key, level in baseline.items()}) if baseline else []
    base_of = {tuple(row.settings[key] for key in others): row for row in bases}
    for row in rows:
        base = base_of.get(tuple(row.settings[key] for key in others)) if baseline else row
        value = data.metrics(row).get(metric)
        before = data.metrics(base).get(metric) if base else None
        if base is None or value is None or before is None:
            continue
        marked = bool(shortfall([row.figures, base.figures]))
        if not baseline:
            yield _Measured(row, value, marked)
        elif before or not value:
            yield _Measured(row, 100 * (value / before - 1) if before else 0.0, marked)
