"""A simulated room with its sensors, and the people in it."""

from collections.abc import Sequence

import cv2
import numpy as np

from voxcap.body.shape import Figure
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.simulation.render import Surface, VirtualSensor
from voxcap.simulation.sensors import miscalibrated, random_faults

# The chance that skin, hair, a top, trousers and shoes are dark enough to lose readings.
_DARK_CHANCES = np.array([0.0, 0.35, 0.08, 0.08, 0.25])


class Studio:
    """Renders with the true rig. `rig` is `calibration_error_m` off, as a user's calibration would be."""

    def __init__(
        self,
        true_rig: Rig,
        kind: str,
        rng: np.random.Generator,
        calibration_error_m: float = 0.005,
        furniture: Sequence[Surface] = (),
    ) -> None:
        self.rig = miscalibrated(true_rig, calibration_error_m, rng)
        half_width_m = max(abs(sensor.position_m[:2]).max() for sensor in true_rig.sensors) + rng.uniform(0.3, 2.0)
        self._sensors = [
            VirtualSensor(sensor, random_faults(kind, rng), half_width_m, rng, furniture) for sensor in true_rig.sensors
        ]

    def empty_room(self, count: int, rng: np.random.Generator) -> dict[str, list[np.ndarray]]:
        return {each.sensor.name: [each.shoot([], rng)[0] for _ in range(count)] for each in self._sensors}

    def shoot(
        self,
        surfaces: Sequence[Surface],
        time_s: float,
        rng: np.random.Generator,
        masks: bool = False,
        empty_room: dict[str, list[np.ndarray]] | None = None,
    ) -> FrameSet:
        """One instant. Passing `empty_room` saves time by reusing its pixels away from the surfaces."""
        depth, outlines = {}, {}
        for each in self._sensors:
            name = each.sensor.name
            depth[name], mask = each.shoot(surfaces, rng, empty_room[name][-1] if empty_room else None)
            if masks:
                outlines[name] = _segmented(mask, rng)
        return FrameSet(time_s=time_s, depth=depth, masks=outlines)


def random_darkness(figure: Figure, rng: np.random.Generator) -> np.ndarray:
    """For each vertex, the share of readings lost to black hair or cloth."""
    by_material = (rng.random(5) < _DARK_CHANCES) * rng.uniform(0.2, [1, 1.6, 0.7, 0.7, 1.2])
    return by_material[figure.materials]


def _segmented(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mask as a segmentation network gives it: shifted, too fat or thin, and short of the thinnest parts."""
    mask = np.roll(mask, rng.integers(-1, 2, 2), (0, 1))
    operation = (cv2.MORPH_DILATE, cv2.MORPH_ERODE, cv2.MORPH_OPEN, cv2.MORPH_CLOSE)[rng.integers(4)]
    side = 3 if operation in (cv2.MORPH_DILATE, cv2.MORPH_ERODE) else int(rng.choice([3, 5, 7]))
    return cv2.morphologyEx(mask, operation, np.ones((side, side), np.uint8)) * np.uint8(255)
