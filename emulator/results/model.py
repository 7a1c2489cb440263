"""Defines `Result`, which is what `ftqmux.run` returns and what result.json holds.

docs/reference/files.md says what each field means. The types of the fields are in `parts`, and can
be imported from here too.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import msgspec
from msgspec import Struct, field

from ftqmux.emulator.results import plot_backend, tables
from ftqmux.emulator.results.describe import summary_html
from ftqmux.emulator.results.parts import (
    Chip,
    Incident,
    JobResult,
    Magic,
    ModuleChain,
    RunStatus,
    Summary,
    User,
)
from ftqmux.emulator.results.source import Source
from ftqmux.protocols.records import RelocationRecord, RoundRecord, Segment, Stall

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "FORMAT",
    "Chip",
    "Incident",
    "JobResult",
    "Magic",
    "ModuleChain",
    "Result",
    "RunStatus",
    "Segment",
    "Summary",
    "User",
]

FORMAT = 3
"""The version of result.json that is written. Every earlier one can be read."""


class Result(Struct, kw_only=True, dict=True):
    """A finished or partial run. All times are in steps of `step_us` microseconds.

    `summary` has the figures of the whole run, and `jobs` says what became of each job. `host` has
    what differs between two runs of one experiment, such as versions and wall time.
    """

    format: int = FORMAT
    """The version of result.json in which the result was written."""
    status: RunStatus = "complete"
    partial: bool = False
    """Whether the run ended early or is still going on, so that jobs may be unfinished."""
    error: str | None = None
    """Why the run failed, if it did."""
    scheduler: str = ""
    """The name of the policy that placed the jobs."""
    step_us: float = 31.0
    """The length of one step, in microseconds."""
    chip: Chip
    summary: Summary
    jobs: list[JobResult]
    rounds: list[RoundRecord]
    stalls: list[Stall]
    relocations: list[RelocationRecord] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    """The faults, deaths, restarts and refused messages of the components."""
    host: dict[str, Any] = field(default_factory=dict)
    # Format 2 begins here.
    mode: Literal["exact", "ordered"] = "exact"
    """Whether the QPU followed the plan to the step, or only kept the order of its jobs."""
    origin: int = 0
    """The t from which speedup and utilization count.

    It is 0, or under `serve` the first arrival of a job that ran.
    """
    users: list[User] = field(default_factory=list)
    magic: Magic | None = None
    """The factories and the flow of their states, or None if the chip has no factory columns."""
    # Format 3 begins here.
    modules: ModuleChain | None = None
    """The modules and the flow of Bell pairs between them, or None if the chip is one module."""

    @cached_property
    def source(self) -> Source:
        """The run's folder, workload and config, which are no part of result.json."""
        return Source()

    def to_dict(self) -> dict[str, Any]:
        """Return what result.json holds, as plain dicts and lists, in the result's own format."""
        plain: dict[str, Any] = msgspec.to_builtins(self)
        if self.format == 1:
            _drop_fields(plain, Result, first="mode")
            _drop_fields(plain["summary"], Summary, first="timed_out")
        elif self.format == 2:
            _drop_fields(plain["summary"], Summary, first="physical_qubits")
        if self.modules is None:
            plain.pop("modules", None)
        return plain

    def table(self, name: str = "jobs") -> list[dict[str, Any]]:
        """Return a part of the result as flat rows, for pandas or polars.

        Args:
            name: "jobs", "rounds", "stalls" or "users".

        Raises:
            InputError: There is no table of that name.
        """
        return tables.table(self, name)

    def plot(self, view: str = "overview", **framing: Any) -> "Figure":
        """Draw one of the views of `ftqmux plot`, and return it as a matplotlib figure.

        Args:
            view: "spacetime", "chip", "load", "waits", "protocol", "timeline", "magic", "users",
                "links", or "overview" for all that have something to show.
            **framing: The part of the run to show, as with `ftqmux plot`: `at` is an elapsed time
                t, `span` is a range of z in steps, and `round` is the id of a round.

        Raises:
            InputError: There is no such view or round, or `at` is past the end of the run.
        """
        return plot_backend.registered()(self, view, **framing)

    def __copy__(self) -> "Result":
        """Return a shallow copy that keeps `source`, so that it can still be verified."""
        copy = msgspec.structs.replace(self)
        copy.source = self.source
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        """Make a deep copy or a pickle keep `source`, so that it can still be verified."""
        return *super().__reduce__(), self.__dict__

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, {self.summary.done} done, speedup {self.summary.speedup:.3f}>"
        )

    def _repr_html_(self) -> str:
        """Return the summary as the table that a notebook shows."""
        return summary_html(self)


def _drop_fields(plain: dict[str, Any], kind: type[Struct], *, first: str) -> None:
    """Delete from `plain` the field `first` of the struct `kind`, and all fields after it."""
    names = kind.__struct_fields__
    for name in names[names.index(first) :]:
        del plain[name]
