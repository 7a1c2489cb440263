"""Measures `lookahead` on a chip of several modules, for docs/measurements.md.

Each *part* prints one Markdown table, and is named on the command line. The modules are 20 x 20,
and each seam supplies one Bell pair a step. Every run is verified. The script exits with 1 if a
row misses its target, which guards against a change that makes a scheduler worse.

Thinking time is measured, so run it on a quiet machine, or give `--latency` and `--effort`.
"""

import argparse
import sys
import time
from statistics import geometric_mean

# Python finds this beside the script, where mypy does not look.
from bench_lookahead import (  # type: ignore[import-not-found]
    COMMON,
    FIRST_SEED,
    GREEDY,
    OURS,
    Part,
    Settings,
    checked,
    exit_status,
    judged_row,
)
from bench_tables import table  # type: ignore[import-not-found]

from ftqmux.emulator.experiments.generate import CLASSES, generate
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.runtime.api import run
from ftqmux.emulator.runtime.config import load_config

MODULE_ROWS = 20
DRAWS = 0, 0.25, 0.5, 1, 4
"""What a job may draw at a seam, in multiples of the seam's rate."""
LARGE_CLASSES = "DEFGI"
"""The classes whose jobs leave much of a module empty, and so gain most by crossing."""


def modules(count: int, crossing: str) -> Settings:
    """Return the settings of a chip of so many modules."""
    chip = {"size_y": count * MODULE_ROWS, "bell.rate": 1}
    return chip | {"modules.count": count, "modules.crossing": crossing}


def makespan(workload: Workload, *settings: Settings) -> int:
    """Run and verify the workload, and return its makespan."""
    return int(checked(workload, *settings).summary.makespan)


def compare_schedulers(measured: str) -> None:
    """Print the head of a table that gives what is `measured` for both schedulers, by class."""
    table("class", f"{measured}, corner greedy", f"{measured}, lookahead")


def walls(classes: str, jobs: int) -> Part:
    """Compare four modules that no job may cross with a quarter of the bound for one module."""
    compare_schedulers("bound / makespan")
    shares = []
    for job_class in classes:
        workload = generate(job_class, seed=FIRST_SEED, jobs=jobs)
        bound = checked(workload, GREEDY).summary.lower_bound / 4
        runs = (makespan(workload, modules(4, "needed"), kind) for kind in (GREEDY, OURS))
        shares.append([bound / steps for steps in runs])
        yield judged_row(job_class, *(f"{share:.1%}" for share in shares[-1]))
    greedy, ours = map(geometric_mean, zip(*shares, strict=True))
    yield judged_row("all", f"{greedy:.1%}", f"{ours:.1%}", met=greedy >= 0.86 and ours >= 0.97)


def free(classes: str, jobs: int) -> Part:
    """Compare the throughput of four modules that jobs cross for nothing with one large chip's."""
    compare_schedulers("throughput / lookahead's on one chip")
    shares = []
    for job_class in classes:
        workload = generate(job_class, seed=FIRST_SEED, jobs=jobs, bell_pairs=0)
        one_chip = makespan(workload, {"size_y": 4 * MODULE_ROWS}, OURS)
        runs = (makespan(workload, modules(4, "any"), kind) for kind in (GREEDY, OURS))
        shares.append([one_chip / steps for steps in runs])
        yield judged_row(job_class, *(f"{share:.1%}" for share in shares[-1]))
    greedy, ours = map(geometric_mean, zip(*shares, strict=True))
    yield judged_row("all", f"{greedy:.1%}", f"{ours:.1%}", met=ours >= 0.97)


def priced(classes: str, jobs: int) -> Part:
    """Compare each scheduler's throughput under `any` with its own under `needed`."""
    compare_schedulers("throughput, any / needed")
    large = []
    for job_class in classes:
        workload = generate(job_class, seed=FIRST_SEED, jobs=jobs, bell_pairs=DRAWS)
        greedy, ours = (
            makespan(workload, modules(4, "needed"), kind)
            / makespan(workload, modules(4, "any"), kind)
            for kind in (GREEDY, OURS)
        )
        if job_class in LARGE_CLASSES:
            large.append((greedy, ours))
        yield judged_row(job_class, f"{greedy:.3f}", f"{ours:.3f}", met=ours >= 0.98)
    if large:
        greedy, ours = map(geometric_mean, zip(*large, strict=True))
        yield judged_row("the large classes", f"{greedy:.3f}", f"{ours:.3f}", met=ours >= 1.2)


def cost(classes: str, jobs: int) -> Part:
    """Compare the CPU time of the whole emulation on 16 modules with that on one."""

    def cpu_seconds(workload: Workload, settings: Settings) -> float:
        config, began = load_config(COMMON, {**OURS, **settings}), time.process_time()
        run(workload, config, in_process=True)
        return time.process_time() - began

    cpu_seconds(generate("A", jobs=1), {})  # this loads the kernels
    print("Each number is the CPU time on 16 modules, divided by that on one module.")
    table("class", "no job may cross", "jobs draw pairs")
    ratios = []
    for job_class in classes:
        plain = generate(job_class, seed=FIRST_SEED, jobs=jobs)
        drawing = generate(job_class, seed=FIRST_SEED, jobs=jobs, bell_pairs=DRAWS)
        ordered = {**modules(1, "any"), "execution.mode": "ordered"}
        walled = cpu_seconds(plain, modules(16, "needed")) / cpu_seconds(plain, {})
        linked = cpu_seconds(drawing, modules(16, "any")) / cpu_seconds(drawing, ordered)
        ratios.append((walled, linked))
        yield judged_row(job_class, f"{walled:.2f}", f"{linked:.2f}")
    means = [geometric_mean(column) for column in zip(*ratios, strict=True)]
    yield judged_row("all", *(f"{mean:.2f}" for mean in means), met=max(means) <= 3)


def main() -> int:
    """Run the part that the command line names, and return 1 if it missed a target."""
    parts = {part.__name__: part for part in (walls, free, priced, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--classes", default="".join(CLASSES), help="the letters of the classes")
    parser.add_argument("--jobs", type=int, default=1200, help="of each class")
    parser.add_argument("--latency", default="measured", help="what a round is charged")
    parser.add_argument("--effort", type=int, help="search steps for each job, in place of a time")
    args = parser.parse_args()
    if not args.classes or not set(args.classes) <= set(CLASSES):
        parser.error("--classes takes letters from A to I")
    if args.jobs < 1:
        parser.error("--jobs must be at least 1")
    COMMON["scheduler.latency"] = args.latency
    COMMON["lookahead.effort"] = args.effort
    return int(exit_status(parts[args.part](args.classes, args.jobs)))


if __name__ == "__main__":
    sys.exit(main())
