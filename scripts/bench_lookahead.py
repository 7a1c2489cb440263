"""Compares the schedulers, for docs/measurements.md. Every run is verified.

Each *part* prints one Markdown table, and is named on the command line. A part takes the seeds of
its workloads, and the path of an image to write, which most parts ignore. The part `logs` takes
files instead, as in `logs --log kth.swf 10 --log curie.swf 284`.

Thinking time is measured, so run it on a quiet machine, or give `--latency` to charge each round
the same. It exits with 1 if a target is missed.
"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from random import Random

from matplotlib.figure import Figure

from ftqmux.emulator.experiments.generate import CLASSES, generate
from ftqmux.emulator.inputs.load import load_workload
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.model import Result, Summary
from ftqmux.emulator.results.verify import verify_result
from ftqmux.emulator.runtime.api import run
from ftqmux.emulator.runtime.config import load_config
from ftqmux.protocols.geometry import Shape

FIRST_SEED = 1000
"""The search's constants were chosen on other seeds: below 10, and above 10,000."""
OURS = {"scheduler.kind": "lookahead"}
GREEDY = {"scheduler.kind": "corner-greedy"}
COMMON: dict[str, object] = {}
"""What the command line sets for every run."""

Settings = Mapping[str, object]
Draw = Callable[[Random], int]
"""A distribution of sides or lengths."""
Part = Iterator[bool]
"""What a part returns. It prints a table, and yields whether each row meets its target."""


def uniform(low: int, high: int) -> Draw:
    """Return the uniform distribution from `low` to `high`, inclusive."""
    return lambda random: random.randint(low, high)


def pareto(low: int, high: int, shape: float) -> Draw:
    """Return a Pareto distribution that starts at `low` and is cut off at `high`."""
    return lambda random: min(high, int(low * random.paretovariate(shape)))


LONG = uniform(10_000, 100_000)
CHIPS: list[tuple[int, int, str, Draw, str, Draw]] = [
    (30, 12, "3-12", uniform(3, 12), "10,000-100,000", LONG),
    (64, 16, "2-16", uniform(2, 16), "10,000-100,000", LONG),
    (50, 50, "5-25", uniform(5, 25), "10,000-100,000", LONG),
    (100, 100, "5-60", uniform(5, 60), "10,000-100,000", LONG),
    (100, 100, "5-20", uniform(5, 20), "10,000-100,000", LONG),
    (100, 100, "5-10", uniform(5, 10), "10,000-100,000", LONG),
    (20, 20, "3-12", uniform(3, 12), "100-1,000", uniform(100, 1000)),
    (20, 20, "3-12", uniform(3, 12), "Pareto(5,000, 1.2)", pareto(5000, 10**6, 1.2)),
    (40, 40, "Pareto(4, 1.3)", pareto(4, 40, 1.3), "10,000-100,000", LONG),
    (
        100,
        100,
        "Pareto(10, 1.5)",
        pareto(10, 100, 1.5),
        "Pareto(10,000, 1.5)",
        pareto(10_000, 10**6, 1.5),
    ),
]
"""A chip's width and height, then a label and a distribution for jobs' sides, and for lengths."""


def checked(workload: Workload, *settings: Settings) -> Result:
    """Run the workload with all the settings, and exit if the result does not verify."""
    config = load_config(COMMON, {key: value for each in settings for key, value in each.items()})
    result = run(workload, config, in_process=True)
    if problems := verify_result(result, workload, config):
        sys.exit(problems[0])
    return result


def summaries(workloads: Iterable[Workload], *settings: Settings) -> list[Summary]:
    """Run and verify each workload, and return the summaries."""
    return [checked(workload, *settings).summary for workload in workloads]


def instances(classes: str, seeds: range) -> list[Workload]:
    """Generate a workload for each seed and each of the paper's classes, given as letters."""
    return [generate(job_class, seed=seed) for job_class in classes for seed in seeds]


def speedup(runs: list[Summary]) -> float:
    """Return the geometric mean of the runs' speedups."""
    return statistics.geometric_mean(s.speedup for s in runs)


def of_bound(runs: list[Summary]) -> float:
    """Return the geometric mean of lower bound / makespan, which is 1 at best."""
    return statistics.geometric_mean(s.lower_bound / s.makespan for s in runs)


