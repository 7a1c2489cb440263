"""The command `ftqmux compile`, which writes programs as a dataset of exact polycubes.

It calls the preprocessor's functions directly, without a run, and prints a table of the shapes. A
program's offer is the shapes that it may take. The first has the least volume, and is the one that
is written. On a chip of several modules, it also prints the Bell pairs that a seam would take at
each cut between two rows or columns of a circuit's shapes. Imports stand inside the functions so
that other commands start quickly.
"""

from itertools import zip_longest
from math import isqrt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec.structs import replace
from typer import Argument, Option

from ftqmux.emulator.cli import options as o
from ftqmux.emulator.cli.dataset_out import DatasetOut, claim_dataset
from ftqmux.emulator.results.terminal import complain, printable
from ftqmux.protocols.errors import InputError

if TYPE_CHECKING:
    from ftqmux.protocols.geometry import Shape
    from ftqmux.protocols.programs import Cuts, Offer, Program
    from ftqmux.protocols.settings.config import Config


def command(
    programs: Annotated[
        list[Path],
        Argument(
            metavar="PROGRAM",
            help="An OpenQASM circuit, a TQEC block graph, a JSON file of the Lattice Surgery "
            "Compiler, or any workload that `ftqmux run` reads.",
        ),
    ],
    out: DatasetOut,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    skip_bad: Annotated[
        bool,
        Option(
            "--skip-bad",
            help="Leave out a program that cannot be read or compiled, with a warning. Without "
            "this option, such a program stops the command.",
        ),
    ] = False,
) -> None:
    """Compile programs to polycubes, and print their sizes.

    You do not need this command before a run, because `ftqmux run` compiles programs itself. Use it
    to see how much room, time and magic states each program takes, or to make a dataset that the
    authors' simulator can read too. That simulator cannot read a shape of over 20,000,000 voxels.

    The table gives each shape's width, height and length. It also gives the shape's voxels, where a
    voxel is one patch for one step, and the share of its bounding box that the shape fills. On a
    chip of several modules, the command also prints the Bell pairs that a circuit would consume at
    each possible position of a seam.

    If a circuit has a loop that repeats until it succeeds, the shape assumes that the first pass
    succeeds. A program that is too large for the chip is compiled for the smallest chip that holds
    it, and is marked in the table.

    Example: ftqmux compile examples/programs --out compiled.json --set preprocessor.floorplan=44
    """
    from ftqmux.emulator.inputs.config.keys import parse_assignments
    from ftqmux.emulator.inputs.datasets.dataset import write_dataset
    from ftqmux.emulator.inputs.load import load_workload
    from ftqmux.emulator.inputs.workload import Workload
    from ftqmux.emulator.runtime.config import load_config

    settings = load_config(config, parse_assignments(assignments or []))
    workload = load_workload(programs, skip_bad=skip_bad)
    if out.exists() and any(map(out.samefile, programs)):
        raise InputError(f"{out}: --out would replace one of the programs")
    claim_dataset(out)
    offers: dict[int, Offer | str] = {}
    listed: set[tuple[int, str]] = set()
    rows: list[tuple[str, ...]] = [("program", "w x h x l", "voxels", "of box", "")]
    cut_lines: list[str] = []
    compiled = Workload()
    for job in workload.jobs:
        name = printable(job.name or f"program {job.program}")
        if job.program not in offers:
            offers[job.program] = _exact_offer(workload.programs[job.program], settings)
        offer = offers[job.program]
        if (job.program, name) not in listed:
            listed.add((job.program, name))
            if not isinstance(offer, str):
                rows.append((name, *_table_cells(offer, settings)))
                others = _alternatives(workload.programs[job.program], offer, settings)
                rows += [("  or", _size_text(shape), "", "", "") for shape, _ in others]
                if offer.cuts:
                    cut_lines += _cut_lines(name, [(offer.shapes[0], offer.cuts[0]), *others])
            elif skip_bad:
                complain("warning", f"{name} is rejected and left out: {offer}")
            else:
                raise InputError(f"{name}: {offer}")
        if not isinstance(offer, str):
            number = compiled.number(offer.shapes[0])
            magic = (offer.magic or None) if job.magic is None else job.magic
            pairs = _stored_pairs(offer, settings) if job.bell_pairs is None else job.bell_pairs
            compiled.jobs.append(
                replace(job, id=len(compiled.jobs), program=number, magic=magic, bell_pairs=pairs)
            )
    # `portable` writes each shape as one cuboid or as voxels, the two forms that the simulator of
    # the paper's authors can schedule.
    write_dataset(compiled, out, portable=True)
    _print_table(rows)
    if cut_lines:
        print("\nBell pairs that a seam takes, at each cut in turn:", *cut_lines, sep="\n")
        print(
            "The dataset holds one number for all cuts, `bell_pairs`."
            " Run the circuits themselves to have each cut charged its own.\n"
        )
    print(f"wrote {len(compiled.jobs):,} job{'s' * (len(compiled.jobs) != 1)} to {out}")


