"""The command `ftqmux status`, which asks a running machine for its jobs and prints them."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ftqmux.emulator.cli import options as o
from ftqmux.emulator.results.terminal import complain, printable

if TYPE_CHECKING:
    from ftqmux.emulator.runtime.client import Client
    from ftqmux.protocols.frames import IncidentStatus, JobStatus

_MAX_ROWS = 20
"""The most jobs that are listed, unless the user asks for all or for certain ones."""
_MAX_INCIDENTS = 6
_STATE_LABELS = {"started": "running", "queued": "waiting", "submitted": "yet to arrive"}
"""How the totals name each state of an unfinished job, in the order in which rows are chosen."""


def command(
    connect: o.Connect,
    jobs: Annotated[
        list[int] | None, Argument(metavar="ID", help="Show only the jobs with these ids.")
    ] = None,
    every: Annotated[
        bool, Option("--all", help="List every job, and every death and restart of a component.")
    ] = False,
    keys: o.Keys = None,
    as_json: o.Json = False,
) -> None:
    """Show the state of the jobs on a running machine.

    The command lists up to 20 jobs, and prefers those that are running or waiting. It then prints
    the latest deaths and restarts of components, the machine's time, and the number of jobs in each
    state. Times in the list are in steps since the machine started.

    Example: ftqmux status --connect runs/machine
    """
    from ftqmux.emulator.cli.client_calls import print_jobs, with_client

    async def fetch(client: "Client") -> "tuple[list[JobStatus], list[IncidentStatus], Client]":
        """Return the jobs, the incidents, and the client, which then knows the machine's time."""
        incidents = await client.incidents()
        return await client.status(jobs or None), incidents, client

    found, incidents, client = with_client(connect, keys, fetch)
    history = _history(incidents, every=every)
    if jobs or as_json:
        print_jobs(found, as_json=as_json, step_us=client.step_us)
        for line in history:
            complain("warning", line)
        return
    rows = found if every else _most_relevant(found)
    if rows:
        print_jobs(rows, as_json=False, step_us=client.step_us)
    if len(rows) < len(found):
        print(f"and {len(found) - len(rows):,} more; --all lists them")
    for line in history:
        print(printable(line))
    print(_totals(found, client))


def _history(incidents: "list[IncidentStatus]", *, every: bool) -> list[str]:
    """Return a line for each death, restart and resumption, or only for the latest ones."""
    from ftqmux.emulator.cli.incidents import LIFE_INCIDENTS, incident_line

    lines = [incident_line(each) for each in incidents if each.kind in LIFE_INCIDENTS]
    if every or len(lines) <= _MAX_INCIDENTS:
        return lines
    earlier = f"{len(lines) - _MAX_INCIDENTS:,} earlier deaths and restarts; --all lists them"
    return [earlier, *lines[-_MAX_INCIDENTS:]]


def _most_relevant(jobs: "list[JobStatus]") -> "list[JobStatus]":
    """Return the jobs to list, sorted by id.

    Running jobs are chosen first, then waiting ones, those yet to arrive, and the latest ended
    ones.
    """
    unfinished = [job for state in _STATE_LABELS for job in jobs if job.state == state]
    ended = [job for job in reversed(jobs) if job.state not in _STATE_LABELS]
    return sorted([*unfinished, *ended][:_MAX_ROWS], key=lambda job: job.id)


def _totals(jobs: "list[JobStatus]", client: "Client") -> str:
    """Return the closing line: the machine's time, and the number of jobs in each state."""
    from ftqmux.emulator.results.describe import counted, duration

    counts = Counter(job.state for job in jobs)
    states = sorted(
        counts, key=[*_STATE_LABELS, "done", "timed-out", "rejected", "cancelled"].index
    )
    parts = ", ".join(f"{counts[state]:,} {_STATE_LABELS.get(state, state)}" for state in states)
    elapsed = f" ({duration(client.t * client.step_us)})" if client.step_us else ""
    return f"t = {client.t:,}{elapsed}; {counted(len(jobs), 'job')}{parts and ': '}{parts}"
