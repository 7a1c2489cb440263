"""The scheduler's core, which runs rounds with the QPU and calls the policy in each.

A round goes through these methods in turn, following the table in `protocol.states`:

1. `_begin` picks the jobs in view. If the policy surveys, `_on_survey` gets its answer.
2. `_announce` tells the QPU the schedule point, below which the round will place nothing.
3. `_on_grant` starts a task in which `_place` calls the policy. The QPU keeps the plan frozen for
   as long as its lease lasts, so the lease is renewed meanwhile.
4. `_commit` sends the placements.
5. `_on_accepted` takes the jobs out of the queue, and sleeps until the next round is due.

There are three timers: `begin` starts a round, `renew` extends the lease, and `retry` repeats a
request that has had no answer. docs/reference/messages.md describes the messages.
"""

from collections.abc import Callable, Mapping
from functools import partial

from ftqmux.components.scheduler.policy import Job, Round
from ftqmux.components.scheduler.protocol.booking import BookAhead, defer_placements
from ftqmux.components.scheduler.protocol.offsets import OffsetRule
from ftqmux.components.scheduler.protocol.qpu_view import QpuView
from ftqmux.components.scheduler.protocol.states import TRANSITIONS, Event, State
from ftqmux.components.scheduler.protocol.warm_up import warmed_policy
from ftqmux.components.scheduler.search.gaps import GapFinder
from ftqmux.protocols.core import Backoff, Core, Effects
from ftqmux.protocols.geometry import MAX_STEPS, Z2
from ftqmux.protocols.messages import (
    BUS,
    Accepted,
    Announce,
    Changes,
    Commit,
    Complaint,
    Grant,
    Message,
    Queue,
    Recover,
    Refused,
    Renew,
    Snapshot,
    Start,
    Thought,
    Timer,
)
from ftqmux.protocols.settings.config import Config

MAX_IDLE_ROUNDS = 100
"""The run fails if the policy leaves an empty chip empty in this many rounds in a row."""
_NO_SURVEY = Thought("survey", 0.0, 0)


