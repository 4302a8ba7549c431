"""The questions that a forest is trained on: voxels of an example, asked in a guess at its trunk's frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.pose.body_frame import HALF_TURN, MAX_SIZE, body_size, bone_lengths, trunk_rotation
from voxcap.pose.model import BACK_TO_FRONT, RIGHT_WAY, WRONG
from voxcap.pose.parts import OTHER, PART_JOINTS
from voxcap.training.examples import Example

_VOXELS_PER_PART_PROBE = 500
_FACING_CLASSES = np.array([RIGHT_WAY, BACK_TO_FRONT, RIGHT_WAY, BACK_TO_FRONT, WRONG, WRONG])
_UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0])


class Probe(NamedTuple):
    """`to_joints_cm` is (N, 6) int8 in the probe's frame for body parts, and (N, 0) for facing."""

    world_from_probe: np.ndarray
    voxels: np.ndarray
    classes: np.ndarray
    to_joints_cm: np.ndarray


def part_probes(example: Example, picks: np.ndarray, rng: np.random.Generator) -> Iterator[Probe]:
    """The frame is a little off, and now and then well off, as the previous frame's or a search's is."""
    if not example.is_person:
        return
    trunk, size = trunk_rotation(example.joints_m), body_size(bone_lengths(example.joints_m))
    for start in range(0, len(picks), _VOXELS_PER_PART_PROBE):
        some = picks[start : start + _VOXELS_PER_PART_PROBE]
        roughness = 2.2 if rng.random() < 0.2 else 1.0
        guess = _roughly(trunk, size, np.array([5, 5, 8]) * roughness, 0.035 * roughness, rng)
        voxels, parts = example.voxels[some], example.parts[some]
        to_joints_m = example.joints_m[PART_JOINTS[parts]] - example.body.centres_m(voxels)[:, None]
        to_joints_cm = 100 * to_joints_m.reshape(-1, 3) @ np.linalg.inv(guess).T
        to_joints_cm = np.rint(to_joints_cm.reshape(-1, 6) * (parts != OTHER)[:, None]).clip(-100, 100)
        yield Probe(guess, voxels, parts, to_joints_cm.astype(np.int8))


def facing_probes(example: Example, picks: np.ndarray, rng: np.random.Generator) -> Iterator[Probe]:
    """Right, back to front and wrong guesses in equal numbers. Every guess at furniture is wrong."""
    trunk = trunk_rotation(example.joints_m) if example.is_person else np.eye(3)
    size = body_size(bone_lengths(example.joints_m))
    for label, some in zip(rng.permutation(_FACING_CLASSES), np.array_split(picks, len(_FACING_CLASSES)), strict=True):
        if label == WRONG or not example.is_person:
            label, guess = WRONG, _roughly(trunk @ _wrong_turn(example.is_person, rng), size, np.full(3, 6), 0.12, rng)
        else:
            turned = trunk @ HALF_TURN if label == BACK_TO_FRONT else trunk
            guess = _roughly(turned, size, np.array([9, 9, 12]), 0.06, rng)
        yield Probe(guess, example.voxels[some], np.full(len(some), label, np.uint8), np.empty((len(some), 0), np.int8))


def _wrong_turn(is_person: bool, rng: np.random.Generator) -> np.ndarray:
    """Mostly the mistakes that are easy to make: head for feet, and side for front."""
    while True:
        chance, heading = rng.random(), Rotation.from_rotvec([0, 0, rng.uniform(0, 2 * np.pi)]).as_matrix()
        if chance < 0.25:
            turn = _UPSIDE_DOWN @ (HALF_TURN if chance < 0.1 else np.eye(3) if chance < 0.2 else heading)
        else:
            turn = heading if chance < 0.45 else Rotation.from_quat(rng.normal(size=4)).as_matrix()
        if not is_person or max(np.trace(turn), np.trace(turn @ HALF_TURN)) < 1 + 2 * np.cos(np.radians(50)):
            return turn


def _roughly(
    rotation: np.ndarray, size: float, degrees: np.ndarray, size_spread: float, rng: np.random.Generator
) -> np.ndarray:
    error = Rotation.from_rotvec(np.radians(rng.normal(0, degrees))).as_matrix()
    return rotation @ error * min(size * np.exp(rng.normal(0, size_spread)), MAX_SIZE)
