"""Generates the manual's page of config keys from the classes in `ftqmux.protocols.settings`.

A key's allowed values and its default come from its field, and its meaning is the docstring under
that field. The docstring under a field that holds a whole table introduces that table. Python does
not keep such docstrings, so they are read from the source.
"""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import msgspec
from msgspec import inspect as types

from ftqmux.protocols.settings.config import Config

INTRODUCTION = """\
# Config keys

The config holds all settings of a run. This page lists every key. A run works without any config,
so you need to set only the keys that you want to change.

## Setting a key

You can set a key in three ways. If they disagree, the later one in this list wins.

1. Write the key in a TOML file, and name the file with `--config FILE`.
2. Add `--set KEY=VALUE` to the command, as in `--set scheduler.batch_size=10`.
3. Use the key's own flag, if it has one. For example, `--scheduler` sets `scheduler.kind`.

This file asks for a wider chip, defragmentation, and another scheduler:

```toml
size_x = 30
enable_defrag = true

[scheduler]
kind = "first-fit"
latency = "exponential:5ms"

[schedule_point]
estimator = "first-gap"
```

The dotted name `scheduler.kind` means the key `kind` in the table `[scheduler]`. An unknown key is
an error, and the message suggests the key that you may have meant. In Python, `ftqmux.load_config`
takes the same file, or a dict with the same keys.

Each run saves its whole config, defaults included, as `config.toml` in its results folder. Give
that file to `--config` to run with the same settings again.

## Durations

A duration is a number with a unit, such as `"5ms"` or `"100steps"`. The units are `ns`, `us`, `ms`,
`s`, `min`, `h`, `d` and `steps`. Only 0 needs no unit. A duration is emulated time and is rounded
up to whole steps, unless the key's description says otherwise.

## Latency models

A latency model says how much emulated time a task takes, such as the scheduler's work in one round.
The time is always rounded up to whole steps. See docs/topics/timing.md for how it affects the chip.

| Model | The time that the task takes |
|---|---|
| `"5ms"` or `"constant:5ms"` | Always this duration. |
| `"measured"` | The time that the task really took on your computer. |
| `"measured:3"` | The time that the task really took, multiplied by 3. |
| `"uniform:1ms,5ms"` | A random time between 1 ms and 5 ms. |
| `"exponential:5ms"` | A random time, exponentially distributed with a mean of 5 ms. |
| `"lognormal:5ms,0.5"` | A random time with a median of 5 ms. Its logarithm is normally \
distributed, with a standard deviation of 0.5. |
| `"trace:PATH"` | Recorded times, used in order and then again from the start. PATH is an earlier \
run's results folder or trace, or a text file with one duration on each line. |

## Configs of the authors' simulator

The paper's authors have published a simulator of their own, and its config files load unchanged.
Its names for the schedulers are understood too: `cornergreedy` means `corner-greedy`, `greedy`
means `first-fit`, and `lp` means `milp`. If `preprocessor.processes` is empty, `lp` means
`polycube-milp`.

Two defaults differ from those of that simulator. To get its defaults, set
`scheduler.batch_size = "all"` and `scheduler.time_limit = "none"`.

## Top-level keys

These keys belong to no table. In a file, they must stand above the first table.
"""

_NO_PRACTICAL_LIMIT = 10**9
"""An upper limit from here on only guards against overflow, and is written as a power."""


class FieldSource(NamedTuple):
    """What the source says of a field: its annotation as it is written, and its docstring."""

    annotation: str
    docstring: str


def pages() -> dict[str, str]:
    """Return the page of config keys, by its path."""
    return {"docs/reference/config.md": "\n".join([INTRODUCTION, *_describe_table(Config, "")])}


