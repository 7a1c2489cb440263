"""Checks that every figure of the summary and of the users follows from the jobs, rounds and
stalls.

The figures are computed here a second time, apart from `results/summary.py`. Only the lower bound,
and the least that a job needs of the seams, use the recorder's own code. docs/reference/files.md
defines each figure.

A *figure* is a number, such as the mean wait. `case.stays` has the jobs that ran. A job's *work* is
its steps of z without those in which it starved.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from ftqmux.emulator.results.bound import lower_bound
from ftqmux.emulator.results.crossings import INSIDE_A_MODULE, SeamNeed, seam_need
from ftqmux.emulator.results.model import JobResult
from ftqmux.emulator.results.verify.case import Case
from ftqmux.protocols.factories import states_per_step


def check(case: Case) -> Iterator[str]:
    """Yield a problem for each figure that differs from its recomputed value.

    The `origin` is the t from which speedup counts: 0, or under `serve` the first arrival.
    """
    result = case.result
    first_arrival = min((stay.job.arrival for stay in case.stays.values()), default=0)
    if result.origin not in (0, first_arrival):
        yield f"the origin, {result.origin}, is neither 0 nor the first arrival"
    yield from _compare("the summary's", result.summary, _summary(case))
    seam_needs = {
        id: seam_need(stay.job, case.requests[id], case.offers[id], case.config)
        for id, stay in case.stays.items()
        if case.config.modules.count > 1
    }
    yield from _serial_time(case, seam_needs)
    yield from _bound(case, seam_needs)
    if result.format > 1:
        yield from _users(case)


def _compare(whose: str, figures: object, right: Mapping[str, Any]) -> Iterator[str]:
    """Compare the attributes of `figures` with the `right` values. `whose` opens each problem."""
    for name, value in right.items():
        stated = getattr(figures, name)
        inexact = isinstance(value, float) and stated is not None
        if not (math.isclose(stated, value) if inexact else stated == value):
            yield f"{whose} {name} is {stated}, but the jobs give {value}"


def _common_figures(jobs: list[JobResult]) -> dict[str, Any]:
    """Return the figures that the summary and a user have in common, over these jobs."""
    ran = [job for job in jobs if job.ran]
    waits = sorted(((job.start or 0) - job.arrival for job in ran), reverse=True) or [0]
    slowdowns = [((job.finish or 0) - job.arrival) / max(1, _work(job)) for job in ran]
    return {
        "done": sum(job.status == "done" for job in jobs),
        "timed_out": sum(job.status == "timed-out" for job in jobs),
        "mean_wait": fmean(waits),
        "p99_wait": waits[len(waits) // 100],
        "max_wait": waits[0],
        "mean_slowdown": fmean(slowdowns or [0]),
        "starved": sum(job.starved or 0 for job in ran),
        "expected_failures": math.fsum(job.failure or 0 for job in ran),
    }


def _work(job: JobResult) -> int:
    """Return a job's steps of work. Format 1 does not list them, as they are its length."""
    return job.length if job.work is None else job.work


def _volume(jobs: list[JobResult]) -> int:
    """Return the patches times steps of z that these jobs held."""
    return sum(s.w * s.h * s.l for job in jobs for s in job.segments)


