"""Finds the size at which `polycube-milp` stops being usable, for docs/measurements.md.

python scripts/bench_polycube_milp.py               random polycubes of growing size
python scripts/bench_polycube_milp.py PROGRAM...    copies of each program, on a 20 x 20 chip
"""

import argparse
import re
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random
from statistics import fmean
from typing import ClassVar

from bench_tables import row, table  # type: ignore[import-not-found]

from ftqmux.components.preprocessor.prepare import prepare
from ftqmux.components.scheduler.policies.polycube_milp import PolycubeMilp
from ftqmux.components.scheduler.policy import Round
from ftqmux.components.scheduler.solver.linear_program import Floats, LinearProgram
from ftqmux.emulator.inputs.load import load_workload
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.runtime.api import RunError, run
from ftqmux.emulator.runtime.config import load_config
from ftqmux.protocols.geometry import Shape

JOBS = 20
"""The number of jobs in each case."""
SIZES = (4, 2), (6, 4), (8, 4), (8, 8), (10, 10), (14, 14), (20, 20), (20, 1000)
"""For each random case, the chip's side in patches and the mean length of a job in steps."""

_EXACT: dict[str, object] = {"preprocessor.processes": [], "scheduler.latency": 0}
_HEADINGS = (
    *("jobs", "chip side", "voxels a job", "most variables", "batch time (s)"),
    *("rounds", "optimal rounds", "makespan / `first-fit`'s"),
)


class Observed(PolycubeMilp):
    """The `polycube-milp` policy, recording each round's number of variables and its seconds.

    The runs charge no thinking time, so their makespans compare only the packings.
    """

    variables: ClassVar[list[int]] = []
    seconds: ClassVar[list[float]] = []

    def run_solver(self, round: Round, program: LinearProgram, deadline: float) -> Floats | None:
        self.variables.append(int(program.integral.sum()))
        return super().run_solver(round, program, deadline)

    def schedule(self, round: Round) -> None:
        began = time.perf_counter()
        try:
            super().schedule(round)
        finally:
            self.seconds.append(time.perf_counter() - began)


def _random_shape(random: Random, side: int, length: int) -> Shape:
    """Return two stacked boxes, each with sides of a quarter to three quarters of the chip's."""
    boxes, z = [], 0
    for _ in range(2):
        w, h = (random.randint(side // 4, 3 * side // 4) for _ in range(2))
        end = z + random.randint(max(1, length // 4), 3 * length // 4)
        boxes.append((0, 0, z, w, h, end))
        z = end
    return Shape.of(boxes)


def _random_cases() -> Iterator[tuple[str, int, list[Shape]]]:
    """Yield a name, the chip's side and the jobs' shapes for each entry of `SIZES`."""
    random = Random(0)
    for side, length in SIZES:
        yield f"{length:,} steps", side, [_random_shape(random, side, length) for _ in range(JOBS)]


def _program_cases(paths: list[Path]) -> Iterator[tuple[str, int, list[Shape]]]:
    """Yield a name, the chip's side and copies of the exact shape for each program file."""
    for path in paths:
        offer = prepare(load_workload(path).programs[0], load_config(_EXACT))
        if isinstance(offer, str):
            raise SystemExit(f"{path}: {offer}")
        shape = offer.shapes[0]
        yield f"{path.stem}, {shape.l:,} steps", 20, [shape] * JOBS


def _measure(side: int, shapes: list[Shape], time_limit: float) -> tuple[str, ...]:
    """Run the shapes under `polycube-milp` and `first-fit`, and return the measured cells."""
    workload = Workload()
    for shape in shapes:
        workload.add(shape)
    config = _EXACT | {"size_x": side, "size_y": side, "scheduler.time_limit": time_limit}
    Observed.variables.clear()
    Observed.seconds.clear()
    try:
        ours = run(workload, config | {"scheduler.kind": f"{__name__}:Observed"}, in_process=True)
    except RunError as error:
        if not (count := re.search(r"up to ([\d,]+) binary variables", str(error))):
            raise
        return count[1], f"{Observed.seconds[-1]:.2f}", "refused", "", ""
    greedy = run(workload, config | {"scheduler.kind": "first-fit"}, in_process=True)
    return (
        f"{max(Observed.variables[-len(ours.rounds) :]):,}",
        f"{fmean(Observed.seconds):.2f}",
        str(sum(ours.summary.outcomes.values())),
        str(ours.summary.outcomes.get("optimal", 0)),
        f"{ours.summary.makespan / greedy.summary.makespan:.2f}",
    )


def main() -> None:
    """Measure each case, and print the table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("programs", nargs="*", type=Path, metavar="PROGRAM")
    parser.add_argument("--time-limit", type=float, default=2.0, metavar="SECONDS")
    options = parser.parse_args()
    cases = _program_cases(options.programs) if options.programs else _random_cases()
    table(*_HEADINGS)
    for name, side, shapes in cases:
        voxels = f"{fmean(shape.volume for shape in shapes):,.0f}"
        row(name, side, voxels, *_measure(side, shapes, options.time_limit))


if __name__ == "__main__":
    main()
