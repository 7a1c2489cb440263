"""The interface between the scheduler and a policy. A new policy needs nothing else.

A `Policy` decides where jobs go. In each round the scheduler's core hands it a `Round`, which holds
some waiting `Job`s and the plan, and the policy calls `Round.place` for the jobs that it wants to
commit. Whatever differs between policies is an attribute or a method of `Policy`, so the core need
not know which one it runs.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from ftqmux.components.scheduler.job import Job as Job
from ftqmux.components.scheduler.search.gaps import GapFinder
from ftqmux.components.scheduler.search.positions import StartFinder
from ftqmux.components.scheduler.search.seams import Chip, chip_for
from ftqmux.protocols.errors import MisuseError
from ftqmux.protocols.geometry import MAX_STEPS, Z2, Placement
from ftqmux.protocols.modules import Modules
from ftqmux.protocols.plan import Plan
from ftqmux.protocols.plan_kernels import JOB, REGION, START, lowest_end
from ftqmux.protocols.settings.config import Config

_MAX_QUICK_JOBS = 100
"""With more jobs in view than this, even a `Policy.quick` policy thinks in a worker thread."""


class PlacementError(MisuseError):
    """The error for a placement that the QPU would refuse. It is a `ValueError`."""


class Round:
    """What a policy sees in one round, with the methods that find places and place jobs.

    A *place* is five values: `x`, `y`, `z`, `turn` and `flip`. The job's shape is first mirrored in
    x if `flip` is true. The shape is then given `turn` quarter turns, from the x axis toward the y
    axis. Last, the lowest corner of its bounding box goes to (x, y, z).

    On a chip of several modules, a job may lie across at most `Job.max_seams` seams. The methods
    that find, test, reserve and take a place all keep to that limit. A policy that uses them
    therefore needs no change for such a chip.
    """

    last_start = MAX_STEPS
    """The highest z at which `scheduler.book_ahead` lets a job be booked.

    `Round.place` accepts a higher z too, and raises no error. But such a job is left out of the
    commit, and goes on waiting. If there is no limit, this is 2^56.
    """
    demands: Mapping[int, float] = MappingProxyType({})
    """By job id, the magic states that each planned job is expected to draw in a step.

    A job that draws none is left out.
    """
    work_left: Mapping[int, int] = MappingProxyType({})
    """By job id, the steps that a running job is expected to need still, at full speed.

    Only the running jobs in `demands` or `pairs` are listed.
    """
    stock = 0.0
    """The number of magic states that are expected to be in stock."""
    stocks: Sequence[float] = ()
    """With several modules, the part of `stock` that is in each module.

    The sequence is empty until those parts are known.
    """
    pairs: Mapping[int, Mapping[int, float]] = MappingProxyType({})
    """By job id and then by seam, the Bell pairs that each planned job is expected to draw in a
    step.
    """
    outcome = ""
    """A label for how the round went, such as `"optimal"`, which the policy may set.

    `Summary.outcomes` counts the rounds with each label.
    """
    resume_at: int | None = None
    """A z that the policy may set to put off the next round.

    The next round then begins when the chip nears this z. It begins sooner if the plan changes, or
    if another job enters the window.
    """
    effort: int | None = None
    """How much searching the policy did, in a unit of its own, such as iterations.

    It is only needed if your search stops after a fixed real time, and you want `ftqmux replay` to
    repeat the run. In a normal run, this attribute starts as None, and you set it. In a replay, it
    starts with the recorded value, and you stop your search after that much work.
    """
    _only_cuboids = True
    """Whether every job of the run so far has been a cuboid. Other shapes take longer to place."""

    def __init__(
        self,
        jobs: list[Job],
        plan: Plan,
        z: int,
        point: int,
        gaps: GapFinder,
        modules: Modules | None = None,
    ) -> None:
        self.jobs = jobs
        """The waiting jobs that the policy may place, sorted as `scheduler.order` says."""
        self.plan = plan
        """The plan, including this round's placements. Change it only through `Round.place`."""
        self.z = z
        """The z that the chip had reached when the round began."""
        self.point = point
        """The schedule point. No job may be placed below this z."""
        self.modules = modules or Modules(1, plan.height, plan.width)
        """The chip's `Modules`. An undivided chip has one module."""
        self.placements: list[Placement] = []
        """The placements that the policy has made in this round so far, in order."""
        self._search_plan = plan
        """The plan in which places are sought. `reserve` replaces it by a copy that it may edit."""
        self._gaps = gaps
        self._starts: dict[int, StartFinder] = {}
        """The searches behind `fit_now`, by the `max_seams` of the jobs that they serve."""
        self._unplaced = {job.id for job in jobs}

    @property
    def running(self) -> Mapping[int, int]:
        """By job id, the z at which each job that is now on the chip started."""
        rows = self.plan.within(self.z, self.z + 1)[:, [JOB, START]].tolist()
        return {job: start for job, start in rows if job != REGION and start < self.z}

    @property
    def next_end(self) -> int | None:
        """The lowest z above the schedule point at which a job of `Round.plan` leaves its patches.

        A job leaves its patches when it ends, or when a relocation moves it. The value is None if
        there is no such z.
        """
        if self._only_cuboids:  # then a job has one row, or one more for each relocation
            end = lowest_end(*self.plan.arrays, self.point)
            return None if end < 0 else int(end)
        rows = self.plan.within(self.point)
        rows = rows[rows[:, JOB] != REGION]
        jobs, job_of_row = np.unique(rows[:, JOB], return_inverse=True)
        ends = np.zeros(len(jobs), np.int64)
        np.maximum.at(ends, job_of_row, rows[:, Z2])
        return int(ends.min()) if len(ends) else None

    def fits(self, job: Job, x: int, y: int, z: int, turn: int = 0, flip: bool = False) -> bool:
        """Test whether a job could be placed somewhere, without placing it.

        Args:
            job: One of `Round.jobs`, or one of that job's `choices`.
            x: The lowest x that the job would cover.
            y: The lowest y that the job would cover.
            z: The z at which the job would start.
            turn: The number of quarter turns.
            flip: Whether the shape is mirrored in x before it is turned.

        Returns:
            True if the place is on the chip, is free, is not below the schedule point, and does not
            lie across too many seams.
        """
        at = Placement(job.id, int(x), int(y), int(z), int(turn) % 4, bool(flip))
        return (
            z >= self.point
            and not self._crosses_too_many(job, at)
            and self._search_plan.objection(job.shape, at) is None
        )

    def first_fit(self, job: Job) -> tuple[int, int, int, int, bool]:
        """Find the earliest free place for a job, without placing the job.

        There is always such a place, because the chip is empty above the end of the plan.

        Args:
            job: One of `Round.jobs`, or one of that job's `choices`.

        Returns:
            The place, as `(x, y, z, turn, flip)`. It has the lowest z at which the job fits. Ties
            go to the lowest x, and then to the lowest y.
        """
        if self.modules.count == 1:
            return self._gaps.lowest(self._search_plan, job.shape, self.point)
        return self._gaps.lowest(self._search_plan, job.shape, self.point, self._chip(job))

    def fit_now(self, job: Job) -> tuple[int, int, int, int, bool] | None:
        """Find a place at which a job can start right at the schedule point.

        This is much faster than `Round.first_fit`, above all when there is no such place.

        Args:
            job: One of `Round.jobs`, or one of that job's `choices`.

        Returns:
            The place that `Round.first_fit` would return, if its z is the schedule point. Otherwise
            None.
        """
        try:
            starts = self._starts[job.max_seams]
        except KeyError:
            starts = self._starts[job.max_seams] = StartFinder(self._chip(job), self.point)
        return starts.find(self._search_plan, job.shape)

    def pairs_at(
        self, job: Job, x: int, y: int, z: int, turn: int = 0, flip: bool = False
    ) -> dict[int, float]:
        """Work out how many Bell pairs a job would need at some place.

        Seam number i lies between the modules i and i + 1. Each seam supplies `bell.rate` pairs in
        a step. The place must be on the chip, but it need not be free.

        Args:
            job: One of `Round.jobs`, or one of that job's `choices`.
            x: The lowest x that the job would cover.
            y: The lowest y that the job would cover.
            z: The z at which the job would start.
            turn: The number of quarter turns.
            flip: Whether the shape is mirrored in x before it is turned.

        Returns:
            For each seam that the job would lie across, the Bell pairs that the job is expected to
            draw there in a step. The dict is empty for a place inside one module.
        """
        at = Placement(job.id, int(x), int(y), int(z), int(turn) % 4, bool(flip))
        return self.modules.pairs_by_seam(job.pair_demand, job.shape, at)

    def reserve(self, job: Job, x: int, y: int, z: int, turn: int = 0, flip: bool = False) -> None:
        """Keep a place clear for a job until this round ends, without committing the job.

        Use this for backfilling: reserve a place for a job that must wait, and the jobs that you
        place afterwards cannot delay it. For the rest of the round, `fits`, `first_fit`, `fit_now`
        and `place` treat the place as taken. `Round.plan` does not show the place.

        The job goes on waiting, and cannot be placed in this round. The place need not be free, so
        you can reserve patches that other jobs have yet to leave.

        Args:
            job: One of `Round.jobs`, or one of that job's `choices`.
            x: The lowest x that the job would cover.
            y: The lowest y that the job would cover.
            z: The z at which the job would start.
            turn: The number of quarter turns.
            flip: Whether the shape is mirrored in x before it is turned.

        Raises:
            ValueError: The job is not waiting in this round, or the place is below the schedule
                point, off the chip or across too many seams.
        """
        at = self._checked_placement(job, x, y, z, turn, flip)
        scratch = self._search_plan
        if scratch is self.plan:
            scratch = self.plan.copy_from(self.point)
        if objection := scratch.overlay(job.shape, at):
            raise PlacementError(objection[1])
        if scratch is not self._search_plan:  # the run's own finder must stay with the true plan
            self._search_plan, self._gaps = scratch, GapFinder()
        self._unplaced.remove(job.id)

    def place(self, job: Job, x: int, y: int, z: int, turn: int = 0, flip: bool = False) -> None:
        """Place a job. The scheduler commits the round's placements when `Policy.schedule` returns.

        Args:
            job: One of `Round.jobs`, or one of that job's `choices`.
            x: The lowest x that the job covers.
            y: The lowest y that the job covers.
            z: The z at which the job starts.
            turn: The number of quarter turns.
            flip: Whether the shape is mirrored in x before it is turned.

        Raises:
            ValueError: The job is not waiting in this round, or it does not fit there. A traceback
                shows this error as `PlacementError`. The error's text gives the reason.
        """
        at, plan = self._checked_placement(job, x, y, z, turn, flip), self._search_plan
        revision = plan.revision
        if objection := plan.reserve(job.shape, at):
            raise PlacementError(objection[1])
        self._gaps.note_growth(plan, revision)
        if plan is not self.plan:
            self.plan.reserve(job.shape, at)
        self._unplaced.remove(job.id)
        self.placements.append(at)

    def _checked_placement(
        self, job: Job, x: int, y: int, z: int, turn: int, flip: bool
    ) -> Placement:
        """Return the placement, or raise if the job is not waiting or may not lie there."""
        if job.id not in self._unplaced:
            raise PlacementError(f"job {job.id} is not waiting in this round")
        if z < self.point:
            raise PlacementError(f"job {job.id} at z = {z} is below the point, {self.point}")
        at = Placement(job.id, int(x), int(y), int(z), int(turn) % 4, bool(flip), job.choice)
        if self._crosses_too_many(job, at):
            raise PlacementError(
                f"job {job.id} at y = {at.y} lies across more seams than it may, {job.max_seams}"
            )
        return at

    def _crosses_too_many(self, job: Job, at: Placement) -> bool:
        """Return whether the placement lies across more of the chip's seams than the job may."""
        modules = self.modules
        if modules.count == 1:
            return False
        seams = modules.seams_under(at.y, job.shape.footprint(at.turn)[1])
        return min(seams.stop, modules.count - 1) - max(seams.start, 0) > job.max_seams

    def _chip(self, job: Job) -> Chip:
        """Return the chip in the form in which the search kernels take it for this job."""
        return chip_for(self.modules, job.max_seams)

    def _note_reserved(self, placements: list[Placement], rows: int, z1: int, z2: int) -> None:
        """Do the bookkeeping of `place` for jobs that a kernel has written into the plan itself.

        The kernel has added this many `rows` to the plan, all within [z1, z2).
        """
        revision = self.plan.revision
        self.plan.grown(rows, z1, z2)
        self._gaps.note_growth(self.plan, revision)
        for at in placements:
            self._unplaced.remove(at.job)
        self.placements += placements


