"""Guards the `--out` file of `generate` and `compile`, so that no file of the user's is lost."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ftqmux.protocols.errors import InputError

DatasetOut = Annotated[
    Path,
    Option(
        metavar="FILE",
        help="The dataset to write, a JSON file. An existing file is replaced only if it is a "
        "dataset that ftqmux wrote.",
    ),
]
"""The option `--out` of both commands."""

_OWN_DATASET_PREFIX = b'{"format":'
"""The first bytes of every dataset that ftqmux writes, by which it knows its own files."""


def claim_dataset(out: Path) -> None:
    """Make sure that a dataset may be written to `out`, and create its folder.

    Raises `InputError` if the name has the suffix of another format, or if the file exists and is
    neither empty nor a dataset that ftqmux wrote.
    """
    from ftqmux.emulator.inputs.files import NEVER_DATASETS, has_suffix

    if has_suffix(out, NEVER_DATASETS):
        raise InputError(f"{out}: a dataset is JSON, and could not be read under that name")
    if out.is_file():
        with out.open("rb") as file:
            if file.read(len(_OWN_DATASET_PREFIX)) not in (_OWN_DATASET_PREFIX, b""):
                raise InputError(f"{out} exists, and ftqmux did not write it; choose another name")
    out.parent.mkdir(parents=True, exist_ok=True)
