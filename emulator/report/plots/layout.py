"""Arranges the figure for a view of some runs.

`ftqmux plot` and `Result.plot` start here. A *view* is one kind of picture, such as `chip`, and a
*panel* is the part of a figure that one call of a drawing function fills. This module arranges the
panels, and the other modules of the package draw them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from matplotlib.figure import FigureBase

from ftqmux.emulator.experiments.shortfall import abridged
from ftqmux.emulator.report.default_view import default_round, default_span, default_time
from ftqmux.emulator.report.plots.canvas import StyledFigure, drawing
from ftqmux.emulator.report.plots.chip import draw_chip
from ftqmux.emulator.report.plots.links import draw_links
from ftqmux.emulator.report.plots.load import draw_load, draw_waits
from ftqmux.emulator.report.plots.numbers import Numbers
from ftqmux.emulator.report.plots.options import COLUMN_INCHES, PAGE_INCHES, FigureOptions
from ftqmux.emulator.report.plots.protocol import draw_protocol
from ftqmux.emulator.report.plots.spacetime import draw_spacetime
from ftqmux.emulator.report.plots.style import COLOUR, label
from ftqmux.emulator.report.plots.timeline import draw_timeline
from ftqmux.emulator.report.plots.usage import draw_magic, draw_users
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.records import RoundRecord

VIEWS = {
    "spacetime": 4.4,
    "chip": 3.4,
    "load": 2.6,
    "waits": 2.3,
    "protocol": 2.6,
    "timeline": 3.4,
    "magic": 3.4,
    "links": 2.2,
    "users": 2.6,
}
"""The name of each view, with the height of its panel in inches if the panel is a column wide."""
_SCALABLE_AXES = {"load": "y", "waits": "xy", "users": "x"}
"""The axes whose scale the user can choose, by view. The others show places or elapsed time."""
_PICTURES = ("spacetime", "chip")
"""The views that keep their proportions, and so can be narrower than a column."""
_OVERVIEW_ROWS = (
    (("spacetime", "chip", "waits"), 2.6),
    (("load", "protocol"), 2.1),
    (("timeline", "magic"), 2.9),
    (("links", "users"), 1.6),
)
"""The views in each row of a run's overview, and the row's height in inches."""

_Drawer = Callable[[FigureBase], Numbers]
"""A function that fills a panel, and returns the numbers that it drew."""


@dataclass(frozen=True)
class ViewOptions:
    """The part of a run to show. `default_view` chooses whatever is None."""

    t: int | None = None
    """The elapsed time that `chip` shows, and the middle of `spacetime` and `timeline`."""
    span: int | None = None
    """The range of z in `spacetime`, in steps."""
    round: int | None = None
    """The id of the round in `protocol`."""


def applicable_views(runs: Sequence[StoredRun]) -> list[str]:
    """Return the names of the views that have something to show for these runs."""
    results = [run.result for run in runs]
    fits = {
        "timeline": any(result.mode == "ordered" for result in results),
        "magic": any(result.magic for result in results),
        "links": any(result.modules for result in results),
        "users": any(user.user for result in results for user in result.users),
    }
    return [view for view in VIEWS if fits.get(view, True)]


def figure_of_runs(
    runs: Sequence[StoredRun], view: str, options: ViewOptions, looks: FigureOptions
) -> StyledFigure:
    """Draw one of `VIEWS` for the runs, or the "overview", which has several views together.

    By default, a figure of one panel is as wide as a column, and any other as wide as a page.

    Raises:
        InputError: The view or the round does not exist, the time is past the end of all runs, or
            a label or scale does not suit the view.
    """
    if view not in (*VIEWS, "overview"):
        raise InputError(f"the view {view!r} is none of {', '.join(VIEWS)} and overview")
    if options.t is not None and options.t > (end := max(run.end for run in runs)):
        raise InputError(f"--at {options.t} is past the end of the run, t = {end}")
    for run in runs:
        _chosen_round(run, options)  # whatever the view, so that a wrong id stops the first file
    _check_scales(view, looks)
    if view != "overview":
        panels = _panels(runs, view, options, looks)
        width = looks.size.width or (PAGE_INCHES if panels[1:] else COLUMN_INCHES)
        rows = _grid(panels, view, width)
    else:
        width = looks.size.width or PAGE_INCHES
        rows = _overview(runs, options, looks, width)
    notes = abridged([note for run in runs for note in run.caveats], 4)
    heights = [row.height for row in rows]
    with drawing(width, sum(heights), looks, notes, COLOUR["late"]) as (figure, body):
        strips = body.subfigures(len(rows), height_ratios=heights, squeeze=False).flat
        for row, strip in zip(rows, strips, strict=True):
            cells = strip.subfigures(1, row.columns, squeeze=False).flat
            for panel, cell in zip(row.panels, cells, strict=False):
                if runs[1:] and panel.run:
                    cell.supxlabel(label(panel.run), fontweight="bold")
                figure.numbers += [
                    {"view": panel.view, "run": panel.run, **numbers}
                    for numbers in panel.draw(cell)
                ]
    return figure


class _Panel(NamedTuple):
    """One panel: its view, the name of its run ("" if it shows all), and how to draw it."""

    view: str
    run: str
    draw: _Drawer


class _Row(NamedTuple):
    """A row of a figure: its panels, for how many it has room, and its height in inches."""

    panels: list[_Panel]
    columns: int
    height: float


def _check_scales(view: str, looks: FigureOptions) -> None:
    """Raise `InputError` if the user chose a scale for an axis that must stay linear."""
    for axis, scale in (("x", looks.x_scale), ("y", looks.y_scale)):
        if scale not in (None, "linear") and axis not in _SCALABLE_AXES.get(view, ""):
            views = " and ".join(name for name, axes in _SCALABLE_AXES.items() if axis in axes)
            raise InputError(
                f"the {axis} axis of the view {view} is always linear; --{axis}-scale is for the "
                f"views {views}, and for sweeps"
            )


def _panels(
    runs: Sequence[StoredRun], view: str, options: ViewOptions, looks: FigureOptions
) -> list[_Panel]:
    """Return the panels of a view.

    In `load` and `waits` all runs share one panel. In other views each run gets its own, and all
    show the same time and range.
    """
    if view in ("load", "waits"):
        draw_all = draw_load if view == "load" else draw_waits
        return [_Panel(view, "", partial(draw_all, runs=runs, looks=looks))]
    t = default_time(runs[0].result) if options.t is None else options.t
    drawers: list[_Drawer]
    if view == "spacetime":
        span = options.span or max(map(default_span, runs))
        drawers = [partial(draw_spacetime, run=run, t=t, span=span) for run in runs]
    elif view in ("chip", "timeline"):
        draw = draw_chip if view == "chip" else draw_timeline
        drawers = [partial(draw, run=run, t=t) for run in runs]
    elif view == "users":
        drawers = [partial(draw_users, run=run, scale=looks.x_scale) for run in runs]
    elif draw_run := {"magic": draw_magic, "links": draw_links}.get(view):
        drawers = [partial(draw_run, run=run) for run in runs]
    else:
        drawers = [
            partial(draw_protocol, run=run, chosen=_chosen_round(run, options)) for run in runs
        ]
    return [_Panel(view, run.name, d) for run, d in zip(runs, drawers, strict=True)]


def _chosen_round(run: StoredRun, options: ViewOptions) -> RoundRecord | None:
    """Return the round that the options name, or the default one. Raise if the run lacks it."""
    if options.round is None:
        return default_round(run.result)
    for round in run.result.rounds:
        if round.id == options.round:
            return round
    raise InputError(
        f"{run.folder or run.name} has no round {options.round}; it has {len(run.result.rounds):,}"
    )


def _grid(panels: list[_Panel], view: str, width: float) -> list[_Row]:
    """Arrange the panels of one view in rows, for a figure that is `width` inches wide."""
    count, height = len(panels), VIEWS[view]
    columns = min(count, max(1, int(width / COLUMN_INCHES)))
    if view in _PICTURES:
        columns = max(columns, min(count, round(width / 2.3)), round(math.sqrt(count * width / 5)))
        columns = math.ceil(count / math.ceil(count / columns))
        height *= min(1.5, max(0.75, width / columns / COLUMN_INCHES))
    elif count > 8:
        columns = max(columns, round(width / 2.3))
    return [_Row(panels[i : i + columns], columns, height) for i in range(0, count, columns)]


def _overview(
    runs: Sequence[StoredRun], options: ViewOptions, looks: FigureOptions, width: float
) -> list[_Row]:
    """Arrange an overview. Of several runs, it has their space-time views, load and waits."""

    def row_of(views: Sequence[str], height: float) -> _Row:
        panels = [panel for view in views for panel in _panels(runs, view, options, looks)]
        return _Row(panels, len(panels), height)

    if runs[1:]:
        pictures = _grid(_panels(runs, "spacetime", options, looks), "spacetime", width)
        height = max(VIEWS["load"], sum(row.height for row in pictures) / 2.2)
        return [*pictures, row_of(("load", "waits"), height)]
    applicable = applicable_views(runs)
    rows = (row_of([v for v in views if v in applicable], h) for views, h in _OVERVIEW_ROWS)
    return [row for row in rows if row.panels]
