"""The command `ftqmux schema`, which prints the protocol for those who write a component.

A frame here is what crosses the socket between the bus and a component or client.
"""


def command() -> None:
    """Print the JSON Schema of the protocol between the components.

    The schema describes everything that is sent over the bus. Use it if you write a component in a
    language other than Python.

    Example: ftqmux schema > schema.json
    """
    from ftqmux.protocols.schema import schema_text

    print(schema_text(), end="")
