"""Checks that the jobs of an ordered run kept the plan's order, and ran as soon as they could.

docs/topics/execution.md has the rules. Each function yields a sentence for every problem that it
finds. A `Stay` is a job with the range of z in which it held its patches (see `case.py`).

The plan is re-timed between rounds, so only the planned boxes of one round can be compared.
Whether a job came late is judged by who really held its patches before it, not by `follows`.
The one exception is a wait for a relocation that never happened, which only `follows` records.

A job's `follows` lists the jobs that had to end before it could start, and its `waited_for` is the
one whose end let it start. *Order* here is the sequence of the jobs on a patch.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from ftqmux.emulator.results.verify.case import Case, Stay
from ftqmux.protocols.records import Segment


def check(case: Case) -> Iterator[str]:
    """Yield the problems with an ordered run's order and starts. An exact run has none."""
    if case.config.ordered:
        yield from _places(case)
        yield from _plans_order(case)
        delays = _Delays(case)
        yield from _starts(case, delays)
        yield from _relocations(case, delays)
        for stay in case.stays.values():
            yield from _follows(case, stay)


def _patches(box: Segment) -> tuple[slice, slice]:
    """Return the index of a box's patches in an array of the chip's size.

    The checks keep such arrays to know which job held each patch last, or until when.
    """
    return slice(box.x, box.x + box.w), slice(box.y, box.y + box.h)


def _first_box(stay: Stay) -> Segment:
    return min(stay.job.segments, key=lambda box: box.z)


def _places(case: Case) -> Iterator[str]:
    """Check that each job started on its planned patches, planned for its expected length."""
    for id, stay in case.stays.items():
        first, planned = _first_box(stay), stay.job.planned
        early = [move for z, move in case.moves.get(id, []) if z <= stay.z1]
        x, y = first.x - sum(move.dx for move in early), first.y - sum(move.dy for move in early)
        if not planned or (planned.x, planned.y, planned.w, planned.h) != (x, y, first.w, first.h):
            yield f"job {id} starts at {first}, but was planned at {planned}"
        elif planned.l != (reserved := case.reserved(id, stay.job.choice)):
            yield f"job {id} was planned for {planned.l} steps, but is expected to take {reserved}"


def _plans_order(case: Case) -> Iterator[str]:
    """Check that two jobs of one round that share a patch ran in their planned order.

    Relocated jobs are left out, since a relocation may part two jobs, or join them.
    """
    last_job = np.zeros((case.config.size_x, case.config.size_y), np.int64)
    for round in case.result.rounds:
        stays = [case.stays[id] for id in round.jobs if id in case.stays]
        boxes = {stay.job.id: stay.job.planned for stay in stays if stay.job.planned}
        last_job.fill(-1)
        for id, box in sorted(boxes.items(), key=lambda item: item[1].z):
            if box.z < round.schedule_point:
                yield f"job {id} is planned below its schedule point, {round.schedule_point}"
            if id in case.moves:
                continue
            for before in sorted(set(last_job[_patches(box)].ravel().tolist()) - {-1}):
                if boxes[before].z + boxes[before].l > box.z:
                    yield f"job {id} is planned to overlap job {before}"
                if case.stays[before].z2 > case.stays[id].z1:
                    yield f"job {id} starts before job {before} ends, against the plan's order"
            last_job[_patches(box)] = id


class _Delays:
    """The rounds and cancellations, which may delay a start or relocation anywhere on the chip."""

    def __init__(self, case: Case) -> None:
        result, z_at = case.result, case.clock.z_at
        self.committed = {
            round.id: max(round.schedule_point, z_at(round.answered)) for round in result.rounds
        }
        """The z from which what a round has planned may happen."""
        planned = {id for round in result.rounds for id in round.jobs}
        self._cancellations = sorted(
            z_at(job.cancelled_at)
            for job in result.jobs
            if job.cancelled_at is not None and job.id in planned
        )
        self._opened: list[int] = []
        """For each round, the z since which some round had been open without a break."""
        self._closed: list[int] = []
        """For each round, the z at which it closed."""
        for round in result.rounds:
            opened = z_at(round.announced)
            if self._closed and opened <= self._closed[-1]:  # one follows on another
                opened = min(opened, self._opened[-1])
            self._opened.append(opened)
            self._closed.append(z_at(round.answered))

    def idle_since(self, ready: int, z: int) -> int | None:
        """Return since which z nothing held back an event at z, or None if it was not late.

        `ready` is the z from which the jobs and relocations before the event allowed it.
        """
        ready = max(ready, _latest(self._cancellations, z))
        i = bisect_left(self._closed, z)
        closes_then = i < len(self._closed) and self._closed[i] == z
        return None if z <= ready or (closes_then and self._opened[i] <= ready) else ready


def _latest(zs: list[int], z: int) -> int:
    """Return the last of the sorted `zs` that is at most z, or 0 if there is none."""
    i = bisect_right(zs, z)
    return zs[i - 1] if i else 0


def _starts(case: Case, delays: _Delays) -> Iterator[str]:
    """Check that each job started as soon as its patches, its round and the relocations allowed."""
    committed = {id: delays.committed[r.id] for r in case.result.rounds for id in r.jobs}
    barriers = [relocation.z for relocation in case.result.relocations]
    free_from = np.zeros((case.config.size_x, case.config.size_y), np.int64)
    boxes = [(box, stay) for stay in case.stays.values() for box in stay.job.segments]
    for box, (job, z1, _) in sorted(boxes, key=lambda pair: pair[0].z):
        if box.z == z1:
            free = int(free_from[_patches(box)].max())
            ready = max(free, committed.get(job.id, 0), _latest(barriers, z1))
            if case.config.enable_defrag and z1 > ready:
                # It may have waited for a relocation until the last job to be moved had ended.
                ends = [case.stays[id].z2 for id in job.follows if id in case.stays]
                ready = max([ready, *ends])
            if (since := delays.idle_since(ready, z1)) is not None:
                yield f"job {job.id} starts at z = {z1}, but nothing held it after {since}"
        free_from[_patches(box)] = box.z + box.l


def _relocations(case: Case, delays: _Delays) -> Iterator[str]:
    """Check that each relocation came right after an end, a first step, a round or another one."""
    starts = [case.clock.z_at(job.start) for job in case.result.jobs if job.start is not None]
    events = sorted([stay.z2 for stay in case.stays.values()] + [z + 1 for z in starts])
    earliest = 0
    for relocation in case.result.relocations:
        z = relocation.z
        ready = max(earliest, delays.committed.get(relocation.round, z), _latest(events, z))
        if (since := delays.idle_since(ready, z)) is not None:
            yield f"the relocation at z = {z} is late: nothing held it after {since}"
        earliest = z + 1


def _follows(case: Case, stay: Stay) -> Iterator[str]:
    """Check a job's `follows` and `waited_for` against when those jobs really left."""
    job, jobs = stay.job, case.result.jobs
    for id in job.follows:
        left = None
        if id in range(len(jobs)):
            left = jobs[id].finish if jobs[id].ran else jobs[id].cancelled_at
        if left is None or left > (job.start or 0):
            yield f"job {job.id} follows job {id}, but starts before that has left"
    if job.waited_for is not None:
        other = case.stays.get(job.waited_for)
        if job.waited_for not in job.follows or not other or other.z2 != stay.z1:
            yield f"job {job.id} did not wait for job {job.waited_for}"
