"""Defines and reads users.csv, the file of a sweep's folder that has each user's metrics.

The file has a row for each user of each complete run. `store` writes a run's user rows before its
row in runs.csv. A user row therefore counts only if runs.csv has its run. Any other user row was
left by a sweep that was killed in between, and is dropped when the sweep resumes.
"""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

from ftqmux.emulator.results.model import User
from ftqmux.protocols.errors import InputError

USERS_FILE, USER = "users.csv", "user"
_OF_JOBS_THAT_RAN = ("mean_wait", "p99_wait", "max_wait", "mean_slowdown")
"""The metrics that a user has only if at least one of the user's jobs ran."""
_TOTALS = ("patch_steps", "states", "starved", "expected_failures")
USER_METRICS = ("submitted", "done", "timed_out", "throughput", *_OF_JOBS_THAT_RAN, *_TOTALS)
"""The columns of users.csv that hold numbers."""

UserMetrics: TypeAlias = dict[str, dict[str, float]]
"""The metrics of one run, by the user's name and then by the metric's name."""


def user_metrics(user: User, seconds: float) -> dict[str, float]:
    """Return the metrics of one user in a run whose makespan is so many seconds."""
    names = ("done", "timed_out", *_TOTALS, *(_OF_JOBS_THAT_RAN if user.patch_steps else ()))
    metrics: dict[str, float] = {name: getattr(user, name) for name in names}
    metrics["submitted"] = user.jobs
    if seconds:
        metrics["throughput"] = user.done / seconds
    return metrics


def user_header(keys: list[str]) -> list[str]:
    """Return the columns of users.csv for a sweep with these keys."""
    return ["run", *keys, "seed", USER, *USER_METRICS]


def parse_users(text: str, runs: Collection[str], path: Path) -> dict[str, UserMetrics]:
    """Return the users' metrics in the text of users.csv, for each of the `runs` that has any.

    Raises:
        InputError: The text is damaged. The message names `path`.
    """
    reader = csv.DictReader(io.StringIO(text), restkey="")
    found: dict[str, UserMetrics] = {}
    needed = ["run", USER, *USER_METRICS]
    try:
        if missing := [name for name in needed if name not in (reader.fieldnames or needed)]:
            advice = "move the file away if the sweep did not write it"
            raise ValueError(f"the column {missing[0]!r} is missing; {advice}")
        for row in reader:
            if (run := (row["run"] or "").strip()) not in runs:
                continue
            if "" in row or None in row.values():
                raise ValueError("the row has too many or too few cells")
            metrics = {name: float(row[name]) for name in USER_METRICS if row.get(name)}
            found.setdefault(run, {})[row[USER].removeprefix("'")] = metrics
    except (ValueError, csv.Error) as error:
        raise unreadable(path, reader.line_num, error) from error
    return found


def lines_of_runs(text: str, runs: Collection[str]) -> list[str]:
    """Return the header in the text of users.csv, and the lines of these runs, as they are."""
    lines = text.splitlines()
    rows = [next(csv.reader([line]), []) for line in lines]
    run_of = [dict(zip(rows[0], row, strict=False)).get("run", "").strip() for row in rows]
    return [f"{line}\n" for i, line in enumerate(lines) if i == 0 or run_of[i] in runs]


def unreadable(path: Path, line: int, cause: Exception) -> InputError:
    """Return the error for a line of runs.csv or users.csv that cannot be read."""
    return InputError(
        f"{path}, line {line}: {cause}; if a spreadsheet saved this file, save it again with "
        "commas and decimal points"
    )
