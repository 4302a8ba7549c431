"""Finding the trunk's orientation and the person's size from a single frame."""

from collections.abc import Callable
from functools import cache
from operator import attrgetter

import numpy as np

from voxcap.motion.rotations import from_euler
from voxcap.pose.body_frame import HALF_TURN, MAX_SIZE, body_size, bone_lengths
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import COMPARED_VOXELS, PoseHypothesis, hypothesis_at, pooled, rough_joints, trunk_or
from voxcap.pose.orientation_classifier import log_votes
from voxcap.pose.parts import OTHER

CONVINCING = 3.5  # log odds at which no other orientation needs trying
_HEADINGS, _UP_DIRECTIONS = 12, 40
_LITRES_AT_SIZE_ONE = 85.0
# Bulk is a poor guide to height, so a second size is tried too: an adult's if it says small, and else a small one.
_SIZES_BY_VOLUME, _SMALL_SIZE, _SECOND_SIZE = (0.65, 1.05), 0.9, 0.82
_TILTED_POWER = 0.75  # the tilted search can afford one size, so it takes one nearer to an adult's
_OTHER_SIZES, _SIZE_STEP = (0.93, 1.07), 0.12  # factors tried at the end, and the most that one refinement changes
_SHORTLIST, _SHORTLIST_VOXELS, _RANKING_VOXELS = 48, 32, 128  # few voxels tell a hopeless guess from a fair one
_UPRIGHT_TRIES, _TILTED_TRIES = (2, 1), (5, 2)  # guesses refined, and those of them that the main forest judges
_TWISTS = from_euler("z", np.radians([[-55], [-30], [30], [55]]))
_BEYOND_DOUBT = -4.2  # an agreement
_LOG_ODDS = attrgetter("log_odds")
_ALIKE_TRACE = 1 + 2 * np.cos(np.radians(45))


def find_orientation(
    query: ForestQuery, size: float | None = None, is_hurried: Callable[[], bool] = lambda: False
) -> PoseHypothesis:
    """Try upright headings first, and every other way up unless one of those is convincing or time has run out.

    If the model has a labeller, the part probabilities are that one's.
    """
    found = _search(query, size, is_hurried)
    if query.model.labeller is None:
        return found
    probabilities = query.part_probabilities(found.probe, found.roots, found.labels.voxels)
    probabilities[:, OTHER] = found.labels.probabilities[:, OTHER]  # the model still tells people from things
    return found._replace(labels=found.labels._replace(probabilities=probabilities))


def _search(query: ForestQuery, size: float | None, is_hurried: Callable[[], bool]) -> PoseHypothesis:
    by_volume = float(np.clip(np.cbrt(query.litres / _LITRES_AT_SIZE_ONE), *_SIZES_BY_VOLUME))
    sizes = [size] if size else [by_volume, 1.0 if by_volume < _SMALL_SIZE else _SECOND_SIZE]
    best = _best_of(
        query, np.concatenate([_rotations()[:_HEADINGS] * each for each in sizes]), *_UPRIGHT_TRIES, size is None
    )
    if best.log_odds < CONVINCING and not is_hurried():
        tilted = _rotations()[_HEADINGS:] * (size or by_volume**_TILTED_POWER)
        shortlist = tilted[np.argsort(-query.vote_strength(tilted, _SHORTLIST_VOXELS), kind="stable")[:_SHORTLIST]]
        best = max(best, _best_of(query, shortlist, *_TILTED_TRIES, size is None), key=_LOG_ODDS)
    first = hypothesis_at(query, best.world_from_trunk, best.size)
    if first.agreement > _BEYOND_DOUBT or (best.log_odds < CONVINCING and is_hurried()):
        return first
    # A twisted trunk has no one heading, and a first guess at size is rough, so their neighbours get a say too.
    nearby = [(first.world_from_trunk @ turn, first.size) for turn in _TWISTS]
    nearby += [] if size else [(first.world_from_trunk, min(first.size * by, MAX_SIZE)) for by in _OTHER_SIZES]
    others = [hypothesis_at(query, *guess) for guess in nearby]
    return pooled([first, *(other for other in others if other.frontness >= min(first.frontness, 0))])


def same_but_for_front(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(max(np.trace(first.T @ second), np.trace(first.T @ second @ HALF_TURN)) > _ALIKE_TRACE)


def _best_of(query: ForestQuery, probes: np.ndarray, refined: int, finalists: int, free_size: bool) -> PoseHypothesis:
    """Refine the most promising guesses with the rough forest, and let the main one judge the best of those."""
    tried: list[np.ndarray] = []
    found: list[tuple[float, np.ndarray, float]] = []
    for probe in probes[np.argsort(-query.vote_strength(probes, _RANKING_VOXELS), kind="stable")]:
        size = float(np.linalg.norm(probe[0]))
        if len(found) < refined and not any(same_but_for_front(other, probe / size) for other in tried):
            tried.append(rotation := probe / size)
            for _ in range(3):
                joints_m, weights = rough_joints(query, rotation, size)
                rotation = trunk_or(joints_m, rotation)
                if free_size:
                    size = float(
                        np.clip(body_size(bone_lengths(joints_m)), (1 - _SIZE_STEP) * size, (1 + _SIZE_STEP) * size)
                    )
            found.append((log_votes(weights).mean(), rotation, size))
    found.sort(key=lambda each: -each[0])
    hypotheses = [_right_way_round(query, rotation, size) for _, rotation, size in found[:finalists]]
    return max(hypotheses, key=_LOG_ODDS)


def _right_way_round(query: ForestQuery, rotation: np.ndarray, size: float) -> PoseHypothesis:
    ahead = hypothesis_at(query, rotation, size, COMPARED_VOXELS)
    behind = hypothesis_at(query, ahead.world_from_trunk @ HALF_TURN, size, COMPARED_VOXELS)
    return max((ahead, behind), key=_LOG_ODDS)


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
