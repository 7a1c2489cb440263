"""Settings of the `milp` and `polycube-milp` schedulers. See docs/topics/milp.md."""

from typing import Annotated

from msgspec import Meta

from ftqmux.protocols.settings.base import Natural, Section


class MilpSettings(Section, frozen=True):
    """The `milp` table: how a round is posed as a mixed-integer linear program, and solved."""

    solver: str = "HIGHS"
    """The solver, under the name that the library CVXPY gives it. HiGHS comes with ftqmux. Any
    other MILP solver of CVXPY, such as `"SCIP"` or `"CPLEX"`, works once you have installed it.
    """
    rotate: bool = False
    """Whether `milp` may rotate any job by 90 degrees. If false, `milp` rotates a job only if the
    job would otherwise not fit the chip, or would lie across too many seams.
    """
    tie_break: bool = False
    """Whether `milp` chooses among placements that end equally early. If true, it prefers jobs that
    start early and lie near the chip's corner, which leaves more room for later rounds.
    """
    gap_jobs: Natural | None = None
    """Makes the solver look only at the top of the plan. With 20, the solver sees only the 20 jobs
    that end last. New jobs then start only when every planned job except those 20 has ended. A
    lower number makes the model smaller, but leaves more room unused. If the key is not set, a
    round may fill any gap.
    """
    max_variables: Annotated[int, Meta(ge=100, le=10**9)] = 100_000
    """The most variables that the model of one round may have. If the model would be larger, `milp`
    places that round's jobs with `corner-greedy` instead, and `polycube-milp` fails the run with an
    error that gives the model's size.
    """
