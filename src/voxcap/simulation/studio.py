"""A simulated room with its sensors, and the people in it."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from voxcap.body.shape import Figure
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.simulation.render import Surface, VirtualSensor
from voxcap.simulation.rooms import close_walls, square_room
from voxcap.simulation.sensors import miscalibrated, random_faults, with_dark_floor
from voxcap.simulation.solids import Mesh

# The chance that skin, hair, a top, trousers and shoes are dark enough to lose readings.
_DARK_CHANCES = np.array([0.0, 0.35, 0.08, 0.08, 0.25])
_ALL_LOST = 2.0


class Studio:
    """Renders with the true rig. `rig` is `calibration_error_m` off, as a user's calibration would be.

    A `cramped` room has walls and a ceiling where people are looked for. Each sensor reads a `dark_floor` roughly, and
    at a height of its own.
    """

    def __init__(
        self,
        true_rig: Rig,
        kind: str,
        rng: np.random.Generator,
        calibration_error_m: float = 0.005,
        furniture: Sequence[Surface] = (),
        cramped: bool = False,
        dark_floor: bool = False,
    ) -> None:
        self.rig = miscalibrated(true_rig, calibration_error_m, rng)
        half_width_m = max(abs(sensor.position_m[:2]).max() for sensor in true_rig.sensors) + rng.uniform(0.3, 2.0)
        room = np.vstack([square_room(half_width_m), *([close_walls(true_rig, rng)] if cramped else [])])
        self._sensors = []
        for sensor in true_rig.sensors:
            faults = with_dark_floor(random_faults(kind, rng), rng) if dark_floor else random_faults(kind, rng)
            self._sensors.append(VirtualSensor(sensor, faults, room, rng, furniture))

    def empty_room(self, count: int, rng: np.random.Generator) -> dict[str, list[np.ndarray]]:
        return {each.sensor.name: [each.shoot([], rng)[0] for _ in range(count)] for each in self._sensors}

    def shoot(
        self,
        surfaces: Sequence[Surface] | Mapping[str, Sequence[Surface]],
        time_s: float,
        rng: np.random.Generator,
        masks: bool = False,
        empty_room: dict[str, list[np.ndarray]] | None = None,
    ) -> FrameSet:
        """One frame, of the same surfaces or of each sensor's own.

        Passing `empty_room` saves time by reusing its pixels away from the surfaces.
        """
        depth, outlines = {}, {}
        for each in self._sensors:
            name = each.sensor.name
            own = surfaces[name] if isinstance(surfaces, Mapping) else surfaces
            depth[name], mask = each.shoot(own, rng, empty_room[name][-1] if empty_room else None)
            if masks:
                outlines[name] = _segmented(mask, rng)
        return FrameSet(time_s=time_s, depth=depth, masks=outlines)


def plain_surface(mesh: Mesh) -> Surface:
    return Surface(*mesh, np.zeros(len(mesh[0])))


def random_darkness(figure: Figure, rng: np.random.Generator) -> np.ndarray:
    """For each vertex, the share of readings lost to black hair or cloth, or to a reflector."""
    by_material = (rng.random(5) < _DARK_CHANCES) * rng.uniform(0.2, [1, 1.6, 0.7, 0.7, 1.2])
    return np.append(by_material, _ALL_LOST)[figure.materials]


def _segmented(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mask as a segmentation network gives it: shifted, too fat or thin, and short of the thinnest parts."""
    mask = np.roll(mask, rng.integers(-1, 2, 2), (0, 1))
    operation = (cv2.MORPH_DILATE, cv2.MORPH_ERODE, cv2.MORPH_OPEN, cv2.MORPH_CLOSE)[rng.integers(4)]
    side = 3 if operation in (cv2.MORPH_DILATE, cv2.MORPH_ERODE) else int(rng.choice([3, 5, 7]))
    return cv2.morphologyEx(mask, operation, np.ones((side, side), np.uint8)) * np.uint8(255)
