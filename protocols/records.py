"""The records in which the QPU reports a run. They go into result.json as they are.

Times and lengths are in steps. docs/reference/files.md describes every field.
"""

from typing import Literal, TypeAlias

from msgspec import Struct

RoundStatus: TypeAlias = Literal["accepted", "refused", "abandoned"]


class RoundRecord(Struct, kw_only=True, gc=False):
    """One round. Its length, `answered - announced`, is links + defragmentation + thinking."""

    announced: int
    """The t at which the scheduler opened it."""
    schedule_point: int
    """The z from which it could place jobs."""
    answered: int
    """The t of its verdict."""
    jobs: list[int]
    """The ids of the jobs that it put into the plan."""
    compute_us: float
    """The microseconds that the scheduler was charged for the survey and the placing together."""
    id: int = 0
    status: RoundStatus = "accepted"
    outcome: str = ""
    """The policy's word on how the round went, or the reason why its commit was refused."""
    survey: int = 0
    """The steps that the scheduler was charged for its look at the plan before it announced."""
    granted: int = 0
    """The t at which the QPU sent its grant."""
    links: int = 0
    """The steps of the round's length that nobody spent thinking, as messages were on their way."""
    defragmentation: int = 0
    """The steps that the defragmenter took."""
    thinking: int = 0
    """The steps that the scheduler was charged for placing the jobs."""
    stall: int = 0
    """The steps for which the chip waited at the schedule point."""
    slack: int = 0
    """The steps by which the chip was still short of the schedule point at the verdict."""


class Stall(Struct, gc=False):
    """A time in which the whole chip waits: `length` steps from t = `start`, before step z runs."""

    z: int
    start: int
    length: int
    cause: str
    """`late-scheduler`, `relocation`, a pause's cause, or whatever an outside QPU says."""


class Move(Struct, frozen=True, gc=False):
    """A relocation's shift of one job, from the cut on: first by dy patches, then by dx."""

    job: int
    dx: int
    dy: int


class Region(Struct, frozen=True, gc=False):
    """A rectangle of w x h patches, whose lowest corner is (x, y)."""

    x: int
    y: int
    w: int
    h: int


class RelocationRecord(Struct):
    """A relocation, with the patches that its running jobs sweep and the stall that it costs."""

    z: int
    round: int
    """The id of the round in which it was accepted."""
    cost: int
    """The steps for which it stalls the chip."""
    moves: list[Move]
    regions: list[Region]


class Segment(Struct, gc=False):
    """A box of w x h patches at (x, y), held for l steps from z on."""

    x: int
    y: int
    z: int
    w: int
    h: int
    l: int


class Execution(Struct, omit_defaults=True):
    """How a job ran. It is reported as the job ends, unless its segments say all.

    The job held its patches for `work + starved` steps of z. If it is timed out, `work`,
    `attempts` and `states` count only what it had done or begun, rounded down.
    """

    work: int
    """The steps that all of its attempts take at full speed."""
    attempts: int = 1
    starved: int = 0
    """The further steps that it lost to a shortage of magic states."""
    states: int = 0
    """The magic states that it consumed."""
    choice: int = 0
    """The index of its shape among those that its program offers."""
    planned: Segment | None = None
    """In ordered execution, its box as it was committed."""
    follows: list[int] = []
    """The jobs that it had to wait for. They are those that the plan put right before it on its
    patches, and any whose end called off a relocation that it was waiting for."""
    waited_for: int | None = None
    """The one of those whose end let it start, if it was an end that did."""
    bell_pairs: int = 0
    """The Bell pairs that it consumed, at all seams together."""


class Flow(Struct, omit_defaults=True):
    """How one supply flows from z until its next record. Rates are in states or pairs a step."""

    z: float
    """The z from which this holds. It is a fraction only where the stock runs out within a step."""
    demand: float
    """The magic states per step that the running jobs would draw at full speed."""
    stock: float
    """The states in stock at z.

    The stock then changes by the supply less all `shares`, up to `magic.stock`.
    """
    shares: dict[str, float] = {}
    """By user, the magic states per step that the user's jobs draw."""
    module: int = 0
    """The module whose factories supply these states."""
    seam: int | None = None
    """If this is set, the flow is that of this seam's Bell pairs, and not of magic states."""
