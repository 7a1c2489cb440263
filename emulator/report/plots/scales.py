"""Gives an axis a linear or logarithmic scale, and names a scale that is not linear in its label.

The views and the charts of a sweep call this module. `options.SCALES` lists the scales.
"""

import math
from collections.abc import Callable, Iterable

from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, FixedLocator, MaxNLocator, NullLocator

from ftqmux.protocols.errors import InputError

SCALE_NOTE = ", log scale"
"""The words with which the note on a scale begins, at the end of an axis's label."""
_MARGIN = 1 / 16
"""The room beyond the least and the greatest value, as a share of the distance between them."""
_MAX_TICKS = 7
_engineering = EngFormatter(sep="")


def number(value: float) -> str:
    """Format a value on a logarithmic axis, as in 0.01, 10,000 or 2M."""
    return _engineering(value) if abs(value) >= 1e6 else f"{value:,g}"


def set_scale(axis: Axis, scale: str | None, values: Iterable[float], linear_to: float = 0) -> None:
    """Give an axis the scale `log` or `symlog`, with limits and ticks that hold these values.

    Any other scale leaves the axis as it is.
    A `symlog` axis is linear from 0 to `linear_to`. By default that is the greatest power of ten
    that is no larger than any value but 0.

    Raises:
        InputError: The scale is `log`, and a value is 0 or negative.
    """
    if scale in (None, "linear"):
        return
    axes, name, values = axis.axes, name_of(axis), [float(value) for value in values] or [1]
    low, high = min(values), max(values)
    if scale == "log":
        if low <= 0:
            raise InputError(
                f"a log scale cannot show the value {low:g} on the {name} axis; choose the scale "
                "symlog, which is linear near 0"
            )
        axes.set(**{f"{name}scale": "log"})
    else:
        least = min((abs(value) for value in values if value), default=1)
        linear_to = linear_to or 10.0 ** math.floor(math.log10(least))
        getattr(axes, f"set_{name}scale")("symlog", linthresh=linear_to, linscale=0.9)
        low, high = min(low, 0), max(high, linear_to)
    transform = axis.get_transform()
    start, end = transform.transform([low, high])
    margin = (end - start) * _MARGIN or 0.5
    low, high = map(float, transform.inverted().transform([start - margin, end + margin]))
    if scale == "symlog" and min(values) >= 0:
        low = 0
    axes.set(**{f"{name}lim": (low, high)})
    axis.set_major_locator(FixedLocator(_ticks(low, high, linear_to if low <= 0 else low)))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_locator(NullLocator())


def _ticks(low: float, high: float, least: float) -> list[float]:
    """Return round ticks from `low` to `high`. None but 0 is nearer to 0 than `least`."""
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(max(high, -low))) + 1)
    factors = (1, 2, 5) if len(powers) <= 4 and low > 0 else (1,)
    stride = math.ceil(len(powers) / _MAX_TICKS)
    sizes = [factor * 10.0**power for power in powers[::stride] for factor in factors]
    ticks = sorted(tick for tick in (0, *sizes, *(-size for size in sizes)) if low <= tick <= high)
    if len(ticks) < 3 and low > 0:
        return [float(tick) for tick in MaxNLocator(5).tick_values(low, high) if tick > 0]
    return ticks


def name_scale(axis: Axis, spell: Callable[[float], str] = number) -> None:
    """Add the scale to the label of an axis, unless the scale is linear or there is no label.

    `spell` formats the value up to which a `symlog` axis is linear.
    """
    if axis.get_scale() == "linear" or not (label := axis.get_label_text()):
        return
    note = SCALE_NOTE
    if linear_to := getattr(axis.get_transform(), "linthresh", None):
        has_negatives = min(axis.get_view_interval()) < -linear_to
        note += f" {'beyond ±' if has_negatives else 'above '}{spell(linear_to)}"
    axis.set_label_text(label + note)


def name_of(axis: Axis) -> str:
    """Return "x" or "y"."""
    return "x" if axis is axis.axes.xaxis else "y"
