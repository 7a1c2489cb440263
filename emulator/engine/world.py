"""The state of one run, which the engine and the fault injector share."""

from collections.abc import Callable

from ftqmux.emulator.engine.events import EventQueue
from ftqmux.emulator.engine.incarnation import Incarnation
from ftqmux.emulator.engine.links import LINKS, Link
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.model import Incident
from ftqmux.emulator.results.recorder import Recorder
from ftqmux.emulator.results.trace import Note, Record
from ftqmux.protocols.geometry import MAX_STEPS
from ftqmux.protocols.settings.base import COMPONENTS
from ftqmux.protocols.settings.config import Config

_LAST_STEP = MAX_STEPS - 2**54
"""A run fails past this t, which leaves room to add a timer's delay without an overflow."""


class World:
    """The clock, the event queue, the links, the components' states and the record so far."""

    def __init__(self, config: Config, workload: Workload, *, serving: bool = False) -> None:
        self.config = config
        self.t = 0
        """The elapsed time in steps."""
        self.finished = False
        """Whether the submitter knows the end of every job so far."""
        self.error: str | None = None
        """Why the run has failed, if it has."""
        self.queue = EventQueue()
        self.links = {route: Link(config, route) for route in LINKS}
        self.components: dict[str, Incarnation] = {
            name: Incarnation(self.queue, name) for name in COMPONENTS
        }
        self.recorder = Recorder(config, workload, serving=serving)
        self.observers: list[Callable[[Record], None]] = []
        """Each of these is called with every record of the trace, as it happens."""
        self.incident_listeners: list[Callable[[Incident], None]] = []
        """Each of these is called with every incident, as it happens."""

    def advance(self, t: int) -> None:
        """Move the clock forward to t. It never moves back."""
        if t > self.t:
            self.t = t
            if t > _LAST_STEP:
                self.fail("the run has reached the last step that the clock can count")

    def publish(self, record: Record) -> None:
        """Pass a record of the trace to all observers."""
        for observer in self.observers:
            observer(record)

    def log_incident(self, component: str, kind: str, text: str) -> None:
        """Record an incident, such as a fault or a death, in the result and the trace."""
        incident = Incident(self.t, component, kind, text)
        self.recorder.incident(incident)
        self.publish(Note(self.t, component, kind, text))
        for listener in self.incident_listeners:
            listener(incident)

    def fail(self, error: str) -> None:
        """End the run with an error. If there are several, the first is kept."""
        self.error = self.error or error
