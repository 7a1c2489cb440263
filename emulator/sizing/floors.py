"""Lists the floors that are worth trying, and bounds the steps that the jobs take on each.

A *floor* is the part of the chip on which jobs are placed. On a given floor, each kind of job (see
`needs`) takes the first of its footprints that fits. Jobs are placed against each other, so they
can use only as much of a side as some of their own sides add up to. The rest is trimmed off.

The bound is that of docs/topics/architecture.md. A pair of dual feasible functions gives each kind
a *share* of the floor, such that the shares of jobs that run together never add up to more than 1.
A second bound adds up jobs of which no two fit on the floor together.

With several modules, a floor is *walled* if no job will lie across a seam. Its modules are then as
many small floors, and the bounds are those of one of them with its part of the jobs. Any other
floor is bounded as a whole, and by the Bell pairs of the jobs that fit none of its modules.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

from ftqmux.emulator.sizing.needs import Floats, Footprints, Ints, Needs
from ftqmux.emulator.sizing.seams import least_heights
from ftqmux.protocols.geometry import MAX_CHIP_SIDE
from ftqmux.protocols.settings.config import Config

_SIDE_GROWTH = 1.02
"""The ratio of one sampled side to the last, where that is more than one patch."""
_MAX_KINDS = 24
"""How many kinds have their shapes followed. The others count only by their area."""
_THRESHOLD_KINDS = 3
"""The sides of so many of the largest kinds are the thresholds of the dual feasible functions."""
_MAX_FLOORS = 2000
"""About so many floors are kept, which is all of them for a small workload."""
_AREA_BAND = 1.02
"""Floors compete for those places with others whose area is within this factor."""


@dataclass(frozen=True)
class Floors:
    """The floors of a search. Each array has an entry, or a row, for each floor."""

    width: Ints
    height: Ints
    group: Ints
    """A number that is the same for floors that differ only in rows that no job can use."""
    min_steps: Floats
    """The steps that the jobs take at least, with all the magic states that they want."""
    shares: Floats
    """The share of the floor that a job takes, with a column for each of `kinds`."""
    kinds: Ints
    """The kinds whose shapes are followed, from the greatest volume down."""
    compartments: Ints
    """The number of modules if the floor is walled, and otherwise 1."""
    serial_steps: Floats
    """The steps that the jobs take one at a time for their Bell pairs, or 0 if they take none."""


def sampled_sides(growth: float) -> Ints:
    """Return sides from 1 to the longest, each this factor or one patch more than the last."""
    sides = [1]
    while sides[-1] < MAX_CHIP_SIDE:
        sides.append(min(MAX_CHIP_SIDE, max(sides[-1] + 1, int(sides[-1] * growth))))
    return np.array(sides)


def usable_floors(needs: Needs, patches_per_rate: float, config: Config) -> Floors:
    """Return floors that hold every job, from the smallest to one with room for all at once.

    `patches_per_rate` is the area of the factories that make a state a step, or 0 without any.
    """
    volumes = np.bincount(needs.kind, needs.patches * needs.steps)
    kinds = np.argsort(-volumes, kind="stable")[:_MAX_KINDS]
    modules = config.modules.count
    width, height, used_height = _sizes_of_modules(needs, kinds, patches_per_rate, modules)
    must_cross, link_steps, serial_steps = _crossings(needs, width, height // modules, config)
    may_cross = config.modules.crossing == "any" and any(needs.max_seams)
    compartments = np.where(must_cross | may_cross, 1, modules)
    used_height = np.where(compartments == modules, used_height, height)
    compartment = width, used_height // compartments
    sides = _chosen_sides(needs, kinds, *compartment)
    packed, shares = _bounds(needs, kinds, sides, compartment, compartments)
    by_area = needs.patches @ needs.steps / (width * used_height)
    conflicts = _conflict_bound(needs, kinds, sides, compartment) / compartments
    min_steps = np.max([packed, by_area, conflicts, link_steps], axis=0)
    kept = _most_promising(width, height, min_steps)
    group = width * (MAX_CHIP_SIDE + 1) + used_height
    return Floors(
        width=width[kept],
        height=height[kept],
        group=group[kept],
        min_steps=min_steps[kept],
        shares=shares[kept],
        kinds=kinds,
        compartments=compartments[kept],
        serial_steps=serial_steps[kept],
    )


def _sizes_of_modules(needs: Needs, kinds: Ints, patches_per_rate: float, modules: int) -> Ints:
    """Return the three arrays of `_sizes`, for floors whose height divides into so many modules.

    Some are made of modules that each hold any job. The others hold the jobs as a whole, and are
    raised until no job must lie across more seams than it can.
    """
    all_rows = np.arange(1, MAX_CHIP_SIDE // modules + 1)
    width, rows, used_rows = _sizes(needs, kinds, patches_per_rate, all_rows)
    sizes = np.array([width, rows * modules, used_rows * modules], np.int64)
    if not any(needs.max_seams):
        return sizes
    width, height, _ = _sizes(needs, kinds, patches_per_rate, all_rows * modules)
    for footprints, seams in zip(needs.footprints, needs.max_seams, strict=True):
        height = np.maximum(height, modules * -(-least_heights(footprints)[width] // (seams + 1)))
    sizes = np.hstack([sizes, np.array([width, height, height])[:, height <= MAX_CHIP_SIDE]])
    distinct: Ints = sizes[:, np.unique(sizes[:2], axis=1, return_index=True)[1]]
    return distinct


def _crossings(
    needs: Needs, width: Ints, rows: Ints, config: Config
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Return, for floors whose modules have these sides, what the jobs that fit no module cost.

    That is whether there are such jobs, the steps in which the links can supply all their pairs,
    and the steps that they take for those pairs one at a time.
    """
    must_cross = np.zeros(len(width), bool)
    at_all_seams, longest, in_turn = np.zeros((3, len(width)))
    for kind in np.flatnonzero(needs.max_seams):
        seams = (least_heights(needs.footprints[kind])[width] - 1) // rows
        steps = needs.pairs[needs.kind == kind] / config.bell.rate
        must_cross |= seams > 0
        at_all_seams += seams * steps.sum()
        longest = np.maximum(longest, (seams > 0) * steps.max())
        in_turn += (seams > 0) * steps.sum()
    links = max(1, config.modules.count - 1)
    return must_cross, np.maximum(longest, at_all_seams / links), in_turn


