// Draws the protocol view, for protocol.js: a horizontal lane for each component, above a plot of z
// against t, on one axis of time. It shows whether each round was answered before z reached the
// round's schedule point, or the chip had to stall.
//
// The functions here and in messages.js share the state of one `drawing`, which has:
// - `ctx`, `run` and the plot's `frame` (see axes.js);
// - the times `from` and `to` that are in view, and the `rounds` and `stalls` between them;
// - `chosen`, the selected round if it is in view, or else null;
// - `x(t)`, which maps a time to a pixel, and `label`, which writes text where there is room;
// - `addHotspot(left, right, y, describe, round)`, which gives a place a tooltip, and optionally a
//   round that a click selects.

import { TIME_LABEL } from "./axes.js";
import { stallColour, theme } from "./canvas.js";
import { clipped, diamond, fillRect, hatch, labeller, line, polygon, text } from "./draw.js";
import { formatInteger } from "./format.js";
import { describeRound } from "./history.js";
import { BAR_HEIGHT, LANE_Y, LANES_BOTTOM } from "./lane-layout.js";
import { drawMessages, labelMessages, MAX_ARROWS } from "./messages.js";
import { clamp, countWhile } from "./numbers.js";
import { tickOrigin, zoomedAxes } from "./zoomed-axis.js";

/** If more rounds than this are in view, their schedule points are not marked. */
const MAX_MARKED_ROUNDS = 200;

/**
 * Draws the view for the times `[from, to]`. Returns its `frame`, and `hotspotAt(x, y)`, which
 * finds what is under the pointer.
 */
export function drawProtocol(ctx, width, height, run, [from, to], selection) {
  const chosen =
    selection.round && selection.round.announced < to && selection.round.answered >= from
      ? selection.round
      : null;
  const frame = drawAxes(ctx, width, height, run, from, to);
  const hotspots = [];
  const drawing = {
    ctx,
    run,
    frame,
    from,
    to,
    chosen,
    // Far off screen, coordinates would be too large for the canvas.
    x: (t) => clamp(frame.x(t), -20, width + 20),
    label: labeller(ctx, frame),
    addHotspot: (left, right, y, describe, round) =>
      hotspots.push({ left, right, y, describe, round }),
    rounds: run.rounds.slice(
      countWhile(run.rounds, (round) => round.answered < from),
      countWhile(run.rounds, (round) => round.announced <= to),
    ),
    stalls: run.stalls.filter((stall) => stall.end >= from && stall.start <= to),
  };
  clipped(ctx, { ...frame, top: 0, left: frame.left - 1 }, () => {
    drawStallBands(drawing);
    drawRounds(drawing);
    drawProgramCounter(drawing);
    const arrows = drawMessages(drawing);
    if (chosen) annotate(drawing, selection.job);
    labelMessages(drawing, arrows);
    drawIncidents(drawing);
    line(
      ctx,
      [
        [drawing.x(selection.t), 4],
        [drawing.x(selection.t), frame.bottom],
      ],
      theme.ink,
      1,
      [2, 3],
    );
  });
  const near = (x, y) => (hotspot) =>
    x >= hotspot.left - 4 && x <= hotspot.right + 4 && Math.abs(y - hotspot.y) < 12;
  return { frame, hotspotAt: (x, y) => hotspots.findLast(near(x, y)) };
}

/** Draws the axes and the lanes. Returns the frame, with a scale `z` from z to pixels. */
function drawAxes(ctx, width, height, run, from, to) {
  const [low, high] = [run.zAt(from), run.zAt(to)];
  const margin = Math.max(1, (high - low) * 0.18);
  // Late in a long run, whole values of z would not fit beside the axis.
  const base = tickOrigin(low, high);
  const frame = zoomedAxes(ctx, width, height, run, "t", {
    x: [from, to],
    y: [low - base - margin / 2, high - base + margin],
    xLabel: TIME_LABEL,
    yLabel: base ? `z − ${formatInteger(base)} (steps)` : "program counter z (steps)",
    left: 96,
    top: LANES_BOTTOM + 14,
  });
  for (const name of Object.keys(LANE_Y)) {
    line(
      ctx,
      [
        [frame.left, LANE_Y[name]],
        [frame.right, LANE_Y[name]],
      ],
      theme.faint,
    );
    text(ctx, name, frame.left - 8, LANE_Y[name], { align: "right", colour: theme.ink });
  }
  return { ...frame, z: (z) => clamp(frame.y(z - base), -1e4, 1e4) };
}

