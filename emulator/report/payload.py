"""Builds the data that the report's page draws. `html` embeds it in the page as compressed JSON.

This is the one description of that data, and the page's JavaScript refers to it. Times are in
steps. The top level is `{"runs": [run, ...], "comparison": comparison}` for runs, and `{"runs": [],
"sweep": sweep}` for a sweep. Two layouts recur:

- A *table* is stored by columns, which compress well: `{"id": [0, 1], "name": ["a", "b"]}`. An
  integer above 2^53 is sent as text, because JavaScript would round it.
- A *curve* is a step function `{"t": [...], "value": [...]}`, in which `value[i]` holds from `t[i]`
  to `t[i + 1]`.

A **run** has these fields, which page/run.js turns into objects:

- `status`, `error`, `scheduler`, `step_us`, `chip`, `summary` and `users` are those of the
  `Result`. `name`, `end`, `shortfall` and `settings` are those of the `StoredRun`.
- `headline` has a name, a value and a detail for each line of the summary. `notes` has warnings.
- `user_colours` has `[user, position in the palette]` for each user with a colour of their own.
- `default_time`, `default_span` and `default_round` say what to show first.
- `jobs` is a table of the `JobResult` fields in `_JOB_COLUMNS` and the four chances of failure. It
  also has `wait`, `length`, the number of `segments`, and under ordered execution the planned start
  and length, `planned_z` and `planned_l`.
- `boxes` is a table of `x`, `y`, `z`, `w`, `h`, `l` and `job`, which is a row number in `jobs`.
- `rounds`, `stalls`, `relocations` and `incidents` are tables of the result's records, and
  `transmissions` is a table of `traffic.Transmission`, in the order of sending.
- `curves` has the curves `utilization`, `waiting` and `unplaced`, from `series`.
- `magic` is null on a chip without factories. Otherwise it has the fields of the result's `Magic`,
  the `curves` `demand`, `drawn` and `stock`, and `shares`. A share has a `user`, a `label` and a
  `curve`, and its user is null if it stands for all without a colour. The curves are sums over all
  modules.
- `modules` is null on a chip of one module. Otherwise it has the `count` of modules, each seam's
  `rate`, and the y of each seam in `seam_ys`. `links` has a *load* for each seam, and `factories`
  one for each module if there are factories. A load has the curves of `supply_series.SupplyLoad`.

A **comparison** has `metrics`, which maps each metric's name to its label, `values`, which has the
metrics of each run, `counts`, which names the metrics that stay true of a run that left jobs
undone, `in_steps`, which names those that are times in steps, and `notes`.

`sweep_payload` describes a **sweep**.

A `shortfall` is a phrase such as "rejected 4 of 12 jobs", or "" if all jobs were done.
"""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from ftqmux.emulator.report import series
from ftqmux.emulator.report.boxes import JOB, X1, X2, Z1, Z2, BoxArray, SimplifiedBoxes, simplify
from ftqmux.emulator.report.charts.query import QueryOptions
from ftqmux.emulator.report.default_view import default_round, default_span, default_time
from ftqmux.emulator.report.metrics import (
    COUNT_METRICS,
    METRIC_LABELS,
    STEP_METRICS,
)
from ftqmux.emulator.report.sources import StoredRun, StoredSweep
from ftqmux.emulator.report.supply_series import (
    SupplyLoad,
    factory_loads,
    link_loads,
    magic_series_of,
)
from ftqmux.emulator.report.sweep_payload import sweep_payload
from ftqmux.emulator.report.traffic import Transmission
from ftqmux.emulator.report.user_colours import user_colours
from ftqmux.emulator.results.describe import counted, headline
from ftqmux.emulator.results.folder import RESULT_FILE
from ftqmux.emulator.results.model import Result
from ftqmux.protocols.records import RoundRecord

MAX_BOXES = 300_000
MAX_TRANSMISSIONS = 150_000
MAX_POINTS = 100_000
"""The limits on a page's boxes, messages and points of a curve. Its runs share them equally."""
_MAX_EXACT_INTEGER = 2**53
"""JavaScript rounds integers above this one, so they are sent as text."""
_JOB_COLUMNS = (
    *("id", "name", "status", "arrival", "start", "finish", "reason", "user", "priority"),
    *("attributes", "work", "attempts", "starved", "states", "follows", "waited_for"),
    *("seams", "bell_pairs"),
)


