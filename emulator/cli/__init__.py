"""The `ftqmux` command. `app` finds the subcommand, and each subcommand has a module of its name.

The other modules hold what several subcommands share, such as `options` and `running`.

A subcommand's docstring and the help of its options are both its `--help` and its section in
docs/reference/commands.md. After changing them, run `python -m scripts.manual`.
"""
