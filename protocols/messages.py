"""Every message that a core sends or receives. docs/reference/messages.md says what each one means.

A field named `t`, `arrival`, `announced` or `answered` is elapsed time, and `z`, `point` or
`horizon` is on the program counter. Both are in steps.

A job names its program by an integer key, and a map "by program" has those keys. A field named
`round` is a round's id. The plan has a `version`, which each change to it raises by one.
"""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from ftqmux.protocols.geometry import MAX_STEPS, Extent, Placement, Shape
from ftqmux.protocols.programs import Cuts, Offer, Program
from ftqmux.protocols.records import (
    Execution,
    Flow,
    Move,
    Region,
    RelocationRecord,
    RoundRecord,
    Stall,
)

Whole: TypeAlias = Annotated[int, Meta(ge=0, le=MAX_STEPS)]
Microseconds: TypeAlias = Annotated[float, Meta(ge=0, le=1e30)]


class Tagged(Struct, tag=str.lower, omit_defaults=True):
    """A message. On the wire it is a map whose `type` is the class's name in lower case."""


# From the bus


class Start(Tagged):
    """The first event that a component gets, both when the run begins and after each restart."""

    first_id: Whole
    """The first id that the scheduler may use in an `Announce` or a `Recover`.

    It is 0 when the run begins. After a restart it is higher, so that no id is used twice.
    """


class Timer(Tagged):
    """The event that a component gets when one of its timers is due."""

    key: str
    """The name under which the component set the timer."""


class Thought(Tagged):
    """The event that a component gets when the thinking time of one of its tasks has passed."""

    key: str
    """The name under which the component started the task."""
    us: Microseconds
    """The task's thinking time, in microseconds."""
    steps: Whole
    """The same thinking time, in whole steps."""


class Peers(Tagged):
    """Tells the QPU which extensions of the protocol the other components understand.

    Only a QPU with the `peers` extension gets this message. It comes after `Start`, and again
    whenever the extensions may have changed.
    """

    extensions: dict[str, list[str]]
    """By component, the extensions of the protocol that it understands."""
    watched: bool = True
    """Whether anything follows the run while it goes on.

    If False, the QPU may send its `Report` and `Fates` messages late, with their true times. The
    QPU must still tell the scheduler the same things at the same times.
    """


# The way of a job


class Request(Struct, frozen=True, omit_defaults=True, gc=False):
    """A job as it was submitted. `Workload.jobs` and many messages hold jobs in this form."""

    id: Whole
    """The job's id. Ids count from 0."""
    arrival: Whole
    """The time t at which the job is submitted."""
    program: Whole
    """The key of the job's program. A key keeps its meaning for the whole run."""
    name: str = ""
    """The job's name."""
    user: str = ""
    """The job's owner."""
    priority: Annotated[float, Meta(ge=-1e300, le=1e300)] = 0.0
    """The job's priority. A higher number is more urgent."""
    actual: Extent | None = None
    """The true length of an attempt in steps, if given. The scheduler is never told it."""
    success: Annotated[float, Meta(ge=1e-9, le=1)] = 1.0
    """The chance that an attempt succeeds. The job repeats its attempts until one succeeds."""
    limit: Extent | None = None
    """The most steps for which the job may run before it is stopped, or None if it has no limit."""
    magic: Whole | None = None
    """The magic states that one attempt consumes. If it is None, the program says how many."""
    attributes: dict[str, str] | None = None
    """The job's further values as text, such as the extra columns of a job table."""
    bell_pairs: Whole | None = None
    """The Bell pairs that one attempt consumes at each seam that the job lies across.

    If it is None, the job may lie across a seam only if its program is a circuit.
    """


class Order(Tagged):
    """Gives the submitter jobs to submit, each at its arrival time."""

    jobs: list[Request]
    """The jobs."""
    programs: dict[int, Program]
    """The programs of these jobs, by key."""
    ended: Whole = 0
    """The number of jobs that are left out of `jobs` because they have already ended.

    This is above 0 only for a restarted submitter that has the `forgetting` extension. The
    submitter adds this number to the count that it sends in `Finished`.
    """
    retired: Whole = 0
    """No later `Order` uses a program whose key is below this number."""


