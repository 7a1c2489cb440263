"""`ftqmux run`, which runs a workload to its end."""

from typing import Annotated

from typer import Option

from ftqmux.emulator.cli import options as o


def command(
    workloads: o.Workloads,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    seed: o.Seed = None,
    scheduler: o.Scheduler = None,
    defrag: o.Defrag = None,
    latency: o.Latency = None,
    clock: o.Clock = None,
    in_process: o.InProcess = False,
    skip_bad: Annotated[
        bool,
        Option(
            "--skip-bad",
            help="If a program file or JSON file cannot be read, list it as a rejected job and go "
            "on. Without this option, such a file stops the command.",
        ),
    ] = False,
    time_scale: o.TimeScale = None,
    size_scale: o.SizeScale = None,
    shift_arrivals: o.ShiftArrivals = False,
    external: o.External = None,
    bind: o.Bind = None,
    keys: o.Keys = None,
    as_json: o.Json = False,
) -> None:
    """Run a workload on the emulated machine, and print a summary.

    The run ends when every job has ended. It writes its result, its config, its workload and a
    trace of all messages to a results folder. A run that fails or is interrupted still writes these
    files. Use `ftqmux report` on the folder to see the schedule.

    Options such as --scheduler are short ways to set a config key. They override both --config and
    --set.

    Example: ftqmux run examples/class-h.json --defrag --latency 5ms

    Example: ftqmux run examples/programs/jobs.csv --scheduler lookahead --out runs/mine
    """
    from ftqmux.emulator.cli.running import build_config, run_and_report
    from ftqmux.emulator.inputs.load import load_workload
    from ftqmux.emulator.runtime.run import Run

    settings = build_config(
        config,
        assignments,
        seed=seed,
        scheduler=scheduler,
        defrag=defrag,
        latency=latency,
        clock=clock,
        external=external,
        bind=bind,
        keys=keys,
    )
    workload = load_workload(
        workloads,
        skip_bad=skip_bad,
        time_scale=time_scale,
        size_scale=size_scale,
        shift_arrivals=shift_arrivals,
    )
    run = Run(workload, settings, out=out or True, overwrite=overwrite, in_process=in_process)
    run_and_report(run, as_json=as_json)
