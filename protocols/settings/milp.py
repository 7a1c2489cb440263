"""Settings of the `milp` and `polycube-milp` schedulers. docs/topics/milp.md explains each."""

from typing import Annotated

from msgspec import Meta

from ftqmux.protocols.settings.base import Natural, Section


class MilpSettings(Section, frozen=True):
    """The `milp` table: how a round is posed as a mixed-integer linear program, and solved."""

    solver: str = "HIGHS"
    """The name of an installed MILP solver of CVXPY."""
    rotate: bool = False
    """Whether `milp` may turn any job, and not just those that would not fit the chip otherwise."""
    tie_break: bool = False
    """Whether, of answers that end equally early, `milp` prefers jobs low and in the corner."""
    gap_jobs: Natural | None = None
    """The number of planned jobs between which a round may still place new ones. None means all.

    They are the jobs that end last. New jobs start only after all other planned jobs have ended. So
    a lower number makes the model smaller, but leaves more free space unused.
    """
    max_variables: Annotated[int, Meta(ge=100, le=10**9)] = 100_000
    """The largest number of variables in the model of one round.

    Beyond it, `milp` places that round's jobs by corner greedy, and `polycube-milp` fails the run
    with an error that gives the model's size.
    """
