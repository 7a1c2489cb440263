"""What a result says of a chip of several modules, in runs that are written down by hand."""

import csv
import math

from pytest import approx

from ftqmux.emulator.results.describe import summary_rows
from ftqmux.emulator.results.tables import write_jobs
from ftqmux.protocols.records import Flow
from tests.emulator.results.by_hand import job, modules, record, two_supplies


def test_a_result_has_each_jobs_seams_and_pairs_and_the_flows_by_supply():
    result = two_supplies()
    assert [(job.seams, job.bell_pairs) for job in result.jobs] == [([0], 4000), ([], 0)]
    assert result.summary.bell_pairs == 4000
    chain = result.modules
    assert (chain.count, chain.crossing, chain.rate) == (2, "needed", 1)
    assert chain.flows == [Flow(0, 4, 0, {"a": 1}, seam=0), Flow(4000, 0, 0, seam=0)]
    assert [(flow.module, flow.z) for flow in result.magic.flows] == [
        *((0, 0), (1, 0), (0, 2000), (0, 4000), (1, 4000))
    ]
    assert dict(summary_rows(result))["Bell pairs"] == (
        "4,000 (used by the jobs; each seam supplies 1 per step; 1 job lay across a seam; "
        "jobs lost 4,000 steps waiting for magic states or Bell pairs)"
    )


def test_a_job_that_only_touches_a_seam_does_not_lie_across_it():
    boxes = (0, 0, 0, 5, 20, 10), (5, 20, 0, 5, 21, 10), (10, 19, 0, 5, 42, 10)
    result = record(*(job(box, bell_pairs=0) for box in boxes), settings=modules(4))
    assert [job.seams for job in result.jobs] == [[], [1], [0, 1, 2]]


def test_the_table_of_jobs_has_pairs_and_seams_only_with_several_modules(tmp_path):
    write_jobs(two_supplies(), tmp_path / "jobs.csv")
    rows = csv.DictReader((tmp_path / "jobs.csv").read_text().splitlines())
    assert [(row["bell_pairs"], row["seams"]) for row in rows] == [("4000", "1"), ("0", "0")]
    one_module = record(job((0, 0, 0, 5, 5, 10), attributes={"seams": "mine"}))
    assert one_module.table()[0]["seams"] == "mine"
    assert "bell_pairs" not in one_module.table()[0]
    assert "modules" not in one_module.to_dict()
    assert not {"bell_pairs", "seams"} & set(one_module.to_dict()["jobs"][0])


def test_the_errors_of_the_pairs_add_to_a_jobs_failure():
    settings = modules(2, error=1e-4) | {"errors": {"distance": 3, "physical": 1e-6}}
    result = record(job((0, 0, 0, 10, 30, 1000), bell_pairs=500), settings=settings)
    assert result.jobs[0].failure == approx(1 - math.exp(-300_000 * 0.3 * 1e-8 - 500 * 1e-4))
    assert (result.summary.least_distance, result.summary.why_no_distance) == (None, "bell-pairs")
    assert "lower bell.error" in dict(summary_rows(result))["failures"]
