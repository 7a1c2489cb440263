"""Static matplotlib figures of runs and sweeps, for `ftqmux plot` and `Result.plot`.

Start with `layout`, which divides a figure into panels and calls a drawing function for
each. Those functions are in these modules:

- `chip` draws the chip from above at one time.
- `spacetime` draws the jobs as boxes in three dimensions, in the order that `painter` finds.
- `load` draws utilization, the queue and the waiting times.
- `protocol` draws the messages of a round.
- `timeline` draws the jobs as planned and as run.
- `usage` draws the magic states and each user's metrics.
- `links` draws the load of the links between modules.
- `sweep` draws the charts of a sweep, on the axes that `sweep_axes` sets up.
- `frontier` draws the machines of `ftqmux size`, and `paper` the findings of `ftqmux reproduce`.

`canvas` creates and saves every figure. `options` has the user's choices, which `labels` and
`scales` apply. `fitting` keeps texts apart, and `numbers` writes what a figure shows as CSV.

`style` has the colours, fonts and ticks that they share. Importing this package imports matplotlib,
which is slow, so its users import it only when they draw.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from ftqmux.emulator.report.plots.labels import check_renames
from ftqmux.emulator.report.plots.layout import ViewOptions, figure_of_runs
from ftqmux.emulator.report.plots.numbers import check_replaceable, write_numbers
from ftqmux.emulator.report.plots.options import FigureOptions, parse_size
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.results.model import Result


def figure(
    result: Result,
    view: str = "overview",
    *,
    at: int | None = None,
    span: int | None = None,
    round: int | None = None,
    size: str | tuple[float, float] | None = None,
    title: str | None = None,
    x_label: str | None = None,
    y_label: str | None = None,
    rename: Mapping[str, str] | None = None,
    x_scale: str | None = None,
    y_scale: str | None = None,
    csv: str | PathLike[str] | None = None,
) -> Figure:
    """Draw one view of a result. `Result.plot` ends up here, and describes the arguments."""
    options = FigureOptions(
        parse_size(size), title, x_label, y_label, rename or {}, x_scale, y_scale
    )
    run = StoredRun("this run", result.source.folder, result)
    drawn = figure_of_runs([run], view, ViewOptions(at, span, round), options)
    check_renames(options.rename, drawn.original_texts)
    if csv is not None:
        check_replaceable(Path(csv))
        write_numbers(drawn.numbers, Path(csv))
    return drawn
