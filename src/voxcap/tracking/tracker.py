"""Depth frames in, skeletons out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, about
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.volume import RigError
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.model import Model, load_model
from voxcap.tracking.look_ahead import LookAhead
from voxcap.tracking.people import People
from voxcap.tracking.person import Measurement, Person, finished_skeleton
from voxcap.tracking.sensor_watch import SensorWatch
from voxcap.tracking.warm_up import warm_up


@dataclass(frozen=True, eq=False)
class LabelledVoxels:
    """One person's voxel centres `points_m` (N, 3), and `parts` (N,), which index `PARTS`."""

    person: int
    points_m: np.ndarray
    parts: np.ndarray


class Tracker:
    """Tracks the people that one rig sees, from the past alone. Feed it frames in order of time.

    Args:
        background: for each sensor's name, depth images of the empty room, as `Take.background` gives them. They are
            optional, but make furniture harmless.
        model: from `load_model`; the shipped one by default.
        raw: use the forests and mean shift alone, frame by frame, with no skeleton fit or smoothing.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        background: Mapping[str, Sequence[np.ndarray]] | None = None,
        model: Model | None = None,
        raw: bool = False,
    ) -> None:
        self._model, self._raw = model or load_model(), raw
        self._foreground = Foreground(rig, background)
        self._people = People(self._model, self._foreground.volume, raw)
        self._watch = SensorWatch(rig)
        self._frame, self._time_s = -1, -np.inf
        self._measured: dict[Person, Measurement] = {}

    def update(self, frames: FrameSet) -> list[Skeleton]:
        """The people in the next frame, in order of their numbers. Sensors may be missing from it."""
        views = self._foreground.views(frames)
        if not frames.time_s >= self._time_s:
            raise VoxcapError(
                f"A frame at {frames.time_s} s came after one at {self._time_s} s. "
                "Give frames in order of time, or make a new Tracker for a new take."
            )
        self._frame, self._time_s, self._measured = self._frame + 1, frames.time_s, {}
        self._watch.check_presence(frames.time_s, {view.sensor.name for view in views})
        if views:
            measured, segments, members = self._people.update(views, frames.time_s)
            self._measured = dict(sorted(measured.items(), key=lambda item: item[0].identity))
            if measured:
                self._watch.check_agreement(lambda: segments.points_of(members))
        return [self._skeleton(person, measurement) for person, measurement in self._measured.items()]

    def labelled_voxels(self, dense: bool = False) -> list[LabelledVoxels]:
        """The last frame's people as voxels: those that were tracked from, or with `dense` all, which is far slower."""
        labelled = []
        for person in self._measured:
            hypothesis, query = person.hypothesis, person.query
            points_m, parts = hypothesis.labels.points_m, hypothesis.labels.probabilities.argmax(axis=1)
            if dense and query:
                voxels = query.body.voxels()
                points_m, parts = (
                    query.body.centres_m(voxels),
                    query.parts_of(hypothesis.probe, hypothesis.roots, voxels),
                )
            labelled.append(LabelledVoxels(person.identity, points_m, parts))
        return labelled

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first live frames are not late."""
        warm_up(self._model)

    def _skeleton(self, person: Person, measurement: Measurement) -> Skeleton:
        identity, frame, time_s = person.identity, self._frame, self._time_s
        if self._raw:
            joints_m, confidence, _ = measurement
            return Skeleton(person=identity, frame=frame, time_s=time_s, positions_m=joints_m, confidence=confidence)
        smooth_m = person.smoothed(time_s, measurement)
        return finished_skeleton(identity, frame, time_s, smooth_m, measurement, person.proportions.lengths_m)


def tracker_for(take: Take, model: Model | None, raw: bool = False) -> Tracker:
    require_calibrated(take.rig, take.folder)
    with about(take.folder, kind=RigError):
        return Tracker(take.rig, background=take.background(), model=model, raw=raw)


def track_take(take: Take, *, model: Model | None = None, raw: bool = False) -> Iterator[list[Skeleton]]:
    """The people in each frame of a take, in turn. Unless `raw`, it looks two seconds ahead, for smoother joints."""
    tracker = tracker_for(take, model, raw)
    if raw:
        yield from map(tracker.update, take)
        return
    look_ahead = LookAhead()
    try:
        for frames in take:
            tracker.update(frames)
            yield from look_ahead.push(frames.time_s, tracker._measured)
    except KeyboardInterrupt:
        yield from look_ahead.flush()
        raise
    yield from look_ahead.flush()
