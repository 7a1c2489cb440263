"""Labels an axis of time as people say it, such as `4 days`, with the steps in brackets.

The views and the charts of a sweep call this module. Their data stays in steps, and only the ticks
and the axis's label change. page/axes.js does the same for the report.
"""

from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, MaxNLocator

from ftqmux.emulator.report.plots.style import use_integer_ticks
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.results.describe import LONG_US, duration, unit_of

_compact = EngFormatter(sep="")


def common_step_us(runs: Sequence[StoredRun]) -> float | None:
    """Return the length of a step in microseconds, or None if the runs differ in it."""
    lengths = {run.result.step_us for run in runs}
    return lengths.pop() if len(lengths) == 1 else None


def use_step_ticks(axis: Axis, step_us: float | None, max_intervals: int = 6) -> None:
    """Set the ticks of an axis in steps, whose limits and label are final.

    It shows steps alone if it spans a short time, or if `step_us` is unknown.
    """
    low, high = axis.get_view_interval()
    if step_us and (high - low) * step_us >= LONG_US:
        use_duration_ticks(axis, step_us, max_intervals, with_steps=True)
    elif axis.get_scale() == "linear":
        use_integer_ticks(axis, max_intervals)


def use_duration_ticks(axis: Axis, unit_us: float, max_intervals: int, *, with_steps: bool) -> None:
    """Label the ticks of an axis with durations. One unit of its data lasts `unit_us`.

    A linear axis gets its ticks at round durations. A logarithmic one keeps its ticks.
    """
    low, high = axis.get_view_interval()
    if axis.get_scale() == "linear":
        unit, size_us = unit_of((high - low) * unit_us)
        scale = unit_us / size_us
        locator = MaxNLocator(max_intervals, steps=[1, 2, 5, 10])
        amounts = map(float, locator.tick_values(low * scale, high * scale))
        ticks = {amount / scale: f"{amount:,.12g} {unit}" for amount in amounts}
    else:
        ticks = {float(value): duration(value * unit_us) for value in axis.get_majorticklocs()}
    ticks = {
        value: "1 day" if text == "1 days" else text
        for value, text in ticks.items()
        if low <= value <= high
    }
    if with_steps:
        ticks = {v: f"{text}\n({_compact(float(f'{v:.3g}'))})" for v, text in ticks.items()}
        axis.set_label_text(axis.get_label_text().replace("(steps)", "(steps in brackets)"))
    axis.set_ticks(list(ticks), [text if value else "0" for value, text in ticks.items()])
