"""The command `ftqmux trace`, which prints a run's messages or exports them for Perfetto.

`emulator/report/trace_text.py` makes the lines, and `emulator/report/perfetto.py` the export. The
docstring of `command` is the command's help. Those modules are imported inside it, so that `--help`
stays fast.
"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ftqmux.emulator.results.terminal import complain
from ftqmux.protocols.errors import InputError


def command(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The results folder of a run, or its trace file.")
    ],
    job: Annotated[
        int | None,
        Option(
            metavar="ID",
            help="Print only the messages about this job and about the round that placed it.",
        ),
    ] = None,
    round: Annotated[
        int | None,
        Option(
            metavar="ID", help="Print only the messages of this round. The first round is round 0."
        ),
    ] = None,
    timers: Annotated[
        bool, Option("--timers", help="Also print the timers that woke the components.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print each message in full, as one JSON object on a line.")
    ] = False,
    chrome: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Print no messages, and write the whole trace to FILE in Chrome's trace format "
            "instead. The trace viewer Perfetto opens that file. This option cannot be "
            "combined with the others.",
        ),
    ] = None,
) -> None:
    """Print the messages that the components exchanged in a run.

    The messages come from the run's trace. Use this command to find out why a job waited, or what
    happened in a round.

    Example: ftqmux trace runs/first --job 17

    Example: ftqmux trace runs/first --chrome first.json
    """
    from ftqmux.emulator.report.trace_text import entries, line
    from ftqmux.emulator.results.trace import Trace

    trace = Trace(folder)
    if chrome:
        if job is not None or round is not None or timers or as_json:
            raise InputError("--chrome exports all of the trace, and takes no other option")
        from ftqmux.emulator.report.perfetto import export_chrome_trace

        export_chrome_trace(trace, chrome)
        print(f"wrote {chrome}; open it in Perfetto")
    else:
        shown = 0
        for entry in entries(trace, job=job, round=round, timers=timers):
            print(json.dumps(entry) if as_json else line(entry))
            shown += 1
        if not shown:
            complain("warning", "no message matches")
    if trace.cut_short:
        complain("warning", "the trace is cut short; it was read up to its last whole record")
