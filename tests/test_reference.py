"""The generated pages of the manual are up to date, and say what the code does."""

import re
import tomllib

import msgspec
import pytest

import ftqmux
from ftqmux.emulator.cli.app import COMMANDS
from ftqmux.protocols.settings.base import Section
from scripts.manual import commands, config
from scripts.manual.__main__ import ROOT, all_pages, link_pages


def test_the_committed_pages_are_up_to_date():
    stale = [
        path
        for path, text in all_pages().items()
        if not (ROOT / path).exists() or (ROOT / path).read_text(encoding="utf-8") != text
    ]
    assert not stale, "run `python -m scripts.manual`"


def test_a_path_becomes_a_link_with_the_title_of_its_page():
    drafts = {
        "docs/reference/a.md": "See docs/topics/b.md#stock. `docs/topics/b.md` is a path.\n"
        "```sh\ncat docs/topics/b.md\n```\nSee docs/topics/b.md.",
        "docs/topics/b.md": "# Magic\n\n## Stock\n",
    }
    assert link_pages("docs/reference/a.md", drafts) == (
        "See [Magic](../topics/b.md#stock). `docs/topics/b.md` is a path.\n"
        "```sh\ncat docs/topics/b.md\n```\nSee [Magic](../topics/b.md)."
    )


def dotted_keys(table, prefix=""):
    for name, value in table.items():
        if name in ("links", "faults", "pauses"):
            (value,) = value
        if isinstance(value, dict) and value:
            yield from dotted_keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def test_every_config_key_is_listed_once():
    full = ftqmux.load_config(
        {
            "links": [{"route": "*->qpu"}],
            "faults": [{"action": "kill", "component": "scheduler", "round": 1}],
            "pauses": [{"at": "1s", "duration": "1s"}],
        }
    )
    (page,) = config.pages().values()
    listed = re.findall(r"^- \*\*`(.+?)`\*\*", page, re.MULTILINE)
    assert sorted(listed) == sorted(dotted_keys(msgspec.to_builtins(full)))


def test_a_key_has_its_range_and_its_default():
    (page,) = config.pages().values()
    for line in (
        "**`size_x`**: a whole number from 1 to 1,024. Default: `20`.",
        "**`link.drop`**: a number that is at least 0 and below 1. Default: `0.0`.",
        '**`scheduler.batch_size`**: a whole number from 1 to 2^56, or `"all"`. Default: `5`.',
        "**`pauses.at`**: a [duration](#durations). Required.",
        "**`qpu.latency`**: a [latency model](#latency-models). Not set by default.",
    ):
        assert f"- {line}\n" in page


def test_the_examples_of_the_config_page_load():
    (page,) = config.pages().values()
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    for example in examples:
        assert ftqmux.load_config(tomllib.loads(example)) != ftqmux.load_config()


def test_a_key_without_a_docstring_is_refused():
    class Table(Section, frozen=True):
        explained: int = 0
        """It has a docstring."""
        bare: int = 0

    with pytest.raises(ValueError, match=r"Table\.bare has no docstring"):
        config.field_sources(Table)


def test_every_command_has_a_section_whatever_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    (page,) = commands.pages().values()
    assert tuple(re.findall(r"^## ftqmux (\w+)$", page, re.MULTILINE)) == COMMANDS
    assert "\nftqmux cancel ID... --connect ENDPOINT [OPTIONS]\n" in page
    monkeypatch.setenv("COLUMNS", "40")
    assert list(commands.pages().values()) == [page]
