"""Builds a config from a file and overrides, and checks all that can be checked before a run."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from ftqmux.components.qpu.allocation import load_own_allocation
from ftqmux.components.scheduler.registry import BUILT_IN, canonical_kind, check_policy
from ftqmux.emulator.engine import latency
from ftqmux.emulator.engine.links import routes_named
from ftqmux.emulator.inputs.config.config_file import config_settings, read_config_file
from ftqmux.emulator.inputs.config.keys import convert, merge
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.runtime.endpoints import check_bus
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.factories import MIN_CULTIVATION_DISTANCE, factory
from ftqmux.protocols.latency import thinking_specs
from ftqmux.protocols.programs import Circuit
from ftqmux.protocols.settings.config import MAX_STEP_US, MIN_STEP_US, Config
from ftqmux.protocols.settings.machine import BellSettings, ErrorSettings

ConfigSource: TypeAlias = Config | Mapping[str, Any] | str | PathLike[str] | None

_STEP_KEY = "micro_sec_per_cycle"


def load_config(file: ConfigSource = None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Build the settings of a run, and check them.

    For all keys and their defaults, see docs/reference/config.md. In a mapping, a key may be dotted
    or nested: `{"scheduler.kind": "milp"}` means `{"scheduler": {"kind": "milp"}}`.

    The keys `scheduler.kind` and `magic.allocation` take a class of your own as well as a name.
    `Policy` explains where such a class runs.

    Args:
        file: The path of a TOML file, a mapping of keys to values, or another `Config`. A key that
            is not given has its default value.
        overrides: Keys and values that replace those of `file`.

    Returns:
        The checked config.

    Raises:
        InputError: The file cannot be read, a key is unknown, or a value is unusable. The error's
            text names the file or the key.

    Example:
        ```python
        import ftqmux

        config = ftqmux.load_config({"size_x": 30}, {"scheduler.kind": "first-fit"})
        print(config.size_x, config.size_y, config.scheduler.kind)  # 30 20 first-fit
        ```
    """
    data: dict[str, Any] = {}
    where = ""
    if isinstance(file, Config):
        merge(data, config_settings(file))
    elif isinstance(file, Mapping):
        merge(data, file)
    elif file is not None:
        merge(data, read_config_file(Path(file)))
        where = str(file)
    changed: dict[str, Any] = {}
    merge(changed, overrides or {})
    convert(changed, Config, "")
    if _step_is_implied(data, changed):
        del data[_STEP_KEY]
    merge(data, changed)
    config = convert(data, Config, where)
    for key, check in _checks(config, data.get(_STEP_KEY)):
        try:
            check()
        except InputError as error:
            # A policy's check names the key itself, as it may be one of the policy's own.
            named = re.match(r"(\w+\.[\w.]+): (.*)", str(error), re.DOTALL)
            key, cause = named.groups() if named and key == "scheduler.kind" else (key, str(error))
            place = f"{where}: " if where and not _sets(changed, key) else ""
            raise InputError(f"{place}{key}: {cause}") from error
    scheduler = msgspec.structs.replace(config.scheduler, kind=canonical_kind(config))
    return msgspec.structs.replace(config, scheduler=scheduler)


def resolve_execution_mode(config: Config, workload: Workload, *, serving: bool = False) -> Config:
    """Return the config with `execution.mode` ordered, if it is auto and the workload needs it.

    Drawing Bell pairs can slow a job. So several modules need ordered execution if some job may
    draw pairs, which any job that is yet to come to a run that is `serving` may.
    """
    if config.execution.mode != "auto" or config.ordered:
        return config
    if workload.uncertain() or (
        config.modules.count > 1 and (serving or _may_draw_pairs(workload))
    ):
        return load_config(config, {"execution.mode": "ordered"})
    return config


def _may_draw_pairs(workload: Workload) -> bool:
    """Whether some job would draw Bell pairs if it lay across a seam."""
    programs = workload.programs
    return any(
        job.bell_pairs or isinstance(programs[job.program], Circuit) for job in workload.jobs
    )


