"""What a run leaves behind, and the checks on it. docs/reference/files.md describes the files.

Read the modules in this order:

- `model` and `parts` define a `Result`, and `source` ties one to its workload and config.
- `recorder` builds the result from the QPU's reports. `summary` computes its figures, with
  `bound` for the lower bound and `failure` for the chances of a logical error.
- `folder` writes and reads the folder of a run. `trace` is its file of messages, from which
  `rebuild` recovers the result of a run that was killed.
- `tables` and `describe` show a result as rows and in words, and `plot_backend` as a figure.
- `verify` rechecks a result, and has a guide of its own.

`files` and `terminal` write files and lines safely, for the whole emulator.
"""
