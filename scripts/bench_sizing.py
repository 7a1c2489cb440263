"""Measures the search of `ftqmux size`, for docs/measurements.md.

python scripts/bench_sizing.py estimator PYTHON    # a Python that has Microsoft's package qdk
python scripts/bench_sizing.py exhaustive SEED...  # small random cases against a whole grid
python scripts/bench_sizing.py cost WORKLOAD       # CPU time, in single runs of the workload
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import time
from itertools import product
from random import Random
from typing import Any

from bench_tables import rounded, row, table  # type: ignore[import-not-found]

import ftqmux
from ftqmux.emulator.results.failure import set_failures
from ftqmux.protocols.factories import DISTILLATIONS, MIN_CULTIVATION_DISTANCE, states_per_step

COUNTS: list[dict[str, float]] = [
    {"numQubits": 100, "tCount": 1e6, "measurementCount": 1e5},
    {"numQubits": 1409, "cczCount": 6.5e9},
    {"numQubits": 2142, "cczCount": 5.3e9},
    {"numQubits": 12581, "cczCount": 3.73e9, "measurementCount": 1.08e9},
    {"numQubits": 1318, "cczCount": 1.35e11, "tCount": 5.53e7, "measurementCount": 1.37e9},
    {"numQubits": 162, "cczCount": 1.8e5, "tCount": 1.7e6},
    {"numQubits": 100, "rotationCount": 3e4, "rotationDepth": 501, "measurementCount": 1.4e6},
    {"numQubits": 60, "rotationCount": 1e6, "rotationDepth": 1e5},
    {"numQubits": 500, "tCount": 1e8},
    {"numQubits": 30, "cczCount": 1e8},
    {"numQubits": 300, "tCount": 1e4, "measurementCount": 1e7},
    {"numQubits": 20, "tCount": 1e4},
    {"numQubits": 5, "tCount": 100},
    {"numQubits": 50, "measurementCount": 1e6},
]
_ESTIMATE = """
import json, sys
from qdk.estimator import LogicalCounts
counts = json.load(sys.stdin)
print(json.dumps([LogicalCounts(c).estimate({"errorBudget": 0.01}).data() for c in counts]))
"""
_MACHINE_HEADINGS = "physical qubits", "seconds", "code distance", "share in factories"
_MAX_SIDE, _MAX_COLUMNS, _DISTANCES = 12, 4, range(11, 18, 2)
"""The extent of the exhaustive grid. The side is that of the floor, without the factories."""


def against_estimator(python: str) -> None:
    """Print the least qubits times seconds on each frontier, as a share of the estimator's."""
    counts = [{name: int(count) for name, count in job.items()} for job in COUNTS]
    answer = subprocess.check_output([python, "-c", _ESTIMATE], input=json.dumps(counts).encode())
    table(
        *("logical qubits", "other counts"),
        *(f"estimator: {name}" for name in _MACHINE_HEADINGS),
        *(f"ftqmux: {name}" for name in _MACHINE_HEADINGS),
        *("ftqmux: factory", "qubits x seconds, ftqmux / estimator"),
    )
    for job, report in zip(COUNTS, json.loads(answer), strict=True):
        machines = ftqmux.size(report, {"errors.model": "microsoft", "code_cycle": "400ns"})
        best = min(machines, key=lambda machine: machine["physical_qubits"] * machine["seconds"])
        theirs = report["physicalCounts"]
        qubits, seconds = theirs["physicalQubits"], theirs["runtime"] / 1e9
        in_factories = theirs["breakdown"]["physicalQubitsForTfactories"] / qubits
        row(
            f"{job['numQubits']:,}",
            ", ".join(f"{name} {count:g}" for name, count in job.items() if name != "numQubits"),
            f"{qubits:,}",
            rounded(seconds),
            report["logicalQubit"]["codeDistance"],
            f"{in_factories:.0%}",
            f"{best['physical_qubits']:,}",
            rounded(best["seconds"]),
            best["distance"],
            f"{best['columns'] / best['size_x']:.0%}",
            best["factory"] or "none",
            f"{best['physical_qubits'] * best['seconds'] / (qubits * seconds):.2f}",
        )


