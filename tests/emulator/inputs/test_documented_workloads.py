"""The manual's rules on reading workloads that the tests of the single readers leave open."""

import base64
import codecs
import gzip
import json
import zlib

import msgpack
import pytest
from qiskit import QuantumCircuit

from ftqmux.emulator.inputs.config.config_file import read_config_file
from ftqmux.emulator.inputs.datasets.dataset import write_dataset
from ftqmux.emulator.inputs.load import load_workload
from ftqmux.emulator.inputs.text import MIB, read_text
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.geometry import Shape
from ftqmux.protocols.messages import Request
from ftqmux.protocols.programs import Area, Circuit, Unreadable
from tests.support import ROOT, verified

BOX = Shape(2, 3, 4)
CUBOID = {"Cuboid": [{"size_x": 2, "size_y": 3, "size_z": 4}]}
TABLE = "w,h,l\n2,3,4\n"
ONE_PATCH = "[[[{}]]]"
"""Slices of a single voxel."""


def dataset(program=CUBOID, arrivals=(0,), **more):
    requests = [[arrival, 0] for arrival in arrivals]
    return json.dumps({"format": 1, "programs": [program], "job_requests": requests, **more})


def log_row(number=1, submit=0, run=10, request=-1, executable=-1, partition=-1):
    """A job of 4 processors that waited 77 s, used 88 KB and followed job 99 after 66 s."""
    times = f"{number} {submit} 77 {run} 4 -1 88 4 {request} 88"
    return f"{times} -1 -1 -1 {executable} -1 {partition} 99 66\n"


def test_the_jobs_of_several_sources_are_joined_in_order(save):
    table = save("jobs.csv", "name,arrival,w,h,l\nlate,90,2,3,4\nearly,5,1,1,7\n")
    workload = load_workload([save("z.json", ONE_PATCH), table, save("a.swf", log_row(8, 3))])
    assert [(j.id, j.name, j.arrival, workload.programs[j.program]) for j in workload.jobs] == [
        (0, "z", 0, Shape(1, 1, 1)),
        (1, "late", 90, BOX),
        (2, "early", 5, Shape(1, 1, 7)),
        (3, "8", 3, Area(10, patches=4)),
    ]


def test_a_folder_gives_all_kinds_but_tables_and_logs_and_is_not_recursive(save, tmp_path):
    save("a.qasm", "qubit q; h q;")
    save("b.bgraph", (ROOT / "examples/programs/parity.bgraph").read_text())
    save("c.json", dataset(arrivals=(0, 9), job_names=["c1", "c2"]))
    save("d.json", '{"numQubits": 2, "tCount": 1}')
    save("e.swf", log_row())
    save("f.tsv", TABLE)
    save("inner/g.json", ONE_PATCH)
    save("folder.json/h.json", ONE_PATCH)
    assert [job.name for job in load_workload(tmp_path).jobs] == ["a", "b", "c1", "c2", "d"]


@pytest.mark.parametrize("name", ["bad.json", "bad.bgraph", "bad.qasm"])
def test_skip_bad_lists_a_bad_file_as_a_job_also_where_a_table_names_it(save, name):
    path = save(name, '{"programs": [], "job_requests": [[0,')
    for source in path, save("jobs.csv", f"program\n{name}\n"):
        workload = load_workload(source, skip_bad=True)
        [program] = workload.programs
        assert isinstance(program, Unreadable) and name in program.reason
        assert [job.name for job in workload.jobs] == ["bad"]


@pytest.mark.parametrize(("name", "text"), [("a.csv", "w,h,l\n2,3,x\n"), ("a.swf", "1 2 3\n")])
def test_skip_bad_does_not_excuse_a_table_or_a_log(save, name, text):
    with pytest.raises(InputError, match=name):
        load_workload(save(name, text), skip_bad=True)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt"])
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_a_table_may_have_any_of_its_suffixes_and_delimiters(load, suffix, delimiter):
    assert load("jobs" + suffix, TABLE.replace(",", delimiter)).programs == [BOX]


