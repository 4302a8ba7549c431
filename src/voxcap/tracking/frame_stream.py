"""From one rig's depth images to frames that can be tracked."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, log
from voxcap.fusion.foreground import View
from voxcap.fusion.segmentation import Segmenter
from voxcap.pose.model import Model
from voxcap.tracking.fit.observation import Observation, observe
from voxcap.tracking.frame import Frame
from voxcap.tracking.rig.body_calibration import Bodies
from voxcap.tracking.rig.diagnosis import one_frame_findings
from voxcap.tracking.rig.file_check import check_names
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.running_survey import RunningSurvey
from voxcap.tracking.rig.sensor_watch import SensorWatch
from voxcap.tracking.rig.survey import survey_take

_ENOUGH_SENSORS = 3
_FRAMES_BETWEEN_REPORTS = 10
_FLOOR_WITHIN_M = 0.1  # of z = 0
_FRAMES_BETWEEN_FLOOR_SEARCHES = 300
_FLOOR_PIXELS_A_SIDE = 40
_LEAST_FLOOR_POINTS = 60  # a sensor
_FLOOR_PERCENTILE = 20  # a floor is uneven, and each sensor reads it at its own height


def floor_height_m(views: list[View]) -> float | None:
    """The low side of the floor that these views show; None if they show too little of it."""
    heights_m = np.concatenate(
        [view.sensor.unproject(view.depth, max(1, view.sensor.width // _FLOOR_PIXELS_A_SIDE))[:, 2] for view in views]
    )
    heights_m = heights_m[abs(heights_m) < _FLOOR_WITHIN_M]
    if len(heights_m) < _LEAST_FLOOR_POINTS * len(views):
        return None
    return float(np.percentile(heights_m, _FLOOR_PERCENTILE))


def _people_points(frame: Frame, people_m: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Each sensor's world points on these people. A sensor that is far out may be why there are none."""
    if not len(people_m):
        return {view.sensor.name: view.points_m for view in frame.views if view.knows_room}
    segments = frame.segments(people_m)
    return segments.points_of(np.flatnonzero(segments.owners >= 0))


