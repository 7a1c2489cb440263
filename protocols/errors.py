"""The errors that reach a user as a line or two, without a traceback."""


class InputError(ValueError):
    """The error for a file, a config or an argument that ftqmux cannot use.

    The error's text says where the mistake is, and what is wrong. This is a `ValueError`.
    """


class ProtocolError(ValueError):
    """A message cannot be accepted. It is refused and logged, and nothing else changes."""


class MisuseError(ValueError):
    """A user's code has called ftqmux wrongly, so the error is reported at the caller's line."""
