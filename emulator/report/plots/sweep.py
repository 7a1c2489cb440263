"""Draws the charts of a sweep one below the other, each as a grid of panels with the same axes.

`ftqmux plot` calls this module. `charts/chart.py` builds the charts, and `sweep_axes` sets up their
axes. A chart's `across` key is its x axis,
and its `split` key has a line for each level, which is one of the key's values.

A *key* is a setting that the sweep lists. A point is *marked* if one of its runs left jobs
undone. Such a run is *excluded* from the lines and the scale, unless the metric counts jobs.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ftqmux.emulator.experiments.table import spelled
from ftqmux.emulator.report.charts.chart import Chart, Point
from ftqmux.emulator.report.charts.keys import Key
from ftqmux.emulator.report.plots.canvas import StyledFigure, drawing
from ftqmux.emulator.report.plots.fitting import add_legend, width_inches
from ftqmux.emulator.report.plots.options import COLUMN_INCHES, PAGE_INCHES, FigureOptions
from ftqmux.emulator.report.plots.style import COLOUR, SERIES, SMALL_POINTS, label, series_line
from ftqmux.emulator.report.plots.sweep_axes import set_x_axis, set_y_axis

MAX_PANELS = 36
"""How many panels of a chart are drawn. The rest are left out."""
_MAX_FULL_TITLES = 9
"""With more panels than this, a title has only the levels, and a note names their keys."""
_MAX_LEGEND_ENTRIES = 14
"""How many shades of a numeric key the legend names."""
_MARKERS = "os^Dv"
_PAD_INCHES = 0.07
"""The room above and below a panel, which holds the half of a cross that sits on its edge."""
_MIN_CATEGORY_INCHES = 0.13
"""The width that a category needs on the x axis, with its name upright."""
_Y_AXIS_INCHES = 0.7
"""The width that the label and the ticks of the y axis take from a figure."""


def figure_of_sweep(
    charts: Sequence[Chart], notes: Sequence[str], looks: FigureOptions | None = None
) -> StyledFigure:
    """Draw the charts of a sweep one below the other, with the notes at the bottom.

    The figure is as wide as a column if that holds it, and else as a page, unless `looks` has a
    size.
    """
    looks = looks or FigureOptions()
    count = min(MAX_PANELS, max(1, *(len(chart.panels) for chart in charts)))
    across, split = charts[0].across, charts[0].split
    names = {p.position for chart in charts for p in chart.points if not across.numeric}
    least_inches = len(names) * _MIN_CATEGORY_INCHES
    fits_column = count == 1 and len(charts) <= 4 and least_inches < COLUMN_INCHES - _Y_AXIS_INCHES
    width = looks.size.width or (COLUMN_INCHES if fits_column else PAGE_INCHES)
    columns = _columns(count, len(charts), width, least_inches)
    # Charts of one panel stand side by side where there is room. Others start a row each.
    cells_per_chart = 1 if count == 1 else columns * math.ceil(count / columns)
    rows = math.ceil(cells_per_chart * len(charts) / columns)
    inches = (width - _Y_AXIS_INCHES * (columns if count == 1 else 1)) / columns - 0.1
    name_inches = max((width_inches(across.tick(n)[:24], 7) for n in across.positions), default=0)
    is_turned = bool(names) and name_inches * len(names) > inches
    height = rows * min(2.8, max(1.3, 0.6 * inches + 0.35)) + 0.3 + is_turned * name_inches * 0.7
    if count > _MAX_FULL_TITLES:
        keys = _panel_keys(max(charts, key=lambda chart: len(chart.panels)))
        notes = [f"A panel's title gives its {', '.join(keys)}.", *notes]
    with drawing(width, height, looks, notes) as (figure, body):
        figure.set_layout_engine("constrained", h_pad=_PAD_INCHES, hspace=0)
        cells = list(body.subplots(rows, columns, squeeze=False).flat)
        drawn = {level for chart in charts for lines in chart.panels.values() for level in lines}
        styles = _styles(split, [level for level in split.positions if level in drawn])
        if not across.numeric:
            for style in styles.values():
                style |= {"linestyle": "none", "markerfacecolor": style["color"]}
        for i, chart in enumerate(charts):
            own = cells[i * cells_per_chart : (i + 1) * cells_per_chart]
            _draw_chart(own, min(count, columns), chart, styles, inches, looks)
            figure.numbers += chart.table()
        for unused in cells[len(charts) * cells_per_chart :]:
            unused.set_axis_off()
        if split.name and styles:
            shown = list(styles)[
                :: math.ceil(len(styles) / _MAX_LEGEND_ENTRIES) if split.numeric else 1
            ]
            handles = [Line2D([], [], **styles[level]) for level in shown]
            add_legend(body, handles, [label(split.tick(n)) for n in shown], label(split.label))
    return figure


def _columns(panels: int, charts: int, width: float, least_inches: float) -> int:
    """Return how many panels stand side by side in `width` inches, if each needs `least_inches`."""
    most = max(1, int((width - _Y_AXIS_INCHES) / (max(0.9, least_inches) + 0.1)))
    if panels == 1:
        return min(charts, most, max(1, int(width / COLUMN_INCHES)))
    # A page holds about six rows of panels.
    columns = min(panels, most, max(round(width / 2.3), math.ceil(panels / max(1, 6 // charts))))
    return math.ceil(panels / math.ceil(panels / max(1, columns)))


def _panel_keys(chart: Chart) -> list[str]:
    """Return the names of the keys whose levels tell a chart's panels apart."""
    settings = chart.points[0].settings if chart.points else {}
    return [key for key in settings if key not in (chart.across.name, chart.split.name)]


