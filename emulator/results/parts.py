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
    """The size of the chip."""

    width: int
    """The patches along x, including the columns of the factories."""
    height: int
    """The patches along y."""


class JobResult(Struct, omit_defaults=True, gc=False):
    """What became of one job. A field that does not apply to the job is None or empty."""

    id: int
    """The job's id, which is its position in the workload."""
    status: JobStatus
    """How the job ended."""
    arrival: int
    """The time t at which the job was submitted."""
    name: str = ""
    """The job's name."""
    start: int | None = None
    """The time t at which the job started."""
    finish: int | None = None
    """The time t at which the job left the chip."""
    segments: list[Segment] = []
    """The boxes that the job held. A job that was moved has one box for the time before the move,
    and one for the time after.
    """
    reason: str = ""
    """Why the job was rejected."""
    # Format 2 begins here.
    user: str = ""
    """The job's owner."""
    priority: float = 0.0
    """The job's priority. A higher number is more urgent."""
    attributes: dict[str, str] = {}
    """The job's further values as text, such as the extra columns of a job table."""
    limit: int | None = None
    """The most steps for which the job was allowed to run."""
    cancelled_at: int | None = None
    """The time t at which the job was cancelled."""
    work: int | None = None
    """The steps of z in which the job made progress, over all of its attempts."""
    attempts: int | None = None
    """How many attempts the job began."""
    starved: int | None = None
    """The steps of z that the job lost on the chip, waiting for magic states or Bell pairs."""
    states: int | None = None
    """The magic states that the job consumed."""
    failure: float | None = None
    """The job's chance of a logical error, from 0 to 1."""
    failure_from_stalls: float | None = None
    """The part of `failure` that comes from holding patches during stalls."""
    failure_from_shortage: float | None = None
    """The part of `failure` that comes from the `starved` steps."""
    choice: int = 0
    """The number of the shape in which the job ran, if the job offered several shapes."""
    planned: Segment | None = None
    """In ordered execution, the job's box as the scheduler committed it."""
    follows: list[int] = []
    """In ordered execution, the ids of the jobs that had to end before this job could start."""
    waited_for: int | None = None
    """The id of the job in `follows` whose end let this job start, if there was one."""
    # Format 3 begins here.
    failure_from_states: float | None = None
    """The part of `failure` that comes from errors in the magic states."""
    bell_pairs: int | None = None
    """With several modules, the Bell pairs that the job consumed at all seams together."""
    seams: list[int] = []
    """The seams that the job lay across. Seam number i lies between the modules i and i + 1."""

    @property
    def ran(self) -> bool:
        """Whether the job ran, which means that its status is `"done"` or `"timed-out"`."""
        return self.status in ("done", "timed-out")

    @property
    def length(self) -> int:
        """The steps of z for which the job held its patches, or 0 if it has not run."""
        if len(self.segments) < 2:
            return self.segments[0].l if self.segments else 0
        return max(s.z + s.l for s in self.segments) - min(s.z for s in self.segments)


