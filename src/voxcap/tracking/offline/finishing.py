"""The last pass over a take, which needs no depth: bridging hidden arms, smoothing, and planting the feet."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from math import ceil
from typing import NamedTuple, TypeVar

import numpy as np

from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.feet.planting import FootPlanter
from voxcap.tracking.feet.shape import ShodBody, shod
from voxcap.tracking.feet.sole_learning import SoleLearner
from voxcap.tracking.feet.steadying import feet_of, steadied_both_ways
from voxcap.tracking.identities import Identity
from voxcap.tracking.offline.spool import Entry
from voxcap.tracking.output import skeleton_of
from voxcap.tracking.rescue.parts import ARMS
from voxcap.tracking.smoothing import Measurement, Sample, sample_of, smoothed_both_ways

Item = TypeVar("Item")
_SMOOTHED_FRAMES = 10  # on each side, at the usual smoothing
_BRIDGED_FRAMES = 24  # on each side: an arm that is hidden for longer may have done anything
_HIDDEN = 0.3  # a `Support.strength`
# Joints, and the bones that only they show. Legs are left alone: they swing too fast for a straight line to follow.
_CHAINS = [each for limb in ARMS for each in ((limb.joints, limb.bones[:1]), (limb.joints[1:], limb.bones[1:]))]


class _Prepared(NamedTuple):
    entry: Entry
    sample: Sample
    feet: np.ndarray


def shod_bodies(entries: Iterable[Entry], people: Mapping[int, Identity]) -> dict[int, ShodBody]:
    """Each person's body with the soles that the whole take shows, from entries in order of time or its reverse."""
    learners: defaultdict[int, SoleLearner] = defaultdict(SoleLearner)
    for entry in entries:
        learners[entry.key].add(entry.time_s, people[entry.key].learner.body.bones(entry.pose))
    return {number: shod(people[number].learner.body, learner.soles()) for number, learner in learners.items()}


def finished(
    frames: Iterable[list[Entry]], people: Mapping[int, Identity], bodies: Mapping[int, ShodBody], smoothing: float
) -> Iterator[list[Skeleton]]:
    """Each frame's skeletons, from each frame's entries in order of time. `bodies` are from `shod_bodies`."""
    latest: dict[int, Sample] = {}
    planters = {number: FootPlanter(moves_joints=smoothing > 0) for number in bodies}

    def prepared(entry: Entry) -> _Prepared:
        bones = bodies[entry.key].body.bones(entry.pose)
        measurement = Measurement(entry.time_s, entry.pose, bones.joints_m, entry.confidence)
        latest[entry.key] = sample_of(measurement, latest.get(entry.key))
        return _Prepared(entry, latest[entry.key], feet_of(bones))

    def skeleton(before: list[_Prepared], now: _Prepared, after: list[_Prepared]) -> Skeleton:
        entry = now.entry
        body = bodies[entry.key]
        nearby = [*reversed(before), now, *after]
        pose = smoothed_both_ways([each.sample for each in nearby], len(before), smoothing)
        bones = body.body.bones(pose)
        feet = now.feet
        if smoothing:
            offsets_s = np.array([each.entry.time_s for each in nearby]) - entry.time_s
            measured = np.array([each.feet for each in nearby])
            feet = steadied_both_ways(feet_of(bones), measured, offsets_s / smoothing, entry.tight_m)
        planted = planters[entry.key].update(body, pose, bones, feet, entry.time_s, entry.tight_m)
        return skeleton_of(people[entry.key], entry.frame, body, planted, now.sample.measurement)

    by_person = ({entry.key: entry for entry in entries} for entries in frames)
    ready = (
        {number: prepared(bridged(*each)) for number, each in frame.items()}
        for frame in _with_neighbours(by_person, _BRIDGED_FRAMES)
    )
    for frame in _with_neighbours(ready, ceil(_SMOOTHED_FRAMES * smoothing)):
        yield [skeleton(*frame[number]) for number in sorted(frame)]


def bridged(before: Sequence[Entry], entry: Entry, after: Sequence[Entry]) -> Entry:
    """The entry, with each hidden arm part of the way from where it was last seen to where it is next seen.

    Args:
        before, after: the same person's other entries, the nearest first.
    """
    if entry.strength.min() > _HIDDEN:
        return entry
    angles_rad = entry.pose.angles_rad.copy()
    for joints, bones in _CHAINS:
        if entry.strength[joints].max() > _HIDDEN:
            continue
        last = next((each for each in before if each.strength[joints].max() > _HIDDEN), None)
        following = next((each for each in after if each.strength[joints].max() > _HIDDEN), None)
        if last and following:
            share = (entry.time_s - last.time_s) / (following.time_s - last.time_s)
            angles_rad[bones] = (1 - share) * last.pose.angles_rad[bones] + share * following.pose.angles_rad[bones]
    return entry._replace(pose=entry.pose._replace(angles_rad=angles_rad))


def _with_neighbours(
    frames: Iterable[dict[int, Item]], reach: int
) -> Iterator[dict[int, tuple[list[Item], Item, list[Item]]]]:
    """For each frame and person, their items in up to `reach` frames before, their own, and those after.

    Neighbours come the nearest first.
    """
    window: deque[dict[int, Item]] = deque([{}] * reach, maxlen=2 * reach + 1)
    for frame in chain(frames, [{}] * reach):
        window.append(frame)
        if len(window) == window.maxlen:
            yield {
                number: (
                    [each[number] for each in islice(reversed(window), reach + 1, None) if number in each],
                    item,
                    [each[number] for each in islice(window, reach + 1, None) if number in each],
                )
                for number, item in window[reach].items()
            }
