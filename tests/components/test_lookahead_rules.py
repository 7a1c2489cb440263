"""The documented rules and numbers of `lookahead`, each checked where it starts to apply."""

from random import Random

import numpy as np
import pytest

from ftqmux.components.scheduler.policies.lookahead import Lookahead
from ftqmux.components.scheduler.policies.lookahead.budgeted_search import ArrivalTracker, Budget
from ftqmux.components.scheduler.policies.lookahead.exact_rounds import InterlockFinder
from ftqmux.components.scheduler.policies.lookahead.instance import (
    MAX_MIN,
    OLDEST_FIRST,
    PROPORTIONAL,
    Forecast,
    Instance,
    Options,
)
from ftqmux.components.scheduler.policies.lookahead.links import Links
from ftqmux.components.scheduler.policies.lookahead.list_scheduling import place_best_fit
from ftqmux.components.scheduler.policies.lookahead.local_search import (
    LargeJobSearch,
    LocalSearch,
    large_jobs,
)
from ftqmux.components.scheduler.policies.lookahead.objective import exact_cost, formulate
from ftqmux.components.scheduler.policies.lookahead.ordered_rounds import (
    OrderedRounds,
    SpreadEstimator,
)
from ftqmux.components.scheduler.policies.lookahead.precedence import OvertakingLimit, Precedence
from ftqmux.components.scheduler.policies.lookahead.rng import new_rng
from ftqmux.components.scheduler.policies.lookahead.rollout import simulate
from ftqmux.components.scheduler.policies.lookahead.shadow_prices import appraise
from ftqmux.components.scheduler.policy import Job, Round
from ftqmux.components.scheduler.search.gaps import GapFinder
from ftqmux.emulator.runtime.config import load_config
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.plan import Plan

ORDERED = {"execution.mode": "ordered"}
CHARGED = {"scheduler.latency": "measured", "micro_sec_per_cycle": 250}
"""A search step of 0.25 ms is charged as one step of the chip."""
FOUR_STATES_A_STEP = {
    "size_x": 21,
    "magic": {"columns": 1, "patches": 20, "period": 1, "success": 1, "output": 4},
}


def config(settings=None):
    return load_config({"scheduler.kind": "lookahead", "scheduler.latency": 0}, settings)


def waiting(*sizes):
    return [Job(i, 0, Shape(*size)) for i, size in enumerate(sizes)]


def round_of(jobs, plan=None, z=0, point=None):
    return Round(jobs, plan or Plan(20, 20), z, z if point is None else point, GapFinder())


def plan_with(*placed):
    """A plan of (w, h, l, x, y, z), with ids from 1,000."""
    round = round_of([Job(1000 + i, 0, Shape(*row[:3])) for i, row in enumerate(placed)])
    for job, row in zip(round.jobs, placed, strict=True):
        round.place(job, *row[3:])
    return round.plan


def scheduled(round, settings=None):
    Lookahead(config(settings)).schedule(round)
    return round


def instance(*jobs, rank=None, urgency=None, arriving=False, forecast=None):
    """An empty chip of 20 x 20, and jobs that are each a list of (w, h, length, need)."""
    options, zeros = Options.of([np.array(job) for job in jobs]), [0] * len(jobs)
    rank, urgency = np.array(rank or zeros), np.array(urgency or zeros, float)
    no_rows = np.empty((0, 7), np.int64)
    return Instance((20, 20), no_rows, options, rank, urgency, 0, arriving, forecast)


def by_option(formulation, values):
    return values[np.argsort(formulation.original_option)].tolist()


def cost(instance, *starts):
    """The cost of a draft in which the first jobs start at these z. Their x and y do not count."""
    formulation = formulate(instance)
    tags, lengths = np.argsort(formulation.original_option), instance.options.sizes[:, 2]
    rows = np.array([(0, 0, z, 1, 1, z + lengths[i], tags[i]) for i, z in enumerate(starts)])
    return exact_cost(formulation.problem, rows, len(rows))


