"""Every message that a core sends or receives. docs/reference/protocol.md says what each one means.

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
    """A component's first event, after each restart too. It numbers requests from `first_id`."""

    first_id: Whole
    """The number from which the component counts the ids of its `Announce` and `Recover` messages.

    It is 0 at first. After a restart it is higher, so that no id is used twice.
    """


class Timer(Tagged):
    """A timer that the component set is due."""

    key: str
    """The name under which the component set the timer."""


class Thought(Tagged):
    """A task is over. It was charged `us` microseconds, which are `steps` whole steps."""

    key: str
    """The name under which the component started the task."""
    us: Microseconds
    steps: Whole


class Peers(Tagged):
    """Tells the QPU the others' `extensions`, after its `start` and whenever they may change.

    Unless the run is `watched`, reports and fates may be sent late, with their true times. What
    the scheduler is told, and when, does not depend on it.
    """

    extensions: dict[str, list[str]]
    """By component, the extensions of the protocol that it understands."""
    watched: bool = True


# The way of a job


class Request(Struct, frozen=True, omit_defaults=True, gc=False):
    """A job as it is submitted. `program` is a key that never changes its meaning in a run."""

    id: Whole
    arrival: Whole
    program: Whole
    name: str = ""
    user: str = ""
    priority: Annotated[float, Meta(ge=-1e300, le=1e300)] = 0.0
    """Under `scheduler.order = "priority"`, jobs with a higher number go first."""
    actual: Extent | None = None
    """The true length of an attempt, in steps. It never reaches the scheduler."""
    success: Annotated[float, Meta(ge=1e-9, le=1)] = 1.0
    """The probability that an attempt succeeds. A job repeats its attempts until one does."""
    limit: Extent | None = None
    """The number of steps after which the job is stopped, or None for no limit."""
    magic: Whole | None = None
    """The magic states that an attempt consumes. By default, those of its program."""
    attributes: dict[str, str] | None = None
    """The workload's other columns for this job, as text, for a user's own policy or rule."""
    bell_pairs: Whole | None = None
    """The Bell pairs that an attempt consumes at each seam between modules that it lies across.
    Without it, only a circuit may lie across a seam."""


class Order(Tagged):
    """Jobs for the submitter to hand in, each at its arrival time."""

    jobs: list[Request]
    programs: dict[int, Program]
    """The programs of these jobs, by key."""
    ended: Whole = 0
    """The number of jobs that are left out of `jobs` because they have already ended.

    Only a restarted submitter with the `forgetting` extension is told of any. It adds them to the
    count that it gives in `Finished`.
    """
    retired: Whole = 0
    """The program key below which all programs are retired: no later order uses them."""


class Submit(Tagged):
    """Jobs that are due. A program may be left out once one of its jobs has been acknowledged."""

    jobs: list[Request]
    programs: dict[int, Program]
    """The programs of these jobs, by key."""
    retired: Whole = 0
    """The latest `Order.retired`: no later order uses a program whose key is below this.

    The preprocessor may forget those programs. So a remaining job that needs one always brings it
    in `programs`.
    """


class Admit(Tagged):
    """Jobs whose programs each have a shape, or a reason for their rejection."""

    jobs: list[Request]
    shapes: dict[int, Shape]
    """By program, the first shape of its offer, which is the one of least volume."""
    rejections: dict[int, str]
    """By program, the reason why it can never run on this chip."""
    offers: dict[int, Offer] = {}
    """By program, its whole offer, if that has several shapes, magic states or `while` loops."""


class Cancel(Tagged):
    """Withdraw a job, unless it has started."""

    job: Whole


JobState: TypeAlias = Literal["queued", "started", "done", "rejected", "cancelled"]

TIMED_OUT = "timed-out"
"""The `reason` of a `done` fate, if the job was stopped at its limit."""


class Fate(Struct, frozen=True, omit_defaults=True, gc=False):
    """A job has come into a new state at t. `reason` says why, if it was rejected or stopped."""

    job: Whole
    state: JobState
    t: Whole
    reason: str = ""


class Fates(Tagged):
    """Part of the numbered stream of what became of each job, for the submitter.

    As in every stream, `first` is the number of the first item here, `total` items have been sent
    so far, and `confirm` asks for an `Ack`. `streams.py` explains the rest.
    """

    first: Whole
    total: Whole
    confirm: bool
    fates: list[Fate]
    repairs: Whole = 0
    """The number of repairs so far: how often the sender has sent lost items again.

    An `Ack` that asks for lost items quotes this number, so that the sender can ignore a request
    that is older than its latest repair.
    """
    forgotten: Whole = 0
    """The items below this number were confirmed and are gone. A new receiver skips them."""