class Submit(Tagged):
    """Hands the preprocessor the jobs whose arrival time has come."""

    jobs: list[Request]
    """The jobs."""
    programs: dict[int, Program]
    """The programs of these jobs, by key.

    A program may be left out if the QPU has already queued or rejected another job that runs the
    same program. The preprocessor must therefore remember the programs.
    """
    retired: Whole = 0
    """The preprocessor may forget the programs whose keys are below this number.

    If a later job needs such a program after all, its `Submit` includes the program again.
    """


class Admit(Tagged):
    """Hands the QPU jobs whose programs the preprocessor has turned into shapes.

    The program of each job is a key of either `shapes` or `rejections`.
    """

    jobs: list[Request]
    """The jobs."""
    shapes: dict[int, Shape]
    """By program, its shape. If the program offers several shapes, this is the first of them."""
    rejections: dict[int, str]
    """By program, the reason why the program can never run on this chip."""
    offers: dict[int, Offer] = {}
    """By program, its whole offer.

    A program needs an entry only if it has several shapes, magic states, loops or Bell pairs.
    """


class Cancel(Tagged):
    """Asks for a job to be cancelled. A job that has already started runs on."""

    job: Whole
    """The job's id."""


JobState: TypeAlias = Literal["queued", "started", "done", "rejected", "cancelled"]

TIMED_OUT = "timed-out"
"""The `reason` of a `done` fate, if the job was stopped at its limit."""


class Fate(Struct, frozen=True, omit_defaults=True, gc=False):
    """A change in the state of one job."""

    job: Whole
    """The job's id."""
    state: JobState
    """The job's new state. A job that was stopped at its limit is `"done"`."""
    t: Whole
    """The time t of the change."""
    reason: str = ""
    """Why the job was rejected, or `"timed-out"` if it was stopped at its limit."""


class Fates(Tagged):
    """Tells the submitter what has become of its jobs.

    These messages form a *stream*: their items are numbered from 0, so that the receiver can notice
    a lost message. The receiver takes the items in order, and confirms them with an `Ack`.
    """

    first: Whole
    """The number of the first item in this message."""
    total: Whole
    """How many items have been sent so far, including those in this message."""
    confirm: bool
    """Whether the QPU asks for an `Ack`."""
    fates: list[Fate]
    """The items."""
    repairs: Whole = 0
    """How many times the QPU has sent lost items again so far.

    Copy this number into an `Ack` that asks for lost items. The QPU uses it to avoid filling the
    same gap twice.
    """
    forgotten: Whole = 0
    """The number of the oldest item that the QPU still has.

    All earlier items were confirmed. A restarted submitter skips them.
    """


class Position(Struct, frozen=True, gc=False):
    """How far the chip has come."""

    t: Whole
    """The time t from which the chip moves on.

    That is the present time, or the end of a stall whose length is known. An open round may still
    stop the chip at its schedule point.
    """
    z: Whole
    """The z that the chip has reached."""


class Crossing(Struct, frozen=True):
    """How a job may lie across seams. A job without a crossing must stay inside one module."""

    max_seams: Whole
    """The most seams that the job may lie across."""
    demands: tuple[Cuts, ...]
    """For each of the job's shapes, the Bell pairs that it is expected to draw in a step."""


class Queue(Tagged):
    """Gives the scheduler new jobs to place.

    These messages form a stream of numbered items, as `Fates` messages do. Each job is one item.
    """

    first: Whole
    """The number of the first item in this message."""
    total: Whole
    """How many items have been sent so far, including those in this message."""
    jobs: list[Request]
    """The jobs. Their true lengths are left out."""
    shapes: dict[int, Shape]
    """By program, the shape to place, with its expected length."""
    position: Position
    """How far the chip has come."""
    choices: dict[int, tuple[Shape, ...]] = {}
    """By program, all of its shapes, if it offers several. The first is the one in `shapes`."""
    demands: dict[int, tuple[float, ...]] = {}
    """By program, the magic states that each of its shapes is expected to draw in a step."""
    repairs: Whole = 0
    """How many times the QPU has sent lost items again so far."""
    confirm: bool = True
    """Whether the QPU asks for an `Ack`."""
    crossings: dict[int, Crossing] = {}
    """By program, on a chip of several modules, how its jobs may lie across the seams."""


