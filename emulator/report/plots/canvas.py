"""Creates a figure in the project's style and of a paper's size, and saves it.

Every figure that ftqmux draws is made by `drawing`. The caller fills the figure's *body*, which is
the part between the title at the top and the notes at the bottom.
"""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure, FigureBase

from ftqmux.emulator.report.plots.fitting import collisions, fit_legends, fit_texts, legends, wrap
from ftqmux.emulator.report.plots.labels import apply_labels
from ftqmux.emulator.report.plots.numbers import Numbers
from ftqmux.emulator.report.plots.options import MAX_HEIGHT_INCHES, FigureOptions
from ftqmux.emulator.report.plots.style import (
    COLOUR,
    RC_PARAMS,
    SMALL_POINTS,
    label,
    printable_text,
)
from ftqmux.emulator.results.files import replacing

_UNDATED: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
"""Metadata that leaves out the date, so that the same run always gives the same file."""
_TITLE_POINTS = 9
_LINE_INCHES_PER_POINT = 1.25 / 72
"""The height of a line of text, for each point of its font size."""
_MARGIN_INCHES = 0.06
"""The room to the left and right of the title and the notes."""


class StyledFigure(Figure):
    """A figure that is always saved in the project's style, and that a notebook can display."""

    numbers: Numbers
    """The numbers that the figure shows, as rows for a CSV file."""
    original_texts: set[str]
    """The texts that the user could rename."""
    collisions: list[str]
    """A phrase for each text that is cut off or overlaps another, as the figure is too small."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save as matplotlib does, but with the project's settings in place of the user's."""
        with style.context(RC_PARAMS, after_reset=True):
            super().savefig(*arguments, **options)

    def write(self, out: Path) -> None:
        """Replace the file `out` atomically, in the format that its suffix names."""
        suffix = out.suffix.lower()
        with replacing(out) as draft:
            self.savefig(draft, format=suffix[1:], metadata=_UNDATED.get(suffix))

    def _repr_png_(self) -> bytes:
        """Return the image that a notebook shows for this figure."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


@contextmanager
def drawing(
    width: float,
    body_height: float,
    options: FigureOptions | None = None,
    notes: Sequence[str] = (),
    note_colour: str = COLOUR["quiet"],
) -> Iterator[tuple[StyledFigure, FigureBase]]:
    """Yield a new figure and its body to draw on. Afterwards, label it and fit its texts.

    Lengths are in inches. Unless the options set a height, the figure is as high as its body, its
    legend, its title and its notes need, but no higher than a page.
    """
    options = options or FigureOptions()
    with style.context(RC_PARAMS, after_reset=True):
        room = width - 2 * _MARGIN_INCHES
        title = wrap(printable_text(options.title or ""), _TITLE_POINTS, room)
        footer = "\n".join(wrap(label(note, 400), SMALL_POINTS, room) for note in notes if note)
        height = body_height + _LINE_INCHES_PER_POINT * (
            len(title.splitlines()) * _TITLE_POINTS + len(footer.splitlines()) * SMALL_POINTS
        )
        figure = StyledFigure((width, _height(height, options)), layout="constrained")
        figure.numbers = []
        yield figure, figure.add_subfigure(figure.add_gridspec()[0])
        figure.original_texts = apply_labels(figure, options)
        fit_legends(figure)
        legend_pixels = max(
            (each.get_window_extent().height for each in legends(figure)), default=0
        )
        figure.set_figheight(_height(height + legend_pixels / figure.dpi, options))
        if title:
            figure.suptitle(title, fontsize=_TITLE_POINTS)
        if footer:
            left = _MARGIN_INCHES / width
            figure.supxlabel(footer, x=left, ha="left", fontsize=SMALL_POINTS, color=note_colour)
        fit_texts(figure)
        figure.collisions = collisions(figure)


def _height(needed: float, options: FigureOptions) -> float:
    """Return the height that the user chose, or else the needed one in tenths of an inch."""
    return options.size.height or min(MAX_HEIGHT_INCHES, math.ceil(needed * 10) / 10)
