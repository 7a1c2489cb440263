// Ticks, scales and axes for the charts that are drawn on a canvas.
//
// `axes` returns a *frame*, which other modules pass around: the plot area's `left`, `right`, `top`
// and `bottom` in pixels, and the scales `x` and `y` that map data to pixels.

import { theme } from "./canvas.js";
import { line, text, truncated, widthOf } from "./draw.js";
import { formatNumber, isLong, unitOf } from "./format.js";
import { largest, roundStep } from "./numbers.js";

export const TIME_LABEL = "elapsed time t (steps)";
const SUFFIXES = [
  ["P", 1e15],
  ["T", 1e12],
  ["G", 1e9],
  ["M", 1e6],
  ["k", 1e3],
];
const precise = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 15 });

/**
 * Returns at most `maxIntervals` + 1 ticks `{ value, label }` at round values from `low` to `high`.
 * Labels look like 1.5M or 1,200,040. The values are whole numbers unless `fractions` is set.
 */
export function ticks(low, high, maxIntervals, fractions = false) {
  const minStep = Math.max(
    (high - low) / Math.max(1, maxIntervals),
    fractions ? 1e-300 : 1,
    high * 1e-14,
  );
  const step = roundStep(minStep);
  const suits = ([, size]) => high >= size && step >= size / 100 && high >= 1e4;
  const [suffix, size] = SUFFIXES.find(suits) ?? ["", 1];
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => {
    const value = (first + i) * step;
    if (value && high < 1e-4 && -low < 1e-4) return { value, label: formatNumber(value) };
    return { value, label: value ? precise.format(value / size) + suffix : "0" };
  });
}

/**
 * Returns ticks as `ticks` does, but at round durations, for an axis on which one unit lasts
 * `unitUs` microseconds.
 */
export function durationTicks(low, high, maxIntervals, unitUs) {
  const [unit, size] = unitOf((high - low) * unitUs);
  const factor = unitUs / size;
  return ticks(low * factor, high * factor, maxIntervals, true).map(({ value, label }) => ({
    value: value / factor,
    label: value ? `${label} ${unit}` : "0",
  }));
}

/** Returns the tick with its value, which is in steps, in brackets, as in "4 days (11.1G)". */
export function withSteps({ value, label }) {
  const [suffix, size] = SUFFIXES.find(([, size]) => value >= size) ?? ["", 1];
  const steps = formatNumber(Number((value / size).toPrecision(3)));
  return { value, label: value ? `${label} (${steps}${suffix})` : label };
}

/** Returns the label of an axis in steps whose ticks come from `withSteps`. */
export function bracketed(label) {
  return label.replace("(steps)", "(steps in brackets)");
}

/** Returns a linear map from `[low, high]` to the pixels `from` to `to`. Its `invert` maps back. */
export function scale([low, high], from, to) {
  const factor = (to - from) / (high - low || 1);
  const map = (value) => from + (value - low) * factor;
  return Object.assign(map, { invert: (pixel) => low + (pixel - from) / factor });
}

/**
 * Draws the grid, ticks and labels of a plot on a canvas of this size, and returns its frame.
 *
 * `plot` has the ranges `x` and `y`, each as `[low, high]`, and `xLabel` and `yLabel`. Without an
 * `x` range, the caller draws that axis's ticks, and the scale takes 0 to 1. These fields are
 * optional: `left`, `right`, `top` and `bottom` fix the plot's edges, `yTicks` replaces the ticks
 * of y, `fractions` allows ticks of y that are not whole, and `yLabelAt` is the x pixel of its
 * label. With `stepUs`, x is in steps of that many microseconds, and a long range shows durations.
 * `yNote` is a second line for the label of y, such as "log scale".
 */
export function axes(ctx, width, height, plot) {
  const { top = 10, bottom = height - 40, right = width - 12 } = plot;
  const yTicks = plot.yTicks ?? ticks(...plot.y, (bottom - top) / 26, plot.fractions);
  const labelWidth = plot.yNote ? 44 : 30;
  const left = plot.left ?? labelWidth + largest(yTicks.map((tick) => widthOf(ctx, tick.label)));
  const y = scale(plot.y, bottom, top);
  for (const { value, label } of yTicks) {
    line(
      ctx,
      [
        [left, y(value)],
        [right, y(value)],
      ],
      theme.grid,
    );
    text(ctx, label, left - 6, y(value), { align: "right" });
  }
  ctx.save();
  ctx.translate(plot.yLabelAt ?? 8, (top + bottom) / 2);
  ctx.rotate(-Math.PI / 2);
  text(ctx, truncated(ctx, plot.yLabel, bottom - top + 30), 0, 0);
  if (plot.yNote) text(ctx, plot.yNote, 0, 14);
  ctx.restore();

  const x = scale(plot.x ?? [0, 1], left, right);
  const long = plot.x && isLong(plot.x[1] - plot.x[0], plot.stepUs);
  const ticksOf = (count) =>
    long ? durationTicks(...plot.x, count, plot.stepUs).map(withSteps) : ticks(...plot.x, count);
  for (const { value, label } of plot.x ? xTicks(ctx, ticksOf, right - left) : []) {
    line(
      ctx,
      [
        [x(value), bottom],
        [x(value), bottom + 4],
      ],
      theme.faint,
    );
    if (x(value) + widthOf(ctx, label) / 2 <= width) text(ctx, label, x(value), bottom + 13);
  }
  line(
    ctx,
    [
      [left, bottom],
      [right, bottom],
    ],
    theme.faint,
  );
  text(ctx, long ? bracketed(plot.xLabel) : plot.xLabel, (left + right) / 2, bottom + 31);
  return { left, right, top, bottom, x, y };
}

/**
 * Returns as many ticks for an x axis of `width` pixels as have room for their labels.
 * `ticksOf(count)` gives the ticks for at most that many intervals.
 */
function xTicks(ctx, ticksOf, width) {
  const roomy = ticksOf(width / 48);
  const needed = largest(roomy.map((tick) => widthOf(ctx, tick.label))) + 20;
  return needed <= 48 ? roomy : ticksOf(width / needed);
}

/** Returns whether a pixel is inside the frame, which may be null before the first drawing. */
export function within(frame, x, y) {
  return frame && x >= frame.left && x <= frame.right && y >= frame.top && y <= frame.bottom;
}
