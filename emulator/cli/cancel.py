"""The command `ftqmux cancel`, which withdraws jobs from a running machine.

It exits with status 1 if any of the jobs had started or ended already.
"""

from typing import Annotated

from typer import Argument, Exit

from ftqmux.emulator.cli import options as o
from ftqmux.emulator.results.terminal import complain
from ftqmux.protocols.errors import InputError


def command(
    jobs: Annotated[
        list[int],
        Argument(
            metavar="ID",
            help="The ids of the jobs to cancel, as `ftqmux submit` or `ftqmux status` prints "
            "them.",
        ),
    ],
    connect: o.Connect,
    keys: o.Keys = None,
) -> None:
    """Cancel jobs that have not started yet on a running machine.

    A job that has already started or ended cannot be cancelled. The command then cancels the other
    jobs, and exits with status 1. If any id is unknown, no job is cancelled.

    Example: ftqmux cancel 299 --connect runs/machine
    """
    from ftqmux.emulator.cli.client_calls import with_client
    from ftqmux.emulator.runtime.client import Client

    async def cancel_all(client: Client) -> list[bool]:
        """Cancel each job, and return for each whether that succeeded."""
        try:
            await client.status(jobs)  # An unknown id is refused before anything is cancelled.
        except InputError as error:
            raise InputError(f"{error}, so no job was cancelled") from error
        return [await client.cancel(job) for job in jobs]

    cancelled = with_client(connect, keys, cancel_all)
    for job, withdrawn in zip(jobs, cancelled, strict=True):
        if withdrawn:
            print(f"job {job} is cancelled")
        else:
            complain("error", f"job {job} cannot be cancelled: it has started or ended")
    raise Exit(0 if all(cancelled) else 1)
