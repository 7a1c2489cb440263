"""The intermediate representation to which OpenQASM and Qiskit circuits are both lowered.

A *row* is three integers: an `Op` and the wires a and b that it acts on, with b = a for one qubit.
A *wire* is the number of a qubit or a classical bit. The row `WAIT` a, b holds wire a back until
wire b has come this far, which expresses barriers and conditions.

A gate is lowered once, to rows on its own wires 0, 1, ..., and a `Sequence` maps those to the wires
of each use. Ops above `Op.WAIT` are pseudo-ops for loops and delays, which `Timing.circuit` removes
when it makes the final program.

The wires -1, -2, ... are *ancillas*: extra qubits that a gate borrows, and leaves as it found them.
They are the same in every gate, and become the last qubits of the final program.

An `Op` is a basic operation whose cost is known, and to *lower* a gate is to rewrite it as rows. A
*box* here is OpenQASM's block of statements with a duration, not a part of a shape.
"""

from array import array
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ftqmux.emulator.inputs.circuits.durations import Duration
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.programs import MAX_BITS, MAX_LOOPS, MAX_OPERATIONS, MAX_QUBITS, Circuit, Op

Rows = NDArray[np.int32]
"""An array of shape (n, 3), with a row for each operation."""
Entry = tuple[Rows, tuple[int, ...]]
"""A gate's rows, and the wires that it is used on."""

_LOOP_START, _LOOP_END, _FIRST_TIMED = range(Op.WAIT + 1, Op.WAIT + 4)
_OWN_WIRE = -1
"""Stands in a timed wait for the wire that the row itself names, as opposed to a timer."""
_FEW_ROWS = 64
"""Below this many rows, numpy takes longer to start than plain Python takes to finish."""

LOOP_NOTICE = (
    "a `while` loop on a measured value is read as repeat-until-success: each pass ends it with"
    " the chance preprocessor.loop_success, and the job needs ordered execution"
)
DT_NOTICE = "durations in `dt` are converted by preprocessor.dt, which is one step unless it is set"
STRETCH_NOTICE = "a `stretch` only fills time that is spare, so it is read as 0"


def rows_of(rows: Iterable[tuple[int, int, int]]) -> Rows:
    """Return triples of op, a and b as an array of rows."""
    return np.array(list(rows), np.int32).reshape(-1, 3)


NOTHING = rows_of([])
WAIT = rows_of([(Op.WAIT, 0, 1)])
MEASURE = rows_of([(Op.MEASURE, 0, 0)])
MEASURE_TO_BIT = rows_of([(Op.MEASURE, 0, 0), (Op.WAIT, 1, 0)])
RESET = rows_of([(Op.RESET, 0, 0)])
LOOP_START, LOOP_END = rows_of([(_LOOP_START, 0, 0)]), rows_of([(_LOOP_END, 0, 0)])


@lru_cache(maxsize=64)
def barrier(qubits: int) -> Rows:
    """Return the rows that make that many qubits all wait for each other."""
    others = range(1, qubits)
    return rows_of([(Op.WAIT, 0, q) for q in others] + [(Op.WAIT, q, 0) for q in others])


def ancillas(rows: Rows) -> int:
    """Return the number of ancillas that the rows use."""
    return -int(rows.min(initial=0))


def check_limit(count: float, limit: int, what: str) -> None:
    """Raise `InputError` if the count is over the limit. `what` names the things counted."""
    if count > limit:
        raise InputError(f"over the limit of {limit:,} {what}")


def check_size(operations: int) -> None:
    """Raise `InputError` if a circuit may not have that many rows."""
    check_limit(operations, MAX_OPERATIONS, "operations once expanded")


class Sequence:
    """A list of gates, each with its wires.

    `size` counts their rows. The rows are laid out only at the end, so a circuit that is too large
    is refused before it takes the memory.
    """

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.size = 0

    def add(self, entry: Entry) -> None:
        """Append a gate, and refuse the circuit if it has grown too large."""
        self.entries.append(entry)
        self.size += len(entry[0])
        if self.size > MAX_OPERATIONS:
            check_size(self.size)

    def insert(self, position: int, entries: Iterable[Entry]) -> None:
        """Insert gates before the entry at that position."""
        later = self.entries[position:]
        del self.entries[position:]
        for entry in entries:
            self.add(entry)
        self.entries += later

    def repeat(self, start: int, times: int) -> None:
        """Append that many further copies of the entries from `start` on."""
        if once := [entry for entry in self.entries[start:] if len(entry[0])]:
            self.size += times * sum(len(rows) for rows, _ in once)
            check_size(self.size)
            self.entries += once * times

    def rows(self) -> Rows:
        """Return the rows of all entries in one array, each mapped to the wires of its use."""
        if self.size < _FEW_ROWS:
            uses_of = ((gate.tolist(), wires) for gate, wires in self.entries)
            return rows_of(
                (op, a if a < 0 else on[a], b if b < 0 else on[b])
                for gate, on in uses_of
                for op, a, b in gate
            )
        # Large gates are copied one use at a time, and all uses of a small gate at once. For each
        # small gate, `uses` has its rows, its number of wires, and each use's first row and wires.
        uses: dict[int, tuple[Rows, int, array[int]]] = {}
        rows, row = np.empty((self.size, 3), np.int32), 0
        for gate, wires in self.entries:
            if len(gate) > _FEW_ROWS:
                rows[row : row + len(gate), 0] = gate[:, 0]
                on = np.array([*wires, *range(-ancillas(gate), 0)], np.int32)
                rows[row : row + len(gate), 1:] = on[gate[:, 1:]]
            elif len(gate):
                if (known := uses.get(id(gate))) is None:
                    known = uses[id(gate)] = gate, len(wires), array("i")
                _, _, numbers = known
                numbers.extend((row, *wires))
            row += len(gate)
        for gate, width, numbers in uses.values():
            table = np.frombuffer(numbers, np.intc).reshape(-1, 1 + width)
            targets = table[:, :1] + np.arange(len(gate), dtype=np.int32)
            rows[targets, 0] = gate[:, 0]
            on = table[:, 1:]
            if borrowed := ancillas(gate):
                on = np.hstack([on, np.tile(np.arange(-borrowed, 0), (len(on), 1))])
            for column in (1, 2):
                rows[targets, column] = on[:, gate[:, column]]
        return rows


