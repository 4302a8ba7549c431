"""A take, a motion file or both, frame by frame. The page keeps the clock, so each tab plays by itself."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError
from voxcap.motion.frames import skeleton_at
from voxcap.motion.skeleton import Motion, Skeleton
from voxcap.viewer.scene_data import cloud_data, depth_data, numbers, people_data, stage_data
from voxcap.viewer.server import Handler, Reply, whole_number
from voxcap.viewer.tracked_take import TrackedTake
from voxcap.viewer.voxel_cloud import coloured_points, ply_bytes

_MAX_FILLED_FRAMES = 1_000_000  # beyond this, a file's frame numbers are taken to be something else, such as times
_SAME_TIME_S = 1e-4


class Playback:
    """Give a `take` with the `tracked` that follows it, `motions` with or without their take, or a take alone.

    Attributes:
        frames, times_s: (F,) every frame, including those with nobody in them.
    """

    def __init__(
        self,
        *,
        take: Take | None = None,
        tracked: TrackedTake | None = None,
        motions: Sequence[Motion] = (),
        rig: Rig | None = None,
    ) -> None:
        self._take = take
        self._tracked = tracked
        self._motions = motions
        self._rig = rig if take is None else take.rig
        self._tracking = threading.Lock()
        if take is None:
            self.frames, self.times_s = _timeline(motions)
        else:
            self.frames = np.arange(len(take))
            self.times_s = take.times_s

    def about(self, distance_m: float = 2.8) -> dict[str, Any]:
        return {
            "stage": stage_data(self._rig, _middle_m(self._motions), distance_m),
            "frames": self.frames.tolist(),
            "times_s": numbers(self.times_s, 6),
            "has_depth": self._take is not None,
            "has_voxels": self._tracked is not None,
            "is_tracked": self._tracked is not None or bool(self._motions),
        }

    def frame(self, index: str, meshes: str = "", depth: str = "", voxels: str = "") -> dict[str, Any]:
        """The arguments come from the page. `voxels` is "", "sample" or "all"."""
        row = whole_number(index, len(self.frames))
        data: dict[str, Any] = {"missing": []}
        skeletons = [each for motion in self._motions if (each := self._skeleton(motion, row)) is not None]
        images = None
        if self._tracked is not None:
            with self._tracking:
                images, skeletons = self._tracked.at(row)
                if voxels:
                    data["voxels"] = cloud_data(*coloured_points(self._tracked.voxels(row, dense=voxels == "all")))
        elif self._take is not None:
            images = self._take[row]
        if images is not None and self._rig is not None:
            data["missing"] = [name for name in self._rig.names if name not in images.depth]
            data["depth"] = depth_data(self._rig, images.depth) if depth else None
        return data | {"people": people_data(skeletons, meshes)}

    def voxels_file(self, index: str) -> Reply:
        row = whole_number(index, len(self.frames))
        with self._tracking:
            people = [] if self._tracked is None else self._tracked.voxels(row, dense=True)
        if not people:
            raise VoxcapError(f"Nobody is in frame {row}, so there are no voxels to save. Choose another frame.")
        return Reply("voxels.ply", ply_bytes(people))

    def routes(self, title: str, start_frame: int, distance_m: float = 2.8) -> dict[str, Handler]:
        """For the viewer's own page."""
        start = int(abs(self.frames - start_frame).argmin())
        return {
            "GET about": lambda: self.about(distance_m) | {"title": title, "start": start},
            "GET frame": self.frame,
            "GET voxels": self.voxels_file,
        }

    def _skeleton(self, motion: Motion, index: int) -> Skeleton | None:
        if self._take is None:
            keys = motion.times_s
            wanted = self.times_s[index]
        else:  # a corrected clock moves a skeleton's time, but not its frame
            keys = motion.frames
            wanted = index
        row = int(np.searchsorted(keys, wanted - _SAME_TIME_S))
        if row == len(motion) or keys[row] > wanted + _SAME_TIME_S:
            return None
        return skeleton_at(motion, row)


def _timeline(motions: Sequence[Motion]) -> tuple[np.ndarray, np.ndarray]:
    """A file has no rows where nobody was seen. Those frames are put back, evenly spaced in time."""
    times_s, firsts = np.unique(np.concatenate([motion.times_s for motion in motions]), return_index=True)
    frames = np.concatenate([motion.frames for motion in motions])[firsts]
    if (np.diff(frames) <= 0).any() or frames[-1] - frames[0] > _MAX_FILLED_FRAMES:
        return frames, times_s
    every = np.arange(frames[0], frames[-1] + 1)
    return every, np.interp(every, frames, times_s)


def _middle_m(motions: Sequence[Motion]) -> np.ndarray | None:
    sampled_m = [motion.positions_m[:: 1 + len(motion) // 500].reshape(-1, 3) for motion in motions]
    positions_m = np.concatenate([np.empty((0, 3)), *sampled_m])
    found_m = positions_m[np.isfinite(positions_m).all(1)]
    return np.median(found_m, axis=0) if len(found_m) else None
