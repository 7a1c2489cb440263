"""The config, as typed and frozen sections. Every component receives all of it.

A section is a table of the TOML file, and its fields are the table's keys. Start with `config`.
Every field needs a docstring, from which `python -m scripts.manual` makes the page of config keys.

- `config`: `Config` itself, with the sections on the scheduler and the schedule point.
- `base`: the base class of all sections, and the checked types of their fields.
- `machine`: uncertain lengths, pauses, magic states and error rates.
- `preprocessor`: floorplans, outlines and the costs of gates.
- `milp`, `lookahead`: the settings of those policies.
- `system`: the bus, links, injected faults and supervision.
"""
