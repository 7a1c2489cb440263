"""`Config`, which holds all settings of a run, and its sections on scheduling.

It is a superset of the config of the paper's own simulator, whose names it keeps.
The docstring under each field is what users read about that key: `python -m scripts.manual` makes
docs/reference/config.md from these docstrings.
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
    """The policy that places the jobs. The built-in policies are `corner-greedy`, `first-fit`,
    `backfill`, `lookahead`, `milp` and `polycube-milp`. For a policy of your own, write
    `module:Class`, or the name under which its package has registered it. The flag `--scheduler`
    sets this key. See docs/topics/schedulers.md.
    """
    batch_size: BatchSize = 5
    """The most jobs that the policy is given in one round. With `"all"`, the policy is given every
    waiting job. A saved config shows `"all"` as 1000000000. The policies `lookahead` and `backfill`
    ignore this key, and use `scheduler.window` instead.
    """
    window: Count | None = None
    """How many waiting jobs the policies `lookahead` and `backfill` may choose from in one round.
    If the key is not set, `lookahead` sees 1,024 jobs and `backfill` sees 256. `lookahead` never
    sees more than 4,096. The other built-in policies ignore this key.
    """
    time_limit: TimeLimit = 2.0
    """The most seconds of real time that a policy may spend on solving or searching in one round.
    For the MILP policies, this includes the time to build the model. `"none"` removes the limit. A
    saved config shows `"none"` as 1000000000.
    """
    latency: Latency = "measured"
    """The thinking time that the scheduler is charged for placing the jobs of one round. A measured
    time depends on your computer, and differs from run to run. Every other model charges the same
    times whenever the `seed` is the same. The flag `--latency` sets this key.
    """
    options: dict[str, Any] = {}
    """Settings for a policy of your own. The table may have any keys, and the built-in policies
    ignore it. See docs/guides/writing-a-scheduler.md.
    """
    order: Literal["arrival", "priority", "fair-share"] = "arrival"
    """Which waiting jobs the policy is given first.

    - `"arrival"`: the jobs that arrived first.
    - `"priority"`: the jobs with the highest priority. Jobs of equal priority go by arrival.
    - `"fair-share"`: the jobs of the user who has lately used the chip least. Use is counted in
      patches times steps, over the last 256 jobs that were booked.
    """
    book_ahead: Duration | None = None
    """How far into the future the scheduler may book a job. A job that could only start later than
    this is not booked, and waits for a later round. A low value helps urgent jobs, because fewer
    other jobs are already booked when an urgent job arrives.

    If the key is not set and `scheduler.order` is `"arrival"`, there is no limit. If the key is not
    set and the order is another one, ftqmux chooses a short duration, so that only about 8 jobs are
    booked. The policy `backfill` ignores this key.
    """
    max_booked: Count = 256
    """In ordered execution, a limit on the number of booked jobs that have not started yet. When
    this many jobs are booked, the scheduler begins no new round until half of them have started. A
    higher limit makes a crowded run slower to emulate.
    """

    def __post_init__(self) -> None:
        for key, number in (("batch_size", UNLIMITED), ("time_limit", float(UNLIMITED))):
            if isinstance(getattr(self, key), str):
                structs.force_setattr(self, key, number)


class SchedulePointSettings(Section, frozen=True):
    """The `schedule_point` table: how far ahead of the chip each round places its jobs."""

    estimator: Literal["mean", "fixed", "moving-average", "quantile", "first-gap"] = "mean"
    """The rule that chooses the offset. The length of a round is the time from the announcement of
    its schedule point until the QPU has its placements.

    - `"mean"`: the mean length of all earlier rounds, and 0 in the first round. This is the paper's
      rule.
    - `"fixed"`: always `schedule_point.offset`.
    - `"moving-average"`: the mean length of the last `schedule_point.history` rounds.
    - `"quantile"`: a quantile of the lengths of the last `schedule_point.history` rounds.
    - `"first-gap"`: far enough to reach the lowest z at which a job of the batch fits, and at least
      as far as `"mean"`. Use this rule if rounds are slow.
    """
    offset: Natural = 0
    """The offset in steps, if the estimator is `"fixed"`."""
    history: Count = 20
    """The number of recent rounds that the estimators `"moving-average"` and `"quantile"` look at.
    """
    quantile: Chance = 0.9
    """The quantile that the estimator `"quantile"` takes. With 0.9, the offset would have been long
    enough for 90% of the recent rounds.
    """
    stall_at: Literal["schedule-point", "first-placement"] = "schedule-point"
    """Where the chip stalls if a round's placements come late.

    - `"schedule-point"`: at the round's schedule point.
    - `"first-placement"`: only at the lowest z at which the round places a job. The authors'
      simulator does this, although the text of the paper does not. A real chip could not know this
      z in advance, so this value needs the virtual clock and exact execution.
    """
    latency: Latency | None = None
    """The thinking time that the scheduler is charged for a survey. A survey is the search of the
    plan that a scheduler may make before it announces a schedule point. If the key is not set and
    `scheduler.latency` is measured, surveys are measured too. Otherwise they take no time.
    """
    lease: Duration = "5s"
    """How long the QPU keeps a round open without hearing from the scheduler. After this time the
    QPU closes the round, so that a dead scheduler cannot stall the chip for ever. The duration must
    be above 0.
    """


class ComponentSettings(Section, frozen=True):
    """The table of a component whose only setting is the time that its work takes."""

    latency: Latency | None = None
    """The component's latency, as described above."""