def field_sources(section: type) -> dict[str, FieldSource]:
    """Return the source of each field of a class. Raises `ValueError` if one has no docstring."""
    definition = ast.parse(inspect.cleandoc("\n" + inspect.getsource(section))).body[0]
    assert isinstance(definition, ast.ClassDef)
    sources = {}
    for statement, following in pairwise([*definition.body, None]):
        if isinstance(statement, ast.AnnAssign):
            name = ast.unparse(statement.target)
            match following:
                case ast.Expr(ast.Constant(str(text))):
                    annotation = ast.unparse(statement.annotation)
                    sources[name] = FieldSource(annotation, inspect.cleandoc(text))
                case _:
                    raise ValueError(f"the config key {section.__name__}.{name} has no docstring")
    return sources


def _describe_table(section: type, prefix: str) -> Iterator[str]:
    """Yield the Markdown of a table's own keys, and then that of the tables within it.

    `prefix` is what the dotted names of the keys begin with, such as `scheduler.`.
    """
    info, sources = types.type_info(section), field_sources(section)
    assert isinstance(info, types.StructType)
    inner_tables: list[str] = []
    for field in info.fields:
        name, source = prefix + field.name, sources[field.name]
        match field.type:
            case types.StructType(cls=table) | types.VarTupleType(types.StructType(cls=table)):
                inner_tables.append(f"## {name}\n\n{source.docstring}\n")
                inner_tables += _describe_table(table, f"{name}.")
            case _:
                values = _allowed_values(field.type, source.annotation)
                entry = f"- **`{name}`**: {values}. {_default(field)}\n\n{source.docstring}"
                first, *others = entry.splitlines()
                yield "\n".join([first, *(line and f"  {line}" for line in others), ""])
    yield from inner_tables


def _allowed_values(info: types.Type, annotation: str) -> str:
    """Return a phrase for the values of a type, such as "a whole number from 1 to 1,024".

    Durations and latency models have the same type, so only the annotation tells them apart.
    """
    if annotation.startswith("Duration"):
        return "a [duration](#durations)"
    if annotation.startswith("Latency"):
        return "a [latency model](#latency-models)"
    match info:
        case types.UnionType():
            options = [each for each in info.types if not isinstance(each, types.NoneType)]
            return ", or ".join(_allowed_values(each, annotation) for each in options)
        case types.LiteralType():
            *others, last = (f"`{json.dumps(value)}`" for value in info.values)
            return f"{', '.join(others)} or {last}" if others else last
        case types.VarTupleType():
            return f"a list whose items are {_allowed_values(info.item_type, annotation)}"
        case types.IntType():
            return f"a whole number {_range(info)}"
        case types.FloatType():
            return f"a number {_range(info)}"
        case types.BoolType():
            return "`true` or `false`"
        case types.StrType(max_length=None):
            return "text"
        case types.StrType():
            return f"text of {info.min_length or 0} to {info.max_length} characters"
        case types.DictType():
            return "a table"
    raise ValueError(f"the manual has no words for the type {annotation}")


def _range(info: types.IntType | types.FloatType) -> str:
    """Return a phrase for the limits of a number, such as "from 0 to 1"."""
    if info.ge is not None and info.le is not None:
        return f"from {_limit(info.ge)} to {_limit(info.le)}"
    limits = {"at least": info.ge, "above": info.gt, "at most": info.le, "below": info.lt}
    phrases = [f"{words} {_limit(n)}" for words, n in limits.items() if n is not None]
    return f"that is {' and '.join(phrases)}"


def _limit(number: float) -> str:
    """Return a limit in its most readable form, such as 1,024, 1e12 or 2^56."""
    if number != int(number):
        return f"{number:g}".replace("e-0", "e-")
    whole = int(number)
    if whole < _NO_PRACTICAL_LIMIT:
        return f"{whole:,}"
    if whole.bit_count() == 1:
        return f"2^{whole.bit_length() - 1}"
    return f"{whole:g}".replace("e+0", "e").replace("e+", "e")


def _default(field: types.Field) -> str:
    """Return the sentence that gives a key's default, as one would write it in TOML."""
    if field.required:
        return "Required."
    has_factory = field.default_factory is not msgspec.NODEFAULT
    value = field.default_factory() if has_factory else field.default
    return "Not set by default." if value is None else f"Default: `{json.dumps(value)}`."
