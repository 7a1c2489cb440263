"""Draws the `protocol` view, which shows whether a round is answered before the chip must stall.

The upper axes have a horizontal lane for each component, with bars for its work and arrows for
messages. The lower axes show z against elapsed time t: the line is flat during a stall, as when z
reaches the round's schedule point before the answer comes. `layout` calls `draw_protocol`.
"""

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ftqmux.emulator.report.plots.fitting import CATEGORIES, add_legend
from ftqmux.emulator.report.plots.numbers import Numbers
from ftqmux.emulator.report.plots.style import (
    COLOUR,
    SMALL_POINTS,
    TIME_LABEL,
    label,
    stall_colour,
    use_integer_ticks,
)
from ftqmux.emulator.report.plots.time_axis import use_step_ticks
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.protocols.records import RoundRecord

_LANES = ("defragmenter", "qpu", "scheduler", "preprocessor", "submitter")
"""The lanes from the bottom up. The QPU lies between the two components that it consults, so that
their arrows cross no other lane."""
_MAX_ARROWS, _MAX_LEGEND_CAUSES = 400, 7
"""The most messages that are drawn, and the most causes of stalls that the legend names."""
_STALL_LABELS = {"late-scheduler": "stall", "relocation": "relocation"}


def draw_protocol(panel: FigureBase, run: StoredRun, chosen: RoundRecord | None) -> Numbers:
    """Draw the time around the `chosen` round, or the whole run if it is None.

    Return a row for each bar, message and stall, for each corner of the line of z, and for the
    schedule point.
    """
    start, end = 0, run.end
    if chosen:
        margin = max(4, chosen.answered - chosen.announced)
        start, end = max(0, chosen.announced - margin), chosen.answered + margin
    rounds = [r for r in run.result.rounds if r.announced <= end and r.answered >= start]
    stalls = [s for s in run.stalls if s.start <= end and s.start + s.length >= start]

    lanes = panel.add_subplot(2, 1, 1, xlim=(start, end), ylim=(-0.5, len(_LANES) - 0.5))
    z_axes = panel.add_subplot(2, 1, 2, sharex=lanes, xlabel=TIME_LABEL, ylabel="z (steps)")
    lanes.set_yticks(range(len(_LANES)), _LANES)
    lanes.yaxis.set_gid(CATEGORIES)
    lanes.tick_params(length=0, labelbottom=False)
    lanes.spines[:].set_visible(False)
    lanes.grid(axis="y")
    numbers = _draw_rounds(lanes, run, rounds)
    numbers += _draw_messages(lanes, run, start, end, chosen)

    stall_edges = {t for s in stalls for t in (s.start, s.start + s.length) if start < t < end}
    times = sorted({start, end, *stall_edges})
    zs = [run.z_at(t) for t in times]
    z_axes.plot(times, zs, color=COLOUR["first"])
    numbers += [{"quantity": "z", "t_start": t, "z": z} for t, z in zip(times, zs, strict=True)]
    for stall in stalls:
        numbers.append(
            {"quantity": "stall", "component": "qpu", "kind": stall.cause, "z": stall.z}
            | {"t_start": stall.start, "t_end": stall.start + stall.length}
        )
        colour, span = stall_colour(stall.cause), (stall.start, stall.start + stall.length)
        _bar(lanes, "qpu", stall.start, stall.length, colour)
        z_axes.plot(span, [stall.z] * 2, color=colour, linewidth=2.5, solid_capstyle="butt")
    z_margin = max(1, (zs[-1] - zs[0]) / 8)
    z_axes.set_ylim(zs[0] - z_margin, zs[-1] + z_margin)
    use_step_ticks(z_axes.xaxis, run.result.step_us, 6 if end < 1e6 else 3)
    use_integer_ticks(z_axes.yaxis, 4)
    if chosen:
        _annotate(z_axes, chosen)
        numbers.append(
            {"quantity": "schedule point", "round": chosen.id, "z": chosen.schedule_point}
        )
    handles = [
        Patch(color=COLOUR["faint"], label="round"),
        Patch(color=COLOUR["first"], label="thinking"),
        *(
            Patch(color=stall_colour(cause), label=_STALL_LABELS.get(cause) or label(cause, 20))
            for cause in sorted({stall.cause for stall in stalls})[:_MAX_LEGEND_CAUSES]
        ),
        Line2D([], [], color=COLOUR["ink"], linestyle="dashed", label="schedule point"),
    ]
    add_legend(panel, handles)
    return numbers


