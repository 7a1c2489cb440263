"""Decides, one job at a time, whether and how to lie across the seams between modules.

The search weighs a crossing by simulating it. `backfilling` and `list_scheduling` simulate nothing,
and follow a rule instead: a job that fits inside fewer modules crosses a seam only if the seam's
link has its Bell pairs to spare. Every kind of round turns a job so that it is cut most cheaply.

The rounds that follow the rule count the magic states of all modules together, as one supply.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from ftqmux.components.scheduler.policies.lookahead.free_space import Position
from ftqmux.components.scheduler.policy import Job, Round
from ftqmux.protocols.plan_kernels import JOB

_ROUNDING = 1e-9
"""A link is not overdrawn by so small a share of its rate, which is floating-point error."""


def dearest_cut(job: Job) -> float:
    """Return the most Bell pairs that the job can draw in a step at one seam."""
    cuts = job.pair_demand
    return max((cuts.anywhere, *cuts.x, *cuts.y))


def confined(round: Round, job: Job) -> Job:
    """Return the job with leave to cross only as many seams as its shape must."""
    return job._replace(max_seams=round.modules.fewest_seams([job.shape]))


def cheapest_cut(round: Round, job: Job, at: Position, ys: Iterable[int] = ()) -> Position:
    """Return the free position with the footprint of `at` in which the job draws the fewest pairs.

    It differs from `at`, which must be free, only in its turn and perhaps in having one of `ys`.
    """
    if not (job.pair_demand.x or job.pair_demand.y):
        return at

    def pairs(position: Position) -> float:
        return sum(round.pairs_at(job, *position).values())

    footprint = job.shape.footprint(at.turn)
    turns = [turn for turn in range(4) if job.shape.footprint(turn) == footprint]
    others = (at._replace(y=y, turn=turn) for y in (at.y, *ys) for turn in turns)
    by_pairs = sorted([at, *others], key=pairs)
    return next(one for one in by_pairs if one == at or round.fits(job, *one))


class Links:
    """The loads on the seams during one round. Place jobs through it, so that they are counted."""

    def __init__(self, round: Round, rate: float) -> None:
        self._round = round
        self.rate = rate
        """The Bell pairs that each seam supplies in a step."""
        self._placed: dict[int, Mapping[int, float]] = {}
        """By id and seam, the pairs a step of this round's jobs."""

    def place(self, job: Job, at: Position) -> None:
        """Place the job, in the cheapest turn that has the footprint of `at`."""
        at = cheapest_cut(self._round, job, at)
        self._round.place(job, *at)
        if job.max_seams:
            self._placed[job.id] = self._round.pairs_at(job, *at)

    def draws(self, job: Job, at: Position) -> dict[int, float]:
        """Return the pairs a step that `place` would have the job draw, at each seam with any."""
        if not job.max_seams:
            return {}
        pairs = self._round.pairs_at(job, *cheapest_cut(self._round, job, at))
        return {seam: demand for seam, demand in pairs.items() if demand}

    def overdraws(self, job: Job, at: Position) -> bool:
        """Return whether the job would draw more at some seam than is spare when it starts."""
        draws = self.draws(job, at)
        loads = self._loads(at.z) if draws else {}
        return any(loads[seam] + draws[seam] > self.rate * (1 + _ROUNDING) for seam in draws)

    def is_used_up(self, job: Job, at: Position) -> bool:
        """Return whether the job would draw at a seam that has nothing to spare when it starts."""
        draws = self.draws(job, at)
        loads = self._loads(at.z) if draws else {}
        return any(loads[seam] >= self.rate for seam in draws)

    def lowest_place(self, job: Job) -> Position:
        """Return the job's lowest free place, without a crossing that does not pay."""
        round = self._round
        at = Position(*round.first_fit(job))
        if not job.max_seams or not any(round.pairs_at(job, *at).values()):
            return at
        ys = range(round.plan.height - job.shape.footprint(at.turn)[1] + 1)
        at, within_fewest = cheapest_cut(round, job, at, ys), confined(round, job)
        fewest_at = Position(*round.first_fit(within_fewest))
        if at.z < fewest_at.z and not self.overdraws(job, at):
            return at
        ys = range(round.plan.height - job.shape.footprint(fewest_at.turn)[1] + 1)
        return cheapest_cut(round, within_fewest, fewest_at, ys)

    def _loads(self, z: int) -> Mapping[int, float]:
        """Return the pairs a step that the jobs planned at z draw at each seam."""
        loads: Counter[int] = Counter()
        for id in sorted(set(self._round.plan.within(z, z + 1)[:, JOB].tolist())):
            loads.update(self._placed.get(id) or self._round.pairs.get(id))
        return loads