def _print_table(rows: list[tuple[str, ...]]) -> None:
    """Print rows of a name, figures that are aligned to the right, and a note."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells, note in rows:
        aligned = [name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), note]
        print("  ".join(aligned).rstrip())


def _exact_offer(program: "Program", config: "Config") -> "Offer | str":
    """Return the program's offer with exact shapes, or the reason why it cannot be compiled.

    A program that is too large for the config's chip is compiled for the smallest chip it needs,
    or for modules of that size.

    A shape is dropped if another one is no larger in any of its three extents.
    """
    from ftqmux.components.preprocessor.offers import pareto_optimal
    from ftqmux.components.preprocessor.prepare import detailed_offer

    # `processes` lists the preprocessor's approximation passes, and not processes of the operating
    # system. With none, a shape stays exact instead of being enclosed in cuboids.
    config = replace(config, preprocessor=replace(config.preprocessor, processes=()))
    try:
        try:
            return pareto_optimal(detailed_offer(program, config.without_factories()))
        except InputError:
            w, h = _smallest_chip(program, config)
            larger = replace(config, size_x=w, size_y=h * config.modules.count)
            return pareto_optimal(detailed_offer(program, larger))
    except InputError as error:
        return str(error)


def _smallest_chip(program: "Program", config: "Config") -> tuple[int, int]:
    """Return the width and height of the smallest chip that holds the program."""
    from ftqmux.components.preprocessor.floorplans import smallest_layout
    from ftqmux.components.preprocessor.operations import operations
    from ftqmux.protocols.geometry import MAX_CHIP_SIDE
    from ftqmux.protocols.programs import Area, Circuit, Unreadable

    match program:
        case Unreadable():
            raise InputError(program.reason)
        case Circuit():
            qubits = operations(program, config).qubits
        case Area(qubits=None):
            side = min(isqrt((program.patches or 1) - 1) + 1, MAX_CHIP_SIDE)
            return side, side
        case Area():
            qubits = program.qubits or 1
        case _:
            return program.w, program.h
    return smallest_layout(qubits, config.preprocessor.floorplan)[1:]


def _table_cells(offer: "Offer", config: "Config") -> tuple[str, ...]:
    """Return the table's cells for the offer's first shape: its size, voxels, fill and notes.

    A voxel is one patch for one step. The fill is the share of the shape's bounding box that its
    voxels take up.
    """
    shape, chip = offer.shapes[0], (config.without_factories().size_x, config.size_y)
    (w, h, l), volume = shape.size, shape.volume
    notes = [] if shape.fits(*chip) else [f"does not fit the {chip[0]} x {chip[1]} chip"]
    if offer.magic:
        notes.append(f"{offer.magic:,} magic state{'s' * (offer.magic != 1)}")
    if (pairs := _stored_pairs(offer, config)) is not None:
        notes.append(f"{pairs:,} Bell pair{'s' * (pairs != 1)} at a seam")
    if offer.loops:
        steps = sum(loop.steps[0] for loop in offer.loops)
        notes.append(f"one pass of each `while` loop; another takes {steps:,} steps")
    return _size_text(shape), f"{volume:,}", f"{volume / (w * h * l):.1%}", "; ".join(notes)


def _size_text(shape: "Shape") -> str:
    return " x ".join(map(str, shape.size))


def _alternatives(
    program: "Program", exact: "Offer", config: "Config"
) -> "list[tuple[Shape, Cuts | None]]":
    """Return each other shape that a run of the program could choose, with its cuts if it has any.

    The dataset holds only one shape, so these show the user what the others would be.
    """
    from ftqmux.components.preprocessor.prepare import prepare

    if len(exact.shapes) == 1 and config.preprocessor.floorplan != "auto":
        return []
    if isinstance(offer := prepare(program, config), str):
        return []
    shapes = zip_longest(offer.shapes, offer.cuts)
    return [(shape, cuts) for shape, cuts in shapes if shape.size != exact.shapes[0].size]


def _cut_lines(name: str, shapes: "list[tuple[Shape, Cuts | None]]") -> list[str]:
    """Return the lines that list the Bell pairs of each cut in each of a circuit's shapes."""
    lines = []
    for shape, cuts in shapes:
        assert cuts is not None
        lines.append(f"{name}, {_size_text(shape)}")
        for label, pairs, extent in (("rows", cuts.y, shape.h), ("columns", cuts.x, shape.w)):
            figures = " ".join(f"{n:.0f}" for n in pairs or [cuts.anywhere] * (extent - 1))
            lines.append(f"  between {label}: {figures or 'no cut'}")
    return lines


def _stored_pairs(offer: "Offer", config: "Config") -> int | None:
    """Return the `bell_pairs` that let a compiled circuit cross a seam, or None if it has no cuts.

    They are those of the costliest cut, in the turn that lies across the fewest seams. If no
    gate crosses a cut in that turn, the other turn counts, so that crossing does not become free.
    """
    from ftqmux.components.preprocessor.seams import span

    if not offer.cuts:
        return None
    shape, cuts, chip = offer.shapes[0], offer.cuts[0], config.without_factories()
    is_turned = shape.fits(chip.size_x, chip.size_y) and span(shape, chip).turn
    along_x, along_y = (round(max(axis, default=cuts.anywhere)) for axis in (cuts.x, cuts.y))
    return (along_x or along_y) if is_turned else (along_y or along_x)
