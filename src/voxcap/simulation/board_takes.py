"""Uncalibrated takes to try calibration on: of a board, and of a person with no board."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.body import armature as arm
from voxcap.body.shape import random_body
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.colour_camera import ColourCamera, write_colour_camera
from voxcap.calibration.poses import make_pose, with_poses
from voxcap.calibration.rig import Rig, write_rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.takes.images import image_name, write_png
from voxcap.simulation import postures
from voxcap.simulation.board import board_picture, board_surface
from voxcap.simulation.clothes import dress
from voxcap.simulation.render import Surface
from voxcap.simulation.studio import Studio, random_darkness

_PERIOD_US = 200_000
_FOCAL_PER_WIDTH = 0.474  # 93 degrees across
_COLOUR_DISTORTION = (0.08, -0.06, 0.0003, -0.0002, 0.02)


def write_board_take(
    folder: Path,
    true_rig: Rig,
    kind: str,
    board: Board,
    world_from_boards: Sequence[np.ndarray],
    rng: np.random.Generator,
    colour_width: int = 1920,
) -> None:
    """Each colour camera sits 32 mm from its depth camera and tilts 6 degrees, and its factory values err a little."""
    _write_depth(folder, true_rig, kind, [board_surface(board, pose) for pose in world_from_boards], rng)
    width, height, focal = colour_width, colour_width * 9 // 16, _FOCAL_PER_WIDTH * colour_width
    for sensor in true_rig.sensors:
        offset = make_pose(Rotation.from_euler("x", 6, degrees=True).as_matrix(), np.array([0.032, 0.002, -0.004]))
        lens = {"width": width, "height": height, "fx": focal, "fy": focal, "cx": width / 2 - 3, "cy": height / 2 + 5}
        camera = Sensor(name=sensor.name, distortion=_COLOUR_DISTORTION, **lens)  # type: ignore[arg-type]
        camera = replace(camera, world_from_sensor=sensor.world_from_sensor @ offset)
        slip = make_pose(Rotation.from_rotvec(rng.normal(0, 5e-4, 3)).as_matrix(), rng.normal(0, 5e-4, 3))
        focal_told, (cx, cy) = focal * rng.normal(1, 5e-4), rng.normal([camera.cx, camera.cy], 0.5)
        told = lens | {"fx": focal_told, "fy": focal_told, "cx": cx, "cy": cy, "distortion": _COLOUR_DISTORTION}
        write_colour_camera(folder / sensor.name / "color.json", ColourCamera(depth_from_color=offset @ slip, **told))  # type: ignore[arg-type]
        (folder / sensor.name / "color").mkdir()
        for index, pose in enumerate(world_from_boards):
            path = (folder / sensor.name / "color" / image_name(index * _PERIOD_US)).with_suffix(".jpg")
            path.write_bytes(cv2.imencode(".jpg", board_picture(camera, board, pose, rng))[1].tobytes())


def write_person_take(folder: Path, true_rig: Rig, kind: str, frames: int, rng: np.random.Generator) -> None:
    """One clothed person, in a new standing pose and place within 0.7 m of the middle in each frame."""
    figure = dress(random_body(rng), rng)
    darkness, surfaces = random_darkness(figure, rng), []
    for _ in range(frames):
        pose = postures.random_posture(rng.choice(["standing", "reaching"]), rng)
        pose[arm.PELVIS] = arm.turn("z", rng.uniform(0, 360)) @ pose[arm.PELVIS]
        vertices_m, joints_m = figure.posed(pose)
        shift_m = np.append(rng.uniform(-0.5, 0.5, 2) - joints_m[0, :2], -vertices_m[:, 2].min())
        surfaces.append(Surface(vertices_m + shift_m, figure.faces, darkness))
    _write_depth(folder, true_rig, kind, surfaces, rng)


def _write_depth(folder: Path, true_rig: Rig, kind: str, surfaces: Sequence[Surface], rng: np.random.Generator) -> None:
    write_rig(folder / "rig.json", with_poses(true_rig, [np.eye(4)] * len(true_rig.sensors)))
    studio = Studio(true_rig, kind, rng)
    for name, images in studio.empty_room(5, rng).items():
        for index, image in enumerate(images):
            write_png(folder / name / "background" / f"{index:02d}.png", image)
    for index, surface in enumerate(surfaces):
        for name, image in studio.shoot([surface], 0.0, rng).depth.items():
            write_png(folder / name / "depth" / image_name(index * _PERIOD_US), image)
