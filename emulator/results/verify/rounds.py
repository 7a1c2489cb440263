"""Checks that each round's own figures agree with each other, the stalls and the config.

docs/reference/files.md says what the fields of a round mean. A QPU that is not ours may leave those
that say where the time went at 0, and so may a result of format 1.

A round is `announced` by the scheduler, `granted` by the QPU, and `answered` when its commit
reaches the QPU. All three are times t. The steps between the first and the last are split into
`links` (messages on their way), `defragmentation` and `thinking`. The *slack* is how many steps
before the schedule point the commit came. *Ours* means ftqmux's own, not an outside component or a
double.
"""

from collections.abc import Iterator
from itertools import pairwise

from ftqmux.emulator.results.verify.case import Case
from ftqmux.protocols import latency
from ftqmux.protocols.durations import whole_steps
from ftqmux.protocols.errors import InputError
from ftqmux.protocols.records import RoundRecord
from ftqmux.protocols.settings.config import Config


def check(case: Case) -> Iterator[str]:
    """Yield a problem for each round whose times cannot be right."""
    result = case.result
    for earlier, later in pairwise(result.rounds):
        if later.answered < earlier.answered:
            yield f"round {later.id} is answered before the round ahead of it"
        if later.id <= earlier.id and case.has_detailed_rounds:
            yield f"round {later.id} comes after round {earlier.id}"
    # A stall is reported when it is over, so a partial result may lack the last one.
    last_start = max((job.start or 0 for job in result.jobs), default=0)
    known_until = max(last_start, case.makespan)
    for round in result.rounds:
        yield from _times(case, round)
        if round.jobs and round.status != "accepted":
            yield f"round {round.id} is {round.status}, but commits jobs"
        passed_at = case.clock.begins(round.schedule_point)
        unsure = case.stalls_at_first_placement or (result.partial and passed_at >= known_until)
        if passed_at < round.answered and not unsure:
            yield f"z passes the schedule point of round {round.id} while it is open"
    if case.has_detailed_rounds and case.is_ours("scheduler"):
        yield from _thinking(case)


def _times(case: Case, round: RoundRecord) -> Iterator[str]:
    """Check a round's order of events, the parts of its length, and its slack."""
    detailed = case.has_detailed_rounds
    if round.answered < round.announced:
        yield f"round {round.id} is answered before it is announced"
    parts = round.links + round.defragmentation + round.thinking
    if parts != round.answered - round.announced and (parts or detailed):
        yield f"the parts of round {round.id} do not add up to its length"
    has_grant = round.granted or (detailed and round.status != "abandoned")
    if has_grant and not round.announced <= round.granted <= round.answered:
        yield f"round {round.id} is granted before it is announced, or after it is answered"
    early = round.schedule_point - case.clock.z_at(round.answered)
    has_slack = round.slack or (detailed and not case.result.partial)
    if has_slack and round.slack != early and not case.stalls_at_first_placement:
        yield f"round {round.id} has a slack of {round.slack}, but is {early} steps early"


def _thinking(case: Case) -> Iterator[str]:
    """Check the steps that our scheduler spent on each round against what it was charged."""
    step_us = case.config.micro_sec_per_cycle
    fixed_thinking = _fixed_steps(case.config, "scheduler")
    fixed_survey = _fixed_steps(case.config, "survey")
    for round in case.result.rounds:
        if round.status == "abandoned":
            continue  # no commit came, and so no figures
        # The survey and the thinking are each rounded up to whole steps.
        charged, steps = round.compute_us / step_us, round.survey + round.thinking
        max_excess = bool(round.survey) + bool(round.thinking)
        if not charged * (1 - 1e-12) <= steps <= charged * (1 + 1e-12) + max_excess:
            yield (
                f"round {round.id} surveys and thinks for {steps} steps, "
                f"but is charged {round.compute_us} us"
            )
        if not 0 <= round.survey <= round.announced:
            yield f"the survey of round {round.id} does not fit before its announcement"
        if fixed_thinking not in (None, round.thinking):
            yield (
                f"round {round.id} thinks for {round.thinking} steps, "
                f"but the config gives {fixed_thinking}"
            )
        if round.survey and fixed_survey not in (None, round.survey):
            yield (
                f"round {round.id} surveys for {round.survey} steps, "
                f"but the config gives {fixed_survey}"
            )


def _fixed_steps(config: Config, task: str) -> int | None:
    """Return the steps that the config charges for the `scheduler` or the `survey`, if constant."""
    if any(fault.action == "slow" and fault.component == "scheduler" for fault in config.faults):
        return None
    step_us = config.micro_sec_per_cycle
    try:
        kind, numbers, _ = latency.parse(latency.thinking_specs(config)[task], step_us)
    except InputError:
        return None  # such as the path of a recording that is no longer there
    return (
        whole_steps(latency.cap_charge_us(numbers[0], step_us), step_us)
        if kind == "constant"
        else None
    )
