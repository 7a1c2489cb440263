"""The plan as a forecast: running jobs where they are, and the rest as early as their order lets.

The forecast is sent to the scheduler. So it rests only on what the scheduler may know, which is
the expected lengths and what has happened so far.

A running job that is overdue is expected to need half of its overrun again, and at least an eighth
of its length. Each time that this proves wrong, a scheduler that waits for the job's patches runs a
round. Since the guess grows with the overrun, those rounds stay few: an overrun that is a thousand
times as long costs only 17 more. A job that gets no magic states is expected to go on when the next
job that does get some has ended (see `running.py`).

`precedence.py` has the graph that is re-timed here. A node is a job that has not ended. A barrier
is a relocation that has not happened yet, and its cut is the z at which it is planned.

A job's *due z* is where it would start if it waited only for the jobs that were not booked after
it. If later jobs hold it up beyond that, the room between its due z and its start is closed with
guards (see `guards.py`). So is the room below each job that it waits for, from the same z on, since
a delay to such a job is passed on. A barrier is protected in the same way, on the whole chip.
"""

import math
from array import array
from collections.abc import Mapping
from operator import attrgetter

from ftqmux.components.qpu.chip.ordered.guards import guard_rows
from ftqmux.components.qpu.chip.ordered.precedence import Barrier, Node, PrecedenceGraph
from ftqmux.protocols.geometry import pack, unpack
from ftqmux.protocols.plan_kernels import COLUMNS, REGION


def expected_steps_left(expected: int, done: float, spread: float, success: float) -> int:
    """Return the steps of work that a job is expected to have left after `done` of them.

    The job was `expected` to take so many steps in all. `spread` is the sigma of its lognormal
    length, and `success` is the chance that one of its attempts succeeds.
    """
    left = expected - done
    if spread and success == 1 and done > 0:
        # The mean of a lognormal length, given that it is above `done`.
        sigmas_left = math.log(expected / done) / spread
        if survival := math.erfc((spread / 2 - sigmas_left) / math.sqrt(2)):
            left = (
                expected * math.erfc((-spread / 2 - sigmas_left) / math.sqrt(2)) / survival - done
            )
    # The guess for an overdue job grows with its overrun, so it is seldom wrong again.
    left_if_overdue = max(expected / 8, (done - expected) / 2) if done >= expected else 0
    return max(1, round(max(left, expected * (1 - success), left_if_overdue)))


def retime(
    graph: PrecedenceGraph, z: int, running_ends_z: Mapping[int, int], chip: tuple[int, int]
) -> bytes:
    """Give every job and barrier a new planned z, and return the new plan's packed rows.

    The forecast is as of z, `running_ends_z` has the expected end of each running job, and `chip`
    is the width and the height. Items are visited in the order of their old z, so each comes after
    all that it waits for.
    """
    previous: Barrier | None = None
    rows = array("q")
    crossing: list[Node] = []
    items: list[Barrier | Node] = [*graph.barriers, *graph.nodes.values()]
    items.sort(key=attrgetter("z"))
    any_held_up = False
    for item in items:
        if isinstance(item, Barrier):
            _retime_barrier(item, previous.z + 1 if previous else z, rows)
            any_held_up |= item.due_z < item.z
            previous = item
            continue
        id = item.job.id
        if item.start_z is None:
            _retime_booked_job(item, z)
            any_held_up |= item.due_z < item.z
        else:
            item.z = item.due_z = item.start_z
            item.end_z = running_ends_z[id]
        if item.across:
            crossing.append(item)  # its rows depend on cuts that are not timed yet
        else:
            x, y = item.x, item.y
            rows.fromlist([x, y, item.z, x + item.w, y + item.h, item.end_z, id, item.z])
    for node in crossing:
        _add_crossing_rows(node, rows)
    packed = rows.tobytes()
    if not any_held_up:
        return packed
    closed = _closed_room(items, chip).tobytes()
    return packed + pack(guard_rows(unpack(packed, COLUMNS), unpack(closed, COLUMNS)))


def _retime_booked_job(node: Node, z: int) -> None:
    """Give a job that has not started its earliest start from z on, and its due z."""
    # This is the forecast's inner loop, where a comparison is much faster than a call of `max`.
    job, barrier, booking = node.job, node.barrier_before, node.booking
    due_z = job.point_z if job.point_z > z else z
    if barrier and barrier.z > due_z:
        due_z = barrier.z
    start_z = due_z
    for earlier in node.predecessors.values():
        end_z = earlier.end_z
        if end_z > due_z:
            if earlier.booking <= booking:
                due_z = end_z
            if end_z > start_z:
                start_z = end_z
    node.due_z, node.z, node.end_z = due_z, start_z, start_z + job.shape.l


def _retime_barrier(barrier: Barrier, lowest_z: int, rows: "array[int]") -> None:
    """Give a barrier its earliest cut from `lowest_z` on, and add the rows of its swept regions."""
    waits = [(node.end_z, node.booking) for node in barrier.below.values()]
    waits += [(node.z + 1, node.booking) for node in barrier.across.values()]
    older_waits_z = [until_z for until_z, booking in waits if booking <= barrier.booking]
    barrier.due_z = max(lowest_z, barrier.point_z, *older_waits_z)
    z = barrier.z = max([barrier.due_z, *(until_z for until_z, _ in waits)])
    for node in barrier.across.values():
        node.end_z = max(node.end_z, z + 1)  # it may yet be moved, so its new place is kept
    for r in barrier.record.regions:
        rows.extend((r.x, r.y, z, r.x + r.w, r.y + r.h, z + 1, REGION, z))


def _closed_room(items: list[Barrier | Node], chip: tuple[int, int]) -> "array[int]":
    """Pass each due z on to what its item waits for, and return the boxes to fill with guards.

    Each of the `items` comes after all that it waits for. The boxes have the columns of a plan.
    """
    boxes = array("q")
    job_above: Node | None = None  # a barrier's guards take the id of a job that waits for it
    for item in reversed(items):
        due_z = item.due_z
        if isinstance(item, Barrier):
            job_above = next(iter(item.above.values()), job_above)
            if due_z >= item.z or job_above is None:
                continue
            owner, awaited = job_above, [*item.below.values(), *item.across.values()]
            x, y, (w, h) = 0, 0, chip
        elif due_z < item.z:
            owner, awaited = item, [*item.predecessors.values()]
            x, y, w, h = item.x, item.y, item.w, item.h
        else:
            continue
        boxes.fromlist([x, y, due_z, x + w, y + h, item.z, owner.job.id, owner.z])
        owner.guarded_from_z = min(owner.guarded_from_z, due_z)
        for node in awaited:
            node.due_z = min(node.due_z, due_z)
    return boxes


def _add_crossing_rows(node: Node, rows: "array[int]") -> None:
    """Add a row for each place that a job across barriers is to hold."""
    x, y, z, id = node.x, node.y, node.z, node.job.id
    for barrier in node.across:
        if move := barrier.moves.get(id):
            rows.extend((x, y, z, x + node.w, y + node.h, barrier.z, id, node.z))
            x, y, z = x + move.dx, y + move.dy, barrier.z
    rows.extend((x, y, z, x + node.w, y + node.h, node.end_z, id, node.z))
