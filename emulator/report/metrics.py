"""The metrics by which runs are compared, such as speedup or mean wait, with their labels.

The comparison of runs and the charts of a sweep both use them. The command line names one with
`--metric`, or with its other name `--figure`.

They are fields of a run's summary, which docs/reference/files.md defines, apart from `throughput`
(see `experiments/table.py`), `above_bound`, which `metrics_of` derives, and the counts of restarts
and crashes (see `experiments/crashes.py`).
"""

import math
from collections.abc import Mapping
from typing import Any

METRIC_LABELS = {
    "speedup": "speedup",
    "throughput": "throughput (jobs per second)",
    "makespan": "makespan (steps)",
    "seconds": "makespan (time)",
    "physical_qubits": "physical qubits",
    "lower_bound": "lower bound (steps)",
    "above_bound": "above the lower bound (%)",
    "utilization": "utilization (%)",
    "mean_wait": "mean wait (steps)",
    "p99_wait": "p99 wait (steps)",
    "max_wait": "max wait (steps)",
    "mean_slowdown": "mean slowdown",
    "fairness": "fairness between users",
    "starved": "starved (steps)",
    "bell_pairs": "Bell pairs",
    "expected_failures": "expected failures (jobs)",
    "least_distance": "least code distance",
    "stalls": "stalls",
    "stalled": "stalled (steps)",
    "rounds": "rounds",
    "mean_compute_us": "thinking per round (µs)",
    "relocations": "relocations",
    "done": "jobs done",
    "rejected": "jobs rejected",
    "timed_out": "jobs timed out",
    "cancelled": "jobs cancelled",
    "unfinished": "jobs unfinished",
    "restarts": "restarts",
    "crashes": "crashes",
}
"""The name of each metric, with its label on an axis or in a table."""
USER_ONLY_LABELS = {
    "submitted": "jobs submitted",
    "patch_steps": "volume held (patch-steps)",
    "states": "magic states consumed",
}
"""The metrics that a sweep has for each user, but not for a whole run, with their labels."""
LOG_SCALE_METRICS = (
    *("makespan", "lower_bound", "mean_wait", "p99_wait", "max_wait", "mean_slowdown"),
    *("starved", "expected_failures", "stalled", "mean_compute_us", "seconds", "physical_qubits"),
    "bell_pairs",
)
"""The metrics that get a logarithmic axis where they span decades."""
STEP_METRICS = (
    "makespan",
    "lower_bound",
    "mean_wait",
    "p99_wait",
    "max_wait",
    "starved",
    "stalled",
)
"""The metrics that are times in steps."""
COUNT_METRICS = (
    "submitted",
    "done",
    "rejected",
    "timed_out",
    "cancelled",
    "unfinished",
    "restarts",
    "crashes",
)
"""The metrics that stay true of a run that did not get all jobs done, and so keep it on a line."""
SHORTFALL_MARK = "\N{MULTIPLICATION SIGN}"
"""The sign that stands beside the runs that did not get all jobs done."""


def metrics_of(summary: Mapping[str, Any]) -> dict[str, float]:
    """Return the metrics of a run's summary, in the units of their labels.

    Those that are missing or not finite are left out. `above_bound` is derived from the others.
    """
    names = (*METRIC_LABELS, *USER_ONLY_LABELS)
    given = {key: float(summary[key]) for key in names if summary.get(key) is not None}
    metrics = {key: value for key, value in given.items() if math.isfinite(value)}
    if "utilization" in metrics:
        metrics["utilization"] *= 100
    if (makespan := metrics.get("makespan")) and (bound := metrics.get("lower_bound")):
        metrics["above_bound"] = 100 * (makespan / bound - 1)
    return metrics
