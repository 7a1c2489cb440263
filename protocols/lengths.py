"""Works out how long a job is expected to take, and how long it really takes.

The scheduler may know only the expected length. The QPU runs the job for its true length, and the
verifier checks that. The two differ if the job has an `actual` length, if lengths have a random
spread, if an attempt can fail and is repeated, or if a `while` loop takes further passes.
docs/topics/execution.md describes these.

An `offer` is the job's prepared program, and `choice` is the index of the shape that it runs in.
"""

import math
from random import Random
from statistics import NormalDist
from typing import NamedTuple

from ftqmux.protocols.factories import states_per_step
from ftqmux.protocols.messages import Request
from ftqmux.protocols.programs import Cuts, Offer
from ftqmux.protocols.settings.config import Config

_NORMAL = NormalDist()


class Work(NamedTuple):
    """The steps and magic states that all attempts of a job take together.

    The steps assume that the job never waits for states, and is not stopped at its limit.
    """

    steps: int
    states: int
    attempts: int = 1


def expected_work(job: Request, offer: Offer, choice: int, config: Config) -> Work:
    """Return the job's mean work, using only what the scheduler may know."""
    repeats = [1 / config.preprocessor.loop_success - 1] * len(offer.loops)
    steps, states = _attempt_costs(job, offer, choice, repeats)
    if job.success == 1 and not repeats:
        return Work(int(steps), int(states))
    return Work(round(steps / job.success), round(states / job.success))


def true_work(job: Request, offer: Offer, choice: int, config: Config) -> Work:
    """Return the job's true work, which is hidden from the scheduler.

    The random draws depend only on the config's seed and the job's id, so every caller gets the
    same answer.
    """
    spread = config.execution.spread if job.actual is None else 0
    if not (spread or offer.loops or job.success < 1):
        steps, states = _attempt_costs(job, offer, choice, [])
        return Work(job.actual or int(steps), int(states))
    normal, attempts, repeats = _draw_truth(job, offer, config)
    factor = math.exp(spread * normal - spread**2 / 2)
    steps, states = _attempt_costs(job, offer, choice, repeats)
    length = job.actual or max(1, round(steps * factor) if spread else int(steps))
    return Work(attempts * length, attempts * int(states), attempts)


def expected_pairs(job: Request, offer: Offer, choice: int, config: Config) -> Cuts | None:
    """Return the mean Bell pairs of all of a job's attempts, or None if it may cross no seam."""
    repeats = [1 / config.preprocessor.loop_success - 1] * len(offer.loops)
    cuts = _attempt_pairs(job, offer, choice, repeats)
    return cuts and cuts.times(1 / job.success)


def true_pairs(job: Request, offer: Offer, choice: int, config: Config) -> Cuts | None:
    """Return the Bell pairs that all of a job's attempts really take, like `true_work`."""
    _, attempts, repeats = _draw_truth(job, offer, config)
    cuts = _attempt_pairs(job, offer, choice, repeats)
    return cuts and cuts.times(attempts)


def _draw_truth(job: Request, offer: Offer, config: Config) -> tuple[float, int, list[float]]:
    """Draw a standard normal number for a job's length, its attempts, and each loop's repeats."""
    # Only `random()` is drawn, whose sequence Python promises never to change.
    draw = Random(f"{config.seed}/job/{job.id}").random
    normal, attempts = _NORMAL.inv_cdf(draw() or 0.5), _geometric(draw(), job.success)
    loop_success = config.preprocessor.loop_success
    return normal, attempts, [_geometric(draw(), loop_success) - 1 for _ in offer.loops]


def _attempt_pairs(job: Request, offer: Offer, choice: int, repeats: list[float]) -> Cuts | None:
    """Return one attempt's Bell pairs, if loop i takes `repeats[i]` further passes.

    A job's own `bell_pairs` count wherever it is cut, and take the place of its circuit's.
    """
    if job.bell_pairs is not None:
        return Cuts(job.bell_pairs)
    if not offer.cuts:
        return None
    total = offer.cuts[choice]
    for loop, extra_passes in zip(offer.loops, repeats, strict=True):
        total = total.plus(loop.cuts[choice].times(extra_passes))
    return total


def uncertainty(job: Request, offer: Offer, config: Config) -> str | None:
    """Return, as a phrase for a message, what may make the job end sooner or later than planned.

    Exact execution rejects a job with such a cause. The answer is None if the job has none. It does
    not cover `execution.spread`, which affects all jobs alike: a config that combines a spread with
    exact execution is refused before the run.
    """
    if job.actual is not None and any(job.actual != shape.l for shape in offer.shapes):
        return "its `actual` length"
    if job.success < 1:
        return "its chance of `success`"
    if job.limit is not None and any(job.limit < shape.l for shape in offer.shapes):
        return "its `limit`"
    if offer.loops:
        return "its `while` loop"
    if states_needed(job, offer) and states_per_step(config) is not None:
        return "its need of magic states"
    return None


def states_needed(job: Request, offer: Offer) -> int:
    """Return the magic states that one attempt of the job needs, with one pass of each loop."""
    return offer.magic if job.magic is None else job.magic


def _attempt_costs(
    job: Request, offer: Offer, choice: int, repeats: list[float]
) -> tuple[float, float]:
    """Return one attempt's steps and states, if loop i takes `repeats[i]` further passes."""
    steps: float = offer.shapes[choice].l
    states: float = states_needed(job, offer)
    for loop, extra_passes in zip(offer.loops, repeats, strict=True):
        steps += extra_passes * loop.steps[choice]
        states += extra_passes * loop.states if job.magic is None else 0
    return steps, states


def _geometric(uniform: float, success: float) -> int:
    """Turn a uniform draw from [0, 1) into the number of tries up to and with the first success."""
    return 1 if success == 1 else 1 + int(math.log1p(-uniform) / math.log1p(-success))
