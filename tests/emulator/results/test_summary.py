"""The figures of runs that are small enough to work out by hand."""

import math

import pytest
from msgspec.structs import asdict
from pytest import approx

from ftqmux.emulator.results.describe import summary_html, summary_rows
from ftqmux.emulator.results.verify import verify
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.records import Flow, RelocationRecord
from tests.emulator.results.by_hand import ORDERED, commit, factories, job, record, timed_out

NOISY = {"distance": 3, "physical": 0.001, "threshold": 0.1, "prefactor": 0.01}
"""3 x 0.01 x 0.01^2 = 3e-6 faults a patch and step."""


def mixed_run():
    """Ann's jobs run from t = 0 to 110 and from 110 to 160, and Bob's from 0 to 20."""
    return record(
        job((0, 0, 0, 10, 20, 100), user="ann"),
        job((0, 0, 100, 20, 20, 50), user="ann", arrival=10),
        timed_out((10, 0, 0, 10, 10, 20), user="bob", actual=99),
        job(user="bob", fates=[("cancelled", 5)]),
        job(user="cy", program=Shape(30, 1, 1), fates=[("rejected", 0, "too wide")]),
        settings=ORDERED | {"errors": NOISY},
        stalls=[(30, 10, "cooling"), (150, 7, "cooling")],
        rounds=[
            commit(0, 2, compute_us=30.0, outcome="optimal"),
            commit(status="abandoned", compute_us=1000.0),
            commit(1, id=2, point=10, announced=10, answered=10, compute_us=10.0),
        ],
    )


def test_every_figure_of_the_summary():
    result = mixed_run()
    failures = [1 - math.exp(-3e-6 * held) for held in (200 * 110, 400 * 50, 100 * 20)]
    assert asdict(result.summary) == {
        "done": 2,
        "timed_out": 1,
        "rejected": 1,
        "cancelled": 1,
        "unfinished": 0,
        "makespan": 160,
        "serial_time": 170,
        "speedup": 170 / 160,
        "bound_by": "space",
        "lower_bound": 105,
        "utilization": 42_000 / (400 * 160),
        "stalls": 2,
        "stalled": 10,
        "starved": 0,
        "rounds": 3,
        "relocations": 0,
        "mean_wait": approx(100 / 3),
        "p99_wait": 100,
        "max_wait": 100,
        "mean_slowdown": approx((1.1 + 3 + 1) / 3),
        "fairness": approx(3.05**2 / (2 * (2.05**2 + 1))),
        "mean_compute_us": 20.0,
        "outcomes": {"optimal": 1},
        "expected_failures": approx(sum(failures)),
        "least_distance": 5,  # 22,000 patch-steps take 6.6% at d = 3, and 0.11% at d = 5
        "why_no_distance": None,
        "physical_qubits": 400 * 2 * 9,
        "seconds": approx(160 * 31e-6),
        "bell_pairs": 0,
    }
    assert verify(result) == []


def test_every_figure_of_the_users():
    ann, bob, cy = map(asdict, mixed_run().users)
    assert ann == {
        "user": "ann",
        "jobs": 2,
        "done": 2,
        "timed_out": 0,
        "states": 0,
        "starved": 0,
        "mean_wait": 50,
        "p99_wait": 100,
        "max_wait": 100,
        "mean_slowdown": approx(2.05),
        "patch_steps": 40_000,
        "expected_failures": approx(2 - math.exp(-0.066) - math.exp(-0.06)),
    }
    assert [bob[key] for key in ("jobs", "done", "timed_out", "patch_steps")] == [2, 0, 1, 2000]
    assert {key: value for key, value in cy.items() if value} == {"user": "cy", "jobs": 1}


def test_a_run_in_which_nothing_ran():
    result = record(job(fates=[]), status="interrupted", rounds=[], serving=True)
    figures = {key: value for key, value in asdict(result.summary).items() if value}
    assert figures == {
        "unfinished": 1,
        "bound_by": "space",
        "fairness": 1,
        "physical_qubits": 768_800,
    }
    assert verify(result) == ["the result is partial: its status is interrupted"]


@pytest.mark.parametrize(("jobs", "p99"), [(99, 98), (100, 98), (101, 99), (200, 197)])
def test_p99_is_the_least_wait_that_99_in_100_do_not_pass(jobs, p99):
    result = record(*(job((0, 0, z, 1, 1, 1)) for z in reversed(range(jobs))))
    assert (result.summary.p99_wait, result.summary.max_wait) == (p99, jobs - 1)
    assert verify(result) == []


@pytest.mark.parametrize(("serving", "origin", "span"), [(False, 0, 1000), (True, 900, 100)])
def test_only_a_server_counts_from_the_first_arrival(serving, origin, span):
    result = record(
        job((0, 0, 900, 10, 20, 100), arrival=900),
        job((10, 0, 950, 10, 20, 50), arrival=920),
        rounds=[commit(0, point=900, answered=900), commit(1, point=950, answered=950)],
        serving=serving,
    )
    summary = result.summary
    assert (result.origin, summary.makespan) == (origin, 1000)
    assert (summary.speedup, summary.utilization) == (150 / span, 75 / span)
    assert f"no schedule can exceed {150 / span:.3f}" in dict(summary_rows(result))["speedup"]
    assert verify(result) == []


