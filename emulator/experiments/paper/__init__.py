"""Reproduces the evaluation of the paper (arXiv:2505.06741), for `ftqmux reproduce`.

The paper asks three research questions. RQ1 is the speedup over running the jobs one after another,
RQ2 is the gain from defragmentation, and RQ3 is the time that a scheduler takes for a batch of
jobs. An "instance" is one random workload of a class.

Read `design` for the sweeps that answer them, and then `analysis`, which turns the sweeps' rows
into findings. `tables` shows those beside the paper's own values from `published`, and
`report/plots/paper.py` draws them.
"""
