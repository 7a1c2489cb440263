"""Run the fault simulator over a range of seeds, and print a table of what happened.

Each seed is a run with random faults, whose invariants are checked throughout. The exit status is 1
if any run violates one. The results are in docs/measurements.md.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from ftqmux.emulator.testing.invariants import Violation
from ftqmux.emulator.testing.simulator import replay_command, simulate


def attempt(seed: int) -> Counter[str] | str:
    """Simulate one seed, and return its counts of what happened, or the text of its violation."""
    try:
        return simulate(seed)
    except Violation as violation:
        return f"seed {seed}: {violation}\n  replay it: {replay_command(seed)}"


def main() -> int:
    """Simulate the seeds, and return 1 if any run violated an invariant."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000, help="how many (default: 10,000)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--workers", type=int, help="runs at a time (default: one per core)")
    options = parser.parse_args()
    if options.workers is not None and options.workers < 1:
        parser.error("--workers must be at least 1")
    totals, failures, longest = Counter[str](), 0, 0
    with ProcessPoolExecutor(options.workers) as pool:
        seeds = range(options.first, options.first + options.seeds)
        for outcome in pool.map(attempt, seeds, chunksize=20):
            if isinstance(outcome, str):
                failures += 1
                print(outcome, flush=True)
            else:
                totals += outcome
                longest = max(longest, outcome["events"])
    print("| what | count |\n|---|---|")
    rows = {"seeds": options.seeds, "violations": failures, "events in the longest run": longest}
    for name, count in (*rows.items(), *sorted(totals.items())):
        print(f"| {name} | {count:,} |")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
