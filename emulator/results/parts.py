"""The types that a `Result` is made of: its jobs, its summary, its users and so on.

Their fields are those of result.json, and docs/reference/files.md says what each means. Times are
in steps. The rounds, stalls and relocations are in `protocols/records.py`, as the QPU reports them.
"""

from typing import Literal, Protocol, TypeAlias

from msgspec import Struct, field

from ftqmux.protocols.records import Flow, RelocationRecord, RoundRecord, Segment, Stall

RunStatus: TypeAlias = Literal["complete", "interrupted", "failed"]
JobStatus: TypeAlias = Literal["done", "timed-out", "rejected", "cancelled", "unfinished"]
Resource: TypeAlias = Literal["space", "magic", "bell"]
"""What sets the lower bound: the chip's area, or the supply of magic states or of Bell pairs."""
Obstacle: TypeAlias = Literal["threshold", "magic-states", "bell-pairs", "max-distance"]
"""Why no code distance keeps every job within the error budget.

The physical error rate is not below the threshold, or some job's magic states alone exceed the
budget, or its Bell pairs take it over the budget, or the distance would have to be above the
highest that a config may have.
"""


class Chip(Struct):
    """The size of the chip in patches, the factories' columns included."""

    width: int
    height: int


class JobResult(Struct, omit_defaults=True, gc=False):
    """What became of one job. A field that does not apply to its status is empty.

    `arrival`, `start`, `finish` and `cancelled_at` are elapsed times. `segments` are the boxes that
    the job held, on the z axis.
    """

    id: int
    """The job's position in the workload."""
    status: JobStatus
    arrival: int
    name: str = ""
    start: int | None = None
    finish: int | None = None
    segments: list[Segment] = []
    """The boxes that the job held, cut where it was relocated."""
    reason: str = ""
    """Why the job was rejected."""
    # Format 2 begins here.
    user: str = ""
    priority: float = 0.0
    """The priority with which it was submitted. Higher is more urgent."""
    attributes: dict[str, str] = {}
    """Further text that it was submitted with, such as the other columns of a job table."""
    limit: int | None = None
    """The steps of z after which it was to be stopped as timed out."""
    cancelled_at: int | None = None
    work: int | None = None
    """The steps of z in which it made progress, over all of its attempts."""
    attempts: int | None = None
    """How many attempts it began."""
    starved: int | None = None
    """The steps of z that it lost waiting for magic states or Bell pairs, holding its patches."""
    states: int | None = None
    """The magic states that it consumed."""
    failure: float | None = None
    """Its chance of a logical error, from 0 to 1."""
    failure_from_stalls: float | None = None
    """The part of `failure` that comes from holding patches during stalls."""
    failure_from_shortage: float | None = None
    """The part of `failure` that comes from the `starved` steps."""
    choice: int = 0
    """The position, among the shapes that it offered, of the one in which it ran."""
    planned: Segment | None = None
    """In ordered execution, its box as it was committed."""
    follows: list[int] = []
    """In ordered execution, the ids of the jobs that had to end before it could start."""
    waited_for: int | None = None
    """The one of those jobs whose end let it start, if it was an end that did."""
    # Format 3 begins here.
    failure_from_states: float | None = None
    """The part of `failure` that comes from the errors of its magic states."""
    bell_pairs: int | None = None
    """On a chip of several modules, the Bell pairs that it consumed at all seams together."""
    seams: list[int] = []
    """The seams that it lay across. Seam number i lies between the modules i and i + 1."""

    @property
    def ran(self) -> bool:
        """Whether the job has held its patches and left them again."""
        return self.status in ("done", "timed-out")

    @property
    def length(self) -> int:
        """The steps of z for which the job held its patches, or 0 if it has not run."""
        if len(self.segments) < 2:
            return self.segments[0].l if self.segments else 0
        return max(s.z + s.l for s in self.segments) - min(s.z for s in self.segments)


