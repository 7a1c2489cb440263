"""The three built-in rules that divide a short supply among the running jobs.

They are the values of `magic.allocation`, and docs/topics/magic.md describes them. `supply` checks
a run against them. They are written here a second time so that a fault in the QPU's version shows.
Demands, shares and the supply (`rate`) are all in states or pairs a step.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias, TypeVar

from ftqmux.emulator.results.model import JobResult

_Key = TypeVar("_Key")


class Consumer(NamedTuple):
    """A job that draws on some supplies from `z1` to `z2`, as far as they allow."""

    job: JobResult
    z1: int
    z2: int
    """The z after the job's last step."""
    demands: dict[int, float]
    """What it draws in a step at full speed, by the number of the supply."""


class Claim(NamedTuple):
    """A job's demand on one supply."""

    job: JobResult
    demand: float


Rule: TypeAlias = Callable[[list[Claim], float], dict[int, float]]
"""Takes the claims on a supply and its rate, and returns the share of each job by its id."""


def _max_min(demands: Mapping[_Key, float], rate: float) -> dict[_Key, float]:
    """Return max-min fair shares: an equal share each, and what one leaves goes to the rest."""
    shares = {}
    for served, (key, demand) in enumerate(sorted(demands.items(), key=lambda item: item[1])):
        shares[key] = min(demand, rate / (len(demands) - served))
        rate -= shares[key]
    return shares


def _fair(claims: list[Claim], rate: float) -> dict[int, float]:
    """Share max-min fairly among the users, and then among each user's jobs."""
    jobs: defaultdict[str, dict[int, float]] = defaultdict(dict)
    for claim in claims:
        jobs[claim.job.user][claim.job.id] = claim.demand
    users = _max_min({user: math.fsum(demands.values()) for user, demands in jobs.items()}, rate)
    return {id: s for user in jobs for id, s in _max_min(jobs[user], users[user]).items()}


def _proportional(claims: list[Claim], rate: float) -> dict[int, float]:
    """Give every job the same fraction of its demand."""
    demand = math.fsum(claim.demand for claim in claims)
    return {claim.job.id: claim.demand * rate / demand for claim in claims}


def _oldest_first(claims: list[Claim], rate: float) -> dict[int, float]:
    """Meet the jobs' demands in full in order of arrival, until the supply is used up."""
    shares, rounding = {}, 1e-15 * rate
    for claim in sorted(claims, key=lambda claim: (claim.job.arrival, claim.job.id)):
        shares[claim.job.id] = min(claim.demand, rate) if rate > rounding else 0.0
        rate -= shares[claim.job.id]
    return shares


RULES: dict[str, Rule] = {
    "fair": _fair,
    "proportional": _proportional,
    "oldest-first": _oldest_first,
}
