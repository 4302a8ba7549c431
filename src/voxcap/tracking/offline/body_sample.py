"""Learning a body from a bounded sample of a track's best and most varied frames."""

from typing import NamedTuple

import numpy as np

from voxcap.body.kinematics import Pose
from voxcap.compiled import in_parallel
from voxcap.tracking.fit.evidence import Evidence
from voxcap.tracking.fit.lesson import Lesson, lesson_from
from voxcap.tracking.fit.pose_fit import fit_pose
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.support import support_of
from voxcap.tracking.rescue.parts import PART_STEPS_M
from voxcap.tracking.track import Track

_MOST_FRAMES = 24
_FEWEST_FRAMES = 6  # with fewer, the body that tracking learned is the better one
_AT_ONCE = 2  # frames that are fitted side by side, before the body is changed
_INTERVAL_S = 0.06  # between the frames that are considered
_SURENESS_POWER = 4  # a frame with a wrong limb is novel, and must not be kept for that
_NOVELTY_PER_S = 0.05  # beside radians and metres, so that even a still person's frames are spread out


class _Frame(NamedTuple):
    pose: Pose
    evidence: Evidence
    velocities_m_s: np.ndarray | None
    merit: float
    place: np.ndarray  # frames that are far apart in this show different things


class BodySample:
    """Offer it a track after each frame, and ask for its `learned` body when the track has ended."""

    def __init__(self) -> None:
        self._frames: list[_Frame] = []
        self._learner: BodyLearner | None = None
        self._offered_s = -np.inf

    def offer(self, track: Track) -> None:
        if track.leader.learner is not self._learner:  # the frames so far were fitted wrongly
            self._learner = track.leader.learner
            self._frames = []
        if track.last.time_s - self._offered_s < _INTERVAL_S:
            return
        self._offered_s = track.last.time_s
        fit = track.leader.fit
        pose = fit.posed.pose
        merit = track.leader.follower.support.quality * track.last.confidence.mean() ** _SURENESS_POWER
        place = np.concatenate([*(each.ravel() for each in pose), [_NOVELTY_PER_S * track.last.time_s]])
        self._frames.append(_Frame(pose, fit.evidence, fit.velocities_m_s, merit, place))
        if len(self._frames) > _MOST_FRAMES:
            places = np.array([frame.place for frame in self._frames])
            distances = np.linalg.norm(places[:, None] - places, axis=2)
            np.fill_diagonal(distances, np.inf)
            worth = np.tanh(distances.min(axis=1)) * [frame.merit for frame in self._frames]
            del self._frames[worth.argmin()]

    def learned(self, track: Track) -> BodyLearner:
        """A new learner that has been given each frame of the sample, the best last, since those count most."""
        if len(self._frames) < _FEWEST_FRAMES:
            return track.leader.learner
        learner = track.leader.learner.restarted()

        def lesson_of(frame: _Frame) -> Lesson:
            evidence = frame.evidence._replace(tight_m=track.tight_m)
            fit = fit_pose(learner.body, frame.pose, evidence, PART_STEPS_M[1:], velocities_m_s=frame.velocities_m_s)
            return lesson_from(fit, support_of(fit).quality)

        frames = sorted(self._frames, key=lambda frame: frame.merit)
        for first in range(0, len(frames), _AT_ONCE):
            learner.take_in(in_parallel(lesson_of, frames[first : first + _AT_ONCE]))
        return learner
