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
    """All that happened in one run. `run` and `read_result` return a result.

    Start with `summary`, which has the metrics of the whole run, and `jobs`, which says what became
    of each job. All times are in steps. The fields are those of the file result.json. For their
    exact definitions, see docs/reference/files.md.
    """

    format: int = FORMAT
    """The version of result.json in which the result was written."""
    status: RunStatus = "complete"
    """How the run ended."""
    partial: bool = False
    """Whether the run ended early or is still going on, so that jobs may be unfinished."""
    error: str | None = None
    """Why the run failed, if it did."""
    scheduler: str = ""
    """The name of the policy that placed the jobs."""
    step_us: float = 31.0
    """The length of one step, in microseconds."""
    chip: Chip
    """The size of the chip."""
    summary: Summary
    """The metrics of the whole run."""
    jobs: list[JobResult]
    """What became of each job, in the order of the jobs' ids."""
    rounds: list[RoundRecord]
    """A record of each round."""
    stalls: list[Stall]
    """A record of each stall."""
    relocations: list[RelocationRecord] = field(default_factory=list)
    """A record of each relocation."""
    incidents: list[Incident] = field(default_factory=list)
    """The faults, deaths, restarts and refused messages of the components."""
    host: dict[str, Any] = field(default_factory=dict)
    """Facts about the computer that did the emulating, such as versions and wall time.

    These facts differ between two runs of one experiment. If a component has crashed,
    `host["tracebacks"]` holds its traceback.
    """
    # Format 2 begins here.
    mode: Literal["exact", "ordered"] = "exact"
    """Whether the run used exact execution or ordered execution."""
    origin: int = 0
    """The time t from which speedup and utilization count.

    The origin is normally 0. Under `ftqmux serve`, it is the first arrival of a job that ran.
    """
    users: list[User] = field(default_factory=list)
    """The metrics of each user."""
    magic: Magic | None = None
    """The factories and their magic states, or None if the chip has no factories."""
    # Format 3 begins here.
    modules: ModuleChain | None = None
    """The modules and their Bell pairs, or None if the chip is a single module."""

    @cached_property
    def source(self) -> Source:
        """The run's folder, workload and config. These are not part of result.json."""
        return Source()

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain dicts and lists.

        Returns:
            What result.json holds. A result that was read in an earlier format has only the fields
            of that format.
        """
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
        """Return a part of the result as a table.

        Args:
            name: Which part to return: `"jobs"`, `"rounds"`, `"stalls"` or `"users"`.

        Returns:
            A dict for each row. `pandas.DataFrame` and `polars.DataFrame` take the list as it is.
            The table of jobs has the columns of the file jobs.csv.

        Raises:
            InputError: There is no table of that name.

        Example:
            ```python
            import ftqmux

            result = ftqmux.run([ftqmux.Shape(4, 4, 100), ftqmux.Shape(3, 5, 250)], in_process=True)
            print([row["length"] for row in result.table("jobs")])  # [100, 250]
            ```
        """
        return tables.table(self, name)

    def plot(self, view: str = "overview", **framing: Any) -> "Figure":
        """Draw a figure of the run, as the command `ftqmux plot` does.

        For what each view shows, see docs/topics/plots.md. These keywords change the figure:

        - `at=` is the time t to show, in steps.
        - `span=` is how many steps of z to show.
        - `round=` is the id of the round to show.
        - `size=` is `"column"`, `"page"`, a text such as `"8.5x6cm"`, or a width and a height in
          inches, such as `(3.4, 2.5)`.
        - `title=`, `x_label=` and `y_label=` are texts.
        - `rename=` is a dict from a text in the figure to the text that replaces it.
        - `x_scale=` and `y_scale=` are `"linear"`, `"log"` or `"symlog"`. A `symlog` axis is linear
          near 0, so it can show 0.
        - `csv=` is a file to which the numbers behind the figure are written.

        Args:
            view: One of `"overview"`, `"spacetime"`, `"chip"`, `"load"`, `"waits"`, `"protocol"`,
                `"timeline"`, `"magic"`, `"users"` and `"links"`.
            **framing: Any of the keywords above.

        Returns:
            A matplotlib figure. Save it with `figure.savefig("run.pdf")`.

        Raises:
            InputError: There is no such view or round, `at` is past the end of the run, or a size,
                label or scale does not suit the view.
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
