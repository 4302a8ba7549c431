"""Images that a sensor gives again under a new time: now and then, or for good because it has frozen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.tracking.rig.finding import Finding

_STRIDE = 7  # a real sensor's noise changes most of these few thousand pixels in every image
_NOISY_SHARE = 0.2
_FROZEN_S = 0.3
_DOUBLED_SHARE = 0.15
_LEAST_DOUBLES = 3


@dataclass
class _Record:
    sample: np.ndarray | None
    new_at_s: float
    is_noisy: bool = False  # a made-up image with no noise may be the same again with nothing wrong
    images: int = 1
    run: int = 0
    doubles: int = 0
    frozen_s: tuple[float, float] | None = None


class Repeats:
    """Watches each sensor's images in turn."""

    def __init__(self) -> None:
        self._records: dict[str, _Record] = {}

    def stale(self, images: Mapping[str, tuple[float, np.ndarray | bool]]) -> list[str]:
        """Take in the sensors' next times and images. Returns those that repeat while another sensor's is new.

        An image that is not at hand is given as whether it is the same as the one before.
        """
        repeating = [name for name, (time_s, image) in images.items() if self._repeats(name, time_s, image)]
        others_go_on = len(repeating) < len(images)
        for name in repeating:
            record = self._records[name]
            if others_go_on or record.is_noisy:
                record.run += 1
                time_s = images[name][0]
                is_first = record.frozen_s is None or record.frozen_s[0] == record.new_at_s
                if time_s - record.new_at_s >= _FROZEN_S and is_first:
                    record.frozen_s = (record.new_at_s, time_s)
        return repeating if others_go_on else []

    def findings(self, names: Sequence[str], is_corrected: bool) -> list[Finding]:
        findings = []
        for name in filter(self._records.__contains__, names):
            record = self._records[name]
            handling = " Its repeats are left out." if is_corrected and len(names) > 1 else ""
            if record.frozen_s is not None:
                message = (
                    f"{name} froze at {record.frozen_s[0]:.2f} s, and gave the same image again and again.{handling} "
                    "Check its cable and power, and give it a USB controller of its own."
                )
                findings.append(Finding("frozen", name, message))
            if record.doubles >= max(_LEAST_DOUBLES, _DOUBLED_SHARE * record.images):
                message = (
                    f"{record.doubles / record.images:.0%} of {name}'s images are the one before, doubled under a "
                    f"later time.{handling} Save an image only when the sensor has a new one."
                )
                findings.append(Finding("doubled", name, message))
        return findings

    def _repeats(self, name: str, time_s: float, image: np.ndarray | bool) -> bool:
        sample = None if isinstance(image, bool) else image[::_STRIDE, ::_STRIDE].copy()
        if (record := self._records.get(name)) is None:
            self._records[name] = _Record(sample, time_s)
            return False
        record.images += 1
        if image is True:
            return True
        if sample is not None and record.sample is not None:
            changes = np.count_nonzero(sample != record.sample)
            readings = np.count_nonzero(sample)
            if readings and not changes:
                return True
            record.is_noisy = bool(changes > _NOISY_SHARE * readings)
        if time_s - record.new_at_s < _FROZEN_S:
            record.doubles += record.run
        record.run = 0
        record.sample = sample
        record.new_at_s = time_s
        return False
