"""Reads the folders that a report or a plot is made from: those of runs, or those of sweeps.

`ftqmux report` and `ftqmux plot` start with `read_sources`. Every view then takes a `StoredRun` or
a `StoredSweep`. A run's trace and boxes are loaded only if a view asks for them.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from ftqmux.emulator.experiments.crashes import crash_phrase, crashes_in, restart_figures
from ftqmux.emulator.experiments.shortfall import shortfall
from ftqmux.emulator.experiments.table import Row, SweepTable, is_sweep, read_sweep, with_throughput
from ftqmux.emulator.inputs.config.config_file import read_config_file
from ftqmux.emulator.report import series
from ftqmux.emulator.report.boxes import BoxArray, finished_boxes, with_running, z_at
from ftqmux.emulator.report.metrics import SHORTFALL_MARK, metrics_of
from ftqmux.emulator.report.traffic import Traffic, read_traffic
from ftqmux.emulator.results.folder import CONFIG_FILE, RESULT_FILE, read_result
from ftqmux.emulator.results.model import Result
from ftqmux.emulator.results.trace import TRACE_FILE
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.records import Stall

MAX_RUNS = 24
"""How many runs can be compared side by side."""


@dataclass(frozen=True)
class StoredRun:
    """One run, under the name that the views show for it, with the data that they draw."""

    name: str
    folder: Path | None
    """The run's folder, or None for a result that was never written."""
    result: Result

    @property
    def shortfall(self) -> str:
        """A phrase such as "rejected 4 of 12 jobs", or "" if all jobs were done."""
        return shortfall([msgspec.structs.asdict(self.result.summary)])

    @property
    def metrics(self) -> dict[str, float]:
        """The metrics by which this run is compared with others."""
        summary = msgspec.structs.asdict(self.result.summary)
        restarts = restart_figures(self.result.incidents)
        return metrics_of(with_throughput(summary, self.result.step_us) | restarts)

    @property
    def crashes(self) -> str:
        """A phrase such as "had 2 crashes and ..." with the first one's cause, or "" for none."""
        incidents = self.result.incidents
        return crash_phrase([restart_figures(incidents)], next(iter(crashes_in(incidents)), ""))

    @property
    def caveats(self) -> list[str]:
        """The warnings that the run is partial, did not get all jobs done, or had crashes.

        The first two can make its metrics look better than they are, and bear `SHORTFALL_MARK`.
        """
        notes = []
        if parts := list(filter(None, ["is partial" * self.result.partial, self.shortfall])):
            notes.append(f"{SHORTFALL_MARK} {self.name} {' and '.join(parts)}")
        if self.crashes:
            notes.append(f"{self.name} {self.crashes}")
        return notes

    @cached_property
    def traffic(self) -> Traffic:
        """The messages in the run's trace, and the state of the chip where the trace ends."""
        return read_traffic(self.folder)

    @cached_property
    def end(self) -> int:
        """The last time t to show."""
        return max(series.end_of(self.result), self.traffic.end if self.result.partial else 0)

    @cached_property
    def stalls(self) -> list[Stall]:
        """The run's stalls, including one that was still going on when the run was interrupted.

        The result itself lists only the stalls that ended.
        """
        stalls = self.result.stalls
        if not self.result.partial or self.traffic.problem:
            return stalls
        last_z, stalled = self.traffic.tracker.read(self.end)
        length = z_at(stalls, self.end) - last_z
        if not stalled or length <= 0:
            return stalls
        return [*stalls, Stall(last_z, self.end - length, length, "late-scheduler")]

    @property
    def module_count(self) -> int:
        """The number of modules into which the chip's rows are divided."""
        return self.result.modules.count if self.result.modules else 1

    @property
    def seam_ys(self) -> list[int]:
        """The y of each seam between two modules, in patches and from seam 0 upward."""
        rows = self.result.chip.height // self.module_count
        return [rows * above for above in range(1, self.module_count)]

    def z_at(self, t: int) -> int:
        """Return the program counter z at elapsed time t."""
        return z_at(self.stalls, t)

    @cached_property
    def finished_boxes(self) -> BoxArray:
        """The boxes of the finished jobs."""
        return finished_boxes(self.result)

    @cached_property
    def boxes(self) -> BoxArray:
        """The boxes of the finished jobs, and of the jobs still running when the run stopped."""
        footprints = self.traffic.footprints if self.result.partial else {}
        return with_running(self.finished_boxes, self.result, footprints, self.z_at(self.end))

    def settings(self) -> dict[str, str]:
        """Return the run's config by dotted key, or nothing if its file cannot be read."""
        try:
            return _flat(read_config_file(self.folder / CONFIG_FILE)) if self.folder else {}
        except InputError:
            return {}