class Summary(Struct):
    """The figures of a whole run. Waits, slowdowns and volumes are over the jobs that ran.

    Times are in steps. `done`, `rejected`, `cancelled`, `unfinished` and `timed_out` count the jobs
    by status, and `rounds`, `stalls` and `relocations` are counts too.
    """

    done: int
    rejected: int
    makespan: int
    """The t at which the last job left the chip."""
    serial_time: int
    """The steps that the jobs would take one after another, each alone on its supplies."""
    speedup: float
    """`serial_time` divided by the time from the result's `origin` to `makespan`."""
    lower_bound: int
    """A makespan that no schedule of the same work can beat."""
    utilization: float
    """The share of the chip's patches and steps that jobs held, from 0 to 1."""
    stalled: int
    """The steps in stalls that began before the makespan. Format 1 counts all stalls."""
    cancelled: int = 0
    unfinished: int = 0
    mean_wait: float = 0.0
    """The mean steps from a job's arrival to its start."""
    p99_wait: int = 0
    """The 99th percentile of those waits."""
    max_wait: int = 0
    mean_slowdown: float = 0.0
    """The mean of a job's time from arrival to finish, divided by its `work`."""
    rounds: int = 0
    stalls: int = 0
    relocations: int = 0
    mean_compute_us: float = 0.0
    """The scheduler's mean thinking time for a round, in microseconds."""
    outcomes: dict[str, int] = field(default_factory=dict)
    """How many rounds had each outcome."""
    # Format 2 begins here.
    timed_out: int = 0
    starved: int = 0
    """The steps that all jobs together lost waiting for magic states or Bell pairs."""
    expected_failures: float | None = None
    """The expected number of jobs with a logical error, or None in format 1."""
    least_distance: int | None = None
    """The least odd code distance that keeps each job within `errors.budget`, if any does."""
    bound_by: Resource = "space"
    """The resource that sets `lower_bound`."""
    fairness: float = 1.0
    """Jain's index of the users' mean slowdowns, which is 1 if they are all equal."""
    # Format 3 begins here. In an earlier format these have their defaults.
    physical_qubits: int | None = None
    """The physical qubits of the whole chip, the factories included."""
    seconds: float | None = None
    """The makespan in seconds."""
    why_no_distance: Obstacle | None = None
    """Why there is no `least_distance`, if jobs ran and there is none."""
    bell_pairs: int = 0
    """The Bell pairs that all jobs consumed at the seams between modules."""


class User(Struct):
    """The figures of one user's jobs.

    `jobs` counts all that the user submitted. The other figures are over those that ran.

    A field that `Summary` has too means the same here.
    """

    user: str
    jobs: int
    done: int
    timed_out: int
    mean_wait: float
    p99_wait: int
    max_wait: int
    mean_slowdown: float
    patch_steps: int
    """The volume that the user's jobs held, in patches times steps of z."""
    states: int
    """The magic states that the user's jobs consumed."""
    starved: int
    expected_failures: float


class Magic(Struct):
    """The magic-state factories of a run, and how their states were shared out.

    So many `factories` of the kind `factory` fill the chip's last `columns`. Together they `supply`
    so many states a step, and up to `stock` states can be stored. With several modules, each has an
    equal part of the factories and of the supply, and a stock of its own of that size.
    """

    columns: int
    factory: str
    factories: int
    supply: float
    stock: int
    flows: list[Flow]
    """The demand, the stock and each user's share of the states, at each z where they change.

    Each record is of one `module`, and holds until the next record of that module.
    """


class ModuleChain(Struct):
    """The modules of a run, and how the Bell pairs of the seams between them were shared out.

    The chip's rows are divided into `count` equal modules. Each seam supplies `rate` Bell pairs a
    step, and `crossing` says which jobs may lie across one.
    """

    count: int
    crossing: Literal["needed", "any"]
    rate: float
    flows: list[Flow]
    """The demand and each user's share of the pairs, at each z where they change.

    Each record is of one `seam`, and holds until the next record of that seam.
    """


class Incident(Struct):
    """Something untoward at the time t: a fault, a death, a restart or a refused message."""

    t: int
    component: str
    """The name of the component that it concerns."""
    kind: str
    text: str
    """What happened, in words for the user."""


class ResultFields(Protocol):
    """The fields of a `Result` that `tables` and `describe` read.

    `Result` calls those two modules, so they take this type and do not import `Result` in turn.
    """

    status: RunStatus
    partial: bool
    error: str | None
    scheduler: str
    step_us: float
    chip: Chip
    summary: Summary
    jobs: list[JobResult]
    rounds: list[RoundRecord]
    stalls: list[Stall]
    relocations: list[RelocationRecord]
    origin: int
    users: list[User]
    magic: Magic | None
    modules: ModuleChain | None
