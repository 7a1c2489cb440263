"""The options that any figure takes: its size, its labels and the scales of its axes.

`ftqmux plot` and `Result.plot` collect them in `FigureOptions`. `canvas` applies the size, `labels`
the texts, and `scales` the scales.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ftqmux.protocols.errors import InputError

COLUMN_INCHES, PAGE_INCHES, MAX_HEIGHT_INCHES = 3.4, 7.0, 9.0
"""The width of a column and of a page in a two-column paper, and the height of its page."""
SCALES = ("linear", "log", "symlog")
"""The scales of an axis. `symlog` is linear near 0 and logarithmic beyond, so it can show 0."""
_UNITS_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4}
_LENGTH = r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm)?\s*"
_SIZE = re.compile(f"{_LENGTH}(?:[x*\N{MULTIPLICATION SIGN}]{_LENGTH})?")
_MIN_INCHES, _MAX_INCHES = 1, 40
"""The limits of a side. A PNG of the largest size takes about 600 MB of memory to draw."""


class Size(NamedTuple):
    """A figure's size in inches. A side that is None is chosen to suit what is drawn."""

    width: float | None = None
    height: float | None = None


@dataclass(frozen=True)
class FigureOptions:
    """How the user wants a figure to look. None leaves a choice to the view."""

    size: Size = field(default_factory=Size)
    title: str | None = None
    x_label: str | None = None
    y_label: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    """The new text for each legend entry, title, label or category that is to be replaced."""
    x_scale: str | None = None
    y_scale: str | None = None

    def __post_init__(self) -> None:
        for axis, scale in (("x", self.x_scale), ("y", self.y_scale)):
            if scale not in (None, *SCALES):
                raise InputError(f"the {axis} scale {scale!r} is none of {', '.join(SCALES)}")
        if not isinstance(self.rename, Mapping):
            raise InputError("rename must be a dict from each old text to its new text")
        labels = (text for text in (self.title, self.x_label, self.y_label) if text is not None)
        for text in (*labels, *self.rename, *self.rename.values()):
            if not isinstance(text, str):
                raise InputError(f"a title or label must be text, not {text!r}")


def parse_size(size: object) -> Size:
    """Return the size for `column`, `page`, `8.5x6cm`, a width such as `12cm`, or two inches.

    Raises:
        InputError: The size has none of these forms, or is too small or too large.
    """
    if size is None:
        return Size()
    is_pair = isinstance(size, tuple | list) and len(size) == 2
    text = "{}x{}in".format(*size) if is_pair else str(size).strip().lower()  # type: ignore[misc]
    if preset := {"column": COLUMN_INCHES, "page": PAGE_INCHES}.get(text):
        return Size(preset)
    found = _SIZE.fullmatch(text)
    if not found or not (found[2] or found[4]):
        raise InputError(
            f"the size {size!r} is neither column, page, nor a width and height with a unit (in, "
            "cm or mm), such as 8.5x6cm"
        )
    width = float(found[1]) / _UNITS_PER_INCH[found[2] or found[4]]
    height = float(found[3]) / _UNITS_PER_INCH[found[4] or found[2]] if found[3] else None
    if not all(_MIN_INCHES <= side <= _MAX_INCHES for side in (width, height) if side is not None):
        raise InputError(
            f"the size {size!r} is out of range: a side is {_MIN_INCHES} to {_MAX_INCHES} inches"
        )
    return Size(width, height)


def parse_renames(pairs: Iterable[str]) -> dict[str, str]:
    """Return the new text by the old text, for some `OLD=NEW`.

    Either text may hold ` = ` with its spaces, as the title `size_x = 10` does.
    """
    renames = {}
    for pair in pairs:
        sign = re.search(r"(?<! )=|=(?! )", pair) or re.search("=", pair)
        if not sign or not (old := pair[: sign.start()].strip()):
            raise InputError(f"--rename {pair!r}: expected OLD=NEW")
        renames[old] = pair[sign.end() :].strip()
    return renames
