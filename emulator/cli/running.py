"""What `ftqmux run` and `ftqmux serve` share: their config, their signals and their summary."""

import shlex
import signal
import sys
import threading
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec
import typer

from ftqmux.emulator.cli.incidents import LIFE_INCIDENTS, incident_line
from ftqmux.emulator.cli.progress import execute_with_progress
from ftqmux.emulator.inputs.config.config_file import read_config_file
from ftqmux.emulator.inputs.config.keys import merge, parse_assignments
from ftqmux.emulator.results.describe import summary_rows
from ftqmux.emulator.results.model import Incident, Result
from ftqmux.emulator.results.terminal import complain, printable
from ftqmux.emulator.runtime.config import load_config
from ftqmux.emulator.runtime.event_loop import run_blocking
from ftqmux.emulator.runtime.processes.child import exit_now, tune_garbage_collector
from ftqmux.emulator.runtime.run import Run
from ftqmux.protocols.settings.config import Config

_FLAG_KEYS = {
    "seed": "seed",
    "scheduler": "scheduler.kind",
    "defrag": "enable_defrag",
    "latency": "scheduler.latency",
    "clock": "clock",
    "external": "bus.external",
    "bind": "bus.bind",
    "keys": "bus.keys",
}
"""The config key that each flag sets."""
_MAX_REJECTION_WARNINGS = 5


def build_config(
    file: Path | None,
    assignments: list[str] | None,
    default_clock: str | None = None,
    base: Config | None = None,
    **flags: object,
) -> Config:
    """Return the config of a command line. Flags override `--set`, which overrides the file.

    `base` is the config of a machine that is resumed. It takes the place of the defaults.
    """
    tune_garbage_collector()  # The imports are over, and reading a workload may make garbage.
    overrides: dict[str, object] = {}
    if base:
        merge(overrides, read_config_file(file) if file else {})
    elif default_clock and not (file and "clock" in read_config_file(file)):
        overrides["clock"] = default_clock
    merge(overrides, parse_assignments(assignments or []))
    merge(overrides, {_FLAG_KEYS[k]: v for k, v in flags.items() if v not in (None, [])})
    return load_config(base or file, overrides)


def run_and_report(run: Run, *, as_json: bool) -> None:
    """Execute a run, print its summary and warnings, and exit with a status that says how it went.

    Ctrl-C stops the run in order. A second Ctrl-C also breaks into a core that is stuck.
    """
    interrupted: list[bool] = []

    def interrupt(number: int, _frame: object) -> None:
        if number == signal.SIGINT and interrupted and run.session.local:
            raise KeyboardInterrupt
        interrupted.append(True)
        run.session.stop()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, interrupt)
    session = run.session
    assert session.folder
    if session.bus and (session.serving or session.config.bus.external):
        waiting = "".join(f"; waiting for the {name}" for name in session.config.bus.external)
        print(f"listening on {session.bus.router.endpoint}{waiting}", file=sys.stderr, flush=True)
    session.world.incident_listeners.append(_IncidentPrinter(session.tracebacks))
    stdout, sys.stdout = sys.stdout, sys.stderr  # what a policy prints is not our output
    try:
        result = run_blocking(partial(execute_with_progress, run, live=not as_json))
    finally:
        sys.stdout = stdout

    if as_json:
        print(msgspec.json.encode(result.summary).decode())
    else:
        folder = printable(str(session.folder.path))
        rows = [("results", folder), ("to see them", f"ftqmux report {shlex.quote(folder)}")]
        for name, text in summary_rows(result) + rows:
            print(f"{name:<12} {printable(text)}")
    sys.stdout.flush()
    for warning in _warnings(result):
        complain("warning", warning)
    if result.partial:
        why = result.error or "interrupted"
        hint = ", and `ftqmux serve --resume` goes on with it" if session.serving else ""
        level = "warning" if session.serving and not result.error else "error"
        complain(level, f"{why}; the partial result is in {session.folder.path}{hint}")
    status = (
        1 if result.error else 130 if interrupted and (result.partial or session.serving) else 0
    )
    if status and threading.active_count() > 1:
        exit_now(status)
    tune_garbage_collector()  # Otherwise the interpreter walks the whole result as it exits.
    raise typer.Exit(status)


class _IncidentPrinter:
    """Prints each death, restart and resumption as it happens, with the traceback of a crash."""

    def __init__(self, tracebacks: list[str]) -> None:
        self._tracebacks = tracebacks
        """The session's list, which gains a crash's traceback just before its death is logged."""
        self._printed: set[str] = set()

    def __call__(self, incident: Incident) -> None:
        # A terminal that has hung up must not end the run.
        with suppress(OSError):
            if incident.kind in LIFE_INCIDENTS:
                complain("warning", incident_line(incident))
            if self._tracebacks and (traceback := self._tracebacks[-1]) not in self._printed:
                self._printed.add(traceback)
                print(
                    *map(printable, traceback.splitlines()), sep="\n", file=sys.stderr, flush=True
                )


def _warnings(result: Result) -> list[str]:
    """Return a line for rejected jobs, restarts, refusals, complaints and the host's warnings."""
    rejected = [job for job in result.jobs if job.status == "rejected"]
    names = (" ".join(job.name.split()) for job in rejected)
    named = [f"job {j.id}" + f" ({n})" * bool(n) for j, n in zip(rejected, names, strict=True)]
    warnings = [f"{n} was rejected: {job.reason}" for n, job in zip(named, rejected, strict=True)]
    if len(warnings) > _MAX_REJECTION_WARNINGS:
        warnings[_MAX_REJECTION_WARNINGS:] = [
            f"{len(warnings) - _MAX_REJECTION_WARNINGS:,} more; see jobs.csv"
        ]
    restarts = Counter(i.component for i in result.incidents if i.kind == "restart")
    for name, count in restarts.items():
        how = next(i.text for i in result.incidents if (i.component, i.kind) == (name, "death"))
        later = f" ({count} times in all, perhaps for other causes)" * (count > 1)
        warnings.append(f"the {name} {how}, and was restarted{later}")
    for kind, what in (("refused", "message(s) refused"), ("complaint", "complaint(s)")):
        texts = [i.text for i in result.incidents if i.kind == kind]
        if texts := [text for text in texts if text not in (result.error or "")]:
            warnings.append(f"{len(texts)} {what}; the first: {texts[0]}")
    return [*warnings, *result.host["warnings"]]
