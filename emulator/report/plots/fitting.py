"""Fits the texts of a drawn figure into its size, without making any of them smaller.

matplotlib's layout makes room around the axes, but lets a long text run into its neighbour. So
`canvas` calls this module to arrange legends in columns, wrap titles and labels, and drop tick
labels that collide. `collisions` finds what still does not fit. Lengths are in pixels unless their
names say otherwise.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from ftqmux.emulator.report.plots.scales import SCALE_NOTE

CATEGORIES = "categories"
"""The `gid` of an axis whose ticks are names. Unlike numbers, none of them may be dropped."""
OPTIONAL = "_optional"
"""The label of a text, such as a job's id, that is hidden if it collides with another text."""
TILTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
"""The style of a category's name that is too long to be horizontal."""
_GAP_PIXELS = 4
"""The least room between two texts that are fitted side by side."""
_AXIS_INCHES = 0.65
"""The room that the label and ticks of a y axis take from the width of a panel."""
_ROW_INCHES = 0.115
"""The height of a row that is named in the smallest font."""
_PIECE = re.compile(r"\s*(?:[^\s_./,-]{1,14}[_./,-]*|\S)")
"""A part of a text after which a line may be broken."""


def add_legend(
    parent: FigureBase | Axes,
    handles: Sequence[Any],
    names: Sequence[str] = (),
    title: str = "",
    columns: int = 1,
) -> Legend:
    """Add a legend above a panel or above its axes. The names default to the handles' labels."""
    place: dict[str, Any] = {"loc": "outside upper center"}
    if isinstance(parent, Axes):
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    names = names or [str(handle.get_label()) for handle in handles]
    return parent.legend(handles, names, title=title, ncols=columns, **place)


def rows_that_fit(panel: FigureBase) -> int:
    """Return for how many rows with a name each a panel has room, besides its legend and x axis."""
    inches = panel.bbox.height / panel.dpi - 0.85  # type: ignore[attr-defined]
    return max(2, int(inches / _ROW_INCHES))


