"""The geometry of a chip whose rows are divided into modules, and the rules for crossing them.

The modules are equal strips of the floor, numbered from y = 0 upward. Seam number i lies between
the modules i and i + 1. A job whose bounding box has rows on both sides of a seam *lies across*
it, and draws Bell pairs from that seam's link. docs/topics/modules.md gives the rules.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ftqmux.protocols.geometry import Placement, Shape
from ftqmux.protocols.programs import Cuts
from ftqmux.protocols.settings.config import Config


@dataclass(frozen=True)
class Modules:
    """How the chip is divided into modules. A policy gets this as `Round.modules`.

    The modules are equal strips. Module 0 has the rows from y = 0 to `rows - 1`, module 1 has the
    next rows, and so on. Seam number i lies between the modules i and i + 1.
    """

    count: int
    """The number of modules."""
    rows: int
    """The extent of each module along y, in patches."""
    width: int
    """The extent of each module along x, in patches, without the columns of the factories."""

    @classmethod
    def of(cls, config: Config) -> "Modules":
        """Return the modules of a config in which `size_x` still counts the factories' columns."""
        count = config.modules.count
        return cls(count, config.size_y // count, config.size_x - config.magic.columns)

    def seams_under(self, y: int, h: int) -> range:
        """Return the numbers of the seams that a footprint in the rows [y, y + h) lies across."""
        return range(y // self.rows, (y + h - 1) // self.rows)

    def rows_by_module(self, y: int, h: int) -> dict[int, int]:
        """Return how many of the rows [y, y + h) lie in each module that has any of them."""
        rows = self.rows
        covered = range(y // rows, (y + h - 1) // rows + 1)
        return {m: min(y + h, (m + 1) * rows) - max(y, m * rows) for m in covered}

    def fewest_seams(self, shapes: Iterable[Shape]) -> int | None:
        """Return how many seams a job must lie across, in the best of its shapes and turns.

        Returns None if no shape fits the floor at all.
        """
        footprints = (shape.footprint(turn) for shape in shapes for turn in (0, 1))
        heights = [h for w, h in footprints if w <= self.width and h <= self.count * self.rows]
        return (min(heights) - 1) // self.rows if heights else None

    def pairs_by_seam(self, cuts: Cuts, shape: Shape, at: Placement) -> dict[int, float]:
        """Return what `cuts` gives for each seam that a shape lies across at this placement."""
        h = shape.footprint(at.turn)[1]
        return {
            seam: pairs_at_cut(cuts, at.turn, at.flip, (seam + 1) * self.rows - at.y, h)
            for seam in self.seams_under(at.y, h)
        }


def pairs_at_cut(cuts: Cuts, turn: int, flip: bool, rows_below: int, h: int) -> float:
    """Return the Bell pairs of a seam that has `rows_below` of a placed job's h rows below it.

    An even turn lays the shape's own y axis along the chip's, and an odd turn its own x axis. That
    axis points down after two or three quarter turns, and a flip reverses the shape's x axis.
    """
    by_position = cuts.x if turn % 2 else cuts.y
    if not by_position:
        return cuts.anywhere
    points_down = (turn % 4 >= 2) != (flip and turn % 2 == 1)
    return by_position[(h - rows_below if points_down else rows_below) - 1]
