// The state that all views of one run share. A view changes it through these methods, and
// subscribes with `on` to learn when to redraw. So the views never call each other.

import { Colouring } from "./colouring.js";
import { clamp } from "./numbers.js";

/**
 * The selected time `t`, `job` and `round`, and the `colouring` of the jobs. The job and the round
 * are null if none is selected.
 */
export class RunSelection {
  #listeners = { t: [], job: [], round: [], colour: [], jump: [] };

  constructor(run) {
    Object.assign(this, { run, t: 0, job: null, round: null, colouring: new Colouring(run) });
  }

  /**
   * Calls `listener` whenever one of the topics happens. "t", "job", "round" and "colour" are
   * changes of the fields. "jump" is a call of `jumpTo`, and gives the listener `[from, to]`.
   */
  on(topics, listener) {
    for (const topic of topics) this.#listeners[topic].push(listener);
  }

  #notify(topic, detail) {
    for (const listener of this.#listeners[topic]) listener(detail);
  }

  /** Moves the time to t, rounded to a step and kept within the run. */
  seek(t) {
    this.t = clamp(Math.round(t), 0, this.run.end);
    this.#notify("t");
  }

  /**
   * Moves the time to `from`, and asks the views that can zoom to show the interval up to `to`.
   * This is for something brief, such as a stall, which a view of the whole run would not show.
   */
  jumpTo(from, to = from) {
    this.seek(from);
    this.#notify("jump", [from, to]);
  }

  /**
   * Selects a job, or none, and the round that placed it. The time moves to the job's start, unless
   * the job is running at the selected time.
   */
  chooseJob(job) {
    this.job = job;
    if (job && job.start !== null && !this.run.runningAt(this.t).includes(job))
      this.seek(job.start);
    if (job?.round) this.chooseRound(job.round);
    this.#notify("job");
  }

  /** Gives the jobs the colours of another `Colouring`. */
  chooseColouring(colouring) {
    this.colouring = colouring;
    this.#notify("colour");
  }

  /** Selects a round, or none. */
  chooseRound(round) {
    this.round = round;
    this.#notify("round");
  }
}
