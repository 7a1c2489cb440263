// Draws one panel of a sweep's chart, for sweep.js: a line for each level (value) of the key
// `split`, over the levels of the key `across`.
//
// A `point` has the `mean` of its runs, the ends `low` and `high` of its confidence interval, and
// the runs' `settings` (see chart.js).
// `view` is the chart with its axes, as `viewOf` in sweep.js describes it.
//
// A point is `marked` if one of its runs left jobs undone. `excluded` is the mean of those runs
// if they are left off the line, and `runs` counts the others. In a chart of changes from a
// baseline, the *tolerance* is the change in percent that the reader looks for.

import { axes, bracketed, durationTicks, withSteps } from "./axes.js";
import { theme } from "./canvas.js";
import { line, polygon, text, truncated, widthOf } from "./draw.js";
import { formatDuration, formatNumber, isLong } from "./format.js";
import { groupBy, largest } from "./numbers.js";
import { seriesColour, seriesLine, seriesMark } from "./series.js";

/** The candidates for ticks on a logarithmic axis: 1, 2 and 5 times each power of ten. */
const ROUND_SIZES = Array.from(
  { length: 90 },
  (_, i) => [1, 2, 5][i % 3] * 10 ** (Math.floor(i / 3) - 15),
);

/**
 * Returns a symmetric logarithmic transform. It is linear up to `edge`, which lies as far from 0 as
 * a decade is long, and logarithmic beyond.
 */
function logBeyond(edge) {
  return (value) => {
    const size = Math.abs(value) / edge;
    return Math.sign(value) * (size <= 1 ? size : 1 + Math.log10(size));
  };
}

/**
 * Returns the y axis that all panels of a chart share: its `range`, and the `edges` at which dashed
 * lines mark the tolerance. A logarithmic axis also has a `transform`, and the candidates for its
 * ticks in `marks`, and a `note` for its label.
 *
 * A `tolerance` other than 0 means that the values are changes in percent. `logScale` allows a
 * logarithmic axis for other values, if they span two decades. Excluded runs set the range only if
 * there is nothing else to show.
 */
export function yAxisOf(all, tolerance, logScale) {
  const onLines = all.filter((point) => point.runs);
  const values = onLines.length
    ? onLines.flatMap(({ mean, low, high }) => [mean, low ?? mean, high ?? mean])
    : all.map((point) => point.excluded);
  // Only a change can be negative, so any other interval is cut off at the axis.
  const shown = values.filter((value) => tolerance || value > 0);
  const low = -largest(
    shown.map((value) => -value),
    -Infinity,
  );
  const high = largest(shown);
  if (tolerance) {
    const edges = [-tolerance, tolerance].filter((_, i) => [-low, high][i] > tolerance / 2);
    if (!edges.length) edges.push(low + high > 0 ? tolerance : -tolerance);
    const range = [Math.min(low, 0, ...edges), Math.max(high, 0, ...edges)];
    const far = Math.max(-low, high) > Math.max(100, 6 * tolerance); // as in plots/sweep_axes.py
    const sizes = [0, tolerance, ...ROUND_SIZES.filter((size) => size >= 2 * tolerance)];
    const marks = sizes.flatMap((size) => [size, -size]);
    if (!far) return { range, edges };
    const note = `log scale beyond ±${formatNumber(2 * tolerance)}`;
    return { range, edges, marks, note, transform: logBeyond(2 * tolerance) };
  }
  const means = onLines.length ? onLines.map((point) => point.mean) : values;
  const highestMean = largest(means);
  const spansDecades = means.every(Boolean) && means.some((mean) => 100 * mean <= highestMean);
  if (!(logScale && spansDecades)) return { range: [0, high || 1], edges: [] };
  const marks = ROUND_SIZES.filter((_, i) => i % 3 === 0);
  return { range: [low, high], edges: [], marks, note: "log scale", transform: Math.log10 };
}

/** Returns the label of the x axis, which names the scale unless it is linear. */
function xLabelOf({ across, levels }) {
  if (!across.log_from) return across.label;
  const levelAt = (some, at) => some.find((level) => across.positions.get(level) === at);
  if (levelAt(levels, 0) === undefined) return `${across.label}, log scale`;
  const least = across.ticks.get(levelAt(across.levels, across.log_from));
  return `${across.label}, log scale above ${least}`;
}

/**
 * Draws the y axis and the tolerance. Returns a frame (see axes.js) whose `y` takes plain values.
 */
