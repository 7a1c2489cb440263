"""Draws the cuboids of the paper's random workloads (its Tables II and III), for `generate`.

A job is of one of six types. Types I to III have small footprints and IV to VI large ones, and each
three are short, medium and long. A class is a mix of types. Classes A to F each favour one type. G
has as many small jobs as large ones, H has 90% small ones, and I has 90% large ones.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Literal, TypeAlias

from ftqmux.protocols.errors import InputError
from ftqmux.protocols.geometry import Shape

Mix: TypeAlias = Literal["published", "text"]
"""The mix behind the paper's figures, or the one that its text describes."""

CLASSES = "ABCDEFGHI"
DEFAULT_JOBS = 300
"""The number of jobs in each of the paper's workloads."""

_LENGTH_RANGES = (10_000, 20_000), (40_000, 60_000), (80_000, 100_000)
"""The steps that a short, a medium and a long job may take."""


def checked_class(name: str) -> str:
    """Return the letter of a class in upper case, or raise `InputError` if there is none such."""
    if len(name) != 1 or name.upper() not in CLASSES:
        raise InputError(f"unknown class {name!r}; the paper's are A to I")
    return name.upper()


def draw_shapes(job_class: str, jobs: int, mix: Mix, draw: Callable[[], float]) -> list[Shape]:
    """Return the cuboids of so many jobs in random order. `draw` gives uniform random numbers."""
    counts = _counts(type_shares(job_class, mix), jobs)
    types = [kind for kind, count in enumerate(counts) for _ in range(count)]
    types.sort(key=lambda _: draw())
    shapes = []
    for kind in types:
        choices = _footprints(large=kind >= 3, mix=mix)
        same_area = choices[int(draw() * len(choices))]
        w, h = same_area[int(draw() * len(same_area))]
        shortest, longest = _LENGTH_RANGES[kind % 3]
        shapes.append(Shape(w, h, shortest + int(draw() * (longest - shortest + 1))))
    return shapes


def type_shares(job_class: str, mix: Mix) -> list[int]:
    """Return the proportions of the types I to VI in a class."""
    if job_class in "GHI":
        small, large = {"G": (1, 1), "H": (9, 1), "I": (1, 9)}[job_class]
        return [small] * 3 + [large] * 3
    main = 10 if mix == "published" else 5
    return [main if kind == CLASSES.index(job_class) else 1 for kind in range(6)]


def _counts(shares: list[int], jobs: int) -> list[int]:
    """Divide the jobs among the types in proportion to their shares, by the largest remainders."""
    counts = [jobs * share // sum(shares) for share in shares]
    by_remainder = sorted(range(6), key=lambda kind: -(jobs * shares[kind] % sum(shares)))
    for kind in by_remainder[: jobs - sum(counts)]:
        counts[kind] += 1
    return counts


@cache
def _footprints(*, large: bool, mix: Mix) -> list[list[tuple[int, int]]]:
    """Return the footprints (w, h) of the small or the large types, in equally likely groups.

    The published figures have a group for each area. The paper's text has a single group.
    """
    sides = range(10, 21) if large else range(5, 11)
    groups = defaultdict(list)
    for w in sides:
        for h in sides:
            if not large or 101 <= w * h <= 200:
                groups[w * h if mix == "published" else 0].append((w, h))
    return list(groups.values())
