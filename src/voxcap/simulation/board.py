"""Pictures of a calibration board, and the places where someone would hold it."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.calibration.board.pattern import Board
from voxcap.calibration.poses import invert, make_pose, transform
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.simulation.render import Surface

_MARGIN = 0.35  # of a square
_SQUARE_PX = 40
_SUBPIXELS = 3
_BLACK, _WHITE, _ROOM = 35, 215, 120
_BLUR_PX, _NOISE = 0.7, 2.5


def board_picture(camera: Sensor, board: Board, world_from_board: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A grey picture through the camera's lens, with blur and noise. The board's back is blank."""
    picture = np.full((camera.height, camera.width), _ROOM, np.uint8)
    board_from_camera = invert(world_from_board) @ camera.world_from_sensor
    outline = camera.project(board_surface(board, world_from_board).vertices_m)[0]
    if board_from_camera[2, 3] <= 0 or np.isnan(outline).any():
        return picture
    left, top = (outline.min(axis=0) - 12).clip(0).astype(int)
    right, bottom = (outline.max(axis=0) + 12).clip(0).astype(int)
    rays = camera.rays[top:bottom, left:right]
    if not rays.size:
        return picture
    fine = cv2.resize(rays, None, fx=_SUBPIXELS, fy=_SUBPIXELS, interpolation=cv2.INTER_LINEAR)
    directions = fine @ board_from_camera[:3, :2].T.astype(np.float32) + board_from_camera[:3, 2].astype(np.float32)
    hits = (
        board_from_camera[:2, 3] - board_from_camera[2, 3] * directions[..., :2] / directions[..., 2:]
    ) / board.square_m
    margin_px = round(_MARGIN * _SQUARE_PX)
    texture = np.where(np.pad(board.image(_SQUARE_PX), margin_px, constant_values=255) > 0, _WHITE, _BLACK)
    places = ((hits * [1, -1] + [0, board.rows]) * _SQUARE_PX + margin_px - 0.5).astype(np.float32)
    sharp = cv2.remap(texture.astype(np.float32), places[..., 0], places[..., 1], cv2.INTER_LINEAR, borderValue=_ROOM)
    part = cv2.GaussianBlur(cv2.resize(sharp, rays.shape[1::-1], interpolation=cv2.INTER_AREA), (0, 0), _BLUR_PX)
    picture[top:bottom, left:right] = (part + rng.normal(0, _NOISE, part.shape)).clip(0, 255)
    return picture


def board_surface(board: Board, world_from_board: np.ndarray) -> Surface:
    """The sheet, for depth images."""
    low, right, top = -_MARGIN, board.columns + _MARGIN, board.rows + _MARGIN
    corners_m = board.square_m * np.array([[low, low, 0], [right, low, 0], [right, top, 0], [low, top, 0]])
    return Surface(transform(world_from_board, corners_m), np.array([[0, 1, 2], [0, 2, 3]], np.int32), np.zeros(4))


def held_boards(rig: Rig, board: Board, per_pair: int, rng: np.random.Generator) -> list[np.ndarray]:
    """`world_from_board` poses about the middle of a ring, facing between each sensor and the next."""
    poses = []
    for sensor, neighbour in zip(rig.sensors, rig.sensors[1:] + rig.sensors[:1], strict=True):
        between = (sensor.position_m + neighbour.position_m) * [1, 1, 0]
        for _ in range(per_pair):
            middle_m = -0.3 * between / np.linalg.norm(between) + rng.uniform([-0.6, -0.6, 0.5], [0.6, 0.6, 1.7])
            facing = _unit(sensor.position_m - middle_m) + _unit(neighbour.position_m - middle_m)
            right = _unit(np.cross([0, 0, 1], facing))
            upright = np.column_stack([right, np.cross(_unit(facing), right), _unit(facing)])
            turn = upright @ Rotation.from_rotvec(rng.normal(0, [0.2, 0.08, 0.3])).as_matrix()
            poses.append(make_pose(turn, middle_m - turn @ board.corners_m.mean(axis=0)))
    return poses


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