@pytest.mark.parametrize(
    ("heading", "jobs"),
    [
        ("job", [Request(0, 0, 0, "2")]),
        ("job name", [Request(0, 0, 0, "2")]),
        ("arrival time", [Request(0, 2, 0)]),
        ("copies", [Request(0, 0, 0), Request(1, 0, 0)]),
        ("count", [Request(0, 0, 0), Request(1, 0, 0)]),
        ("ccz_count", [Request(0, 0, 0, magic=2 * 4)]),
    ],
)
def test_the_other_names_of_optional_columns(load, heading, jobs):
    assert load("jobs.csv", f"w,h,l,{heading}\n2,3,4,2\n").jobs == jobs


@pytest.mark.parametrize("headings", ["size_x,size_y,size_z", "w,h,logical depth"])
def test_the_other_names_of_the_sizes(load, headings):
    assert load("jobs.csv", f"{headings}\n2,3,4\n").programs == [BOX]


@pytest.mark.parametrize("heading", ["file", "circuit", "path"])
def test_the_other_names_of_the_program(load, save, heading):
    save("p.json", ONE_PATCH)
    assert load("jobs.csv", f"{heading}\np.json\n").jobs == [Request(0, 0, 0, "p")]


@pytest.mark.parametrize(
    ("headings", "meant"), [("w,h,l,repaets", "repeats"), ("w,hieght,l", "height")]
)
def test_a_misspelt_repeats_or_size_is_refused(refusal, headings, meant):
    assert f"did you mean {meant!r}?" in refusal("jobs.csv", headings + "\n")


def test_up_to_99_lines_of_title_may_stand_above_the_header(load, refusal):
    assert load("jobs.csv", "A title\n" * 99 + TABLE).programs == [BOX]
    assert "no header" in refusal("jobs.csv", "A title\n" * 100 + TABLE)


@pytest.mark.parametrize("cell", ["20000", "2e4", "20000.0", "20000,0", "20 000", "20,000.00"])
def test_the_spellings_of_one_number(load, cell):
    assert load("jobs.csv", f"w;h;l\n2;3;{cell}\n").programs == [Shape(2, 3, 20000)]


@pytest.mark.parametrize(("width", "length"), [("2,0", 1000), ("2.0", 1)])
def test_a_number_in_another_row_shows_the_decimal_mark(load, width, length):
    assert load("jobs.csv", f"w;h;l\n2;3;1.000\n{width};3;4\n").programs[0].l == length


def test_a_row_in_python_may_have_a_circuit_for_its_program():
    circuit = QuantumCircuit(1, name="flip")
    circuit.x(0)
    workload = load_workload([{"program": circuit, "arrival": 5}])
    assert workload.jobs == [Request(0, 5, 0, "flip")]
    assert isinstance(workload.programs[0], Circuit)


def test_the_cuboids_of_a_dataset_may_lie_anywhere(load):
    halves = [{"pos": [-7, 50, z], "size_x": 2, "size_y": 3, "size_z": 2} for z in (100, 102)]
    [shape] = load("a.json", dataset({"Cuboid": halves})).programs
    assert (shape.size, shape.volume) == ((2, 3, 4), 24)


