"""How well a rig explains its sensors' snapshots, with no body model."""

from collections.abc import Sequence

import numpy as np

from voxcap.calibration.floor import Plane
from voxcap.calibration.poses import transform
from voxcap.tracking.rig.snapshots import USUAL_DEPTHS_M, Snapshots, nearest_around

_PROBES = 120  # of one sensor's points on people, in each frame
_LEAST_POINTS = 60
_SLACK_PX = 5  # coarse pixels: 6 cm each way, for a rough calibration
_IN_FRONT_M = 0.08
_BEHIND_M = 0.7  # a body is no deeper than this
FLOOR_WITHIN_M = 0.06  # a sensor may read a dark floor half of this too high or low
FLOOR_WITHIN_DEG = 2.5


class Consistency:
    """Scores sets of (sensors, 4, 4) matrices from each sensor's nominal points to the world.

    Attributes:
        has_people: two sensors see someone at the same time. Otherwise only the floor is scored.
    """

    def __init__(self, snapshots: Sequence[Snapshots]) -> None:
        self._snapshots = snapshots
        sees = np.array([[len(points) >= _LEAST_POINTS for points in each.people_points_m] for each in snapshots])
        self._sees = sees & (sees.sum(axis=0) > 1)
        self.has_people = bool(self._sees.any())
        random = np.random.default_rng(0)
        probes_m = [np.empty((0, 3))]
        for sensor, frame in np.argwhere(self._sees):
            probes_m.append(random.choice(snapshots[sensor].people_points_m[frame], _PROBES))
        self._probes_m = np.vstack(probes_m)
        self._owners, self._frames = np.argwhere(self._sees).repeat(_PROBES, axis=0).T
        self._anything_m = [np.array([nearest_around(d, _SLACK_PX) for d in each.depths_m]) for each in snapshots]
        self._people_m = [
            np.array([nearest_around(depth_m, _SLACK_PX) for depth_m in each.depths_m * each.people])
            for each in snapshots
        ]

    def score(self, to_world: np.ndarray) -> float:
        """About 0.9 for a good rig, and 0 or less for one that is quite wrong."""
        medians_m = np.linalg.norm(to_world[:, :3, 2], axis=1) * [each.median_m for each in self._snapshots]
        if not USUAL_DEPTHS_M[0] < np.median(medians_m) < 1.5 * USUAL_DEPTHS_M[1]:
            return -1.0  # a room ten times too large or small agrees with itself as well as the true one
        if not self.has_people:
            return float(np.mean([sees_floor(*each) for each in zip(self._snapshots, to_world, strict=True)]))
        scores = self._scores_by_sensor(to_world)
        return float(scores.mean() + scores.min()) / 2  # so that one bad sensor among many still shows

    def _scores_by_sensor(self, to_world: np.ndarray) -> np.ndarray:
        """The share of points that lie within a person as another sensor sees them, less those in its free space."""
        own = to_world[self._owners]
        world_m = np.einsum("nij,nj->ni", own[:, :3, :3], self._probes_m) + own[:, :3, 3]
        sums = np.zeros(len(to_world))
        counts = np.zeros(len(to_world))
        for seer, snapshots in enumerate(self._snapshots):
            chosen = np.flatnonzero((self._owners != seer) & self._sees[seer, self._frames])
            lens = snapshots.lens
            pixels, depths = lens.project(transform(np.linalg.inv(to_world[seer]), world_m[chosen]))
            u, v = np.rint(np.nan_to_num(pixels, nan=-1)).astype(int).T
            inside = (u >= 0) & (u < lens.width) & (v >= 0) & (v < lens.height)
            at = (self._frames[chosen], v * inside, u * inside)
            behind_m = depths - self._people_m[seer][at]
            within = (behind_m > -_IN_FRONT_M) & (behind_m < _BEHIND_M)
            in_free_space = depths - self._anything_m[seer][at] < -_IN_FRONT_M
            votes = inside * (within.astype(float) - in_free_space)
            sums += np.bincount(self._owners[chosen], votes, len(sums))
            counts += np.bincount(self._owners[chosen], minlength=len(sums))
            sums[seer] += votes.sum()
            counts[seer] += len(votes)
        return sums[counts > 0] / counts[counts > 0]


def in_world(plane: Plane, to_world: np.ndarray) -> Plane:
    """A plane in a sensor's nominal points, in the world."""
    normal = to_world[:3, :3] @ plane.normal
    scale = float(np.linalg.norm(normal))
    return Plane(normal / scale, plane.offset_m * scale - float(normal @ to_world[:3, 3]) / scale, plane.share)


def tilt_deg(plane: Plane) -> float:
    return float(np.degrees(np.arccos(np.clip(plane.normal[2], -1, 1))))


def sees_floor(snapshots: Snapshots, to_world: np.ndarray) -> bool:
    """Whether one of the sensor's planes is level, and at z = 0 a little way in front of it."""
    ahead_m = transform(to_world, np.array([0, 0, 2.0])) * [1, 1, 0]
    planes = [in_world(plane, to_world) for plane in snapshots.planes]
    return any(tilt_deg(each) < FLOOR_WITHIN_DEG and abs(each.heights_m(ahead_m)) < FLOOR_WITHIN_M for each in planes)
