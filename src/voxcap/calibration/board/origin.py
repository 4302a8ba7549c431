"""Setting the world frame from a board that lies on the floor, as on a mocap system's origin."""

from collections.abc import Sequence

import numpy as np

from voxcap.calibration.board.bundle import adjust, misses_px
from voxcap.calibration.board.calibrate import BOARD_MEASURE, place_board, views_of
from voxcap.calibration.board.detections import Detection
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.floor import find_floor, level_from_world
from voxcap.calibration.poses import angle_deg, invert, poses_of, transform, with_poses
from voxcap.calibration.result import GOOD_RESIDUAL_M, Calibration
from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError

LAST_SECONDS = 2.0
_STILL_PX = 2.0
_ON_THE_FLOOR_M, _ON_THE_FLOOR_DEG = 0.06, 4.0


def set_origin(
    rig: Rig,
    cameras: Sequence[ColourCamera],
    board: Board,
    detections: dict[float, Detection],
    rooms_m: Sequence[np.ndarray] | None = None,
) -> Calibration:
    """Move a calibrated rig, as a whole, into the frame of a board that lies still throughout the detections.

    Where the floor is in view it gives the tilt and the height, which it does better than a small board.
    """
    poses = poses_of(rig)
    if np.ptp(poses, axis=0).max() < 1e-6:
        raise VoxcapError("Its sensors all have one pose. Calibrate them first, and give that rig with --rig.")
    if not detections:
        raise VoxcapError(
            f"No {board} was found in its last {LAST_SECONDS:g} seconds. End the recording with the board lying "
            "still and uncovered. From low sensors a board on the floor looks thin, so use a large one."
        )
    _require_still(rig, list(detections.values()))
    views = [view for detection in detections.values() for view in views_of(board, [detection])]
    world_from_cameras = poses @ np.array([camera.depth_from_color for camera in cameras])
    start = place_board(cameras, world_from_cameras, list({view.camera: view for view in views}.values()))
    world_from_board = adjust(cameras, views, world_from_cameras, start[None], move_cameras=False)[1][0]

    new_from_old = invert(world_from_board)
    note = "No floor was found, so the board alone gives the tilt and the height."
    if rooms_m is not None and (floor := find_floor(rooms_m, new_from_old @ poses)) is not None:
        level = level_from_world(floor, np.zeros(3))
        if abs(floor.offset_m) > _ON_THE_FLOOR_M or angle_deg(level) > _ON_THE_FLOOR_DEG:
            raise VoxcapError(
                f"The board is {floor.offset_m * 100:.0f} cm above the floor and at {angle_deg(level):.0f} degrees to "
                "it. Lay it flat on the floor for the end of the recording, and check --square-mm."
            )
        new_from_old, note = level @ new_from_old, "The floor was found, and is at z = 0."
    residuals = {}
    for index, (name, camera) in enumerate(zip(rig.names, cameras, strict=True)):
        pose = invert(world_from_cameras[index]) @ world_from_board
        if own := [misses_px(camera, view, pose) for view in views if view.camera == index]:
            residuals[name] = float(np.median(np.concatenate(own)) * abs(pose[2, 3]) / camera.fx)
    fault = "It sees the board elsewhere than the others do. Check --square-mm, or run `voxcap calibrate refine`."
    return Calibration(
        rig=with_poses(rig, new_from_old @ poses),
        residuals_m={name: residuals.get(name, np.nan) for name in rig.names},
        measure=BOARD_MEASURE,
        faults={name: fault for name, residual_m in residuals.items() if residual_m > GOOD_RESIDUAL_M},
        notes=(f"The origin is the board's marked corner, as seen by {', '.join(residuals)}.", note),
        points_m=dict.fromkeys(residuals, transform(new_from_old @ world_from_board, board.corners_m)),
    )


def _require_still(rig: Rig, detections: Sequence[Detection]) -> None:
    for index, name in enumerate(rig.names):
        seen = [detection[index] for detection in detections if index in detection]
        for corners in seen:
            _, here, last = np.intersect1d(corners.ids, seen[-1].ids, return_indices=True)
            if (
                len(here)
                and np.median(np.linalg.norm(corners.pixels[here] - seen[-1].pixels[last], axis=1)) > _STILL_PX
            ):
                raise VoxcapError(
                    f"{name} saw the board move in the last {LAST_SECONDS:g} seconds. "
                    "Lay it on the origin, and wait a few seconds before you end the recording."
                )