class Policy:
    """The base class of scheduling policies. A policy decides where and when each job runs.

    Write a subclass that defines `Policy.schedule`. All other methods are optional. To use the
    policy, set the config key `scheduler.kind` to your class, or to its name as `module:Class`.

    The scheduler builds the policy before the run's clock starts, so `__init__` does not count as
    thinking time. If the scheduler is restarted, it builds a new policy. Under the virtual clock, a
    policy is built and called on the same worker thread, unless you set `Policy.quick`.

    Your class may be defined in a notebook, in a script or inside a function. Other processes
    cannot import such a class, so the scheduler then runs in your own process, and a sweep copies
    the class to its workers. `ftqmux replay` must import the class, so move it to a file before
    you replay such a run.

    Args:
        config: The run's config, which the scheduler passes in.

    Example:
        ```python
        import ftqmux

        class LargestFirst(ftqmux.Policy):
            def schedule(self, round):
                for job in sorted(round.jobs, key=lambda job: -job.shape.volume):
                    round.place(job, *round.first_fit(job))

        jobs = [ftqmux.Shape(20, 20, 100), ftqmux.Shape(20, 20, 500)]
        config = {"scheduler.kind": LargestFirst, "scheduler.latency": 0}
        result = ftqmux.run(jobs, config, in_process=True)
        print([job.start for job in result.jobs])  # [500, 0]
        ```
    """

    quick: ClassVar[bool] = False
    """A class attribute. Set it to True if your rounds take only microseconds.

    The scheduler normally calls the policy on a worker thread. It calls a quick policy directly,
    which saves the time of switching threads. See `Policy.is_quick`.
    """

    backfill_windows: ClassVar[int] = 1
    """How many batches of jobs a built-in policy may look at when the queue is not in order of
    arrival. To see more jobs in a policy of your own, override `Policy.window` instead.
    """
    # If `scheduler.order` is not `arrival` and `scheduler.book_ahead` is not set, few jobs are
    # booked at a time, and a small window often holds no job that fits the next gap. A round then
    # sees this many windows of jobs. It still books only one window, and drops further placements.

    def __init__(self, config: Config) -> None:
        self.config = config
        """The run's config. Here `size_x` counts only the columns that jobs may use.

        The columns of the factories are left out.
        """

    @classmethod
    def check(cls, config: Config) -> None:
        """Override this class method to refuse a config with which your policy cannot run.

        It is called before any process starts. By default it accepts every config.

        Args:
            config: The run's config.

        Raises:
            InputError: The policy cannot run with this config. Say why in the error's text.
        """

    def warm_up(self, rehearsal: Round) -> None:
        """Override this to load whatever is slow at first use, such as a solver.

        It is called before the first round, and does not count as thinking time. By default it
        loads the code behind `Round.first_fit` and `Round.fit_now`.

        Args:
            rehearsal: A tiny round to try things on. Its placements are not committed.
        """
        for job in rehearsal.jobs:
            rehearsal.first_fit(job)
            rehearsal.fit_now(job)

    def window(self) -> int:
        """Override this to choose the size of the window.

        Returns:
            How many waiting jobs a round sees, counted from the front of the queue. The default is
            `scheduler.batch_size`.
        """
        return self.config.scheduler.batch_size

    def is_quick(self, round: Round) -> bool:
        """Override this to decide, round by round, whether the policy needs a worker thread.

        The scheduler asks before each call of `Policy.schedule` or `Policy.earliest`. A quick call
        saves the time of switching threads, but the scheduler cannot handle messages while the call
        lasts.

        This method does not count as thinking time, so keep it brief. It must not place jobs.

        Args:
            round: The round that is about to be scheduled or surveyed.

        Returns:
            True to be called directly, or False to be called on a worker thread. By default it is
            True only if `Policy.quick` is set, the round has at most 100 jobs, and all jobs so far
            have been cuboids.
        """
        return self.quick and round._only_cuboids and len(round.jobs) <= _MAX_QUICK_JOBS

    def surveys(self) -> bool:
        """Override this to choose whether each round begins with a survey.

        A survey is a call of `Policy.earliest` before the scheduler announces the round. It counts
        as thinking time.

        Returns:
            True if each round is to begin with a survey. By default it is True if
            `schedule_point.estimator` is `first-gap`.
        """
        return self.config.schedule_point.estimator == "first-gap"

    def earliest(self, round: Round) -> int:
        """Override this to tell the scheduler how early the coming round could place a job.

        The scheduler then announces a schedule point that is at least that high. A higher schedule
        point leaves the policy more time to think before the chip stalls. This method is called
        only if `Policy.surveys` returns True. It must not place jobs.

        Args:
            round: The coming round. Its `point` is the schedule point that the scheduler would
                announce without a survey.

        Returns:
            A z below which the policy will place nothing in the coming round. The default is the
            lowest z that `Round.first_fit` finds for any of the round's jobs.
        """
        return min(round.first_fit(job)[2] for job in round.jobs)

    def schedule(self, round: Round) -> None:
        """Decide one round. Every policy must define this method.

        Call `Round.place` for each job that you want to commit. The other jobs go on waiting, and a
        later round sees them again. If you place nothing, the next round is put off until a planned
        job is about to end, as if you had set `Round.resume_at`. The run fails if a policy keeps
        placing nothing on an empty chip.

        Args:
            round: The waiting jobs and the plan.
        """
        raise NotImplementedError