/** Draws a bar on a component's lane, between two times. */
function bar({ ctx, x }, lane, from, to, colour, height = BAR_HEIGHT) {
  fillRect(
    ctx,
    x(from),
    LANE_Y[lane] - height / 2,
    Math.max(1.5, x(to) - x(from) - 1),
    height,
    colour,
  );
}

/** Draws each stall as a bar on the QPU's lane, and as a faint band down the whole view. */
function drawStallBands(drawing) {
  const { ctx, run, frame, x } = drawing;
  for (const stall of drawing.stalls) {
    const [left, width] = [x(stall.start), x(stall.end) - x(stall.start)];
    fillRect(ctx, left, 4, width, frame.bottom - 4, stallColour(stall), 0.1);
    if (stall.cause === "relocation" && width > 8)
      hatch(ctx, left, LANE_Y.qpu - BAR_HEIGHT / 2, width, BAR_HEIGHT);
    else bar(drawing, "qpu", stall.start, stall.end, stallColour(stall));
    const describe = () =>
      `stall at z = ${formatInteger(stall.z)}: ${stall.cause}\n${run.formatSteps(stall.length)}`;
    drawing.addHotspot(left, left + width, LANE_Y.qpu, describe);
  }
}

/**
 * Draws each round as a bar on the scheduler's lane, with the thinking of the scheduler and the
 * defragmenter. A diamond on the QPU's lane marks when z reached the round's schedule point.
 */
function drawRounds(drawing) {
  const { ctx, run, x } = drawing;
  // Thinking begins when its request first arrives, which only the trace tells.
  const arrivals = new Map();
  for (const transmission of drawing.rounds.length <= MAX_ARROWS ? run.transmissions : []) {
    const key =
      (transmission.kind === "grant" || transmission.kind === "defragment") &&
      `${transmission.kind} ${transmission.round}`;
    if (key && transmission.arrived !== null && !arrivals.has(key))
      arrivals.set(key, transmission.arrived);
  }
  for (const round of drawing.rounds) {
    const work = (lane, start, steps) => {
      if (steps)
        bar(
          drawing,
          lane,
          start,
          Math.min(start + steps, round.answered),
          theme.first,
          BAR_HEIGHT - 6,
        );
    };
    bar(drawing, "scheduler", round.announced, round.answered, theme.faint);
    work("scheduler", round.announced - round.survey, round.survey);
    work("scheduler", arrivals.get(`grant ${round.id}`) ?? round.granted, round.thinking);
    work(
      "defragmenter",
      arrivals.get(`defragment ${round.id}`) ?? round.announced,
      round.defragmentation,
    );
    drawing.addHotspot(
      x(round.announced),
      x(round.answered),
      LANE_Y.scheduler,
      () => describeRound(run, round),
      round,
    );
    if (drawing.rounds.length > MAX_MARKED_ROUNDS) continue;
    const reached = x(run.timeReaching(round.schedule_point));
    diamond(
      ctx,
      reached,
      LANE_Y.qpu,
      round === drawing.chosen ? 7 : 4,
      round === drawing.chosen ? theme.ink : theme.quiet,
    );
    const describe = () =>
      `round ${round.id}: z reaches its schedule point, ${formatInteger(round.schedule_point)}`;
    drawing.addHotspot(reached, reached, LANE_Y.qpu, describe, round);
  }
}

