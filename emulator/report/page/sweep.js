// The page for a sweep: drop-down lists with which the reader sets a query, and the charts and
// tables that answer it. chart.js groups the runs, and panel.js draws them.
//
// ../sweep_payload.py describes a sweep's data. A *key* is a setting that the sweep lists, and a
// *level* is one of its values. If the query names the key `user`, each user of a run is a row.
//
// The query names the `metrics` to show, the key `across` the x axis, the key
// to `split` into lines, a filter `where`, and a baseline `relative_to`.
//
// A run's `shortfall` is a phrase such as "rejected 4 of 12 jobs", or "" if all jobs were done.

import { managedCanvas } from "./canvas.js";
import { chartOf, spelled } from "./chart.js";
import { byId, element, mount, notice, tooltip } from "./dom.js";
import { counted, formatDuration, formatNumber, timeCell } from "./format.js";
import { groupBy } from "./numbers.js";
import { drawPanel, yAxisOf } from "./panel.js";
import { legendEntry, seriesMark } from "./series.js";
import { numberColumn, Table } from "./table.js";

/** How many panels of a chart are drawn. The rest are left out. */
const MAX_PANELS = 36;
const USER = "user";
/** Stands in for `across` or `split` if the query has none. Its single level fits every run. */
const NO_KEY = { name: "", label: "", unit: "category", positions: [["", 0, ""]] };

/**
 * Returns a key of the payload with its `levels`, and Maps from them to `positions` and `ticks`.
 */
function keyOf(key) {
  const positions = new Map(key.positions.map(([level, position]) => [level, position]));
  const ticks = new Map(key.positions.map(([level, , tick]) => [level, tick]));
  return { ...key, positions, ticks, levels: [...positions.keys()] };
}

/** Shows the page of a sweep, opened on the query of the command that wrote it. */
export function showSweep(sweep) {
  const { name, rows, notes } = sweep;
  const root = mount("sweep");
  const keys = new Map(sweep.keys.map((key) => [key.name, keyOf(key)]));
  const runKeys = new Map([...keys].filter(([name]) => name !== USER));
  const hasNamedUsers = keys.get(USER)?.levels.some(Boolean) || isByUser(sweep, sweep.query);
  const varies = (key) => (key.name === USER ? hasNamedUsers : key.levels.length > 1);
  const varied = [...keys.values()].filter(varies);
  const fixed = [...runKeys.values()].filter((key) => key.levels.length === 1);
  const userRows = rows.flatMap((row) =>
    row.users.map(([user, metrics]) => ({ ...row, metrics, settings: { ...row.settings, user } })),
  );
  const settings = fixed.map((key) => `, ${key.name} = ${key.levels[0]}`);
  root.querySelector("h1").textContent = name;
  root.querySelector("header p").textContent =
    `A sweep of ${counted(rows.length, "run")}${settings.join("")}.`;
  byId("sweep-notices").append(...notes.map(notice));

  const readQuery = showControls(sweep, varied);
  /** Rebuilds the legend, the charts and the tables for the current query. */
  function update() {
    const query = readQuery();
    const byUser = isByUser(sweep, query);
    const [data, shownKeys] = byUser ? [{ ...sweep, rows: userRows }, keys] : [sweep, runKeys];
    const charts = query.metrics.map((metric) => viewOf(data, shownKeys, query, metric));
    const [first] = charts;
    const sample = (level, i) =>
      legendEntry(`${query.split} = ${level}`, (ctx, width, height) =>
        seriesMark(ctx, width / 2, height / 2, i),
      );
    byId("sweep-keys").replaceChildren(...(query.split ? first.series.map(sample) : []));
    byId("sweep-charts").replaceChildren(...charts.flatMap((chart) => panelsOf(chart, sweep)));
    listPoints(
      first,
      [...keys.keys()].filter((key) => first.names.includes(key)),
    );
    const names = varied.map((key) => key.name).filter((name) => shownKeys.has(name));
    listRuns(first, [...new Set([...names, "seed"])]);
  }
  byId("sweep-choices").onchange = update;
  update();
}

/** Returns whether a query asks for each user's metrics, and not for those of whole runs. */
function isByUser({ user_only }, { across, split, where, relative_to, metrics }) {
  const named = [across, split, ...Object.keys(where), ...Object.keys(relative_to)];
  return named.includes(USER) || metrics.some((metric) => user_only.includes(metric));
}

