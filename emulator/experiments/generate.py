"""Provides `ftqmux.generate`, which makes a random workload.

The jobs are those of one of the paper's classes (see `job_classes`), or are drawn from a workload
of the user's own. They then get their users, priorities and the like from `traits`, and their
arrival times from `arrivals`.
"""

import os
from collections.abc import Callable, Iterable
from random import Random
from typing import TYPE_CHECKING, get_args

from msgspec.structs import replace

from ftqmux.emulator.experiments.arrivals import (
    Arrivals,
    check_arrivals,
    saturating_interval,
    set_arrivals,
)
from ftqmux.emulator.experiments.job_classes import (
    CLASSES,
    DEFAULT_JOBS,
    Mix,
    checked_class,
    draw_shapes,
)
from ftqmux.emulator.experiments.traits import Choices, Traits
from ftqmux.emulator.inputs.fields import is_whole
from ftqmux.emulator.inputs.load import Source, load_workload
from ftqmux.emulator.inputs.notices import notify
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.messages import Request

if TYPE_CHECKING:
    from ftqmux.emulator.runtime.config import ConfigSource

__all__ = ["CLASSES", "MAX_JOBS", "generate", "names_a_class"]

MAX_JOBS = 5_000_000

_MIN_BACKLOG_JOBS = 300
"""A user's jobs are repeated to at least so many when the capacity is found.

A few jobs would leave most of a large chip empty. The number is that of the paper's workloads.
"""


def generate(
    job_class: Source | Iterable[Source],
    *,
    seed: int = 0,
    jobs: int | None = None,
    mix: Mix = "published",
    arrivals: Arrivals | None = None,
    interval: float | None = None,
    load: float | None = None,
    users: int = 0,
    priority: Choices = 0,
    spread: float = 0.0,
    success: Choices = 1,
    magic: Choices | None = None,
    bell_pairs: Choices | None = None,
    config: "ConfigSource" = None,
) -> Workload:
    """Make a random workload, from one of the paper's classes or from jobs of your own.

    The same arguments give the same workload on every computer.

    `priority`, `success`, `magic` and `bell_pairs` each take one number or a list of numbers. With
    a list, each job draws one item at random. For example, `priority=[0, 0, 0, 1]` gives about a
    quarter of the jobs the priority 1.

    The same seed always gives the same shapes, even if you add users, priorities or other
    properties. Jobs from a workload of your own keep their properties, except those that you set
    here.

    Args:
        job_class: One of the paper's classes, `"A"` to `"I"`. To draw from jobs of your own, pass
            anything that `load_workload` takes.
        seed: The seed of the random numbers.
        jobs: How many jobs the new workload has. For a class, the default is 300. If you give this
            number for a workload of your own, its jobs are repeated as needed and then shuffled. If
            you do not, that workload keeps its jobs and their order.
        mix: Which version of a class to use. The paper's figures and its text rest on different
            mixes of job sizes. `"published"` is the mix of the figures, and `"text"` is the mix of
            the text.
        arrivals: When the jobs arrive. With `"together"`, all arrive at t = 0. With `"even"` they
            arrive at equal intervals, and with `"poisson"` at random intervals. These last two need
            `interval` or `load`. If you leave this out, generated jobs arrive together. Your own
            workload keeps its arrival times, provided that you also leave out the argument `jobs`.
        interval: The mean time between two arrivals, in steps.
        load: The rate of arrivals, relative to the throughput that the corner greedy policy reaches
            on a backlog of these jobs. At 0.8, jobs arrive at 80% of that throughput.
        users: The number of users. Each job belongs to one of them, drawn at random.
        priority: The priority of each job. A higher number is more urgent.
        spread: How far the jobs' true lengths differ from their expected lengths. If it is above 0,
            each true length is the expected length times a random factor. The factor is lognormal,
            with a mean of 1 and with `spread` as its sigma.
        success: The chance that an attempt of a job succeeds.
        magic: The magic states that a job needs in each step. Note that `Workload.add` takes a
            job's total instead.
        bell_pairs: The Bell pairs that a job needs in each step, at each seam that it lies across.
        config: The machine on which the throughput for `load` is measured, in any form that
            `load_config` takes. The default is the paper's chip.

    Returns:
        The new workload.

    Raises:
        InputError: An argument is out of range or conflicts with another argument, or your own jobs
            cannot be loaded.

    Example:
        ```python
        import ftqmux

        workload = ftqmux.generate("H", seed=1, jobs=3, arrivals="even", interval=500)
        print([job.arrival for job in workload.jobs])  # [0, 500, 1000]
        ```
    """
    if jobs is not None and not (is_whole(jobs, 0) and jobs <= MAX_JOBS):
        raise InputError(f"jobs must be from 0 to {MAX_JOBS:,}, not {jobs}")
    if mix not in get_args(Mix):
        raise InputError(f"mix must be one of {', '.join(get_args(Mix))}, not {mix!r}")
    check_arrivals("together" if arrivals is None else arrivals, interval, load)
    traits = Traits.checked(users, priority, spread, success, magic, bell_pairs)
    if isinstance(job_class, str) and names_a_class(job_class):
        letter, count = checked_class(job_class), DEFAULT_JOBS if jobs is None else jobs
        if os.path.lexists(job_class):
            notify(f"{job_class} is read as class {letter}; for your own jobs, write ./{job_class}")
        stream = f"{seed}/{letter}/{mix}"
        draw = Random(stream).random
        shapes = draw_shapes(letter, count, mix, draw)
        columns = traits.columns([shape.l for shape in shapes], stream)
        requests = map(Request, range(count), [0] * count, range(count), *columns)
        workload, backlog_copies = Workload([*shapes], list(requests)), 1
    else:
        if mix != "published":
            raise InputError("mix is for the paper's classes, and not for jobs of your own")
        stream = f"{seed}/own"
        draw = Random(stream).random
        workload = traits.given_to(_draw_jobs(load_workload(job_class), jobs, draw), stream)
        backlog_copies = -(-_MIN_BACKLOG_JOBS // max(1, len(workload.jobs)))
    if arrivals and workload.jobs:
        if load:
            interval = saturating_interval(workload, config, backlog_copies) / load
        set_arrivals(workload, arrivals, interval or 0, draw)
    return workload


def names_a_class(text: str) -> bool:
    """Return whether a text is meant as one of the paper's classes, rightly or not, or is a path.

    A single letter is always a class. So is a bare word that names no file or folder.
    """
    return len(text) <= 1 or (text.isalnum() and not os.path.exists(text))  # noqa: PTH110


def _draw_jobs(own: Workload, count: int | None, draw: Callable[[], float]) -> Workload:
    """Return so many of the jobs in random order, all arriving at 0, or else `own` as it is.

    No job is drawn twice more than another, so a rare and long job keeps its share of the work.
    """
    if count is None:
        return own
    if not own.jobs:
        raise InputError("the workload has no jobs to draw from")
    copies, extra = divmod(count, len(own.jobs))
    drawn = own.jobs * copies + sorted(own.jobs, key=lambda _: draw())[:extra]
    drawn.sort(key=lambda _: draw())
    return Workload(own.programs, [replace(job, id=i, arrival=0) for i, job in enumerate(drawn)])
