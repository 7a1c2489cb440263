"""Components are tasks on asyncio, and a user's own may be written with `async def`."""

import asyncio
import sqlite3
import subprocess
import sys
import threading

import psutil
import pytest

import ftqmux
from ftqmux import Core, InputError, messages
from ftqmux.protocols.settings.base import COMPONENTS
from ftqmux.testing import System
from tests.support import ROOT, cuboids

JOBS = cuboids(*[(20, 20, 1000)] * 3)
CLOCKS = pytest.mark.parametrize("clock", ["virtual", "realtime"])


def blocking_policy():
    """Returns a policy whose second round lasts until an event is set, and its two events."""
    began, may_end = threading.Event(), threading.Event()

    class Blocking(ftqmux.Policy):
        def schedule(self, round):
            if round.jobs[0].id == 1 and round.plan.horizon:
                began.set()
                assert may_end.wait(60)
            round.place(round.jobs[0], *round.first_fit(round.jobs[0]))

    return Blocking, began, may_end


@CLOCKS
async def test_the_components_are_tasks_of_the_callers_loop_which_thinking_leaves_free(clock):
    policy, began, may_end = blocking_policy()
    settings = {"scheduler.kind": policy, "clock": clock}
    run = asyncio.create_task(ftqmux.run_async(JOBS, settings, in_process=True))
    assert await asyncio.to_thread(began.wait, 60)
    names = {task.get_name() for task in asyncio.all_tasks()}
    may_end.set()
    assert {f"ftqmux {name}" for name in COMPONENTS} <= names
    assert (await run).summary.done == 3
    assert not [task for task in asyncio.all_tasks() if task.get_name().startswith("ftqmux")]


async def test_cancelling_a_run_in_mid_thought_ends_its_processes_and_keeps_its_result(tmp_path):
    policy, began, may_end = blocking_policy()
    run = asyncio.create_task(ftqmux.run_async(JOBS, {"scheduler.kind": policy}, out=tmp_path))
    assert await asyncio.to_thread(began.wait, 60)
    run.cancel()
    with pytest.raises(asyncio.CancelledError):
        await run
    may_end.set()
    result = ftqmux.read_result(tmp_path)
    assert (result.status, len(result.host["pids"])) == ("interrupted", 4)
    assert not any(map(psutil.pid_exists, result.host["pids"].values()))


async def test_run_works_while_a_loop_is_running_as_in_a_notebook():
    assert ftqmux.run(JOBS, {"scheduler.latency": 0}, in_process=True).summary.makespan == 3000


async def test_two_runs_share_one_loop():
    runs = [ftqmux.run_async(JOBS, {"scheduler.latency": 0}, in_process=p) for p in (True, False)]
    assert [result.summary.makespan for result in await asyncio.gather(*runs)] == [3000, 3000]


def test_an_exit_in_a_policy_reaches_the_caller():
    class Quitter(ftqmux.Policy):
        def schedule(self, round):
            if round.plan.horizon:
                sys.exit(7)
            round.place(round.jobs[0], *round.first_fit(round.jobs[0]))

    with pytest.raises(SystemExit, match="7"):
        ftqmux.run(JOBS, {"scheduler.kind": Quitter}, in_process=True)


class AsyncDefragmenter(Core):
    """Awaits in its handler and in its thinking, and then moves nothing."""

    def __init__(self, config):
        self.question = None

    async def handle(self, sender, message, out):
        await asyncio.sleep(0)
        if isinstance(message, messages.Defragment):
            self.question = message
            out.think("look", self.look)
        elif isinstance(message, messages.Thought):
            answer = messages.Relocate(self.question.round, out.result, [], message.steps)
            out.send("qpu", answer)

    async def look(self):
        await asyncio.sleep(0)
        return self.question.plan.version


@CLOCKS
@pytest.mark.parametrize("attached", [False, True], ids=["as a double", "attached"])
async def test_a_core_may_be_async(clock, attached):
    settings = {
        "clock": clock,
        "enable_defrag": True,
        "scheduler.batch_size": 1,
        "defragmenter.latency": "70steps",
        "bus.external": ["defragmenter"] * attached,
    }
    doubles = {} if attached else {"defragmenter": AsyncDefragmenter}
    async with asyncio.TaskGroup() as group, System(JOBS, settings, doubles=doubles) as system:
        if attached:
            group.create_task(ftqmux.attach("defragmenter", AsyncDefragmenter, system.endpoint))
        result = await system.finish(check=True)
    assert [round.defragmentation for round in result.rounds] == [70] * 3
    assert (result.summary.done, result.incidents) == (3, [])


