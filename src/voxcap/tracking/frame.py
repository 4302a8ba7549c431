"""One frame in each of the forms that tracking needs. The costly ones are made only when someone asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voxcap.fusion.foreground import View
from voxcap.fusion.segmentation import Segmenter, Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.pose.body_frame import BONE_RADII_M
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.model import Model
from voxcap.tracking.fit.observation import DepthGrids, Observation, observe

MAX_CELLS = 4500  # of one person's surface
_CLAIMING_PATCHES = 128  # the first patches are evenly spread too
_CLAIM_RADIUS_M = 0.06  # so many balls of this size cover a body
_STEPS = (0.3, 0.65, 1.0)
_BLENDS = np.vstack([t * np.eye(len(JOINTS))[1:] + (1 - t) * np.eye(len(JOINTS))[PARENTS[1:]] for t in _STEPS])
_RADII_M = np.tile(BONE_RADII_M[1:], len(_STEPS))


def anchor_balls(joints_m: np.ndarray) -> np.ndarray:
    """A skeleton as (M, 4) balls: x, y, z and radius in metres, along the bones whose ends are known."""
    known = _BLENDS @ np.isnan(joints_m[:, 0]) == 0
    return np.column_stack([_BLENDS @ np.nan_to_num(joints_m), _RADII_M])[known]


@dataclass(eq=False)
class Frame:
    """One instant's views.

    Attributes:
        number: counted from 0.
        floor_m: the height of the floor, if the sensors show it.
        earlier: the depth of a moment before, which shows what has moved; None at first.
        is_hurried, is_busy: live tracking is behind the clock; and it is or has lately been.
    """

    number: int
    views: list[View]
    time_s: float
    floor_m: float | None
    model: Model
    segmenter: Segmenter
    earlier: DepthGrids | None = None
    is_hurried: bool = False
    is_busy: bool = False

    @cached_property
    def observation(self) -> Observation:
        return observe(self.views, self.time_s, self.floor_m, self.is_hurried)

    def segments(self, people_m: Sequence[np.ndarray], remember: bool = False) -> Segments:
        """The foreground shared out among people with these joints (20, 3). `remember` is as in `Segmenter.split`."""
        return self.segmenter.split(self.views, [anchor_balls(joints_m) for joints_m in people_m], remember=remember)

    def unclaimed(self, bodies: Sequence[np.ndarray]) -> Segments:
        """The foreground, with only what lies on these bodies (P, 6) claimed, so that whoever touches them is not."""
        radii_m = np.full(_CLAIMING_PATCHES, _CLAIM_RADIUS_M)
        balls = [np.column_stack([centres[:_CLAIMING_PATCHES, :3], radii_m]) for centres in bodies]
        return self.segmenter.split(self.views, balls, spread=False)

    def query(self, joints_m: np.ndarray, others_m: Sequence[np.ndarray]) -> ForestQuery | None:
        """The voxels of the person with these joints, ready for the forests; None if nothing of their size is there."""
        segments = self.segments([joints_m, *others_m])
        members = np.flatnonzero(segments.owners == 0)
        if not MIN_CELLS // 2 <= len(members) <= 2 * MAX_CELLS:
            return None
        query = ForestQuery(self.model, segments.body(members))
        return query if len(query.sample) else None
