"""Several supplies on seeded random cases, against a plain reference that goes step by step."""

import math
from collections import Counter
from random import Random

import pytest

from ftqmux import Allocation, load_config
from ftqmux.components.qpu.allocation import Claim
from ftqmux.components.qpu.chip.ordered.draws import NEVER
from ftqmux.components.qpu.chip.ordered.supplies import Supplies
from ftqmux.components.qpu.chip.ordered.supply import Consumer

MODULES, BELL_RATE = 4, 0.7
RATES = {supply: 1.0 if supply < MODULES else BELL_RATE for supply in range(2 * MODULES - 1)}


class LargestFirst(Allocation):
    """Ranks the jobs differently at each supply, so that they can block each other."""

    def divide(self, supply, claims):
        return in_turn(supply, claims, key=lambda claim: -claim.demand)


def in_turn(supply, claims, key):
    shares = {}
    for claim in sorted(claims, key=key):
        shares[claim.job] = min(claim.demand, supply)
        supply -= shares[claim.job]
    return [shares[claim.job] for claim in claims]


def max_min(supply, demands):
    shares = {}
    for served, key in enumerate(sorted(demands, key=demands.get)):
        shares[key] = min(demands[key], supply / (len(demands) - served))
        supply -= shares[key]
    return shares


def fair(supply, claims):
    users, shares = Counter(), {}
    for claim in claims:
        users[claim.user] += claim.demand
    for user, portion in max_min(supply, users).items():
        shares |= max_min(portion, {c.job: c.demand for c in claims if c.user == user})
    return [shares[claim.job] for claim in claims]


RULES = {
    "fair": fair,
    "proportional": lambda s, claims: [
        c.demand * s / sum(c.demand for c in claims) for c in claims
    ],
    "oldest-first": lambda s, claims: in_turn(s, claims, key=lambda c: (c.arrival, c.job)),
    f"{__name__}:LargestFirst": LargestFirst(None).divide,
}


def drawn(jobs, speeds, supply):
    return sum(jobs[id].demands.get(supply, 0) * speed for id, speed in speeds.items())


def plain_speeds(rule, jobs, empty):
    """The five steps in the docstring of components/qpu/chip/ordered/sharing.py."""
    settled = {}
    while speeds := {id: 1.0 for id in jobs if id not in settled}:
        left = {s: RATES[s] - drawn(jobs, settled, s) for s in empty}
        for s in empty:
            wants = {id: job.demands.get(s, 0) * settled.get(id, 1) for id, job in jobs.items()}
            claims = [jobs[id].claim._replace(demand=want) for id, want in wants.items() if want]
            if sum(wants.values()) > RATES[s] and any(wants[id] for id in speeds):
                shares = zip(claims, rule(RATES[s], claims), strict=True)
                offers = {claim.job: share for claim, share in shares if claim.job in speeds}
                for id, offer in offers.items():
                    speeds[id] = min(speeds[id], offer * left[s] / sum(offers.values()) / wants[id])
        if not settling(jobs, speeds, left):
            speeds = speeds if any(speeds.values()) else dict.fromkeys(speeds, 1e-30)
            factors = [left[s] / used for s in empty if (used := drawn(jobs, speeds, s))]
            factor = min([1 / max(speeds.values()), *factors])
            speeds = {id: speed * factor for id, speed in speeds.items()}
        settled |= settling(jobs, speeds, left)
    return settled


def settling(jobs, speeds, left):
    used_up = {s for s in left if left[s] - drawn(jobs, speeds, s) <= 1e-9 * RATES[s]}
    return {id: v for id, v in speeds.items() if v > 1 - 1e-12 or used_up & jobs[id].demands.keys()}


def plain_run(rule, capacity, starts):
    """Return each job's end, and what each supply gives at the beginning of each step."""
    running, done, ends, given = {}, Counter(), {}, []
    stock, empty = dict.fromkeys(RATES, 0.0), set(RATES)

    def reconsider_group(job):
        group = set(job.demands)
        for _ in RATES:
            for other in running.values():
                if group & other.demands.keys():
                    group |= other.demands.keys()
        empty.difference_update(s for s in group if stock[s] > 1e-9)

    while len(ends) < len(starts):
        z, rest = len(given), 1.0
        for job in (job for start_z, job in starts if start_z == z):
            running[job.claim.job] = job
            reconsider_group(job)
        while rest > 0:
            speeds = plain_speeds(rule, running, empty)
            gains = {s: RATES[s] - drawn(running, speeds, s) for s in RATES}
            assert all(gains[s] > -1e-8 for s in empty), "no supply is overdrawn"
            for id in (id for id in running if speeds[id] < 1 - 1e-9):
                assert any(gains[s] < 1e-8 for s in empty & running[id].demands.keys())
            if rest == 1:
                given.append({s: RATES[s] - gains[s] for s in RATES})
            lasts = {s: stock[s] / -gains[s] for s in RATES if s not in empty and gains[s] < 0}
            part = min([rest, *lasts.values()])
            for id in running:
                done[id] += part * speeds[id]
            for s in range(MODULES):
                stock[s] = max(0, min(capacity, stock[s] + part * gains[s]))
            empty.update(s for s in lasts if lasts[s] <= part)
            rest -= part
        for id in [id for id, job in running.items() if done[id] >= job.work - 1e-9]:
            reconsider_group(running.pop(id))
            ends[id] = z + 1
    return ends, given


