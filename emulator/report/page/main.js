// The entry point of the report's page. It unpacks the data, and shows a run, a comparison of runs
// or a sweep. The data's layout is described once, at the top of ../payload.py. ../html.py bundles
// the modules into index.html, which holds the markup of all three as templates.
//
// A reading guide. The report of one run:
// - run-report.js assembles it. Every view is a function `showX(run, selection)`, where `run` is
//   the data (run.js) and `selection` is the time, job and round that all views share
//   (selection.js). A view changes the selection on input, and redraws when the selection changes.
// - playback.js is the time bar, chip.js the chip from above, and history.js a job's history.
// - colouring.js gives each job its colour, and first-screen.js fits the chip into the window.
// - spacetime.js draws the jobs in 3D, with camera.js and raster.js.
// - load.js, timeline.js and usage.js show load, plan against execution, and magic states and
//   users. modules.js shows the links between modules.
// - protocol.js controls the protocol view, which lanes.js and messages.js draw on lane-layout.js.
//
// Several runs are in comparison.js. A sweep is in sweep.js, for which chart.js groups the runs and
// panel.js draws them.
//
// The shared parts:
// - canvas.js keeps a canvas painted, and has the colours. draw.js has shapes and text, axes.js has
//   axes, and zoomed-axis.js those of a short part of a run. series.js has line styles, and
//   gestures.js handles dragging and zooming.
// - navigation.js is the bar of links to the sections.
// - dom.js and table.js build elements. format.js, numbers.js and curves.js format and compute.
//
// Throughout, t is elapsed time and z is the chip's program counter, both in steps. `ctx` is a
// canvas's 2D context, and its coordinates are CSS pixels with y downward.

import { showComparison } from "./comparison.js";
import { byId } from "./dom.js";
import { fitFirstScreen } from "./first-screen.js";
import { startNavigation } from "./navigation.js";
import { Run } from "./run.js";
import { showRun } from "./run-report.js";
import { showSweep } from "./sweep.js";

/** Returns the page's data, which is embedded as gzipped JSON in base64. */
async function unpack() {
  const packed = atob(byId("data").textContent);
  const bytes = new Uint8Array(packed.length).map((_, i) => packed.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return await new Response(stream).json();
}

/**
 * Shows the report, and then sets `data-ready` on the body, for which tests and benchmarks wait.
 */
async function main() {
  const data = await unpack();
  const runs = data.runs.map((run) => new Run(run));
  if (data.sweep) showSweep(data.sweep);
  else if (runs.length > 1) showComparison(runs, data.comparison);
  else showRun(runs[0]);
  byId("loading").remove();
  if (runs.length) fitFirstScreen();
  startNavigation();
  // The canvases are painted in the next frame.
  await new Promise(requestAnimationFrame);
  setTimeout(() => {
    document.body.dataset.ready = "true";
  });
}

main().catch((error) => {
  byId("loading").textContent = `This report cannot be shown: ${error.message}`;
  throw error;
});
