"""Works out the offer of a circuit or an area: the shapes from which a scheduler may choose.

`prepare` calls this. A circuit has a shape for each layout that it is compiled on. A layout is a
size and a fill rate, which is the share of patches that hold a qubit (see `floorplans`). An area
gives only a length and a number of patches or qubits, so it offers several rectangles.

A layout becomes a floorplan once each qubit of the circuit has been given its patch. Compiling on a
floorplan makes a `Timetable`, which says in which steps each operation runs. Its effort is an
estimate of the microseconds that compiling took. That is counted and not timed, so every machine
makes the same offer.

On a chip of several modules, only the proportions that lie across the fewest seams are offered (see
`seams`), and a circuit's shapes come with the Bell pairs of their cuts (see `interactions`).
"""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

from ftqmux.components.preprocessor.compiler import Compiled, bounding_box, polycube
from ftqmux.components.preprocessor.floorplans import Floorplan, Layout, layouts
from ftqmux.components.preprocessor.interactions import Interactions
from ftqmux.components.preprocessor.loops import loop_costs
from ftqmux.components.preprocessor.operations import Operations, operations
from ftqmux.components.preprocessor.seams import across_fewest_seams, module_rows, span
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.programs import Area, Circuit, Cuts, Loop, Offer
from ftqmux.protocols.settings.config import Config

MAX_RECTANGLES = 16
"""The most shapes that an area offers."""
MAX_LAYOUTS = 7
"""The most layouts that a circuit is compiled on."""
_EFFORT_BUDGET = 4.2
"""The effort that all layouts of a circuit may take, in multiples of compiling one polycube.

Effort is an estimate, so this leaves a margin below the fivefold time that docs/topics/programs.md
gives.
"""

_T = TypeVar("_T")
_Compiler: TypeAlias = Callable[[Operations, Floorplan, Config], Compiled]


def circuit_offer(circuit: Circuit, config: Config) -> Offer:
    """Return a circuit's shapes, its magic states, the costs of its loops, and its cuts.

    The shapes are exact polycubes, one for each fill rate. If the fill rate is `auto` and only
    bounding boxes will be kept, the shapes are those boxes, and more layouts are tried.
    """
    all_operations, settings = operations(circuit, config), config.preprocessor
    fitting = layouts(all_operations.qubits, settings.floorplan, config.size_x, config.size_y)
    fitting = across_fewest_seams(fitting, config)
    smallest_of_each_fill = sorted({layout.fill: layout for layout in reversed(fitting)}.values())
    # `settings.floorplan` is the fill rate. `settings.processes` lists the processing that shapes
    # get afterwards: if there is any, each is approximated by `num_cuboids` boxes.
    if settings.floorplan == "auto" and settings.processes and settings.num_cuboids == 1:
        compile_on = _layout_compiler(circuit, all_operations, bounding_box, config)
        compiled = _try_layouts(compile_on, all_operations, smallest_of_each_fill, fitting, config)
    else:
        compile_on = _layout_compiler(circuit, all_operations, polycube, config)
        compiled = [compile_on(layout) for layout in smallest_of_each_fill]
    cuts: tuple[Cuts, ...] = ()
    if config.modules.count > 1:
        # A shape can be smaller than its layout, and so need fewer seams than the others.
        best = across_fewest_seams([each.shape for each in compiled], config)
        compiled = [each for each in compiled if each.shape in best]
        interactions = Interactions.of(all_operations)
        cuts = tuple(interactions.cuts(each.sites(), each.shape) for each in compiled)
    shapes, states = tuple(each.shape for each in compiled), all_operations.states(settings.costs)
    return Offer(shapes, states, loop_costs(circuit, all_operations, compiled, config), cuts)


