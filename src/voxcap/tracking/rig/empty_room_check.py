"""Whether someone stood in the images of the empty room."""

from collections.abc import Mapping

import cv2
import numpy as np

from voxcap.calibration.poses import transform
from voxcap.calibration.rig import Rig
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.snapshots import Snapshots, clearly_nearer, nearest_around

_HEIGHTS_M = (0.2, 2.3)  # clear of the floor and of the ceiling
_FARTHEST_M = 5.0
_CELL_M = 0.1  # things that are farther apart than this, seen from above, are separate
_HALF_WIDTH_CELLS = 100
_LEAST_POINTS = 150
_LEAST_GONE_SHARE = 0.03  # of its points, in some frame: someone who stays on the spot still moves their arms
_TOPS_M = (0.9, 2.25)  # from a child, or someone seated, to raised hands
_WIDEST_M = 2.0
_HEAD_M = 0.15  # the top of a person is narrow, and that of a shelf or a door is not
_WIDEST_HEAD_M = 0.32
_TRUNK_SHARES = (0.55, 0.75)  # of their height
_TRUNK_WIDTHS_M = (0.15, 1.0)


def check_empty_room(rig: Rig, snapshots: Mapping[str, Snapshots]) -> list[Finding]:
    """A finding if the empty room holds something of a person's shape that later moves or is gone."""
    rooms = []
    for sensor in rig.sensors:
        if (own := snapshots.get(sensor.name)) is not None and own.has_empty_room:
            rooms.append(_room_points(own, own.to_world(sensor)))
    if not rooms:
        return []
    points_m, gone = (np.concatenate(each) for each in zip(*rooms, strict=True))
    if not gone.any():
        return []
    cells = np.floor((points_m[:, :2] - np.median(points_m[:, :2], axis=0)) / _CELL_M).astype(int)
    cells = tuple((cells + _HALF_WIDTH_CELLS).clip(0, 2 * _HALF_WIDTH_CELLS).T)
    counts = np.zeros((2 * _HALF_WIDTH_CELLS + 1,) * 2, int)
    np.add.at(counts, cells, 1)
    things = cv2.connectedComponents((counts > 2).view(np.uint8), connectivity=8)[1][cells]
    for thing in np.unique(things[gone & (things > 0)]):
        own_m = points_m[things == thing]
        if len(own_m) >= _LEAST_POINTS and gone[things == thing].mean() > _LEAST_GONE_SHARE and _is_person(own_m):
            x_m, y_m = np.median(own_m[:, :2], axis=0)
            message = (
                f"Someone is in the images of the empty room, at x = {x_m:.1f} m, y = {y_m:.1f} m, so people are "
                "partly invisible there. Record the empty room again, or delete the background folders."
            )
            return [Finding("background", None, message)]
    return []


def _room_points(snapshots: Snapshots, to_world: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The room's world points (N, 3) at people's heights, and whether a later image sees past each."""
    room_m = np.where(np.isnan(snapshots.lens.rays[..., 0]) | (snapshots.room_m > _FARTHEST_M), 0, snapshots.room_m)
    gone = np.zeros(room_m.shape, bool)
    for depth_m in snapshots.depths_m:
        if depth_m.any():
            gone |= clearly_nearer(room_m, nearest_around(depth_m, 3))
    points_m = transform(to_world, snapshots.lens.unproject(room_m))
    kept = (points_m[:, 2] > _HEIGHTS_M[0]) & (points_m[:, 2] < _HEIGHTS_M[1])
    return points_m[kept], gone[room_m > 0][kept]


def _is_person(points_m: np.ndarray) -> bool:
    heights_m = points_m[:, 2]
    top_m = np.percentile(heights_m, 99.5)
    trunk = (heights_m > _TRUNK_SHARES[0] * top_m) & (heights_m < _TRUNK_SHARES[1] * top_m)
    head = heights_m > top_m - _HEAD_M
    return bool(
        _TOPS_M[0] < top_m < _TOPS_M[1]
        and _width_m(points_m) < _WIDEST_M
        and _TRUNK_WIDTHS_M[0] < _width_m(points_m[trunk]) < _TRUNK_WIDTHS_M[1]
        and (_width_m(points_m[head]) < _WIDEST_HEAD_M or head.sum() < 0.1 * trunk.sum())  # or raised hands
    )


def _width_m(points_m: np.ndarray) -> float:
    """Seen from above, in the direction in which it is greatest."""
    if len(points_m) < 3:
        return 0.0
    along = np.linalg.eigh(np.cov(points_m[:, :2].T))[1][:, 1]
    return float(np.ptp(np.percentile(points_m[:, :2] @ along, [5, 95])))
