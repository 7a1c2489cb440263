// Assembles the report of one run from its views. The headline, the table of jobs and the config
// are drawn here, and every other view has a module of its own. main.js and comparison.js call
// `showRun` with a `Run` from run.js.
//
// A run's `shortfall` is a phrase such as "rejected 4 of 12 jobs", or "" if all jobs were done.

import { showChip } from "./chip.js";
import { showColouring } from "./colouring.js";
import { byId, element, mount, notice } from "./dom.js";
import { fitFirstScreen } from "./first-screen.js";
import { counted, formatNumber, timeCell } from "./format.js";
import { showJobHistory } from "./history.js";
import { showLoad } from "./load.js";
import { showLinks } from "./modules.js";
import { listSections } from "./navigation.js";
import { showPlayback } from "./playback.js";
import { showProtocol } from "./protocol.js";
import { RunSelection } from "./selection.js";
import { showSpacetime } from "./spacetime.js";
import { identityColumns, jobTable, numberColumn } from "./table.js";
import { showTimeline } from "./timeline.js";
import { showFailures, showMagic, showUsers } from "./usage.js";

/** The lines of the summary whose values also stand beside the run's name. */
const MAIN_METRICS = ["speedup", "makespan", "utilization", "waiting"];

/** Shows a run's report in place of any other, opened on its default time and round. */
export function showRun(run) {
  const comparison = byId("comparison");
  mount("run");
  byId("schedule").after(comparison);
  showHeadline(run);
  const selection = new RunSelection(run);
  for (const show of [
    showPlayback,
    showColouring,
    showChip,
    showSpacetime,
    showLoad,
    showTimeline,
    showMagic,
    showLinks,
    showUsers,
    showProtocol,
    showJobs,
    showJobHistory,
    showFailures,
  ]) {
    show(run, selection);
  }
  showSettings(run);
  selection.seek(run.default_time);
  selection.chooseJob(null);
  selection.chooseRound(run.rounds.find((round) => round.id === run.default_round) ?? null);
  fitFirstScreen();
  listSections();
}

/** Shows the run's name, a sentence about it, its warnings, and tiles with its summary. */
function showHeadline(run) {
  Object.assign(byId("name"), { textContent: run.name, title: run.name });
  byId("summary-title").textContent = `Summary of ${run.name}`;
  const defrag = run.settings.enable_defrag === "true" ? " with defragmentation" : "";
  const modules = run.modules ? ` of ${run.modules.count} modules` : "";
  const chip = `${run.chip.width} × ${run.chip.height} chip${modules}`;
  byId("about").textContent =
    `${counted(run.jobs.length, "job")}, placed by ${run.scheduler || "a scheduler"}${defrag} on a ${chip}. A step lasts ${formatNumber(run.step_us)} µs.`;
  const notes = [...run.notes];
  if (!run.jobs.length) notes.unshift("This run had no jobs.");
  if (run.shortfall) notes.unshift(`× This run ${run.shortfall}.`);
  if (run.status !== "complete") {
    const how = run.status === "failed" ? "failed" : "was interrupted";
    const why = run.error ? `: ${run.error}` : "";
    notes.unshift(
      `This run ${how} at t = ${run.formatTime(run.data.end)}${why}. Its metrics cover only the jobs that finished.`,
    );
  }
  byId("notices").append(...notes.map(notice));
  const tiles = run.headline.map(([name, value, detail]) =>
    element(
      "div",
      { className: "tile" },
      element("dt", {}, name),
      element("dd", { className: "value" }, value),
      element("dd", { className: "quiet" }, detail),
    ),
  );
  byId("headline").append(...tiles);
  for (const [name, value] of run.headline.filter(([name]) => MAIN_METRICS.includes(name))) {
    const title = element("dt", {}, name === "waiting" ? "mean wait" : name);
    byId("main-metrics").append(
      element("div", {}, title, element("dd", { className: "value" }, value)),
    );
  }
}

/** Sets up the table of jobs and its filter. The filter is cleared if it hides the selected job. */
function showJobs(run, selection) {
  const steps = (title) => ({
    title,
    value: (job) => job[title],
    text: (job) => timeCell(job[title], run.step_us, run.exactText("jobs", job, title)),
  });
  const columns = [
    ...identityColumns(run.jobs, selection),
    { title: "status", value: (job) => job.status },
    ...["arrival", "start", "finish", "wait", "length"].map(steps),
    { title: "round", value: (job) => job.round?.id, text: (job) => String(job.round?.id ?? "") },
    ...(run.jobs.some((job) => job.priority)
      ? [numberColumn("priority", (job) => job.priority)]
      : []),
  ];
  const table = jobTable("job-table", columns, selection);
  const filter = byId("filter");
  const refill = () => {
    const wanted = filter.value.trim().toLowerCase();
    const matches = (job) =>
      String(job.id) === wanted ||
      job.status.startsWith(wanted) ||
      [job.name, job.user].some((text) => text.toLowerCase().includes(wanted));
    table.show(run.jobs.filter(matches));
  };
  filter.oninput = refill;
  refill();
  selection.on(["job"], () => {
    if (table.mark(selection.job) || !selection.job) return;
    filter.value = "";
    refill();
    table.mark(selection.job);
  });
}

/** Shows the run's config as a table, or removes that section if the config is unknown. */
function showSettings(run) {
  const details = byId("config");
  if (!Object.keys(run.settings).length) return details.remove();
  const rows = Object.entries(run.settings).map(([key, value]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, key),
      element("td", { className: "prose" }, value),
    ),
  );
  details.lastChild.className = "scroll";
  details.lastChild.append(element("table", {}, ...rows));
}
