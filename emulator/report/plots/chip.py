"""Draws the `chip` view: the chip from above at one time, with the jobs that are running on it.

`layout` calls `draw_chip`. A rectangle here is a row x1, y1, x2, y2 of an array, in patches.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import FigureBase
from numpy.typing import NDArray

from ftqmux.emulator.report.boxes import JOB, X1, X2, Y1, Y2, Z1, Z2
from ftqmux.emulator.report.plots.fitting import OPTIONAL
from ftqmux.emulator.report.plots.numbers import Numbers
from ftqmux.emulator.report.plots.style import (
    COLOUR,
    SMALL_POINTS,
    job_colour,
    label,
    use_integer_ticks,
)
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.results.describe import LONG_US, duration

_MAX_GRID_SIDE = 64
"""The longest side, in patches, of a chip that gets grid lines."""
_STALL_PHRASES = {"late-scheduler": "for the scheduler", "relocation": "to relocate"}


def draw_chip(panel: FigureBase, run: StoredRun, t: int) -> Numbers:
    """Draw the chip at elapsed time t, and return the rectangles that the jobs hold.

    During a relocation, jobs are at their new places, with arrows from the old ones, and the
    patches that they pass over are hatched.
    """
    result, chip = run.result, run.result.chip
    z = run.z_at(t)
    stall = next((s for s in run.stalls if s.start <= t < s.start + s.length), None)
    relocation = next((r for r in result.relocations if stall and r.z == z), None)
    moves = {move.job: move for move in relocation.moves} if relocation else {}
    relocating = stall is not None and stall.cause == "relocation"

    axes = panel.add_subplot(xlabel="x (patches)", ylabel="y (patches)")
    _draw_empty_chip(axes, chip.width, chip.height)
    if magic := result.magic:
        axes.axvspan(chip.width - magic.columns, chip.width, fc=COLOUR["magic"], alpha=0.25)
        name = f"factories: {magic.factories:,} of {magic.factory}"
        beside: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        axes.annotate(
            name,
            (1, 0.5),
            (3, 0),
            rotation=90,
            va="center",
            size=SMALL_POINTS,
            label=OPTIONAL,
            **beside,
        )
    if run.seam_ys:
        axes.hlines(run.seam_ys, 0, chip.width, COLOUR["seam"], "dashed", lw=1.2, zorder=2)
    title = f"t = {t:,}, z = {z:,}"
    if t * result.step_us >= LONG_US:
        title = f"after {duration(t * result.step_us)}\n" + title.replace(", ", "\n")
    if stall:
        title += "\nstalled " + _STALL_PHRASES.get(stall.cause, f"for {label(stall.cause, 20)}")
    axes.set_title(title)
    if relocation and relocating:
        swept = np.array([(r.x, r.y, r.x + r.w, r.y + r.h) for r in relocation.regions])
        _draw_rectangles(axes, swept.reshape(-1, 4), facecolor="none", linewidth=0, hatch="////")

    numbers: Numbers = []
    held = run.boxes[(run.boxes[:, Z1] <= z) & (z < run.boxes[:, Z2])]
    for index in np.unique(held[:, JOB]).tolist():
        job = result.jobs[index]
        if job.start is None or job.start > t:
            continue
        rects = held[held[:, JOB] == index][:, [X1, Y1, X2, Y2]]
        move = moves.get(job.id)
        if move and not relocating:
            rects -= [move.dx, move.dy] * 2
        numbers += [
            {"t": t, "z": z, "job": job.id, "name": job.name, "user": job.user}
            | {"x": x1, "y": y1, "w": x2 - x1, "h": y2 - y1}
            for x1, y1, x2, y2 in rects.tolist()
        ]
        # Filling after stroking leaves one outline around all of a job's boxes.
        _draw_rectangles(axes, rects, color=COLOUR["ink"], linewidth=1.2)
        _draw_rectangles(axes, rects, color=job_colour(index), linewidth=0.2)
        # The job's id and its arrow go on its largest rectangle. The id is left out if too wide.
        x1, y1, x2, y2 = max(rects.tolist(), key=lambda r: (r[2] - r[0]) * (r[3] - r[1]))
        x, y = (x1 + x2) / 2, (y1 + y2) / 2
        if move and relocating:
            style = {"arrowstyle": "-|>", "color": COLOUR["relocation"], "shrinkA": 0}
            axes.annotate("", (x, y), (x - move.dx, y - move.dy), arrowprops=style)
            y += (y2 - y1) * (0.3 if move.dy > 0 else -0.3)  # the id keeps clear of the arrow
        if (x2 - x1) / chip.width > 0.035 * len(str(job.id)) and (y2 - y1) / chip.height > 0.05:
            axes.text(
                x, y, str(job.id), ha="center", va="center", size=SMALL_POINTS, label=OPTIONAL
            )
    return numbers


def _draw_empty_chip(axes: Axes, width: int, height: int) -> None:
    """Draw the empty chip, `width` by `height` patches, with its ticks and grid."""
    axes.set(xlim=(0, width), ylim=(0, height), facecolor=COLOUR["page"])
    # A long, thin chip is stretched, or it would be a line.
    axes.set_box_aspect(min(6, max(1 / 6, height / width)))
    axes.spines[:].set_visible(True)
    use_integer_ticks(axes.xaxis, max(1, round(5 * min(1, width / height))))
    use_integer_ticks(axes.yaxis, max(1, round(5 * min(1, height / width))))
    if max(width, height) <= _MAX_GRID_SIDE:
        axes.vlines(range(1, width), 0, height, COLOUR["grid"], linewidth=0.5, zorder=0)
        axes.hlines(range(1, height), 0, width, COLOUR["grid"], linewidth=0.5, zorder=0)


def _draw_rectangles(axes: Axes, rects: NDArray[np.int64], **style: object) -> None:
    """Draw rectangles in one matplotlib style."""
    corners = rects[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)
    collection = PolyCollection(list(corners))
    collection.set(**style)
    axes.add_collection(collection, autolim=False)
