"""The rules in docs/reference/circuits.md that the other tests here leave open."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping

from ftqmux.components.preprocessor.prepare import prepare
from ftqmux.emulator.inputs.circuits.from_qiskit import lower
from ftqmux.emulator.runtime.config import load_config
from tests.emulator.inputs.circuits.reading import operations

HEADER = "OPENQASM 3.0; qubit[9] q; bit[4] c;\n"
QISKIT_GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}


@pytest.fixture
def read(load):
    return lambda statements: load("a.qasm", HEADER + statements).programs[0]


def call(name, angles, qubits):
    """The statement that applies a gate to the first qubits, with 0.3 for each angle."""
    arguments = f"({', '.join(['0.3'] * angles)})" if angles else ""
    return f"{name}{arguments} {', '.join(f'q[{i}]' for i in range(qubits))};"


@pytest.mark.parametrize(
    ("statements", "once", "times"),
    [
        ("pow(2) @ pow(3) @ t q[0];", "t0", 6),
        ("pow(2) @ pow(-3) @ inv @ pow(4) @ t q[0];", "t0", 24),
        ("pow(0) @ pow(3) @ t q[0]; h q[0];", "h0", 1),
        ("pow(2) @ ctrl @ pow(3) @ x q[0], q[1];", "cx01", 6),
        ("pow(2) @ pow(3) @ pow(0.5) @ s q[0];", "t0", 6),
        ("gate g a { pow(2) @ pow(3) @ t a; } pow(2) @ g q[0];", "t0", 12),
        ("gate g a { pow(2) @ pow(3) @ t a; } inv @ g q[0];", "t0", 6),
    ],
)
def test_nested_whole_powers_multiply(read, statements, once, times):
    assert operations(read(statements)).split() == [once] * times


def test_two_negative_powers_cancel_their_inverses(read):
    statements = "gate g a { t a; h a; } pow(-1) @ pow(-2) @ g q[0]; pow(-1) @ g q[1];"
    assert operations(read(statements)) == "t0 h0 t0 h0 h1 t1"


def test_a_whole_power_under_a_root_is_part_of_the_matrix(read):
    assert operations(read("pow(0.5) @ pow(2) @ t q[0];")) == "t0"


@pytest.mark.parametrize("name", QISKIT_GATES)
def test_every_standard_gate_of_qiskit_is_known_and_expanded_as_there(read, name):
    gate, circuit = QISKIT_GATES[name], QuantumCircuit(9, 4)
    circuit.append(gate.base_class(*[0.3] * len(gate.params)), range(gate.num_qubits))
    assert read(call(name, len(gate.params), gate.num_qubits)) == lower(circuit)


@pytest.mark.parametrize(
    ("name", "standard", "angles", "qubits"),
    [
        ("vi", "sxdg", 0, 1),
        ("prx", "r", 2, 1),
        ("ccnot", "ccx", 0, 3),
        ("cv", "csx", 0, 2),
        ("cphaseshift", "cp", 1, 2),
        ("xx", "rxx", 1, 2),
        ("yy", "ryy", 1, 2),
        ("U1q", "r", 2, 1),
        ("Rz", "rz", 1, 1),
    ],
)
def test_a_gate_of_braket_or_quantinuum_is_its_namesake(read, name, standard, angles, qubits):
    assert read(call(name, angles, qubits)) == read(call(standard, angles, qubits))


@pytest.mark.parametrize(
    ("name", "angles", "qubits"),
    [
        ("cphaseshift00", 1, 2),
        ("cphaseshift01", 1, 2),
        ("cphaseshift10", 1, 2),
        ("pswap", 1, 2),
        ("xy", 1, 2),
        ("gpi2", 1, 1),
        ("ms", 3, 2),
        ("Rxxyyzz", 3, 2),
    ],
)
def test_their_gates_without_a_namesake_are_known_too(read, name, angles, qubits):
    assert "rotation" in operations(read(call(name, angles, qubits)))


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        (
            "int i; array[uint, 2] a; bool b; float f; if (!b) t q[i + a[1]]; rz(f) q[1];",
            "t0 pauli1",
        ),
        ("bit b; if (b) t q[0]; else s q[0];", "t0 s0"),
        ("input bool b; if (b) t q[0]; else s q[0];", "t0 s0"),
        ("input bool b; for int i in [0:2] { if (b) break; t q[i]; }", "t0 t1 t2"),
    ],
)
def test_variables_start_at_0_but_bits_and_inputs_leave_room_for_all(read, statements, expected):
    assert operations(read(statements)) == expected


@pytest.mark.parametrize(
    ("angle", "inside"), [("pi / 4", "t0"), ("pi / 2", "s0"), ("pi", "pauli0")]
)
def test_an_angle_is_charged_to_within_1e_6(read, angle, inside):
    statements = f"rz({angle} + 0.9e-6) q[0]; rz({angle} + 1.1e-6) q[0];"
    assert operations(read(statements)) == f"{inside} rotation0"


def test_each_delay_is_rounded_up_to_whole_steps_on_its_own(read):
    circuit = read("h q[0]; delay[1us] q[0]; delay[1us] q[0]; delay[32us] q[0];")
    assert prepare(circuit, load_config()).shapes[0].l == 3 + 1 + 1 + 2


@pytest.mark.parametrize(
    ("statements", "warning"),
    [
        ("stretch gap; delay[gap] q[0];", "a `stretch`"),
        ("extern decode(int) -> int; int n = decode(1);", "an `extern` function"),
        ("pragma anything\n", "pragmas and annotations"),
        ("@mine\n", "pragmas and annotations"),
    ],
)
def test_what_has_no_cost_is_warned_of(read, warnings, statements, warning):
    circuit = read(statements + "h q[0];")
    assert prepare(circuit, load_config()).shapes[0].l == 3
    assert [f"a.qasm:2: {warning}" in text for text in warnings()] == [True]


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("cal { extern port d0; }", "`cal` is about pulses"),
        ("measure_ff(0) q[0];", "gate 'measure_ff' is not defined"),
        ("rz(alpha * pi) q[0];", "'alpha' is not defined"),
        ("input int n; t q[0:n];", "an index or a range is not known"),
        ("input duration d; box[d] { t q[0]; }", "the duration of a `delay` or `box` is not known"),
        ("pow(0.5) @ ctrl(8) @ x " + call("", 0, 9), "over the limit of 8 qubits under"),
        # 47,620 operations under 2 controls count 21 times each, which is 1,000,020.
        (
            "gate g a { pow(47620) @ t a; } ctrl(2) @ g q[0], q[1], q[2];",
            "over the limit of 1,000,000 operations under a modifier",
        ),
    ],
)
def test_what_is_refused_is_named_with_its_line(refusal, statements, cause):
    assert refusal("a.qasm", HEADER + statements).startswith(f"a.qasm:2: {cause}")


def nested_gates(depth):
    gates = "".join(f"gate g{i + 1} a {{ g{i} a; }}" for i in range(1, depth))
    return f"gate g1 a {{ h a; }} {gates} g{depth} q;"


@pytest.mark.parametrize(
    ("limit", "what", "statements_with"),
    [
        (100_000, "qubits", lambda n: f"qubit[{n - 1}] r;"),
        (16_384, "bits in an integer", lambda n: f"uint[{n}] a;"),
        (100, "nested gates", nested_gates),
        (100, "nested blocks", lambda n: "{" * n + "}" * n),
        (100, "nested brackets", lambda n: f"int a = {'(' * n}1{')' * n};"),
        (
            10_000,
            "`while` loops",
            lambda n: f"bit c; for int i in [1:{n}] while (c) c = measure q;",
        ),
    ],
)
def test_a_circuit_may_reach_a_limit_but_not_pass_it(load, refusal, limit, what, statements_with):
    assert load("a.qasm", f"qubit q; h q; {statements_with(limit)}").jobs
    message = refusal("a.qasm", f"qubit q; h q; {statements_with(limit + 1)}")
    assert f"over the limit of {limit:,} {what}" in message


def test_a_qiskit_circuit_has_room_for_every_branch_and_pass_after_the_measurement():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)) as otherwise:
        circuit.t(1)
    with otherwise:
        circuit.s(1)
    with circuit.for_loop(range(2)):
        circuit.h(1)
    assert operations(lower(circuit)) == "measure0 t1 s1 h1 h1"
    assert prepare(lower(circuit), load_config()).shapes[0].l == 1 + 3 + 2 + 2 * 3
