"""Defines and reads the files of a sweep's folder.

sweep.json, the manifest, says what the sweep is. runs.csv has a row for each finished run. `store`
writes them, and `plot` and `report` read them. A third file, users.csv, is defined in `users`.

A key is a setting that the sweep lists, a label is one run's value for a key, and a figure is a
number that a run measured. The class `RunOutcome` is the result of a whole run, whereas the fields
named `outcomes` count the outcomes of its rounds.
"""

import csv
import io
import json
import re
import statistics
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import msgspec

from ftqmux.emulator.experiments.crashes import crashes_in, restart_figures
from ftqmux.emulator.experiments.users import (
    USER,
    USERS_FILE,
    UserMetrics,
    parse_users,
    unreadable,
    user_metrics,
)
from ftqmux.emulator.inputs.notices import notify
from ftqmux.emulator.inputs.text import read_text
from ftqmux.emulator.results.model import Result, Summary
from ftqmux.emulator.results.tables import as_text
from ftqmux.protocols.errors import InputError

FORMAT = 2
"""The version of a sweep's folder. Format 1 has the error model of `results/earlier_model.py`."""
MANIFEST_FILE, RUNS_FILE = "sweep.json", "runs.csv"

RESTART_FIGURES = ("restarts", "crashes")
"""The columns that count a run's restarts, and its deaths that no fault ordered (see `crashes`)."""
_NOT_NUMBERS = ("outcomes", "bound_by", "why_no_distance")
"""The fields of a run's summary that are no figures."""
FIGURES = (
    *(name for name in Summary.__struct_fields__ if name not in _NOT_NUMBERS),
    *("min_compute_us", "max_compute_us", "std_compute_us", "wall_seconds"),
    *RESTART_FIGURES,
    "throughput",
)
"""The columns that hold numbers."""
_NAME_COLUMNS = ("workload", "variant", USER)
"""The columns that hold names, which stay text even if they look like numbers."""
_MAX_TEXT = 1000
"""How many characters of an error or a crash a cell holds."""
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?")
_PLAIN_NUMBER = re.compile(r"(0|[1-9]\d{0,9})(\.\d{0,4}[1-9])?")


class Manifest(msgspec.Struct):
    """The content of sweep.json. `runs` counts all runs, and `keys` names the labels' columns."""

    format: int
    """The version of the folder's format."""
    ftqmux: str
    """The version of ftqmux that last ran the sweep."""
    experiment: str
    """A digest of the ids of all its runs."""
    runs: int
    keys: list[str]
    definition: Any = None
    """What the sweep file said, for the record."""
    step_us: float | None = None
    """The length of a step in microseconds, or None if the runs differ in it."""
    values: dict[str, list[str]] = {}
    """The values of each key, in the order in which the sweep lists them."""
    earlier: list[str] = []
    """The other versions of ftqmux that have written rows."""


class RunOutcome(msgspec.Struct):
    """What a worker reports of one run. `outcomes` counts the run's rounds by how they went."""

    status: Literal["complete", "failed"]
    error: str = ""
    figures: dict[str, float] = {}
    """The run's numbers, by their names in `FIGURES`."""
    outcomes: dict[str, int] = {}
    bound_by: str = ""
    """The resource that sets the run's lower bound, such as `space`, or empty if unknown."""
    first_crash: str = ""
    """Which component crashed first and why, or empty if none did."""
    users: UserMetrics = {}
    """The metrics of each user, for users.csv."""

    @classmethod
    def of(cls, result: Result) -> "RunOutcome":
        """Return the outcome of a complete run: its summary, thinking times and restarts."""
        summary = result.summary
        figures = {k: v for k in FIGURES if (v := getattr(summary, k, None)) is not None}
        times = [round.compute_us for round in result.rounds if round.status == "accepted"] or [0]
        figures |= {"min_compute_us": min(times), "max_compute_us": max(times)}
        figures["std_compute_us"] = round(statistics.pstdev(times), 3)
        figures |= restart_figures(result.incidents)
        first_crash = next(iter(crashes_in(result.incidents)), "")
        figures = with_throughput(figures, result.step_us)
        seconds = summary.makespan * result.step_us / 1e6
        users = {user.user: user_metrics(user, seconds) for user in result.users}
        return cls("complete", "", figures, summary.outcomes, summary.bound_by, first_crash, users)


def with_throughput(metrics: Mapping[str, Any], step_us: float | None) -> dict[str, Any]:
    """Return a run's metrics with its throughput: the jobs done per second of emulated time.

    The time is the makespan, which `step_us` converts if the metrics lack `seconds`. A run has no
    throughput if no job ran, or if the length of its steps is unknown.
    """
    seconds = metrics.get("seconds") or metrics.get("makespan", 0) * (step_us or 0) / 1e6
    return {"throughput": metrics.get("done", 0) / seconds, **metrics} if seconds else {**metrics}


