"""The arguments and options that several commands share.

Each is a type that a command uses to annotate a parameter, as in `keys: o.Keys = None`. Typer takes
the help text from the type. Unless the type names a flag, the parameter's name becomes it.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Workloads = Annotated[
    list[Path],
    Argument(
        metavar="WORKLOAD",
        help="The jobs to read. Each WORKLOAD is a job table such as a CSV file, a dataset, a "
        "circuit, a resource estimate, a cluster's log in the Standard Workload Format "
        "(.swf), or a folder of program files. The jobs of several workloads are joined in "
        "the order given.",
    ),
]
TimeScale = Annotated[
    float | None,
    Option(
        metavar="STEPS",
        help="For a .swf log: the number of steps that one second in the log becomes. Default: 1.",
    ),
]
SizeScale = Annotated[
    float | None,
    Option(
        metavar="PATCHES",
        help="For a .swf log: the number of patches that one processor in the log becomes. "
        "Default: 1.",
    ),
]
ShiftArrivals = Annotated[
    bool,
    Option(
        "--shift-arrivals",
        help="Move all arrivals earlier by the same amount, so that the first job arrives at step "
        "0. This helps with a log of Unix times.",
    ),
]
Folders = Annotated[
    list[Path],
    Argument(metavar="DIR", help="The results folders of one or more runs, or of sweeps."),
]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="The folder to write the results to. It must be new or empty, unless you give "
        "--overwrite. Default: a new folder in runs/.",
    ),
]
Overwrite = Annotated[
    bool,
    Option(
        "--overwrite",
        help="Replace the earlier results in the --out folder. Other files in the folder are kept.",
    ),
]
ConfigFile = Annotated[
    Path | None,
    Option(
        "--config",
        metavar="FILE",
        help="A TOML file of config keys, such as the chip's size. Keys that it leaves out keep "
        "their defaults.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set one config key, as in `--set scheduler.batch_size=10`. The value overrides "
        "any config file. You can give this option several times.",
    ),
]
Seed = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The seed of the run's random latencies, faults and true job lengths. Default: 0.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The policy that places the jobs: corner-greedy, first-fit, backfill, lookahead, "
        "milp or polycube-milp. For a policy of your own, write module:Class. Default: "
        "corner-greedy.",
    ),
]
Defrag = Annotated[
    bool | None,
    Option(
        "--defrag/--no-defrag",
        help="Whether to relocate jobs to close the gaps between them. Default: --no-defrag.",
    ),
]
Latency = Annotated[
    str | None,
    Option(
        metavar="MODEL",
        help="The thinking time that the scheduler is charged in each round. `measured` charges "
        "the time that the round really took on your computer. A duration such as `5ms` "
        "makes the run repeatable. So do the random models `uniform:1ms,5ms`, "
        "`exponential:5ms` and `lognormal:5ms,0.5`. `trace:PATH` charges the times that an "
        "earlier run recorded. Default: measured.",
    ),
]
Clock = Annotated[
    str | None,
    Option(
        metavar="virtual|realtime",
        help="What drives emulated time. The virtual clock jumps from one event to the next, and "
        "the realtime clock follows the wall clock. Default: virtual for `ftqmux run`, and "
        "realtime for `ftqmux serve`.",
    ),
]
InProcess = Annotated[
    bool,
    Option(
        "--in-process",
        help="Run all five components inside this process, instead of giving each its own "
        "process. The run starts faster, and is easier to debug.",
    ),
]
External = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Do not start this component, and wait until you connect one of your own in its "
        "place. NAME is submitter, preprocessor, scheduler, qpu or defragmenter. You can "
        "give this option several times.",
    ),
]
Bind = Annotated[
    str | None,
    Option(
        metavar="ENDPOINT",
        help="The address on which the bus listens for components and clients, such as "
        "tcp://127.0.0.1:5555 or ipc://runs/bus. An address that other computers can reach "
        "needs --keys. Default: a socket file in a private folder.",
    ),
]
Keys = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="A folder of encryption keys, as made by `ftqmux keys`. If the machine is started "
        "with keys, whoever connects to it must give them too.",
    ),
]
Connect = Annotated[
    str,
    Option(
        metavar="ENDPOINT",
        help="The running machine to connect to. Give its results folder, or the address on which "
        "it listens, such as tcp://127.0.0.1:5555.",
    ),
]
Json = Annotated[
    bool, Option("--json", help="Print JSON instead of text, for another program to read.")
]
