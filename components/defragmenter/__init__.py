"""The defragmenter proposes relocations, which move jobs toward the origin to close gaps.

It is the paper's Algorithm 2, which docs/topics/schedulers.md describes. Read the modules in this
order:

- `core`: the component, which chooses the z at which to relocate.
- `compaction`: the moves of the jobs at one such z.

`protocols.relocation` works out what a relocation costs, and the QPU decides whether it happens.
"""
