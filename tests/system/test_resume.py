"""A `serve` goes on from its folder, however it ended."""

import os
import shutil
import signal
import subprocess

import pytest

import ftqmux
from ftqmux import Client, InputError, Workload, load_config
from ftqmux.emulator.inputs.datasets.dataset import write_dataset
from ftqmux.emulator.results.trace import Taken, Trace
from ftqmux.emulator.runtime.replay import replay
from scripts.stress_resume import MACHINES, Stress
from tests.support import FTQMUX, ROOT, BackgroundRun, command, cuboids, read_json, until

THREE = cuboids((20, 20, 1000), (20, 20, 1000), (20, 20, 1000, 5000))
SETTINGS = {"scheduler.latency": "10steps", "scheduler.batch_size": 1}


def serve(folder, settings=SETTINGS):
    """Under the virtual clock, in this process."""
    options = {"out": folder, "in_process": True, "serving": True, "resume": True}
    return BackgroundRun(Workload(), load_config(settings), **options).start()


async def served(folder, workload=THREE, settings=SETTINGS):
    """Submit a workload as the request "one", and stop the machine once its jobs have ended."""
    run = serve(folder, settings)
    async with Client(folder, timeout=60) as client:
        ids = await client.submit(workload, request="one")
        await client.wait(ids)
    until(lambda: run.session.world.finished)
    run.stop()
    return ids


@pytest.mark.parametrize("machine", MACHINES)
async def test_no_job_is_lost_or_doubled_by_kills_at_random_moments(tmp_path, machine):
    assert await Stress(tmp_path / "machine", machine, jobs=60, kills=3, seed=1).run() == []


