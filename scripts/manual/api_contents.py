"""Says which names stand on which page of the API reference, and holds the text between them.

`api.py` turns this table of contents into pages. All that is said about a single name comes from
that name's docstring.

A name is listed under the module from which users import it. A class that users only receive, such
as `Summary`, cannot be imported from a public module, and is listed under its internal module.
"""

from typing import NamedTuple


class Section(NamedTuple):
    """A part of a page: its heading, the dotted paths of its names, and any opening text."""

    title: str
    paths: list[str]
    text: str = ""


class Page(NamedTuple):
    """One page of the reference, which begins with its title and `text`."""

    title: str
    text: str
    sections: list[Section]


def _in(module: str, names: str) -> list[str]:
    """Return the dotted paths of some names of a module, which are separated by spaces."""
    return [f"{module}.{name}" for name in names.split()]


_TOP, _MESSAGES = "ftqmux", "ftqmux.messages"
_PARTS, _RECORDS = "ftqmux.emulator.results.parts", "ftqmux.protocols.records"

PUBLIC_MODULES = (_TOP, _MESSAGES, "ftqmux.testing")
"""The modules from which users import. A page never shows the path of any other module."""

NOT_BUILT_BY_USERS = {
    *("Claim", "Config", "Core", "Effects", "Job", "Result", "Round"),
    *("InputError", "RunError"),
}
"""The classes of the public modules whose constructors are not shown."""

ONLY_THESE_MEMBERS = {"Config": {"steps"}, "Plan": {"horizon", "within"}}
"""For the classes of which little is shown, the members that are."""

INTERNAL_MEMBERS = {
    *("Cuts.plus", "Cuts.times", "Offer.plain", "Workload.number", "Workload.uncertain"),
    *("Effects.sends", "Effects.tasks", "Effects.timers", "Job.pair_demand"),
    *_in("Modules", "fewest_seams of pairs_by_seam rows_by_module seams_under"),
}
"""The members that have no underscore only because other modules of ftqmux use them."""

_MAIN = """\
This page covers running workloads and reading their results. The other parts of the API have pages
of their own:

- docs/reference/api-policy.md is for writing a scheduling policy, or a rule for magic states.
- docs/reference/api-components.md is for writing a whole component, such as a defragmenter.
- docs/reference/api-testing.md is for integration tests.

The names on these four pages are public, and keep working in later releases. The subpackages
`ftqmux.emulator`, `ftqmux.components` and `ftqmux.protocols` are internal. Everything here also
works in a notebook.

**Example**

```python
import ftqmux

workload = ftqmux.generate("H", seed=1, jobs=100)
workload.add(ftqmux.Shape(w=6, h=4, l=20_000), arrival=5_000, name="late", user="physics")
config = {"enable_defrag": True, "scheduler.latency": "3ms"}
result = ftqmux.run(workload, config, in_process=True)
print(result.summary.done)  # 101
print(result.table("jobs")[-1]["name"])  # late
print(ftqmux.verify(result))  # []
```"""

_POLICY = """\
This page covers two decisions that you can take over with a small class. A `Policy` decides where
and when each job runs. An `Allocation` decides which jobs get magic states when there are too few.

For a worked example, see docs/guides/writing-a-scheduler.md."""

_COMPONENTS = """\
This page covers writing a whole component in Python: a submitter, a preprocessor, a scheduler, a
QPU or a defragmenter. You write the component's logic as a subclass of `Core`, which receives and
sends messages. For a whole small component, see the example under `Defragment`.

This page says what each message holds. For the rules on when to send which message, see
docs/reference/protocol.md."""

_MESSAGE_CLASSES = """\
The messages and their parts are classes in `ftqmux.messages`. Import it with
`from ftqmux import messages`. In the protocol and in a trace, a message's type is the name of its
class in lower case.

Every t, z and length is in steps. A job names its program by an integer key. A dict that is
described as "by program" has those keys."""

_TESTING = """\
This page covers integration tests, in which you stop the run at chosen moments, hold or lose
messages, and replace components with test doubles. For a worked example, see
docs/guides/integration-test.md.

Import `System` from `ftqmux.testing`. You can also import `Core`, `Effects`, `Placement`
and `messages` from there, which you need for a test double."""