def _bar(axes: Axes, lane: str, start: int, steps: int, colour: str, height: float = 0.4) -> None:
    """Draw a bar on a component's lane that lasts `steps` from t = `start`."""
    if steps:
        axes.barh(_LANES.index(lane), steps, height, start, color=colour, ec="white", lw=0.5)


def _draw_rounds(axes: Axes, run: StoredRun, rounds: list[RoundRecord]) -> Numbers:
    """Draw each round as a bar, with the scheduler's and the defragmenter's thinking.

    Thinking begins when its request first arrives, which only the trace tells.
    """
    arrivals = {
        (f.kind, f.round): f.arrived
        for f in reversed(run.traffic.transmissions)
        if f.arrived is not None
    }
    numbers: Numbers = []
    for r in rounds:
        numbers.append(
            {"quantity": "round", "round": r.id, "component": "scheduler"}
            | {"t_start": r.announced, "t_end": r.answered}
        )
        _bar(axes, "scheduler", r.announced, r.answered - r.announced, COLOUR["faint"])
        for lane, began, steps in (
            ("scheduler", arrivals.get(("grant", r.id), r.granted), r.thinking),
            ("defragmenter", arrivals.get(("defragment", r.id), r.announced), r.defragmentation),
        ):
            _bar(axes, lane, began, steps, COLOUR["first"], 0.2)
            if steps:
                numbers.append(
                    {"quantity": "thinking", "round": r.id, "component": lane}
                    | {"t_start": began, "t_end": began + steps}
                )
    return numbers


def _draw_messages(
    axes: Axes, run: StoredRun, start: int, end: int, chosen: RoundRecord | None
) -> Numbers:
    """Draw the messages sent from t = `start` to `end` as arrows, and lost ones as crosses.

    The chosen round's messages are dark. If there are too many messages, only those are drawn.
    """
    shown = [f for f in run.traffic.transmissions if start <= f.sent <= end]
    of_round = [f for f in shown if chosen and f.round == chosen.id]
    drawn = shown if len(shown) <= _MAX_ARROWS else of_round[:_MAX_ARROWS]
    for transmission in drawn:
        tail, head = _LANES.index(transmission.sender), _LANES.index(transmission.to)
        dark = chosen is not None and transmission.round == chosen.id
        colour = COLOUR["ink" if dark else "faint"]
        if transmission.arrived is None:
            axes.plot(transmission.sent, (tail + head) / 2, "x", color=COLOUR["late"], markersize=4)
        elif transmission.arrived <= end:
            style = {"arrowstyle": "-|>", "color": colour, "lw": 0.7, "mutation_scale": 6}
            ends = (transmission.arrived, head), (transmission.sent, tail)
            axes.annotate("", *ends, arrowprops=style, zorder=3 + dark)
    return [
        {"quantity": "message", "round": f.round, "component": f.sender, "to": f.to}
        | {"kind": f.kind, "t_start": f.sent, "t_end": f.arrived}
        for f in drawn
    ]


def _annotate(axes: Axes, round: RoundRecord) -> None:
    """Mark a round's announcement, answer and schedule point on the axes of z against t."""
    ending = "answered" if round.status == "accepted" else round.status
    marks = [
        (round.announced, f"round {round.id} \nannounced ", "right"),
        (round.answered, f" {ending}", "left"),
    ]
    for t, text, align in marks:
        axes.axvline(t, color=COLOUR["quiet"], linewidth=0.6)
        axes.text(
            t,
            1,
            text,
            ha=align,
            va="bottom",
            size=SMALL_POINTS,
            transform=axes.get_xaxis_transform(),
        )
    axes.axhline(round.schedule_point, color=COLOUR["ink"], linestyle="dashed", linewidth=0.8)
    if round.schedule_point > axes.get_ylim()[1]:
        text = f"schedule point {round.schedule_point:,} ↑"
        axes.text(0.01, 0.95, text, va="top", size=SMALL_POINTS, transform=axes.transAxes)
