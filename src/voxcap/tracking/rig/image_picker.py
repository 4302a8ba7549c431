"""Choosing each sensor's image for an instant, when its clock is out or it repeats itself."""

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.fusion.foreground import check_size, checked_depth
from voxcap.tracking.rig.repeats import Repeats

_REACH_PERIODS = 0.65  # the fit does better with no image from a slower sensor than with one of another frame
_RECENT_STAMPS = 9
_KEPT_S = 0.15  # besides the clocks' spread
_MOST_KEPT = 200
_NEIGHBOURS = 3  # stamps each way, among which one is not a repeat


class Image(NamedTuple):
    """One sensor's depth and mask, not mirrored, and its time by that sensor's own clock."""

    stamp_s: float
    depth: np.ndarray
    mask: np.ndarray | None


class ImagePicker:
    """Picks among the images that were noted lately or, with a `take`, among all of its own."""

    def __init__(self, rig: Rig, take: Take | None) -> None:
        self.repeats = Repeats()
        self._sensors = {sensor.name: sensor for sensor in rig.sensors}
        self._take = take
        self._next_number = 0
        self._has_passed_over = False
        self._recent: dict[str, deque[Image]] = {name: deque(maxlen=_MOST_KEPT) for name in rig.names}
        self._new_stamps_s: dict[str, deque[float]] = {name: deque(maxlen=_RECENT_STAMPS) for name in rig.names}
        self._periods_s = dict.fromkeys(rig.names, 0.0)
        self._last_stamps_s: dict[str, float] = {}
        self._stale_stamps_s: dict[str, set[float]] = {name: set() for name in rig.names}

    @property
    def recent_stamps_us(self) -> dict[str, np.ndarray]:
        return {name: np.rint(1e6 * np.array(stamps_s)) for name, stamps_s in self._new_stamps_s.items()}

    def as_given(self, frames: FrameSet) -> dict[str, Image]:
        """The frame's own images, checked."""
        return {
            name: _image(
                sensor, frames.image_times_s.get(name, frames.time_s), frames.depth[name], frames.masks.get(name)
            )
            for name, sensor in self._sensors.items()
            if name in frames.depth
        }

    def note(self, time_s: float, images: Mapping[str, Image], clock_spread_s: float) -> None:
        """Take in the next frame's own images. Any frames of the take before it are judged by their files."""
        by_name: dict[str, tuple[float, np.ndarray | bool]]
        by_name = {name: (image.stamp_s, image.depth) for name, image in images.items()}
        if self._take is None:
            for name in self._note(by_name):
                self._keep(name, images[name], clock_spread_s)
            return
        number = int(np.searchsorted(self._take.times_s, time_s))
        for passed_over in range(self._next_number, number):
            self._note(self._take.repeats_in(passed_over))
            self._has_passed_over = True
        self._next_number = number + 1
        if self._has_passed_over:  # the image before may not have been seen
            by_name |= {name: each for name, each in self._take.repeats_in(number).items() if each[1]}
        self._note(by_name)

    def _note(self, images: Mapping[str, tuple[float, np.ndarray | bool]]) -> list[str]:
        """Take in times and images as `Repeats` does, and return the sensors whose images are new."""
        images = {name: each for name, each in images.items() if each[0] != self._last_stamps_s.get(name)}
        stale = self.repeats.stale(images)
        for name, (stamp_s, _) in images.items():
            self._last_stamps_s[name] = stamp_s
            if name in stale:
                if self._take is None:
                    self._stale_stamps_s[name].clear()
                self._stale_stamps_s[name].add(stamp_s)
                continue
            stamps_s = self._new_stamps_s[name]
            stamps_s.append(stamp_s)
            if steps_s := sorted(later - earlier for earlier, later in pairwise(stamps_s)):
                self._periods_s[name] = steps_s[(len(steps_s) - 1) // 2]
        return [name for name in images if name not in stale]

    def _keep(self, name: str, image: Image, clock_spread_s: float) -> None:
        recent = self._recent[name]
        if clock_spread_s:  # a caller may fill the same arrays again
            image = image._replace(depth=image.depth.copy())
        recent.append(image)
        while image.stamp_s - recent[0].stamp_s > clock_spread_s + _KEPT_S:
            recent.popleft()

    def pick(self, given: Mapping[str, Image], stamps_s: Mapping[str, float], is_retimed: bool) -> dict[str, Image]:
        """For each sensor in `stamps_s`, its image nearest that time by its own clock, if any is near enough.

        Args:
            given: the frame's own images, which stand unless the frame `is_retimed` or they repeat.
        """
        reach_s = _REACH_PERIODS * min(filter(None, self._periods_s.values()), default=np.inf)
        picked = {}
        for name, stamp_s in stamps_s.items():
            image = given.get(name)
            if image is not None and image.stamp_s in self._stale_stamps_s[name]:
                image = None
            if is_retimed:
                image = self._nearest(name, stamp_s, reach_s, image)
            if image is not None:
                picked[name] = image
        return picked

    def _nearest(self, name: str, stamp_s: float, reach_s: float, at_hand: Image | None) -> Image | None:
        if self._take is None:
            image = min(self._recent[name], key=lambda image: abs(image.stamp_s - stamp_s), default=None)
            return image if image is not None and abs(image.stamp_s - stamp_s) <= reach_s else None
        stamps_us = self._take.stamps_us[name]
        index = int(np.searchsorted(stamps_us, round(stamp_s * 1e6)))
        nearby_us = stamps_us[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS].tolist()
        for stamp_us in sorted(nearby_us, key=lambda each: abs(each / 1e6 - stamp_s)):
            if abs(stamp_us / 1e6 - stamp_s) <= reach_s and stamp_us / 1e6 not in self._stale_stamps_s[name]:
                if at_hand is not None and at_hand.stamp_s == stamp_us / 1e6:
                    return at_hand
                read = self._take.image(name, stamp_us)
                return read and _image(self._sensors[name], stamp_us / 1e6, *read)
        return None


def _image(sensor: Sensor, stamp_s: float, depth: np.ndarray, mask: np.ndarray | None) -> Image:
    if mask is not None:
        check_size(sensor, mask, "mask")
        mask = sensor.unmirrored(mask)
    return Image(stamp_s, sensor.unmirrored(checked_depth(sensor, depth)), mask)
