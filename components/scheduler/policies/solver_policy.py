"""The base class of the `milp` and `polycube-milp` policies.

A subclass turns a round into a linear program and reads placements from the solver's answer. This
module does the rest: it calls the solver within the round's time limit, checks the placements in
whole numbers, and falls back to corner greedy if there are no valid ones. It also records how far
the solver got, so that a replay can stop it at the same place.
"""

import logging
import math
import time
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ftqmux.components.scheduler.policies.corner_greedy import CornerGreedy
from ftqmux.components.scheduler.policy import Policy, Round
from ftqmux.components.scheduler.solver.backends import (
    HIGHS,
    Answer,
    SolverError,
    check_solver,
    solve,
)
from ftqmux.components.scheduler.solver.linear_program import Floats, LinearProgram
from ftqmux.protocols.geometry import Z2, Boxes, Placement
from ftqmux.protocols.plan import Plan
from ftqmux.protocols.plan_kernels import JOB, REGION
from ftqmux.protocols.settings.config import Config

logger = logging.getLogger("ftqmux")

_UNANSWERED, _FINISHED, _STOPPED = range(3)
"""The values of `Round.effort`, which tell a replay how far the solver got.

It had no answer in time, or it finished, or the time limit stopped it with an answer. In the last
case the effort is `_STOPPED` plus the steps by which that answer lay above the lower bound.
"""
_REPLAY_SECONDS = 1e6
"""The time limit in a replay, where the recorded effort stops the solver instead."""


class Outcome(StrEnum):
    """How a round's batch was placed. docs/topics/milp.md explains each value."""

    OPTIMAL = "optimal"
    """The answer is proven to be the best."""
    TIME_LIMIT = "time-limit"
    """The time limit stopped the solver, and its best answer so far was taken."""
    OUT_OF_TIME = "fallback-time-limit"
    """There was no answer in time, so corner greedy placed the batch."""
    ERROR = "fallback-error"
    """The solver failed or gave an invalid answer, so corner greedy placed the batch."""
    TOO_LARGE = "fallback-size"
    """The model would have been too large, so corner greedy placed the batch."""


class _DeferredAnswer(NamedTuple):
    """An answer that lay too far ahead to book, with the point and plan it was found for."""

    placements: Sequence[Placement]
    outcome: str
    point: int
    rows: Boxes


