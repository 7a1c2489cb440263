"""Reads the definition of a sweep, from TOML or from Python. See docs/topics/sweeps.md."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

from msgspec import field

from ftqmux.emulator.inputs.config.config_file import config_settings
from ftqmux.emulator.inputs.config.keys import convert
from ftqmux.emulator.inputs.config.toml_text import read_toml
from ftqmux.protocols.classes import class_name
from ftqmux.protocols.settings.base import Count, Natural, Positive, Section
from ftqmux.protocols.settings.config import Config

FORMAT = 1


class Sweep(Section, frozen=True):
    """A sweep's definition: a run for each seed, workload, variant and point of the grid."""

    format: Literal[1] = 1
    """The version of the file's format."""
    workloads: tuple[Any, ...] = ()
    """The workloads, as paths and tables; from Python, also whatever `load_workload` takes."""
    seeds: Count | tuple[Natural, ...] | None = None
    """A count N for the seeds 0 to N - 1, a list of seeds, or None for the config's own seed."""
    config_file: str | None = None
    """The path of a config that every run starts from, relative to the sweep's file."""
    config: dict[str, Any] = field(default_factory=dict)
    """The config keys that all runs share, which override those of `config_file`."""
    variants: tuple[dict[str, Any], ...] = ()
    """Sets of config keys that change together, each with a `name`."""
    grid: dict[str, Any] = field(default_factory=dict)
    """A list of values for each config key to vary. Every combination is a point of the grid."""
    timeout: Positive | None = None
    """The wall seconds after which a run counts as failed, or None for no timeout."""
    keep_runs: bool = False
    """Whether to keep each run's own folder of results, besides its row in runs.csv."""


def read_sweep_file(path: Path, changes: Mapping[str, Any] | None = None) -> Sweep:
    """Read a sweep from a TOML file. The keys in `changes` replace those of the file."""
    return as_sweep({**read_toml(path, "sweep", FORMAT), **(changes or {})}, str(path))


def as_sweep(keys: Mapping[str, Any], where: str = "") -> Sweep:
    """Check the keys of a file, or their like in Python. `where` names their source in an error."""
    data = {key: _plain(value) for key, value in keys.items() if key != "workloads"}
    entries = keys.get("workloads", [])
    if not isinstance(entries, list | tuple):
        entries = [entries]
    data["workloads"] = [_plain(e) if isinstance(e, Mapping | PathLike) else e for e in entries]
    return convert(data, Sweep, where)


def _plain(value: Any) -> Any:
    """Convert paths, classes, configs, ranges and numpy's types to what TOML would give.

    A definition from Python can then be checked by the same rules as one from a file.
    """
    if isinstance(value, type):
        return class_name(value)
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, Config):
        return {key: item for key, item in config_settings(value).items() if key != "seed" or item}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple, range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
