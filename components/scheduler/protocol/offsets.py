"""Chooses the offset: how many steps ahead of the chip's z the schedule point is announced.

The chip stalls if it reaches the point before the commit has arrived, so the offset is an estimate
of the next round's length. `schedule_point.estimator` names the rule, and docs/topics/timing.md
describes the rules. The scheduler's core is the only user.

Under the `first-gap` rule, a survey then looks for the first gap, which is the lowest free place in
the plan that holds a job in view. The schedule point is raised to that place.
"""

import math
from collections import deque

from ftqmux.protocols.settings.config import SchedulePointSettings

_SLOW_ROUND_FACTOR = 8
"""A very slow round is taken to exceed the mean by this many times the largest recent excess.

The factor is large because a solver's latency has a long tail.
"""
_BOOKED_STEPS_PER_OFFSET_STEP = 4
"""The allowance for a very slow round is at most a quarter of the steps that are booked."""


class OffsetRule:
    """Estimates the length of the next round from the lengths of earlier ones."""

    def __init__(self, settings: SchedulePointSettings) -> None:
        self._settings = settings
        self._total_steps = self._rounds = 0
        self._recent: deque[int] = deque(maxlen=settings.history)

    def observe(self, round_steps: int) -> None:
        """Record a round's length, from its announcement until the QPU had its commit."""
        self._total_steps += round_steps
        self._rounds += 1
        self._recent.append(round_steps)

    def offset(self) -> int:
        """Return the offset in steps. `first-gap` gives the mean, which its survey may raise."""
        settings, recent = self._settings, self._recent
        if settings.estimator == "fixed":
            return settings.offset
        if not recent:
            return 0
        if settings.estimator == "moving-average":
            return sum(recent) // len(recent)
        if settings.estimator == "quantile":
            return sorted(recent)[max(0, math.ceil(settings.quantile * len(recent)) - 1)]
        return self._total_steps // self._rounds

    def guarded_offset(self, booked_steps: int) -> int:
        """Return the offset in steps from which a survey looks for the first gap.

        `booked_steps` is how far the plan reaches ahead if there is a backlog, and otherwise 0. A
        stall idles the whole chip, while a gap that is passed over idles only a part of it. So
        `first-gap` allows for a round far slower than any so far, as long as that passes over only
        a small part of the plan. The other rules give their plain offset.
        """
        offset = self.offset()
        if self._settings.estimator != "first-gap" or not self._recent:
            return offset
        slow_round = offset + _SLOW_ROUND_FACTOR * (max(self._recent) - offset)
        return max(offset, min(slow_round, booked_steps // _BOOKED_STEPS_PER_OFFSET_STEP))
