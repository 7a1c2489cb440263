"""Everything around the five components: what feeds them, runs them and observes them.

`inputs` reads workloads and configs. `engine` simulates time, links and faults, and `runtime` runs
it with the components on asyncio. `results` records and verifies a run, and `report` draws it.
`experiments` does many runs, and `sizing` uses them to search for a machine. `testing` puts a run
under a test's control, and `cli` is the command.

Each part may import only those that come after it in this list: `cli`, `sizing`, `testing`,
`report`, `experiments`, `runtime`, `engine`, `results`, `inputs`.
"""