def fit_legends(figure: Figure) -> None:
    """Lay out each legend in as few rows as the width of its panel allows."""
    for legend in legends(figure):
        parent: Any = legend.parent
        room = parent.bbox.width - 2 * _GAP_PIXELS
        if isinstance(parent, Axes):
            room = _box_of(parent.figure).width - _AXIS_INCHES * figure.dpi
        handles, title = legend.legend_handles, legend.get_title().get_text()
        room_inches = room / figure.dpi - 0.4  # less the sample of the line
        names = [wrap(text.get_text(), text.get_fontsize(), room_inches) for text in legend.texts]
        counts = {-(-len(names) // rows) for rows in range(1, len(names) + 1)}
        for columns in sorted(counts, reverse=True):
            legend.remove()
            legend = add_legend(parent, handles, names, title, columns)
            if legend.get_window_extent().width <= room:
                break


def fit_texts(figure: Figure) -> None:
    """Wrap the titles and labels, and drop the tick labels and optional texts that collide."""
    unwrapped = {text: text.get_text() for text in free_texts(figure)}
    for _ in range(2):  # wrapping takes room from the axes, which can call for more wrapping
        lay_out(figure)
        for text, room in _rooms(figure):
            text.set_text(_wrap_label(unwrapped[text], text.get_fontsize(), room / figure.dpi))
        for axes in figure.axes:
            _thin_ticks(axes.xaxis)
            _thin_ticks(axes.yaxis)
    lay_out(figure)
    texts = list(free_texts(figure))
    taken = [text.get_window_extent() for text in texts if text.get_label() != OPTIONAL]
    for text in (text for text in texts if text.get_label() == OPTIONAL):
        box = text.get_window_extent()
        text.set_visible(not box.padded(1).count_overlaps(taken))
        taken += [box] * text.get_visible()


def lay_out(figure: Figure) -> None:
    """Move the axes to where they will be when the figure is saved."""
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)
    for axes in figure.axes:
        axes.apply_aspect()
        axes.get_tightbbox()  # this places the titles and labels


def collisions(figure: Figure) -> list[str]:
    """Describe each text of a fitted figure that crosses its edge or lies over another text."""
    ticks = (t for a in figure.axes for axis in (a.xaxis, a.yaxis) for t in _ticks(axis).values())
    artists: list[Text | Legend] = [*free_texts(figure), *ticks, *legends(figure)]
    boxes = {artist: artist.get_window_extent().padded(-1) for artist in artists}

    def name(artist: Artist) -> str:
        return repr(artist.get_text()) if isinstance(artist, Text) else "the legend"

    def is_tilted(artist: Artist) -> bool:
        return isinstance(artist, Text) and artist.get_rotation() % 90 != 0

    found = [
        f"{name(artist)} is cut off"
        for artist, box in boxes.items()
        if not all(figure.bbox.contains(x, y) for x, y in box.corners())
    ]
    # The boxes of tilted names overlap even where their letters do not.
    return found + [
        f"{name(a)} overlaps {name(b)}"
        for a, b in combinations(artists, 2)
        if boxes[a].overlaps(boxes[b]) and not (is_tilted(a) and is_tilted(b))
    ]


def wrap(text: str, points: float | str, inches: float) -> str:
    """Break a text of a font size into lines that are at most so many inches long.

    Lines end at spaces if possible, and otherwise inside a long word.
    """

    def fits(line: str) -> bool:
        return width_inches(line, points) <= inches

    lines = []
    for paragraph in text.split("\n"):
        if fits(paragraph):
            lines.append(paragraph)
            continue
        lines.append("")
        for word in re.findall(r"\s*\S+", paragraph):
            for piece in [word] if fits(word.strip()) else _PIECE.findall(word):
                if lines[-1] and not fits(lines[-1] + piece):
                    lines.append("")
                lines[-1] = (lines[-1] + piece).lstrip()
    return "\n".join(lines)


def _wrap_label(text: str, points: float | str, inches: float) -> str:
    """Wrap a label. If it is too long, the note on its scale or else its unit starts a line."""
    if wrap(text, points, inches) != text and "\n" not in text:
        before = SCALE_NOTE if SCALE_NOTE in text else " ("
        text = text.replace(before, before.replace(" ", "\n", 1), 1)
    return wrap(text, points, inches)


def width_inches(line: str, points: float | str) -> float:
    """Return the length of one line of text in a font size."""
    font = FontProperties(size=points)
    return text_to_path.get_text_width_height_descent(line, font, False)[0] / 72


def legends(figure: Figure) -> list[Legend]:
    """Return the legends of a figure, of its panels and of their axes."""
    of_axes = (axes.get_legend() for axes in figure.axes)
    return [*(legend for p in _panels(figure) for legend in p.legends), *filter(None, of_axes)]


def free_texts(figure: Figure) -> Iterator[Text]:
    """Yield each visible text of a figure that belongs to no tick and no legend."""
    artists: list[Artist] = [text for panel in _panels(figure) for text in panel.texts]
    for axes in figure.axes:
        artists += [*axes.get_children(), axes.xaxis.label, axes.yaxis.label]
    return (a for a in artists if isinstance(a, Text) and a.get_visible() and a.get_text())


def _panels(figure: FigureBase) -> list[FigureBase]:
    """Return a figure and all of its subfigures."""
    return [figure, *(panel for part in figure.subfigs for panel in _panels(part))]


def _box_of(panel: Any) -> Bbox:
    """Return the box of a figure or a subfigure. Their common base class does not declare it."""
    box: Bbox = panel.bbox
    return box


def _rooms(figure: Figure) -> Iterator[tuple[Text, float]]:
    """Yield each title and label with the length that it may have.

    A label is centred on its axis. It may reach the panel's edge, or halfway to the next label.
    """
    for panel in _panels(figure)[1:]:
        yield from ((text, _box_of(panel).width * 0.9) for text in panel.texts if text.get_text())
    for axes in figure.axes:
        box, edges = axes.bbox, _box_of(axes.figure)
        others = [other for other in axes.figure.axes if other is not axes]
        row = [other for other in others if other.bbox.fully_containsy((box.y0 + box.y1) / 2)]
        column = [other for other in others if other.bbox.fully_containsx((box.x0 + box.x1) / 2)]
        if axes.get_xlabel():
            beside = [other.bbox.intervalx.mean() for other in row if other.get_xlabel()]
            yield axes.xaxis.label, _centred(box.intervalx.mean(), edges.x0, edges.x1, beside)
        if axes.get_ylabel() and axes.yaxis.label.get_rotation():
            beside = [other.bbox.intervaly.mean() for other in column if other.get_ylabel()]
            yield axes.yaxis.label, _centred(box.intervaly.mean(), edges.y0, edges.y1, beside)
        right = min([edges.x1, *(other.bbox.x0 for other in row if other.bbox.x0 > box.x0)])
        for text in axes.get_children():
            if isinstance(text, Text) and text.get_text() and text not in list(axes.texts):
                yield text, right - box.x0 - _GAP_PIXELS  # a title, which starts at the left


def _centred(centre: float, start: float, end: float, neighbours: list[float]) -> float:
    """Return how long a text at `centre` can be, between two edges and texts at other centres."""
    reaches = (2 * (centre - start), 2 * (end - centre), *(abs(centre - n) for n in neighbours))
    return min(reaches) - _GAP_PIXELS


def _ticks(axis: Axis) -> dict[float, Text]:
    """Return the tick labels that an axis shows, by their values."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    labels = axis.get_majorticklabels() if axis.axes.axison else []
    return {
        float(value): text
        for value, text in zip(axis.get_majorticklocs(), labels, strict=False)
        if low - slack <= value <= high + slack and text.get_text()
    }


def _thin_ticks(axis: Axis) -> None:
    """Drop each numeric tick whose label collides with that of a tick nearer to 0."""
    ticks = _ticks(axis)
    if axis.get_gid() == CATEGORIES:
        if axis is axis.axes.xaxis:
            _tilt_names(list(ticks.values()))
        return
    gap = _GAP_PIXELS / 2 if axis is axis.axes.xaxis else 0
    kept: dict[float, Bbox] = {}
    for value, text in sorted(ticks.items(), key=lambda tick: abs(tick[0])):
        box = text.get_window_extent().padded(gap)
        if not box.count_overlaps(list(kept.values())):
            kept[value] = box
    if len(kept) < len(ticks):
        axis.set_ticks(sorted(kept), [ticks[value].get_text() for value in sorted(kept)])


def _tilt_names(names: list[Text]) -> None:
    """Tilt the horizontal names on an x axis if they collide, as renamed ones may."""
    boxes = [name.get_window_extent() for name in names if not name.get_rotation()]
    if any(left.overlaps(right) for left, right in pairwise(boxes)):
        for name in names:
            name.set(**TILTED)
