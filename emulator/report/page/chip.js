// The view of the chip from above at the selected time, with a line of status and a button for each
// running job. `run` and `selection` are explained in run.js and selection.js, and `frame` in
// axes.js.

import { axes, within } from "./axes.js";
import { INK_ON_JOB, managedCanvas, stallColour, stallKind, theme } from "./canvas.js";
import { valueAt } from "./curves.js";
import { button, byId, element, tooltip } from "./dom.js";
import { arrow, fillRect, hatch, line, rectOutline, text, truncated, widthOf } from "./draw.js";
import { counted, formatDuration, formatInteger, formatNumber, listed } from "./format.js";
import { clamp, largest } from "./numbers.js";
import { jobTitle, jobTooltip } from "./run.js";

/** How many running jobs get a button below the chip. */
const MAX_JOB_BUTTONS = 100;
/** A chip that is this many times as wide as it is high gets the whole width of the page. */
const WIDE_CHIP_RATIO = 3;
/** A name that must be cut to fewer characters than this is left out. */
const MIN_NAME_CHARACTERS = 4;

/** Sets up the view. A click on a job selects it. */
export function showChip(run, selection) {
  const canvas = byId("chip");
  const ratio = run.chip.width / run.chip.height;
  byId("schedule").classList.toggle("wide-chip", ratio >= WIDE_CHIP_RATIO);
  canvas.style.setProperty("--chip-ratio", ratio);
  byId("factory-key").hidden = !run.magic;
  let [frame, snapshot] = [null, snapshotAt(run, 0)];
  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    frame = drawEmptyChip(ctx, width, height, run.chip);
    if (run.magic) drawFactories(ctx, frame, run);
    canvas.dataset.frame = JSON.stringify(frame);
    drawSnapshot(ctx, frame, snapshot, selection, run.modules?.seam_ys ?? []);
  });
  const jobAt = (px, py) => {
    if (!within(frame, px, py)) return null;
    const [x, y] = [frame.x.invert(px), frame.y.invert(py)];
    const covers = (r) => r.x <= x && x < r.x + r.w && r.y <= y && y < r.y + r.h;
    return snapshot.running.findLast((entry) => entry.rects.some(covers))?.job ?? null;
  };
  canvas.onclick = (event) => selection.chooseJob(jobAt(event.offsetX, event.offsetY));
  tooltip(canvas, (x, y) => jobAt(x, y) && jobTooltip(run, jobAt(x, y)));

  // The buttons are rebuilt only when the running jobs or the selected one change.
  let buttons = null;
  selection.on(["t", "job"], () => {
    snapshot = snapshotAt(run, selection.t);
    redraw();
    showStatus(run, selection.t, snapshot);
    const wanted = `${snapshot.running.map((entry) => entry.job.id)} ${selection.job?.id}`;
    if (buttons !== wanted) listRunning(snapshot.running, selection);
    buttons = wanted;
  });
  selection.on(["colour"], () => {
    redraw();
    listRunning(snapshot.running, selection);
  });
}

/**
 * Returns what is on the chip at time t: its `z`, the `stall` if there is one, the `regions` that a
 * relocation passes over, and the `running` jobs. Each of those has its `job`, its `move` if it is
 * being relocated, the boxes that it has `held` at z, and the `rects` at which to draw them.
 *
 * While a relocation lasts, its jobs slide first along y and then along x, as on the chip.
 */
function snapshotAt(run, t) {
  const [z, stall] = [run.zAt(t), run.stallAt(t)];
  const pending = stall && (stall.cause === "relocation" || run.stallAt(stall.end)?.z === z);
  const relocation = pending ? run.relocationAt.get(z) : null;
  const progress = stall?.cause === "relocation" ? (t - stall.start) / stall.length : 0;
  const moves = new Map((relocation?.moves ?? []).map((move) => [move.job, move]));
  const running = run.runningAt(t).map((job) => {
    const move = moves.get(job.id);
    const behindX = (move?.dx ?? 0) * clamp(2 - 2 * progress, 0, 1);
    const behindY = (move?.dy ?? 0) * clamp(1 - 2 * progress, 0, 1);
    const held = job.boxes.filter((box) => box.z <= z && z < box.z + box.l);
    const rects = held.map((box) => ({ ...box, x: box.x - behindX, y: box.y - behindY }));
    return { job, move, held, rects };
  });
  const regions = stall?.cause === "relocation" ? (relocation?.regions ?? []) : [];
  return { z, stall, running, regions };
}

