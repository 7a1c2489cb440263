// The sections that show how the machine was shared: each user's metrics, the magic states, and
// each job's chance of failure. A section is removed if the run has nothing for it. `run` and
// `selection` are explained in run.js and selection.js.

import { theme } from "./canvas.js";
import { userColouring } from "./colouring.js";
import { valueAt } from "./curves.js";
import { byId, colourKey } from "./dom.js";
import { counted, formatInteger, formatNumber, timeCell, userName } from "./format.js";
import { showTimeChart } from "./load.js";
import { showLoads } from "./modules.js";
import { largest } from "./numbers.js";
import { listJobs, numberColumn, Table } from "./table.js";

/** Shows the fairness between users, and a table with a row for each user. */
export function showUsers(run, selection) {
  const { users, summary, magic, modules, step_us } = run;
  if (!users.some((user) => user.user)) return byId("users").remove();
  byId("fairness").textContent =
    `Fairness is ${formatNumber(summary.fairness)}, where 1 means that all users have the same mean slowdown. The users who held most of the chip come first. Times are in steps.`;
  const titles = {
    jobs: "jobs",
    done: "done",
    ...(summary.timed_out ? { timed_out: "timed out" } : {}),
    mean_wait: "mean wait",
    max_wait: "longest wait",
    mean_slowdown: "mean slowdown",
    patch_steps: "patches × steps",
    ...(magic ? { states: "magic states" } : {}),
    ...(magic || modules ? { starved: "lost to shortage" } : {}),
    expected_failures: "expected failures",
  };
  const numbers = Object.entries(titles).map(([key, title]) => {
    const stepUs = ["mean_wait", "max_wait", "starved"].includes(key) ? step_us : 0;
    return numberColumn(
      title,
      (user) => user[key],
      (value) => timeCell(value, stepUs),
    );
  });
  let colouring = userColouring(run, selection);
  const name = {
    title: "user",
    value: ({ user }) => userName(user),
    colour: ({ user }) => colouring.ofGroup(user),
  };
  const table = new Table(byId("user-table"), [name, ...numbers]);
  table.show(users.toSorted((a, b) => b.patch_steps - a.patch_steps));
  selection.on(["colour"], () => {
    colouring = userColouring(run, selection);
    table.refresh();
  });
}

/** Shows the demand for magic states against their supply, the stock, and the jobs that ran short. */
export function showMagic(run, selection) {
  if (!run.magic) return byId("magic").remove();
  const { factories, factory, columns, supply, stock, curves, shares } = run.magic;
  const modules = run.modules?.count ?? 1;
  const inEach = modules > 1 ? " in each module" : "";
  const divided =
    modules > 1 ? ` Each of the ${modules} modules has an equal part of the factories.` : "";
  byId("factories").textContent =
    `The chip has ${formatInteger(factories)} ${factories === 1 ? "factory" : "factories"} of type ${factory}, in ${counted(columns, "column")}. The supply is ${formatNumber(supply)} per step.${stock ? ` The stock holds up to ${counted(stock, "state")}${inEach}.` : ""}${divided}`;
  showTimeChart(byId("demand"), run, selection, {
    yLabel: "states per step",
    curves: [
      [curves.demand, () => theme.second],
      [curves.drawn, () => theme.magic],
    ],
    level: supply,
    describe: (t) =>
      `demand ${formatNumber(valueAt(curves.demand, t))}, used ${formatNumber(valueAt(curves.drawn, t))}`,
  });
  if (stock) {
    showTimeChart(byId("stock"), run, selection, {
      yLabel: "stock (states)",
      yMax: stock * modules * 1.05,
      curves: [[curves.stock, () => theme.magic]],
      describe: (t) => `about ${formatInteger(valueAt(curves.stock, t))} states in stock`,
    });
  } else byId("stock").remove();
  showShares(run, selection, shares, supply);
  if (run.modules) {
    showLoads(byId("module-loads"), run, selection, {
      loads: run.modules.factories,
      rate: supply / modules,
      name: "module",
      colour: "magic",
    });
  } else byId("by-module").remove();
  const starved = run.jobs.filter((job) => job.starved).sort((a, b) => b.starved - a.starved);
  listJobs("starved", starved, selection, [
    numberColumn(
      "time lost (steps)",
      (job) => job.starved,
      (steps) => timeCell(steps, run.step_us),
    ),
    numberColumn("% of its time", (job) => (100 * job.starved) / job.length),
  ]);
}

/** Shows a stacked chart of the magic states that each user drew, if there are several users. */
function showShares(run, selection, shares, supply) {
  if (shares.length < 2) return byId("shares").remove();
  let colouring = null;
  const recolour = () => {
    colouring = userColouring(run, selection);
    const keys = shares.map(({ user, label }) => colourKey(label, colouring.ofGroup(user)));
    byId("share-keys").replaceChildren(...keys);
  };
  recolour();
  selection.on(["colour"], recolour);
  showTimeChart(byId("shares"), run, selection, {
    yLabel: "used, by user",
    yMax: largest(run.magic.curves.drawn.value, supply) * 1.05,
    curves: shares.map(({ user, curve }) => [curve, () => colouring.ofGroup(user)]),
    stacked: true,
    describe: (t) =>
      shares.map(({ label, curve }) => `${label}: ${formatNumber(valueAt(curve, t))}`).join("\n"),
  });
}

/** Lists the jobs by their chance of a logical error, the highest first. */
export function showFailures(run, selection) {
  const jobs = run.jobs.filter((job) => job.failure).sort((a, b) => b.failure - a.failure);
  if (!jobs.length) return byId("failures").remove();
  listJobs("failure-table", jobs, selection, [
    numberColumn("chance of failure", (job) => job.failure),
    numberColumn("from stalls", (job) => job.failure_from_stalls),
    numberColumn("from shortage", (job) => job.failure_from_shortage),
    ...(jobs.some((job) => job.failure_from_states)
      ? [numberColumn("from faulty magic states", (job) => job.failure_from_states)]
      : []),
  ]);
}
