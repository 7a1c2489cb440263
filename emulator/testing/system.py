"""`ftqmux.testing.System`, which puts a whole run under the control of a test."""

import asyncio
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import anyio

from ftqmux.emulator.engine.events import LAST, Event
from ftqmux.emulator.inputs.load import Source, load_workload
from ftqmux.emulator.report.trace_text import describe
from ftqmux.emulator.results.model import Result
from ftqmux.emulator.results.trace import Note, Record, Sent
from ftqmux.emulator.results.verify import verify_result
from ftqmux.emulator.runtime.config import ConfigSource, load_config
from ftqmux.emulator.runtime.hosts.host import Builder
from ftqmux.emulator.runtime.position import PositionTracker
from ftqmux.emulator.runtime.session import Session
from ftqmux.emulator.testing.doubles import checked
from ftqmux.emulator.testing.problems import describe_problems
from ftqmux.emulator.testing.waiting import describe_waiting, has_jobs_left
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.messages import ROUTES, Cancel, kind_of
from ftqmux.protocols.settings.base import COMPONENTS, Component
from ftqmux.protocols.settings.system import Fault

_KINDS = {kind.__name__.lower(): kind for kinds in ROUTES.values() for kind in kinds}


def _check_component(name: str) -> None:
    """Raise `InputError` unless this is the name of a component."""
    if name not in COMPONENTS:
        raise InputError(f"{name!r} is not a component; they are {', '.join(COMPONENTS)}")


class _Pattern:
    """Matches messages of a kind, such as "commit", with the given `sender`, `to` and fields."""

    def __init__(self, kind: str, fields: Mapping[str, Any]) -> None:
        if kind not in _KINDS:
            raise InputError(f"{kind!r} is not a message; they are {', '.join(sorted(_KINDS))}")
        for name in fields.keys() - {"sender", "to", *_KINDS[kind].__struct_fields__}:
            raise InputError(f"a `{kind}` has no field {name!r}")
        self._kind, self._fields = kind, fields

    def __call__(self, sent: Sent) -> bool:
        return kind_of(sent.message) == self._kind and all(
            getattr(sent if name in ("sender", "to") else sent.message, name) == value
            for name, value in self._fields.items()
        )

    def __str__(self) -> str:
        return f"`{self._kind}`" + "".join(f" {k}={v!r}" for k, v in self._fields.items())


@dataclass(eq=False)
class Trap:
    """A rule that catches messages on their way. `System.hold` and `System.drop` return a trap."""

    _system: "System"
    _pattern: _Pattern
    _left: int | None
    _keeps: bool
    caught: list[Sent] = field(default_factory=list)
    """The record of each message that the trap has caught so far."""
    _is_released: bool = False

    def release(self) -> None:
        """Stop catching messages. Messages that were held now go on to their receivers.

        Messages that were dropped stay lost.
        """
        engine = self._system._session.engine
        for sent in self.caught if self._keeps else ():
            engine.forward(Event(sent.to, sent.sender, sent.message, sent.n), engine.world.t)
        self._left, self._keeps, self._is_released = 0, False, True

    def _describe(self) -> str | None:
        """Return a sentence about what the trap has caught, unless it has been released."""
        if self._is_released or not self.caught:
            return None
        verb = "holds" if self._keeps else "has dropped"
        return (
            f"The test {verb} {len(self.caught):,} message(s) that match {self._pattern}.\n"
            f"    the first: {describe(self.caught[0])}"
        )

    def _catches(self, sent: Sent) -> bool:
        """Take a message if it matches and the trap is not used up. Returns whether it did."""
        if self._left == 0 or not self._pattern(sent):
            return False
        self._left = None if self._left is None else self._left - 1
        self.caught.append(sent)
        return True


