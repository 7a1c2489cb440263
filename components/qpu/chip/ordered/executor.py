"""Starts each job as soon as its turn has come, and keeps the plan a forecast of that.

docs/topics/execution.md gives the rules, and `chip/executor.py` describes the public methods. A job
starts only as its first step runs, so until then a stall, a relocation or a cancellation may come
first.

A deviation is anything that the plan did not foresee, such as an end or an early start. Deviations
are only noted as they happen, and the forecast is computed when someone needs it. It is always
computed as of the chip's last change: a start, an end, a relocation, a job that left the plan, or
a round that opened or closed. So it does not matter when it is asked for.

The scheduler gets a new forecast with a grant, if the last forecast has become wrong. Between
rounds, it gets one when it has jobs waiting and a job ends or arrives. That forecast is left out
while more than half of `scheduler.max_booked` jobs are still held up in the plan, unless jobs have
just been recalled.

A barrier is a relocation that has not happened yet. It waits for the jobs below its cut to end, and
for those across it to start. `precedence.py` keeps the barriers and the jobs in one graph.
"""

import heapq

import numpy as np

from ftqmux.components.qpu.chip.errors import require
from ftqmux.components.qpu.chip.events import Event, JobEnded, JobStarted, Relocated
from ftqmux.components.qpu.chip.executor import Lookout, Milestone
from ftqmux.components.qpu.chip.jobs import Planned
from ftqmux.components.qpu.chip.ledger import Ledger
from ftqmux.components.qpu.chip.ordered import guards, neighbours
from ftqmux.components.qpu.chip.ordered.draws import NEVER
from ftqmux.components.qpu.chip.ordered.forecast import retime
from ftqmux.components.qpu.chip.ordered.precedence import Node, PrecedenceGraph
from ftqmux.components.qpu.chip.ordered.running import RunningJobs
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.messages import Relocation
from ftqmux.protocols.plan_kernels import COLUMNS
from ftqmux.protocols.records import RelocationRecord, Segment
from ftqmux.protocols.relocation import relocation_outcome
from ftqmux.protocols.settings.config import Config


