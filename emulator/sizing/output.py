"""Presents a frontier: as a table for the terminal, and as the files of a folder.

The folder gets frontier.csv, frontier.png, and a config file for each machine. Machines are
numbered from 1, from the fewest qubits up, and machine 7 of 60 has the file machine-07.toml.
"""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ftqmux.emulator.inputs.config.config_file import FORMAT
from ftqmux.emulator.inputs.config.keys import merge
from ftqmux.emulator.results.describe import duration
from ftqmux.emulator.results.files import replacing
from ftqmux.emulator.sizing.trials import Machine
from ftqmux.protocols.errors import InputError

TABLE_FILE, PLOT_FILE = "frontier.csv", "frontier.png"
_OWN_FILE = re.compile(r"frontier\.(csv|png)|machine-\d+\.toml")
_MAX_ROWS = 15
"""A longer frontier is abridged to about so many rows on the terminal."""


def check_folder(folder: Path, *, overwrite: bool = False) -> None:
    """Raise `InputError` unless a frontier may be written to the folder, which need not exist."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot write results there, since {existing} is a file")
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise InputError(
            f"{folder} is not empty; choose another folder, or give the command --overwrite"
        )


def config_file_name(number: int, count: int) -> str:
    """Return the name of the config file of one machine, on a frontier of `count`."""
    return f"machine-{number:0{len(str(count))}}.toml"


def write_frontier(machines: Sequence[Machine], folder: Path) -> None:
    """Write the files of a frontier. Those of an earlier one are deleted, and no others."""
    from ftqmux.emulator.report.plots.frontier import Point, figure_of_frontier

    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            path.unlink()
    rows = []
    for number, machine in enumerate(machines, 1):
        name = config_file_name(number, len(machines))
        rows.append({"machine": number, **machine, "config": name})
        tables: dict[str, Any] = {"format": FORMAT}
        merge(tables, machine["config"])
        comment = f"# {machine['physical_qubits']:,} physical qubits, {_time(machine)}\n"
        (folder / name).write_text(comment + tomli_w.dumps(tables), "utf-8")
    with replacing(folder / TABLE_FILE) as draft, draft.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    points = [
        Point(m["physical_qubits"], m["seconds"], m["factory"], m["seconds"] * m["sharing_gain"])
        for m in machines
    ]
    numbered = dict.fromkeys([most_efficient(machines), *representatives(machines)])
    figure_of_frontier(points, list(numbered)).write(folder / PLOT_FILE)


def most_efficient(machines: Sequence[Machine]) -> int:
    """Return the index of the machine with the least qubits times seconds."""
    costs = [machine["physical_qubits"] * machine["seconds"] for machine in machines]
    return costs.index(min(costs))


def representatives(machines: Sequence[Machine]) -> list[int]:
    """Return the indices of a few machines that are evenly spread along the frontier.

    They include both ends and the most efficient machine. The way from one machine to the next is
    the factor by which the qubits grow times that by which the time shrinks.
    """
    if len(machines) <= _MAX_ROWS:
        return list(range(len(machines)))
    places = [machine["physical_qubits"] / machine["seconds"] for machine in machines]
    stride = (places[-1] / places[0]) ** (1 / _MAX_ROWS)
    shown = [0]
    for i, place in enumerate(places):
        if place >= places[shown[-1]] * stride:
            shown.append(i)
    return sorted({*shown, most_efficient(machines), len(machines) - 1})


def table_lines(machines: Sequence[Machine], shown: Sequence[int], *, is_mix: bool) -> list[str]:
    """Return the lines of a table of the machines at the indices `shown`.

    A mix of jobs has a column for the gain from sharing.
    """
    rows = [["machine", "qubits", "time", "distance", "chip", "columns", "sharing", "factories"]]
    for i in shown:
        machine = machines[i]
        factories = f"{machine['factories']:,} x " * bool(machine["factories"]) + machine["factory"]
        rows.append(
            [
                str(i + 1),
                f"{machine['physical_qubits']:,}",
                _time(machine),
                str(machine["distance"]),
                f"{machine['size_x']} x {machine['size_y']}",
                str(machine["columns"]),
                f"{machine['sharing_gain']:.2f}x",
                factories,
            ]
        )
    *numbers, texts = (
        column for column in zip(*rows, strict=True) if is_mix or column[0] != "sharing"
    )
    aligned = ([cell.rjust(max(map(len, column))) for cell in column] for column in numbers)
    return ["  ".join(cells) for cells in zip(*aligned, texts, strict=True)]


def _time(machine: Machine) -> str:
    """Return a machine's time as people say it."""
    return duration(machine["seconds"] * 1e6)