def _sizes(
    needs: Needs, kinds: Ints, patches_per_rate: float, heights: Ints
) -> tuple[Ints, Ints, Ints]:
    """Return the width of each floor, its height, and the part of its height that jobs can use.

    `heights` are those that a floor may have, in rising order.
    """
    sides = sampled_sides(_SIDE_GROWTH)

    def allowed(height: Ints) -> Ints:
        """Return each height, raised to the next that is allowed, or else lowered to the last."""
        return heights[np.minimum(np.searchsorted(heights, height), len(heights) - 1)]

    # The widest floor leaves a column for the factories.
    widths = np.minimum(sides, MAX_CHIP_SIDE - bool(patches_per_rate))
    width, height = (grid.ravel() for grid in np.meshgrid(widths, np.unique(allowed(sides))))
    least_long = np.max([_least_long_side(footprints) for footprints in needs.footprints], axis=0)
    fits = np.maximum(width, height) >= least_long[np.minimum(width, height)]
    width, height = width[fits], height[fits]
    used_height = height
    if len(kinds) == len(needs.footprints):
        width, used_height = _trimmed(needs, kinds, width, height)
    lowest = allowed(used_height)
    # Twice the jobs' area leaves a greedy scheduler ample room to place them all side by side.
    max_area = 2 * max(needs.patches.sum(), (width * lowest).min(initial=MAX_CHIP_SIDE**2))
    # Rows that no job uses can still pay: they may save a column of factories, or be needed for
    # the factories to fit within the chip's greatest width.
    factory_patches = needs.max_demand((width * lowest).astype(float)) * patches_per_rate
    saves_column = (patches_per_rate > 0) & (width * (height - lowest) < lowest)
    holds_factories = height * (MAX_CHIP_SIDE - width) < 2 * factory_patches
    height = np.where(saves_column | holds_factories, height, lowest)
    sizes = np.array([[*width, *width], [*height, *lowest], [*used_height, *used_height]], np.int64)
    width, height, used_height = np.unique(sizes[:, sizes[0] * sizes[2] <= max_area], axis=1)
    return width, height, used_height


def _least_long_side(footprints: Footprints) -> Ints:
    """Return, for each short side of a floor from 0 on, the long side that a kind then needs."""
    needed = np.full(MAX_CHIP_SIDE + 1, MAX_CHIP_SIDE + 1)
    np.minimum.at(needed, *np.array(footprints).T)
    return np.minimum.accumulate(needed)


def _chosen_sides(needs: Needs, kinds: Ints, width: Ints, height: Ints) -> tuple[Ints, Ints]:
    """Return the short and the long side that each kind (a column) has on each floor (a row)."""
    floor_short, floor_long = np.minimum(width, height)[:, None], np.maximum(width, height)[:, None]
    chosen = []
    for kind in kinds:
        footprints = np.array(needs.footprints[kind])
        fits = (footprints[:, 0] <= floor_short) & (footprints[:, 1] <= floor_long)
        chosen.append(footprints[fits.argmax(axis=1)])
    short, long = np.transpose(chosen)
    return short, long


