"""Approximates a shape by a k-cuboid: k boxes, one above the other (the paper's Section IV-B).

`prepare` calls `to_cuboids`. The shape is first reduced to slabs. A slab is a stretch of z over
which the shape's bounds in x and y do not change. A piece is a run of slabs, and its bounding box
becomes one of the k boxes. A slab is a row x1, y1, z1, -x2, -y2, -z2. The far corner is negated so
that the bounding box of several slabs is simply their minimum.
"""

from math import isqrt

import numpy as np
from numpy.typing import NDArray

from ftqmux.protocols.geometry import X1, X2, Y1, Y2, Z1, Z2, Boxes, Shape

_Cuts = NDArray[np.int64]
"""The ascending indices of the slabs at which a piece starts, and then the number of slabs."""

_EMPTY = 2**61
"""The bound of a stretch of z that holds no box. It is larger than any coordinate."""
_MAX_TABLE_CELLS = 2**25
"""The limit on k x (candidate cuts)^2, which is the work of the dynamic program."""
_MAX_REFINING_PASSES = 8


def to_cuboids(shape: Shape, k: int, *, least_waste: bool = False) -> Shape:
    """Cut a shape along z into at most k parts, and return the shape of their bounding boxes.

    The parts are of equal length. With `least_waste`, they are chosen so that the boxes hold the
    least volume. That choice is optimal while the shape's bounds in x and y change at most about
    sqrt(`_MAX_TABLE_CELLS` / k) times. Beyond that, it is still never worse than equal lengths.
    """
    if k == 1 or not shape.packed:
        return Shape(*shape.size)
    k = min(k, shape.l)
    equal = np.array([-(-i * shape.l // k) for i in range(k + 1)])
    slabs = _slabs(shape.boxes(), equal)
    cuts = np.unique(np.searchsorted(slabs[:, Z1], equal))
    if least_waste:
        cuts = _refine_cuts(slabs, _optimal_cuts(slabs, cuts, k))
    # The factor undoes the negation of the slabs' far corners.
    return Shape.of(_bounding_boxes(slabs, cuts) * [1, 1, 1, -1, -1, -1])


def _slabs(boxes: Boxes, cuts: NDArray[np.int64]) -> Boxes:
    """Return the slabs of the boxes, from the lowest up. A new slab starts at each z in `cuts`."""
    zs = np.unique(np.concatenate([boxes[:, Z1], boxes[:, Z2], cuts]))
    first, end = np.searchsorted(zs, boxes[:, Z1]), np.searchsorted(zs, boxes[:, Z2])
    levels = np.log2(end - first).astype(np.int8)
    sides = np.full((4, len(zs) - 1), _EMPTY)
    # A box covers two runs of 2^level slabs, and each run hands its bounds down to its halves.
    for level in range(levels.max(), -1, -1):
        run, these = 1 << level, np.flatnonzero(levels == level)
        sides[:, run:] = np.minimum(sides[:, run:], sides[:, :-run])
        for side, column, sign in zip(sides, (X1, Y1, X2, Y2), (1, 1, -1, -1), strict=True):
            for start in (first[these], end[these] - run):
                np.minimum.at(side, start, sign * boxes[these, column])
    # Neighbouring stretches with the same bounds become one slab, unless a cut lies between them.
    changed = np.append(True, (sides[:, 1:] != sides[:, :-1]).any(0)) | np.isin(zs[:-1], cuts)
    (x1, y1, x2, y2), zs = sides[:, changed], zs[np.append(changed, True)]
    slabs: Boxes = np.stack([x1, y1, zs[:-1], x2, y2, -zs[1:]], axis=1)[x1 < _EMPTY]
    return slabs


def _bounding_boxes(slabs: Boxes, cuts: _Cuts) -> Boxes:
    """Return the bounding box of each piece, with its far corner negated like a slab's."""
    return np.minimum.reduceat(slabs, cuts[:-1])


def _prefix_volumes(slabs: Boxes) -> NDArray[np.float64]:
    """Return the volume of the box around the first slab, around the first two, and so on."""
    bounds = np.minimum.accumulate(slabs)
    volumes: NDArray[np.float64] = (-bounds[:, 3:] - bounds[:, :3]).prod(axis=1, dtype=np.float64)
    return volumes


def _optimal_cuts(slabs: Boxes, equal: _Cuts, k: int) -> _Cuts:
    """Return the cuts into at most k pieces that give the least volume, by dynamic programming.

    If there are too many slabs, only a sample of the cuts is considered. The sample includes
    `equal`, the cuts into equal lengths, so the answer is never worse than those.
    """
    if k >= len(slabs):
        return np.arange(len(slabs) + 1)
    max_candidates = isqrt(_MAX_TABLE_CELLS // k)
    if max_candidates < k:
        return equal
    sample = (
        np.linspace(0, len(slabs), min(len(slabs), max_candidates) + 1).round().astype(np.int64)
    )
    candidates = np.union1d(equal, sample)
    parts = _bounding_boxes(slabs, candidates)
    # min_volume[i, j] is the least volume of the first j parts in at most i pieces, and
    # start[i, j] is the part at which the last of those pieces starts.
    min_volume = np.full((k + 1, len(parts) + 1), np.inf)
    min_volume[:, 0] = 0
    start = np.zeros(min_volume.shape, np.int64)
    for j in range(1, len(parts) + 1):
        totals = min_volume[:-1, :j] + _prefix_volumes(parts[j - 1 :: -1])[::-1]
        min_volume[1:, j], start[1:, j] = totals.min(axis=1), totals.argmin(axis=1)
    chosen = [len(parts)]
    while chosen[-1]:
        chosen.append(start[k + 1 - len(chosen), chosen[-1]])
    return candidates[chosen[::-1]]


def _refine_cuts(slabs: Boxes, cuts: _Cuts) -> _Cuts:
    """Move each cut to its best place between its neighbours, and repeat until none moves."""
    for _ in range(_MAX_REFINING_PASSES):
        before = cuts.copy()
        for i in range(1, len(cuts) - 1):
            both = slabs[cuts[i - 1] : cuts[i + 1]]
            totals = _prefix_volumes(both[:-1]) + _prefix_volumes(both[:0:-1])[::-1]
            cuts[i] = cuts[i - 1] + 1 + totals.argmin()
        if (cuts == before).all():
            break
    return cuts
