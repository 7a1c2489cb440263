"""The rules that divide magic states or Bell pairs among the running jobs when there are too few.

`magic.allocation` names the rule: a built-in one, or a user's subclass of `Allocation`. The
chip asks it about one supply at a time, whenever a job that draws on supplies starts or ends. Rates
are in states a step, or in pairs a step at a seam between modules.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ftqmux.protocols.errors import InputError
from ftqmux.protocols.plugins import load_class
from ftqmux.protocols.settings.config import Config

BUILT_IN_NAMES = "fair", "proportional", "oldest-first"
"""The names of the rules in `built_in_allocations`."""


class Claim(NamedTuple):
    """What one running job asks of a supply of magic states or Bell pairs."""

    job: int
    """The job's id."""
    demand: float
    """The magic states or Bell pairs that the job can use in a step."""
    user: str
    """The job's owner."""
    priority: float
    """The job's priority. A higher number is more urgent."""
    arrival: int
    """The time t at which the job arrived, in steps."""
    attributes: Mapping[str, str]
    """The job's further values as text, such as the extra columns of a job table."""


class Allocation:
    """The base class of rules that divide scarce magic states among the running jobs.

    The same rule divides the Bell pairs of a seam. Write a subclass that defines
    `Allocation.divide`. To use the rule, set the config key `magic.allocation` to your class, or to
    its name as `module:Class`.

    The QPU builds two instances of your class. One divides the real supply. The other divides the
    supply among the jobs as they are expected to run, which gives the forecast.

    Your class may be defined in a notebook, in a script or inside a function. The QPU then runs in
    your own process, as the scheduler does for such a `Policy`.

    Args:
        config: The run's config, which the QPU passes in.

    Example:
        ```python
        import ftqmux

        class ByPriority(ftqmux.Allocation):
            def divide(self, supply, claims):
                first = max(claims, key=lambda claim: claim.priority)
                return [supply if claim is first else 0 for claim in claims]

        workload = ftqmux.Workload()
        workload.add(ftqmux.Shape(4, 4, 100), name="routine", magic=1000)
        workload.add(ftqmux.Shape(4, 4, 100), name="urgent", magic=1000, priority=1)
        config = {"magic.columns": 4, "magic.allocation": ByPriority}
        result = ftqmux.run(workload, config, in_process=True)
        print(min(result.jobs, key=lambda job: job.finish).name)  # urgent
        ```
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        """The run's config."""

    def divide(self, supply: float, claims: Sequence[Claim]) -> Sequence[float]:
        """Divide a supply among the running jobs. Every rule must define this method.

        It is called only when the jobs together ask for more than the supply. With several modules,
        it is called separately for each module and each seam whose supply is too small. A job may
        need several supplies, such as magic states and Bell pairs. If one supply has already slowed
        the job down, the job claims less from the others.

        You need not hand out the supply exactly. Whatever you leave over, or give to a job beyond
        its demand, goes to the jobs that still have too little.

        Args:
            supply: The magic states that the factories make in a step, or the Bell pairs that a
                seam supplies in a step.
            claims: A claim for each running job that draws on this supply.

        Returns:
            The states or pairs that each job gets in a step, in the order of `claims`. The run
            fails if a share is negative, or if the shares add up to more than `supply`.
        """
        raise NotImplementedError


def load_own_allocation(name: str) -> type[Allocation] | None:
    """Return the user's rule that a value of `magic.allocation` names, or None for a built-in one.

    Raises `InputError` if it names neither.
    """
    if ":" in name:
        return load_class(name, Allocation, "divide")
    if name not in BUILT_IN_NAMES:
        raise InputError(f"{name!r} is not one of {', '.join(BUILT_IN_NAMES)} or module:Class")
    return None
