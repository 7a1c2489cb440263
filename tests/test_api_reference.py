"""The API reference covers every public name, its docstrings are whole, and its examples work."""

import re

import griffe
import msgspec
import pytest

import ftqmux
import ftqmux.testing
from ftqmux import messages
from scripts.manual import api
from scripts.manual.api_contents import PAGES
from scripts.manual.api_source import Entry, entry, page_of_names
from tests.support import BackgroundRun

LISTED = [entry(path) for page in PAGES.values() for part in page.sections for path in part.paths]
ENTRIES = [each for item in LISTED for each in (item, *item.members())]
TEXTS = api.pages()


def omissions(item):
    """Return what the docstring of an entry lacks, or says without cause."""
    if not item.source.docstring:
        return ["no docstring"]
    sections = {section.kind.value: section.value for section in item.source.docstring.parsed}
    described = {p.name.lstrip("*") for p in sections.get("parameters", ()) if p.description}
    is_shown = item.source.is_function or api._signature(item)
    real = {parameter.name for parameter in item.parameters() if is_shown}
    found = [f"{name} is not described" for name in sorted(real - described)]
    found += [f"there is no {name}" for name in sorted(described - real)]
    returns = str(getattr(item.source, "returns", None))
    has_result = returns not in ("None", "Awaitable[None] | None") and not item.is_fixture
    if has_result != ("returns" in sections):
        found.append("the result is not described" if has_result else "there is no result")
    return found


def test_every_docstring_is_whole():
    assert {item.name: found for item in ENTRIES if (found := omissions(item))} == {}


def test_an_incomplete_docstring_is_noticed(tmp_path):
    code = 'def bare(): ...\ndef f(x) -> int:\n    """Do.\n\n    Args:\n        y: Gone.\n    """'
    module = griffe.visit("m", tmp_path / "m.py", code, docstring_parser="google")
    assert omissions(Entry("bare", None, None, module["bare"])) == ["no docstring"]
    assert omissions(Entry("f", None, None, module["f"])) == [
        "x is not described",
        "there is no y",
        "the result is not described",
    ]


def test_every_public_name_is_on_one_page():
    structs = {
        name
        for name, value in vars(messages).items()
        if isinstance(value, type) and issubclass(value, msgspec.Struct)
    }
    public = {*ftqmux.__all__, *ftqmux.testing.__all__, *structs, "ftqmux_system"}
    assert public - page_of_names().keys() == {"messages", "Struct", "Tagged"}
    headings = re.findall(r"^### (.+)", "".join(TEXTS.values()), re.MULTILINE)
    assert sorted(headings) == sorted(page_of_names())


def test_an_entry_shows_its_signature_its_types_and_its_links():
    page = TEXTS["docs/reference/api.md"]
    assert "ftqmux.run(workload, config=None, *, out=None, in_process=False)\n" in page
    assert "await client.status(jobs=None)\n" in page
    assert "- **`stalls`** ([`list[Stall]`](#stall)): A record of each stall.\n" in page
    assert '- **`status`** (`"complete" | "interrupted" | "failed"`): ' in page
    assert "[`Round.outcome`](api-policy.md#round)" in page


def test_no_page_names_an_internal_module_but_to_say_that_it_is_internal():
    for text in TEXTS.values():
        assert not re.search(r"\b(emulator|components|protocols)\.(?!md)\w", text)


def test_a_member_that_a_docstring_names_exists():
    shown = {item.name for item in ENTRIES}
    named = re.findall(r"`([A-Z]\w+\.\w+)`", "".join(TEXTS.values()))
    assert named and set(named) - shown == set()


def examples():
    for text in TEXTS.values():
        for part in re.split(r"^#+ (?=\S+$|The )", text, flags=re.MULTILINE):
            for code in re.findall(r"\*\*Example\*\*\n\n```python\n(.*?)```", part, re.DOTALL):
                yield part.partition("\n")[0], code


EXAMPLES = dict(examples())


def run_example(name):
    """Run an example, and return what it defines."""
    names = {"__name__": "example"}
    exec(compile(EXAMPLES[name], name, "exec"), names)
    return names


@pytest.mark.parametrize("name", [name for name, code in EXAMPLES.items() if "print(" in code])
def test_an_example_prints_what_its_comments_say(name, capsys):
    run_example(name)
    expected = re.findall(r"print\(.*\)  # (.*)", EXAMPLES[name])
    assert capsys.readouterr().out.splitlines() == expected


def test_the_examples_that_print_nothing_are_those_tested_below():
    silent = {name for name, code in EXAMPLES.items() if "print(" not in code}
    assert silent == {"Client", "Core", "ftqmux_system"}


async def test_the_example_of_the_fixture_passes(ftqmux_system):
    await run_example("ftqmux_system")["test_a_lost_commit_is_sent_again"](ftqmux_system)


async def test_the_example_of_a_core_answers_the_qpu(ftqmux_system):
    doubles = {"defragmenter": run_example("Core")["IdleDefragmenter"]}
    system = await ftqmux_system(ftqmux.Shape(4, 4, 10), {"enable_defrag": True}, doubles=doubles)
    await system.finish(check=True)
    assert [sent.message.relocations for sent in system.sent("relocate")] == [[]]


async def test_the_example_of_a_client_runs_its_job(tmp_path):
    run_one_job = run_example("Client")["run_one_job"]
    config = ftqmux.load_config()
    run = BackgroundRun(ftqmux.Workload(), config, out=tmp_path, in_process=True, serving=True)
    run.start()
    try:
        assert await run_one_job(tmp_path) == "done"
    finally:
        run.stop()


async def test_killing_an_unknown_component_raises_the_documented_error(ftqmux_system):
    system = await ftqmux_system(ftqmux.Shape(4, 4, 10))
    with pytest.raises(ftqmux.InputError, match="'sheduler' is not a component"):
        system.kill("sheduler")
