"""Puts a result's summary into words, for the terminal, for notebooks and for the report."""

from collections import Counter
from html import escape
from typing import NamedTuple

from ftqmux.emulator.results.parts import ResultFields
from ftqmux.emulator.results.terminal import printable

LONG_US = 6e7
"""From a minute on, a time is shown as people say it, with the steps beside it."""
_MAX_CAUSES_SHOWN = 4
_US_PER_UNIT = (("days", 864e8), ("h", 36e8), ("min", 6e7), ("s", 1e6), ("ms", 1e3))
_OBSTACLES = {
    "threshold": "errors.physical is not below the threshold",
    "magic-states": "the errors of the magic states alone exceed it; choose a better factory",
    "bell-pairs": "the errors of the Bell pairs take a job over it; lower bell.error",
    "max-distance": "errors.physical is too close to the threshold",
}
_RESOURCES = {"space": "space", "magic": "magic states", "bell": "Bell pairs"}


class Figure(NamedTuple):
    """One line of a summary: what is measured, its value with the unit, and a remark on it.

    It is a figure in the sense of a number, not a plot.
    """

    name: str
    value: str
    detail: str = ""


def unit_of(us: float) -> tuple[str, float]:
    """Return the unit that suits a time in microseconds, and the microseconds in that unit."""
    return next(((unit, size) for unit, size in _US_PER_UNIT if us >= 2 * size), ("us", 1))


def duration(us: float) -> str:
    """Return a time in microseconds as text of about three digits, in a unit that suits it."""
    unit, size = unit_of(us)
    value = us / size
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def time_in_words(steps: int, step_us: float) -> str:
    """Return a time as `500 steps`, or if it is long as `2 days = 6,912,000,000 steps`."""
    text, us = counted(steps, "step"), steps * step_us
    return f"{duration(us)} = {text}" if us >= LONG_US else text


def _in_one_kind_of_unit(times: list[int], step_us: float) -> list[str]:
    """Return times in steps as text: all as durations if any is long, or else all as steps."""
    if max(times, default=0) * step_us >= LONG_US:
        return [duration(steps * step_us) for steps in times]
    return [counted(steps, "step") for steps in times]


def _time_figure(name: str, steps: int, step_us: float, remark: str) -> Figure:
    """Return a line whose value is a time. The steps of a long time go before the `remark`."""
    text, us = counted(steps, "step"), steps * step_us
    if us < LONG_US:
        return Figure(name, text, remark)
    return Figure(name, duration(us), f"{text}; {remark}")


def headline(result: ResultFields) -> list[Figure]:
    """Return the lines that sum up a run. Those on finished jobs are left out if there are none."""
    figures = [_jobs(result)]
    if result.summary.makespan:
        figures += _throughput(result)
        figures += _qubits(result) + _magic(result) + _bell_pairs(result)
        figures += _errors(result) + _users(result)
    figures += [_rounds(result), _stalls(result)]
    if result.relocations:
        moves = sum(len(relocation.moves) for relocation in result.relocations)
        detail = f"to gather free space; {counted(moves, 'move')} of running or planned jobs in all"
        figures.append(Figure("relocations", f"{len(result.relocations):,}", detail))
    return figures


def _jobs(result: ResultFields) -> Figure:
    """Return the line that counts the jobs by status."""
    summary = result.summary
    others = {
        "timed out": summary.timed_out,
        "rejected": summary.rejected,
        "cancelled": summary.cancelled,
        "unfinished": summary.unfinished,
    }
    detail = ", ".join(f"{n:,} {status}" for status, n in others.items() if n)
    return Figure("jobs", f"{summary.done:,} done", detail)


def _throughput(result: ResultFields) -> list[Figure]:
    """Return the lines on speedup, makespan, lower bound, utilization and waiting."""
    summary, step_us = result.summary, result.step_us
    makespan_us = summary.makespan * step_us
    bound = max(1, summary.lower_bound)
    above = (
        f"no schedule can end sooner; the makespan is {summary.makespan / bound - 1:,.1%} longer"
    )
    if result.magic or result.modules:
        above += f"; the limit is {_RESOURCES[summary.bound_by]}"
    best_speedup = summary.serial_time / max(1, bound - result.origin)
    faster = f"against running one job at a time; no schedule can exceed {best_speedup:.3f}"
    if result.origin:
        faster += f"; counted from the first arrival, at step {result.origin:,}"
    last_end = "until the last job ended"
    if makespan_us < LONG_US:
        last_end = f"{duration(makespan_us)}; {last_end}"
    mean, p99, longest = _in_one_kind_of_unit(
        [round(summary.mean_wait), summary.p99_wait, summary.max_wait], step_us
    )
    spread = f"mean from arrival to start; 99th percentile {p99}; longest {longest}"
    held = "the share of the chip that jobs held, on average"
    return [
        Figure("speedup", f"{summary.speedup:.3f}", faster),
        _time_figure("makespan", summary.makespan, step_us, last_end),
        _time_figure("lower bound", summary.lower_bound, step_us, above),
        Figure("utilization", f"{summary.utilization:.1%}", held),
        Figure("waiting", mean, spread),
    ]


