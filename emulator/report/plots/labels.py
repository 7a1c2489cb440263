"""Replaces the texts of a drawn figure by those that the user chose, for `canvas`.

`--x-label` and `--y-label` replace an axis's label. `--rename` replaces any legend entry, title,
label or category by its text. A label keeps the note that its scale is not linear.
"""

from collections.abc import Collection, Iterator, Mapping

from matplotlib.figure import Figure
from matplotlib.text import Text

from ftqmux.emulator.report.plots.fitting import CATEGORIES, free_texts, legends
from ftqmux.emulator.report.plots.options import FigureOptions
from ftqmux.emulator.report.plots.scales import SCALE_NOTE
from ftqmux.emulator.report.plots.style import printable_text
from ftqmux.protocols.errors import InputError

_MAX_TEXTS_LISTED = 30


def apply_labels(figure: Figure, options: FigureOptions) -> set[str]:
    """Put the user's texts on a figure, and return the texts that could be renamed.

    Raises:
        InputError: The user gave an axis a label, but the figure has not exactly one such label.
    """
    labels = {
        "x": (options.x_label, [axes.xaxis.label for axes in figure.axes]),
        "y": (options.y_label, [axes.yaxis.label for axes in figure.axes]),
    }
    chosen: dict[Text, str] = {}
    for name, (new, texts) in labels.items():
        present = list(dict.fromkeys(filter(None, (_bare(text.get_text()) for text in texts))))
        if new is not None and len(present) != 1:
            has = ", ".join(map(repr, present)) or "none"
            raise InputError(
                f"--{name}-label needs a figure with one {name} label, and this one has {has}; "
                "replace a text with --rename OLD=NEW"
            )
        chosen |= {text: new for text in texts if new is not None and text.get_text()}
    seen: set[str] = set()
    for text in _texts(figure):
        old, mark, note = text.get_text().partition(SCALE_NOTE)
        new = _renamed(old, options.rename, seen)
        label = printable_text(chosen.get(text, new))
        text.set_text(label + (mark if label else mark.lstrip(", ")) + note)
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if axis.get_gid() == CATEGORIES and (ticks := axis.get_majorticklabels()):
            names = [_renamed(tick.get_text(), options.rename, seen) for tick in ticks]
            axis.set_ticks(axis.get_majorticklocs(), map(printable_text, names))
    return seen


def check_renames(renames: Mapping[str, str], texts: Collection[str]) -> None:
    """Raise `InputError` if an old text of `renames` is none of the `texts` that were drawn."""
    for old in renames:
        if not any(_matches(old, text) for text in texts):
            words = sorted(texts, key=lambda text: (text.isdecimal(), text))[:_MAX_TEXTS_LISTED]
            raise InputError(
                f"--rename: the figure has no text {old!r}; it has {', '.join(map(repr, words))}"
            )


def _texts(figure: Figure) -> Iterator[Text]:
    """Yield every text of a figure but the labels of its ticks."""
    yield from free_texts(figure)
    for legend in legends(figure):
        yield from (*legend.texts, legend.get_title())


def _renamed(text: str, renames: Mapping[str, str], seen: set[str]) -> str:
    """Return a text with the whole of it or its lines renamed, and add the text to `seen`."""
    lines = text.split("\n")
    seen.update(filter(None, map(_bare, (text, *lines))))

    def replacement(part: str) -> str:
        return next((new for old, new in renames.items() if _matches(old, _bare(part))), part)

    whole = replacement(text)
    return whole if whole != text else "\n".join(map(replacement, lines))


def _bare(text: str) -> str:
    """Return a text on one line, and without the note on its scale."""
    return " ".join(text.partition(SCALE_NOTE)[0].split())


def _matches(typed: str, drawn: str) -> bool:
    """Return whether the user means a drawn text, which may be shortened in the middle."""
    start, shortened, end = drawn.partition("…")
    typed = _bare(typed)
    return typed == drawn or bool(shortened and typed.startswith(start) and typed.endswith(end))
