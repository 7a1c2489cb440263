"""Arrivals for a user's own jobs, in `generate` and in sweeps."""

from collections import Counter

import pytest

import ftqmux
from ftqmux import InputError, generate, load_workload
from tests.support import ROOT, command, cuboids

TABLE = "name,width,height,length,magic,user,arrival,repeats\na,10,20,100,400,ann,7,3\n"
MIX = f"{TABLE}b,10,20,100,0,bob,9,1\n"
ONE_STATE_A_STEP = {"size_x": 21, "magic": {"columns": 1, "patches": 20, "period": 1, "success": 1}}


@pytest.fixture
def table(tmp_path):
    (tmp_path / "jobs.csv").write_text(MIX)
    return tmp_path / "jobs.csv"


def arrivals(workload):
    return [job.arrival for job in workload.jobs]


def test_without_a_number_each_job_is_taken_once_in_order(table):
    own = load_workload(table)
    spaced = generate(own, arrivals="even", interval=50)
    assert [(job.name, job.user) for job in spaced.jobs] == [("a", "ann")] * 3 + [("b", "bob")]
    assert arrivals(spaced) == [0, 50, 100, 150]
    assert arrivals(own) == arrivals(generate(table)) == [7, 7, 7, 9]
    assert arrivals(generate(table, arrivals="together")) == [0] * 4


def test_drawn_jobs_keep_their_proportions_in_an_order_that_the_seed_fixes(table):
    drawn = generate(table, jobs=400, arrivals="poisson", interval=10)
    assert Counter((job.name, job.magic) for job in drawn.jobs) == {("a", 400): 300, ("b", 0): 100}
    assert drawn.jobs[-1].arrival == pytest.approx(4000, rel=0.15)
    assert drawn == generate(table, jobs=400, arrivals="poisson", interval=10)
    assert generate(table, jobs=400).jobs != generate(table, jobs=400, seed=1).jobs


def test_only_the_traits_that_are_asked_for_replace_a_jobs_own(table):
    jobs = generate(table, priority=2, magic=0.5).jobs
    assert [(job.user, job.priority, job.magic) for job in jobs[2:]] == [
        ("ann", 2, 50),
        ("bob", 2, 50),
    ]


def test_load_counts_room_and_magic_states(tmp_path):
    """Two jobs fit side by side, so one ends every 50 steps, or every 400 for lack of states."""
    (tmp_path / "a.csv").write_text(TABLE)
    options = {"arrivals": "even", "load": 0.5}
    assert arrivals(generate(tmp_path / "a.csv", **options)) == [0, 100, 200]
    starved = generate(tmp_path / "a.csv", **options, config=ONE_STATE_A_STEP)
    assert arrivals(starved) == [0, 800, 1600]


def test_the_command_draws_from_a_folder_of_circuits(tmp_path):
    folder, out = ROOT / "examples/circuits", tmp_path / "drawn.json"
    flags = f"--jobs 6 --arrivals even --load 0.9 --set size_x=40 --out {out}"
    assert "wrote 6 jobs from" in command("generate", str(folder), *flags.split()).stdout
    drawn = load_workload(out)
    assert Counter(job.name for job in drawn.jobs) == {"adder": 2, "grover": 2, "ising": 2}
    assert sorted(set(arrivals(drawn))) == arrivals(drawn)
    assert "choose another name" in command("generate", str(out), "--out", str(out)).stderr


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("missing.csv", {}, "no such file"),
        ("GH", {}, "unknown class 'GH'"),
        (ftqmux.Workload(), {"jobs": 1}, "no jobs to draw from"),
        (ftqmux.Shape(1, 1, 1), {"mix": "text"}, "mix is for the paper's classes"),
        (ROOT / "examples/circuits", {"spread": 0.1}, "a circuit has none until it is compiled"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(InputError, match=message):
        generate(source, **options)


def test_one_sweep_finds_the_load_that_a_machine_sustains(tmp_path):
    """At a load of 2, job i arrives at 25 i. It starts at 100 (i // 2), or 25 later if i is odd."""
    (tmp_path / "a.csv").write_text(TABLE)
    entry = {"jobs": 10, "arrivals": "even", "load": [0.5, 2]}
    workloads = [{"file": tmp_path / "a.csv", **entry}, {"file": cuboids((10, 20, 100)), **entry}]
    rows = ftqmux.sweep(workloads=workloads, config={"scheduler.latency": 0}, workers=1)
    assert [(row["load"], row["done"], row["max_wait"]) for row in rows] == [
        (0.5, 10, 0),
        (2, 10, 200),
    ] * 2
    assert rows[-1]["workload"] == "workloads[1]"


def test_a_changed_file_is_another_experiment(table, tmp_path):
    study = {"workloads": [{"file": table, "jobs": 2}], "config": {"scheduler.latency": 0}}
    ftqmux.sweep(study, tmp_path / "out")
    table.write_text(TABLE)
    with pytest.raises(InputError, match="holds another experiment"):
        ftqmux.sweep(study, tmp_path / "out")


def test_a_folder_with_the_name_of_a_class_is_not_passed_over_in_silence(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    ftqmux.generate("c", jobs=1)
    assert not caplog.text
    (tmp_path / "c").mkdir()
    ftqmux.generate("c", jobs=1)
    assert "c is read as class C; for your own jobs, write ./c" in caplog.text