def _step_is_implied(data: dict[str, Any], overrides: dict[str, Any]) -> bool:
    """Whether `data` states a step's length only as a full config does, so that it may give way.

    That is so if the length is what its own `code_cycle` gives, or is the default while the
    overrides bring a `code_cycle`.
    """
    step_us = data.get(_STEP_KEY)
    if not isinstance(step_us, int | float):
        return False
    if data.get("code_cycle") is None:
        return overrides.get("code_cycle") is not None and step_us == Config().micro_sec_per_cycle
    try:
        return math.isclose(step_us, convert(data, Config, "").micro_sec_per_cycle)
    except InputError:  # it is reported later, unless the overrides mend it
        return False


def _sets(data: Any, key: str) -> bool:
    """Whether nested mappings give a value for a dotted key."""
    for name in key.partition("[")[0].split("."):
        if not isinstance(data, dict) or name not in data:
            return False
        data = data[name]
    return True


def _checks(
    config: Config, given_step_us: float | str | None
) -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield the checks that the config's types cannot make, each after the key that it is about.

    A check raises `InputError` with the cause alone, and the caller adds the key. `given_step_us`
    is the `micro_sec_per_cycle` that the user wrote, if any.
    """
    if config.code_cycle is not None:
        yield "code_cycle", partial(_check_step_length, config, given_step_us)
    specs = thinking_specs(config)
    for name in sorted(specs, key=lambda name: name != "scheduler"):
        key = "schedule_point" if name == "survey" else name
        yield f"{key}.latency", partial(latency.model, specs[name], config, name)
    yield "link.latency", partial(latency.model, config.link.latency, config, "scheduler->qpu")
    yield "link.reorder_delay", partial(config.steps, config.link.reorder_delay)
    yield "supervision.restart_delay", partial(config.steps, config.supervision.restart_delay)
    for key, duration in (
        ("link.retry", config.link.retry),
        ("schedule_point.lease", config.schedule_point.lease),
        ("supervision.heartbeat_timeout", config.supervision.heartbeat_timeout),
    ):
        yield key, partial(_check_above_zero, config, duration)
    for i, link in enumerate(config.links):
        yield f"links[{i}].route", partial(routes_named, link.route)
        yield f"links[{i}].latency", partial(latency.model, link.latency or 0, config, "->")
    for i, fault in enumerate(config.faults):
        yield f"faults[{i}].route", partial(routes_named, fault.route or "*->*")
        for key in ("at", "duration", "delay"):
            yield f"faults[{i}].{key}", partial(config.steps, getattr(fault, key) or 0)
    yield "schedule_point.stall_at", partial(_check_stall_rule, config)
    yield "scheduler.book_ahead", partial(config.steps, config.scheduler.book_ahead or 0)
    yield "preprocessor.dt", partial(config.steps, config.preprocessor.dt)
    yield "execution.spread", partial(_check_spread, config)
    for i, pause in enumerate(config.pauses):
        yield f"pauses[{i}].at", partial(config.steps, pause.at)
        yield f"pauses[{i}].duration", partial(_check_above_zero, config, pause.duration)
        if pause.every is not None:
            yield f"pauses[{i}].every", partial(_check_above_zero, config, pause.every)
        yield f"pauses[{i}].cause", partial(_check_pause_cause, pause.cause)
    yield "pauses", partial(_check_pauses_leave_time, config)
    yield "magic.columns", partial(_check_room_for_jobs, config)
    yield "magic.factory", partial(factory, config)
    yield "modules.count", partial(_check_modules, config)
    yield "magic.allocation", partial(load_own_allocation, config.magic.allocation)
    yield "bus", partial(check_bus, config.bus)
    yield "scheduler.kind", partial(check_policy, config.without_factories())


def _check_step_length(config: Config, given_step_us: float | str | None) -> None:
    """Refuse a `code_cycle` whose step is out of range, or is not the one that was given too."""
    step_us = config.micro_sec_per_cycle
    outcome = f"at errors.distance = {config.errors.distance} it makes a step last {step_us:g} us"
    if not MIN_STEP_US <= step_us <= MAX_STEP_US:
        raise InputError(f"{outcome}, but a step lasts {MIN_STEP_US:g} to {MAX_STEP_US:g} us")
    if given_step_us is not None and not math.isclose(float(given_step_us), step_us):
        raise InputError(f"{outcome}, but {_STEP_KEY} is {given_step_us}; set only one of the two")


def _check_above_zero(config: Config, duration: str | float) -> None:
    if not config.steps(duration):
        raise InputError("must be longer than 0")


def _check_stall_rule(config: Config) -> None:
    """Refuse `stall_at = "first-placement"` where a stall cannot be shortened after the fact."""
    if config.schedule_point.stall_at == "first-placement" and config.clock == "realtime":
        raise InputError("first-placement needs hindsight, so it needs the virtual clock")
    if config.schedule_point.stall_at == "first-placement" and config.ordered:
        raise InputError(
            "first-placement needs exact execution, but this run's is ordered (execution.mode)"
        )


def _check_spread(config: Config) -> None:
    if config.execution.spread and not config.ordered:
        raise InputError("it makes lengths uncertain, so execution.mode cannot be exact")


def _check_pause_cause(cause: str) -> None:
    """Refuse a pause whose cause could be mistaken for one of the QPU's own stalls."""
    if cause in ("late-scheduler", "relocation"):
        raise InputError(f"{cause!r} is the cause of other stalls; choose another word")


