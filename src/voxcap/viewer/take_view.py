"""A take in the browser, tracked as it is watched."""

import copy
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.model import Model
from voxcap.tracking.tracker import LabelledVoxels, tracker_for
from voxcap.viewer.browser_scene import BrowserScene
from voxcap.viewer.player import Player
from voxcap.viewer.voxel_cloud import coloured_points, ply_bytes

_LEAD_IN_FRAMES = 6
_LONGEST_SKIP_S = 0.3
_DEPTH_POINTS = 60_000
_ROW_SPACING_M = 4.0


class TrackedTake:
    """Tracks any frame on request, so that a take of any length opens at once. A jump starts the tracker afresh."""

    def __init__(self, take: Take, model: Model) -> None:
        self._take, self._model = take, model
        self._tracker = self._unused = tracker_for(take, model)
        self._index: int | None = None
        self._latest: tuple[FrameSet, list[Skeleton]]

    def at(self, index: int) -> tuple[FrameSet, list[Skeleton]]:
        times_s, last = self._take.times_s, self._index
        if index == last:
            return self._latest
        first = index
        if last is None or index < last or (index > last + 1 and times_s[index] - times_s[last] > _LONGEST_SKIP_S):
            # Copied rather than made again, which would study the empty room each time.
            self._tracker = copy.deepcopy(self._unused, {id(self._model): self._model})
            first = max(0, index - _LEAD_IN_FRAMES)
        for step in range(first, index + 1):
            frames = self._take[step]
            self._index, self._latest = step, (frames, self._tracker.update(frames))
        return self._latest

    def voxels(self, index: int, *, dense: bool) -> list[LabelledVoxels]:
        self.at(index)
        return self._tracker.labelled_voxels(dense)


def side_by_side(rig: Rig) -> Rig:
    """Sensors whose places are not known, stood level in a row, so that each one's view can be made out."""
    sensors = []
    for index, sensor in enumerate(rig.sensors):
        x_m = _ROW_SPACING_M * (index - (len(rig.sensors) - 1) / 2)
        pose = np.array([[1, 0, 0, x_m], [0, 0, 1, -1.5], [0, -1, 0, 1.2], [0, 0, 0, 1]])
        sensors.append(replace(sensor, world_from_sensor=pose))
    return Rig(tuple(sensors))


def play_take(
    scene: BrowserScene, take: Take, tracked: TrackedTake | None, start: int, stopping: threading.Event
) -> None:
    """With nothing `tracked`, as before calibration, it shows the sensors' depth alone."""

    def draw(index: int) -> None:
        skeletons: Sequence[Skeleton]
        frames, skeletons = (take[index], ()) if tracked is None else tracked.at(index)
        voxels = None
        if tracked is not None and detail.value != "None":
            voxels = coloured_points(tracked.voxels(index, dense=detail.value == "All"))
        depth = _depth_cloud(take, frames) if show_depth.value else None
        scene.show(skeletons, voxels, depth, bodies=show_bodies.value)
        absent = [name for name in take.rig.names if name not in frames.depth]
        people = "Not calibrated, so not tracked" if tracked is None else f"People: {len(skeletons)}"
        scene.show_status([f"{frames.time_s:.3f} s", people], absent)

    player, gui = Player(scene, take.times_s, draw, start), scene.server.gui
    show_bodies = gui.add_checkbox("Body", True, visible=tracked is not None)
    detail = gui.add_dropdown("Voxels", ("None", "Sample", "All"), visible=tracked is not None)
    show_depth = gui.add_checkbox("Depth points", tracked is None)
    for control in (show_bodies, detail, show_depth):
        control.on_update(lambda _: player.redraw())

    def save(client: Any) -> None:
        assert tracked is not None
        content = ply_bytes(tracked.voxels(player.index, dense=True))
        client.send_file_download(f"frame{player.index}.ply", content, save_immediately=True)

    save_button = gui.add_button("Save voxels as PLY", visible=tracked is not None)
    save_button.on_click(lambda event: player.soon(lambda: save(event.client)))
    player.run(stopping)


def _depth_cloud(take: Take, frames: FrameSet) -> tuple[np.ndarray, np.ndarray]:
    """What the sensors see, in one colour each: a sensor that has been moved shows as a second surface."""
    sensors = take.rig.sensors
    stride = max(1, round(np.sqrt(sum(sensor.width * sensor.height for sensor in sensors) / _DEPTH_POINTS)))
    clouds_m = [
        s.unproject(frames.depth[s.name], stride) if s.name in frames.depth else np.empty((0, 3)) for s in sensors
    ]
    hues = np.array([[(180 * index // len(sensors), 130, 220) for index in range(len(sensors))]], np.uint8)
    colours = np.repeat(cv2.cvtColor(hues, cv2.COLOR_HSV2RGB)[0], [len(cloud) for cloud in clouds_m], axis=0)
    return np.concatenate(clouds_m), colours
