"""The command `ftqmux keys`, which makes the keys that encrypt and authenticate connections."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    folder: Annotated[
        Path,
        Argument(metavar="DIR", help="The folder to write the keys to. It must be new or empty."),
    ],
) -> None:
    """Make the keys that encrypt the connections to a machine.

    Anyone who can connect to a machine can control it. A machine therefore needs keys before it
    will listen on an address that other computers can reach. The keys are for CURVE, which is
    ZeroMQ's encryption.

    Give the folder as --keys both to the machine and to each command that connects to it. Another
    computer needs only the files `bus.key` and `client.key_secret`.

    Example: ftqmux keys secrets
    """
    from ftqmux.protocols.keys import create_keys

    create_keys(folder)
    print(f"wrote keys to {folder}; whoever connects needs bus.key and client.key_secret from it")
