"""Reads what the API reference shows of a name from the code: its docstring, members and types.

The name is imported, to learn where it is defined and what its defaults are. Its source file is
then read with griffe, since the docstrings of attributes do not exist at run time.
"""

import ast
import inspect
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import griffe

from scripts.manual.api_contents import INTERNAL_MEMBERS, ONLY_THESE_MEMBERS, PAGES, PUBLIC_MODULES

_WELL_KNOWN_TYPES = {
    *("bool", "bytes", "dict", "float", "int", "list", "object", "str", "tuple"),
    *("Any", "Callable", "Figure", "Iterable", "Mapping", "Path", "PathLike", "Sequence"),
    "numpy",
}
_MAX_TYPE_LENGTH = 70
"""A type with more characters is left out, as the description is then easier to read."""


@dataclass(frozen=True)
class Entry:
    """A function, class or member that the reference describes."""

    name: str
    """The name as its heading shows it, such as `run` or `Round.place`."""
    public_path: str | None
    """The path by which users import it, or None if they only receive it."""
    value: Any
    """The object itself. For an attribute, it is what the class has under that name, if any."""
    source: griffe.Object

    def members(self) -> list["Entry"]:
        """Return the attributes and methods of a class that are shown, in the source's order.

        Those of a base class in the same file are included.
        """
        if not isinstance(self.source, griffe.Class):
            return []
        module = self.source.module
        bases = [module.classes[str(b)] for b in self.source.bases if str(b) in module.classes]
        found = {n: m for owner in (*bases, self.source) for n, m in owner.members.items()}
        return [
            Entry(f"{self.name}.{name}", None, getattr(self.value, name, None), member)
            for name, member in found.items()
            if isinstance(member, griffe.Object)
            and not name.startswith("_")
            and name in ONLY_THESE_MEMBERS.get(self.name, found)
            and f"{self.name}.{name}" not in INTERNAL_MEMBERS
        ]

    def parameters(self) -> list[griffe.Parameter]:
        """Return the parameters of a function, or of a class's `__init__`, without `self`."""
        function = self.source.members.get("__init__", self.source)
        if not isinstance(function, griffe.Function) or self.is_fixture:
            return []
        return [p for p in function.parameters if p.name not in ("self", "cls")]

    @property
    def is_fixture(self) -> bool:
        """Whether this is a pytest fixture, whose parameters are pytest's business."""
        decorators = getattr(self.source, "decorators", ())
        return any(str(decorator.value) == "fixture" for decorator in decorators)


@cache
def entry(path: str) -> Entry:
    """Return the function or class that has this dotted path."""
    module, _, name = path.rpartition(".")
    value = resolve_name(path)
    home = inspect.unwrap(value).__module__
    return Entry(name, path if module in PUBLIC_MODULES else None, value, _read(home)[name])


@cache
def page_of_names() -> dict[str, str]:
    """Return the path of the page that describes each function and class, by its name."""
    return {
        path.rpartition(".")[2]: page_path
        for page_path, page in PAGES.items()
        for section in page.sections
        for path in section.paths
    }


@cache
def _read(module: str) -> griffe.Module:
    """Return griffe's model of one module's source file."""
    file = Path(inspect.getfile(import_module(module)))
    return griffe.visit(
        module.rpartition(".")[2],
        file,
        file.read_text(encoding="utf-8"),
        docstring_parser=griffe.Parser.google,
        docstring_options={"warnings": False, "returns_multiple_items": False},
    )


def attribute_type(attribute: Entry) -> str:
    """Return the type of an attribute as `type_text` does, even if it has no annotation."""
    source = attribute.source
    assert isinstance(source, griffe.Attribute) and isinstance(source.parent, griffe.Class)
    annotation, assigned = source.annotation, str(source.value)
    if annotation is None and isinstance(attribute.value, int | float | str):
        annotation = type(attribute.value).__name__
    elif annotation is None and assigned in source.parent.parameters:
        annotation = source.parent.parameters[assigned].annotation
    return type_text(annotation, source)


def type_text(annotation: object, where: griffe.Object) -> str:
    """Return an annotation of `where` in terms that a user knows, or "" if that is not possible.

    Aliases are written out, and ranges are dropped. The result is empty if the type would still be
    very long, or would name a class that the reference does not describe.
    """
    if annotation is None:
        return ""
    tree = _Simplifier(where.module).visit(ast.parse(str(annotation), mode="eval").body)
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    text = ast.unparse(tree).replace("'", '"')
    if names - _WELL_KNOWN_TYPES - page_of_names().keys() or text in ("Any", "None"):
        return ""
    return "" if names and len(text) > _MAX_TYPE_LENGTH else text


class _Simplifier(ast.NodeTransformer):
    """Rewrites an annotation of one module, so that it has no aliases and no typing machinery."""

    def __init__(self, module: griffe.Module) -> None:
        self._module = module

    def visit_Name(self, node: ast.Name) -> Any:
        """Replace the name of a type alias by what the alias stands for."""
        module, member = self._module, self._module.members.get(node.id)
        while isinstance(member, griffe.Alias) and member.target_path.startswith("ftqmux."):
            home, _, name = member.target_path.rpartition(".")
            module = _read(home)
            member = module.members.get(name)
        if isinstance(member, griffe.Attribute):
            return _Simplifier(module).visit(ast.parse(str(member.value), mode="eval").body)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        """Drop a wrapper such as `Annotated`, and write a `Literal` as its alternatives."""
        items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        match ast.unparse(node.value):
            case "Annotated" | "ClassVar":
                return self.visit(items[0])
            case "Literal":
                return ast.parse(" | ".join(map(ast.unparse, items)), mode="eval").body
            case "NDArray":
                return ast.parse("numpy.ndarray", mode="eval").body
            case "PathLike":
                return node.value
        return self.generic_visit(node)
