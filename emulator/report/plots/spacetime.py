"""Draws the `spacetime` view, the paper's picture of a schedule: jobs as boxes, with z upward.

`layout` calls `draw_spacetime`. The boxes are projected onto ordinary 2D axes, and painted from
back to front in the order that `painter` finds. A box is a row x1, y1, z1, x2, y2, z2, so column
`axis + 3` is its high end on an axis.

A *slab* is one box that encloses several boxes of a job, to keep the picture small (see
`boxes`).
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import FigureBase
from numpy.typing import ArrayLike, NDArray

from ftqmux.emulator.report.boxes import JOB, X1, Y1, Z1, Z2, BoxArray, simplify
from ftqmux.emulator.report.plots.fitting import OPTIONAL
from ftqmux.emulator.report.plots.numbers import Numbers
from ftqmux.emulator.report.plots.painter import back_to_front
from ftqmux.emulator.report.plots.style import (
    COLOUR,
    SMALL_POINTS,
    CountFormatter,
    integer_locator,
    job_colour,
)
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.results.describe import LONG_US, counted, duration

_MAX_BOXES, _MAX_SLABS = 6000, 100
"""A picture of more than `_MAX_BOXES` boxes is simplified to about `_MAX_SLABS` enclosing slabs."""
_AZIMUTH_RADIANS, _ELEVATION_RADIANS = 0.62, 0.42
"""The direction of view: around the z axis, and above the chip."""
_HEIGHT_RATIO = 1.7
"""How tall the range of z is drawn, relative to the chip's longer side."""
_FACE_SHADES, _EDGE_SHADE = (0.74, 0.88, 1.04), 0.35
"""The factors on a job's colour for its faces across x, y and z, and for its edges."""
_Point = list[int]


