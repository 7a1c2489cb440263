"""Runs a core at the far end of the bus's socket, as docs/reference/protocol.md describes.

The event loop reads frames as they come, and deals with those about the connection at once. The
frames for the core go into an inbox, from which the component's task answers them in order. So a
`stop` is obeyed even while the core is thinking on a worker thread.

Heartbeats are sent from a thread, because a core's `handle` holds the event loop for as long as it
runs, and admitting a million jobs must not look like death. A lock guards the socket.
"""

import asyncio
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import anyio
import msgspec
import zmq

from ftqmux.emulator.engine.events import Answer
from ftqmux.emulator.runtime.event_loop import Wakeup
from ftqmux.emulator.runtime.hosts.host import (
    Builder,
    Host,
    describe_crash,
    first_error,
    is_own_cancellation,
)
from ftqmux.emulator.runtime.hosts.run_ahead import RunAhead, as_reply
from ftqmux.emulator.runtime.sockets import NO_WAIT, connect, has_frame, watching
from ftqmux.protocols.codec import decode_from_bus, encode
from ftqmux.protocols.errors import ProtocolError
from ftqmux.protocols.frames import (
    Batch,
    Deliver,
    Error,
    FromBus,
    Heartbeat,
    Hello,
    Ready,
    Replies,
    Setup,
    Stop,
    Stopped,
    ToBus,
)
from ftqmux.protocols.settings.base import Component
from ftqmux.protocols.settings.config import Config

logger = logging.getLogger("ftqmux")

MAX_SILENCE_SECONDS = 30.0
"""How long the bus may be silent before a component gives it up."""
_CHECK_SECONDS = 0.25
"""How often that silence is checked."""


class Shell:
    """One component's connection to the bus, with the core that `builder` makes behind it."""

    def __init__(self, name: Component, builder: Builder, extensions: Sequence[str]) -> None:
        self._name, self._builder = name, builder
        self._hello = Hello(name, True, list(extensions), token=os.urandom(16).hex())
        self._inbox: deque[Setup | Deliver | Batch] = deque()
        self._wakeup = Wakeup()
        self._socket_lock = threading.Lock()
        self._heartbeat_seconds = 0.1
        self._silent_seconds = 0.0
        self._has_heard = False
        self._ended = threading.Event()
        self._error: BaseException | None = None

    async def run(self, endpoint: str, keys: str | Path | None = None) -> None:
        """Connect, and answer events until the bus says that the run is over.

        Raises `ConnectionError` if the bus refuses the component or falls silent. If the core
        raises an error, the bus is told of it, and it is raised here too.
        """
        self._socket = zmq.Context().socket(zmq.DEALER)
        self._socket.sndhwm = 0  # A send never blocks. The bus bounds what awaits a reply.
        connect(self._socket, endpoint, keys)
        try:
            async with anyio.create_task_group() as group:
                self._scope = group.cancel_scope
                with watching(self._socket, self._read):
                    self._send(self._hello)
                    loop = asyncio.get_running_loop()
                    threading.Thread(target=self._beat, args=(loop,), daemon=True).start()
                    group.start_soon(self._watch_bus, endpoint)
                    await self._serve()
        finally:
            self._ended.set()
            with self._socket_lock:
                self._socket.context.destroy(linger=500)
        if self._error:
            raise self._error

    async def _serve(self) -> None:
        """Run one incarnation of the core after another, each from its `setup` to the next."""
        try:
            while True:
                if isinstance(setup := await self._next_frame(), Setup):
                    config = msgspec.convert(setup.config, Config)
                    host = await Host.build(self._builder, config)
                    async with host.running(config, self._report_thought):
                        await self._answer_events(host, config)
        except BaseException as error:  # An exit, or an answer that cannot be encoded, counts too.
            if is_own_cancellation(error):
                raise
            self._send(describe_crash(error))
            self._end(first_error(error))

    async def _answer_events(self, host: Host, config: Config) -> None:
        """Say that a core is ready and answer its events, until the bus asks for a new core."""
        run_ahead: RunAhead | None = None
        self._send(Ready())
        while not isinstance(frame := await self._next_frame(), Setup):
            if isinstance(frame, Deliver):
                answer = await host.handle(frame.t, frame.sender, frame.message)
                self._send(as_reply(answer, frame.seq))
                continue
            run_ahead, replies = run_ahead or RunAhead(self._name, host, config), Replies([], [])
            try:
                await run_ahead.answer(frame, replies)
            finally:
                if replies.replies:
                    self._send(replies)
        self._inbox.appendleft(frame)

    async def _next_frame(self) -> Setup | Deliver | Batch:
        """Return the next frame for the core, once there is one."""
        self._read()
        while not self._inbox:
            await self._wakeup.wait()
        return self._inbox.popleft()

    def _read(self) -> None:
        """Take the frames that have come, up to the next one that the core is waiting for.

        The core's task reads on when it has answered that, which spares a look at the socket.
        """
        core_is_idle = self._wakeup.has_waiters
        while not (core_is_idle and self._inbox):
            with self._socket_lock:
                if self._ended.is_set() or not has_frame(self._socket):
                    return
                data = self._socket.recv(NO_WAIT)
            try:
                self._on_frame(decode_from_bus(data))
            except ProtocolError as error:
                logger.warning("refused a frame from the bus: %s", error)

    def _on_frame(self, frame: FromBus) -> None:
        self._silent_seconds, self._has_heard = 0.0, True
        match frame:
            case Batch() | Deliver() | Setup():
                if isinstance(frame, Setup):
                    self._heartbeat_seconds = frame.heartbeat_seconds
                self._inbox.append(frame)
                self._wakeup.set()
            case Stop():
                self._send(Stopped())
                self._end(None)
            case Error(rejoin=True):
                self._send(self._hello)
            case Error(text, fatal=True):
                self._end(ConnectionError(f"the bus says: {text}"))
            case Error(text):
                logger.warning("%s: the bus says: %s", self._name, text)

    def _report_thought(self, answer: Answer) -> None:
        """Tell the bus of a task that has finished in the background."""
        self._send(as_reply(answer))
        self._read()  # A send can swallow the signal of an incoming frame.

    def _send(self, frame: ToBus) -> None:
        data = encode(frame)
        with self._socket_lock:
            if not self._ended.is_set():
                self._socket.send(data)

    def _beat(self, loop: asyncio.AbstractEventLoop) -> None:
        """Send heartbeats until the end. This alone runs on a thread of its own."""
        while not self._ended.wait(self._heartbeat_seconds):
            self._send(Heartbeat())
            with self._socket_lock:
                if not self._ended.is_set() and has_frame(self._socket):
                    loop.call_soon_threadsafe(self._read)

    async def _watch_bus(self, endpoint: str) -> None:
        """End the component if the bus stays silent for too long."""
        while self._silent_seconds <= MAX_SILENCE_SECONDS:
            before = time.monotonic()
            await anyio.sleep(_CHECK_SECONDS)
            # Time for which this process was frozen or busy is not the bus's silence.
            self._silent_seconds += min(time.monotonic() - before, 1.0)
        hint = "it has gone" if self._has_heard else "wrong address or key?"
        silence = f"no word from {endpoint} for {MAX_SILENCE_SECONDS:.0f} s"
        self._end(ConnectionError(f"{silence} ({hint})"))

    def _end(self, error: BaseException | None) -> None:
        """Have `run` return, or raise the error. Only the first call counts."""
        if not self._ended.is_set():
            self._error = error
            self._ended.set()
            self._scope.cancel()