def test_a_run_of_one_step():
    relocation = RelocationRecord(5, 0, 0, [], [])
    result = record(job((0, 0, 0, 20, 10, 1)), relocations=[relocation])
    summary = result.summary
    assert (summary.speedup, summary.utilization, summary.relocations) == (1, 0.5, 1)
    assert verify(result) == []


def test_serial_time_counts_the_making_of_states_where_that_takes_longer():
    result = record(
        job((0, 0, 0, 10, 20, 100), magic=50),
        job((0, 0, 100, 10, 20, 151), magic=301, starved=51),
        settings=factories(2),
        flows=[Flow(0, 0.5, 0, {"": 0.5}), Flow(100, 3.01, 0, {"": 2})],
    )
    summary = result.summary
    assert (summary.serial_time, summary.starved, result.users[0].states) == (100 + 151, 51, 351)
    assert (summary.lower_bound, summary.bound_by) == (176, "magic")
    assert summary.utilization == 200 / 420
    assert summary.mean_slowdown == approx((1 + 2.51) / 2)
    assert verify(result) == []


def test_litinskis_minimal_setup_fails_in_0_219_percent_of_runs():
    """arXiv:1808.02892: 153 tiles for 11e8 steps at p = 1e-4 need distance 13."""
    errors = {"distance": 13, "physical": 1e-4}
    settings = {"errors": errors, "magic": {"error": 0}}
    result = record(job((0, 0, 0, 9, 17, 11 * 10**8), magic=10**8), settings=settings)
    assert result.jobs[0].failure == approx(0.00219, abs=5e-6)
    assert result.summary.least_distance == 13
    assert verify(result) == []


def test_litinskis_factory_takes_11e8_steps_for_1e8_states():
    magic = {"columns": 1, "success": 1}
    result = record(
        job((0, 0, 0, 9, 17, 11 * 10**8), magic=10**8, starved=10**9),
        settings={"magic": magic},
        flows=[Flow(0, 1, 0, {"": 1 / 11})],
    )
    assert result.summary.serial_time == result.summary.lower_bound == 11 * 10**8
    assert verify(result) == []


def test_a_failure_is_divided_among_its_causes():
    """Of 100 patches x 1,000 steps, 600 are work, 300 shortage and 100 a stall."""
    result = record(
        job((0, 0, 10, 10, 10, 900), magic=900, starved=300),
        settings=factories(error=1e-4) | {"errors": NOISY},
        stalls=[(10, 5, "before"), (11, 60, "early"), (909, 40, "late"), (910, 5, "after")],
    )
    only, failure = result.jobs[0], 1 - math.exp(-(0.3 + 0.09))
    assert only.failure == approx(failure)
    assert only.failure_from_stalls == approx(failure * 0.03 / 0.39)
    assert only.failure_from_shortage == approx(failure * 0.09 / 0.39)
    assert result.summary.least_distance is None  # the states alone are over the budget
    assert not [problem for problem in verify(result) if "failure" in problem]


def test_a_stall_costs_only_the_patches_that_a_stack_holds_then():
    stack = Shape.of([(0, 0, 0, 10, 10, 5), (0, 0, 5, 2, 1, 10)])
    result = record(
        job((0, 0, 0, 10, 10, 5), (0, 0, 5, 2, 1, 5), program=stack),
        settings={"errors": NOISY, "preprocessor": {"processes": []}},
        stalls=[(5, 100, "cooling")],
    )
    assert result.jobs[0].failure == approx(1 - math.exp(-3e-6 * (500 + 10 + 200)))
    assert verify(result) == []


@pytest.mark.parametrize(
    ("errors", "failure", "least"),
    [
        ({"physical": 0}, 0, 1),
        ({"physical": 0.9, "threshold": 1e-6, "distance": 1001}, 1, None),
        ({"physical": 0.01, "distance": 1, "budget": 0.1}, 1 - math.exp(-0.1), 1),
    ],
)
def test_errors_at_the_extremes(errors, failure, least):
    result = record(job((0, 0, 0, 1, 1, 1)), settings={"errors": errors})
    assert (result.jobs[0].failure, result.summary.least_distance) == (approx(failure), least)
    assert verify(result) == []


def test_a_stall_costs_nothing_on_perfect_qubits():
    perfect = {"errors": {"physical": 0}}
    result = record(job((0, 0, 0, 1, 1, 2)), settings=perfect, stalls=[(1, 9, "cooling")])
    assert result.jobs[0].failure_from_stalls == 0


def test_the_summary_in_words():
    rows = dict(summary_rows(mixed_run()))
    assert rows["jobs"] == "2 done (1 timed out, 1 rejected, 1 cancelled)"
    assert rows["stalls"] == "2 (the chip lost 17 steps to cooling)"
    assert rows["users"] == (
        "3 (their mean slowdowns range from 1.00 to 2.05; "
        "fairness 0.894, where 1 means equal slowdowns)"
    )
    assert rows["failures"].startswith(
        "0.128 (jobs expected to have a logical error; code distance 5 is enough"
    )


def test_a_cause_from_outside_stays_text():
    stalls = [(z, z, f"<b>\x1b{z}") for z in range(1, 7)]
    result = record(job((0, 0, 0, 1, 1, 9)), stalls=stalls)
    words = dict(summary_rows(result))["stalls"]
    assert words.startswith("6 (the chip lost 6 steps to <b>\\x1b6, ")
    assert words.endswith("3 steps to other causes)")
    assert "<b>" not in summary_html(result)
