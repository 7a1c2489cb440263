"""The command `ftqmux sweep`, which runs the sweep of a TOML file. `reproduce` shares its options.

The docstring of `command` is its help text. What it needs is imported within it, so that other
commands start quickly.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

Folder = Annotated[
    Path,
    Option(
        "--out",
        metavar="DIR",
        help="The folder for the results. If it holds an unfinished sweep, that sweep resumes.",
    ),
]
Cluster = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on a dask cluster. ADDRESS is its dask scheduler, such as tcp://127.0.0.1:8786.",
    ),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", min=1, help="How many runs to perform at a time. Default: one per core."),
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Repeat the runs that failed before.")]


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file that defines the sweep.")],
    out: Folder,
    cluster: Cluster = None,
    workers: Workers = None,
    extend: Annotated[
        bool, Option("--extend", help="Add seeds or values to the sweep that is in the folder.")
    ] = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Run every combination of some workloads, settings and seeds.

    Each run becomes a row of DIR/runs.csv. Each user of each run becomes a row of DIR/users.csv.

    Example: ftqmux sweep examples/sweep.toml --out study
    """
    from ftqmux.emulator.experiments.grid import at, expand
    from ftqmux.emulator.experiments.runner import run_sweep
    from ftqmux.emulator.experiments.store import open_store
    from ftqmux.emulator.experiments.sweep_file import read_sweep_file

    sweep = read_sweep_file(file)
    with at(str(file)):
        cases = expand(sweep, file.parent)
    with open_store(out, cases, sweep, extend=extend, retry_failed=retry_failed) as store:
        failed = run_sweep(cases, store, workers=workers, cluster=cluster)
    raise Exit(1 if failed else 0)
