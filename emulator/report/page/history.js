// Describes in words what happened to the selected job, or in a round. `run` and `selection` are
// explained in run.js and selection.js.
//
// A history is a list of events. An event has its `words`, and may have a time `t` to jump to, that
// time as exact text in `when`, and the ids of `jobs` to link to.

import { button, byId, element } from "./dom.js";
import { counted, formatInteger, formatNumber, listed } from "./format.js";
import { largest } from "./numbers.js";
import { jobTitle } from "./run.js";

/** How many of a job's moves are listed one by one. */
const MAX_MOVES = 20;
/** How many other jobs an event links to. */
const MAX_LINKS = 8;

/** Returns a paragraph about a round: its announcement, its outcome, and whether it was late. */
export function describeRound(run, round) {
  // The steps that the round spent in the scheduler, in the defragmenter and on the links.
  const parts = Object.entries({
    thinking: round.thinking,
    defragmentation: round.defragmentation,
    links: round.links,
  });
  const spent = parts
    .filter(([, steps]) => steps > 0)
    .map(([name, steps]) => `${name} ${formatInteger(steps)}`);
  const length = run.formatSteps(round.answered - round.announced);
  const jobs = round.jobs.length === 1 ? "job" : "jobs";
  const placed = round.jobs.length ? `placed ${jobs} ${listed(round.jobs)}` : "placed no job";
  const outcome = round.outcome ? ` (${round.outcome})` : "";
  const ending = {
    accepted: `It ${placed}${outcome} after ${length}${spent.length > 1 ? `: ${spent.join(", ")}` : ""}.`,
    refused: `Its commit was refused${outcome} after ${length}.`,
    abandoned: `It was abandoned after ${length}.`,
  }[round.status];
  const timing = round.stall
    ? `The chip stalled for ${run.formatSteps(round.stall)}.`
    : `It had ${round.slack ? run.formatSteps(round.slack) : "no time"} to spare.`;
  return `Round ${round.id} was announced at t = ${run.exactTime("rounds", round, "announced")}, with schedule point z = ${run.exactText("rounds", round, "schedule_point")}. ${ending} ${timing}`;
}

/** Sets up the section that lists the selected job's history. */
export function showJobHistory(run, selection) {
  selection.on(["job"], () => {
    const job = selection.job;
    if (!job) {
      const hint =
        "Choose a job in the table, on the chip or in space-time. Every view then marks it.";
      byId("story").replaceChildren(
        element("h2", {}, "A job's history"),
        element("p", { className: "quiet" }, hint),
      );
      return;
    }
    const link = (id) =>
      button(jobTitle(run.jobById.get(id)), () => selection.chooseJob(run.jobById.get(id)), "link");
    const events = [...eventsOf(run, job), ...closingEvents(run, job)];
    const items = events.map(({ t, when = run.formatTime(t), words, jobs = [] }) =>
      element(
        "li",
        {},
        t === undefined ? "" : button(`t = ${when}`, () => selection.jumpTo(t), "link"),
        words,
        ...jobs
          .filter((id) => run.jobById.has(id))
          .slice(0, MAX_LINKS)
          .map(link),
      ),
    );
    byId("story").replaceChildren(
      element("h2", {}, `The history of ${jobTitle(job)}`),
      element("ol", {}, ...items),
    );
  });
}

/** Returns a job's events from its arrival to its end, or to the end of the run. */
function eventsOf(run, job) {
  const at = (column, words) => ({
    t: job[column],
    when: run.exactTime("jobs", job, column),
    words,
  });
  const lasted = (column) => run.formatSteps(run.data.jobs[column][job.index]);
  if (job.status === "unfinished" && job.arrival > run.end) {
    return [
      {
        words: `The run ended before its arrival at t = ${run.exactTime("jobs", job, "arrival")}.`,
      },
    ];
  }
  const events = [at("arrival", `It arrived${requestClause(job)}.`)];
  if (job.round) {
    const point = run.exactText("rounds", job.round, "schedule_point");
    const when = run.exactTime("rounds", job.round, "answered");
    events.push({
      t: job.round.answered,
      when,
      words: `Round ${job.round.id} placed it, with schedule point z = ${point}.`,
    });
  }
  if (job.planned_z !== null) events.push(planEvent(run, job));
  const moves = moveEvents(run, job);
  events.push(...moves.filter((move) => job.start === null || move.t <= job.start));
  if (job.start !== null) {
    const started = `It started after waiting ${lasted("wait")}${placementClause(run, job)}.`;
    if (job.waited_for === null) events.push(at("start", started));
    else
      events.push({
        ...at("start", `${started} It had waited for the end of`),
        jobs: [job.waited_for],
      });
    events.push(...moves.filter((move) => move.t > job.start));
  }
  if (job.finish !== null) {
    const stalled = job.finish - job.start - job.length;
    const stalls =
      stalled > 0 && run.end <= 2 ** 53 ? ` and ${run.formatSteps(stalled)} of stalls` : "";
    const how = job.status === "done" ? "finished" : "timed out at its limit,";
    return [...events, at("finish", `It ${how} after ${lasted("length")} on the chip${stalls}.`)];
  }
  const words = {
    rejected: `It was rejected: ${job.reason}`,
    cancelled: "It was cancelled before it started.",
    unfinished: `It was still ${job.start === null ? "waiting" : "running"} when the run ended.`,
  }[job.status];
  return [...events, { words }];
}

