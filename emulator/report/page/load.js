// The charts of utilization and queue length over time, and the histogram of waiting times.
// usage.js draws its charts over time with `showTimeChart` too. `run` and `selection` are explained
// in run.js and selection.js.
//
// A *frame* is a chart's plot area: its edges in pixels, and the scales `x` and `y` from data to
// pixels.

import { axes, TIME_LABEL, within } from "./axes.js";
import { managedCanvas, theme } from "./canvas.js";
import { means, onScreen, valueAt } from "./curves.js";
import { byId, tooltip } from "./dom.js";
import { fillRect, labeller, line, polygon, text } from "./draw.js";
import { counted, formatInteger } from "./format.js";
import { clamp, largest, roundStep } from "./numbers.js";

/** Sets up the three charts. */
export function showLoad(run, selection) {
  const { utilization, waiting, unplaced } = run.curves;
  showTimeChart(byId("utilization"), run, selection, {
    yLabel: "utilization (%)",
    yMax: 100,
    curves: [[utilization, () => theme.first]],
    describe: (t) => `${valueAt(utilization, t).toFixed(1)}% of the patches in use`,
  });
  showTimeChart(byId("queue"), run, selection, {
    yLabel: "queue (jobs)",
    yMax: largest(waiting.value, 1) * 1.05,
    curves: [
      [waiting, () => theme.first],
      [unplaced, () => theme.second],
    ],
    describe: (t) =>
      `${formatInteger(valueAt(waiting, t))} not started, ${formatInteger(valueAt(unplaced, t))} not placed`,
  });
  showWaits(run, selection);
}

/**
 * Sets up a chart of curves over the whole run. It marks the selected time and job, and a click or
 * a drag sets the time.
 *
 * `curves` lists pairs `[curve, colour]`, where `colour` is a function so that it follows the
 * colour scheme. `describe(t)` gives the tooltip. The rest is optional: `yMax` is the top of the y
 * axis, `level` is the value of a dashed line, and `stacked` piles the curves on each other.
 */
export function showTimeChart(
  canvas,
  run,
  selection,
  { yLabel, yMax, curves, describe, level, stacked },
) {
  let frame = null;
  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    const drawn = curves.map(([curve]) => means(curve, run.end, Math.ceil(width / 2)));
    const heights = drawn.flat().map(([, value]) => value);
    frame = axes(ctx, width, height, {
      x: [0, run.end],
      y: [0, yMax ?? largest(heights, level) * 1.05], // a peak too brief to see sets no scale
      xLabel: TIME_LABEL,
      stepUs: run.step_us,
      yLabel,
      left: 58,
      top: 18,
      fractions: Boolean(level || stacked),
    });
    const { left, right, bottom } = frame;
    let floor = null;
    for (const [n, [, colour]] of curves.entries()) {
      const own = onScreen(drawn[n], frame);
      floor ??= own.map(([x]) => [x, bottom]);
      const points = own.map(([x, y], i) => [x, y + floor[i][1] - bottom]);
      polygon(ctx, [...points, ...floor.toReversed()], colour(), stacked ? 1 : 0.2);
      if (stacked) floor = points;
      else line(ctx, points, colour(), 1.5);
    }
    if (level)
      line(
        ctx,
        [left, right].map((x) => [x, frame.y(level)]),
        theme.ink,
        1,
        [5, 4],
      );
    markSelection(ctx, frame, run, selection);
  });
  followTime(canvas, run, selection, { getFrame: () => frame, redraw, describe });
}

/**
 * Ties a chart over time to the selection: a click or a drag sets the time, and a change calls
 * `redraw`. `getFrame()` returns the chart's present frame, and `describe(t, y)` gives the tooltip
 * for a time and a pixel's y.
 */
