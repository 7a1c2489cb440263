"""Draws our findings as the paper's plots, with the published values marked on them.

`ftqmux reproduce` calls this module with the findings of `experiments/paper`.

A class is one of the paper's mixes of jobs. The batch size B is the most jobs that one round
places, and the batch time is how long the scheduler thinks for them.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ftqmux.emulator.experiments.generate import CLASSES
from ftqmux.emulator.experiments.paper import published
from ftqmux.emulator.experiments.paper.analysis import ByClass, Estimate, Findings
from ftqmux.emulator.experiments.paper.design import BATCH_SIZES
from ftqmux.emulator.experiments.paper.published import OVERALL
from ftqmux.emulator.experiments.paper.tables import variant_name
from ftqmux.emulator.report.plots.canvas import StyledFigure, drawing
from ftqmux.emulator.report.plots.fitting import add_legend
from ftqmux.emulator.report.plots.options import COLUMN_INCHES, PAGE_INCHES
from ftqmux.emulator.report.plots.scales import name_scale, set_scale

_PUBLISHED_STYLE: dict[str, Any] = {
    "marker": "D",
    "markersize": 4,
    "linestyle": "none",
    "color": "black",
    "markerfacecolor": "white",
    "zorder": 3,
}
_NOTE_BELOW_STYLE: dict[str, Any] = {
    "xytext": (0, -10),
    "textcoords": "offset points",
    "ha": "center",
    "va": "top",
    "fontsize": 7,
}

_Series = tuple[ByClass, Callable[[str], float | None], Any]
"""Our estimates, a function from a class to its published value, and a colour."""


def write_plots(findings: Findings, folder: Path) -> list[str]:
    """Write each plot that there is data for as a PNG and a PDF, and return their stems."""
    names = sorted({scheduler for scheduler, _ in (*findings.speedups, *findings.batch_times)})

    def colour(scheduler: str, *, dark: bool = True) -> object:
        """Return a scheduler's colour, which is the same in every plot, or its light shade."""
        return colormaps["tab20"]((2 * names.index(scheduler) + (not dark)) % 20)

    figures = {}
    if findings.speedups:
        series: dict[str, _Series] = {
            variant_name(s, d): (ours, partial(published.speedup, s, d), colour(s, dark=d))
            for (s, d), ours in findings.speedups.items()
        }
        figures["speedup"] = _bars(series, "speedup over running the jobs in turn")
    if findings.gains:
        series = {s: (g, partial(published.gain, s), colour(s)) for s, g in findings.gains.items()}
        figures["defragmentation"] = _bars(series, "makespan saved by defragmentation (%)")
    if findings.batch_times:
        figures["batch-time"] = _batch_times(findings, colour)
    for stem, figure in figures.items():
        figure.write(folder / f"{stem}.png")
        figure.write(folder / f"{stem}.pdf")
    return list(figures)


def _bars(series: Mapping[str, _Series], quantity: str) -> StyledFigure:
    """Draw a group of bars for each class, one bar a series. `quantity` names the y axis."""
    handles = [Patch(color=colour, label=name) for name, (_, _, colour) in series.items()]
    with _chart(PAGE_INCHES, "class", quantity, handles) as (figure, axes):
        columns, width = [*CLASSES, OVERALL], 0.8 / len(series)
        for i, (ours, theirs, colour) in enumerate(series.values()):
            xs = [columns.index(name) - 0.4 + (i + 0.5) * width for name in ours]
            values, errors = _with_errors(list(ours.values()))
            axes.bar(xs, values, width, yerr=errors, color=colour, error_kw={"lw": 0.8})
            axes.plot(xs, np.array(list(map(theirs, ours)), float), **_PUBLISHED_STYLE)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xticks(range(len(columns)), columns)
    return figure


def _batch_times(findings: Findings, colour: Callable[[str], Any]) -> StyledFigure:
    """Draw each scheduler's mean time for a batch against the batch size, on a log scale."""
    schedulers = list(dict.fromkeys(scheduler for scheduler, _ in findings.batch_times))
    handles = [Line2D([], [], color=colour(name), label=name, marker="o") for name in schedulers]
    with _chart(COLUMN_INCHES, "batch size B", "mean batch time (ms)", handles) as (figure, axes):
        for scheduler in schedulers:
            _draw_batch_times(axes, findings, scheduler, colour(scheduler))
        axes.set_yscale("log")
        axes.margins(x=0.16, y=0.12)
        set_scale(axes.yaxis, "log", axes.get_ylim())
        name_scale(axes.yaxis)
        axes.set_xticks(BATCH_SIZES)
    return figure


def _draw_batch_times(axes: Axes, findings: Findings, scheduler: str, colour: Any) -> None:
    """Draw one scheduler's batch times, ours and the published ones."""
    ours = {size: r for (s, size), r in findings.batch_times.items() if s == scheduler}
    values, errors = _with_errors([rounds.mean_us for rounds in ours.values()])
    axes.errorbar(list(ours), values / 1000, errors / 1000, capsize=3, color=colour, marker="o")
    theirs = {b: t.mean / 1000 for (s, b), t in published.BATCH_TIMES.items() if s == scheduler}
    for size, rounds in ours.items():
        if rounds.cut_short:
            note = f"{rounds.cut_short:.0%} of\nrounds hit\nthe time\nlimit"
            ms = rounds.mean_us.value / 1000
            axes.annotate(note, (size, min(ms, theirs.get(size, ms))), **_NOTE_BELOW_STYLE)
    dashed = _PUBLISHED_STYLE | {"linestyle": "--", "color": colour}
    axes.plot(list(theirs), list(theirs.values()), **dashed)


def _with_errors(estimates: list[Estimate]) -> tuple[np.ndarray, np.ndarray]:
    """Return the values, and the lengths of their error bars below and above."""
    values, lows, highs, _ = np.array(estimates).T
    return values, np.nan_to_num([values - lows, highs - values])


@contextmanager
def _chart(
    width: float, x_label: str, y_label: str, handles: list[Any]
) -> Iterator[tuple[StyledFigure, Axes]]:
    """Yield a figure so many inches wide, and its axes. `handles` are our series in the legend."""
    with drawing(width, 2.6) as (figure, body):
        axes = body.add_subplot(xlabel=x_label, ylabel=y_label)
        axes.grid(axis="y")
        interval = Line2D([], [], color="black", marker="|", ms=8, linestyle="none")
        interval.set_label("95% confidence interval")
        add_legend(
            body, [*handles, Line2D([], [], label="published", **_PUBLISHED_STYLE), interval]
        )
        yield figure, axes
