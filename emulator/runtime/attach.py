"""`ftqmux.attach`, which runs a user's own component in a process of the user's."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ftqmux.emulator.runtime.endpoints import resolve_endpoint
from ftqmux.emulator.runtime.hosts.host import Builder
from ftqmux.emulator.runtime.hosts.shell import Shell
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.extensions import OURS
from ftqmux.protocols.settings.base import COMPONENTS, Component


async def attach(
    name: Component,
    core: Builder,
    endpoint: str | PathLike[str],
    *,
    keys: str | PathLike[str] | None = None,
    extensions: Sequence[str] = (),
) -> None:
    """Run your own component in this process, as a part of a run that was started elsewhere.

    Start the run with `--external NAME`, or list the name in the config key `bus.external`. The run
    then waits for your component in place of the built-in one. `attach` takes care of the socket,
    the heartbeats and the worker threads. It returns when the run is over.

    For a whole program that uses `attach`, see examples/async_preprocessor.py.

    Args:
        name: The component that yours replaces.
        core: Your subclass of `Core`. You may also pass a function that takes the run's `Config`
            and returns a core. That function may be an `async def`.
        endpoint: The address of the bus, such as `ipc://runs/bus`, or the folder of the run.
        keys: The folder of keys that `ftqmux keys` has made, if the bus requires keys.
        extensions: The names of the optional parts of the protocol that your core understands, such
            as `["settings", "modules"]`. For the list, see docs/reference/protocol.md.

    Raises:
        InputError: An argument is unusable.
        ConnectionError: The bus has refused the component, has gone, or has been silent for 30
            seconds.
        Exception: Any error that your core raises. The run records the crash, and `attach` then
            raises the same error.
    """
    if name not in COMPONENTS:
        raise InputError(f"{name!r} is not a component; they are {', '.join(COMPONENTS)}")
    if isinstance(extensions, str) or not set(extensions) <= set(OURS[name]):
        known = ", ".join(OURS[name])
        raise InputError(f"the {name}'s extensions are a list of {known}, not {extensions!r}")
    folder = None if keys is None else Path(keys)
    await Shell(name, core, extensions).run(resolve_endpoint(endpoint), folder)
