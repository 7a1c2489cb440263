"""Turns a result into flat rows: for `Result.table`, and for a jobs.csv that is safe in a
spreadsheet.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from ftqmux.emulator.results.files import replacing
from ftqmux.emulator.results.parts import JobResult, ResultFields
from ftqmux.protocols.errors import InputError

_JOB_COLUMNS = (
    *("id", "name", "status", "arrival", "start", "finish", "wait", "length"),
    *("x", "y", "z", "w", "h", "segments", "reason", "user", "priority", "limit"),
    *("work", "attempts", "starved", "states"),
    *("failure", "failure_from_stalls", "failure_from_shortage", "choice", "planned_z"),
    *("waited_for", "failure_from_states"),
)
_MODULE_COLUMNS = ("bell_pairs", "seams")
"""The further columns of a run with several modules. `seams` counts those that a job lay across."""
_ROWS_THAT_POLARS_READS = 100
_LOOKS_LIKE_A_VALUE = re.compile(r"\s*[=+\-@]|[\t\r\n']|\s*\.?\d[\d.,:/ eE%+-]*$|(?i:true|false)$")
"""Text that a spreadsheet would change: a formula, a leading quote, a number, a date or a bool."""


def table(result: ResultFields, name: str) -> list[dict[str, Any]]:
    """Return the `jobs`, `rounds`, `stalls` or `users` of a result, with a dict for each row.

    Each row has every column, and each column has one type, or None where there is no value.
    """
    match name:
        case "jobs":
            attributes = _attribute_columns(result)
            columns = [*_job_columns(result), *attributes.values()]
            rows = [dict(zip(columns, row, strict=True)) for row in _job_rows(result, attributes)]
            for column in _job_columns(result):
                _fill_sparse_column(rows, column)
            return rows
        case "rounds":
            return [{"id": r.id} | asdict(r) | {"jobs": len(r.jobs)} for r in result.rounds]
        case "stalls":
            return [asdict(stall) for stall in result.stalls]
        case "users":
            return [asdict(user) for user in result.users]
    raise InputError(f"there is no table {name!r}; choose jobs, rounds, stalls or users")


def _fill_sparse_column(rows: list[dict[str, Any]], column: str) -> None:
    """Put NaN for None in a column whose first value comes only after many rows.

    polars takes a column's type from its first rows, and fails on a value that comes later. pandas
    would make NaN of None anyway.
    """
    empty_at_first = all(row[column] is None for row in rows[:_ROWS_THAT_POLARS_READS])
    if empty_at_first and any(row[column] is not None for row in rows):
        for row in rows:
            if row[column] is None:
                row[column] = math.nan


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula or a number."""
    return f"'{cell}" if isinstance(cell, str) and _LOOKS_LIKE_A_VALUE.match(cell) else cell


def csv_encoding(texts: Iterable[str]) -> str:
    """Return the encoding for a CSV file that holds these texts.

    A byte-order mark makes spreadsheets read accents right, but trips plain CSV readers. A file
    therefore gets one only if it needs one.
    """
    return "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"


def write_jobs(result: ResultFields, path: Path) -> None:
    """Write jobs.csv, with a row for each job and a column for each attribute."""
    attributes = _attribute_columns(result)
    texts = {*attributes}
    for job in result.jobs:
        texts.update((job.name, job.reason, job.user), job.attributes.values())
    guarded: dict[object, object] = {
        text: safe for text in texts if (safe := as_text(text)) != text
    }
    encoding = csv_encoding(texts)
    with (
        replacing(path) as draft,
        draft.open("w", newline="", encoding=encoding, errors="replace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*_job_columns(result), *map(as_text, attributes.values())])
        rows = _job_rows(result, attributes)
        writer.writerows((map(guarded.get, row, row) for row in rows) if guarded else rows)


def _job_columns(result: ResultFields) -> tuple[str, ...]:
    """Return the standard columns of the table of jobs, which come before the attributes."""
    return _JOB_COLUMNS + _MODULE_COLUMNS if result.modules else _JOB_COLUMNS


def _attribute_columns(result: ResultFields) -> dict[str, str]:
    """Return the name of each job attribute's column.

    It is the attribute's own name, with a prefix if a standard column has that name.
    """
    columns = {key: key for job in result.jobs for key in job.attributes}
    standard = _job_columns(result)
    taken = {*standard, *columns}
    for key in columns:
        if key in standard:
            while columns[key] in taken:
                columns[key] = f"attribute_{columns[key]}"
    return columns


def _job_rows(result: ResultFields, attributes: dict[str, str]) -> Iterator[tuple[object, ...]]:
    """Yield the cells of each job: those of `_job_columns`, and then its attributes."""
    for job in result.jobs:
        cells = _cells(job)
        if result.modules:
            cells += job.bell_pairs, len(job.seams) if job.ran else None
        yield *cells, *[job.attributes.get(key, "") for key in attributes]


def _cells(job: JobResult) -> tuple[object, ...]:
    """Return a job's values in the order of `_JOB_COLUMNS`. Its place is that of its first box."""
    wait = None if job.start is None else job.start - job.arrival
    held: tuple[int | None, ...] = (None,) * 7
    if job.segments:
        s = job.segments[0]
        held = job.length, s.x, s.y, s.z, s.w, s.h, len(job.segments)
    return (
        *(job.id, job.name, job.status, job.arrival, job.start, job.finish, wait, *held),
        *(job.reason, job.user, job.priority, job.limit),
        *(job.work, job.attempts, job.starved, job.states),
        *(job.failure, job.failure_from_stalls, job.failure_from_shortage),
        job.choice if job.ran else None,
        job.planned.z if job.planned else None,
        *(job.waited_for, job.failure_from_states),
    )
