// Decides the colour of each job, and shows the controls and the legend for that. Every view asks
// `selection.colouring`, so a job has the same colour everywhere. `run` and `selection` are
// explained in run.js and selection.js.
//
// Jobs are coloured by one *field*: "job", "user", "priority" or "status". A *group* is all jobs
// with one value of that field. The palette has eight colours that colour-blind readers can
// tell apart, and further groups share grey. Highlighting any one group turns all others grey.

import { theme } from "./canvas.js";
import { byId, colourKey, element } from "./dom.js";
import { formatInteger, userName } from "./format.js";
import { groupBy } from "./numbers.js";

/** The statuses in the order of their colours, which is the same for every run. */
const STATUSES = ["done", "timed-out", "unfinished", "rejected", "cancelled"];
const collator = new Intl.Collator("en", { numeric: true });

/** The field that the reader chose last. It carries over to the next run of a comparison. */
let preferredField = "job";

/** The colours of one run's jobs by a `field`. `only` is the group that is highlighted, or null. */
export class Colouring {
  constructor(run, field = "job", only = null) {
    Object.assign(this, { field, only });
    const jobs = field === "job" ? new Map() : groupBy(run.jobs, (job) => job[field]);
    /** All groups, in the order in which they are listed. */
    this.groups = [...jobs.keys()].sort(field === "priority" ? (a, b) => b - a : collator.compare);
    const largestFirst = this.groups.toSorted((a, b) => jobs.get(b).length - jobs.get(a).length);
    const largest = largestFirst.slice(0, theme.groups.length);
    const inOrder =
      field === "status" ? STATUSES : this.groups.filter((group) => largest.includes(group));
    /** The position in the palette of each group that has a colour of its own. */
    this.positions = new Map(
      field === "user" ? run.user_colours : inOrder.map((group, i) => [group, i]),
    );
  }

  /** Returns a job's colour. */
  ofJob(job) {
    if (this.field === "job") return theme.jobs[job.index % theme.jobs.length];
    return this.ofGroup(job[this.field]);
  }

  /** Returns the colour of a group. One that is highlighted is never grey. */
  ofGroup(group) {
    const own = theme.groups[this.positions.get(group)];
    if (this.only === null) return own ?? theme.others;
    return group === this.only ? (own ?? theme.groups[0]) : theme.others;
  }

  /** Returns the name to show for a group. */
  label(group) {
    if (this.field === "priority") return `priority ${group}`;
    return this.field === "user" ? userName(group) : group;
  }
}

/** Returns the colouring for a view of users, which keeps their colours whatever the jobs have. */
export function userColouring(run, { colouring }) {
  return colouring.field === "user" ? colouring : new Colouring(run, "user");
}

/** Returns the fields by which it makes sense to colour a run's jobs. */
function fieldsOf({ jobs }) {
  const differ = (field) => jobs.some((job) => job[field] !== jobs[0][field]);
  const user = jobs.some((job) => job.user) ? ["user"] : [];
  return ["job", ...user, ...["priority", "status"].filter(differ)];
}

/** Sets up the choice of the field, the choice of a single group, and the legend. */
export function showColouring(run, selection) {
  const [fieldChoice, groupChoice] = [byId("colour-by"), byId("only-group")];
  const fields = fieldsOf(run);
  byId("colours").hidden = fields.length < 2;
  fieldChoice.append(...fields.map((field) => element("option", {}, field)));
  fieldChoice.value = fields.includes(preferredField) ? preferredField : "job";

  const chooseField = () => {
    const colouring = new Colouring(run, fieldChoice.value);
    const names = ["none", ...colouring.groups.map((group) => colouring.label(group))];
    groupChoice.replaceChildren(...names.map((name) => element("option", {}, name)));
    groupChoice.parentElement.hidden = colouring.groups.length < 2;
    selection.chooseColouring(colouring);
  };
  fieldChoice.onchange = () => {
    preferredField = fieldChoice.value;
    chooseField();
  };
  groupChoice.onchange = () => {
    const { field, groups } = selection.colouring;
    const only = groups[groupChoice.selectedIndex - 1] ?? null;
    selection.chooseColouring(new Colouring(run, field, only));
  };
  selection.on(["colour"], () =>
    byId("colour-keys").replaceChildren(...legendOf(selection.colouring)),
  );
  chooseField();
}

/** Returns the entries of the legend: one for each group with a colour, and one for all others. */
function legendOf(colouring) {
  if (colouring.field === "job") return ["The colours repeat, and only set the jobs apart."];
  const named = colouring.groups.filter((group) => colouring.ofGroup(group) !== theme.others);
  const keys = named.map((group) => colourKey(colouring.label(group), colouring.ofGroup(group)));
  const rest = colouring.groups.length - named.length;
  return rest ? [...keys, colourKey(`${formatInteger(rest)} more`, theme.others)] : keys;
}
