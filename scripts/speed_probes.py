"""Takes one measurement for bench_speed.py, whose results are in docs/measurements.md.

    python scripts/speed_probes.py NAME ARGUMENTS

NAME is `run` or `growth`, and ARGUMENTS is that function's arguments as a JSON list. The result is
printed as JSON. Each measurement has a process of its own, so that its peak memory is its own.
"""

import gc
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from random import Random
from typing import Any

import anyio

import ftqmux
from ftqmux import Shape, Workload

Settings = dict[str, Any]
Measurements = dict[str, float]
_THINKING: Settings = {"scheduler.latency": "3ms"}


def class_g(jobs: int, arrivals: str) -> Workload:
    """Return jobs of class G. They arrive at 80% load for `poisson`, and otherwise all at once."""
    more: Settings = {"arrivals": "poisson", "load": 0.8} if arrivals == "poisson" else {}
    return ftqmux.generate("G", jobs=jobs, **more)


def run(jobs: int, arrivals: str, settings: Settings) -> Measurements:
    """Measure an in-process run of class G with its results folder, once the kernels are loaded."""
    workload = class_g(jobs, arrivals)
    ftqmux.run(ftqmux.generate("G", jobs=5), settings, in_process=True)
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        result = ftqmux.run(workload, settings, out=out, in_process=True)
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return {"seconds": seconds, "round_us": result.summary.mean_compute_us, "megabytes": megabytes}


def _drawn(jobs: int, draw: Callable[[Random, int], Shape], case: str) -> Workload:
    """Return so many jobs with drawn shapes, and with the case's `_TERMS` if it has any."""
    random, workload = Random(0), Workload()
    for number in range(jobs):
        terms = _TERMS.get(case.split(",")[0])
        workload.add(draw(random, number), **(terms(number) if terms else {}))
    return workload


def _stack(random: Random, _: int) -> Shape:
    """Return three boxes on top of each other, each shifted a little."""
    length, boxes = random.randint(3000, 20_000), []
    for z in range(0, 3 * length, length):
        x, y = random.randint(0, 2), random.randint(0, 2)
        boxes.append((x, y, z, x + random.randint(3, 8), y + random.randint(3, 8), z + length))
    return Shape.of(boxes)


def _costly(_: Random, number: int) -> Shape:
    """Return a shape of 90 boxes, which differs for each job and is slow to prepare."""
    l = number + 1
    return Shape.of([(i % 2, 0, i * l, i % 2 + 19, 20, i * l + l) for i in range(90)])


def _small(random: Random, _: int) -> Shape:
    return Shape(random.randint(3, 4), random.randint(3, 4), random.randint(10_000, 100_000))


def _tiny(random: Random, _: int) -> Shape:
    return Shape(random.randint(1, 4), random.randint(1, 4), random.randint(50_000, 90_000))


def _short(random: Random, _: int) -> Shape:
    return Shape(random.randint(3, 12), random.randint(3, 12), random.randint(500, 1500))


_TERMS: dict[str, Callable[[int], dict[str, Any]]] = {
    "all running at once": lambda number: {"arrival": number},
    "all drawing states": lambda _: {"magic": 5000},
    "two jobs a user": lambda number: {"user": str(number // 2)},
    "booked far ahead": lambda number: {"arrival": 100 * number},
}
"""By a case's name up to its comma: the arguments of `Workload.add` for the job of each number."""
_INSTANT: Settings = {"scheduler.latency": 0}
_WIDE_CHIP = _INSTANT | {"size_x": 200, "size_y": 200}
_FAIR_SHARE = _INSTANT | {"scheduler.order": "fair-share"}
_FAR_AHEAD = _INSTANT | {"execution.spread": 0.3, "scheduler.book_ahead": "60min"}
_STACKS = _THINKING | {"preprocessor.num_cuboids": 3}
_LOSSY = {"size_x": 64, "size_y": 64, "link": {"latency": "20ms", "drop": 0.05, "duplicate": 0.05}}
GROWTH: dict[str, tuple[int, Callable[[Random, int], Shape] | None, Settings]] = {
    "cuboids": (2000, None, _THINKING),
    "k-cuboids": (1000, _stack, _STACKS),
    "k-cuboids, first-fit": (500, _stack, _STACKS | {"scheduler.kind": "first-fit"}),
    "defragmentation": (1000, None, _THINKING | {"enable_defrag": True}),
    "planned jobs cancelled": (2000, None, {"scheduler.latency": 0}),
    "waiting jobs cancelled": (2000, None, _THINKING),
    "costly programs": (500, _costly, _THINKING | {"preprocessor.latency": "uniform:0s,5s"}),
    "lossy links": (1000, _small, _THINKING | _LOSSY),
    "all running at once": (500, _tiny, _WIDE_CHIP),
    "all running at once, first-fit": (500, _tiny, _WIDE_CHIP | {"scheduler.kind": "first-fit"}),
    "all running at once, backfill": (500, _tiny, _WIDE_CHIP | {"scheduler.kind": "backfill"}),
    "all drawing states": (500, _tiny, _WIDE_CHIP | {"magic.columns": 2}),
    "two jobs a user": (1000, _short, _FAIR_SHARE),
    "two jobs a user, backfill": (1000, _short, _FAIR_SHARE | {"scheduler.kind": "backfill"}),
    "booked far ahead": (1000, _short, _FAR_AHEAD),
}
"""By case: the smaller number of jobs, how a shape is drawn unless it is of class H, the config."""


def growth(case: str) -> Measurements:
    """Return a case's least CPU seconds in three trials, for its jobs and four times as many."""
    jobs, draw, settings = GROWTH[case]
    sizes = jobs, 4 * jobs
    both = [_drawn(n, draw, case) if draw else ftqmux.generate("H", seed=1, jobs=n) for n in sizes]
    turns = [[_cpu_seconds(case, workload, settings) for workload in both] for _ in range(3)]
    few, many = map(min, zip(*turns, strict=True))
    return {"jobs": jobs, "few": few, "many": many}


def _cpu_seconds(case: str, workload: Workload, settings: Settings) -> float:
    """Return the CPU seconds of one in-process run, with the cancellations that the case has."""
    gc.collect()
    gc.freeze()  # or only the larger run is long enough for a collection that walks all modules
    began = time.process_time()
    if "cancelled" in case:
        anyio.run(_cancelling, workload, settings, case.startswith("planned"))
    else:
        ftqmux.run(workload, settings, in_process=True)
    return time.process_time() - began


async def _cancelling(workload: Workload, settings: Settings, planned: bool) -> None:
    """Cancel the later half from its end, a job a step; or every fifth job as its turn comes."""
    from ftqmux.testing import System

    count = len(workload.jobs)
    async with System(workload, settings) as system:
        for job in range(count - 1, count // 2, -1) if planned else range(2, count // 2, 5):
            system.cancel(job)
            await system.advance(1 if planned else 100)
        await system.advance(2**50)  # to the end; `finish` would add the time of verifying


if __name__ == "__main__":
    probes: dict[str, Callable[..., Measurements]] = {"run": run, "growth": growth}
    print(json.dumps(probes[sys.argv[1]](*json.loads(sys.argv[2]))))
