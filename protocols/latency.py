"""Parses latency models, and says which model applies to which component.

A latency model says how much emulated time a component is charged for a task, or a message for its
way. Users write one as `5ms`, `measured:3`, `lognormal:5ms,0.5` or `trace:PATH`, and that text is
called a spec. The engine draws the charges from the parsed model. docs/topics/timing.md explains
each kind. `step_us` is always the length of a step in microseconds.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

from ftqmux.protocols.durations import microseconds
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.settings.base import Latency
from ftqmux.protocols.settings.config import Config

_USAGE = {
    "measured": "measured or measured:FACTOR",
    "constant": "constant:DURATION",
    "uniform": "uniform:LOW,HIGH",
    "exponential": "exponential:MEAN",
    "lognormal": "lognormal:MEDIAN,SIGMA",
    "trace": "trace:PATH",
}
"""How each kind of model is written."""
_MODEL_PATTERN = re.compile(r"([a-z]+)\s*(?::(.*)|\((.*)\))?", re.IGNORECASE | re.DOTALL)
"""A model as `kind`, `kind:arguments` or `kind(arguments)`."""


class LatencyModel(NamedTuple):
    """A parsed model: its kind, and its arguments in the order of `_USAGE`.

    Durations among the `numbers` are in microseconds. Only a `trace` has a `path`.
    """

    kind: str
    numbers: tuple[float, ...] = ()
    path: str = ""


def parse(spec: Latency, step_us: float) -> LatencyModel:
    """Return the model that a spec describes, or raise `InputError`.

    A bare duration is a `constant` model, and the bare path of an existing file is a `trace`.
    """
    text = str(spec).strip()
    written = _MODEL_PATTERN.fullmatch(text)
    if written and written[1].lower() in _USAGE:
        kind, rest = written[1].lower(), (written[2] or written[3] or "").strip()
    elif text and Path(text).exists() and not text[0].isdigit():
        kind, rest = "trace", text
    elif text[:1].isalpha():
        raise InputError(f"{text!r} is neither a duration nor one of {'; '.join(_USAGE.values())}")
    else:
        kind, rest = "constant", text

    match kind, rest.split(",") if rest else []:
        case "measured", []:
            return LatencyModel(kind, (1.0,))
        case "measured", [factor]:
            return LatencyModel(kind, (_parse_number(factor, 1e9),))
        case ("constant", [_, *_]) | ("exponential", [_]):
            return LatencyModel(kind, (microseconds(rest, step_us),))
        case "uniform", [first, second]:
            low, high = microseconds(first, step_us), microseconds(second, step_us)
            if low > high:
                raise InputError(f"{text!r}: the low end is above the high end")
            return LatencyModel(kind, (low, high))
        case "lognormal", [median, sigma]:
            return LatencyModel(kind, (microseconds(median, step_us), _parse_number(sigma, 4)))
        case "trace", [_, *_]:
            return LatencyModel(kind, path=rest)
    raise InputError(f"{text!r} should read {_USAGE[kind]}")


def is_measured(spec: Latency | None) -> bool:
    """Return whether the spec charges the time that a task really took."""
    return str(spec).strip().lower().startswith("measured")


def measured_factor(spec: Latency) -> float | None:
    """Return the factor by which the spec multiplies a measured time, or None if it uses none."""
    return parse(spec, 1.0).numbers[0] if is_measured(spec) else None


def thinking_specs(config: Config) -> dict[str, Latency]:
    """Return the spec for each component's tasks, and for the scheduler's survey.

    The survey is the scheduler's look at the plan before it announces a round. If the survey or the
    defragmenter has no spec, it is measured when the scheduler is. Otherwise it costs nothing, so
    that the run is deterministic.
    """
    scheduler = config.scheduler.latency
    unset: Latency = scheduler if is_measured(scheduler) else 0
    defragmenter, survey = config.defragmenter.latency, config.schedule_point.latency
    return {
        "submitter": config.submitter.latency or 0,
        "preprocessor": config.preprocessor.latency,
        "scheduler": scheduler,
        "qpu": config.qpu.latency or 0,
        "defragmenter": unset if defragmenter is None else defragmenter,
        "survey": unset if survey is None else survey,
    }


def spec_key(component: str, task: str) -> str:
    """Return the key in `thinking_specs` of the spec that applies to a component's task."""
    return "survey" if task == "survey" else component


def cap_charge_us(us: float, step_us: float) -> float:
    """Limit a charge in microseconds, so that it cannot take the clock near its last step."""
    return min(us, 2**46 * step_us)


def _parse_number(text: str, maximum: float) -> float:
    """Return the number that the text spells, or raise `InputError` unless it is 0 to `maximum`."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number <= maximum:
        raise InputError(f"{text.strip()!r} is not a number from 0 to {maximum:g}")
    return number