class OrderedExecutor:
    """The executor that keeps the plan's places and order, but not its times."""

    def __init__(self, config: Config, ledger: Ledger, events: list[Event]) -> None:
        neighbours.warm_up(ledger.plan)
        guards.warm_up()
        self._ledger, self._events = ledger, events
        self._graph = PrecedenceGraph(ledger)
        self._running = RunningJobs(config, events)
        ledger.replace_drawing(self._running.expected_drawing(0))
        self._resume_booked = config.scheduler.max_booked // 2
        """With more booked jobs than this, the scheduler needs no forecast between rounds."""
        self._deviated = False
        """Whether the chip has departed from the plan since the last forecast."""
        self._last_change_z = 0
        """The z as of which the next forecast is made."""
        self._first_planned_end_z = NEVER
        """The first z at which the plan has a running job end. From there on the plan is wrong."""
        self._round_expected = False
        """Whether a job has been admitted since a round last opened."""
        self._last_relocation_z = -1

    def add_jobs(self, jobs: list[Planned]) -> None:
        """Tie the jobs to their neighbours in the plan."""
        self._graph.add_jobs(jobs)

    def add_relocation(self, record: RelocationRecord, point_z: int) -> None:
        """Make the relocation a barrier. Its z and cost are known only when it happens."""
        self._graph.add_barrier(record, point_z)

    def span_z(self, job: Planned) -> tuple[int, int]:
        """Return the job's range of z in the latest forecast, with its guards."""
        node = self._graph.nodes[job.id]
        return min(node.z, node.guarded_from_z), node.end_z

    def drop(self, job: Planned, z: int, hold_z: int | None) -> None:
        """Take the job out of the order, with any relocation that moved only this job."""
        self._graph.drop(job.id)
        self._deviate(z)
        if hold_z is None:
            self._revoke_empty_barriers()

    def close_round(self, z: int) -> None:
        """Revoke the relocations that have lost their jobs while the plan was frozen."""
        self._last_change_z = z
        self._revoke_empty_barriers()

    def relocate(self, z: int, hold_z: int | None) -> int:
        """Carry out the first barrier if its turn has come, and return its stall in steps."""
        if self._next_relocation_z(hold_z) > z:
            return 0
        barrier = self._graph.barriers[0]
        moves = list(barrier.moves.values())
        running_rows = [
            (node.x, node.y, z, node.x + node.w, node.y + node.h, z + 1, id, z - 1)
            for id, node in barrier.across.items()
        ]
        rows = np.array(running_rows, np.int64).reshape(-1, COLUMNS)
        outcome = relocation_outcome(rows, Relocation(z, moves))
        self._ledger.record_moves(z, moves)
        self._graph.pass_barrier()
        self._last_relocation_z = z
        self._deviate(z)
        record = RelocationRecord(z, barrier.record.round, outcome.cost(), moves, outcome.swept())
        self._events.append(Relocated(record))
        return record.cost

    def run(self, z: int, t: int, max_steps: int, hold_z: int | None) -> int:
        """Start what is ready, run until something else can happen, and return the steps run."""
        starting, until_z = [], z + max_steps
        for node in self._graph.ready.values():
            if hold_z is None or node.z < hold_z:
                if node.job.point_z <= z:
                    starting.append(node)
                else:
                    until_z = min(until_z, node.job.point_z)
        if starting:
            self._start(starting, z, t)
        next_end_z = self._running.next_end_z
        until_z = min(until_z, next_end_z, max(z + 1, self._next_relocation_z(hold_z)))
        if until_z == next_end_z:
            self._end(until_z, t + until_z - z)
            if hold_z is None:
                self._revoke_empty_barriers()
        return until_z - z

    def next_milestone(self, z: int, hold_z: int | None, lookout: Lookout) -> Milestone | None:
        """Return the earliest z at which such an event can have happened, by the true lengths."""
        running = self._running
        if lookout is Lookout.LAST_END and self._ledger.running_count:
            return Milestone(running.busy_until_z())
        soonest_z = min(running.next_end_z, max(z, self._next_relocation_z(hold_z)) + 1)
        every_start_matters = lookout is Lookout.EVERY_JOB
        # Thousands of jobs may be ready at once, so most must take only a comparison.
        for node in self._graph.ready.values():
            if hold_z is None or node.z < hold_z:
                # The start of a job across a barrier may set that barrier off.
                steps = 1 if every_start_matters or node.across else node.min_steps
                if z + steps < soonest_z and node.job.point_z + steps < soonest_z:
                    soonest_z = max(z, node.job.point_z) + steps
        return Milestone(soonest_z) if soonest_z < NEVER else None

    def next_to_start(self, count: int) -> list[tuple[int, Planned]]:
        """Return first the jobs that wait only for a schedule point, and then the rest by z."""
        graph = self._graph
        free_from_z = {id: node.job.point_z for id, node in graph.ready.items()}
        if graph.barriers and graph.barriers[0].is_ready():
            barrier = graph.barriers[0]
            for id, node in barrier.above.items():
                if not node.predecessors:
                    free_from_z[id] = max(barrier.point_z, node.job.point_z)
        starts = ((free_from_z.get(id, NEVER), node.z, id) for id, node in graph.nodes.items())
        return [
            (free_z if free_z < NEVER else planned_z, graph.nodes[id].job)
            for free_z, planned_z, id in heapq.nsmallest(count, starts)
        ]

    def expect_round(self) -> None:
        """Have the next round check that the forecast stock of magic states is still true."""
        self._round_expected = True

    def update_forecast(self, *, required: bool) -> None:
        """Re-time the plan as of the last change, unless it is too long to need more jobs."""
        graph = self._graph
        booked = len(graph.nodes) - self._ledger.running_count - len(graph.ready)
        if self._deviated and (required or booked <= self._resume_booked):
            self._forecast(self._last_change_z)

    def refresh_forecast(self, z: int) -> None:
        """Re-time the plan as of z, if it has become wrong."""
        self._last_change_z = z
        # The stock may change in every step, so only the round of a new job is re-timed for it.
        stock_is_stale = self._round_expected and self._stock_has_changed(z)
        if self._deviated or z >= self._first_planned_end_z or stock_is_stale:
            self._forecast(z)
        self._round_expected = False

    def check_invariants(self, z: int, hold_z: int | None) -> None:
        """Raise `BrokenInvariant` unless the graph, the running jobs and the ledger agree."""
        nodes, planned = self._graph.nodes, self._ledger.planned
        require(nodes.keys() == planned.keys(), "the graph has exactly the planned jobs")
        started = {id for id, node in nodes.items() if node.start_z is not None}
        require(started == set(self._running.ids), "exactly the started jobs are running")
        require(all(planned[id].started for id in started), "the ledger knows of every start")
        self._graph.check_invariants(round_open=hold_z is not None)
        self._running.check_invariants(z)

    def _stock_has_changed(self, z: int) -> bool:
        """Whether the expected stock of magic states at z differs from the last forecast's."""
        drawing = self._ledger.drawing
        return drawing is not None and (
            drawing.stock,
            drawing.stocks,
        ) != self._running.expected_stock(z)

    def _forecast(self, z: int) -> None:
        """Replace the plan by a forecast as of z."""
        graph, ledger = self._graph, self._ledger
        ends_z = self._running.expected_ends(z)
        rows = retime(graph, z, ends_z, (ledger.plan.width, ledger.plan.height))
        ledger.replace_plan(rows, z, graph.barriers[-1].z if graph.barriers else z - 1)
        ledger.replace_drawing(self._running.expected_drawing(z))
        graph.forget_passed_cut()
        self._deviated = False
        self._first_planned_end_z = min([graph.nodes[id].end_z for id in ends_z], default=NEVER)

    def _deviate(self, z: int) -> None:
        """Note a deviation at z, so that a later forecast takes it in."""
        self._deviated = True
        self._last_change_z = z

    def _revoke_empty_barriers(self) -> None:
        """Remove the barriers that move no job. Call it only while the plan is not frozen."""
        if self._graph.barriers and self._graph.remove_empty_barriers():
            self._deviated = True

    def _next_relocation_z(self, hold_z: int | None) -> int:
        """Return the z from which the first barrier may happen as things stand, or `NEVER`."""
        barriers = self._graph.barriers
        if not barriers or not barriers[0].is_ready():
            return NEVER
        if hold_z is not None and barriers[0].z >= hold_z:
            return NEVER
        return max(barriers[0].point_z, self._last_relocation_z + 1)

    def _start(self, nodes: list[Node], z: int, t: int) -> None:
        """Start these ready jobs with step z, which begins at t."""
        for node in nodes:
            self._graph.start(node, z)
            self._deviated |= node.z != z
            self._first_planned_end_z = min(self._first_planned_end_z, node.end_z)
            self._ledger.start(node.job)
            self._events.append(JobStarted(node.job.id, t, node.job.footprint(z)))
        self._last_change_z = z
        self._running.start([node.job for node in nodes], z)

    def _end(self, z: int, t: int) -> None:
        """End the jobs that are done at z, which the chip reaches at t."""
        for id, execution, timed_out in self._running.end(z):
            node, job = self._graph.end(id, z), self._ledger.end(id)
            at, start_z = job.placement, node.start_z
            assert start_z is not None
            execution.choice, execution.follows = at.choice, sorted(node.followed)
            execution.planned = Segment(at.x, at.y, at.z, node.w, node.h, job.shape.l)
            execution.waited_for = node.followed[-1] if node.freed_z == start_z else None
            segments = job.segments(start_z, Shape(job.shape.w, job.shape.h, z - start_z))
            self._events.append(JobEnded(id, t, start_z, z, segments, execution, timed_out))
            if z < node.end_z:
                self._ledger.note_early_end()
            self._deviate(z)
