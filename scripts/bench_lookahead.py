"""Compares the schedulers, for docs/measurements.md. Every run is verified.

Each *part* prints one Markdown table, and is named on the command line. A part takes the seeds of
its workloads, and the path of an image to write, which most parts ignore. The part `logs` takes
files instead, as in `logs --log kth.swf 10 --log curie.swf 284`.

Thinking time is measured, so run it on a quiet machine, or give `--latency` to charge each round
the same. With `--latency` and `--effort`, the schedules do not depend on the machine.

Some rows have a target, which guards against a change that makes `lookahead` worse. The script
exits with 1 if a row misses its target.
"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from random import Random

from bench_tables import rounded, row, table  # type: ignore[import-not-found]
from matplotlib import rc_context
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
SHARES_OF_BOUND = "bound / makespan, corner greedy", "bound / makespan, lookahead"
"""The headings of two columns that most tables have."""
PLOT_INCHES = 3.4, 3.0
"""A plot is as wide as one column of a two-column paper."""
PLOT_STYLES = {
    "corner-greedy": ("s", "#E69F00"),
    "first-fit": ("^", "#009E73"),
    "backfill": ("v", "#CC79A7"),
    "milp": ("P", "#D55E00"),
    "lookahead, window of 5": ("D", "#56B4E9"),
    "lookahead": ("o", "#0072B2"),
}
"""Each scheduler's marker and colour. The colours are Okabe and Ito's, for colour-blind readers."""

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


def judged_row(*cells: object, met: bool = True) -> bool:
    """Print a row of the table, and return `met`, which says whether the row meets its target."""
    row(*cells)
    return met


def exit_status(part: Part) -> int:
    """Run a part to its end. Return 1 if any row missed its target, after saying which did."""
    missed = [str(number) for number, met in enumerate(part, 1) if not met]
    if missed:
        print(f"\nThese rows miss their targets: {', '.join(missed)}", file=sys.stderr)
    return 1 if missed else 0


def classes(seeds: range, _: Path | None) -> Part:
    """Compare lookahead with corner greedy on each of the paper's classes."""

    def line(name: str, greedy: list[Summary], ours: list[Summary], target: float) -> bool:
        """Print one row, whose target is a share of the bound within 3 s of thinking."""
        seconds = thinking(ours)
        return judged_row(
            name,
            f"{speedup(greedy):.2f}",
            f"{speedup(ours):.2f}",
            f"{of_bound(greedy):.1%}",
            f"{of_bound(ours):.1%}",
            f"{min(of_bound([s]) for s in ours):.1%}",
            f"{statistics.mean(seconds):.2f}",
            f"{max(seconds):.2f}",
            met=of_bound(ours) >= target and max(seconds) <= 3,
        )

    table(
        *("class", "speedup, corner greedy", "speedup, lookahead", *SHARES_OF_BOUND),
        *("lookahead's worst run", "mean thinking time (s)", "longest thinking time (s)"),
    )
    all_greedy, all_ours = [], []
    for job_class in CLASSES:
        greedy, ours = (summaries(instances(job_class, seeds), kind) for kind in (GREEDY, OURS))
        all_greedy += greedy
        all_ours += ours
        yield line(job_class, greedy, ours, 0.93)
    yield line("all", all_greedy, all_ours, 0.975)


