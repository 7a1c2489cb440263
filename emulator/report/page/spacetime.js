// The space-time view, the paper's picture of a schedule: jobs as boxes with z upward, around the
// selected time. camera.js projects the points, and raster.js draws the boxes. This module adds the
// walls, the labels and the controls. `run` and `selection` are explained in run.js and
// selection.js.

import { ticks } from "./axes.js";
import { Camera } from "./camera.js";
import { managedCanvas, theme } from "./canvas.js";
import { byId, tooltip } from "./dom.js";
import { labeller, line, polygon } from "./draw.js";
import { formatInteger, isLong, unitOf } from "./format.js";
import { gestures } from "./gestures.js";
import { clamp } from "./numbers.js";
import { Raster } from "./raster.js";
import { jobTooltip } from "./run.js";
import { tickOrigin } from "./zoomed-axis.js";

/** The camera's pose at the start, and after a reset. */
const INITIAL_POSE = { azimuth: 0.62, elevation: 0.42, zoom: 1, shift: [0, 0] };
/** The range of z shrinks until a selected job takes up at least this share of it. */
const MIN_SELECTED_SHARE = 1 / 30;

/** Sets up the view. A drag turns it, and a click on a box selects its job. */
export function showSpacetime(run, selection) {
  const [canvas, spanSlider, cut] = [byId("spacetime"), byId("span"), byId("cut")];
  const raster = new Raster();
  const shortest = Math.min(run.lastZ, 8);
  const logRange = Math.log(run.lastZ / shortest) || 1;
  /** Returns the slider's position, from 0 to 100 on a logarithmic scale, for a range of z. */
  const sliderFor = (span) => Math.ceil(100 + (100 * Math.log(span / run.lastZ)) / logRange);
  const initialSlider = sliderFor(run.default_span);
  let pose = INITIAL_POSE;

  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    const z = run.zAt(selection.t);
    const span = Math.max(
      shortest,
      Math.round(run.lastZ * Math.exp((spanSlider.value / 100 - 1) * logRange)),
    );
    const bottom = clamp(Math.round(z - span / 2), 0, run.lastZ - span);
    const top = [run.chip.width, run.chip.height, bottom + span];
    const camera = new Camera(pose, [0, 0, bottom], top, width, height);
    const solids = solidsBetween(run, bottom, cut.checked ? z + span / 500 : top[2], selection);
    const zAxis = zAxisOf(camera, run.step_us);
    drawWalls(ctx, camera, zAxis);
    if (run.magic) drawFactories(ctx, camera, run.magic.columns);
    const seamYs = run.modules?.seam_ys ?? [];
    drawSeams(ctx, camera, seamYs, false);
    drawRing(ctx, camera, z, false);
    ctx.drawImage(raster.render(solids, camera, width, height, 2), 0, 0, width, height);
    drawSeams(ctx, camera, seamYs, true);
    drawRing(ctx, camera, z, true);
    const chosen = solids.filter((solid) => solid.owner === selection.job);
    if (chosen.length) drawHighlight(ctx, camera, chosen, selection.colouring.ofJob(selection.job));
    drawLabels(ctx, camera, zAxis, width);
  });

  const change = (changes) => {
    pose = { ...pose, ...changes };
    redraw();
  };
  const zoom = (factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) => {
    const next = clamp(pose.zoom * factor, 1, 64);
    const anchor = [x - canvas.clientWidth / 2, y - canvas.clientHeight / 2];
    const shift = anchor.map((at, i) =>
      next === 1 ? 0 : at + ((pose.shift[i] - at) * next) / pose.zoom,
    );
    change({ zoom: next, shift });
  };
  gestures(canvas, {
    zoom,
    drag: (dx, dy) =>
      change({
        azimuth: pose.azimuth + dx / 120,
        elevation: clamp(pose.elevation + dy / 160, 0.02, 1.5),
      }),
    pick: (x, y) => selection.chooseJob(raster.ownerAt(x, y)),
  });
  tooltip(canvas, (x, y) => raster.ownerAt(x, y) && jobTooltip(run, raster.ownerAt(x, y)));
  byId("space-in").onclick = () => zoom(1.5);
  byId("space-out").onclick = () => zoom(1 / 1.5);
  byId("space-reset").onclick = () => {
    [spanSlider.value, cut.checked] = [initialSlider, false];
    change(INITIAL_POSE);
  };
  spanSlider.value = initialSlider;
  spanSlider.oninput = redraw;
  cut.oninput = redraw;
  selection.on(["job"], () => {
    const length = selection.job?.length;
    if (length)
      spanSlider.value = Math.min(spanSlider.value, sliderFor(length / MIN_SELECTED_SHARE));
  });
  selection.on(["t", "job", "colour"], redraw);
}

