// A Gantt chart of jobs as they were planned and as they ran, for runs with ordered execution. An
// arrow shows whose end a job waited for. The time axis is z, as in the plan. `run` and `selection`
// are explained in run.js and selection.js.
//
// A *frame* is a chart's plot area: its edges in pixels, and the scales `x` and `y` from data to
// pixels.
//
// A job's `bottom` and `top` are the z at which it began and ended, and `planned_z` and
// `planned_l` are its planned start and length, all in steps.

import { managedCanvas, theme } from "./canvas.js";
import { byId, tooltip } from "./dom.js";
import { arrow, clipped, fillRect, line, rectOutline, text, truncated } from "./draw.js";
import { clamp, countWhile, largest } from "./numbers.js";
import { jobTooltip } from "./run.js";
import { zoomedAxes } from "./zoomed-axis.js";

/** How many jobs are shown at a time, each in a row of the chart. */
const MAX_ROWS = 24;
/** The height of a row and the width of the column of names, in pixels. */
const [ROW_HEIGHT, NAMES_WIDTH] = [17, 110];

/**
 * Sets up the chart, which shows the jobs around the selected job or time. The section is removed
 * if no job has a plan of its own.
 */
export function showTimeline(run, selection) {
  const jobs = run.jobs.filter((job) => job.planned_z !== null && job.boxes.length);
  if (!jobs.length) return byId("plan").remove();
  byId("shortage").hidden = !run.magic && !run.modules;
  if (run.modules) byId("shortage").append(" or Bell pairs");
  jobs.sort((a, b) => a.bottom - b.bottom);
  const canvas = byId("timeline");
  canvas.style.height = `${Math.min(MAX_ROWS, jobs.length) * ROW_HEIGHT + 50}px`;
  let shown = [];
  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    const z = run.zAt(selection.t);
    const chosen = jobs.indexOf(selection.job);
    const middle = chosen < 0 ? countWhile(jobs, (job) => job.bottom <= z) : chosen;
    const first = clamp(middle - MAX_ROWS / 2, 0, Math.max(0, jobs.length - MAX_ROWS));
    shown = jobs.slice(first, first + MAX_ROWS);
    drawRows(ctx, width, height, shown, z, selection, run);
  });
  const jobAt = (y) => shown[Math.floor((y - 10) / ROW_HEIGHT)] ?? null;
  canvas.onclick = (event) => selection.chooseJob(jobAt(event.offsetY));
  tooltip(canvas, (_, y) => jobAt(y) && jobTooltip(run, jobAt(y)));
  selection.on(["t", "job", "colour"], redraw);
}

/** Draws a row for each job, highlights the selected one, and marks the current z with a line. */
function drawRows(ctx, width, height, jobs, z, { job: chosen, colouring }, run) {
  const from = Math.min(...jobs.flatMap((job) => [job.bottom, job.planned_z]));
  const to = largest(jobs.flatMap((job) => [job.top, job.planned_z + job.planned_l]));
  const plot = {
    x: [from, to],
    y: [0, 1],
    yTicks: [],
    xLabel: "z (steps)",
    yLabel: "",
    left: NAMES_WIDTH,
  };
  const frame = zoomedAxes(ctx, width, height, run, "z", plot);
  const { x, top, bottom, left, right } = frame;
  const rows = new Map(jobs.map((job, i) => [job.id, top + i * ROW_HEIGHT]));
  for (const job of jobs) {
    const [y, length] = [rows.get(job.id), Math.max(1.5, x(job.top) - x(job.bottom))];
    if (job === chosen) fillRect(ctx, 0, y, right, ROW_HEIGHT, theme.grid);
    const title = colouring.field === "user" ? job.user : job.name || job.user;
    const name = truncated(ctx, title ? `${job.id}: ${title}` : String(job.id), NAMES_WIDTH - 12);
    text(ctx, name, left - 8, y + ROW_HEIGHT / 2, { align: "right", bold: job === chosen });
    fillRect(ctx, x(job.bottom), y + 4, length, ROW_HEIGHT - 8, colouring.ofJob(job));
    fillRect(
      ctx,
      x(job.bottom),
      y + ROW_HEIGHT - 7,
      (length * job.starved) / job.length,
      3,
      theme.magic,
    );
    const planned = x(job.planned_z + job.planned_l) - x(job.planned_z);
    line(
      ctx,
      rectOutline(x(job.planned_z), y + 2, planned, ROW_HEIGHT - 4),
      theme.quiet,
      1,
      [3, 2],
    );
    if (job.status === "timed-out") fillRect(ctx, x(job.top) - 2, y, 4, ROW_HEIGHT, theme.late);
  }
  clipped(ctx, frame, () => {
    for (const job of jobs.filter((job) => job.waited_for !== null)) {
      const [before, y] = [rows.get(job.waited_for) ?? -ROW_HEIGHT, rows.get(job.id)];
      arrow(ctx, [x(job.bottom), before + ROW_HEIGHT / 2], [x(job.bottom), y + 5], theme.ink);
    }
    line(
      ctx,
      [top, bottom].map((y) => [x(z), y]),
      theme.first,
      1.5,
    );
  });
}