class Ack(Tagged):
    """Tells the QPU how much of a stream has arrived."""

    have: Whole
    """How many items the receiver has, counted from the first item and without a gap."""
    missing: bool = False
    """Whether the receiver has noticed a loss, and asks for the items from `have` on again."""
    repairs: Whole | None = None
    """A copy of the field `repairs` from the message in which you noticed the loss. You may leave
    this out.
    """


# The plan


class Reserved(Tagged):
    """A change to the plan that adds boxes.

    Each box is a row of eight integers: `x1, y1, z1, x2, y2, z2, job, start`. `Plan` explains them.
    `numpy.frombuffer(change.rows, "<i8").reshape(-1, 8)` turns the rows into an array.
    """

    rows: bytes
    """The rows, one after another, as little-endian 64-bit integers."""


class Relocation(Tagged):
    """A change to the plan that moves jobs to other patches, from some z on.

    All boxes are cut at `z`. For each job in `moves`, the part above the cut is shifted. Moving a
    job that is running at `z` stalls the chip. Moving a job that starts later costs nothing.
    """

    z: Whole
    """The z from which the jobs are at their new places."""
    moves: list[Move]
    """The shift of each job that moves. A job may appear only once."""


class Withdrawn(Tagged):
    """A change to the plan that removes a job which has not run."""

    job: Whole
    """The job's id."""
    z1: Whole = 0
    """A z below which the job has no box. It only shortens the search for the job's boxes."""
    z2: Whole = MAX_STEPS
    """The job has no box at this z or above."""


Change: TypeAlias = Reserved | Relocation | Withdrawn


class Drawing(Struct, omit_defaults=True):
    """The magic states and Bell pairs that the planned jobs are expected to draw.

    The numbers are worked out from expected lengths, and do not reveal any job's true length.
    """

    demands: dict[int, float] = {}
    """By job id, the magic states per step that the job draws at full speed."""
    work_left: dict[int, int] = {}
    """By job id, the steps that a running job is expected to need still, at full speed.

    Only the running jobs in `demands` or `pairs` are listed. A job's box in the plan is longer than
    this if the job is expected to wait for states or pairs.
    """
    stock: float = 0.0
    """The number of magic states that are expected to be in stock."""
    stocks: list[float] = []
    """With several modules, the part of `stock` that is in each module."""
    pairs: dict[int, dict[int, float]] = {}
    """By job id and then by seam, the Bell pairs per step that the job draws at full speed."""


class PlanUpdate(Struct, omit_defaults=True):
    """The plan, either whole or as the changes since an earlier version.

    The QPU owns the plan, and each change raises the plan's version by one. If `base` is None, the
    update is the whole plan. Each of its `changes` is then a `Reserved`.

    You need not keep a copy of the plan and apply changes to it. A scheduler gets the whole plan in
    every `Grant` if it leaves `version` out of its `Announce`. A defragmenter can ask for the whole
    plan, as the example under `Defragment` shows.
    """

    base: Whole | None
    """The version to which the changes apply, or None if they apply to an empty plan."""
    version: Whole
    """The version of the plan after the changes."""
    changes: list[Change]
    """The changes, in order."""
    drawing: Drawing | None = None
    """The expected use of magic states and Bell pairs.

    It comes only with a whole plan, and only if the chip has factories, or has several modules and
    uses ordered execution.
    """


class Queued(Tagged):
    """An item of `Changes` that gives the scheduler a job to place."""

    job: Request
    """The job."""
    recalled: bool = False
    """Whether the QPU has taken the job back out of the plan, so that it can be placed sooner.

    A recalled job goes to the front of the queue.
    """


class Dropped(Tagged):
    """An item of `Changes` that says that a job has been cancelled.

    If the job was in the plan, a change to the plan follows.
    """

    job: Whole
    """The job's id."""


