"""Computes the figures of a run and of each user, from the run's jobs, rounds and stalls.

The recorder calls this as it builds a result. docs/reference/files.md defines each figure.

A *figure* is a number, such as the mean wait. A job's `segments` are the boxes that it held, so
only a job that ran has any. Its `work` is its steps of z without those in which it starved.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from ftqmux.emulator.results.bound import lower_bound
from ftqmux.emulator.results.crossings import INSIDE_A_MODULE, SeamNeed
from ftqmux.emulator.results.earlier_model import is_earlier_model
from ftqmux.emulator.results.failure import set_failures
from ftqmux.emulator.results.model import JobResult, Summary, User
from ftqmux.protocols.factories import states_per_step
from ftqmux.protocols.messages import Request
from ftqmux.protocols.programs import Offer
from ftqmux.protocols.records import RoundRecord, Stall
from ftqmux.protocols.settings.config import Config


def summarize(
    config: Config,
    jobs: Sequence[JobResult],
    offers: Mapping[int, tuple[Request, Offer]],
    seam_needs: Mapping[int, SeamNeed],
    rounds: Sequence[RoundRecord],
    stalls: Sequence[Stall],
    relocations: int,
    origin: int,
) -> tuple[Summary, list[User]]:
    """Return the run's summary and each user's figures, and fill in each job's chance of failure.

    `offers` has the request and the shapes of each job that had a choice of shapes, by its id.
    `seam_needs` is by id too, and is empty on a chip of one module.
    `relocations` is their number, and `origin` is the t from which speedup and utilization count.
    """
    counts = Counter(job.status for job in jobs)
    ran = [job for job in jobs if job.segments]
    least_distance, why_no_distance = set_failures(ran, stalls, config)
    by_user = defaultdict(list)
    for job in jobs:
        by_user[job.user].append(job)
    users = [_figures(user, by_user[user]) for user in sorted(by_user)]
    everyone = users[0] if len(users) == 1 else _figures("", jobs)
    makespan = max((job.finish or 0 for job in ran), default=0)
    span, rate = max(1, makespan - origin), states_per_step(config)
    serial_time = sum(
        _steps_alone(job, seam_needs.get(job.id, INSIDE_A_MODULE), rate, config) for job in ran
    )
    bound, bound_by = lower_bound(ran, offers, config, seam_needs)
    summary = Summary(
        done=counts["done"],
        rejected=counts["rejected"],
        makespan=makespan,
        serial_time=serial_time,
        speedup=serial_time / span,
        lower_bound=bound,
        utilization=everyone.patch_steps / (config.size_x * config.size_y * span),
        stalled=sum(stall.length for stall in stalls if stall.start < makespan),
        cancelled=counts["cancelled"],
        unfinished=counts["unfinished"],
        mean_wait=everyone.mean_wait,
        p99_wait=everyone.p99_wait,
        max_wait=everyone.max_wait,
        mean_slowdown=everyone.mean_slowdown,
        rounds=len(rounds),
        stalls=len(stalls),
        relocations=relocations,
        mean_compute_us=_mean([r.compute_us for r in rounds if r.status != "abandoned"]),
        outcomes=dict(sorted(Counter(r.outcome for r in rounds if r.outcome).items())),
        timed_out=counts["timed-out"],
        starved=everyone.starved,
        expected_failures=everyone.expected_failures,
        least_distance=least_distance,
        bound_by=bound_by,
        fairness=_jains_index([user.mean_slowdown for user in users if user.patch_steps]),
        bell_pairs=sum(job.bell_pairs or 0 for job in ran),
    )
    if not is_earlier_model(config.errors):
        summary.physical_qubits = config.physical_qubits
        summary.seconds = makespan * config.micro_sec_per_cycle / 1e6
        summary.why_no_distance = why_no_distance
    return summary, users


def _figures(user: str, jobs: Sequence[JobResult]) -> User:
    """Return the figures of these jobs, under the name `user`."""
    counts = Counter(job.status for job in jobs)
    ran = [job for job in jobs if job.segments]
    waits = sorted((job.start or 0) - job.arrival for job in ran) or [0]
    return User(
        user=user,
        jobs=len(jobs),
        done=counts["done"],
        timed_out=counts["timed-out"],
        mean_wait=_mean(waits),
        p99_wait=waits[math.ceil(0.99 * len(waits)) - 1],
        max_wait=waits[-1],
        mean_slowdown=_mean([((job.finish or 0) - job.arrival) / (job.work or 1) for job in ran]),
        patch_steps=sum(s.w * s.h * s.l for job in ran for s in job.segments),
        states=sum(job.states or 0 for job in ran),
        starved=sum(job.starved or 0 for job in ran),
        expected_failures=math.fsum(job.failure or 0 for job in ran),
    )


def _steps_alone(job: JobResult, need: SeamNeed, rate: float | None, config: Config) -> int:
    """Return the steps that a job would take alone, on the fewest modules that hold it.

    `rate` is the whole chip's supply in states a step. The sum of these times is the baseline of
    the speedup, so a scheduler cannot raise it by laying a job across a seam without need.
    """
    share_of_chip = (need.min_seams + 1) / config.modules.count
    steps_for_states = (job.states or 0) / (rate * share_of_chip) if rate else 0
    steps = max(steps_for_states, need.pairs_at_busiest / config.bell.rate)
    # Round up, but not for the rounding error in a rate such as 1 / 11.
    whole = math.isclose(steps, round(steps), rel_tol=1e-12)
    return max(job.work or 0, round(steps) if whole else math.ceil(steps))


def _jains_index(values: Sequence[float]) -> float:
    """Return Jain's fairness index: 1 if all values are equal, and 1 / n if only one is above 0."""
    squares = _mean([value * value for value in values])
    return _mean(values) ** 2 / squares if squares else 1.0


def _mean(values: Sequence[float]) -> float:
    """Return the mean, or 0 if there are no values."""
    return math.fsum(values) / len(values) if values else 0.0
