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
    """`auto` is ordered if some job's length is uncertain or there are factories, else exact."""
    spread: Annotated[float, Meta(ge=0, le=4)] = 0.0
    """The sigma of the lognormal factor, of mean 1, by which a job's true length varies."""


class Pause(Section, frozen=True):
    """A planned stall of the whole chip, such as a calibration, which may repeat `every` so often.

    It begins at t = `at`, or as soon after that as the chip is not stalled already.
    """

    at: Duration
    duration: Duration
    every: Duration | None = None
    cause: Annotated[str, Meta(min_length=1, max_length=200)] = "calibration"
    """The label that its stalls have in the result."""


class MagicSettings(Section, frozen=True):
    """The `magic` table: the factories that make magic states, and how jobs share the states.

    The fields from `patches` to `error` override those of the preset that `factory` names, unless
    they are None. `protocols.factories.Factory` explains them.
    """

    columns: Annotated[int, Meta(ge=0, le=MAX_CHIP_SIDE)] = 0
    """How many of the chip's columns hold factories. With 0, magic states are free."""
    factory: Literal["15-to-1", "116-to-12", "cultivation", "distillation"] = "15-to-1"
    patches: Count | None = None
    period: Annotated[float, Meta(ge=1e-6, le=1e12)] | None = None
    output: Positive | None = None
    success: NonzeroChance | None = None
    error: Chance | None = None
    """The whole error of a state. Without it, states are perfect on a chip with no factories."""
    stock: Natural = 0
    """The most states that are kept when no job draws them."""
    allocation: str = "fair"
    """How a shortage is shared: the name of a built-in rule, or `module:Class`."""
    max_error: Chance = 1e-10
    """The highest error of a state that the factory `distillation` may have."""


class ModuleSettings(Section, frozen=True):
    """The `modules` table: how the chip's rows are divided, and which jobs may cross a seam."""

    count: Annotated[int, Meta(ge=1, le=MAX_CHIP_SIDE)] = 1
    """The number of equal modules, which are joined in a chain. It must divide `size_y`."""
    crossing: Literal["needed", "any"] = "needed"
    """With `needed`, a job lies across no more seams than it must. With `any`, across any."""


class BellSettings(Section, frozen=True):
    """The `bell` table: the link across each seam between two modules."""

    rate: Annotated[float, Meta(ge=1e-12, le=1e12)] = 0.01
    """The logical Bell pairs that each seam supplies in a step. None are kept in stock."""
    error: Chance = 1e-10
    """The probability that a pair is faulty."""


class ErrorSettings(Section, frozen=True):
    """The `errors` table, from which a result estimates each job's chance of a logical error."""

    distance: Annotated[int, Meta(ge=1, le=1001)] = 31
    """The code distance. With `code_cycle`, it also sets the length of a step."""
    physical: Annotated[float, Meta(ge=0, lt=1)] = 0.001
    """The physical error rate."""
    threshold: NonzeroChance = 0.01
    """The code's threshold for the physical error rate."""
    prefactor: Positive = 0.1
    """The constant factor of the logical error rate per patch and code cycle."""
    budget: Annotated[float, Meta(gt=0, lt=1)] = 0.01
    """The summary gives the least distance at which each job's chance of failure is within this."""
    model: Literal["litinski", "microsoft"] = "litinski"
    """The formula for a patch's logical errors. `microsoft` has its own threshold and prefactor."""
