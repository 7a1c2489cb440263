"""The `Workload`: a list of programs, and the jobs that run them.

Every reader returns one, a run takes one, and users can build their own with `Workload.add`.
Programs are listed apart from jobs, so that a program that many jobs run is stored and compiled
once.

A job is stored as a `Request`. A program is a `Shape`, a `Circuit`, an `Area` (a number of patches
or qubits with a length), or an `Unreadable`, which stands for a file that could not be read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache

from msgspec.structs import asdict, replace

from ftqmux.emulator.inputs.fields import CHECKS, checked, is_whole, text, whole
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.messages import Request
from ftqmux.protocols.programs import Area, Circuit, Program, Unreadable, has_loops

MAX_JOBS = 10_000_000


@dataclass
class Workload:
    """A list of jobs, with the programs that they run.

    `Workload()` makes an empty workload, which you fill with `Workload.add`. `load_workload` and
    `generate` return full ones. Programs are listed apart from jobs, so that a program that many
    jobs run is compiled only once.

    Example:
        ```python
        import ftqmux

        workload = ftqmux.Workload()
        workload.add(ftqmux.Shape(w=6, h=4, l=20_000), name="first", user="physics")
        workload.add(ftqmux.Area(l=5_000, patches=30), arrival=1_000, project="catalyst")
        print(workload.jobs[1].attributes)  # {'project': 'catalyst'}
        ```
    """

    programs: list[Program] = field(default_factory=list)
    """The programs, such as a `Shape`, an `Area` or a circuit that was read from a file."""
    jobs: list[Request] = field(default_factory=list)
    """The jobs. A job's `id` is its position here, and its `program` is an index into `programs`.
    """
    _numbers: dict[Program, int] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def add(
        self,
        program: Program,
        arrival: int = 0,
        name: str = "",
        *,
        user: str | None = None,
        priority: float | None = None,
        actual: int | None = None,
        success: float | None = None,
        limit: int | None = None,
        magic: int | None = None,
        bell_pairs: int | None = None,
        attributes: Mapping[str, object] | None = None,
        **further: object,
    ) -> int:
        """Append one job.

        The keywords have the same meaning as the columns of a job table. See
        docs/reference/inputs.md.

        Args:
            program: What the job runs: a `Shape`, an `Area`, or one of another workload's
                `programs`.
            arrival: The time t at which the job is submitted, in steps.
            name: The name under which the results show the job.
            user: The job's owner. Users share the chip fairly if `scheduler.order` is `fair-share`.
            priority: The job's priority. A higher number goes first if `scheduler.order` is
                `priority`.
            actual: The true length of one attempt in steps, if it differs from the program's
                length. The scheduler is never told the true length.
            success: The chance that an attempt succeeds. The job repeats its attempts until one
                succeeds.
            limit: The most steps for which the job may run before it is stopped as timed out.
            magic: The magic states that one attempt consumes. By default, the program says how
                many.
            bell_pairs: The Bell pairs that one attempt consumes at each seam that the job lies
                across. For a circuit, ftqmux counts the pairs itself. Any other job needs this
                number, or it is never placed across a seam.
            attributes: Further values, by name. They are kept as text, for your own policy and for
                the results.
            **further: More attributes, given as keywords.

        Returns:
            The id of the new job.

        Raises:
            InputError: `program` is not a program, a value is out of range, or a keyword looks like
                a misspelling of one of the arguments above.
        """
        program = _checked_program(program)
        if not is_whole(arrival, 0):
            raise InputError(f"an arrival must be a whole number from 0 to 2^56, not {arrival!r}")
        if further:
            _refuse_misspellings(tuple(further))
            attributes = (
                checked("attributes", CHECKS["attributes"], attributes or {}) or {}
            ) | further
        values = user, priority, actual, success, limit, magic, attributes, bell_pairs
        given = {
            key: checked(key, check, value)
            for (key, check), value in zip(CHECKS.items(), values, strict=True)
            if value is not None
        }
        job = Request(len(self.jobs), int(arrival), self.number(program), text(name), **given)
        self.jobs.append(job)
        return job.id

    def extend(self, other: "Workload") -> None:
        """Append all jobs of another workload. They get new ids, and keep their arrival times.

        Args:
            other: The workload whose jobs are appended. It is not changed.
        """
        first, numbers = len(self.jobs), [self.number(program) for program in other.programs[:]]
        self.jobs += [
            job
            if job.id == i and job.program == numbers[job.program]
            else replace(job, id=i, program=numbers[job.program])
            for i, job in enumerate(other.jobs, first)
        ]

    def uncertain(self) -> bool:
        """Return whether some job's length may turn out to be other than planned.

        A run uses this to decide whether it needs ordered execution.
        """
        candidates = (job for job in self.jobs if job.actual or job.limit or job.success < 1)
        return any(map(self._length_may_differ, candidates)) or any(map(has_loops, self.programs))

    def _length_may_differ(self, job: Request) -> bool:
        """Return whether a job that has an `actual`, a `limit` or a `success` may miss its plan.

        A circuit's length is not known until it is compiled, so the answer for one is yes.
        """
        program = self.programs[job.program]
        if job.success < 1 or isinstance(program, Circuit | Unreadable):
            return True
        return (job.actual or program.l) != program.l or (job.limit or program.l) < program.l

    def number(self, program: Program) -> int:
        """Return the program's position in `programs`, and append it if it is new.

        Equal programs share a number, except plain cuboids, which are always appended.
        """
        number = len(self.programs)
        if not isinstance(program, Shape) or program.packed:
            number = self._numbers.setdefault(program, number)
        if number == len(self.programs):
            self.programs.append(program)
        return number


def one_job(program: Program, name: str) -> Workload:
    """Return a workload of a single job, which arrives at 0."""
    workload = Workload()
    workload.add(program, name=name)
    return workload


def _checked_program(program: Program) -> Program:
    """Validate a program, and return it with Python's integers in place of numpy's.

    No protocol message could carry numpy's integers.
    """
    if not isinstance(program, Program):
        raise InputError(f"a {type(program).__name__} is not a program; use load_workload")
    if isinstance(program, Unreadable):
        return Unreadable(text(program.reason))
    if isinstance(program, Area):
        sizes = {key: size for key, size in asdict(program).items() if size is not None}
        return Area(**{key: checked(key, whole, size, 1) for key, size in sizes.items()})
    if not isinstance(program, Shape):
        return program
    if not all(is_whole(side, 1) for side in program.size):
        raise InputError(f"sizes must be whole numbers from 1 to 2^56, not {program.size}")
    return program if program.packed else Shape(int(program.w), int(program.h), int(program.l))


@lru_cache
def _refuse_misspellings(keywords: tuple[str, ...]) -> None:
    """Raise `InputError` for a keyword of `add` that is close to the name of a field."""
    for keyword in keywords:
        if close := get_close_matches(keyword.lower(), ["arrival", "name", *CHECKS], 1, 0.8):
            raise InputError(
                f"unknown keyword {keyword!r}; did you mean {close[0]!r}?"
                " If it is an attribute, put it in `attributes`"
            )
