"""What `System.finish` and `ftqmux.run` say of crashes and refusals, and what they let pass."""

import pickle
import traceback
import warnings

import numpy as np
import pytest

import ftqmux
from ftqmux.emulator.testing.scenarios import scenario
from ftqmux.testing import Core, Placement, System, messages
from tests.support import cuboids
from tests.system.planted.bugs import Content, Stacker, editing

THREE = cuboids(*[(20, 20, 1000)] * 3)
BASE = {
    "scheduler": {"batch_size": 1, "latency": "100steps"},
    "schedule_point.lease": "2000steps",
    "link.retry": "500steps",
}
DEFRAG = BASE | {"enable_defrag": True}


class Broken(Content):
    def answer(self, request):
        raise KeyError("my bug")


async def test_a_failed_run_raises_or_warns_or_is_silent_as_the_test_asks():
    settings = DEFRAG | {"supervision.restarts": 0}
    async with System(THREE, settings, doubles={"defragmenter": Broken}) as system:
        cause = r'(?s)restarts are used up.*in answer\n +raise KeyError\("my bug"\)'
        with pytest.raises(AssertionError, match=cause):
            await system.finish(check=True)
        with pytest.warns(UserWarning, match=cause) as caught:
            assert (await system.finish()).status == "failed"
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            assert (await system.finish(check=False)).status == "failed"


async def test_a_healthy_run_gives_no_warning():
    async with System(THREE, BASE) as system:
        with warnings.catch_warnings(action="error"):
            assert (await system.finish()).summary.done == 3


async def test_a_run_that_fails_by_the_tests_own_kill_has_still_failed():
    async with System(THREE, BASE) as system:
        system.kill("qpu")
        with pytest.raises(AssertionError, match="the run failed: the qpu was killed"):
            await system.finish(check=True)


async def test_a_submitter_that_says_too_soon_that_all_is_done_leaves_jobs_unfinished():
    class Hasty(Content):
        def handle(self, sender, message, out):
            out.send("bus", messages.Finished(3))

    async with System(THREE, BASE, doubles={"submitter": Hasty}) as system:
        with pytest.raises(AssertionError, match="not queued by the qpu: 0, 1, 2"):
            await system.finish(check=True)


async def test_an_ordered_kill_does_not_excuse_a_crash_of_the_same_component():
    class Once(Content):
        crashes = [KeyError("my bug")]

        def answer(self, request):
            if request.round == 1 and self.crashes:
                raise self.crashes.pop()
            return super().answer(request)

    settings = DEFRAG | {"supervision.restart_delay": "10steps"}
    async with System(THREE, settings, doubles={"defragmenter": Once}) as system:
        system.kill("defragmenter")
        with pytest.raises(AssertionError, match=r"did not cause\nAt .* KeyError") as caught:
            await system.finish(check=True)
    assert "killed" not in str(caught.value)


@pytest.mark.parametrize("trap", ["hold", "drop"])
@pytest.mark.parametrize("kind", ["grant", "commit"])
async def test_a_round_that_the_test_has_made_late_is_excused(trap, kind):
    async with System(THREE, BASE) as system:
        caught = getattr(system, trap)(kind, round=1)
        await system.expect("refused", reason="round-closed")
        await system.expect("accepted")
        caught.release()
        assert (await system.finish(check=True)).summary.done == 3


async def test_a_trap_in_one_round_does_not_excuse_a_refusal_in_another():
    class Forgetful(Stacker):
        def on_grant(self, grant, out):
            if grant.round != 2:
                super().on_grant(grant, out)

    async with System(THREE, BASE, doubles={"scheduler": Forgetful}) as system:
        system.drop("commit", round=0)
        with pytest.raises(AssertionError, match=r"round 2 \(round-closed\)") as caught:
            await system.finish(check=True)
    assert [sent.message.round for sent in system.sent("refused")] == [0, 2]
    assert "round 0" not in str(caught.value)


@pytest.mark.parametrize("seed", range(40))
async def test_the_faults_of_a_config_are_excused_with_all_that_follows_from_them(seed):
    workload, config, _ = scenario(seed)
    async with System(workload, config) as system:
        result = await system.finish(check=False)
        if result.error:
            assert result.error.startswith("the qpu ")
        else:
            await system.finish(check=True)


