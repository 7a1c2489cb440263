"""Computes 95% confidence intervals of a mean over seeds, from Student's t distribution.

`chart` gives each point its interval. The report's page gets `t_quantile` as a table, so that it
shows the same numbers.
"""

import math
from collections.abc import Sequence
from statistics import fmean, stdev


def t_quantile(count: int) -> float:
    """Return how many standard errors a 95% interval reaches each way, for `count` values."""
    from scipy.special import stdtrit  # slow to import, and the report of a run does not need it

    return float(stdtrit(count - 1, 0.975))


def confidence_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Return the ends of the 95% interval of the values' mean, or None for fewer than two."""
    if len(values) < 2:
        return None
    margin = t_quantile(len(values)) * stdev(values) / math.sqrt(len(values))
    return fmean(values) - margin, fmean(values) + margin
