"""Provides `ftqmux.sweep`, which runs a sweep from Python and returns its rows.

A case is one run of a sweep that is yet to be performed (see `grid.Case`). Its labels are the
settings that set it apart, and they become columns of its row.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args, get_type_hints

from ftqmux.emulator.experiments.cluster import ClusterLike
from ftqmux.emulator.experiments.grid import Case, expand
from ftqmux.emulator.experiments.runner import check_workers, perform
from ftqmux.emulator.experiments.store import open_store
from ftqmux.emulator.experiments.sweep_file import as_sweep, read_sweep_file
from ftqmux.emulator.experiments.table import (
    FIGURES,
    RESTART_FIGURES,
    SweepTable,
    counted_outcomes,
    read_sweep,
)
from ftqmux.emulator.results.model import Summary
from ftqmux.protocols.errors import InputError


def sweep(
    definition: Mapping[str, Any] | str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: ClusterLike | None = None,
    extend: bool = False,
    retry_failed: bool = False,
    **keys: Any,
) -> list[dict[str, Any]]:
    """Run every combination of some workloads, settings and seeds.

    For the keys that define a sweep, see docs/topics/sweeps.md. In Python, the `workloads` of a
    sweep may also be objects, such as a `Workload`. The `grid` may name a policy by its class.

    A run that fails does not stop the sweep. Its row has the cause in the column `error`, and NaN
    for its metrics. If a component crashed and was restarted, the row says so in the columns
    `crashes` and `first_crash`, and a warning goes to standard error.

    Args:
        definition: The path of a sweep's TOML file, or a mapping with the same keys.
        out: A folder in which to keep the sweep, for `ftqmux plot` and `ftqmux report`. If the
            folder holds an unfinished sweep, that sweep is resumed. By default, nothing is kept.
        workers: How many runs to perform at a time. The default is one for each CPU core.
        cluster: A Dask cluster that is to perform the runs. Pass the cluster, a Dask client, or the
            address of a Dask scheduler. A cluster or client that you pass is left open.
        extend: Whether seeds or values may be added to the sweep that is already in `out`.
        retry_failed: Whether to repeat the runs in `out` that failed before.
        **keys: Keys of the sweep, given as keywords. They replace those of `definition`.

    Returns:
        A dict for each run, with the columns of the file runs.csv. `pandas.DataFrame` and
        `polars.DataFrame` take the list as it is.

    Raises:
        InputError: The sweep, its folder or its cluster is unusable. No run has started.

    Example:
        ```python
        import ftqmux

        workload = ftqmux.generate("H", jobs=20)
        rows = ftqmux.sweep(workloads=[workload], grid={"size_x": [20, 30]}, workers=1)
        print([row["size_x"] for row in rows])  # [20, 30]
        ```
    """
    if isinstance(definition, str | PathLike):
        defined, base_folder = read_sweep_file(Path(definition), keys), Path(definition).parent
    elif isinstance(definition, Mapping | None):
        defined, base_folder = as_sweep({**(definition or {}), **keys}), Path()
    else:
        raise InputError(f"a {type(definition).__name__} is no sweep; pass a file or a mapping")
    check_workers(workers, cluster)
    if defined.keep_runs and out is None:
        raise InputError("keep_runs needs a folder to keep them in; pass `out`")
    cases = expand(defined, base_folder)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        with open_store(folder, cases, defined, extend=extend, retry_failed=retry_failed) as store:
            perform(cases, store, workers=workers, cluster=cluster)
        return _rows(cases, read_sweep(folder))


def _rows(cases: Sequence[Case], table: SweepTable) -> list[dict[str, Any]]:
    """Return the table's rows as dicts, in the order of the cases.

    Each column has one type, as polars needs, so a missing value is NaN or an empty string.
    """
    by_id = {row.run: row for row in table.rows}
    rows = [by_id[case.id] for case in cases]
    columns: dict[str, list[Any]] = {"run": [row.run for row in rows]}
    for key in table.keys:
        values = [case.labels.get(key, math.nan) for case in cases]
        kinds = set(map(type, values))
        if kinds == {int, float}:
            values = list(map(float, values))
        elif kinds not in ({bool}, {int}, {float}):
            values = [row.settings[key] for row in rows]
        columns[key] = values
    columns |= {"seed": [row.seed for row in rows], "status": [row.status for row in rows]}
    hints = get_type_hints(Summary) | dict.fromkeys(RESTART_FIGURES, int)
    for name in FIGURES:
        values = [row.figures.get(name, math.nan) for row in rows]
        whole = int in (hints.get(name), *get_args(hints.get(name)))
        columns[name] = [*map(int, values)] if whole and math.isfinite(sum(values)) else values
    columns["bound_by"] = [row.bound_by for row in rows]
    columns["outcomes"] = [counted_outcomes(row.outcomes) for row in rows]
    columns["first_crash"] = [row.first_crash for row in rows]
    columns["error"] = [row.error for row in rows]
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
