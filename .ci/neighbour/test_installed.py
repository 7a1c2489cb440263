"""scripts/check_install runs this in a copy of this project, with ftqmux installed beside it.

The project has its own `components` and `protocols`. Between them the tests use every dependency.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import ftqmux

EXAMPLES = Path(os.environ["FTQMUX_EXAMPLES"])


def command(*arguments):
    line = [Path(sys.executable).with_name("ftqmux"), *arguments]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_project_keeps_its_own_packages():
    import components
    import protocols

    assert components.OWNER == protocols.OWNER == "the neighbour"
    assert Path(ftqmux.__file__).is_relative_to(sys.prefix)


def test_a_run_in_five_processes_is_verified_drawn_and_replayed():
    assert "generate" in command("--help")
    command("generate", "H", "--jobs", "60", "--out", "h.json")
    command("run", "h.json", "--defrag", "--set", "execution.spread=0.3", "--out", "run")
    for name in ("verify", "report", "plot", "replay"):
        command(name, "run")
    assert ftqmux.read_result("run").summary.done == 60
    assert list(Path("run/plots").glob("*.png"))
    assert "<canvas" in Path("run/report.html").read_text()


@pytest.mark.parametrize("kind", ["first-fit", "backfill", "lookahead", "milp", "polycube-milp"])
def test_each_scheduler_puts_two_halves_side_by_side(kind):
    config = {"size_x": 2, "size_y": 2, "scheduler": {"kind": kind, "latency": 0, "time_limit": 60}}
    summary = ftqmux.run([ftqmux.Shape(1, 2, 5)] * 2, config, in_process=True).summary
    assert summary.makespan == 5
    assert "milp" not in kind or summary.outcomes == {"optimal": 1}


def test_circuits_are_read_from_files_and_from_qiskit():
    from qiskit import QuantumCircuit

    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    programs = [bell, EXAMPLES / "programs/adder.qasm", EXAMPLES / "programs/teleport.qasm"]
    assert ftqmux.run(programs, in_process=True).summary.done == 3


def test_a_table_in_a_legacy_encoding_is_read():
    Path("jobs.csv").write_bytes("name,width,height,length\nrésumé,2,2,5\n".encode("cp1252"))
    assert ftqmux.run("jobs.csv", in_process=True).summary.done == 1


def test_a_sweep_runs_on_a_dask_cluster():
    from distributed import LocalCluster

    Path("sweep.toml").write_text('seeds = 2\n[[workloads]]\nclass = "H"\njobs = 10\n')
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        command("sweep", "sweep.toml", "--out", "sweep", "--cluster", cluster.scheduler_address)
    assert len(Path("sweep/runs.csv").read_text().splitlines()) == 1 + 2
    command("plot", "sweep", "--out", "sweep.pdf", "--csv")
    assert "ci95_low" in Path("sweep.csv").read_text()


@pytest.mark.asyncio
async def test_the_pytest_plugin_is_there(ftqmux_system):
    system = await ftqmux_system([ftqmux.Shape(1, 1, 5)])
    assert (await system.finish(check=True)).summary.done == 1
