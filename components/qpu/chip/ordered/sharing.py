"""Finds the speeds of the jobs that share some supplies.

A job has one *speed* from 0 to 1, and draws that fraction of its demand on each supply. No supply
is overdrawn, and every slowed job draws on a supply that is used up. Only the *empty* supplies take
part. Those are all seams, and the modules that are out of stock (see `group.py`).

`magic.allocation` divides one supply at a time, but a job can use only as much as its scarcest
supply allows. So the speeds are found in passes. At first every job is *open*. The following five
steps are repeated until every job is *settled*, which makes its speed final.

1. Claims. On each supply, an open job claims its demand, and a settled job claims what it draws. A
   claim of 0 is left out.
2. Offers. If a supply's claims come to no more than its rate, each open job is offered its demand.
   Otherwise `magic.allocation` divides the whole rate among all the claims. The open jobs' shares
   are then scaled by one factor, so that they add up to the rate less what the settled jobs draw.
   Those are the offers. The factor is 1 unless the rule gave a settled job less than it draws.
3. Speeds. An open job's speed is the least of its offers, each divided by the job's demand on that
   supply. The speed is 1 for a job that draws on no empty supply.
4. Settling. An open job is settled if its speed is 1, or if it draws on an empty supply that is
   used up at these speeds. A supply is used up if all but `TOLERANCE` of its rate is drawn.
5. Stretching. If step 4 settles no job, the jobs are holding each other back at different supplies.
   The speeds of all open jobs are then multiplied by the least factor with which step 4 settles a
   job, and step 4 is done again. If those speeds are all 0, they are first set to `_TINY_SPEED`.

With one supply, the first pass settles every job at its share. With several, a user's rule may be
asked about the same supply several times for one start or end.

The arrays have a row for each job, in order of arrival, and a column for each supply. A supply with
stock slows nobody, and has an infinite rate here. `group.py` is the only user.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ftqmux.components.qpu.allocation import Claim
from ftqmux.components.qpu.built_in_allocations import BUILT_IN, divide_columns, find_allocation
from ftqmux.components.qpu.chip.ordered.draws import ROUNDING, Draws, Floats
from ftqmux.components.qpu.chip.ordered.supply import Consumer, Supply
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.jit import kernel
from ftqmux.protocols.settings.config import Config

TOLERANCE = 1e-9
"""The fraction of its rate by which a supply that is used up may be overdrawn or left over."""
_TINY_SPEED = 1e-100
"""A speed that uses up no supply, from which jobs that block each other are sped up."""


class Sharing:
    """Applies the config's allocation rule to any number of supplies."""

    def __init__(self, config: Config) -> None:
        self._rule_name = config.magic.allocation
        self._rule = find_allocation(self._rule_name)(config)
        self._built_in = BUILT_IN.get(self._rule_name)

    def speeds(
        self,
        supplies: list[Supply],
        rates: list[float],
        draws: Draws,
        demands: Floats,
        consumers: Mapping[int, Consumer],
    ) -> Floats:
        """Return the fraction of its full speed that the job of each row has, when some are short.

        `consumers` are the jobs by id, in the order of their starts.
        """
        if built_in := self._built_in:
            users = draws["user"].copy()
            if len(supplies) > 1:
                return _speeds_under(built_in.number, np.array(rates), demands, users)
            wanted = demands.ravel()  # the first pass would settle every job at its share
            return _speeds_at(built_in.divide_arrays(rates[0], wanted, users), wanted)
        row_of = {id: row for row, id in enumerate(draws["job"].tolist())}
        jobs = [(row_of[id], consumer.claim) for id, consumer in consumers.items()]
        limits, claims = np.array(rates), demands.copy()
        speeds, is_open = np.empty(len(draws)), np.ones(len(draws), np.bool_)
        while True:
            shares = claims.copy()
            for column in np.flatnonzero(_short_supplies(limits, claims, is_open)).tolist():
                self._ask_users_rule(supplies[column], jobs, shares[:, column])
            _take_offers(claims, shares, is_open, speeds)
            if not _settle(limits, claims, is_open, speeds):
                return speeds

    def _ask_users_rule(
        self, supply: Supply, jobs: Iterable[tuple[int, Claim]], amounts: Floats
    ) -> None:
        """Replace each row's claim on a supply by its share. `jobs` has each job after its row."""
        demands = amounts.tolist()
        claims = {row: job._replace(demand=demands[row]) for row, job in jobs if demands[row]}
        asked = list(claims.values())
        shares = list(self._rule.divide(supply.rate, asked))
        amounts[list(claims)] = self._checked_shares(supply, shares, asked)

    def _checked_shares(
        self, supply: Supply, shares: list[float], claims: list[Claim]
    ) -> list[float]:
        """Return a user's shares with what is unused handed to the jobs that are still short.

        Raise `InputError` if the shares are malformed, or add up to more than the supply.
        """
        if len(shares) != len(claims) or not all(share >= 0 for share in shares):
            raise InputError(
                f"magic.allocation: {self._rule_name} must give a share of at least 0 for each of "
                f"the {len(claims)} claims, not {shares}"
            )
        shares = [min(float(s), claim.demand) for s, claim in zip(shares, claims, strict=True)]
        given = math.fsum(shares)
        if given > supply.rate * (1 + TOLERANCE):
            unit, source = "states", "the factories make"
            if supply.seam is not None:
                unit, source = "Bell pairs", f"seam {supply.seam} supplies"
            raise InputError(
                f"magic.allocation: {self._rule_name} hands out {given:g} {unit} a step, "
                f"but {source} {supply.rate:g}"
            )
        unused = max(0.0, supply.rate - given)
        unmet = math.fsum(claim.demand for claim in claims) - given
        top_up = unused / unmet if unmet > 0 else 0
        return [s + top_up * (claim.demand - s) for s, claim in zip(shares, claims, strict=True)]