/** Returns the red, green and blue of a colour such as "#77aadd", each from 0 to 255. */
function rgbOf(colour) {
  return [1, 3, 5].map((i) => Number.parseInt(colour.slice(i, i + 2), 16));
}

/**
 * Returns the jobs' boxes, cut to the z from `bottom` to `top`, in the form that `Raster` takes. If
 * the selected job is among them, the others are faded.
 */
function solidsBetween(run, bottom, top, { job: chosen, colouring }) {
  const jobs = run.jobs.filter((job) => job.bottom < top && job.top > bottom);
  const [fading, grey] = [jobs.includes(chosen), rgbOf(theme.faint)];
  return jobs.flatMap((job) => {
    const faded = fading && job !== chosen;
    const rgb = rgbOf(colouring.ofJob(job)).map((value, i) =>
      faded ? 0.25 * value + 0.75 * grey[i] : value,
    );
    return job.boxes
      .filter((box) => box.z < top && box.z + box.l > bottom)
      .map((box) => ({
        owner: job,
        rgb,
        outline: faded || jobs.length > 1000 ? 0.6 : undefined,
        low: [box.x, box.y, Math.max(bottom, box.z)],
        high: [box.x + box.w, box.y + box.h, Math.min(top, box.z + box.l)],
      }));
  });
}

/**
 * Returns the chip's four corners as `[x, y]`, in order around it from the nearest to the viewer.
 */
function chipCorners({ high, facesHigh }) {
  const [x, y] = [0, 1].map((axis) => (facesHigh[axis] ? [high[axis], 0] : [0, high[axis]]));
  return [
    [x[0], y[0]],
    [x[1], y[0]],
    [x[1], y[1]],
    [x[0], y[1]],
  ];
}

/** Returns the chip's outline at z as a closed path of pixels. Points 1 to 3 are its far side. */
function ring(camera, z) {
  const points = chipCorners(camera).map(([x, y]) => camera.project(x, y, z));
  return [...points, points[0]];
}

/** Returns the z axis's `label`, and as many `ticks` as have room. A long range shows durations. */
function zAxisOf(camera, stepUs) {
  const [bottom, top] = [camera.low[2], camera.high[2]];
  const count = Math.min(200, ((bottom - top) * camera.basis[2][1]) / 36);
  if (isLong(top - bottom, stepUs)) {
    const [unit, unitUs] = unitOf(top * stepUs);
    const steps = unitUs / stepUs;
    const inSteps = ({ value, label }) => ({ value: value * steps, label: `${label} ${unit}` });
    return { label: "z", ticks: ticks(bottom / steps, top / steps, count, true).map(inSteps) };
  }
  const origin = tickOrigin(bottom, top);
  const shifted = ({ value, label }) => ({ value: value + origin, label });
  return {
    label: origin ? `z − ${formatInteger(origin)} (steps)` : "z (steps)",
    ticks: ticks(bottom - origin, top - origin, count).map(shifted),
  };
}

/** Draws the floor and the two far walls, with a line at each tick of z. */
function drawWalls(ctx, camera, zAxis) {
  const [floor, ceiling] = [ring(camera, camera.low[2]), ring(camera, camera.high[2])];
  polygon(ctx, floor, theme.grid);
  polygon(ctx, [...floor.slice(1, 4), ...ceiling.slice(1, 4).reverse()], theme.page);
  for (const { value } of zAxis.ticks) line(ctx, ring(camera, value).slice(1, 4), theme.grid);
  for (const i of [1, 2, 3]) line(ctx, [floor[i], ceiling[i]], theme.faint);
  line(ctx, floor, theme.faint);
}

