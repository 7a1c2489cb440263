"""The size, labels and scales of figures, and the CSV files of the views of a run."""

import csv
import re
import shutil
import struct

import pytest
from matplotlib.text import Text

from ftqmux import InputError, read_result
from ftqmux.emulator.report.plots.layout import VIEWS


def read_csv(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("view", [*VIEWS, "overview"])
def test_a_default_figure_fits_a_column_or_a_page_legibly(modular, view):
    figure = read_result(modular).plot(view)
    width, height = figure.get_size_inches()
    assert (width, height <= 9) == (7 if view == "overview" else 3.4, True)
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7
    assert figure.collisions == []


def test_the_file_has_exactly_the_size(ftqmux, study, tmp_path):
    ftqmux("plot", study, "--size", "127x76.2mm", "--out", tmp_path / "a.png")
    assert struct.unpack(">II", (tmp_path / "a.png").read_bytes()[16:24]) == (1500, 900)
    ftqmux("plot", study, "--size", "page", "--out", tmp_path / "a.pdf")
    assert re.search(rb"/MediaBox \[ 0 0 504 ", (tmp_path / "a.pdf").read_bytes())


def test_a_figure_that_is_too_small_is_warned_of(ftqmux, small, tmp_path, capsys):
    ftqmux("plot", small, "--size", "2x2in", "--out", tmp_path / "a.png")
    assert "a.png is crowded" in capsys.readouterr().err


def test_labels_replace_texts_but_not_the_note_on_a_scale(ftqmux, sweep, tmp_path):
    labels = ["--title", "$T$", "--x-label", "delay", "--y-label", "gain", "--y-scale", "log"]
    renames = ["--rename", "mean=d = 25", "--rename", "size_x = 20=large"]
    ftqmux("plot", sweep, *labels, *renames, "--out", tmp_path / "a.svg")
    texts = set(re.findall("<!-- (.*) -->", (tmp_path / "a.svg").read_text()))
    assert {"$T$", "delay, log scale above 1ms", "gain, log scale", "d = 25", "large"} < texts
    assert not {"mean", "size_x = 20"} & texts


def test_a_long_new_name_of_a_category_is_tilted(ftqmux, study, tmp_path, capsys):
    renames = ["--rename", "b=a rather long name for it", "--size", "2x4in", "--split", ""]
    only = ["--across", "user", "--where", "scheduler.latency=0"]
    ftqmux("plot", study, *only, *renames, "--out", tmp_path / "a.svg")
    assert "rotate(-40)" in (tmp_path / "a.svg").read_text()
    assert capsys.readouterr().err == ""


def test_a_result_takes_the_same_options(small, tmp_path):
    """The two jobs wait 100 and 1,100 steps."""
    options = {"size": (4, 3), "x_scale": "log", "x_label": "wait", "rename": {"jobs": "count"}}
    figure = read_result(small).plot("waits", csv=tmp_path / "a.csv", **options)
    [axes] = figure.axes
    assert figure.get_size_inches().tolist() == [4, 3]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("wait, log scale", "count")
    bins = [row for row in read_csv(tmp_path / "a.csv") if row["jobs"] == "1"]
    for row, wait in zip(bins, (100, 1100), strict=True):
        assert float(row["wait_from"]) <= wait < float(row["wait_to"])


def test_every_view_writes_its_numbers(ftqmux, modular, tmp_path):
    """The `modular` fixture works out the numbers."""
    ftqmux("plot", modular, "--csv", "--at", 500, "--format", "svg", "--out", tmp_path)
    numbers = {view: read_csv(tmp_path / f"{view}.csv") for view in VIEWS}

    def column(view, name, **where):
        return [row[name] for row in numbers[view] if where.items() <= row.items()]

    assert all({row["view"] for row in rows} == {view} for view, rows in numbers.items())
    assert column("chip", "h") == ["40", "20"]
    assert column("spacetime", "l") == column("timeline", "l") == ["4000", "2000"]
    assert column("users", "starved") == ["3000", "1000"]
    assert column("waits", "jobs")[0] == "2"
    first = {"t_start": "0"}
    assert float(column("load", "value", **first)[0]) == pytest.approx(100 * 600 / (21 * 60))
    assert column("magic", "value", quantity="demand (states a step)", **first) == ["3.5"]
    assert column("links", "value", quantity="drawn (share of the supply)", **first) == [
        "1.0",
        "0.0",
    ]
    assert column("protocol", "t_start", quantity="round")[0] == "0"


def test_a_comparison_names_each_run_as_text(ftqmux, small, modular, tmp_path):
    odd = shutil.copytree(small, tmp_path / "=1+1")
    ftqmux("plot", odd, modular, "--view", "waits", "--csv", "--out", tmp_path / "a.svg")
    rows = [tuple(row.values())[1:] for row in read_csv(tmp_path / "a.csv")]
    assert rows == [("'=1+1", "100", "50.0"), ("'=1+1", "1100", "100.0"), ("modular", "0", "100.0")]


def test_the_numbers_replace_no_other_csv_file(ftqmux, study, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study")
    with pytest.raises(InputError, match=r"runs\.csv holds other data"):
        ftqmux("plot", folder, "--csv", "--out", folder / "runs.png")
    assert (folder / "runs.csv").read_bytes() == (study / "runs.csv").read_bytes()


@pytest.mark.parametrize(
    ("folder", "arguments", "complaint"),
    [
        ("small", "--size 3x2", "with a unit"),
        ("small", "--size 0x2in", "out of range"),
        ("small", "--view waits --view chip --x-scale log", "view chip is always linear"),
        ("small", "--view load --y-scale log", "cannot show the value 0.*symlog"),
        ("small", "--view load --y-label a", r"has 'utilization \(%\)', 'queue"),
        ("small", "--view waits --rename nothing=a", "has no text 'nothing'; it has 'jobs'"),
        ("small", "--rename jobs", "expected OLD=NEW"),
        ("study", "--x-scale log", "cannot show the value 0 on the x axis"),
        ("study", "--across user --x-scale log", "needs a key of numbers"),
    ],
)
def test_an_option_that_does_not_suit_writes_nothing(
    ftqmux, request, tmp_path, folder, arguments, complaint
):
    with pytest.raises(InputError, match=complaint):
        ftqmux("plot", request.getfixturevalue(folder), *arguments.split(), "--out", tmp_path / "o")
    assert list(tmp_path.iterdir()) == []
