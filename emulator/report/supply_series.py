"""The demand for magic states and Bell pairs, and their use over a run, as functions of time t.

A *supply* is one module's factories or one seam's link (docs/topics/modules.md). A result records a
`Flow` at each z at which a supply's rates change. It has the demand, the stock and each user's rate
of drawing, from that z until the supply's next record. This module converts those records from z to
elapsed time, for the `magic` and `links` views of the report and of the plots.

Rates are per step of z, and a stall leaves them as they are.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ftqmux.emulator.report.series import StepFunction
from ftqmux.emulator.results.model import Magic, Result
from ftqmux.protocols.records import Flow, Stall

_NAMED_USERS = 6
"""How many users get a curve of their own. With one for all others, that uses the seven colours."""
_STOCK_SAMPLES = 600
"""At how many evenly spaced times the stock is computed for its curve."""
_ROUNDING = 1e-6
"""Two rates count as equal if they differ by less than this part of the supply's rate."""


@dataclass(frozen=True)
class MagicSeries:
    """The curves of a run's magic states, for all modules together. Rates are in states a step."""

    demand: StepFunction
    """The rate that the running jobs want."""
    drawn: StepFunction
    """The rate that the running jobs get."""
    stock: StepFunction
    """How many states are in store."""
    shares: list[tuple[str, StepFunction]]
    """The name and rate of each named user, and then of all others together."""


@dataclass(frozen=True)
class SupplyLoad:
    """The load of one supply. Each curve is in multiples of the supply's rate."""

    demand: StepFunction
    """What the running jobs want."""
    drawn: StepFunction
    """What the running jobs get. It is above 1 only while they draw on a stock."""
    short: StepFunction
    """1 while the supply is used up and its jobs want more, and 0 at other times."""


def user_name(user: str) -> str:
    """Return the name to show for a user, since jobs need not have one."""
    return user or "(no user)"


def magic_series_of(
    magic: Magic, stalls: list[Stall], end: int, modules: int = 1, named: list[str] | None = None
) -> MagicSeries:
    """Add up the flow records of so many modules, as curves over elapsed time from 0 to `end`.

    `named` lists the users who get a curve of their own. By default they are those who drew most.
    """
    supplies = _supplies(magic.flows, modules, magic.supply / modules, stalls)
    drawn = _sum([supply.drawn for supply in supplies])
    totals: Counter[str] = Counter()
    for supply in supplies:
        for flow, steps in zip(supply.flows, np.diff(supply.times[1:], append=end), strict=True):
            totals.update({user: rate * steps for user, rate in flow.shares.items()})
    if named is None:
        named = sorted(user for user, _ in totals.most_common(_NAMED_USERS))
    shares = [
        (user_name(user), _sum([supply.drawn_by(user) for supply in supplies])) for user in named
    ]
    if others := totals.keys() - named:
        rest = drawn.value - sum(steps.value for _, steps in shares)
        shares.append((f"{len(others):,} more", StepFunction(drawn.t, rest.clip(0))))
    demand = _sum([supply.demand for supply in supplies])
    stock = _sum([supply.stock(magic.stock, end) for supply in supplies])
    return MagicSeries(demand, drawn, stock, shares)


def link_loads(result: Result, stalls: list[Stall]) -> list[SupplyLoad]:
    """Return the load of each seam's link. The list is empty for a chip of one module."""
    if not (chain := result.modules):
        return []
    return [supply.load() for supply in _supplies(chain.flows, chain.count - 1, chain.rate, stalls)]


def factory_loads(result: Result, stalls: list[Stall]) -> list[SupplyLoad]:
    """Return the load of each module's factories, if the chip has factories and several modules."""
    if not (result.modules and result.magic):
        return []
    count, magic = result.modules.count, result.magic
    return [supply.load() for supply in _supplies(magic.flows, count, magic.supply / count, stalls)]


class _Supply:
    """The flow records of one supply, which makes `rate` states or pairs a step, as curves."""

    def __init__(self, flows: list[Flow], rate: float, stalls: list[Stall]) -> None:
        self.flows, self._rate, self._stalls = flows, rate, stalls
        self._zs = np.array([0, *(flow.z for flow in flows)], np.float64)
        self._total_stalled = np.cumsum([0, *(stall.length for stall in stalls)])
        stalls_before = np.searchsorted([stall.z for stall in stalls], self._zs, "right")
        self.times = (self._zs + self._total_stalled[stalls_before]).round().astype(np.int64)
        """0, and then the time t of each record."""
        self.times[0] = 0
        self.demand = self._curve([flow.demand for flow in flows])
        self.drawn = self._curve([sum(flow.shares.values()) for flow in flows])

    def _curve(self, values: list[float]) -> StepFunction:
        """Return the step function that has one value for each record, and 0 before them."""
        return StepFunction(self.times, np.array([0, *values], np.float64))

    def drawn_by(self, user: str) -> StepFunction:
        """Return the rate at which one user's jobs draw."""
        return self._curve([flow.shares.get(user, 0) for flow in self.flows])

    def load(self) -> SupplyLoad:
        """Return the demand and the use in multiples of the supply's rate."""
        demand, drawn = self.demand.value / self._rate, self.drawn.value / self._rate
        short = (abs(drawn - 1) < _ROUNDING) & (demand > 1 + _ROUNDING)
        curves = (values.astype(np.float64) for values in (demand, drawn, short))
        return SupplyLoad(*(StepFunction(self.times, values) for values in curves))

    def stock(self, capacity: int, end: int) -> StepFunction:
        """Return the stock from t = 0 to `end`. It changes between records, so it is sampled."""
        sample_ts = np.unique(np.linspace(0, end, _STOCK_SAMPLES).astype(np.int64))
        edges = [t for stall in self._stalls for t in (stall.start, stall.start + stall.length)]
        stalled_at_edges = np.repeat(self._total_stalled, 2)[1:-1]
        z = sample_ts - (np.interp(sample_ts, edges, stalled_at_edges) if edges else 0)
        last_record = np.searchsorted(self._zs, z, "right") - 1
        recorded = self._curve([flow.stock for flow in self.flows]).value[last_record]
        gained = (self._rate - self.drawn.value[last_record]) * (z - self._zs[last_record])
        return StepFunction(sample_ts, (recorded + gained).clip(0, capacity))


def _supplies(flows: list[Flow], count: int, rate: float, stalls: list[Stall]) -> list[_Supply]:
    """Divide the records of `count` modules, or of `count` seams, into a supply for each."""
    by_number: list[list[Flow]] = [[] for _ in range(count)]
    for flow in flows:
        by_number[flow.module if flow.seam is None else flow.seam].append(flow)
    return [_Supply(own, rate, stalls) for own in by_number]


def _sum(functions: Sequence[StepFunction]) -> StepFunction:
    """Return the sum of some step functions, which all begin at t = 0."""
    if len(functions) == 1:
        return functions[0]
    t = np.unique(np.concatenate([function.t for function in functions]))
    total = np.zeros(len(t))
    for function in functions:
        total += function.value[np.searchsorted(function.t, t, "right") - 1]
    return StepFunction(t, total)
