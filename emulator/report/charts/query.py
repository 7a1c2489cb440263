"""Turns a user's options into a query, which says what the charts of a sweep show.

`ftqmux plot` and `ftqmux report` collect their options in `QueryOptions`. `SweepData.resolve`
checks them against the sweep, and fills in what they leave open. A *key* is a setting that the
sweep lists, and a *level* is one of its values, as text.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from ftqmux.emulator.experiments.table import Row, SweepTable
from ftqmux.emulator.experiments.users import USER, USER_METRICS, USERS_FILE
from ftqmux.emulator.report.charts.keys import Key, key_of
from ftqmux.emulator.report.metrics import METRIC_LABELS, USER_ONLY_LABELS, metrics_of
from ftqmux.protocols.errors import InputError

SEED = "seed"
_MAX_LINES = 7
"""How many lines a panel can tell apart by colour. A numeric key may have more, in shades."""


@dataclass(frozen=True)
class QueryOptions:
    """The options of `ftqmux plot` and `ftqmux report`, as they were typed.

    Each field is the unchecked form of the `Query` field of the same name. `where` and
    `relative_to` hold `KEY=VALUE` texts, and None or an empty sequence means that the option was
    not given.
    """

    metrics: Sequence[str] = ()
    across: str | None = None
    split: str | None = None
    where: Sequence[str] = ()
    relative_to: Sequence[str] = ()
    tolerance: float | None = None

    @property
    def by_user(self) -> bool:
        """Whether the options ask for each user's metrics, and not for those of whole runs."""
        filtered = [pair.partition("=")[0].strip() for pair in (*self.where, *self.relative_to)]
        names_the_key = USER in (self.across, self.split, *filtered)
        return names_the_key or any(metric in USER_ONLY_LABELS for metric in self.metrics)

    def reject_for_runs(self) -> None:
        """Raise `InputError` if any option is set. Call this when the folders are not sweeps."""
        for name, value in vars(self).items():
            if value not in (None, ()):
                option = "metric" if name == "metrics" else name.replace("_", "-")
                raise InputError(f"--{option} is for sweeps, and this is the folder of a run")


@dataclass(frozen=True)
class Query:
    """What the charts of a sweep show, with every choice made and checked."""

    metrics: list[str]
    """The metrics to show, each in a chart of its own."""
    across: str
    """The key on the x axis, or "" for none."""
    split: str
    """The key with a line for each level, or "" for a single line."""
    where: dict[str, list[str]]
    """The levels that a run must have to be shown, by key."""
    relative_to: dict[str, str]
    """The levels of the baseline, by key. If there are any, charts show changes from it."""
    tolerance: float
    """The change, in percent, that a relative chart looks for."""