class Ended(Tagged):
    """An item of `Changes` that says when a job really ran. It comes only in ordered execution."""

    job: Whole
    """The job's id."""
    start: Whole
    """The z at which the job started."""
    end: Whole
    """The z at which the job ended."""


class Replanned(Tagged):
    """An item of `Changes` that says that the plan has changed between two rounds."""

    plan: PlanUpdate
    """The changes to the plan."""


News: TypeAlias = Queued | Dropped | Ended | Replanned


class Changes(Tagged):
    """Gives the scheduler new jobs, and tells it what has happened to earlier jobs.

    Only a scheduler with the `changes` extension gets this message. It belongs to the same stream
    as `Queue`.
    """

    first: Whole
    """The number of the first item in this message."""
    total: Whole
    """How many items have been sent so far, including those in this message."""
    news: list[News]
    """The items."""
    shapes: dict[int, Shape]
    """By program, the shape to place, with its expected length."""
    position: Position
    """How far the chip has come."""
    choices: dict[int, tuple[Shape, ...]] = {}
    """By program, all of its shapes, if it offers several. The first is the one in `shapes`."""
    demands: dict[int, tuple[float, ...]] = {}
    """By program, the magic states that each of its shapes is expected to draw in a step."""
    repairs: Whole = 0
    """How many times the QPU has sent lost items again so far."""
    confirm: bool = True
    """Whether the QPU asks for an `Ack`."""
    crossings: dict[int, Crossing] = {}
    """By program, on a chip of several modules, how its jobs may lie across the seams."""


# A round


class Announce(Tagged):
    """Opens a round. The chip does not pass the schedule point until the round is closed."""

    round: Whole
    """The round's id, which must be higher than that of every earlier round."""
    announced: Whole
    """The time t at which the scheduler sends this message."""
    point: Whole
    """The schedule point that the scheduler asks for."""
    version: Whole | None = None
    """The version of the scheduler's copy of the plan.

    If it is None, the `Grant` holds the whole plan.
    """


class Defragment(Tagged):
    """Asks the defragmenter which jobs to move. The defragmenter must answer with `Relocate`.

    If `enable_defrag` is set, the QPU sends this message at the start of each round. The QPU
    repeats the message while it has no answer. When the lease runs out, the round goes on without
    relocations.

    The defragmenter in the example reads the whole plan in each round. It finds the job that ends
    last, and moves that job to the corner (0, 0) once all other jobs have ended. To stay short,
    the example assumes that each job has a single box.

    Example:
        ```python
        import asyncio

        import numpy

        import ftqmux
        from ftqmux import messages
        from ftqmux.testing import System

        class ToTheCorner(ftqmux.Core):
            def __init__(self, config):
                pass

            def handle(self, sender, message, out):
                if not isinstance(message, messages.Defragment):
                    return
                plan = message.plan
                if plan.base is not None:  # these are only changes, so ask for the whole plan
                    out.send("qpu", messages.Relocate(message.round, None, []))
                    return
                data = b"".join(change.rows for change in plan.changes)
                rows = numpy.frombuffer(data, "<i8").reshape(-1, 8).tolist()
                ends = sorted((z2, job, x1, y1) for x1, y1, z1, x2, y2, z2, job, start in rows)
                relocations = []
                if len(ends) >= 2:
                    z = ends[-2][0]  # from this z on, only one job is left
                    end, job, x, y = ends[-1]
                    if z >= message.point and message.last < z < end:
                        relocations = [messages.Relocation(z, [messages.Move(job, -x, -y)])]
                out.send("qpu", messages.Relocate(message.round, plan.version, relocations))

        async def main():
            workload = ftqmux.Workload()
            workload.add(ftqmux.Shape(10, 20, 1000))
            workload.add(ftqmux.Shape(10, 20, 5000))
            workload.add(ftqmux.Shape(10, 20, 1000), arrival=500)  # causes a second round
            config = {"enable_defrag": True, "scheduler.latency": 0}
            async with System(workload, config, doubles={"defragmenter": ToTheCorner}) as system:
                result = await system.finish(check=True)
            print([(box.x, box.z) for box in result.jobs[1].segments])  # [(10, 0), (0, 1000)]

        asyncio.run(main())
        ```
    """

    round: Whole
    """The round's id."""
    z: Whole
    """The z that the chip has reached."""
    point: Whole
    """The round's schedule point. A relocation must not lie below this z."""
    last: int
    """The z of the latest relocation so far, or -1. A new relocation must lie above this z."""
    plan: PlanUpdate
    """The whole plan, or the changes that the defragmenter has not seen yet.

    If you keep a copy of the plan, apply your own relocations to it, because they are not sent back
    to you. If the QPU has refused one of them, the next `Defragment` holds the whole plan.
    """


