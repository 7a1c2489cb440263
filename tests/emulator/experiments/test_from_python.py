"""Studies from Python: `ftqmux.sweep`, policies as classes, and all of it in a notebook."""

import math
import shutil
import threading

import nbformat
import pytest
from nbclient import NotebookClient

import ftqmux
from ftqmux.emulator.experiments.table import read_sweep
from tests.support import ROOT, cuboids

STORED = ROOT / "tests/stored/format-1"
CELLS = """
import pandas, polars, ftqmux

GAP = 7
class Spaced(ftqmux.Policy):
    def schedule(self, round):
        for job in round.jobs:
            round.place(job, 0, 0, max(round.point, round.plan.horizon) + GAP)
---
jobs = pandas.DataFrame({"width": [20, 20], "height": 20, "length": 100, "user": ["a", "b"]})
result = ftqmux.run(jobs, {"scheduler.kind": Spaced, "scheduler.latency": 0})
assert ftqmux.verify(result) == []
for frame in (pandas.DataFrame, polars.DataFrame):
    assert list(frame(result.table("jobs"))["finish"]) == [107, 214]
    assert list(frame(result.table("users"))["user"]) == ["a", "b"]
result.plot("load")
---
GAP = 10
grid = {"scheduler.kind": ["first-fit", Spaced], "scheduler.latency": [0, "5steps"]}
rows = ftqmux.sweep(workloads=[jobs], grid=grid, workers=1)
assert list(pandas.DataFrame(rows).makespan) == [200, 205, 220, 225]
assert polars.DataFrame(rows)["scheduler.latency"].to_list() == ["0", "5steps"] * 2
"""


def test_a_notebook_can_do_a_whole_study(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, CELLS.split("---"))])
    client = NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}, timeout=200)
    client.km = client.create_kernel_manager()
    client.km.transport, client.km.ip = "ipc", str(tmp_path / "kernel")
    client.execute(cleanup_kc=True)
    assert "image/png" in notebook.cells[1].outputs[-1].data


def lying_idle(steps):
    class Idle(ftqmux.Policy):
        def schedule(self, round):
            if not steps:
                raise ftqmux.InputError("no luck")
            round.place(round.jobs[0], 0, 0, round.point + steps)

    return Idle


def test_classes_of_one_name_stay_apart_and_every_run_is_a_row(capsys):
    rows = ftqmux.sweep(
        {"workloads": cuboids((5, 5, 100), (30, 30, 1)), "config": {"scheduler.latency": 0}},
        grid={"scheduler.kind": [lying_idle(steps) for steps in (1, 2, 0)]},
        workers=1,
    )
    assert [row["makespan"] for row in rows[:2]] == [101, 102]
    assert (rows[0]["rejected"], rows[0]["timed_out"], rows[0]["bound_by"]) == (1, 0, "space")
    assert (rows[2]["status"], math.isnan(rows[2]["speedup"])) == ("failed", True)
    assert "rejected 1 of 2 jobs" in capsys.readouterr().err


def test_a_sweep_of_the_first_release_resumes_and_gains_the_new_columns(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("ftqmux.emulator.experiments.store.version", lambda _: "9.0")
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    lines = (folder / "runs.csv").read_text().splitlines(keepends=True)
    (folder / "runs.csv").write_text("".join(lines[:-1]))
    rows = ftqmux.sweep(STORED / "sweep.toml", folder)
    assert [row["makespan"] for row in rows] == [151_581, 151_581, 151_511, 151_511]
    *old, new = read_sweep(folder).rows
    # The folder now says that a step is 31 us, so the old rows have a throughput too.
    throughputs = [row.figures.pop("throughput") for row in old]
    assert throughputs[0] == pytest.approx(10 / (151_581 * 31e-6))
    assert old == read_sweep(STORED / "sweep").rows[:3]
    assert new.figures["expected_failures"] > 0
    assert len(ftqmux.sweep(STORED / "sweep.toml", folder)) == 4
    assert caplog.text.count("keeps rows from ftqmux 0.1.0, whose figures may differ") == 2


def test_what_cannot_work_is_refused_before_anything_runs():
    policy = lying_idle(1)
    policy.lock = threading.Lock()
    cases = {
        "cannot be sent to a worker": {"config": {"scheduler.kind": policy}},
        "not a subclass of ftqmux.Policy": {"config": {"scheduler.kind": type("Plain", (), {})}},
        "did you mean 'seeds'": {"seed": 1},
        "keep_runs needs a folder": {"keep_runs": True},
        "workers must be": {"workers": 0},
    }
    for cause, keys in cases.items():
        with pytest.raises(ftqmux.InputError, match=cause):
            ftqmux.sweep(workloads={"class": "A"}, **keys)


def test_a_config_object_with_a_code_cycle_can_be_swept_over_the_distance():
    config = ftqmux.load_config({"code_cycle": "1us", "scheduler.latency": 0})
    workload = ftqmux.Workload()
    workload.add(ftqmux.Shape(1, 1, 10**6))
    grid = {"errors.distance": [11, 25]}
    rows = ftqmux.sweep(workloads=[workload], config=config, grid=grid, workers=1)
    assert sorted(row["seconds"] for row in rows) == pytest.approx([11, 25])
