"""The bus's task, which carries events from the engine to the components and their answers back.

Each component is either a task in this process (`hosts/local.py`) or a process behind the socket
(`bus/remote.py`). Under the virtual clock, the next event is delivered only when nobody owes an
answer. Under the realtime clock, it is delivered when the wall clock reaches it.
"""

import threading
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import ExitStack, asynccontextmanager
from typing import TYPE_CHECKING

import anyio
import msgspec
from anyio.abc import TaskGroup

from ftqmux.components.scheduler.registry import is_lightweight
from ftqmux.emulator.engine.compatibility.settings import hide_factories
from ftqmux.emulator.engine.engine import Engine
from ftqmux.emulator.engine.events import Answer, Event
from ftqmux.emulator.engine.faults import Action
from ftqmux.emulator.engine.history import read_history
from ftqmux.emulator.engine.recovery import QpuRecovery
from ftqmux.emulator.engine.world import World
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.folder import CONFIG_FILE, ENDPOINT_FILE, RunFolder
from ftqmux.emulator.results.model import Result, RunStatus
from ftqmux.emulator.results.trace import TRACE_FILE, Trace, TraceWriter
from ftqmux.emulator.runtime.completeness import first_missing_report
from ftqmux.emulator.runtime.config import resolve_execution_mode
from ftqmux.emulator.runtime.cores import OwnBuilder
from ftqmux.emulator.runtime.event_loop import Wakeup, loop_is_ours
from ftqmux.emulator.runtime.hosts.host import Builder, first_error
from ftqmux.emulator.runtime.hosts.local import LocalComponent
from ftqmux.emulator.runtime.processes.pinning import Pinning
from ftqmux.emulator.runtime.wall_clock import WallClock
from ftqmux.protocols.classes import local_classes
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.frames import Failed
from ftqmux.protocols.messages import BUS
from ftqmux.protocols.settings.base import COMPONENTS
from ftqmux.protocols.settings.config import Config

if TYPE_CHECKING:
    from ftqmux.emulator.runtime.bus.remote import Bus

TICK_SECONDS = 0.05
"""How often the processes are supervised, and the longest that the bus's task sleeps."""
_POLLING_SECONDS = 0.0012
"""The event loop sleeps in whole milliseconds, so this last stretch before an event is polled."""
_STEPS_PER_CHECKPOINT = 100
"""If the bus's task never has to wait, it lets the loop's other tasks run this often."""


