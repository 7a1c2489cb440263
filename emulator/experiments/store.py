"""Writes a sweep's folder, so that a kill at any moment loses no finished run.

Each row is appended to runs.csv and synced to the disk as its run ends. The rows of the run's
users go to users.csv just before. `table` and `users` define the files.

A case is one run of a sweep that is yet to be performed (see `grid.Case`). The manifest is the
file sweep.json, which says what sweep the folder holds.
"""

import codecs
import csv
import fcntl
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import msgspec

from ftqmux.emulator.experiments import table
from ftqmux.emulator.experiments.grid import Case, columns_of
from ftqmux.emulator.experiments.table import MANIFEST_FILE, RUNS_FILE, Manifest, Row, RunOutcome
from ftqmux.emulator.experiments.users import USERS_FILE, lines_of_runs, parse_users, user_header
from ftqmux.emulator.inputs.notices import notify
from ftqmux.emulator.results.files import replacing
from ftqmux.emulator.results.tables import csv_encoding
from ftqmux.protocols.errors import InputError


@contextmanager
def open_store(
    folder: Path,
    cases: Sequence[Case],
    definition: object,
    *,
    extend: bool = False,
    retry_failed: bool = False,
) -> Iterator["Store"]:
    """Lock a folder and yield its `Store`, for a new sweep or to resume the one that is there.

    `definition` is kept in the manifest for the record. With `extend`, the cases may be more than
    those of the stored sweep. With `retry_failed`, the rows of failed runs are dropped. Raises
    `InputError` if the folder holds something else, or another sweep is writing to it.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot write results there: {error.strerror}") from error
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is writing there") from None
        except OSError:
            pass  # some network file systems have no locks
        yield Store(folder, cases, definition, extend=extend, retry_failed=retry_failed)
    finally:
        os.close(lock)


class Store:
    """The folder of a sweep that is being run. `open_store` makes one under a lock."""

    def __init__(
        self,
        folder: Path,
        cases: Sequence[Case],
        definition: object,
        *,
        extend: bool,
        retry_failed: bool,
    ) -> None:
        self.folder = folder
        self.rows: list[Row] = []
        """The runs that were there before."""
        self._path = folder / RUNS_FILE
        digest = sha256("".join(sorted(case.id for case in cases)).encode()).hexdigest()
        manifest = Manifest(
            table.FORMAT, version("ftqmux"), digest, len(cases), columns_of(cases), definition
        )
        if len(steps := {case.config.micro_sec_per_cycle for case in cases}) == 1:
            manifest.step_us = steps.pop()
        for key in manifest.keys:
            settings = (table.setting(key, case.labels.get(key)) for case in cases)
            manifest.values[key] = list(dict.fromkeys(settings))
        lines: list[str] = []
        if table.is_sweep(folder):
            lines = self._resume(manifest, {case.id for case in cases}, extend)
        elif set(folder.iterdir()) - set(folder.glob(".*draft*")):
            raise InputError(f"{folder} is not empty and holds no sweep; choose another folder")
        if retry_failed:
            failed = {row.run for row in self.rows if row.status == "failed"}
            self.rows = [row for row in self.rows if row.run not in failed]
            lines = [line for line in lines if line.partition(",")[0].strip('"') not in failed]
        if not lines or len(self.rows) < len(cases):
            lines = _widened(lines, table.header(manifest.keys))
        self._columns = next(csv.reader(lines))
        user_lines = self._stored_user_lines() or [_line(user_header(manifest.keys))]
        self._user_columns = next(csv.reader(user_lines))
        encoding = csv_encoding(str(case.labels) for case in cases)
        self._replace(
            MANIFEST_FILE, msgspec.json.encode(manifest, enc_hook=_for_the_record) + b"\n"
        )
        self._replace(RUNS_FILE, "".join(lines).encode(encoding))
        self._replace(USERS_FILE, _marked("".join(user_lines)))

    def add(self, case: Case, outcome: RunOutcome) -> None:
        """Append the rows of a finished run and of its users, and return once they are on disk."""
        users = table.user_cells(case.id, case.labels, case.seed, outcome.users)
        if user_lines := "".join(_line(map(row.get, self._user_columns)) for row in users):
            path = self.folder / USERS_FILE
            if user_lines.isascii() or _has_mark(path):
                _append(path, user_lines)
            else:
                self._replace(USERS_FILE, _marked(table.whole_lines(path) + user_lines))
        cells = table.cells(case.id, case.labels, case.seed, outcome)
        _append(self._path, _line(cells.get(column) for column in self._columns))

    def _stored_user_lines(self) -> list[str]:
        """Return the lines of users.csv to keep: its header, and those of the complete `rows`.

        Raises `InputError` if the file is damaged.
        """
        text, complete = table.users_text(self.folder), table.complete_runs(self.rows)
        has_rows = parse_users(text, complete, self.folder / USERS_FILE)
        return lines_of_runs(text, complete) if has_rows else []

    def _resume(self, manifest: Manifest, ids: set[str], extend: bool) -> list[str]:
        """Read the stored rows into `rows`, and return the whole lines of runs.csv.

        Raises `InputError` unless all of the rows belong to the sweep whose cases have these `ids`.
        """
        stored = table.read_manifest(self.folder)
        text = table.whole_lines(self._path) if self._path.exists() else ""
        self.rows = table.parse_rows(text, stored, self._path)
        if not self.rows:
            return []
        foreign = sum(row.run not in ids for row in self.rows)
        if foreign or set(stored.keys) != set(manifest.keys):
            change = (
                f"{foreign:,} of its {len(self.rows):,} rows have a config, workload or seed that "
                "this one lacks; choose another folder"
                if foreign
                else "it varies other keys; choose another folder"
            )
        elif stored.experiment != manifest.experiment and not extend:
            change = (
                f"it has {stored.runs:,} runs and this one {manifest.runs:,}; pass --extend to "
                "keep its finished runs and add the new ones"
            )
        else:
            manifest.earlier = sorted({*stored.earlier, stored.ftqmux} - {manifest.ftqmux})
            if manifest.earlier:
                notify(
                    f"{self.folder} keeps rows from ftqmux {' and '.join(manifest.earlier)}, whose "
                    f"figures may differ from those of {manifest.ftqmux}"
                )
            return text.splitlines(keepends=True)
        raise InputError(f"{self.folder} holds another experiment: {change}")

    def _replace(self, name: str, content: bytes) -> None:
        """Replace a file of the folder, atomically and durably."""
        with replacing(self.folder / name, durable=True) as draft:
            draft.write_bytes(content)


def _append(path: Path, lines: str) -> None:
    """Append lines to a file, and return once they are on the disk."""
    with path.open("ab") as file:
        file.write(lines.encode())
        file.flush()
        os.fsync(file.fileno())


def _marked(text: str) -> bytes:
    """Encode a CSV file, with a byte-order mark if a spreadsheet needs one to read its accents."""
    return text.encode(csv_encoding([text]))


def _has_mark(path: Path) -> bool:
    """Return whether a file begins with a byte-order mark."""
    with path.open("rb") as file:
        return file.read(len(codecs.BOM_UTF8)) == codecs.BOM_UTF8


def _widened(lines: list[str], header: list[str]) -> list[str]:
    """Return the lines of runs.csv with any missing columns of `header` added, and left empty.

    A stored sweep may lack columns that this version writes, and its new rows need them.
    """
    if not lines:
        return [_line(header)]
    present = next(csv.reader(lines))
    missing = [column for column in header if column not in present]
    heads, blanks = "".join(f",{column}" for column in missing), "," * len(missing)
    return [f"{line[:-1]}{blanks if i else heads}\n" for i, line in enumerate(lines)]


def _for_the_record(value: object) -> str:
    """Describe a part of a sweep's definition that JSON cannot hold, such as a data frame."""
    return f"a {type(value).__name__}"


def _line(cells: Iterable[object]) -> str:
    """Return cells as one line of CSV."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()
