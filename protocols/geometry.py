"""Shapes, and their placements on the chip. All components and the results share these types.

A shape is a rigid stack of boxes, whether it is a cuboid, a k-cuboid or an exact polycube. x and y
count patches, and z counts steps of the program counter. A shape's extents along them are w, h and
l. Arrays of boxes travel in messages as bytes, through `pack` and `unpack`.
"""

import struct
from functools import cache
from typing import Annotated, TypeAlias

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike, NDArray

MAX_CHIP_SIDE = 1024
"""The largest width or height of a chip, in patches."""
MAX_STEPS = 2**56
"""The latest time and the largest z. It leaves room to add several without overflow."""

Boxes: TypeAlias = NDArray[np.int64]
"""Half-open boxes, a row each: x1, y1, z1, x2, y2, z2. A plan's rows have two more columns."""

X1, Y1, Z1, X2, Y2, Z2 = range(6)

Extent: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_STEPS)]
"""A size in patches or a length in steps, whose range is checked when a message is decoded."""
Coordinate: TypeAlias = Annotated[int, Meta(ge=-MAX_STEPS, le=MAX_STEPS)]


def pack(boxes: Boxes) -> bytes:
    """Return an array as it travels in messages: little-endian 64-bit integers, row by row."""
    return boxes.astype("<i8", copy=False).tobytes()


def pack_row(*numbers: int) -> bytes:
    """Return one row as `pack` would, without the cost of making an array."""
    return _row_format(len(numbers)).pack(*numbers)


@cache
def _row_format(length: int) -> struct.Struct:
    return struct.Struct(f"<{length}q")


def unpack(data: bytes, columns: int = 6) -> Boxes:
    """Return the bytes that `pack` made as a writable array with so many columns."""
    return np.frombuffer(data, "<i8").reshape(-1, columns).astype(np.int64)


class Shape(Struct, frozen=True, tag="shape", omit_defaults=True, gc=False):
    """The space that a job takes: which patches it holds, at each of its steps.

    `Shape(w, h, l)` is a cuboid of w x h patches that lasts l steps. `Shape.of` makes a shape out
    of several boxes, such as a k-cuboid or a polycube. Then `w`, `h` and `l` are the sides of the
    shape's bounding box. A shape cannot be changed.

    Example:
        ```python
        import ftqmux

        shape = ftqmux.Shape(w=6, h=4, l=100)
        print(shape.volume, shape.footprint(turn=1))  # 2400 (4, 6)
        ```
    """

    w: Extent
    """The extent along x, in patches."""
    h: Extent
    """The extent along y, in patches."""
    l: Extent
    """The length along z, in steps."""
    packed: bytes = b""
    """The boxes in the form in which messages carry them. Read them with `Shape.boxes`.

    This is empty for a cuboid. Otherwise it has a row x1, y1, z1, x2, y2, z2 for each box, in
    little-endian 64-bit integers, sorted by z1.
    """

    def __post_init__(self) -> None:
        if not self.packed:
            return
        boxes = np.frombuffer(self.packed, "<i8").reshape(-1, 6)
        low, high = boxes[:, :3], boxes[:, 3:]
        if (low >= high).any() or low.min(0).any() or tuple(high.max(0)) != self.size:
            raise ValueError("a shape's boxes must have volume and span exactly w x h x l")

    @classmethod
    def of(cls, boxes: ArrayLike) -> "Shape":
        """Make a shape out of boxes that do not overlap.

        Args:
            boxes: A row `x1, y1, z1, x2, y2, z2` for each box. A box covers x from `x1` up to `x2`,
                but not `x2` itself, and likewise y and z.

        Returns:
            The shape, shifted so that its bounding box begins at (0, 0, 0).

        Raises:
            ValueError: There is no box, or one of several boxes has no volume.

        Example:
            ```python
            import ftqmux

            # 4 x 4 patches for 10 steps, and then 2 x 2 patches for 90 steps
            shape = ftqmux.Shape.of([(0, 0, 0, 4, 4, 10), (0, 0, 10, 2, 2, 100)])
            print(shape.size, shape.volume)  # (4, 4, 100) 520
            ```
        """
        rows = np.array(boxes, np.int64).reshape(-1, 6)
        rows -= np.tile(rows[:, :3].min(0), 2)
        w, h, l = rows[:, 3:].max(0).tolist()
        if len(rows) == 1:
            return cls(w, h, l)
        return cls(w, h, l, pack(rows[np.argsort(rows[:, Z1], kind="stable")]))

    @property
    def size(self) -> tuple[int, int, int]:
        """The tuple `(w, h, l)`."""
        return self.w, self.h, self.l

    @property
    def volume(self) -> int:
        """The volume of the shape's boxes, in patches times steps."""
        sides = (boxes := self.boxes())[:, 3:] - boxes[:, :3]
        return int(sides.astype(object).prod(axis=1).sum())

    def footprint(self, turn: int) -> tuple[int, int]:
        """Return the size of the rectangle that the shape covers on the chip, once it is turned.

        Args:
            turn: The number of quarter turns.

        Returns:
            The extents along x and along y, in patches.
        """
        return (self.h, self.w) if turn % 2 else (self.w, self.h)

    def fits(self, width: int, height: int) -> bool:
        """Test whether the shape fits on an empty chip, either as it is or turned.

        Args:
            width: The chip's extent along x, in patches.
            height: The chip's extent along y, in patches.

        Returns:
            True if the shape fits.
        """
        return (self.w <= width and self.h <= height) or (self.h <= width and self.w <= height)

    def boxes(self, turn: int = 0, flip: bool = False) -> Boxes:
        """Return the shape's boxes, mirrored and turned as in a placement.

        Args:
            turn: The number of quarter turns, from the x axis toward the y axis.
            flip: Whether the shape is mirrored in x before it is turned.

        Returns:
            A new numpy array with a row `x1, y1, z1, x2, y2, z2` for each box. A box covers x from
            `x1` up to `x2`, but not `x2` itself, and likewise y and z. The bounding box still
            begins at (0, 0, 0).
        """
        if not self.packed:
            return np.array([(0, 0, 0, *self.footprint(turn), self.l)], np.int64)
        boxes, w, h = unpack(self.packed), self.w, self.h
        if flip:
            boxes[:, [X1, X2]] = w - boxes[:, [X2, X1]]
        for _ in range(turn % 4):
            boxes[:, [Y1, Y2]], boxes[:, [X1, X2]] = boxes[:, [X1, X2]], h - boxes[:, [Y2, Y1]]
            w, h = h, w
        return boxes


