from pathlib import Path

import pytest

from ftqmux.emulator.experiments.grid import expand
from ftqmux.emulator.experiments.progress import Progress, pilots_first
from ftqmux.emulator.experiments.store import open_store
from ftqmux.emulator.experiments.sweep_file import Sweep
from ftqmux.emulator.experiments.table import RunOutcome, read_sweep
from ftqmux.protocols.errors import InputError

DONE = RunOutcome("complete", "", {"speedup": 1.5}, {"optimal": 3, "a=b": 1})


def cases(seeds=3, name="=é", **config):
    variants = ({"name": name},)
    return expand(Sweep(1, ({"class": "A"},), seeds, config=config, variants=variants), Path())


def fill(folder, outcomes):
    with open_store(folder, cases(), None) as store:
        for case, outcome in zip(cases(), outcomes, strict=False):
            store.add(case, outcome)


def test_text_stays_text_in_the_file_and_comes_back_as_it_was(tmp_path):
    fill(tmp_path, [DONE, RunOutcome("failed", "@cmd,\n2")])
    lines = (tmp_path / "runs.csv").read_text(encoding="utf-8-sig").splitlines()
    assert ",A,'=é,0,complete," in lines[1]
    assert lines[2].endswith(',"\'@cmd, 2"')
    table = read_sweep(tmp_path)
    first, second = table.rows
    assert (table.keys, table.runs) == (["workload", "variant"], 3)
    assert (first.settings["variant"], first.figures) == ("=é", {"speedup": 1.5})
    assert (first.outcomes, second.error) == ({"optimal": 3, "a=b": 1}, "@cmd, 2")


def test_a_latency_of_zero_is_a_number_and_a_name_is_not(tmp_path):
    sweep = Sweep(1, ({"class": "A"},), grid={"link.latency": ["0"]}, variants=({"name": "0"},))
    [case] = expand(sweep, Path())
    with open_store(tmp_path, [case], None) as store:
        store.add(case, DONE)
    assert ",A,'0,0,0,complete," in (tmp_path / "runs.csv").read_text()


def test_a_kill_after_any_byte_loses_only_the_row_being_written(tmp_path):
    fill(tmp_path, [DONE, DONE])
    path = tmp_path / "runs.csv"
    whole = path.read_bytes()
    last_row = whole.rindex(b"\n", 0, -1) + 1
    for size in range(last_row, len(whole)):
        path.write_bytes(whole[:size])
        assert [row.seed for row in read_sweep(tmp_path).rows] == [0]
    with open_store(tmp_path, cases(), None) as store:
        store.add(cases()[1], DONE)
    assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"size_x": 21}, "2 of its 2 rows have a config"),
        ({"seeds": 1}, "1 of its 2 rows"),
        ({"seeds": 4}, "it has 3 runs and this one 4.*--extend"),
    ],
)
def test_a_changed_experiment_is_refused_and_nothing_is_touched(tmp_path, changed, cause):
    fill(tmp_path, [DONE, DONE])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause), open_store(tmp_path, cases(**changed), None):
        pass
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_blank_rows_are_skipped_and_a_row_of_totals_is_refused(tmp_path):
    fill(tmp_path, [DONE])
    path = tmp_path / "runs.csv"
    text = path.read_text(encoding="utf-8-sig")
    commas = text.splitlines()[0].count(",")
    path.write_text(f"{text}  \n{',' * commas}\n", encoding="utf-8")
    assert len(read_sweep(tmp_path).rows) == 1
    path.write_text(f"{text}Total{',0' * commas}\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 3: the status is '0'"):
        read_sweep(tmp_path)


def test_extending_keeps_the_rows_and_retrying_drops_the_failed_ones(tmp_path):
    fill(tmp_path, [RunOutcome("failed", "no"), DONE])
    with open_store(tmp_path, cases(4), None, extend=True) as store:
        assert len(store.rows) == 2
    with open_store(tmp_path, cases(4), None, retry_failed=True):
        assert [row.seed for row in read_sweep(tmp_path).rows] == [1]


def test_a_folder_in_other_use_is_refused(tmp_path):
    with (
        open_store(tmp_path / "a", cases(), None),
        pytest.raises(InputError, match="another sweep"),
    ):
        fill(tmp_path / "a", [])
    with pytest.raises(InputError, match="not empty and holds no sweep"):
        fill(tmp_path, [])


def test_a_kill_between_the_two_files_or_within_users_csv_doubles_no_user(tmp_path):
    shared = RunOutcome("complete", users={"007": {"done": 1}, "@ü": {"done": 2}})
    fill(tmp_path, [shared])
    runs, users = tmp_path / "runs.csv", tmp_path / "users.csv"
    one_run, first = runs.read_bytes(), len(users.read_bytes())
    with open_store(tmp_path, cases(), None) as store:
        store.add(cases()[1], shared)
    whole = users.read_bytes()
    assert ",'007," in whole.decode()
    assert ",'@ü," in whole.decode()
    for size in range(first, len(whole) + 1, 7):
        runs.write_bytes(one_run)
        users.write_bytes(whole[:size])
        assert [row.users for row in read_sweep(tmp_path).rows] == [shared.users]
        with open_store(tmp_path, cases(), None) as store:
            store.add(cases()[1], shared)
        assert users.read_bytes() == whole


def test_the_time_left_weighs_each_config_by_its_own_runs():
    quick, slow = cases(3), cases(3, size_x=21)
    progress = Progress(quick + slow, [], clock=iter([0.0, 5.5]).__next__)
    progress.note(quick[0], RunOutcome("failed", "no", {"wall_seconds": 1}))
    assert str(progress) == "1 of 6 runs, 1 failed"
    progress.note(slow[0], RunOutcome("complete", "", {"wall_seconds": 10}))
    # Two of each are left, 22 s of work, and 11 s of work took 5.5 s.
    assert str(progress) == "2 of 6 runs, 1 failed, about 11 s left"


def test_each_config_is_tried_once_before_any_is_repeated():
    few, many = cases(2), cases(3, size_x=21)
    assert pilots_first(few + many) == [many[0], few[0], few[1], many[1], many[2]]


def test_users_whose_names_differ_in_an_invisible_character_stay_apart(tmp_path):
    names = ["a b", "a\N{NO-BREAK SPACE}b", "a\nb"]
    fill(tmp_path, [RunOutcome("complete", users={name: {"done": 1} for name in names})])
    assert list(read_sweep(tmp_path).rows[0].users) == [*names[:2], "a\\nb"]


@pytest.mark.parametrize("finished", [[], [DONE]])
def test_a_foreign_users_csv_is_left_alone_and_the_runs_still_open(tmp_path, finished):
    fill(tmp_path, finished)
    (tmp_path / "users.csv").write_text("name,office\nchemists,7\n")
    assert len(read_sweep(tmp_path).rows) == len(finished)
    with pytest.raises(InputError, match="move the file away"):
        fill(tmp_path, [])
    assert (tmp_path / "users.csv").read_text() == "name,office\nchemists,7\n"