def thinking(runs: list[Summary]) -> list[float]:
    """Return the seconds for which the scheduler computed in each run."""
    return [s.mean_compute_us * s.rounds / 1e6 for s in runs]


def table(*heads: str) -> None:
    """Print the head of a Markdown table."""
    print("\n| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")


def row(*cells: object, met: bool = True) -> bool:
    """Print a row of the table, marked if it missed its target, and return `met`."""
    print("| " + " | ".join(map(str, cells)) + (" |" if met else " (missed) |"), flush=True)
    return met


def classes(seeds: range, _: Path | None) -> Part:
    """Compare lookahead with corner greedy on each of the paper's classes."""

    def line(name: str, greedy: list[Summary], ours: list[Summary], target: float) -> bool:
        """Print one row, whose target is a share of the bound within 3 s of thinking."""
        seconds = thinking(ours)
        return row(
            name,
            f"{speedup(greedy):.2f}",
            f"{speedup(ours):.2f}",
            f"{of_bound(ours):.1%}",
            f"{min(of_bound([s]) for s in ours):.1%}",
            f"{statistics.mean(seconds):.2f} s ({max(seconds):.2f})",
            met=of_bound(ours) >= target and max(seconds) <= 3,
        )

    table("class", "corner greedy", "lookahead", "bound / makespan", "worst run", "thinking (most)")
    all_greedy, all_ours = [], []
    for job_class in CLASSES:
        greedy, ours = (summaries(instances(job_class, seeds), kind) for kind in (GREEDY, OURS))
        all_greedy += greedy
        all_ours += ours
        yield line(job_class, greedy, ours, 0.93)
    yield line("all", all_greedy, all_ours, 0.975)


def spreads(seeds: range, _: Path | None) -> Part:
    """Compare the two schedulers as jobs' lengths become more uncertain."""
    table("spread", "corner greedy", "lookahead", "its worst class")
    for spread in (0, 0.1, 0.3, 0.6):
        uncertain = {"execution.spread": spread}
        greedy = of_bound(summaries(instances(CLASSES, seeds), GREEDY, uncertain))
        by_class = {c: of_bound(summaries(instances(c, seeds), OURS, uncertain)) for c in CLASSES}
        ours = statistics.geometric_mean(by_class.values())
        worst = min(by_class, key=by_class.__getitem__)
        cells = f"{greedy:.1%}", f"{ours:.1%}", f"{by_class[worst]:.1%} ({worst})"
        yield row(spread, *cells, met=spread != 0.3 or (ours >= 0.95 and greedy >= 0.81))


def just_enough_states(workload: Workload) -> Settings:
    """Return settings for a factory that makes all states in just the time that space allows."""
    space = checked(workload, GREEDY).summary.lower_bound
    factory = {"columns": 1, "patches": 20, "period": 1, "success": 1}
    output = sum(job.magic or 0 for job in workload.jobs) / space
    return {"size_x": 21, "magic": factory | {"output": output}}


def magic(seeds: range, _: Path | None) -> Part:
    """Compare the two schedulers with scarce magic states, for three sizes of the stock."""
    workloads = {
        c: [generate(c, seed=s, magic=(0, 0.2, 0.4, 1, 2)) for s in seeds] for c in CLASSES
    }
    cases = {c: [(w, just_enough_states(w)) for w in workloads[c]] for c in CLASSES}
    table("stock", "corner greedy", "lookahead", "by class")
    for stock in (0, 30_000, 300_000):
        stocked = {"magic.stock": stock}
        greedy, ours = (
            [of_bound([checked(*one, kind, stocked).summary for one in cases[c]]) for c in CLASSES]
            for kind in (GREEDY, OURS)
        )
        means = [statistics.geometric_mean(shares) for shares in (greedy, ours)]
        by_class = ", ".join(f"{c} {share:.0%}" for c, share in zip(CLASSES, ours, strict=True))
        yield row(f"{stock:,}", *(f"{mean:.1%}" for mean in means), by_class, met=means[1] >= 0.82)


