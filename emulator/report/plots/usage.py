"""Draws the `magic` view (magic states over time) and the `users` view (each user's metrics).

Both show how the machine was shared. `layout` calls these functions.

A patch-step is one patch held for one step.
"""

from matplotlib.figure import FigureBase
from matplotlib.ticker import EngFormatter

from ftqmux.emulator.report.metrics import STEP_METRICS
from ftqmux.emulator.report.plots.fitting import CATEGORIES, add_legend, rows_that_fit
from ftqmux.emulator.report.plots.links import draw_loads
from ftqmux.emulator.report.plots.numbers import Numbers, curve_numbers
from ftqmux.emulator.report.plots.scales import name_scale, set_scale
from ftqmux.emulator.report.plots.style import (
    COLOUR,
    SERIES,
    SMALL_POINTS,
    TIME_LABEL,
    label,
    use_integer_ticks,
)
from ftqmux.emulator.report.plots.time_axis import use_step_ticks
from ftqmux.emulator.report.sources import StoredRun
from ftqmux.emulator.report.supply_series import factory_loads, magic_series_of, user_name
from ftqmux.emulator.results.describe import LONG_US, duration

_TIME_BINS = 300
"""Curves are drawn as means over this many bins of time."""
_compact = EngFormatter(places=1, sep="")
_MAX_USERS = 16
"""How many users get a bar in the `users` view."""
_USER_METRICS = {
    "mean_wait": "mean wait\n(steps)",
    "mean_slowdown": "mean\nslowdown",
    "patch_steps": "patch-\nsteps",
    "starved": "starved\n(steps)",
    "expected_failures": "expected\nfailures",
}
"""The fields of a result's `User` that get a bar chart, with their labels."""


def draw_magic(panel: FigureBase, run: StoredRun) -> Numbers:
    """Draw demand against supply, then what each user drew, then the stock if there is one.

    Those are sums over all modules. If there are several, the load of each comes last.
    """
    magic = run.result.magic
    if magic is None:
        panel.text(0.5, 0.5, "This chip has no factories: magic states are free.", ha="center")
        return []
    flows = magic_series_of(magic, run.stalls, run.end, run.module_count)
    loads = factory_loads(run.result, run.stalls)
    cells = panel.subplots(2 + bool(magic.stock) + bool(loads), sharex=True)
    demand_axes, drawn = cells[:2]
    demand = flows.demand.means(_TIME_BINS, 0, run.end)
    demand_axes.step(demand.t, demand.value, where="post", color=COLOUR["second"], label="demand")
    short = demand.value.clip(magic.supply)
    demand_axes.fill_between(
        demand.t, magic.supply, short, step="post", fc=COLOUR["second"], alpha=0.25
    )
    demand_axes.axhline(
        magic.supply, color=COLOUR["ink"], linestyle="dashed", lw=0.8, label="supply"
    )
    demand_axes.set_ylabel("states\na step")
    panel.suptitle(f"{magic.factories:,} factories of {magic.factory}")
    add_legend(demand_axes, list(demand_axes.lines))
    numbers = curve_numbers(demand, "demand (states a step)")
    numbers.append(
        {
            "quantity": "supply (states a step)",
            "t_start": 0,
            "t_end": run.end,
            "value": magic.supply,
        }
    )
    if shares := [(name, steps.means(_TIME_BINS, 0, run.end)) for name, steps in flows.shares]:
        values = [curve.value for _, curve in shares]
        layers = drawn.stackplot(demand.t, values, colors=SERIES, step="post", linewidth=0)
        add_legend(drawn, layers, [label(name, 16) for name, _ in shares])
        for name, curve in shares:
            numbers += curve_numbers(curve, "drawn (states a step)", user=name)
    drawn.set_ylabel("drawn,\nby user")
    if magic.stock:
        cells[2].plot(flows.stock.t, flows.stock.value, color=COLOUR["magic"])
        cells[2].set(ylabel="stock\n(states)", ylim=(0, magic.stock * run.module_count))
        use_integer_ticks(cells[2].yaxis, 3)
        numbers += [
            {"quantity": "stock (states)", "t_start": t, "t_end": t, "value": value}
            for t, value in zip(flows.stock.t.tolist(), flows.stock.value.tolist(), strict=True)
        ]
    for axes in cells[:-1] if loads else cells:
        axes.set(xlim=(0, run.end), ylim=(0, axes.get_ylim()[1] * 1.05))
        axes.grid(axis="y")
    if loads:
        numbers += draw_loads(cells[-1], loads, run.end, "module")
        cells[-1].set_ylabel("load of\nmodule")
    for axes in cells:  # these axes can be lower than an upright label is long
        axes.yaxis.label.set(rotation=0, ha="right", va="center", size=SMALL_POINTS)
    cells[-1].set_xlabel(TIME_LABEL)
    use_step_ticks(cells[-1].xaxis, run.result.step_us, 5)
    return numbers


def draw_users(panel: FigureBase, run: StoredRun, scale: str | None = None) -> Numbers:
    """Draw a bar chart for each metric of the users who held the most patch-steps.

    A metric that is 0 for all of them is left out. `scale` is that of the bars.
    """
    everyone = sorted(run.result.users, key=lambda user: -user.patch_steps)
    users = sorted(everyone[: min(_MAX_USERS, rows_that_fit(panel))], key=lambda user: user.user)
    metrics = [name for name in _USER_METRICS if any(getattr(user, name) for user in users)]
    if not metrics:
        panel.text(0.5, 0.5, "This run has no metrics by user.", ha="center")
        return []
    cells = panel.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for axes, name in zip(cells, metrics, strict=True):
        values = [float(getattr(user, name)) for user in users]
        axes.barh(range(len(users)), values, 0.7, color=COLOUR["first"])
        axes.set_xlabel(_USER_METRICS[name], fontsize=SMALL_POINTS)
        set_scale(axes.xaxis, scale, values)
        name_scale(axes.xaxis)
        largest = max(values)
        tick = _compact(largest) if largest >= 1 else f"{largest:.2g}"
        if name in STEP_METRICS and (us := largest * run.result.step_us) >= LONG_US:
            tick = f"{duration(us)}\n({tick})"
        if axes.get_xscale() == "linear":
            axes.set_xticks([largest], [tick], ha="right")
    cells[0].set_yticks(range(len(users)), [label(user_name(user.user), 16) for user in users])
    cells[0].yaxis.set_gid(CATEGORIES)
    cells[0].invert_yaxis()
    omitted_note = f"; {len(users)} of {len(everyone):,} users" * (len(users) < len(everyone))
    panel.suptitle(f"fairness {run.result.summary.fairness:.3f}{omitted_note}")
    return [{"user": user.user} | {name: getattr(user, name) for name in metrics} for user in users]