@pytest.mark.parametrize(
    ("name", "text", "version"),
    [
        ("a.qasm", "qubit q; h q;", 1),
        ("a.qasm", "qubit q; h q; delay[1us] q;", 2),
        ("a.qasm", "qubit q; bit c; while (c) c = measure q;", 2),
        ("a.csv", "name,w,h,l\na,2,3,4\n", 1),
        ("a.csv", "user,w,h,l\nann,2,3,4\n", 2),
        ("a.csv", "patches,l\n6,4\n", 2),
    ],
)
def test_columns_areas_loops_and_delays_each_need_format_2(load, tmp_path, name, text, version):
    write_dataset(load(name, text), tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["format"] == version


def test_packed_is_base64_of_zlib_of_messagepack_and_unreadable_is_a_reason(load):
    program = msgpack.packb({"type": "area", "l": 5, "patches": 4})
    packed = base64.b64encode(zlib.compress(program)).decode()
    assert load("a.json", dataset({"Packed": packed})).programs == [Area(5, patches=4)]
    assert load("a.json", dataset({"Unreadable": "why"})).programs == [Unreadable("why")]


def test_a_log_keeps_executable_and_partition_but_not_waits_memory_or_dependences(load):
    workload = load("a.swf", log_row(submit=3, executable=5, partition=6))
    assert workload.programs == [Area(10, patches=4)]
    assert workload.jobs == [
        Request(0, 3, 0, "1", attributes={"executable": "5", "partition": "6"})
    ]


def test_a_scaled_time_is_at_least_a_step_and_a_scaled_size_is_rounded_up(save):
    path = save("a.swf", log_row(run=10, request=20))
    workload = load_workload(path, time_scale=0.001, size_scale=0.3)
    assert (workload.programs, workload.jobs[0].actual) == ([Area(1, patches=2)], 1)


def test_a_row_of_a_log_without_a_submit_time_is_skipped_and_counted(load, warnings):
    assert [job.name for job in load("a.swf", log_row(1, submit=-1) + log_row(2)).jobs] == ["2"]
    assert warnings()[0].endswith("skipped 1 row without a submit time")


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_a_config_may_be_in_any_unicode_encoding(save, mark, encoding):
    path = save("c.toml", mark + "size_x = 7\rsize_y = 8\r\n".encode(encoding))
    assert read_config_file(path) == {"size_x": 7, "size_y": 8}


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1250", "Příliš žluťoučký kůň úpěl ďábelské ódy"),
        ("cp1253", "κβαντικός υπολογισμός της εργασίας"),
        ("cp1251", "задача один для большой машины"),
        ("cp1255", "חישוב קוונטי של המשימה הראשונה"),
        ("cp1255", "פירוק לגורמים"),
        ("cp1256", "الحوسبة الكمية في المهمة الأولى"),
        ("cp950", "量子計算的工作是一個大問題"),
    ],
)
def test_the_warning_names_the_code_page(save, warnings, page, name):
    text = f"name,width\n{name},5\n"
    assert read_text(save("a.csv", text.encode(page))) == text
    assert f"was read as {page}" in warnings()[0]


@pytest.mark.parametrize(
    ("name", "limit_mib"), [("a.swf", 512), ("a.csv", 256), ("a.qasm", 64), ("a.bgraph", 64)]
)
def test_each_kind_of_file_has_its_limit_of_size(save, name, limit_mib):
    path = save(name, "")
    with path.open("wb") as file:
        file.truncate(limit_mib * MIB + 1)
    with pytest.raises(InputError, match=f"over the limit of {limit_mib} MiB"):
        load_workload(path)


def test_a_packed_file_is_measured_once_unpacked(save):
    assert len(read_text(save("a.gz", gzip.compress(b" " * MIB)), MIB)) == MIB
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        read_text(save("a.gz", gzip.compress(b" " * (MIB + 1))), MIB)


@pytest.mark.parametrize(
    ("limit", "name", "text_with"),
    [
        ("datasets.dataset.MAX_JOBS", "a.json", lambda n: dataset(arrivals=range(n))),
        ("logs.swf.MAX_JOBS", "a.swf", lambda n: "".join(map(log_row, range(n)))),
        ("load.MAX_JOBS", "a.json", lambda n: json.dumps([{"numQubits": 2}] * n)),
        ("lattice_surgery.slices.MAX_VOXELS", "a.json", lambda n: json.dumps([[[{}] * n]])),
        (
            "datasets.programs.MAX_VOXELS",
            "a.json",
            lambda n: dataset({"Polycube": {"blocks": [[0, 0, z] for z in range(n)]}}),
        ),
    ],
)
def test_every_reader_counts_jobs_and_voxels(load, monkeypatch, limit, name, text_with):
    monkeypatch.setattr(f"ftqmux.emulator.inputs.{limit}", 5)
    assert load(name, text_with(5)).jobs
    with pytest.raises(InputError, match=r"over the limit of 5 (jobs|voxels)"):
        load(name, text_with(6))


@pytest.mark.parametrize(
    ("name", "text_with"),
    [
        ("a.csv", lambda t: f"arrival,w,h,l\n{t},2,3,4\n"),
        ("a.json", lambda t: dataset(arrivals=[t])),
    ],
)
def test_a_time_may_be_2_to_the_56_and_no_more(load, refusal, name, text_with):
    assert load(name, text_with(2**56)).jobs[0].arrival == 2**56
    assert refusal(name, text_with(2**56 + 1))


def test_all_waiting_work_may_come_to_2_to_the_55_steps(load):
    lengths = 2 * 10**16, 2 * 10**16, 1000
    result = verified(load("a.csv", "w,h,l\n" + "".join(f"1,1,{steps}\n" for steps in lengths)))
    assert [job.status for job in result.jobs] == ["done", "rejected", "done"]
    assert "the run could pass the last step" in result.jobs[1].reason
