"""Calibrating the rig from the people who are being tracked, frame by frame."""

from collections import deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxcap.tracking.rig.body_information import Information, body_information
from voxcap.tracking.rig.coarse_search import LARGEST_LAG_S, CoarseSearch, Jump
from voxcap.tracking.rig.correction import CLOCK
from voxcap.tracking.rig.estimator import Estimator
from voxcap.tracking.rig.floor_information import SeenFloor, floor_information, seen_floor
from voxcap.tracking.rig.image_picker import Image
from voxcap.tracking.rig.pairing import pair
from voxcap.tracking.rig.sensor_history import SensorHistory

Bodies = Mapping[Hashable, np.ndarray]  # each person's patches (P, 6), by anything that tells people apart

_EAGER_S = 1.5  # after a change every other frame is used for this long, and then fewer
_EAGER_INTERVAL_S = 0.05
_INTERVAL_S = 0.15
_BUSY_INTERVAL_S = 0.22
_LONGEST_GAP_S = 0.25  # between the frames from which a velocity is taken
_MOST_FRAMES = 100
LEAST_EVIDENCE_S = 0.25
_WORTH_MOVING_M = 0.008  # at the body. Less is within the method's own error.
_WORTH_RETIMING_S = 0.006
_CLOCK_SPREADS = 2.0
_MOVING_M_S = 0.3
_FASTEST_SHARE = 0.3  # of a body's points. These show a lag best.
_AGREES = 0.75  # as `Pairs.agreement` gives it
_DISAGREES = 0.3
_AGREEMENT_RATE = 0.5
_SEARCH_SAMPLES = 5
_FIRST_SEARCHES_S = 3.0
_GIVE_UP_S = 1.5
_LONGEST_PAUSE_S = 4.0  # between searches that find nothing
_SUDDEN_GAIN = 25.0  # in variances. Sound sensors stay under about 8.
_SUDDEN_M = 0.025
_SUDDEN_S = 0.015
_NOTICED_AFTER_S = 0.3
_FLOOR_RETRY_S = 10.0


class _Frame(NamedTuple):
    time_s: float
    images: Mapping[str, Image]
    bodies: Bodies


@dataclass
class _State:
    """What is known of how well one sensor fits the bodies."""

    agreement: float = np.nan
    moving_agreement: float = np.nan
    in_place_s: float = -np.inf  # when it last agreed
    in_time_s: float = -np.inf  # and when it last agreed with a body that moved
    doubted_s: float = np.inf
    search: CoarseSearch | None = None
    pause_s: float = 0.0
    next_search_s: float = -np.inf
    floor: SeenFloor | None = None
    next_floor_s: float = -np.inf
    is_retimed: bool = False


