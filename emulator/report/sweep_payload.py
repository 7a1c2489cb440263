"""Builds the data of a sweep's page in the report. `payload` embeds it, and page/sweep.js reads it.

A sweep's *key* is a setting that it lists, and a *level* is one of the key's values. The data has
`name`, `metrics`, `counts`, `in_steps` and `notes`, as a comparison has, and these fields:

- `keys` lists each `charts.keys.Key`, with its `positions` as `[level, position, tick text]`. The
  key `user` is among them if the sweep has its users' metrics.
- `rows` has each run's id (`run`), `settings` (a level for each key), `status`, `error`, `metrics`,
  `shortfall` and `crashes`, which is a phrase such as "had 2 crashes and ...", or "". A row's
  `users` lists `[name, metrics]` for each user.
- `user_metrics` names the metrics that each user has, and `user_only` those that a whole run lacks.
- `t_quantiles[n]` is the half-width of a 95% confidence interval of n values, in standard errors.
- `excluded_legend` explains the crosses of the runs that are left off the lines.
- `step_us` is the length of a step, or null if the runs differ in it.
- `log_scale` names the metrics that may get a logarithmic axis.
- `query` is the `charts.query.Query` on which the page opens.
"""

from dataclasses import asdict
from typing import Any

from ftqmux.emulator.experiments.crashes import crash_phrase
from ftqmux.emulator.experiments.shortfall import shortfall
from ftqmux.emulator.experiments.users import USER, USER_METRICS
from ftqmux.emulator.report.charts.intervals import t_quantile
from ftqmux.emulator.report.charts.notes import EXCLUDED_LEGEND, caveats
from ftqmux.emulator.report.charts.query import QueryOptions, SweepData
from ftqmux.emulator.report.metrics import (
    COUNT_METRICS,
    LOG_SCALE_METRICS,
    METRIC_LABELS,
    STEP_METRICS,
    USER_ONLY_LABELS,
    metrics_of,
)
from ftqmux.emulator.report.sources import StoredSweep


def sweep_payload(sweep: StoredSweep, options: QueryOptions) -> dict[str, Any]:
    """Return the data of a sweep. It has every run, so that the reader can change the query."""
    data = SweepData(sweep.table)
    keys = list(data.keys.values())
    has_users = any(row.users for row in data.rows)
    by_user = SweepData(sweep.table, by_user=True) if has_users or options.by_user else None
    query = (by_user if by_user and options.by_user else data).resolve(options)
    if by_user:
        keys.append(by_user.keys[USER])
    rows = [
        {
            "run": row.run,
            "settings": row.settings,
            "status": row.status,
            "error": row.error,
            "metrics": data.metrics(row),
            "users": [(user, metrics_of(metrics)) for user, metrics in row.users.items()],
            "shortfall": shortfall([row.figures]),
            "crashes": crash_phrase([row.figures], row.first_crash),
        }
        for row in data.rows
    ]
    return {
        "name": sweep.name,
        "keys": [
            asdict(key)
            | {"positions": [(level, at, key.tick(level)) for level, at in key.positions.items()]}
            for key in keys
        ],
        "rows": rows,
        "metrics": {name: data.labels[name] for name in METRIC_LABELS}
        | (USER_ONLY_LABELS if has_users else {}),
        "user_metrics": USER_METRICS,
        "user_only": list(USER_ONLY_LABELS),
        "t_quantiles": [
            None,
            None,
            *map(t_quantile, range(2, len({row.seed for row in data.rows}) + 1)),
        ],
        "counts": COUNT_METRICS,
        "excluded_legend": EXCLUDED_LEGEND,
        "in_steps": STEP_METRICS,
        "step_us": sweep.table.step_us,
        "log_scale": LOG_SCALE_METRICS,
        "query": query,
        "notes": caveats(by_user or data, {}),
    }