class Scheduler(Core):
    """The scheduler component. While a task runs, only it touches the plan and the policy."""

    def __init__(self, config: Config) -> None:
        config = config.without_factories()
        self.state = State.IDLE
        self.recorded_efforts: Mapping[int, int | None] = {}
        """The `Round.effort` of each round, by its id. A replay sets these from its trace."""
        self._policy = warmed_policy(config)
        self._view = QpuView(config)
        self._gaps = GapFinder()
        """The search for a shape's lowest free place, whose caches last from round to round."""
        self._offsets = OffsetRule(config.schedule_point)
        self._book_ahead = BookAhead(config, self._policy.backfill_windows)
        self._renew_steps = max(1, config.steps(config.schedule_point.lease) // 4)
        self._retry = Backoff("retry", config.steps(config.link.retry))
        self._idle_rounds = 0
        """How many rounds in a row have placed nothing on an empty chip."""
        self._id = -1
        """The id of the latest round or recovery. Answers with another id are ignored."""
        self._request: Announce | Commit | Recover = Recover(0)
        """The latest request to the QPU, which is repeated until it is answered."""
        # The rest belongs to the present round.
        self._in_view: list[Job] = []
        """The waiting jobs that the policy is shown."""
        self._survey = _NO_SURVEY
        """What the latest survey was charged."""
        self._ahead_steps = 0
        """How far ahead of z the round may book."""
        self._announced_t = 0
        self._resume_at: int | None = None
        """The z that the chip should near before the next round, or None to begin it at once."""

    def handle(self, sender: str, message: Message, out: Effects) -> None:
        """React to a message, a timer or a finished task. Any that is out of place is ignored."""
        match message:
            case Queue() | Changes() if self.state is not State.RECOVERING:
                needs_round = self._view.receive(message, self._window(), out)
                if needs_round and self._transition(Event.NEWS):
                    out.set_timer("begin", out.t)
            case Timer("begin") if self.state is State.SLEEPING:
                self._begin(out)
            case Grant(round=self._id) if self._transition(Event.GRANT):
                self._on_grant(message, out)
            case Thought("place") if self._transition(Event.COMMIT):
                self._commit(message, out.result, out)
            case Accepted(round=self._id) if self._transition(Event.ACCEPTED):
                self._on_accepted(message, out)
            case Thought("survey"):
                self._on_survey(message, int(out.result), out)
            case Timer("renew"):
                out.send("qpu", Renew(self._id))
                out.set_timer("renew", out.t + self._renew_steps)
            case Timer("retry"):
                out.send("qpu", self._request)
                self._retry.again(out)
            case Refused(round=self._id) if self._transition(Event.REFUSED):
                self._recover(self._id + 1, out)
            case Start(first_id) if first_id and self._transition(Event.RESTART):
                self._recover(first_id, out)
            case Snapshot(id=self._id) if self._transition(Event.SNAPSHOT):
                self._retry.stop(out)
                self._view.restore(message)
                out.set_timer("begin", out.t)

    def _transition(self, event: Event) -> bool:
        """Move to the state that follows the event, or return False if that is not legal now."""
        following = TRANSITIONS.get((self.state, event))
        if following is None:
            return False
        self.state = following
        return True

    def _begin(self, out: Effects) -> None:
        """Begin a round with a survey or an announcement, if a job waits and there is room."""
        view = self._view
        if not view.waiting.jobs:
            self._transition(Event.NO_JOBS)
            return
        view.catch_up()
        self._in_view = view.waiting.first(self._window())
        z, waiting = view.z_at(out.t), len(view.waiting.jobs)
        if until := self._book_ahead.full_until(view.plan, z):
            out.set_timer("begin", out.t + until - z)
            return
        self._ahead_steps = self._book_ahead.steps(self._in_view)
        if not self._policy.surveys():
            self._announce(out, 0)
            return
        booked_steps = view.plan.horizon - z if waiting > len(self._in_view) else 0
        point = z + self._offsets.guarded_offset(booked_steps)
        self._transition(Event.SURVEY)
        self._think(out, "survey", self._policy.earliest, self._make_round(z, point))

    def _on_survey(self, survey: Thought, earliest: int, out: Effects) -> None:
        """Announce the `earliest` z that the survey found, or sleep if that is too far ahead."""
        self._survey = survey
        next_point = self._view.z_at(out.t) + self._offsets.offset() + survey.steps
        if self._view.is_behind:
            self._announce(out, 0)  # the gap that it found may no longer be the first
        elif earliest - self._ahead_steps > next_point:
            self._transition(Event.TOO_SOON)
            self._sleep(out, earliest - self._ahead_steps // 2, min_steps=1)
        else:
            self._announce(out, earliest)

    def _announce(self, out: Effects, earliest: int) -> None:
        """Open a round whose schedule point is the offset ahead of z, or `earliest` if higher."""
        point = max(earliest, self._view.z_at(out.t) + self._offsets.offset())
        self._id, self._announced_t = self._id + 1, out.t
        self._transition(Event.ANNOUNCE)
        self._send_request(Announce(self._id, out.t, point, self._view.plan.version), out)

    def _on_grant(self, grant: Grant, out: Effects) -> None:
        """Start the task that places the jobs in view, except those that have been cancelled."""
        self._retry.stop(out)
        waiting = self._view.waiting.jobs
        self._in_view = [job for job in self._in_view if job.id in waiting]
        self._view.apply(grant.plan)
        z = self._view.plan.floor = grant.position.z
        round = self._make_round(z, grant.point)
        if self.recorded_efforts:
            round.effort = self.recorded_efforts.get(grant.round)
        self._think(out, "place", self._place, round)
        out.set_timer("renew", out.t + self._renew_steps)

    def _place(self, round: Round) -> Round:
        """Let the policy place the round's jobs, and return the round. This runs as a task."""
        if round.jobs:
            self._policy.schedule(round)
        if round.last_start < MAX_STEPS:
            defer_placements(round, self._policy.window())
        if not round.placements and round.resume_at is None:
            # Nothing was placed, so ask the policy again when the next job ends.
            ends = round.plan.within(round.point)[:, Z2]
            round.resume_at = int(ends.min()) if len(ends) else None
        return round

    def _commit(self, thought: Thought, round: Round, out: Effects) -> None:
        """Send the round's placements to the QPU. `thought` says what the placing was charged."""
        out.set_timer("renew", None)
        self._resume_at = round.resume_at
        idle = round.jobs and not round.placements and round.plan.horizon <= round.z
        self._idle_rounds = self._idle_rounds + 1 if idle else 0
        if self._idle_rounds == MAX_IDLE_ROUNDS:
            text = f"the policy placed nothing on an empty chip {MAX_IDLE_ROUNDS} times in a row"
            booking = ", within scheduler.book_ahead" if round.last_start < MAX_STEPS else ""
            out.send(BUS, Complaint(text + booking, fatal=True))
        commit = Commit(
            self._id,
            round.plan.version,
            round.placements,
            compute_us=self._survey.us + thought.us,
            thinking=thought.steps,
            survey=self._survey.steps,
            outcome=round.outcome,
            effort=round.effort,
        )
        self._send_request(commit, out)

    def _on_accepted(self, accepted: Accepted, out: Effects) -> None:
        """Note that the committed jobs are booked, and go on to the next round if more wait."""
        assert isinstance(self._request, Commit)
        view, placements = self._view, self._request.placements
        self._retry.stop(out)
        in_view = {job.id: job for job in self._in_view}
        for at in placements:
            view.note_booked(in_view[at.job], at)
        view.plan.version = accepted.version
        view.note_position(accepted.position)
        self._offsets.observe(accepted.answered - self._announced_t)
        if view.waiting.jobs:
            self._sleep(out, self._resume_at, min_steps=0 if placements else 1)
        else:
            self._transition(Event.NO_JOBS)

    def _sleep(self, out: Effects, until_z: int | None, min_steps: int) -> None:
        """Set the timer for the next round, so that it can commit when the chip reaches `until_z`.

        The wait is at least `min_steps`. But the round begins at once if there is no `until_z`, or
        if the plan or the jobs in view are not those that the policy has seen.
        """
        view, sleep_steps = self._view, 0
        if until_z is not None and not view.is_behind:
            seen = {job.id for job in self._in_view}
            if all(job.id in seen for job in view.waiting.first(self._window())):
                lead = self._offsets.offset() + self._survey.steps
                sleep_steps = max(min_steps, int(until_z) - lead - view.z_at(out.t))
        out.set_timer("begin", out.t + sleep_steps)

    def _window(self) -> int:
        """Return how many of the first waiting jobs a round sees."""
        return self._policy.window() * self._book_ahead.windows

    def _make_round(self, z: int, point: int) -> Round:
        """Build the `Round` that the policy is given, for a survey or for placing."""
        round = Round(self._in_view, self._view.plan, z, point, self._gaps, self._view.modules)
        round._only_cuboids = self._view.only_cuboids
        if self._ahead_steps < MAX_STEPS:
            round.last_start = min(MAX_STEPS, max(point, z + self._ahead_steps))
        if drawing := self._view.drawing:
            round.demands, round.work_left = drawing.demands, drawing.work_left
            round.stock, round.stocks, round.pairs = drawing.stock, drawing.stocks, drawing.pairs
        return round

    def _think(self, out: Effects, key: str, work: Callable[[Round], object], round: Round) -> None:
        """Start `work(round)` as a task whose time is charged. A `Thought` with the key follows."""
        out.think(key, partial(work, round), quick=self._policy.is_quick(round))

    def _recover(self, id: int, out: Effects) -> None:
        """Ask the QPU for a snapshot of its queue and plan, under this request id."""
        self._id = id
        self._send_request(Recover(id), out)

    def _send_request(self, request: Announce | Commit | Recover, out: Effects) -> None:
        """Send the request to the QPU, and go on repeating it until it is answered."""
        self._request = request
        out.send("qpu", request)
        self._retry.start(out)