PAGES = {
    "docs/reference/api.md": Page(
        "The Python API",
        _MAIN,
        [
            Section("Running", _in(_TOP, "run run_async sweep size")),
            Section(
                "Workloads",
                _in(_TOP, "load_workload generate Workload Area"),
                "Each job of a workload runs a program. The simplest program is a `Shape`.",
            ),
            Section("Settings", _in(_TOP, "load_config Config")),
            Section("Errors", _in(_TOP, "InputError RunError")),
            Section("Results", _in(_TOP, "read_result verify Result")),
            Section(
                "The parts of a result",
                [
                    *_in(_PARTS, "Summary JobResult User Chip Incident Magic ModuleChain"),
                    *_in(_RECORDS, "Flow Segment RoundRecord Stall RelocationRecord Region"),
                    "ftqmux.emulator.results.source.Source",
                ],
                "You get these objects from a `Result`, and need not import their classes.",
            ),
            Section(
                "Talking to a running machine",
                ["ftqmux.Client", *_in("ftqmux.protocols.frames", "JobStatus IncidentStatus")],
                "For how to start such a machine, see docs/guides/emulating.md.",
            ),
        ],
    ),
    "docs/reference/api-policy.md": Page(
        "The API for policies",
        _POLICY,
        [
            Section(
                "Placing jobs",
                [
                    *_in(_TOP, "Policy Round Job Shape"),
                    *("ftqmux.protocols.plan.Plan", "ftqmux.protocols.modules.Modules"),
                ],
            ),
            Section(
                "Dividing magic states",
                _in(_TOP, "Allocation Claim"),
                "For the built-in rules, see docs/topics/magic.md.",
            ),
        ],
    ),
    "docs/reference/api-components.md": Page(
        "The API for components",
        _COMPONENTS,
        [
            Section("Writing a component", _in(_TOP, "Core Effects attach Placement")),
            Section("Messages", [], _MESSAGE_CLASSES),
            Section(
                "Messages for every component", _in(_MESSAGES, "Start Timer Thought Complaint")
            ),
            Section(
                "Messages about jobs",
                _in(_MESSAGES, "Request Order Submit Admit Cancel Fates Fate Ack Finished"),
            ),
            Section(
                "The scheduler's queue",
                _in(_MESSAGES, "Queue Position Crossing Changes Queued Dropped Ended Replanned"),
            ),
            Section(
                "Messages of a round",
                _in(_MESSAGES, "Announce Grant Renew Commit Accepted Refused Recover Snapshot"),
            ),
            Section("Defragmentation", _in(_MESSAGES, "Defragment Relocate Relocation Move")),
            Section(
                "The plan in messages", _in(_MESSAGES, "PlanUpdate Reserved Withdrawn Drawing")
            ),
            Section(
                "Messages for writing a QPU",
                _in(_MESSAGES, "Peers Report Execution"),
                "A `Report` also holds records that go into the result: `RoundRecord`, `Stall`,\n"
                "`RelocationRecord`, `Region` and `Flow`. They are in `ftqmux.messages` too.",
            ),
            Section(
                "Programs in messages",
                [
                    *_in(_MESSAGES, "Offer Cuts"),
                    *_in("ftqmux.protocols.programs", "Loop Circuit Polycube Unreadable"),
                ],
                "Most programs are a `Shape` or an `Area`. A component may also be sent a\n"
                "`Circuit`, a `Polycube` or an `Unreadable`. These three classes cannot be\n"
                "imported, so tell them apart by `type(program).__name__`.",
            ),
        ],
    ),
    "docs/reference/api-testing.md": Page(
        "The API for tests",
        _TESTING,
        [
            Section(
                "Controlling a run",
                [
                    "ftqmux.pytest_plugin.ftqmux_system",
                    "ftqmux.testing.System",
                    "ftqmux.emulator.testing.system.Trap",
                ],
            ),
            Section(
                "The records of a trace",
                _in("ftqmux.emulator.results.trace", "Sent Delivered Lost Woke Note Taken"),
                "`System.trace` is a list of these records. To tell their kinds apart, use\n"
                "`type(record).__name__`.",
            ),
        ],
    ),
}
"""The pages, by their paths in the repository."""
