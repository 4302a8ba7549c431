"""Calibration from a board that the sensors see in pairs: chained round the ring, then adjusted jointly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from voxcap.calibration.board.bundle import BoardObservation, adjust, board_poses, misses_px
from voxcap.calibration.board.detections import Detection
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.floor import Plane, find_floor, guess_up, stand_on_floor
from voxcap.calibration.poses import chain, invert, poses_of, transform, with_poses
from voxcap.calibration.result import GOOD_RESIDUAL_M, Calibration
from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError

_MIN_SHARED = 3
_ENOUGH_VIEWS = 8
_MOST_TRIED = 16
_POOR_MISS_PX = 2.5
_POOR_DOUBT_M = 0.02  # against the first camera, so about twice what is left once the world is chosen
_LEAST_NOISE_PX = 0.15
BOARD_MEASURE = "median distance from a board corner to the ray along which it was seen"


@dataclass(frozen=True, eq=False, kw_only=True)
class BoardCalibration(Calibration):
    """`world_from_boards` is where the board was, by the time of each detection that was used."""

    world_from_boards: dict[float, np.ndarray]


def calibrate_from_board(
    rig: Rig,
    cameras: Sequence[ColourCamera],
    board: Board,
    detections: dict[float, Detection],
    rooms_m: Sequence[np.ndarray] | None = None,
) -> BoardCalibration:
    """Place the sensors from nothing; the poses in `rig` are ignored.

    Args:
        cameras: those that saw the board, in the rig's order.
        rooms_m: each sensor's still points in its own frame, in which to find the floor.
    """
    _require_seen(rig, board, detections.values())
    times_s = [time_s for time_s, detection in detections.items() if len(detection) > 1]
    views = views_of(board, [detections[time_s] for time_s in times_s])
    fits = {view: poses for view in views if (poses := board_poses(cameras[view.camera], view))}
    world_from_cameras = _chained(rig, cameras, fits)
    boards = np.array([place_board(cameras, world_from_cameras, seen) for seen in _by_instant(views, len(times_s))])
    world_from_cameras, boards, _ = adjust(cameras, views, world_from_cameras, boards)

    # A blurred picture, or one taken out of step, spoils a whole view rather than single corners.
    misses = np.array([np.median(_misses(cameras, world_from_cameras, boards, view)[0]) for view in views])
    kept = [view for view, miss in zip(views, misses, strict=True) if miss < max(1.0, 4 * np.median(misses))]
    world_from_cameras, boards, doubts = adjust(cameras, kept, world_from_cameras, boards)

    poses = world_from_cameras @ np.array([invert(camera.depth_from_color) for camera in cameras])
    middle = np.median([transform(pose, board.corners_m.mean(axis=0)) for pose in boards], axis=0)
    floor, note = _floor(rooms_m, poses, middle)
    placed = with_poses(rig, stand_on_floor(poses, floor, middle))
    new_from_old = poses_of(placed)[0] @ invert(poses[0])
    residuals, faults, points = {}, {}, {}
    for index, name in enumerate(rig.names):
        own = [view for view in views if view.camera == index]
        miss_px, miss_m = np.median(np.hstack([_misses(cameras, world_from_cameras, boards, v) for v in own]), axis=1)
        residuals[name] = float(miss_m)
        points[name] = np.vstack([transform(new_from_old @ boards[view.instant], view.corners_m) for view in own])
        doubt_m = doubts[index] * max(miss_px, _LEAST_NOISE_PX)
        if fault := _fault(sum(view.camera == index for view in kept), miss_px, miss_m, doubt_m):
            faults[name] = fault
    return BoardCalibration(
        rig=placed,
        residuals_m=residuals,
        measure=BOARD_MEASURE,
        faults=faults,
        notes=(f"Two or more cameras saw the board at {len(times_s)} instants.", note),
        points_m=points,
        world_from_boards={times_s[view.instant]: new_from_old @ boards[view.instant] for view in kept},
    )


def views_of(board: Board, detections: Sequence[Detection]) -> list[BoardObservation]:
    corners_m = board.corners_m
    return [
        BoardObservation(camera, instant, corners_m[corners.ids], corners.pixels)
        for instant, detection in enumerate(detections)
        for camera, corners in detection.items()
    ]


def place_board(
    cameras: Sequence[ColourCamera], world_from_cameras: np.ndarray, views: Sequence[BoardObservation]
) -> np.ndarray:
    """Of the poses that single views of one board suggest, the `world_from_board` that suits them all best."""

    def miss_px(pose: np.ndarray) -> float:
        return sum(misses_px(cameras[v.camera], v, invert(world_from_cameras[v.camera]) @ pose).mean() for v in views)

    tried = (
        world_from_cameras[view.camera] @ pose for view in views for pose in board_poses(cameras[view.camera], view)
    )
    return min(tried, key=miss_px, default=np.eye(4))


def _by_instant(views: Iterable[BoardObservation], count: int) -> list[list[BoardObservation]]:
    groups: list[list[BoardObservation]] = [[] for _ in range(count)]
    for view in views:
        groups[view.instant].append(view)
    return groups


def _require_seen(rig: Rig, board: Board, detections: Iterable[Detection]) -> None:
    if len(rig.sensors) < 2:
        raise VoxcapError("It has one sensor, and calibration places sensors against each other. Record two or more.")
    seeing = {camera for detection in detections for camera in detection}
    if blind := [name for index, name in enumerate(rig.names) if index not in seeing]:
        raise VoxcapError(
            f"No {board} was found by {', '.join(blind)}. Check --squares (count squares, across by down), "
            "--chessboard and --dictionary. If they are right, use a larger board, more light, or move it more slowly."
        )


def _chained(rig: Rig, cameras: Sequence[ColourCamera], fits: dict[BoardObservation, list[np.ndarray]]) -> np.ndarray:
    seen = [{view.instant: view for view in fits if view.camera == index} for index in range(len(cameras))]
    links = {}
    for a, b in combinations(range(len(cameras)), 2):
        pairs = [(view, seen[b][instant]) for instant, view in seen[a].items() if instant in seen[b]]
        if len(pairs) >= _MIN_SHARED:
            some = pairs[:: -(-len(pairs) // _MOST_TRIED)]
            tried = [in_a @ invert(in_b) for x, y in some for in_a in fits[x] for in_b in fits[y]]
            misses = [
                np.median([misses_px(cameras[a], x, pose @ fits[y][0]).mean() for x, y in some]) for pose in tried
            ]
            links[a, b] = len(pairs) / (1 + min(misses)), tried[np.argmin(misses)]
    poses = chain(len(cameras), links)
    if apart := [name for name, pose in zip(rig.names, poses, strict=True) if pose is None]:
        linked = ", ".join(name for name in rig.names if name not in apart)
        raise VoxcapError(
            f"{', '.join(apart)} saw the board at the same time as {linked} fewer than {_MIN_SHARED} times. Record "
            "again, and hold the board facing midway between each sensor and the next, a step back from the middle."
        )
    return np.array(poses)


def _misses(
    cameras: Sequence[ColourCamera],
    world_from_cameras: np.ndarray,
    world_from_boards: np.ndarray,
    view: BoardObservation,
) -> np.ndarray:
    """(2, N) in pixels and in metres."""
    camera, pose = cameras[view.camera], invert(world_from_cameras[view.camera]) @ world_from_boards[view.instant]
    return misses_px(camera, view, pose) * np.array([[1], [abs(pose[2, 3]) / camera.fx]])


def _floor(rooms_m: Sequence[np.ndarray] | None, poses: np.ndarray, middle_m: np.ndarray) -> tuple[Plane, str]:
    if rooms_m is not None and (floor := find_floor(rooms_m, poses)) is not None:
        return floor, "The floor was found, and is at z = 0."
    up = guess_up(poses)
    return Plane(up, 1 - float(up @ middle_m)), (
        "No floor was found, so up is a guess and z = 0 is a metre under the board. "
        "Before tracking, lay the board on the floor and run `voxcap calibrate origin`."
    )


def _fault(views: int, miss_px: float, miss_m: float, doubt_m: float) -> str | None:
    if miss_px > _POOR_MISS_PX or miss_m > GOOD_RESIDUAL_M:
        return (
            f"Its corners miss by {miss_px:.1f} pixels. Mount the board on something flat and stiff, move it slowly, "
            "and check that the sensor stood still and that its lens values are for this resolution."
        )
    if views < _ENOUGH_VIEWS or doubt_m > _POOR_DOUBT_M:
        return (
            f"It shared {views} views of the board, too few or too alike to place it surely. "
            "Record again with the board high and low, near and far, between this sensor and each neighbour."
        )
    return None