@dataclass(frozen=True)
class StoredSweep:
    """The table of one sweep, or of several joined, under the name that the views show."""

    name: str
    table: SweepTable


def read_sources(paths: Sequence[Path]) -> list[StoredRun] | StoredSweep:
    """Read some runs, or some sweeps. Several sweeps become one, with `sweep` as one more key.

    Raises:
        InputError: A path is neither a run nor a sweep, runs and sweeps are mixed, or there are
            more than `MAX_RUNS` runs.
    """
    unique = list({path.resolve(): path for path in paths}.values())
    named = dict(zip(_names(unique), unique, strict=True))
    sweeps = [path for path in unique if is_sweep(path)]
    if len(sweeps) == len(unique):
        tables = {name: read_sweep(path) for name, path in named.items()}
        return StoredSweep(", ".join(named), _joined(tables))
    if sweeps:
        raise InputError(f"{sweeps[0]} is a sweep, which can be compared only with other sweeps")
    if len(unique) > MAX_RUNS:
        raise InputError(f"at most {MAX_RUNS} runs fit side by side; for more, use a sweep")
    return [StoredRun(name, folder_of(path), _read(path)) for name, path in named.items()]


def folder_of(path: Path) -> Path:
    """Return the folder of a run that was named by its folder or by a file in it."""
    return path.parent if path.is_file() else path


def _read(path: Path) -> Result:
    """Read a run's result, with a helpful error if the folder holds none."""
    if path.is_dir() and not any((path / name).exists() for name in (RESULT_FILE, TRACE_FILE)):
        inside = any(path.glob(f"*/{RESULT_FILE}"))
        hint = f"; for the runs inside it, pass {path / '*'}" if inside else ""
        raise InputError(f"{path} holds neither a run nor a sweep{hint}")
    return read_result(path)


def _names(paths: Sequence[Path]) -> list[str]:
    """Name each path by the fewest last components that tell all the paths apart.

    Reports get shared, so they reveal no more of a path than that.
    """
    whole = [path.resolve() for path in paths]
    parts = [(path.parent if path.name == RESULT_FILE else path).parts for path in whole]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(part[-depth:]) for part in parts]
        if len(set(names)) == len(names):
            break
    else:
        names = [f"{part[-1]} ({i})" for i, part in enumerate(parts, 1)]
    return [os.fsencode(name).decode(errors="replace") for name in names]


def _joined(tables: Mapping[str, SweepTable]) -> SweepTable:
    """Join sweeps, given by name, into one table. A key that a sweep lacks is "" in its rows."""
    keys = list(dict.fromkeys(key for table in tables.values() for key in table.keys))
    keys += ["sweep"] * (len(tables) > 1)
    rows: list[Row] = [
        replace(row, settings=dict.fromkeys(keys, "") | row.settings | {"sweep": name})
        for name, table in tables.items()
        for row in table.rows
    ]
    first, *others = tables.values()
    step_us = first.step_us if all(table.step_us == first.step_us for table in others) else None
    runs = sum(table.runs for table in tables.values())
    return SweepTable(keys, rows, runs, step_us, {**first.listed, "sweep": list(tables)})


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Flatten a nested config into dotted keys, with each value as text."""
    flat: dict[str, str] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
            flat[prefix + key] = text
    return flat
