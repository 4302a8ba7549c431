"""Cut a stream of skeletons into repetitions, as the person leaves the rest pose and returns to it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median, median_low

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from voxcap.analysis.clip import MAX_DURATION_S, RATE_HZ, Clip
from voxcap.analysis.gestures.bone_features import angles_deg, bone_directions, bone_names
from voxcap.analysis.gestures.costs import NOISE_DEG
from voxcap.analysis.gestures.gesture import Gesture, Verdict
from voxcap.errors import VoxcapError, log
from voxcap.motion.frames import motions_from
from voxcap.motion.rotations import unit
from voxcap.motion.skeleton import Skeleton

_LEFT_SHARE = 0.3  # of the examples' reach: a smaller movement is fidgeting
_STILL_SHARE = 0.08  # likewise
_RETURNED_SHARE = 0.4  # of this movement's own reach
_SETTLE_S, _SMOOTHING_S, _MIN_AWAY_S = 0.3, 0.15, 0.2
# A lesser movement before or after the main one, such as leaning forward to stand up, as shares of the reach.
_LESSER_SHARES = (0.2, 0.5)
_CLEAR_OF_LESSER = 1.25  # times its height: beyond this the main movement has begun
_SLOWEST = 1.5  # times as long as the examples take over it
_MIN_REACH_DEG = 3.0
_MIN_PERIOD_S = 0.004  # repeated and late frames are dropped, so a stuck clock cannot fill the memory


@dataclass(frozen=True, eq=False)
class Counted:
    """A person's repetition, numbered from 1, with its times on the stream's clock."""

    person: int
    number: int
    start_s: float
    end_s: float
    verdict: Verdict


class RestPose:
    """The pose that a gesture's examples start and end in, and how they leave it."""

    def __init__(self, gesture: Gesture) -> None:
        template = gesture.template(cost="direction")
        self._bones = gesture.bones
        self._directions = unit(np.median(template.examples[:, [0, -1]], axis=(0, 1)))
        reach_deg = np.median(angles_deg(template.examples, self._directions), axis=0).max(0)
        # The bones that move most, and most alike.
        self._weights = (reach_deg + 1e-3) ** 2 / (template.spread + NOISE_DEG)
        tracks = [self.distances_deg(example.positions_m) for example in gesture.repetitions]
        self.reach_deg = float(np.median([np.nanmax(track) - np.nanmin(track) for track in tracks]))
        self.duration_s = max(example.duration_s for example in gesture.repetitions)
        self.timeout_s = min(max(15.0, 5 * self.duration_s), MAX_DURATION_S)
        lead_deg, self.lead_s = self._lesser_movement(tracks)
        tail_deg, self.tail_s = self._lesser_movement([track[::-1] for track in tracks])
        self.leave_deg = max(_LEFT_SHARE * self.reach_deg, _CLEAR_OF_LESSER * max(lead_deg, tail_deg))
        # A lunge to each side, say, passes through the rest pose half-way.
        self.excursions = median_low(self._count(track) for track in tracks)
        if not self.excursions or self.reach_deg < _MIN_REACH_DEG:
            raise VoxcapError(
                f"{gesture.name!r} cannot be counted, as its examples do not leave a rest pose and return to it. "
                "Learn it from whole repetitions that start and end in the same pose."
            )

    def distances_deg(self, positions_m: np.ndarray) -> np.ndarray:
        """(F,) NaN where the bones that matter are missing."""
        squares = angles_deg(bone_directions(positions_m)[:, self._bones], self._directions) ** 2
        seen = ~np.isnan(squares) @ self._weights
        return np.sqrt(np.nan_to_num(squares) @ self._weights / np.where(seen > self._weights.sum() / 2, seen, np.nan))

    def _lesser_movement(self, tracks: Sequence[np.ndarray]) -> tuple[float, float]:
        """The height in degrees of a lesser movement that most tracks start with, and the seconds from its start until
        the main one is under way. Zeros if they have none."""
        still_deg = _STILL_SHARE * self.reach_deg
        least_deg, most_deg = np.multiply(_LESSER_SHARES, self.reach_deg)
        found = []
        for track in tracks:
            rise_deg = median_filter(np.nan_to_num(track - np.nanmin(track)), round(_SMOOTHING_S * RATE_HZ) | 1)
            main = int(np.argmax(rise_deg > most_deg))
            peaks = find_peaks(rise_deg[: main + 1], height=least_deg, prominence=still_deg / 2)[0]
            if len(peaks) and rise_deg[0] < least_deg:
                found.append((rise_deg[peaks].max(), (main - np.argmax(rise_deg > still_deg)) / RATE_HZ))
        if 2 * len(found) <= len(tracks):
            return 0.0, 0.0
        heights_deg, times_s = np.transpose(found)
        return float(heights_deg.max()), float(np.median(times_s))

    def _count(self, track: np.ndarray) -> int:
        detector = _Detector(self)
        spans = [detector.update(row / RATE_HZ, distance) for row, distance in enumerate(track) if distance >= 0]
        return sum(span is not None for span in [*spans, detector.finish()])


