"""`load_workload`, which turns whatever a user hands in into one `Workload`.

The commands and the Python API all load through here. This module finds out what kind each source
is, and passes it to that kind's reader. A reader is imported only when it is needed.
"""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from ftqmux.emulator.inputs import late_start
from ftqmux.emulator.inputs.estimates.qre import is_qre_result, read_qre_result
from ftqmux.emulator.inputs.fields import checked, real
from ftqmux.emulator.inputs.files import LOGS, PROGRAMS, TABLES, has_suffix, read_file
from ftqmux.emulator.inputs.notices import notify
from ftqmux.emulator.inputs.workload import MAX_JOBS, Workload, one_job
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.programs import Program, Unreadable

if TYPE_CHECKING:
    from ftqmux.emulator.inputs.tables.table import Table


_ESTIMATE_KEYS = frozenset(
    (0, "0", "logicalCounts", "physicalCounts", "frontierEntries", "rotationCount", "code")
)
"""A dict that has none of these keys is no result of the estimator."""


class QiskitCircuit(Protocol):
    """A `qiskit.QuantumCircuit`, named so that Qiskit need not be installed."""

    @property
    def num_qubits(self) -> int: ...


class DataFrame(Protocol):
    """A data frame of pandas or polars, named so that neither need be installed."""

    @property
    def columns(self) -> Any: ...


Source: TypeAlias = (
    str | PathLike[str] | Workload | Program | QiskitCircuit | DataFrame | Mapping[str, Any]
)


def load_workload(
    sources: Source | Iterable[Source],
    *,
    skip_bad: bool = False,
    time_scale: float | None = None,
    size_scale: float | None = None,
    shift_arrivals: bool = False,
) -> Workload:
    """Read jobs from files or Python objects into one workload.

    Each source is one of the following. For the formats, see docs/reference/inputs.md.

    - The path of a file, such as a job table, a circuit or a cluster's log.
    - The path of a folder of programs.
    - A `Workload`, a `Shape`, an `Area` or a Qiskit circuit.
    - A job table as a pandas or polars data frame, or one row of a job table as a dict.
    - A result of Microsoft's resource estimator.

    Args:
        sources: One source, or a list of sources.
        skip_bad: Whether to go on when a program cannot be read. Its jobs are then rejected in the
            run.
        time_scale: For a cluster's log in the `.swf` format, how many steps each second becomes.
            The default is 1.
        size_scale: For such a log, how many patches each processor becomes. The default is 1.
        shift_arrivals: Whether to subtract the first arrival time from all arrival times, so that
            the first job arrives at t = 0.

    Returns:
        A workload with the jobs of all sources, in order.

    Raises:
        InputError: A source is missing, invalid or too large. The error's text says where.

    Example:
        ```python
        import ftqmux

        rows = [{"name": "a", "w": 4, "h": 4, "l": 900}, {"name": "b", "w": 6, "h": 2, "l": 300}]
        workload = ftqmux.load_workload(rows)
        print([job.name for job in workload.jobs])  # ['a', 'b']
        ```
    """
    scales = {"time_scale": time_scale, "size_scale": size_scale}
    given = {k: checked(k, real, v, 1e-12, 1e12) for k, v in scales.items() if v is not None}
    loader, workload = _Loader(skip_bad, **given), Workload()
    for part in loader.parts(sources):
        workload.extend(part)
        if len(workload.jobs) > MAX_JOBS:
            raise InputError(f"the workload is over the limit of {MAX_JOBS:,} jobs")
    if given and not loader.read_a_log:
        notify("the scales of time and size have no effect, since no workload is a .swf log")
    late_start.warn_of_waits(workload, loader.late_starts, shifting=shift_arrivals)
    if shift_arrivals:
        late_start.shift_to_zero(workload)
    return workload


