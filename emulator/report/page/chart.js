// Groups the runs of a sweep into a chart of one metric, for sweep.js. It follows the rules of
// ../charts/chart.py, so a change here must be made there too.
//
// `rows` has a row for each run, and `query` says what to show; ../sweep_payload.py has both.
// `keys` maps the name of each of the sweep's settings to its key, and a *level* is one of a key's
// values. The query's `across` key is the x axis, `split` makes lines, and other keys make panels.
//
// A run's `shortfall` is a phrase such as "rejected 4 of 12 jobs", or "" if all jobs were done.
// A run with a shortfall, or whose baseline has one, is *excluded* from lines and scales, unless
// the metric is one of the sweep's `counts`.

import { groupBy } from "./numbers.js";

const SEED = "seed";

/** Returns a text that is equal for rows that have the same levels of the named keys. */
function signature(row, names) {
  return JSON.stringify(names.map((name) => row.settings[name]));
}

/** Returns the rows that have one of the given levels for every key in `where`. */
function select(rows, where) {
  const wanted = Object.entries(where);
  return rows.filter((row) => wanted.every(([name, some]) => some.includes(row.settings[name])));
}

/**
 * Returns the names of the keys that vary among the rows and are not determined by one of the keys
 * `taken`. For example, `arrivals` may merely follow `load`.
 */
function independentKeys(keys, rows, taken) {
  const count = (names) => new Set(rows.map((row) => signature(row, names))).size;
  const leaders = [[], ...taken.filter((name) => name && name !== SEED).map((name) => [name])];
  const varies = (name) => leaders.every((leader) => count([name, ...leader]) > count(leader));
  return [...keys.keys()].filter((name) => name !== SEED && varies(name));
}

/** Returns the named settings as text, such as "size_x = 10, load = 0.5". */
export function spelled(settings, names) {
  return names
    .filter(Boolean)
    .map((name) => `${name} = ${settings[name] || "none"}`)
    .join(", ");
}

/**
 * Returns the runs that the query selects, each with a `value` and with `marked`, which says that
 * it or its baseline did not get all jobs done. With a baseline, the value is the change in percent
 * from the like run at the baseline's levels. It is null if either run lacks the metric.
 */
function measured(keys, rows, { where, relative_to: baseline }, metric) {
  const fixed = Object.keys(baseline);
  const others = [...independentKeys(keys, rows, fixed), SEED].filter(
    (name) => !fixed.includes(name),
  );
  const bases = rows.filter((row) => fixed.every((name) => row.settings[name] === baseline[name]));
  const baseOf = new Map(bases.map((row) => [signature(row, others), row]));
  return select(rows, where).map((row) => {
    const own = row.metrics[metric] ?? null;
    if (!fixed.length) return { ...row, value: own, marked: Boolean(row.shortfall) };
    const base = baseOf.get(signature(row, others));
    const before = base?.metrics[metric];
    const change = own === before ? 0 : 100 * (own / before - 1);
    const value = own !== null && Number.isFinite(change) ? change : null;
    return { ...row, value, marked: Boolean(row.shortfall || base?.shortfall) };
  });
}

/** Returns the mean of some numbers, or null if there are none. */
function meanOf(values) {
  return values.length ? values.reduce((sum, value) => sum + value, 0) / values.length : null;
}

/**
 * Returns the statistics of the runs that make one point, which are null if all are excluded.
 * `low` and `high` are the ends of the mean's 95% confidence interval, and are null for one run.
 * `marked` counts the marked runs. Unless `keepAll` is set, those are excluded, and `excluded` is
 * their mean.
 */
function pointOf(runs, keepAll, tQuantiles) {
  const excluded = (run) => run.marked && !keepAll;
  const valuesOf = (some) => some.map((run) => run.value).sort((a, b) => a - b);
  const values = valuesOf(runs.filter((run) => !excluded(run)));
  const mean = meanOf(values);
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  const count = values.length;
  const deviation = count > 1 ? Math.sqrt(squares / (count - 1)) : null;
  const margin = (tQuantiles[count] * deviation) / Math.sqrt(count);
  return {
    settings: runs[0].settings,
    marked: runs.filter((run) => run.marked).length,
    excluded: meanOf(valuesOf(runs.filter(excluded))),
    runs: count,
    mean,
    low: count > 1 ? mean - margin : null,
    high: count > 1 ? mean + margin : null,
    deviation,
    min: values[0] ?? null,
    max: values.at(-1) ?? null,
  };
}

/**
 * Returns the chart of one metric: the selected `runs`, the `names` of the keys that tell points
 * apart, all `points` in order, and `panels`, which has the points by their panel's title. A point
 * averages over seeds, and over nothing else.
 */
export function chartOf(keys, { rows, counts, t_quantiles }, query, metric) {
  const runs = measured(keys, rows, query, metric);
  const panelKeys = independentKeys(keys, runs, [query.across, query.split]);
  const names = [...panelKeys, query.split, query.across].filter(Boolean);
  const position = (point, name) => keys.get(name).positions.get(point.settings[name]);
  const order = (a, b) =>
    names.map((name) => position(a, name) - position(b, name)).find(Boolean) ?? 0;
  const valued = runs.filter((run) => run.value !== null);
  const groups = groupBy(valued, (run) => signature(run, names));
  const keepAll = counts.includes(metric);
  const points = [...groups.values()].map((group) => pointOf(group, keepAll, t_quantiles));
  points.sort(order);
  const panels = groupBy(points, (point) => spelled(point.settings, panelKeys));
  return { runs, names, points, panels };
}
