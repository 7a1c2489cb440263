"""The command `ftqmux report`, which writes the HTML report of some runs or of a sweep.

This module reads the options and prints warnings, and `emulator/report/html.py` writes the page.
The docstring of `command` is the command's help. The report's modules are imported inside it, so
that `--help` stays fast.
"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ftqmux.emulator.cli import chart_options
from ftqmux.emulator.cli.options import Folders
from ftqmux.emulator.results.terminal import complain, printable
from ftqmux.protocols.errors import InputError


def command(
    folders: Folders,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The HTML file to write. Default: DIR/report.html. If you name several folders, "
            "the default is comparison.html in the first folder.",
        ),
    ] = None,
    metrics: chart_options.Metrics = None,
    across: chart_options.Across = None,
    split: chart_options.Split = None,
    where: chart_options.Where = None,
    relative_to: chart_options.RelativeTo = None,
    tolerance: chart_options.Tolerance = None,
) -> None:
    """Write an interactive report of a run or a sweep, as one HTML file that works offline.

    If you name several runs, the report compares them. For a sweep, the options choose the chart
    that the report shows first. You can change the chart in the browser.

    Example: ftqmux report runs/first
    """
    from ftqmux.emulator.report.charts.notes import caveats
    from ftqmux.emulator.report.charts.query import QueryOptions, SweepData
    from ftqmux.emulator.report.html import write_report
    from ftqmux.emulator.report.metrics import SHORTFALL_MARK
    from ftqmux.emulator.report.sources import StoredSweep, folder_of, read_sources

    if out and out.is_file() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} exists and is not an HTML file; choose another name")
    source = read_sources(folders)
    out = out or folder_of(folders[0]) / ("comparison.html" if folders[1:] else "report.html")
    options = QueryOptions(metrics or (), across, split, where or (), relative_to or (), tolerance)
    if isinstance(source, StoredSweep):
        notes = caveats(SweepData(source.table), {})
    else:
        options.reject_for_runs()
        notes = [note for run in source for note in run.caveats]
    write_report(source, out, options)
    print(f"wrote {printable(str(out))}; open it in a browser")
    for note in notes:
        complain("warning", note.removeprefix(f"{SHORTFALL_MARK} "))
