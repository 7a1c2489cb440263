"""The config's sections on how a real machine behaves: lengths, pauses, magic states and errors.

docs/topics/execution.md explains the first two, and docs/topics/magic.md the others. The sections
on modules and their links are here too, and docs/topics/modules.md explains them.
"""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from ftqmux.protocols.durations import Duration
from ftqmux.protocols.geometry import MAX_CHIP_SIDE
from ftqmux.protocols.settings.base import Chance, Count, Natural, Positive, Section

NonzeroChance: TypeAlias = Annotated[float, Meta(gt=0, le=1)]


class ExecutionSettings(Section, frozen=True):
    """The `execution` table: how the QPU carries out the plan."""

    mode: Literal["auto", "exact", "ordered"] = "auto"
    """How the QPU carries out the plan.

    - `"exact"`: every job starts and ends exactly as planned, as in the paper. A job whose length
      is uncertain is rejected.
    - `"ordered"`: the plan fixes only where jobs run and in which order. A job starts when the jobs
      before it on its patches have ended.
    - `"auto"`: ordered if the run needs it, and exact otherwise. A run needs ordered execution if
      `execution.spread` is above 0, if the chip has factories, or if a job has an uncertain length
      or may consume Bell pairs.

    `ftqmux serve` cannot know its jobs in advance. Set `"ordered"` if it is to accept jobs of
    uncertain length. With several modules, `"auto"` always makes `ftqmux serve` ordered.
    """
    spread: Annotated[float, Meta(ge=0, le=4)] = 0.0
    """How much the true lengths of jobs differ from their planned lengths. Each job's length is
    multiplied by a random lognormal factor whose mean is 1. This key is the standard deviation of
    the factor's logarithm, so 0.3 varies lengths by about 30%. A job whose workload gives its
    `actual` length keeps that length.
    """


class Pause(Section, frozen=True):
    """An entry of `pauses`: a planned stop of the whole chip, such as a calibration."""

    at: Duration
    """The time from the start of the run until the pause first begins."""
    duration: Duration
    """How long the pause lasts. The duration must be above 0."""
    every: Duration | None = None
    """The time from the beginning of one pause to the beginning of the next. If the key is not set,
    the pause happens once. Repeated pauses must leave the chip some time to run.
    """
    cause: Annotated[str, Meta(min_length=1, max_length=200)] = "calibration"
    """The label under which the results list this pause. The labels `late-scheduler` and
    `relocation` are reserved for other stalls.
    """


class MagicSettings(Section, frozen=True):
    """The `magic` table: the factories that make magic states, and how jobs share the states."""

    columns: Annotated[int, Meta(ge=0, le=MAX_CHIP_SIDE)] = 0
    """How many columns of the chip hold factories. They are the columns with the highest x, and
    they hold as many whole factories as their area allows. Jobs run on the other columns, so this
    key must be below `size_x`. With 0, there are no factories, and jobs never wait for magic
    states.
    """
    factory: Literal["15-to-1", "116-to-12", "cultivation", "distillation"] = "15-to-1"
    """The kind of factory. You can adjust its properties with `magic.patches` and the keys after
    it.

    - `"15-to-1"`: 11 patches that make 1 magic state in 11 steps.
    - `"116-to-12"`: 57 patches that make 12 magic states in 99 steps.
    - `"cultivation"`: 1 patch that makes 1 magic state in 439 code cycles.
    - `"distillation"`: the cheapest factory from a published table that meets `magic.max_error`.
      This kind needs an `errors.physical` of at most 0.001.
    """
    patches: Count | None = None
    """The area of one factory in patches."""
    period: Annotated[float, Meta(ge=1e-6, le=1e12)] | None = None
    """The steps that a factory takes for one try at making magic states."""
    output: Positive | None = None
    """The number of magic states that a successful try makes."""
    success: NonzeroChance | None = None
    """The probability that a try succeeds. On average, a factory supplies
    `output * success / period` magic states in each step.
    """
    error: Chance | None = None
    """The probability that a magic state is faulty. If the key is not set, the error follows from
    the kind of factory, and is 0 on a chip without factories.
    """
    stock: Natural = 0
    """The most unused magic states that can be stored for later. The stock starts empty. While the
    stock lasts, no job is short of magic states. Each module has a stock of its own.
    """
    allocation: str = "fair"
    """How the running jobs share the magic states when there are too few. The same rule shares the
    Bell pairs of a seam.

    - `"fair"`: each user gets an equal share, which is divided equally among the user's jobs. What
      one user or job does not need goes to the others.
    - `"proportional"`: all jobs that need magic states slow down by the same factor.
    - `"oldest-first"`: the job that arrived first gets all it needs, then the next job, and so on.
    - `"module:Class"`: your own subclass of `ftqmux.Allocation`.
    """
    max_error: Chance = 1e-10
    """The highest acceptable probability that a magic state is faulty, if `magic.factory` is
    `"distillation"`. If no factory in the table is that good, the config is refused.
    """


class ModuleSettings(Section, frozen=True):
    """The `modules` table: how the chip's rows are divided, and which jobs may cross a seam."""

    count: Annotated[int, Meta(ge=1, le=MAX_CHIP_SIDE)] = 1
    """The number of modules. It must divide `size_y`."""
    crossing: Literal["needed", "any"] = "needed"
    """Which jobs may lie across a seam. Under either value, a job may do so only if it is a circuit
    or its workload gives its `bell_pairs`.

    - `"needed"`: a job may lie across only as many seams as its size forces it to. A job that fits
      into one module therefore stays in one module.
    - `"any"`: the scheduler may place a job across any number of seams.
    """


class BellSettings(Section, frozen=True):
    """The `bell` table: the link across each seam between two modules."""

    rate: Annotated[float, Meta(ge=1e-12, le=1e12)] = 0.01
    """The number of logical Bell pairs that each seam supplies in one step. Unused Bell pairs
    cannot be stored.
    """
    error: Chance = 1e-10
    """The probability that a Bell pair is faulty. Each Bell pair that a job consumes adds to the
    job's failure.
    """


class ErrorSettings(Section, frozen=True):
    """The `errors` table, from which a result estimates each job's chance of a logical error."""

    distance: Annotated[int, Meta(ge=1, le=1001)] = 31
    """The code distance d. One patch consists of 2 d^2 physical qubits. The code distance changes
    the length of a step only if `code_cycle` is set.
    """
    physical: Annotated[float, Meta(ge=0, lt=1)] = 0.001
    """The physical error rate p."""
    threshold: NonzeroChance = 0.01
    """The threshold of the error-correcting code. Below this physical error rate, a larger code
    distance gives fewer logical errors.
    """
    prefactor: Positive = 0.1
    """The constant factor in the logical error rate of one patch in one code cycle."""
    budget: Annotated[float, Meta(gt=0, lt=1)] = 0.01
    """The highest chance of a logical error that you accept for a job. A run's summary gives the
    smallest odd code distance at which every job would stay within this budget, or says why there
    is none. `ftqmux size` lists only machines that keep to the budget.
    """
    model: Literal["litinski", "microsoft"] = "litinski"
    """The formula for the probability that one patch suffers a logical error in one step. In both
    formulas, k is (d + 1) / 2, rounded down.

    - `"litinski"`: `d * prefactor * (p / threshold)^k`.
    - `"microsoft"`: `0.03 * (p / 0.01)^k`, as in Microsoft's resource estimator. This formula
      ignores `errors.prefactor` and `errors.threshold`.
    """
