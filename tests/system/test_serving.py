"""A machine that keeps running, as its clients and a test see it."""

import pickle

import pytest
from typer.testing import CliRunner

from ftqmux import Client, InputError, Shape, Workload, load_config
from ftqmux.emulator.cli.app import build_app
from ftqmux.emulator.inputs.datasets.dataset import write_dataset
from ftqmux.emulator.results.trace import Taken, Trace
from ftqmux.emulator.runtime.bus import requests
from ftqmux.emulator.runtime.bus.router import Router
from ftqmux.protocols.frames import AskStatus, Status, SubmitJobs
from ftqmux.protocols.messages import Order, Request
from tests.support import BackgroundRun, cuboids, until

ONE = cuboids((20, 20, 1000))


@pytest.fixture
def serve(tmp_path):
    runs = []

    def serve(settings=None, *, start=True):
        config = load_config({"scheduler.latency": 0}, settings)
        runs.append(
            BackgroundRun(Workload(), config, out=tmp_path / "out", in_process=True, serving=True)
        )
        if start:
            runs[-1].start()
        return runs[-1]

    yield serve
    for run in runs:
        run.stop()


async def test_all_fields_of_a_job_go_in_and_a_timeout_comes_out(serve, tmp_path):
    run, workload = serve({"execution.mode": "ordered"}), Workload()
    workload.add(Shape(20, 20, 1000), user="bob", actual=5000, attributes={"7": "x"})
    async with Client(tmp_path / "out") as client:
        ids = await client.submit(workload, user="ada", priority=2, limit=2000)
        assert [
            job.user for r in Trace(tmp_path / "out") if type(r) is Taken for job in r.jobs
        ] == ["ada"]
        [job] = await client.wait(ids)
        with pytest.raises(InputError, match="limit must be a whole number"):
            await client.submit(workload, limit=0)
    assert (job.state, job.finish - job.start, job.reason) == ("timed-out", 2000, "")
    assert (job.user, job.priority, job.attributes) == ("ada", 2.0, {"7": "x"})
    [on_the_wire] = run.session.bus.requests.answer(AskStatus("a released client")).jobs
    assert (on_the_wire.state, on_the_wire.reason) == ("done", "timed-out")


async def test_a_submit_to_a_machine_that_stands_still_is_not_run_later(serve, tmp_path):
    run = serve(start=False)
    async with Client(tmp_path / "out", timeout=0.05) as client:
        with pytest.raises(TimeoutError, match="No jobs were sent"):
            await client.submit(ONE)
        run.start()
        async with Client(tmp_path / "out") as another:
            assert await another.submit(ONE) == [0]
    late = SubmitJobs("late", Order([Request(0, 0, 0)], {0: Shape(1, 1, 1)}), expires=0.0)
    assert "too late" in run.session.bus.requests.answer(late).error


async def test_a_submit_whose_answer_is_lost_is_safe_to_repeat(serve, tmp_path, monkeypatch):
    send, lost = Router.send, []

    def lose_the_first_ids(router, peer, frame):
        if isinstance(frame, Status) and frame.jobs and not lost:
            return lost.append(frame.id) or True
        return send(router, peer, frame)

    monkeypatch.setattr(Router, "send", lose_the_first_ids)
    run = serve()
    until(lambda: run.session.has_begun)
    async with Client(tmp_path / "out", timeout=1) as client, Client(tmp_path / "out") as another:
        with pytest.raises(TimeoutError, match="may have taken the jobs") as caught:
            await client.submit(ONE)
        assert lost[0] in str(caught.value)
        assert await another.submit(ONE, request=lost[0]) == await client.submit(ONE) == [0]
        assert await client.submit(ONE) == [1]
        with pytest.raises(InputError, match="has already submitted other jobs"):
            await another.submit(cuboids((1, 1, 1)), request=lost[0])


async def test_ended_jobs_leave_nothing_in_the_submitter_and_the_preprocessor(
    serve, tmp_path, monkeypatch
):
    monkeypatch.setattr(requests, "REMEMBERED_PROGRAMS", 10)
    local, sizes = serve().session.local, []
    async with Client(tmp_path / "out") as client:
        for wave in range(12):
            jobs = cuboids(*[(5, 5, 1000 + 30 * wave + i) for i in range(30)], (1, 1, 1))
            assert {job.state for job in await client.wait(await client.submit(jobs))} == {"done"}
            sizes.append(
                sum(len(pickle.dumps(local[n].host.core)) for n in ("submitter", "preprocessor"))
            )
    assert sizes[-1] < 1.2 * sizes[2]