@dataclass(frozen=True)
class Row:
    """One run, as it is read from runs.csv. A failed one has no figures but `wall_seconds`."""

    run: str
    """The run's id, by which a sweep that resumes knows that the run is done."""
    settings: dict[str, str]
    """The value of each of the sweep's keys, as text: `G`, `5`, `true`; empty if it has none."""
    seed: int
    status: str
    """Either `complete` or `failed`."""
    error: str
    """Why the run failed, or empty."""
    figures: dict[str, float]
    """The run's numbers, by their names in `FIGURES`."""
    outcomes: dict[str, int]
    """How many of the run's rounds had each outcome, such as `optimal`."""
    bound_by: str = ""
    """The resource that sets the run's lower bound, such as `space`, or empty if unknown."""
    first_crash: str = ""
    """Which component crashed first and why, or empty if none did or the row does not say."""
    users: UserMetrics = field(default_factory=dict)
    """The metrics of each user, or nothing if users.csv does not have this run."""


@dataclass(frozen=True)
class SweepTable:
    """A sweep as it is read from its folder: the rows so far, and what the manifest says."""

    keys: list[str]
    """What the sweep may vary besides the seed: `workload`, `variant`, config keys and so on."""
    rows: list[Row]
    runs: int
    """How many rows the sweep has when it is finished."""
    step_us: float | None = None
    """The length of a step in microseconds, or None if the runs differ in it."""
    listed: Mapping[str, list[str]] = field(default_factory=dict)
    """The values of each key, in the order in which the sweep lists them."""

    def levels(self, key: str) -> list[str]:
        """Return the values that the rows have for a key, in the sweep's order or else sorted."""
        order = {level: i for i, level in enumerate(self.listed.get(key, []))}
        found = {row.settings[key] for row in self.rows}
        return sorted(found, key=lambda level: (order.get(level, len(order)), level))

    @property
    def varied(self) -> list[str]:
        """The keys that have more than one value among the rows."""
        return [key for key in self.keys if len(self.levels(key)) > 1]


def spelled(settings: Mapping[str, str], keys: Iterable[str]) -> str:
    """Return the settings of these keys as text, such as `workload = G, size_x = 30`."""
    return ", ".join(f"{key} = {settings[key] or 'none'}" for key in keys)


def is_sweep(folder: str | PathLike[str]) -> bool:
    """Return whether a folder holds a sweep, finished or not."""
    return Path(folder, MANIFEST_FILE).is_file()


def read_sweep(folder: str | PathLike[str]) -> SweepTable:
    """Read the folder of a sweep, which may still be running. Raises `InputError` if damaged."""
    manifest, path = read_manifest(Path(folder)), Path(folder, RUNS_FILE)
    rows = parse_rows(whole_lines(path), manifest, path)
    try:
        users = parse_users(users_text(Path(folder)), complete_runs(rows), Path(folder, USERS_FILE))
    except InputError as error:  # The runs are whole without it, and it may be the user's own file.
        notify(f"the metrics of each user are left out: {error}")
        users = {}
    rows = [replace(row, users=users.get(row.run, {})) for row in rows]
    return SweepTable(manifest.keys, rows, manifest.runs, manifest.step_us, manifest.values)


def complete_runs(rows: Iterable[Row]) -> set[str]:
    """Return the ids of the runs that did not fail."""
    return {row.run for row in rows if row.status == "complete"}


def users_text(folder: Path) -> str:
    """Return the text of users.csv, or "" if the folder lacks that file.

    A last line without a line break is kept, since an editor may have saved it so. If a kill cut
    the line short, runs.csv lacks its run, and so the line is ignored.
    """
    path = folder / USERS_FILE
    try:
        return "\n".join(path.read_bytes().decode("utf-8-sig").splitlines())
    except FileNotFoundError:
        return ""
    except (OSError, UnicodeError):
        return whole_lines(path)


def read_manifest(folder: Path) -> Manifest:
    """Read sweep.json. Raises `InputError` if it is damaged or of a newer format.

    A sweep that resumes warns of the rows of any other version. Version 0.2.0 has written both
    formats, so in format 1 it gets a name of its own, lest two error models be mixed unnoticed.
    """
    path = folder / MANIFEST_FILE
    try:
        data = msgspec.json.decode(read_text(path), type=dict)
        if isinstance(version := data.get("format"), int) and version > FORMAT:
            raise InputError(f"{path}: sweep format {version} needs a newer ftqmux")
        manifest = msgspec.convert(data, Manifest)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a sweep's manifest: {error}") from error
    if (manifest.format, manifest.ftqmux) == (1, "0.2.0"):
        manifest.ftqmux += " with the earlier error model"
    return manifest


def header(keys: list[str]) -> list[str]:
    """Return the columns of runs.csv for a sweep with these keys."""
    return [
        "run",
        *keys,
        "seed",
        "status",
        *FIGURES,
        "bound_by",
        "outcomes",
        "first_crash",
        "error",
    ]