class BodyCalibration:
    """Keeps the sensors' histories corrected.

    Attributes:
        evidence_s: for how long two sensors have seen a body.
        changed_s: what `evidence_s` was at the last knock or jump.
        body_m: (N, 3) points at which errors are measured: the last body, moved to where bodies usually are.
        left_out_s: when each sensor that could not be reconciled was first left out.
        moved_s: when each sensor that has moved first did so.
        has_jumped: a large error was found, so the frames before that were tracked with it.
    """

    def __init__(self, histories: Sequence[SensorHistory]) -> None:
        self.evidence_s = 0.0
        self.changed_s = 0.0
        self.body_m = np.empty((0, 3))
        self.left_out_s: dict[str, float] = {}
        self.moved_s: dict[str, float] = {}
        self.has_jumped = False
        self._histories = histories
        self._states = [_State() for _ in histories]
        self._estimator = Estimator(len(histories))
        self._frames: deque[_Frame] = deque(maxlen=_MOST_FRAMES)
        self._used_s = -np.inf
        self._samples = 0
        self._usual_centre_m = np.zeros(3)
        self._is_moving_sensors = False

    @property
    def clock_spreads_s(self) -> np.ndarray:
        return self._estimator.clock_spreads_s

    def add(self, time_s: float, images: Mapping[str, Image], bodies: Bodies, is_busy: bool = False) -> None:
        """Take in the next frame's images and fitted bodies. If tracking `is_busy`, fewer frames are used."""
        if not bodies:
            self._frames.clear()
            return
        self._frames.append(_Frame(time_s, images, bodies))
        while time_s - self._frames[0].time_s > LARGEST_LAG_S and len(self._frames) > 3:
            self._frames.popleft()
        interval_s = _EAGER_INTERVAL_S if self.evidence_s < self.changed_s + _EAGER_S else _INTERVAL_S
        if is_busy:
            interval_s = _BUSY_INTERVAL_S
        if len(self._frames) >= 3 and time_s - self._used_s >= interval_s:
            before, frame, after = list(self._frames)[-3:]
            people = [key for key in frame.bodies if key in before.bodies and key in after.bodies]
            if people and (span_s := after.time_s - before.time_s) > 0:
                person = people[self._samples % len(people)]
                moved_m = after.bodies[person][:, :3] - before.bodies[person][:, :3]
                velocities_m_s = moved_m / span_s * (span_s < _LONGEST_GAP_S)
                stands_for_s = max(_INTERVAL_S, min(span_s, _LONGEST_GAP_S), span_s / 2)  # more if frames are few
                self._use(frame, person, velocities_m_s, min(time_s - self._used_s, stands_for_s))
                self._used_s = time_s

    def restart(self, index: int, which: slice, usual_errors: float) -> None:
        """After one sensor's history has changed: doubt `which` of its values by so many times the usual errors."""
        self._estimator.doubt(index, which, usual_errors)
        self._states[index] = _State(is_retimed=self._states[index].is_retimed)
        self._frames.clear()
        self.changed_s = self.evidence_s

    def _use(self, frame: _Frame, person: Hashable, velocities_m_s: np.ndarray, elapsed_s: float) -> None:
        self._samples += 1
        surface = frame.bodies[person].astype(float)
        centre_m = surface[:, :3].mean(axis=0)
        self._usual_centre_m += (centre_m - self._usual_centre_m) / self._samples
        self.body_m = surface[::8, :3] + self._usual_centre_m - centre_m
        speeds_m_s = np.linalg.norm(velocities_m_s, axis=1)
        moving = speeds_m_s > max(_MOVING_M_S, np.sort(speeds_m_s)[int((1 - _FASTEST_SHARE) * (len(surface) - 1))])
        paired = {}
        for index, (history, state) in enumerate(zip(self._histories, self._states, strict=True)):
            if (image := frame.images.get(history.given.name)) is None:
                continue
            setting = history.now
            then = surface.copy()
            then[:, :3] += velocities_m_s * (image.stamp_s + setting.clock_s - frame.time_s)
            pairs = pair(then, setting.sensor, image.depth)
            if not np.isnan(agreement := pairs.agreement()):
                state.agreement = _blended(state.agreement, agreement)
                state.moving_agreement = _blended(state.moving_agreement, np.fmin(pairs.agreement(moving), agreement))
                if self._judge(index, frame, person, moving):
                    return
                if state.agreement > _DISAGREES and not setting.is_left_out:
                    paired[index] = (setting.sensor, pairs)
            if state.floor is None and frame.time_s >= state.next_floor_s:
                state.floor = seen_floor(setting.sensor, image.depth)
                state.next_floor_s = frame.time_s + _FLOOR_RETRY_S
        if (step := body_information(surface, velocities_m_s, paired, len(self._histories))) is not None:
            self.evidence_s += elapsed_s
            self._correct(frame.time_s, step, elapsed_s)
            if self.evidence_s > self.changed_s + _EAGER_S:
                self._follow_sudden_change(frame.time_s)

    def _correct(self, time_s: float, step: Information, elapsed_s: float) -> None:
        applied = np.array([history.values for history in self._histories])
        floors = {
            index: (history.now.sensor, state.floor)
            for index, (history, state) in enumerate(zip(self._histories, self._states, strict=True))
            if state.floor is not None and not history.now.is_left_out
        }
        self._estimator.add(step, applied, elapsed_s)
        self._estimator.solve(floor_information(floors, len(applied)), applied)
        if self.evidence_s < LEAST_EVIDENCE_S:
            return
        values = self._estimator.values.copy()
        self._is_moving_sensors = self._is_moving_sensors or any(
            each.correction_m(self.body_m, own) > _WORTH_MOVING_M
            for each, own in zip(self._histories, values, strict=True)
        )
        values[:, :CLOCK] *= self._is_moving_sensors
        for history, state, own, spread_s in zip(
            self._histories, self._states, values, self.clock_spreads_s, strict=True
        ):
            # Once a clock is corrected it takes less to keep it so, or it would come and go.
            state.is_retimed = abs(own[CLOCK]) * (1 + state.is_retimed) > max(
                _WORTH_RETIMING_S, _CLOCK_SPREADS * spread_s
            )
            own[CLOCK] *= state.is_retimed
            history.correct(time_s, own)

    def _follow_sudden_change(self, time_s: float) -> None:
        """A nudge that the room did not show, or a clock that skipped, is too quick for the estimator's drift."""
        index, change, gain = self._estimator.sudden_change()
        history = self._histories[index]
        has_moved = history.correction_m(self.body_m, change) > _SUDDEN_M
        if gain > _SUDDEN_GAIN and (has_moved or abs(change[CLOCK]) > _SUDDEN_S):
            for each in self._histories if index == 0 else [history]:  # every clock is judged against the first
                each.change(time_s - _NOTICED_AFTER_S, each.base)
            self.restart(index, slice(0, CLOCK if has_moved else 0), 3)
            for other in range(1, len(self._histories)) if index == 0 else [index]:
                self._estimator.doubt(other, slice(CLOCK, None), 1)

    def _judge(self, index: int, frame: _Frame, person: Hashable, moving: np.ndarray) -> bool:
        """Act if one sensor does not agree with the body. Returns whether its history has changed."""
        state = self._states[index]
        history = self._histories[index]
        if state.agreement > _AGREES:
            state.doubted_s = np.inf
            if history.base.is_left_out:
                history.change(frame.time_s, history.base._replace(is_left_out=False))
        else:
            state.doubted_s = min(state.doubted_s, frame.time_s)
        if state.moving_agreement > _AGREES:
            if moving.mean() > _FASTEST_SHARE / 2:
                state.in_time_s = frame.time_s
            if state.search is None:
                state.pause_s *= 1 - _AGREEMENT_RATE / _SEARCH_SAMPLES
                state.in_place_s = frame.time_s
                return False
        # The body can only judge a sensor if the others vouch for the body.
        others = [other.agreement for other in self._states if other is not state and not np.isnan(other.agreement)]
        vouching = sum(other > _AGREES for other in others)
        if not vouching:
            return False
        if frame.time_s >= state.next_search_s and (jump := self._search(index, frame, person, moving)) is not None:
            self._jump(index, jump)
            return True
        is_hopeless = state.agreement < _DISAGREES and frame.time_s - state.doubted_s > _GIVE_UP_S
        if is_hopeless and vouching >= max(2, len(others)) and not history.base.is_left_out:
            history.change(state.in_place_s, history.base._replace(is_left_out=True))
            self.left_out_s.setdefault(history.given.name, state.doubted_s)
            self.has_jumped = True
        return False

    def _search(self, index: int, frame: _Frame, person: Hashable, moving: np.ndarray) -> Jump | None:
        state = self._states[index]
        history = self._histories[index]
        name = history.given.name

        def other_instants() -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
            frames = list(self._frames)
            for other, following in pairwise(frames[:-1]):
                for bodies, with_image in (((other, following), frame), ((frame, frames[-3]), other)):
                    if (image := with_image.images.get(name)) is not None:
                        for time_s, body in _body_and_halfway(person, *bodies):
                            yield time_s - image.stamp_s - history.now.clock_s, body, image.depth

        if frame.time_s - self._frames[0].time_s < LARGEST_LAG_S / 2:
            return None
        search = state.search = state.search or CoarseSearch()
        search.add(
            history.now.sensor, frame.bodies[person].astype(float), moving, frame.images[name].depth, other_instants()
        )
        if search.samples < _SEARCH_SAMPLES:
            return None
        state.search = None
        state.next_search_s = frame.time_s + state.pause_s
        state.pause_s = min(2 * state.pause_s + _INTERVAL_S, _LONGEST_PAUSE_S)
        return search.jump()

    def _jump(self, index: int, jump: Jump) -> None:
        history = self._histories[index]
        state = self._states[index]
        self.has_jumped = True
        if jump.old_from_new is not None:
            history.move(state.in_place_s, jump.old_from_new, history.base.room)
            if np.isfinite(state.in_place_s):
                self.moved_s.setdefault(history.given.name, state.in_place_s)
            self.restart(index, slice(0, CLOCK), 3)
            return
        # Moments of agreement early in a take are more likely luck than a clock that jumps just after them.
        since_s = state.in_time_s if self.evidence_s > _FIRST_SEARCHES_S else -np.inf
        # The take's clock is the first sensor's, so if that one differs it is the others that are out.
        for other in [index] if index else range(1, len(self._histories)):
            self._histories[other].retime(since_s, jump.clock_s if index else -jump.clock_s)
            self.restart(other, slice(CLOCK, None), 3)
        self.restart(index, slice(0, CLOCK), 1)


def _body_and_halfway(person: Hashable, frame: _Frame, neighbour: _Frame) -> Iterator[tuple[float, np.ndarray]]:
    """A person's time and patches in a frame; and halfway to its neighbour, if frames were passed over between."""
    if person in frame.bodies:
        body = frame.bodies[person].astype(float)
        yield frame.time_s, body
        if person in neighbour.bodies and abs(neighbour.time_s - frame.time_s) > _EAGER_INTERVAL_S:
            yield (frame.time_s + neighbour.time_s) / 2, (body + neighbour.bodies[person]) / 2


def _blended(average: float, value: float) -> float:
    return value if np.isnan(average) else average + _AGREEMENT_RATE * (value - average)
