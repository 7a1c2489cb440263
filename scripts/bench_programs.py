"""Measures reading and preparing programs, and what shapes gain, for docs/measurements.md.

python scripts/bench_programs.py reading FOLDER
python scripts/bench_programs.py preparing FOLDER
python scripts/bench_programs.py floorplans FOLDER [--neighbours]
python scripts/bench_programs.py outlines FOLDER
python scripts/bench_programs.py voxels
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
import numpy as np
from bench_tables import row, table  # type: ignore[import-not-found]

from ftqmux.components.preprocessor.prepare import prepare
from ftqmux.emulator.inputs.load import load_workload
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.runtime.api import run
from ftqmux.emulator.runtime.config import load_config
from ftqmux.protocols.programs import Program

_Settings = dict[str, object]

_EXACT: _Settings = {"preprocessor.processes": []}
"""The settings under which a program keeps its exact polycube."""
_READ = """
import sys
from ftqmux.emulator.inputs.load import load_workload
load_workload(sys.argv[1], skip_bad=True)
"""
_PREPARE = """
import sys
from ftqmux.components.preprocessor.prepare import prepare
from ftqmux.emulator.runtime.config import load_config
from ftqmux.emulator.inputs.load import load_workload
config = load_config({"preprocessor.processes": []})
assert not isinstance(prepare(load_workload(sys.argv[1]).programs[0], config), str)
"""
_USAGE = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-c", *sys.argv[1:]], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
"""Runs code in a child, and prints the child's CPU seconds and peak memory.

On Linux a child's peak memory begins at its parent's size, so the parent must be this small.
"""


def _measure(code: str, path: Path) -> tuple[str, str]:
    """Run the code on `path` in a fresh Python, and return its CPU seconds and peak MB as cells."""
    printed = subprocess.check_output([sys.executable, "-c", _USAGE, code, path.resolve()])
    seconds, peak = map(float, printed.split()[-2:])
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return f"{seconds:.1f}", f"{megabytes:.0f}"


def _random_circuit(version: int, gates: int) -> str:
    """Return a random OpenQASM circuit on 50 qubits. A third of its gates are rotations."""
    rng = random.Random(0)
    lines = ['OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[50];']
    if version == 3:
        lines = ['OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[50] q;']
    for _ in range(gates):
        a, b = rng.sample(range(50), 2)
        choices = f"rz({rng.random()}) q[{a}];", f"cx q[{a}], q[{b}];", f"h q[{a}];"
        lines.append(rng.choice(choices))
    return "\n".join(lines)


def reading(folder: Path) -> None:
    """Measure the time and memory that a fresh process takes to read circuits."""
    table("input", "CPU time (s)", "peak memory (MB)")
    with tempfile.TemporaryDirectory() as scratch:
        paths = {"the folder": folder}
        for version, gates in ((2, 100_000), (2, 400_000), (3, 20_000)):
            path = Path(scratch, f"{version}-{gates}.qasm")
            path.write_text(_random_circuit(version, gates))
            paths[f"{gates:,} random gates, OpenQASM {version}"] = path
        for name, path in paths.items():
            row(name, *_measure(_READ, path))


def preparing(folder: Path) -> None:
    """Compare the CPU time of preparing circuits at 25% fill and with `auto`, best of three."""

    def seconds(program: Program, fill: int | str) -> float:
        config, times = load_config({"preprocessor.floorplan": fill}), []
        for _ in range(3):
            started = time.process_time()
            prepare(program, config)
            times.append(time.process_time() - started)
        return min(times)

    pairs = [(seconds(program, 25), seconds(program, "auto")) for program in _circuits(folder)]
    one, auto = map(sum, zip(*pairs, strict=True))
    table("circuits", "25% fill (s)", "auto (s)", "ratio", "worst circuit's ratio")
    worst = max(many / single for single, many in pairs)
    row(len(pairs), f"{one:.2f}", f"{auto:.2f}", f"{auto / one:.1f}", f"{worst:.1f}")


def floorplans(folder: Path, scheduler: str, jobs: int, instances: int, neighbours: bool) -> None:
    """Measure the throughput at each fill rate, relative to that at 25% fill.

    All jobs arrive at 0, and the scheduler is charged no time.
    """
    workloads = _random_workloads(_circuits(folder), jobs, instances)
    settings: _Settings = {"scheduler.kind": scheduler, "preprocessor.costs.neighbours": neighbours}
    table("floorplan", "throughput / that at 25% fill", "worst instance", "best instance")
    by_fill: list[list[int]] = []
    for fill in (25, 44, 50, 66, "auto"):
        by_fill.append(_makespans(workloads, settings | {"preprocessor.floorplan": fill}))
        row(fill, *_gains(by_fill[0], by_fill[-1]))
    *single, auto = by_fill
    row("auto / each instance's best fill", *_gains([*map(min, zip(*single, strict=True))], auto))


def outlines(folder: Path, scheduler: str, jobs: int, instances: int, longest: int) -> None:
    """Compare cuboids, k-cuboids and exact polycubes as the shapes of the same circuits.

    Volume is relative to the polycube's, and throughput to the cuboid's.
    """
    offers = [prepare(program, load_config(_EXACT)) for program in _circuits(folder)]
    exact = [offer.shapes[0] for offer in offers if not isinstance(offer, str)]
    exact = [shape for shape in exact if shape.l <= longest]
    workloads = _random_workloads([*exact], jobs, instances)
    variants: dict[str, _Settings] = {"cuboid": {}}
    for cuts in ("equal", "least-waste"):
        variants[f"k = 8, {cuts}"] = {"preprocessor.num_cuboids": 8, "preprocessor.cuts": cuts}
    table(
        "shape", "volume / polycube's", "throughput / cuboid's", "worst instance", "best instance"
    )
    boxed: list[int] = []
    for name, settings in (variants | {"polycube": _EXACT}).items():
        held = [(prepare(shape, load_config(settings)), shape) for shape in exact]
        volumes = [a.shapes[0].volume / b.volume for a, b in held if not isinstance(a, str)]
        makespans = _makespans(workloads, settings | {"scheduler.kind": scheduler})
        boxed = boxed or makespans
        row(name, f"{statistics.geometric_mean(volumes):.2f}", *_gains(boxed, makespans))


def _circuits(folder: Path) -> list[Program]:
    """Return the folder's programs that fit the default chip, even at the lowest fill rate."""
    programs = load_workload(folder, skip_bad=True).programs
    return [program for program in programs if not isinstance(prepare(program, load_config()), str)]