def _check_pauses_leave_time(config: Config) -> None:
    repeated = [pause for pause in config.pauses if pause.every is not None]
    if sum(Fraction(config.steps(p.duration), config.steps(p.every or 0)) for p in repeated) >= 1:
        raise InputError("their `duration` is so much of their `every` that no job could run")


def _check_modules(config: Config) -> None:
    if config.size_y % config.modules.count:
        raise InputError(f"{config.modules.count} does not divide size_y = {config.size_y}")


def _check_room_for_jobs(config: Config) -> None:
    if config.magic.columns >= config.size_x:
        raise InputError(
            f"{config.magic.columns} columns of factories leave no room for jobs "
            f"on a chip with size_x = {config.size_x}"
        )


def ineffective_settings(config: Config) -> Iterator[str]:
    """Yield a warning for each setting that was changed, but lacks its effect given the others."""
    rule, scheduler = config.schedule_point, config.scheduler
    if rule.offset and rule.estimator != "fixed":
        yield "schedule_point.offset has no effect unless schedule_point.estimator is fixed"
    if config.clock_speed != 1 and config.clock != "realtime":
        yield "clock_speed has no effect unless the clock is realtime"
    if scheduler.window and scheduler.kind in BUILT_IN.keys() - {"lookahead", "backfill"}:
        yield f"scheduler.window has no effect on {scheduler.kind}, which sees scheduler.batch_size"
    shapes = config.preprocessor
    if config.ordered and (shapes.num_cuboids > 1 or not shapes.processes):
        key = "num_cuboids" if shapes.processes else "processes"
        yield f"preprocessor.{key} has no effect: ordered execution reserves bounding boxes"
    magic, modules = config.magic, config.modules
    if modules.count == 1:
        if not magic.columns and (magic.stock or magic.allocation != "fair"):
            yield "magic.stock and magic.allocation have no effect while magic.columns is 0"
        if modules.crossing != "needed" or config.bell != BellSettings():
            yield "modules.crossing and the bell table have no effect while modules.count is 1"
    elif not magic.columns and magic.stock:
        yield "magic.stock has no effect while magic.columns is 0"
    yield from _error_model_warnings(config)


def _error_model_warnings(config: Config) -> Iterator[str]:
    """Yield a warning for each setting that the error model ignores or does not hold for."""
    magic, errors, defaults = config.magic, config.errors, ErrorSettings()
    if magic.max_error != Config().magic.max_error and magic.factory != "distillation":
        yield "magic.max_error has no effect unless magic.factory is distillation"
    constants = errors.prefactor, errors.threshold
    if errors.model == "microsoft" and constants != (defaults.prefactor, defaults.threshold):
        yield "errors.prefactor and errors.threshold have no effect while errors.model is microsoft"
    is_cultivated = magic.columns and magic.factory == "cultivation" and magic.error is None
    if is_cultivated and errors.distance < MIN_CULTIVATION_DISTANCE:
        yield (
            f"cultivation's error of {factory(config).error:g} holds only from errors.distance = "
            f"{MIN_CULTIVATION_DISTANCE} on, so at {errors.distance} the failures are too low"
        )