/** Draws the empty chip with its axes and grid, and returns its frame. */
function drawEmptyChip(ctx, width, height, chip) {
  const cell = Math.min((width - 70) / chip.width, (height - 56) / chip.height);
  // A long, thin chip is stretched, or it would be a line.
  const [across, down] = [Math.max(60, cell * chip.width), Math.max(70, cell * chip.height)];
  const [left, top] = [(width - across + 44) / 2, (height - 32 - down) / 2];
  const frame = axes(ctx, width, height, {
    x: [0, chip.width],
    y: [0, chip.height],
    xLabel: "x (patches)",
    yLabel: "y (patches)",
    left,
    right: left + across,
    top,
    bottom: top + down,
    yLabelAt: left - 18 - widthOf(ctx, formatInteger(chip.height)),
  });
  fillRect(ctx, left, top, across, down, theme.page);
  for (let x = 0; cell >= 5 && x <= chip.width; x++) {
    line(
      ctx,
      [
        [frame.x(x), top],
        [frame.x(x), frame.bottom],
      ],
      theme.grid,
    );
  }
  for (let y = 0; cell >= 5 && y <= chip.height; y++) {
    line(
      ctx,
      [
        [left, frame.y(y)],
        [frame.right, frame.y(y)],
      ],
      theme.grid,
    );
  }
  line(ctx, rectOutline(left, top, across, down), theme.faint);
  return frame;
}

/** Tints the columns that the magic-state factories occupy, which are at least two pixels wide. */
function drawFactories(ctx, { x, top, right, bottom }, { chip, magic }) {
  const left = Math.min(right - 2, x(chip.width - magic.columns));
  fillRect(ctx, left, top, right - left, bottom - top, theme.magic, 0.25);
}

/** Draws a dashed line along each seam, over the jobs. It is numbered if there is room. */
function drawSeams(ctx, { left, right, bottom, y }, seamYs) {
  const moduleHeight = bottom - y(seamYs[0]);
  const width = Math.min(2, moduleHeight / 8);
  seamYs.forEach((seamY, seam) => {
    const ends = [left, right + 5].map((x) => [x, y(seamY)]);
    line(ctx, ends, theme.card, 2 * width);
    line(ctx, ends, theme.seam, width, [6, 4]);
    const label = ctx.canvas.clientWidth - right >= 64 ? `seam ${seam}` : String(seam);
    if (moduleHeight >= 14)
      text(ctx, label, right + 7, y(seamY), { colour: theme.seam, align: "left" });
  });
}

/**
 * Draws the jobs of a snapshot, the seams, any relocation, and a border if the chip is stalled. The
 * selected job gets a thick outline, or a dashed one at its first place if it is not running.
 */
function drawSnapshot(ctx, frame, { stall, running, regions }, selection, seamYs) {
  const { job: chosen, colouring } = selection;
  const pixels = (r) => {
    const [x, y] = [Math.round(frame.x(r.x)), Math.round(frame.y(r.y + r.h))];
    const [right, bottom] = [Math.round(frame.x(r.x + r.w)), Math.round(frame.y(r.y))];
    return [x, y, Math.max(1, right - x), Math.max(1, bottom - y)];
  };
  for (const region of regions) hatch(ctx, ...pixels(region));
  // Filling after stroking leaves one outline around all of a job's boxes.
  const drawJob = ({ job, rects }, outline, width) => {
    for (const rect of rects) line(ctx, rectOutline(...pixels(rect)), outline, width);
    for (const rect of rects) fillRect(ctx, ...pixels(rect), colouring.ofJob(job));
  };
  for (const entry of running) drawJob(entry, INK_ON_JOB, 2);
  const marked = running.find((entry) => entry.job === chosen);
  if (marked) {
    drawJob(marked, theme.card, 12);
    drawJob(marked, theme.ink, 8);
  } else if (chosen) {
    for (const box of chosen.boxes.filter((box) => box.z === chosen.bottom)) {
      line(ctx, rectOutline(...pixels(box)), theme.card, 4);
      line(ctx, rectOutline(...pixels(box)), theme.ink, 2, [5, 4]);
    }
  }
  drawSeams(ctx, frame, seamYs);
  for (const { job, move, held, rects } of running) {
    const areas = rects.map((rect) => rect.w * rect.h);
    const main = areas.indexOf(largest(areas));
    if (main < 0) continue;
    if (move && regions.length) drawMove(ctx, frame, held[main], move);
    // The user's name tells the groups apart without the help of colour.
    const name = colouring.field === "user" ? job.user : job.name;
    drawName(ctx, String(job.id), name, ...pixels(rects[main]), move && regions.length);
  }
  const edge = rectOutline(
    frame.left,
    frame.top,
    frame.right - frame.left,
    frame.bottom - frame.top,
  );
  if (stall) line(ctx, edge, stallColour(stall), 5, stall.cause === "relocation" ? [10, 5] : []);
}

