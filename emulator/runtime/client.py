"""`ftqmux.Client`, which submits jobs to a running machine and asks how they stand."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike, fspath
from pathlib import Path
from typing import Self
from uuid import uuid4

import anyio
import zmq
import zmq.asyncio
from anyio import to_thread
from msgspec.structs import replace

from ftqmux.emulator.inputs.fields import CHECKS, checked, text
from ftqmux.emulator.inputs.load import Source, load_workload
from ftqmux.emulator.results.folder import ENDPOINT_FILE
from ftqmux.emulator.runtime.endpoints import resolve_endpoint
from ftqmux.emulator.runtime.sockets import connect
from ftqmux.protocols.codec import decode_from_bus, encode
from ftqmux.protocols.errors import InputError, ProtocolError
from ftqmux.protocols.frames import (
    AskStatus,
    CancelJob,
    Error,
    IncidentStatus,
    JobStatus,
    Request,
    Status,
    SubmitJobs,
)
from ftqmux.protocols.messages import TIMED_OUT, Order

logger = logging.getLogger("ftqmux")

_POLL_SECONDS = 0.02
_RECHECK_MILLISECONDS = 100
"""While an answer is awaited, the folder is checked this often for a resumed machine."""
_ENDS = ("done", "timed-out", "rejected", "cancelled")


class Client:
    """A connection to a machine that `ftqmux serve` keeps running. Use it with `async with`.

    A machine that has stopped can be started again with `ftqmux serve --resume`. If you gave the
    client the machine's folder, the client then reconnects, and repeats any request that was not
    answered.

    Args:
        endpoint: The machine's address, such as `tcp://127.0.0.1:5555`, or the machine's folder.
        keys: The folder of keys that `ftqmux keys` has made, if the machine requires keys.
        timeout: How many seconds to wait for the answer to each request.

    Raises:
        InputError: `endpoint` is neither an address nor the folder of a running machine, or the
            keys cannot be read.

    Example:
        ```python
        import ftqmux

        async def run_one_job(folder):
            async with ftqmux.Client(folder) as client:
                ids = await client.submit(ftqmux.Shape(w=4, h=4, l=1000), user="physics")
                [status] = await client.wait(ids)
                return status.state
        ```
    """

    def __init__(
        self,
        endpoint: str | PathLike[str],
        *,
        keys: str | PathLike[str] | None = None,
        timeout: float = 10.0,
    ) -> None:
        self.t = 0
        """The machine's time t in steps, as of its latest answer."""
        self.step_us: float | None = None
        """The length of a step in microseconds, or None until the machine has first answered."""
        self._endpoint = resolve_endpoint(endpoint)
        is_folder = self._endpoint != fspath(endpoint)
        self._endpoint_file = Path(endpoint, ENDPOINT_FILE).absolute() if is_folder else None
        self._endpoint_written = self._when_endpoint_was_written()
        self._keys, self._timeout = None if keys is None else Path(keys), timeout
        self._in_doubt: list[SubmitJobs] = []
        """The submissions that got no answer. A repeat of one is sent under the same id."""

    async def __aenter__(self) -> Self:
        self._lock = anyio.Lock()
        self._connect()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._socket.context.destroy(linger=0)

    async def submit(
        self,
        workload: Source | Sequence[Source],
        *,
        user: str | None = None,
        priority: float | None = None,
        limit: int | None = None,
        request: str | None = None,
    ) -> list[int]:
        """Submit jobs to the machine, without waiting for them to run.

        After a `TimeoutError`, you cannot know whether the machine has taken the jobs. It is safe
        to submit the same jobs again on the same client: the machine takes them only once. To try
        again from another client, pass the same `request` id.

        Args:
            workload: A `Workload`, or anything that `load_workload` takes. The jobs' arrival times
                count from now.
            user: The owner of all of these jobs. By default, each job keeps its own.
            priority: The priority of all of these jobs. By default, each job keeps its own.
            limit: The steps of z after which each of these jobs is stopped as timed out. By
                default, each job keeps its own limit.
            request: An id for this submission, which may be any text. By default the client makes
                up an id, and names it in a `TimeoutError`.

        Returns:
            The ids of the new jobs, in the order of the workload.

        Raises:
            InputError: An argument is unusable, or the machine has declined the jobs.
            TimeoutError: The machine did not answer in time.
        """
        given = {"user": user, "priority": priority, "limit": limit}
        fields = {
            k: checked(k, CHECKS[k], value) for k, value in given.items() if value is not None
        }
        loaded = await to_thread.run_sync(load_workload, workload)
        jobs = [replace(job, **fields) for job in loaded.jobs]
        order = Order(jobs, dict(enumerate(loaded.programs)))
        earlier = next((s for s in self._in_doubt if s.order == order), None)
        id = text(request) if request else earlier.id if earlier else uuid4().hex
        try:
            now = (await self._ask(AskStatus(uuid4().hex, []))).seconds
        except TimeoutError as error:
            raise TimeoutError(f"{error} No jobs were sent.") from None
        # By the machine's own clock, so that it takes nothing after we have stopped waiting.
        submit = SubmitJobs(id, order, None if now is None else now + self._timeout)
        self._in_doubt = [*(s for s in self._in_doubt if s.id != id), submit]
        try:
            taken = await self._ask(submit)
        except TimeoutError as error:
            advice = f"It may have taken the jobs. To be safe, try again as request {id}."
            raise TimeoutError(f"{error} {advice}") from None
        except InputError:
            self._settle(id)
            raise
        self._settle(id)
        return [job.id for job in taken.jobs]

    async def status(self, jobs: Sequence[int] | None = None) -> list[JobStatus]:
        """Ask how jobs stand now.

        Args:
            jobs: The ids of the jobs. By default, all jobs of the machine.

        Returns:
            The status of each job.

        Raises:
            InputError: There is no job with one of the ids.
            TimeoutError: The machine did not answer in time.
        """
        status = await self._ask(AskStatus(uuid4().hex, None if jobs is None else _ids(jobs)))
        return [_with_public_state(job) for job in status.jobs]

    async def wait(self, jobs: Sequence[int]) -> list[JobStatus]:
        """Wait until each of these jobs is done, timed out, rejected or cancelled.

        The client's `timeout` does not limit this wait, as long as the machine keeps answering.

        Args:
            jobs: The ids of the jobs.

        Returns:
            The final status of each job.

        Raises:
            InputError: There is no job with one of the ids.
            TimeoutError: The machine did not answer in time.
        """
        await self._until_ended(jobs)
        return await self.status(jobs)

    async def cancel(self, job: int) -> bool:
        """Cancel a job that has not started yet.

        Args:
            job: The job's id.

        Returns:
            True if the job is cancelled. False if the job had already started or been rejected.

        Raises:
            InputError: There is no job with that id.
            TimeoutError: The machine did not answer in time.
        """
        # Asking again changes nothing, unless the machine was killed before it could act.
        while True:
            [status] = (await self._ask(CancelJob(uuid4().hex, _ids([job])[0]))).jobs
            if status.state in ("started", *_ENDS):
                return status.state == "cancelled"
            await anyio.sleep(_POLL_SECONDS)

    async def incidents(self) -> list[IncidentStatus]:
        """Ask for the machine's incidents, such as the deaths and restarts of its components.

        Returns:
            All incidents so far, oldest first.

        Raises:
            TimeoutError: The machine did not answer in time.
        """
        return (await self._ask(AskStatus(uuid4().hex, [], incidents=True))).incidents

    def _settle(self, request: str) -> None:
        """Note that a submission has been answered, so the same jobs again are new ones."""
        self._in_doubt = [each for each in self._in_doubt if each.id != request]

    def _connect(self) -> None:
        self._socket = zmq.asyncio.Context().socket(zmq.DEALER)
        connect(self._socket, self._endpoint, self._keys)  # type: ignore[arg-type]

    def _when_endpoint_was_written(self) -> int | None:
        with suppress(OSError):
            return self._endpoint_file.stat().st_mtime_ns if self._endpoint_file else None
        return None

    def _follow_resumed_machine(self) -> bool:
        """Connect anew if the folder names a new server, and return whether it does."""
        written = self._when_endpoint_was_written()
        if not self._endpoint_file or written in (None, self._endpoint_written):
            return False
        try:
            self._endpoint = resolve_endpoint(self._endpoint_file.parent)
        except InputError:  # That one has ended already.
            return False
        self._endpoint_written = written
        self._socket.context.destroy(linger=0)
        self._connect()
        return True

    async def _until_ended(self, jobs: Sequence[int]) -> None:
        """Ask again and again, until each of these jobs has ended."""
        while True:
            jobs = [job.id for job in await self.status(jobs) if job.state not in _ENDS]
            if not jobs:
                return
            await anyio.sleep(_POLL_SECONDS * (1 + len(jobs) / 1000))

    async def _ask(self, request: Request) -> Status:
        """Send a request, and return the machine's answer to it."""
        async with self._lock:
            with anyio.move_on_after(self._timeout):
                self._follow_resumed_machine()
                await self._socket.send(encode(request))
                while True:
                    # Only this wait is ever cancelled, so no frame is lost.
                    if not await self._socket.poll(_RECHECK_MILLISECONDS):
                        if self._follow_resumed_machine():
                            await self._socket.send(encode(request))
                        continue
                    try:
                        frame = decode_from_bus(await self._socket.recv(zmq.NOBLOCK))
                    except ProtocolError as error:
                        logger.warning("refused a frame from the bus: %s", error)
                        continue
                    match frame:
                        case Status(id=request.id, error=""):
                            self.t, self.step_us = frame.t, frame.step_us
                            return frame
                        case Status(id=request.id, error=why) | Error(text=why):
                            raise InputError(why)
        raise TimeoutError(
            f"no answer from {self._endpoint} within {self._timeout:g} s; "
            "is it running, and are the keys right?"
        )


def _with_public_state(job: JobStatus) -> JobStatus:
    """Give a job that was stopped at its limit the state `timed-out`. On the wire it is `done`."""
    if job.state == "done" and job.reason == TIMED_OUT:
        return replace(job, state="timed-out", reason="")
    return job


def _ids(jobs: Sequence[int]) -> list[int]:
    """Return the ids as plain integers, and refuse any that a frame cannot carry."""
    for job in jobs:
        if not 0 <= job < 2**56:
            raise InputError(f"there is no job {job}")
    return [int(job) for job in jobs]
