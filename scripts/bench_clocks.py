"""Runs one experiment under the virtual and the realtime clock, for docs/measurements.md.

Each job fills the chip, and has a round of its own. Run it on a quiet machine.
"""

from statistics import mean

from bench_tables import row, table  # type: ignore[import-not-found]

from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.model import Result
from ftqmux.emulator.runtime.api import run
from ftqmux.protocols.geometry import Shape

JOBS, LENGTH_US, THINKING = 40, 100_000, "exponential:50ms"
STEPS_US = 31, 310, 3100


def milliseconds(result: Result) -> list[float]:
    """Return the makespan, the time stalled and the mean length of a round, in milliseconds."""
    length = mean(round.answered - round.announced for round in result.rounds)
    steps = result.summary.makespan, result.summary.stalled, length
    return [value * result.step_us / 1000 for value in steps]


def main() -> None:
    """Print both clocks' results for each length of a step."""
    table("step (us)", "clock", "makespan (ms)", "stalled (ms)", "mean round (ms)")
    for step in STEPS_US:
        workload = Workload()
        for _ in range(JOBS):
            workload.add(Shape(20, 20, LENGTH_US // step))
        config = {
            "micro_sec_per_cycle": step,
            "scheduler.batch_size": 1,
            "scheduler.latency": THINKING,
        }
        virtual = milliseconds(run(workload, config))
        row(step, "virtual", *(f"{ms:,.1f}" for ms in virtual))
        real = milliseconds(run(workload, config | {"clock": "realtime"}))
        row(step, "realtime", *(f"{ms:,.1f}" for ms in real))
        row(step, "difference", *(f"{r / v - 1:+.1%}" for r, v in zip(real, virtual, strict=True)))


if __name__ == "__main__":
    main()