# The keys


@pytest.mark.parametrize(
    ("settings", "window"),
    [
        ({}, 1024),
        ({"scheduler.batch_size": 7}, 1024),
        ({"scheduler.window": 7}, 7),
        ({"scheduler.window": 5000}, 4096),
    ],
)
def test_the_window(settings, window):
    assert Lookahead(config(settings)).window() == window


@pytest.mark.parametrize(
    ("settings", "jobs", "steps"),
    [
        ({}, 10, 320),  # 8 ms are 32 steps
        ({"lookahead.time_per_job": "1ms"}, 10, 40),
        ({"lookahead.time_per_job": "0ms"}, 10, 0),
        ({"lookahead.time_per_job": "1ms", "lookahead.effort": 3}, 10, 30),
        ({"lookahead.effort": 3}, 1000, 3 * 256),
        ({}, 1000, 8000),  # 256 jobs' steps would take more than 2 s
        ({"scheduler.time_limit": 0.5}, 1000, 2000),
    ],
)
def test_the_search_steps_that_jobs_add_to_the_budget(settings, jobs, steps):
    budget = Budget(config(settings))
    budget.deposit(jobs)
    assert budget.withdraw(share=1, available_z=1000, useful_steps=10**6) == steps


def test_a_search_takes_only_part_of_the_time_until_the_point():
    budget = Budget(config(CHARGED))
    budget.deposit(100)
    assert 0 < budget.withdraw(share=1, available_z=100, useful_steps=10**6) < 100


@pytest.mark.parametrize(
    ("settings", "count"), [({"lookahead.max_overtakes": 200}, 201), ({}, 300)]
)
def test_only_a_limit_that_is_set_keeps_later_arrivals_out_of_a_round(settings, count):
    jobs = [Job(i, i, Shape(1, 1, 1)) for i in range(300)]
    assert Precedence(config(settings)).candidates(round_of(jobs), 0).jobs == jobs[:count]


# The draft


def test_a_draft_reaches_2_point_4_mean_lengths_ahead():
    jobs = [[(20, 20, 800, 0)], [(20, 20, 1200, 0)]] * 5
    assert formulate(instance(*jobs)).problem.horizon == 2400


def test_a_draft_is_better_the_more_work_it_does_and_the_sooner():
    many = instance(*[[(10, 20, 1000, 0)]] * 20)
    assert cost(many, 0, 0) < cost(many, 0, 500) < cost(many, 0, 1000) < cost(many, 0)


def test_the_makespan_counts_once_all_jobs_are_drafted():
    """To start the large job first does the most work soonest, but the thin one then ends later."""
    both = instance([(1, 1, 1000, 0)], [(19, 19, 100, 0)])
    assert cost(both, 0, 200) < cost(both, 200, 0)


def test_waiting_counts_only_while_jobs_keep_arriving():
    """Either order keeps the chip full for 1,000 steps, but the short job first waits less."""
    jobs = [[(20, 20, 100, 0)], [(20, 20, 900, 0)], *[[(20, 20, 900, 0)]] * 5]
    for arriving in (False, True):
        case = instance(*jobs, arriving=arriving)
        assert (cost(case, 0, 100) < cost(case, 900, 0)) == arriving


@pytest.mark.parametrize(("z", "arriving"), [(400, True), (401, False)])
def test_arrivals_are_over_once_the_pause_outlasts_the_last_few(z, arriving):
    jobs = [Job(i, 100 * i, Shape(1, 1, 1)) for i in range(3)]
    assert ArrivalTracker().update(jobs, z) == arriving


def test_a_move_that_makes_the_draft_worse_is_not_kept():
    draw = Random(0).randint
    jobs = [[(draw(3, 12), draw(3, 12), draw(100, 900), 0)] for _ in range(40)]
    case = instance(*jobs)
    search = LocalSearch(case, new_rng(0))
    search.start_from(case.fixed)
    costs = [search.cost]
    for _ in range(8):
        search.step()
        costs.append(search.cost)
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]


