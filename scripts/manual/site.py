"""A Sphinx extension that makes a site of the manual's plain Markdown pages. docs/conf.py loads it.

The pages hold no Sphinx directives, so that they also read well in the repository. The sidebar
comes from the section "The manual" in README.md instead. Each sub-heading there becomes a group,
and each list item that begins with a link to a page becomes an entry. Sphinx warns of a page that
is in no group, and that warning fails the build.
"""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util.typing import ExtensionMetadata

CONTENTS_HEADING = "## The manual"

_LISTED_PAGE = re.compile(r"^[-*] +\[([^\]]+)\]\(([^)#:]+)\.md\)", re.MULTILINE)
"""Matches a list item that begins with a link to a page, and captures its text and its path."""


def sidebar_groups(readme: str) -> dict[str, list[tuple[str, str]]]:
    """Return each group of the README's contents, with the title and path of each of its pages.

    The paths lack the suffix `.md`, as Sphinx expects. Raises `ExtensionError` if the README has no
    such contents.
    """
    section = readme.partition(f"\n{CONTENTS_HEADING}\n")[2].partition("\n## ")[0]
    groups = {}
    for group in f"\n{section}".split("\n### ")[1:]:
        heading, _, items = group.partition("\n")
        groups[heading.strip()] = _LISTED_PAGE.findall(items)
    if not groups:
        raise ExtensionError(f"README.md needs a section `{CONTENTS_HEADING}` with sub-headings")
    return groups


def _add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden table of contents for each group to the front page, as Sphinx reads it."""
    if page != app.config.root_doc:
        return
    for heading, pages in sidebar_groups(source[0]).items():
        entries = "".join(f"{title.replace('`', '')} <{path}>\n" for title, path in pages)
        source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}```\n"


def _write_index(app: Sphinx, error: Exception | None) -> None:
    """Copy the front page to index.html, which is the file that a web server looks for."""
    if error is None and app.builder.name == "html":
        site = Path(app.outdir)
        shutil.copyfile(site / f"{app.config.root_doc}.html", site / "index.html")


def setup(app: Sphinx) -> ExtensionMetadata:
    """Register the extension. Sphinx calls this."""
    app.add_lexer("csv", TextLexer)  # Pygments does not know CSV.
    app.connect("source-read", _add_sidebar)
    app.connect("build-finished", _write_index)
    return {"parallel_read_safe": True}
