"""The colours, matplotlib settings, labels and ticks that all plots share.

The colours are read from the light scheme in page/theme.css, so that plots match the report.
"""

import re
from importlib.resources import files
from typing import Any

from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, MaxNLocator

_LIGHT_SCHEME = (
    (files("ftqmux.emulator.report") / "page" / "theme.css").read_text("utf-8").split("@media")[0]
)
COLOUR: dict[str, str] = dict(re.findall(r"--([\w-]+): ([^;]+);", _LIGHT_SCHEME))
"""The value of each variable in theme.css, which says what the names mean."""
TIME_LABEL = "elapsed time t (steps)"
SMALL_POINTS = 7
"""The size of the smallest text in any figure. Publishers ask for at least this."""
RC_PARAMS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "xtick.labelsize": SMALL_POINTS,
    "ytick.labelsize": SMALL_POINTS,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": COLOUR["grid"],
    "hatch.color": COLOUR["relocation"],
    "legend.frameon": False,
    "legend.fontsize": SMALL_POINTS,
    "legend.title_fontsize": SMALL_POINTS,
    "legend.borderpad": 0.2,
    "legend.columnspacing": 1,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.25,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "ftqmux",
    "text.hinting": "no_hinting",  # so that a text is equally long at every resolution
    "text.parse_math": False,
    "savefig.dpi": 300,
}

_JOB_COLOURS, SERIES = COLOUR["jobs"].split(), COLOUR["series"].split()
"""The palettes for jobs, and for the lines of several runs or users."""
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_SUFFIXES = (("P", 1e15), ("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3))


def job_colour(index: int) -> str:
    """Return the colour of the job with this index in `Result.jobs`."""
    return _JOB_COLOURS[index % len(_JOB_COLOURS)]


def stall_colour(cause: str) -> str:
    """Return the colour of a stall. Any cause but a late scheduler or a relocation is a pause."""
    return COLOUR[{"late-scheduler": "late", "relocation": "relocation"}.get(cause, "pause")]


def series_line(index: int) -> dict[str, Any]:
    """Return the matplotlib style of the line with this index.

    Lines differ in their dashes as well as in colour, so that they survive printing in grey.
    """
    return {"color": SERIES[index % len(SERIES)], "linestyle": _DASHES[index % len(_DASHES)]}


def printable_text(text: str) -> str:
    """Return a user's text with a space for each control character other than a line break."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def label(name: str, longest: int = 40) -> str:
    """Make a user's text fit for a label: printable, and shortened in the middle if too long."""
    text = printable_text(name).replace("\n", " ")
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[1 - half :]}"


class CountFormatter(Formatter):
    """Formats whole numbers as 1.5M where the ticks are far apart, and otherwise as 1,200,040."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,.0f}"

    def format_ticks(self, values: list[float]) -> list[str]:
        """Return the labels of all ticks of an axis, with one suffix for all of them."""
        high = max(values, default=0)
        step = values[1] - values[0] if len(values) > 1 else high
        for suffix, size in _SUFFIXES:
            if high >= max(size, 1e4) and step >= size / 100:
                return [f"{value / size:,g}{suffix}" if value else "0" for value in values]
        return [self(value) for value in values]


def use_integer_ticks(axis: Axis, max_intervals: int = 6) -> None:
    """Give an axis ticks at round whole numbers, with compact labels."""
    axis.set_major_locator(integer_locator(max_intervals))
    axis.set_major_formatter(CountFormatter())


def integer_locator(max_intervals: int) -> MaxNLocator:
    """Return a locator that puts ticks at whole multiples of 1, 2 or 5 times a power of ten."""
    return MaxNLocator(max_intervals, steps=[1, 2, 5, 10], integer=True)