def random_starts(rng):
    starts = []
    for id, z in enumerate(sorted(rng.randrange(40) for _ in range(rng.randint(2, 9)))):
        low = rng.randrange(MODULES)
        high = min(MODULES - 1, low + rng.choice([0, 1, 1, 3]))
        supplies = [*range(low, high + 1), *range(MODULES + low, MODULES + high)]
        demands = {s: rng.uniform(0.1, 2.5) for s in supplies if rng.random() < 0.8} or {low: 1.3}
        claim = Claim(id, 0, rng.choice("abc"), 0, rng.randrange(5), {})
        starts.append((z, Consumer(claim, demands, rng.randint(3, 20), NEVER, id)))
    return starts


def supplies_for(rule, capacity, events):
    magic = {"columns": 1, "patches": 5, "period": 1, "success": 1, "stock": capacity}
    settings = {"modules.count": MODULES, "bell.rate": BELL_RATE, "magic.allocation": rule}
    return Supplies(load_config({"magic": magic}, settings), events)


def real_run(rule, capacity, starts):
    events, ends, waiting = [], {}, list(starts)
    supplies = supplies_for(rule, capacity, events)
    while len(ends) < len(starts):
        z = min(supplies.first_end_z(), waiting[0][0] if waiting else NEVER)
        leaving = list(supplies.ended(z))
        joining = [] if leaving else [job for start_z, job in waiting if start_z == z]
        del waiting[: len(joining)]
        ends |= dict.fromkeys(leaving, z)
        for group in supplies.reallocate(z, joining, leaving):
            group.update_ends()
        supplies.check_invariants()
    return ends, [event.flow for event in events]


@pytest.mark.parametrize("capacity", [0, 6])
@pytest.mark.parametrize("rule", RULES)
def test_ends_and_flows_are_those_of_the_plain_reference(rule, capacity):
    for seed in range(25):
        starts = random_starts(Random(seed))
        ends, flows = real_run(rule, capacity, starts)
        plain_ends, given = plain_run(RULES[rule], capacity, starts)
        assert ends == plain_ends, seed
        assert [flow.z for flow in flows] == sorted(flow.z for flow in flows)
        latest = dict.fromkeys(RATES, 0)
        for z, expected in enumerate(given):
            for flow in (flow for flow in flows if math.ceil(flow.z) == z):
                supply = flow.module if flow.seam is None else MODULES + flow.seam
                latest[supply] = sum(flow.shares.values())
            assert latest == pytest.approx(expected, abs=1e-7), (seed, z)


def consumer(id, demands):
    return Consumer(Claim(id, 0, str(id), 0, 0, {}), demands, 100, NEVER, id)


@pytest.mark.parametrize("rule", ["fair", f"{__name__}:LargestFirst"])
def test_jobs_that_hold_each_other_back_are_sped_up_until_a_supply_is_used_up(rule):
    supplies = supplies_for(rule, 0, None)
    supplies.reallocate(0, [consumer(0, {0: 10, 1: 1}), consumer(1, {0: 1, 1: 10})], [])
    assert supplies.work_done(11) == pytest.approx({0: 1, 1: 1})


def test_a_start_or_an_end_is_worked_out_only_for_the_supplies_that_are_joined_to_its_own():
    def shared_anew(*arguments):
        return [[s.number for s in group.supplies] for group in supplies.reallocate(*arguments)]

    supplies = supplies_for("fair", 0, None)
    supplies.reallocate(0, [consumer(0, {0: 2}), consumer(1, {3: 2})], [])
    assert shared_anew(1, [consumer(2, {0: 1, 1: 1, 4: 1})], []) == [[0, 1, 4]]
    assert shared_anew(2, [], [2]) == [[0], [1], [4]]
    assert shared_anew(3, [], [0]) == [[0]]
