"""Checks that the running jobs can be moved as each relocation says, and that the chip pays for it.

A relocation shifts jobs first in y and then in x, and docs/topics/schedulers.md gives its cost.
An axis is 0 for x and 1 for y. Each function yields a sentence for every problem that it finds.

A *segment* is one box that a job held. A relocation's *regions* are the patches that it reserves
for the jobs to cross, and a moving job *sweeps* the patches that it crosses. A *lane* is one column
or row of the chip. The cost is the steps for which the chip stalls.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ftqmux.emulator.results.verify.case import Case
from ftqmux.protocols.records import RelocationRecord


class _Box(NamedTuple):
    """One segment of a job, from z1 to z2. Boxes sort by z1."""

    z1: int
    z2: int
    job: int
    job_start_z: int
    """The z of the job's first step, which tells whether it is running at a relocation."""
    corner: tuple[int, int]
    size: tuple[int, int]


class _Held(NamedTuple):
    """A rectangle of a running job, with its corner, size and shift each as (x, y)."""

    job: int
    corner: tuple[int, int]
    """The rectangle's lowest x and y after the relocation, in patches."""
    size: tuple[int, int]
    shift: tuple[int, int]
    """How far the relocation moved it, in patches."""

    def span(self, axis: int, *, moved: bool) -> range:
        """Return the columns or rows that it covers, after its shift on that axis or before it."""
        low = self.corner[axis] - (0 if moved else self.shift[axis])
        return range(low, low + self.size[axis])


def check(case: Case) -> Iterator[str]:
    """Yield the problems with the relocations' order, stalls, moves and costs."""
    result = case.result
    # An exact run fixes the cost in advance, with jobs that may be cancelled before the cut.
    cost_is_exact = case.config.ordered and not result.partial
    points = {round.id: round.schedule_point for round in result.rounds}
    paid = Counter[int]()
    for stall in result.stalls:
        if stall.cause == "relocation":
            paid[stall.z] += stall.length
    boxes = sorted(
        _Box(s.z, s.z + s.l, job.id, first, (s.x, s.y), (s.w, s.h))
        for job, first, _ in case.stays.values()
        for s in job.segments
    )
    end = max((box.z2 for box in boxes), default=0)
    live: list[_Box] = []
    taken, previous = 0, -1
    for relocation in result.relocations:
        z, stalled = relocation.z, paid.pop(relocation.z, 0)
        if z <= previous:
            yield f"the relocation at z = {z} is out of time order"
        if z < points.get(relocation.round, 0 if result.partial else z + 1):
            yield f"the relocation at z = {z} is below its round's schedule point"
        if z < end and stalled != relocation.cost:
            yield f"the relocation at z = {z} costs {relocation.cost}, but stalls for {stalled}"
        while taken < len(boxes) and boxes[taken].z1 <= z:
            live.append(boxes[taken])
            taken += 1
        live, previous = [box for box in live if box.z2 > z], z
        shifts = {move.job: (move.dx, move.dy) for move in relocation.moves}
        running = [
            _Held(box.job, box.corner, box.size, shifts.get(box.job, (0, 0)))
            for box in live
            if box.job_start_z < z
        ]
        yield from _check_moves(relocation, running, cost_is_exact)
    for z in paid:
        yield f"the chip stalls for a relocation at z = {z}, where there is none"


def _check_moves(
    relocation: RelocationRecord, running: list[_Held], cost_is_exact: bool
) -> Iterator[str]:
    """Check that one relocation's jobs do not collide, sweep only its regions, and cost as stated.

    Unless `cost_is_exact`, the stated cost may be higher than what the moves take.
    """
    where, cost = f"the relocation at z = {relocation.z}", 0
    reserved = {
        (x, y)
        for r in relocation.regions
        for x in range(r.x, r.x + r.w)
        for y in range(r.y, r.y + r.h)
    }
    for held in running:
        xs, ys = held.span(0, moved=True), held.span(1, moved=True)
        if held.shift == (0, 0) and any((x, y) in reserved for x in xs for y in ys):
            yield f"job {held.job} lies across {where}"
    for axis in (1, 0):
        # Jobs move in y first, still at their old x; then in x, at their new y.
        lanes: dict[int, list[_Held]] = {}
        for held in running:
            for lane in held.span(1 - axis, moved=axis == 0):
                lanes.setdefault(lane, []).append(held)
        crossings, unreserved, widest = set(), set(), 0
        for lane, all_held in lanes.items():
            all_held.sort(key=lambda held: held.span(axis, moved=False).start)
            widest = max(widest, sum(held.size[axis] for held in all_held if held.shift[axis]))
            for i, held in enumerate(all_held):
                before, after = held.span(axis, moved=False), held.span(axis, moved=True)
                if i and all_held[i - 1].span(axis, moved=True).stop > after.start:
                    crossings.add((all_held[i - 1].job, held.job))
                swept = range(min(before.start, after.start), max(before.stop, after.stop))
                patches = ((lane, at) if axis else (at, lane) for at in swept)
                if held.shift[axis] and not reserved.issuperset(patches):
                    unreserved.add(held.job)
        cost += widest
        yield from (
            f"jobs {a} and {b} pass through each other in {where}" for a, b in sorted(crossings)
        )
        yield from (
            f"job {job} sweeps patches that {where} does not reserve" for job in sorted(unreserved)
        )
    if relocation.cost < cost or (cost_is_exact and relocation.cost > cost):
        yield f"{where} costs {relocation.cost}, but its moves take {cost}"