def page_payload(
    source: list[StoredRun] | StoredSweep, options: QueryOptions | None = None
) -> dict[str, Any]:
    """Return the data of the page for some runs or a sweep, in the layout described above."""
    if isinstance(source, StoredSweep):
        return {"runs": [], "sweep": sweep_payload(source, options or QueryOptions())}
    colours = user_colours([run.result for run in source])
    return {
        "runs": [
            _run(run, own, run_count=len(source)) for run, own in zip(source, colours, strict=True)
        ],
        "comparison": {
            "metrics": METRIC_LABELS,
            "counts": COUNT_METRICS,
            "in_steps": STEP_METRICS,
            "values": [run.metrics for run in source],
            "notes": [note for run in source for note in run.caveats],
        },
    }


def _run(run: StoredRun, colours: dict[str, int], *, run_count: int) -> dict[str, Any]:
    """Return the data of one run, cut down to its share of a page of `run_count` runs."""
    result, end = run.result, run.end
    drawn = simplify(run.boxes, result, MAX_BOXES // run_count)
    transmissions, left_out = _thinned(run.traffic.transmissions, MAX_TRANSMISSIONS // run_count)
    curves = {
        "utilization": series.utilization(result, run.finished_boxes),
        "waiting": series.waiting(result),
        "unplaced": series.unplaced(result),
    }
    return {
        "name": run.name,
        "status": result.status,
        "shortfall": run.shortfall,
        "error": result.error,
        "scheduler": result.scheduler,
        "step_us": result.step_us,
        "chip": result.chip,
        "end": _js_safe([end])[0],
        "summary": result.summary,
        "headline": headline(result),
        "notes": _notes(run, drawn) + left_out,
        "default_time": default_time(result),
        "default_span": default_span(run),
        "default_round": getattr(default_round(result), "id", None),
        "settings": run.settings(),
        "jobs": _jobs(result),
        "users": result.users,
        "user_colours": list(colours.items()),
        "magic": _magic(run, sorted(colours), MAX_POINTS // run_count // 8),
        "modules": _modules(run, MAX_POINTS // run_count),
        "boxes": _boxes(drawn.boxes),
        "rounds": _columns(result.rounds, RoundRecord.__struct_fields__),
        "stalls": _columns(run.stalls, ("z", "start", "length", "cause")),
        "relocations": _columns(result.relocations, ("z", "round", "cost", "moves", "regions")),
        "incidents": _columns(result.incidents, ("t", "component", "kind", "text")),
        "transmissions": _columns(
            transmissions, ("sent", "arrived", "sender", "to", "kind", "round")
        ),
        "curves": {
            name: _curve(steps.downsampled(MAX_POINTS // run_count, end))
            for name, steps in curves.items()
        },
    }


def _notes(run: StoredRun, drawn: SimplifiedBoxes) -> list[str]:
    """Return the warnings about a run's crashes, and what its views leave out or approximate."""
    notes = [f"This run {run.crashes}"] if run.crashes else []
    if run.result.partial and run.folder and not (run.folder / RESULT_FILE).exists():
        notes.append("It was killed, or is still going on. This is what its trace holds so far.")
    if run.traffic.problem:
        notes.append(f"{run.traffic.problem}, so the view of the rounds lacks messages.")
    if drawn.simplified:
        notes.append(
            f"There are too many boxes to draw. The shapes of {counted(drawn.simplified, 'job')} "
            "are simplified, and may seem to overlap. All metrics come from the exact shapes."
        )
    if any(job.status == "unfinished" and job.start is not None for job in run.result.jobs):
        notes.append("Jobs that were still running at the end do not count toward utilization.")
    if len(run.stalls) > len(run.result.stalls):
        notes.append("The run ended in a stall, which the views show and the metrics do not count.")
    if run.end > _MAX_EXACT_INTEGER:
        notes.append("Times past 2^53 steps are drawn to within 8 steps. The job table is exact.")
    return notes


def _thinned(transmissions: list[Transmission], limit: int) -> tuple[list[Transmission], list[str]]:
    """Return at most `limit` transmissions, and a note if some are left out.

    The messages of rounds are kept before all others.
    """
    if len(transmissions) <= limit:
        return transmissions, []
    of_rounds = [transmission for transmission in transmissions if transmission.round is not None]
    until = (
        f", and after t = {of_rounds[limit].sent:,} only the main three of each"
        if len(of_rounds) > limit
        else ""
    )
    note = f"Of {len(transmissions):,} messages, the page shows only those of rounds{until}."
    return of_rounds[:limit], [note]


def _jobs(result: Result) -> dict[str, list[Any]]:
    """Return the table of jobs. Chances of failure are rounded to four significant digits."""
    jobs = result.jobs
    chances = {
        name: [value and float(f"{value:.4g}") for value in map(attrgetter(name), jobs)]
        for name in (
            "failure",
            "failure_from_stalls",
            "failure_from_shortage",
            "failure_from_states",
        )
    }
    return {
        **_columns(jobs, _JOB_COLUMNS),
        **chances,
        "planned_z": _js_safe(job.planned and job.planned.z for job in jobs),
        "planned_l": _js_safe(job.planned and job.planned.l for job in jobs),
        "wait": _js_safe(None if job.start is None else job.start - job.arrival for job in jobs),
        "length": _js_safe(job.length or None for job in jobs),
        "segments": [len(job.segments) for job in jobs],
    }


def _magic(run: StoredRun, users: list[str], points: int) -> dict[str, Any] | None:
    """Return the factories' fields and curves of about `points` points, or None if none exist."""
    if (magic := run.result.magic) is None:
        return None
    flows = magic_series_of(magic, run.stalls, run.end, run.module_count, named=users)

    def curve(steps: series.StepFunction) -> dict[str, list[Any]]:
        return _curve(steps.downsampled(points, run.end), digits=9)

    return msgspec.structs.asdict(magic) | {
        "flows": None,
        "curves": {name: curve(getattr(flows, name)) for name in ("demand", "drawn", "stock")},
        "shares": [
            {"user": user, "label": label, "curve": curve(steps)}
            for (label, steps), user in zip(flows.shares, [*users, None], strict=False)
            if steps.value.any()
        ],
    }


def _modules(run: StoredRun, points: int) -> dict[str, Any] | None:
    """Return the seams and the supplies' loads, in about `points` points, or None if no seams."""
    if (chain := run.result.modules) is None:
        return None
    links, factories = link_loads(run.result, run.stalls), factory_loads(run.result, run.stalls)
    points_per_curve = max(1, points // (3 * len(links + factories)))

    def curves(load: SupplyLoad) -> dict[str, Any]:
        return {
            name: _curve(steps.downsampled(points_per_curve, run.end), digits=6)
            for name, steps in vars(load).items()
        }

    return {
        "count": chain.count,
        "rate": chain.rate,
        "seam_ys": run.seam_ys,
        "links": [curves(load) for load in links],
        "factories": [curves(load) for load in factories],
    }


def _boxes(boxes: BoxArray) -> dict[str, list[Any]]:
    """Return the table of boxes, each as its low corner, its size and its job."""
    low, high = boxes[:, X1 : Z1 + 1], boxes[:, X2 : Z2 + 1]
    table = np.column_stack([low, high - low, boxes[:, JOB]])
    names = ("x", "y", "z", "w", "h", "l", "job")
    return {name: _js_safe(column) for name, column in zip(names, table.T.tolist(), strict=True)}


def _curve(steps: series.StepFunction, digits: int = 3) -> dict[str, list[Any]]:
    """Return a step function as a curve, with its values rounded to `digits` decimals."""
    return {"t": steps.t.tolist(), "value": steps.value.round(digits).tolist()}


def _columns(rows: Sequence[object], names: Sequence[str]) -> dict[str, list[Any]]:
    """Return the named attributes of some records as a table."""
    return {name: _js_safe(getattr(row, name) for row in rows) for name in names}


def _js_safe(values: Iterable[Any]) -> list[Any]:
    """Return the values as a list, with integers that JavaScript would round turned into text."""
    return [
        str(value) if type(value) is int and value > _MAX_EXACT_INTEGER else value
        for value in values
    ]
