"""The config's section on how programs become shapes. See docs/topics/programs.md."""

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
    """The steps of an X, Y, Z or identity gate. These gates are normally tracked in software."""
    h: Steps = 3
    """The steps of an H gate. The gate is applied transversally, and then the patch is turned back.
    """
    s: Steps = 2
    """The steps of an S gate, or of any Z rotation by an odd multiple of pi/2. The gate is a joint
    measurement with a Y state.
    """
    t: Steps = 3
    """The steps of a T gate, or of any Z rotation by an odd multiple of pi/4. The gate is a joint
    measurement with one magic state, followed by time for an S gate as a correction.
    """
    rotation: Steps = 180
    """The steps of a Z rotation by any other angle. The default stands for 30 T gates and 30 H
    gates. An approximation with error e takes 3 log2(1/e) of each, which is 30 for an error of
    0.001.
    """
    measure: Steps = 1
    """The steps of measuring a qubit."""
    reset: Steps = 1
    """The steps of resetting a qubit."""
    cx: RoutedSteps = 2
    """The steps of a CX gate, which consists of two joint measurements."""
    cz: RoutedSteps = 2
    """The steps of a CZ gate, which consists of two joint measurements."""
    patch_turn: RoutedSteps = 3
    """The steps of turning a qubit's patch by 90 degrees, which swaps its X and Z boundaries. The
    compiler adds a turn when a gate needs a boundary that faces no auxiliary patch.
    """
    rotation_states: Steps | None = None
    """The number of magic states that a rotation by an arbitrary angle consumes. If the key is not
    set, the number is `rotation / (t + h)`, which is 30 with the default costs.
    """
    neighbours: bool = False
    """Whether a gate on one qubit also occupies an auxiliary patch beside the qubit. If true, an H
    gate occupies one on any side. An S gate, a T gate or a rotation occupies one at a Z boundary.
    """


class PreprocessorSettings(Section, frozen=True):
    """The `preprocessor` table: how circuits are compiled, and how much detail a shape keeps."""

    processes: tuple[Literal["convert-to-cuboid"], ...] = ("convert-to-cuboid",)
    """Whether the preprocessor simplifies each shape. The key has only two useful values. With the
    default, it encloses the shape in `preprocessor.num_cuboids` cuboids. With the empty list `[]`,
    it keeps the exact polycube. The name comes from the authors' simulator, and has nothing to do
    with processes of the operating system.
    """
    num_cuboids: Annotated[int, Meta(ge=1, le=2**16)] = 1
    """The number of cuboids that enclose a shape, one after another along z. This is the k of the
    paper's k-cuboid. Ordered execution ignores this key, and always reserves one cuboid around the
    whole shape.
    """
    cuts: Literal["equal", "least-waste"] = "equal"
    """Where a shape is divided into those cuboids. With `"equal"`, the cuboids have equal lengths,
    as in the paper. With `"least-waste"`, their lengths are chosen so that their total volume is as
    small as possible.
    """
    floorplan: Literal[25, 44, 50, 66, "auto"] = 25
    """The floorplan on which a circuit's qubits are laid out. The number is the percentage of
    patches that hold a qubit. The other patches are auxiliary patches, through which gates are
    routed. A denser floorplan takes less room, but gates may take longer.

    With `"auto"`, each circuit is compiled on all four floorplans. The policy `lookahead` then
    chooses among the resulting shapes, and the other policies take the shape with the smallest
    volume.
    """
    loop_success: Annotated[float, Meta(ge=1e-9, le=1)] = 0.5
    """For a circuit with a `while` loop that depends on a measurement, the probability that the
    loop ends after each pass.
    """
    dt: Duration = "1steps"
    """The duration of the time unit `dt` in OpenQASM files. This duration is not rounded. Only the
    total of each delay is rounded up to whole steps.
    """
    costs: Costs = Costs()
    """These keys say how many steps each operation takes when a circuit is compiled. See
    docs/topics/programs.md.
    """
    latency: Latency = 0
    """The thinking time that the preprocessor is charged for turning programs into shapes. The
    preprocessor works through the programs in groups, and is charged once for each group. A long
    circuit makes a group by itself.
    """