@kernel
def _speeds_at(shares: Floats, demands: Floats) -> Floats:
    """Return the speeds at which jobs draw their shares of one supply."""
    speeds = np.empty(len(shares))
    for i in range(len(shares)):
        speed = shares[i] / demands[i]
        speeds[i] = 1.0 if speed > 1 - ROUNDING else speed
    return speeds


@kernel
def _speeds_under(rule: int, rates: Floats, demands: Floats, users: NDArray[np.int64]) -> Floats:
    """Return the speeds under the built-in rule of that number, with all passes in one call."""
    claims, speeds, is_open = demands.copy(), np.empty(len(users)), np.ones(len(users), np.bool_)
    while True:
        shares = divide_columns(rule, rates, claims, users, _short_supplies(rates, claims, is_open))
        _take_offers(claims, shares, is_open, speeds)
        if not _settle(rates, claims, is_open, speeds):
            return speeds


@kernel
def _short_supplies(rates: Floats, claims: Floats, is_open: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return for each supply whether it has an open job, and cannot meet all of its claims."""
    short = np.zeros(len(rates), np.bool_)
    for supply in range(len(rates)):
        claimed, has_open_job = 0.0, False
        for i in range(len(claims)):
            claimed += claims[i, supply]
            has_open_job |= is_open[i] and claims[i, supply] > 0
        short[supply] = has_open_job and claimed > rates[supply] * (1 + ROUNDING)
    return short


@kernel
def _take_offers(
    claims: Floats, shares: Floats, is_open: NDArray[np.bool_], speeds: Floats
) -> None:
    """Give each open job the speed of its worst offer.

    A rule may give a settled job less than it draws. The open jobs then make up for that.
    """
    for i in range(len(claims)):
        if is_open[i]:
            speeds[i] = 1.0
    for supply in range(claims.shape[1]):
        offered = owed = 0.0
        for i in range(len(claims)):
            if is_open[i]:
                offered += shares[i, supply]
            else:
                owed += claims[i, supply] - shares[i, supply]
        factor = max(0.0, 1 - owed / offered) if offered else 1.0
        for i in range(len(claims)):
            if is_open[i] and claims[i, supply]:
                speeds[i] = min(speeds[i], factor * shares[i, supply] / claims[i, supply])


@kernel
def _settle(rates: Floats, claims: Floats, is_open: NDArray[np.bool_], speeds: Floats) -> int:
    """Settle the jobs that can go no faster, and return how many are still open.

    If there are none at these speeds, all open jobs are first sped up alike until there is one. A
    settled job's claims are reduced to what it draws.
    """
    top_speed = 0.0
    for i in range(len(claims)):
        if is_open[i]:
            top_speed = max(top_speed, speeds[i])
    if not top_speed:
        for i in range(len(claims)):
            if is_open[i]:
                speeds[i] = top_speed = _TINY_SPEED
    left, drawn = rates.copy(), np.zeros(len(rates))
    stretch = 1 / top_speed if top_speed <= 1 - ROUNDING else 1.0
    for supply in range(len(rates)):
        for i in range(len(claims)):
            if is_open[i]:
                drawn[supply] += claims[i, supply] * speeds[i]
            else:
                left[supply] -= claims[i, supply]
        if drawn[supply] and rates[supply] < np.inf:
            is_used_up = left[supply] - drawn[supply] <= TOLERANCE * rates[supply]
            stretch = min(stretch, 1.0 if is_used_up else left[supply] / drawn[supply])
    still_open = 0
    for i in range(len(claims)):
        if not is_open[i]:
            continue
        speeds[i] *= stretch
        if speeds[i] > 1 - ROUNDING:
            speeds[i], is_open[i] = 1.0, False
        for supply in range(len(rates)):
            unused = left[supply] - stretch * drawn[supply]
            if claims[i, supply] and unused <= TOLERANCE * rates[supply] < np.inf:
                is_open[i] = False
        if is_open[i]:
            still_open += 1
        else:
            for supply in range(len(rates)):
                claims[i, supply] *= speeds[i]
    return still_open


def warm_up(config: Config) -> None:
    """Load the kernels that this config's sharing uses, so that no step has to wait for one."""
    ones, claims, users = np.ones(1), np.ones((1, 1)), np.zeros(1, np.int64)
    if built_in := BUILT_IN.get(config.magic.allocation):
        _speeds_at(built_in.divide_arrays(0.5, ones, users), ones)
        if config.modules.count > 1:
            _speeds_under(built_in.number, ones, claims, users)
    else:
        is_open = np.ones(1, np.bool_)
        _short_supplies(ones, claims, is_open)
        _take_offers(claims, claims, is_open, ones)
        _settle(ones, claims, is_open, ones)