class SolverPolicy(Policy):
    """A policy that places each batch with a MILP solver. A subclass defines `answer`."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._solver = config.milp.solver.upper()
        self._solve = solve
        if self._solver not in (HIGHS, "SCIPY"):  # these two are known to release the GIL
            from ftqmux.components.scheduler.solver.process import SolverProcess

            self._solve = SolverProcess()
        self._fallback = CornerGreedy(config)
        self._warned = False
        self._deferred: _DeferredAnswer | None = None

    @classmethod
    def check(cls, config: Config) -> None:
        """Raise `InputError` unless `milp.solver` is installed."""
        check_solver(config.milp.solver)

    def warm_up(self, rehearsal: Round) -> None:
        """Load the search, the fallback and the solver, by answering the rehearsal."""
        super().warm_up(rehearsal)
        self._fallback.warm_up(rehearsal)
        rehearsal.effort = _FINISHED
        self._checked_answer(rehearsal)

    def schedule(self, round: Round) -> None:
        """Place the whole batch by the solver's answer, or by corner greedy if there is none."""
        placements = self._reuse_deferred(round)
        if placements is None and self._can_book(round):
            placements = self._checked_answer(round)
            if placements and min(at.z for at in placements) > round.last_start:
                rows = round.plan.within(round.point)
                self._deferred = _DeferredAnswer(placements, round.outcome, round.point, rows)
        if placements is None:
            self._fallback.schedule(round)
            return
        for job, at in zip(round.jobs, placements, strict=True):
            round.place(job, at.x, at.y, at.z, at.turn, at.flip)

    def _reuse_deferred(self, round: Round) -> Sequence[Placement] | None:
        """Return the last answer that was too far ahead to book, if only time has passed since."""
        if self._deferred is None:
            return None
        placements, outcome, point, rows = self._deferred
        if (
            [at.job for at in placements] == [job.id for job in round.jobs]
            and point <= round.point <= min(at.z for at in placements)
            and np.array_equal(rows[rows[:, Z2] > round.point], round.plan.within(round.point))
        ):
            round.outcome = outcome
            return placements
        self._deferred = None
        return None

    def _can_book(self, round: Round) -> bool:
        """Return whether any job of the round could start by `round.last_start`.

        If none can, every placement will be taken back, so solving would be wasted. Corner greedy's
        placements then serve just as well to tell when to try again.
        """
        last = round.last_start
        return last >= round.plan.horizon or any(round.first_fit(j)[2] <= last for j in round.jobs)

    def answer(self, round: Round, deadline: float) -> Sequence[Placement] | None:
        """Return a placement for each job, in order, or None to fall back. Set `round.outcome`.

        `deadline` is a value of `time.monotonic()`.
        """
        raise NotImplementedError

    def floor(self, round: Round) -> int:
        """Return the lowest z at which the solver may place a job.

        That is the schedule point, raised past all but the `milp.gap_jobs` jobs that end last.
        """
        gap_jobs = self.config.milp.gap_jobs
        if gap_jobs is None:
            return round.point
        rows = round.plan.within(round.point)
        rows = rows[rows[:, JOB] != REGION]
        rows = rows[np.argsort(-rows[:, Z2])]
        # The index of each job's highest row, from the job that ends last.
        last_rows = np.sort(np.unique(rows[:, JOB], return_index=True)[1])
        return int(rows[last_rows[gap_jobs], Z2]) if gap_jobs < len(last_rows) else round.point

    def run_solver(self, round: Round, program: LinearProgram, deadline: float) -> Floats | None:
        """Return the variables' values in the solver's best answer, or None if it has none in time.

        This sets `round.outcome` and `round.effort`. In a replay the effort is preset, and it stops
        the solver in place of the clock.
        """
        recorded, seconds_left = round.effort, deadline - time.monotonic()
        if recorded is None or recorded == _FINISHED:
            answer = (
                self._solve(program, self._solver, seconds_left)
                if seconds_left > 0
                else Answer(None)
            )
        elif recorded >= _STOPPED:
            good_enough = (recorded - _STOPPED + 0.5) * program.step
            # Only HiGHS can stop at an objective. Any other solver gets the time that it had.
            seconds = seconds_left if self._solver == HIGHS else self.config.scheduler.time_limit
            answer = Answer(self._solve(program, self._solver, seconds, good_enough).values)
        else:
            answer = Answer(None)
        if answer.values is None:
            round.outcome, round.effort = Outcome.OUT_OF_TIME, _UNANSWERED
        elif answer.optimal:
            round.outcome, round.effort = Outcome.OPTIMAL, _FINISHED
        else:
            excess = max(0, math.floor(answer.values[0] / program.step + 0.5))
            round.outcome, round.effort = Outcome.TIME_LIMIT, _STOPPED + excess
        return answer.values

    def _checked_answer(self, round: Round) -> Sequence[Placement] | None:
        """Return the placements of `answer` if they are valid, or None to fall back.

        A solver's failure is logged the first time, and does not end the run.
        """
        if round.effort is None:
            seconds = self.config.scheduler.time_limit
        else:
            seconds = -1 if round.effort == _UNANSWERED else _REPLAY_SECONDS
        try:
            placements = self.answer(round, time.monotonic() + seconds)
            if placements is not None and not self._is_valid(round, placements):
                raise SolverError(f"the answer of {self._solver} is not valid in whole steps")
        except SolverError as error:
            if not self._warned:
                logger.warning("%s; such rounds fall back to corner greedy", error)
            self._warned, round.outcome, placements = True, Outcome.ERROR, None
        if round.effort is None:
            round.effort = _UNANSWERED if round.outcome == Outcome.OUT_OF_TIME else _FINISHED
        round.outcome = str(round.outcome)
        return placements

    def _is_valid(self, round: Round, placements: Sequence[Placement]) -> bool:
        """Return whether the placements fit the plan, and overlap none of each other."""
        among_themselves = Plan(round.plan.width, round.plan.height)
        return all(
            round.fits(job, at.x, at.y, at.z, at.turn, at.flip)
            and among_themselves.reserve(job.shape, at) is None
            for job, at in zip(round.jobs, placements, strict=True)
        )
