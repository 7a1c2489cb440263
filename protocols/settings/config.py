"""`Config`, which holds all settings of a run, and its sections on scheduling.

It is a superset of the config of the paper's own simulator, whose names it keeps.
docs/reference/config.md is the reference for the keys.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from msgspec import Meta, structs

from ftqmux.protocols import durations
from ftqmux.protocols.durations import Duration
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.geometry import MAX_CHIP_SIDE
from ftqmux.protocols.settings.base import Chance, Count, Latency, Natural, Positive, Section
from ftqmux.protocols.settings.lookahead import LookaheadSettings
from ftqmux.protocols.settings.machine import (
    BellSettings,
    ErrorSettings,
    ExecutionSettings,
    MagicSettings,
    ModuleSettings,
    Pause,
)
from ftqmux.protocols.settings.milp import MilpSettings
from ftqmux.protocols.settings.preprocessor import PreprocessorSettings
from ftqmux.protocols.settings.system import (
    BusSettings,
    Fault,
    LinkOverride,
    LinkSettings,
    SupervisionSettings,
)

UNLIMITED = 10**9
"""What `batch_size = "all"` and `time_limit = "none"` stand for, in jobs and in seconds."""
MIN_STEP_US, MAX_STEP_US = 1e-3, 1e12

if TYPE_CHECKING:  # `__post_init__` replaces "all" and "none", so readers see only numbers
    BatchSize: TypeAlias = int
    TimeLimit: TypeAlias = float
else:
    BatchSize, TimeLimit = Count | Literal["all"], Positive | Literal["none"]


class SchedulerSettings(Section, frozen=True):
    """The `scheduler` table: which policy places the jobs, and what it is given in a round."""

    kind: str = "corner-greedy"
    """The name of a built-in or installed policy, or `module:Class`."""
    batch_size: BatchSize = 5
    """The number of jobs in a round."""
    window: Count | None = None
    """How many waiting jobs `lookahead` or `backfill` may see. None means 1,024 or 256."""
    time_limit: TimeLimit = 2.0
    """The seconds that a policy may solve or search in a round."""
    latency: Latency = "measured"
    """The time that is charged for placing a round's jobs."""
    options: dict[str, Any] = {}
    """A free table for a user's own policy."""
    order: Literal["arrival", "priority", "fair-share"] = "arrival"
    """Which waiting jobs a policy sees first."""
    book_ahead: Duration | None = None
    """A job that would start further ahead than this is not reserved, and goes on waiting."""
    max_booked: Count = 256
    """In ordered execution, rounds pause at this many booked jobs, until half have started."""

    def __post_init__(self) -> None:
        for key, number in (("batch_size", UNLIMITED), ("time_limit", float(UNLIMITED))):
            if isinstance(getattr(self, key), str):
                structs.force_setattr(self, key, number)


class SchedulePointSettings(Section, frozen=True):
    """The `schedule_point` table, which docs/topics/timing.md explains.

    A round's schedule point is the lowest z at which it may place jobs. It lies some offset ahead
    of the chip, since the chip stalls if it gets there before the scheduler has answered.
    """

    estimator: Literal["mean", "fixed", "moving-average", "quantile", "first-gap"] = "mean"
    """How the offset is estimated, mostly from the lengths of earlier rounds."""
    offset: Natural = 0
    """The offset in steps under the `fixed` estimator."""
    history: Count = 20
    """The number of recent rounds that `moving-average` and `quantile` use."""
    quantile: Chance = 0.9
    """The share of recent rounds that the `quantile` estimator's offset would have covered."""
    stall_at: Literal["schedule-point", "first-placement"] = "schedule-point"
    """Where a late round stalls the chip."""
    latency: Latency | None = None
    """The time that is charged for the scheduler's look at the plan before it announces."""
    lease: Duration = "5s"
    """How long a silent scheduler may hold a round open."""


class ComponentSettings(Section, frozen=True):
    """The table of a component whose only setting is the time that its work is charged."""

    latency: Latency | None = None


