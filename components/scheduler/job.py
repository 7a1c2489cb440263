"""A waiting job as a policy sees it in `Round.jobs`.

The scheduler builds these from the QPU's messages, in `protocol.qpu_view`.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.programs import Cuts


class _JobTuple(NamedTuple):
    """The three fields into which a `Job` unpacks."""

    id: int
    """The job's id."""
    arrival: int
    """The time t at which the job arrived, in steps."""
    shape: Shape
    """The job's shape. Its length is the expected length, which the true length may differ from."""


class Job(_JobTuple):
    """A job that waits to be placed, as a policy sees it in `Round.jobs`.

    A job is also a tuple of three fields, so you can write `id, arrival, shape = job`.
    """

    name = ""
    """The job's name."""
    user = ""
    """The job's owner."""
    priority = 0.0
    """The job's priority. A higher number is more urgent."""
    success = 1.0
    """The chance that an attempt succeeds."""
    limit: int | None = None
    """The most steps for which the job may run before it is stopped, or None if it has no limit."""
    magic = 0
    """The magic states that one attempt consumes."""
    demand = 0.0
    """The magic states that the job is expected to draw in each step, in this shape."""
    max_seams = 0
    """The most seams between modules that the job may lie across."""
    pair_demand = Cuts()
    """The Bell pairs that the job is expected to draw in each step at a seam, in this shape.

    They depend on where the seam cuts the shape. `Round.pairs_at` gives them for a place.
    """
    attributes: Mapping[str, str] = MappingProxyType({})
    """The job's further values as text, such as the extra columns of a job table."""
    choice = 0
    """Which of the job's shapes this is, counted from 0. See `Job.choices`. Shape 0 has the least
    volume.
    """
    _offered: tuple[tuple[Shape, float], ...] = ()
    """Each shape with its demand, if the job offers several shapes."""
    _pair_demands: Mapping[int, Cuts] | None = None
    """With several modules, the `pair_demand` of each shape that has a place, by `choice`."""

    @property
    def choices(self) -> list[Self]:
        """A copy of the job for each shape that it offers, least volume first.

        Place any one of the copies to run the job in that shape. The job's own `shape` is that of
        the first copy.

        On a chip of several modules, the list leaves out any shape that would have to lie across
        too many seams.
        """
        choices = [
            self._replace(shape=shape, demand=demand, choice=choice)
            for choice, (shape, demand) in enumerate(self._offered)
        ]
        if self._pair_demands is not None:
            choices = [job for job in choices if job.choice in self._pair_demands]
            for job in choices:
                job.pair_demand = self._pair_demands[job.choice]
        return choices or [self]

    def _replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, including those outside the tuple."""
        in_tuple = zip(self._fields, self, strict=True)
        job = type(self)(*(changes.pop(name, value) for name, value in in_tuple))
        for name in changes.keys() - vars(Job).keys():
            raise ValueError(f"a job has no field {name!r}")
        vars(job).update(vars(self), **changes)
        return job
