"""Checks that jobs lie across the seams between modules only as they may, and pay for it in pairs.

The chip's rows are divided into equal modules, and seam number i lies between the modules i and
i + 1. docs/topics/modules.md has the rules. The geometry is worked out here a second time, apart
from `protocols/modules.py`. The flow of Bell pairs is checked in `supply`.

A `Cuts` gives the pairs that a job takes at a seam, by where the seam cuts the job's shape.
"""

from collections.abc import Iterator

from ftqmux.emulator.results.model import JobResult
from ftqmux.emulator.results.verify.case import Case
from ftqmux.protocols.lengths import true_pairs


def check(case: Case) -> Iterator[str]:
    """Yield a problem for each wrong crossing or move, and for wrong `seams` and `bell_pairs`."""
    if case.config.modules.count == 1:
        return
    for job, _, _ in case.stays.values():
        seams = seams_under(case, job)
        if job.seams != seams:
            yield f"job {job.id} lists the seams {job.seams}, but lies across {seams}"
        if seams and (why := _objection_to_crossing(case, job, len(seams))):
            yield f"job {job.id} lies across {len(seams)} of the seams, but {why}"
        else:
            yield from _pairs(case, job)
        yield from _moves(case, job)


def rows_held(case: Case, job: JobResult, z: int | None = None) -> range:
    """Return the rows of a job's bounding box as it lay at its start.

    If the z of a relocation is given, they are those of the job's boxes from that z on, right after
    that relocation.
    """
    moves, z = case.moves.get(job.id, []), case.stays[job.id].z1 if z is None else z
    boxes = [
        (s.y - sum(move.dy for at, move in moves if z < at <= s.z), s.h)
        for s in job.segments
        if s.z + s.l > z
    ]
    return range(min(y for y, _ in boxes), max(y + h for y, h in boxes))


def seams_under(case: Case, job: JobResult) -> list[int]:
    """Return the seams that have rows of a job's bounding box on both sides."""
    return [
        y // case.module_rows - 1 for y in rows_held(case, job)[1:] if y % case.module_rows == 0
    ]


def fewest_seams(case: Case, id: int) -> int:
    """Return how many seams a job must lie across, in the best of its shapes and turns."""
    config = case.config
    heights = [
        h
        for shape in case.offers[id].shapes
        for w, h in ((shape.w, shape.h), (shape.h, shape.w))
        if w <= config.size_x - config.magic.columns
    ]
    return -(-min(heights, default=1) // case.module_rows) - 1


def may_not_cross(case: Case, id: int) -> str | None:
    """Return why a job may lie across no seam at all, or None if it may cross one."""
    request, offer = case.requests[id], case.offers[id]
    if request.bell_pairs is None and not offer.cuts:
        return "it gives no bell_pairs"
    if request.bell_pairs is None:
        draws = any(cuts.anywhere or any(cuts.x) or any(cuts.y) for cuts in offer.cuts)
    else:
        draws = request.bell_pairs > 0
    if draws and not case.config.ordered:
        return "an exact machine cannot allow for its Bell pairs"
    return None


def pairs_by_seam(case: Case, job: JobResult) -> list[dict[int, float]]:
    """Return the pairs that a job's whole work takes at each seam, for each way it can have lain.

    A result has a job's bounding box, which does not show whether a circuit was turned over. So
    there may be several ways. Those that do not give the job's `bell_pairs` are left out.
    """
    seams, rows = seams_under(case, job), rows_held(case, job)
    request, offer = case.requests[job.id], case.offers[job.id]
    ways: list[dict[int, float]] = [{}]
    if seams and (cuts := true_pairs(request, offer, job.choice, case.config)):
        shape, ways = offer.shapes[job.choice], []
        for side, by_cut in (shape.h, cuts.y), (shape.w, cuts.x):
            by_cut = by_cut or (cuts.anywhere,) * (side - 1)
            for upward in (by_cut, by_cut[::-1]) if side == len(rows) else ():
                way = {s: upward[(s + 1) * case.module_rows - rows.start - 1] for s in seams}
                ways += [way] if way not in ways else []
    return [way for way in ways if _gives_the_pairs_consumed(case, job, way)]


def _gives_the_pairs_consumed(case: Case, job: JobResult, way: dict[int, float]) -> bool:
    """Return whether a job's `bell_pairs` is what it takes if it lies in this way.

    The work of a job that timed out is rounded down, so the job may have been anywhere in the next
    step.
    """
    total, stated = sum(way.values()), job.bell_pairs or 0
    if job.status == "done" or not total:
        return abs(stated - total) <= 1e-12 * total
    per_step, work = total / case.truth(job.id, job.choice).steps, job.work or 0
    rounding = len(way) + 1e-9 * total
    return per_step * work - rounding <= stated <= per_step * (work + 1) + rounding


def _objection_to_crossing(case: Case, job: JobResult, seams: int) -> str | None:
    """Return why a job may not lie across so many seams, or None if it may."""
    if why := may_not_cross(case, job.id):
        return why
    if case.config.modules.crossing == "needed" and seams > (fewest := fewest_seams(case, job.id)):
        return f"needs to cross only {fewest}"
    return None


def _pairs(case: Case, job: JobResult) -> Iterator[str]:
    """Check a job's `bell_pairs`, and that it draws on something if it crosses and is starved."""
    if not (ways := pairs_by_seam(case, job)):
        yield f"job {job.id} consumed {job.bell_pairs} Bell pairs, which its place cannot give"
    elif job.seams and job.starved:
        draws_states = case.result.magic and case.truth(job.id, job.choice).states
        if not (draws_states or any(pairs for way in ways for pairs in way.values())):
            yield f"job {job.id} is starved, but draws on no factory and no seam"


def _moves(case: Case, job: JobResult) -> Iterator[str]:
    """Check that what a relocation moves in y is inside the same module before and after."""
    for z, move in case.moves.get(job.id, []):
        if move.dy and z < case.stays[job.id].z2:
            rows = rows_held(case, job, z)
            edges = rows[0], rows[-1], rows[0] - move.dy, rows[-1] - move.dy
            if len({y // case.module_rows for y in edges}) > 1:
                yield f"the relocation at z = {z} moves job {job.id} over a seam"
