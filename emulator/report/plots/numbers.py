"""Writes the numbers behind a figure as a CSV file, for `ftqmux plot --csv` and `Result.plot`.

Each function that draws returns the numbers that it drew, so the file cannot differ from the
figure. The file's first column is `view` for runs, and `metric` for a sweep.
"""

import csv
from pathlib import Path
from typing import Any, TypeAlias

from ftqmux.emulator.experiments.table import is_sweep
from ftqmux.emulator.experiments.users import USERS_FILE
from ftqmux.emulator.report.series import StepFunction
from ftqmux.emulator.results.files import replacing
from ftqmux.emulator.results.tables import as_text, csv_encoding
from ftqmux.protocols.errors import InputError

Numbers: TypeAlias = list[dict[str, Any]]
"""Rows by column. A cell is empty if its row lacks the column, or has None there."""
_HEADERS = (b"view,run", b"metric,quantity")
"""How the files that this module writes begin."""


def curve_numbers(curve: StepFunction, quantity: str, **labels: object) -> Numbers:
    """Return a row for each stretch of time in which a curve has one value."""
    times, values = curve.t.tolist(), curve.value.tolist()
    return [
        {"quantity": quantity, **labels, "t_start": start, "t_end": end, "value": value}
        for start, end, value in zip(times, times[1:], values, strict=False)
    ]


def check_replaceable(path: Path) -> None:
    """Raise `InputError` if a file is in the way that does not hold the numbers of a figure.

    The file is named after the image, so its name could be that of a workload or of runs.csv.
    """
    if path.name == USERS_FILE and is_sweep(path.parent):
        raise InputError(f"{path} is reserved for the sweep's own table; choose another name")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(64).removeprefix(b"\xef\xbb\xbf")
        if start and not start.startswith(_HEADERS):
            raise InputError(
                f"{path} holds other data than a figure's numbers; choose another name"
            )


def _cell(value: object) -> object:
    """Return a value as it is written. A boolean is spelled as in runs.csv."""
    return str(value).lower() if isinstance(value, bool) else as_text(value)


def write_numbers(numbers: Numbers, path: Path, *, of_sweep: bool = False) -> None:
    """Replace a CSV file by these rows. Text is written so that a spreadsheet keeps it as text."""
    first = _HEADERS[of_sweep].decode().split(",")
    columns = list(dict.fromkeys([*first, *(column for row in numbers for column in row)]))
    rows = [[_cell(row.get(column)) for column in columns] for row in numbers]
    encoding = csv_encoding(cell for row in rows for cell in row if isinstance(cell, str))
    with (
        replacing(path) as draft,
        draft.open("w", newline="", encoding=encoding, errors="replace") as file,
    ):
        csv.writer(file).writerows([list(map(as_text, columns)), *rows])
