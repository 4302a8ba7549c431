"""Tracking a take with each sensor alone, beside what all of them found together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.sampling import SAME_INSTANT_S, nearest_rows
from voxcap.evaluation.single_sensor.depth_forest import load_depth_forest
from voxcap.evaluation.single_sensor.skeleton import track_each_sensor
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.skeleton import Motion, Skeleton
from voxcap.progress import progress

FUSED = "fused"


def each_sensor_alone(take: Take, fused: Iterable[Skeleton]) -> Iterator[dict[str, list[Skeleton]]]:
    """For each frame, the people by "NAME alone" for each sensor. `fused` is all that the tracker found in the take."""
    by_frame: list[list[Skeleton]] = [[] for _ in range(len(take))]
    for skeleton in fused:
        by_frame[skeleton.frame].append(skeleton)
    for _, by_sensor in progress(track_each_sensor(take, by_frame, load_depth_forest()), "each sensor", len(take)):
        yield {f"{name} alone": skeletons for name, skeletons in by_sensor.items()}


def at_frames_of(take: Take, motions: Sequence[Motion]) -> list[Skeleton]:
    """The skeletons of motions that were tracked from this take, numbered by its frames."""
    renumbered = []
    for motion in motions:
        frames = nearest_rows(take.times_s, motion.times_s)
        if (abs(take.times_s[frames] - motion.times_s) > 2 * SAME_INSTANT_S).any():
            raise VoxcapError(f"Its times are not those of {take.folder}. Track that take again, to .jsonl or .csv.")
        renumbered.append(replace(motion, frames=frames))
    return [skeleton for skeletons in skeletons_by_frame(renumbered) for skeleton in skeletons]