class Timing:
    """The delays and timed boxes of one circuit.

    A row has no room for a duration, so each distinct timed wait gets a pseudo-op, and this class
    keeps what that stands for. A box is timed on an extra wire of its own, its *timer*.
    """

    def __init__(self) -> None:
        self._timers = 0
        self._timed: dict[tuple[int, int, float, float], int] = {}
        """The pseudo-op of each timed wait, by its wires a and b and its duration in us and dt."""

    def delay(self, duration: Duration, qubits: int) -> Rows:
        """Return the rows of a delay on that many qubits, which starts when all are ready."""
        op = self._timed_op(_OWN_WIRE, _OWN_WIRE, duration)
        waits = rows_of((op, q, q) for q in range(qubits))
        return waits if qubits == 1 else np.concatenate([barrier(qubits), waits])

    def box(self, duration: Duration, qubits: int) -> tuple[Rows, Rows]:
        """Return the rows before and after a body that make it last at least the duration."""
        timer, self._timers = self._timers, self._timers + 1
        ops = (
            self._timed_op(timer, _OWN_WIRE, Duration()),
            self._timed_op(_OWN_WIRE, timer, Duration()),
        )
        meet = [(op, qubit, qubit) for op in ops for qubit in range(qubits)]
        return rows_of([*meet, (self._timed_op(timer, timer, duration), 0, 0)]), rows_of(meet)

    def circuit(self, qubits: int, bits: int, rows: Rows) -> Circuit:
        """Return the finished program, with its pseudo-ops turned into delays and loops.

        `rows` may be changed in place. Raises `InputError` if the circuit is empty or over a limit.
        """
        check_limit(bits + self._timers, MAX_BITS, "classical bits")
        if borrowed := ancillas(rows):
            wires = rows[:, 1:]
            wires[wires >= qubits] += borrowed
            wires[wires < 0] = qubits - 1 - wires[wires < 0]
            qubits += borrowed
            check_limit(qubits, MAX_QUBITS, "qubits, with those that multiple controls need")
        loops = _loops(rows[:, 0])
        if loops:
            rows = rows[(rows[:, 0] != _LOOP_START) & (rows[:, 0] != _LOOP_END)]
        timed = np.flatnonzero(rows[:, 0] >= _FIRST_TIMED)
        table = np.array(list(self._timed), np.float64).reshape(-1, 4)
        table = table[rows[timed, 0] - _FIRST_TIMED]
        timers, waits = table[:, :2], table[:, 2:]
        rows[timed, 1:] = np.where(timers == _OWN_WIRE, rows[timed, 1:], qubits + bits + timers)
        rows[timed, 0] = Op.WAIT
        delays = np.column_stack([timed, waits])[waits.any(axis=1)]
        if (rows[:, 0] == Op.WAIT).all() and not len(delays):
            raise InputError("the program is empty: the circuit has no operation")
        packed = rows.astype("<i4").tobytes()
        return Circuit(qubits, bits + self._timers, packed, delays.astype("<f8").tobytes(), loops)

    def _timed_op(self, a: int, b: int, duration: Duration) -> int:
        """Return the pseudo-op for a wait of a on b, each a timer's number or `_OWN_WIRE`."""
        key = a, b, *duration.as_wait()
        return self._timed.setdefault(key, _FIRST_TIMED + len(self._timed))


def _loops(ops: NDArray[np.int32]) -> tuple[tuple[int, int], ...]:
    """Return the rows [first, end) of each loop, as numbered once the loop marks are removed."""
    marks = np.flatnonzero((ops == _LOOP_START) | (ops == _LOOP_END))
    check_limit(len(marks) // 2, MAX_LOOPS, "`while` loops once expanded")
    starts, loops = [], []
    for earlier_marks, row in enumerate(marks.tolist()):
        if ops[row] == _LOOP_START:
            starts.append(row - earlier_marks)
        else:
            loops.append((starts.pop(), row - earlier_marks))
    return tuple(loops)
