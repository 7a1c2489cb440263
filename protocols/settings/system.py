"""Settings of the world around the components: links, faults, supervision and the bus."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from ftqmux.protocols.durations import Duration
from ftqmux.protocols.settings.base import (
    Chance,
    Component,
    Count,
    Latency,
    Natural,
    Positive,
    Section,
)

Loss: TypeAlias = Annotated[float, Meta(ge=0, lt=1)]
"""The chance that a message is lost. It is below 1, or a run could never end."""


class LinkSettings(Section, frozen=True):
    """The `[link]` table: the latency of every link, and the chance of each fault for a message."""

    latency: Latency = 0
    """The time that each message takes to arrive. A random latency alone never changes the order of
    messages. `"measured"` stands for half of a round trip to the bus, and is 0 with `--in-process`.
    """
    drop: Loss = 0.0
    """The probability that a message is lost."""
    duplicate: Chance = 0.0
    """The probability that a message arrives twice."""
    reorder: Chance = 0.0
    """The probability that a message is held back, so that later messages can overtake it."""
    reorder_delay: Duration = "10ms"
    """The longest time for which a message is held back."""
    retry: Duration = "50ms"
    """How long a component waits for an answer before it sends a message again. The wait doubles
    with each repetition, up to 32 times this duration. The duration must be above 0.
    """


class LinkOverride(Section, frozen=True):
    """Settings that differ on the links that `route` names, such as `scheduler->qpu`."""

    route: str
    """The links that this entry applies to. `"scheduler->qpu"` names one direction, and
    `"scheduler<->qpu"` names both. A `*` stands for any component, as in `"*->qpu"`.
    """
    latency: Latency | None = None
    """The time that each message takes to arrive on these links."""
    drop: Loss | None = None
    """The probability that a message on these links is lost."""
    duplicate: Chance | None = None
    """The probability that a message on these links arrives twice."""
    reorder: Chance | None = None
    """The probability that a message on these links is held back."""


class Fault(Section, frozen=True):
    """A fault to inject into a component or a link, at a time or when a round is granted."""

    action: Literal["kill", "freeze", "slow", "cut"]
    """What happens.

    - `"kill"`: the `component` dies. If it has its own process, that process gets SIGKILL.
    - `"freeze"`: the `component` stops responding. If it has its own process, that process gets
      SIGSTOP. A freeze that outlasts `supervision.heartbeat_timeout` counts as a death.
    - `"slow"`: the `component` becomes slower. Give a `factor`, a `delay` or both.
    - `"cut"`: every message on the `route` is lost. Give a `duration` too.
    """
    component: Component | None = None
    """The component that is killed, frozen or slowed."""
    route: str | None = None
    """The links that are cut, written as for `links.route`."""
    at: Duration | None = None
    """The time from the start of the run until the fault begins."""
    round: Natural | None = None
    """The round in which the fault begins. It begins at the moment when the QPU grants that round
    to the scheduler. The first round is round 0, and the count goes on across restarts of the
    scheduler.
    """
    duration: Duration | None = None
    """How long the fault lasts. A cut needs a duration, and a kill cannot have one. Without a
    duration, a frozen or slowed component does not recover by itself.
    """
    factor: Annotated[float, Meta(ge=1, le=1e6)] = 1.0
    """The factor by which a slowed component's thinking time is multiplied."""
    delay: Duration = 0
    """The extra time by which each message from a slowed component is delayed."""

    def __post_init__(self) -> None:
        if (self.at is None) == (self.round is None):
            raise ValueError("a fault needs either `at` or `round`")
        if self.action == "cut":
            if self.route is None or self.duration is None or self.component:
                raise ValueError("a cut needs a `route` and a `duration`, and no `component`")
        elif self.component is None or self.route:
            raise ValueError(f"a {self.action} needs a `component`, and no `route`")
        if (self.action == "slow") != (self.factor > 1 or bool(self.delay)):
            raise ValueError("a slow needs a `factor` above 1 or a `delay`; others take neither")
        if self.action == "kill" and self.duration is not None:
            raise ValueError("a kill has no `duration`; set supervision.restart_delay")


class SupervisionSettings(Section, frozen=True):
    """The `[supervision]` table: when a component counts as dead, and how it is restarted."""

    restarts: Natural = 3
    """How many times each component may be restarted. If the component dies once more, the run
    fails. With 0, the first death fails the run.
    """
    restart_delay: Duration = "100ms"
    """The time from a component's death to its restart."""
    heartbeat_timeout: Duration = "5s"
    """Each component sends regular heartbeats to show that it is alive, even while it thinks. A
    component that sends none for this long counts as dead. For a component in its own process, the
    silence is measured in real time. The duration must be above 0.
    """
    attach_timeout: Positive = 300.0
    """The seconds of real time that a component has to start and connect. A component that sends no
    heartbeats also has this long for each reply.
    """


class BusSettings(Section, frozen=True):
    """The `[bus]` table: where the launcher listens, and which components come from outside."""

    transport: Literal["ipc", "tcp"] = "ipc"
    """The kind of socket. `"ipc"` is a socket file in a private folder. `"tcp"` listens on the
    loopback address, which only this computer can reach. On a system without ipc, tcp is used.
    """
    bind: str | None = None
    """The address on which the bus listens, such as `"tcp://127.0.0.1:5555"` or `"ipc://runs/bus"`.
    If the key is not set, ftqmux chooses an address. An address that other computers can reach
    needs `bus.keys`. The flag `--bind` sets this key.
    """
    keys: str | None = None
    """A folder of encryption keys, as made by `ftqmux keys`. With it, connections are encrypted,
    and only those who have the keys can connect. The flag `--keys` sets this key.
    """
    external: tuple[Component, ...] = ()
    """The components that you start yourself. The run does not start these components, and waits
    until they have connected. The flag `--external` sets this key.
    """
    max_message_bytes: Count = 2**29
    """The size in bytes of the largest message that the bus accepts. The default is 512 MiB."""
    pin: bool = True
    """Whether a run on Linux may keep all of its processes on one processor. Under the virtual
    clock the components take turns, which is faster on one processor. A run does this only if it
    has a greedy policy, perfect links and no faults.

    The run picks one of the processors that `taskset` allows, and moves to an idle one if that
    processor becomes busy. The run also switches to Linux's batch scheduling class, unless you have
    chosen a class with `chrt`. In Python, `ftqmux.run` restores the calling thread's settings
    afterwards, and `ftqmux.run_async` never changes them.
    """