class _Loader:
    """One call of `load_workload`.

    It reads each file of programs once, however often it is named.
    """

    def __init__(self, skip_bad: bool, time_scale: float = 1, size_scale: float = 1) -> None:
        self.read_a_log = False
        """Whether some source was a `.swf` log, the only kind to which the scales apply."""
        self.late_starts: list[late_start.Start] = []
        """The starts of the logs and tables that may be late enough for a warning."""
        self._skip_bad, self._scales = skip_bad, (time_scale, size_scale)
        self._files: dict[Path, Workload] = {}
        self._is_loading_program = False

    def parts(self, sources: Any) -> Iterator[Workload]:
        """Yield a workload for each source. Rows that follow each other are read as one table."""
        is_single = (
            isinstance(sources, str | bytes | Mapping) or _is_frame(sources) or _is_row(sources)
        )
        if is_single or is_qre_result(sources) or not isinstance(sources, Iterable):
            yield self._load(sources)
            return
        for are_rows, group in groupby(sources, _is_row):
            if are_rows:
                from ftqmux.emulator.inputs.tables.frames import read_rows

                yield self._table(read_rows(list(group)))
            else:
                yield from (self._load(source, in_list=True) for source in group)

    def _load(self, source: Any, *, in_list: bool = False) -> Workload:
        """Read one source of any kind. In a list, a failed estimate is a job that is rejected."""
        if isinstance(source, Workload):
            return source
        if isinstance(source, Program):
            return one_job(source, "")
        if "qiskit" in sys.modules and isinstance(source, sys.modules["qiskit"].QuantumCircuit):
            return self._circuit(source)
        if isinstance(source, str | PathLike):
            return self._path(Path(source))
        if is_qre_result(source):
            try:
                return read_qre_result(source)
            except InputError as error:
                return self._skip_or_raise(error, getattr(source, "name", None) or "estimate")
        if _is_estimate(source):
            from ftqmux.emulator.inputs.estimates.reports import read_estimates

            return read_estimates(source, in_batch=in_list)
        from ftqmux.emulator.inputs.tables.frames import read_columns, read_frame, read_rows

        if _is_frame(source):
            return self._table(read_frame(source))
        if isinstance(source, Mapping):
            return self._table(read_columns(source))
        if _is_row(source):
            return self._table(read_rows([source]))
        hint = "; give each row as a dict" if isinstance(source, list | tuple) else ""
        kind = type(source).__name__
        raise InputError(f"the {kind} is no file, table, circuit, shape or workload{hint}")

    def _path(self, path: Path) -> Workload:
        """Read a folder, a job table, a log or a file of programs."""
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
            raise InputError(f"{path}: no such file or folder")
        if path.is_dir():
            return self._folder(path)
        if has_suffix(path, TABLES):
            from ftqmux.emulator.inputs.tables.csv_file import read_csv

            return self._table(read_csv(path))
        if has_suffix(path, LOGS):
            from ftqmux.emulator.inputs.logs.swf import read_swf

            self.read_a_log = True
            log = read_swf(path, *self._scales)
            return self._note_start(str(path), log, late_start.MIN_LOG_WAIT_STEPS)
        return self._file(path)

    def _table(self, table: "Table") -> Workload:
        """Turn the rows of a job table into jobs, and load the programs that they name."""
        from ftqmux.emulator.inputs.tables.jobs import read_job_table

        jobs = read_job_table(table, self._program) if table.headings else Workload()
        return self._note_start(table.place(None), jobs, late_start.MIN_TABLE_WAIT_STEPS)

    def _note_start(self, source: str, part: Workload, min_wait_steps: int) -> Workload:
        """Add the start of a source's jobs to `late_starts` if it is late, and return the jobs."""
        if start := late_start.start_of(source, part, min_wait_steps):
            self.late_starts.append(start)
        return part

    def _circuit(self, circuit: Any) -> Workload:
        """Return the one job of a Qiskit circuit."""
        from ftqmux.emulator.inputs.circuits.from_qiskit import lower

        try:
            return one_job(lower(circuit), circuit.name)
        except InputError as error:
            located = InputError(f"circuit {circuit.name!r}: {error}")
            return self._skip_or_raise(located, circuit.name)

    def _folder(self, folder: Path) -> Workload:
        """Read the programs and JSON files that lie directly in a folder, ordered by name."""
        try:
            paths = sorted(folder.iterdir(), key=_natural_order)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}") from error
        paths = [path for path in paths if has_suffix(path, (*PROGRAMS, ".json"))]
        paths = [path for path in paths if not (path.name.startswith(".") or path.is_dir())]
        if not paths:
            raise InputError(f"{folder}: the folder holds no .qasm, .bgraph or .json file")
        workload = Workload()
        for path in paths:
            workload.extend(self._file(path))
        return workload

    def _program(self, source: Any) -> Workload:
        """Load the file or the object that a table's cell names, which must hold one program."""
        if self._is_loading_program:
            raise InputError("a table that is named as a program cannot name programs itself")
        self._is_loading_program = True
        try:
            loaded = self._file(source) if isinstance(source, Path) else self._load(source)
        finally:
            self._is_loading_program = False
        if len(loaded.programs) != 1:
            count = len(loaded.programs)
            raise InputError(f"{source}: holds {count} programs, where a job needs one")
        return loaded

    def _file(self, path: Path) -> Workload:
        """Read a file of programs, or return what an earlier reading of it gave."""
        if path not in self._files:
            try:
                self._files[path] = read_file(path, self._table)
            except InputError as error:
                from ftqmux.emulator.inputs.circuits.qasm.errors import MissingQiskit

                if isinstance(error, MissingQiskit):
                    raise
                self._files[path] = self._skip_or_raise(error, path.stem)
        return self._files[path]

    def _skip_or_raise(self, error: InputError, name: str) -> Workload:
        """Raise the error or, with `skip_bad`, return a job that will be rejected for it."""
        if not self._skip_bad:
            raise error
        return one_job(Unreadable(str(error)), name)


def _is_frame(source: object) -> bool:
    """Return whether the source is a data frame of polars or pandas.

    It is known by its methods, so that neither library has to be imported.
    """
    return hasattr(type(source), "iter_rows") or hasattr(type(source), "itertuples")


def _is_row(source: object) -> bool:
    """Return whether the source is a row of a job table: a dict or a named tuple."""
    if isinstance(source, Mapping):
        return not _is_estimate(source)
    return (
        isinstance(source, tuple) and hasattr(source, "_asdict") and not _holds_only_sources(source)
    )


def _holds_only_sources(items: tuple[Any, ...]) -> bool:
    """Return whether a named tuple is a collection of sources, and so is not a row."""
    return all(isinstance(item, str | PathLike | Workload | Program) for item in items)


def _is_estimate(source: object) -> bool:
    """Return whether the source is a result of Microsoft's estimator, or several keyed by number.

    Such a result is a dict too, and must not be taken for a row of a job table. Bare counts give
    the same job either way, and are an estimate if they list rotations, as the estimator's do.
    """
    if not isinstance(source, dict) or _ESTIMATE_KEYS.isdisjoint(source):
        return False
    from ftqmux.emulator.inputs.estimates.reports import is_estimate

    return is_estimate(source)


def _natural_order(path: Path) -> tuple[list[str], str]:
    """Return a sort key by which `job2` comes before `job10`, on every system."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [part.zfill(20) if part.isdecimal() else part for part in parts], path.name
