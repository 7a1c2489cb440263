"""Describes the runs of a sweep that did not get all of their jobs done, or that had crashes.

A run that rejects jobs looks faster than it is, and the figures of one in which a component crashed
(see `crashes`) are distorted. So `sweep`, `plot` and `report` all warn of both.

A row is one run's line of runs.csv, and a key is a setting that the sweep lists.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

from ftqmux.emulator.experiments.crashes import crash_phrase
from ftqmux.emulator.experiments.table import Row, spelled

_NOT_DONE = {
    "rejected": "rejected",
    "timed_out": "timed out",
    "cancelled": "cancelled",
    "unfinished": "left",
}
"""The counts in a run's summary of jobs that were not done, each with its verb in a warning."""


def shortfall(runs: Iterable[Mapping[str, Any]]) -> str:
    """Return a text such as `rejected 4 of 12 jobs` for the summaries of some runs.

    It is empty if all of their jobs were done.
    """
    jobs: Counter[str] = Counter()
    for figures in runs:
        jobs.update({name: int(figures.get(name, 0)) for name in ("done", *_NOT_DONE)})
    parts = [f"{verb} {jobs[name]:,}" for name, verb in _NOT_DONE.items() if jobs[name]]
    if not parts:
        return ""
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{listed} of {jobs.total():,} jobs"


def shortfalls(rows: Sequence[Row], keys: Sequence[str], whole: str = "") -> list[str]:
    """Return a warning line for each setting of `keys` whose runs did not get all jobs done.

    A line names only the keys that decide that. If a small chip rejects jobs at every latency, it
    names the chip's size and not the latency. `whole` is the name for all of the rows together, if
    they are only a part of their sweep.
    """
    causes = [tuple(name for name in _NOT_DONE if row.figures.get(name)) for row in rows]
    return [
        f"{name or whole or 'the sweep'} {shortfall(row.figures for row in runs)}"
        + f" in {len(runs):,} runs" * (len(runs) > 1)
        for name, runs in _affected(rows, causes, keys)
    ]


def crash_warnings(rows: Sequence[Row], keys: Sequence[str], whole: str = "") -> list[str]:
    """Return a warning line for each setting of `keys` whose runs had crashes, with the first.

    The settings are named as in `shortfalls`.
    """
    crashed = [bool(row.figures.get("crashes")) for row in rows]
    lines = []
    for name, runs in _affected(rows, crashed, keys):
        phrase = crash_phrase([row.figures for row in runs], runs[0].first_crash)
        lines.append(f"{name or whole or 'the sweep'} {phrase}")
    return lines


def _affected(
    rows: Sequence[Row], causes: Sequence[Hashable], keys: Sequence[str]
) -> list[tuple[str, list[Row]]]:
    """Group the rows that have a cause for a warning, by the fewest keys that decide the cause.

    `causes` has an entry for each row, which is false if nothing is wrong with it. Each group is
    returned with its settings as text, which is "" if no key matters.
    """
    if not any(causes):
        return []

    def decide(keys: Sequence[str]) -> bool:
        """Return whether rows that agree in these keys always have the same cause."""
        kinds = set(zip((spelled(row.settings, keys) for row in rows), causes, strict=True))
        return len(kinds) == len({name for name, _ in kinds})

    deciding = list(keys)
    for key in reversed(keys):
        if decide(fewer := [other for other in deciding if other != key]):
            deciding = fewer
    groups: dict[str, list[Row]] = {}
    for row in compress(rows, causes):
        groups.setdefault(spelled(row.settings, deciding), []).append(row)
    return sorted(groups.items())


def abridged(lines: list[str], max_lines: int = 8) -> list[str]:
    """Return the first `max_lines` lines and a count of the rest, if two or more would be left."""
    more = len(lines) - max_lines
    return lines if more <= 1 else [*lines[:max_lines], f"and {more:,} more of that kind"]
