"""What a forest is trained on: voxels of an example, asked in a guess at its trunk's frame."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from voxcap.pose.body_frame import HALF_TURN, MAX_SIZE, body_size, bone_lengths, trunk_rotation
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import ROUGH_VOXELS, settle
from voxcap.pose.method import FULL_METHOD, Method
from voxcap.pose.model import Model
from voxcap.pose.orientation_classifier import BACK_TO_FRONT, RIGHT_WAY, WRONG
from voxcap.pose.parts import OTHER, PART_JOINTS
from voxcap.training.examples import Example

_TURN_ERROR_RAD, _SIZE_ERROR = np.radians([6, 6, 10]), 0.04
_SAME_WAY_COSINE = np.cos(np.radians(45))
_UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0])
_MAX_FACING_VOXELS = 400
_FURNITURE_GUESSES = 6


class Probe(NamedTuple):
    """`asked` is from `ForestQuery.asked`. `to_joints_cm` is (N, 6) int8 in the probe's frame, or else (N, 0)."""

    asked: tuple[np.ndarray, ...]
    classes: np.ndarray
    to_joints_cm: np.ndarray


def true_frame(example: Example) -> tuple[np.ndarray | None, float]:
    """The trunk's rotation, which furniture lacks, and the size."""
    return trunk_rotation(example.joints_m) if example.is_person else None, body_size(bone_lengths(example.joints_m))


def probes_of(
    kind: str, model: Model, example: Example, picks: np.ndarray, rng: np.random.Generator, method: Method = FULL_METHOD
) -> Iterator[Probe]:
    """The picked voxels, for the "rough", "parts" or "facing" forest.

    The later two learn from what the model's rough forest really finds. Given true shoulders and hips, the facing
    forest would learn to read the answer off those, and then agree with any guess.
    """
    query = ForestQuery(model, example.body, example.voxels[:ROUGH_VOXELS])
    trunk, size = true_frame(example)
    if kind == "facing":
        yield from _facing_probes(query, trunk, size, example.voxels[picks], rng)
        return
    rotation, size = _roughly(_any_way(rng) if trunk is None else trunk, size, rng)
    roots = None
    if kind != "rough" and (method.trunk_aligned or method.through_body):
        rotation, roots, _ = settle(query, rotation, size)
        if trunk is not None and facing_class(trunk, rotation) != RIGHT_WAY:
            return
    if not method.trunk_aligned:
        rotation = np.eye(3)
        size = 1.0
    voxels = example.voxels[picks]
    parts = example.parts[picks]
    to_joints_cm = np.empty((len(voxels), 0))
    if method.joint_votes:
        to_joints_m = np.nan_to_num(example.joints_m)[PART_JOINTS[parts]] - example.body.centres_m(voxels)[:, None]
        to_joints_cm = (to_joints_m.reshape(-1, 3) @ rotation).reshape(-1, 6) * (100 / size * (parts != OTHER)[:, None])
    asked = query.asked(rotation * size, roots if method.through_body else None, voxels)
    yield Probe(asked, parts, np.rint(to_joints_cm).clip(-100, 100).astype(np.int8))


def _facing_probes(
    query: ForestQuery, trunk: np.ndarray | None, size: float, voxels: np.ndarray, rng: np.random.Generator
) -> Iterator[Probe]:
    voxels = voxels[: min(int(len(voxels) / 2.5 + rng.random()), _MAX_FACING_VOXELS)]
    for guess, own_size in facing_guesses(trunk, size, 0.5, rng):
        rotation, roots, _ = settle(query, guess, own_size)
        classes = np.full(len(voxels), facing_class(trunk, rotation), np.uint8)
        yield Probe(query.asked(rotation * own_size, roots, voxels), classes, np.empty((len(voxels), 0), np.int8))


def facing_guesses(
    trunk: np.ndarray | None, size: float, wrong_share: float, rng: np.random.Generator
) -> list[tuple[np.ndarray, float]]:
    """Rotations and sizes: a right and a reversed one, and at times a wrong one. `trunk` is None for furniture."""
    if trunk is None:
        return [(_any_way(rng), rng.uniform(0.65, 1.1)) for _ in range(_FURNITURE_GUESSES)]
    guesses = [trunk, trunk @ HALF_TURN]
    if rng.random() < wrong_share:
        guesses.append(guesses[rng.integers(2)] @ _UPSIDE_DOWN if rng.random() < 0.5 else _any_way(rng))
    return [_roughly(guess, size, rng) for guess in guesses]


def facing_class(trunk: np.ndarray | None, guess: np.ndarray) -> int:
    if trunk is None or min(trunk[:, 2] @ guess[:, 2], abs(backs := trunk[:, 1] @ guess[:, 1])) < _SAME_WAY_COSINE:
        return WRONG
    return RIGHT_WAY if backs > 0 else BACK_TO_FRONT


def _any_way(rng: np.random.Generator) -> np.ndarray:
    return cv2.Rodrigues(rng.normal(0, [0, 0, 3] if rng.random() < 0.4 else [2, 2, 2]))[0]


def _roughly(rotation: np.ndarray, size: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A little off, and now and then well off, as the previous frame's or a search's guess is."""
    roughness = 2.2 if rng.random() < 0.25 else 1.0
    error = cv2.Rodrigues(rng.normal(0, roughness * _TURN_ERROR_RAD))[0]
    return rotation @ error, min(size * np.exp(rng.normal(0, roughness * _SIZE_ERROR)), MAX_SIZE)
