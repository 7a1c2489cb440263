"""Says what a test's run is waiting for, when a wait has timed out or the run is stuck."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from textwrap import indent

from ftqmux.emulator.report.trace_text import describe
from ftqmux.emulator.results.trace import Record, Sent
from ftqmux.emulator.runtime.session import Session
from ftqmux.emulator.testing.problems import LatestEvents
from ftqmux.protocols.messages import Accepted, Announce, Commit, Defragment, Grant, Refused
from ftqmux.protocols.settings.base import COMPONENTS

_MAX_IDS = 8
"""How many ids of jobs a line lists."""
_AWAITED_AFTER = {
    Announce: "the qpu's grant",
    Defragment: "the defragmenter's `relocate`",
    Grant: "the scheduler's commit",
    Commit: "the qpu's verdict",
}
"""The messages of a round in their order, each with what the round then waits for."""
_UNFINISHED = {
    "submitted": "not queued by the qpu",
    "queued": "queued but not started",
    "started": "started but not ended",
}
"""What each state of a job that has not ended means."""


def describe_waiting(session: Session, trace: Sequence[Record]) -> list[str]:
    """Return a sentence for each busy or absent component, the open round and the jobs left."""
    latest = LatestEvents()
    for record in trace:
        latest.see(record)
    lines = []
    for name in COMPONENTS:
        if state := _state_of(session, name):
            lines.append(f"The {name} {state}.")
            if session.world.components[name].up and (event := latest.of.get(name)):
                lines[-1] += f"\n    its last event: {describe(event)}"
            if name in session.local and (stack := session.local[name].stack()):
                lines[-1] += "\n    it is at:\n" + indent(stack.rstrip(), "    ")
    if "no report tells" in (session.world.error or ""):
        lines.append("The result is built from the qpu's `report` messages, which must tell all.")
    return [*lines, *_open_round(trace), *_unfinished_jobs(session)]


def has_jobs_left(session: Session) -> bool:
    """Whether the QPU has not yet reported the end of some job."""
    recorder = session.world.recorder
    return any(recorder.status(id).state in _UNFINISHED for id in recorder.jobs)


def _state_of(session: Session, name: str) -> str | None:
    """Return the end of a sentence about a component, or None if it is up and idle."""
    incarnation, local = session.world.components[name], session.local.get(name)
    connection = session.bus.connections.get(name) if session.bus else None
    if incarnation.frozen:
        return "is frozen by a fault"
    if local is None and connection is None:
        return "is down" if incarnation.restarts else None
    if session.bus and connection and not connection.peer and name in session.config.bus.external:
        return f"has not attached to {session.bus.router.local_endpoint}"
    if (local and not local.host) or (connection and not connection.ready):
        return "is still starting, and has not said that it is ready"
    if tasks := [*(local.host.thinking if local and local.host else ()), *incarnation.tasks]:
        return f"is still thinking, in its task {tasks[0]!r}"
    if (local and local.unanswered) or (connection and connection.unanswered):
        return "owes a reply"
    return None


def _open_round(trace: Sequence[Record]) -> Iterator[str]:
    """Yield a sentence about the round that has been announced but not closed, if there is one."""
    stages = list(_AWAITED_AFTER)
    latest_round, announced_t = -1, 0
    furthest: Sent | None = None
    for record in trace:
        if not isinstance(record, Sent):
            continue
        match record.message:
            case Announce(round) if round > latest_round:
                latest_round, announced_t, furthest = round, record.t, record
            case Accepted(round) | Refused(round) if round == latest_round:
                furthest = None
            case Defragment(round) | Grant(round) | Commit(round) if round == latest_round:
                stage = stages.index(type(record.message))
                if furthest and stage > stages.index(type(furthest.message)):
                    furthest = record
    if furthest:
        awaited = _AWAITED_AFTER[type(furthest.message)]
        yield (
            f"Round {latest_round} has been open since t = {announced_t}, and awaits {awaited}.\n"
            f"    it got as far as: {describe(furthest)}"
        )


def _unfinished_jobs(session: Session) -> Iterator[str]:
    """Yield a sentence for each state in which jobs are left, with their ids."""
    recorder = session.world.recorder
    committed = {job for round in recorder.rounds for job in round.jobs}
    by_state: dict[str, list[int]] = defaultdict(list)
    for id, job in recorder.jobs.items():
        if state := _UNFINISHED.get(reported := recorder.status(id).state):
            if reported == "submitted" and job.arrival > session.world.t:
                state = "yet to arrive"
            elif reported == "queued" and id not in committed:
                state = "queued, but in no accepted commit of the scheduler"
            by_state[state].append(id)
    for state, ids in by_state.items():
        more = f" and {len(ids) - _MAX_IDS:,} more" if len(ids) > _MAX_IDS else ""
        yield f"Jobs that are {state}: {', '.join(map(str, ids[:_MAX_IDS]))}{more}."
    if recorder.jobs and not by_state and not session.world.finished:
        yield "All jobs have ended, but the submitter has not sent `finished`."