def cells(run: str, labels: Mapping[str, Any], seed: int, outcome: RunOutcome) -> dict[str, object]:
    """Return the row of a run by column, with each value as it is to be written."""
    counts = counted_outcomes(outcome.outcomes)
    row = {"run": run, **labels, "seed": seed, "status": outcome.status, **outcome.figures}
    row |= {"bound_by": outcome.bound_by, "outcomes": counts, "error": outcome.error[:_MAX_TEXT]}
    row["first_crash"] = outcome.first_crash[:_MAX_TEXT]
    return {column: _cell(column, value) for column, value in row.items()}


def user_cells(
    run: str, labels: Mapping[str, Any], seed: int, users: UserMetrics
) -> list[dict[str, object]]:
    """Return the rows of a run's users by column, with each value as it is to be written."""
    rows = ({"run": run, **labels, "seed": seed, USER: user, **users[user]} for user in users)
    return [{column: _cell(column, value) for column, value in row.items()} for row in rows]


def counted_outcomes(outcomes: Mapping[str, int]) -> str:
    """Return counts of rounds as the text of one cell, such as `optimal=59; time-limit=1`."""
    return "; ".join(f"{outcome}={count}" for outcome, count in outcomes.items())


def setting(key: str, value: object) -> str:
    """Return a label's value as the text that it will be when it is read back from runs.csv."""
    return "" if value is None else str(_cell(key, value)).removeprefix("'")


def typed(key: str, level: str) -> str | int | float:
    """Return a key's value as a number if it is one. A name stays text."""
    if key in _NAME_COLUMNS or not _NUMBER.fullmatch(level):
        return level
    return int(level) if level.lstrip("-").isdecimal() else float(level)


def typed_or_boolean(key: str, level: str) -> str | int | float | bool:
    """Return a key's value as `typed` does, but `true` and `false` as booleans."""
    if key not in _NAME_COLUMNS and level in ("true", "false"):
        return level == "true"
    return typed(key, level)


def _cell(column: str, value: object) -> object:
    """Return a value as it is written to runs.csv, safe for a spreadsheet.

    It has no line break. Each row thus takes exactly one line, and a torn row is easy to tell.
    """
    if isinstance(value, str) and column == USER:
        return as_text("".join(map(_visible, value)))  # Two users must not get the same name.
    if isinstance(value, str):
        if column not in _NAME_COLUMNS and _PLAIN_NUMBER.fullmatch(value):
            return value  # such as a latency of "0", which means the same as a number
        return as_text("".join(c if c.isprintable() else " " for c in value))
    return (
        json.dumps(value, default=str) if isinstance(value, bool | list | tuple | dict) else value
    )


def _visible(character: str) -> str:
    """Return a character as it is, or as an escape such as `\\n` if it could break a line."""
    breaks = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return character.encode("unicode_escape").decode() if breaks else character


def whole_lines(path: Path) -> str:
    """Return the text of a sweep's CSV file, without a last line that a kill has cut short."""
    try:
        data = path.read_bytes()
        text = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1].decode("utf-8-sig")
    except (OSError, UnicodeError):
        text = read_text(path)  # another program has saved it
    return "".join(f"{line}\n" for line in text.splitlines())


def parse_rows(text: str, manifest: Manifest, path: Path) -> list[Row]:
    """Return the rows in the text of runs.csv. `path` is only for the message of an error."""
    reader = csv.DictReader(io.StringIO(text), restkey="")
    needed = ["run", *manifest.keys, "seed", "status", "outcomes", "error"]
    try:
        if missing := [name for name in needed if name not in (reader.fieldnames or needed)]:
            raise ValueError(f"the column {missing[0]!r} is missing")
        return [_row(row, manifest) for row in reader if not _is_blank(row)]
    except (ValueError, csv.Error) as error:
        raise unreadable(path, reader.line_num, error) from error


def _is_blank(row: dict[str, str]) -> bool:
    """Return whether a line has only empty cells, as a spreadsheet may leave at the end."""
    return not any(str(value or "").strip() for value in row.values())


def _row(row: dict[str, str], manifest: Manifest) -> Row:
    """Convert the cells of one line. Raises `ValueError` if they are not those of a run."""
    if "" in row or None in row.values():
        raise ValueError("the row has too many or too few cells")
    text = {column: value.removeprefix("'") for column, value in row.items()}
    if text["status"] not in ("complete", "failed"):
        raise ValueError(f"the status is {text['status']!r}, so this is not the row of a run")
    counts = (pair.rpartition("=") for pair in text["outcomes"].split("; "))
    figures = {name: float(text[name]) for name in FIGURES if text.get(name)}
    step_us = manifest.step_us or float(text.get("micro_sec_per_cycle") or 0)
    return Row(
        text["run"],
        {key: text[key] for key in manifest.keys},
        int(text["seed"]),
        text["status"],
        text["error"],
        with_throughput(figures, step_us),  # a stored sweep may lack that column
        {outcome: int(count) for outcome, _, count in counts if count.isdecimal()},
        text.get("bound_by", ""),
        text.get("first_crash", ""),
    )