def spreads(seeds: range, _: Path | None) -> Part:
    """Compare the two schedulers as jobs' lengths become more uncertain."""
    table("spread", *SHARES_OF_BOUND, "lookahead's worst class", "bound / makespan there")
    for spread in (0, 0.1, 0.3, 0.6):
        uncertain = {"execution.spread": spread}
        greedy = of_bound(summaries(instances(CLASSES, seeds), GREEDY, uncertain))
        by_class = {c: of_bound(summaries(instances(c, seeds), OURS, uncertain)) for c in CLASSES}
        ours = statistics.geometric_mean(by_class.values())
        worst = min(by_class, key=by_class.__getitem__)
        cells = f"{greedy:.1%}", f"{ours:.1%}", worst, f"{by_class[worst]:.1%}"
        yield judged_row(spread, *cells, met=spread != 0.3 or (ours >= 0.95 and greedy >= 0.81))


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
    table("stock", *SHARES_OF_BOUND, *(f"lookahead in {c}" for c in CLASSES))
    for stock in (0, 30_000, 300_000):
        stocked = {"magic.stock": stock}
        greedy, ours = (
            [of_bound([checked(*one, kind, stocked).summary for one in cases[c]]) for c in CLASSES]
            for kind in (GREEDY, OURS)
        )
        means = [statistics.geometric_mean(shares) for shares in (greedy, ours)]
        cells = (f"{share:.1%}" for share in (*means, *ours))
        yield judged_row(f"{stock:,}", *cells, met=means[1] >= 0.82)


def windows(seeds: range, plot: Path | None) -> Part:
    """Measure how lookahead's speedup grows with its window."""
    workloads, sizes = instances(CLASSES, seeds), [1, 5, 10, 20, 50, 100, 300]
    greedy, found = speedup(summaries(workloads, GREEDY)), []
    table("window (jobs)", "speedup", "gain over corner greedy", "bound / makespan")
    for size in sizes:
        runs = summaries(workloads, OURS, {"scheduler.window": size})
        found.append(speedup(runs))
        cells = f"{found[-1]:.3f}", f"{found[-1] / greedy - 1:+.1%}", f"{of_bound(runs):.1%}"
        yield judged_row(size, *cells, met=size != 5 or found[-1] >= 2.45)
    if plot:
        lines = {"lookahead": list(zip(sizes, found, strict=True)), "corner-greedy": [(5, greedy)]}
        plot_speedups(plot, "window, in jobs", lines, found[-1] / of_bound(runs))


def chips(seeds: range, _: Path | None) -> Part:
    """Compare the two schedulers on other chips and other distributions of jobs."""
    table("chip", "sides", "lengths", *SHARES_OF_BOUND, "gain in throughput")
    for width, height, sides, side, lengths, length in CHIPS:
        workloads = [Workload() for _ in seeds]
        for workload, random in zip(workloads, map(Random, seeds), strict=True):
            for _job in range(300):
                workload.add(Shape(side(random), side(random), length(random)))
        chip: Settings = {"size_x": width, "size_y": height}
        greedy, ours = (of_bound(summaries(workloads, chip, kind)) for kind in (GREEDY, OURS))
        cells = f"{greedy:.1%}", f"{ours:.1%}", f"{ours / greedy - 1:+.1%}"
        met = ours >= 1.05 * greedy or 1.05 * greedy > 1
        yield judged_row(f"{width} x {height}", sides, lengths, *cells, met=met)


def arrivals(seeds: range, _: Path | None) -> Part:
    """Compare lookahead's waits with corner greedy's, for 1,000 Poisson arrivals at 90% load."""
    metrics = "mean_wait", "p99_wait", "max_wait", "mean_slowdown"
    print("Each number is lookahead's, divided by corner greedy's.")
    table("class", "mean wait", "99th percentile of the wait", "longest wait", "mean slowdown")
    for job_class in CLASSES:
        workloads = [
            generate(job_class, seed=seed, jobs=1000, arrivals="poisson", load=0.9)
            for seed in seeds
        ]
        greedy, ours = (
            [statistics.mean(getattr(s, metric) for s in runs) for metric in metrics]
            for runs in (summaries(workloads, kind) for kind in (GREEDY, OURS))
        )
        ratios = (f"{a / b:.2f}" for a, b in zip(ours, greedy, strict=True))
        yield judged_row(job_class, *ratios, met=ours[0] <= 0.75 * greedy[0])


