"""What the views are made from, and the report command."""

import shutil
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest

from ftqmux.emulator.report import payload, series
from ftqmux.emulator.report.boxes import JOB, simplify
from ftqmux.emulator.report.sources import read_sources
from ftqmux.emulator.report.supply_series import magic_series_of
from ftqmux.emulator.report.trace_text import entries, line
from ftqmux.emulator.results.folder import read_result
from ftqmux.emulator.results.model import Magic
from ftqmux.emulator.results.trace import Trace, TraceWriter
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.records import Flow, Stall


def points(steps):
    return list(zip(steps.t.tolist(), steps.value.tolist(), strict=True))


def test_utilization_and_queues_are_worked_out_in_elapsed_time(small):
    [run] = read_sources([small])
    busy = dict(points(series.utilization(run.result, run.finished_boxes)))
    assert (busy[0], busy[100], busy[1500]) == (0, 100, 0)
    assert series.utilization(run.result, run.finished_boxes).means(1, 1100, 1500).value[0] == 43.75
    assert points(series.waiting(run.result)) == [(0, 2), (100, 1), (1100, 0)]
    assert points(series.unplaced(run.result)) == [(0, 2), (100, 1), (200, 0)]


def test_the_stock_fills_and_drains_with_z_and_rests_in_a_stall():
    flows = [Flow(0, 0, 0), Flow(300, 3, 200, {"": 3}), Flow(400, 3, 0, {"": 1})]
    found = magic_series_of(
        Magic(1, "", 1, 1.0, 200, flows), [Stall(100, 100, 50, "calibration")], 599
    )
    stock = dict(points(found.stock))
    assert [stock[t] for t in (50, 125, 200, 300, 400, 500)] == [50, 100, 150, 200, 100, 0]
    assert points(found.drawn)[-2:] == [(350, 3), (450, 1)]


def test_the_trace_of_a_job_keeps_to_it(shared):
    told = [line(entry) for entry in entries(Trace(shared), job=1)]
    assert any("executions=[{1={work=1000" in text for text in told)
    assert [text for text in told if "job=0" in text or "{0=" in text or "id=2" in text] == []


def test_a_killed_run_is_reported_as_far_as_it_got(ftqmux, shared, tmp_path, capsys):
    folder = shutil.copytree(shared, tmp_path / "killed")
    (folder / "result.json").unlink()
    trace = Trace(shared)
    writer = TraceWriter(folder / "trace.cut", trace.config)
    for record in takewhile(lambda record: record.t < 2100, trace):
        writer.write(record)
    writer.close()
    (folder / "trace.cut").replace(folder / "trace.msgpack")
    ftqmux("report", folder)
    ftqmux("plot", folder, "--view", "magic", "--format", "svg")
    assert capsys.readouterr().err.count("killed is partial and left 2 of 3 jobs") == 2
    [run] = read_sources([folder])
    assert run.boxes[:, JOB].tolist() == [0, 1]


def test_slabs_enclose_what_they_stand_for_and_spare_plain_jobs(small):
    stairs = [(z % 5, z % 3, z, z % 5 + 1, z % 3 + 2, z + 1, 1) for z in range(1000)]
    boxes = np.array([(6, 0, 0, 9, 4, 50, 0), *stairs])
    drawn = simplify(boxes, read_result(small), 11)
    assert (drawn.simplified, len(drawn.boxes)) == (1, 11)
    assert drawn.boxes[0].tolist() == boxes[0].tolist()
    assert drawn.boxes[1:].tolist() == [[0, 0, z, 5, 4, z + 100, 1] for z in range(0, 1000, 100)]


def test_a_page_says_what_it_leaves_out(small, monkeypatch):
    monkeypatch.setattr(payload, "MAX_BOXES", 2)
    monkeypatch.setattr(payload, "MAX_TRANSMISSIONS", 4)
    [run] = payload.page_payload(read_sources([small]))["runs"]
    assert (len(run["boxes"]["x"]), run["transmissions"]["round"]) == (2, [0] * 4)
    slabs, messages = run["notes"]
    assert "too many boxes" in slabs
    assert "only the main three of each" in messages


def test_a_report_is_written_beside_a_damaged_trace_and_holds_no_path(ftqmux, small, tmp_path):
    folder = shutil.copytree(small, tmp_path / "run")
    (folder / "trace.msgpack").write_bytes((small / "trace.msgpack").read_bytes()[:-3])
    ftqmux("report", folder)
    data = payload.page_payload(read_sources([folder]))
    assert "The trace is cut short" in data["runs"][0]["notes"][0]
    assert str(tmp_path) not in str(data) + (folder / "report.html").read_text()


def test_runs_of_one_name_are_told_apart(small, tmp_path):
    copies = [shutil.copytree(small, tmp_path / parent / "run") for parent in "ab"]
    assert [run.name for run in read_sources([*copies, copies[0]])] == ["a/run", "b/run"]


def test_bad_input_is_explained_and_nothing_is_lost(ftqmux, runs, small, sweep, tmp_path):
    before = (small / "result.json").read_bytes()
    cases = {
        "No such file": [tmp_path / "missing"],
        "holds neither a run nor a sweep; for the runs inside it": [runs],
        "can be compared only with other sweeps": [small, sweep],
        "is not an HTML file": [small, "--out", small / "result.json"],
        "is a folder": [small, "--out", tmp_path],
        "cannot write there": [small, "--out", Path(small, "jobs.csv", "a.html")],
    }
    for complaint, arguments in cases.items():
        with pytest.raises(InputError, match=complaint):
            ftqmux("report", *arguments)
    assert (small / "result.json").read_bytes() == before


def test_a_notebook_shows_the_summary(small):
    result = read_result(small)
    result.scheduler, result.partial, result.error = "<b>", True, "<i>"
    html = result._repr_html_()
    assert "makespan</th><td>1,500 steps</td>" in html
    assert "1 rejected" in html
    assert ("<b>" in html, "<i>" in html, "&lt;i&gt;" in html) == (False, False, True)
