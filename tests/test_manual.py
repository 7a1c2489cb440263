"""The manual's commands and code run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ftqmux
import ftqmux.testing
from ftqmux.protocols.frames import FromBus, ToBus
from ftqmux.protocols.messages import Change, Message, News
from ftqmux.protocols.rounds import TRANSITIONS
from tests.support import FTQMUX, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [*sorted((ROOT / "docs/guides").glob("*.md")), ROOT / "docs/reference/api.md"]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def follow(arguments, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "timeout": 280}
    done = subprocess.run(arguments, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{arguments[-1]}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    return tmp_path


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_can_be_followed(page, checkout):
    """A block that begins with a file's name is written to that file. Others are run."""
    printed = ""
    for language, text in blocks(page):
        if name := re.match(r"# (\w+\.(?:py|toml))", text):
            with (checkout / name[1]).open("a") as file:
                file.write(text)
        elif language == "sh":
            script = f"trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait' EXIT\n{text}"
            printed += follow(["bash", "-e", "-c", script], checkout)
        elif language == "python":
            printed += follow([sys.executable, "-c", text], checkout)
    assert printed


def test_the_first_command_of_the_readme_runs(checkout):
    command, *arguments = blocks(ROOT / "README.md")[0][1].splitlines()[0].partition("#")[0].split()
    assert command == "scripts/run"
    assert "300 done" in follow([*FTQMUX, *arguments], checkout)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_protocol_page_has_every_field_and_transition():
    rows = (ROOT / "docs/reference/protocol.md").read_text().splitlines()
    for kind in (k for union in (ToBus, FromBus, Message, Change, News) for k in union.__args__):
        name = kind.__name__.lower()
        row = "".join(row for row in rows if row.startswith(f"| `{name}` |"))
        assert row, name
        assert [field for field in kind.__struct_fields__ if f"`{field}`" not in row] == []
    for (phase, kind), following in TRANSITIONS.items():
        assert f"| {phase.value} | `{kind.__name__.lower()}` | {following.value} |" in rows


def test_every_public_name_exists_and_is_on_the_api_page():
    words = set(re.findall(r"\w+", (ROOT / "docs/reference/api.md").read_text()))
    for module in (ftqmux, ftqmux.testing):
        assert [name for name in module.__all__ if name not in words] == []
        assert all(getattr(module, name) for name in module.__all__)
