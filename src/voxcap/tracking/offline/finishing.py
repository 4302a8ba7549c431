"""The last pass over a take, which needs no depth: bridging the moments in which an arm was hidden, and smoothing."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TypeVar

from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.identities import Identity
from voxcap.tracking.offline.spool import Entry
from voxcap.tracking.rescue.parts import ARMS
from voxcap.tracking.smoothing import LOOK_AHEAD_S, Measurement, skeleton_of, smoothed_both_ways

Item = TypeVar("Item")
_SMOOTHED_FRAMES = 10  # on each side
_BRIDGED_FRAMES = 24  # on each side: an arm that is hidden for longer may have done anything
_HIDDEN = 0.3  # a `Support.strength`
# Joints, and the bones that only they show. Legs are left alone: they swing too fast for a straight line to follow.
_CHAINS = [each for limb in ARMS for each in ((limb.joints, limb.bones[:1]), (limb.joints[1:], limb.bones[1:]))]


def finished(frames: Iterable[list[Entry]], people: Mapping[int, Identity]) -> Iterator[list[Skeleton]]:
    """Each frame's skeletons, from each frame's entries in order of time."""

    def measured(entry: Entry) -> tuple[Entry, Measurement]:
        joints_m = people[entry.key].learner.body.bones(entry.pose).joints_m
        return entry, Measurement(entry.time_s, entry.pose, joints_m, entry.confidence)

    by_person = ({entry.key: entry for entry in entries} for entries in frames)
    measurements = (
        {number: measured(bridged(*each)) for number, each in frame.items()}
        for frame in _with_neighbours(by_person, _BRIDGED_FRAMES)
    )
    for frame in _with_neighbours(measurements, _SMOOTHED_FRAMES):
        skeletons = []
        for number, (before, (entry, now), after) in sorted(frame.items()):
            person = people[number]
            nearby = [each for _, each in (*before, *after) if abs(each.time_s - now.time_s) <= LOOK_AHEAD_S]
            pose = smoothed_both_ways(person.learner.body, now, [now, *nearby], entry.tight_m)
            skeletons.append(skeleton_of(number, person.name, entry.frame, person.learner.body, pose, now))
        yield skeletons


def bridged(before: Sequence[Entry], entry: Entry, after: Sequence[Entry]) -> Entry:
    """The entry, with each hidden arm part of the way from where it was last seen to where it is next seen.

    Args:
        before, after: the same person's other entries, the nearest first.
    """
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
