"""Finds the speeds of jobs that draw on several supplies.

The docstring of `components/qpu/chip/ordered/sharing.py` gives the five steps of the QPU's
procedure. They are written a second time here, so that a fault in the QPU's version shows.
`supply` uses this module.

A *speed* is a fraction of a job's full speed. A job is *open* until its speed is final, and is then
*settled*. `rates` has the supplies that are empty, by number. The others have stock, and slow
nobody.
"""

import math
from collections.abc import Mapping

from ftqmux.emulator.results.verify.flows import ROUNDING
from ftqmux.emulator.results.verify.rules import Claim, Consumer, Rule

_FULL_SPEED = 1 - 1e-12
"""A speed from here on is 1 but for floating-point error."""


def speeds_under(
    rule: Rule, running: list[Consumer], rates: Mapping[int, float]
) -> dict[int, float]:
    """Return the speed of each running job, by its id."""
    drawing = {supply: [c for c in running if supply in c.demands] for supply in rates}
    settled: dict[int, float] = {}
    while open_jobs := [consumer for consumer in running if consumer.job.id not in settled]:
        speeds = {consumer.job.id: 1.0 for consumer in open_jobs}
        for supply, consumers in drawing.items():
            for id, speed in _offers(rule, consumers, supply, rates[supply], settled).items():
                speeds[id] = min(speeds[id], speed)
        if not (final := _can_go_no_faster(open_jobs, speeds, settled, drawing, rates)):
            speeds = _stretched(speeds, settled, drawing, rates)
            final = _can_go_no_faster(open_jobs, speeds, settled, drawing, rates)
        settled |= final or speeds
    return settled


def _offers(
    rule: Rule, consumers: list[Consumer], supply: int, rate: float, settled: Mapping[int, float]
) -> dict[int, float]:
    """Return the speed that one supply offers each open job, or nothing if it has enough."""
    claims = [Claim(c.job, c.demands[supply] * settled.get(c.job.id, 1)) for c in consumers]
    claims = [claim for claim in claims if claim.demand]
    if math.fsum(claim.demand for claim in claims) * _FULL_SPEED <= rate:
        return {}
    shares = rule(claims, rate)
    open_claims = [claim for claim in claims if claim.job.id not in settled]
    offered = math.fsum(shares[claim.job.id] for claim in open_claims)
    left = rate - math.fsum(claim.demand for claim in claims if claim.job.id in settled)
    factor = min(1.0, max(0.0, left) / offered) if offered else 0.0
    return {job.id: factor * shares[job.id] / demand for job, demand in open_claims}


def _drawn(consumers: list[Consumer], supply: int, speeds: Mapping[int, float]) -> float:
    """Return what those of the consumers that are in `speeds` draw on a supply in a step."""
    return math.fsum(c.demands[supply] * speeds.get(c.job.id, 0) for c in consumers)


def _can_go_no_faster(
    open_jobs: list[Consumer],
    speeds: dict[int, float],
    settled: dict[int, float],
    drawing: Mapping[int, list[Consumer]],
    rates: Mapping[int, float],
) -> dict[int, float]:
    """Return the speeds of the open jobs that are at full speed, or at a supply that is used up."""
    everyone = settled | speeds
    used_up = {
        supply
        for supply, consumers in drawing.items()
        if _drawn(consumers, supply, everyone) >= rates[supply] * (1 - ROUNDING)
    }
    return {
        job.id: 1.0 if speeds[job.id] > _FULL_SPEED else speeds[job.id]
        for job, _, _, demands in open_jobs
        if speeds[job.id] > _FULL_SPEED or not used_up.isdisjoint(demands)
    }


def _stretched(
    speeds: dict[int, float],
    settled: Mapping[int, float],
    drawing: Mapping[int, list[Consumer]],
    rates: Mapping[int, float],
) -> dict[int, float]:
    """Return the open jobs' speeds, raised alike until one is 1 or a supply is used up."""
    if not any(speeds.values()):
        speeds = dict.fromkeys(speeds, 1e-100)
    factor = 1 / max(speeds.values())
    for supply, consumers in drawing.items():
        if drawn := _drawn(consumers, supply, speeds):
            factor = min(factor, (rates[supply] - _drawn(consumers, supply, settled)) / drawn)
    return {id: speed * factor for id, speed in speeds.items()}
