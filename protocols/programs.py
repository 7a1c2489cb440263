"""The kinds of program that a job may be submitted with, and what the preprocessor makes of them.

A `Program` is a `Shape`, a `Circuit`, a `Polycube`, an `Area` or an `Unreadable`. The input readers
make programs, and the preprocessor turns each into an `Offer`: the shapes from which a scheduler
may choose, with the magic states and loops that go with them.

No kind holds a path or source text, so preparing a program cannot lead to another file.
"""

from enum import IntEnum
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from ftqmux.protocols.geometry import MAX_STEPS, Extent, Shape

MAX_QUBITS = 100_000
MAX_BITS = 1_000_000
MAX_OPERATIONS = 5_000_000
MAX_LOOPS = 10_000
MAX_VOXELS = 20_000_000


class Op(IntEnum):
    """The kind of a circuit's operation on wires a and b, where a wire is a qubit or a bit.

    Each kind but `WAIT` takes the steps that `preprocessor.costs` gives under its name.
    """

    PAULI = 0
    H = 1
    S = 2
    T = 3
    ROTATION = 4
    MEASURE = 5
    RESET = 6
    CX = 7
    CZ = 8
    WAIT = 9
    """Wire a does not go on until wire b has come this far. This only orders operations."""


class Circuit(Struct, frozen=True, tag="circuit", omit_defaults=True):
    """A program that is a logical circuit, and has no layout on the chip yet.

    The circuit's *wires* are numbered from 0: first the qubits, and then the classical bits.
    """

    qubits: Annotated[int, Meta(ge=1, le=MAX_QUBITS)]
    """The number of qubits."""
    bits: Annotated[int, Meta(ge=0, le=MAX_BITS)]
    """The number of classical bits."""
    packed: bytes
    """The operations in order, as rows of three little-endian 32-bit integers.

    A row is the kind of operation, and its wires a and b. An operation on one qubit has b = a. The
    kinds 0 to 9 are Pauli, H, S, T, rotation, measurement, reset, CX, CZ and wait. A wait holds up
    wire a until all earlier operations on wire b are done.
    """
    delays: bytes = b""
    """The delays, as rows of three little-endian 64-bit floats.

    Each row describes one delay. Its first number is the position of the delay among the operations
    in `packed`. The delay lasts for the second number of microseconds, plus the third number of
    OpenQASM's unit `dt`. The key `preprocessor.dt` gives the length of that unit.
    """
    loops: Annotated[tuple[tuple[int, int], ...], Meta(max_length=MAX_LOOPS)] = ()
    """For each `while` loop on a measured value, the operations that make up one pass.

    They are given as the index of the first operation, and the index just after the last.
    """


class Polycube(Struct, frozen=True, tag="polycube"):
    """A program that lists each patch that it holds in each step.

    This form is for a shape so ragged that a list of its boxes would be far larger.
    """

    w: Extent
    """The extent of the bounding box along x, in patches."""
    h: Extent
    """The extent of the bounding box along y, in patches."""
    l: Extent
    """The length along z, in steps."""
    packed: bytes
    """The number `(z * h + y) * w + x` for each patch (x, y) that is held in step z.

    The numbers are in ascending order, as little-endian 64-bit integers.
    """


class Area(Struct, frozen=True, tag="area", omit_defaults=True):
    """A program that needs some number of patches, in a rectangle of any proportions.

    The preprocessor chooses the rectangles from which the scheduler may pick. Give either `patches`
    or `qubits`, as in `Area(l=5000, patches=30)`.

    Raises:
        ValueError: Both `patches` and `qubits` are given, or neither is.
    """

    l: Extent
    """The program's length, in steps."""
    patches: Extent | None = None
    """The number of patches that the program needs."""
    qubits: Extent | None = None
    """The number of logical qubits. The floorplan then decides how many patches they need."""

    def __post_init__(self) -> None:
        if (self.patches is None) == (self.qubits is None):
            raise ValueError("an area needs either `patches` or `qubits`")


class Unreadable(Struct, frozen=True, tag="unreadable"):
    """A stand-in for a program that could not be read. Its jobs are rejected."""

    reason: str
    """Why the program could not be read."""


Program: TypeAlias = Shape | Circuit | Polycube | Area | Unreadable


_Pairs: TypeAlias = Annotated[float, Meta(ge=0, le=1e300)]


