"""Draws the `timeline` view: a Gantt chart of jobs as they were planned and as they ran.

It is meant for ordered execution, in which a job starts once the jobs before it on its patches have
ended. An arrow shows whose end a job waited for. The time axis is z, as in the plan. `layout` calls
`draw_timeline`.
"""

from bisect import bisect_right
from typing import Any

from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ftqmux.emulator.report.plots.fitting import CATEGORIES, add_legend, rows_that_fit
from ftqmux.emulator.report.plots.numbers import Numbers
from ftqmux.emulator.report.plots.style import COLOUR, job_colour, label
from ftqmux.emulator.report.plots.time_axis import use_step_ticks
from ftqmux.emulator.report.sources import StoredRun

_MAX_ROWS = 24
"""How many jobs are shown, if the panel is high enough."""
_PLANNED_STYLE: dict[str, Any] = {"fill": False, "ec": COLOUR["quiet"], "lw": 0.6, "ls": "dashed"}


def draw_timeline(panel: FigureBase, run: StoredRun, t: int) -> Numbers:
    """Draw a row for each of the jobs that started nearest to elapsed time t."""
    jobs = run.result.jobs
    starts = sorted((min(s.z for s in j.segments), i) for i, j in enumerate(jobs) if j.segments)
    middle = bisect_right(starts, (run.z_at(t), len(jobs)))
    count = min(_MAX_ROWS, rows_that_fit(panel))
    shown = starts[max(0, min(middle - count // 2, len(starts) - count)) :][:count]
    rows = {jobs[index].id: row for row, (_, index) in enumerate(shown)}

    axes = panel.add_subplot(xlabel="z (steps)", ylim=(max(1, len(shown)) - 0.4, -0.6))
    numbers: Numbers = []
    for row, (z, index) in enumerate(shown):
        job = jobs[index]
        numbers.append(
            {"job": job.id, "name": job.name, "user": job.user, "status": job.status}
            | {"z": z, "l": job.length, "starved": job.starved, "waited_for": job.waited_for}
            | {
                "planned_z": job.planned and job.planned.z,
                "planned_l": job.planned and job.planned.l,
            }
        )
        axes.barh(row, job.length, 0.55, z, color=job_colour(0))
        if job.starved:
            axes.barh(row + 0.17, job.starved, 0.21, z, color=COLOUR["magic"])
        if job.planned:
            axes.barh(row, job.planned.l, 0.8, job.planned.z, **_PLANNED_STYLE)
        if job.status == "timed-out":
            axes.vlines(z + job.length, row - 0.5, row + 0.5, COLOUR["late"], linewidth=2)
        if job.waited_for is not None:
            style = {"arrowstyle": "-|>", "color": COLOUR["ink"], "lw": 0.6, "mutation_scale": 5}
            ends = (z, row - 0.1), (z, rows.get(job.waited_for, -0.6))
            axes.annotate("", *ends, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})
    names = [f"{jobs[i].id} {label(jobs[i].name or jobs[i].user, 16)}".strip() for _, i in shown]
    axes.set_yticks(range(len(shown)), names)
    axes.yaxis.set_gid(CATEGORIES)
    use_step_ticks(axes.xaxis, run.result.step_us, 5)
    handles = [
        Patch(**_PLANNED_STYLE, label="planned"),
        Patch(color=job_colour(0), label="ran"),
        Patch(color=COLOUR["magic"], label="starved"),
        Patch(color=COLOUR["late"], label="timed out"),
        Line2D([], [], color=COLOUR["ink"], marker="v", ms=3, lw=0, label="waited for"),
    ]
    add_legend(panel, handles)
    return numbers
