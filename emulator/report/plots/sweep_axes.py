"""Sets the scale, limits, ticks and label of the axes in a sweep's chart, for `sweep`.

The x axis has the levels (values) of one of the sweep's keys. The y axis has a metric, or its
change in percent from a baseline. The *tolerance* is the change that the reader looks for. A
`scale` is the one that the user chose, or None to choose one that suits the values.
"""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from ftqmux.emulator.report.charts.chart import Chart, Point
from ftqmux.emulator.report.charts.keys import Key
from ftqmux.emulator.report.metrics import LOG_SCALE_METRICS, STEP_METRICS
from ftqmux.emulator.report.plots.fitting import CATEGORIES, TILTED, width_inches
from ftqmux.emulator.report.plots.scales import name_scale, number, set_scale
from ftqmux.emulator.report.plots.style import COLOUR, SMALL_POINTS, label, use_integer_ticks
from ftqmux.emulator.report.plots.time_axis import use_duration_ticks, use_step_ticks
from ftqmux.emulator.results.describe import LONG_US, duration
from ftqmux.protocols.errors import InputError

_PERCENT_TICKS = [factor * 10**power for power in range(12) for factor in (1, 2, 5)]
"""The round percentages that can be ticks on a logarithmic axis of changes."""
_MAX_LINEAR_PERCENT = 100
"""Changes up to this size get a linear axis. So do those of up to six times the tolerance."""
_TILTED_NAME_INCHES = 0.19
"""The least width of a category whose name is tilted. In a narrower one, the name is upright."""


def set_x_axis(axes: Axes, key: Key, used: set[float], inches: float, scale: str | None) -> None:
    """Set up an x axis that is about `inches` wide, with a tick at each position in `used`."""
    ticks = {at: label(key.tick(level), 24) for level, at in key.positions.items() if at in used}
    if not key.numeric:
        if scale not in (None, "linear"):
            raise InputError(f"--x-scale {scale} needs a key of numbers or durations on the x axis")
        _set_categories(axes, ticks if key.name else dict.fromkeys(ticks, ""), inches)
        return
    if not ticks:
        return
    if scale is None and key.log_from:
        scale = "symlog" if 0 in ticks else "log"
    least = min((abs(position) for position in ticks if position), default=1)
    set_scale(axes.xaxis, scale, ticks, linear_to=least)
    transform = axes.xaxis.get_transform()
    low, high = transform.transform([min(ticks), max(ticks)])
    margin = ((high - low) or 1) / 20
    axes.set_xticks(list(ticks), list(ticks.values()))
    # `fitting` drops the labels that collide. Their positions keep a small tick.
    axes.set_xticks(list(ticks), [""] * len(ticks), minor=True)
    axes.set_xlim(*transform.inverted().transform([low - margin, high + margin]))
    name_scale(axes.xaxis, lambda position: ticks.get(position) or number(position))


def _set_categories(axes: Axes, names: dict[float, str], inches: float) -> None:
    """Give each category a stripe of the x axis and its name, which is turned if it is too long."""
    room = inches / max(1, len(names))
    turned: dict[str, Any] = {}
    if any(width_inches(name, SMALL_POINTS) + 0.04 > room for name in names.values()):
        turned = TILTED if room >= _TILTED_NAME_INCHES else {"rotation": 90}
    axes.set_xticks(list(names), list(names.values()), **turned)
    axes.xaxis.set_gid(CATEGORIES)
    for position in list(names)[1::2]:
        axes.axvspan(position - 0.5, position + 0.5, color=COLOUR["page"], linewidth=0, zorder=0)
    axes.set_xlim(min(names, default=0) - 0.5, max(names, default=0) + 0.5)


def set_y_axis(axes: Axes, chart: Chart, points: Sequence[Point], scale: str | None) -> None:
    """Set up a y axis that holds the means and the intervals of these points.

    Only a change can be negative, so any other interval is cut off at the axis. Excluded runs set
    the limits only if there is nothing else to show.
    """
    is_change = chart.tolerance is not None
    values = [p.mean for p in points if p.values] or [v for p in points for v in p.excluded]
    spans_decades = 0 < 100 * min(values, default=0) <= max(values, default=0)
    ends = (end for point in points for end in point.interval or ())
    values += [end for end in ends if end > 0 or (is_change and scale != "log")]
    low, high = min(values, default=0), max(values, default=1)
    axes.grid(axis="y")
    if chart.tolerance is not None and scale != "log":
        _set_change_axis(axes, low, high, chart.tolerance, scale)
    elif scale in ("log", "symlog"):
        set_scale(axes.yaxis, scale, values)
    elif scale is None and chart.metric in LOG_SCALE_METRICS and spans_decades:
        set_scale(axes.yaxis, "log", values)
    elif chart.metric == "least_distance":  # each step of it counts, so it needs no 0
        axes.set_ylim(low - 1, high + 1)
        use_integer_ticks(axes.yaxis)
    else:
        axes.set_ylim(min(0, low), high * 1.08 or 1)
        if high >= 10:
            use_integer_ticks(axes.yaxis)
        else:
            axes.yaxis.set_major_formatter(lambda value, _: number(value))
    in_seconds = chart.metric == "seconds" and not is_change
    is_long = axes.get_ylim()[1] * (chart.step_us or 0) >= LONG_US
    if in_seconds:
        use_duration_ticks(axes.yaxis, 1e6, 6, with_steps=False)
    elif chart.metric in STEP_METRICS and is_long and not is_change:
        use_step_ticks(axes.yaxis, chart.step_us, 5)
    name_scale(axes.yaxis, lambda value: duration(value * 1e6) if in_seconds else number(value))


def _set_change_axis(
    axes: Axes, low: float, high: float, tolerance: float, scale: str | None
) -> None:
    """Set up a y axis for changes in percent, with dashed lines at the tolerance.

    By default the axis is linear. If some changes are very large, it is linear only around the
    tolerance, so that this part stays readable, and logarithmic beyond it.
    """
    edges = [edge for edge, end in ((-tolerance, -low), (tolerance, high)) if end > tolerance / 2]
    edges = edges or [math.copysign(tolerance, low + high)]
    low, high = min(low, 0, *edges), max(high, 0, *edges)
    axes.axhline(0, color=COLOUR["faint"], linewidth=0.8, zorder=1)
    for edge in edges:
        axes.axhline(edge, color=COLOUR["ink"], linewidth=0.7, linestyle="dashed", zorder=1)
    is_far = max(-low, high) > max(_MAX_LINEAR_PERCENT, 6 * tolerance)
    if scale == "symlog" or (scale is None and is_far):
        set_scale(axes.yaxis, "symlog", [low, high], linear_to=2 * tolerance)
        sizes = [size for size in _PERCENT_TICKS if 2 * tolerance <= size <= max(-low, high) * 1.1]
        sizes = [0, tolerance, *sizes[:: 3 if len(sizes) > 6 else 1]]
        axes.yaxis.set_major_locator(FixedLocator(sorted({*sizes, *(-size for size in sizes)})))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:+,.10g}" if value else "0")
    transform = axes.yaxis.get_transform()
    bottom, top = transform.transform([low, high])
    margin = (top - bottom) / 16
    axes.set_ylim(*transform.inverted().transform([bottom - margin, top + margin]))