class SweepData:
    """A sweep's rows and its keys. The seed counts as one more key.

    There is a row for each run. With `by_user` there is a row for each user of each run instead,
    and `user` is a key too.
    """

    def __init__(self, table: SweepTable, *, by_user: bool = False) -> None:
        self.table, self.by_user = table, by_user
        self.rows = [replace(r, settings=r.settings | {SEED: str(r.seed)}) for r in table.rows]
        levels = {key: table.levels(key) for key in table.keys}
        levels[SEED] = [str(seed) for seed in sorted({row.seed for row in table.rows})]
        self.keys = {name: key_of(name, found, table.step_us) for name, found in levels.items()}
        if by_user:
            self._divide_by_user()
        self._throughput_in_steps = not by_user and any(
            row.figures.get("makespan") and "throughput" not in row.figures for row in self.rows
        )
        """Whether a stored sweep does not say how long its steps are, and so has no seconds."""
        self.labels = METRIC_LABELS | USER_ONLY_LABELS
        """The label of each metric."""
        if self._throughput_in_steps:
            self.labels["throughput"] = "throughput (jobs per million steps)"

    def _divide_by_user(self) -> None:
        """Replace each row by a row for each of its users, and add the key `user`."""
        if not any(row.users for row in self.rows):
            raise InputError(
                f"this sweep has no metrics by user, because {USERS_FILE} is missing or has none "
                "of its runs; if ftqmux 0.2 or earlier ran the sweep, run it again in a new folder"
            )
        self.rows = [
            replace(row, settings=row.settings | {USER: user})
            for row in self.rows
            for user in row.users
        ]
        users = sorted({row.settings[USER] for row in self.rows}, key=_natural_order)
        self.keys[USER] = Key(USER, {user: i for i, user in enumerate(users)}, "category", USER)

    def metrics(self, row: Row) -> dict[str, float]:
        """Return the metrics of a row, in the units of `labels`."""
        if self.by_user:
            return metrics_of(row.users[row.settings[USER]])
        metrics = metrics_of(row.figures)
        if self._throughput_in_steps and metrics.get("makespan"):
            metrics["throughput"] = 1e6 * metrics.get("done", 0) / metrics["makespan"]
        return metrics

    def select(self, where: dict[str, list[str]]) -> list[Row]:
        """Return the rows that have one of the given levels for every key in `where`."""
        return [row for row in self.rows if all(row.settings[k] in where[k] for k in where)]

    def independent_keys(self, rows: Sequence[Row], taken: Iterable[str]) -> list[str]:
        """Return the keys that vary among the rows, and that no key in `taken` determines.

        For example, `arrivals` may merely follow `load`, and then needs no panels of its own.
        """
        # A key is independent of another if it adds combinations to that key's levels.
        leaders = [(), *((key,) for key in taken if key and key != SEED)]
        return [
            key
            for key in self.keys
            if key != SEED
            and all(
                _count_distinct(rows, key, *leader) > _count_distinct(rows, *leader)
                for leader in leaders
            )
        ]

    def resolve(self, options: QueryOptions) -> Query:
        """Return the query that the options ask for, with a default for each that is not given.

        Raises:
            InputError: An option is malformed, contradicts another, or names a key, level or metric
                that the sweep lacks.
        """
        where: dict[str, list[str]] = {}
        for name, level in self._pairs("--where", options.where):
            where.setdefault(name, []).append(level)
        baseline = list(self._pairs("--relative-to", options.relative_to))
        if len(dict(baseline)) < len(baseline):
            raise InputError("--relative-to takes one value of a key")
        if options.tolerance is not None and not (baseline and 0 < options.tolerance < math.inf):
            raise InputError("--tolerance is a percentage above 0, and needs --relative-to")
        rows = self.select(where)
        if where and not rows:
            raise InputError("no run has all that --where asks for")
        across = options.across and self._key("--across", options.across).name
        split = options.split and self._key("--split", options.split).name
        if across and across == split:
            raise InputError(f"--across and --split both name {across}")
        if across is None:
            across = self._best_across(rows, split or "", dict(baseline))
        if split is None:
            split = self._best_split(rows, across)
        metrics = self._metrics(options.metrics)
        return Query(metrics, across, split, where, dict(baseline), options.tolerance or 5.0)

    def _metrics(self, names: Sequence[str]) -> list[str]:
        """Check the metrics' names and drop repeats, or choose a default if there are none."""
        for name in names:
            if name not in self.labels:
                raise InputError(f"--metric {name} is none of {', '.join(self.labels)}")
            if self.by_user and name not in USER_METRICS:
                raise InputError(
                    f"{name} is a metric of a whole run; each user has {', '.join(USER_METRICS)}"
                )
        if self.by_user and not names:
            return ["mean_wait"]
        # Fewer states or pairs lengthen the serial time too, so speedup cannot compare supplies.
        supply = any(key.startswith(("magic.", "modules.", "bell.")) for key in self.table.varied)
        return list(dict.fromkeys(names)) or ["throughput" if supply else "speedup"]

    def _best_across(self, rows: Sequence[Row], split: str, baseline: dict[str, str]) -> str:
        """Choose the key for the x axis.

        A numeric key that makes a line is best, above all the baseline's key. Otherwise the key
        with the most levels wins.
        """

        def rank(name: str) -> tuple[bool, bool, int]:
            values = _count_distinct(rows, name)
            makes_line = self.keys[name].numeric and (values > 2 or name in baseline)
            return makes_line, makes_line and name in baseline, values + self.keys[name].numeric

        return max(self.independent_keys(rows, [split]), key=rank, default="")

    def _best_split(self, rows: Sequence[Row], across: str) -> str:
        """Choose the key that gets a line for each level.

        The best has as many levels as can be told apart. Among such keys, a category is preferred
        to a number, and the workload comes last, since those suit panels better.
        """

        def rank(name: str) -> tuple[bool, bool, bool, int]:
            values = _count_distinct(rows, name)
            few = values <= _MAX_LINES
            categorical = not self.keys[name].numeric
            return few, few and name != "workload", few == categorical, values if few else -values

        candidates = self.independent_keys(rows, [across])
        fit = [
            k
            for k in candidates
            if self.keys[k].numeric or _count_distinct(rows, k) <= 2 * _MAX_LINES
        ]
        return max(fit, key=rank, default="")

    def _key(self, option: str, name: str) -> Key:
        """Return the key that an option names, or raise `InputError` with a suggestion."""
        if name in self.keys:
            return self.keys[name]
        endings = [key for key in self.keys if key.endswith(f".{name}")]
        close = endings or get_close_matches(name, self.keys, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(self.keys)}"
        raise InputError(f"{option}: the sweep has no key {name!r}; {hint}")

    def _pairs(self, option: str, pairs: Sequence[str]) -> Iterable[tuple[str, str]]:
        """Yield the key's name and the level for each `KEY=VALUE` that was given to an option."""
        for pair in pairs:
            name, equals, typed = pair.partition("=")
            if not equals:
                raise InputError(f"{option} {pair!r}: expected KEY=VALUE")
            key = self._key(option, name.strip())
            yield key.name, key.level(typed)


def _natural_order(name: str) -> list[str | int]:
    """Return a sort key that puts `user2` before `user10`."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _count_distinct(rows: Sequence[Row], *keys: str) -> int:
    """Return how many combinations of these keys' levels occur in the rows."""
    return len({tuple(row.settings[key] for key in keys) for row in rows})
