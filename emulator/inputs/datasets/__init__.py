"""The reader and writer of datasets, the JSON workloads of the paper's simulator.

Runs store their workload in this format too. `dataset` handles the file and its jobs, and
`programs` one item of its list of programs. docs/reference/inputs.md describes the keys.
"""