class Summary(Struct):
    """The metrics of a whole run. Times are in steps, and means are over the jobs that ran."""

    done: int
    """The number of jobs that ran to their end."""
    rejected: int
    """The number of jobs that were rejected."""
    makespan: int
    """The time t at which the last job left the chip."""
    serial_time: int
    """The steps that the jobs would take if they ran one after another."""
    speedup: float
    """`serial_time` divided by the steps from the result's `origin` to `makespan`."""
    lower_bound: int
    """A makespan that no schedule of the same work can beat."""
    utilization: float
    """The share of the chip that jobs held, on average over the run, from 0 to 1."""
    stalled: int
    """The total steps of the stalls that began before the makespan."""
    cancelled: int = 0
    """The number of jobs that were cancelled."""
    unfinished: int = 0
    """The number of jobs that had not ended when the run stopped."""
    mean_wait: float = 0.0
    """The mean wait. A job's wait is the time from its arrival to its start."""
    p99_wait: int = 0
    """The 99th percentile of the waits."""
    max_wait: int = 0
    """The longest wait."""
    mean_slowdown: float = 0.0
    """The mean slowdown.

    A job's slowdown is the time from its arrival to its finish, divided by its `work`.
    """
    rounds: int = 0
    """The number of rounds."""
    stalls: int = 0
    """The number of stalls."""
    relocations: int = 0
    """The number of relocations."""
    mean_compute_us: float = 0.0
    """The scheduler's mean thinking time for a round, in microseconds."""
    outcomes: dict[str, int] = field(default_factory=dict)
    """How many rounds had each outcome. A policy reports one through `Round.outcome`."""
    # Format 2 begins here.
    timed_out: int = 0
    """The number of jobs that were stopped at their limit."""
    starved: int = 0
    """The steps that all jobs together lost waiting for magic states or Bell pairs."""
    expected_failures: float | None = None
    """The expected number of jobs with a logical error.

    It is None in a result of format 1.
    """
    least_distance: int | None = None
    """The least odd code distance that keeps each job's failure within `errors.budget`.

    It is None if no distance is enough.
    """
    bound_by: Resource = "space"
    """What sets `lower_bound`: the chip's area, the magic states or the Bell pairs."""
    fairness: float = 1.0
    """Jain's fairness index of the users' mean slowdowns. It is 1 if they are all equal."""
    # Format 3 begins here. In an earlier format these have their defaults.
    physical_qubits: int | None = None
    """The physical qubits of the whole chip, the factories included."""
    seconds: float | None = None
    """The makespan in seconds."""
    why_no_distance: Obstacle | None = None
    """Why no code distance is enough, if `least_distance` is None although jobs ran."""
    bell_pairs: int = 0
    """The Bell pairs that all jobs consumed at the seams between modules."""


class User(Struct):
    """The metrics of one user's jobs. Times are in steps, and means are over the jobs that ran."""

    user: str
    """The user's name."""
    jobs: int
    """The number of jobs that the user submitted."""
    done: int
    """The number of the user's jobs that ran to their end."""
    timed_out: int
    """The number of the user's jobs that were stopped at their limit."""
    mean_wait: float
    """The mean wait, from a job's arrival to its start."""
    p99_wait: int
    """The 99th percentile of the waits."""
    max_wait: int
    """The longest wait."""
    mean_slowdown: float
    """The mean slowdown."""
    patch_steps: int
    """The volume that the user's jobs held, in patches times steps of z."""
    states: int
    """The magic states that the user's jobs consumed."""
    starved: int
    """The steps that the user's jobs lost waiting for magic states or Bell pairs."""
    expected_failures: float
    """The expected number of the user's jobs with a logical error."""


class Magic(Struct):
    """The magic-state factories of a run, and how their states were shared out.

    With several modules, each module has an equal part of the factories and of the supply.
    """

    columns: int
    """How many of the chip's columns the factories fill. These are the last columns."""
    factory: str
    """The kind of the factories."""
    factories: int
    """The number of factories."""
    supply: float
    """The magic states that all factories together make in a step."""
    stock: int
    """How many magic states can be stored. Each module has a stock of this size."""
    flows: list[Flow]
    """A record for each z at which the use of magic states changes.

    Each record is about one `module`, and holds until the next record about that module.
    """


class ModuleChain(Struct):
    """The modules of a run, and how the Bell pairs at their seams were shared out."""

    count: int
    """The number of equal modules into which the chip's rows are divided."""
    crossing: Literal["needed", "any"]
    """The config's `modules.crossing`, which says which jobs may lie across a seam."""
    rate: float
    """The Bell pairs that each seam supplies in a step."""
    flows: list[Flow]
    """A record for each z at which the use of Bell pairs changes.

    Each record is about one `seam`, and holds until the next record about that seam.
    """


class Incident(Struct):
    """An unusual event in a run, such as a fault, a component's death or a refused message."""

    t: int
    """The time t of the incident."""
    component: str
    """The name of the component that the incident concerns."""
    kind: str
    """The kind of incident, such as `"fault"`, `"death"`, `"restart"` or `"refused"`."""
    text: str
    """A description of what happened."""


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