/** Draws an arrow along the path by which a box came to its place: first along y, then along x. */
function drawMove(ctx, frame, box, { dx, dy }) {
  const [x, y] = [box.x + box.w / 2, box.y + box.h / 2];
  const path = [
    [x - dx, y - dy],
    [x - dx, y],
    [x, y],
  ].map(([x, y]) => [frame.x(x), frame.y(y)]);
  line(ctx, path, theme.card, 5);
  line(ctx, path, theme.relocation, 2.5);
  arrow(ctx, path[dx ? 1 : 0], path[2], theme.relocation, 2.5);
}

/**
 * Writes a job's id and a name in a rectangle of pixels, as far as they fit. With `aside`, only the
 * id is written, at the top and clear of the arrow of a move.
 */
function drawName(ctx, id, fullName, x, y, width, height, aside) {
  if (height < 14 || widthOf(ctx, id) * 1.15 > width - 2) return;
  const cut = height > 34 && !aside ? truncated(ctx, fullName, width - 8) : "";
  const name = cut === fullName || cut.length > MIN_NAME_CHARACTERS ? cut : "";
  const middle = aside ? y + Math.min(10, height / 2) : y + height / 2 - (name ? 7 : 0);
  text(ctx, id, x + width / 2, middle, { colour: INK_ON_JOB, bold: true });
  if (name) text(ctx, name, x + width / 2, middle + 15, { colour: INK_ON_JOB });
}

/** Writes the time above the chip, and below it a sentence on what runs or why the chip stalls. */
function showStatus(run, t, { z, stall, running }) {
  byId("moment").textContent =
    `t = ${formatInteger(t)} (${formatDuration(t * run.step_us)}), z = ${formatInteger(z)}`;
  const patches = running
    .flatMap((entry) => entry.held)
    .reduce((sum, box) => sum + box.w * box.h, 0);
  const total = formatInteger(run.chip.width * run.chip.height);
  let words = `${counted(running.length, "job")} running, on ${formatInteger(patches)} of ${total} patches.`;
  if (!running.length) words = "No job is running.";
  if (run.magic && running.length) {
    const demand = formatNumber(valueAt(run.magic.curves.demand, t));
    words += ` They want ${demand} magic states per step, and the factories make ${formatNumber(run.magic.supply)}.`;
  }
  const loads = run.modules?.links.map((link) => `${Math.round(100 * valueAt(link.drawn, t))}%`);
  if (loads && running.length)
    words += ` Links in use: ${listed(
      loads.map((load, seam) => `${load} at seam ${seam}`),
      4,
    )}.`;
  if (stall) {
    const moved = running.filter((entry) => entry.move).map((entry) => `job ${entry.job.id}`);
    const why = {
      late: "the scheduler is late",
      relocation: moved.length ? `relocating ${listed(moved, 4)}` : stall.cause,
      pause: stall.cause,
    }[stallKind(stall)];
    words = `Stalled for ${run.formatSteps(stall.length)}: ${why}.`;
  }
  byId("state").textContent = words;
  byId("state").dataset.cause = stall ? stallKind(stall) : "";
}

/** Shows a button for each running job, which selects it. */
function listRunning(running, selection) {
  const buttons = running.slice(0, MAX_JOB_BUTTONS).map(({ job }) => {
    const jobButton = button(String(job.id), () => selection.chooseJob(job));
    Object.assign(jobButton, { title: jobTitle(job), ariaPressed: job === selection.job });
    jobButton.style.background = selection.colouring.ofJob(job);
    return jobButton;
  });
  const more = running.length - buttons.length;
  if (more)
    buttons.push(element("span", { className: "quiet" }, `and ${formatInteger(more)} more`));
  byId("running").replaceChildren(...buttons);
}
