"""Injects the faults of the config, and decides what follows when a component dies.

A fault kills, freezes or slows a component, or cuts a link. docs/topics/faults.md has the rules.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from typing import Literal, TypeAlias

from ftqmux.emulator.engine.deaths import KILLED_BY_FAULT, MISSED_HEARTBEATS
from ftqmux.emulator.engine.events import FAULT, Entry
from ftqmux.emulator.engine.incarnation import Incarnation
from ftqmux.emulator.engine.links import routes_named
from ftqmux.emulator.engine.world import World
from ftqmux.protocols.settings.system import Fault

Action: TypeAlias = Literal["kill", "freeze", "thaw", "start"]


class Faults:
    """Schedules and strikes faults. `act` does the same to the real task or process."""

    def __init__(self, world: World, act: Callable[[str, Action], None]) -> None:
        self.slowed: dict[str, list[Fault]] = {}
        """The `slow` faults that are in force, by component."""
        self.struck = 0
        """How many faults have struck so far."""
        self._world, self._config, self._act = world, world.config, act
        self._by_round: dict[int, list[Fault]] = defaultdict(list)
        self._rounds_granted = 0
        self._latest_round_id = -1
        self._timed: list[tuple[int, Entry]] = []
        """The t and the queue entry of each fault that strikes at a time."""
        for fault in self._config.faults:
            if fault.round is not None:
                self._by_round[fault.round].append(fault)
            else:
                t = self._config.steps(fault.at or 0)
                self._timed.append((t, world.queue.add(t, FAULT, partial(self.strike, fault))))

    def skip_past(self, t: int, granted_rounds: Collection[int]) -> None:
        """Drop the faults that have struck before a run is resumed at the time t."""
        for due, entry in self._timed:
            if due <= t:
                self._world.queue.cancel(entry)
                self.struck += 1
        self._rounds_granted = len(granted_rounds)
        self._latest_round_id = max(granted_rounds, default=-1)
        for number in [number for number in self._by_round if number < self._rounds_granted]:
            self.struck += len(self._by_round.pop(number))

    def on_grant(self, round_id: int) -> None:
        """Count a round whose grant has left the QPU, and queue the faults that name its number."""
        if self._by_round and round_id > self._latest_round_id:
            self._latest_round_id = round_id
            for fault in self._by_round.pop(self._rounds_granted, []):
                self._at(self._world.t, partial(self.strike, fault))
            self._rounds_granted += 1

    def strike(self, fault: Fault) -> None:
        """Carry out a fault now, and schedule its end if it has a duration."""
        self.struck += 1
        world, name = self._world, fault.component or fault.route or ""
        end = None if fault.duration is None else world.t + self._config.steps(fault.duration)
        lasting = "" if end is None else f" until t = {end}"
        if fault.action == "cut":
            assert end is not None
            world.log_incident(name, "fault", f"cut{lasting}")
            for route in routes_named(name):
                world.links[route].cut_until = max(end, world.links[route].cut_until)
        elif fault.action == "slow":
            world.log_incident(name, "fault", f"slowed{lasting}")
            self.slowed.setdefault(name, []).append(fault)
            if end is not None:
                self._at(end, partial(self.slowed[name].remove, fault))
        elif not world.components[name].up:
            world.log_incident(name, "fault", f"the {fault.action} found it down already")
        elif fault.action == "kill":
            self.on_death(name, KILLED_BY_FAULT)
        elif not world.components[name].frozen:
            world.log_incident(name, "fault", f"frozen{lasting}")
            self._freeze(name, end)

    def on_death(self, name: str, how: str, *, fatal: bool = False) -> None:
        """Record that a component has died, and schedule its restart or fail the run.

        `how` continues a sentence that begins with the component's name. With `fatal`, a restart
        would not help. The QPU is never restarted, since it alone knows the state of the chip.
        """
        world, settings = self._world, self._config.supervision
        world.log_incident(name, "death", how)
        component = world.components[name] = world.components[name].end()
        self._act(name, "kill")
        if name == "qpu" or fatal:
            world.fail(f"the {name} {how}")
        elif component.restarts > settings.restarts:
            world.fail(f"the {name} {how}, and its {settings.restarts} restarts are used up")
        elif not any(other.up for other in world.components.values()):
            self._act(name, "start")  # The clock has not started, so there can be no delay.
        else:
            delay = self._config.steps(settings.restart_delay)
            self._at(world.t + delay, partial(self._act, name, "start"))

    def _freeze(self, name: str, end: int | None) -> None:
        """Freeze a component until `end`. If its heartbeats time out before that, it dies."""
        component = self._world.components[name]
        component.frozen = True
        self._act(name, "freeze")
        timeout = self._world.t + self._config.steps(self._config.supervision.heartbeat_timeout)
        if end is not None and end < timeout:
            self._at(end, partial(self._thaw, name, component))
        else:
            self._at(timeout, partial(self._time_out, name, component))

    def _thaw(self, name: str, component: Incarnation) -> None:
        """Let a frozen component go on with the events that it missed, unless it has died."""
        world = self._world
        if world.components[name] is component:
            component.frozen = False
            self._act(name, "thaw")
            component.other_entries += [
                world.queue.add(world.t, FAULT, event) for event in component.backlog
            ]
            component.backlog = []

    def _time_out(self, name: str, component: Incarnation) -> None:
        """Declare a frozen component dead, unless it has died in another way meanwhile."""
        if self._world.components[name] is component:
            self.on_death(name, MISSED_HEARTBEATS)

    def _at(self, t: int, action: Callable[[], None]) -> None:
        self._world.queue.add(t, FAULT, action)
