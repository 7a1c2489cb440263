"""The `[lookahead]` table of the config. docs/topics/lookahead.md explains the scheduler."""

from ftqmux.protocols.durations import Duration
from ftqmux.protocols.settings.base import Natural, Section

NO_OVERTAKING_LIMIT = 2**31 - 1
"""The value of `max_overtakes` that stands for no limit. It is a whole number of 32 bits, because
every component is sent this key, and expects such a number."""


class LookaheadSettings(Section, frozen=True):
    """The `lookahead` table: how long that policy searches, and how far it may reorder jobs."""

    time_per_job: Duration = "8ms"
    """The policy's total search time is this value multiplied by the number of jobs. It is real
    time on your computer. With 8 ms and 300 jobs, it may search for 2.4 seconds in the whole run.
    Each round first builds a greedy schedule, and uses search time only to improve that schedule.
    With 0, no schedule is improved.
    """
    effort: Natural | None = None
    """The policy's total number of search iterations is this value multiplied by the number of
    jobs. One iteration takes about 0.25 ms. If this key is set, `lookahead.time_per_job` is
    ignored, and the amount of search does not depend on your computer's speed.
    """
    max_overtakes: Natural = NO_OVERTAKING_LIMIT
    """The most jobs that may arrive after a waiting job and still start before it. The policy keeps
    to this limit even if it must leave the chip partly empty. The default stands for no limit. Even
    without a limit, the policy reserves room for a job that has been overtaken often.
    """
