"""Whole runs on a 20 x 40 chip of two modules. The examples are those of docs/topics/modules.md."""

from random import Random

import pytest
from msgspec.structs import replace

from ftqmux import Allocation, RunError, Workload, load_config
from ftqmux.components.defragmenter.core import Defragmenter
from ftqmux.components.preprocessor.core import Preprocessor
from ftqmux.components.qpu.core import Qpu
from ftqmux.components.scheduler.core import Scheduler
from ftqmux.components.submitter.core import Submitter
from ftqmux.emulator.engine.compatibility.adapter import Adapter
from ftqmux.emulator.results.recorder import Recorder
from ftqmux.emulator.runtime.config import ineffective_settings, resolve_execution_mode
from ftqmux.protocols.programs import Circuit
from ftqmux.testing import messages
from tests.support import jobs, verified

TWO = {"size_y": 40, "modules.count": 2, "bell.rate": 1}
ANY = TWO | {"modules.crossing": "any"}
FACTORIES = {"size_x": 21, "magic": {"columns": 1, "patches": 20, "period": 1, "success": 1}}


def three(**terms):
    return jobs(*[(20, 12, 1000, terms)] * 3)


TWO_USERS = jobs(
    (10, 40, 1000, {"bell_pairs": 500, "user": "a"}),
    (10, 40, 1000, {"bell_pairs": 1500, "user": "b"}),
)
TWO_KINDS = jobs(
    (10, 40, 1000, {"bell_pairs": 4000, "magic": 2000, "user": "a"}),
    (10, 20, 1000, {"magic": 1500, "user": "b"}),
)
EXAMPLES = {
    "no pairs": (three(), TWO, [1000, 1000, 2000]),
    "no pairs, any": (three(), ANY, [1000, 1000, 2000]),
    "few pairs": (three(bell_pairs=500), ANY, [1000, 1000, 1000]),
    "many pairs": (three(bell_pairs=3000), ANY, [1000, 1000, 3000]),
    "too large": (jobs((20, 30, 1000, {"bell_pairs": 4000})), TWO, [4000]),
    "two users": (TWO_USERS, TWO, [1000, 2000]),
    "two kinds": (TWO_KINDS, TWO | FACTORIES, [2000, 4000]),
}
examples = pytest.mark.parametrize(
    ("workload", "settings", "ends"), EXAMPLES.values(), ids=list(EXAMPLES)
)


@examples
@pytest.mark.parametrize("in_process", [True, False])
def test_an_example(workload, settings, ends, in_process):
    result = verified(workload, settings, in_process=in_process)
    assert sorted(job.finish for job in result.jobs) == ends


@examples
def test_an_example_under_the_realtime_clock(workload, settings, ends):
    """The first round takes some wall time, so the ends count from the first start."""
    result = verified(workload, settings | {"clock": "realtime", "micro_sec_per_cycle": 50})
    spans = [(job.segments[0].z, job.segments[0].z + job.segments[0].l) for job in result.jobs]
    assert sorted(end - min(spans)[0] for _, end in spans) == ends


@examples
def test_an_example_whose_scheduler_restarts_before_it_has_placed_a_job(workload, settings, ends):
    kill = {"action": "kill", "component": "scheduler", "at": "5steps"}
    slow = {"scheduler.latency": "10steps", "supervision.restart_delay": "20steps"}
    result = verified(workload, settings | slow | {"faults": [kill]})
    assert "restart" in [incident.kind for incident in result.incidents]
    first_start = min(job.start for job in result.jobs)
    assert first_start > 25
    assert sorted(job.finish - first_start for job in result.jobs) == ends


@pytest.mark.parametrize(
    ("rule", "ends"), [("proportional", [2000, 2000]), ("oldest-first", [1000, 2000])]
)
def test_the_allocation_divides_pairs_as_it_divides_states(rule, ends):
    result = verified(TWO_USERS, TWO | {"magic.allocation": rule})
    assert [job.finish for job in result.jobs] == ends


class LastFirst(Allocation):
    def divide(self, supply, claims):
        return [supply if claim is claims[-1] else 0 for claim in claims]


class Generous(Allocation):
    def divide(self, supply, claims):
        return [claim.demand for claim in claims]


def test_a_rule_of_one_s_own_divides_pairs():
    result = verified(TWO_USERS, TWO | {"magic.allocation": f"{__name__}:LastFirst"})
    assert [job.finish for job in result.jobs] == [2500, 1500]
    with pytest.raises(RunError, match="hands out 2 Bell pairs a step, but seam 0 supplies 1"):
        verified(TWO_USERS, TWO | {"magic.allocation": f"{__name__}:Generous"})


