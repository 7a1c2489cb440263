"""Draws the frontier of `ftqmux size`: the time of each machine against its physical qubits.

The frontier is the machines that no other beats in both. `sizing.output` calls this module.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from ftqmux.emulator.report.plots.canvas import StyledFigure, drawing
from ftqmux.emulator.report.plots.fitting import OPTIONAL, add_legend
from ftqmux.emulator.report.plots.options import COLUMN_INCHES
from ftqmux.emulator.report.plots.scales import name_scale
from ftqmux.emulator.report.plots.style import SERIES, SMALL_POINTS
from ftqmux.emulator.results.describe import duration, unit_of

_HEIGHT_INCHES = 2.6
_MARKERS = "os^Dv"
_GREY = "0.5"
_MAX_TICKS = 8
_ROUND_SECONDS = (
    *(factor * 10.0**power for power in range(-9, 2) for factor in (1, 2, 5)),
    *(60 * minutes for minutes in (2, 5, 10, 20, 60)),
    *(3600 * hours for hours in (2, 5, 10, 24)),
    *(86_400 * factor * 10.0**power for power in range(12) for factor in (2, 5, 10)),
)
"""The times that can be ticks on a logarithmic axis."""


class Point(NamedTuple):
    """One machine of a frontier."""

    qubits: int
    seconds: float
    factory: str
    serial_seconds: float
    """The time that the jobs would take one at a time, on as many qubits."""


def figure_of_frontier(points: Sequence[Point], numbered: Sequence[int]) -> StyledFigure:
    """Draw machines that are sorted by their qubits. Those at `numbered` show their number.

    Where two numbers would collide, the one that comes first in `numbered` is shown.
    """
    with drawing(COLUMN_INCHES, _HEIGHT_INCHES) as (figure, body):
        axes = body.add_subplot(xscale="log", yscale="log")
        qubits, seconds, factories, serial_seconds = zip(*points, strict=True)
        axes.step(qubits, seconds, where="post", color=_GREY, linewidth=0.6)
        for i, factory in enumerate(dict.fromkeys(factories)):
            axes.plot(
                [point.qubits for point in points if point.factory == factory],
                [point.seconds for point in points if point.factory == factory],
                _MARKERS[i % len(_MARKERS)],
                color=SERIES[i % len(SERIES)],
                markersize=3,
                label="no factories" if factory == "none" else factory,
            )
        if serial_seconds != seconds:
            axes.step(
                qubits, serial_seconds, "--", where="post", color=_GREY, label="one job at a time"
            )
        axes.margins(0.09)
        axes.set(xlabel="physical qubits", ylabel="time until all jobs are done")
        _set_qubit_ticks(axes.xaxis)
        _set_time_ticks(axes.yaxis)
        _number(axes, {i + 1: (qubits[i], seconds[i]) for i in numbered})
        axes.grid()
        name_scale(axes.xaxis)
        name_scale(axes.yaxis)
        add_legend(body, *axes.get_legend_handles_labels())
    return figure


def _number(axes: Axes, places: dict[int, tuple[int, float]]) -> None:
    """Write each machine's number by its place, unless it would run into an earlier one."""
    for number, place in places.items():
        axes.annotate(
            str(number),
            place,
            (-4, 0),
            textcoords="offset points",
            ha="right",
            va="center",
            size=SMALL_POINTS,
            label=OPTIONAL,
        )


def _set_qubit_ticks(axis: Axis) -> None:
    """Give a logarithmic axis ticks such as 2M and 5M, however narrow its range is."""
    low, high = axis.get_view_interval()
    factors = (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(MaxNLocator(6) if high < 6 * low else LogLocator(subs=factors))
    axis.set_major_formatter(EngFormatter(sep=""))
    axis.set_minor_locator(NullLocator())


def _set_time_ticks(axis: Axis) -> None:
    """Give a logarithmic axis in seconds ticks at round times, however narrow its range is."""
    low, high = axis.get_view_interval()
    ticks = [seconds for seconds in _ROUND_SECONDS if low <= seconds <= high]
    if len(ticks) < 4:
        unit_seconds = unit_of(high * 1e6)[1] / 1e6
        amounts = MaxNLocator(6).tick_values(low / unit_seconds, high / unit_seconds)
        ticks = [n * unit_seconds for n in map(float, amounts) if low <= n * unit_seconds <= high]
    ticks = ticks[:: math.ceil(len(ticks) / _MAX_TICKS)]
    axis.set_ticks(ticks, [duration(seconds * 1e6) for seconds in ticks])
    axis.set_minor_locator(NullLocator())
