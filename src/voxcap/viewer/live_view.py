"""The viewer beside live tracking. It draws on a thread of its own, and only ever the newest frame."""

import threading
import time
from collections.abc import Sequence
from typing import Self

from voxcap.capture.live.report import LiveReport
from voxcap.capture.live.streams import SensorStreams
from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.tracker import LabelledVoxels, Tracker
from voxcap.viewer.browser_scene import BrowserScene
from voxcap.viewer.voxel_cloud import coloured_points

_DRAW_EVERY_S = 0.05  # every second frame of thirty
_STATUS_EVERY_S = 0.5


class LiveView:
    """A context manager. The tracking thread calls `offer` after each frame."""

    def __init__(self, scene: BrowserScene, streams: SensorStreams, report: LiveReport) -> None:
        self._scene, self._streams, self._report = scene, streams, report
        self._show_bodies = scene.server.gui.add_checkbox("Body", True)
        self._show_voxels = scene.server.gui.add_checkbox("Voxels", False)
        self._newest: tuple[Sequence[Skeleton], Sequence[LabelledVoxels]] | None = None
        self._offered_s = 0.0
        self._watched = self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._draw, name="voxcap-view", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join()

    def offer(self, skeletons: Sequence[Skeleton], tracker: Tracker) -> None:
        if self._watched and (now_s := time.perf_counter()) - self._offered_s >= _DRAW_EVERY_S:
            self._offered_s = now_s
            self._newest = skeletons, tracker.labelled_voxels() if self._show_voxels.value else ()
            self._wake.set()

    def _draw(self) -> None:
        status_s, people = 0.0, 0
        while not self._closed:
            if self._wake.wait(_STATUS_EVERY_S) and self._newest is not None:
                self._wake.clear()
                skeletons, voxels = self._newest
                self._scene.show(skeletons, coloured_points(voxels), bodies=self._show_bodies.value)
                people = len(skeletons)
            if time.perf_counter() - status_s >= _STATUS_EVERY_S:
                status_s, self._watched = time.perf_counter(), self._scene.watched
                self._show_status(people)

    def _show_status(self, people: int) -> None:
        report, silent = self._report, self._streams.silent
        rate, latency_ms = report.recent()
        lines = [
            f"{rate:.1f} fps, latency {latency_ms:.0f} ms" if rate else "Waiting for frames",
            f"Dropped {report.dropped:,} ({report.dropped_share:.1%})",
            f"People: {people}",
            *(f"Sensor {name} has stopped" for name in sorted(silent)),
        ]
        self._scene.show_status(lines, silent)
