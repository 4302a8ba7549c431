"""Finding the trunk's orientation and the person's size from a single frame."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.pose.body_frame import HALF_TURN, body_size, bone_lengths, trunk_rotation
from voxcap.pose.model import BACK_TO_FRONT, RIGHT_WAY
from voxcap.pose.proposals import vote_modes
from voxcap.pose.survey import Survey

CONVINCING = 0.62  # no other orientation needs trying
_HEADINGS, _UP_DIRECTIONS = 12, 40
_LITRES_AT_SIZE_ONE = 85.0


class Orientation(NamedTuple):
    """`score` is the facing forest's belief, from 0 to 1, that this is a person the right way round."""

    world_from_trunk: np.ndarray
    size: float
    score: float

    @property
    def probe(self) -> np.ndarray:
        return self.world_from_trunk * self.size


def find_orientation(survey: Survey, size: float | None = None) -> Orientation:
    """Try upright headings first, and every other way up unless one of those is convincing."""
    by_volume = float(np.clip(np.cbrt(survey.body.voxel_count / 1000 / _LITRES_AT_SIZE_ONE), 0.65, 1.05))
    sizes = [size] if size else [by_volume, 1.0 if by_volume < 0.9 else 0.82]
    upright = np.concatenate([_rotations()[:_HEADINGS] * each for each in sizes])
    best = _best_refined(survey, upright, 1)
    if best.score < CONVINCING:
        tilted = _rotations()[_HEADINGS:] * (size or (by_volume + 1) / 2)
        shortlist = tilted[np.argsort(-survey.facing(tilted, 32)[:, RIGHT_WAY], kind="stable")[:32]]
        best = max(best, _best_refined(survey, shortlist, 3), key=lambda found: found.score)
    return best


def judged(survey: Survey, world_from_trunk: np.ndarray, size: float, voxel_count: int) -> tuple[float, float]:
    """The scores of an orientation and of its reverse. Each is asked both ways round, which halves the noise."""
    ahead, behind = survey.facing(np.array([world_from_trunk, world_from_trunk @ HALF_TURN]) * size, voxel_count)
    return (ahead[RIGHT_WAY] + behind[BACK_TO_FRONT]) / 2, (ahead[BACK_TO_FRONT] + behind[RIGHT_WAY]) / 2


def _best_refined(survey: Survey, probes: np.ndarray, count: int) -> Orientation:
    found: list[Orientation] = []
    tried: list[np.ndarray] = []
    for probe in probes[np.argsort(-survey.facing(probes, 128)[:, RIGHT_WAY], kind="stable")]:
        size = float(np.linalg.norm(probe[0]))
        if all(np.trace(other.T @ probe) / size < 2.3 for other in tried):  # over 50 degrees from those
            tried.append(probe / size)
            found.append(_refined(survey, probe / size, size))
            if len(found) == count or found[-1].score >= CONVINCING:
                break
    return max(found, key=lambda each: each.score)


def _refined(survey: Survey, rotation: np.ndarray, size: float) -> Orientation:
    """Let the joints that a guess gives correct it, then settle front and back."""
    for _ in range(2):
        for _ in range(2):
            labels = survey.labels(rotation * size, 600)
            joints_m = vote_modes(labels.votes, labels.starts, 1)[0][:, 0]
            if np.isnan(better := trunk_rotation(np.ascontiguousarray(joints_m))).any():
                break
            rotation, size = better, float(np.clip(body_size(bone_lengths(joints_m)), 0.85 * size, 1.15 * size))
        score, reverse_score = judged(survey, rotation, size, 1000)
        if score >= reverse_score:
            break
        rotation, score = rotation @ HALF_TURN, reverse_score
    return Orientation(rotation, size, score)


@cache
def _rotations() -> np.ndarray:
    """Every heading about each of a spiral of up directions that starts straight up."""
    index = np.arange(_UP_DIRECTIONS)
    tilt, swing = np.arccos(1 - 2 * index / (_UP_DIRECTIONS - 1)), index * np.pi * (3 - np.sqrt(5))
    up = np.stack([np.sin(tilt) * np.cos(swing), np.sin(tilt) * np.sin(swing), np.cos(tilt)], axis=1)[:, None]
    level = np.stack([-np.sin(swing), np.cos(swing), 0 * swing], axis=1)[:, None]
    headings = np.linspace(0, 2 * np.pi, _HEADINGS, endpoint=False)[:, None]
    left = np.cos(headings) * level + np.sin(headings) * np.cross(up, level)
    return np.stack([left, np.cross(up, left), np.broadcast_to(up, left.shape)], axis=-1).reshape(-1, 3, 3)