async def test_an_attached_core_that_raises_tells_both_the_bus_and_its_caller():
    class Broken(Core):
        def __init__(self, config):
            pass

        async def handle(self, sender, message, out):
            raise KeyError("my bug")

    settings = {"bus.external": ["preprocessor"], "supervision.restarts": 0}
    async with System(JOBS, settings) as system:
        attached = asyncio.create_task(ftqmux.attach("preprocessor", Broken, system.endpoint))
        with pytest.raises(AssertionError, match="preprocessor failed: KeyError: 'my bug'"):
            await system.expect("admit")
        with pytest.raises(KeyError, match="my bug"):
            await attached


async def test_attaching_in_a_place_that_is_taken_says_how_to_free_it():
    async with System(JOBS, {"bus.bind": "tcp://127.0.0.1:*", "clock": "realtime"}) as system:
        waiting = asyncio.create_task(system.advance(10**9))
        system.hold("commit")
        with pytest.raises(ConnectionError, match="run with --external defragmenter"):
            await ftqmux.attach("defragmenter", AsyncDefragmenter, system.endpoint)
        waiting.cancel()


@pytest.mark.parametrize(
    ("name", "extensions", "why"),
    [("planner", [], "not a component"), ("qpu", ["changes"], "a list of settings, peers")],
)
async def test_attach_checks_its_arguments(name, extensions, why):
    with pytest.raises(InputError, match=why):
        await ftqmux.attach(name, AsyncDefragmenter, "ipc://unused", extensions=extensions)


async def test_the_example_runs_as_a_process_of_its_own():
    workload = cuboids((4, 9, 100), (20, 3, 100))
    async with System(workload, {"bus.external": ["preprocessor"]}) as system:
        arguments = sys.executable, ROOT / "examples/async_preprocessor.py", system.endpoint
        process = await asyncio.create_subprocess_exec(*arguments, stdin=subprocess.DEVNULL)
        admit = (await system.expect("admit")).message
    assert [(shape.w, shape.h) for shape in admit.shapes.values()] == [(5, 10), (21, 4)]
    assert await process.wait() == 0


@pytest.mark.parametrize("in_process", [True, False])
def test_a_policy_keeps_to_one_thread_which_has_no_event_loop(in_process):
    class Logging(ftqmux.Policy):
        def __init__(self, config):
            super().__init__(config)
            self.database = sqlite3.connect(":memory:")

        def schedule(self, round):
            self.database.execute("select 1")
            asyncio.run(asyncio.sleep(0))
            round.place(round.jobs[0], *round.first_fit(round.jobs[0]))

    workload = cuboids(*[(20, 20, 1000)] * 40)
    result = ftqmux.run(workload, {"scheduler.kind": Logging}, in_process=in_process)
    assert (len(result.rounds), result.incidents) == (40, [])


def test_a_run_leaves_no_worker_thread_behind():
    before = set(threading.enumerate())
    ftqmux.run(JOBS, in_process=True)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


async def test_the_components_are_there_as_soon_as_a_test_has_its_system():
    async with System(JOBS) as system:
        system.kill("scheduler")
        result = await system.finish(check=True)
    assert [incident.kind for incident in result.incidents] == ["death", "restart"]


@pytest.mark.parametrize("error", [StopIteration, asyncio.CancelledError])
async def test_an_error_that_asyncio_treats_specially_is_still_the_cores_crash(error):
    class Broken(Core):
        def handle(self, sender, message, out):
            raise error

    async with System(JOBS, doubles={"preprocessor": lambda config: Broken()}) as system:
        with pytest.raises(AssertionError, match=rf"failed: {error.__name__}: .*test_async.py"):
            await system.expect("admit")


async def test_two_tasks_with_one_key_are_named_as_the_cause_of_a_crash():
    class ThinksAtEachRepeat(Core):
        def __init__(self, config):
            pass

        def handle(self, sender, message, out):
            if isinstance(message, messages.Defragment):
                out.think("search", list)

    config = {"enable_defrag": True, "defragmenter.latency": "80ms", "supervision.restarts": 0}
    doubles = {"defragmenter": ThinksAtEachRepeat}
    async with System(cuboids((1, 1, 1)), config, doubles=doubles) as system:
        result = await system.finish(check=False)
    assert "two tasks had the key 'search' at the same time" in result.error
