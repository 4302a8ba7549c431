"""Single instants of random people in random poses: what models are trained on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import Figure, random_body
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.motion.joints import JOINTS
from voxcap.simulation import postures
from voxcap.simulation.clothes import dress
from voxcap.simulation.render import Surface
from voxcap.simulation.sensors import SENSOR_KINDS, middle_of, random_rig
from voxcap.simulation.solids import box, random_furniture
from voxcap.simulation.studio import Studio, random_darkness

_POSES_PER_FIGURE = 4
_RECORDED_SHARE = 0.5
_FURNITURE_ALONE = 0.04
_BESIDE_FURNITURE = 0.06
_SENSORS_MISSING = 0.04
_POSTURE_WEIGHTS = {"standing": 3.5, "reaching": 2, "one leg": 2.5, "knee across": 2, "sitting": 1.5, "anything": 2}


class Stills(NamedTuple):
    """One room. Each shot is the frames and the true joints (20, 3), which are NaN if it shows only furniture."""

    rig: Rig
    background: dict[str, list[np.ndarray]]
    shots: Iterator[tuple[FrameSet, np.ndarray]]


def random_stills(count: int, recorded_poses: np.ndarray, rng: np.random.Generator, rig: Rig | None = None) -> Stills:
    """`count` shots by one random rig, or by the given one. `recorded_poses` may be empty."""
    kind, close = SENSOR_KINDS[rng.random() < 0.3], rig is None and rng.random() < 0.15
    rig = rig or random_rig(rng.choice([3, 4, 5, 6, 8], p=[0.47, 0.35, 0.06, 0.06, 0.06]), kind, rng, close)
    studio = Studio(rig, kind, rng, calibration_error_m=rng.uniform(0.002, 0.014))
    empty_room, masks = studio.empty_room(3, rng), rng.random() < (0.6 if close else 0.1)
    middle_m = middle_of(rig)

    def shots() -> Iterator[tuple[FrameSet, np.ndarray]]:
        for index in range(count):
            if index % _POSES_PER_FIGURE == 0:
                figure = dress(random_body(rng), rng)
            surfaces, joints_m = _random_scene(figure, recorded_poses, rng)
            shift_m = middle_m + np.array([*rng.normal(0, 0.1 if close else 0.3, 2), 0])
            surfaces = [surface._replace(vertices_m=surface.vertices_m + shift_m) for surface in surfaces]
            frames = studio.shoot(surfaces, index / 30, rng, masks, empty_room)
            if rng.random() < _SENSORS_MISSING:
                working = rng.permutation(studio.rig.names)[: rng.choice([1, 2, 2])]
                frames = replace(frames, depth={name: frames.depth[name] for name in working})
            yield frames, joints_m + shift_m

    return Stills(studio.rig, {} if masks or rng.random() < 0.2 else empty_room, shots())


def random_pose(figure: Figure, recorded_poses: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A recorded or generated pose, sometimes with another's arms or with hands on the body."""
    weights = np.array([_POSTURE_WEIGHTS.get(name, 1.0) for name in postures.POSTURES])

    def draw() -> np.ndarray:
        if len(recorded_poses) and rng.random() < _RECORDED_SHARE:
            pose = recorded_poses[rng.integers(len(recorded_poses))].copy()
        else:
            pose = postures.random_posture(rng.choice(list(postures.POSTURES), p=weights / weights.sum()), rng)
        return arm.mirrored(pose) if rng.random() < 0.5 else pose

    for _ in range(20):
        pose = draw()
        if rng.random() < 0.2:
            arms = arm.both_sides(arm.UPPER_ARM, arm.FOREARM)
            pose[arms] = draw()[arms]
        if rng.random() < 0.15:
            postures.rest_hands(pose, figure, rng)
        postures.follow_with_clavicles(pose, rng.uniform(0, 1.2))
        pose = pose @ postures.random_manner(rng)
        if not postures.passes_through_itself(figure.posed_landmarks(pose), figure.height_m):
            break
    return pose


def _random_scene(
    figure: Figure, recorded_poses: np.ndarray, rng: np.random.Generator
) -> tuple[list[Surface], np.ndarray]:
    heading, chance = arm.turn("z", rng.uniform(0, 360)), rng.random()
    if chance < _FURNITURE_ALONE:
        vertices_m, faces = random_furniture(rng)
        return [Surface(vertices_m @ heading.T, faces, np.zeros(len(vertices_m)))], np.full((len(JOINTS), 3), np.nan)
    pose = random_pose(figure, recorded_poses, rng)
    pose[arm.PELVIS] = heading @ pose[arm.PELVIS]
    vertices_m, joints_m = figure.posed(pose)
    lift_m = -vertices_m[:, 2].min() + rng.uniform(-0.03, 0.02) + (rng.random() < 0.15) * rng.uniform(0, 0.25)
    shift_m = np.array([*-joints_m[:, :2].mean(axis=0), lift_m])
    surfaces = [Surface(vertices_m + shift_m, figure.faces, random_darkness(figure, rng))]
    if chance > 1 - _BESIDE_FURNITURE:
        if 0.3 < lift_m < 0.7:  # a seat
            size_m = np.array([*rng.uniform(0.3, 0.55, 2), lift_m - 0.1])
            vertices_m, faces = box(size_m * [0, 0, 0.5], size_m)
        else:
            vertices_m, faces = random_furniture(rng)
            vertices_m = vertices_m + np.array([0.25 - vertices_m[:, 0].min(), 0, 0])
        vertices_m = vertices_m @ arm.turn("z", rng.uniform(0, 360)).T + shift_m * [1, 1, 0]
        surfaces.append(Surface(vertices_m, faces, np.zeros(len(vertices_m))))
    return surfaces, joints_m + shift_m
