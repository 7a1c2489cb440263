"""Creates, writes and reads the folder of one run, as docs/reference/files.md describes it."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from os import PathLike
from pathlib import Path

import msgspec

from ftqmux.emulator.inputs.config.config_file import config_as_toml
from ftqmux.emulator.inputs.datasets.dataset import write_dataset
from ftqmux.emulator.inputs.text import read_text
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.files import replacing
from ftqmux.emulator.results.folder_lock import FolderLock
from ftqmux.emulator.results.model import FORMAT, Result
from ftqmux.emulator.results.rebuild import rebuild
from ftqmux.emulator.results.source import CONFIG_FILE as CONFIG_FILE
from ftqmux.emulator.results.source import WORKLOAD_FILE as WORKLOAD_FILE
from ftqmux.emulator.results.tables import write_jobs
from ftqmux.emulator.results.trace import TRACE_FILE, Trace
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.settings.config import Config

RESULT_FILE, JOBS_FILE = "result.json", "jobs.csv"
PROCESSES_FILE, ENDPOINT_FILE = "processes.json", "endpoint.txt"
_RUN_FILES = (
    RESULT_FILE,
    JOBS_FILE,
    CONFIG_FILE,
    WORKLOAD_FILE,
    TRACE_FILE,
    PROCESSES_FILE,
    "report.html",
)
_ITEMS_PER_PIECE = 10_000


def fresh_folder() -> Path:
    """Create a new folder under runs/, named by the time, and return its path."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for n in count(1):
        path = Path("runs", stamp if n == 1 else f"{stamp}-{n}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            continue
        return path
    raise AssertionError


def has_trace(folder: Path) -> bool:
    """Whether a run in this folder got as far as writing the beginning of its trace."""
    trace = folder / TRACE_FILE
    return trace.exists() and trace.stat().st_size > 0


class RunFolder:
    """The folder that a run writes to. Creating this object claims it until `release`.

    Raises `InputError` if a live run holds the folder, or if it is not empty. With `overwrite`,
    the files of an earlier run are deleted instead, and no others. With `resume`, they are kept.
    """

    def __init__(
        self, path: Path, config: Config, *, overwrite: bool = False, resume: bool = False
    ) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = FolderLock(path)
            try:
                self._prepare(config, overwrite=overwrite, resume=resume)
            except BaseException:
                self.release()
                raise
        except OSError as error:
            raise InputError(f"{path}: cannot write results there: {error.strerror}") from error

    def release(self) -> None:
        self._lock.release()

    def reopen(self) -> None:
        """Remove the files that told of the run's end. Its trace still holds the whole result."""
        for name in (RESULT_FILE, JOBS_FILE, PROCESSES_FILE):
            (self.path / name).unlink(missing_ok=True)

    def _prepare(self, config: Config, *, overwrite: bool, resume: bool) -> None:
        """Check or clear what the folder holds, and write the config of a new run."""
        path, names = self.path, {file.name for file in self.path.iterdir()}
        if resume and has_trace(path):
            (path / ENDPOINT_FILE).unlink(missing_ok=True)
            return
        # A server that is killed as it starts may leave these, which hold nothing of value.
        was_cut_short = resume and TRACE_FILE in names and names <= {TRACE_FILE, CONFIG_FILE}
        if was_cut_short or (overwrite and TRACE_FILE in names):
            for name in (*_RUN_FILES, ENDPOINT_FILE):
                (path / name).unlink(missing_ok=True)
        elif names:
            raise InputError(f"{path} is not empty; choose another folder{_hint(path)}")
        (path / TRACE_FILE).touch()  # First, so that the folder is known as a run's from now on.
        with (path / CONFIG_FILE).open("x", encoding="utf-8") as file:
            file.write(config_as_toml(config))

    def write_workload(self, workload: Workload) -> None:
        write_dataset(workload, self.path / WORKLOAD_FILE)

    def write_processes(self, pids: Mapping[str, int]) -> None:
        """Record the process id of each component, by its name."""
        self._write(PROCESSES_FILE, [json.dumps(pids).encode()])

    def write_endpoint(self, endpoint: str) -> None:
        """Record where the bus listens, so that clients can find it by the folder."""
        self._write(ENDPOINT_FILE, [endpoint.encode()])

    def write_result(self, result: Result) -> None:
        """Write result.json and jobs.csv, and remove the endpoint, as the bus has closed."""
        (self.path / ENDPOINT_FILE).unlink(missing_ok=True)
        result.source.folder = self.path.resolve()
        self._write(RESULT_FILE, _json_pieces(result))
        write_jobs(result, self.path / JOBS_FILE)

    def _write(self, name: str, pieces: Iterable[bytes]) -> None:
        """Replace a file of the folder, atomically, with these pieces and a newline."""
        with replacing(self.path / name) as draft, draft.open("wb") as file:
            file.writelines(pieces)
            file.write(b"\n")


def _hint(path: Path) -> str:
    """Return the options by which a folder that is not empty could be used all the same."""
    if not (path / TRACE_FILE).exists():
        return ""
    with suppress(InputError):
        if Trace(path).serving:
            return ", pass --resume to `ftqmux serve` to go on, or pass --overwrite to discard it"
    return ", or pass --overwrite if you are using the command"


def _json_pieces(result: Result) -> Iterator[bytes]:
    """Yield the result's JSON in pieces, so that a million jobs are never in memory as one text."""
    encode = msgspec.json.encode
    if result.format < FORMAT:  # it must not gain the fields of later formats
        yield encode(result.to_dict())
        return
    for i, (name, value) in enumerate(msgspec.structs.asdict(result).items()):
        yield (b"," if i else b"{") + encode(name) + b":"
        if isinstance(value, list):
            yield b"["
            for at in range(0, len(value), _ITEMS_PER_PIECE):
                yield (b"," if at else b"") + encode(value[at : at + _ITEMS_PER_PIECE])[1:-1]
            yield b"]"
        else:
            yield encode(value)
    yield b"}"


class _Versioned(msgspec.Struct):
    """The `format` of a result alone, which is read first to refuse a newer one clearly."""

    format: int


def read_result(folder: str | PathLike[str]) -> Result:
    """Read the result of a run that was stored in a folder.

    Args:
        folder: The run's folder, or the path of its result.json.

    Returns:
        The run's result. If the run was killed or is still going on, this is a partial result,
        rebuilt from the run's trace.

    Raises:
        InputError: The folder has no result, the result is damaged, or a newer version of ftqmux
            wrote it.
    """
    path = Path(folder)
    path = path / RESULT_FILE if path.is_dir() else path
    trace = path.parent / TRACE_FILE
    if path.name == RESULT_FILE and not path.exists() and trace.exists():
        result = rebuild(Trace(trace), path.parent / WORKLOAD_FILE)
    else:
        result = _read_json(path)
    result.source.folder = path.resolve().parent
    return result


def _read_json(path: Path) -> Result:
    """Read a result.json of any format up to `FORMAT`."""
    try:
        data: bytes | str = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if data[:2] != b'{"':  # not as we wrote it: an editor may have changed the encoding
        data = read_text(path)
    try:
        version = msgspec.json.decode(data, type=_Versioned).format
        if version > FORMAT:
            raise InputError(f"{path}: result format {version} needs a newer ftqmux")
        return msgspec.json.decode(data, type=Result)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: not a result: {error}") from error
