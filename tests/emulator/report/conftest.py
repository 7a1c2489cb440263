"""Folders of runs to look at. Tests do not change them."""

import pytest
import typer

from ftqmux import Policy
from ftqmux.emulator.cli.app import build_app
from ftqmux.emulator.experiments.generate import generate
from ftqmux.emulator.experiments.grid import expand
from ftqmux.emulator.experiments.store import open_store
from ftqmux.emulator.experiments.sweep_file import Sweep
from ftqmux.emulator.experiments.table import RunOutcome
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.runtime.config import load_config
from ftqmux.emulator.runtime.event_loop import run_blocking
from ftqmux.emulator.runtime.run import Run
from ftqmux.protocols.geometry import Shape
from tests.support import cuboids, verified

SLOW = {"scheduler": {"batch_size": 1, "latency": "100steps"}}
RULE, LATENCY = "schedule_point.estimator", "scheduler.latency"


@pytest.fixture(scope="session")
def ftqmux():
    """Call a command in this process. Bad input raises."""

    def call(*arguments):
        command = typer.main.get_command(build_app(arguments[0]))
        assert not command.main(list(map(str, arguments)), standalone_mode=False)

    return call


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture(scope="session")
def busy(runs):
    """Sixty jobs, with late rounds and relocations."""
    settings = {"enable_defrag": True, "scheduler.latency": "lognormal:5ms,1"}
    result = verified(generate("H", jobs=60), settings, out=runs / "busy")
    assert {stall.cause for stall in result.stalls} == {"late-scheduler", "relocation"}
    return runs / "busy"


@pytest.fixture(scope="session")
def small(runs):
    """On a 12 x 6 chip. Job 0 runs from t = 100 to 1,100, and job 1, an L, on to 1,500."""
    workload = Workload()
    workload.add(Shape(12, 6, 1000), name="<script>")
    workload.add(
        Shape.of([(0, 0, 0, 12, 6, 100), (0, 0, 100, 6, 3, 400)]),
        name="</script><img src=x onerror=alert(1)> %data% $^$",
    )
    workload.add(Shape(13, 13, 5), name="too wide")
    settings = SLOW | {"size_x": 12, "size_y": 6, "preprocessor.processes": []}
    result = verified(workload, settings, out=runs / "small")
    assert [(job.start, job.finish) for job in result.jobs[:2]] == [(100, 1100), (1100, 1500)]
    return runs / "small"


@pytest.fixture(scope="session")
def faulty(runs):
    kill = {"action": "kill", "component": "scheduler", "round": 2}
    link = {"latency": "3steps", "drop": 0.15, "duplicate": 0.15}
    settings = SLOW | {"faults": [kill], "link": link, "micro_sec_per_cycle": 1 / 3}
    verified(cuboids(*[(8, 8, 900)] * 8), settings | {"enable_defrag": True}, out=runs / "faulty")
    return runs / "faulty"


class Flaky(Policy):
    """Raises in its second round, which a restart makes the first again."""

    rounds = 0

    def schedule(self, round):
        self.rounds += 1
        if self.rounds == 2:
            raise ZeroDivisionError("my bug")
        round.place(round.jobs[0], *round.first_fit(round.jobs[0]))


@pytest.fixture(scope="session")
def crashed(runs):
    settings = SLOW | {"scheduler.kind": Flaky}
    verified(cuboids((8, 8, 900), (8, 8, 900)), settings, out=runs / "crashed")
    return runs / "crashed"


@pytest.fixture(scope="session")
def shared(runs):
    """One state a step, and a pause from t = 200 to 300.

    Job 0 wants 1.5 states a step and gets 0.5 beside job 1, which ends at z = 1,000. Alone it gets
    1, and ends at z = 2,000. Job 2 follows it, and is stopped at its limit, at z = 2,400.
    """
    workload = Workload()
    workload.add(Shape(10, 20, 1000), user="<b>$b$", magic=1500, team="<i>")
    workload.add(Shape(10, 20, 1000), user="a", magic=500)
    workload.add(Shape(20, 20, 300), user="a", actual=900, limit=400)
    magic = {"columns": 1, "patches": 20, "period": 1, "output": 1, "success": 1}
    pause = {"at": "200steps", "duration": "100steps", "cause": "<img src=x> $^$"}
    verified(workload, {"size_x": 21, "magic": magic, "pauses": [pause]}, out=runs / "shared")
    return runs / "shared"


