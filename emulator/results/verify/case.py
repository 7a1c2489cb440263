"""Holds what the checks are given: a result with its workload and config, and facts derived from
them.

z is the chip's program counter and t is elapsed time, both in steps; docs/concepts.md explains
them.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from msgspec.structs import replace

from ftqmux.components.preprocessor.prepare import prepare
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.earlier_model import with_earlier_model
from ftqmux.emulator.results.model import JobResult, Result
from ftqmux.emulator.results.verify.traced import Traced, read_traced
from ftqmux.protocols.lengths import Work, expected_work, true_work
from ftqmux.protocols.programs import Offer
from ftqmux.protocols.records import Move, Stall
from ftqmux.protocols.settings.config import Config


class Clock:
    """Converts between z and t, given a run's stalls. A stall at z comes before step z runs."""

    def __init__(self, stalls: Sequence[Stall]) -> None:
        self._zs = [stall.z for stall in stalls]
        self._starts = [stall.start for stall in stalls]
        self._stalled = [0, *accumulate(stall.length for stall in stalls)]

    def reaches(self, z: int) -> int:
        """Return the t at which the step before z is over, which is before any stall at z."""
        return z + self._stalled[bisect_left(self._zs, z)]

    def begins(self, z: int) -> int:
        """Return the t at which step z begins, which is after any stall at z."""
        return z + self._stalled[bisect_right(self._zs, z)]

    def z_at(self, t: int) -> int:
        """Return the chip's z at the time t."""
        begun = bisect_right(self._starts, t)
        return max(t - self._stalled[begun], self._zs[begun - 1]) if begun else t


class Stay(NamedTuple):
    """A job that ran, with the z of its first step (`z1`) and the z after its last (`z2`)."""

    job: JobResult
    z1: int
    z2: int


class Case:
    """One result under examination. It must have passed `form.check`."""

    def __init__(self, result: Result, workload: Workload, config: Config) -> None:
        self.result, self.requests, self.programs = result, workload.jobs, workload.programs
        if result.format < 3:
            config = with_earlier_model(config)
        self.config = replace(config, execution=replace(config.execution, mode=result.mode))
        used = {job.program for job in workload.jobs}
        prepared = {key: prepare(workload.programs[key], self.config) for key in used}
        self.offers = {
            id: offer
            for id, job in enumerate(workload.jobs)
            if isinstance(offer := prepared[job.program], Offer)
        }
        """The shapes of each job whose program the preprocessor accepts, by job id."""
        self.refusals = {
            id: reason
            for id, job in enumerate(workload.jobs)
            if isinstance(reason := prepared[job.program], str)
        }
        """The preprocessor's reason for each of the other jobs, by job id."""
        self.module_rows = config.size_y // config.modules.count
        """The rows of one module."""
        self.clock = Clock(result.stalls)
        self.stays = {
            job.id: Stay(job, z1, z1 + job.length)
            for job in result.jobs
            if job.ran
            for z1 in [min(s.z for s in job.segments)]
        }
        """The jobs that ran, by id."""
        self.moves: dict[int, list[tuple[int, Move]]] = {}
        """The moves of each relocated job, each with the z of its relocation."""
        for relocation in result.relocations:
            for move in relocation.moves:
                self.moves.setdefault(move.job, []).append((relocation.z, move))
        self.makespan = max((job.finish or 0 for job in result.jobs), default=0)
        """The t at which the last job finished, worked out from the jobs."""
        self.committed_at = {id: round.answered for round in result.rounds for id in round.jobs}
        """The t at which each job entered the plan for the last time."""
        doubles = result.host.get("doubles")
        self._not_ours = [*config.bus.external, *(doubles if isinstance(doubles, list) else ())]
        self.has_detailed_rounds = self.is_ours("qpu") and result.format > 1
        """Whether every round must say where its time went.

        Only ftqmux's own QPU promises that, and only since format 2.
        """
        self.stalls_at_first_placement = config.schedule_point.stall_at == "first-placement"
        """Whether a late round stalls the chip at its lowest placement, and not already at its
        schedule point.
        """

    def is_ours(self, *components: str) -> bool:
        """Return whether none of these components was attached from outside or a test's double."""
        return not any(name in self._not_ours for name in components)

    @cached_property
    def traced(self) -> Traced:
        """What the run's trace adds to the result. The trace is read only if a check asks."""
        return read_traced(self.result)

    def reserved(self, id: int, choice: int) -> int:
        """Return the steps that the plan should reserve for a job in its shape number `choice`."""
        job = self.requests[id]
        steps = expected_work(job, self.offers[id], choice, self.config).steps
        return min(steps, job.limit or steps)

    def truth(self, id: int, choice: int) -> Work:
        """Return the work that a job really needs in its shape number `choice`."""
        return true_work(self.requests[id], self.offers[id], choice, self.config)
