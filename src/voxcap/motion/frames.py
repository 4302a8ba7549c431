"""From frames of skeletons to one motion a person, and back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from voxcap.motion.joints import JOINTS
from voxcap.motion.skeleton import Motion, Skeleton


def motions_from(skeletons: Iterable[Skeleton]) -> list[Motion]:
    """One motion a person, in order of their numbers."""
    by_person = defaultdict(list)
    for skeleton in skeletons:
        by_person[skeleton.person].append(skeleton)
    unknown = np.full((len(JOINTS), 3, 3), np.nan)
    motions = []
    for person, own in sorted(by_person.items()):
        own.sort(key=lambda skeleton: skeleton.time_s)
        positions_m = np.array([skeleton.positions_m for skeleton in own], float)
        rotations = [unknown if skeleton.world_from_bone is None else skeleton.world_from_bone for skeleton in own]
        contacts = [skeleton.contacts for skeleton in own]
        motions.append(
            Motion(
                person=person,
                mesh=own[-1].mesh,
                name=own[-1].name,
                body_landmarks_m=own[-1].body_landmarks_m,
                frames=np.array([skeleton.frame for skeleton in own], np.int64),
                times_s=np.array([skeleton.time_s for skeleton in own], float),
                positions_m=positions_m,
                confidence=np.where(np.isfinite(positions_m).all(-1), [skeleton.confidence for skeleton in own], 0.0),
                world_from_bone=None if all(each is unknown for each in rotations) else np.array(rotations, float),
                contacts=None if any(each is None for each in contacts) else np.array(contacts, bool),
            )
        )
    return motions


def skeletons_by_frame(motions: Sequence[Motion]) -> Iterator[list[Skeleton]]:
    """Everyone's skeletons, an instant at a time."""
    rows = sorted(
        (time_s, frame, index, row)
        for index, motion in enumerate(motions)
        for row, (time_s, frame) in enumerate(zip(motion.times_s.tolist(), motion.frames.tolist(), strict=True))
    )
    for _, together in groupby(rows, key=lambda entry: entry[:2]):
        yield [skeleton_at(motions[index], row) for _, _, index, row in together]


def skeleton_at(motion: Motion, row: int) -> Skeleton:
    """The skeleton in one row of a motion."""
    return Skeleton(
        person=motion.person,
        frame=int(motion.frames[row]),
        time_s=float(motion.times_s[row]),
        positions_m=motion.positions_m[row],
        confidence=motion.confidence[row],
        world_from_bone=None if motion.world_from_bone is None else motion.world_from_bone[row],
        mesh=motion.mesh,
        name=motion.name,
        body_landmarks_m=motion.body_landmarks_m,
        contacts=None if motion.contacts is None else motion.contacts[row],
    )
