// The time bar of a run's report: the slider, the play button, and the steps from stall to stall.
// All of them set the selected time. `run` and `selection` are explained in run.js and
// selection.js.

import { scale } from "./axes.js";
import { managedCanvas, stallColour, theme } from "./canvas.js";
import { byId } from "./dom.js";
import { fillRect } from "./draw.js";
import { formatDuration, formatInteger } from "./format.js";
import { countWhile } from "./numbers.js";
import { jobTitle } from "./run.js";

/** Half the width of the slider's thumb, in pixels. The marks below it are inset by as much. */
const THUMB_RADIUS = 8;
/** At 1× speed, a job of median length plays for at most this long. */
const SECONDS_PER_JOB = 1.2;
/** Up to 1× speed, a relocation and any other stall play for at least these times. */
const SECONDS_PER_RELOCATION = 1;
const SECONDS_PER_STALL = 0.25;

/** Sets up the time bar, with marks below the slider for the stalls and the selected job. */
export function showPlayback(run, selection) {
  const [slider, timeField] = [byId("time"), byId("exact-time")];
  slider.max = run.end;
  timeField.style.width = `${formatInteger(run.end).length + 4}ch`;
  slider.oninput = () => selection.seek(Number(slider.value));
  slider.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    selection.seek(
      selection.t + direction * (event.shiftKey ? 1 : Math.ceil(run.medianLength / 10)),
    );
  };
  timeField.onchange = () => {
    const t = Number(timeField.value.replace(/[,_\s]/g, ""));
    if (timeField.value.trim() && Number.isFinite(t)) selection.jumpTo(t);
    else selection.seek(selection.t);
  };

  const before = () => run.stalls[countWhile(run.stalls, (stall) => stall.start < selection.t) - 1];
  const after = () => run.stalls[countWhile(run.stalls, (stall) => stall.start <= selection.t)];
  const jumpTo = (stall) => selection.jumpTo(stall.start, stall.end);
  byId("stall-before").onclick = () => jumpTo(before());
  byId("stall-after").onclick = () => jumpTo(after());
  selection.on(["t"], () => {
    slider.value = selection.t;
    timeField.value = formatInteger(selection.t);
    byId("duration").textContent = formatDuration(selection.t * run.step_us);
    byId("stall-before").disabled = !before();
    byId("stall-after").disabled = !after();
  });

  byId("unchoose").onclick = () => selection.chooseJob(null);
  selection.on(["job"], () => {
    byId("chosen").hidden = !selection.job;
    byId("chosen-name").textContent = selection.job ? jobTitle(selection.job) : "";
  });
  selection.on(
    ["job"],
    managedCanvas(byId("marks"), (ctx, width, height) => {
      const x = scale([0, run.end], THUMB_RADIUS, width - THUMB_RADIUS);
      drawStalls(ctx, run, x, 0, height);
      const job = selection.job;
      if (job && job.start !== null) {
        fillRect(
          ctx,
          x(job.start),
          2,
          Math.max(3, x(job.finish ?? run.end) - x(job.start)),
          4,
          theme.ink,
        );
      }
    }),
  );
  setUpPlayButton(run, selection);
}

/**
 * Draws all stalls on a strip, where the scale `x` maps t to pixels. Those of late rounds are in
 * the upper half and the others in the lower, each wide enough to be seen.
 */
export function drawStalls(ctx, run, x, top, height) {
  for (const stall of run.stalls) {
    const y = top + (stall.cause === "late-scheduler" ? 0 : height / 2);
    fillRect(
      ctx,
      x(stall.start),
      y,
      Math.max(1.5, x(stall.end) - x(stall.start)),
      height / 2,
      stallColour(stall),
    );
  }
}

/** Makes the play button advance the selected time on every frame, until the run's end. */
function setUpPlayButton(run, selection) {
  const play = byId("play");
  // The id of the pending request for an animation frame, or null while playback is paused.
  let frame = null;
  let [t, lastFrameMs] = [0, 0];

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    play.textContent = "Play";
  }
  /** Advances the time by one frame. It goes on from wherever the reader has moved the slider. */
  function tick(now) {
    if (!play.isConnected) return;
    if (Math.round(t) !== selection.t) t = selection.t;
    t = timeAfter(
      run,
      t,
      Math.min(0.1, (now - (lastFrameMs ?? now)) / 1000),
      Number(byId("speed").value),
    );
    lastFrameMs = now;
    selection.seek(t);
    if (t >= run.end) pause();
    else frame = requestAnimationFrame(tick);
  }
  play.onclick = () => {
    if (frame !== null) return pause();
    if (selection.t >= run.end) selection.seek(0);
    [t, lastFrameMs, play.textContent] = [selection.t, null, "Pause"];
    frame = requestAnimationFrame(tick);
  };
}

/**
 * Returns the time that playback reaches from t in so many real seconds. Up to 1× speed it slows
 * down for a stall, which would otherwise pass between two frames.
 */
function timeAfter(run, t, seconds, speed) {
  const rate =
    (speed * Math.max(run.medianLength, run.end / Math.max(1, run.jobs.length))) / SECONDS_PER_JOB;
  if (speed > 1) return t + rate * seconds;
  const stall = run.stallAt(t);
  if (stall) {
    const shortest = stall.cause === "relocation" ? SECONDS_PER_RELOCATION : SECONDS_PER_STALL;
    const slowed = t + Math.min(rate, stall.length / shortest) * seconds;
    return slowed > t || !seconds ? Math.min(stall.end, slowed) : stall.end;
  }
  const next = run.stalls[countWhile(run.stalls, (stall) => stall.start <= t)];
  return Math.min(t + rate * seconds, next?.start ?? run.end);
}