@pytest.mark.parametrize("mode", ["exact", "ordered"])
def test_a_round_commits_only_the_jobs_that_are_about_to_start(mode):
    round = round_of(waiting(*[(10, 20, 1000)] * 6))
    assert [at.z for at in scheduled(round, {"execution.mode": mode}).placements] == [0, 0]


@pytest.fixture
def time_to_search(monkeypatch):
    """Collects the steps of the chip that each round may spend on its search, and skips that."""
    seen = []
    monkeypatch.setattr(Budget, "withdraw", lambda _, share, z, useful: seen.append(z) or 0)
    return seen


def test_an_idle_chip_waits_for_a_search_of_a_2000th_of_the_work(time_to_search):
    jobs = waiting(*[(20, 20, 10_000)] * 10)
    scheduled(round_of(jobs))
    scheduled(round_of(jobs, plan_with((1, 1, 5, 0, 0, 0))))
    assert time_to_search == pytest.approx([50, 0], abs=0.01)


# Uncertain lengths


def test_an_ordered_round_searches_for_a_200th_of_a_length():
    round = round_of(waiting(*[(10, 10, 4000)] * 30), z=7)
    assert Lookahead(config(ORDERED | CHARGED)).earliest(round) == 7 + 20


@pytest.mark.parametrize(("configured", "spread"), [(0, 0.2 / 0.6745), (0.5, 0.5)])
def test_the_spread_is_estimated_from_the_ends_seen_unless_it_is_set(configured, spread):
    """The median error is 0.2, and half of all normal errors are within 0.6745 deviations."""
    estimator = SpreadEstimator(configured)
    for job, end in zip(waiting(*[(1, 1, 1000)] * 3), (800, 1100, 5000), strict=True):
        estimator.track(job, 0)
        estimator.record_ends(round_of([], z=end))
    assert estimator.spread == pytest.approx(spread)


def test_the_search_is_told_the_estimated_spread():
    policy, (first, second) = Lookahead(config(ORDERED)), waiting(*[(20, 20, 1000)] * 2)
    policy.schedule(round_of([first, second]))
    later = round_of([first, second], z=1200)
    policy.schedule(later)
    assert policy._search_rounds.forecast(later)[1].spread == pytest.approx(0.2 / 0.6745)


# Magic states


@pytest.mark.parametrize(
    ("allocation", "simulated"),
    [("fair", MAX_MIN), ("proportional", PROPORTIONAL), ("oldest-first", OLDEST_FIRST)],
)
def test_the_search_counts_states_in_steps_of_the_whole_supply(allocation, simulated):
    settings = FOUR_STATES_A_STEP | {"magic.stock": 1000, "magic.allocation": allocation}
    round = round_of([], plan_with((5, 5, 300, 0, 0, 0)), z=100)
    round.stock, round.demands = 200, {1000: 3.0}
    _, forecast = OrderedRounds(config(settings)).forecast(round)
    assert (forecast.stock, forecast.max_stock, forecast.allocation) == (50, 250, simulated)
    assert forecast.needs.tolist() == [150]  # 200 more steps at three quarters of the supply


@pytest.mark.parametrize(("needs", "rates"), [((10, 0), [0.25, 0.25]), ((1000, 0), [1, 0])])
def test_jobs_are_priced_by_whichever_of_room_and_states_would_last_longer(needs, rates):
    """The room of both jobs would last for 500 steps, and their states for 10 or for 1,000."""
    options = Options.of([np.array([(10, 10, 1000, need)]) for need in needs])
    found = appraise((20, 20), options, options.sizes[:, 2]).value_rate
    assert found == pytest.approx(rates, abs=0.01)


