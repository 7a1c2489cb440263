"""Follows the examples on a page of the manual, as a reader would.

The tests use this to check the pages. Run by itself, it draws the pages' pictures anew:

    python -m scripts.manual.examples docs/tutorial.md

What a block of code means depends on its first line and on its language:

- A block that begins with a comment such as `# jobs.csv` is added to the file of that name.
- An `sh` block is run. All blocks of a page run in one shell, so they can share a background job.
- A `python` block is run as a script.
- A `text` block shows lines that the last command before it prints. In such a line, `...` stands
  for any text, and the number of spaces does not matter.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from scripts.manual import ROOT

_SEPARATOR = "--- the next block of the page ---"
_TIMEOUT_SECONDS = 600
_PROLOGUE = """
exec 2>&1
set -e -o pipefail
trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait' EXIT
"""
"""The start of a page's script. It stops at the first error, and leaves no process behind."""


class Block(NamedTuple):
    """A block of code on a page."""

    language: str
    text: str


class Example(NamedTuple):
    """The output that a page shows for a command, and what the command has really printed."""

    shown: str
    printed: str

    def missing_lines(self) -> list[str]:
        """Return the first shown line that was not printed in its turn, with all that follow."""
        printed = (" ".join(line.split()) for line in self.printed.splitlines())
        shown = [" ".join(line.split()) for line in self.shown.splitlines()]
        shown = [line for line in shown if line not in ("", "...")]
        for index, line in enumerate(shown):
            pattern = ".*".join(map(re.escape, line.split("...")))
            if not any(re.fullmatch(pattern, candidate) for candidate in printed):
                return shown[index:]
        return []


def blocks(page: Path) -> list[Block]:
    """Return the blocks of code on a page, in order."""
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [Block(*block) for block in found]


def follow(page: Path, folder: Path) -> list[Example]:
    """Run a page's examples in an empty folder, and return one `Example` for each `text` block.

    Raises `RuntimeError`, with all of the output, if a command fails.
    """
    for name in ("examples", "scripts"):
        (folder / name).symlink_to(ROOT / name)
    script, commands = _PROLOGUE, 0
    shown_after: list[tuple[int, str]] = []
    for block in blocks(page):
        if file := re.match(r"# (\w+\.(?:py|toml|csv))", block.text):
            script += f"cat >> {file[1]} <<'END_OF_BLOCK'\n{block.text}END_OF_BLOCK\n"
        elif block.language == "text":
            shown_after.append((commands, block.text))
        elif block.language in ("sh", "python"):
            commands += 1
            as_python = f"python - <<'END_OF_BLOCK'\n{block.text}END_OF_BLOCK\n"
            script += f"echo '{_SEPARATOR}'\n{block.text if block.language == 'sh' else as_python}"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        text=True,
        timeout=_TIMEOUT_SECONDS,
    )
    if done.returncode:
        raise RuntimeError(f"a command on {page.name} failed:\n{done.stdout}")
    outputs = done.stdout.split(f"{_SEPARATOR}\n")
    return [Example(shown, outputs[command]) for command, shown in shown_after]


def _save_for_the_screen(source: Path, target: Path) -> None:
    """Copy a picture at 60% of its size, since a figure of 300 dpi would fill the screen."""
    with Image.open(source) as image:
        size = round(0.6 * image.width), round(0.6 * image.height)
        image.resize(size, Image.Resampling.LANCZOS).save(target, optimize=True)


def main() -> None:
    """Follow each page that is named, print its outputs, and keep the pictures that it shows."""
    for page in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            for example in follow(page, Path(folder)):
                verdict = "differs from" if example.missing_lines() else "agrees with"
                print(f"This output {verdict} {page}:\n{example.printed}")
            for link in re.findall(r"!\[[^\]]*\]\(([^)]+)\)", page.read_text("utf-8")):
                for picture in Path(folder).rglob(Path(link).name):
                    _save_for_the_screen(picture, page.parent / link)
                    print(f"wrote {page.parent / link}")


if __name__ == "__main__":
    main()
