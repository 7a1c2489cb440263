// The x axis of a chart that shows a short part of a long run, such as one round. Its ticks would
// differ only in their last digits, so they count from the chart's left edge, and the axis's label
// says where that is. lanes.js and timeline.js use it. A *frame* is explained in axes.js.

import { axes, scale } from "./axes.js";

/** Returns the value from which the ticks of the steps `from` to `to` count, which is mostly 0. */
export function tickOrigin(from, to) {
  return from >= 1e6 && to - from < from / 10 ? Math.floor(from) : 0;
}

/**
 * Draws a plot's axes as `axes` does, and returns its frame. `plot.x` is a range of the run's time
 * axis with this `name`, "t" or "z". The frame's `x` takes plain times, whatever the ticks show.
 */
export function zoomedAxes(ctx, width, height, run, name, plot) {
  const origin = tickOrigin(...plot.x);
  const frame = axes(ctx, width, height, {
    ...plot,
    x: plot.x.map((time) => time - origin),
    xLabel: origin ? `time (steps) after ${name} = ${run.formatTime(origin)}` : plot.xLabel,
    stepUs: run.step_us,
  });
  return { ...frame, x: scale(plot.x, frame.left, frame.right) };
}