@pytest.mark.parametrize(
    ("act", "why"),
    [
        (lambda out: out.send("qpu", messages.Relocate("0", 0, [])), r"got `str` - at .*round"),
        (lambda out: out.send("qpu", messages.Relocate(0, -1, [])), r">= 0 - at .*version"),
        (
            lambda out: out.send("qpu", messages.Relocate(0, 0, None)),
            r"`(None|null)` .*relocations",
        ),
        (lambda out: out.send("qpu", messages.Relocate(0, 0, [object()])), "type object cannot"),
        (lambda out: out.send("qpu", messages.Relocate(2**70, 0, [])), "unencodable"),
        (lambda out: out.send("qpu", "relocate"), "Expected `object`, got `str`"),
        (lambda out: out.send(messages.Relocate(0, 0, []), "qpu"), "Expected `str`, got `object`"),
        (lambda out: out.send("QPU", messages.Relocate(0, 0, [])), "may not send `relocate`"),
        (lambda out: out.set_timer("soon", 0.5), r"set_timer\('soon', 0.5\)"),
    ],
)
async def test_what_a_double_gets_wrong_is_refused_in_its_name_and_harms_nobody(act, why):
    class Sloppy(Content):
        def handle(self, sender, message, out):
            if isinstance(message, messages.Defragment) and message.round == 0:
                act(out)
            super().handle(sender, message, out)

    async with System(THREE, DEFRAG, doubles={"defragmenter": Sloppy}) as system:
        with pytest.raises(AssertionError, match=f"what the defragmenter sent: .*{why}"):
            await system.finish(check=True)
        result = await system.finish(check=False)
    assert [(each.component, each.kind) for each in result.incidents] == [
        ("defragmenter", "refused")
    ]
    assert result.summary.done == 3


async def test_a_malformed_report_of_a_double_fails_the_run_as_on_the_socket():
    def edit(sent):
        return messages.Report(None) if isinstance(sent, messages.Report) else sent

    async with System(THREE, BASE, doubles={"qpu": editing(edit)}) as system:
        with pytest.raises(AssertionError, match="the record has a hole, since the bus refused"):
            await system.finish(check=True)


async def test_a_double_may_send_the_numbers_of_numpy_and_tuples_for_lists():
    class Numeric(Stacker):
        def on_grant(self, grant, out):
            at = Placement(self.waiting[0], np.int64(0), np.int32(0), np.int64(grant.horizon))
            out.send("qpu", messages.Commit(grant.round, grant.plan.version, (at,)))

    async with System(THREE, BASE, doubles={"scheduler": Numeric}) as system:
        assert (await system.finish(check=True)).summary.makespan == 3000


async def test_a_stale_version_is_no_incident_if_nothing_was_to_move():
    class Careless(Content):
        def answer(self, request):
            return messages.Relocate(request.round, 0, [])

    async with System(THREE, DEFRAG, doubles={"defragmenter": Careless}) as system:
        assert (await system.finish(check=True)).incidents == []


async def test_a_double_that_cannot_be_built_is_shown_with_the_cause():
    class Unbuildable(Core):
        def __init__(self, config):
            self.size = config.size_z

    async with System(THREE, BASE, doubles={"scheduler": Unbuildable}) as system:
        with pytest.raises(AssertionError, match=r"(?s)scheduler failed.*= config\.size_z"):
            await system.finish(check=True)


class CrashesInItsSecondRound(ftqmux.Policy):
    """Every restart begins the count anew, so with a batch of one it still gets through."""

    rounds = 0

    def warm_up(self, rehearsal):
        pass

    def schedule(self, round):
        self.rounds += 1
        if self.rounds == 2:
            raise KeyError("my bug")
        round.place(round.jobs[0], *round.first_fit(round.jobs[0]))


CRASHING = BASE | {"scheduler.kind": "tests.system.test_finish:CrashesInItsSecondRound"}


@pytest.mark.parametrize("in_process", [True, False])
def test_the_error_of_a_run_shows_the_traceback_of_the_policy(in_process):
    with pytest.raises(ftqmux.RunError) as caught:
        ftqmux.run(THREE, CRASHING | {"supervision.restarts": 0}, in_process=in_process)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert str(error) == error.result.error
        printed = "".join(traceback.format_exception_only(error))
        assert printed.count('in schedule\n    raise KeyError("my bug")') == 1


def test_a_run_warns_of_a_crash_that_it_has_survived(caplog):
    assert ftqmux.run(THREE, CRASHING, in_process=True).summary.done == 3
    [warning] = caplog.messages
    assert "the scheduler failed: KeyError: 'my bug' (test_finish.py" in warning
    assert "1 more time" in warning


@pytest.mark.parametrize("action", ["kill", "freeze"])
def test_a_run_does_not_warn_of_a_death_that_a_fault_has_ordered(caplog, action):
    fault = {"action": action, "component": "scheduler", "at": "50steps"}
    result = ftqmux.run(THREE, BASE | {"faults": [fault]}, in_process=True)
    assert "death" in [incident.kind for incident in result.incidents]
    assert caplog.messages == []