class _Detector:
    """Finds excursions. Levels are taken from the latest low point, as nobody rests quite as the examples do."""

    def __init__(self, rest: RestPose) -> None:
        self._rest = rest
        self._recent: deque[tuple[float, float]] = deque()
        self._state, self._low, self._peak = "resting", np.inf, 0.0
        self._start_s, self._left_s, self._end_s = 0.0, 0.0, -np.inf
        self._rested_deg = 0.0  # the low point before this excursion

    def update(self, time_s: float, distance_deg: float) -> tuple[float, float] | None:
        """The start and end of an excursion, once it is over."""
        self._recent.append((time_s, distance_deg))
        while self._recent[0][0] < time_s - _SMOOTHING_S:
            self._recent.popleft()
        distance_deg = median(distance for _, distance in self._recent)
        still_deg = _STILL_SHARE * self._rest.reach_deg

        if self._state == "resting":
            self._low = min(self._low, distance_deg)
            if distance_deg <= self._low + still_deg or time_s - self._start_s > self._rest.timeout_s / 2:
                self._start_s, self._low = (
                    max(time_s - _SETTLE_S, self._end_s),
                    max(self._low, distance_deg - still_deg),
                )
            elif distance_deg > self._low + self._rest.leave_deg:
                self._state, self._peak, self._left_s = "away", distance_deg, time_s
                self._rested_deg = self._low
                self._start_s = max(min(self._start_s, time_s - self._rest.lead_s - _SETTLE_S), self._end_s)
        elif self._state == "away":
            self._peak = max(self._peak, distance_deg)
            if time_s - self._start_s > self._rest.timeout_s:
                log.warning("The movement at %.1f s did not return to the rest pose, and is not counted.", self._left_s)
                self._state, self._low = "resting", np.inf
            elif distance_deg < self._low + _RETURNED_SHARE * (self._peak - self._low):
                if time_s - self._left_s < _MIN_AWAY_S:  # a tracker's glitch
                    self._state = "resting"
                else:
                    self._state, self._low, self._end_s = "settling", distance_deg, time_s
        elif distance_deg < self._low - still_deg / 8:
            self._low, self._end_s = distance_deg, time_s
        elif self._rest.tail_s and self._low > self._rested_deg + still_deg:  # the lesser movement is still to come
            left_again = distance_deg > self._rested_deg + self._rest.leave_deg
            if left_again or time_s - self._end_s > _SLOWEST * self._rest.tail_s:
                return self.finish()
        elif distance_deg > self._low + still_deg or time_s - self._end_s > _SETTLE_S:
            return self.finish()
        return None

    def finish(self) -> tuple[float, float] | None:
        if self._state != "settling":
            return None
        span, self._state, self._start_s = (self._start_s, self._end_s), "resting", self._end_s
        return span


class _Person:
    """One person's latest frames, and the excursions that do not yet make a repetition."""

    def __init__(self, rest: RestPose) -> None:
        self._rest, self._detector = rest, _Detector(rest)
        self._spans: list[tuple[float, float]] = []
        self.frames: deque[Skeleton] = deque()

    def update(self, skeleton: Skeleton, distance_deg: float) -> list[Skeleton]:
        """A repetition's frames, once it is over."""
        if self.frames and skeleton.time_s < self.frames[-1].time_s + _MIN_PERIOD_S:
            return []
        self.frames.append(skeleton)
        while self.frames[0].time_s < skeleton.time_s - self._rest.timeout_s * self._rest.excursions - 1:
            self.frames.popleft()
        return self._cut(self._detector.update(skeleton.time_s, distance_deg))

    def finish(self) -> list[Skeleton]:
        return self._cut(self._detector.finish())

    def _cut(self, span: tuple[float, float] | None) -> list[Skeleton]:
        if span is None:
            return []
        if self._spans and span[0] - self._spans[-1][1] > self._rest.duration_s:
            self._spans.clear()
        self._spans.append(span)
        if len(self._spans) < self._rest.excursions:
            return []
        start_s, self._spans = self._spans[0][0], []
        return [skeleton for skeleton in self.frames if start_s <= skeleton.time_s <= span[1]]


def count_repetitions(
    gesture: Gesture, frames: Iterable[Sequence[Skeleton]], *, other_person: bool = False, source: str = "The stream"
) -> Iterator[Counted]:
    """Everyone's repetitions, each checked as soon as it ends. Memory does not grow with the stream."""
    rest = RestPose(gesture)
    numbers: dict[int, int] = {}
    for skeletons in _repetitions(rest, gesture, frames, source):
        person, start_s, end_s = skeletons[0].person, skeletons[0].time_s, skeletons[-1].time_s
        try:
            clip = Clip.from_motion(motions_from(skeletons)[0], f"{source} at {start_s:.1f} s")
            verdict = gesture.check(clip, other_person=other_person)
        except VoxcapError as error:  # one badly tracked repetition must not end the exercise
            log.warning("Not counted: %s", error)
            continue
        numbers[person] = numbers.get(person, 0) + 1
        yield Counted(person, numbers[person], start_s, end_s, verdict)


def _repetitions(
    rest: RestPose, gesture: Gesture, frames: Iterable[Sequence[Skeleton]], source: str
) -> Iterator[list[Skeleton]]:
    people: dict[int, _Person] = {}
    unmeasured: Skeleton | None = None
    measured = False
    for skeletons in filter(None, frames):
        for number, person in list(people.items()):  # gone, or the clock has started again
            if not -1 < skeletons[0].time_s - person.frames[-1].time_s < 2:
                yield from filter(None, [people.pop(number).finish()])
        for skeleton in skeletons:
            if (distance_deg := float(rest.distances_deg(skeleton.positions_m[None])[0])) >= 0:
                measured = True
                if skeleton.person not in people:
                    people[skeleton.person] = _Person(rest)
                yield from filter(None, [people[skeleton.person].update(skeleton, distance_deg)])
            else:
                unmeasured = skeleton
    yield from filter(None, [person.finish() for person in people.values()])
    if unmeasured and not measured:
        lacking = gesture.bones & np.isnan(bone_directions(unmeasured.positions_m[None])[0]).any(-1)
        raise VoxcapError(
            f"{source} is missing bones that {gesture.name!r} needs: {bone_names(lacking)}. Record the whole body."
        )