def draw_spacetime(panel: FigureBase, run: StoredRun, t: int, span: int) -> Numbers:
    """Draw the jobs within `span` steps of z, centred as far as possible on elapsed time t.

    Return the exact boxes within that range, even of the jobs that are drawn as slabs.
    """
    result = run.result
    last_z = max(1, run.z_at(run.end))
    span = min(span, last_z)
    bottom = max(0, min(run.z_at(t) - span // 2, last_z - span))
    boxes = run.boxes[(run.boxes[:, Z1] < bottom + span) & (run.boxes[:, Z2] > bottom)]
    boxes[:, [Z1, Z2]] = boxes[:, [Z1, Z2]].clip(bottom, bottom + span)
    numbers: Numbers = [
        {"job": (job := result.jobs[index]).id, "name": job.name, "user": job.user}
        | {"x": x1, "y": y1, "z": z1, "w": x2 - x1, "h": y2 - y1, "l": z2 - z1}
        for x1, y1, z1, x2, y2, z2, index in boxes.tolist()
    ]
    drawn = simplify(boxes, result, _MAX_BOXES if len(boxes) <= _MAX_BOXES else _MAX_SLABS)
    drawn.boxes[:, [Z1, Z2]] -= bottom

    axes = panel.add_subplot(aspect="equal")
    axes.set_axis_off()
    if drawn.simplified:
        axes.set_title(f"{counted(drawn.simplified, 'job')} drawn as enclosing slabs")
    projection = _Projection(axes, (result.chip.width, result.chip.height, span))
    span_us = span * result.step_us
    z_label = f"z (steps),\n{duration(span_us)}" if span_us >= LONG_US else "z (steps)"
    projection.draw_walls(bottom, z_label)
    if result.magic:
        projection.draw_factories(result.magic.columns)
    projection.draw_boxes(drawn.boxes)
    projection.draw_seams(run.seam_ys)
    return numbers


class _Projection:
    """Draws a block of space-time in orthographic projection, seen from low x, low y and high z.

    `size` is the block's extent in patches, patches and steps. Its z counts from its own floor.
    """

    def __init__(self, axes: Axes, size: tuple[int, int, int]) -> None:
        self._axes, self._size = axes, size
        side = max(size[:2])
        proportions = [max(0.1, size[0] / side), max(0.1, size[1] / side), _HEIGHT_RATIO]
        sin, cos, rise = (
            math.sin(_AZIMUTH_RADIANS),
            math.cos(_AZIMUTH_RADIANS),
            math.sin(_ELEVATION_RADIANS),
        )
        directions = np.array(
            [[cos, sin * rise], [-sin, cos * rise], [0, math.cos(_ELEVATION_RADIANS)]]
        )
        self._basis = directions * (np.array(proportions) / size)[:, None]
        """What one patch along x or y, or one step along z, adds to a point in the picture."""
        self._proportions = proportions
        """The block's proportions in x, y and z, with the chip's longer side as 1."""

    def _project(self, points: ArrayLike) -> NDArray[np.float64]:
        """Map points in x, y and z to points in the picture."""
        projected: NDArray[np.float64] = np.asarray(points, np.float64) @ self._basis
        return projected

    def draw_walls(self, bottom: int, z_label: str) -> None:
        """Draw the floor, the two back walls and the ticks.

        `bottom` is the run's z at the floor.
        """
        axes, (w, h, l) = self._axes, self._size
        back = [(w, 0), (w, h), (0, h)]
        walls = [(x, y, 0) for x, y in back] + [(x, y, l) for x, y in reversed(back)]
        floor = [(x, y, 0) for x, y in [(0, 0), *back]]
        for corners, colour in ((walls, "page"), (floor, "grid")):
            axes.fill(*self._project(corners).T, fc=COLOUR[colour], ec=COLOUR["faint"], lw=0.5)
        zs = _ticks(bottom, bottom + l, 8)
        for z, text in zs.items():
            level = self._project([(x, y, z - bottom) for x, y in back])
            axes.plot(*level.T, color=COLOUR["faint"], lw=0.4, zorder=1)
            self._write(text, (0, h, z - bottom), (-4, 0), "right")
        self._write(z_label, (0, h, l), (-4, 16), "right", is_tick=False)
        for x, text in _ticks(0, w, math.ceil(4 * self._proportions[0])).items():
            self._write(text, (x, 0, 0), (4, -7), "center")
        for y, text in _ticks(0, h, math.ceil(4 * self._proportions[1])).items():
            if y:
                self._write(text, (0, y, 0), (-5, -8), "center")
        self._write("x (patches)", (w / 2, 0, 0), (2, -21), "left", is_tick=False)
        self._write("y (patches)", (0, h / 2, 0), (-6, -23), "right", is_tick=False)

    def draw_factories(self, columns: int) -> None:
        """Tint the factories' columns on the floor, and the wall at the chip's high-x side."""
        w, h, l = self._size
        for x, z in ((w - columns, 0), (w, l)):
            corners = self._project([(w, 0, 0), (w, h, 0), (x, h, z), (x, 0, z)])
            self._axes.fill(*corners.T, fc=COLOUR["magic"], alpha=0.2)

    def draw_seams(self, seam_ys: list[int]) -> None:
        """Outline each seam's plane: its near edges over the boxes, and its far ones behind."""
        w, _, l = self._size
        for y in seam_ys:
            for corner, zorder in (((0, y, l), 3), ((w, y, 0), 1)):
                edges = self._project([(0, y, 0), corner, (w, y, l)])
                self._axes.plot(*edges.T, color=COLOUR["seam"], ls="dashed", lw=0.8, zorder=zorder)

    def _write(
        self, text: str, at: ArrayLike, shift: tuple[int, int], align: str, *, is_tick: bool = True
    ) -> None:
        """Write text beside a point of space-time, offset by `shift` typographic points."""
        x, y = self._project(at)
        written = self._axes.annotate(
            text,
            (x, y),
            shift,
            textcoords="offset points",
            ha=align,
            va="center",
            size=SMALL_POINTS,
        )
        written.set_label(OPTIONAL if is_tick else "")

    def draw_boxes(self, boxes: BoxArray) -> None:
        """Paint the boxes from back to front, each in its job's colour."""
        shapes, colours, widths = [], [], []
        numbered = np.column_stack([boxes[:, :JOB], np.arange(len(boxes))])
        width = 0.45 if len(boxes) < 500 else 0.12
        for *piece, number in back_to_front(numbered).tolist():
            *whole, job = boxes[number].tolist()
            rgb = np.array(to_rgb(job_colour(job)))
            for points, shade in _visible_parts(piece, whole):
                shapes.append(self._project(points))
                colours.append((rgb * shade).clip(0, 1))
                # A face's hairline hides the joints between the pieces of a box.
                widths.append(width if len(points) == 2 else width / 2)
        self._axes.add_collection(
            PolyCollection(shapes, color=colours, linewidths=widths, joinstyle="round", zorder=2)
        )


def _visible_parts(piece: list[int], whole: list[int]) -> Iterator[tuple[list[_Point], float]]:
    """Yield the polygons to paint for one piece of the box `whole`, each with its shade.

    These are the piece's parts of the box's three visible faces, and then its parts of their edges,
    as polygons of two points. Where the box was cut, there is no face and no edge.
    """
    edges = []
    for axis, side in enumerate((X1, Y1, Z2)):
        if piece[side] != whole[side]:
            continue
        # The face spans the other two axes. Its corners are keyed by the columns that bound them.
        u, v = (axis + 1) % 3, (axis + 2) % 3
        corners = {}
        for i, j in product((u, u + 3), (v, v + 3)):
            point = corners[i, j] = [0, 0, 0]
            point[axis], point[u], point[v] = piece[side], piece[i], piece[j]
        ring = [corners[at] for at in ((u, v), (u + 3, v), (u + 3, v + 3), (u, v + 3))]
        yield ring, _FACE_SHADES[axis]
        for k, bound in enumerate((v, u + 3, v + 3, u)):
            if piece[bound] == whole[bound]:
                edges.append([ring[k], ring[(k + 1) % 4]])
    for edge in edges:
        yield edge, _EDGE_SHADE


def _ticks(low: int, high: int, max_intervals: int) -> dict[float, str]:
    """Return round values from `low` to `high`, at most `max_intervals` + 1, with their labels."""
    values = [
        float(v) for v in integer_locator(max_intervals).tick_values(low, high) if low <= v <= high
    ]
    return dict(zip(values, CountFormatter().format_ticks(values), strict=True))