class Relocate(Tagged):
    """The defragmenter's answer to `Defragment`.

    The QPU carries out the relocations in order. It stops at the first one that is invalid, and
    logs the reason as an incident. A relocation is valid if all of the following hold:

    - Its z is at least `Defragment.point`, and is above the z of every earlier relocation.
    - Each job that it moves has a box in the plan that ends above that z.
    - Afterwards, every job is on the chip, and no two jobs overlap.
    - No running job passes through another running job on its way.
    - With several modules, no job leaves its module, and a job that lies across a seam moves only
      along the seam, which is the x direction.
    """

    round: Whole
    """The id of the round, as in `Defragment`."""
    version: Whole | None
    """The `version` of the plan in `Defragment`.

    To ask for the whole plan instead, send None and no relocations. The QPU then sends a new
    `Defragment` for the same round.
    """
    relocations: list[Relocation]
    """The relocations, in order of z. An empty list leaves all jobs where they are."""
    thinking: Whole = 0
    """The defragmenter's thinking time in steps, for the record of the round."""


class Grant(Tagged):
    """Lets the scheduler place jobs. The scheduler must answer with `Commit`."""

    round: Whole
    """The round's id."""
    point: Whole
    """The schedule point, below which no job may be placed.

    It is higher than the announced point if the chip had already passed that point.
    """
    horizon: Whole
    """A z at and above which nothing is booked. It is at least `point`."""
    position: Position
    """How far the chip has come."""
    plan: PlanUpdate
    """The whole plan, or the changes since the `version` in `Announce`."""


class Renew(Tagged):
    """Tells the QPU that the scheduler is still thinking. The round's lease starts anew."""

    round: Whole
    """The round's id."""


class Commit(Tagged):
    """Gives the QPU the placements of a round. The QPU answers with `Accepted` or `Refused`.

    The fields after `placements` are only for the record of the round.
    """

    round: Whole
    """The round's id."""
    version: Whole
    """The `version` of the plan in the `Grant`."""
    placements: list[Placement]
    """A placement for each job that is to be booked."""
    compute_us: Microseconds = 0.0
    """The scheduler's thinking time in microseconds, including its survey."""
    thinking: Whole = 0
    """The thinking time for placing the jobs, in steps."""
    survey: Whole = 0
    """The thinking time for the survey, in steps."""
    outcome: str = ""
    """A label for how the round went. See `Round.outcome`."""
    effort: Whole | None = None
    """How much searching the policy did. See `Round.effort`."""


class Accepted(Tagged):
    """Tells the scheduler that its placements are in the plan. This closes the round."""

    round: Whole
    """The round's id."""
    version: Whole
    """The version of the plan with the placements in it."""
    answered: Whole
    """The time t at which the scheduler's answer, the commit, reached the QPU."""
    position: Position
    """How far the chip has come."""


Refusal: TypeAlias = Literal[
    "below-point",
    "off-chip",
    "overlap",
    "across-relocation",
    "across-seam",
    "unknown-job",
    "stale-plan",
    "round-closed",
]


class Refused(Tagged):
    """Tells the scheduler that the round is closed, and that none of its jobs were booked.

    Either the commit was invalid, or the QPU gave up waiting for it. The scheduler should send
    `Recover` next.
    """

    round: Whole
    """The round's id."""
    reason: Refusal
    """The cause, such as `"overlap"` or `"round-closed"`."""
    detail: str
    """A sentence that explains the reason to a person."""