def _random_workloads(programs: list[Program], jobs: int, instances: int) -> list[Workload]:
    """Return `instances` workloads, each of `jobs` programs that are drawn with replacement."""
    print(f"{len(programs)} circuits, {instances} instances of {jobs} jobs")
    return [load_workload(random.Random(i).choices(programs, k=jobs)) for i in range(instances)]


def _makespans(workloads: list[Workload], settings: _Settings) -> list[int]:
    """Run each workload with a scheduler that is charged no time, and return the makespans."""
    config = load_config(settings | {"scheduler.latency": 0})
    return [run(workload, config, in_process=True).summary.makespan for workload in workloads]


def _gains(before: list[int], after: list[int]) -> list[str]:
    """Return the geometric mean, minimum and maximum of the makespans' ratios, as cells."""
    gains = [old / new for old, new in zip(before, after, strict=True)]
    return [f"{gain:.2f}" for gain in (statistics.geometric_mean(gains), min(gains), max(gains))]


def _layers(kind: str, count: int) -> Iterator[list[list[int]]]:
    """Yield `count` voxels of a 20 x 20 polycube of this kind, as a list for each step."""
    rng, (y, x), z = np.random.default_rng(0), np.divmod(np.arange(400), 20), 0
    while count > 0:
        chosen = rng.random(400) < 0.5 if kind == "random half" else (x + y + z) % 2 == 0
        yield np.stack([x, y, np.full(400, z)], axis=1)[chosen][:count].tolist()
        count, z = count - int(chosen.sum()), z + 1


def voxels() -> None:
    """Measure the time and memory that loading a huge polycube and making its shape takes.

    A checkerboard is the worst case, since no two of its voxels merge.
    """
    table("polycube", "voxels", "CPU time (s)", "peak memory (MB)")
    cases = ("random half", 1_250_000), ("random half", 5_000_000), ("checkerboard", 5_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        for kind, count in cases:
            path = Path(scratch, "polycube.json")
            with path.open("wb") as file:
                file.write(b'{"job_requests":[[0,0]],"programs":[{"Polycube":{"blocks":[')
                for i, layer in enumerate(_layers(kind, count)):
                    file.write(b"," * (i > 0) + msgspec.json.encode(layer)[1:-1])
                file.write(b"]}}]}")
            row(kind, f"{count:,}", *_measure(_PREPARE, path))


def main() -> None:
    """Run the measurement that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    def add_command(measure: Callable[..., None], **options: object) -> argparse.ArgumentParser:
        """Add a subcommand that calls `measure`, with an option for each of these defaults."""
        one = commands.add_parser(measure.__name__, description=measure.__doc__)
        one.set_defaults(measure=measure)
        if measure is not voxels:
            one.add_argument("folder", type=Path, help="of circuits")
        for name, default in options.items():
            one.add_argument(f"--{name}", type=type(default), default=default)
        return one

    add_command(reading)
    add_command(preparing)
    fills = add_command(floorplans, scheduler="lookahead", jobs=100, instances=5)
    fills.add_argument("--neighbours", action="store_true", help="H, S and T need a neighbour")
    add_command(outlines, scheduler="first-fit", jobs=60, instances=5, longest=20_000)
    add_command(voxels)
    arguments = vars(parser.parse_args())
    arguments.pop("measure")(**arguments)


if __name__ == "__main__":
    main()