class Position(Struct, frozen=True, gc=False):
    """The chip is at z, and moves on from t unless a round holds it."""

    t: Whole
    z: Whole


class Crossing(Struct, frozen=True):
    """How a job may lie across the seams between modules. A job without one lies across none."""

    max_seams: Whole
    """The most seams that it may lie across."""
    demands: tuple[Cuts, ...]
    """For each of its shapes, the Bell pairs per step that it is expected to draw at a seam."""


class Queue(Tagged):
    """Part of the numbered stream of jobs to schedule, with the `shapes` to reserve, by program.

    `first`, `total`, `repairs` and `confirm` are as in `Fates`.
    """

    first: Whole
    total: Whole
    jobs: list[Request]
    shapes: dict[int, Shape]
    """By program, the shape to reserve, at its expected length."""
    position: Position
    choices: dict[int, tuple[Shape, ...]] = {}
    """All shapes of the programs that offer several. The first is the one in `shapes`."""
    demands: dict[int, tuple[float, ...]] = {}
    """By program, the magic states per step that it is expected to draw in each of its shapes."""
    repairs: Whole = 0
    confirm: bool = True
    crossings: dict[int, Crossing] = {}
    """By program, on a chip of several modules, how its jobs may lie across the seams."""


class Ack(Tagged):
    """The receiver has the first `have` items of a stream; with `missing`, it asks for more."""

    have: Whole
    missing: bool = False
    repairs: Whole | None = None
    """The `repairs` count of the message that revealed the loss. A receiver may leave it out."""


# The plan


class Reserved(Tagged):
    """Boxes join the plan, as packed rows of x1, y1, z1, x2, y2, z2, job, the job's first z."""

    rows: bytes
    """A row for each box, in little-endian 64-bit integers, as `geometry.pack` writes them."""


class Relocation(Tagged):
    """All boxes are cut at z, and the upper parts of some jobs are moved."""

    z: Whole
    moves: list[Move]


class Withdrawn(Tagged):
    """A job leaves the plan without having run. Its boxes all lie in [z1, z2)."""

    job: Whole
    z1: Whole = 0
    z2: Whole = MAX_STEPS


Change: TypeAlias = Reserved | Relocation | Withdrawn


class Drawing(Struct, omit_defaults=True):
    """The magic states that a plan's jobs are expected to draw.

    The scheduler reads it, so it rests on expected lengths alone, and gives away no true length.
    """

    demands: dict[int, float] = {}
    """By job id, the magic states per step that the job draws at full speed."""
    work_left: dict[int, int] = {}
    """By job id, the steps at full speed that each running job in `demands` still needs.

    The job's box in the plan is longer than that, by the steps for which it is expected to starve.
    """
    stock: float = 0.0
    """The number of magic states that are expected to be in stock, made but not yet drawn."""
    stocks: list[float] = []
    """With several modules, the part of `stock` that is in each."""
    pairs: dict[int, dict[int, float]] = {}
    """By job id and then by seam, the Bell pairs per step that the job draws at full speed. A
    running job that is listed here is in `work_left` too."""


class PlanUpdate(Struct, omit_defaults=True):
    """The changes from version `base` to `version`. With no base, they apply to an empty plan."""

    base: Whole | None
    version: Whole
    changes: list[Change]
    drawing: Drawing | None = None
    """The expected use of magic states. It comes only with no `base`, on a chip with factories."""


class Queued(Tagged):
    """A job for the scheduler's queue. It is new, unless it was `recalled` from the plan."""

    job: Request
    recalled: bool = False
    """Whether the QPU has taken the job back out of the plan, so that it can be placed sooner.

    Such a job goes to the front of the queue.
    """


class Dropped(Tagged):
    """A job has been cancelled. If it was planned, a change to the plan follows."""

    job: Whole


class Ended(Tagged):
    """In ordered execution, a job has really held its patches from z = `start` to `end`."""

    job: Whole
    start: Whole
    end: Whole


class Replanned(Tagged):
    """The plan has changed between rounds."""

    plan: PlanUpdate


News: TypeAlias = Queued | Dropped | Ended | Replanned


