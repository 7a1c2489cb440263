"""Checks the paired comparisons of scripts/bench_sweeps.py against hand calculations."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts")
    return import_module("bench_sweeps")


def runs(**makespans_by_class):
    return [
        {"workload": name, "seed": seed, "makespan": makespan}
        for name, makespans in makespans_by_class.items()
        for seed, makespan in enumerate(makespans)
    ]


def test_classes_are_averaged_for_each_seed_before_the_interval_is_taken(bench):
    # The seeds save 10%, 20% and 30%. The margin is t(2) x 10 / sqrt(3) = 4.3027 x 5.7735 = 24.84.
    baseline = runs(A=[100, 200, 400], B=[100, 100, 100])
    faster = runs(A=[95, 160, 240], B=[85, 80, 80])[::-1]
    saving = bench.percent_change(faster, baseline, "makespan", saved=True)
    assert saving == ["20.00", "-4.84", "44.84"]


def test_one_seed_has_no_interval_and_a_baseline_of_zero_has_no_change(bench):
    assert bench.percent_change(runs(A=[150]), runs(A=[100]), "makespan") == ["50.00", "", ""]
    assert bench.percent_change(runs(A=[150]), runs(A=[0]), "makespan") == ["", "", ""]
