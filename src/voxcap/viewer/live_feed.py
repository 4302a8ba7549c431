"""The newest tracked frame, for any number of pages. All the work of showing it is done when a page asks."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from voxcap.capture.live.grouping import LiveFrame
from voxcap.capture.live.report import LiveReport
from voxcap.capture.live.streams import SensorStreams
from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.tracker import LabelledVoxels, Tracker
from voxcap.viewer.scene_data import cloud_data, people_data, person_label, stage_data
from voxcap.viewer.server import Handler
from voxcap.viewer.voxel_cloud import coloured_points

_WATCHED_FOR_S = 5.0  # after a page last asked
_LOST_SHOWN_FOR_S = 6.0
_STALE_S = 3.0  # people are not shown where they stood longer ago than this


class LiveFeed:
    """The tracking thread calls `offer` after each frame."""

    def __init__(self, streams: SensorStreams, report: LiveReport) -> None:
        self.report = report
        self._streams = streams
        self._time_s = 0.0
        self._number = 0
        self._skeletons: Sequence[Skeleton] = ()
        self._voxels: Sequence[LabelledVoxels] = ()
        self._lost: dict[int, tuple[Skeleton, float]] = {}
        self._wants_voxels = False
        self._asked_s = -math.inf
        self._offered_s = -math.inf

    @property
    def watched(self) -> bool:
        return time.perf_counter() - self._asked_s < _WATCHED_FOR_S

    def offer(self, frame: LiveFrame, skeletons: Sequence[Skeleton], tracker: Tracker) -> None:
        now_s = time.perf_counter()
        present = {skeleton.person for skeleton in skeletons}
        seen = self._lost | {skeleton.person: (skeleton, now_s) for skeleton in self._skeletons}
        self._lost = {
            person: (skeleton, since_s)
            for person, (skeleton, since_s) in seen.items()
            if person not in present and now_s - since_s < _LOST_SHOWN_FOR_S
        }
        self._time_s = frame.images.time_s
        self._number = frame.number
        self._skeletons = skeletons
        self._offered_s = now_s
        if self._wants_voxels:
            self._wants_voxels = False
            self._voxels = tracker.labelled_voxels()

    def routes(self) -> dict[str, Handler]:
        """For the viewer's own page."""

        def live(meshes: str = "", voxels: str = "") -> dict[str, Any]:
            return self.newest(meshes, voxels)

        return {
            "GET about": lambda: {"title": "Live", "live": True, "stage": stage_data(self._streams.rig)},
            "GET live": live,
        }

    def newest(self, meshes: str = "", voxels: str = "", names: Mapping[str, str] | None = None) -> dict[str, Any]:
        """`meshes` and `names` are as for `people_data`. Voxels come from the frame after the first request."""
        self._asked_s = time.perf_counter()
        self._wants_voxels |= bool(voxels)
        is_fresh = self._asked_s - self._offered_s < _STALE_S
        rate_hz, latency_ms = self.report.recent()
        return {
            "time_s": self._time_s,
            "frame": self._number,
            "people": people_data(self._skeletons if is_fresh else (), meshes, names),
            "voxels": cloud_data(*coloured_points(self._voxels)) if voxels and is_fresh else None,
            "missing": sorted(self._streams.silent),
            "lost": [person_label(skeleton, names) for skeleton, _ in self._lost.values() if is_fresh],
            "status": f"{rate_hz:.1f} fps, latency {latency_ms:.0f} ms" if rate_hz else "Waiting for frames",
            "dropped": f"Dropped {self.report.dropped:,} ({self.report.dropped_share:.1%})",
        }
