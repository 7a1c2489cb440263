"""Measures the CPU time and the memory that it takes to load and store a large workload.

    python scripts/bench_inputs.py [JOBS]

It writes JOBS jobs, by default a million, in each of four forms, and prints a Markdown table. Each
file is measured in a fresh process, so that the peak memory is its own. The results are in
docs/measurements.md.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from ftqmux import Shape, generate, load_workload
from ftqmux.emulator.inputs.datasets.dataset import write_dataset


def write_files(folder: Path, jobs: int) -> None:
    """Write the jobs as a plain dataset, a dataset with columns, a job table and a log."""
    write_dataset(generate("G", jobs=jobs, arrivals="poisson", interval=1e4), folder / "plain.json")
    workload = generate("G", jobs=jobs, users=20, spread=0.3, magic="0,1")
    write_dataset(workload, folder / "columns.json")
    with (folder / "table.csv").open("w") as table, (folder / "log.swf").open("w") as log:
        print("name,arrival,width,height,length,user,actual,project", file=table)
        for job, box in zip(workload.jobs, workload.programs, strict=True):
            assert isinstance(box, Shape)
            cells = f"job{job.id}", job.id, box.w, box.h, box.l, job.user, job.actual, job.id % 9
            print(*cells, sep=",", file=table)
            times = job.id, job.id, 0, job.actual, box.w * box.h, -1, -1, -1, round(box.l, -3)
            print(*times, -1, 1, job.id % 20, *[-1] * 6, file=log)


def measure(path: Path) -> str:
    """Load the file and store it as a dataset, and return the table's row for it."""
    start = time.process_time()
    workload = load_workload(path)
    loaded = time.process_time()
    write_dataset(workload, path.with_name("workload.json"))
    stored = time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return f"| {path.name} | {loaded - start:.1f} | {stored - loaded:.1f} | {megabytes:.0f} |"


def main(jobs: int) -> None:
    """Write the four files, and print a row for each."""
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        pool.submit(write_files, Path(folder), jobs).result()
        print(f"| {jobs:,} jobs | load (s) | store (s) | peak memory (MB) |\n|---|---|---|---|")
        for row in pool.map(measure, sorted(Path(folder).iterdir())):
            print(row, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
