"""One sensor's skeleton by Shotton et al.'s method: a forest, mean shift, and a push back into the body."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from voxcap.capture.takes.take import Take
from voxcap.evaluation.single_sensor.depth_forest import DepthForest
from voxcap.evaluation.single_sensor.silhouette import Silhouette, silhouettes
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.motion.joints import JOINTS
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.mean_shift import densest_vote, shift

_MIN_CHANCE = 0.14
_SHIFTS = 4


def find_joints(forest: DepthForest, silhouette: Silhouette) -> tuple[np.ndarray, np.ndarray]:
    """Positions (20, 3) in the world, NaN where no pixel speaks for a joint, and confidences (20,)."""
    chances = forest.part_chances(silhouette)[: len(JOINTS)]
    modes_m = part_modes(silhouette, chances, forest.windows_m)
    return modes_m + forest.push_back_m[:, None] * sight_lines(silhouette, modes_m), chances.max(1).astype(float)


def part_modes(silhouette: Silhouette, chances: np.ndarray, windows_m: np.ndarray) -> np.ndarray:
    """(20, 3): the densest place on the visible surface for each joint's part."""
    modes_m = np.full((len(JOINTS), 3), np.nan)
    areas = silhouette.scales**-2
    for joint, window_m in enumerate(windows_m):
        # A hidden joint still gets its best guess, since a missing one would always count as a miss.
        voters = np.flatnonzero(chances[joint] > min(_MIN_CHANCE, chances[joint].max() / 2))
        if len(voters):
            votes = np.empty((4, len(voters)), np.float32)
            votes[:3], votes[3] = silhouette.points_m[voters].T, chances[joint, voters] * areas[voters]
            modes_m[joint] = densest_vote(votes, window_m)
            for _ in range(_SHIFTS):
                shift(votes, modes_m[joint], window_m)
    return modes_m


def sight_lines(silhouette: Silhouette, points_m: np.ndarray) -> np.ndarray:
    away_m = points_m - silhouette.eye_m
    return away_m / np.linalg.norm(away_m, axis=-1, keepdims=True)


def track_each_sensor(
    take: Take, fused: Iterable[Sequence[Skeleton]], forest: DepthForest
) -> Iterator[tuple[Sequence[Skeleton], dict[str, list[Skeleton]]]]:
    """For each frame, the fused skeletons, and each sensor's own by name.

    The method starts from a person who is already cut out. It is lent the fused tracker's segmentation and identities,
    so that the comparison is of pose alone.
    """
    foreground = Foreground(take.rig, take.background())
    segmenter = Segmenter(foreground.volume)
    for frames, people in zip(take, fused, strict=True):
        alone: dict[str, list[Skeleton]] = {name: [] for name in take.rig.names}
        cut_out = silhouettes(foreground, segmenter, frames, [person.positions_m for person in people])
        for person, by_sensor in zip(people, cut_out, strict=True):
            for name, silhouette in by_sensor.items():
                positions_m, confidence = find_joints(forest, silhouette)
                alone[name].append(
                    Skeleton(
                        person=person.person,
                        frame=person.frame,
                        time_s=person.time_s,
                        positions_m=positions_m,
                        confidence=confidence,
                    )
                )
        yield people, alone