def starts_and_ends(*jobs, allocation=MAX_MIN):
    """The rollout of two jobs (length, need) that are drafted side by side, in this order."""
    forecast = Forecast(np.zeros(0, int), np.zeros(0), 0.0, allocation=allocation)
    case = formulate(instance(*[[(10, 20, *job)] for job in jobs], forecast=forecast))
    tags = np.argsort(case.original_option)
    rows = np.array([(10 * i, 0, i, 10 * i + 10, 20, i + 1, tags[i]) for i in range(2)])
    simulate(case.problem, case.model, rows, 2)
    return rows[:, [2, 5]].tolist()


@pytest.mark.parametrize(("running", "start"), [(1000, 1000), (1001, 0)])
def test_a_job_is_held_back_for_at_most_ten_times_its_length(running, start):
    assert starts_and_ends((running, running), (100, 100))[1][0] == start


def test_oldest_first_is_simulated_as_max_min():
    """The second job gets 0.6 of the 0.8 that it draws, though it is listed first."""
    found = starts_and_ends((1000, 800), (1000, 400), allocation=OLDEST_FIRST)
    assert [end for _, end in found] == pytest.approx([1250, 1000], abs=1)


# A choice of shapes


def test_a_job_has_the_same_value_in_every_shape():
    """Its cheaper shape takes a quarter of the chip for 1,200 steps."""
    options = Options.of([np.array([(10, 10, 1200, 0), (20, 20, 1000, 0)])])
    lengths = options.sizes[:, 2]
    assert appraise((20, 20), options, lengths).value_rate * lengths == pytest.approx([300, 300])


@pytest.mark.parametrize(
    ("large", "small", "found"), [(32, 0, 30), (34, 0, 32), (35, 0, 0), (4, 34, 4), (4, 35, 5)]
)
def test_up_to_32_jobs_with_92_percent_of_the_volume_are_the_large_ones(large, small, found):
    """A small job has a hundredth of a large one's volume. 400 / 434 is 92.2%."""
    jobs = [[(10, 10, 100, 0), (5, 20, 100, 0)]] * large + [[(1, 1, 100, 0)]] * small
    assert len(large_jobs(instance(*jobs))) == found


def with_two_shapes(count):
    offered = (Shape(20, 20, 1000), 0.0), (Shape(20, 20, 1100), 0.0)
    return [job._replace(_offered=offered) for job in waiting(*[(20, 20, 1000)] * count)]


def test_a_batch_begins_with_a_search_of_its_large_jobs(monkeypatch):
    calls = []
    for kind in (LargeJobSearch, LocalSearch):
        monkeypatch.setattr(kind, "step", lambda self: calls.append(type(self)) or 1)
    scheduled(round_of(with_two_shapes(4)))
    assert (calls[0], calls[-1]) == (LargeJobSearch, LocalSearch)


def test_an_idle_chip_waits_for_that_for_an_eighth_of_the_possible_gain(
    monkeypatch, time_to_search
):
    """The work takes 4,000 steps, and the first draft is said to take 2,000 more."""
    monkeypatch.setattr(LocalSearch, "optimality_gap", 0.5)
    scheduled(round_of(with_two_shapes(4)))
    assert time_to_search == pytest.approx([250], abs=0.5)


# Priorities, users and overtaking


def test_each_rank_has_four_times_the_value_of_the_next_and_is_charged_for_waiting():
    formulation = formulate(instance(*[[(20, 20, 100, 0)]] * 3, rank=[0, 1, 2]))
    assert by_option(formulation, formulation.problem.value_rate) == pytest.approx([16, 4, 1])
    first, second, last = by_option(formulation, formulation.problem.wait_cost)
    assert first > second > last


