"""Compare corner greedy's makespans and our lower bounds with those recorded in a table.

The results are in docs/measurements.md. Our runs are charged no thinking time.

The peer is the simulator of the paper's authors. The folder holds datasets and peer.csv, which has
a row for each: `file`, `peer_cg_makespan`, `peer_cg_defrag_makespan` and `lower_bound`. A file's
name starts with the letter of its workload class in the paper.
"""

import argparse
import csv
from pathlib import Path
from statistics import geometric_mean

from ftqmux.emulator.runtime.api import run


def main() -> None:
    """Run each dataset without and with defragmentation, and print the mean differences."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="datasets, with the peer's results in peer.csv")
    folder = parser.parse_args().folder
    plain, defragmented, bounds, gains = [], [], [], []
    with (folder / "peer.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            settings = [{"scheduler.latency": 0, "enable_defrag": on} for on in (False, True)]
            without, with_it = (
                run(folder / row["file"], s, in_process=True).summary for s in settings
            )
            plain.append(without.makespan / int(row["peer_cg_makespan"]))
            defragmented.append(with_it.makespan / int(row["peer_cg_defrag_makespan"]))
            bounds.append(without.lower_bound / int(row["lower_bound"]))
            if row["file"][0] in "BCH":
                gains.append(without.makespan / with_it.makespan)
    print(f"| geometric mean over {len(plain)} instances | difference |\n|---|---|")
    for name, ratios in {
        "makespan, against the authors'": plain,
        "the same with defragmentation": defragmented,
        "lower bound, against the recorded one": bounds,
        "gain from defragmentation in classes B, C and H": gains,
    }.items():
        if ratios:
            print(f"| {name} | {geometric_mean(ratios) - 1:+.2%} |")


if __name__ == "__main__":
    main()