class Changes(Tagged):
    """Like `Queue`, and part of the same stream, for a scheduler that asked for changes."""

    first: Whole
    total: Whole
    news: list[News]
    shapes: dict[int, Shape]
    position: Position
    choices: dict[int, tuple[Shape, ...]] = {}
    demands: dict[int, tuple[float, ...]] = {}
    repairs: Whole = 0
    confirm: bool = True
    crossings: dict[int, Crossing] = {}
    """By program, on a chip of several modules, how its jobs may lie across the seams."""


# A round


class Announce(Tagged):
    """Opens a round. `version` is that of the scheduler's plan, if it keeps one."""

    round: Whole
    announced: Whole
    """The t at which the scheduler sent this, from which the round's length is measured."""
    point: Whole
    """The schedule point that the scheduler asks for."""
    version: Whole | None = None


class Defragment(Tagged):
    """Asks for relocations at or above `point` and above `last`, the latest one so far."""

    round: Whole
    z: Whole
    """The z that the chip has reached."""
    point: Whole
    last: int
    """The z above which a new relocation must lie. At first it is -1."""
    plan: PlanUpdate
    """What brings the defragmenter's copy of the plan up to date."""


class Relocate(Tagged):
    """The defragmenter's answer. With no `version`, it needs the whole plan first."""

    round: Whole
    version: Whole | None
    """The version of the plan to which the relocations apply."""
    relocations: list[Relocation]
    thinking: Whole = 0
    """The steps that the defragmenter was charged for finding the relocations."""


class Grant(Tagged):
    """Jobs may be placed from `point` on. Nothing is reserved from `horizon` on."""

    round: Whole
    point: Whole
    horizon: Whole
    position: Position
    plan: PlanUpdate
    """What brings the scheduler's copy of the plan up to date."""


class Renew(Tagged):
    """The scheduler is still thinking: the round's lease starts anew."""

    round: Whole


class Commit(Tagged):
    """The scheduler's answer, against plan `version`, with what its thinking was charged."""

    round: Whole
    version: Whole
    placements: list[Placement]
    compute_us: Microseconds = 0.0
    """The microseconds that the scheduler was charged for the survey and the placing together."""
    thinking: Whole = 0
    """The steps that it was charged for placing the jobs, after the grant."""
    survey: Whole = 0
    """The steps that it was charged for its look at the plan before the announcement."""
    outcome: str = ""
    """The policy's word on how the round went, such as `optimal`. The result counts each word."""
    effort: Whole | None = None
    """How far the policy searched, in a unit of its own, so that a replay can stop there too."""


class Accepted(Tagged):
    """The commit's placements are in the plan, which is now at `version`."""

    round: Whole
    version: Whole
    answered: Whole
    """The t at which the commit reached the QPU."""
    position: Position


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
    """Nothing of the commit was taken, or the round was abandoned."""

    round: Whole
    reason: Refusal
    detail: str
    """A sentence that explains the reason to a person."""


class Recover(Tagged):
    """Asks for the queue and the plan. `id` counts on with the rounds' ids."""

    id: Whole


class Snapshot(Tagged):
    """The waiting jobs among the first `queue.total` of the stream, and the whole plan."""

    id: Whole
    queue: Queue
    plan: PlanUpdate


# To the bus


class Report(Tagged):
    """What has just happened on the chip. Links neither delay nor lose it."""

    position: Position
    stalled: bool = False
    """Whether the chip is stalled now."""
    fates: list[Fate] = []
    """The jobs' changes of state since the last report."""
    footprints: dict[int, Region] = {}
    """By job id, the patches under the bounding box of each job that has started."""
    segments: dict[int, bytes] = {}
    """By job id, the boxes that each ended job held, as packed rows of x1, y1, z1, x2, y2, z2."""
    rounds: list[RoundRecord] = []
    """The rounds that have closed."""
    stalls: list[Stall] = []
    """The stalls whose lengths have become known."""
    relocations: list[RelocationRecord] = []
    """The relocations whose z and cost have become fixed."""
    executions: dict[int, Execution] = {}
    """By job id, how each ended job ran. A job is left out if its segments say all."""
    flows: list[Flow] = []
    """The changes in how the running jobs share the magic states."""
    recalled: list[int] = []
    """The ids of the jobs that the QPU has taken back out of the plan, and that wait again.

    Their earlier commit and moves no longer count.
    """
    revoked: list[int] = []
    """The z of each reported relocation that will not happen, since all of its jobs have left."""


class Finished(Tagged):
    """Tells the bus that all of the submitter's jobs have ended. `jobs` is their number."""

    jobs: Whole


class Complaint(Tagged):
    """Something for the log. With `fatal`, the run cannot go on."""

    text: str
    fatal: bool = False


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
