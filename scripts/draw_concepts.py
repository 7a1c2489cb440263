"""Draws the diagrams of docs/concepts.md and of the protocol into docs/images/concepts/.

Each function without arguments draws one diagram. The diagrams show small, made-up
examples, so they need drawing anew only when this script changes.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ftqmux.emulator.experiments.job_classes import CLASSES, type_shares

FOLDER = Path(__file__).parents[1] / "docs/images/concepts"
BLUE, GREEN, YELLOW, PINK, ORANGE = "#9cc3e6", "#8fd3b6", "#f0dd8a", "#f5b5c4", "#f2b27e"
GREY, INK, STALL, LINE = "#d9dde1", "#1f2933", "#d55e00", "#0072b2"
STYLE: dict[Any, Any] = {"font.size": 10, "axes.spines.top": False, "axes.spines.right": False}


def panels(count: int, width: float, height: float) -> tuple[Figure, Sequence[Axes]]:
    """Return a figure of that size in inches, with `count` panels side by side."""
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def box(axes: Axes, x: float, y: float, w: float, h: float, colour: str, text: str = "") -> None:
    """Draw a rectangle from its lower left corner, with a text in its middle."""
    axes.add_patch(Rectangle((x, y), w, h, facecolor=colour, edgecolor=INK, linewidth=0.8))
    axes.text(x + w / 2, y + h / 2, text, ha="center", va="center")


def arrow(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], ends: str = "->"
) -> None:
    """Draw an arrow. `ends` is a matplotlib arrow style, such as `<->`."""
    axes.annotate("", end, start, arrowprops={"arrowstyle": ends, "color": INK})


def chip(axes: Axes, width: int = 20, height: int = 20) -> None:
    """Make a panel show an empty chip from above."""
    axes.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    axes.set(xlabel="x (patches)", ylabel="y (patches)")
    axes.set(xticks=range(0, width + 1, 5), yticks=range(0, height + 1, 5))
    axes.vlines(range(width), 0, height, GREY, linewidth=0.6, zorder=0)
    axes.hlines(range(height), 0, width, GREY, linewidth=0.6, zorder=0)
    axes.spines[:].set_visible(True)


def side_view(axes: Axes, top_z: int, levels: dict[str, int]) -> None:
    """Make a panel show a plan from the side, with a labelled line at each of the `levels`."""
    axes.set(xlim=(0, 20), ylim=(0, top_z), xticks=range(0, 21, 5))
    axes.set(xlabel="x (patches)", ylabel="z (steps)")
    for text, z in levels.items():
        axes.axhline(z, color=INK, linestyle="dashed", linewidth=1.2)
        axes.text(20.4, z, text, va="center")


def z_against_t(axes: Axes, end_t: int, stalls: Sequence[tuple[int, int]]) -> None:
    """Draw z against t, for stalls that are given by their first t and their length."""
    t = z = 0
    for start, length in [*stalls, (end_t, 0)]:
        axes.plot([t, start], [z, z + start - t], color=LINE, linewidth=2)
        z += start - t
        t = start + length
        axes.plot([start, t], [z, z], color=STALL, linewidth=3, solid_capstyle="butt")
    axes.set(xlim=(0, end_t), ylim=(0, end_t), xlabel="t (steps)", ylabel="z (steps)")


def patches() -> Figure:
    figure, [axes] = panels(1, 4.6, 3.4)
    chip(axes)
    box(axes, 0, 0, 9, 12, BLUE, "a job of\n9 x 12\npatches")
    box(axes, 9, 0, 8, 6, GREEN, "8 x 6")
    box(axes, 0, 12, 6, 6, YELLOW, "6 x 6")
    box(axes, 16, 15, 1, 1, STALL)
    axes.annotate("one patch", (17, 15.5), (21, 15.5), va="center", arrowprops={"arrowstyle": "->"})
    return figure


def z_and_t() -> Figure:
    figure, [axes] = panels(1, 5.2, 3.1)
    z_against_t(axes, 1000, [(200, 100), (600, 200)])
    axes.text(250, 160, "a stall of 100 steps", va="top", color=STALL)
    axes.text(620, 460, "a stall of 200 steps", va="top", color=STALL)
    axes.text(1000, 730, "at t = 1,000, z is 700", ha="right")
    return figure


def one_round() -> Figure:
    figure, [axes] = panels(1, 6.2, 3.6)
    side_view(axes, 1000, {"the chip is here": 200, "the schedule point": 450})
    box(axes, 0, 0, 7, 700, GREY, "running")
    box(axes, 7, 0, 6, 330, GREY)
    axes.text(10, 100, "running", ha="center", va="center")
    box(axes, 7, 450, 11, 400, GREEN, "placed in this round")
    box(axes, 0, 700, 7, 250, GREEN, "placed in\nthis round")
    arrow(axes, (18.5, 200), (18.5, 450), "<->")
    axes.text(18.1, 325, "the offset", ha="right", va="center")
    return figure


def pause() -> Figure:
    figure, both = panels(2, 7.4, 3.2)
    cases = {"The commit comes in time": 300, "The commit is late": 650}
    for axes, (title, commit_t) in zip(both, cases.items(), strict=True):
        z_against_t(axes, 900, [(400, commit_t - 400)] if commit_t > 400 else [])
        axes.set_title(title)
        axes.axhline(400, color=INK, linestyle="dashed", linewidth=1, zorder=0)
        axes.text(890, 380, "schedule\npoint", ha="right", va="top")
        for text, t in {"announcement": 100, "commit": commit_t}.items():
            axes.axvline(t, color=INK, linestyle="dotted", linewidth=1)
            axes.text(t - 10, 890, text, rotation=90, ha="right", va="top")
    both[1].text(525, 425, "stall", ha="center", color=STALL)
    return figure


def relocation() -> Figure:
    figure, [before, after] = panels(2, 6.2, 3.2)
    for axes, title in ((before, "Before the relocation"), (after, "After the relocation")):
        chip(axes)
        axes.set_title(title)
    box(before, 6, 0, 8, 20, BLUE, "running")
    arrow(before, (6, 10), (0.5, 10))
    box(after, 0, 0, 8, 20, BLUE, "running")
    box(after, 8, 0, 12, 20, GREEN, "a wide job\nnow fits")
    return figure


def bound() -> Figure:
    figure, [axes] = panels(1, 6.4, 3.4)
    # The volume is 2 x 12 x 12 x 1,000 + 8 x 10 x 1,400 = 400,000, or 1,000 steps of the chip.
    levels = {"volume divided by area": 1000, "the bound of ftqmux,\nand the makespan": 2000}
    side_view(axes, 2200, levels)
    box(axes, 0, 0, 12, 1000, BLUE, "12 x 12 patches")
    box(axes, 0, 1000, 12, 1000, GREEN, "12 x 12 patches")
    box(axes, 12, 0, 8, 1400, YELLOW, "8 x 10 patches")
    return figure


def classes() -> Figure:
    figure, [axes] = panels(1, 6.8, 3.2)
    types = [f"{s}, {l}" for s in ("small", "large") for l in ("short", "medium", "long")]
    colours = ["#c6dbef", "#6baed6", "#2171b5", "#fdd0a2", "#fd8d3c", "#b5420a"]
    for name in CLASSES:
        shares, left = type_shares(name, "published"), 0.0
        for share, colour in zip(shares, colours, strict=True):
            percent = 100 * share / sum(shares)
            axes.barh(name, percent, left=left, color=colour, edgecolor="white")
            left += percent
    axes.set(xlim=(0, 100), xlabel="share of the jobs (%)", ylabel="class")
    axes.invert_yaxis()
    figure.legend(types, loc="outside right center", frameon=False)
    return figure


def components() -> Figure:
    figure, [axes] = panels(1, 7.6, 2.3)
    axes.set(xlim=(-0.1, 19.1), ylim=(-0.1, 5.1))
    axes.set_axis_off()
    box(axes, 0, 1.9, 2.8, 1.2, GREY, "submitter")
    box(axes, 4.6, 1.9, 3.2, 1.2, GREY, "preprocessor")
    box(axes, 9.6, 0, 2.2, 5, BLUE, "QPU")
    box(axes, 15.6, 3.2, 3.4, 1.6, GREEN, "scheduler")
    box(axes, 15.6, 0.2, 3.4, 1.6, YELLOW, "defragmenter")
    for start, end, y, text in [
        (2.8, 4.6, 2.5, "jobs"),
        (7.8, 9.6, 2.5, "shapes"),
        (11.8, 15.6, 4.4, "waiting jobs"),
        (15.6, 11.8, 3.5, "commits"),
        (11.8, 15.6, 1.4, "the plan"),
        (15.6, 11.8, 0.5, "relocations"),
    ]:
        arrow(axes, (start, y), (end, y))
        axes.text((start + end) / 2, y + 0.15, text, ha="center")
    return figure


def modules() -> Figure:
    figure, [axes] = panels(1, 5.6, 3.4)
    chip(axes)
    for number in (0, 1):
        box(axes, 18, 10 * number, 2, 10, ORANGE)
        axes.text(19, 10 * number + 5, "factories", rotation=90, ha="center", va="center")
        axes.text(20.6, 10 * number + 5, f"module {number}", va="center")
    box(axes, 0, 0, 7, 8, BLUE)
    box(axes, 0, 10, 6, 7, YELLOW)
    box(axes, 8, 4, 9, 14, PINK)
    axes.text(12.5, 14, "this job\nconsumes\nBell pairs", ha="center", va="center")
    axes.axhline(10, color=INK, linestyle="dashed", linewidth=2)
    axes.text(20.6, 10, "the seam", va="center")
    return figure


def messages() -> Figure:
    figure, [axes] = panels(1, 6.4, 4.0)
    scheduler, qpu, defragmenter = 0, 1, 2
    sequence = [
        (qpu, scheduler, "queue"),
        (scheduler, qpu, "ack"),
        (scheduler, qpu, "announce"),
        (qpu, defragmenter, "defragment"),
        (defragmenter, qpu, "relocate"),
        (qpu, scheduler, "grant"),
        (scheduler, qpu, "renew, if it thinks for long"),
        (scheduler, qpu, "commit"),
        (qpu, scheduler, "accepted or refused"),
    ]
    axes.set(xlim=(-0.35, 2.35), ylim=(len(sequence) + 0.5, -0.9))
    axes.set_axis_off()
    for x, name in enumerate(("scheduler", "QPU", "defragmenter")):
        axes.vlines(x, 0, len(sequence) + 0.5, GREY, linewidth=3)
        box(axes, x - 0.3, -0.8, 0.6, 0.8, GREY, name)
    for row, (sender, receiver, text) in enumerate(sequence, 1):
        arrow(axes, (sender, row), (receiver, row))
        axes.text((sender + receiver) / 2, row - 0.15, text, ha="center")
    return figure


DIAGRAMS: dict[str, Callable[[], Figure]] = {
    "patches": patches,
    "z-and-t": z_and_t,
    "round": one_round,
    "pause": pause,
    "relocation": relocation,
    "bound": bound,
    "classes": classes,
    "components": components,
    "modules": modules,
    "messages": messages,
}

if __name__ == "__main__":
    with mpl.rc_context(STYLE):
        for file_name, draw in DIAGRAMS.items():
            draw().savefig(FOLDER / f"{file_name}.png", dpi=120)
