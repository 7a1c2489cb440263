"""Says how a shape or a layout would lie across the seams of a chip that has several modules.

`offers` uses this to keep only the proportions that need the fewest seams, and to know along which
axis a circuit will be cut. docs/topics/modules.md explains modules and seams. Here, as everywhere
in the preprocessor, a config's `size_x` no longer counts the factories' columns.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from ftqmux.components.preprocessor.floorplans import Layout
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.settings.config import Config

_Footprint = TypeVar("_Footprint", Shape, Layout)


class Span(NamedTuple):
    """The fewest seams that a footprint can lie across, and the first turn in which it does."""

    seams: int
    turn: int

    @property
    def cut_axis(self) -> int:
        """The footprint's own axis that seams cut in this turn: 0 for x, and 1 for y."""
        return 1 - self.turn


def module_rows(config: Config) -> int:
    """Return the number of rows in each module."""
    return config.size_y // config.modules.count


def span(footprint: Shape | Layout, config: Config) -> Span:
    """Return the span of a footprint that fits the chip."""
    turns = (footprint.w, footprint.h), (footprint.h, footprint.w)
    return min(
        Span((h - 1) // module_rows(config), turn)
        for turn, (w, h) in enumerate(turns)
        if w <= config.size_x and h <= config.size_y
    )


def across_fewest_seams(footprints: Sequence[_Footprint], config: Config) -> list[_Footprint]:
    """Return those of the footprints that need the fewest seams, in their order."""
    if config.modules.count == 1:
        return list(footprints)
    seams = [span(footprint, config).seams for footprint in footprints]
    fewest = min(seams)
    return [each for each, needed in zip(footprints, seams, strict=True) if needed == fewest]
