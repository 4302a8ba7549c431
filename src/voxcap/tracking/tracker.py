"""Depth frames in, skeletons out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import Take
from voxcap.errors import about
from voxcap.fusion.volume import RigError
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.model import Model, load_model
from voxcap.tracking.frame import Frame, FrameStream
from voxcap.tracking.look_ahead import LookAhead
from voxcap.tracking.people import People
from voxcap.tracking.person import Person
from voxcap.tracking.raw import RawPeople
from voxcap.tracking.smoothing import CausalSmoother, skeleton_of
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
        raw: use the forests and mean shift alone, frame by frame, with no body fit or smoothing.
        search_in_background: look for newcomers on another thread, so that no frame waits for that. They then appear
            a few frames late, and the output depends on timing. This is for live sensors.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        background: Mapping[str, Sequence[np.ndarray]] | None = None,
        model: Model | None = None,
        raw: bool = False,
        search_in_background: bool = False,
    ) -> None:
        self._stream = FrameStream(rig, background, model or load_model())
        segmenter = self._stream.segmenter
        self._people = RawPeople(segmenter) if raw else People(segmenter, search_in_background)
        self._smoothers: dict[Person, CausalSmoother] = {}

    def update(self, frames: FrameSet) -> list[Skeleton]:
        """The people in the next frame, in order of their numbers, with joints (20, 3) in metres.

        Args:
            frames: no earlier than the last, with a (height, width) uint16 image for any of the rig's sensors.
        """
        if (frame := self._stream.next(frames)) is None:
            return []
        if isinstance(self._people, RawPeople):
            skeletons = [
                Skeleton(
                    person=number,
                    frame=frame.number,
                    time_s=frame.time_s,
                    positions_m=each.joints_m,
                    confidence=each.confidence,
                )
                for number, each in self._people.update(frame).items()
            ]
        else:
            skeletons = self._smoothed(self._people, frame)
        self._stream.check_sensors([skeleton.positions_m for skeleton in skeletons])
        return skeletons

    def labelled_voxels(self, dense: bool = False) -> list[LabelledVoxels]:
        """The last frame's people as voxels with body parts: a sample, or with `dense` all, which is far slower."""
        labelled, frame = [], self._stream.last_for_display()
        for number, query, hypothesis in self._people.hypotheses(frame) if frame else ():
            points_m, parts = hypothesis.labels.points_m, hypothesis.labels.probabilities.argmax(axis=1)
            if dense:
                voxels = query.body.voxels()
                points_m, parts = (
                    query.body.centres_m(voxels),
                    query.parts_of(hypothesis.probe, hypothesis.roots, voxels),
                )
            labelled.append(LabelledVoxels(number, points_m, parts))
        return labelled

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first live frames are not late."""
        warm_up(self._stream.model)

    def _smoothed(self, people: People, frame: Frame) -> list[Skeleton]:
        skeletons, smoothers = [], {}
        for number, measurement in people.update(frame).items():
            person = people.present[number]
            smoothers[person] = self._smoothers.get(person) or CausalSmoother(measurement)
            pose = smoothers[person].update(person.body, measurement, person.tight_m)
            skeletons.append(skeleton_of(number, frame.number, person.body, pose, measurement))
        self._smoothers = smoothers
        return skeletons


def tracker_for(take: Take, model: Model | None, raw: bool = False) -> Tracker:
    require_calibrated(take.rig, take.folder)
    with about(take.folder, kind=RigError):
        return Tracker(take.rig, background=take.background(), model=model, raw=raw)


def track_take(take: Take, *, model: Model | None = None, raw: bool = False) -> Iterator[list[Skeleton]]:
    """The people in each frame of a take, in turn. The same take always gives the same result.

    Args:
        take: from `open_take`.
        model: from `load_model`; the shipped one by default.
        raw: as for `Tracker`. Otherwise it looks three seconds ahead, for smoother joints and better first frames.
    """
    if raw:
        yield from map(tracker_for(take, model, raw).update, take)
        return
    require_calibrated(take.rig, take.folder)
    with about(take.folder, kind=RigError):
        stream = FrameStream(take.rig, take.background(), model or load_model())
    people, look_ahead = People(stream.segmenter, in_background=False), LookAhead()
    try:
        for frames in take:
            frame = stream.next(frames)
            measured = people.update(frame) if frame else {}
            stream.check_sensors([measurement.joints_m for measurement in measured.values()])
            yield from look_ahead.push(frame.observation if frame else None, people.present, measured)
    except KeyboardInterrupt:
        yield from look_ahead.flush()
        raise
    yield from look_ahead.flush()
