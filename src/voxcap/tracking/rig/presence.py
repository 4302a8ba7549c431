"""Sensors that give no depth."""

from collections.abc import Collection, Sequence

from voxcap.tracking.rig.finding import Finding

# Sensors that run free start and stop a frame or two apart, and any sensor drops a frame now and then.
_ABSENT_S = 0.25


class Presence:
    """Has in `findings`, by name, a note for each sensor that was absent for a while."""

    def __init__(self, names: Sequence[str]) -> None:
        self.findings: dict[str, Finding] = {}
        self._names = names
        self._absent_since_s: dict[str, float] = {}

    def update(self, time_s: float, working: Collection[str]) -> None:
        """Call on every frame, with the names of the sensors that have depth in it."""
        for name in self._names:
            if name in working:
                self._absent_since_s.pop(name, None)
                continue
            since_s = self._absent_since_s.setdefault(name, time_s)
            if time_s - since_s >= _ABSENT_S and name not in self.findings:
                message = (
                    f"{name} has no depth from {since_s:.2f} s. The other sensors are used whenever it is missing."
                )
                self.findings[name] = Finding("absent", name, message, "note")
