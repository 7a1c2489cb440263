"""`ftqmux plot` and `Result.plot` on runs, and the order in which boxes are painted."""

import io
import pickle
import shutil
import subprocess
import sys
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from ftqmux.emulator.report.plots.chip import draw_chip
from ftqmux.emulator.report.plots.painter import back_to_front
from ftqmux.emulator.report.plots.protocol import draw_protocol
from ftqmux.emulator.report.sources import read_sources
from ftqmux.emulator.results.folder import read_result
from ftqmux.protocols.errors import InputError


def test_a_folder_gets_a_file_per_view(ftqmux, busy, tmp_path):
    folder = shutil.copytree(busy, tmp_path / "run")
    ftqmux("plot", folder)
    files = {path.name: path.read_bytes()[:4] for path in (folder / "plots").iterdir()}
    views = ("spacetime", "chip", "load", "waits", "protocol")
    assert files == {f"{view}.png": b"\x89PNG" for view in views}


def test_a_pdf_has_real_fonts_and_is_the_same_each_time(ftqmux, small, tmp_path):
    for name in ("a.pdf", "b.PDF"):
        ftqmux("plot", small, "--view", "spacetime", "--out", tmp_path / name)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert (pdf[:4], b"/Type3" in pdf, b"/FontFile2" in pdf) == (b"%PDF", False, True)
    assert pdf == (tmp_path / "b.PDF").read_bytes()


@pytest.mark.parametrize("name", ["empty", "interrupted", "faulty"])
def test_the_overview_of_an_odd_run_has_every_view(ftqmux, request, name, tmp_path, capsys):
    ftqmux("plot", request.getfixturevalue(name), "--out", tmp_path / "all.svg")
    svg = (tmp_path / "all.svg").read_text()
    for label in ("x (patches)", "z (steps)", "queue (jobs)", "waiting time (steps)", "qpu"):
        assert f"<!-- {label} -->" in svg
    caveat = "interrupted is partial and left 3 of 4 jobs" * (name == "interrupted")
    assert (capsys.readouterr().err, caveat in svg) == (caveat and f"warning: {caveat}\n", True)


def test_names_of_compared_runs_stay_text(ftqmux, small, empty, tmp_path):
    odd = shutil.copytree(small, tmp_path / "_$^$ <a>\x07")
    ftqmux("plot", odd, empty, "--out", tmp_path / "both.svg")
    ElementTree.parse(tmp_path / "both.svg")
    assert (tmp_path / "both.svg").read_text().count(
        "_$^$ &lt;a&gt;"
    ) == 4  # one marks its rejection


def test_a_result_draws_its_plan_its_magic_states_and_its_users(shared):
    result = read_result(shared)
    [timeline] = result.plot("timeline").axes
    ran = [(bar.get_x(), bar.get_width()) for bar in timeline.patches if bar.get_height() > 0.5]
    assert {(0, 2000), (0, 1000), (2000, 400)} < set(ran)
    assert [(arrow.xy[0], arrow.xyann[1]) for arrow in timeline.texts] == [(2000, 0)]
    demand = result.plot("magic").axes[0].lines[0]
    assert np.interp([500, 1500, 2300], *demand.get_data()).tolist() == pytest.approx([2, 1.5, 0])
    image = io.StringIO()
    result.plot(at=250).savefig(image, format="svg")
    for words in ("stalled for &lt;img src=x&gt; $^$", "&lt;b&gt;$b$", "timed out 1 of 3 jobs"):
        assert words in image.getvalue()
    with pytest.raises(InputError, match="'gantt' is none of spacetime"):
        result.plot("gantt")


def test_an_unpickled_result_plots_and_matplotlib_is_not_imported_before(small):
    program = """
import pickle, sys
result = pickle.load(sys.stdin.buffer)
assert not {"matplotlib", "ftqmux.emulator.report"} & set(sys.modules)
print(result.plot("chip", at=1300).axes[0].get_title("left"))
"""
    pickled = pickle.dumps(read_result(small))
    printed = subprocess.check_output([sys.executable, "-c", program], input=pickled)
    assert printed.decode().strip() == "t = 1,300, z = 1,200"


def test_the_chip_shows_the_boxes_held_at_that_time(small):
    [run], figure = read_sources([small]), Figure()
    draw_chip(figure, run, 1300)
    [axes] = figure.axes
    [box] = [s for s in run.result.jobs[1].segments if s.z <= 1200 < s.z + s.l]
    assert axes.get_title() == "t = 1,300, z = 1,200"
    assert [text.get_text() for text in axes.texts] == ["1"]
    assert axes.collections[-1].get_paths()[0].get_extents().bounds == (box.x, box.y, box.w, box.h)


def test_z_is_flat_where_the_chip_stalled(small):
    [run], figure = read_sources([small]), Figure()
    draw_protocol(figure, run, run.result.rounds[0])
    assert figure.axes[1].lines[0].get_xydata().tolist() == [[0, 0], [100, 0], [200, 100]]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--out a.jpg", "a plot is a .png, .svg or .pdf file"),
        ("--out a.png --format pdf", "does not end in .pdf"),
        ("--out a.png --view chip --view load", "can hold one view"),
        ("--out a --at 1501", "past the end of the run, t = 1500"),
        ("--out a --round 7", "has no round 7"),
        ("--out a --figure speedup", "--metric is for sweeps"),
        ("--out a --relative-to size_x=5", "--relative-to is for sweeps"),
    ],
)
def test_bad_flags_are_explained_before_anything_is_written(
    ftqmux, small, tmp_path, monkeypatch, arguments, complaint
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=complaint):
        ftqmux("plot", small, *arguments.split())
    assert list(tmp_path.iterdir()) == []


def cells(box):
    return set(product(*(range(box[axis], box[axis + 3]) for axis in range(3))))


@settings(deadline=None, max_examples=60)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3, *[st.integers(1, 4)] * 3), min_size=1))
def test_no_cell_is_painted_over_one_that_is_nearer(wishes):
    boxes, owner = [], {}
    for x, y, z, w, h, l in wishes:
        box = (x, y, z, x + w, y + h, z + l, len(boxes))
        if not cells(box) & owner.keys():
            boxes.append(box)
            owner |= dict.fromkeys(cells(box), box[6])
    pieces = back_to_front(np.array(boxes)).tolist()
    assert sorted((cell, p[6]) for p in pieces for cell in cells(p)) == sorted(owner.items())
    turn = {cell: i for i, piece in enumerate(pieces) for cell in cells(piece)}
    for (a, first), (b, second) in product(turn.items(), repeat=2):
        if a[0] <= b[0] and a[1] <= b[1] and a[2] >= b[2]:
            assert first >= second


def test_only_one_box_of_a_pinwheel_is_cut():
    pinwheel = [(0, 0, 0, 2, 1, 1), (2, 0, 0, 3, 2, 1), (1, 2, 0, 3, 3, 1), (0, 1, 0, 1, 3, 1)]
    assert len(back_to_front(np.array(pinwheel))) == 5
