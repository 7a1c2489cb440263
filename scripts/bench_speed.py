"""Measures how fast the emulator is, for docs/measurements.md. Run it on a quiet machine.

Each *section* prints a Markdown table, and is named on the command line. With `--peer`, the
sections `backlog` and `arrivals` also time the simulator of the paper's authors on the same jobs.

The jobs are of class G unless a section says otherwise, and corner greedy places them in batches
of 5. A *whole command* is `ftqmux run`, with its start-up, its five processes and its results
folder. An *in-process* run is `ftqmux.run` with a results folder, once the kernels are loaded.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from runpy import run_path
from statistics import median
from typing import NamedTuple

import anyio
import psutil  # type: ignore[import-untyped]
import zmq
from bench_tables import rounded, row, table  # type: ignore[import-not-found]

import ftqmux
from ftqmux.emulator.inputs.datasets.dataset import write_dataset

PROBES = Path(__file__).resolve().with_name("speed_probes.py")
POISSON_JOBS = 3000
REPEATS = 5
"""How many trials a median is taken over, unless they are slow."""
ENOUGH_SECONDS = 20
"""No further trial starts once the trials of a measurement have taken this long."""
SECTIONS = "backlog", "arrivals", "large", "growth", "ordered", "serve", "million"
PEER_CONFIG = """\
size_x = 20
size_y = 20
micro_sec_per_cycle = 31
enable_defrag = false
preprocessor = { processes = ["convert-to-cuboid"] }
scheduler = { kind = "cornergreedy", batch_size = 5 }
"""
ECHO = """\
import sys, zmq
socket = zmq.Context().socket(zmq.DEALER)
socket.connect(sys.argv[1])
socket.send(bytes(200))
while data := socket.recv():
    socket.send(data)
"""
"""The program of a process that sends each message back, until it gets an empty one."""


class Timing(NamedTuple):
    """The wall time of a run, and the mean thinking time of its rounds."""

    seconds: float
    round_us: float


def seconds(action: Callable[[], object], repeats: int = 1) -> float:
    """Return the median wall time of so many calls of `action`."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times)


def median_timing(trial: Callable[[], Timing]) -> Timing:
    """Repeat a trial up to `REPEATS` times, and return the median of each of its numbers."""
    trials = [trial()]
    while len(trials) < REPEATS and sum(t.seconds for t in trials) < ENOUGH_SECONDS:
        trials.append(trial())
    return Timing(*map(median, zip(*trials, strict=True)))


