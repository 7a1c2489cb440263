"""The command `ftqmux generate`, which writes a random workload to a dataset file.

The docstring of `command` is its help text. What it needs is imported within it, so that other
commands start quickly.
"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ftqmux.emulator.cli.dataset_out import DatasetOut, claim_dataset
from ftqmux.emulator.cli.options import Assignments
from ftqmux.protocols.errors import InputError


def command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="CLASS|WORKLOAD",
            help="One of the paper's classes, as a letter from A to I. Alternatively, one or more "
            "workloads of your own, in any form that `ftqmux run` reads.",
        ),
    ],
    out: DatasetOut,
    seed: Annotated[
        int,
        Option(
            metavar="N", help="The seed of all random choices. The same seed gives the same jobs."
        ),
    ] = 0,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of jobs to draw. Your own jobs are repeated as needed, and then "
            "shuffled. A row of a job table counts as many times as its `repeats` say. Default: "
            "300 jobs of a class, or each of your own jobs once, in their order.",
        ),
    ] = None,
    mix: Annotated[
        Literal["published", "text"],
        Option(
            help="The paper's text defines the classes slightly differently from the workloads "
            "behind its published results. `published` follows the results, and `text` "
            "follows the text."
        ),
    ] = "published",
    arrivals: Annotated[
        Literal["together", "even", "poisson"] | None,
        Option(
            help="When the jobs arrive. With `together`, all arrive at step 0. With `even`, they "
            "arrive at equal intervals, and with `poisson` at random intervals. Both `even` "
            "and `poisson` need --interval or --load. If you leave this out, generated jobs "
            "arrive together. Your own workload keeps its arrival times, provided that you also "
            "leave out --jobs."
        ),
    ] = None,
    interval: Annotated[
        float | None, Option(metavar="STEPS", help="The mean time between two arrivals, in steps.")
    ] = None,
    load: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The rate of arrivals, as a share of the most that the chip can handle. With "
            "0.8, jobs arrive at 80% of the rate at which corner-greedy finishes them when "
            "it always has jobs waiting. Give either --load or --interval.",
        ),
    ] = None,
    users: Annotated[
        int,
        Option(
            metavar="N",
            help="Give each job to one of N users, chosen at random. With 0, no users are "
            "assigned.",
        ),
    ] = 0,
    priority: Annotated[
        str,
        Option(
            metavar="P,...",
            help="The priorities to choose from, such as 0,1,2. Each job gets one of them at "
            "random.",
        ),
    ] = "0",
    spread: Annotated[
        float,
        Option(
            metavar="SIGMA",
            help="Make the jobs' lengths uncertain. Each job gets a true length, which is its "
            "planned length times a random lognormal factor with mean 1. SIGMA is the "
            "standard deviation of the factor's logarithm, such as 0.3.",
        ),
    ] = 0,
    success: Annotated[
        str,
        Option(
            metavar="CHANCE,...",
            help="The probability that one attempt at a job succeeds. A job is repeated until an "
            "attempt succeeds. If you list several values, such as 0.5,1, each job gets one "
            "at random.",
        ),
    ] = "1",
    magic: Annotated[
        str | None,
        Option(
            metavar="RATE,...",
            help="The magic states that a job consumes in each step. If you list several values, "
            "such as 0,0.2,1, each job gets one at random.",
        ),
    ] = None,
    bell_pairs: Annotated[
        str | None,
        Option(
            metavar="RATE,...",
            help="The Bell pairs that a job consumes in each step, at each seam that it lies "
            "across. If you list several values, each job gets one at random.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A TOML config that describes the chip to which --load refers. Without --load, "
            "--config and --set have no effect. Default: the paper's chip of 20 x 20 "
            "patches.",
        ),
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Write a random workload to a file.

    The jobs come from one of the paper's classes A to I, or are drawn from a workload of your own.
    The file is a dataset, which `ftqmux run` reads.

    Further options give the jobs arrival times, users, priorities and other properties. These
    options never change the shapes that a seed gives. Your own jobs keep each property that no
    option replaces. A circuit has no length until it is compiled, so you cannot use --spread,
    --magic or --bell-pairs with circuits.

    Example: ftqmux generate G --out g.json --jobs 1000 --arrivals poisson --load 0.8

    Example: ftqmux generate examples/circuits --out mine.json --jobs 500 --users 4
    """
    from ftqmux.emulator.experiments.generate import generate, names_a_class
    from ftqmux.emulator.inputs.datasets.dataset import write_dataset

    chip = None
    if config or assignments:
        from ftqmux.emulator.inputs.config.keys import parse_assignments
        from ftqmux.emulator.inputs.notices import notify
        from ftqmux.emulator.runtime.config import load_config

        chip = load_config(config, parse_assignments(assignments or ()))
        if load is None:
            notify("--config and --set have no effect without --load")
    is_class = len(sources) == 1 and names_a_class(sources[0])
    workload = generate(
        sources[0] if is_class else sources,
        seed=seed,
        jobs=jobs,
        mix=mix,
        arrivals=arrivals,
        interval=interval,
        load=load,
        users=users,
        priority=priority,
        spread=spread,
        success=success,
        magic=magic,
        bell_pairs=bell_pairs,
        config=chip,
    )
    if not is_class and out.exists() and any(map(out.samefile, sources)):
        raise InputError(f"{out} is the workload that the jobs come from; choose another name")
    claim_dataset(out)
    write_dataset(workload, out)
    origin = f"of class {sources[0].upper()}" if is_class else f"from {', '.join(sources)}"
    print(f"wrote {len(workload.jobs):,} jobs {origin} to {out}")
