"""Gives a core its events, runs the thinking that the core asks for, and times both."""

import asyncio
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from inspect import isawaitable
from pathlib import Path
from time import perf_counter_ns
from types import CoroutineType
from typing import Any, TypeAlias

import anyio
from anyio.abc import TaskGroup

from ftqmux.emulator.engine.events import Answer
from ftqmux.emulator.runtime.cores import OwnBuilder
from ftqmux.emulator.runtime.hosts.stacks import own_traceback
from ftqmux.emulator.runtime.hosts.workers import Workers
from ftqmux.protocols.core import Core, Effects, Task
from ftqmux.protocols.errors import InputError, MisuseError
from ftqmux.protocols.frames import Failed
from ftqmux.protocols.messages import Message, Thought, Timer
from ftqmux.protocols.settings.config import Config

Builder: TypeAlias = Callable[[Config], Core | Awaitable[Core]]
"""Makes a core from the config. A subclass of `Core` is one, and so is an `async def` factory."""


class Host:
    """Holds one core. By default, `handle` returns only when the event's thinking has finished.

    That is right under the virtual clock, which stands still while anyone thinks.
    """

    def __init__(self, core: Core, workers: Workers | None = None) -> None:
        self.core = core
        self._workers = workers or Workers()
        self.timers: dict[str, int | None] = {}
        """The t at which each of the core's timers is due, or None once it is cleared."""
        self.thinking: list[str] = []
        """The keys of the tasks that have begun and not finished."""
        self._results: dict[str, Any] = {}
        """What each finished task returned, until its `Thought` is delivered."""
        self._background: tuple[TaskGroup, Callable[[Answer], None]] | None = None

    @classmethod
    async def build(cls, builder: Builder, config: Config) -> "Host":
        """Return a host with a new core."""
        if not (isinstance(builder, OwnBuilder) and builder.may_use_thread(config)):
            core = builder(config)
            return cls(await core if isawaitable(core) else core)
        workers = Workers()
        try:
            return cls(await workers.run(partial(builder, config)), workers)
        except BaseException:
            workers.close()
            raise

    @asynccontextmanager
    async def running(
        self, config: Config, report: Callable[[Answer], None]
    ) -> AsyncIterator[None]:
        """Within this context the core may be given events. Afterwards its threads end.

        Under the realtime clock, slow tasks run beside later events. When one of them finishes,
        `report` gets an answer that says so.
        """
        try:
            async with anyio.create_task_group() as group:
                if config.clock == "realtime":
                    self._background = group, report
                yield
                group.cancel_scope.cancel()
        finally:
            self.close()

    def close(self) -> None:
        """Let the core's worker threads end."""
        self._workers.close()

    def thinking_stack(self) -> str:
        """Return the call stack of each task that is running on a worker thread."""
        return self._workers.stacks()

    def is_due(self, timer: str, t: int) -> bool:
        """Whether the core has a timer with this key that is due by the time t."""
        due = self.timers.get(timer)
        return due is not None and due <= t

    async def handle(self, t: int, sender: str, message: Message) -> Answer:
        """Give the core one event, and return its answer. Errors of the core pass through."""
        out = Effects(t)
        if type(message) is Timer:
            # A timer may already be on its way when the core clears or moves it.
            if not self.is_due(message.key, t):
                return Answer((), {})
            del self.timers[message.key]
        elif type(message) is Thought:
            if message.key not in self._results:
                raise ValueError(
                    f"two tasks had the key {message.key!r} at the same time; give `think` another "
                    "key, or wait for the first task's `Thought`"
                )
            out.result = self._results.pop(message.key)
        began_ns = perf_counter_ns()
        pending = self.core.handle(sender, message, out)
        if pending is not None and isawaitable(pending):
            await pending
        answer = Answer(out.sends, out.timers, (perf_counter_ns() - began_ns) / 1000)
        if out.timers:
            self.timers |= out.timers
        if out.tasks:
            answer.began = began = []
            answer.finished = finished = {}
            for task in out.tasks:
                began.append(task.key)
                if self._background and not task.quick:
                    self._background[0].start_soon(self._think_and_report, task)
                else:
                    finished[task.key] = await self._think(task)
        return answer

    async def _think(self, task: Task) -> float:
        """Run a task, keep its result, and return the microseconds of wall time that it took."""
        self.thinking.append(task.key)
        if task.quick:
            result, ns = _timed(task.work)
        else:
            result, ns = await self._workers.run(partial(_timed, task.work))
        if type(result) is CoroutineType:
            began_ns = perf_counter_ns()
            result = await result
            ns += perf_counter_ns() - began_ns
        self.thinking.remove(task.key)
        self._results[task.key] = result
        return ns / 1000

    async def _think_and_report(self, task: Task) -> None:
        assert self._background
        self._background[1](Answer((), {}, finished={task.key: await self._think(task)}))


def _timed(work: Callable[[], Any]) -> tuple[Any, int]:
    """Return what `work()` returns, and the nanoseconds that it took."""
    began_ns = perf_counter_ns()
    return work(), perf_counter_ns() - began_ns


def first_error(error: BaseException) -> BaseException:
    """Return the error itself, or the first one inside it if a task group has wrapped it."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def is_own_cancellation(error: BaseException) -> bool:
    """Whether an error means that this task is being cancelled.

    A core can also raise `CancelledError` by awaiting some other, cancelled task. That is a crash.
    """
    task = asyncio.current_task()
    return isinstance(error, asyncio.CancelledError) and bool(task and task.cancelling())


def describe_crash(error: BaseException) -> Failed:
    """Return the frame that tells the bus of a core's error.

    Bad input is fatal, because it would be just as bad after a restart.
    """
    error = first_error(error)
    if isinstance(error, RuntimeError) and isinstance(error.__cause__, StopIteration):
        error = error.__cause__  # Python wraps it as it leaves a coroutine.
    if isinstance(error, InputError):
        return Failed(str(error), fatal=True)
    # A `MisuseError` is raised by our API, so the line to blame is its caller's.
    frame = traceback.extract_tb(error.__traceback__)[-2 if isinstance(error, MisuseError) else -1]
    text = f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
    return Failed(text, traceback=own_traceback(error))
