"""Runs a sweep from examples/, and prints paired comparisons for docs/measurements.md.

Each *part* is named after its sweep file. A part compares each run with a baseline run that has the
same workload and seed. It prints the mean change with a 95% Student interval, which needs at least
two seeds. The runs of one seed draw the same thinking times in every class. So the classes are
averaged for each seed first, and the interval is taken over the seeds.
"""

import argparse
import sys
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

from bench_tables import rounded, row, table  # type: ignore[import-not-found]

import ftqmux
from ftqmux.emulator.inputs.config.keys import merge, parse_assignments
from ftqmux.emulator.report.charts.intervals import confidence_interval

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
ESTIMATOR, LATENCY = "schedule_point.estimator", "scheduler.latency"
NO_OPTIONS = "no options"
"""The name of the variant that the MILP's options are compared with."""
INTERVAL = "95% low", "95% high"
"""The headings of the two columns that follow a mean."""

Run = Mapping[str, Any]
"""A row of a sweep's runs.csv."""


def where(runs: list[Run], key: str, value: object) -> list[Run]:
    """Return the runs that have this value in the column `key`, comparing them as text."""
    return [run for run in runs if str(run[key]) == str(value)]


def grouped(runs: list[Run], key: str) -> dict[str, list[Run]]:
    """Return the runs by their value in the column `key`, in the order of the sweep."""
    return {value: where(runs, key, value) for value in dict.fromkeys(str(r[key]) for r in runs)}


def percent_change(
    runs: list[Run], baseline: list[Run], metric: str, *, saved: bool = False
) -> list[str]:
    """Return the mean percentage by which a metric rose, and the two ends of its interval.

    With `saved`, it is the percentage by which the metric fell. The cells are empty where a
    number does not exist, as when the metric is 0 in a baseline run.
    """
    before = {(run["workload"], run["seed"]): run[metric] for run in baseline}
    if not all(before.values()):
        return [""] * 3
    by_seed = defaultdict(list)
    for run in runs:
        rise = 100 * (run[metric] / before[run["workload"], run["seed"]] - 1)
        by_seed[run["seed"]].append(-rise if saved else rise)
    samples = [fmean(changes) for changes in by_seed.values()]
    mean, interval = fmean(samples), confidence_interval(samples)
    if interval is None:
        return [f"{mean:z.2f}", "", ""]
    return [f"{number:z.2f}" for number in (mean, *interval)]


def timing(runs: list[Run]) -> None:
    """Compare each offset rule with a run that has no thinking time, at each load."""
    runs = [{**run, "throughput": run["done"] / run["makespan"]} for run in runs]
    headings = "throughput lost (%)", *INTERVAL, "rise in mean wait (%)", *INTERVAL
    by_latency = grouped(runs, LATENCY)
    instant = by_latency.pop("0")
    for latency, charged in by_latency.items():
        print(f"\nThinking time: {latency}")
        table("load", "offset rule", *headings)
        for load, at_load in grouped(charged, "load").items():
            for rule, chosen in grouped(at_load, ESTIMATOR).items():
                baseline = where(where(instant, "load", load), ESTIMATOR, rule)
                row(
                    "a backlog" if load == "nan" else load,
                    f"`{rule}`",
                    *percent_change(chosen, baseline, "throughput", saved=True),
                    *percent_change(chosen, baseline, "mean_wait"),
                )


def first_gap(runs: list[Run]) -> None:
    """Compare the offset rule `first-gap` with `mean`, by class."""
    table("class", "stall time saved (%)", *INTERVAL, "makespan saved (%)", *INTERVAL)
    for name, chosen in (grouped(runs, "workload") | {"all": runs}).items():
        pair = where(chosen, ESTIMATOR, "first-gap"), where(chosen, ESTIMATOR, "mean")
        stalled = percent_change(*pair, "stalled", saved=True)
        row(name, *stalled, *percent_change(*pair, "makespan", saved=True))


def milp_options(runs: list[Run]) -> None:
    """Compare each option of the MILP with the MILP without options, and with corner greedy.

    The batch time is the thinking time that a round was charged, and is left out if that is 0.
    """
    variants = grouped(runs, "variant")
    for baseline in (NO_OPTIONS, "corner greedy"):
        print(f"\nBaseline: {baseline}")
        table("variant", "speedup", "batch time (ms)", "makespan saved (%)", *INTERVAL)
        for name, chosen in variants.items():
            batch_us = fmean(run["mean_compute_us"] for run in chosen)
            row(
                name,
                f"{geometric_mean(run['speedup'] for run in chosen):.2f}",
                rounded(batch_us / 1000) if batch_us else "",
                *percent_change(chosen, variants[baseline], "makespan", saved=True),
            )


def stall_rule(runs: list[Run]) -> None:
    """Compare stalling at the schedule point with stalling at a round's first placement."""
    table("scheduler", "makespan added by stalling at the schedule point (%)", *INTERVAL)
    for kind, chosen in grouped(runs, "scheduler.kind").items():
        rules = grouped(chosen, "schedule_point.stall_at")
        pair = rules["schedule-point"], rules["first-placement"]
        row(f"`{kind}`", *percent_change(*pair, "makespan"))


PARTS: dict[str, Callable[[list[Run]], None]] = {
    "timing": timing,
    "first-gap": first_gap,
    "milp-options": milp_options,
    "stall-rule": stall_rule,
}


def main() -> None:
    """Run the sweep that the command line names, and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--seeds", type=int, help="how many (default: as in the sweep file)")
    parser.add_argument("--jobs", type=int, help="in each workload (default: 300)")
    parser.add_argument("--workers", type=int, help="runs at a time (default: one per core)")
    parser.add_argument("--out", type=Path, help="a folder to keep the sweep in, or to resume")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a config key"
    )
    args = parser.parse_args()
    sweep = tomllib.loads((EXAMPLES / f"{args.part}.toml").read_text())
    if args.seeds is not None:
        sweep["seeds"] = args.seeds
    if args.jobs is not None:
        sweep["workloads"] = [workload | {"jobs": args.jobs} for workload in sweep["workloads"]]
    if args.part == "milp-options":
        sweep["variants"].insert(0, {"name": NO_OPTIONS})
    try:
        merge(sweep.setdefault("config", {}), parse_assignments(args.set))
        runs: list[Run] = [*ftqmux.sweep(sweep, args.out, workers=args.workers)]
    except ftqmux.InputError as error:
        parser.error(str(error))
    for run in runs:
        if run["status"] != "complete" or run["rejected"]:
            sys.exit(f"run {run['run']} cannot be compared: {run['error'] or 'it rejected jobs'}")
    print(f"{len(runs):,} runs, {sweep['seeds']} seeds")
    PARTS[args.part](runs)


if __name__ == "__main__":
    main()
