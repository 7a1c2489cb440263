"""Works out what a job needs of a chip's modules and seams, wherever a scheduler may put it.

The lower bound and the summary's `serial_time` use this, since neither may depend on where the jobs
happened to lie. docs/topics/modules.md has the rules for crossing a seam.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ftqmux.emulator.results.parts import JobResult
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.lengths import true_pairs, true_work
from ftqmux.protocols.messages import Request
from ftqmux.protocols.modules import Modules, pairs_at_cut
from ftqmux.protocols.programs import Offer
from ftqmux.protocols.settings.config import Config


class SeamNeed(NamedTuple):
    """How many seams a job lies across, and the fewest Bell pairs that any placement of it takes.

    The defaults are those of a job that stays inside one module.
    """

    min_seams: int = 0
    max_seams: int = 0
    pairs_in_all: float = 0
    """The fewest pairs at all of its seams together."""
    pairs_at_busiest: float = 0
    """The fewest pairs at that one of its seams which takes the most."""
    pairs_at_each: float = 0
    """The fewest pairs at any one of its seams."""


INSIDE_A_MODULE = SeamNeed()


def seam_need(job: JobResult, request: Request, offer: Offer | None, config: Config) -> SeamNeed:
    """Return the need of a job that ran. `offer` may be None if it is just one plain shape."""
    modules = Modules.of(config)
    if config.modules.crossing == "needed":
        max_seams = len(job.seams)
    elif request.bell_pairs is None:
        max_seams = modules.count - 1 if job.seams or (offer and offer.cuts) else 0
    else:
        max_seams = modules.count - 1 if config.ordered or not request.bell_pairs else 0
    # In exact execution no job draws on a supply, so it does not matter which seams it must cross.
    if not (job.seams and config.ordered):
        return SeamNeed(0, max_seams)
    shapes = offer.shapes if offer else [Shape(job.segments[0].w, job.segments[0].h, 1)]
    if not (min_seams := modules.fewest_seams(shapes)):
        return SeamNeed(0, max_seams)
    if offer is None or not offer.cuts or request.bell_pairs is not None:
        # It takes the same number at each seam, in any of its shapes.
        each = (job.bell_pairs or 0) // len(job.seams)
        return SeamNeed(min_seams, max_seams, min_seams * each, each, each)
    placements = [
        pairs
        for pairs in _pairs_by_placement(job, request, offer, config)
        if len(pairs) <= max_seams
    ]
    least = (min(map(combine, placements), default=0) for combine in (sum, max, min))
    return SeamNeed(min_seams, max_seams, *least)


def _pairs_by_placement(
    job: JobResult, request: Request, offer: Offer, config: Config
) -> Iterator[list[float]]:
    """Yield the pairs at each seam, for each shape, turn and row in which a circuit may lie.

    The chain of modules is the same from both ends, so half turns and flips add nothing. Of a
    circuit that timed out, only the work that it did counts.
    """
    modules = Modules.of(config)
    for choice, shape in enumerate(offer.shapes):
        if (cuts := true_pairs(request, offer, choice, config)) is None:
            continue
        if job.status == "timed-out":
            steps = true_work(request, offer, choice, config).steps
            cuts = cuts.times(min(1, (job.work or 0) / steps))
        for turn in (0, 1):
            w, h = shape.footprint(turn)
            for y in range(min(modules.rows, config.size_y - h + 1) if w <= modules.width else 0):
                rows_below = ((seam + 1) * modules.rows - y for seam in modules.seams_under(y, h))
                yield [pairs_at_cut(cuts, turn, False, below, h) for below in rows_below]
