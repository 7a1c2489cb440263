"""Decides what to say of a heading that names no column, so that no figure is lost in silence.

`header` calls it. Such a heading's cells become attributes, which change nothing about a job. That
is right for a note or a label. A heading that may hold a size, a time or a demand gets a warning,
and a misspelling of a column that would spoil every job refuses the table.
"""

import re
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from ftqmux.emulator.inputs.tables.headings import FIELDS, letters

NOT_LOGICAL = "a job is given by its logical figures, not its physical ones"
_LOOKALIKES = {
    "user": ("username", "userid"),
    "limit": ("timelimit", "timeout"),
    "priority": ("prio",),
}
"""Headings that stay attributes, since they may mean something else, but get a warning."""
_TOPICS = {
    NOT_LOGICAL: r"physical|\bphys\b",
    "jobs do not wait for each other": r"depend|predecessor|preceding|\bafter\b",
    "no built-in scheduler looks at deadlines, but your own policy can": r"deadline|\bdue\b",
    "if it counts the Bell pairs of an attempt at each seam, call it bell_pairs": (
        r"\b(bell|epr|ebits?|pairs)\b"
    ),
    "if it is a time in steps, call it arrival, length, actual or limit": (
        r"time|duration|elapsed|depth|length|arriv|submi|latency|\b(wall|start|started"
        r"|begin|end|eligible|delay|release|steps?|cycles?|layers|seconds|minutes|hours)\b"
    ),
    "if it is a size, call it patches or qubits": (
        r"qubit|patches|ancilla|cpu|footprint|width|height"
        r"|\b(size|area|volume|tiles|n?nodes|n?procs|processors|cores|res|resources|\w*tres)\b"
    ),
    "if it is a number of jobs, call it repeats": (
        r"repeat|repetition|\b(shots|reps|runs|iterations|instances|quantity|qty)\b"
    ),
    "if it counts gates or states, call it t_count, toffoli_count, rotation_count or magic": (
        r"toffoli|clifford|rotation|magic|\b(t|gates?|ops|operations|counts?|states)\b"
    ),
}
"""Each piece of advice, with the pattern of the words in a heading that call for it."""
_LABEL_WORDS = re.compile(
    r"\b(\w*id|no|nr|index|idx|row|unnamed|key|ref|code|label|tag|name|notes?|comments?|remarks?"
    r"|grant|project|account|team|group|owner|department|class|category|type|kind|status|queue"
    r"|partition|year|version|seed|weight|phone|room)\b"
)
"""Matches a heading whose numbers only identify or rank something."""
_FIGURE = re.compile(r"[~≈<>'=\"+-]*\s*\.?\d")


def misspelt_column(
    heading: str, columns: Collection[str | None], missing: list[str]
) -> str | None:
    """Return the column that the heading misspells, if the table cannot be read without it.

    To pass over `arival` or `arrival_us` would start every job at 0. `columns` are those that the
    table has, and `missing` those that it needs to describe a job.
    """
    needed = [*missing, "program", "patches", "qubits"] if missing else []
    return _closest(heading, [c for c in ("arrival", "repeats", *needed) if c not in columns], 0.75)


def advice(heading: str, cells: Iterable[str], columns: Collection[str | None]) -> str | None:
    """Return what to tell the user of an unknown heading, or None if it is a note or a label.

    No list of words is complete, so a column of figures gets a warning under any heading that is
    not known as a label. `cells` are some of the column's, and `columns` those that the table has.
    """
    if column := _closest(heading, [c for c in ("name", *FIELDS) if c not in columns], 0.8):
        return f"did you mean {column!r}?"
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", heading[:100]).lower()
    for text, pattern in _TOPICS.items():
        if re.search(pattern, words):
            return text
    if words.strip() and not _LABEL_WORDS.search(words):
        is_figure = [bool(_FIGURE.match(cell)) for cell in cells]
        if is_figure and 2 * sum(is_figure) >= len(is_figure):
            return "figures under an unknown heading do not change a job"
    return None


def _closest(heading: str, absent: list[str], cutoff: float) -> str | None:
    """Return the absent column that the heading starts with or resembles, if any."""
    name = letters(heading)
    longer = [c for c in absent if c not in ("name", "user") and name.startswith(c)]
    longer += [c for c in absent if name in _LOOKALIKES.get(c, ())]
    return next(iter(longer or get_close_matches(name, absent, 1, cutoff)), None)
