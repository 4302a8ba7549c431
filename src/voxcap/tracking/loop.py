"""The one frame loop, behind both `Tracker` and `track_take`."""

import time
from typing import Generic, Protocol, TypeVar

import numpy as np

from voxcap.capture.frames import FrameSet
from voxcap.errors import VoxcapError
from voxcap.tracking.detect.verdict import Verdict
from voxcap.tracking.frame import Frame
from voxcap.tracking.frame_stream import FrameStream
from voxcap.tracking.pace import Pace
from voxcap.tracking.rig.body_calibration import Bodies


class People(Protocol):
    """Whoever is in the room: `Tracks`, or `RawPeople`."""

    @property
    def joints_m(self) -> list[np.ndarray]: ...

    @property
    def bodies(self) -> Bodies: ...

    @property
    def nearest_miss(self) -> Verdict | None: ...

    def update(self, frame: Frame) -> None: ...

    def close(self) -> None: ...


AnyPeople = TypeVar("AnyPeople", bound=People, covariant=True)


class FrameLoop(Generic[AnyPeople]):
    """Passes each frame of a `stream` to the `people`, and what they show of the sensors back.

    Args:
        pace: for live sensors. Whenever it says that tracking is behind, less is done for each person.
    """

    def __init__(self, stream: FrameStream, people: AnyPeople, pace: Pace | None = None) -> None:
        self._pace = pace
        self.stream = stream
        self.people = people
        self._is_closed = False

    def step(self, frames: FrameSet) -> Frame | None:
        """Bring the people up to the next frame, and return it; None if no sensor has any depth."""
        if self._is_closed:
            raise VoxcapError("This tracker has been closed. Make a new one.")
        started_s = time.perf_counter()
        frame = self.stream.next(frames)
        if frame is not None:
            if self._pace:
                frame.is_hurried = self._pace.is_behind
                frame.is_busy = self._pace.is_busy
            self.people.update(frame)
            self.stream.check_sensors(self.people.joints_m, self.people.bodies)
        if self._pace:
            self._pace.note(frames.time_s, time.perf_counter() - started_s)
        return frame

    def why_nobody(self) -> str:
        """A sentence on why nobody has been found."""
        miss = self.people.nearest_miss
        if miss is None:
            return "Nothing of a person's size stood out from the room, in the space that the sensors share."
        return f"What came nearest to a person was refused, because {miss.reason}."

    def close(self) -> None:
        self._is_closed = True
        self.people.close()
        self.stream.finish()
