"""The plan, which is all boxes that are reserved on the chip.

The QPU owns the plan. The scheduler and the defragmenter hold copies, which `Plan.updated` keeps
current. The searches over the rows are compiled, in `plan_kernels`, and `relocation` works out what
a relocation does to them.
"""

from collections import deque
from itertools import islice

import numpy as np

from ftqmux.protocols import plan_kernels as kernels
from ftqmux.protocols.geometry import (
    MAX_STEPS,
    X1,
    X2,
    Y1,
    Y2,
    Z1,
    Z2,
    Boxes,
    Placement,
    Shape,
    unpack,
)
from ftqmux.protocols.messages import Change, PlanUpdate, Refusal, Relocation, Reserved, Withdrawn
from ftqmux.protocols.plan_kernels import BLOCK, COLUMNS, JOB, REGION
from ftqmux.protocols.records import Move
from ftqmux.protocols.relocation import RelocationOutcome, relocation_outcome

Objection = tuple[Refusal, str]
"""Why a placement is refused: the protocol's reason, and a sentence for people."""


class Plan:
    """All boxes that are booked on the chip. A policy gets the plan as `Round.plan`.

    Each box is a row of eight integers: `x1, y1, z1, x2, y2, z2, job, start`. A box covers x from
    `x1` up to `x2`, but not `x2` itself, and likewise y and z. `job` is the id of the job that
    holds the box, and `start` is the z at which that job starts. A job may have several rows.

    Two kinds of row are special:

    - A row whose `job` is -1 marks patches that running jobs pass over in a relocation. The
      relocation happens while z stands still at the row's `z1`. So the row blocks only a new job
      that would start below `z1` and end above `z1`.
    - In ordered execution, the QPU may block the time before a booked job with an extra box, so
      that no new job can delay the booked job. Such a box is called a *guard*. Treat it as taken,
      like any other row.
    """

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.version = 0
        """The protocol's number for this state of the plan, which all current copies share."""
        self.floor = 0
        """The z that the chip has reached. Rows that end below it may be forgotten."""
        self.revision = 0
        """The number of edits to this copy, by which a cache can tell that it is out of date."""
        self._edits: deque[tuple[int, int]] = deque(maxlen=1024)
        """The range [z1, z2) that each recent edit touched, oldest first."""
        self._count = 0
        self._allocate(0)

    @property
    def arrays(self) -> tuple[Boxes, Boxes, int]:
        """The rows, their index and their number: the first three arguments of `plan_kernels`."""
        return self._rows, self._index, self._count

    @property
    def horizon(self) -> int:
        """The z at which the plan ends. Nothing is booked from this z on."""
        return int(self._index[(self._count - 1) // BLOCK, 1]) if self._count else 0

    def within(self, z1: int, z2: int = 2 * MAX_STEPS) -> Boxes:
        """Return the rows of the plan that overlap a range of z.

        Args:
            z1: The first z of the range.
            z2: The z just after the range. By default, the range has no end.

        Returns:
            A new numpy array with eight columns. Its rows are sorted by the z at which they begin.
        """
        return self._rows[kernels.within(*self.arrays, z1, z2)]

    def lowest_edit_since(self, revision: int) -> int | None:
        """Return a z below which nothing has changed since `revision`, or None if nothing has."""
        if revision == self.revision:
            return None
        edits = self.edits_since(revision)
        return 0 if edits is None else min(edits)[0]

    def edits_since(self, revision: int) -> list[tuple[int, int]] | None:
        """Return the range [z1, z2) of each edit since `revision`, the latest first.

        It is None if there have been more edits than the plan remembers.
        """
        count = self.revision - revision
        return None if count > len(self._edits) else list(islice(reversed(self._edits), count))

    def with_room(self, extra: int) -> tuple[Boxes, Boxes, int]:
        """Return `arrays` with room for `extra` more rows, for a kernel that adds rows.

        Call `grown` afterwards, to say how many rows the kernel has added.
        """
        if self._count + extra > len(self._rows):
            self._make_room(extra)
        return self._rows, self._index, self._count

    def grown(self, rows: int, z1: int, z2: int) -> None:
        """Record that a kernel has added so many rows, all of which lie within [z1, z2)."""
        self._count += rows
        self.revision += 1
        self._edits.append((z1, z2))

    def objection(self, shape: Shape, at: Placement) -> Objection | None:
        """Return why the shape cannot be placed there, or None if it can. Nothing is changed.

        The answer is the protocol's reason for a refusal, and a sentence that explains it.
        """
        if off_chip := self._off_chip_objection(shape, at):
            return off_chip
        boxes = shape.boxes(at.turn, at.flip)
        return self._overlap_objection(
            at, kernels.conflict(*self.arrays, boxes, at.x, at.y, at.z)[1]
        )

    def reserve(self, shape: Shape, at: Placement) -> Objection | None:
        """Add a job's shape and return None, or change nothing and return the `objection`."""
        if off_chip := self._off_chip_objection(shape, at):
            return off_chip
        boxes = shape.boxes(at.turn, at.flip)
        row = kernels.reserve(*self.with_room(len(boxes)), boxes, at.job, at.x, at.y, at.z)
        if row < 0:
            self.grown(len(boxes), at.z, at.z + shape.l)
            return None
        return self._overlap_objection(at, row)

    def overlay(self, shape: Shape, at: Placement) -> Objection | None:
        """Add a job's shape like `reserve`, but also where it overlaps others.

        This is for a scratch copy in which to search, never for a plan that is carried out.
        """
        if off_chip := self._off_chip_objection(shape, at):
            return off_chip
        boxes = shape.boxes(at.turn, at.flip)
        kernels.insert(*self.with_room(len(boxes)), boxes, at.job, at.x, at.y, at.z)
        self.grown(len(boxes), at.z, at.z + shape.l)
        return None

    def copy_from(self, z: int) -> "Plan":
        """Return a new plan with the rows that end above z."""
        copy = Plan(self.width, self.height)
        copy._count = kernels.copy_above(self.arrays, copy.with_room(self._count + BLOCK), z)
        return copy

    def withdraw(self, job: int, z1: int = 0, z2: int = MAX_STEPS) -> None:
        """Remove a job's boxes. The range [z1, z2) must hold them all, and shortens the search."""
        lowest, self._count = kernels.withdraw(*self.arrays, job, z1, z2)
        if lowest >= 0:
            self._record_edit(lowest, z2)

    def consider(self, relocation: Relocation) -> RelocationOutcome:
        """Return what a relocation would do, without changing the plan."""
        return relocation_outcome(self.within(relocation.z), relocation)

    def relocate(self, outcome: RelocationOutcome) -> None:
        """Carry out the relocation that `consider` has just worked out.

        The rows that cross its z are cut off there, and all above is replaced by the moved rows.
        """
        z = outcome.z
        crossing = kernels.within(*self.arrays, z, z)
        self._rows[crossing, Z2] = z
        self._count = int(np.searchsorted(self._rows[: self._count, Z1], z))
        kernels.reindex(
            *self.arrays, int(crossing[0]) if len(crossing) else max(0, self._count - 1)
        )
        self._add(np.concatenate([outcome.regions, outcome.after]))
        self._record_edit(z, 2 * MAX_STEPS)

    def updated(self, update: PlanUpdate) -> "Plan":
        """Apply an update and return this plan, or return a new one if the update has no base."""
        plan = Plan(self.width, self.height) if update.base is None else self
        for change in update.changes:
            plan._apply(change)
        plan.version = update.version
        return plan

    def _apply(self, change: Change) -> None:
        match change:
            case Reserved(rows=packed) if packed:
                rows = unpack(packed, COLUMNS)
                z1, z2, in_order = kernels.extent(rows)
                self._add(rows if in_order else rows[np.argsort(rows[:, Z1], kind="stable")])
                self._record_edit(z1, z2)
            case Relocation():
                self.relocate(self.consider(change))
            case Withdrawn(job, z1, z2):
                self.withdraw(job, z1, z2)

    def _off_chip_objection(self, shape: Shape, at: Placement) -> Objection | None:
        """Return an objection if the shape would leave the chip or end after the last step."""
        w, h = shape.footprint(at.turn)
        if not (0 <= at.x <= self.width - w and 0 <= at.y <= self.height - h):
            return "off-chip", f"job {at.job}, {w} x {h} at ({at.x}, {at.y}), leaves the chip"
        if at.z + shape.l > MAX_STEPS:
            return "off-chip", f"job {at.job} would end after the last step, {MAX_STEPS}"
        return None

    def _overlap_objection(self, at: Placement, row: int) -> Objection | None:
        """Return the objection to a placement that this row blocks, or None if `row` is -1."""
        if row < 0:
            return None
        other, z = self._rows[row, JOB], self._rows[row, Z1]
        if other == REGION:
            return "across-relocation", f"job {at.job} lies across the relocation at z = {z}"
        return "overlap", f"job {at.job} overlaps job {other}"

    def _record_edit(self, z1: int, z2: int) -> None:
        self.grown(0, z1, z2)

    def _add(self, rows: Boxes) -> None:
        """Merge in rows that are sorted by z1, without checking them for overlaps."""
        kernels.merge(*self.with_room(len(rows)), rows)
        self._count += len(rows)

    def _make_room(self, extra: int) -> None:
        """Drop the rows that end below `floor`, and make room for at least `extra` more."""
        rows = self._rows[: self._count]
        rows = rows[rows[:, Z2] >= self.floor]
        self._allocate(2 * len(rows) + extra)
        self._rows[: len(rows)] = rows
        self._count = len(rows)
        kernels.reindex(*self.arrays, 0)

    def _allocate(self, capacity: int) -> None:
        """Replace the rows and their index by empty arrays for at least `capacity` rows."""
        capacity = max(512, capacity)
        self._rows: Boxes = np.empty((capacity, COLUMNS), np.int64)
        self._index: Boxes = np.empty((capacity // BLOCK + 1, 2), np.int64)


def relocation_error(outcome: RelocationOutcome, width: int, height: int) -> str | None:
    """Return why a relocation cannot be carried out on a chip of this size, or None if it can."""
    after = outcome.after
    if len(after) and (
        after[:, [X1, Y1]].min() < 0 or after[:, X2].max() > width or after[:, Y2].max() > height
    ):
        return "a job would leave the chip"
    i, j = kernels.first_overlap(after)
    if i >= 0:
        return f"job {after[i, JOB]} would overlap job {after[j, JOB]}"
    return outcome.collision()


def warm_up() -> None:
    """Load every kernel that a plan uses, so that no round is charged for it."""
    plan, shape = Plan(4, 4), Shape(1, 1, 2)
    plan.reserve(shape, Placement(0, 1, 1, 0))
    plan.objection(shape, Placement(1, 1, 1, 0))
    plan.copy_from(0).overlay(shape, Placement(1, 1, 1, 0))
    kernels.lowest_end(*plan.arrays, 0)
    outcome = plan.consider(Relocation(1, [Move(0, -1, -1)]))
    relocation_error(outcome, 4, 4)
    plan.relocate(outcome)
    plan.withdraw(0)
    kernels.extent(outcome.after)
