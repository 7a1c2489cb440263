"""Estimates each job's chance of a logical error, from the patches it holds and the states it uses.

At code distance d and physical error rate p, a patch expects d A (p / threshold)^k faults a step,
whether it works or waits (Litinski, arXiv:1808.02892). A is `errors.prefactor`, and k is
floor((d + 1) / 2). In Microsoft's model it expects 0.03 (p / 0.01)^k. Each magic state adds its own
error, and each Bell pair adds `bell.error`. Faults are taken to be independent.

A *fault* in this module is a logical error, not a failure of one of the emulator's components.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

from ftqmux.emulator.results.earlier_model import is_earlier_model
from ftqmux.emulator.results.parts import JobResult, Obstacle
from ftqmux.protocols.factories import state_error
from ftqmux.protocols.records import Stall
from ftqmux.protocols.settings.config import Config
from ftqmux.protocols.settings.machine import ErrorSettings

_MAX_DISTANCE = 1001
"""The most that `errors.distance` may be."""
_MICROSOFT_PREFACTOR, _MICROSOFT_THRESHOLD = 0.03, 0.01
_MAX_FAULT_RATE = 1e100
"""Above the threshold a larger code only hurts. This keeps the rate of faults finite."""


def set_failures(
    jobs: Sequence[JobResult], stalls: Sequence[Stall], config: Config
) -> tuple[int | None, Obstacle | None]:
    """Give each job its `failure`, and the parts of that due to stalls, shortage and states.

    Each part is in proportion to its share of the job's expected faults.

    All of `jobs` must have run. Returns the least code distance at which each of them stays within
    `errors.budget`, or else the reason why there is none. With no jobs, both are None.
    """
    errors, per_state = config.errors, state_error(config)
    rate, max_faults = faults_per_patch_step(errors, errors.distance), -math.log1p(-errors.budget)
    stall_zs = [stall.z for stall in stalls]
    stalled_before = [0, *accumulate(stall.length for stall in stalls)]
    max_rate, states_exceed_budget = math.inf, False
    for job in jobs:
        running = stalled = 0  # both in patches times steps
        first_z = min([s.z for s in job.segments])
        for s in job.segments:
            # A stall comes before its step, so one at the job's first step does not catch it.
            first = bisect_left(stall_zs, max(s.z, first_z + 1))
            last = bisect_left(stall_zs, s.z + s.l)
            running += s.w * s.h * s.l
            stalled += s.w * s.h * (stalled_before[last] - stalled_before[first])
        held, states = running + stalled, job.states or 0
        state_faults = states * (per_state.fixed + per_state.patch_steps * rate)
        pair_faults = (job.bell_pairs or 0) * config.bell.error
        faults = held * rate + state_faults + pair_faults
        job.failure = -math.expm1(-faults)
        per_patch_step = job.failure * rate / faults if faults else 0.0
        job.failure_from_stalls = per_patch_step * stalled
        job.failure_from_shortage = per_patch_step * running * (job.starved or 0) / job.length
        if not is_earlier_model(errors):
            job.failure_from_states = job.failure * state_faults / faults if faults else 0.0
        exposed = held + states * per_state.patch_steps
        left_by_states = max_faults - states * per_state.fixed
        states_exceed_budget |= left_by_states < 0
        max_rate = min(max_rate, (left_by_states - pair_faults) / exposed)
    return _least_distance(errors, max_rate, states_exceed_budget) if jobs else (None, None)


def _least_distance(
    errors: ErrorSettings, max_rate: float, states_exceed_budget: bool
) -> tuple[int | None, Obstacle | None]:
    """Return the least distance with at most `max_rate` faults a patch-step, or why there is none.

    `max_rate` is negative if the states and pairs of some job leave nothing of its budget.
    """
    for distance in range(1, _MAX_DISTANCE + 1, 1 if is_earlier_model(errors) else 2):
        if faults_per_patch_step(errors, distance) <= max_rate:
            return distance, None
    if errors.physical >= _threshold(errors):
        return None, "threshold"
    if states_exceed_budget:
        return None, "magic-states"
    return None, "bell-pairs" if max_rate < 0 else "max-distance"


def faults_per_patch_step(errors: ErrorSettings, distance: int) -> float:
    """Return the logical faults that one patch expects in one step at this code distance."""
    exponent = (distance + 1) / 2 if is_earlier_model(errors) else (distance + 1) // 2
    try:
        suppression = math.pow(errors.physical / _threshold(errors), exponent)
    except OverflowError:
        return _MAX_FAULT_RATE
    factor = _MICROSOFT_PREFACTOR if errors.model == "microsoft" else distance * errors.prefactor
    return min(factor * suppression, _MAX_FAULT_RATE)


def _threshold(errors: ErrorSettings) -> float:
    return _MICROSOFT_THRESHOLD if errors.model == "microsoft" else errors.threshold