class Config(Section, frozen=True):
    """All settings of a run. Make one with `ftqmux.load_config`, which also checks it.

    Each field is a key or a table of the config file, as docs/reference/config.md describes them. A
    config cannot be changed.
    """

    format: Literal[1] = 1
    """The version of the file format."""
    size_x: Annotated[int, Meta(ge=1, le=MAX_CHIP_SIDE)] = 20
    """The chip's width in patches, including any columns of factories."""
    size_y: Annotated[int, Meta(ge=1, le=MAX_CHIP_SIDE)] = 20
    """The chip's height in patches."""
    micro_sec_per_cycle: Annotated[float, Meta(ge=MIN_STEP_US, le=MAX_STEP_US)] = 31.0
    """The length of a step in microseconds. If `code_cycle` is set, this follows from it."""
    seed: Natural = 0
    """The seed of every random latency, fault and true length."""
    clock: Literal["virtual", "realtime"] = "virtual"
    clock_speed: Positive = 1.0
    """Emulated seconds per wall second, under the realtime clock."""
    queue_limit: Count = 1_000_000
    """While this many jobs wait, further ones are rejected."""
    enable_defrag: bool = False
    """Whether each round begins by asking the defragmenter for relocations."""
    defrag_interval: Natural = 20_000
    """The least number of steps from a relocation to the next z at which a job finishes."""
    defrag_threshold: Count | None = None
    """How many finish points, the z at which jobs end, must follow a relocation.

    By default it is four times `scheduler.batch_size`.
    """
    no_output_program: bool = False  # accepted so that the authors' configs load; it has no effect
    submitter: ComponentSettings = ComponentSettings()
    preprocessor: PreprocessorSettings = PreprocessorSettings()
    scheduler: SchedulerSettings = SchedulerSettings()
    qpu: ComponentSettings = ComponentSettings()
    defragmenter: ComponentSettings = ComponentSettings()
    schedule_point: SchedulePointSettings = SchedulePointSettings()
    milp: MilpSettings = MilpSettings()
    lookahead: LookaheadSettings = LookaheadSettings()
    link: LinkSettings = LinkSettings()
    """The latency and faults of all links between components."""
    links: tuple[LinkOverride, ...] = ()
    """The exceptions to `link` on particular routes."""
    faults: tuple[Fault, ...] = ()
    supervision: SupervisionSettings = SupervisionSettings()
    bus: BusSettings = BusSettings()
    execution: ExecutionSettings = ExecutionSettings()
    pauses: tuple[Pause, ...] = ()
    magic: MagicSettings = MagicSettings()
    errors: ErrorSettings = ErrorSettings()
    code_cycle: Duration | None = None
    """The duration of one code cycle. If it is set, a step lasts `errors.distance` of them."""
    modules: ModuleSettings = ModuleSettings()
    bell: BellSettings = BellSettings()

    def __post_init__(self) -> None:
        if self.code_cycle is None:
            return
        if "step" in str(self.code_cycle).lower():
            raise ValueError("code_cycle: it sets the length of a step, so give it in ns or us")
        try:
            step_us = self.errors.distance * durations.microseconds(self.code_cycle, MAX_STEP_US)
        except InputError as error:
            raise ValueError(f"code_cycle: {error}") from error
        # Rounding makes 19 cycles of 400 ns last 7.6 us, and not 7.6000000000000005.
        structs.force_setattr(self, "micro_sec_per_cycle", float(f"{step_us:.14g}"))

    @property
    def physical_qubits(self) -> int:
        """The physical qubits of the whole chip, at 2 d^2 for a patch of code distance d."""
        return self.size_x * self.size_y * 2 * self.errors.distance**2

    @property
    def ordered(self) -> bool:
        """Whether execution is ordered rather than exact.

        This looks only at the config. A run whose workload needs ordered execution sets the mode.
        """
        if self.execution.mode == "auto":
            return bool(self.execution.spread or self.magic.columns)
        return self.execution.mode == "ordered"

    def without_factories(self) -> "Config":
        """Return the config with `size_x` reduced to the columns on which jobs can be placed."""
        return structs.replace(self, size_x=self.size_x - self.magic.columns)

    def steps(self, duration: Duration) -> int:
        """Return a duration such as `5ms` in whole steps, rounded up, or raise `InputError`."""
        return durations.steps(duration, self.micro_sec_per_cycle)
