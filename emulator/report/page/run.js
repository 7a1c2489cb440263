// The data of one run, in the form in which all views use it. ../payload.py describes what Python
// sends. This module turns its tables into arrays of objects, links them, and converts between the
// two time axes: t is elapsed time, and z is the program counter, which stands still in a stall.

import { counted, formatDuration, formatInteger, isLong } from "./format.js";
import { ascending, countWhile, groupBy, largest } from "./numbers.js";

/** The columns that hold text. In any other column, a text is an integer above 2^53. */
const TEXT_COLUMNS = new Set([
  "name",
  "user",
  "status",
  "reason",
  "outcome",
  "cause",
  "component",
  "kind",
  "text",
  "sender",
  "to",
]);

/**
 * Turns a table by columns into an array of rows, each with its `index`. Integers above 2^53 are
 * rounded here, and `Run.exactText` gives them in full.
 */
function rowsOf(columns) {
  const names = Object.keys(columns);
  const rows = columns[names[0]].map((_, index) => ({ index }));
  for (const name of names) {
    const numeric = !TEXT_COLUMNS.has(name);
    columns[name].forEach((value, i) => {
      rows[i][name] = numeric && typeof value === "string" ? Number(value) : value;
    });
  }
  return rows;
}

/**
 * One run, with all fields of its payload and these additions:
 * - A job has its `boxes`, their lowest and highest z as `bottom` and `top`, and its `round`.
 * - A stall has its `end` in t, and `stalled`, the total steps of all stalls up to that end.
 * - `jobById` finds a job, and `relocationAt` finds a relocation by its z.
 * - `waits` and `finishes` are those of the finished jobs, in ascending order.
 * - `lastZ` is z at the end, `medianLength` is a job's length in steps, and `data` is the payload.
 */
export class Run {
  constructor(data) {
    Object.assign(this, data, { data, end: Number(data.end) });
    for (const table of [
      "jobs",
      "boxes",
      "rounds",
      "stalls",
      "relocations",
      "incidents",
      "transmissions",
    ]) {
      this[table] = rowsOf(data[table]);
    }
    let stalled = 0;
    for (const stall of this.stalls) {
      stalled += stall.length;
      Object.assign(stall, { end: stall.start + stall.length, stalled });
    }
    this.lastZ = Math.max(1, this.zAt(this.end));
    this.relocationAt = new Map(this.relocations.map((relocation) => [relocation.z, relocation]));
    this.jobById = new Map(this.jobs.map((job) => [job.id, job]));
    this.#link();
    const done = this.jobs.filter((job) => job.finish !== null);
    this.waits = ascending(done.map((job) => job.wait));
    this.finishes = ascending(done.map((job) => job.finish));
    this.medianLength = ascending(done.map((job) => job.length))[done.length >> 1] ?? this.end;
  }

  /** Gives each job its boxes, its extent in z, and the last round that placed it. */
  #link() {
    const boxes = groupBy(this.boxes, (box) => box.job);
    for (const job of this.jobs) {
      job.boxes = boxes.get(job.index) ?? [];
      job.bottom = job.boxes.reduce((lowest, box) => Math.min(lowest, box.z), Infinity);
      job.top = largest(job.boxes.map((box) => box.z + box.l));
      job.round = null;
    }
    for (const round of this.rounds) {
      for (const id of round.jobs) {
        if (this.jobById.has(id)) this.jobById.get(id).round = round;
      }
    }
  }

  /** Formats the integer in a row's column with every digit, even above 2^53. */
  exactText(table, row, column) {
    return formatInteger(this.data[table][column][row.index]);
  }

  /**
   * Formats a number of steps together with its duration, such as "100 steps (3.1 ms)". A long
   * duration comes first, as in "2 days (6,912,000,000 steps)".
   */
  formatSteps(steps) {
    const [count, duration] = [
      counted(steps, "step"),
      formatDuration(Number(steps) * this.step_us),
    ];
    return isLong(steps, this.step_us) ? `${duration} (${count})` : `${count} (${duration})`;
  }

  /** Formats a time t or z as "1,500", or if it is late as "2 days (6,912,000,000 steps)". */
  formatTime(steps) {
    return isLong(steps, this.step_us) ? this.formatSteps(steps) : formatInteger(steps);
  }

  /** Formats the time in a row's column as `formatTime` does, with every digit even above 2^53. */
  exactTime(table, row, column) {
    return this.formatTime(this.data[table][column][row.index]);
  }

  /** Returns the stall that is going on at time t, or null. */
  stallAt(t) {
    const stall = this.stalls[countWhile(this.stalls, (stall) => stall.start <= t) - 1];
    return stall && t < stall.end ? stall : null;
  }

  /** Returns the program counter z at time t. */
  zAt(t) {
    const stall = this.stalls[countWhile(this.stalls, (stall) => stall.start <= t) - 1];
    if (!stall) return t;
    return t < stall.end ? stall.z : t - stall.stalled;
  }

  /** Returns the time t at which the chip reaches z, before any stall there. */
  timeReaching(z) {
    return z + (this.stalls[countWhile(this.stalls, (stall) => stall.z < z) - 1]?.stalled ?? 0);
  }

  /** Returns the jobs that have started and not finished at time t. */
  runningAt(t) {
    return this.jobs.filter(
      (job) => job.start !== null && job.start <= t && t < (job.finish ?? Infinity),
    );
  }
}

/** Returns a job's id and name as text, such as "job 3 (adder)". */
export function jobTitle(job) {
  return job.name ? `job ${job.id} (${job.name})` : `job ${job.id}`;
}

/** Returns a few lines about a job that has started: when it ran, and how long it waited. */
export function jobTooltip(run, job) {
  const finish = job.finish === null ? "the end" : run.formatTime(job.finish);
  const lines = [
    jobTitle(job) + (job.user ? ` of ${job.user}` : ""),
    `ran from t = ${run.formatTime(job.start)} to ${finish}${job.status === "timed-out" ? ", timed out" : ""}`,
    `waited ${run.formatSteps(job.wait)}${job.waited_for === null ? "" : `, last for job ${job.waited_for}`}`,
    job.starved && `lost ${run.formatSteps(job.starved)} to a shortage`,
  ];
  return lines.filter(Boolean).join("\n");
}