/** Tints the factories' columns on the floor, and the wall at the chip's high-x side. */
function drawFactories(ctx, camera, columns) {
  const [[, , bottom], [width, height, top]] = [camera.low, camera.high];
  const edge = (x, z) => [0, height].map((y) => camera.project(x, y, z));
  for (const other of [edge(width - columns, bottom), edge(width, top)])
    polygon(ctx, [...edge(width, bottom), ...other.reverse()], theme.magic, 0.2);
}

/**
 * Draws half of the outline of each seam's plane: the floor and the far edge before the boxes, and
 * the top and the `front` edge after them.
 */
function drawSeams(ctx, camera, seamYs, front) {
  const [bottom, top] = [camera.low[2], camera.high[2]];
  const [[nearX], [farX]] = chipCorners(camera);
  for (const y of seamYs) {
    const corner = front ? [nearX, y, top] : [farX, y, bottom];
    const path = [[nearX, y, bottom], corner, [farX, y, top]];
    const points = path.map((point) => camera.project(...point));
    line(ctx, points, theme.seam, 1.5, [6, 4]);
  }
}

/** Draws half of the chip's outline at z: the back before the boxes, and the `front` after them. */
function drawRing(ctx, camera, z, front) {
  const points = ring(camera, z);
  const half = front ? [points[3], points[0], points[1]] : points.slice(1, 4);
  line(ctx, half, theme.card, 4);
  line(ctx, half, theme.ink, 2);
}

/**
 * Draws the selected job's boxes as translucent wireframes, which show through whatever hides them.
 * A job with many boxes gets a single one around them all.
 */
function drawHighlight(ctx, camera, solids, colour) {
  const outermost = (end, pick) =>
    solids.map((s) => s[end]).reduce((a, b) => a.map((value, i) => pick(value, b[i])));
  const hull = { low: outermost("low", Math.min), high: outermost("high", Math.max) };
  for (const { low, high } of solids.length > 12 ? [hull] : solids) {
    const footprint = [
      [low[0], low[1]],
      [high[0], low[1]],
      [high[0], high[1]],
      [low[0], high[1]],
      [low[0], low[1]],
    ];
    const [floor, roof] = [low[2], high[2]].map((z) =>
      footprint.map(([x, y]) => camera.project(x, y, z)),
    );
    polygon(ctx, roof, colour, 0.55);
    for (let i = 0; i < 4; i++) {
      polygon(ctx, [floor[i], floor[i + 1], roof[i + 1], roof[i]], colour, 0.45);
    }
    for (const edge of [floor, roof, ...floor.map((point, i) => [point, roof[i]])])
      line(ctx, edge, theme.ink, 1.5);
  }
}

/** Labels the three axes and their ticks, along the edges that face the viewer. */
function drawLabels(ctx, camera, zAxis, width) {
  const label = labeller(ctx, { left: 0, right: width });
  const [footprint, floor] = [chipCorners(camera), ring(camera, camera.low[2])];
  const leftmost = footprint[floor[1][0] < floor[3][0] ? 1 : 3];
  const [x, y] = camera.project(...leftmost, camera.high[2]);
  label(zAxis.label, x - 6, y - 18, { align: "right", colour: theme.ink });
  ["x", "y"].forEach((name, axis) => {
    const outward = camera.basis[1 - axis].map((value) =>
      camera.facesHigh[1 - axis] ? value : -value,
    );
    const beside = (value, gap) => {
      const [x, y] = camera.project(...footprint[0].with(axis, value), camera.low[2]);
      const length = Math.hypot(outward[0], outward[1]);
      return [x + (gap * outward[0]) / length, y + 6 + (gap * outward[1]) / length];
    };
    const [x, y] = beside(camera.high[axis] / 2, 34);
    label(`${name} (patches)`, x, y + 12, { colour: theme.ink });
    const pixels = Math.hypot(...camera.basis[axis].slice(0, 2)) * camera.high[axis];
    for (const tick of ticks(0, camera.high[axis], pixels / 32))
      label(tick.label, ...beside(tick.value, 14));
  });
  for (const tick of zAxis.ticks) {
    const [x, y] = camera.project(...leftmost, tick.value);
    label(tick.label, x - 6, y, { align: "right" });
  }
}
