"""The `ftqmux` command: finds the subcommand, and turns errors into a line and an exit status."""

import logging
import os
import sys
from importlib import import_module

import typer

from ftqmux.emulator.results.terminal import complain
from ftqmux.protocols.errors import InputError

COMMANDS = (
    *("run", "generate", "compile", "verify"),
    *("report", "plot", "trace", "replay"),
    *("sweep", "size", "reproduce"),
    *("serve", "submit", "status", "cancel", "component", "keys", "schema"),
)


def _show_version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if wanted:
        from importlib.metadata import version

        print(f"ftqmux {version('ftqmux')}")
        raise typer.Exit


def _ftqmux(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Emulate a fault-tolerant quantum computer that runs many jobs at once.

    To begin, make a workload with `generate`, run it with `run`, and look at the result with
    `report`. Add --help to any command to see its options.

    Example: ftqmux generate H --out h.json && ftqmux run h.json --defrag
    """


def build_app(only: str | None = None) -> typer.Typer:
    """Return the command line's parser. If `only` names a subcommand, no other is imported."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_ftqmux)
    for name in [only] if only in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"ftqmux.emulator.cli.{name}").command)
    return app


class _WarningPrinter(logging.Handler):
    """Shows the library's warnings as the command's own."""

    def emit(self, record: logging.LogRecord) -> None:
        complain(record.levelname.lower(), record.getMessage())


def main() -> None:
    """Run the subcommand in `sys.argv`. Bad input exits with status 2, and a failure with 1."""
    logging.getLogger("ftqmux").addHandler(_WarningPrinter(logging.WARNING))
    # The emulator gains nothing from a pool of BLAS threads, which costs time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="ftqmux")
    except InputError as error:
        complain("error", str(error))
        sys.exit(2)
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2 if error.filename else 1)
