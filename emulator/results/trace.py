"""Writes and reads the trace of a run: a msgpack stream of a header, and then a record per event.

A short trace is plain, so that any msgpack reader can read it. After `PLAIN_BYTES` it goes on in
compressed blocks of records. Each `t` is the elapsed time in steps. docs/reference/files.md
describes the format.
"""

import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import msgpack
import msgspec

from ftqmux.emulator.results.earlier_model import with_earlier_model
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.messages import Message, Request, Tagged
from ftqmux.protocols.programs import Program
from ftqmux.protocols.settings.config import Config

TRACE_FILE = "trace.msgpack"
FORMAT = 3
PLAIN_BYTES = 2**20
"""The size up to which a trace is written without compression."""
FLUSH_SECONDS = 0.1


class Header(Tagged):
    """The first value of a trace: its version, the run's config, and whether it was a `serve`."""

    format: int
    config: dict[str, Any]
    serving: bool = False


class Sent(Tagged):
    """The record of a message that a component has sent."""

    n: int
    """The message's number, by which `Delivered` and `Lost` refer to it."""
    t: int
    """The time t at which the message was sent, in steps."""
    sender: str
    """The name of the component that sent the message."""
    to: str
    """The name of the receiver."""
    message: Message
    """The message itself, which is an instance of a class in `ftqmux.messages`."""


class Delivered(Tagged):
    """The record of a message that has reached its receiver.

    A message that a faulty link has duplicated gets a record for each copy.
    """

    n: int
    """The number of the message, as in its `Sent` record."""
    t: int
    """The time t at which the message arrived, in steps."""


class Lost(Tagged):
    """The record of a message, or of one copy of it, that will never arrive."""

    n: int
    """The number of the message, as in its `Sent` record."""
    t: int
    """The time t at which the message was lost, in steps."""
    why: str
    """The cause of the loss, in words."""


class Woke(Tagged):
    """The record of an event that the bus itself gave to a component, such as a `Timer`."""

    t: int
    """The time t of the event, in steps."""
    to: str
    """The name of the component."""
    message: Message
    """The event, such as a `Start`, an `Order`, a `Timer` or a `Thought`."""


class Note(Tagged):
    """The record of an incident, such as a fault, or the death or restart of a component."""

    t: int
    """The time t of the incident, in steps."""
    component: str
    """The name of the component that the incident concerns."""
    kind: str
    """The kind of incident, such as `"fault"`, `"death"`, `"restart"` or `"refused"`."""
    text: str
    """A description of what happened."""


class Taken(Tagged):
    """The record of jobs that a client has submitted.

    The bus answers the client only after this record is in the trace.
    """

    t: int
    """The time t at which the bus took the jobs, in steps."""
    jobs: list[Request]
    """The jobs."""
    programs: dict[int, Program]
    """The programs of these jobs, by key."""
    request: str = ""
    """The id of the client's request, by which the bus recognizes a repeat of it."""
    checksum: int = 0
    """A checksum of the request's jobs as the client sent them."""


class Block(Tagged):
    """A stream of records, compressed with zlib."""

    data: bytes


Record: TypeAlias = Sent | Delivered | Lost | Woke | Note | Taken

_records: msgspec.msgpack.Decoder[Record | Block] = msgspec.msgpack.Decoder(Record | Block)


