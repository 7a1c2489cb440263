"""`ftqmux.run` and `ftqmux.run_async`, which run a workload from Python."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path

from anyio import to_thread

from ftqmux.emulator.engine.deaths import unordered_deaths
from ftqmux.emulator.inputs.load import Source, load_workload
from ftqmux.emulator.inputs.notices import notify
from ftqmux.emulator.results.model import Result
from ftqmux.emulator.runtime.config import ConfigSource, load_config
from ftqmux.emulator.runtime.event_loop import run_blocking
from ftqmux.emulator.runtime.run import Run

_MAX_TRACEBACKS = 3
"""A `RunError` shows this many different tracebacks, the latest ones."""


class RunError(RuntimeError):
    """The error that `run` and `run_async` raise when a run fails.

    The error's text says why the run failed. If a component has crashed, Python prints that
    component's traceback with the error.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
        """The partial result, which holds what happened until the run failed."""
        latest_first = list(dict.fromkeys(reversed(result.host.get("tracebacks", []))))
        for traceback in reversed(latest_first[:_MAX_TRACEBACKS]):
            self.add_note(f"\nA component crashed:\n{traceback.rstrip()}")

    def __str__(self) -> str:
        return str(self.result.error)


def run(
    workload: Source | Sequence[Source],
    config: ConfigSource = None,
    *,
    out: str | PathLike[str] | None = None,
    in_process: bool = False,
) -> Result:
    """Run a workload on the emulated machine, and wait for the run to end.

    A component that crashes is restarted, and the run may then go on. In that case `run` logs a
    warning to the `ftqmux` logger.

    Args:
        workload: A `Workload`, or anything that `load_workload` takes.
        config: The settings of the run, in any form that `load_config` takes. By default, every key
            has its default value.
        out: A new or empty folder for the files of the run. By default, no files are written.
        in_process: Whether to run the five components inside your own process. By default, each
            component gets a process of its own.

    Returns:
        The result of the run.

    Raises:
        InputError: The workload, the config or the folder is unusable. Nothing has started.
        RunError: The run has failed.

    Example:
        ```python
        import ftqmux

        jobs = [ftqmux.Shape(w=10, h=10, l=1000)] * 8  # four of these fit on the 20 x 20 chip
        result = ftqmux.run(jobs, {"scheduler.latency": 0}, in_process=True)
        print(result.summary.makespan, result.summary.speedup)  # 2000 4.0
        ```
    """
    return run_blocking(partial(run_async, workload, config, out=out, in_process=in_process))


async def run_async(
    workload: Source | Sequence[Source],
    config: ConfigSource = None,
    *,
    out: str | PathLike[str] | None = None,
    in_process: bool = False,
) -> Result:
    """Run a workload as `run` does, but on your own asyncio event loop.

    Your other tasks go on meanwhile. Cancelling the call ends the run and its processes, and writes
    the partial result to `out`.

    Args:
        workload: A `Workload`, or anything that `load_workload` takes.
        config: The settings of the run, in any form that `load_config` takes.
        out: A new or empty folder for the files of the run. By default, no files are written.
        in_process: Whether to run the five components as tasks on your event loop. By default, each
            component gets a process of its own.

    Returns:
        The result of the run.

    Raises:
        InputError: The workload, the config or the folder is unusable. Nothing has started.
        RunError: The run has failed.
    """
    checked, loaded = await to_thread.run_sync(
        lambda: (load_config(config), load_workload(workload)), abandon_on_cancel=True
    )
    folder = False if out is None else Path(out)
    result = await Run(loaded, checked, out=folder, in_process=in_process).execute()
    if result.status == "failed":
        raise RunError(result)
    _warn_of_crashes(result)
    return result


def _warn_of_crashes(result: Result) -> None:
    """Warn once of each component that died without a fault having ordered it."""
    deaths = list(unordered_deaths(result.incidents))
    for name, count in Counter(death.component for death in deaths).items():
        first = next(death for death in deaths if death.component == name)
        again = f", and it died {count - 1} more time(s)" if count > 1 else ""
        hint = '; see result.host["tracebacks"]' if result.host.get("tracebacks") else ""
        notify(
            f"at t = {first.t} the {name} {first.text}{again}. "
            f"The run went on, but restarts distort its figures{hint}"
        )
