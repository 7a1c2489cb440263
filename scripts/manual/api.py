"""Generates the reference of the Python API, as Markdown, from the docstrings.

`api_contents` says which names go on which page, and `api_source` reads each name from the code.
Docstrings are in Google's style, with their examples as fenced blocks under `Example:`. A name in
backticks that the reference describes, such as `Round.place`, becomes a link.
"""

import dataclasses
import inspect
import posixpath
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import griffe
from msgspec import structs

from ftqmux.protocols.messages import ROUTES
from scripts.manual.api_contents import NOT_BUILT_BY_USERS, PAGES, Page
from scripts.manual.api_source import Entry, attribute_type, entry, page_of_names, type_text

_MAX_SIGNATURE_WIDTH = 88
"""A signature with more characters gets a line for each parameter."""
_CODE = re.compile(r"^```.*?^```|`(?P<code>[^`\n]+)`", re.MULTILINE | re.DOTALL)
"""Matches a fenced block, or code within a line."""


def pages() -> dict[str, str]:
    """Return the text of each page of the API reference, by its path in the repository."""
    return {path: "\n\n".join(_page(path, page)) + "\n" for path, page in PAGES.items()}


def _page(path: str, page: Page) -> Iterator[str]:
    """Yield the blocks of a page, between which go blank lines."""
    yield f"# {page.title}"
    yield _with_links(page.text, path)
    for section in page.sections:
        yield f"## {section.title}"
        if section.text:
            yield _with_links(section.text, path)
        for item in map(entry, section.paths):
            yield f"### {item.name}"
            yield _with_links("\n\n".join(_description(item)), path, item.name)
            for method in item.members():
                if method.source.is_function:
                    yield f"#### {method.name}"
                    yield _with_links("\n\n".join(_description(method)), path, method.name)


def _description(item: Entry) -> Iterator[str]:
    """Yield the blocks that describe a function, a method or a class without its methods."""
    if signature := _signature(item):
        yield f"```python\n{signature}\n```"
    if routes := _routes(item.value):
        yield routes
    examples = []
    for section in item.source.docstring.parsed if item.source.docstring else ():
        match section:
            case griffe.DocstringSectionText():
                yield section.value
            case griffe.DocstringSectionParameters():
                yield "**Arguments**"
                yield "\n".join(
                    _bullet(p.name, type_text(p.annotation, item.source), p.description)
                    for p in section.value
                )
            case griffe.DocstringSectionReturns():
                kind = type_text(getattr(item.source, "returns", None), item.source)
                label = f"**Returns** (`{kind}`)" if kind else "**Returns**"
                yield f"{label}: {_one_line(section.value[0].description)}"
            case griffe.DocstringSectionRaises():
                yield "**Raises**"
                yield "\n".join(
                    f"- `{error.annotation}`: {_one_line(error.description)}"
                    for error in section.value
                )
            case griffe.DocstringSectionAdmonition(title="Example"):
                examples += ["**Example**", section.value.description]
            case _:
                raise ValueError(f"{item.name}: cannot show the section {section.kind.value!r}")
    if attributes := [member for member in item.members() if member.source.is_attribute]:
        # What the constructor must be given matters most, and so comes first.
        attributes.sort(key=lambda a: bool(a.source.labels & {"class-attribute", "property"}))
        yield "**Attributes**"
        yield "\n".join(
            _bullet(a.source.name, attribute_type(a), getattr(a.source.docstring, "value", ""))
            for a in attributes
        )
    yield from examples


def _bullet(name: str, kind: str, description: str) -> str:
    """Return the item of a list for an argument or an attribute. `kind` is its type, if shown."""
    return f"- **`{name}`**{f' (`{kind}`)' if kind else ''}: {_one_line(description)}"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _routes(kind: object) -> str:
    """Return a line that says who sends a class of message to whom.

    It is empty for any other class, and for a message that every component may send.
    """
    routes = [route for route, kinds in ROUTES.items() if kind in kinds]
    parts = [f"from `{sender}` to `{receiver}`" for sender, receiver in routes]
    return f"*Sent {', or '.join(parts)}.*" if 0 < len(parts) <= 2 else ""


def _signature(item: Entry) -> str:
    """Return a call with every parameter and default, or "" if users never make such a call."""
    if item.source.is_function and "." in item.name:
        owner, method = item.name.split(".")
        on_class = "classmethod" in item.source.labels
        instance = "out" if owner == "Effects" else owner.lower()
        callee = f"{f'ftqmux.{owner}' if on_class else instance}.{method}"
    elif item.public_path and item.name not in NOT_BUILT_BY_USERS:
        callee = item.public_path
    else:
        return ""
    callee = "await " * inspect.iscoroutinefunction(item.value) + callee
    parameters = list(_parameters(item))
    if len(line := f"{callee}({', '.join(parameters)})") <= _MAX_SIGNATURE_WIDTH:
        return line
    return "\n".join([f"{callee}(", *(f"    {parameter}," for parameter in parameters), ")"])


def _parameters(item: Entry) -> Iterator[str]:
    """Yield each parameter of a callable with its default, and `*` before the keywords."""
    in_keywords = False
    for name, parameter in inspect.signature(item.value).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and not in_keywords:
            in_keywords = True
            yield "*"
        default = parameter.default
        if repr(default) == "<factory>":  # how msgspec and dataclasses show a mutable default
            default = _mutable_default(item.value, name)
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"**{name}"
        elif name != "self":
            yield name if default is parameter.empty else f"{name}={_literal(default)}"


def _mutable_default(owner: Any, name: str) -> object:
    """Return the default of a field of a struct or a dataclass, which a factory makes."""
    get_fields: Any = dataclasses.fields if dataclasses.is_dataclass(owner) else structs.fields
    return next(field for field in get_fields(owner) if field.name == name).default_factory()


def _literal(value: object) -> str:
    """Return a default value as it would be typed. A huge power of two is written as a power."""
    if isinstance(value, int) and value > 2**32 and value.bit_count() == 1:
        return f"2**{value.bit_length() - 1}"
    return repr(value).replace("'", '"')


@cache
def _targets() -> dict[str, tuple[str, str]]:
    """Return the page and the heading for each name. An attribute is under its class's heading."""
    targets = {}
    for page_path, page in PAGES.items():
        for item in (entry(path) for section in page.sections for path in section.paths):
            targets[item.name] = page_path, item.name
            for member in item.members():
                heading = member.name if member.source.is_function else item.name
                targets[member.name] = page_path, heading
    return targets


def _with_links(text: str, path: str, own_heading: str = "") -> str:
    """Return a text of the page at `path`, with its names and its example files as links.

    A type such as `list[Stall]` leads to the class in it. Only a name's first use becomes a link.
    """
    linked = {own_heading}

    def link(match: re.Match[str]) -> str:
        code = (match["code"] or "").removeprefix("ftqmux.")
        is_label = text.endswith("- **", 0, match.start())
        classes = [name for name in re.findall(r"\b[A-Z]\w+", code) if name in page_of_names()]
        is_type = text.endswith("(", 0, match.start()) and len(set(classes)) == 1
        target_page, heading = _targets().get(classes[0] if is_type else code, ("", own_heading))
        if is_label or heading == own_heading or (heading in linked and not is_type):
            return match[0]
        linked.add(heading)
        file = "" if target_page == path else posixpath.basename(target_page)
        return f"[{match[0]}]({file}#{heading.lower().replace('.', '')})"

    return re.sub(r"\bexamples/\w+\.py", r"[\g<0>](../../\g<0>)", _CODE.sub(link, text))