class TraceWriter:
    """Writes a trace file as the run goes on.

    A thread of its own flushes the records every `FLUSH_SECONDS`, so they reach the file even while
    the run is stuck. With `append_at`, an earlier trace is cut at that byte and continued.
    """

    def __init__(
        self, path: Path, config: Config, *, serving: bool = False, append_at: int = 0
    ) -> None:
        self._file = path.open("r+b" if append_at else "wb")
        self._encode = msgspec.msgpack.Encoder().encode
        self._pending: list[bytes] = []
        if append_at:
            self._file.truncate(self._file.seek(append_at))
        else:
            self._pending.append(self._encode(Header(FORMAT, msgspec.to_builtins(config), serving)))
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._error: OSError | None = None
        self.flush()
        threading.Thread(target=self._keep_flushing, name="trace", daemon=True).start()

    def write(self, record: Record) -> None:
        """Queue a record. Raises the `OSError` of an earlier flush, if one has failed."""
        if self._error:
            raise self._error
        self._pending.append(self._encode(record))

    def flush(self) -> None:
        """Hand all queued records to the operating system. Any thread may call this."""
        with self._lock:
            if self._error:
                raise self._error
            if not (records := self._pending[:]) or self._file.closed:
                return
            del self._pending[: len(records)]
            try:
                self._file.write(self._packed(records))
                self._file.flush()
            except OSError as error:
                self._error = error
                raise

    def close(self) -> None:
        """Flush the last records, end the thread and close the file."""
        self._closed.set()
        try:
            self.flush()
        finally:
            with self._lock:
                self._file.close()

    def _packed(self, records: list[bytes]) -> bytes:
        """Return the bytes to write for these records: plain at first, and later as one block."""
        data, written = b"".join(records), self._file.tell()
        if not written or written + len(data) <= PLAIN_BYTES:
            return data
        return msgspec.msgpack.encode(Block(zlib.compress(data, 1)))

    def _keep_flushing(self) -> None:
        with suppress(OSError):  # the next `write` raises it
            while not self._closed.wait(FLUSH_SECONDS):
                self.flush()


class Trace:
    """Reads a trace, given its file or the run's folder. Iterating yields every whole record.

    Raises `InputError` if the file is missing, damaged or of a newer format. A file that merely
    ends within a record is read up to there.
    """

    def __init__(self, path: Path) -> None:
        self.path = path / TRACE_FILE if path.is_dir() else path
        self.cut_short = False
        """Whether the last reading ended within a record."""
        self.whole_bytes = 0
        """How many bytes of the file the last reading found to be whole records."""
        try:
            header = msgspec.msgpack.decode(next(self._chunks(), b""), type=Header)
            if header.format > FORMAT:
                raise InputError(f"{self.path}: trace format {header.format} needs a newer ftqmux")
            self.format, self.serving = header.format, header.serving
            self.config = msgspec.convert(header.config, Config)
            if header.format < 3:
                self.config = with_earlier_model(self.config)
        except msgspec.DecodeError as error:
            raise InputError(f"{self.path} does not begin as a trace does: {error}") from error

    def __iter__(self) -> Iterator[Record]:
        chunks = self._chunks()
        next(chunks)
        for number, chunk in enumerate(chunks, 1):
            try:
                yield from _unpacked(chunk)
            except (ValueError, zlib.error, msgspec.DecodeError) as error:
                raise InputError(f"{self.path}: record {number} is damaged: {error}") from error

    def _chunks(self) -> Iterator[bytes]:
        """Yield the bytes of each whole value of the file, header first, and set `cut_short`."""
        whole = 0
        try:
            with self.path.open("rb") as scanned, self.path.open("rb") as file:
                for chunk in _split(scanned, file):
                    # A machine that crashes may leave zeros where it had not written yet.
                    if chunk == b"\0":
                        break
                    whole += len(chunk)
                    yield chunk
            self.whole_bytes = whole
            self.cut_short = whole < self.path.stat().st_size
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
        except ValueError as error:
            raise InputError(f"{self.path} is not a msgpack stream: {error!r}") from error


def _split(scanned: BinaryIO, file: BinaryIO) -> Iterator[bytes]:
    """Yield the bytes of each whole msgpack value in a stream, without decoding it.

    The stream is opened twice: `scanned` is read ahead to find the ends, and `file` gives the
    bytes.
    """
    scanner, position = msgpack.Unpacker(scanned, max_buffer_size=2**31 - 1), 0
    with suppress(msgpack.OutOfData):
        while True:
            scanner.skip()
            start, position = position, scanner.tell()
            yield file.read(position - start)


def _unpacked(chunk: bytes) -> Iterator[Record]:
    """Yield the record that a value encodes, or all of the records in it if it is a block."""
    record = _records.decode(chunk)
    if isinstance(record, Block):
        data = zlib.decompress(record.data)
        for inner in _split(BytesIO(data), BytesIO(data)):
            yield from _unpacked(inner)
    else:
        yield record
