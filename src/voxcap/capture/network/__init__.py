"""Sensors on other computers. A node offers its sensors, and the host, which records or tracks, uses them.

The node's side is `node`, `offers`, `feeds` and `outbox`. The host's is `remote_computer`, `remote_source`, `link`,
`link_clock` and `missed`. `messages` lists what they say to each other.
"""

__all__: list[str] = []