/** Plots the program counter z against t, with its stalls and each round's schedule point. */
function drawProgramCounter({ ctx, run, frame, from, to, stalls, rounds, chosen, x }) {
  const point = (t) => [x(t), frame.z(run.zAt(t))];
  const stallEdges = stalls
    .flatMap((stall) => [stall.start, stall.end])
    .filter((t) => t > from && t < to);
  clipped(ctx, frame, () => {
    for (const round of rounds.length <= MAX_MARKED_ROUNDS ? rounds : []) {
      const until = Math.max(
        round.answered,
        round === chosen ? run.timeReaching(round.schedule_point) : 0,
      );
      const level = [round.announced, until].map((t) => [x(t), frame.z(round.schedule_point)]);
      line(ctx, level, round === chosen ? theme.ink : theme.faint, 1.5, [5, 4]);
    }
    line(ctx, [from, ...stallEdges, to].map(point), theme.first, 2);
    for (const stall of stalls) {
      line(
        ctx,
        [stall.start, stall.end].map((t) => [x(t), frame.z(stall.z)]),
        stallColour(stall),
        4,
      );
    }
  });
}

/** Outlines the selected round, and labels its announcement, schedule point and answer. */
function annotate({ ctx, run, frame, chosen, x, label }, job) {
  const [left, right] = [x(chosen.announced), x(chosen.answered)];
  const strong = { colour: theme.ink, bold: true };
  const status = chosen.status === "accepted" ? "" : `, ${chosen.status}`;
  const placing = job?.round === chosen ? `, places job ${job.id}` : "";
  const middle = (Math.max(left, frame.left) + Math.min(right, frame.right)) / 2;
  label(`round ${chosen.id}${status}${placing}`, middle, LANE_Y.scheduler - 19, strong);
  const top = LANE_Y.scheduler - BAR_HEIGHT / 2;
  line(
    ctx,
    [
      [left, top + BAR_HEIGHT],
      [left, top],
      [right, top],
      [right, top + BAR_HEIGHT],
      [left, top + BAR_HEIGHT],
    ],
    theme.ink,
    1.5,
  );
  for (const at of [left, right])
    line(
      ctx,
      [
        [at, LANES_BOTTOM],
        [at, frame.bottom],
      ],
      theme.quiet,
    );
  const ending = chosen.status === "abandoned" ? "abandoned" : "answered";
  label("announced", left + 4, LANES_BOTTOM + 6, { align: "left", colour: theme.ink });
  label(ending, right + 4, LANES_BOTTOM + 6, { align: "left", colour: theme.ink });
  const level = frame.z(chosen.schedule_point);
  const where = level < frame.top ? " (above)" : "";
  const y = clamp(level - 11, frame.top + 8, frame.bottom - 8);
  label(`schedule point ${formatInteger(chosen.schedule_point)}${where}`, left + 4, y, {
    align: "left",
    colour: theme.ink,
  });
  if (level >= frame.top)
    diamond(ctx, x(run.timeReaching(chosen.schedule_point)), level, 6, theme.ink);
}

/** Marks each incident, such as a fault or a restart, with a triangle on its component's lane. */
function drawIncidents(drawing) {
  const { ctx, run, from, to, label } = drawing;
  for (const incident of run.incidents.filter(({ t }) => t >= from && t <= to)) {
    const [x, y] = [
      drawing.x(incident.t),
      (LANE_Y[incident.component] ?? LANE_Y.qpu) - BAR_HEIGHT / 2,
    ];
    polygon(
      ctx,
      [
        [x - 6, y - 10],
        [x + 6, y - 10],
        [x, y],
      ],
      theme.late,
    );
    [7, 21].some((rise) =>
      label(incident.kind, x + 8, y - rise, { align: "left", colour: theme.late }),
    );
    drawing.addHotspot(
      x - 3,
      x + 3,
      y - 5,
      () => `t = ${run.formatTime(incident.t)}\n${incident.component}: ${incident.text}`,
    );
  }
}
