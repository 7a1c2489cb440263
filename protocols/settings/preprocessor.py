"""The config's section on how programs become shapes. docs/topics/programs.md explains each key."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from ftqmux.protocols.durations import Duration
from ftqmux.protocols.settings.base import Latency, Section

Steps: TypeAlias = Annotated[int, Meta(ge=0, le=10**9)]
RoutedSteps: TypeAlias = Annotated[int, Meta(ge=1, le=10**9)]
"""The steps of an operation that holds a path of auxiliary patches, so at least 1."""


class Costs(Section, frozen=True):
    """The steps that each operation of a circuit takes."""

    pauli: Steps = 0
    h: Steps = 3
    s: Steps = 2
    t: Steps = 3
    rotation: Steps = 180
    measure: Steps = 1
    reset: Steps = 1
    cx: RoutedSteps = 2
    cz: RoutedSteps = 2
    patch_turn: RoutedSteps = 3
    """A quarter turn of a qubit's patch, which swaps its X and Z boundaries."""
    rotation_states: Steps | None = None
    """A rotation's magic states. By default, one for each T and H pair that fits into its steps."""
    neighbours: bool = False
    """Whether H, S, T and rotations hold an auxiliary patch beside their qubit."""


class PreprocessorSettings(Section, frozen=True):
    """The `preprocessor` table: how circuits are compiled, and how much detail a shape keeps."""

    processes: tuple[Literal["convert-to-cuboid"], ...] = ("convert-to-cuboid",)
    """The processing that is applied to each shape. It has nothing to do with system processes.

    The only kind is `convert-to-cuboid`, which approximates a shape by boxes. Without it, shapes
    stay exact.
    """
    num_cuboids: Annotated[int, Meta(ge=1, le=2**16)] = 1
    """The number of boxes, one above the other, that approximate a shape."""
    cuts: Literal["equal", "least-waste"] = "equal"
    """Whether those boxes are of equal length, or hold the least volume."""
    floorplan: Literal[25, 44, 50, 66, "auto"] = 25
    """The percentage of a circuit's patches that hold a qubit. `auto` tries them all."""
    loop_success: Annotated[float, Meta(ge=1e-9, le=1)] = 0.5
    """The probability that a pass ends a `while` loop on a measured value."""
    dt: Duration = "1steps"
    """The duration of OpenQASM's unit `dt`."""
    costs: Costs = Costs()
    latency: Latency = 0
    """The time that is charged for preparing programs."""