/** Returns a clause such as ", with user a, priority 2", or "" if the job has no such details. */
function requestClause({ user, priority, attributes }) {
  const given = Object.entries(attributes ?? {}).map((pair) => pair.join(" = "));
  const parts = [
    user && `user ${user}`,
    priority && `priority ${formatNumber(priority)}`,
    ...given,
  ];
  return parts.some(Boolean) ? `, with ${parts.filter(Boolean).join(", ")}` : "";
}

/** Returns the event that says where in z a job was planned, and after which jobs. */
function planEvent(run, job) {
  const z = run.exactTime("jobs", job, "planned_z");
  const length = run.formatSteps(run.data.jobs.planned_l[job.index]);
  const after = job.follows.length ? `, after ${counted(job.follows.length, "job")}:` : ".";
  return { words: `It was planned from z = ${z} for ${length}${after}`, jobs: job.follows };
}

/**
 * Returns the closing events: a job's attempts, magic states, seams and chance of failure, and the
 * jobs that waited for its end.
 */
function closingEvents(run, job) {
  const facts = [
    job.attempts > 1 && `It took ${formatInteger(job.attempts)} attempts.`,
    job.states && `It used ${counted(job.states, "magic state")}.`,
    job.seams.length &&
      `It lay across ${job.seams.length === 1 ? "seam" : "seams"} ${listed(job.seams)}, and used ${counted(job.bell_pairs, "Bell pair")}.`,
    job.starved &&
      `It did ${run.formatSteps(job.work)} of work, and lost ${run.formatSteps(job.starved)} to a shortage of ${run.modules ? "magic states or Bell pairs" : "magic states"}.`,
    job.failure &&
      `Its chance of failure is ${formatNumber(job.failure)}, with ${formatNumber(job.failure_from_stalls ?? 0)} due to stalls and ${formatNumber(job.failure_from_shortage ?? 0)} to shortage.`,
    job.failure_from_states &&
      `The errors of its magic states account for ${formatNumber(job.failure_from_states)} of that.`,
  ].filter(Boolean);
  const jobs = run.jobs.filter((other) => other.waited_for === job.id).map((other) => other.id);
  return [
    ...(facts.length ? [{ words: facts.join(" ") }] : []),
    ...(jobs.length ? [{ words: `Its end let ${counted(jobs.length, "job")} start:`, jobs }] : []),
  ];
}

/** Returns a clause that says where on the chip a job started, or "" if that is unknown. */
function placementClause(run, job) {
  const first = job.boxes.find((box) => box.z === job.bottom);
  if (!first) return "";
  const z = run.exactText("boxes", first, "z");
  const cuboid = job.boxes.every(
    (box) =>
      box.w === first.w && box.h === first.h && (box === first || run.relocationAt.has(box.z)),
  );
  if (cuboid)
    return `, on ${first.w} × ${first.h} patches at x = ${first.x}, y = ${first.y}, z = ${z}`;
  const range = (low, size) =>
    `${-largest(
      job.boxes.map((box) => -box[low]),
      -Infinity,
    )} to ${largest(job.boxes.map((box) => box[low] + box[size]))}`;
  return `, at z = ${z}. Its ${formatInteger(job.segments)} boxes lie within x = ${range("x", "w")} and y = ${range("y", "h")}`;
}

/** Returns an event for each relocation that moved a job, while it ran or while it was planned. */
function moveEvents(run, job) {
  const moves = run.relocations.flatMap((relocation) => {
    const move = relocation.moves.find((move) => move.job === job.id);
    if (!move || relocation.z > run.lastZ) return [];
    const running = relocation.z > job.bottom;
    const by = `by x ${move.dx || 0}, y ${move.dy || 0}`;
    if (running) {
      const t =
        run.stalls.find((s) => s.z === relocation.z && s.cause === "relocation")?.start ??
        run.timeReaching(relocation.z);
      return [
        {
          t,
          words: `It was relocated ${by}, which stalled the chip for ${counted(relocation.cost, "step")}.`,
        },
      ];
    }
    const t =
      run.rounds.find((round) => round.id === relocation.round)?.granted ??
      run.timeReaching(relocation.z);
    return [{ t, words: `Round ${relocation.round} shifted its planned place ${by}.` }];
  });
  if (moves.length <= MAX_MOVES) return moves;
  const rest = {
    t: moves[MAX_MOVES].t,
    words: `From here on it was moved ${formatInteger(moves.length - MAX_MOVES)} more times.`,
  };
  return [...moves.slice(0, MAX_MOVES), rest];
}