def _qubits(result: ResultFields) -> list[Figure]:
    """Return the line on physical qubits, if the result's format has them."""
    if (qubits := result.summary.physical_qubits) is None:
        return []
    patches = result.chip.width * result.chip.height
    return [Figure("qubits", f"{qubits:,}", f"physical qubits; {qubits // patches:,} per patch")]


def _magic(result: ResultFields) -> list[Figure]:
    """Return the line on magic states, if the chip has factories."""
    if not (magic := result.magic):
        return []
    states = sum(user.states for user in result.users)
    factories = (
        f"{magic.factories:,} {'factory makes' if magic.factories == 1 else 'factories make'}"
    )
    detail = f"used by the jobs; {factories} {magic.supply:.3g} per step"
    if not result.modules:
        detail += f"; {_shortage(result, 'magic states')}"
    return [Figure("magic states", f"{states:,}", detail)]


def _bell_pairs(result: ResultFields) -> list[Figure]:
    """Return the line on Bell pairs, if the chip has several modules."""
    if not (modules := result.modules):
        return []
    links = f"used by the jobs; each seam supplies {modules.rate:.3g} per step"
    crossed = f"{counted(sum(bool(job.seams) for job in result.jobs), 'job')} lay across a seam"
    lost = _shortage(result, "magic states or Bell pairs" if result.magic else "Bell pairs")
    return [Figure("Bell pairs", f"{result.summary.bell_pairs:,}", f"{links}; {crossed}; {lost}")]


def _shortage(result: ResultFields, supplies: str) -> str:
    """Return the remark on how long the jobs waited for their supplies."""
    [lost] = _in_one_kind_of_unit([result.summary.starved], result.step_us)
    return f"jobs lost {lost} waiting for {supplies}"


def _errors(result: ResultFields) -> list[Figure]:
    """Return the line on logical errors, if the result's format has them."""
    summary = result.summary
    if summary.expected_failures is None:
        return []
    distance = summary.least_distance
    enough = f"code distance {distance} is enough" if distance else "no code distance is enough"
    detail = f"jobs expected to have a logical error; {enough} for the error budget"
    if summary.why_no_distance:
        detail += f", since {_OBSTACLES[summary.why_no_distance]}"
    return [Figure("failures", f"{summary.expected_failures:.3g}", detail)]


def _users(result: ResultFields) -> list[Figure]:
    """Return the line on fairness, if there are several users."""
    if len(result.users) < 2:
        return []
    slowdowns = [user.mean_slowdown for user in result.users if user.patch_steps]
    detail = f"their mean slowdowns range from {min(slowdowns):,.2f} to {max(slowdowns):,.2f}"
    fairness = f"fairness {result.summary.fairness:.3f}, where 1 means equal slowdowns"
    return [Figure("users", f"{len(result.users):,}", f"{detail}; {fairness}")]


def _rounds(result: ResultFields) -> Figure:
    """Return the line on the scheduler's rounds: their thinking time and outcomes."""
    summary = result.summary
    thinking = duration(summary.mean_compute_us)
    parts = [f"the scheduler's mean thinking time was {thinking}"] if summary.rounds else []
    outcomes = [f"{n:,} {outcome}" for outcome, n in summary.outcomes.items()]
    if abandoned := sum(round.status == "abandoned" for round in result.rounds):
        outcomes.append(f"{abandoned:,} abandoned")
    if outcomes:
        parts.append(", ".join(outcomes))
    return Figure("rounds", f"{summary.rounds:,}", "; ".join(parts))


def _stalls(result: ResultFields) -> Figure:
    """Return the line on stalls, with the time lost to each of the main causes."""
    steps: Counter[str] = Counter()
    for stall in result.stalls:
        steps[stall.cause] += stall.length
    causes = steps.most_common(_MAX_CAUSES_SHOWN)
    if rest := steps.total() - sum(n for _, n in causes):
        causes.append(("other causes", rest))
    words = {"late-scheduler": "a late scheduler", "relocation": "relocations"}
    times = _in_one_kind_of_unit([n for _, n in causes], result.step_us)
    lost = ", ".join(
        f"{time} to {printable(words.get(why, why))}"
        for time, (why, _) in zip(times, causes, strict=True)
    )
    return Figure("stalls", f"{len(result.stalls):,}", lost and f"the chip lost {lost}")


def counted(n: int, noun: str) -> str:
    """Return a number with its noun, such as `1 step` or `2,000 steps`."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def summary_rows(result: ResultFields) -> list[tuple[str, str]]:
    """Return the summary as pairs of a name and a text, for the terminal."""
    rows = [(f.name, f"{f.value} ({f.detail})" if f.detail else f.value) for f in headline(result)]
    if result.partial:
        rows.insert(0, ("status", f"{result.status}: this result is partial"))
    return rows


def summary_html(result: ResultFields) -> str:
    """Return the summary as an HTML table, which takes its colours from the notebook."""
    figures = headline(result)
    if result.partial:
        figures.insert(0, Figure("status", result.status, result.error or "this result is partial"))
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{name}</th><td>{escape(value)}</td><td {left}>{escape(detail)}</td></tr>"
        for name, value, detail in figures
    )
    chip = f"{result.chip.width} &times; {result.chip.height}"
    caption = f"{escape(result.scheduler or 'a run')} on a {chip} chip"
    return f"<table><caption {left}>{caption}</caption>{rows}</table>"
