"""The options that `ftqmux plot` and `ftqmux report` share for choosing the charts of a sweep.

Each name is the type annotation of a Typer parameter. A key is a setting that the sweep varies.
`emulator/report/charts/query.py` checks the values, and docs/topics/report.md explains them.
"""

from typing import Annotated

from typer import Option

_HELP_SECTION = "For a sweep"
Across = Annotated[
    str | None,
    Option(metavar="KEY", help="The key on the x axis.", rich_help_panel=_HELP_SECTION),
]
Split = Annotated[
    str | None,
    Option(
        metavar="KEY",
        help="The key with a line for each value. Further keys make panels.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Where = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE", help="Keep only such runs. Repeatable.", rich_help_panel=_HELP_SECTION
    ),
]
RelativeTo = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Show each run's change from the like run with that value.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Tolerance = Annotated[
    float | None,
    Option(
        metavar="PERCENT",
        help="The change to look for, with --relative-to. Default: 5.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Metrics = Annotated[
    list[str] | None,
    Option(
        "--figure",
        metavar="NAME",
        help="What to show, such as speedup (default) or expected_failures. Repeatable.",
        rich_help_panel=_HELP_SECTION,
    ),
]
