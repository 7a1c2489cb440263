"""The manual's examples run and print what it shows, and it explains its terms."""

import re
import subprocess
import tomllib

import pytest

import ftqmux
from ftqmux.protocols.frames import FromBus, ToBus
from ftqmux.protocols.messages import Change, Message, News
from ftqmux.protocols.rounds import TRANSITIONS
from scripts.manual.__main__ import written_pages
from scripts.manual.examples import Example, blocks, follow
from scripts.manual.glossary import link_terms
from tests.support import FTQMUX, ROOT

PAGES = written_pages()
WITH_EXAMPLES = [
    path
    for path in PAGES
    if path != "README.md" and any(b.language in ("sh", "python") for b in blocks(ROOT / path))
]


@pytest.mark.parametrize("path", WITH_EXAMPLES)
def test_the_examples_of_a_page_print_what_it_shows(path, tmp_path):
    for example in follow(ROOT / path, tmp_path):
        assert not example.missing_lines(), example.printed


def test_the_tutorial_and_every_guide_show_output_that_is_checked():
    for path in PAGES:
        if path == "docs/tutorial.md" or path.startswith("docs/guides/"):
            assert path in WITH_EXAMPLES
            assert "text" in [block.language for block in blocks(ROOT / path)], path


def test_no_two_pages_write_to_the_same_place():
    """A reader may follow all pages in one folder."""
    owners = {}
    for path in WITH_EXAMPLES:
        for block in blocks(ROOT / path):
            files = re.findall(r"\A# (\w+\.\w+)", block.text)
            for name in files + re.findall(r"--out (runs/\S+)", block.text):
                assert owners.setdefault(name, path) == path, name


def test_an_output_must_have_the_shown_lines_in_order():
    printed = "jobs   3 done\nspeedup 2.5 (good)\nrounds 1\n"
    assert Example("jobs 3 done\n...\nspeedup 2.5 ...", printed).missing_lines() == []
    assert Example("speedup 2.6 ...", printed).missing_lines() == ["speedup 2.6 ..."]
    assert Example("rounds 1\njobs 3 done", printed).missing_lines() == ["jobs 3 done"]


def test_a_failing_command_fails_its_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\nftqmux run missing.csv | cat\n```\n```sh\necho later\n```\n")
    with pytest.raises(RuntimeError, match=r"missing\.csv"):
        follow(page, tmp_path)


def test_the_first_command_of_the_readme_prints_what_it_shows(tmp_path):
    """The scheduler's thinking is measured in this run, so its numbers vary."""
    commands, shown, *_ = blocks(ROOT / "README.md")
    command, *arguments = commands.text.splitlines()[0].partition("#")[0].split()
    assert command == "scripts/run"
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = subprocess.check_output([*FTQMUX, *arguments], cwd=tmp_path, text=True)
    assert "300 done" in printed
    assert (
        Example(re.sub(r"\d[\d,.e-]*( [um]?s\b)?", "...", shown.text), printed).missing_lines()
        == []
    )


@pytest.mark.parametrize("path", PAGES)
def test_a_page_explains_or_links_each_term_where_it_first_uses_it(path):
    assert link_terms(path, PAGES[path]) == PAGES[path], "run `python -m scripts.manual`"


def test_only_the_first_bare_use_of_a_term_is_linked():
    def linked(text):
        return link_terms("docs/topics/a.md", text)

    assert linked("# Seams\n`seam`. Two seams, and a seam.") == (
        "# Seams\n`seam`. Two [seams](../concepts.md#seam), and a seam."
    )
    assert linked("A magic\nstate.") == "A [magic\nstate](../concepts.md#magic-state)."
    for text in (
        "A **seam** is a seam.",
        "[The seams](b.md#stock) and a seam.",
        "It's a round trip.",
    ):
        assert linked(text) == text


def test_every_config_in_the_manual_loads():
    configs = [
        tomllib.loads(block.text)
        for path in PAGES
        for block in blocks(ROOT / path)
        if block.language == "toml" and "workloads" not in block.text
    ]
    assert configs
    for config in configs:
        assert ftqmux.load_config(config) != ftqmux.load_config()


def test_a_policy_finds_its_options_in_the_config():
    class StartsLate(ftqmux.Policy):
        def schedule(self, round):
            round.place(round.jobs[0], 0, 0, self.config.scheduler.options["depth"])

    config = {"scheduler.kind": StartsLate, "scheduler.latency": 0, "scheduler.options.depth": 3}
    assert ftqmux.run(ftqmux.Shape(1, 1, 10), config, in_process=True).jobs[0].start == 3


def test_the_protocol_pages_have_every_field_and_transition():
    text = PAGES["docs/reference/protocol.md"] + PAGES["docs/reference/messages.md"]
    sections = dict(re.findall(r"^#+ `(\w+)`\n(.*?)(?=^#)", text, re.DOTALL | re.MULTILINE))
    for kind in (k for union in (ToBus, FromBus, Message, Change, News) for k in union.__args__):
        section = sections[kind.__name__.lower()]
        assert [field for field in kind.__struct_fields__ if f"`{field}`" not in section] == []
    for (phase, kind), following in TRANSITIONS.items():
        assert f"| {phase.value} | `{kind.__name__.lower()}` | {following.value} |\n" in text


def test_the_changelog_begins_with_the_present_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert re.findall(r"^## (.+)", PAGES["CHANGELOG.md"], re.MULTILINE)[0] == version
