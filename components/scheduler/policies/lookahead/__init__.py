"""The `lookahead` policy: rolling-horizon scheduling by local search.

docs/topics/lookahead.md describes it for users. This is a guide to the code.

The algorithm
-------------
The policy keeps a *draft*, which is a tentative schedule of waiting jobs for the next few job
lengths. Each round repairs the draft of the last round, improves it while the chip is busy, and
commits only the jobs that are about to start. Every other decision stays open for later rounds.

A draft is good if it does valuable work early. The value of a job is the share of the chip that it
keeps from other jobs, times its length. That share is a *shadow price*, which may be far above the
job's area: two jobs whose sides are all over half the chip's can never run together. Once a draft
holds all waiting jobs, its makespan counts too. While jobs keep arriving, so does their waiting.

The search is *ruin and recreate*. A move takes a few neighbouring jobs out of the draft, and fills
the freed space greedily, with some randomness, from all waiting jobs. The new draft is then
evaluated, and kept unless it is worse. In exact execution, evaluating means starting each job as
early as the jobs before it allow. In ordered execution, lengths are uncertain and magic states may
be short, so the draft is evaluated by a *rollout*, which simulates how it is expected to run.

On a chip of several modules, the seams between them limit where a job may lie. A job that lies
across a seam draws Bell pairs there, and a rollout slows it if those are short. So the search keeps
a crossing only if it pays.

Where a search would not pay, because the window is tiny or hundreds of jobs run at once, the policy
falls back on *list scheduling*: it places one job at a time, each at the lowest z where it fits.

While a job is starving, and in streams where a few jobs are far larger than the rest, the policy
*backfills*: it reserves room for the starving jobs, and starts whatever fits around that room.

The order in which to read the files
------------------------------------
How a round goes:

1. `policy` chooses between a search, backfilling and list scheduling.
2. `precedence` says which jobs a round may place, and which of them should go first.
3. `exact_rounds` and `ordered_rounds` decide when to search, and what to commit of the draft.
4. `budgeted_search` runs one round's search for as long as the time budget allows.

What is searched for:

5. `instance` holds the input of a search.
6. `shadow_prices` gives each job a value.
7. `objective` defines the cost of a draft, and the arrays on which the kernels work.

How it is searched for:

8. `local_search` builds the first drafts and holds the best one.
9. `ruin_recreate` makes the moves, with `best_place` to position a job and `rng` for chance.
10. `rollout` evaluates a draft.
11. `free_space` has the geometry of boxes and of the empty space between them.
12. `cuts` says where a job may lie among the seams, and what it draws there.

The two other methods can be read at any point. One is `list_scheduling`. The other is
`backfilling`, with `room` for its geometry and `stream_profile` for the streams that call for it.
Both decide with `links` whether a job crosses a seam.

Tuned constants
---------------
Unless its comment derives it, a weight or threshold in this package was tuned by experiment, and is
no law. Tuning used the seeds below 10 and above 10,000. Judge a change with
scripts/bench_lookahead.py, whose seeds start at 1,000.
"""

from ftqmux.components.scheduler.policies.lookahead.policy import Lookahead

__all__ = ["Lookahead"]
