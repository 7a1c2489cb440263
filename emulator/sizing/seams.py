"""Works out what the seams between modules allow and cost a job, on any floor of a search.

docs/topics/modules.md explains modules, seams and Bell pairs. `needs` asks how many seams each job
can afford to lie across, and `floors` how many rows its footprints then take. A circuit's pairs
depend on the floor that it is compiled for, so formulas count none for it, and only its runs tell.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ftqmux.emulator.sizing.obstacles import NoMachine, job_label
from ftqmux.protocols.geometry import MAX_CHIP_SIDE
from ftqmux.protocols.lengths import true_pairs
from ftqmux.protocols.messages import Request
from ftqmux.protocols.modules import Modules
from ftqmux.protocols.programs import Offer
from ftqmux.protocols.settings.config import Config


def stated_pairs(job: Request, offer: Offer, config: Config) -> float:
    """Return the `bell_pairs` of all of a job's attempts at one seam, or 0 if it states none."""
    cuts = true_pairs(job, offer, 0, config) if job.bell_pairs else None
    return cuts.anywhere if cuts else 0.0


def affordable_seams(job: Request, offer: Offer, config: Config) -> int:
    """Return the most seams that a job can lie across and still end well.

    `config` has the largest chip. Raises `NoMachine` if the job needs more seams even there.
    """
    modules, bell, budget = Modules.of(config), config.bell, config.errors.budget
    if modules.count == 1:
        return 0
    pairs, max_faults = stated_pairs(job, offer, config), -math.log1p(-budget)
    seams, reason = 0, ""
    if job.bell_pairs is None and not offer.cuts:
        reason = "it gives no `bell_pairs`, so it cannot lie across a seam"
    elif pairs and config.execution.mode == "exact":
        reason = "drawing `bell_pairs` at a seam needs execution.mode = ordered"
    elif job.limit is not None and pairs / bell.rate > job.limit:
        reason = (
            f"at bell.rate = {bell.rate:g} its {pairs:,.0f} Bell pairs take "
            f"{pairs / bell.rate:,.0f} steps, and its limit is {job.limit:,}"
        )
    elif pairs * bell.error * (modules.count - 1) > max_faults:
        seams = int(max_faults / (pairs * bell.error))
        reason = (
            f"at bell.error = {bell.error:g} the {pairs:,.0f} Bell pairs of each seam that it "
            f"must lie across take it over errors.budget = {budget:g}"
        )
    else:
        return modules.count - 1
    if (modules.fewest_seams(offer.shapes) or 0) > seams:
        raise NoMachine(
            f"{job_label(job)} fits no module, since each of {modules.count:,} has at most "
            f"{modules.rows:,} rows, and {reason}"
        )
    return seams


def least_heights(footprints: Sequence[tuple[int, int]]) -> NDArray[np.int64]:
    """Return, for each width of a floor from 0 on, the fewest rows in which a footprint fits.

    Where none fits, that is more rows than any chip has.
    """
    short, long = np.array(footprints).T
    needed = np.full(MAX_CHIP_SIDE + 1, MAX_CHIP_SIDE + 1)
    np.minimum.at(needed, np.append(short, long), np.append(long, short))
    return np.minimum.accumulate(needed)
