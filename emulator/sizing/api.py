"""Provides `ftqmux.size`, and the search that it shares with the command `ftqmux size`."""

import math
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from ftqmux.emulator.experiments.cluster import ClusterLike
from ftqmux.emulator.experiments.runner import check_workers
from ftqmux.emulator.inputs.load import Source, load_workload
from ftqmux.emulator.inputs.notices import notify
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.describe import duration
from ftqmux.emulator.runtime.config import ConfigSource, load_config
from ftqmux.emulator.sizing.candidates import candidates_of
from ftqmux.emulator.sizing.needs import needs_of
from ftqmux.emulator.sizing.obstacles import NoMachine, job_label, slow_links
from ftqmux.emulator.sizing.output import check_folder, write_frontier
from ftqmux.emulator.sizing.settings import deadline_seconds, shared_config
from ftqmux.emulator.sizing.sharing import serial_cycles
from ftqmux.emulator.sizing.supplies import Exposure, usable_supplies
from ftqmux.emulator.sizing.trials import Machine, Trials
from ftqmux.protocols.durations import Duration
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.settings.config import Config


def size(
    workload: Source | Iterable[Source],
    config: ConfigSource = None,
    *,
    within: Duration | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    cluster: ClusterLike | None = None,
) -> list[Machine]:
    """Find the machines that can run a workload, from the smallest to the fastest.

    The search varies the chip's width and height, the kind of factory, the number of columns of
    factories, and the code distance. It returns the frontier: the machines that no other machine
    beats in both physical qubits and time. Each of them has been emulated, has run every job, and
    has kept each job's failure within `errors.budget`. See docs/topics/sizing.md.

    Args:
        workload: A `Workload`, or anything that `load_workload` takes.
        config: The settings that the search does not vary, in any form that `load_config` takes.
            Unless you set them, `code_cycle` is 1 microsecond and `scheduler.latency` is 0.
        within: A deadline, such as `"7d"` for seven days. Machines that take longer are left out.
        out: A new or empty folder. It gets a table and a figure of the frontier, and a config file
            for each machine. By default, no files are written.
        workers: How many runs to perform at a time. The default is one for each CPU core.
        cluster: A Dask cluster that is to perform the runs, in any form that `sweep` takes.

    Returns:
        A dict for each machine, fewest qubits first. Its keys are `physical_qubits`, `seconds`,
        `distance`, `size_x`, `size_y`, `columns`, `factory`, `factories`, `makespan`,
        `max_failure`, `sharing_gain` and `config`. Pass that `config` to `run` to repeat the
        machine's run. If no machine will do, the list is empty, and a warning in the `ftqmux`
        logger says why.

    Raises:
        InputError: The workload, the config or another argument is unusable.
    """
    shared = shared_config(config, {})
    if out is not None:
        check_folder(Path(out))
    try:
        machines = find_machines(load_workload(workload), shared, within, workers, cluster)
    except NoMachine as obstacle:
        notify(f"no machine will do: {obstacle}")
        return []
    if out is not None:
        write_frontier(machines, Path(out))
    return machines


def find_machines(
    workload: Workload,
    config: Config,
    within: Duration | None,
    workers: int | None,
    cluster: ClusterLike | None,
) -> list[Machine]:
    """Return the rows of `size`, or raise `NoMachine`. `config` is from `shared_config`."""
    check_workers(workers, cluster)
    deadline = math.inf if within is None else deadline_seconds(within)
    if not workload.jobs:
        raise InputError("the workload has no jobs to size a machine for")
    needs = needs_of(workload, config)
    supplies = usable_supplies(needs, config, workload.jobs)
    candidates = candidates_of(needs, supplies, config)
    trials = Trials(workload, config, supplies, Exposure(needs, config))
    machines = trials.frontier(candidates, workers, cluster)
    qubits = [machine["physical_qubits"] for machine in machines]
    in_turn = serial_cycles(needs, candidates, config.magic.stock, qubits)
    for machine, cycles in zip(machines, in_turn, strict=True):
        gain = cycles / (machine["makespan"] * machine["distance"])
        machine["sharing_gain"] = gain if len(workload.jobs) > 1 else 1.0
    if in_time := [machine for machine in machines if machine["seconds"] <= deadline]:
        return in_time
    fastest = machines[-1]
    longest = int(needs.steps.argmax())
    own_seconds = fastest["seconds"] * needs.steps[longest] / fastest["makespan"]
    raise NoMachine(
        f"none finishes within {within}; the fastest takes {duration(fastest['seconds'] * 1e6)} on "
        f"{fastest['physical_qubits']:,} qubits, where the steps of "
        f"{job_label(workload.jobs[longest])} alone take {duration(own_seconds * 1e6)}"
        + slow_links(workload, load_config(fastest["config"]))
    )
