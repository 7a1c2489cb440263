"""Floorplans say which patches hold qubits and which are auxiliary (the paper's Section II).

Auxiliary patches carry the paths between qubits. The fill rate is the percentage of patches that
hold a qubit, and each rate has a pattern that is repeated. The frame is a first row and column of
auxiliary patches. docs/topics/programs.md draws the patterns. `offers` chooses among the `layouts`
that fit the chip, and `compiler` routes a circuit on a layout's `Floorplan`.
"""

from bisect import bisect_left
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from ftqmux.protocols.errors import InputError
from ftqmux.protocols.geometry import MAX_CHIP_SIDE


class _Pattern(NamedTuple):
    """The repeating unit of a fill rate."""

    tile: tuple[str, ...]
    """The rows of the unit, with Q for a qubit's patch and a dot for an auxiliary one."""
    stride: tuple[int, int]
    """Without the frame, a floorplan's width and height are multiples of these."""

    def capacity(self, columns: int, rows: int) -> int:
        """Return how many qubits the pattern puts on so many patches, not counting the frame."""
        return sum(
            len(range(x, columns, len(row))) * len(range(y, rows, len(self.tile)))
            for y, row in enumerate(self.tile)
            for x, patch in enumerate(row)
            if patch == "Q"
        )


_PATTERNS = {
    25: _Pattern(("Q.", ".."), (2, 2)),
    44: _Pattern(("QQ.", "QQ.", "..."), (3, 3)),
    50: _Pattern(("QQ..", ".QQ.", "..QQ", "Q..Q"), (1, 1)),
    66: _Pattern(("Q", "Q", "."), (1, 3)),
}


class Floorplan(NamedTuple):
    """The places of a circuit's qubits on w x h patches. All other patches are auxiliary."""

    w: int
    h: int
    sites: list[tuple[int, int]]
    """The x and y of each qubit."""


class Layout(NamedTuple):
    """A floorplan's fill rate in percent, and its size in patches, including the frame."""

    fill: int
    w: int
    h: int

    def floorplan(self, qubits: int) -> Floorplan:
        """Return the floorplan in which the qubits take this layout's sites row by row."""
        tile = _PATTERNS[self.fill].tile
        sites = [
            (x + 1, y + 1)
            for y in range(self.h - 1)
            for x in range(self.w - 1)
            if tile[y % len(tile)][x % len(tile[0])] == "Q"
        ]
        return Floorplan(self.w, self.h, sites[:qubits])


def layouts(qubits: int, fill: int | Literal["auto"], width: int, height: int) -> list[Layout]:
    """Return the layouts for these qubits that fit a width x height chip, turned or not.

    They are sorted by area, and the squarest comes first among equals. If none fits, this raises an
    `InputError` that names the chip that would be needed.
    """
    short, long = sorted((width, height))
    fitting = [
        layout
        for layout in _tight_layouts(qubits, fill)
        if min(layout.w, layout.h) <= short and max(layout.w, layout.h) <= long
    ]
    if not fitting:
        smallest = smallest_layout(qubits, fill)
        raise InputError(
            f"{qubits} qubits need a {smallest.w} x {smallest.h} chip"
            f" with the {smallest.fill}% floorplan; this one is {width} x {height}"
        )
    return sorted(
        fitting, key=lambda layout: (layout.w * layout.h, max(layout.w, layout.h), layout.h)
    )


def smallest_layout(qubits: int, fill: int | Literal["auto"]) -> Layout:
    """Return the layout for these qubits whose longer side is the shortest, whatever the chip."""
    if not (possible := _tight_layouts(qubits, fill)):
        raise InputError(f"{qubits:,} qubits fit no chip of {MAX_CHIP_SIDE} x {MAX_CHIP_SIDE}")
    return min(
        possible, key=lambda layout: (max(layout.w, layout.h), min(layout.w, layout.h), layout.h)
    )


@lru_cache(maxsize=256)
def _tight_layouts(qubits: int, fill: int | Literal["auto"]) -> tuple[Layout, ...]:
    """Return the layouts that hold the qubits, and would not if they were narrower or lower."""
    if fill == "auto":
        return tuple(layout for rate in _PATTERNS for layout in _tight_layouts(qubits, rate))
    pattern = _PATTERNS[fill]
    dx, dy = pattern.stride
    heights, tight = range(dy, MAX_CHIP_SIDE, dy), []
    for columns in range(dx, MAX_CHIP_SIDE, dx):
        enough = bisect_left(heights, qubits, key=partial(pattern.capacity, columns))
        if enough < len(heights):
            tight.append(Layout(fill, columns + 1, heights[enough] + 1))
            heights = heights[:enough]  # a wider one is of use only if it is lower
        if not heights:
            break
    return tuple(tight)