class Cuts(Struct, frozen=True, omit_defaults=True):
    """The Bell pairs that a job needs at a seam, depending on where the seam cuts its shape.

    The positions refer to the shape before it is turned. The numbers are for a whole attempt in an
    `Offer`, and for one step in a `Crossing`.
    """

    anywhere: _Pairs = 0
    """The number of pairs to use in place of the list `x` or `y`, if that list is empty."""
    x: tuple[_Pairs, ...] = ()
    """Item i is the pairs at a cut between the shape's columns i and i + 1."""
    y: tuple[_Pairs, ...] = ()
    """Item i is the pairs at a cut between the shape's rows i and i + 1."""

    def times(self, factor: float) -> "Cuts":
        x, y = (tuple(pairs * factor for pairs in axis) for axis in (self.x, self.y))
        return Cuts(self.anywhere * factor, x, y)

    def plus(self, other: "Cuts") -> "Cuts":
        """Return the sum with the cuts of another part of the same shape."""

        def added(ours: tuple[float, ...], theirs: tuple[float, ...]) -> tuple[float, ...]:
            positions = max(len(ours), len(theirs))
            ours, theirs = (
                ours or (self.anywhere,) * positions,
                theirs or (other.anywhere,) * positions,
            )
            return tuple(a + b for a, b in zip(ours, theirs, strict=True))

        return Cuts(self.anywhere + other.anywhere, added(self.x, other.x), added(self.y, other.y))


class Loop(Struct, frozen=True, omit_defaults=True):
    """The cost of one more pass through a part of a program that repeats until it succeeds."""

    steps: tuple[Annotated[int, Meta(ge=0, le=MAX_STEPS)], ...]
    """The length of a pass in steps, for each of the offer's shapes."""
    states: Annotated[int, Meta(ge=0, le=MAX_STEPS)] = 0
    """The magic states that a pass consumes."""
    cuts: tuple[Cuts, ...] = ()
    """On a chip of several modules, the Bell pairs of a pass in each of the offer's shapes."""


class Offer(Struct, frozen=True, omit_defaults=True):
    """A program that the preprocessor has prepared: the shapes in which it can run, and its needs.

    The shapes and the number of magic states include one pass of each loop.
    """

    shapes: Annotated[tuple[Shape, ...], Meta(min_length=1)]
    """The shapes that the program may take. The one of least volume comes first."""
    magic: Annotated[int, Meta(ge=0, le=MAX_STEPS)] = 0
    """The number of magic states that one run of the program consumes."""
    loops: tuple[Loop, ...] = ()
    """The program's `while` loops."""
    cuts: tuple[Cuts, ...] = ()
    """For a circuit on a chip of several modules, the Bell pairs of one run in each shape."""

    def __post_init__(self) -> None:
        if self.cuts:
            for cuts in (self.cuts, *(loop.cuts for loop in self.loops)):
                _check_cuts(cuts, self.shapes)
        if self.loops and any(len(loop.steps) != len(self.shapes) for loop in self.loops):
            raise ValueError("a loop needs its steps for each shape")

    @property
    def plain(self) -> bool:
        """Whether the offer is just one shape, with no magic states, loops or cuts."""
        return len(self.shapes) == 1 and not (self.magic or self.loops or self.cuts)


def _check_cuts(cuts: tuple[Cuts, ...], shapes: tuple[Shape, ...]) -> None:
    """Raise `ValueError` unless each shape has its cuts, with a number for every position."""
    if len(cuts) != len(shapes) or not all(
        len(each.x) in (0, shape.w - 1) and len(each.y) in (0, shape.h - 1)
        for each, shape in zip(cuts, shapes, strict=True)
    ):
        raise ValueError("each shape needs its cuts, with w - 1 numbers in x and h - 1 in y")


def has_loops(program: Program) -> bool:
    """Return whether the program has a `while` loop, so that its length is not known ahead."""
    return isinstance(program, Circuit) and bool(program.loops)


def size_in_bytes(program: Program) -> int:
    """Return roughly how many bytes the program adds to a message."""
    if isinstance(program, Area):
        return 0
    if isinstance(program, Circuit):
        return len(program.packed) + len(program.delays) + 12 * len(program.loops)
    return len(program.reason if isinstance(program, Unreadable) else program.packed)