def windows(seeds: range, plot: Path | None) -> Part:
    """Measure how lookahead's speedup grows with its window."""
    workloads, sizes = instances(CLASSES, seeds), [1, 5, 10, 20, 50, 100, 300]
    greedy, found = speedup(summaries(workloads, GREEDY)), []
    table("window", "speedup", "over corner greedy", "bound / makespan")
    for size in sizes:
        runs = summaries(workloads, OURS, {"scheduler.window": size})
        found.append(speedup(runs))
        cells = f"{found[-1]:.3f}", f"{found[-1] / greedy - 1:+.1%}", f"{of_bound(runs):.1%}"
        yield row(size, *cells, met=size != 5 or found[-1] >= 2.45)
    if plot:
        lines = {"lookahead": list(zip(sizes, found, strict=True)), "corner-greedy": [(5, greedy)]}
        plot_speedups(plot, "jobs in view", lines, found[-1] / of_bound(runs))


def chips(seeds: range, _: Path | None) -> Part:
    """Compare the two schedulers on other chips and other distributions of jobs."""
    table("chip", "sides", "lengths", "corner greedy", "lookahead", "more throughput")
    for width, height, sides, side, lengths, length in CHIPS:
        workloads = [Workload() for _ in seeds]
        for workload, random in zip(workloads, map(Random, seeds), strict=True):
            for _job in range(300):
                workload.add(Shape(side(random), side(random), length(random)))
        chip: Settings = {"size_x": width, "size_y": height}
        greedy, ours = (of_bound(summaries(workloads, chip, kind)) for kind in (GREEDY, OURS))
        cells = f"{greedy:.1%}", f"{ours:.1%}", f"{ours / greedy - 1:+.1%}"
        met = ours >= 1.05 * greedy or 1.05 * greedy > 1
        yield row(f"{width} x {height}", sides, lengths, *cells, met=met)


def arrivals(seeds: range, _: Path | None) -> Part:
    """Measure waits under Poisson arrivals, in 1,000 steps and as ratios to corner greedy's."""
    figures = "mean_wait", "p99_wait", "max_wait", "mean_slowdown"
    table("class", "mean wait", "99th percentile", "longest wait", "mean slowdown")
    for job_class in CLASSES:
        workloads = [
            generate(job_class, seed=seed, jobs=1000, arrivals="poisson", load=0.9)
            for seed in seeds
        ]
        greedy, ours = (
            [statistics.mean(getattr(s, figure) for s in runs) for figure in figures]
            for runs in (summaries(workloads, kind) for kind in (GREEDY, OURS))
        )
        waits = (f"{a / 1e3:,.0f} ({a / b:.2f})" for a, b in zip(ours[:3], greedy, strict=False))
        slowdown = f"{ours[3]:.1f} ({ours[3] / greedy[3]:.2f})"
        yield row(job_class, *waits, slowdown, met=ours[0] <= 0.75 * greedy[0])


def logs(files: Iterable[tuple[Path, int]]) -> Part:
    """Compare lookahead with corner greedy on job streams, each with the side of its square chip.

    Every figure is a ratio to corner greedy's. The CPU time is that of the whole emulation, with
    `lookahead.time_per_job = 0`. A second of a `.swf` log is 1,000 steps.
    """

    def cpu_seconds(workload: Workload, settings: Settings) -> float:
        config, began = load_config(COMMON, settings), time.process_time()
        run(workload, config, in_process=True)
        return time.process_time() - began

    table("log", "jobs", "makespan", "mean wait", "longest wait", "CPU time")
    for path, side in files:
        workload = load_workload(path, time_scale=1000 if ".swf" in path.suffixes else None)
        chip: dict[str, object] = {"size_x": side, "size_y": side}
        greedy, ours = (checked(workload, chip, kind).summary for kind in (GREEDY, OURS))
        unsearched = chip | OURS | {"lookahead.time_per_job": "0ms", "lookahead.effort": None}
        ratios_and_targets = [
            (ours.makespan / greedy.makespan, 1.03),
            (max(ours.mean_wait, 1) / max(greedy.mean_wait, 1), 1),
            (max(ours.max_wait, 1) / max(greedy.max_wait, 1), 1.25),
            (cpu_seconds(workload, unsearched) / cpu_seconds(workload, chip | GREEDY), 4),
        ]
        cells = (f"{ratio:.2f}" for ratio, _ in ratios_and_targets)
        met = all(ratio <= target for ratio, target in ratios_and_targets)
        yield row(path.name, f"{len(workload.jobs):,}", *cells, met=met)


