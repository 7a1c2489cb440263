"""The command `ftqmux reproduce`, which runs and analyses the sweeps of the paper's evaluation.

The docstring of `command` is its help text. What it needs is imported within it, so that other
commands start quickly.

A study is the sweep for one scheduler and one part of the evaluation, and a case is one of its
runs. `experiments/paper` defines the studies and the paper's research questions RQ1 to RQ3.
"""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Exit, Option

from ftqmux.emulator.cli import options
from ftqmux.emulator.cli.sweep import Cluster, Folder, RetryFailed, Workers
from ftqmux.emulator.results.terminal import printable


def command(
    out: Folder,
    instances: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="How many random workloads to run for each class. "
            "Default: 20, or 3 for the scheduler milp.",
        ),
    ] = None,
    schedulers: Annotated[
        list[str] | None,
        Option(
            "--scheduler",
            metavar="NAME",
            help="A scheduling policy to evaluate. Repeat the option for several. "
            "Default: milp and corner-greedy.",
        ),
    ] = None,
    full: Annotated[
        bool,
        Option(
            "--full", help="Run 50 workloads for each class, as the paper does. This takes hours."
        ),
    ] = False,
    only: Annotated[
        Literal["speedup", "batch-time"] | None,
        Option(
            help="Run one part only. speedup is the paper's RQ1 and RQ2. "
            "batch-time is its RQ3, the thinking time for one batch."
        ),
    ] = None,
    assignments: options.Assignments = None,
    cluster: Cluster = None,
    workers: Workers = None,
    retry_failed: RetryFailed = False,
) -> None:
    """Repeat the paper's evaluation. Its tables and plots show the published values too.

    Example: ftqmux reproduce --out paper --scheduler corner-greedy --instances 50
    """
    from ftqmux.emulator.experiments.grid import expand
    from ftqmux.emulator.experiments.paper import design
    from ftqmux.emulator.experiments.runner import run_sweep
    from ftqmux.emulator.experiments.store import open_store
    from ftqmux.emulator.inputs.config.keys import parse_assignments

    overrides = parse_assignments(assignments or [])
    parts: list[design.Part] = [only] if only else ["batch-time", "speedup"]
    studies = design.studies(
        schedulers or design.SCHEDULERS, parts, instances, overrides, full=full
    )
    sweeps = [study.sweep(overrides) for study in studies]
    cases = [case for sweep in sweeps for case in expand(sweep, Path())]
    notes = [*map(str, studies), *(f"set: {pair}" for pair in assignments or [])]
    notes.append("the paper: 50 instances of 300 jobs, time limit 2 s (30 s for batch-time)")
    with open_store(out, cases, sweeps, extend=True, retry_failed=retry_failed) as store:
        print(printable("\n".join(notes)), file=sys.stderr)
        failed = run_sweep(cases, store, workers=workers, cluster=cluster)
        _write_findings(out, notes)
    raise Exit(1 if failed else 0)


def _write_findings(out: Path, notes: list[str]) -> None:
    """Analyse the rows in `out`, write the tables and plots there, and print the tables."""
    from ftqmux.emulator.experiments.paper import analysis, tables
    from ftqmux.emulator.experiments.table import read_sweep
    from ftqmux.emulator.report.plots.paper import write_plots

    rows = read_sweep(out).rows
    if unusable := sum(not analysis.is_usable(row) for row in rows):
        notes = [*notes, f"left out: {unusable:,} runs that failed or rejected jobs; see runs.csv"]
    findings = analysis.analyse(rows)
    text = tables.markdown(findings, notes)
    (out / "tables.md").write_text(text, encoding="utf-8")
    tables.write_estimates(findings, out / "estimates.csv")
    files = ["tables.md", "estimates.csv", *(f"{s}.png" for s in write_plots(findings, out))]
    print(printable(f"\n{text}\nwrote {', '.join(files)} in {out}"))
