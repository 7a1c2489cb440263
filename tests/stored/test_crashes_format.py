"""A sweep with the columns for restarts and crashes. Never edit the sample."""

import math
import shutil
from pathlib import Path

import pytest

import ftqmux

SAMPLE = Path(__file__).with_name("format-3") / "crashes"


@pytest.mark.parametrize("stored", [True, False])
def test_restarts_are_counted_and_only_a_crash_is_warned_of(tmp_path, monkeypatch, capsys, stored):
    monkeypatch.syspath_prepend(SAMPLE)
    if stored:
        shutil.copytree(SAMPLE / "sweep", tmp_path / "sweep")
    rows = ftqmux.sweep(SAMPLE / "sweep.toml", tmp_path / "sweep", workers=1)
    counts = {row["variant"]: (row["restarts"], row["crashes"]) for row in rows}
    assert counts == {"fine": (0, 0), "flaky": (1, 1), "killed": (1, 0), "frozen": (1, 0)}
    assert {(row["status"], type(row["restarts"])) for row in rows} == {("complete", int)}
    assert [bool(row["first_crash"]) for row in rows] == [False, True, False, False]
    lines = capsys.readouterr().err.splitlines()
    # The stored sweep also gets a notice that another version made its rows.
    [warning] = [line for line in lines if "warning" in line and "keeps rows from" not in line]
    assert "variant = flaky had a crash" in warning
    assert "ZeroDivisionError: my bug" in rows[1]["first_crash"] in warning


def test_a_row_from_before_these_columns_claims_no_count(tmp_path):
    earlier = SAMPLE.parents[1] / "format-2" / "study"
    folder = shutil.copytree(earlier / "sweep", tmp_path / "sweep")
    lines = (folder / "runs.csv").read_text().splitlines(keepends=True)
    (folder / "runs.csv").write_text("".join(lines[:-1]))
    old, new = ftqmux.sweep(earlier / "sweep.toml", folder)
    assert (math.isnan(old["restarts"]), old["first_crash"], new["restarts"]) == (True, "", 0)
