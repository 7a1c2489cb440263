"""The command `ftqmux size`, which prints the machines that run a workload best.

The docstring of `command` is its help text. What it needs is imported within it, so that other
commands start quickly.
"""

import shlex
from typing import Annotated

from typer import Exit, Option

from ftqmux.emulator.cli import options as o
from ftqmux.emulator.cli.sweep import Cluster, Workers
from ftqmux.emulator.results.terminal import complain, printable


def command(
    workloads: o.Workloads,
    within: Annotated[
        str | None,
        Option(
            metavar="DURATION",
            help="Keep only the machines that finish the workload within this time, such as 12h "
            "or 7d.",
        ),
    ] = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    time_scale: o.TimeScale = None,
    size_scale: o.SizeScale = None,
    shift_arrivals: o.ShiftArrivals = False,
    show_all: Annotated[
        bool,
        Option(
            "--all",
            help="Print every machine of the frontier. Without this option, a long frontier is "
            "shortened to at most about 15 machines.",
        ),
    ] = False,
    cluster: Cluster = None,
    workers: Workers = None,
) -> None:
    """Find the smallest and fastest machines for a workload.

    The command tries machines that differ in the chip's width and height, the kind of factory, the
    number of factory columns and the code distance. All other keys come from --config and --set.
    Unless you set them, `code_cycle` is 1 us and `scheduler.latency` is 0.

    The command prints the frontier: the machines that no other machine beats in both physical
    qubits and time. Each of these machines has run every job in an emulation, and has kept each
    job's failure within `errors.budget`. The --out folder gets the table as frontier.csv, a plot as
    frontier.png, and each machine's config as machine-N.toml.

    At most 16 emulations run at a time, and the frontier does not depend on the number of workers.
    If no machine can run the workload, the command says why and exits with status 1.

    Example: ftqmux size examples/applications/jobs.csv --set errors.physical=1e-4
    """
    from ftqmux.emulator.inputs.config.keys import parse_assignments
    from ftqmux.emulator.inputs.load import load_workload
    from ftqmux.emulator.results.folder import fresh_folder
    from ftqmux.emulator.sizing import output
    from ftqmux.emulator.sizing.api import find_machines
    from ftqmux.emulator.sizing.obstacles import NoMachine
    from ftqmux.emulator.sizing.settings import shared_config

    shared = shared_config(config, parse_assignments(assignments or ()))
    if out:
        output.check_folder(out, overwrite=overwrite)
    workload = load_workload(
        workloads, time_scale=time_scale, size_scale=size_scale, shift_arrivals=shift_arrivals
    )
    try:
        machines = find_machines(workload, shared, within, workers, cluster)
    except NoMachine as obstacle:
        complain("error", f"no machine will do: {obstacle}")
        raise Exit(1) from None

    count, is_mix, best = len(machines), len(workload.jobs) > 1, output.most_efficient(machines)
    shown = range(count) if show_all else output.representatives(machines)
    print(*output.table_lines(machines, shown, is_mix=is_mix), "", sep="\n")
    if len(shown) < count:
        print(f"These are {len(shown)} of {count} machines; --all prints every one.")
    print(f"Machine {best + 1} takes the fewest qubits times seconds.")
    if is_mix:
        gain = machines[best]["sharing_gain"]
        print(
            f"Without sharing, one job at a time on as many qubits takes {gain:.2f} times as long."
        )
    folder = out or fresh_folder()
    output.write_frontier(machines, folder)
    best_file = folder / output.config_file_name(best + 1, count)
    scales = {"--time-scale": time_scale, "--size-scale": size_scale}
    flags = [f"{flag}={scale}" for flag, scale in scales.items() if scale is not None]
    flags += ["--shift-arrivals"] * shift_arrivals
    again = shlex.join(["ftqmux", "run", *map(str, workloads), *flags, "--config", str(best_file)])
    print(printable(f"The table, a plot and each machine's config are in {folder}. To run one:"))
    print(printable(f"  {again}"))