/** Shows the drop-down lists for the keys that vary. Returns a function that reads their query. */
function showControls(sweep, varied) {
  const { metrics, query, user_metrics } = sweep;
  const names = [...varied.map((key) => [key.name, key.name]), ["", "nothing"]];
  const pairs = varied.flatMap((key) => key.levels.map((level) => ({ [key.name]: level })));
  const words = (pair) =>
    Object.entries(pair)
      .map((both) => both.join(" = "))
      .join(", ");
  const metric = dropDown("metric", Object.entries(metrics), query.metrics[0]);
  const across = dropDown("across", names, query.across);
  const split = dropDown("split by", names, query.split);
  const baselines = [[{}, "nothing"], ...pairs.map((pair) => [pair, words(pair)])];
  const baseline = dropDown("relative to", baselines, query.relative_to, words);
  const filters = varied.map(({ name, levels }) => {
    const options = [[levels, "all"], ...levels.map((level) => [[level], level || "none"])];
    if (name === USER) options.splice(0, 1, [null, "all"], [levels, "each in a panel"]);
    const initial = query.where[name] ?? options[0][0];
    return [name, dropDown(name, options, initial, (some) => some.join(" or "))];
  });
  const metricList = byId("sweep-choices").querySelector("[name=metric]");
  return () => {
    const chosen = {
      ...query,
      metrics: [],
      across: across(),
      split: split() === across() ? "" : split(),
      relative_to: baseline(),
      where: Object.fromEntries(
        filters.map(([name, read]) => [name, read()]).filter(([, levels]) => levels),
      ),
    };
    // A query by user can show only the metrics that each user has.
    const offered = (name) => !isByUser(sweep, chosen) || user_metrics.includes(name);
    for (const option of metricList.options) option.disabled = !offered(option.value);
    if (!offered(metric())) metricList.value = "mean_wait";
    const shown = new Set([metric(), ...query.metrics.slice(1)]);
    return { ...chosen, metrics: [...shown].filter(offered) };
  };
}

/**
 * Adds a drop-down list of the pairs `[value, words]` offered, and returns a function that reads
 * its value. It starts on `initial`. If that is not offered it is added, with `format(initial)`.
 */
function dropDown(name, offered, initial, format = String) {
  const isInitial = ([value]) => JSON.stringify(value) === JSON.stringify(initial);
  const options = offered.some(isInitial) ? offered : [...offered, [initial, format(initial)]];
  const nodes = options.map(([value, words]) =>
    element("option", { value: typeof value === "string" ? value : words }, words),
  );
  const select = element("select", { name }, ...nodes);
  select.selectedIndex = options.findIndex(isInitial);
  byId("sweep-choices").append(element("label", { className: "inline" }, name, select));
  return () => options[select.selectedIndex][0];
}

/**
 * Returns all that is needed to draw the metric `name`: the chart from chart.js, the keys `across`
 * and `split`, their levels in use as `levels` and `series`, and the axis `y` with its `label`.
 * If the values are times, one unit of them lasts `unitUs`, and `inSteps` says if it is a step.
 * `hasBands` says that the intervals are bands along the lines, and not bars.
 */
function viewOf(sweep, keys, query, name) {
  const { metrics, log_scale } = sweep;
  const chart = chartOf(keys, sweep, query, name);
  const [across, split] = [query.across, query.split].map((key) => keys.get(key) ?? keyOf(NO_KEY));
  const used = (key) => {
    const found = new Set(chart.runs.map((run) => run.settings[key.name] ?? ""));
    return key.levels.filter((level) => found.has(level));
  };
  const tolerance = Object.keys(query.relative_to).length ? query.tolerance : 0;
  const lines = groupBy(
    chart.points.filter((point) => point.runs),
    (point) =>
      spelled(
        point.settings,
        chart.names.filter((key) => key !== across.name),
      ),
  );
  const fitsBand = (line) => line.length > 1 && line.every((point) => point.runs > 1);
  return {
    ...chart,
    hasBands: across.unit !== "category" && [...lines.values()].every(fitsBand),
    baseline: spelled(query.relative_to, Object.keys(query.relative_to)),
    across,
    split,
    levels: used(across),
    series: used(split),
    label: tolerance ? `change in ${metrics[name].split(" (")[0]} (%)` : metrics[name],
    unitUs: tolerance ? null : unitUsOf(sweep, name),
    inSteps: sweep.in_steps.includes(name),
    y: yAxisOf(chart.points, tolerance, log_scale.includes(name)),
  };
}

/** Returns the microseconds in one unit of a metric, or null if it is no time of known length. */
function unitUsOf({ in_steps, step_us }, name) {
  if (name === "seconds") return 1e6;
  return in_steps.includes(name) ? step_us : null;
}

/** Formats a value of a chart for a table. A long time has its duration, above any steps. */
function valueCell(value, { unitUs, inSteps }) {
  if (value === null || !unitUs || inSteps) return timeCell(value, unitUs);
  return formatDuration(value * unitUs);
}