class FrameStream:
    """Numbers one rig's frames, corrects its sensors, takes the room out, and says once what is wrong.

    Args:
        take: the one whose frames will be given, in order. It is surveyed at once, and can be observed `again`.
        corrects: if false, the rig and the times are used as they are, and faults are only reported.
        in_background: with no take, survey the first frames on another thread.
        warns: log the findings.
    """

    def __init__(
        self,
        rig: Rig,
        background: Mapping[str, Sequence[np.ndarray]] | None,
        model: Model,
        *,
        take: Take | None = None,
        corrects: bool = True,
        in_background: bool = False,
        warns: bool = True,
    ) -> None:
        self.model = model
        self._warns = warns
        self._told: set[tuple[str, str | None, str]] = set()
        self._surveyed: list[Finding] = []
        background = background or {}
        if take is not None:  # first, since it may say why the rig cannot be used at all
            self._surveyed = survey_take(take, background).findings
            self._tell(self._surveyed)
        self._running_survey = RunningSurvey(rig, background, in_background) if take is None else None
        self._watch = SensorWatch(rig, background, take, corrects)
        self._take_in(self._surveyed)
        if len(rig.sensors) < _ENOUGH_SENSORS and warns:
            log.warning("Only %d sensor(s): hidden limbs will often be wrong. Use three or more.", len(rig.sensors))
        self._has_hindsight = False
        # Until there is an estimate, the last frame with people in it (or else the last of all), and their joints.
        self._peopled: tuple[Frame, Sequence[np.ndarray]] | None = None
        self._start()

    def _start(self) -> None:
        self.last: Frame | None = None
        self._segmenter = Segmenter(self._watch.foreground.volume)
        self._number = -1
        self._time_s = -np.inf
        self._floor_m: float | None = None
        self._next_floor_search = 0

    @property
    def findings(self) -> list[Finding]:
        """What is wrong with the rig or the frames, by all that has been seen."""
        findings = [*self._surveyed, *self._watch.findings(is_final=True)]
        if self._peopled is not None and not any(each.kind == "pose" or each.is_mended for each in findings):
            findings += one_frame_findings(self.rig, _people_points(*self._peopled))
        return findings

    @property
    def rig(self) -> Rig:
        """The corrected rig, with each sensor where it stood in the last frame."""
        return self._watch.rig

    def next(self, frames: FrameSet) -> Frame | None:
        """The next frame, which becomes `last`; None if no sensor has any depth. Frames may be passed over."""
        if not frames.time_s >= self._time_s:
            raise VoxcapError(
                f"A frame at {frames.time_s} s came after one at {self._time_s} s. "
                "Give frames in order of time, or make a new Tracker for a new take."
            )
        if self._has_hindsight:
            time_s = frames.time_s
            views = self._watch.views_with_hindsight(frames)
        else:
            time_s, views = self._watch.views(frames)
        self._number += 1
        self._time_s = frames.time_s
        if self._running_survey is not None:
            if survey := self._running_survey.add(frames):
                self._take_in(survey.findings)
            is_report_due = self._number % _FRAMES_BETWEEN_REPORTS == 0
            self._tell(self._watch.findings(is_final=False) if is_report_due else self._watch.absences)
        if views and self._floor_m is None and self._number >= self._next_floor_search:
            self._floor_m = floor_height_m(views)
            self._next_floor_search = self._number + _FRAMES_BETWEEN_FLOOR_SEARCHES
        self.last = None
        if views:
            self.last = Frame(self._number, views, time_s, self._floor_m, self.model, self._segmenter)
        return self.last

    def again(self, frames: FrameSet) -> Observation | None:
        """Observe an earlier frame once more, in any order; None if no sensor has any depth.

        Any thread may call it. Without an empty room the walls are learned on the way, so the same result takes the
        same order of calls.
        """
        views = self._watch.views_with_hindsight(frames)
        return observe(views, frames.time_s, self._floor_m) if views else None

    def check_sensors(self, people_m: Sequence[np.ndarray], bodies: Bodies) -> None:
        """Call with the joints (20, 3) of each person in the last frame, and their fitted bodies if there are any."""
        if not self._has_hindsight:
            self._watch.learn(people_m, bodies, is_busy=self.last is not None and self.last.is_busy)
        if self._watch.has_estimate:
            self._peopled = None
        elif self.last is not None and (len(people_m) or self._peopled is None or not len(self._peopled[1])):
            self._peopled = (self.last, people_m)

    def start_again_if_misled(self) -> bool:
        """At a take's end: if large errors came to light on the way, expect its frames again, and correct them all."""
        if self._has_hindsight or not self._watch.was_misled:
            return False
        self._has_hindsight = True
        self._start()
        return True

    def finish(self) -> None:
        """Say whatever has not been said yet. It may be called more than once."""
        if self._running_survey is not None:
            survey = self._running_survey.close()
            self._take_in([*check_names(self._watch.recent_stamps_us), *(survey.findings if survey else ())])
        self._tell(self.findings)

    def _take_in(self, surveyed: list[Finding]) -> None:
        self._surveyed = surveyed or self._surveyed
        self._tell(surveyed)
        if any(finding.is_mended or finding.kind in ("time_unit", "doubled") for finding in surveyed):
            self._watch.leave_poses_and_clocks()

    def _tell(self, findings: Sequence[Finding]) -> None:
        for finding in findings:
            if self._warns and (finding.kind, finding.sensor, finding.severity) not in self._told:
                self._told.add((finding.kind, finding.sensor, finding.severity))
                is_routine = finding.severity == "note" and finding.kind == "pose"
                log.log(logging.INFO if is_routine else logging.WARNING, "%s", finding.message)
