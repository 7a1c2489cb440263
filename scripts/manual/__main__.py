"""Writes all generated pages of the manual. Run it as `python -m scripts.manual`.

The generators return plain text from docstrings. This module then does what all pages share: it
marks each page as generated, and turns the path of another page into a link to that page. It also
links the terms of the glossary, on the hand-written pages too.
"""

import posixpath
import re

from scripts.manual import ROOT, api, commands, config
from scripts.manual.glossary import link_terms

GENERATORS = (api, commands, config)
NOTICE = (
    "<!-- This page is generated from the code. Do not edit it."
    " Edit the docstrings or help texts, and run `python -m scripts.manual`. -->"
)

_VERBATIM_OR_PATH = re.compile(
    r"""
      ^[ ]*```.*?^[ ]*```       # a block of code
    | `[^`]+`                   # code within a line
    | \[[^\]]*\]\([^)]*\)       # a link
    | (?<![\w/.])(?P<page>docs/[\w/-]+\.md)(?P<anchor>\#[\w-]+)?
    """,
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)
"""Matches the path of a page, and also the stretches of Markdown in which a path stays as it is."""


def all_pages() -> dict[str, str]:
    """Return the finished text of every generated page, by its path."""
    drafts = {path: text for module in GENERATORS for path, text in module.pages().items()}
    return {path: f"{NOTICE}\n\n{link_terms(path, link_pages(path, drafts))}" for path in drafts}


def written_pages() -> dict[str, str]:
    """Return the text of every hand-written page that users read, by its path."""
    files = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
    pages = {file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in files}
    return {path: text for path, text in pages.items() if not text.startswith(NOTICE)}


def link_pages(path: str, drafts: dict[str, str]) -> str:
    """Return the draft at `path`, with each path such as docs/topics/magic.md made into a link.

    The link is relative, and its text is the title of the page that it leads to.
    """

    def link(match: re.Match[str]) -> str:
        if not match["page"]:
            return match[0]
        target = posixpath.relpath(match["page"], posixpath.dirname(path))
        return f"[{_title(match['page'], drafts)}]({target}{match['anchor'] or ''})"

    return _VERBATIM_OR_PATH.sub(link, drafts[path])


def _title(path: str, drafts: dict[str, str]) -> str:
    """Return the first heading of a generated or hand-written page.

    A page that does not exist is called by its path. The site's build reports the broken link.
    """
    file = ROOT / path
    text = drafts.get(path) or (file.read_text(encoding="utf-8") if file.exists() else "")
    heading = re.search(r"^# (.+)", text, re.MULTILINE)
    return heading[1] if heading else path


def main() -> None:
    """Write every page that has changed, and print its path."""
    linked = {path: link_terms(path, text) for path, text in written_pages().items()}
    for path, text in (linked | all_pages()).items():
        file = ROOT / path
        if not file.exists() or file.read_text("utf-8") != text:
            file.write_text(text, encoding="utf-8", newline="\n")
            print(f"wrote {path}")


if __name__ == "__main__":
    main()