def logs(files: Iterable[tuple[Path, int]]) -> Part:
    """Compare lookahead with corner greedy on job streams, each with the side of its square chip.

    Every result is a ratio to corner greedy's. The CPU time is that of the whole emulation, with
    `lookahead.time_per_job = 0`. A second of a `.swf` log is 1,000 steps.
    """

    def cpu_seconds(workload: Workload, settings: Settings) -> float:
        config, began = load_config(COMMON, settings), time.process_time()
        run(workload, config, in_process=True)
        return time.process_time() - began

    print("The last four numbers are lookahead's, divided by corner greedy's.")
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
        yield judged_row(path.name, f"{len(workload.jobs):,}", *cells, met=met)


def queue(seeds: range, _: Path | None) -> Part:
    """Check that the longest round grows little when the queue is ten times as long."""
    table(
        *("jobs", "bound / makespan", "mean round (ms)", "longest round (ms)"),
        *("run and verification (s)", "peak memory (MB)"),
    )
    longest = []
    for jobs in (3000, 30_000):
        began = time.perf_counter()
        result = checked(generate("H", seed=seeds[0], jobs=jobs), OURS)
        longest.append(max(round.compute_us for round in result.rounds))
        unit = 1 if sys.platform == "darwin" else 1024
        yield judged_row(
            f"{jobs:,}",
            f"{of_bound([result.summary]):.1%}",
            f"{result.summary.mean_compute_us / 1e3:.1f}",
            f"{longest[-1] / 1e3:.0f}",
            f"{time.perf_counter() - began:.0f}",
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f}",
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
    table("scheduler", "setting", "speedup", "bound / makespan", "thinking time for 300 jobs (s)")
    for kind, settings in variants:
        chosen = {"scheduler.kind": kind, **settings}
        checked(generate("H", jobs=20), chosen)  # The first run loads the scheduler's code.
        runs = summaries(workloads, chosen)
        seconds = statistics.mean(thinking(runs))
        name = f"{kind}, window of 5" if "scheduler.window" in settings else kind
        lines.setdefault(name, []).append((seconds, speedup(runs)))
        setting = "".join(f"`{key}={value}`" for key, value in settings.items())
        cells = f"{speedup(runs):.3f}", f"{of_bound(runs):.1%}", rounded(seconds)
        yield judged_row(f"`{kind}`", setting, *cells)
    if plot:
        plot_speedups(
            plot, "thinking time for 300 jobs, in seconds", lines, speedup(runs) / of_bound(runs)
        )


def plot_speedups(
    path: Path, x_label: str, lines: Mapping[str, Sequence[tuple[float, float]]], bound: float
) -> None:
    """Plot `lines` of (x, speedup) beneath the `bound`, with `x_label` on a logarithmic axis."""
    with rc_context({"font.size": 8, "pdf.fonttype": 42}):
        figure = Figure(figsize=PLOT_INCHES, layout="constrained")
        axes = figure.add_subplot(
            xlabel=f"{x_label} (log scale)", ylabel="speedup, classes A to I", xscale="log"
        )
        axes.axhline(bound, color="0.4", linestyle="--", linewidth=1, label="highest possible")
        for name, points in lines.items():
            marker, colour = PLOT_STYLES[name]
            line = "-" if len(points) > 1 else ""
            axes.plot(*zip(*points, strict=True), marker + line, color=colour, ms=4, label=name)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(axis="y", color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=300)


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
    if args.part == "schedulers" and args.effort is not None:
        parser.error("schedulers varies the search time, so it takes no --effort")
    if args.part in ("schedulers", "queue") and not args.latency.startswith("measured"):
        parser.error(f"{args.part} measures thinking times, so it takes no fixed --latency")
    if args.plot and args.part not in ("windows", "schedulers"):
        parser.error("only windows and schedulers draw a --plot")
    COMMON["scheduler.latency"] = args.latency
    COMMON["lookahead.effort"] = args.effort
    if args.part == "logs":
        return exit_status(logs((Path(path), int(side)) for path, side in args.log))
    return exit_status(parts[args.part](range(FIRST_SEED, FIRST_SEED + args.instances), args.plot))


if __name__ == "__main__":
    sys.exit(main())
