"""What calibration needs of depth images: the still room, and the people in it, in each sensor's own frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from voxcap.calibration.sensor import Sensor

_MAX_RANGE_M = 6.0
_ROOM_POINTS = 20_000
_PEOPLE_POINTS = 15_000
_MIN_PEOPLE_POINTS = 100
_MIN_PATCH_M2 = 0.01
_MIN_BODY_M2 = 0.08
_LIMB_REACH_M = 1.2


@dataclass(frozen=True, eq=False)
class DepthScene:
    """Points (N, 3) in metres in one sensor's frame.

    Attributes:
        room_m: what stands still. Empty if the sensor shows only people.
        people_m: frame number to the people in that frame, for the frames that show someone.
    """

    room_m: np.ndarray
    people_m: Mapping[int, np.ndarray]


def split_scene(
    sensor: Sensor,
    depth: Mapping[int, np.ndarray],
    background: Sequence[np.ndarray] = (),
    masks: Mapping[int, np.ndarray] | None = None,
) -> DepthScene:
    """Part one sensor's depth images, by frame number, into room and people. The sensor's pose is not used.

    People are where `masks` say, or else in front of the empty room in `background`. With no `background`,
    the room is the farthest that each pixel often sees.
    """
    depth = {number: sensor.unmirrored(image) for number, image in depth.items()}
    masks = {number: sensor.unmirrored(mask) for number, mask in (masks or {}).items()}
    background = [sensor.unmirrored(image) for image in background]
    sensor = replace(sensor, world_from_sensor=np.eye(4), flip_images=False)
    if len(background):
        ordered = _near_to_far(background)
        middle = (np.count_nonzero(ordered, axis=-1, keepdims=True) - 1).clip(0) // 2
        room = np.take_along_axis(ordered, middle, axis=-1)[..., 0]
    elif depth:
        unmasked = [np.where(masks[n] > 0, 0, image) if n in masks else image for n, image in depth.items()]
        ordered = _near_to_far(unmasked[:: -(-len(unmasked) // 24)])
        room = ordered[..., int(0.85 * (ordered.shape[-1] - 1))]
    else:
        return DepthScene(np.empty((0, 3)), {})
    room_m = room * np.float32(sensor.depth_scale)
    nearer_than_m = np.where(room > 0, 0.97 * room_m - 0.04, np.inf)
    people = {}
    for number, image in depth.items():
        depth_m = image * np.float32(sensor.depth_scale)
        chosen = masks[number] > 0 if number in masks else depth_m < nearer_than_m
        points = _points(sensor, image, _bodies(sensor, depth_m, chosen & _sound(depth_m)), _PEOPLE_POINTS)
        if len(points) >= _MIN_PEOPLE_POINTS:
            people[number] = points
    return DepthScene(_points(sensor, room, _sound(room_m), _ROOM_POINTS), people)


def _near_to_far(images: Sequence[np.ndarray]) -> np.ndarray:
    """Each pixel's readings in order, with "no reading" last: most often the room is out of range there."""
    return np.sort(np.stack(images, axis=-1).astype(np.uint16) - np.uint16(1), axis=-1) + np.uint16(1)


def _sound(depth_m: np.ndarray) -> np.ndarray:
    """Readings in range, less the flying pixels that hang between an edge and what lies behind."""
    return (abs(depth_m - cv2.medianBlur(depth_m, 3)) < 0.015 * depth_m) & (depth_m < _MAX_RANGE_M)


def _bodies(sensor: Sensor, depth_m: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The patches of chosen pixels that are large, or near a large one. Walls flicker at the limit of range."""
    count, labels, _, pixels = cv2.connectedComponentsWithStats(chosen.astype(np.uint8), connectivity=4)
    sizes, sums, squares = (np.bincount(labels[chosen], depth_m[chosen] ** power, count) for power in range(3))
    areas_m2 = squares / (sensor.fx * sensor.fy)
    patches = np.flatnonzero(areas_m2 > _MIN_PATCH_M2)
    rays = np.column_stack([(pixels[patches] - [sensor.cx, sensor.cy]) / [sensor.fx, sensor.fy], np.ones(len(patches))])
    centres_m = rays * (sums[patches] / sizes[patches])[:, None]
    bodies_m = centres_m[areas_m2[patches] > max(_MIN_BODY_M2, 0.35 * areas_m2.max())]
    kept = np.zeros(count, bool)
    kept[patches] = (np.linalg.norm(centres_m[:, None] - bodies_m, axis=2) < _LIMB_REACH_M).any(axis=1)
    return kept[labels.astype(int)]


def _points(sensor: Sensor, image: np.ndarray, chosen: np.ndarray, most: int) -> np.ndarray:
    if not chosen.any():
        return np.empty((0, 3))
    left, top, width, height = cv2.boundingRect(chosen.astype(np.uint8))
    box = np.s_[top : top + height, left : left + width]
    depth = np.where(chosen, image, 0).astype(np.float32)
    depth[box] = _smoothed(sensor, depth[box])
    return sensor.unproject(depth, stride=max(1, int(np.ceil(np.sqrt(np.count_nonzero(chosen) / most)))))


def _smoothed(sensor: Sensor, depth: np.ndarray) -> np.ndarray:
    """Noise along the rays tilts normals and so biases a fit. Smoothing does too, so it is kept to the noise's size."""
    before, middle, after = depth[:, :-4], depth[:, 2:-2], depth[:, 4:]
    whole = (before > 0) & (middle > 0) & (after > 0)
    if not whole.any():
        return depth
    noise = 0.6 * float(np.median(abs(before + after - 2 * middle)[whole]))  # a standard deviation, in depth units
    sigma_px = 0.6 * noise * sensor.fx / float(np.median(middle[whole]))
    if sigma_px < 0.5:
        return depth
    return cv2.bilateralFilter(depth, 2 * min(round(2 * sigma_px), 5) + 1, 3 * noise, sigma_px) * (depth > 0)
