"""The command `ftqmux submit`, which reads workloads here and sends them to a running machine.

`--request` names the whole submission, and not one job, so that it is safe to repeat after a
timeout.
"""

from typing import Annotated

from typer import Option

from ftqmux.emulator.cli import options as o


def command(
    workloads: o.Workloads,
    connect: o.Connect,
    user: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The user who owns these jobs. Default: the user that the workload gives for "
            "each job.",
        ),
    ] = None,
    priority: Annotated[
        float | None,
        Option(
            metavar="N",
            help="The priority of these jobs. A higher priority goes first if the machine was "
            "started with `--set scheduler.order=priority`. Default: the priority that the "
            "workload gives for each job.",
        ),
    ] = None,
    limit: Annotated[
        int | None,
        Option(
            metavar="STEPS",
            help="Stop each of these jobs once it has run for this many steps. The machine must "
            "have been started with `--set execution.mode=ordered`.",
        ),
    ] = None,
    request: Annotated[
        str | None,
        Option(
            metavar="ID",
            help="An id for this submission, which can be any text. If you repeat the command "
            "with the same id, the machine does not add the jobs a second time.",
        ),
    ] = None,
    wait: Annotated[
        bool,
        Option(
            "--wait", help="Wait until all of these jobs have ended, and print their final states."
        ),
    ] = False,
    time_scale: o.TimeScale = None,
    size_scale: o.SizeScale = None,
    shift_arrivals: o.ShiftArrivals = False,
    keys: o.Keys = None,
    as_json: o.Json = False,
) -> None:
    """Send jobs to a machine that `ftqmux serve` is running.

    The command reads the workloads, sends their jobs, and prints each job's id and state. The jobs'
    arrival times count from the moment of submission.

    If the machine does not answer in time, the error says whether the jobs may have been accepted.
    It also gives a --request id with which you can safely try again.

    Example: ftqmux submit examples/class-h.json --user chemists --connect runs/machine
    """
    from ftqmux.emulator.cli.client_calls import print_jobs, with_client
    from ftqmux.emulator.inputs.load import load_workload
    from ftqmux.emulator.runtime.client import Client
    from ftqmux.protocols.frames import JobStatus

    async def submit(client: Client) -> tuple[list[JobStatus], float | None]:
        """Submit the workload, and return its jobs and the machine's microseconds per step.

        A timeout says what the user can do next.
        """
        try:
            ids = await client.submit(
                workload, user=user, priority=priority, limit=limit, request=request
            )
        except TimeoutError as error:
            raise TimeoutError(str(error).replace("as request", "with --request")) from None
        try:
            return await (client.wait if wait else client.status)(ids), client.step_us
        except TimeoutError as error:
            taken = f" It has taken the jobs, as {ids[0]} to {ids[-1]}." if ids else ""
            raise TimeoutError(f"{error}{taken}") from None

    workload = load_workload(
        workloads, time_scale=time_scale, size_scale=size_scale, shift_arrivals=shift_arrivals
    )
    jobs, step_us = with_client(connect, keys, submit)
    print_jobs(jobs, as_json=as_json, step_us=step_us)
