import re

import pytest

from ftqmux.emulator.cli.running import build_config
from ftqmux.emulator.inputs.config.config_file import config_as_toml
from ftqmux.emulator.runtime.config import load_config
from ftqmux.protocols.errors import InputError


def test_flags_override_set_which_overrides_the_file(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text("seed = 1\nsize_x = 6\nsize_y = 2e1\n[scheduler]\nbatch_size = 3.0\n")
    config = build_config(
        path, ["seed=2", "size_x = 7", "scheduler.latency=5ms"], seed=3, defrag=None
    )
    assert (config.seed, config.size_x, config.size_y) == (3, 7, 20)
    assert (config.scheduler.batch_size, config.scheduler.latency) == (3, "5ms")


@pytest.mark.parametrize(
    ("theirs", "processes", "ours"),
    [
        ("cornergreedy", ["convert-to-cuboid"], "corner-greedy"),
        ("greedy", [], "first-fit"),
        ("lp", ["convert-to-cuboid"], "milp"),
        ("lp", [], "polycube-milp"),
    ],
)
def test_the_authors_names_for_schedulers(theirs, processes, ours):
    config = load_config({"scheduler.kind": theirs, "preprocessor.processes": processes})
    assert config.scheduler.kind == ours


def test_the_config_as_run_loads_again(tmp_path):
    fault = {"action": "cut", "route": "*->qpu", "round": 2, "duration": "1s"}
    config = load_config({"faults": [fault], "links": [{"route": "qpu->*", "drop": 0.5}]})
    (tmp_path / "c.toml").write_text(config_as_toml(config))
    assert load_config(tmp_path / "c.toml") == config


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[scheduler]\nbatchsize = 3",
            "unknown key 'scheduler.batchsize'; did you mean 'scheduler.batch_size'",
        ),
        ("batch_size = 3", "did you mean 'scheduler.batch_size'"),
        ("[schedular]\nkind = 'milp'", "did you mean 'scheduler.kind'"),
        ("[[faults]]\nacton = 'kill'", "did you mean 'faults.action'"),
        ("size_x = 2.5", "size_x: expected a whole number"),
        ("size_x = 0", "size_x: expected a whole number >= 1"),
        ("size_x = 100000", "size_x: expected a whole number <= 1024"),
        ("micro_sec_per_cycle = nan", "micro_sec_per_cycle"),
        ("clock = 'wall'", "clock: 'wall' is not one of realtime, virtual"),
        ("size_x = \n", "line 1"),
        ("format = 2", "needs a newer ftqmux"),
        ("scheduler.kind = 'first_fit'", "did you mean 'first-fit'"),
        ("scheduler.kind = 'nowhere:Thing'", "No module named 'nowhere'"),
        ("scheduler.latency = 5", "needs one of the units"),
        ("scheduler.latency = 'uniform:5ms'", "should read uniform:LOW,HIGH"),
        ("link.latency = '-1ms'", "link.latency: '-1ms' is not a duration"),
        ("link.drop = 1", "link.drop: expected a number < 1"),
        ("links = [{route = 'qpu->moon'}]", "links[0].route: 'qpu->moon' names no link"),
        ("faults = [{action = 'kill', component = 'qpu'}]", "either `at` or `round`"),
        (
            "clock = 'realtime'\nschedule_point.stall_at = 'first-placement'",
            "needs the virtual clock",
        ),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(tmp_path, text, words):
    path = tmp_path / "c.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{re.escape(words)}"):
        load_config(path)


def test_a_policy_can_come_from_an_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[ftqmux.schedulers]\nours = ftqmux.components.scheduler.policies.first_fit:FirstFit\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert load_config({"scheduler.kind": "ours"}).scheduler.kind == "ours"


def test_no_break_spaces_are_spaces_except_within_text(tmp_path):
    file = tmp_path / "pasted.toml"
    file.write_text('\xa0size_x\xa0=\xa024\xa0\nscheduler.options.name = "a\xa0b"', "utf-8")
    config = load_config(file)
    assert (config.size_x, config.scheduler.options) == (24, {"name": "a\xa0b"})


def test_a_toml_error_shows_its_line(tmp_path):
    file = tmp_path / "typed.toml"
    file.write_text("size_x = 24\nscheduler.kind = milp\n")
    with pytest.raises(InputError, match=r"line 2 .* in 'scheduler.kind = milp'.*quotes"):
        load_config(file)


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        ({"scheduler": "milp"}, "such as scheduler.kind"),
        ({"faults": {"action": "kill"}}, "[[faults]]"),
        ({"scheduler.time_limit": "2s"}, "without a unit"),
    ],
)
def test_a_value_of_the_wrong_kind_gets_a_hint(settings, hint):
    with pytest.raises(InputError, match=re.escape(hint)):
        load_config(settings)
