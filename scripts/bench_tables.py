"""Prints the Markdown tables of the benchmarks in this folder, for docs/measurements.md.

A cell holds one number, and the heading of its row or column gives the unit.
"""


def table(*headings: str) -> None:
    """Print the head of a table, after an empty line."""
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def row(*cells: object) -> None:
    """Print a row at once, so that a long benchmark shows its progress."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def rounded(number: float) -> str:
    """Return a number as text, with three significant digits and no exponent."""
    digits = f"{number:.2e}"
    decimals = max(0, 2 - int(digits.partition("e")[2]))
    return f"{float(digits):,.{decimals}f}"
