"""The command `ftqmux plot`, which writes figures of runs or of a sweep to image files.

This module reads the options and chooses the files, and `emulator/report/plots` draws. The
docstring of `command` is the command's help. The report's modules are imported inside the
functions, so that `--help` need not wait for matplotlib.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ftqmux.emulator.cli import chart_options
from ftqmux.emulator.cli.options import Folders
from ftqmux.emulator.results.terminal import complain, printable
from ftqmux.protocols.errors import InputError

if TYPE_CHECKING:
    from ftqmux.emulator.report.charts.query import QueryOptions
    from ftqmux.emulator.report.plots.layout import StyledFigure
    from ftqmux.emulator.report.sources import StoredSweep


class View(StrEnum):
    """The choices of `--view`. docs/topics/report.md says what each shows."""

    spacetime = "spacetime"
    chip = "chip"
    load = "load"
    waits = "waits"
    protocol = "protocol"
    timeline = "timeline"
    magic = "magic"
    links = "links"
    users = "users"
    overview = "overview"


class Format(StrEnum):
    """The choices of `--format`."""

    png = "png"
    svg = "svg"
    pdf = "pdf"


def command(
    folders: Folders,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A .png, .svg or .pdf file, or a folder for a file per view. Default: DIR/plots.",
        ),
    ] = None,
    views: Annotated[
        list[View] | None,
        Option(
            "--view",
            help="Repeatable. Default: each that fits in a folder, the overview in a file.",
        ),
    ] = None,
    format: Annotated[Format | None, Option(help="Of the files in a folder. Default: png.")] = None,
    at: Annotated[
        int | None, Option(metavar="T", min=0, help="The time that chip and spacetime show.")
    ] = None,
    span: Annotated[
        int | None, Option(metavar="STEPS", min=1, help="How much of z spacetime shows.")
    ] = None,
    round: Annotated[
        int | None, Option(metavar="ID", help="The round that protocol shows.")
    ] = None,
    metrics: chart_options.Metrics = None,
    across: chart_options.Across = None,
    split: chart_options.Split = None,
    where: chart_options.Where = None,
    relative_to: chart_options.RelativeTo = None,
    tolerance: chart_options.Tolerance = None,
) -> None:
    """Draw runs or a sweep as PNG, SVG or PDF, for a paper. Several runs are compared.

    Example: ftqmux plot study --across scheduler.latency --relative-to scheduler.latency=0
    """
    from ftqmux.emulator.report.charts.query import QueryOptions
    from ftqmux.emulator.report.plots.layout import ViewOptions, applicable_views, figure_of_runs
    from ftqmux.emulator.report.sources import StoredSweep, folder_of, read_sources

    source = read_sources(folders)
    options = QueryOptions(metrics or (), across, split, where or (), relative_to or (), tolerance)
    out = out or folder_of(folders[0]) / ("comparison" if folders[1:] else "plots")
    if isinstance(source, StoredSweep):
        if views or (at, span, round) != (None, None, None):
            raise InputError(
                "--view, --at, --span and --round are for runs; a sweep takes --figure"
            )
        _plot_sweep(source, options, out, format)
        return
    options.reject_for_runs()
    chosen = views or ([View.overview] if _names_a_file(out) else applicable_views(source))
    for view, path in _paths(chosen, out, format).items():
        _write(partial(figure_of_runs, source, view, ViewOptions(at, span, round)), path)
    _warn(note for run in source for note in run.caveats)


def _plot_sweep(
    sweep: "StoredSweep", options: "QueryOptions", out: Path, format: Format | None
) -> None:
    """Write a sweep's charts, and print its warnings and where its lines pass the tolerance.

    If `out` is a folder, it gets a file for each metric. If it is a file, it gets all the charts.
    """
    from ftqmux.emulator.report.charts.chart import EXCLUDED_LEGEND, caption, caveats, chart_of
    from ftqmux.emulator.report.charts.query import SweepData
    from ftqmux.emulator.report.plots.layout import figure_of_sweep
    from ftqmux.emulator.report.plots.sweep import MAX_PANELS

    data = SweepData(sweep.table)
    query = data.resolve(options)
    charts = [chart_of(data, query, metric) for metric in query.metrics]
    notes = caveats(data, query.where, query.relative_to)
    notes += [chart.left_out for chart in charts if chart.left_out]
    if (panels := max(len(chart.panels) for chart in charts)) > MAX_PANELS:
        notes.append(f"These are {MAX_PANELS} of {panels:,} panels; choose others with --where.")
    charts_by_file = (
        {"all": charts} if _names_a_file(out) else {chart.metric: [chart] for chart in charts}
    )
    for name, path in _paths(list(charts_by_file), out, format).items():
        shown = charts_by_file[name]
        legend = [EXCLUDED_LEGEND] * any(point.excluded for c in shown for point in c.points)
        _write(partial(figure_of_sweep, shown, [caption(data, query), *legend, *notes]), path)
    if query.across in query.relative_to:
        baseline = query.relative_to[query.across]
        for line in (line for chart in charts for line in chart.crossings(baseline)):
            print(printable(line))
    _warn(notes)


def _warn(notes: Iterable[str]) -> None:
    """Print the notes of a figure as warnings, without the mark that ties them to the figure."""
    from ftqmux.emulator.report.metrics import SHORTFALL_MARK

    for note in notes:
        complain("warning", note.removeprefix(f"{SHORTFALL_MARK} "))


def _write(draw: "Callable[[], StyledFigure]", path: Path) -> None:
    """Draw a figure and save it, and pass on matplotlib's first warning as one of the command's."""
    with warnings.catch_warnings(record=True) as caught:
        draw().write(path)
    print(f"wrote {printable(str(path))}")
    if caught:  # such as a letter that the font lacks
        complain("warning", f"{path}: {caught[0].message}")


def _names_a_file(out: Path) -> bool:
    """Return whether `--out` means a file. A folder's name may have a dot too, as in plots-0.5."""
    return out.suffix[1:].isalpha() and not out.is_dir()


def _paths(names: Sequence[str], out: Path, format: Format | None) -> dict[str, Path]:
    """Return the file for each named figure: `out` itself, or a file in the folder `out`.

    Raises:
        InputError: `out` is a file with a wrong suffix, or a file when there are several figures.
    """
    if not _names_a_file(out):
        return {name: out / f"{name}.{format or Format.png}" for name in names}
    suffix = out.suffix[1:].lower()
    if suffix not in list(Format):
        raise InputError(f"{out}: a plot is a .png, .svg or .pdf file")
    if format not in (None, suffix):
        raise InputError(f"{out} does not end in .{format}, as --format asks")
    if names[1:]:
        raise InputError(f"{out} can hold one view; name a folder, or use --view overview")
    return {names[0]: out}
