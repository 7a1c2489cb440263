"""The names of the protocol's extensions, which a component may ask for in its `hello` frame.

A component that asks for none speaks the base protocol. Each name's docstring begins with the
component that it is for, and docs/reference/protocol.md has the details.
"""

SETTINGS = "settings"
"""Any: `setup` holds every key of the config, and `size_x` counts the factories' columns."""
PEERS = "peers"
"""The QPU: it is told what the others have asked for. It can carry out ordered execution,
factories and pauses."""
CHANGES = "changes"
"""The scheduler: its stream also tells what happens to the plan, and its jobs may be recalled."""
FORGETTING = "forgetting"
"""The submitter: it does not ask again for the fates that it has confirmed."""
MODULES = "modules"
"""Any: it knows a chip of several modules, with its seams and Bell pairs."""
BATCHES = "batches"
"""Any, with `settings`: in a run that nobody watches, events come in `batch` frames."""

OURS: dict[str, list[str]] = {
    "submitter": [SETTINGS, FORGETTING, MODULES],
    "preprocessor": [SETTINGS, MODULES],
    "scheduler": [SETTINGS, CHANGES, MODULES],
    "qpu": [SETTINGS, PEERS, MODULES],
    "defragmenter": [SETTINGS, MODULES],
}
"""What our own cores ask for; their shells add `batches`. A test's double asks for nothing."""
