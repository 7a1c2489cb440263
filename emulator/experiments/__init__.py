"""Many runs at once: sweeps, the workload generator, and the paper's evaluation.

A sweep is a grid of workloads, configs and seeds; docs/topics/sweeps.md describes it. One run of a
sweep is a "case" until it is performed, and a "row" of runs.csv afterwards. Read the modules in the
order in which a sweep passes through them:

- `api` is `ftqmux.sweep`, and shows all of the steps in one function.
- `sweep_file` reads the definition, `workloads` its workloads, and `grid` expands it into cases.
- `store` claims the sweep's folder and appends the rows. `table` defines and reads its files.
- `runner` performs the cases that have no row yet, through `local` or `cluster`. Both of those
  run each case in a process of `worker`.
- `progress` estimates the time left, and `shortfall` warns of runs that left jobs undone or
  had crashes, which `crashes` finds.

`generate` makes random workloads, from the paper's `job_classes` or from a user's own jobs. It has
`traits` for users, priorities and the like, and `arrivals` for the times. The package `paper`
defines the sweeps of `ftqmux reproduce`, and analyses their rows.
"""
