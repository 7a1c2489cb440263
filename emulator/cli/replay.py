"""The command `ftqmux replay`, which checks that a recorded run can be repeated exactly.

`runtime.replay` does the work. This prints its result, and exits with status 1 on a difference.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from ftqmux.emulator.results.terminal import complain


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The results folder of a run.")],
) -> None:
    """Repeat a recorded run, and check that its schedule is the same.

    The components are started afresh, and get the recorded events at the recorded times. This works
    for a run under either clock, and for a run with faults. A component that was connected with
    --external is not run again: its recorded messages are used.

    If the replay differs from the recording, the command names the first difference and exits with
    status 1.

    Example: ftqmux replay runs/first
    """
    from ftqmux.emulator.runtime.replay import replay

    outcome = replay(folder)
    if outcome.difference:
        complain("error", f"the replay differs: {outcome.difference}")
        raise Exit(1)
    if outcome.cut_short:
        complain("warning", "the trace is cut short; it was replayed up to its last whole record")
    if outcome.outdated_from is not None:
        complain(
            "warning",
            "this trace is from an earlier release, some of whose answers have since been "
            f"corrected; from t = {outcome.outdated_from:,} on, those components' messages were "
            "taken as recorded",
        )
    print(
        f"the same schedule: {outcome.events:,} events gave the same {outcome.messages:,} messages"
    )