class System:
    """A whole run under the control of a test: the five components and the bus.

    Use it with `async with`, or through the `ftqmux_system` fixture. The run moves on only while
    the test awaits `System.expect`, `System.advance` or `System.finish`.

    Several methods pick out messages by a *pattern*, which is a `kind` and some keywords. The
    `kind` is the name of a message's class in lower case. Each keyword gives a value that a field
    of the message must have. The keywords `sender` and `to` name components. For example,
    `system.sent("commit", round=2)` finds the commit of round 2, and
    `system.drop("ack", sender="scheduler")` loses the scheduler's acknowledgements.

    A test double is a `Core` of your own that replaces one of the built-in components. Its messages
    and timers are checked like those of a component in another process, except that they may hold
    numpy's numbers. A malformed message reaches nobody, and is logged as an incident of the double.
    A double gets none of the protocol's optional extensions. See docs/reference/protocol.md.

    Args:
        workload: A `Workload`, or anything that `load_workload` takes.
        config: The settings of the run, in any form that `load_config` takes.
        in_process: Whether to run the five components inside the test's process. If False, each
            component gets a process of its own.
        doubles: The test doubles, by the name of the component that each replaces, as in
            `{"defragmenter": MyCore}`. A value is a subclass of `Core`, or a function that takes
            the config and returns a core. A double always runs in the test's process.
        timeout: The seconds of wall time that each wait may take. A longer wait raises
            `AssertionError`. The error's text says which component owes a reply, is still thinking
            or has not attached. It also says which round is open, and which messages the test
            holds.

    Raises:
        InputError: The workload or the config is unusable, or a key of `doubles` is not the name of
            a component.

    Example:
        ```python
        import asyncio

        import ftqmux
        from ftqmux.testing import System

        async def main():
            async with System(ftqmux.Shape(4, 4, 1000)) as system:
                trap = system.hold("commit")
                await system.expect("commit")
                await system.advance(10_000)
                print(system.stalled)  # True
                trap.release()
                result = await system.finish(check=True)
            print(result.summary.done)  # 1

        asyncio.run(main())
        ```
    """

    def __init__(
        self,
        workload: Source | Sequence[Source],
        config: ConfigSource = None,
        *,
        in_process: bool = True,
        doubles: Mapping[str, Builder] | None = None,
        timeout: float = 120.0,
    ) -> None:
        for name in doubles or {}:
            _check_component(name)
        loaded_config = load_config(config)
        checked_doubles = {
            name: checked(name, builder, lambda: self._session.world)
            for name, builder in (doubles or {}).items()
        }
        self.trace: list[Record] = []
        """Every record of the run's trace so far, in order.

        Each record is a `Sent`, `Delivered`, `Lost`, `Woke`, `Note` or `Taken`.
        """
        self._session: Session = Session(
            load_workload(workload), loaded_config, in_process=in_process, doubles=checked_doubles
        )
        self._tracker = PositionTracker()
        self._tracebacks: dict[int, str] = {}
        """The traceback of each crash, by the index of its `Note` in the trace."""
        self._session.world.observers += [self._record, self._tracker.see]
        self._session.engine.intercept = lambda sent: any(t._catches(sent) for t in self._traps)
        self._traps: list[Trap] = []
        self._timeout = timeout
        self._expected = 0
        """How many records of the trace `expect` has already looked at."""
        self._closing = asyncio.Event()

    async def __aenter__(self) -> Self:
        # A fixture leaves this context in another task than the test entered it in, which a task
        # group does not allow. So a task of its own holds the session open.
        launched: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._holder = asyncio.create_task(self._hold_session(launched))
        try:
            await asyncio.wait([launched, self._holder], return_when=asyncio.FIRST_COMPLETED)
        finally:
            if not launched.done():
                await self.__aexit__()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._closing.set()
        with anyio.CancelScope(shield=True):
            await self._holder

    async def _hold_session(self, launched: "asyncio.Future[None]") -> None:
        async with self._session.running():
            await self._session.wait_for_local_components()
            launched.set_result(None)
            await self._closing.wait()

    def _record(self, record: Record) -> None:
        """Add a record to the trace. The session gets a traceback just before the death's note."""
        if type(record) is Note and len(self._session.tracebacks) > len(self._tracebacks):
            self._tracebacks[len(self.trace)] = self._session.tracebacks[-1]
        self.trace.append(record)

    @property
    def t(self) -> int:
        """The time t that the run has reached, in steps."""
        return self._session.world.t

    @property
    def z(self) -> int:
        """The z that the chip has reached, which is `t` minus all stalls so far."""
        return self._tracker.read(self.t)[0]

    @property
    def stalled(self) -> bool:
        """Whether the chip is stalled now, for a round, a relocation or a pause."""
        return self._tracker.read(self.t)[1]

    @property
    def endpoint(self) -> str:
        """The address to which you `attach` a component that the config lists in `bus.external`.

        Asking for it raises `InputError` if the whole system runs in the test's process.
        """
        if self._session.bus is None:
            raise InputError("this system has no socket: all of it runs in-process")
        return self._session.bus.router.local_endpoint

    @property
    def pids(self) -> dict[str, int]:
        """By name, the process id of each component that has a process of its own."""
        return dict(self._session.bus.launcher.pids) if self._session.bus else {}

    def hold(self, kind: str, *, times: int | None = None, **fields: Any) -> Trap:
        """From now on, hold back the messages that match a pattern, until `Trap.release`.

        Args:
            kind: The kind of message, such as `"commit"`.
            times: How many messages to hold. By default, all that match.
            **fields: The rest of the pattern, such as `round=2` or `sender="qpu"`.

        Returns:
            The trap that holds the messages.

        Raises:
            InputError: There is no such kind of message, or it has no such field.
        """
        self._traps.append(Trap(self, _Pattern(kind, fields), times, True))
        return self._traps[-1]

    def drop(self, kind: str, *, times: int | None = None, **fields: Any) -> Trap:
        """From now on, lose the messages that match a pattern, until `Trap.release`.

        Args:
            kind: The kind of message, such as `"commit"`.
            times: How many messages to lose. By default, all that match.
            **fields: The rest of the pattern, such as `round=2` or `sender="qpu"`.

        Returns:
            The trap that drops the messages.

        Raises:
            InputError: There is no such kind of message, or it has no such field.
        """
        self._traps.append(Trap(self, _Pattern(kind, fields), times, False))
        return self._traps[-1]

    def kill(self, component: Component) -> None:
        """Kill a component now. It is restarted as the config's `supervision` keys say.

        Args:
            component: The name of the component.

        Raises:
            InputError: There is no component of that name.
        """
        _check_component(component)
        self._session.engine.faults.strike(Fault("kill", component, at=0))

    def cancel(self, job: int) -> None:
        """Ask now for a job to be cancelled, as a client would. A job that has started runs on.

        Args:
            job: The job's id.
        """
        self._session.engine.order(Cancel(job))

    def sent(self, kind: str, **fields: Any) -> list[Sent]:
        """Look up the messages that were sent so far and match a pattern.

        Args:
            kind: The kind of message, such as `"commit"`.
            **fields: The rest of the pattern, such as `round=2` or `sender="qpu"`.

        Returns:
            The record of each such message, oldest first, whether or not the message arrived.

        Raises:
            InputError: There is no such kind of message, or it has no such field.
        """
        matches = _Pattern(kind, fields)
        return [record for record in self.trace if isinstance(record, Sent) and matches(record)]

    async def expect(self, kind: str, **fields: Any) -> Sent:
        """Let the run go on until a message that matches a pattern is sent.

        Successive calls walk forward through the run's messages, from the first one on. Each call
        goes on from where the last call stopped. If a matching message has been sent already, the
        call returns it without letting any time pass.

        Args:
            kind: The kind of message, such as `"commit"`.
            **fields: The rest of the pattern, such as `round=2` or `sender="qpu"`.

        Returns:
            The record of the message.

        Raises:
            AssertionError: The run ended without such a message, or the wait has timed out.
            InputError: There is no such kind of message, or it has no such field.
        """
        __tracebackhide__ = True
        matches = _Pattern(kind, fields)

        def found() -> bool:
            while self._expected < len(self.trace):
                self._expected += 1
                record = self.trace[self._expected - 1]
                if isinstance(record, Sent) and matches(record):
                    return True
            return False

        await self._until(found, f"a {matches}")
        record = self.trace[self._expected - 1]
        assert isinstance(record, Sent)
        return record

    async def advance(self, steps: int) -> None:
        """Let the run go on for some time, or until it ends if that is sooner.

        Args:
            steps: The steps by which the time t is to advance.

        Raises:
            AssertionError: The wait has timed out.
        """
        __tracebackhide__ = True
        session, passed = self._session, []
        await self._until(lambda: session.has_begun or session.is_over, "the start")
        session.world.queue.add(self.t + steps, LAST, lambda: passed.append(True))
        await self._until(lambda: bool(passed) or session.is_over, f"{steps} steps to pass")

    async def finish(self, *, check: bool | None = None) -> Result:
        """Let the run go on to its end, and check it.

        Unless the run has failed, its result is always checked as by `verify`. In addition,
        `finish` looks for these kinds of trouble:

        - The run has failed, or has left jobs unfinished.
        - A component has crashed or died. This does not count if `System.kill` or a fault in the
          config killed or froze the component.
        - The bus has refused a message, or the QPU has refused a relocation or an invalid commit.
        - The QPU has refused a round with the reason `round-closed`. This means that the scheduler
          was silent for too long. It is forgiven if you caused it yourself, for example by killing
          the scheduler or by losing its messages.

        Args:
            check: What to do about such trouble. True raises an error, and False ignores the
                trouble. By default, `finish` gives a warning.

        Returns:
            The result of the run.

        Raises:
            AssertionError: The wait has timed out, the result is not valid, or `check` is True and
                there was trouble. The error's text has the cause, and the traceback of any crash.
        """
        __tracebackhide__ = True
        world = self._session.world
        await self._until(lambda: self._session.is_over, "the end of the run")
        result = self._session.result()
        violations = verify_result(result, world.recorder.workload(), world.config)
        if violations and not world.error:
            raise AssertionError(
                self._explain("the run is not valid: " + "; ".join(violations[:10]))
            )
        if check is False:
            return result
        if world.error:
            text = self._explain(f"the run failed: {world.error}")
        elif has_jobs_left(self._session):
            text = self._explain("the run left jobs unfinished")
        elif problems := describe_problems(self.trace, self._tracebacks, world.config):
            text = "\n".join(["the run had trouble that the test did not cause", *problems])
        else:
            return result
        if check:
            raise AssertionError(text)
        hint = "Call finish(check=True) to fail on this, or finish(check=False) if it is expected."
        warnings.warn(f"{text}\n{hint}", stacklevel=2)
        return result

    def _findings(self) -> list[str]:
        """Return a paragraph for each problem, and for all that an unfinished run waits for."""
        session, world = self._session, self._session.world
        findings = describe_problems(self.trace, self._tracebacks, world.config)
        if world.error or not world.finished or has_jobs_left(session):
            findings += describe_waiting(session, self.trace)
            findings += filter(None, (trap._describe() for trap in self._traps))
        return findings

    def _explain(self, headline: str) -> str:
        """Return the text of an error: its first line, and then the findings."""
        return "\n".join([headline, *self._findings()])

    async def _until(self, condition: Callable[[], bool], what: str) -> None:
        """Run until `condition()` is true. `what` names it in the error if it never is."""
        __tracebackhide__ = True
        is_met = False

        def check() -> bool:
            nonlocal is_met
            return (is_met := condition())

        with anyio.move_on_after(self._timeout):
            await self._session.run(until=check)
        if is_met or condition():
            return
        if self._session.is_over:
            why = self._session.world.error or "all jobs have ended"
            headline = f"the run ended at t = {self.t} without {what}: {why}"
        else:
            headline = f"waited {self._timeout:g} s for {what}, until t = {self.t}"
        raise AssertionError(self._explain(headline))
