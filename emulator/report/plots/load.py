"""Draws the `load` view (utilization and queue over time) and the `waits` view (waiting times).

`layout` calls these functions. Unlike in other views, several runs share the same axes.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from ftqmux.emulator.report import series
from ftqmux.emulator.report.plots.fitting import add_legend
from ftqmux.emulator.report.plots.numbers import Numbers, curve_numbers
from ftqmux.emulator.report.plots.options import FigureOptions
from ftqmux.emulator.report.plots.scales import name_scale, set_scale
from ftqmux.emulator.report.plots.style import (
    COLOUR,
    TIME_LABEL,
    label,
    series_line,
    use_integer_ticks,
)
from ftqmux.emulator.report.plots.time_axis import common_step_us, use_step_ticks
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.results.describe import LONG_US, duration

_TIME_BINS, _SMOOTHED_TIME_BINS = 300, 40
"""Curves are drawn as means over this many bins of time. The utilization of several runs gets the
smaller number, so that their lines can be told apart."""


def draw_load(panel: FigureBase, runs: Sequence[StoredRun], looks: FigureOptions) -> Numbers:
    """Draw utilization above the number of waiting jobs, both over elapsed time.

    The y scale of `looks` is that of the queue.
    """
    numbers: Numbers = []
    queue_lengths: list[float] = []
    upper = panel.add_subplot(2, 1, 1, ylabel="utilization (%)", ylim=(0, 100))
    lower = panel.add_subplot(2, 1, 2, ylabel="queue (jobs)", xlabel=TIME_LABEL, sharex=upper)
    for i, run in enumerate(runs):
        curves = {
            upper: series.utilization(run.result, run.finished_boxes),
            lower: series.waiting(run.result),
        }
        for axes, steps in curves.items():
            smooth = runs[1:] and axes is upper
            shown = steps.means(_SMOOTHED_TIME_BINS if smooth else _TIME_BINS, 0, run.end)
            axes.step(shown.t, shown.value, where="post", **series_line(i))
            numbers += curve_numbers(shown, axes.get_ylabel(), run=run.name)
            if axes is lower:
                queue_lengths += shown.value.tolist()
            if len(runs) == 1:
                axes.fill_between(
                    shown.t, shown.value, step="post", color=COLOUR["first"], alpha=0.2, lw=0
                )
    upper.tick_params(labelbottom=False)
    lower.set(xlim=(0, max(run.end for run in runs)), ylim=(0, max(1, lower.get_ylim()[1])))
    use_step_ticks(lower.xaxis, common_step_us(runs))
    use_integer_ticks(lower.yaxis, 4)
    set_scale(lower.yaxis, looks.y_scale, queue_lengths, linear_to=1)
    name_scale(lower.yaxis)
    upper.grid(axis="y")
    lower.grid(axis="y")
    _add_legend(lower, runs)
    return numbers


def draw_waits(panel: FigureBase, runs: Sequence[StoredRun], looks: FigureOptions) -> Numbers:
    """Draw the waiting times: a histogram for one run, or cumulative distributions for several."""
    axes = panel.add_subplot(xlabel="waiting time (steps)")
    waits = [series.waits(run.result) for run in runs]
    all_waits = [wait for run_waits in waits for wait in run_waits]
    axes.set_xlim(0, max(10, max(all_waits, default=0) + 1))
    set_scale(axes.xaxis, looks.x_scale, all_waits)
    if not all_waits:
        axes.text(0.5, 0.5, "No job has finished.", ha="center", transform=axes.transAxes)
    if runs[1:]:
        numbers = _draw_distributions(axes, runs, waits, looks.y_scale)
    else:
        numbers = _draw_histogram(axes, runs[0], waits[0], looks.y_scale)
    use_step_ticks(axes.xaxis, common_step_us(runs), 5)
    name_scale(axes.xaxis, lambda steps: f"{steps:,.0f}")
    name_scale(axes.yaxis)
    axes.grid(axis="y")
    return numbers


def _draw_distributions(
    axes: Axes, runs: Sequence[StoredRun], waits: list[list[int]], y_scale: str | None
) -> Numbers:
    """Draw for each run the percentage of its jobs that waited no longer than each time."""
    numbers: Numbers = []
    for i, (run, run_waits) in enumerate(zip(runs, waits, strict=True)):
        shares = np.linspace(0, 100, len(run_waits) + 1)
        axes.step(np.array([0, *run_waits], np.float64), shares, where="post", **series_line(i))
        by_wait = dict(zip(run_waits, shares[1:].tolist(), strict=True))
        numbers += [
            {"run": run.name, "wait": wait, "percent_of_jobs": by_wait[wait]} for wait in by_wait
        ]
    axes.set(ylabel="jobs that waited no longer (%)", ylim=(0, 100))
    set_scale(axes.yaxis, y_scale, [100, *(100 / len(some) for some in waits if some)])
    _add_legend(axes, runs)
    return numbers


def _draw_histogram(axes: Axes, run: StoredRun, waits: list[int], y_scale: str | None) -> Numbers:
    """Draw how many jobs waited how long, in bins that look equally wide on the x axis."""
    transform, limits = axes.xaxis.get_transform(), axes.get_xlim()
    start, end = transform.transform(limits)
    bins = min(30, max(10, len(waits) // 4))
    edges = transform.inverted().transform(np.linspace(start, end, bins + 1))
    counts = np.histogram(np.array(waits, np.float64), edges)[0].tolist()
    colours: dict[str, Any] = {"color": COLOUR["first"], "alpha": 0.75, "ec": "white", "lw": 0.6}
    axes.bar(edges[:-1], counts, np.diff(edges), align="edge", **colours)
    axes.set(ylabel="jobs", ylim=(0, max(1, axes.get_ylim()[1])))
    use_integer_ticks(axes.yaxis)
    set_scale(axes.yaxis, y_scale, [0.7, 1, *filter(None, counts)], linear_to=1)  # 1 needs a bar
    summary, step_us = run.result.summary, run.result.step_us
    if summary.p99_wait * step_us >= LONG_US:
        mean, p99 = (duration(wait * step_us) for wait in (summary.mean_wait, summary.p99_wait))
        axes.set_title(f"mean {mean}, p99 {p99}")
    elif waits:
        axes.set_title(f"mean {summary.mean_wait:,.0f}, p99 {summary.p99_wait:,}")
    return [
        {"run": run.name, "wait_from": low, "wait_to": high, "jobs": count}
        for (low, high), count in zip(pairwise(edges.tolist()), counts, strict=True)
    ]


def _add_legend(axes: Axes, runs: Sequence[StoredRun]) -> None:
    """Add a legend that names the runs, if there are several."""
    if runs[1:]:
        add_legend(axes.figure, list(axes.lines), [label(run.name) for run in runs])
