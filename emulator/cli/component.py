"""`ftqmux component`, which runs one of our components for a run that has left it out."""

from typing import Annotated

from typer import Argument

from ftqmux.emulator.cli import options as o
from ftqmux.emulator.results.terminal import complain
from ftqmux.protocols.settings.base import Component


def command(
    name: Annotated[
        Component,
        Argument(
            metavar="NAME",
            help="The component to start: submitter, preprocessor, scheduler, qpu or defragmenter.",
        ),
    ],
    connect: o.Connect,
    keys: o.Keys = None,
) -> None:
    """Start one built-in component, and connect it to a run.

    The run must have been started with `--external NAME`, so that it waits for this component. Use
    this command to run a component in a debugger or on another computer.

    Example: ftqmux component scheduler --connect tcp://127.0.0.1:5555
    """
    from ftqmux.emulator.runtime.endpoints import resolve_endpoint
    from ftqmux.emulator.runtime.processes.child import exit_now, run_component

    try:
        error = run_component(name, resolve_endpoint(connect), keys)
    except KeyboardInterrupt:
        exit_now(130)
    if error:
        complain("error", error)
    exit_now(1 if error else 0)
