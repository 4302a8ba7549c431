"""Which side of a person is their front, decided over time."""

_FIRST_EVIDENCE, _MAX_EVIDENCE = 1.0, 8.0


class FrontEvidence:
    """Nobody turns round between two frames, so it takes steady evidence over many to change front for back."""

    def __init__(self) -> None:
        self._evidence = self._peak = _FIRST_EVIDENCE
        self._frames_since_peak = 1

    def add(self, frontness: float) -> int:
        """0 while the front stands. Else the number of earlier frames that seem to have been back to front too."""
        self._evidence = min(self._evidence + frontness, _MAX_EVIDENCE)
        if self._evidence < 0:
            return max(self._frames_since_peak, 1)
        self._frames_since_peak = 0 if self._evidence >= self._peak else self._frames_since_peak + 1
        self._peak = max(self._peak, self._evidence)
        return 0