def _styles(split: Key, levels: list[str]) -> dict[str, dict[str, Any]]:
    """Return the matplotlib style of each level's line.

    Many numeric levels get shades in their order. Otherwise lines differ in colour, dashes and
    markers.
    """
    if split.numeric and len(levels) > len(SERIES):
        shades = colormaps["viridis"].resampled(len(levels) + 1)
        return {level: {"color": shades(i), "marker": "."} for i, level in enumerate(levels)}
    hollow = {"markersize": 3.5, "markerfacecolor": "none", "markeredgewidth": 0.8}
    marks = [hollow | {"marker": _MARKERS[i % len(_MARKERS)]} for i in range(len(levels))]
    return {level: series_line(i) | marks[i] for i, level in enumerate(levels)}


def _draw_chart(
    cells: list[Axes],
    columns: int,
    chart: Chart,
    styles: dict[str, dict[str, Any]],
    inches: float,
    looks: FigureOptions,
) -> None:
    """Draw a chart's panels on `cells`, the axes of its grid row by row, and hide unused cells.

    Each panel is about `inches` wide. All have the same axes, so only the outer ones label them.
    """
    panels = list(chart.panels.values())[:MAX_PANELS] or [{}]
    points = [point for lines in panels for line in lines.values() for point in line]
    rows, keys, has_bands = math.ceil(len(panels) / columns), _panel_keys(chart), chart.has_bands
    last_row = range((rows - 1) * columns, len(panels))
    with_x_label = last_row if columns <= 2 else [last_row[(len(last_row) - 1) // 2]]
    gap = 0 if chart.across.numeric else min(0.15, 0.7 / max(1, len(styles)))
    for i, (axes, lines) in enumerate(zip(cells, panels, strict=False)):
        if lines:
            settings = next(iter(lines.values()))[0].settings
            if len(panels) > _MAX_FULL_TITLES:
                title = ", ".join(label(settings[key] or "none", 24) for key in keys)
                axes.set_title(title, fontsize=SMALL_POINTS)
            else:
                axes.set_title("\n".join(label(spelled(settings, [key]), 60) for key in keys))
        axes.set_xlabel(label(chart.across.label, 60) if i in with_x_label else "")
        axes.set_ylabel(chart.label if i == (rows - 1) // 2 * columns else "")
        set_y_axis(axes, chart, points, looks.y_scale)
        for n, (level, style) in enumerate(styles.items()):
            if level in lines:
                shift = gap * (n - (len(styles) - 1) / 2)
                on_line = [point for point in lines[level] if point.values]
                _draw_line(axes, on_line, shift, style, has_band=has_bands)
                _draw_crosses(axes, [point for point in lines[level] if point.marked], shift, style)
        set_x_axis(axes, chart.across, {point.position for point in points}, inches, looks.x_scale)
        axes.tick_params(labelleft=i % columns == 0, labelbottom=i + columns >= len(panels))
    if not points:
        cells[0].text(
            0.5, 0.5, "No run has this metric.", ha="center", transform=cells[0].transAxes
        )
    for unused in cells[len(panels) :]:
        unused.set_axis_off()


def _draw_line(
    axes: Axes, points: list[Point], shift: float, style: dict[str, Any], *, has_band: bool
) -> None:
    """Draw the means of the points, with their confidence intervals as a band or as bars.

    `shift` moves the points along x, so that the lines of one category stand side by side.
    """
    if not points:
        return
    bottom = axes.get_ylim()[0]
    intervals = [
        (point.position + shift, max(bottom, point.interval[0]), point.interval[1])
        for point in points
        if point.interval
    ]
    if intervals:
        xs, lows, highs = zip(*intervals, strict=True)
        if has_band:
            axes.fill_between(xs, lows, highs, color=style["color"], alpha=0.18, linewidth=0)
        else:
            axes.vlines(xs, lows, highs, style["color"], linewidth=0.9)
    axes.plot([point.position + shift for point in points], [p.mean for p in points], **style)


def _draw_crosses(axes: Axes, points: list[Point], shift: float, style: dict[str, Any]) -> None:
    """Draw a cross for each marked point, at the mean of its excluded runs if it has any.

    A cross that is off the scale sits on the panel's edge. Any other cross for excluded runs lies
    over the marker of its line, which tells whose it is.
    """
    if not points:
        return
    bottom, top = axes.get_ylim()
    xs = [point.position + shift for point in points]
    means = [fmean(point.excluded or point.values) for point in points]
    ys = [min(top, max(bottom, mean)) for mean in means]
    axes.scatter(xs, ys, 45, COLOUR["late"], marker="x", lw=1.3, zorder=3, clip_on=False)
    for point, x, mean in zip(points, xs, means, strict=True):
        if point.excluded and bottom <= mean <= top:
            axes.plot([x], [mean], **style | {"linestyle": "none"})