class Recover(Tagged):
    """Asks the QPU for a `Snapshot`. The scheduler sends this after a refusal or a restart."""

    id: Whole
    """An id for this request. It is taken from the same rising sequence as the ids of rounds."""


class Snapshot(Tagged):
    """Gives the scheduler all waiting jobs and the whole plan, in answer to `Recover`."""

    id: Whole
    """The id of the `Recover`."""
    queue: Queue
    """The jobs that are still waiting. The stream goes on with item number `queue.total`."""
    plan: PlanUpdate
    """The whole plan."""


# To the bus


class Report(Tagged):
    """Tells the bus what has happened on the chip. The result of the run is built from reports.

    A report is never delayed or lost on its way.
    """

    position: Position
    """How far the chip has come."""
    stalled: bool = False
    """Whether the chip is stalled now."""
    fates: list[Fate] = []
    """The jobs' changes of state since the last report."""
    footprints: dict[int, Region] = {}
    """By job id, the rectangle that each newly started job covers."""
    segments: dict[int, bytes] = {}
    """By job id, the boxes that each newly ended job held.

    Each box is a row x1, y1, z1, x2, y2, z2 of little-endian 64-bit integers.
    """
    rounds: list[RoundRecord] = []
    """The rounds that have closed."""
    stalls: list[Stall] = []
    """The stalls whose lengths have become known."""
    relocations: list[RelocationRecord] = []
    """The relocations whose z and cost have become fixed."""
    executions: dict[int, Execution] = {}
    """By job id, how each newly ended job ran.

    A job is left out if its `segments` already tell everything.
    """
    flows: list[Flow] = []
    """The changes in how the running jobs use the supplies."""
    recalled: list[int] = []
    """The ids of the jobs that the QPU has taken back out of the plan, and that wait again.

    Their earlier placements and moves no longer count.
    """
    revoked: list[int] = []
    """The z of each relocation that was reported earlier, but will not happen.

    A relocation is called off when all of its jobs have left the plan.
    """


class Finished(Tagged):
    """Tells the bus that all of the submitter's jobs have ended. This ends the run."""

    jobs: Whole
    """The number of those jobs."""


class Complaint(Tagged):
    """Tells the bus of a problem, which the bus logs as an incident."""

    text: str
    """A description of the problem."""
    fatal: bool = False
    """Whether the run cannot go on. If True, the run fails."""


Message: TypeAlias = (
    Start
    | Timer
    | Thought
    | Peers
    | Order
    | Submit
    | Admit
    | Cancel
    | Fates
    | Queue
    | Changes
    | Ack
    | Announce
    | Defragment
    | Relocate
    | Grant
    | Renew
    | Commit
    | Accepted
    | Refused
    | Recover
    | Snapshot
    | Report
    | Finished
    | Complaint
)

BUS = "bus"
"""The sender of the emulator's own events, and the receiver of reports and complaints."""

ROUTES: dict[tuple[str, str], tuple[type[Message], ...]] = {
    (BUS, "submitter"): (Order, Cancel),
    ("submitter", "preprocessor"): (Submit,),
    ("submitter", "qpu"): (Ack, Cancel),
    ("submitter", BUS): (Finished, Complaint),
    ("preprocessor", "qpu"): (Admit,),
    ("preprocessor", BUS): (Complaint,),
    ("scheduler", "qpu"): (Ack, Announce, Renew, Commit, Recover),
    ("scheduler", BUS): (Complaint,),
    ("defragmenter", "qpu"): (Relocate,),
    ("defragmenter", BUS): (Complaint,),
    ("qpu", "submitter"): (Fates,),
    ("qpu", "scheduler"): (Queue, Changes, Grant, Accepted, Refused, Snapshot),
    ("qpu", "defragmenter"): (Defragment,),
    ("qpu", BUS): (Report, Complaint),
}
"""Who may send what to whom. The bus refuses anything else."""


def kind_of(message: Struct) -> str:
    """Return a message's `type` on the wire, such as "commit"."""
    return str(message.__struct_config__.tag)
