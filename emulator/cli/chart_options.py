"""The options that `ftqmux plot` and `ftqmux report` share for choosing the charts of a sweep.

Each name is the type annotation of a Typer parameter. A key is a setting that the sweep varies.
`emulator/report/charts/query.py` checks the values.
"""

from typing import Annotated

from typer import Option

_HELP_SECTION = "For a sweep"
Across = Annotated[
    str | None,
    Option(
        metavar="KEY",
        help="The key on the x axis. A key is a setting that the sweep varies, such as "
        "scheduler.latency. seed and user are keys too.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Split = Annotated[
    str | None,
    Option(
        metavar="KEY",
        help="Draw a line for each value of this key. For example, `--split user` draws a line "
        "for each user. Every other key that varies gets a panel for each value.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Where = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Show only the runs in which the key has this value. Repeat the option for more "
        "keys or values.",
        rich_help_panel=_HELP_SECTION,
    ),
]
RelativeTo = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Show each run's change from its baseline, in percent. The baseline is the run in "
        "which the key has this value, with the same seed and the same other settings.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Tolerance = Annotated[
    float | None,
    Option(
        metavar="PERCENT",
        help="With --relative-to, mark a change of this size with a dashed line. Default: 5.",
        rich_help_panel=_HELP_SECTION,
    ),
]
Metrics = Annotated[
    list[str] | None,
    Option(
        "--metric",
        "--figure",
        metavar="NAME",
        help="The metric on the y axis, such as throughput or mean_wait. Repeat the option for "
        "several charts. `--figure` is another name for this option. The default is speedup. It is "
        "throughput if the sweep varies the factories, the modules or the Bell pairs, and "
        "mean_wait for a chart by user.",
        rich_help_panel=_HELP_SECTION,
    ),
]
