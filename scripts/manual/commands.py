"""Generates the manual's page of commands from the parser of the `ftqmux` command.

The page has the same texts as `--help`: each command's docstring, and the help of its arguments and
options. They are taken from the parser's objects and not from its printed help, which depends on
the terminal. A paragraph of a docstring that begins with `Example:` becomes a block of code.
"""

import inspect
import re
from collections.abc import Iterator

from typer import Context
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption
from typer.main import get_command

from ftqmux.emulator.cli.app import build_app

INTRODUCTION = """\
# Commands

This page describes every command of `ftqmux`. To see the same text in a terminal, add `--help` to a
command, as in `ftqmux run --help`. `ftqmux --version` prints the version.

In a usage line, you replace each word in capitals with a value of your own. Square brackets mark
what you may leave out, and `...` marks what you may give several times. The keys that `--config`
and `--set` take are listed in docs/reference/config.md.

## Exit statuses

| Status | Meaning |
|---|---|
| 0 | The command succeeded. A run that finishes has succeeded, even if it rejected some jobs. |
| 1 | A run or a check failed, or the command could not do what you asked. |
| 2 | The input was bad, such as an unknown option, a wrong config key or an unreadable file. |
| 130 | You interrupted the command with Ctrl-C. |

Errors and warnings are printed to standard error.

## Overview

| Command | What it does |
|---|---|"""

_EXAMPLE = "Example:"
_CODE_OR_SPECIAL = re.compile(
    r"(?P<code>`[^`]+`)|(?P<literal>(?<![\w-])--[a-z][\w-]*|\w+://\S*[\w/])|[*<]"
)
"""Matches what is code already, a flag or an address, or a character that Markdown would act on."""


def pages() -> dict[str, str]:
    """Return the page of commands, by its path."""
    group = get_command(build_app())
    assert isinstance(group, TyperGroup)
    overview = [INTRODUCTION]
    sections: list[str] = []
    for name, command in group.commands.items():
        assert isinstance(command, TyperCommand)
        summary = _markdown(_paragraphs(command)[0])
        overview.append(f"| [`ftqmux {name}`](#ftqmux-{name}) | {summary} |")
        sections += _describe_command(name, command)
    return {"docs/reference/commands.md": "\n\n".join(["\n".join(overview), *sections]) + "\n"}


def _describe_command(name: str, command: TyperCommand) -> Iterator[str]:
    """Yield the blocks of Markdown that make up a command's section."""
    arguments = [each for each in command.params if isinstance(each, TyperArgument)]
    options = [each for each in command.params if isinstance(each, TyperOption) and not each.hidden]
    usage = ["ftqmux", name, *map(_argument_usage, arguments)]
    usage += [_option_usage(option) for option in options if option.required]
    if not all(option.required for option in options):
        usage.append("[OPTIONS]")
    yield f"## ftqmux {name}"
    yield f"```text\n{' '.join(usage)}\n```"
    paragraphs = _paragraphs(command)
    yield from (_markdown(text) for text in paragraphs if not text.startswith(_EXAMPLE))
    if examples := [text for text in paragraphs if text.startswith(_EXAMPLE)]:
        lines = [text.removeprefix(_EXAMPLE).strip() for text in examples]
        yield "For example:"
        yield "\n".join(["```sh", *lines, "```"])
    if arguments:
        yield "**Arguments**"
        yield "\n".join(_list_item(each.metavar or "", each) for each in arguments)
    if options:
        yield "**Options**"
        yield "\n".join(_list_item(_option_usage(each), each) for each in options)


def _paragraphs(command: TyperCommand) -> list[str]:
    """Return the paragraphs of a command's help, each on one line."""
    text = inspect.cleandoc(command.help or "").replace("\b", "")
    return [" ".join(paragraph.split()) for paragraph in text.split("\n\n")]


def _argument_usage(argument: TyperArgument) -> str:
    """Return an argument as a usage line shows it, such as `WORKLOAD...` or `[ID...]`."""
    text = f"{argument.metavar}{'...' if argument.nargs == -1 else ''}"
    return text if argument.required else f"[{text}]"


def _option_usage(option: TyperOption) -> str:
    """Return an option's flags and its value, such as `--out DIR` or `--mix published|text`."""
    record = option.get_help_record(Context(TyperCommand(None)))
    assert record
    # Typer writes the choices as `<a|b>`, or as `<list[a|b]>` if the option can be repeated.
    return re.sub(r"<(?:list\[)?(.*?)\]?>", r"\1", record[0])


def _list_item(usage: str, parameter: TyperArgument | TyperOption) -> str:
    """Return the entry of an argument or option. Raises `ValueError` if it has no help."""
    if not parameter.help:
        raise ValueError(f"{usage} has no help text")
    sentences = [_markdown(" ".join(parameter.help.split()))]
    if isinstance(parameter, TyperOption):
        if parameter.required:
            sentences.append("This option is required.")
        elif parameter.default is not None and not parameter.is_flag and parameter.show_default:
            sentences.append(f"Default: `{parameter.default}`.")
    return f"- `{usage}`: {' '.join(sentences)}"


def _markdown(text: str) -> str:
    """Return plain help text as Markdown, with its flags and addresses set as code."""

    def convert(match: re.Match[str]) -> str:
        if match["literal"]:
            return f"`{match[0]}`"
        return match["code"] or f"\\{match[0]}"

    return _CODE_OR_SPECIAL.sub(convert, text)