def test_a_job_that_is_stopped_has_consumed_the_pairs_of_the_work_that_it_did():
    [job] = verified(jobs((20, 30, 1000, {"bell_pairs": 4000, "limit": 1000})), TWO).jobs
    assert (job.status, job.bell_pairs, job.starved) == ("timed-out", 1000, 750)


def test_each_module_has_its_own_stock():
    """The second job needs 3,000 states of module 0, which has 500 in stock when it arrives."""
    late = jobs(
        (20, 40, 1, {"bell_pairs": 0}),
        (20, 30, 1000, {"bell_pairs": 0, "magic": 4500, "arrival": 500}),
    )
    assert verified(late, TWO | FACTORIES | {"magic.stock": 1000}).jobs[1].finish == 3000


@pytest.mark.parametrize("pairs", [0, 300])
def test_the_defragmenter_s_moves_are_all_taken(pairs):
    rng = Random(1)
    heights = [rng.choice([4, 7, 9, 12, 23]) for _ in range(80)]
    terms = {"bell_pairs": pairs}
    workload = jobs(*[(rng.randint(3, 9), h, rng.randint(100, 900), terms) for h in heights])
    defrag = {"enable_defrag": True, "defrag_interval": 20, "defrag_threshold": 3}
    result = verified(workload, ANY | defrag)
    moves = [move for relocation in result.relocations for move in relocation.moves]
    assert result.incidents == []
    assert any(move.dy for move in moves)
    assert {move.dy for move in moves if result.jobs[move.job].seams} == {0}


def test_execution_is_ordered_if_a_job_may_draw_pairs():
    def is_ordered(workload, settings=TWO, **options):
        return resolve_execution_mode(load_config(settings), workload, **options).ordered

    circuit = Workload()
    circuit.add(Circuit(2, 0, b""))
    assert is_ordered(three(bell_pairs=1))
    assert is_ordered(circuit)
    assert is_ordered(Workload(), serving=True)
    assert not is_ordered(three(bell_pairs=0))
    assert not is_ordered(three(bell_pairs=1), {}, serving=True)
    assert not is_ordered(three(bell_pairs=1), TWO | {"execution.mode": "exact"})


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"bell.rate": 1}, "the bell table"),
        ({"modules.crossing": "any"}, "modules.crossing"),
        (TWO | {"magic.stock": 5}, "magic.stock"),
        (ANY | {"magic.allocation": "proportional"}, None),
    ],
)
def test_a_setting_without_effect_is_warned_of(settings, key):
    warnings = ineffective_settings(load_config(settings))
    assert [key in warning for warning in warnings] == [True] * bool(key)


@pytest.mark.parametrize("core", [Scheduler, Qpu, Defragmenter])
async def test_a_component_that_does_not_know_modules_is_refused(ftqmux_system, core):
    name = core.__name__.lower()
    system = await ftqmux_system(three(), TWO, doubles={name: core})
    assert f"the {name} did not ask for `modules`" in (await system.finish(check=False)).error


def adapter_for(name, workload):
    config = load_config(TWO)
    return Adapter(config, Recorder(config, workload), [name])


def test_it_is_refused_when_it_comes_back_without_the_extension():
    adapter = adapter_for("scheduler", three())
    assert adapter.register("scheduler", ["settings", "modules"])["modules"]["count"] == 2
    assert adapter.why_unreadable("scheduler", messages.Start(0)) is None
    adapter.register("scheduler", ["settings"])
    assert "did not ask for `modules`" in adapter.why_unreadable("scheduler", messages.Start(99))


def test_a_submitter_with_only_settings_sees_no_new_key_and_loses_no_pairs():
    adapter = adapter_for("submitter", TWO_USERS)
    assert adapter.register("submitter", ["settings"]).keys().isdisjoint({"modules", "bell"})
    submit = messages.Submit([replace(job, bell_pairs=None) for job in TWO_USERS.jobs], {})
    assert adapter.on_send("submitter", "preprocessor", submit).jobs == TWO_USERS.jobs


@pytest.mark.parametrize("core", [Submitter, Preprocessor])
async def test_bell_pairs_get_past_a_component_that_does_not_know_them(ftqmux_system, core):
    class Released(core):
        def handle(self, sender, message, out):
            if isinstance(message, messages.Order | messages.Submit):
                message = replace(message, jobs=[replace(j, bell_pairs=None) for j in message.jobs])
            super().handle(sender, message, out)

    doubles = {core.__name__.lower(): Released}
    system = await ftqmux_system(TWO_USERS, TWO | {"scheduler.latency": 0}, doubles=doubles)
    assert [job.finish for job in (await system.finish(check=True)).jobs] == [1000, 2000]
