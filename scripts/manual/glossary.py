"""Links the first use of each glossary term on a page to the glossary in docs/concepts.md.

A term needs no link where the page explains it, which a page shows by setting the term in bold.
Nor does it need one where it is part of another link. Code, headings and pictures do not count as
uses. A test fails if a page lacks one of these links, and `python -m scripts.manual` adds them.
"""

import posixpath
import re
from functools import cache

from scripts.manual import ROOT

GLOSSARY = "docs/concepts.md"

_SPELLINGS = {
    "batch": "batch(?:es)?",
    "booked": "booked|book(?:s|ing)?",
    "classes A to I": "class(?:es)? (?-i:[A-I])(?: to I)?",
    "commit": "commit(?:s|ted)?",
    "factory": "factor(?:y|ies)",
    "load": r"(?<=\ba )load|(?<=\bthe )load|(?<=% )load",
    "plan": "plan",
    "policy": "polic(?:y|ies)",
    "recall": "recall(?:s|ed)?",
    "round": r"rounds?(?! trips?| up\b| down\b)",
    "stall": "stall(?:s|ed)?",
    "supply": r"supply|(?<=several\s)supplies",
    "t": r"(?<!')(?-i:t)",
    "z": "(?-i:z)",
}
"""A pattern for each term that takes more than a plural s, or that has an everyday meaning too."""

_NOT_PROSE = r"""
      ^[ ]*```.*?^[ ]*```       # a block of code
    | <!--.*?-->                # a comment
    | ^\#[^\n]*                 # a heading
    | ^\|[^\n]*\n\|[-| :]+$     # the headings of a table
    | `[^`]+`                   # code within a line
    | !\[[^\]]*\]\([^)]*\)      # a picture
    | Python\smodules? | module:Class | stack\strace | (?-i:Windows) | batch\sof\sreports
"""
"""Matches what is never a use of a term. The last line has phrases with another meaning."""
_EXPLAINED = r"\*\*(?:`[^`]*`|[^*`])+\*\* | \[(?:`[^`]*`|[^\]`])*\](?=\()"
"""Matches text in bold, and the text of a link."""
_LINK_TARGET = r"(?<=\])\([^)]*\)"


@cache
def terms() -> tuple[str, ...]:
    """Return the glossary's terms, which are the headings of its entries."""
    entries = (ROOT / GLOSSARY).read_text("utf-8").partition("\n## Glossary\n")[2]
    return tuple(re.findall(r"^### (.+)", entries, re.MULTILINE))


def link_terms(path: str, text: str) -> str:
    """Return the text of the page at `path`, with a link at each term's first unexplained use."""
    if path == GLOSSARY:
        return text
    glossary = posixpath.relpath(GLOSSARY, posixpath.dirname(path) or ".")
    for term in sorted(terms(), key=len, reverse=True):  # so "k-cuboid" comes before "cuboid"
        if use := _first_bare_use(term, text):
            link = f"[{use[0]}]({glossary}#{_anchor(term)})"
            text = text[: use.start()] + link + text[use.end() :]
    return text


def _anchor(term: str) -> str:
    """Return the anchor of a term's heading in the glossary."""
    return term.lower().replace(" ", "-")


def _first_bare_use(term: str, text: str) -> re.Match[str] | None:
    """Return the term's first use, or None if there is none, or if it is in bold or in a link."""
    words = _SPELLINGS.get(term, f"{term}s?").replace(" ", r"\s")
    use = rf"(?<![\w-])(?:{words})(?![\w-])"
    flags = re.VERBOSE | re.MULTILINE | re.DOTALL | re.IGNORECASE
    pattern = f"{_NOT_PROSE} | {_LINK_TARGET} | (?P<explained>{_EXPLAINED}) | (?P<bare>{use})"
    for match in re.finditer(pattern, text, flags):
        if match["bare"]:
            return match
        if match["explained"] and re.search(use, match["explained"], flags):
            return None
        if match[0].endswith(f"concepts.md#{_anchor(term)})"):
            return None
    return None
