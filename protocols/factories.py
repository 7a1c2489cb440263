"""Works out how many magic states the chip's factories supply.

A T gate consumes a magic state, and a factory is a block of patches that makes such states. The
config gives the last `magic.columns` columns of the chip to factories of one kind. The QPU, the
schedulers and the results all take the supply from here. docs/topics/magic.md describes the model.
"""

import math
from typing import NamedTuple

from ftqmux.protocols.errors import InputError
from ftqmux.protocols.settings.config import Config

CULTIVATION_CYCLES = 439
"""The mean number of code cycles that cultivating one state takes."""
MIN_CULTIVATION_DISTANCE = 15
"""The least code distance at which a cultivated state has the error of its preset."""


class Factory(NamedTuple):
    """The size and performance of one kind of factory."""

    patches: int
    """The area of one factory."""
    period: float
    """The steps that one attempt to make states takes."""
    output: float
    """The states that a successful attempt makes."""
    success: float
    """The probability that an attempt succeeds."""
    error: float
    """The probability that a state is faulty, apart from the faults that `StateError` adds."""


class StateError(NamedTuple):
    """The two parts of a magic state's error."""

    fixed: float
    """The part that no code distance changes."""
    patch_steps: float
    """The patches times steps of the chip's own code in which the state is made, which can fail."""


class Distillation(NamedTuple):
    """A distillation factory that has its own code distances, and so its size in physical terms."""

    physical: float
    """The physical error rate for which it is designed."""
    protocol: str
    error: float
    """The error of a state, which includes the factory's own faults."""
    qubits: int
    cycles: float
    """The code cycles that it takes to make `states` states."""
    states: int


DISTILLATIONS = (
    Distillation(1e-4, "15-to-1", 4.4e-8, 810, 18.1, 1),
    Distillation(1e-4, "15-to-1", 9.3e-10, 1_150, 18.1, 1),
    Distillation(1e-4, "15-to-1", 1.9e-11, 2_070, 30.0, 1),
    Distillation(1e-4, "15-to-1, then 20-to-4", 2.4e-15, 16_400, 90.3, 4),
    Distillation(1e-4, "15-to-1 twice", 6.3e-25, 18_600, 67.8, 1),
    Distillation(1e-3, "15-to-1", 4.5e-8, 4_620, 42.6, 1),
    Distillation(1e-3, "15-to-1, then 20-to-4", 1.4e-10, 43_300, 130, 4),
    Distillation(1e-3, "15-to-1, then 20-to-4", 2.6e-11, 46_800, 157, 4),
    Distillation(1e-3, "15-to-1 twice", 2.7e-12, 30_700, 82.5, 1),
    Distillation(1e-3, "15-to-1 twice", 3.3e-14, 39_100, 97.5, 1),
    Distillation(1e-3, "15-to-1 twice", 4.5e-20, 73_400, 128, 1),
)
"""From Table 1 of Litinski, arXiv:1905.06903, as tabulated in Microsoft's `qdk.qre`."""


def distillations_for(physical: float) -> list[Distillation]:
    """Return the factories of the least design rate that is at least this physical error rate."""
    rate = min((row.physical for row in DISTILLATIONS if row.physical >= physical), default=None)
    return [row for row in DISTILLATIONS if row.physical == rate]


def cheapest_distillation(physical: float, max_error: float) -> Distillation:
    """Return the factory with the fewest qubit-cycles for a state, of those within `max_error`.

    Raises `InputError` if there is none.
    """
    if not (rows := distillations_for(physical)):
        highest = max(row.physical for row in DISTILLATIONS)
        raise InputError(
            f"distillation has no factory for errors.physical = {physical:g}, "
            f"which must be at most {highest:g}"
        )
    if not (good_enough := [row for row in rows if row.error <= max_error]):
        raise InputError(
            f"distillation has no factory within magic.max_error = {max_error:g}; at "
            f"errors.physical = {physical:g} its least error is {min(r.error for r in rows):g}"
        )
    return min(good_enough, key=lambda row: row.qubits * row.cycles / row.states)


def factory(config: Config) -> Factory:
    """Return the preset that the config names, with the config's overrides.

    docs/topics/magic.md gives the sources of the presets.
    """
    given = {name: getattr(config.magic, name) for name in Factory._fields}
    overrides = {name: value for name, value in given.items() if value is not None}
    return _preset(config)._replace(**overrides)


def _preset(config: Config) -> Factory:
    """Return the factory that `magic.factory` names, at the config's error rate and distance."""
    p, d = config.errors.physical, config.errors.distance
    match config.magic.factory:
        case "15-to-1":
            return Factory(11, 11, 1, (1 - p) ** 15, min(1.0, 35 * p**3))
        case "116-to-12":
            return Factory(57, 99, 12, (1 - p) ** 116, min(1.0, 41.25 * p**4))
        case "cultivation":
            return Factory(1, CULTIVATION_CYCLES / d, 1, 1, 2e-9)
        case "distillation":
            row = cheapest_distillation(p, config.magic.max_error)
            return Factory(
                math.ceil(row.qubits / (2 * d**2)), row.cycles / d, row.states, 1, row.error
            )


def state_error(config: Config) -> StateError:
    """Return the error of one of the states that the config's jobs consume.

    A given `magic.error` is the whole error. Without one, a chip with no factories has perfect
    states. An attempt that fails is thrown away with its faults, so its patch-steps do not count.
    """
    magic = config.magic
    if magic.error is not None or not magic.columns:
        return StateError(magic.error or 0.0, 0.0)
    model = factory(config)
    if magic.factory in ("15-to-1", "116-to-12"):
        return StateError(model.error, model.patches * model.period / model.output)
    return StateError(model.error, 0.0)


def factory_count(config: Config) -> int:
    """Return the number of whole factories that the factory columns of all modules hold."""
    modules = config.modules.count
    return modules * (config.magic.columns * (config.size_y // modules) // factory(config).patches)


def states_per_step(config: Config) -> float | None:
    """Return the mean number of magic states made per step, in all modules together.

    It is None if the chip has no factory columns, in which case states are free.
    """
    if not config.magic.columns:
        return None
    model = factory(config)
    return factory_count(config) * model.output * model.success / model.period
