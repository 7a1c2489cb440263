"""Ties a result to the folder, workload and config that it came from, for `verify` and reports."""

from functools import cached_property
from pathlib import Path

from ftqmux.emulator.inputs.config.config_file import read_stored_config
from ftqmux.emulator.inputs.datasets.dataset import read_dataset
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.settings.config import Config

CONFIG_FILE, WORKLOAD_FILE = "config.toml", "workload.json"


class Source:
    """The inputs of a run. A `Result` has them as its `source`.

    A stored result reads its workload and its config from the run's folder when you first ask for
    them. If they cannot be read, asking raises `InputError`.
    """

    folder: Path | None = None
    """The folder of the run, or None if the run was not stored."""

    @cached_property
    def workload(self) -> Workload:
        """A workload of every job that was submitted."""
        return read_dataset(self._file(WORKLOAD_FILE))

    @cached_property
    def config(self) -> Config:
        """The full config, as it was run."""
        return read_stored_config(self._file(CONFIG_FILE))

    def _file(self, name: str) -> Path:
        """Return the path of a file of the run. Raises `InputError` if no folder is known."""
        if self.folder is None:
            raise InputError("only a result from `run` or `read_result` knows what was run")
        return self.folder / name