class Placement(Struct, frozen=True, omit_defaults=True, gc=False):
    """Where and when one job runs. A `Commit` holds a placement for each of its jobs.

    The job's shape is first mirrored, and then turned. Last, the lowest corner of its bounding box
    goes to (x, y, z).
    """

    job: int
    """The job's id."""
    x: Coordinate
    """The lowest x that the job covers."""
    y: Coordinate
    """The lowest y that the job covers."""
    z: Coordinate
    """The z at which the job starts."""
    turn: Annotated[int, Meta(ge=0, le=3)] = 0
    """The number of quarter turns, from the x axis toward the y axis. It is 0, 1, 2 or 3."""
    flip: bool = False
    """Whether the shape is mirrored in x before it is turned."""
    choice: Annotated[int, Meta(ge=0, le=MAX_STEPS)] = 0
    """The number of the job's shape, among the shapes that its program offers."""

    def boxes(self, shape: Shape) -> Boxes:
        """Return the boxes that the job holds under this placement.

        Args:
            shape: The job's shape.

        Returns:
            A numpy array with a row `x1, y1, z1, x2, y2, z2` for each box, in the chip's
            coordinates. A box covers x from `x1` up to `x2`, but not `x2` itself, and likewise y
            and z.
        """
        x, y, z = self.x, self.y, self.z
        if not shape.packed:
            w, h = shape.footprint(self.turn)
            return np.array([(x, y, z, x + w, y + h, z + shape.l)], np.int64)
        boxes = shape.boxes(self.turn, self.flip)
        boxes += (x, y, z, x, y, z)
        return boxes


def cut(boxes: Boxes, z: int) -> tuple[Boxes, Boxes]:
    """Return copies of the parts of `boxes` below z and above z. Further columns are kept."""
    below, above = boxes[boxes[:, Z1] < z], boxes[boxes[:, Z2] > z]
    np.minimum(below[:, Z2], z, out=below[:, Z2])
    np.maximum(above[:, Z1], z, out=above[:, Z1])
    return below, above
