"""The records in which the QPU reports a run. They go into result.json as they are.

Times and lengths are in steps. docs/reference/files.md describes every field.
"""

from typing import Literal, TypeAlias

from msgspec import Struct

RoundStatus: TypeAlias = Literal["accepted", "refused", "abandoned"]


class RoundRecord(Struct, kw_only=True, gc=False):
    """The record of one round. Times are in steps.

    The round lasted from `announced` to `answered`. That time is the sum of `links`,
    `defragmentation` and `thinking`.
    """

    announced: int
    """The time t at which the scheduler announced the round."""
    schedule_point: int
    """The lowest z at which the round could place jobs."""
    answered: int
    """The time t at which the QPU closed the round."""
    jobs: list[int]
    """The ids of the jobs that the round put into the plan."""
    compute_us: float
    """The scheduler's thinking time in microseconds, including its survey."""
    id: int = 0
    """The round's id."""
    status: RoundStatus = "accepted"
    """Whether the QPU accepted the commit, refused it, or closed the round without one."""
    outcome: str = ""
    """What the policy set as `Round.outcome`, or the reason why the commit was refused."""
    survey: int = 0
    """The scheduler's thinking time for its survey, before it announced the round."""
    granted: int = 0
    """The time t at which the QPU let the scheduler begin to place jobs."""
    links: int = 0
    """The time that the round's messages spent on their way between components."""
    defragmentation: int = 0
    """The defragmenter's thinking time."""
    thinking: int = 0
    """The scheduler's thinking time for placing the jobs."""
    stall: int = 0
    """How long the chip waited at the schedule point for this round."""
    slack: int = 0
    """How many steps the chip still had to go to the schedule point when the round closed."""


class Stall(Struct, gc=False):
    """A time in which the whole chip waits. The time t goes on, while z stands still."""

    z: int
    """The z at which the chip waited."""
    start: int
    """The time t at which the stall began."""
    length: int
    """The length of the stall, in steps."""
    cause: str
    """Why the chip waited: `"late-scheduler"`, `"relocation"`, or the cause given to a pause.

    A QPU of your own may give other causes.
    """


class Move(Struct, frozen=True, gc=False):
    """The shift of one job in a relocation. The job moves first along y, and then along x."""

    job: int
    """The job's id."""
    dx: int
    """The patches by which the job moves along x. A negative number moves it toward x = 0."""
    dy: int
    """The patches by which the job moves along y. A negative number moves it toward y = 0."""


class Region(Struct, frozen=True, gc=False):
    """A rectangle of patches."""

    x: int
    """The lowest x in the rectangle."""
    y: int
    """The lowest y in the rectangle."""
    w: int
    """The extent along x, in patches."""
    h: int
    """The extent along y, in patches."""


class RelocationRecord(Struct):
    """The record of one relocation."""

    z: int
    """The z at which the jobs were moved."""
    round: int
    """The id of the round in which the QPU accepted the relocation."""
    cost: int
    """The steps for which the relocation stalled the chip."""
    moves: list[Move]
    """The shift of each job that moved."""
    regions: list[Region]
    """The patches that running jobs passed over as they moved."""


class Segment(Struct, gc=False):
    """A box that a job held: a rectangle of patches, for a range of z."""

    x: int
    """The lowest x in the box."""
    y: int
    """The lowest y in the box."""
    z: int
    """The z at which the box begins."""
    w: int
    """The extent along x, in patches."""
    h: int
    """The extent along y, in patches."""
    l: int
    """The length along z, in steps."""


class Execution(Struct, omit_defaults=True):
    """How a job ran, as the QPU reports it when the job ends.

    The job held its patches for `work + starved` steps of z. If the job timed out, then `work`,
    `attempts` and `states` count only what it had done or begun, rounded down.
    """

    work: int
    """The steps that all of the job's attempts take at full speed."""
    attempts: int = 1
    """The number of attempts."""
    starved: int = 0
    """The further steps that the job lost waiting for magic states or Bell pairs."""
    states: int = 0
    """The magic states that the job consumed."""
    choice: int = 0
    """The number of the shape in which the job ran."""
    planned: Segment | None = None
    """In ordered execution, the job's box as the scheduler committed it."""
    follows: list[int] = []
    """The ids of the jobs that had to end before this job could start.

    These are the jobs that the plan put right before it on its patches.
    """
    # A job may also wait for a relocation, which is dropped once all the jobs that it would move
    # have ended. The job then also follows the last of those jobs.
    waited_for: int | None = None
    """The id of the job in `follows` whose end let this job start, if there was one."""
    bell_pairs: int = 0
    """The Bell pairs that the job consumed, at all seams together."""


class Flow(Struct, omit_defaults=True):
    """How magic states were used, from some z until the next record.

    If `seam` is set, the record is about the Bell pairs of that seam instead.
    """

    z: float
    """The z from which the record holds. It is a fraction if the stock ran out within a step."""
    demand: float
    """The magic states per step that the running jobs would draw at full speed."""
    stock: float
    """The magic states in stock at `z`.

    In each later step, the stock gains the supply and loses the sum of `shares`. It never exceeds
    `magic.stock`.
    """
    shares: dict[str, float] = {}
    """By user, the magic states per step that the user's jobs draw."""
    module: int = 0
    """The module whose factories supply these states."""
    seam: int | None = None
    """The number of the seam, or None in a record about magic states."""
