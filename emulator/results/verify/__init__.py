"""Rechecks a result against its workload and config, with no code of the QPU or a scheduler.

Each module in `_CHECKS` has a function `check(case)` that yields a sentence for each problem. Read
`case` first, which holds what they are given, and then any of them:

- `form`: the result is of this workload, and has all of its fields. It runs before the others.
- `fates` and `rejections`: each job ended as it should, or was rejected for a true reason.
- `space` and `relocations`: jobs hold their own shapes, never overlap, and move as they may.
- `stalls`, `pauses`, `rounds` and `times`: the two time axes agree, and nothing comes too soon.
- `order` and `predecessors`: ordered execution keeps the plan's order, and wastes no time.
- `seams`: jobs lie across the seams between modules only as they may, and take their Bell pairs.
- `supply`: magic states and Bell pairs are shared out as the config says. It is helped by
  `consumers`, `flows`, `rules` and `speeds`.
- `failures` and `figures`: the chances of failure, the summary and the users' figures are right.

A component is "ours" unless it was attached from outside (`bus.external`) or was a test's double
(`host["doubles"]`). Rules that only our own components promise are checked only for those. `traced`
reads the few facts that are in the trace and not in the result.
"""

from os import PathLike

from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.results.folder import read_result
from ftqmux.emulator.results.model import Result
from ftqmux.emulator.results.verify import (
    failures,
    fates,
    figures,
    form,
    order,
    pauses,
    predecessors,
    rejections,
    relocations,
    rounds,
    seams,
    space,
    stalls,
    supply,
    times,
)
from ftqmux.emulator.results.verify.case import Case
from ftqmux.protocols.settings.config import Config

_CHECKS = (
    fates,
    rejections,
    space,
    relocations,
    seams,
    stalls,
    rounds,
    times,
    pauses,
    order,
    predecessors,
    supply,
    failures,
    figures,
)


def verify(folder: Result | str | PathLike[str]) -> list[str]:
    """Check that a run kept all rules of the machine, and that its metrics are right.

    The check shares no code with the QPU or the schedulers. For what is checked, see
    docs/reference/files.md.

    Args:
        folder: A result from `run` or `read_result`, or the folder of a run.

    Returns:
        A sentence for each problem. The list is empty if the run is valid.

    Raises:
        InputError: The result, its workload or its config cannot be read.
    """
    result = folder if isinstance(folder, Result) else read_result(folder)
    return verify_result(result, result.source.workload, result.source.config)


def verify_result(result: Result, workload: Workload, config: Config) -> list[str]:
    """Return all that is wrong with a result, judged against the given workload and config."""
    if problems := list(form.check(result, workload, config)):
        return problems
    case = Case(result, workload, config)
    if problems := list(form.offers(case)):
        return problems
    return [problem for module in _CHECKS for problem in module.check(case)]