export function followTime(canvas, run, selection, { getFrame, redraw, describe }) {
  const timeAt = (x, y) => (within(getFrame(), x, y) ? getFrame().x.invert(x) : null);
  const seek = (event) => {
    const t = timeAt(event.offsetX, event.offsetY);
    if (event.buttons === 1 && t !== null) selection.seek(t);
  };
  canvas.onpointerdown = seek;
  canvas.onpointermove = seek;
  tooltip(canvas, (x, y) => {
    if (timeAt(x, y) === null) return false;
    const t = Math.round(timeAt(x, y));
    return `t = ${run.formatTime(t)}\n${describe(t, y)}`;
  });
  selection.on(["t", "job", "colour"], redraw);
}

/** Marks the selected job and the selected time on a chart over time. */
export function markSelection(ctx, frame, run, { job, t }) {
  if (job && job.arrival <= run.end) markJob(ctx, frame, job, run.end);
  const ends = [frame.top, frame.bottom].map((y) => [frame.x(t), y]);
  line(ctx, ends, theme.ink, 1.5);
}

/** Marks a job on a chart over time: dashes while it waited, and a band while it ran. */
function markJob(ctx, frame, job, end) {
  const { top, bottom, x } = frame;
  const start = job.start ?? (job.status === "unfinished" ? end : job.arrival);
  line(
    ctx,
    [
      [x(job.arrival), top],
      [x(start), top],
    ],
    theme.ink,
    1.5,
    [3, 3],
  );
  const width = Math.max(3, job.start === null ? 0 : x(job.finish ?? end) - x(start));
  if (job.start !== null) fillRect(ctx, x(start), top, width, bottom - top, theme.ink, 0.2);
  fillRect(ctx, x(start), top - 2, width, 4, theme.ink);
  labeller(ctx, frame)(`job ${job.id}`, x(start) + width / 2, top - 10, {
    colour: theme.ink,
    bold: true,
  });
}

/** Sets up the histogram of waiting times, with marks at the mean, the p99 and the selected job. */
function showWaits(run, selection) {
  const [canvas, longest] = [byId("waits"), run.waits.at(-1) ?? 0];
  const binSteps = roundStep(Math.max(1, (longest + 1) / clamp(run.waits.length / 4, 10, 40)));
  const counts = Array(Math.floor(longest / binSteps) + 1).fill(0);
  for (const wait of run.waits) counts[Math.floor(wait / binSteps)]++;
  let frame = null;
  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    if (!run.waits.length) return text(ctx, "No job has finished.", width / 2, height / 2);
    const ranges = { x: [0, binSteps * counts.length], y: [0, largest(counts) * 1.05] };
    frame = axes(ctx, width, height, {
      ...ranges,
      xLabel: "waiting time (steps)",
      stepUs: run.step_us,
      yLabel: "jobs",
      top: 38,
    });
    const { x, y, top, bottom } = frame;
    counts.forEach((count, i) => {
      fillRect(
        ctx,
        x(i * binSteps) + 0.5,
        y(count),
        x(binSteps) - x(0) - 1,
        bottom - y(count),
        theme.first,
        0.75,
      );
    });
    const label = labeller(ctx, frame);
    const mark = (name, value, row, colour, dash) => {
      line(
        ctx,
        [
          [x(value), row + 8],
          [x(value), bottom],
        ],
        colour,
        1.5,
        dash,
      );
      // A label with no room above its line stands beside it.
      if (!label(name, x(value), row, { colour, bold: !dash }))
        label(name, x(value) + 4, top + 10, { colour, align: "left" });
    };
    if (selection.job?.finish)
      mark(`job ${selection.job.id}`, selection.job.wait, top - 28, theme.ink);
    mark("mean", run.summary.mean_wait, top - 12, theme.quiet, [4, 3]);
    mark("99th percentile", run.summary.p99_wait, top - 12, theme.quiet, [4, 3]);
  });
  tooltip(canvas, (x, y) => {
    const i = within(frame, x, y) ? Math.floor(frame.x.invert(x) / binSteps) : -1;
    return (
      i in counts &&
      `${counted(counts[i], "job")} waited\nfrom ${run.formatSteps(i * binSteps)}\nto ${run.formatSteps((i + 1) * binSteps - 1)}`
    );
  });
  selection.on(["job"], redraw);
}