class Bench:
    """The benchmark, with a scratch folder. Each public method is a section."""

    def __init__(self, folder: Path, peer: Path | None, backlogs: Sequence[int]) -> None:
        self._folder, self._peer, self._backlogs = folder, peer, backlogs

    def backlog(self) -> None:
        """Time jobs that all arrive at once, and the imports that any command needs."""
        for jobs in self._backlogs:
            self._compare(f"{jobs:,} jobs at once", jobs, "at once")
        imports = seconds(lambda: self._python("-c", "import numpy, numba, zmq"), REPEATS)
        table("for comparison", "measured")
        row("Python importing numpy, numba and zmq (s)", rounded(imports))

    def arrivals(self) -> None:
        """Time jobs that arrive at 80% load, and compare the command with bare messages."""
        command = self._compare(f"{POISSON_JOBS:,} Poisson arrivals", POISSON_JOBS, "poisson")
        trace_bytes = (self._folder / "out/trace.msgpack").stat().st_size
        trip = self._round_trip()
        table("the whole command", "measured")
        row("a bare ZeroMQ round trip (us)", rounded(trip * 1e6))
        row("time for each job, in such trips", rounded(command.seconds / POISSON_JOBS / trip))
        row("trace for each job (bytes)", rounded(trace_bytes / POISSON_JOBS))

    def large(self) -> None:
        """Measure a long backlog, in-process."""
        self._scaling("jobs at once", "at once", (1200, 30_000))

    def million(self) -> None:
        """Measure a million arrivals, in-process. This takes minutes, and gigabytes."""
        self._scaling("Poisson arrivals", "poisson", (10**5, 10**6))

    def growth(self) -> None:
        """Measure how the CPU time grows with four times the jobs, in each case of `GROWTH`."""
        table("case", "jobs", "CPU time (s)", "with four times the jobs (s)", "ratio")
        for case in run_path(str(PROBES))["GROWTH"]:
            jobs, few, many = self._probe("growth", case).values()
            row(case, f"{jobs:,}", rounded(few), rounded(many), f"{many / few:.1f}")

    def ordered(self) -> None:
        """Compare ordered execution, at a spread of 0.3, with exact execution, in-process."""
        table("jobs at once", "exact execution (s)", "ordered execution (s)", "ratio")
        for jobs, repeats in ((300, 3), (30_000, 1)):
            times = [
                self._probe("run", jobs, "at once", settings)["seconds"]
                for settings in ({}, {"execution.spread": 0.3}) * repeats
            ]
            exact, ordered = median(times[::2]), median(times[1::2])
            row(f"{jobs:,}", *map(rounded, (exact, ordered, ordered / exact)))

    def serve(self) -> None:
        """Measure how much each process of `ftqmux serve` grows from 4,000 to 14,000 jobs."""
        out = self._folder / "serve"
        arguments = "-m", "ftqmux", "serve", "--clock", "virtual", "--out", str(out)
        quiet = subprocess.DEVNULL
        with subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet) as server:
            try:
                while not (out / "processes.json").exists() and server.poll() is None:
                    time.sleep(0.05)
                pids = json.loads((out / "processes.json").read_text()) | {"launcher": server.pid}
                before, after = (
                    anyio.run(_sizes_after, out, pids, jobs) for jobs in (4000, 10_000)
                )
            finally:
                server.send_signal(signal.SIGINT)
        table("process of `serve`", "memory kept for each ended job (bytes)")
        for name in pids:
            row(name, f"{(after[name] - before[name]) / 10_000:z,.0f}")

    def _compare(self, heading: str, jobs: int, arrivals: str) -> Timing:
        """Print a table of our times beside the peer's, and return those of our whole command."""
        dataset = self._folder / "jobs.json"
        write_dataset(run_path(str(PROBES))["class_g"](jobs, arrivals), dataset)
        command = median_timing(lambda: self._command(dataset))
        in_process = median_timing(lambda: self._in_process(jobs, arrivals))
        peer = median_timing(lambda: self._peer_command(dataset)) if self._peer else None
        table(heading, "time (s)", "mean round (us)")
        row("ftqmux, the whole command", *map(rounded, command))
        row("ftqmux, in-process", *map(rounded, in_process))
        if peer:
            row("the authors' simulator", *map(rounded, peer))
            table(f"{heading}, ftqmux / the authors' simulator", "time", "mean round")
            for name, ours in (("the whole command", command), ("in-process", in_process)):
                row(name, *(rounded(a / b) if b else "" for a, b in zip(ours, peer, strict=True)))
        return command

    def _scaling(self, heading: str, arrivals: str, sizes: Sequence[int]) -> None:
        """Print the time and memory of one in-process run for each number of jobs."""
        table(f"{heading}, in-process", "time (s)", "mean round (us)", "peak memory (MB)")
        for jobs in sizes:
            row(f"{jobs:,}", *map(rounded, self._probe("run", jobs, arrivals, {}).values()))

    def _python(self, *arguments: object) -> str:
        """Run a fresh Python with these arguments, and return what it prints."""
        words = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(words, cwd=self._folder, text=True)

    def _probe(self, name: str, *arguments: object) -> dict[str, float]:
        """Call a function of speed_probes.py in a fresh process, and return its measurements."""
        return dict(json.loads(self._python(PROBES, name, json.dumps(arguments))))

    def _in_process(self, jobs: int, arrivals: str) -> Timing:
        """Time one in-process run."""
        measured = self._probe("run", jobs, arrivals, {})
        return Timing(measured["seconds"], measured["round_us"])

    def _command(self, dataset: Path) -> Timing:
        """Time one `ftqmux run`, which leaves its results in the scratch folder's `out`."""
        options = "--out", self._folder / "out", "--overwrite", "--json"
        began = time.perf_counter()
        summary = self._python("-m", "ftqmux", "run", dataset, *options)
        return Timing(time.perf_counter() - began, json.loads(summary)["mean_compute_us"])

    def _peer_command(self, dataset: Path) -> Timing:
        """Time one run of the authors' simulator."""
        config, output = self._folder / "peer.toml", self._folder / "peer.json"
        config.write_text(PEER_CONFIG)
        words = self._peer, "--config-path", config, "--dataset-file", dataset, "-o", output
        took = seconds(lambda: subprocess.run([*map(str, words)], check=True, capture_output=True))
        return Timing(took, json.loads(output.read_text())["avg_response_time"])

    def _round_trip(self) -> float:
        """Return the seconds that 200 bytes take to go to another process and back."""
        endpoint = f"ipc://{self._folder}/echo"
        with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
            socket.bind(endpoint)
            with subprocess.Popen([sys.executable, "-c", ECHO, endpoint]):
                parts = socket.recv_multipart()

                def thousand() -> None:
                    for _ in range(1000):
                        socket.send_multipart(parts)
                        socket.recv_multipart()

                took = seconds(thousand, 9)
                socket.send_multipart([parts[0], b""])
        return took / 1000


async def _sizes_after(folder: Path, pids: dict[str, int], jobs: int) -> dict[str, int]:
    """Return each process's resident bytes, once so many more jobs have come and gone."""
    async with ftqmux.Client(folder, timeout=120) as client:
        for _ in range(jobs // 500):
            workload = ftqmux.generate("G", jobs=500, seed=client.t)
            await client.wait(await client.submit(workload))
    return {name: psutil.Process(pid).memory_info().rss for name, pid in pids.items()}


def main() -> None:
    """Run the sections that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all but the last"
    )
    parser.add_argument("--peer", type=Path, help="the authors' simulator, built with --release")
    parser.add_argument(
        "--backlog",
        type=int,
        action="append",
        metavar="JOBS",
        help="a number of jobs for the section backlog; repeatable (default: 300 and 1,200)",
    )
    given = parser.parse_args()
    for name in set(given.sections) - set(SECTIONS):
        parser.error(f"there is no section {name!r}; they are {', '.join(SECTIONS)}")
    if given.peer and not (given.peer.is_file() and os.access(given.peer, os.X_OK)):
        parser.error(f"--peer: {given.peer} is not an executable file")
    backlogs = given.backlog or [300, 1200]
    if min(backlogs) < 1:
        parser.error("--backlog must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.peer and given.peer.absolute(), backlogs)
        for section in given.sections or SECTIONS[:-1]:
            getattr(bench, section)()


if __name__ == "__main__":
    main()
