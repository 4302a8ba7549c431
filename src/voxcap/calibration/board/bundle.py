"""Bundle adjustment: the cameras' and the board's poses that best explain every corner seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.poses import invert, make_pose, transform

_MAX_STEPS = 40
_ROBUST_PX = 4.0  # real lenses and timing miss by a pixel or two; a tighter loss lets some cameras outvote the rest


@dataclass(frozen=True, eq=False)
class BoardObservation:
    """The board in one picture: corners in the board's frame (N, 3), and their pixels (N, 2)."""

    camera: int
    instant: int
    corners_m: np.ndarray
    pixels: np.ndarray


def project(camera: ColourCamera, points_camera_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pixels (N, 2), and their derivatives by the points (N, 2, 3)."""
    still = np.zeros(3)
    pixels, slopes = cv2.projectPoints(points_camera_m, still, still, camera.camera_matrix, _distortion(camera))
    return pixels.reshape(-1, 2), slopes[:, 3:6].reshape(-1, 2, 3)


def misses_px(camera: ColourCamera, view: BoardObservation, camera_from_board: np.ndarray) -> np.ndarray:
    """(N,) how far each corner lands from where it was seen."""
    points = transform(camera_from_board, view.corners_m)
    return np.where(points[:, 2] > 0, np.linalg.norm(project(camera, points)[0] - view.pixels, axis=1), 1e6)


def board_poses(camera: ColourCamera, view: BoardObservation) -> list[np.ndarray]:
    """The `camera_from_board` poses that fit, best first. A flat board far away fits two about equally well."""
    _, turns, shifts, _ = cv2.solvePnPGeneric(
        view.corners_m, view.pixels, camera.camera_matrix, _distortion(camera), flags=cv2.SOLVEPNP_IPPE
    )
    poses = [make_pose(cv2.Rodrigues(turn)[0], shift) for turn, shift in zip(turns, shifts, strict=True)]
    return [pose for pose in poses if np.isfinite(pose).all()]


def adjust(
    cameras: Sequence[ColourCamera],
    views: Sequence[BoardObservation],
    world_from_cameras: np.ndarray,
    world_from_boards: np.ndarray,
    move_cameras: bool = True,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Levenberg-Marquardt with a Cauchy loss. The first camera stays where it is.

    Returns:
        Both sets of poses, and each camera's doubt (cameras,): the standard deviation of its position against
        the first, in metres for each pixel of noise on the corners.
    """
    count = len(cameras)
    free = np.arange(6, 6 * count if move_cameras else 0)
    poses = np.concatenate([world_from_cameras, world_from_boards])
    damping, state = 1e-4, _linearise(cameras, views, poses)
    for _ in range(_MAX_STEPS):
        cost, blocks, links, gradient = state
        # Each board is tied to cameras only, so the boards are eliminated first.
        damped = blocks * (1 + damping * np.eye(6)) + 1e-9 * np.eye(6)
        board_inverses = np.linalg.inv(damped[count:])
        carried = links @ board_inverses
        system = -np.einsum("bik,bjk->ij", carried, links)
        for index in range(count):
            system[6 * index : 6 * index + 6, 6 * index : 6 * index + 6] += damped[index]
        covariance = np.zeros_like(system)
        covariance[np.ix_(free, free)] = np.linalg.inv(system[np.ix_(free, free)])
        camera_steps = covariance @ (np.einsum("bik,bk->i", carried, gradient[count:]) - gradient[:count].ravel())
        board_steps = -np.einsum("bij,bj->bi", board_inverses, gradient[count:] + camera_steps @ links)
        steps = np.vstack([camera_steps.reshape(-1, 6), board_steps])
        trial = poses @ np.array([make_pose(cv2.Rodrigues(step[:3])[0], step[3:]) for step in steps])
        trial_state = _linearise(cameras, views, trial)
        if trial_state[0] <= cost:
            poses, state, damping = trial, trial_state, damping / 10
            if cost - state[0] < 1e-6 * cost and damping < 1e-6:
                break
        else:
            damping = max(10 * damping, 1e-6)
    return poses[:count], poses[count:], np.sqrt(abs(np.diag(covariance)).reshape(-1, 6)[:, 3:].sum(axis=1))


def _linearise(
    cameras: Sequence[ColourCamera], views: Sequence[BoardObservation], poses: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The cost, each pose's own 6x6 block, each board's links to the cameras, and the gradient.

    A step turns and shifts a pose in its own frame.
    """
    count, cost = len(cameras), 0.0
    blocks, gradient = np.zeros((len(poses), 6, 6)), np.zeros((len(poses), 6))
    links = np.zeros((len(poses) - count, 6 * count, 6))
    for view in views:
        board = count + view.instant
        camera_from_board = invert(poses[view.camera]) @ poses[board]
        points = transform(camera_from_board, view.corners_m)
        pixels, slopes = project(cameras[view.camera], points)
        squared = ((pixels - view.pixels) ** 2).sum(axis=1) / _ROBUST_PX**2
        cost += np.log1p(squared).sum()
        roots = 1 / np.sqrt(1 + squared[:, None])
        misses, slopes = (roots * (pixels - view.pixels)).ravel(), roots[..., None] * slopes
        by_camera = -_by_step(points, slopes)
        by_board = _by_step(view.corners_m, slopes @ camera_from_board[:3, :3])
        for index, rows in ((view.camera, by_camera), (board, by_board)):
            blocks[index] += rows.T @ rows
            gradient[index] += misses @ rows
        links[view.instant, 6 * view.camera : 6 * view.camera + 6] += by_camera.T @ by_board
    return cost, blocks, links, gradient


def _by_step(points_m: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.concatenate([np.cross(points_m[:, None], slopes), slopes], axis=2).reshape(-1, 6)


def _distortion(camera: ColourCamera) -> np.ndarray:
    return np.array(camera.distortion or (0.0,) * 4)
