"""Turns the table of a sweep into charts, without drawing them.

A sweep runs the emulator for every combination of some settings, with several seeds each. A setting
is a *key*, and each value that the sweep gives it is a *level*. Read in this order:

- `keys` decides whether a key's levels are numbers or categories, and lays them on an axis.
- `query` checks the user's options, and chooses the x axis and the lines where they are left open.
- `chart` groups the runs into panels, lines and points.
- `intervals` computes a point's confidence interval over its seeds.
- `notes` writes the caption and the warnings.

`plots/sweep.py` draws the charts with matplotlib. The report's page gets the keys and the query,
and groups the runs itself in `page/chart.js`, so that its reader can change the query.
"""