class Session:
    """One run in motion. Enter `running()`, and then await `run()`.

    `doubles` replace components, and run in this process whatever the others do. With `serving`,
    the run takes jobs from clients and does not end by itself.

    Pass `watched=False` if nothing but the result will be looked at. If the config lets nobody else
    tell the difference either, the QPU then saves up its reports, and events travel in batches.
    """

    def __init__(
        self,
        workload: Workload,
        config: Config,
        *,
        in_process: bool,
        serving: bool = False,
        doubles: Mapping[str, Builder] | None = None,
        watched: bool = True,
    ) -> None:
        config = resolve_execution_mode(config, workload, serving=serving)
        _check_encoding(config)
        self.config, self.serving = config, serving
        self._doubles = dict(doubles or {})
        self._outsiders = {*self._doubles, *config.bus.external}
        self.world = World(config, workload, serving=serving)
        self.engine = engine = Engine(self.world, self._act, self._refuse, self._outsiders)
        is_live = serving or config.clock == "realtime"
        engine.watched = watched or is_live or bool(self._outsiders) or not engine.is_ideal

        ours_here = COMPONENTS if in_process else local_classes(config)
        self._builders: dict[str, Builder] = {
            name: OwnBuilder(name) for name in ours_here if name not in config.bus.external
        } | self._doubles
        """How to build the core of each component that runs in this process."""
        self.local: dict[str, LocalComponent] = {}
        self.bus: Bus | None = None
        if serving or config.bus.bind or len(self._builders) < len(COMPONENTS):
            from ftqmux.emulator.runtime.bus import remote, requests

            self.bus = remote.Bus(engine, self, requests.RequestHandler(engine, self._flush_trace))
        self._batched = not (engine.watched or self._builders)

        self.clock: WallClock | None = None
        self.folder: RunFolder | None = None
        self.pids: dict[str, int] = {}
        """The latest process of each component, also after it has ended."""
        self.tracebacks: list[str] = []
        self._trace: TraceWriter | None = None
        self._pinning: Pinning | None = None
        self._not_ready: set[str] | None = set(COMPONENTS)
        """The components that the start of the run is waiting for. None once it has begun."""
        self._recovery: QpuRecovery | None = None
        """In a resumed run, this rebuilds the QPU before the run begins."""
        self._is_resumed = False
        self._wakeup = Wakeup()
        self._tick_is_due = self._stopped = self._passes_directly = False
        self._error: BaseException | None = None

    @property
    def has_begun(self) -> bool:
        return self._not_ready is None

    @property
    def is_over(self) -> bool:
        world = self.world
        return world.error is not None or self._stopped or (world.finished and not self.serving)

    def record_in(self, folder: RunFolder, append_at: int = 0) -> None:
        """Write the trace, the endpoint and the processes' ids to a results folder."""
        self.folder, path = folder, folder.path / TRACE_FILE
        self._trace = TraceWriter(path, self.config, serving=self.serving, append_at=append_at)
        self.world.observers.append(self._trace.write)
        if self.bus:
            folder.write_endpoint(self.bus.router.local_endpoint)
            self.bus.launcher.leftovers.append(str(folder.path.absolute() / ENDPOINT_FILE))

    def resume_in(self, folder: RunFolder) -> None:
        """Take up the `serve` whose trace is in a folder, and go on recording there."""
        assert self.bus
        trace = Trace(folder.path)
        history = read_history(trace, self.world.recorder)
        self._recovery = self.engine.restore(history)
        began = (folder.path / CONFIG_FILE).stat().st_mtime
        self.bus.requests.restore(history.submissions, time.time() - began)
        folder.reopen()
        self.record_in(folder, append_at=trace.whole_bytes)
        self._is_resumed = True

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Start the components, and end all of their tasks and processes on the way out."""
        try:
            with ExitStack() as stack:
                async with anyio.create_task_group() as self._group:
                    if self.bus:
                        stack.enter_context(self.bus.router.waking(self._wakeup))
                    await self._launch(self._group)
                    yield
                    self._group.cancel_scope.cancel()
        except BaseExceptionGroup as errors:
            raise first_error(errors) from None
        finally:
            for name in list(self.local):
                self.local.pop(name).kill()  # Building the result can use the cores' memory.
            if self._pinning:
                self._pinning.release()
            if self.bus:
                with anyio.CancelScope(shield=True):
                    await self.bus.close()

    async def run(self, until: Callable[[], bool] | None = None) -> None:
        """Deliver events until the run is over, or `until()` is true between two events."""
        # With no socket to serve, no wall clock and no condition, this task would only pass each
        # event on. So the component that has just answered does that itself, in `on_answer`.
        self._passes_directly = not (self.bus or until) and self.config.clock == "virtual"
        while True:
            for _ in range(_STEPS_PER_CHECKPOINT):
                if self._error:
                    raise self._error
                if self.is_over or (until and not self._awaits_local_answer() and until()):
                    return
                if (seconds := self._step()) is not None:
                    await self._wakeup.wait(None if seconds >= TICK_SECONDS else seconds)
            await anyio.lowlevel.checkpoint()

    async def wait_for_local_components(self) -> None:
        """Wait until the components in this process are built, without delivering any event."""
        while not self.is_over and any(each.host is None for each in self.local.values()):
            await self._wakeup.wait()

    def stop(self) -> None:
        """Have `run` return within a tick. A signal handler or another thread may call this."""
        self._stopped = True

    def record_stop(self) -> None:
        """Record the time at which a `serve` with unfinished jobs stops.

        A resumed machine goes on from the last record of its trace. Without this record, running
        jobs would lose the steps that they have done since the last event.
        """
        world = self.world
        if self.serving and self.clock and world.recorder.jobs and not world.finished:
            world.log_incident(BUS, "stop", "stopped with unfinished jobs")

    def close_trace(self) -> None:
        if trace := self._trace:
            self._trace = None
            self.world.observers.remove(trace.write)
            trace.close()

    def result(self) -> Result:
        """Return what has happened so far. The run fails if an outside QPU has left a gap in it."""
        world = self.world
        status: RunStatus = "complete" if world.finished else "interrupted"
        result = world.recorder.result("failed" if world.error else status, world.error)
        if self._outsiders and not world.error and (missing := first_missing_report(result)):
            world.fail(f"the record has a hole: {missing}")
            return self.result()
        if self._doubles:
            result.host["doubles"] = sorted(self._doubles)
        return result

    # The components call these three, as `hosts.local.Listener` describes.

    def on_ready(self, name: str) -> None:
        if self._not_ready is None:
            self.engine.start(name)
        else:
            self._not_ready.discard(name)
            if not (self._not_ready or self._recovery):
                self._begin()
        self._wakeup.set()

    def on_answer(self, name: str, answer: Answer, transit_us: float = 0.0) -> None:
        if self._recovery:
            self._recovery.on_answer(answer)
            self._wakeup.set()
            return
        if self.clock:
            self.world.advance(self.clock.now())
            if transit_us:
                self.clock.note_lag(2 * transit_us / 1e6)
        self.engine.apply(name, answer, transit_us)
        if self._passes_directly and not self.is_over and (event := self.engine.pop()):
            self.local[event.to].deliver(self.world.t, event)
        else:
            self._wakeup.set()

    def on_crash(self, name: str, crash: Failed) -> None:
        self.tracebacks += filter(None, [crash.traceback])
        was_starting = not self.world.components[name].up
        self.engine.faults.on_death(
            name, f"failed: {crash.text}", fatal=crash.fatal or was_starting
        )
        self._wakeup.set()

    def _step(self) -> float | None:
        """Handle one frame or event. If there is none, return how many seconds to wait for one."""
        world, bus, clock = self.world, self.bus, self.clock
        if clock:
            world.advance(clock.now())
        if self._tick_is_due:
            self._tick()
            return None
        if self._recovery:
            return self._recover(self._recovery)
        if clock:
            must_wait = bool(bus and bus.is_congested)
        else:
            must_wait = bool(bus and bus.is_awaited) or self._awaits_local_answer()
        # In a batched run, frames come often enough for clients to be heard between the replies.
        if bus and (must_wait or not self._batched) and bus.receive():
            return None
        if must_wait:
            return TICK_SECONDS
        due = world.queue.next_time()
        if due is None:
            if not (clock or self.serving):
                world.fail("nothing is left to happen, but the submitter has not finished")
                return None
            return TICK_SECONDS
        if clock:
            if due > world.t:
                return max(0.0, clock.seconds_until(due) - _POLLING_SECONDS)
            clock.note_lag(-clock.seconds_until(due))
        if (event := self.engine.pop()) is None:
            return None
        self._deliver(world.t, event)
        if event.to in self._builders:
            return 0.0 if clock else TICK_SECONDS  # Let the component's task run.
        return None

    def _recover(self, recovery: QpuRecovery) -> float | None:
        """Do one step of rebuilding the QPU, and begin the run after the last. Like `_step`."""
        assert self.bus
        if recovery.error:
            self.world.fail(recovery.error)
        elif not self._not_ready and (timed_event := recovery.next_event()):
            self._deliver(*timed_event)
        elif not self._not_ready and recovery.is_done:
            self._begin()
        elif not self.bus.receive():
            return TICK_SECONDS
        return None

    def _deliver(self, t: int, event: Event) -> None:
        if event.to in self._builders:
            self.local[event.to].deliver(t, event)
        elif self.bus:
            self.bus.deliver(t, event, batched=self._batched)

    def _awaits_local_answer(self) -> bool:
        """Whether time stands still for a component in this process that is starting or busy."""
        return not self.clock and any(each.unanswered for each in self.local.values())

    async def _launch(self, group: TaskGroup) -> None:
        """Start the ticks and all five components."""
        self._building = anyio.Lock()
        group.start_soon(self._keep_ticking, name="ftqmux ticks")
        for name in self._builders:
            self._start(name)
        if self.bus:
            if set(COMPONENTS) - set(self._builders) - set(self.config.bus.external):
                await self.bus.launcher.open()
            for name in COMPONENTS:
                if name not in self._builders and not self.is_over:
                    self._start(name)
            self._publish_pids()

    async def _keep_ticking(self) -> None:
        while True:
            await anyio.sleep(TICK_SECONDS)
            self._tick_is_due = True
            self._wakeup.set()

    def _tick(self) -> None:
        """Look after the processes."""
        self._tick_is_due = False
        if self.bus:
            self.bus.supervise()
            if self._pinning:
                self._pinning.update(self.bus.launcher.pids.values())

    def _begin(self) -> None:
        """Start the clock now that all components are ready, and start them in a fixed order."""
        self._not_ready = None
        if why := self.engine.adapter.missing_extension():
            self.world.fail(why)
        if self.config.clock == "realtime":
            self.clock = WallClock(self.config, self.world.t)
        # A policy that is not lightweight may think on several threads at once.
        if self.bus and self._batched and self.config.bus.pin and is_lightweight(self.config):
            this_thread = {threading.get_native_id()} if loop_is_ours.get() else set()
            self._pinning = Pinning(self.bus.router.threads | this_thread)
            self._pinning.update(self.bus.launcher.pids.values())
        if self._is_resumed:
            jobs = len(self.world.recorder.jobs)
            self.world.log_incident(BUS, "resume", f"resumed from its trace, with {jobs:,} jobs")
        recovery, self._recovery = self._recovery, None
        for name in COMPONENTS:
            if not (recovery and name == "qpu"):
                self.engine.start(name)
        if recovery:
            self.engine.continue_qpu(recovery)

    def _act(self, name: str, action: Action) -> None:
        """Do to a component's task or process what the engine has decided."""
        if action == "start":
            self._start(name)
            self._publish_pids()
        elif action == "kill":
            if self._not_ready is not None:
                self._not_ready.add(name)
            if name in self.local:
                self.local.pop(name).kill()
            elif self.bus:
                self.bus.kill(name)
        elif self.bus:
            self.bus.launcher.set_frozen(name, action == "freeze")

    def _start(self, name: str) -> None:
        if name in self._builders:
            config = hide_factories(self.config, name) if name in self._doubles else self.config
            self.local[name] = component = LocalComponent(name, self, self._abort)
            arguments = self._builders[name], config, self._building
            self._group.start_soon(component.run, *arguments, name=f"ftqmux {name}")
        elif self.bus:
            self.bus.start(name)

    def _refuse(self, name: str, why: str) -> None:
        """Log a message that its sender may not send, and tell a sender behind the socket."""
        if self.bus and name in self.bus.connections:
            self.bus.refuse(name, why)
        else:
            self.world.log_incident(name, "refused", why)

    def _abort(self, error: BaseException) -> None:
        """Have `run` raise an error that has come up in a component's task."""
        self._error, self._stopped = self._error or error, True
        self._wakeup.set()

    def _flush_trace(self) -> None:
        if self._trace:
            self._trace.flush()

    def _publish_pids(self) -> None:
        self.pids |= self.bus.launcher.pids if self.bus else {}
        if self.folder and self.pids:
            self.folder.write_processes(self.pids)


def _check_encoding(config: Config) -> None:
    """Refuse a config that msgpack cannot carry. Only a policy's own options can be at fault."""
    try:
        msgspec.msgpack.encode(msgspec.to_builtins(config))
    except OverflowError:
        raise InputError("scheduler.options: a whole number there must fit in 64 bits") from None
    except (TypeError, UnicodeError) as error:
        raise InputError(f"the config holds a value that cannot be stored: {error}") from error