function drawFrame(ctx, width, height, view) {
  const { label, unitUs, inSteps } = view;
  const { range, edges, marks, transform } = view.y;
  const showsDurations = unitUs && (!inSteps || isLong(range[1], unitUs));
  const timeTick = (tick) => (inSteps ? withSteps(tick) : tick);
  const markLabel = (mark) =>
    showsDurations
      ? timeTick({ value: mark, label: formatDuration(mark * unitUs) }).label
      : formatNumber(mark);
  const toAxis = transform ?? ((value) => value);
  const [low, high] = range.map(toAxis);
  const margin = (high - low) / 16;
  const y = [range[0] === 0 && !edges.length ? 0 : low - margin, high + margin];
  const yTicks = [];
  for (const mark of marks ?? []) {
    const value = toAxis(mark);
    const clear = yTicks.every((tick) => Math.abs(tick.value - value) > margin);
    if (clear && value >= y[0] && value <= y[1]) yTicks.push({ value, label: markLabel(mark) });
  }
  if (showsDurations && !marks) yTicks.push(...durationTicks(...y, 6, unitUs).map(timeTick));
  const yLabel = showsDurations ? bracketed(label) : label;
  const plot = { y, yLabel, yNote: view.y.note, xLabel: xLabelOf(view), fractions: true };
  const frame = axes(ctx, width, height, marks || showsDurations ? { ...plot, yTicks } : plot);
  for (const edge of edges) {
    const ends = [frame.left, frame.right].map((x) => [x, frame.y(toAxis(edge))]);
    line(ctx, ends, theme.ink, 1, [5, 4]);
  }
  return { ...frame, y: (value) => frame.y(toAxis(value)) };
}

/**
 * Draws a tick at each level of the x axis, and returns a Map from each level to its pixel. Ticks
 * that would crowd their neighbours get no text.
 */
function drawXAxis(ctx, frame, { across, levels }) {
  const numeric = across.unit !== "category";
  const transform = across.log_from ? logBeyond(across.log_from) : (position) => position;
  const scaled = levels.map((level, i) => (numeric ? transform(across.positions.get(level)) : i));
  const margin = (numeric && (scaled.at(-1) - scaled[0]) / 14) || 0.5;
  const [low, span] = [scaled[0] - margin, scaled.at(-1) - scaled[0] + 2 * margin];
  const xs = new Map(levels.map((level, i) => [level, frame.x((scaled[i] - low) / span)]));
  const maxWidth = numeric ? 90 : Math.max(60, (frame.right - frame.left) / levels.length - 6);
  const words = levels.map((level) => truncated(ctx, across.ticks.get(level), maxWidth));
  const needed = largest(words.map((word) => widthOf(ctx, word))) + 4;
  let last = -Infinity;
  [...xs.values()].forEach((x, i) => {
    line(
      ctx,
      [0, 4].map((down) => [x, frame.bottom + down]),
      theme.faint,
    );
    if (x - last < needed) return;
    text(ctx, words[i], x, frame.bottom + 13);
    last = x;
  });
  return xs;
}

/** Draws the cross of a marked point, centred on a pixel. */
function drawCross(ctx, x, y) {
  for (const lean of [-7, 7]) {
    const ends = [-1, 1].map((end) => [x + end * lean, y + end * 7]);
    line(ctx, ends, theme.late, 2);
  }
}

/**
 * Draws the points, their lines and intervals, and a cross for each marked point. A cross that is
 * off the scale sits on the edge. Returns each marker and cross as `{ x, y, point }`.
 */
export function drawPanel(ctx, width, height, points, view) {
  const { across, split, series } = view;
  const frame = drawFrame(ctx, width, height, view);
  const xs = drawXAxis(ctx, frame, view);
  const joined = across.unit !== "category";
  const column = (frame.right - frame.left) / xs.size;
  const gap = joined ? 0 : Math.min(20, (0.8 * column) / series.length);
  const lines = groupBy(points, (point) => series.indexOf(point.settings[split.name] ?? ""));
  return [...lines].flatMap(([i, own]) => {
    const shift = gap * (i - (series.length - 1) / 2);
    const x = (point) => xs.get(point.settings[across.name] ?? "") + shift;
    const at = (name) => (point) => [x(point), frame.y(point[name])];
    const onLine = own.filter((point) => point.runs);
    const lowEnd = (point) => [x(point), Math.min(frame.bottom, frame.y(point.low) || Infinity)];
    if (view.hasBands && onLine.length) {
      const band = [...onLine.map(lowEnd), ...onLine.map(at("high")).reverse()];
      polygon(ctx, band, seriesColour(i), 0.15);
    }
    if (joined && onLine.length > 1) seriesLine(ctx, onLine.map(at("mean")), i);
    const markers = onLine.map((point) => {
      const [x, y] = at("mean")(point);
      if (!view.hasBands && point.runs > 1)
        line(ctx, [lowEnd(point), at("high")(point)], seriesColour(i), 1.5);
      seriesMark(ctx, x, y, i, joined ? 0.7 : 1);
      return { x, y, point };
    });
    const marked = own.filter((point) => point.marked);
    const crosses = marked.map((point) => {
      const [x, trueY] = at(point.excluded === null ? "mean" : "excluded")(point);
      const y = Math.min(frame.bottom, Math.max(frame.top, trueY));
      if (point.excluded !== null && y === trueY) seriesMark(ctx, x, y, i, 0.7);
      drawCross(ctx, x, y);
      return { x, y, point };
    });
    return [...markers, ...crosses];
  });
}
