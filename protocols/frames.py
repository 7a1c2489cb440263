"""The frames that cross the bus's socket. Messages between components travel inside them.

A component says `Hello`, gets `Setup`, says `Ready`, and then answers each `Deliver` with a `Reply`
until `Stop`. A client sends a request and gets a `Status`. docs/reference/protocol.md has every
field.
"""

from typing import Any, Literal, TypeAlias

from msgspec import Struct, field

from ftqmux.protocols.messages import Message, Microseconds, Order, Tagged, Thought, Timer, Whole
from ftqmux.protocols.settings.base import Component

# From a component


class Hello(Tagged):
    """Asks to be the component `name`. With `heartbeats`, silence from then on counts as death."""

    name: Component
    heartbeats: bool = False
    extensions: list[str] = []
    """The optional parts of the protocol that it understands, which `extensions.py` names."""
    token: str = ""
    """A text of the component's choice, by which the bus knows it again after a lost connection."""


class Ready(Tagged):
    """Imports and warm-up are done."""


class Outgoing(Struct):
    """A message that a component sends, with the name of its receiver."""

    to: str
    message: Message


class Reply(Tagged):
    """Answers the delivery `seq`. Without `seq`, it only reports tasks that have finished."""

    seq: Whole | None = None
    send: list[Outgoing] = field(default_factory=list)
    timers: dict[str, Whole | None] = field(default_factory=dict)
    """By a timer's key, the t at which it is due, or None to clear it."""
    began: list[str] = field(default_factory=list)
    """The keys of the tasks that go on after this reply."""
    finished: dict[str, Microseconds] = field(default_factory=dict)
    """By a task's key, the microseconds that each finished task really took."""
    busy_us: Microseconds = 0.0
    """The microseconds that the event itself took. Only measured latencies use it."""


class Onward(Struct):
    """A timer or thought that a component has handled by running ahead, with its reply.

    To run ahead is to go on to one's own next events, without waiting for the bus to deliver them.
    A `Batch` allows that until its `alone_until`.
    """

    event: Timer | Thought
    reply: Reply


class Replies(Tagged):
    """Answers a `Batch`: a reply to each delivery, and then those of running ahead."""

    replies: list[Reply]
    onward: list[Onward]


class Heartbeat(Tagged):
    """A sign of life. The bus sends them too, to notice a lost connection."""


class Failed(Tagged):
    """The component has crashed. With `fatal`, a restart would not help."""

    text: str
    fatal: bool = False
    traceback: str = ""


class Stopped(Tagged):
    """Acknowledges `Stop`."""


# To a component


class Setup(Tagged):
    """Answers `Hello` with the run's config, and says how often to send heartbeats."""

    config: dict[str, Any]
    heartbeat_seconds: float


class Deliver(Tagged):
    """One event. The component must answer each with exactly one `Reply`."""

    seq: Whole
    """The delivery's number, which its reply repeats."""
    t: Whole
    """The elapsed time of the event, in steps."""
    sender: str
    message: Message


class Batch(Tagged):
    """Events in order. Before `alone_until`, nothing else is due but the component's timers."""

    deliveries: list[Deliver]
    alone_until: Whole


class Stop(Tagged):
    """The run is over."""


class Error(Tagged):
    """The bus has refused a frame or a part of one. With `fatal`, the sender is shut out."""

    text: str
    fatal: bool = False
    rejoin: bool = False
    """The bus does not know this connection. A component may say `hello` again, and start anew."""


# Between a client and the bus. Repeating a request's `id` changes nothing.


class SubmitJobs(Tagged):
    """Hands in jobs. The bus numbers them anew, and counts their arrivals from now."""

    id: str
    order: Order
    expires: float | None = None
    """The request is declined if it arrives after this, on the clock of `Status.seconds`."""


class CancelJob(Tagged):
    """Asks for a job to be withdrawn, unless it has started."""

    id: str
    job: Whole


class AskStatus(Tagged):
    """Asks how the jobs with these ids stand, or all jobs."""

    id: str
    jobs: list[Whole] | None = None
    incidents: bool = False
    """Whether the answer should also list the run's incidents."""


class JobStatus(Struct, frozen=True):
    """How one job stands on a running machine. Times are in steps."""

    id: int
    """The job's id."""
    name: str
    """The job's name."""
    state: Literal["submitted", "queued", "started", "done", "timed-out", "rejected", "cancelled"]
    """How far the job has come.

    A job that was stopped at its limit is `"timed-out"`.
    """
    arrival: int
    """The time t at which the job arrives."""
    start: int | None = None
    """The time t at which the job started, or None if it has not started."""
    finish: int | None = None
    """The time t at which the job left the chip, or None if it has not left."""
    reason: str = ""
    """Why the job was rejected, if it was."""
    user: str = ""
    """The job's owner."""
    priority: float = 0.0
    """The job's priority. A higher number is more urgent."""
    attributes: dict[str, str] | None = None
    """The job's further values as text, or None if it has none."""


class IncidentStatus(Struct, frozen=True):
    """An unusual event on a running machine, such as a component's death or restart."""

    t: int
    """The time t of the incident, in steps."""
    component: str
    """The name of the component that the incident concerns."""
    kind: str
    """The kind of incident.

    It is `"fault"`, `"death"`, `"restart"`, `"stop"`, `"resume"`, `"complaint"` or `"refused"`.
    """
    text: str
    """A description of what happened."""


class Status(Tagged):
    """Answers a client's request, with the jobs that it concerns."""

    id: str
    t: int
    """The run's elapsed time, in steps."""
    jobs: list[JobStatus]
    error: str = ""
    """Why the request was declined, or empty if it was not."""
    step_us: float | None = None
    """The length of a step in microseconds."""
    seconds: float | None = None
    """The wall time since the machine was first started."""
    incidents: list[IncidentStatus] = []


Request: TypeAlias = SubmitJobs | CancelJob | AskStatus
ToBus: TypeAlias = Hello | Ready | Reply | Replies | Heartbeat | Failed | Stopped | Request
FromBus: TypeAlias = Setup | Deliver | Batch | Stop | Heartbeat | Error | Status