@pytest.mark.parametrize("mode", ["exact", "ordered"])
async def test_a_trace_that_is_cut_at_any_byte_is_resumed(tmp_path, mode):
    settings = SETTINGS | {"execution.mode": mode}
    await served(tmp_path / "whole", settings=settings)
    trace = (tmp_path / "whole/trace.msgpack").read_bytes()
    first = trace.index(b"\xa4woke")
    for size in range(first, len(trace), (len(trace) - first) // 30):
        folder = tmp_path / str(size)
        shutil.copytree(tmp_path / "whole", folder)
        (folder / "trace.msgpack").write_bytes(trace[:size])
        assert await served(folder, settings=settings) == [0, 1, 2]
        result = ftqmux.read_result(folder)
        assert [job.work for job in result.jobs] == [1000] * 3
        assert (ftqmux.verify(folder), replay(folder).difference) == ([], None)


async def test_ended_jobs_stay_and_a_repeated_request_doubles_nothing(tmp_path):
    await served(tmp_path)
    before = ftqmux.read_result(tmp_path).jobs
    run = serve(tmp_path)
    async with Client(tmp_path, timeout=60) as client:
        assert await client.submit(THREE, request="one") == [0, 1, 2]
        with pytest.raises(InputError, match="has already submitted other jobs"):
            await client.submit(cuboids((1, 1, 1)), request="one")
        [job] = await client.wait(await client.submit(cuboids((1, 1, 1))))
        assert [incident.kind for incident in await client.incidents()] == ["resume"]
    run.stop()
    assert (job.id, job.arrival >= before[-1].finish) == (3, True)
    assert ftqmux.read_result(tmp_path).jobs[:3] == before
    assert len([record for record in Trace(tmp_path) if isinstance(record, Taken)]) == 2


async def test_a_client_follows_its_folder_to_the_resumed_machine(tmp_path):
    run = serve(tmp_path)
    async with Client(tmp_path, timeout=60) as client:
        assert await client.submit(THREE) == [0, 1, 2]
        run.stop()
        run = serve(tmp_path)
        assert [job.state for job in await client.wait([0, 1, 2])] == ["done"] * 3
    run.stop()


async def test_a_machine_that_is_stopped_in_a_long_job_resumes_no_earlier(tmp_path):
    settings = SETTINGS | {"clock": "realtime"}
    run = serve(tmp_path, settings)
    async with Client(tmp_path, timeout=60) as client:
        await client.submit(cuboids((20, 20, 10**9)))
        until(lambda: run.session.world.t > 30_000)  # long after the last message
        await client.status()
        seen = client.t
    run.stop()
    run = serve(tmp_path, settings)
    until(lambda: run.session.clock)  # the clock starts once the QPU has been rebuilt
    run.stop()
    stop, resume, *_ = ftqmux.read_result(tmp_path).incidents
    assert (stop.kind, resume.kind) == ("stop", "resume")
    assert resume.t >= seen


async def test_a_fault_that_has_struck_does_not_strike_again(tmp_path):
    faults = [
        {"action": "kill", "component": "scheduler", "at": "1500steps"},
        {"action": "kill", "component": "preprocessor", "round": 0},
    ]
    settings = SETTINGS | {"faults": faults}
    await served(tmp_path, settings=settings)
    run = serve(tmp_path, settings)
    async with Client(tmp_path, timeout=60) as client:
        await client.wait(await client.submit(THREE))
        assert [incident.kind for incident in await client.incidents()].count("death") == 2
    run.stop()


class Changeable(ftqmux.Allocation):
    favourite = 0

    def divide(self, supply, claims):
        return [supply * (i == Changeable.favourite) for i, _ in enumerate(claims)]


async def test_a_qpu_that_does_not_repeat_its_past_is_refused_and_nothing_is_lost(
    tmp_path, monkeypatch
):
    settings = {"size_x": 21, "magic.columns": 1, "magic.allocation": Changeable}
    settings |= {"scheduler.latency": 0}
    workload = Workload()
    for _ in range(2):
        workload.add(ftqmux.Shape(5, 5, 100), magic=100)
    await served(tmp_path, workload, settings)
    before, trace = ftqmux.read_result(tmp_path), (tmp_path / "trace.msgpack").read_bytes()
    monkeypatch.setattr(Changeable, "favourite", 1)
    run = serve(tmp_path, settings)
    until(lambda: run.session.is_over)
    run.stop()
    result = ftqmux.read_result(tmp_path)
    assert "cannot be resumed, since the qpu does not repeat" in result.error
    assert (result.jobs, (tmp_path / "trace.msgpack").read_bytes()) == (before.jobs, trace)


def test_deaths_are_told_as_they_happen_and_a_killed_launcher_is_resumed(tmp_path):
    out, log, processes = tmp_path / "out", tmp_path / "log", []
    write_dataset(cuboids((20, 20, 10), (20, 20, 10**9)), tmp_path / "jobs.json")

    def start(*more):
        with log.open("a") as file:
            processes.append(subprocess.Popen([*FTQMUX, "serve", "--out", out, *more], stderr=file))
        until((out / "endpoint.txt").exists)

    try:
        start("--seed", "5")
        assert command("submit", tmp_path / "jobs.json", "--connect", out).returncode == 0
        until(lambda: "1 running, 1 done" in command("status", "--connect", out).stdout)
        for flag in ("--resume", "--overwrite"):
            refused = command("serve", "--out", out, flag)
            assert (refused.returncode, "still going on" in refused.stderr) == (2, True)
        os.kill(read_json(out / "processes.json")["scheduler"], signal.SIGKILL)
        until(lambda: "the scheduler is running again" in log.read_text())
        assert "the scheduler was ended by signal 9" in command("status", "--connect", out).stdout

        processes[0].kill()
        until(lambda: not (out / "endpoint.txt").exists())
        assert "--resume" in command("status", "--connect", out).stderr
        assert "pass --resume" in command("serve", "--out", out).stderr
        changed = command("serve", "--out", out, "--resume", "--seed", "6")
        assert "seed was 5, and cannot become 6" in changed.stderr

        start("--resume")
        until(lambda: "the machine has resumed" in log.read_text())
        status = command("status", "--connect", out).stdout
        assert ("signal 9" in status, "1 running, 1 done" in status) == (True, True)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_an_endpoint_that_a_dead_run_has_left_is_not_believed(tmp_path):
    serve(tmp_path).stop()
    (tmp_path / "endpoint.txt").write_text("ipc://gone")
    with pytest.raises(InputError, match="nor the folder of a run in progress; `ftqmux serve --r"):
        Client(tmp_path)


def test_only_a_serve_can_be_resumed(tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-2/run", tmp_path / "run")
    assert "only a `serve` can" in command("serve", "--out", tmp_path / "run", "--resume").stderr
    assert "needs --out" in command("serve", "--resume").stderr


def test_the_command_prints_the_traceback_of_a_policy_once(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import ftqmux\n"
        "class Mine(ftqmux.Policy):\n"
        "    def warm_up(self, rehearsal): pass\n"
        "    def schedule(self, round): return {}['my bug']\n"
    )
    arguments = "--scheduler", "mine:Mine", "--in-process"
    errors = command("run", ROOT / "examples/class-h.json", *arguments, cwd=tmp_path).stderr
    assert errors.count('mine.py", line 4, in schedule') == 1


async def test_a_machine_of_several_modules_takes_jobs_that_draw_pairs_and_is_resumed(tmp_path):
    """4,000 pairs at one a step take 4,000 steps."""
    settings = {"size_y": 40, "modules.count": 2, "bell.rate": 1, "scheduler.latency": 0}
    workload = Workload()
    workload.add(ftqmux.Shape(20, 30, 1000), bell_pairs=4000)
    for _ in range(2):
        assert await served(tmp_path, workload, settings) == [0]
    [job] = ftqmux.read_result(tmp_path).jobs
    assert (job.finish - job.start, job.seams, ftqmux.verify(tmp_path)) == (4000, [0], [])