def against_grid(seed: int) -> None:
    """Print how many more qubits than a whole grid the search needs, at worst, for a random mix.

    The jobs of odd seeds need magic states.
    """
    rng, workload = Random(seed), ftqmux.Workload()
    for _ in range(rng.randint(3, 10)):
        shape = ftqmux.Shape(rng.randint(2, 6), rng.randint(2, 6), rng.randint(2000, 20_000))
        workload.add(shape, magic=round(shape.l * rng.uniform(0, 0.5)) * (seed % 2))
    machines = ftqmux.size(workload)
    grid, fastest, excess = sorted(_grid(workload, with_states=seed % 2 == 1)), math.inf, []
    for qubits, cycles in grid:
        if cycles < fastest:
            fastest = cycles
            as_fast = (m for m in machines if m["makespan"] * m["distance"] <= cycles)
            excess.append(min((m["physical_qubits"] for m in as_fast), default=math.inf) / qubits)
    row(seed, len(workload.jobs), f"{len(grid):,}", len(excess), f"{max(excess) - 1:+.1%}")


def _grid(workload: ftqmux.Workload, *, with_states: bool) -> list[tuple[int, int]]:
    """Return the qubits and code cycles of each good machine of the grid.

    Machines with the same floor and supply have the same schedule, so they share one run.
    """
    factories: list[dict[str, Any]] = [{}]
    if with_states:
        factories = [{"factory": name} for name in ("15-to-1", "116-to-12", "cultivation")]
        factories.append(
            {"factory": "distillation", "max_error": max(r.error for r in DISTILLATIONS)}
        )
    sides = range(2, (_MAX_SIDE if with_states else 2 * _MAX_SIDE) + 1)
    columns = range(1, _MAX_COLUMNS + 1) if with_states else [0]
    good = []
    for width, height in product(sides, sides):
        results: dict[float, ftqmux.Result] = {}
        for count, factory, distance in product(columns, factories, _DISTANCES):
            if factory.get("factory") == "cultivation" and distance < MIN_CULTIVATION_DISTANCE:
                continue
            keys = {"size_x": width + count, "size_y": height, "errors.distance": distance}
            config = ftqmux.load_config(
                keys, {"magic": factory | {"columns": count}, "scheduler.latency": 0}
            )
            rate = min(states_per_step(config) or 0, len(workload.jobs) / 2)  # no job wants more
            if rate not in results:
                results[rate] = ftqmux.run(workload, config, in_process=True)
            result = results[rate]
            if result.summary.done == len(workload.jobs):
                set_failures(result.jobs, result.stalls, config)
                if all((job.failure or 0) <= config.errors.budget for job in result.jobs):
                    good.append((config.physical_qubits, result.summary.makespan * distance))
            elif rate or not with_states:
                break  # some job does not fit this floor
    return good


def cost(path: str) -> None:
    """Print the CPU time of a search, with that of its workers, and of one run on its machines."""
    before = sum(os.times()[:4])
    machines = ftqmux.size(path)
    search = sum(os.times()[:4]) - before
    workload, runs = ftqmux.load_workload(path), []
    for machine in machines:
        before = time.process_time()
        ftqmux.run(workload, machine["config"], in_process=True)
        runs.append(time.process_time() - before)
    one = statistics.median(runs)
    row(path, len(machines), *map(rounded, (search, one, search / one)))


def main() -> None:
    """Run the measurement that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["estimator", "exhaustive", "cost"])
    parser.add_argument("arguments", nargs="+")
    given = parser.parse_args()
    if given.what == "exhaustive":
        if not all(seed.isdecimal() for seed in given.arguments):
            parser.error("a SEED must be a whole number")
        table("seed", "jobs", "good machines on the grid", "on its frontier", "most extra qubits")
        for seed in given.arguments:
            against_grid(int(seed))
    elif given.what == "cost":
        table("workload", "machines", "search (CPU s)", "one run (CPU s)", "ratio")
        for path in given.arguments:
            cost(path)
    else:
        for python in given.arguments:
            against_estimator(python)


if __name__ == "__main__":
    main()