/** Returns the elements of one chart: a grid with a canvas for each panel, and any warnings. */
function panelsOf(view, { excluded_legend }) {
  const panels = [...view.panels].slice(0, MAX_PANELS).map(([title, points]) => {
    const canvas = element("canvas", { ariaLabel: `${view.label} ${title}` });
    let spots = [];
    managedCanvas(canvas, (ctx, width, height) => {
      spots = drawPanel(ctx, width, height, points, view);
    });
    tooltip(canvas, (x, y) => {
      const near = spots.filter((spot) => Math.hypot(spot.x - x, spot.y - y) < 9);
      return [...new Set(near.map(({ point }) => pointTooltip(point, view)))].join("\n");
    });
    return element("figure", {}, element("figcaption", {}, title), canvas);
  });
  const lacking = view.runs.filter((run) => run.status === "complete" && run.value === null).length;
  const noBaseline = view.baseline ? ", or whose baseline is missing, failed or 0" : "";
  const notes = [
    !panels.length && "No finished run has this metric.",
    view.points.some((point) => point.excluded !== null) && excluded_legend,
    lacking && `Left out: ${counted(lacking, "row")} without this metric${noBaseline}.`,
    view.panels.size > MAX_PANELS && `These are ${MAX_PANELS} of ${view.panels.size} panels.`,
  ];
  return [
    element("div", { className: "panels" }, ...panels),
    element("p", { className: "quiet" }, captionOf(view)),
    ...notes.filter(Boolean).map(notice),
  ];
}

/** Returns the sentences that say how many seeds a point has, and what its band or bar is. */
function captionOf({ points, hasBands, baseline }) {
  const counts = [...new Set(points.map((point) => point.runs))].filter(Boolean);
  counts.sort((a, b) => a - b);
  const most = counts.at(-1);
  const seeds = [...new Set([counts[0], most])].join(" to ");
  const sentences = [
    baseline && `Changes are from ${baseline}, paired by seed.`,
    most === 1 && "Each point is one seed, so it has no confidence interval.",
    most > 1 && `Points are means over n = ${seeds} seeds.`,
    most > 1 && `${hasBands ? "Bands" : "Bars"} are 95% confidence intervals (Student's t).`,
    most > 1 && counts[0] === 1 && "A point of one seed has no interval.",
    !baseline &&
      points.some((point) => point.low < 0) &&
      "An interval that reaches below 0 is cut off at the axis.",
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Returns the tooltip of a point. */
function pointTooltip(point, { across, split }) {
  const name = spelled(point.settings, [across.name, split.name]);
  const excluded = point.excluded === null ? "" : ` and mean ${formatNumber(point.excluded)}`;
  const parts = [
    point.runs && `mean ${formatNumber(point.mean)} of ${counted(point.runs, "run")}`,
    point.runs > 1 && `95% interval ${formatNumber(point.low)} to ${formatNumber(point.high)}`,
    point.marked && `${point.marked} with jobs not done${excluded}`,
  ];
  return `${name}: ${parts.filter(Boolean).join(", ")}`;
}

/** Returns a table column for each named key. */
function settingColumns(names) {
  return names.map((name) => ({ title: name, value: (row) => row.settings[name] }));
}

/** Fills the table that has the statistics of each point of a chart. */
function listPoints(view, names) {
  const { points } = view;
  const titles = {
    runs: "runs",
    mean: "mean",
    low: "95% interval from",
    high: "95% interval to",
    deviation: "std. deviation",
    min: "min",
    max: "max",
  };
  if (points.some((point) => point.marked)) titles.marked = "× with jobs not done";
  const numbers = Object.entries(titles).map(([key, title]) =>
    numberColumn(
      title,
      (point) => point[key],
      ["runs", "marked"].includes(key) ? formatNumber : (value) => valueCell(value, view),
    ),
  );
  new Table(byId("sweep-groups"), [...settingColumns(names), ...numbers]).show(points);
}

/** Fills the table that has the value and the status of each run of a chart. */
function listRuns(view, names) {
  const { runs, label } = view;
  const status = (run) => {
    const ending = [run.status, run.error].filter(Boolean).join(": ");
    return [run.shortfall ? `× ${run.shortfall}` : ending, run.crashes].filter(Boolean).join("; ");
  };
  const columns = [
    { title: "run", value: (run) => run.run },
    ...settingColumns(names),
    numberColumn(
      label,
      (run) => run.value,
      (value) => valueCell(value, view),
    ),
    { title: "status", value: status, prose: true },
  ];
  new Table(byId("sweep-runs"), columns).show(runs);
}