def _summary(case: Case) -> dict[str, Any]:
    """Return the right values of the summary's fields, but for those with their own check."""
    result = case.result
    statuses = Counter(job.status for job in result.jobs)
    span = case.makespan - result.origin
    area = result.chip.width * result.chip.height
    thinking = [round.compute_us for round in result.rounds if round.status != "abandoned"]
    # Format 1 counted the stalls after the last job too, and knew nothing of failures.
    stalls = [s for s in result.stalls if s.start < case.makespan or result.format == 1]
    figures = _common_figures(result.jobs) | {
        "rejected": statuses["rejected"],
        "cancelled": statuses["cancelled"],
        "unfinished": statuses["unfinished"],
        "makespan": case.makespan,
        "speedup": result.summary.serial_time / span if span else 0.0,
        "utilization": _volume(result.jobs) / area / span if span else 0.0,
        "stalled": sum(stall.length for stall in stalls),
        "bell_pairs": sum(job.bell_pairs or 0 for job in result.jobs),
        "stalls": len(result.stalls),
        "rounds": len(result.rounds),
        "relocations": len(result.relocations),
        "mean_compute_us": fmean(thinking or [0]),
        "outcomes": dict(Counter(round.outcome for round in result.rounds if round.outcome)),
    }
    if result.format > 2:
        distance = case.config.errors.distance
        figures["physical_qubits"] = area * 2 * distance * distance
        figures["seconds"] = case.makespan * (result.step_us / 1e6)
    return figures | {"expected_failures": None} if result.format == 1 else figures


def _serial_time(case: Case, seam_needs: Mapping[int, SeamNeed]) -> Iterator[str]:
    """Check the time that the jobs would take one after another.

    The time to make a job's states or pairs is rounded up. Where it is whole but for floating-point
    error, either rounding passes.
    """
    rate, stated = states_per_step(case.config), case.result.summary.serial_time
    min_steps = max_steps = 0
    for job, _, _ in case.stays.values():
        need = seam_needs.get(job.id, INSIDE_A_MODULE)
        supply = (rate or 0) * ((need.min_seams + 1) / case.config.modules.count)
        steps_for_states = (job.states or 0) / supply if supply else 0
        steps = max(steps_for_states, need.pairs_at_busiest / case.config.bell.rate)
        min_steps += max(_work(job), math.ceil(steps * (1 - 1e-12)))
        max_steps += max(_work(job), math.ceil(steps))
    if not min_steps <= stated <= max_steps:
        yield f"the summary's serial_time is {stated}, but the jobs give {min_steps}"


def _bound(case: Case, seam_needs: Mapping[int, SeamNeed]) -> Iterator[str]:
    """Recompute the lower bound, and check that it lies between a simple bound and the makespan."""
    config, summary = case.config, case.result.summary
    jobs = [stay.job for stay in case.stays.values()]
    choices = {
        id: (case.requests[id], offer) for id, offer in case.offers.items() if offer.shapes[1:]
    }
    bound, bound_by = lower_bound(jobs, choices, config, seam_needs)
    yield from _compare("the summary's", summary, {"lower_bound": bound, "bound_by": bound_by})
    rigid = [job for job in jobs if job.id not in choices]
    volume = sum(_volume([job]) * _work(job) // job.length for job in rigid)
    area = (config.size_x - config.magic.columns) * config.size_y
    floor = max([-(-volume // area), *(job.arrival + _work(job) for job in rigid)])
    if not floor <= summary.lower_bound <= case.makespan:
        yield f"the lower bound, {summary.lower_bound}, is not between {floor} and the makespan"


def _users(case: Case) -> Iterator[str]:
    """Check each user's figures, and the fairness among the users."""
    result, jobs_of = case.result, defaultdict(list)
    for job in result.jobs:
        jobs_of[job.user].append(job)
    if [user.user for user in result.users] != sorted(jobs_of):
        yield "the result does not list each user once and in order"
        return
    slowdowns = []
    for user in result.users:
        jobs = jobs_of[user.user]
        right = _common_figures(jobs) | {
            "jobs": len(jobs),
            "patch_steps": _volume(jobs),
            "states": sum(job.states or 0 for job in jobs),
        }
        yield from _compare(f"for user {user.user!r},", user, right)
        if right["mean_slowdown"]:
            slowdowns.append(right["mean_slowdown"])
    squares = len(slowdowns) * sum(slowdown**2 for slowdown in slowdowns)
    fairness = sum(slowdowns) ** 2 / squares if squares else 1.0
    yield from _compare("the summary's", result.summary, {"fairness": fairness})
