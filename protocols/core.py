"""The interface of a component's logic, which is called its core.

A core has no socket, no clock and no global state. It is given one event at a time, and answers
through an `Effects` object. That is why the same core can run as a task beside the others, in a
process of its own, or in the replay of a trace.
"""

from collections.abc import Awaitable, Callable
from typing import Any

from msgspec import Struct

from ftqmux.protocols.messages import Message


class Task(Struct):
    """A piece of thinking whose time is charged to the emulated clock. See `Effects.think`."""

    key: str
    work: Callable[[], Any]
    quick: bool


class Effects(Struct, eq=False):
    """What a core does in answer to one event. `Core.handle` gets it as `out`.

    The messages, timers and tasks that you ask for take effect when `Core.handle` returns.
    """

    t: int
    """The time t of the event, in steps."""
    result: Any = None
    """If the event is a `Thought`, what the `work` of that task returned. Otherwise None."""
    sends: list[tuple[str, Message]] = []
    """The messages to send, each after the name of its receiver."""
    timers: dict[str, int | None] = {}
    """By a timer's key, the t at which it is due, or None to clear it."""
    tasks: list[Task] = []

    def send(self, to: str, message: Message) -> None:
        """Send a message.

        The bus refuses a message that your component may not send to that receiver.

        Args:
            to: The receiver: `"submitter"`, `"preprocessor"`, `"scheduler"`, `"qpu"`,
                `"defragmenter"` or `"bus"`.
            message: An instance of one of the classes in `ftqmux.messages`.
        """
        self.sends.append((to, message))

    def set_timer(self, key: str, t: int | None) -> None:
        """Ask for a `Timer` event at a later time, or clear a timer.

        The event comes after all messages that arrive in the same step.

        Args:
            key: A name for the timer, which the event repeats. A new timer replaces an earlier
                timer with the same key.
            t: The time t at which the timer is due, in steps. None clears the timer.
        """
        self.timers[key] = t

    def think(self, key: str, work: Callable[[], Any], *, quick: bool = False) -> None:
        """Start a task that counts as thinking time, such as a search.

        The work runs on a worker thread. Other events may reach your core before the result does.
        The component's latency model decides how much thinking time the work costs. When that time
        has passed, your core gets a `Thought` event, and finds the work's result in
        `Effects.result`.

        Args:
            key: A name for the task, which the `Thought` repeats. Do not use the name again until
                that `Thought` has come.
            work: A function that takes no arguments. If it is an `async def`, it is awaited, and
                does not run on a worker thread.
            quick: Whether the work is so brief that it should run without a worker thread.
        """
        self.tasks.append(Task(key, work, quick))


class Core:
    """The base class of a component's logic.

    Write a subclass that defines `Core.handle`. Its constructor must take one argument, the run's
    `Config`. A core needs no socket and no clock. It is handed one event at a time, and answers
    through an `Effects` object.

    There are two ways to put your core into a run. `attach` connects it to a run that was started
    elsewhere. In a test, `System` takes it as a test double.

    Example:
        ```python
        import ftqmux
        from ftqmux import messages

        class IdleDefragmenter(ftqmux.Core):
            def __init__(self, config):
                self.config = config

            def handle(self, sender, message, out):
                if isinstance(message, messages.Defragment):
                    out.send("qpu", messages.Relocate(message.round, message.plan.version, []))
        ```
    """

    def handle(self, sender: str, message: Message, out: Effects) -> Awaitable[None] | None:
        """Handle one event. Every core must define this method, as a `def` or an `async def`.

        An event is a message from another component or from the bus. The first event is always
        `Start`. The next event comes only after this call has finished. Ignore the events that you
        have no use for.

        Args:
            sender: The name of the component that sent the message, or `"bus"`.
            message: An instance of one of the classes in `ftqmux.messages`.
            out: The object through which you send messages, set timers and start tasks.
        """
        raise NotImplementedError


class Backoff:
    """A retry timer whose wait doubles up to a limit, so that a slow link is not flooded."""

    def __init__(self, key: str, steps: int) -> None:
        self.key = key
        self._shortest = max(1, steps)
        self._wait = 0

    @property
    def running(self) -> bool:
        return self._wait > 0

    def start(self, out: Effects) -> None:
        """Set the timer with the shortest wait."""
        self._wait = self._shortest
        out.set_timer(self.key, out.t + self._wait)

    def again(self, out: Effects) -> None:
        """Set the timer with twice the last wait, but at most 32 times the shortest."""
        self._wait = min(2 * self._wait, 32 * self._shortest)
        out.set_timer(self.key, out.t + self._wait)

    def stop(self, out: Effects) -> None:
        if self._wait:
            self._wait = 0
            out.set_timer(self.key, None)
