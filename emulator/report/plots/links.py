"""Draws the `links` view: the load of each seam's link over time, on a chip of several modules.

`layout` calls `draw_links`. The `magic` view uses `draw_loads` for each module's factories.
"""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from ftqmux.emulator.report.plots.fitting import add_legend
from ftqmux.emulator.report.plots.numbers import Numbers, curve_numbers
from ftqmux.emulator.report.plots.style import COLOUR, TIME_LABEL, use_integer_ticks
from ftqmux.emulator.report.plots.time_axis import use_step_ticks
from ftqmux.emulator.report.series import StepFunction
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.report.supply_series import SupplyLoad, link_loads

_TIME_BINS = 300
"""Curves are drawn as means over this many bins of time."""
_ROW_HEIGHT = 0.86
"""The part of its row that a fully used supply fills. The rest is the gap to the next row."""


def draw_links(panel: FigureBase, run: StoredRun) -> Numbers:
    """Draw a row for each seam, which shows how much of its Bell pairs the jobs drew."""
    if not (chain := run.result.modules):
        panel.text(0.5, 0.5, "This chip is one module: it has no links.", ha="center")
        return []
    title = f"load of each link (Bell pairs: {chain.rate:.3g} a step)"
    panel.suptitle(title)
    axes = panel.add_subplot(xlabel=TIME_LABEL, ylabel="seam")
    numbers = draw_loads(axes, link_loads(run.result, run.stalls), run.end, "seam")
    use_step_ticks(axes.xaxis, run.result.step_us, 5)
    return numbers


def draw_loads(axes: Axes, loads: Sequence[SupplyLoad], end: int, kind: str) -> Numbers:
    """Draw a row for each supply, from 0 to 100% of its rate, with number 0 at the bottom.

    `kind` says whose supplies they are, "seam" or "module".
    """
    colour = COLOUR["seam" if kind == "seam" else "magic"]
    numbers: Numbers = []
    for number, load in enumerate(loads):
        bottom = number - _ROW_HEIGHT / 2
        axes.axhspan(bottom, bottom + _ROW_HEIGHT, fc=COLOUR["page"], zorder=0)
        used = StepFunction(load.drawn.t, load.drawn.value.clip(max=1))
        for quantity, curve, fill in (
            ("drawn (share of the supply)", used, colour),
            ("ran short (share of the time)", load.short, COLOUR["second"]),
        ):
            shown = curve.means(_TIME_BINS, 0, end)
            numbers += curve_numbers(shown, quantity, **{kind: number})
            top = bottom + _ROW_HEIGHT * shown.value
            axes.fill_between(shown.t, bottom, top, step="post", fc=fill, lw=0)
    axes.set(xlim=(0, end), ylim=(-0.5, len(loads) - 0.5))
    use_integer_ticks(axes.yaxis, 8)
    if len(loads) == 1:
        axes.set_yticks([0])
    keys = [Patch(color=colour, label="drawn"), Patch(color=COLOUR["second"], label="ran short")]
    add_legend(axes, keys)
    return numbers