@pytest.fixture(scope="session")
def modular(runs):
    """Three modules of 20 rows, which make a state a step each. A seam supplies a pair a step.

    Job 0 lies across seam 0 and wants 4 pairs a step, so it runs at a quarter of its speed, until
    z = 4,000. It wants a state a step from each of its two modules, and draws 0.25. Job 1 is beside
    it in module 0, wants 1.5 states a step, gets the other 0.75, and ends at z = 2,000.
    """
    workload = Workload()
    workload.add(Shape(10, 40, 1000), user="a", magic=2000, bell_pairs=4000)
    workload.add(Shape(10, 20, 1000), user="b", magic=1500)
    magic = {"columns": 1, "patches": 20, "period": 1, "output": 1, "success": 1, "stock": 500}
    chip = {"size_x": 21, "size_y": 60, "modules.count": 3, "bell.rate": 1, "magic": magic}
    result = verified(workload, chip | {"scheduler.latency": 0}, out=runs / "modular")
    assert [(job.seams, job.finish) for job in result.jobs] == [([0], 4000), ([], 2000)]
    return runs / "modular"


@pytest.fixture(scope="session")
def days(runs):
    """Two jobs of five days each, one after the other, in steps of 25 us."""
    settings = {"code_cycle": "1us", "errors.distance": 25, "scheduler.latency": 0}
    verified(cuboids(*[(20, 20, 17_280_000_000)] * 2), settings, out=runs / "days")
    return runs / "days"


@pytest.fixture(scope="session")
def empty(runs):
    verified(Workload(), out=runs / "empty")
    return runs / "empty"


@pytest.fixture(scope="session")
def interrupted(runs):
    """Job 0 is done. Job 1 is on the chip, which has waited for round 1 since t = 3,000."""
    workload = cuboids((20, 20, 1000), (10, 5, 9000), (5, 5, 10, 3000), (5, 5, 10, 3060))
    config = load_config(SLOW, {"schedule_point.estimator": "fixed", "scheduler.batch_size": 2})
    run = Run(workload, config, out=runs / "interrupted", in_process=True)
    run.session.world.observers.append(lambda record: record.t >= 3060 and run.session.stop())
    assert run_blocking(run.execute).status == "interrupted"
    return runs / "interrupted"


@pytest.fixture(scope="session")
def sweep(runs):
    """Made-up rows. At size 20 and seed 0 the speedups are 4, 3.9, 3.7 and 2.5, by latency.

    The rule `fixed` loses twice as much of the 4, and seed 1 has twice the speedups of seed 0.
    Size 10 has half, and rejects 4 of 12 jobs.
    """
    losses = {"0": 0, "1ms": 0.1, "100ms": 0.3, "1s": 1.5}
    grid = {"size_x": [20, 10], RULE: ["mean", "fixed"], LATENCY: ["1s", "0", "100ms", "1ms"]}
    cases = expand(Sweep(1, ({"class": "A"},), 2, grid=grid), runs)
    with open_store(runs / "sweep", cases, None) as store:
        for case in cases:
            size, rule, latency = (case.labels[key] for key in grid)
            speedup = (4 - losses[latency] * (1 + (rule == "fixed"))) * (1 + case.seed) * size / 20
            rejected = 4 * (size == 10)
            figures = {"speedup": speedup, "done": 12 - rejected, "rejected": rejected}
            store.add(case, RunOutcome("complete", "", figures))
    return runs / "sweep"


@pytest.fixture(scope="session")
def study(runs):
    """Made-up rows of three seeds, for which a t table gives 4.303 with two degrees of freedom.

    Without latency the speedups are 2, 4 and 6: the mean is 4 +- 4.303 * 2 / sqrt(3) = 4.968. At
    1 ms they lose 10%, 20% and 30%, which is -20 +- 24.84. At 1 s all lose half. The user "=é"
    waits 10, 20 and 30 steps, which is 20 +- 24.84, and the user "b" twice as long.
    """
    cases = expand(Sweep(1, ({"class": "A"},), 3, grid={LATENCY: ["0", "1ms", "1s"]}), runs)
    with open_store(runs / "study", cases, None) as store:
        for case in cases:
            n = case.seed + 1
            kept = {"0": 1, "1ms": 1 - n / 10, "1s": 0.5}[case.labels[LATENCY]]
            users = {"=é": {"mean_wait": 10 * n}, "b": {"mean_wait": 20 * n}}
            store.add(case, RunOutcome("complete", "", {"speedup": 2 * n * kept}, users=users))
    return runs / "study"