def _trimmed(needs: Needs, kinds: Ints, width: Ints, height: Ints) -> tuple[Ints, Ints]:
    """Return each side of the floors, cut down to the greatest sum of jobs' sides within it."""
    counts = np.bincount(needs.kind)[kinds].tolist()
    shorts, longs = (sides.tolist() for sides in _chosen_sides(needs, kinds, width, height))
    sums_by_choice: dict[tuple[int, ...], int] = {}
    trimmed = []
    for short, long, *sides in zip(shorts, longs, width.tolist(), height.tolist(), strict=True):
        if (choice := (*short, *long)) not in sums_by_choice:
            sums = 1  # bit n is set if some jobs in a row are n patches long
            for a, b, count in zip(short, long, counts, strict=True):
                for _ in range(min(count, MAX_CHIP_SIDE // a)):
                    sums |= sums << a | sums << b
                sums &= (2 << MAX_CHIP_SIDE) - 1
            sums_by_choice[choice] = sums
        trimmed.append([(sums_by_choice[choice] & (2 << s) - 1).bit_length() - 1 for s in sides])
    used_width, used_height = np.array(trimmed, np.int64).reshape(-1, 2).T
    return used_width, used_height


def _bounds(
    needs: Needs, kinds: Ints, sides: tuple[Ints, Ints], floor: tuple[Ints, Ints], copies: Ints
) -> tuple[Floats, Floats]:
    """Return the least steps on each floor, and the kinds' shares that give the best bound.

    `sides` is the result of `_chosen_sides`, and `floor` has the widths and the heights. The jobs
    have so many `copies` of each floor, and a share is of all those together.
    """
    short, long = sides
    width, height = floor[0][:, None], floor[1][:, None]
    total_steps = np.bincount(needs.kind, needs.steps)[kinds]
    thresholds = [side[:, [k]] for side in sides for k in range(min(_THRESHOLD_KINDS, len(kinds)))]
    best, best_shares, max_shares = np.zeros(len(short)), *np.zeros((2, *short.shape))

    def mapped(extent: Ints) -> list[tuple[Floats, Floats]]:
        """Return the shares of the short and the long sides in an extent, by each function."""
        shares = (_dual_feasible(side, extent, thresholds) for side in sides)
        return list(zip(*shares, strict=True))

    for (short_x, long_x), (short_y, long_y) in product(mapped(width), mapped(height)):
        upright = np.where(long <= height, short_x * long_y, np.inf)
        shares = np.minimum(upright, np.where(long <= width, long_x * short_y, np.inf))
        steps = shares @ total_steps
        best_shares[steps > best] = shares[steps > best]
        best, max_shares = np.maximum(best, steps), np.maximum(max_shares, shares)
    # Only a whole number of jobs of one kind run together, so they take whole turns.
    shortest = np.array([needs.steps[needs.kind == kind].min() for kind in kinds])
    together = np.floor(1 / max_shares + 1e-9) * copies[:, None]
    turns = np.ceil(np.bincount(needs.kind)[kinds] / together)
    return np.maximum(best / copies, (turns * shortest).max(axis=1)), best_shares / copies[:, None]


def _conflict_bound(
    needs: Needs, kinds: Ints, sides: tuple[Ints, Ints], floor: tuple[Ints, Ints]
) -> Floats:
    """Return, for each floor, the steps of some jobs of which no two fit on it together.

    The jobs are gathered greedily, kind by kind. The arguments are those of `_bounds`.
    """
    (short, long), (width, height) = sides, floor

    def fit_together(a: int, b: int) -> NDArray[np.bool_]:
        """Return on which floors jobs of two kinds fit side by side, in any turns."""
        fits = np.zeros(len(width), bool)
        for (wa, ha), (wb, hb) in product(
            *(permutations((short[:, k], long[:, k])) for k in (a, b))
        ):
            fits |= (wa + wb <= width) & (np.maximum(ha, hb) <= height)
            fits |= (ha + hb <= height) & (np.maximum(wa, wb) <= width)
        return fits

    steps, gathered = np.zeros(len(width)), list[NDArray[np.bool_]]()
    for a, kind in enumerate(kinds):
        joins = np.ones(len(width), bool)
        for b, has_b in enumerate(gathered):
            joins &= ~(has_b & fit_together(a, b))
        gathered.append(joins)
        lengths = needs.steps[needs.kind == kind]
        steps += joins * np.where(fit_together(a, a), lengths.max(), lengths.sum())
    return steps


def _dual_feasible(side: Ints, extent: Ints, thresholds: list[Ints]) -> list[Floats]:
    """Return the share of `extent` that each side takes, under several dual feasible functions.

    For a threshold k, one function counts sides in whole units of k. The other drops the sides
    below k, and gives the whole extent to those that leave less than k.
    """
    shares = [side / extent]
    for threshold in thresholds:
        unit, k = np.minimum(threshold, extent), np.minimum(threshold, (extent + 1) // 2)
        shares.append(side // unit / (extent // unit))
        shares.append(np.where(side > extent - k, 1, np.where(side < k, 0, side / extent)))
    return shares


def _most_promising(width: Ints, height: Ints, min_steps: Floats) -> Ints:
    """Return the indices of the floors that waste least, evenly over all areas.

    Floors that are low come first among equals, since a column of factories is a finer step there.
    """
    band = (np.log(width * height) / np.log(_AREA_BAND)).astype(int)
    order = np.lexsort((height, width * height * min_steps, band))
    rank_in_band = np.arange(len(order)) - np.searchsorted(band[order], band[order])
    return order[np.argsort(rank_in_band, kind="stable")[:_MAX_FLOORS]]
