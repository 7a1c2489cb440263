// The section on a chip of several modules: the load of each seam's link over time, and the jobs
// that lay across a seam. usage.js shows each module's factories with `showLoads` too. `run` and
// `selection` are explained in run.js and selection.js, and a *load* in ../payload.py.

import { axes, TIME_LABEL } from "./axes.js";
import { managedCanvas, theme } from "./canvas.js";
import { means, valueAt } from "./curves.js";
import { byId } from "./dom.js";
import { fillRect, polygon } from "./draw.js";
import { formatInteger, formatNumber, listed, timeCell } from "./format.js";
import { followTime, markSelection } from "./load.js";
import { clamp } from "./numbers.js";
import { listJobs, numberColumn, SHORT_PAGE_ROWS } from "./table.js";

/** The height that a supply's row gets, and the limits on that of the whole chart, in pixels. */
const ROW_PIXELS = 44;
const CHART_PIXELS = [130, 480];
/** The part of its row that a fully used supply fills. The rest is the gap to the next row. */
const ROW_HEIGHT = 0.86;
/** At most so many rows have their number beside them. */
const MAX_ROW_LABELS = 16;

/** Shows the load of each link, and a table of the jobs that lay across a seam. */
export function showLinks(run, selection) {
  if (!run.modules) return byId("modules").remove();
  const { rate, links } = run.modules;
  byId("link-rate").textContent =
    `Each row is the link at one seam, from 0 to 100% of its supply. Bell pairs supplied per step: ${formatNumber(rate)}.`;
  showLoads(byId("links"), run, selection, { loads: links, rate, name: "seam", colour: "seam" });
  const across = run.jobs.filter((job) => job.seams.length);
  across.sort((a, b) => b.bell_pairs - a.bell_pairs);
  listJobs(
    "across",
    across,
    selection,
    [
      { title: "seams", value: (job) => listed(job.seams) },
      numberColumn("Bell pairs", (job) => job.bell_pairs, formatInteger),
      numberColumn(
        "lost (steps)",
        (job) => job.starved ?? 0,
        (steps) => timeCell(steps, run.step_us),
      ),
    ],
    SHORT_PAGE_ROWS,
  );
}

/**
 * Sets up a chart over time with a row for each of the `loads`, with number 0 at the bottom, as on
 * the chip. Each supply makes `rate` a step, and is known by `name` and its number. `colour` names
 * a colour of the theme.
 */
export function showLoads(canvas, run, selection, { loads, rate, name, colour }) {
  canvas.style.height = `${clamp(60 + ROW_PIXELS * loads.length, ...CHART_PIXELS)}px`;
  const stride = Math.ceil(loads.length / MAX_ROW_LABELS);
  const yTicks = loads
    .map((_, number) => ({ value: number + ROW_HEIGHT / 2, label: String(number) }))
    .filter((_, number) => number % stride === 0);
  const rows = loads.map(({ drawn, short }) => ({
    used: { t: drawn.t, value: drawn.value.map((value) => Math.min(1, value)) },
    short,
  }));
  let frame = null;
  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    frame = axes(ctx, width, height, {
      x: [0, run.end],
      y: [0, loads.length],
      xLabel: TIME_LABEL,
      stepUs: run.step_us,
      yLabel: name,
      yTicks,
      left: 58,
      top: 18,
    });
    const { left, right, x, y } = frame;
    rows.forEach(({ used, short }, number) => {
      const [bottom, top] = [y(number), y(number + ROW_HEIGHT)];
      const fill = (curve, paint) => {
        const steps = means(curve, run.end, Math.ceil(width / 2));
        const points = steps.map(([t, value]) => [x(t), y(number + ROW_HEIGHT * value)]);
        polygon(ctx, [[left, bottom], ...points, [right, bottom]], paint);
      };
      fillRect(ctx, left, top, right - left, bottom - top, theme.page);
      fill(used, theme[colour]);
      fill(short, theme.second);
    });
    markSelection(ctx, frame, run, selection);
  });
  const describe = (t, py) => {
    const number = clamp(Math.floor(frame.y.invert(py)), 0, loads.length - 1);
    const perStep = (curve) => formatNumber(rate * valueAt(loads[number][curve], t));
    return `${name} ${number}: demand ${perStep("demand")}, used ${perStep("drawn")} of ${formatNumber(rate)} per step`;
  };
  followTime(canvas, run, selection, { getFrame: () => frame, redraw, describe });
}