def area_offer(area: Area, config: Config) -> Offer:
    """Return the rectangles that hold the area and fit the chip, or raise `InputError`."""
    width, height = config.size_x, config.size_y
    if area.patches is None:
        assert area.qubits is not None
        fitting = layouts(area.qubits, config.preprocessor.floorplan, width, height)
        shapes = [Shape(layout.w, layout.h, area.l) for layout in fitting]
    else:
        heights = range(1, min(width, height) + 1)
        shapes = [Shape(-(-area.patches // h), h, area.l) for h in heights]
        shapes = [shape for shape in shapes if shape.fits(width, height)]
        if not shapes:
            raise InputError(f"{area.patches:,} patches do not fit a {width} x {height} chip")
    smallest, *others = pareto_optimal(Offer(tuple(across_fewest_seams(shapes, config)))).shapes
    others.sort(key=lambda shape: min(shape.w, shape.h))
    return Offer((smallest, *_evenly_spaced(others, MAX_RECTANGLES - 1)))


def pareto_optimal(offer: Offer) -> Offer:
    """Return the offer without each shape that another matches or beats in all three extents.

    The remaining shapes are sorted by volume, and the squarest comes first among equals.
    """
    if len(offer.shapes) == 1:
        return offer
    # Each shape's short side, long side and length, and then the length of each of its loops.
    sizes = [
        (*sorted((shape.w, shape.h)), shape.l, *(loop.steps[i] for loop in offer.loops))
        for i, shape in enumerate(offer.shapes)
    ]
    kept: list[int] = []
    # In this order, a shape can be beaten only by one that comes before it.
    for i in sorted(range(len(sizes)), key=sizes.__getitem__):
        if not any(all(map(int.__le__, sizes[j][:3], sizes[i][:3])) for j in kept):
            kept.append(i)
    kept.sort(key=lambda i: (offer.shapes[i].volume, sizes[i][1] / sizes[i][0]))

    def of_kept(by_shape: tuple[_T, ...]) -> tuple[_T, ...]:
        return by_shape and tuple(by_shape[i] for i in kept)

    loops = (Loop(of_kept(loop.steps), loop.states, of_kept(loop.cuts)) for loop in offer.loops)
    return Offer(of_kept(offer.shapes), offer.magic, tuple(loops), of_kept(offer.cuts))


def _layout_compiler(
    circuit: Circuit, all_operations: Operations, compiler: _Compiler, config: Config
) -> Callable[[Layout], Compiled]:
    """Return a function that gives the qubits their sites on a layout, and compiles the circuit."""
    if config.modules.count == 1:
        qubits = all_operations.qubits
        return lambda layout: compiler(all_operations, layout.floorplan(qubits), config)
    # This loads scipy, for which a run with one module should not wait.
    from ftqmux.components.preprocessor.arrangement import Arranger

    arranger = Arranger(all_operations, circuit.loops, config.preprocessor.loop_success)
    rows = module_rows(config)

    def seams_and_pairs(compiled: Compiled) -> tuple[int, int]:
        """Return the seams that the shape lies across from the chip's first row, and its pairs."""
        needed = span(compiled.shape, config)
        positions = compiled.sites()[:, needed.cut_axis]
        gates = Interactions.of(all_operations).across(positions // rows, needed.seams + 1)
        return needed.seams, int(gates.sum())

    def compile_on(layout: Layout) -> Compiled:
        axis = span(layout, config).cut_axis
        first = compiler(all_operations, arranger.floorplan(layout, axis, rows), config)
        needed = span(first.shape, config)
        if needed.cut_axis == axis or not needed.seams:
            return first
        # The shape is smaller than its layout, and so is placed in the other turn after all.
        second = compiler(all_operations, arranger.floorplan(layout, 1 - axis, rows), config)
        return min(first, second, key=seams_and_pairs)

    return compile_on


def _try_layouts(
    compile_on: Callable[[Layout], Compiled],
    all_operations: Operations,
    required: list[Layout],
    fitting: list[Layout],
    config: Config,
) -> list[Compiled]:
    """Compile the circuit to its bounding box on several layouts.

    All `required` layouts are compiled. Further `fitting` ones follow while `_EFFORT_BUDGET` lasts,
    starting with those of which the chip holds the most copies.
    """
    rows = module_rows(config) * (span(fitting[0], config).seams + 1)

    def copies(layout: Layout) -> int:
        """Return how many copies of the layout fit in a grid on the modules that one needs."""
        turns = (layout.w, layout.h), (layout.h, layout.w)
        return max((config.size_x // w) * (rows // h) for w, h in turns)

    def sides(layout: Layout) -> list[int]:
        return sorted((layout.w, layout.h))

    candidates = list(required)
    for layout in sorted(fitting, key=copies, reverse=True):
        if len(candidates) < MAX_LAYOUTS and sides(layout) not in map(sides, candidates):
            candidates.append(layout)
    compiled: list[Compiled] = []
    for layout in candidates:
        if layout not in required:
            efforts = [each.effort for each in compiled]
            # Recording and merging a polycube's boxes adds this much to its timetable's effort.
            one_polycube = efforts[0] + 2 * len(all_operations.rows) + 200
            if sum(efforts) + max(efforts) > _EFFORT_BUDGET * one_polycube:
                break
        compiled.append(compile_on(layout))
    return compiled


def _evenly_spaced(items: list[_T], count: int) -> list[_T]:
    """Return at most `count` of the items, evenly spaced from the first to the last.

    This keeps an area's offer small, while it still ranges from thin rectangles to square ones.
    """
    if len(items) <= count:
        return items
    return [items[i * (len(items) - 1) // (count - 1)] for i in range(count)]