async def test_a_restarted_submitter_is_told_only_of_live_jobs(ftqmux_system):
    workload = cuboids((20, 20, 10), (20, 20, 10, 100), (20, 20, 9000, 200), (20, 20, 10, 8000))
    system = await ftqmux_system(workload, {"scheduler.latency": 0})
    system.cancel(1)
    await system.advance(300)
    system.kill("submitter")
    system.cancel(3)
    result = await system.finish(check=True)
    told = [r.message for r in system.trace if getattr(r, "to", "") == "submitter" and r.t > 300]
    assert (told[1].ended, [job.id for job in told[1].jobs], told[2].job) == (2, [2, 3], 3)
    assert [job.status for job in result.jobs] == ["done", "cancelled", "done", "cancelled"]


async def test_a_request_is_answered_at_the_time_at_which_it_came(serve, tmp_path, monkeypatch):
    """An idle bus waits for a frame, and its clock must not stand still meanwhile."""
    monkeypatch.setattr("ftqmux.emulator.runtime.session.TICK_SECONDS", 0.5)
    session = serve({"clock": "realtime", "micro_sec_per_cycle": 1}).session
    until(lambda: session.clock)
    async with Client(tmp_path / "out") as client:
        await client.status()
        now = session.clock.now()
        await client.status()
    assert client.t >= now


def test_status_gives_the_time_and_the_totals(serve, tmp_path):
    run = serve({"clock": "realtime"})
    write_dataset(cuboids((21, 1, 1), *[(20, 20, 10**9)] * 30), tmp_path / "jobs.json")

    def lines(*words):
        words = [*map(str, words), "--connect", str(tmp_path / "out")]
        return CliRunner().invoke(build_app(words[0]), words).stdout.splitlines()

    assert len(lines("submit", tmp_path / "jobs.json", "--user", "ada")) == 1 + 31
    until(lambda: run.session.world.recorder.counts["started"])
    head, *rows, more, totals = lines("status")
    assert (head.split()[-2:], more) == (["user", "name"], "and 11 more; --all lists them")
    assert [int(row.split()[0]) for row in rows] == list(range(1, 21))
    assert totals.startswith("t = ")
    assert totals.endswith("s); 31 jobs: 1 running, 29 waiting, 1 rejected")
    assert len(lines("status", "--all")) == 1 + 31 + 1


def test_submit_shows_a_long_time_as_a_duration_too(serve, tmp_path):
    serve({"micro_sec_per_cycle": 25, "scheduler.latency": 0})
    write_dataset(cuboids((20, 20, 17_280_000_000)), tmp_path / "jobs.json")
    words = ["submit", str(tmp_path / "jobs.json"), "--wait", "--connect", str(tmp_path / "out")]
    assert " 5 days (1728" in CliRunner().invoke(build_app("submit"), words).stdout


async def test_a_test_sees_a_stall_while_it_lasts(ftqmux_system):
    settings = {"scheduler.batch_size": 1, "scheduler.latency": "100steps"}
    settings["pauses"] = [{"at": "1000steps", "duration": "50steps"}]
    system = await ftqmux_system(cuboids(*[(20, 20, 1000)] * 2), settings)
    held, seen = system.hold("commit", round=1), []
    for t in (50, 150, 400, 430, 1020, 1060):
        await system.advance(t - system.t)
        seen.append((system.z, system.stalled))
        if t == 400:
            held.release()
    # The first round holds z at 0 for 100 steps, and the second at 100 from t = 200 to 400.
    assert seen == [(0, True), (50, False), (100, True), (130, False), (700, True), (710, False)]


async def test_z_follows_the_stalls_of_relocations(ftqmux_system):
    settings = {"scheduler.latency": "20steps", "enable_defrag": True, "defrag_interval": 0}
    workload = cuboids(*[(5 + i % 7, 4 + i % 5, 40 + 13 * i % 70) for i in range(30)])
    system, seen = await ftqmux_system(workload, settings | {"defrag_threshold": 2}), []
    for _ in range(300):
        await system.advance(1)
        seen.append((system.t, system.z, system.stalled))
    stalls = (await system.finish(check=True)).stalls
    assert any(stall.cause == "relocation" and stall.start < 290 for stall in stalls)
    for t, z, stalled in seen:
        assert z == t - sum(min(max(t - stall.start, 0), stall.length) for stall in stalls)
        assert stalled == any(stall.start <= t < stall.start + stall.length for stall in stalls)
