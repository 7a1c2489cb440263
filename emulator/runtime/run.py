"""A run from start to finish: a session, its results folder, and the facts about its host."""

import os
import platform
import time
from contextlib import ExitStack
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import anyio
from anyio import to_thread

from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.folder import RunFolder, fresh_folder, has_trace
from ftqmux.emulator.results.model import Result
from ftqmux.emulator.runtime.config import ineffective_settings
from ftqmux.emulator.runtime.session import Session
from ftqmux.protocols.settings.config import Config


class Run:
    """Making a `Run` opens its socket and claims its folder. Awaiting `execute` does the rest.

    `out` is the results folder, True for a new folder under runs/, or False for none. With
    `resume`, a `serve` whose trace is in that folder goes on. It must have the same config.
    """

    def __init__(
        self,
        workload: Workload,
        config: Config,
        *,
        out: Path | bool = False,
        overwrite: bool = False,
        in_process: bool = False,
        serving: bool = False,
        resume: bool = False,
    ) -> None:
        self._began = time.monotonic()
        self._in_process, self._initial_jobs = in_process, len(workload.jobs)
        session = Session(workload, config, in_process=in_process, serving=serving, watched=False)
        self.session = session
        with ExitStack() as undo:
            if session.bus:
                undo.callback(session.bus.router.close)
            if out:
                path = out if isinstance(out, Path) else fresh_folder()
                folder = RunFolder(path, session.config, overwrite=overwrite, resume=resume)
                undo.callback(folder.release)
                if has_trace(path):
                    session.resume_in(folder)
                else:
                    session.record_in(folder)
                    undo.callback(session.close_trace)
                    folder.write_workload(workload)
            undo.pop_all()

    async def execute(self) -> Result:
        """Run until the end or until `session.stop()`, and write and return the result.

        If the task is cancelled or the emulator itself fails, a partial result is written before
        that error passes on. An error of the system, such as a full disk, only fails the result.
        """
        try:
            async with self.session.running():
                await self.session.run()
        except OSError as error:
            self._fail(error)
        except BaseException as error:
            if not isinstance(error, anyio.get_cancelled_exc_class() | KeyboardInterrupt):
                self._fail(error)
            self._write_result()  # Not on a thread, since a wait could be cancelled again.
            raise
        with anyio.CancelScope(shield=True):
            result = await to_thread.run_sync(self._write_result)
        return result  # noqa: RET504 (mypy does not know that the scope swallows nothing)

    def _fail(self, error: BaseException) -> None:
        self.session.world.fail(f"the emulator failed: {type(error).__name__}: {error}")

    def _write_result(self) -> Result:
        session = self.session
        try:
            session.record_stop()
            session.close_trace()
        except OSError as error:
            self._fail(error)
        result = session.result()
        result.host = self._describe_host()
        if folder := session.folder:
            try:
                if session.serving or len(result.jobs) != self._initial_jobs:
                    folder.write_workload(session.world.recorder.workload())
                folder.write_result(result)  # Last, as the sign that the folder is final.
            finally:
                folder.release()
        return result

    def _describe_host(self) -> dict[str, Any]:
        """Return the result's `host`: all that depends on the machine and not on the config."""
        session = self.session
        host: dict[str, Any] = {
            **_describe_machine(),
            "launch": "in-process" if self._in_process else "processes",
            "wall_seconds": round(time.monotonic() - self._began, 4),
            "warnings": list(ineffective_settings(session.config)),
        }
        if unused := len(session.config.faults) - session.engine.faults.struck:
            host["warnings"].append(f"the run ended before {unused} of its faults had struck")
        if session.pids:
            host["pids"] = session.pids
        if session.tracebacks:
            host["tracebacks"] = session.tracebacks
        if session.clock:
            host["lag"] = session.clock.lag()
            host["warnings"] += filter(None, [session.clock.warning()])
        return host


@cache
def _describe_machine() -> dict[str, Any]:
    return {
        "ftqmux": version("ftqmux"),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "cores": os.cpu_count(),
    }
