// The controls of the protocol view: which interval of time it shows, and the ways to pan, zoom and
// step from round to round. lanes.js draws the view itself. `run` and `selection` are explained in
// run.js and selection.js.

import { scale } from "./axes.js";
import { managedCanvas, theme } from "./canvas.js";
import { byId, tooltip } from "./dom.js";
import { fillRect, line, rectOutline } from "./draw.js";
import { formatInteger, timeCell } from "./format.js";
import { gestures } from "./gestures.js";
import { describeRound } from "./history.js";
import { drawProtocol } from "./lanes.js";
import { clamp, countWhile } from "./numbers.js";
import { drawStalls } from "./playback.js";
import { Table } from "./table.js";

/** The shortest interval that the view zooms in to, in steps of elapsed time. */
const MIN_WINDOW_STEPS = 8;

/** Sets up the view, the strip above it that shows the whole run, and the list of incidents. */
export function showProtocol(run, selection) {
  const [canvas, overview] = [byId("lanes"), byId("overview")];
  let [shown, drawn] = [[0, run.end], null];
  const redraw = managedCanvas(canvas, (ctx, width, height) => {
    drawn = drawProtocol(ctx, width, height, run, shown, selection);
    canvas.dataset.window = JSON.stringify(shown);
  });
  const redrawOverview = managedCanvas(overview, (ctx, width, height) => {
    const x = scale([0, run.end], 4, width - 4);
    fillRect(ctx, 4, 3, width - 8, height - 6, theme.page);
    for (const { announced, answered } of run.rounds) {
      fillRect(
        ctx,
        x(announced),
        3,
        Math.max(1, x(answered) - x(announced)),
        height - 6,
        theme.faint,
      );
    }
    drawStalls(ctx, run, x, 3, height - 6);
    line(
      ctx,
      rectOutline(x(shown[0]) - 2, 1, x(shown[1]) - x(shown[0]) + 4, height - 2),
      theme.ink,
      1.5,
    );
  });

  const span = () => shown[1] - shown[0];
  /** Shows `length` steps from t = `from`, as far as the run and the limit on zooming allow. */
  function show(from, length) {
    const kept = clamp(
      length,
      Math.max(MIN_WINDOW_STEPS, from * 1e-13),
      Math.max(MIN_WINDOW_STEPS, run.end),
    );
    const start = clamp(from, 0, run.end - kept);
    shown = [start, start + kept];
    redraw();
    redrawOverview();
  }
  /** Shows an interval of time with a margin on both sides. */
  function showAround(from, to) {
    const margin = Math.max(MIN_WINDOW_STEPS / 2, (to - from) * 0.35);
    show(from - margin, to - from + 2 * margin);
  }
  /** Zooms in by `factor`, around the pixel x or else around the middle. */
  function zoom(factor, x) {
    const anchor = x === undefined ? shown[0] + span() / 2 : drawn.frame.x.invert(x);
    if (factor > 1 && span() <= MIN_WINDOW_STEPS) return;
    show(anchor - (anchor - shown[0]) / factor, span() / factor);
  }
  gestures(canvas, {
    zoom,
    drag: (dx) => show(drawn.frame.x.invert(drawn.frame.left - dx), span()),
    pick: (x, y) => {
      const round = drawn.hotspotAt(x, y)?.round;
      if (round) selection.chooseRound(round);
      selection.seek(drawn.frame.x.invert(x));
    },
  });
  tooltip(canvas, (x, y) => drawn?.hotspotAt(x, y)?.describe());
  const centre = (event) => {
    const t = scale([0, run.end], 4, overview.clientWidth - 4).invert(event.offsetX);
    if (event.buttons === 1) show(t - span() / 2, span());
  };
  overview.onpointerdown = centre;
  overview.onpointermove = centre;
  byId("protocol-in").onclick = () => zoom(2);
  byId("protocol-out").onclick = () => zoom(0.5);
  byId("whole-run").onclick = () => show(0, run.end);
  byId("all-rounds").disabled = !run.rounds.length;
  byId("all-rounds").onclick = () => {
    show(run.rounds[0].announced, (run.rounds.at(-1).answered - run.rounds[0].announced) * 1.05);
  };
  stepThrough(run.rounds, "round", selection);
  stepThrough(
    run.rounds.filter((round) => round.stall),
    "late",
    selection,
  );

  selection.on(["t", "job"], redraw);
  selection.on(["jump"], ([from, to]) => {
    const round = run.rounds.find((round) => round.stall && round.answered === to && to > from);
    if (round) selection.chooseRound(round);
    else if (to > from) showAround(from - (to - from), to + (to - from));
    else show(from - span() / 2, span());
  });
  selection.on(["round"], () => {
    const round = selection.round;
    byId("round-story").textContent = round ? describeRound(run, round) : "No round has ended.";
    byId("round-story").dataset.cause = round?.stall ? "late" : "";
    if (!round) return;
    // A schedule point far ahead would squeeze the round itself out of sight.
    const farthest = round.answered + 6 * Math.max(1, round.answered - round.announced);
    showAround(
      round.announced,
      clamp(run.timeReaching(round.schedule_point), round.answered, farthest),
    );
  });
  listIncidents(run, selection);
}

/** Makes the buttons `<name>-before` and `<name>-after` select the previous or next of `rounds`. */
function stepThrough(rounds, name, selection) {
  const now = () => selection.round?.index ?? -1;
  const neighbours = {
    before: () => rounds[countWhile(rounds, (round) => round.index < now()) - 1],
    after: () => rounds[countWhile(rounds, (round) => round.index <= now())],
  };
  for (const [side, neighbour] of Object.entries(neighbours)) {
    const button = byId(`${name}-${side}`);
    button.onclick = () => {
      selection.chooseRound(neighbour());
      selection.seek(selection.round.answered - selection.round.stall);
    };
    selection.on(["round"], () => {
      button.disabled = !neighbour();
    });
  }
}

/**
 * Fills the table of incidents, such as faults and restarts. A click jumps to an incident's time.
 */
function listIncidents(run, selection) {
  const details = byId("incidents");
  details.hidden = !run.incidents.length;
  details.firstChild.textContent = `Incidents (${formatInteger(run.incidents.length)})`;
  const columns = [
    {
      title: "t (steps)",
      value: (row) => row.t,
      text: (row) => timeCell(row.t, run.step_us, run.exactText("incidents", row, "t")),
    },
    { title: "component", value: (row) => row.component },
    { title: "kind", value: (row) => row.kind },
    { title: "what happened", value: (row) => row.text, prose: true },
  ];
  new Table(details.lastChild, columns, (incident) => selection.jumpTo(incident.t)).show(
    run.incidents,
  );
}
