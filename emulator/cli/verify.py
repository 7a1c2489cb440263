"""The command `ftqmux verify`, which prints a run's problems and exits with 1 if it has any.

The docstring of `command` is its help text. What it needs is imported within it, so that other
commands start quickly.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from ftqmux.emulator.results.terminal import complain

_MAX_PROBLEMS_SHOWN = 20


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The results folder of a run.")],
) -> None:
    """Check that a run's result is a valid schedule of its workload.

    The check shares no code with the scheduler or the QPU. Among other things, it checks that no
    two jobs overlap, that no job starts before it arrives, and that the summary's metrics are
    right. The command prints the first 20 problems, and exits with status 1 if there are any.

    Example: ftqmux verify runs/first
    """
    from ftqmux.emulator.results.verify import verify

    problems = verify(folder)
    for problem in problems[:_MAX_PROBLEMS_SHOWN]:
        complain("error", f"{folder}: {problem}")
    if len(problems) > _MAX_PROBLEMS_SHOWN:
        complain("error", f"and {len(problems) - _MAX_PROBLEMS_SHOWN:,} more")
    if problems:
        raise Exit(1)
    print(f"{folder} is valid")
