"""Depth frames in, skeletons out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Self

import numpy as np

from voxcap.background import urgent_work
from voxcap.body.subject import Subject, check_distinct
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, about, log
from voxcap.files import StrPath
from voxcap.fusion.volume import RigError
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.pose.model import Model, load_model
from voxcap.tracking.frame import Frame
from voxcap.tracking.frame_stream import FrameStream
from voxcap.tracking.loop import FrameLoop
from voxcap.tracking.numbering import Numbering
from voxcap.tracking.offline.passes import OnProgress, TakeTracking
from voxcap.tracking.output import LiveOutput
from voxcap.tracking.pace import Pace
from voxcap.tracking.raw import RawPeople
from voxcap.tracking.rescue.proposals import hypothesis_for
from voxcap.tracking.smoothing import USUAL_SMOOTHING, check_smoothing
from voxcap.tracking.track import Track
from voxcap.tracking.tracks import Tracks
from voxcap.tracking.warm_up import warm_up


@dataclass(frozen=True, eq=False)
class LabelledVoxels:
    """One person's voxel centres `points_m` (N, 3), and `parts` (N,), which index `PARTS`."""

    person: int
    points_m: np.ndarray
    parts: np.ndarray


class Tracker:
    """Tracks the people that one rig sees, from the past alone. Feed it frames in order of time.

    Call `close` when done, or use it in a `with` statement.

    Args:
        background: for each sensor's name, depth images of the empty room, as `Take.background` gives them. They are
            optional, but make furniture harmless.
        model: from `load_model`, or its file; the shipped one by default.
        raw: use the forests and mean shift alone, frame by frame, with no body fit or smoothing.
        search_in_background: look for newcomers on another thread, so that no frame waits for that. They then appear
            a few frames late. It also does less for each person whenever it falls behind the clock, so the output
            depends on timing. This is for live sensors.
        subjects: from `read_subject`. Whoever has such a body is given its bones and its name, within a second.
        correct_rig: correct the sensors' poses and clocks from the people, and leave out frozen sensors and
            reflections. If a sensor's images come late, skeletons are then of an earlier `time_s` than the frames.
        smoothing: from 0 to 3. Fast moves keep their speed at 1. At 0 joints are as they were fitted, and feet are not
            planted.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        background: Mapping[str, Sequence[np.ndarray]] | None = None,
        model: Model | StrPath | None = None,
        raw: bool = False,
        search_in_background: bool = False,
        subjects: Sequence[Subject] = (),
        correct_rig: bool = True,
        smoothing: float = USUAL_SMOOTHING,
    ) -> None:
        check_smoothing(smoothing)
        _check_subjects(subjects, raw)
        stream = FrameStream(rig, background, _loaded(model), corrects=correct_rig, in_background=search_in_background)
        people = RawPeople() if raw else Tracks(search_in_background)
        pace = Pace() if search_in_background else None
        self._loop: FrameLoop[RawPeople | Tracks] = FrameLoop(stream, people, pace)
        self._numbering = Numbering(subjects)
        self._smoothing = smoothing
        self._outputs: dict[Track, LiveOutput] = {}
        self._joints_m: dict[int, np.ndarray] = {}  # of the people last reported, before smoothing

    def update(self, frames: FrameSet) -> list[Skeleton]:
        """The people in the next frame, in order of their numbers, with joints (20, 3) in metres.

        Args:
            frames: no earlier than the last, with a (height, width) uint16 image for any of the rig's sensors.
        """
        with urgent_work():
            frame = self._loop.step(frames)
            people = self._loop.people
            if frame is None:
                return []
            return _raw_skeletons(people, frame) if isinstance(people, RawPeople) else self._smoothed(people, frame)

    def labelled_voxels(self, dense: bool = False) -> list[LabelledVoxels]:
        """The last frame's people as voxels with body parts: a sample, or with `dense` all, which is far slower."""
        labelled = []
        for number, query, hypothesis in self._hypotheses():
            points_m = hypothesis.labels.points_m
            parts = hypothesis.labels.probabilities.argmax(axis=1)
            if dense:
                voxels = query.body.voxels()
                points_m = query.body.centres_m(voxels)
                parts = query.parts_of(hypothesis.probe, hypothesis.roots, voxels)
            labelled.append(LabelledVoxels(number, points_m, parts))
        return labelled

    def why_nobody(self) -> str:
        """A sentence on why nobody has been found, for when that is so."""
        return self._loop.why_nobody()

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first live frames are not late."""
        warm_up(self._loop.stream.model)

    def close(self) -> None:
        """End the thread that searches in the background. No more frames can be given."""
        self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _smoothed(self, tracks: Tracks, frame: Frame) -> list[Skeleton]:
        reported = self._numbering.update(tracks.live)
        self._outputs = {track: self._outputs.get(track) or LiveOutput(self._smoothing) for _, track in reported}
        self._joints_m = {person.number: track.last.joints_m for person, track in reported}
        return [
            self._outputs[track].update(person, frame.number, track.body, track.last, track.tight_m)
            for person, track in reported
        ]

    def _hypotheses(self) -> Iterator[tuple[int, ForestQuery, PoseHypothesis]]:
        """What the forests make of each person in the last frame. Asking changes nothing."""
        frame = self._loop.stream.last
        if frame is None:
            return
        if isinstance(people := self._loop.people, RawPeople):
            yield from ((number, person.query, person.hypothesis) for number, person in people.present.items())
        for number, joints_m in self._joints_m.items():
            if query := frame.query(joints_m, [each for each in self._joints_m.values() if each is not joints_m]):
                yield number, query, hypothesis_for(query, joints_m)


def track_take(
    take: Take,
    *,
    model: Model | StrPath | None = None,
    raw: bool = False,
    subjects: Sequence[Subject] = (),
    correct_rig: bool = True,
    smoothing: float = USUAL_SMOOTHING,
    on_progress: OnProgress | None = None,
) -> Iterator[list[Skeleton]]:
    """The people in each frame of a take, in turn. The same take always gives the same result.

    Unless it is `raw`, the take is read twice before the first frame is given: to learn each person's body, and to
    fit it. If an error or Ctrl-C interrupts that, the frames so far are given, and then it is raised.

    Args:
        take: from `open_take`.
        model, raw, subjects, correct_rig, smoothing: as for `Tracker`.
        on_progress: called with the name of a stage, the frames that it has done, and how many it has to do.
    """
    check_smoothing(smoothing)
    _check_subjects(subjects, raw)
    on_progress = on_progress or no_progress
    stream = stream_for(take, model, correct_rig)
    if not raw:
        with closing(TakeTracking(take, FrameLoop(stream, Tracks(is_rough=True)), on_progress)) as tracking:
            yield from tracking.skeletons(subjects, smoothing)
        return
    loop = FrameLoop(stream, RawPeople())
    is_anyone_found = False
    for done, frames in enumerate(take, 1):
        frame = loop.step(frames)
        is_anyone_found |= bool(loop.people.present)
        yield _raw_skeletons(loop.people, frame) if frame else []
        on_progress("tracking", done, len(take))
    loop.close()
    if not is_anyone_found:
        log.warning("Nobody was found in %s. %s", take.folder, loop.why_nobody())


def tracker_for(take: Take, model: Model | None, raw: bool = False) -> Tracker:
    """A tracker for a take's rig and empty room."""
    require_calibrated(take.rig, take.folder)
    with about(take.folder, kind=RigError):
        return Tracker(take.rig, background=take.background(), model=model, raw=raw)


def stream_for(take: Take, model: Model | StrPath | None, correct_rig: bool = True) -> FrameStream:
    """A stream for a take's rig and empty room."""
    require_calibrated(take.rig, take.folder)
    with about(take.folder, kind=RigError):
        return FrameStream(take.rig, take.background(), _loaded(model), take=take, corrects=correct_rig)


def no_progress(stage: str, done: int, total: int) -> None:
    """An `on_progress` that shows nothing."""


def _loaded(model: Model | StrPath | None) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _check_subjects(subjects: Sequence[Subject], raw: bool) -> None:
    if subjects and raw:
        raise VoxcapError("Raw tracking fits no body, so it cannot use a subject. Leave out one or the other.")
    check_distinct(subjects)


def _raw_skeletons(people: RawPeople, frame: Frame) -> list[Skeleton]:
    return [
        Skeleton(
            person=number,
            frame=frame.number,
            time_s=frame.time_s,
            positions_m=person.joints_m,
            confidence=person.confidence,
        )
        for number, person in people.present.items()
    ]
