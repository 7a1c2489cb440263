"""The command `ftqmux plot`, which writes figures of runs or of a sweep to image files.

This module reads the options and chooses the files, and `emulator/report/plots` draws. The
docstring of `command` is the command's help. The report's modules are imported inside the
functions, so that `--help` need not wait for matplotlib.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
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
    from ftqmux.emulator.report.plots.canvas import StyledFigure
    from ftqmux.emulator.report.plots.options import FigureOptions
    from ftqmux.emulator.report.sources import StoredSweep


class View(StrEnum):
    """The choices of `--view`."""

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


class Scale(StrEnum):
    """The choices of `--x-scale` and `--y-scale`."""

    linear = "linear"
    log = "log"
    symlog = "symlog"


_FOR_RUNS, _LOOKS = "For runs", "Size, labels and scales"


def command(
    folders: Folders,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A .png, .svg or .pdf file, or a folder. A folder gets a file for each view or "
            "metric. Default: DIR/plots, or DIR/comparison if you name several folders.",
        ),
    ] = None,
    format: Annotated[
        Format | None, Option(help="The format of the files in a folder. Default: png.")
    ] = None,
    csv: Annotated[
        bool,
        Option(
            "--csv",
            help="Also write the numbers behind each figure. The numbers of a.pdf go to a.csv.",
        ),
    ] = False,
    views: Annotated[
        list[View] | None,
        Option(
            "--view",
            help="What to draw. Repeat the option for several views. By default, a file gets the "
            "overview, and a folder gets every view that has something to show.",
            rich_help_panel=_FOR_RUNS,
        ),
    ] = None,
    at: Annotated[
        int | None,
        Option(
            metavar="T",
            min=0,
            help="The elapsed time, in steps, that the views chip, spacetime and timeline show.",
            rich_help_panel=_FOR_RUNS,
        ),
    ] = None,
    span: Annotated[
        int | None,
        Option(
            metavar="STEPS",
            min=1,
            help="How many steps of z the view spacetime shows.",
            rich_help_panel=_FOR_RUNS,
        ),
    ] = None,
    round: Annotated[
        int | None,
        Option(
            metavar="ID", help="The round that the view protocol shows.", rich_help_panel=_FOR_RUNS
        ),
    ] = None,
    metrics: chart_options.Metrics = None,
    across: chart_options.Across = None,
    split: chart_options.Split = None,
    where: chart_options.Where = None,
    relative_to: chart_options.RelativeTo = None,
    tolerance: chart_options.Tolerance = None,
    size: Annotated[
        str | None,
        Option(
            "--size",
            metavar="SIZE",
            help="column (3.4 inches wide), page (7 inches wide), a width such as 12cm, or a width "
            "and height such as 8.5x6cm. The units are in, cm and mm. Default: column, or page "
            "if the figure has panels side by side.",
            rich_help_panel=_LOOKS,
        ),
    ] = None,
    title: Annotated[
        str | None, Option(metavar="TEXT", help="A title above the figure.", rich_help_panel=_LOOKS)
    ] = None,
    x_label: Annotated[
        str | None, Option(metavar="TEXT", help="The label of the x axis.", rich_help_panel=_LOOKS)
    ] = None,
    y_label: Annotated[
        str | None, Option(metavar="TEXT", help="The label of the y axis.", rich_help_panel=_LOOKS)
    ] = None,
    rename: Annotated[
        list[str] | None,
        Option(
            metavar="OLD=NEW",
            help="Replace the text OLD by NEW in a legend, a panel's title, a label or the name of "
            "a category. Repeat the option for several texts.",
            rich_help_panel=_LOOKS,
        ),
    ] = None,
    x_scale: Annotated[
        Scale | None,
        Option(
            help="The scale of the x axis, for a sweep or for the views waits and users. log "
            "cannot show 0. symlog can, because it is linear near 0.",
            rich_help_panel=_LOOKS,
        ),
    ] = None,
    y_scale: Annotated[
        Scale | None,
        Option(
            help="The scale of the y axis, for a sweep or for the views waits and load.",
            rich_help_panel=_LOOKS,
        ),
    ] = None,
) -> None:
    """Draw figures of a run or a sweep as PNG, SVG or PDF, in a size that fits a paper.

    If you name several runs, the figures compare them. In the chart of a sweep, a point is the
    mean over the seeds, with its 95% confidence interval.

    Example: ftqmux plot study --across scheduler.latency --relative-to scheduler.latency=0
    """
    from ftqmux.emulator.report.charts.query import QueryOptions
    from ftqmux.emulator.report.plots.layout import ViewOptions, applicable_views, figure_of_runs
    from ftqmux.emulator.report.plots.options import FigureOptions, parse_renames, parse_size
    from ftqmux.emulator.report.sources import StoredSweep, folder_of, read_sources

    renames = parse_renames(rename or ())
    looks = FigureOptions(parse_size(size), title, x_label, y_label, renames, x_scale, y_scale)
    source = read_sources(folders)
    options = QueryOptions(metrics or (), across, split, where or (), relative_to or (), tolerance)
    out = out or folder_of(folders[0]) / ("comparison" if folders[1:] else "plots")
    if isinstance(source, StoredSweep):
        if views or (at, span, round) != (None, None, None):
            raise InputError(
                "--view, --at, --span and --round are for runs; a sweep takes --metric"
            )
        _plot_sweep(source, options, looks, out, format, csv=csv)
        return
    options.reject_for_runs()
    chosen = views or ([View.overview] if _names_a_file(out) else applicable_views(source))
    drawers = {
        path: partial(figure_of_runs, source, view, ViewOptions(at, span, round), looks)
        for view, path in _paths(chosen, out, format).items()
    }
    _write(drawers, looks, csv=csv, of_sweep=False)
    _warn(note for run in source for note in run.caveats)


def _plot_sweep(
    sweep: "StoredSweep",
    options: "QueryOptions",
    looks: "FigureOptions",
    out: Path,
    format: Format | None,
    *,
    csv: bool,
) -> None:
    """Write a sweep's charts, and print its warnings and where its lines pass the tolerance.

    If `out` is a folder, it gets a file for each metric. If it is a file, it gets all the charts.
    """
    from ftqmux.emulator.report.charts.chart import chart_of
    from ftqmux.emulator.report.charts.notes import EXCLUDED_LEGEND, caption, caveats
    from ftqmux.emulator.report.charts.query import SweepData
    from ftqmux.emulator.report.plots.sweep import MAX_PANELS, figure_of_sweep

    data = SweepData(sweep.table, by_user=options.by_user)
    query = data.resolve(options)
    charts = [chart_of(data, query, metric) for metric in query.metrics]
    notes = caveats(data, query.where, query.relative_to)
    notes += [chart.left_out for chart in charts if chart.left_out]
    if (panels := max(len(chart.panels) for chart in charts)) > MAX_PANELS:
        notes.append(f"These are {MAX_PANELS} of {panels:,} panels; choose others with --where.")
    charts_by_file = (
        {"all": charts} if _names_a_file(out) else {chart.metric: [chart] for chart in charts}
    )
    drawers = {}
    for name, path in _paths(list(charts_by_file), out, format).items():
        shown = charts_by_file[name]
        legend = [EXCLUDED_LEGEND] * any(point.excluded for c in shown for point in c.points)
        footer = [caption(shown, query), *legend, *notes]
        drawers[path] = partial(figure_of_sweep, shown, footer, looks)
    _write(drawers, looks, csv=csv, of_sweep=True)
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


def _write(
    drawers: "Mapping[Path, Callable[[], StyledFigure]]",
    looks: "FigureOptions",
    *,
    csv: bool,
    of_sweep: bool,
) -> None:
    """Draw the figure for each path, and save it, with its numbers if `csv` is set.

    All figures are drawn before any is saved, so an option that does not suit one writes nothing.
    """
    from ftqmux.emulator.report.plots.labels import check_renames
    from ftqmux.emulator.report.plots.numbers import check_replaceable, write_numbers

    for path in drawers if csv else ():
        check_replaceable(path.with_suffix(".csv"))
    with warnings.catch_warnings(action="ignore"):  # saving repeats them
        figures = {path: draw() for path, draw in drawers.items()}
    check_renames(looks.rename, {text for f in figures.values() for text in f.original_texts})
    for path, figure in figures.items():
        with warnings.catch_warnings(record=True) as caught:
            figure.write(path)
        print(f"wrote {printable(str(path))}")
        if csv:
            write_numbers(figure.numbers, path.with_suffix(".csv"), of_sweep=of_sweep)
            print(f"wrote {printable(str(path.with_suffix('.csv')))}")
        if figure.collisions:
            advice = "choose a larger --size, or show less"
            complain("warning", f"{path} is crowded: {figure.collisions[0]}; {advice}")
        elif caught:  # such as a letter that the font lacks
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
