"""`ftqmux serve`, which keeps a machine running for clients."""

from typing import Annotated

from typer import Option

from ftqmux.emulator.cli import options as o
from ftqmux.emulator.results.terminal import complain
from ftqmux.protocols.errors import InputError


def command(
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    resume: Annotated[
        bool,
        Option(
            "--resume",
            help="Continue the machine that is recorded in the --out folder, after it was stopped "
            "or killed. Every accepted job keeps its id and runs exactly once. The machine "
            "keeps its recorded config. You may change only how the machine is reached, as "
            "with --bind or --keys.",
        ),
    ] = False,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    seed: o.Seed = None,
    scheduler: o.Scheduler = None,
    defrag: o.Defrag = None,
    latency: o.Latency = None,
    clock: o.Clock = None,
    in_process: o.InProcess = False,
    external: o.External = None,
    bind: o.Bind = None,
    keys: o.Keys = None,
) -> None:
    """Start a machine that keeps running and accepts jobs.

    The machine starts with no jobs. From another terminal, use `ftqmux submit`, `ftqmux status` and
    `ftqmux cancel`, and give them the machine's results folder as --connect. The machine prints a
    line whenever a component dies or is restarted.

    Stop the machine with Ctrl-C. It then writes its result, which is partial if some jobs have not
    ended.

    To accept jobs that have an uncertain length or a time limit, the machine needs
    `--set execution.mode=ordered`.

    Example: ftqmux serve --out runs/machine

    Example: ftqmux serve --out runs/machine --resume
    """
    from ftqmux.emulator.cli.resuming import check_unchanged, stored_config
    from ftqmux.emulator.cli.running import build_config, run_and_report
    from ftqmux.emulator.inputs.workload import Workload
    from ftqmux.emulator.runtime.run import Run

    if resume and (overwrite or out is None):
        raise InputError("--resume needs --out, and cannot go with --overwrite")
    stored = stored_config(out) if resume and out else None
    if resume and stored is None:
        complain("warning", f"{out} holds nothing to resume, so a new machine starts")
    chosen = {"seed": seed, "scheduler": scheduler, "defrag": defrag, "latency": latency}
    bus = {"external": external, "bind": bind, "keys": keys}
    settings = build_config(
        config, assignments, clock=clock, default_clock="realtime", base=stored, **chosen, **bus
    )
    if stored:
        check_unchanged(stored, settings)
    run = Run(
        Workload(),
        settings,
        out=out or True,
        overwrite=overwrite,
        in_process=in_process,
        serving=True,
        resume=resume,
    )
    run_and_report(run, as_json=False)
