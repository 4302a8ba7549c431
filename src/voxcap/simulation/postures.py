"""Poses from anatomical angles: the floor work, seats and self-contact that mocap libraries lack."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.armature import on_side, turn
from voxcap.body.shape import Figure

Range = tuple[float, float]


class Posture(NamedTuple):
    """Ranges in degrees. Pitch tips the whole body forwards; the rest are flexion unless named otherwise."""

    pitch: Range = (-5, 8)
    spine: Range = (-10, 15)
    hip: Range = (-12, 15)
    knee: Range = (0, 18)
    hip_abduction: Range = (-3, 14)
    shoulder: Range = (-15, 35)
    shoulder_abduction: Range = (4, 25)
    elbow: Range = (0, 70)
    hip_rotation: Range = (-15, 30)
    roll: Range = (-4, 4)
    toes_down: Range = (-15, 12)
    one_leg: bool = False  # the other leg stands


_FREE_ARMS = {"shoulder": (-45, 175), "shoulder_abduction": (-15, 90), "elbow": (0, 145)}
_POINTED = (-20, 55)
_STANCE = Posture(knee=(0, 30), hip_abduction=(-12, 14))
POSTURES: dict[str, Posture] = {
    "standing": Posture(),
    "reaching": Posture(spine=(-25, 30), hip_abduction=(0, 25), **_FREE_ARMS),  # type: ignore[arg-type]
    "one leg": Posture(
        (-20, 25), (-15, 25), (-35, 120), (0, 135), (-10, 55), (-40, 100), (5, 85), (0, 130), one_leg=True
    ),
    "knee across": Posture(
        (-10, 20), (-5, 40), (25, 115), (20, 125), (-40, 0), (-30, 90), (5, 85), (0, 140), (-20, 50), one_leg=True
    ),
    "legs crossed": Posture(hip=(-25, 35), knee=(0, 45), hip_abduction=(-18, 2), **_FREE_ARMS),  # type: ignore[arg-type]
    "bending": Posture((25, 95), (10, 65), (30, 100), (0, 35), (0, 25), (10, 150), (0, 50), (0, 60)),
    "bent double": Posture((70, 115), (35, 80), (70, 125), (0, 25), (0, 20), (60, 175), (0, 30), (0, 50)),
    "squatting": Posture((15, 50), (0, 45), (70, 130), (80, 150), (0, 35), (0, 120), (0, 45), (0, 130)),
    "sitting": Posture((-25, 15), (-5, 45), (60, 105), (50, 115), (-18, 25), (-10, 70), (4, 35), (15, 125)),
    "sitting on the floor": Posture((-40, 10), (0, 55), (55, 125), (0, 140), (0, 35), (-50, 90), (5, 40), (0, 90)),
    "cross-legged": Posture((-20, 5), (5, 45), (75, 105), (115, 150), (30, 55), (0, 60), hip_rotation=(45, 80)),
    "kneeling": Posture((-10, 30), (-20, 35), (-5, 90), (85, 155), (0, 20), (-20, 130), toes_down=_POINTED),
    "crawling": Posture((70, 105), (-25, 35), (55, 125), (75, 135), (0, 20), (60, 125), toes_down=_POINTED),
    "plank": Posture((65, 90), (-40, 10), (-12, 25), (0, 20), (0, 15), (20, 100), (5, 55), (0, 110)),
    "on the back": Posture((-95, -85), (-8, 25), (-3, 70), (0, 100), (0, 25), (-10, 30), (4, 120), toes_down=_POINTED),
    "on the front": Posture((85, 95), (-35, 3), (-15, 5), (0, 80), (0, 20), (-10, 20), (4, 160), toes_down=_POINTED),
    "on the side": Posture((-20, 20), (0, 50), (0, 100), (0, 120), (-8, 12), (20, 150), (-15, 20), roll=(80, 100)),
    "arching back": Posture((-75, -10), (-85, -25), (-35, 5), (10, 100), (0, 25), (70, 200), (0, 35), (0, 70)),
    "bridge": Posture((-115, -65), (-90, -20), (-35, 15), (50, 125), (0, 25), (130, 200), (0, 30), (0, 110)),
    "upside down": Posture((150, 205), (-35, 25), (-25, 90), (0, 90), (0, 45), (140, 185), roll=(-40, 40)),
    "anything": Posture((-180, 180), (-55, 65), (-25, 120), (0, 145), (-8, 45), roll=(-90, 90), **_FREE_ARMS),  # type: ignore[arg-type]
}

# Where a left wrist may rest: a landmark, and the mean and spread of an offset from it (left, back, up).
_RESTS = (
    (arm.LUMBAR, (0.19, -0.01, 0.02), 0.02),  # on the hip
    (arm.THIGH, (0.11, -0.04, -0.03), 0.02),  # by the side, or in a pocket
    (arm.LUMBAR, (0.06, -0.2, 0.0), 0.05),  # in front of the belly
    (arm.THORAX, (-0.09, -0.19, 0.04), 0.03),  # arms folded
    (arm.CHEST, (0.03, -0.21, 0.0), 0.05),  # on the chest
    (arm.PELVIS, (0.06, 0.16, 0.04), 0.03),  # behind the back
    (arm.SKULL, (0.07, -0.16, -0.13), 0.04),  # before the face
    (arm.SKULL, (0.12, 0.05, 0.02), 0.04),  # on the head
    (arm.SHIN, (0.04, -0.09, 0.1), 0.03),  # on the knee
)


def random_posture(name: str, rng: np.random.Generator) -> np.ndarray:
    """A pose of the named kind, facing -Y. The two sides are often alike, as they are in people."""
    posture, pose = POSTURES[name], np.tile(np.eye(3), (len(arm.BONES), 1, 1))
    looseness = {"anything": 2.0, "knee across": 1.6, "standing": 0.4}.get(name, 1.0)
    pose[arm.PELVIS] = turn("y", rng.uniform(*posture.roll)) @ turn("x", rng.uniform(*posture.pitch))
    sideways, twist = rng.normal(0, [9 * looseness, 17 * looseness])
    bend = rng.uniform(*posture.spine)
    pose[arm.LUMBAR : arm.CHEST + 1] = turn("x", bend / 3) @ turn("y", sideways / 3) @ turn("z", twist / 3)
    pose[arm.NECK : arm.HEAD + 1] = turn("x", rng.normal(bend / 6, 9)) @ turn("y", rng.normal(0, 4))

    shared, alike = rng.random(9), rng.choice([0.0, 0.75, 0.95], 2).repeat([5, 4])
    for side in arm.SIDES:
        legs = _STANCE if posture.one_leg and side == arm.RIGHT else posture
        ranges = [legs.hip, legs.hip_abduction, legs.hip_rotation, legs.knee, legs.toes_down]
        ranges += [posture.shoulder, posture.shoulder_abduction, (-60, 45), posture.elbow]
        low, high = np.array(ranges).T
        angles = low + (high - low) * (alike * shared + (1 - alike) * rng.random(9))
        set_leg(pose, side, *angles[:5])
        set_arm(pose, side, *angles[5:])
    return pose


def set_leg(
    pose: np.ndarray, side: int, flexion: float, abduction: float, rotation: float, knee: float, toes_down: float
) -> None:
    pose[arm.THIGH + side] = on_side(side, turn("x", -flexion) @ turn("y", -abduction) @ turn("z", rotation))
    pose[arm.SHIN + side], pose[arm.FOOT + side] = turn("x", knee), turn("x", toes_down)


def set_arm(pose: np.ndarray, side: int, flexion: float, abduction: float, rotation: float, elbow: float) -> None:
    hanging = turn("x", -flexion) @ turn("y", -abduction) @ turn("z", rotation) @ turn("y", 90)
    pose[arm.CLAVICLE + side] = np.eye(3)
    pose[arm.UPPER_ARM + side], pose[arm.FOREARM + side] = on_side(side, hanging), on_side(side, turn("z", -elbow))


def rest_hands(pose: np.ndarray, figure: Figure, rng: np.random.Generator) -> None:
    """Put one hand or both on the body, by two-bone inverse kinematics."""
    at, world = figure.posed_landmarks(pose), arm.world_rotations(pose)
    rest = rng.integers(len(_RESTS))
    for side in rng.permutation(arm.SIDES)[: rng.integers(1, 3)]:
        mark, offset_m, spread_m = _RESTS[rest if rng.random() < 0.7 else rng.integers(len(_RESTS))]
        mark += side if arm.CLAVICLE <= mark < arm.SKULL else 0
        flip = np.array([1 if side == arm.LEFT else -1, 1, 1])
        carrier = arm.THIGH + side if mark == arm.SHIN + side else arm.LANDMARK_BONES[mark]
        goal_m = at[mark] + world[carrier] @ (rng.normal(offset_m, spread_m) * flip * figure.height_m / 1.7)
        reach(pose, at, side, goal_m, rng.normal([0.8, 0.3, -0.5], 0.2))


def reach(pose: np.ndarray, landmarks_m: np.ndarray, side: int, goal_m: np.ndarray, elbow_way: np.ndarray) -> None:
    """Bring a wrist to `goal_m`, in the frame of the posed `landmarks_m`. `elbow_way` is outwards, back and up."""
    world, flip = arm.world_rotations(pose), np.array([1 if side == arm.LEFT else -1, 1, 1])
    shoulder_m, elbow_m, wrist_m = landmarks_m[arm.UPPER_ARM + side : arm.HAND + side + 1]
    upper_m, lower_m = np.linalg.norm([elbow_m - shoulder_m, wrist_m - elbow_m], axis=1)
    reach_m = np.clip(np.linalg.norm(goal_m - shoulder_m), 0.3 * (upper_m + lower_m), 0.995 * (upper_m + lower_m))
    along, out, hinge = arm.frame_along(goal_m - shoulder_m, world[arm.CHEST] @ (elbow_way * flip)).T
    along_m = (upper_m**2 - lower_m**2 + reach_m**2) / (2 * reach_m)
    upper = along * along_m + out * np.sqrt(max(upper_m**2 - along_m**2, 0))
    straight = arm.frame_along(np.array([1.0, 0, 0]) * flip, np.array([0, 0, 1.0]) * flip[0])
    world_upper, world_lower = (arm.frame_along(way, hinge) @ straight.T for way in (upper, along * reach_m - upper))
    pose[arm.UPPER_ARM + side] = world[arm.CLAVICLE + side].T @ world_upper
    pose[arm.FOREARM + side] = world_upper.T @ world_lower


def random_manner(rng: np.random.Generator, wrists: float = 1.0) -> np.ndarray:
    """Small rotations for what joint positions do not show: gaze, palms, fingers, stoop and the set of the feet."""
    manner = np.tile(np.eye(3), (len(arm.BONES), 1, 1))
    manner[arm.HEAD] = turn("z", rng.normal(0, 22)) @ turn("x", rng.normal(0, 10))
    manner[arm.NECK], manner[arm.CHEST] = turn("x", rng.normal(0, 7)), turn("x", rng.normal(0, 4))
    for side in arm.SIDES:
        palm, wrist, sideways = rng.normal([0, 0, 0], [35, 22 * wrists, 10 * wrists])
        manner[arm.FOREARM + side] = turn("x", palm / 2)
        manner[arm.HAND + side] = turn("x", palm / 2) @ turn("y", wrist) @ turn("z", sideways)
        manner[arm.FINGERS + side] = on_side(side, turn("y", rng.choice([0, 25, 50, 120])))
        manner[arm.FOOT + side] = turn("z", rng.normal(0, 8)) @ turn("x", rng.normal(0, 6))
    return manner


def follow_with_clavicles(pose: np.ndarray, amount: float) -> None:
    """The shoulder rises and comes forward with the arm, which keeps its own direction."""
    for side in arm.SIDES:
        upper_arm = pose[arm.CLAVICLE + side] @ pose[arm.UPPER_ARM + side]
        _, back, up = on_side(side, upper_arm)[:, 0]
        lift = 24 * max(0, (up + 0.4) / 1.4) * amount
        pose[arm.CLAVICLE + side] = on_side(side, turn("y", -lift) @ turn("z", 12 * back * amount))
        pose[arm.UPPER_ARM + side] = pose[arm.CLAVICLE + side].T @ upper_arm


def passes_through_itself(landmarks_m: np.ndarray, height_m: float) -> bool:
    """Whether a limb's axis is well inside the trunk, the head or another limb."""
    steps = np.linspace(0, 1, 5)[:, None]

    def along(*marks: int) -> np.ndarray:
        return np.vstack([landmarks_m[a] + steps * (landmarks_m[b] - landmarks_m[a]) for a, b in pairwise(marks)])

    def gap_m(first: np.ndarray, second: np.ndarray) -> float:
        return np.linalg.norm(first[:, None] - second, axis=-1).min() * 1.7 / height_m

    trunk = along(arm.PELVIS, arm.THORAX, arm.NECK, arm.SKULL)
    arms = [along(arm.FOREARM + side, arm.HAND + side, arm.FINGERS + side) for side in arm.SIDES]
    legs = [along(arm.THIGH + side, arm.SHIN + side, arm.FOOT + side)[2:] for side in arm.SIDES]
    return (
        gap_m(np.vstack(arms + legs), trunk) < 0.095
        or gap_m(np.vstack(arms), np.vstack(legs)) < 0.06
        or gap_m(*legs) < 0.07
        or gap_m(*arms) < 0.025
    )