class Config(Section, frozen=True):
    """All settings of a run. Make one with `ftqmux.load_config`, which also checks it.

    Each field is a key or a table of the config file, as docs/reference/config.md describes them. A
    config cannot be changed.
    """

    format: Literal[1] = 1
    """The version of the config file's format. You do not need to set it."""
    size_x: Annotated[int, Meta(ge=1, le=MAX_CHIP_SIDE)] = 20
    """The chip's width in patches, including any columns of factories."""
    size_y: Annotated[int, Meta(ge=1, le=MAX_CHIP_SIDE)] = 20
    """The chip's height in patches."""
    micro_sec_per_cycle: Annotated[float, Meta(ge=MIN_STEP_US, le=MAX_STEP_US)] = 31.0
    """The length of one step in microseconds. The name comes from the authors' simulator. If you
    set `code_cycle`, leave this key out, because the length of a step then follows from
    `code_cycle`. Two values that disagree are an error.
    """
    seed: Natural = 0
    """The seed of everything that is random in a run, such as latencies, faults and the true
    lengths of jobs. The flag `--seed` sets this key.
    """
    clock: Literal["virtual", "realtime"] = "virtual"
    """What drives emulated time. The virtual clock jumps from one event to the next, so a run takes
    only as long as your computer needs. The realtime clock follows the wall clock. For
    `ftqmux serve`, the default is `"realtime"`. The flag `--clock` sets this key.
    """
    clock_speed: Positive = 1.0
    """How many emulated seconds pass in one second of real time, under the realtime clock. With
    0.1, the machine runs ten times slower than real time.
    """
    queue_limit: Count = 1_000_000
    """The most jobs that may wait at once. A job that arrives while this many are waiting is
    rejected.
    """
    enable_defrag: bool = False
    """Whether the defragmenter relocates jobs to close the gaps between them. If so, each round
    begins with the paper's Algorithm 2. The flags `--defrag` and `--no-defrag` set this key.
    """
    defrag_interval: Natural = 20_000
    """Despite its name, this is not the time between two relocations. The defragmenter moves jobs
    only if no job is planned to end within this many steps after the move. See
    docs/topics/schedulers.md#defragmentation. For short jobs, lower this number, or there will be
    no relocations.
    """
    defrag_threshold: Count | None = None
    """The defragmenter relocates jobs at some z only if the plan reaches well beyond that z. At
    least this many planned jobs must end above that z, each at a different time. If the key is not
    set, the number is four times `scheduler.batch_size`, or 20 if the batch size is `"all"`.
    """
    no_output_program: bool = False
    """This key has no effect. It is accepted so that the configs of the authors' simulator load."""
    submitter: ComponentSettings = ComponentSettings()
    """The submitter sends each job to the preprocessor when the job arrives. Its latency delays
    every message that it sends. If the latency is not set, there is no delay.
    """
    preprocessor: PreprocessorSettings = PreprocessorSettings()
    """The preprocessor turns each job's program into the shapes that the scheduler may place. See
    docs/topics/programs.md.
    """
    scheduler: SchedulerSettings = SchedulerSettings()
    """The scheduler places the waiting jobs in rounds. These keys choose its policy, and say which
    jobs the policy is given in each round.
    """
    qpu: ComponentSettings = ComponentSettings()
    """The QPU holds the plan and runs the jobs. Its latency delays every message that it sends. If
    the latency is not set, there is no delay.
    """
    defragmenter: ComponentSettings = ComponentSettings()
    """The defragmenter relocates jobs if `enable_defrag` is true. Its latency is its thinking time
    in each round. If the latency is not set and `scheduler.latency` is measured, the defragmenter
    is measured too. Otherwise it takes no time.
    """
    schedule_point: SchedulePointSettings = SchedulePointSettings()
    """Each round begins by announcing a schedule point, which is the lowest z at which the round
    may place jobs. The schedule point is the chip's current z plus an offset. If the offset is too
    short, the chip reaches the schedule point before the placements are ready, and stalls. If the
    offset is too long, jobs start later than they could. See docs/topics/timing.md.
    """
    milp: MilpSettings = MilpSettings()
    """These keys apply to the policies `milp` and `polycube-milp`, which solve each round as a
    mixed-integer linear program (MILP). `scheduler.time_limit` limits the time for a round. See
    docs/topics/milp.md.
    """
    lookahead: LookaheadSettings = LookaheadSettings()
    """These keys apply to the policy `lookahead`, which searches for a better schedule while the
    chip is busy. `scheduler.window` sets how many jobs the policy sees, and `scheduler.time_limit`
    limits the search in one round. See docs/topics/lookahead.md.
    """
    link: LinkSettings = LinkSettings()
    """A link carries the messages from one component to another. These keys make all links slow or
    unreliable. They have nothing to do with the links between modules, which the table `bell`
    describes. See docs/topics/faults.md.
    """
    links: tuple[LinkOverride, ...] = ()
    """Each `[[links]]` entry overrides keys of the table `link` for some of the links. A key that
    the entry leaves out keeps its value from `link`. If two entries set the same key for a link,
    the later entry wins.

    ```toml
    [[links]]
    route = "scheduler<->qpu"
    drop = 0.05
    ```
    """
    faults: tuple[Fault, ...] = ()
    """Each `[[faults]]` entry injects one fault into a component or a link. An entry needs an
    `action`, and either `at` or `round` to say when the fault begins. See docs/topics/faults.md.

    ```toml
    [[faults]]
    action = "kill"
    component = "scheduler"
    round = 10
    ```
    """
    supervision: SupervisionSettings = SupervisionSettings()
    """The launcher watches the components, and restarts a component that has died. The QPU is the
    exception: if the QPU dies, the run fails. See docs/topics/faults.md.
    """
    bus: BusSettings = BusSettings()
    """The bus is the socket through which the components and clients exchange messages. See
    docs/reference/protocol.md.
    """
    execution: ExecutionSettings = ExecutionSettings()
    """These keys say whether jobs take exactly as long as planned. See docs/topics/execution.md."""
    pauses: tuple[Pause, ...] = ()
    """Each `[[pauses]]` entry stops the whole chip at a planned time, for example to calibrate it.
    If the chip is already stalled at that time, the pause begins when the stall ends. Repetitions
    that were missed meanwhile are skipped.

    ```toml
    [[pauses]]
    at = "10s"
    duration = "200ms"
    every = "1min"
    ```
    """
    magic: MagicSettings = MagicSettings()
    """These keys put factories of magic states on the chip. A job that gets fewer magic states than
    it needs slows down. See docs/topics/magic.md.
    """
    errors: ErrorSettings = ErrorSettings()
    """These keys are used to estimate each job's chance of a logical error. The results call that
    chance `failure`. It is only an estimate, and no job is ever stopped by an error. See
    docs/topics/magic.md.
    """
    code_cycle: Duration | None = None
    """The duration of one cycle of the error-correcting code, such as `"400ns"`. If this key is
    set, one step lasts `errors.distance` code cycles. The duration is not rounded, and cannot be
    given in steps. The run's saved config then leaves out `micro_sec_per_cycle`, so that you can
    use the file again with another code distance.
    """
    modules: ModuleSettings = ModuleSettings()
    """These keys divide the chip into modules, which are equal strips of its rows. The border
    between two neighbouring modules is a seam. See docs/topics/modules.md.
    """
    bell: BellSettings = BellSettings()
    """A job that lies across a seam consumes Bell pairs. These keys describe the supply of Bell
    pairs at each seam. They have no effect on a chip of one module.
    """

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
        """Convert a duration to steps, as a component must before it sets a timer.

        Args:
            duration: A duration such as `"5ms"`, or the value of a key such as `config.link.retry`.

        Returns:
            The duration in whole steps, rounded up.

        Raises:
            InputError: The text is not a duration.
        """
        return durations.steps(duration, self.micro_sec_per_cycle)
