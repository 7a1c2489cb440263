"""A group of supplies that are joined by the jobs that draw on several, and those jobs' progress.

Nothing outside a group changes its jobs' speeds. They are worked out at each *reallocation*, which
is when one of its jobs starts or ends. From there on they change only where a stock runs out, which
begins a new *phase*. So the cost of an event does not depend on the steps in between.

Two supplies are in one group if a running job draws on both, or if a chain of such jobs joins them.
In a reallocation, the job that starts or ends counts as running for this. A job ends at the first
whole step by which its work is done, and keeps its speed until then.

A seam has no stock. The stock of a module follows these rules:

- The stock starts at 0, and changes by what is made less what is drawn, up to `magic.stock`.
- A module with stock slows nobody. From the moment at which its stock is 0, which may be within a
  step, the module counts as *empty*, and the speeds are found anew.
- An empty module gains stock if its jobs are held back elsewhere. It still counts as empty until
  the group's next reallocation, so that the speeds cannot swing back and forth without end.

`supplies.py` owns the groups, `draws.py` has their tables, and `sharing.py` finds the speeds.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from msgspec import Struct

from ftqmux.components.qpu.chip.errors import require
from ftqmux.components.qpu.chip.ordered import draws
from ftqmux.components.qpu.chip.ordered.draws import DRAW, NEVER, ROUNDING, Floats
from ftqmux.components.qpu.chip.ordered.sharing import TOLERANCE, Sharing
from ftqmux.components.qpu.chip.ordered.supply import Consumer, Supply, Users
from ftqmux.protocols.records import Flow

_ONE_PHASE = np.zeros(1)


class _Phase(Struct, frozen=True):
    """A time in which no speed changes. The lists have an item for each supply of the group."""

    start: float
    """The steps from the last reallocation to its beginning."""
    speeds: Floats
    stocks: list[float]
    """What is in stock as it begins."""
    gains: list[float]
    """What is made less what is drawn, in a step."""
    run_out: Collection[int] = ()
    """The numbers of the supplies whose stock ran out as it began."""


class SupplyGroup:
    """Some supplies, and all jobs that draw on them.

    A reallocation is `advance`, any number of `remove` and `add`, and then `share`. The queries
    hold from its z until the next. `consumers` come with their rows of `DRAW`, as of z.
    """

    def __init__(
        self,
        supplies: list[Supply],
        users: Users,
        z: int = 0,
        consumers: Collection[tuple[Consumer, tuple[Any, ...]]] = (),
    ) -> None:
        self.supplies, self._users = supplies, users
        self._columns = {supply.number: column for column, supply in enumerate(supplies)}
        self._rates = [supply.rate for supply in supplies]
        self._keeps_stock = any(supply.capacity for supply in supplies)
        self.consumers = {consumer.claim.job: consumer for consumer, _ in consumers}
        """The jobs by id, in the order of their starts."""
        by_arrival = sorted(consumers, key=lambda each: _row_key(each[0]))
        self._row_keys = [_row_key(consumer) for consumer, _ in by_arrival]
        """The arrival and the id of the job in each row."""
        self._draw_storage = np.zeros(len(consumers) + 8, DRAW)
        self._demand_storage = np.zeros((len(consumers) + 8, len(supplies)))
        self._ones = np.ones(len(consumers) + 8)
        self._resize(len(consumers))
        for row, (consumer, draw) in enumerate(by_arrival):
            self._fill_row(row, consumer, draw)
        self._z = z
        """The z of the last reallocation."""
        self._total_demands = self._zeros = [0.0] * len(supplies)
        self._phases = [_Phase(0.0, np.ones(0), self._zeros, self._rates)]
        self._starts, self._speeds = _ONE_PHASE, np.ones((1, 0))
        """The phases in the layout of `draws.py`."""
        self._recorded_phases = 1
        self.first_end_z = NEVER
        """The first z at which a job ends or is stopped, as of `update_ends`."""

    # A reallocation

    def advance(self, z: int) -> None:
        """Account for the steps up to z."""
        if z > self._z:
            if self._keeps_stock:
                for column, stock in enumerate(self.stocks(z)):
                    self.supplies[column].stock = stock
            draws.advance(self._draws, self._starts, self._speeds, z - self._z)
            self._z = z

    def add(self, consumer: Consumer) -> None:
        """Give a job that starts now its row."""
        claim, key = consumer.claim, _row_key(consumer)
        row = bisect_left(self._row_keys, key)
        self._row_keys.insert(row, key)
        self._resize(len(self._row_keys))
        draws.open_row(self._draws, self._demands, row)
        times = self._z, consumer.work, consumer.limit_z, NEVER
        self._fill_row(row, consumer, (claim.job, self._users.add_job(claim.user), *times, 0, 0))
        self.consumers[claim.job] = consumer
        for number in consumer.demands:
            job_counts = self.supplies[self._columns[number]].job_counts
            job_counts[claim.user] = job_counts.get(claim.user, 0) + 1

    def remove(self, consumer: Consumer) -> None:
        """Take out the row of a job that has ended."""
        claim, row = consumer.claim, bisect_left(self._row_keys, _row_key(consumer))
        del self._row_keys[row], self.consumers[claim.job]
        draws.close_row(self._draws, self._demands, row)
        self._resize(len(self._row_keys))
        self._users.remove_job(claim.user)
        for number in consumer.demands:
            job_counts = self.supplies[self._columns[number]].job_counts
            job_counts[claim.user] -= 1
            if not job_counts[claim.user]:
                del job_counts[claim.user]

    def share(self, sharing: Sharing) -> None:
        """Work out the jobs' speeds in every phase, as if no job were to start or end."""
        self._total_demands = draws.total_drawn(self._demands, self._full_speeds).tolist()
        limits, stocks = self._rates, self._zeros
        if self._keeps_stock:
            limits, stocks = [], []
            for supply in self.supplies:
                limits.append(math.inf if supply.stock else supply.rate)
                stocks.append(supply.stock)
        speeds = self._speeds_within(limits, sharing)
        gains = self._gains(speeds, limits) if self._keeps_stock else self._zeros
        self._phases, self._recorded_phases = [_Phase(0.0, speeds, stocks, gains)], 0
        self._starts, self._speeds = _ONE_PHASE, speeds[None]
        if self._keeps_stock and min(gains) < 0:
            self._add_run_outs(limits, sharing)

    def update_ends(self) -> None:
        """Work out when the jobs end at the present shares."""
        self.first_end_z = draws.update_ends(self._draws, self._starts, self._speeds, self._z)

    def rows(self) -> list[tuple[Consumer, tuple[Any, ...]]]:
        """Return each job with its row of `DRAW`, for a new group to take over."""
        return [(self.consumers[draw[0]], draw) for draw in self._draws.tolist()]

    # Flows

    @property
    def has_unrecorded_phases(self) -> bool:
        """Whether `take_flows` has yet to return the flows of some phase."""
        return self._recorded_phases < len(self._phases)

    def take_flows(self, z: int, touched: Collection[int] = ()) -> list[Flow]:
        """Return the new flows of the first phase, and of the phases that begin before z.

        A supply has a new flow if its shares change, if its stock runs out, or if its number is in
        `touched`.
        """
        flows = []
        for phase in self._phases[self._recorded_phases :]:
            if self._recorded_phases and phase.start >= z - self._z:
                break
            self._recorded_phases += 1
            numbers, user_count = self._users.numbers, len(self._users.job_counts)
            drawn = draws.drawn_by_user(self._draws, self._demands, phase.speeds, user_count)
            for column, by_user in enumerate(drawn.tolist()):
                supply = self.supplies[column]
                shares = {user: by_user[numbers[user]] for user in supply.job_counts}
                must_record = supply.number in touched or supply.number in phase.run_out
                if must_record or shares != supply.recorded_shares:
                    supply.recorded_shares = shares
                    flows.append(self._flow(column, phase, shares))
        return flows

    # Queries

    def stocks(self, z: int) -> list[float]:
        """Return what each supply has in stock at z."""
        steps = z - self._z
        for phase in reversed(self._phases):
            if phase.start <= steps:
                break
        return self._stocks_after(phase, steps - phase.start)

    def work_done(self, z: int) -> Iterable[tuple[int, float]]:
        """Return each job's id, with the steps of work that it has done by z."""
        done = draws.work_done(self._draws, self._starts, self._speeds, z - self._z)
        return zip(self._draws["job"].tolist(), done.tolist(), strict=True)

    def ends_z(self, work: Mapping[int, float]) -> Iterable[tuple[int, int]]:
        """Return each job's id, with the z by which it has done its `work` in all, or `NEVER`."""
        ids = self._draws["job"].tolist()
        amounts = np.array([work[id] for id in ids], np.float64)
        found = draws.ends_z(self._draws, self._starts, self._speeds, amounts, self._z)
        return zip(ids, found.tolist(), strict=True)

    def ended(self, z: int) -> dict[int, int]:
        """Return the whole steps of work done by each job that ends at z, as of `update_ends`.

        They are fewer than the job's work exactly if it is stopped at its limit.
        """
        steps_done = {}
        for row in draws.rows_ended(self._draws, z).tolist():
            id, _, start_z, work, _, end_z, *_ = self._draws[row].item()
            if end_z > z:
                only, speeds = self._draws[row : row + 1], self._speeds[:, row : row + 1].copy()
                done = draws.work_done(only, self._starts, speeds, z - self._z).item()
                work = min(-draws.round_up(-done, done), z - start_z, work - 1)
            steps_done[id] = work
        return steps_done

    def check_invariants(self) -> None:
        """Raise `BrokenInvariant` if a supply is overdrawn, or a job is slowed for no reason."""
        require(sorted(self._draws["job"]) == sorted(self.consumers), "each consumer has one row")
        rates = np.array(self._rates)
        for phase in self._phases:
            drawn, has_stock = phase.speeds @ self._demands, np.array(phase.stocks) > 0
            within_rate = drawn <= rates * (1 + 2 * TOLERANCE)
            require((within_rate | has_stock).all(), "no supply is overdrawn")
            used_up = drawn >= rates * (1 - 2 * TOLERANCE)
            is_held_back = self._demands[phase.speeds < 1][:, used_up].any(axis=1)
            require(is_held_back.all(), "each slowed job draws on a supply that is used up")

    def _add_run_outs(self, limits: list[float], sharing: Sharing) -> None:
        """Add a phase for each time that a stock runs out, which each does at most once.

        `limits` are those of the first phase, as `_speeds_within` takes them.
        """
        phase, supplies = self._phases[0], self.supplies
        while min(phase.gains) < 0:
            steps_left = {c: phase.stocks[c] / -g for c, g in enumerate(phase.gains) if g < 0}
            steps = min(steps_left.values())
            stocks, run_out = self._stocks_after(phase, steps), []
            for column, steps_until_empty in steps_left.items():
                if steps_until_empty == steps:
                    stocks[column], limits[column] = 0.0, supplies[column].rate
                    run_out.append(supplies[column].number)
            speeds = self._speeds_within(limits, sharing)
            phase = _Phase(
                phase.start + steps, speeds, stocks, self._gains(speeds, limits), run_out
            )
            self._phases.append(phase)
        self._starts = np.array([phase.start for phase in self._phases])
        self._speeds = np.array([phase.speeds for phase in self._phases])

    def _speeds_within(self, limits: list[float], sharing: Sharing) -> Floats:
        """Return the jobs' speeds if each supply gives at most its entry of `limits` in a step."""
        for column, demand in enumerate(self._total_demands):
            if demand > limits[column] * (1 + ROUNDING):
                return sharing.speeds(
                    self.supplies, limits, self._draws, self._demands, self.consumers
                )
        return self._full_speeds

    def _gains(self, speeds: Floats, limits: list[float]) -> list[float]:
        """Return what each stock gains in a step at these speeds, without errors of rounding."""
        gains, all_drawn = [], self._total_demands
        if speeds is not self._full_speeds:
            if len(limits) == 1:  # a lone supply that slows a job is used up
                return self._zeros
            all_drawn = draws.total_drawn(self._demands, speeds).tolist()
        for column, drawn in enumerate(all_drawn):
            rate, demand = self._rates[column], self._total_demands[column]
            is_used_up = limits[column] == rate < demand and drawn >= rate * (1 - TOLERANCE)
            is_balanced = is_used_up or rate <= drawn <= rate * (1 + ROUNDING)
            gains.append(0.0 if is_balanced else rate - drawn)
        return gains

    def _stocks_after(self, phase: _Phase, steps: float) -> list[float]:
        """Return the stocks so many steps into a phase."""
        stocks = phase.stocks.copy()
        for column, gain in enumerate(phase.gains):
            if gain:
                stock = stocks[column] + gain * steps
                stocks[column] = max(0.0, min(self.supplies[column].capacity, stock))
        return stocks

    def _flow(self, column: int, phase: _Phase, shares: dict[str, float]) -> Flow:
        """Return the record of one supply from the beginning of a phase on."""
        supply, demand = self.supplies[column], self._total_demands[column]
        if demand <= supply.rate * (1 + ROUNDING):
            demand = min(demand, supply.rate)
        module = supply.number if supply.seam is None else 0
        stock = float(phase.stocks[column])
        return Flow(self._z + phase.start, demand, stock, shares, module, supply.seam)

    def _resize(self, count: int) -> None:
        """Make the tables the first `count` rows of their storage, which grows if it must."""
        if count > len(self._draw_storage):
            self._draw_storage = np.concatenate([self._draw_storage] * 2)
            self._demand_storage = np.concatenate([self._demand_storage] * 2)
            self._ones = np.ones(len(self._draw_storage))
        self._draws, self._demands = self._draw_storage[:count], self._demand_storage[:count]
        self._full_speeds = self._ones[:count]

    def _fill_row(self, row: int, consumer: Consumer, draw: tuple[Any, ...]) -> None:
        """Write a job into a row whose demands are all 0."""
        self._draws[row] = draw
        for number, demand in consumer.demands.items():
            self._demands[row, self._columns[number]] = demand


def _row_key(consumer: Consumer) -> tuple[int, int]:
    """Return what the rows are sorted by: the job's arrival, and then its id."""
    return consumer.claim.arrival, consumer.claim.job