@pytest.mark.parametrize(
    ("order", "side", "ranks"),
    [("fair-share", 5, [0, 0]), ("fair-share", 20, [0, 1]), ("priority", 5, [0, 1])],
)
def test_users_share_a_rank_unless_a_chipful_of_jobs_lies_between_their_turns(order, side, ranks):
    jobs = [
        job._replace(user=str(job.id), priority=-job.id) for job in waiting(*[(side, side, 9)] * 2)
    ]
    assert (
        Precedence(config({"scheduler.order": order})).candidates(round_of(jobs), 0).rank == ranks
    )


@pytest.mark.parametrize(("overtakes", "factor"), [(0, 1), (1, 1.25), (4, 2), (9, 2)])
def test_an_overtaken_job_is_valued_more_up_to_twice(overtakes, factor):
    limit = OvertakingLimit(4)
    for i in range(overtakes):
        limit.record_commit(Job(i, 10 + i, Shape(1, 1, 1)), 0)
    problem = formulate(instance([(20, 20, 100, 0)], urgency=[limit.urgency(arrival=0)])).problem
    assert problem.value_rate == pytest.approx([factor])


@pytest.mark.parametrize(("user", "may_start"), [("same", [0]), ("other", [0, 2])])
def test_only_jobs_of_its_own_user_overtake_a_job(user, may_start):
    oldest, passed, latest = (Job(i, i, Shape(1, 1, 1))._replace(user="same") for i in range(3))
    precedence = Precedence(config({"scheduler.order": "fair-share", "lookahead.max_overtakes": 1}))
    precedence.record_commit(passed._replace(user=user), 0)
    assert [
        job.id for job in precedence.candidates(round_of([oldest, latest]), 0).jobs
    ] == may_start


# Shapes of several boxes


def test_tries_at_interlocking_become_rare_where_they_gain_nothing(monkeypatch):
    """After the four tries that are in credit at first, there is one in every second round."""
    job = Job(0, 0, Shape.of([(0, 0, 0, 20, 20, 5), (0, 0, 5, 10, 20, 10)]))
    round, tries = round_of([job], plan_with((20, 20, 100, 0, 0, 0))), []
    monkeypatch.setattr(round, "first_fit", lambda _: tries.append(1) or (0, 0, 100, 0, False))
    finder = InterlockFinder(Budget(config()))
    for _ in range(20):
        finder.begin_round(spare_z=1000)
        for _ in range(10):
            assert finder.find(round, job, 100, np.empty((0, 8), np.int64), 0) is None
    assert len(tries) == 4 + 10


# Outcomes


def test_a_round_is_postponed_until_shortly_before_room_comes_free():
    round = round_of(waiting((20, 20, 800)), plan_with((20, 20, 10_000, 0, 0, 0)), point=10_000)
    assert (scheduled(round).outcome, round.placements) == ("postponed", [])
    assert 10_000 - 800 < round.resume_at < 10_000


@pytest.mark.parametrize(
    ("settings", "window", "jobs", "outcome"),
    [
        ({}, 11, 11, "fitted"),
        ({}, 11, 10, "searched"),
        ({}, 12, 12, "searched"),
        (ORDERED, 4, 4, "fitted"),
        (ORDERED, 5, 5, "searched"),
        (FOUR_STATES_A_STEP, 2, 2, "searched"),
    ],
)
def test_only_a_small_full_window_is_fitted(settings, window, jobs, outcome):
    round = round_of(waiting(*[(10, 10, 100)] * jobs))
    assert scheduled(round, settings | {"scheduler.window": window}).outcome == outcome


def test_a_fitted_round_commits_the_snuggest_job_however_far_ahead():
    """Only one job is placed. The one that fills the gap touches something on all four sides."""
    plan = plan_with((20, 20, 10**6, 0, 0, 0), (15, 20, 1000, 0, 0, 10**6))
    round = round_of(waiting((12, 12, 500), (5, 20, 1000), (3, 3, 1000)), plan)
    place_best_fit(round, round.jobs, hurry_below_z=0, links=Links(round, 1))
    assert [(at.job, at.x, at.z) for at in round.placements] == [(1, 15, 10**6)]