def queue(seeds: range, _: Path | None) -> Part:
    """Check that the longest round grows little when the queue is ten times as long."""
    table("jobs", "bound / makespan", "mean round", "longest round", "whole run", "peak memory")
    longest = []
    for jobs in (3000, 30_000):
        began = time.perf_counter()
        result = checked(generate("H", seed=seeds[0], jobs=jobs), OURS)
        longest.append(max(round.compute_us for round in result.rounds))
        unit = 1 if sys.platform == "darwin" else 1024
        yield row(
            f"{jobs:,}",
            f"{of_bound([result.summary]):.1%}",
            f"{result.summary.mean_compute_us / 1e3:.1f} ms",
            f"{longest[-1] / 1e3:.0f} ms",
            f"{time.perf_counter() - began:.0f} s",
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB",
            met=longest[-1] <= 3 * longest[0],
        )


def schedulers(seeds: range, plot: Path | None) -> Part:
    """Measure the speedup and the thinking time of each scheduler."""
    variants: list[tuple[str, Settings]] = [
        ("corner-greedy", {}),
        ("first-fit", {}),
        ("backfill", {}),
        ("milp", {}),
        ("lookahead", {"scheduler.window": 5}),
        *(("lookahead", {"lookahead.time_per_job": f"{ms}ms"}) for ms in (0, 1, 8)),
    ]
    workloads = instances(CLASSES, seeds)
    lines: dict[str, list[tuple[float, float]]] = {}
    table("scheduler", "setting", "speedup", "bound / makespan", "thinking for 300 jobs")
    for kind, settings in variants:
        runs = summaries(workloads, {"scheduler.kind": kind}, settings)
        seconds = statistics.mean(thinking(runs))
        name = f"{kind}, window of 5" if "scheduler.window" in settings else kind
        lines.setdefault(name, []).append((seconds, speedup(runs)))
        setting = "".join(f"`{key}={value}`" for key, value in settings.items())
        figures = f"{speedup(runs):.3f}", f"{of_bound(runs):.1%}", f"{seconds:.2g} s"
        yield row(f"`{kind}`", setting, *figures)
    if plot:
        plot_speedups(
            plot, "seconds of thinking for 300 jobs", lines, speedup(runs) / of_bound(runs)
        )


def plot_speedups(
    path: Path, x_label: str, lines: Mapping[str, Sequence[tuple[float, float]]], bound: float
) -> None:
    """Plot `lines` of (x, speedup) beneath the `bound`, with `x_label` on a logarithmic axis."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel="speedup, classes A to I", xscale="log")
    axes.axhline(bound, color="0.4", linestyle="--", label="no scheduler can pass")
    for (name, points), marker in zip(lines.items(), "osPD^v", strict=False):
        axes.plot(
            *zip(*points, strict=True), marker=marker, label=name, linestyle="-" * (len(points) > 1)
        )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)


def main() -> int:
    """Run the part that the command line names, and return 1 if it missed a target."""
    every = classes, spreads, magic, windows, chips, arrivals, queue, schedulers
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*parts, "logs"])
    parser.add_argument("--instances", type=int, default=1, help="of each class or chip")
    parser.add_argument("--latency", default="measured", help="what a round is charged")
    parser.add_argument("--plot", type=Path, help="an image to write, for windows or schedulers")
    parser.add_argument(
        "--log",
        nargs=2,
        action="append",
        default=[],
        metavar=("PATH", "SIDE"),
        help="for logs: a workload file, and the side of the square chip to run it on",
    )
    parser.add_argument("--effort", type=int, help="search steps for each job, in place of a time")
    args = parser.parse_args()
    if (args.part == "logs") != bool(args.log):
        parser.error("logs needs at least one --log, and no other part takes one")
    if not all(side.isdecimal() for _, side in args.log):
        parser.error("the SIDE of a --log must be a whole number")
    if args.instances < 1:
        parser.error("--instances must be at least 1")
    COMMON["scheduler.latency"] = args.latency
    COMMON["lookahead.effort"] = args.effort
    if args.part == "logs":
        return 0 if all(list(logs((Path(path), int(side)) for path, side in args.log))) else 1
    met = list(parts[args.part](range(FIRST_SEED, FIRST_SEED + args.instances), args.plot))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
