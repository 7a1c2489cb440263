"""The `[lookahead]` table of the config. docs/topics/lookahead.md explains the scheduler."""

from ftqmux.protocols.durations import Duration
from ftqmux.protocols.settings.base import Natural, Section

NO_OVERTAKING_LIMIT = 2**31 - 1
"""The value of `max_overtakes` that stands for no limit. It is a whole number of 32 bits, because
every component is sent this key, and expects such a number."""


class LookaheadSettings(Section, frozen=True):
    """How long the `lookahead` scheduler searches, and how far it may reorder jobs.

    The scheduler has one budget of search time for the whole run. Each job adds to it once, when a
    search first sees the job or when it is placed without one. Each search spends a share of what
    has been saved. The budget pays only for improving a schedule: a round's first, greedy schedule
    is built in any case.
    """

    time_per_job: Duration = "8ms"
    """The computing time that each job adds to the budget. With 0, no schedule is improved."""
    effort: Natural | None = None
    """What each job adds to the budget as a count of search steps, each of about 0.25 ms.

    If it is set, `time_per_job` is ignored and the search reads no clock.
    """
    max_overtakes: Natural = NO_OVERTAKING_LIMIT
    """How many later arrivals may start before a job, even if the chip must drain to keep to that.

    By default there is no such limit, and a job that is overtaken often gets a reservation.
    """
