"""Checking one rig's sensors while people are tracked, and giving their images as they should have been."""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from voxcap.calibration.floor import Plane
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.fusion.foreground import Foreground, View, checked_depth, has_readings
from voxcap.tracking.rig import diagnosis
from voxcap.tracking.rig.body_calibration import LEAST_EVIDENCE_S, Bodies, BodyCalibration
from voxcap.tracking.rig.correction import CLOCK
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.floor_information import seen_floor
from voxcap.tracking.rig.image_picker import Image, ImagePicker
from voxcap.tracking.rig.knocks import KnockDetector, moved_room
from voxcap.tracking.rig.mirrors import Mirrors, glass_limit
from voxcap.tracking.rig.presence import Presence
from voxcap.tracking.rig.sensor_history import MovedRoom, SensorHistory, Setting

_MOVED_ROOM_IMAGES = 3
_MOST_KNOCKS = 200  # a sensor that moves more often is being carried about
_LEVELLER_RAD = np.radians(0.3)
_UNWAITED_S = 0.013  # of a late sensor's lag, which the fit makes up for by itself
_RECENT_FRAMES = 100
_SETTLED_S = 3.0  # of evidence, before an estimate is worth telling
_CLEAR_OF_FIRST_PASS_M = 0.025
_CLEAR_OF_FIRST_PASS_S = 0.015


class SensorWatch:
    """Follows each sensor's pose, clock and health.

    Args:
        take: the one whose frames are given, if any. Later images can then be used, and hindsight is kept.
        corrects: if false, it only finds what is wrong.
    """

    def __init__(
        self, rig: Rig, background: Mapping[str, Sequence[np.ndarray]], take: Take | None, corrects: bool
    ) -> None:
        self._rig = rig
        self._take = take
        self._corrects = corrects
        plain = Rig(tuple(replace(sensor, flip_images=False) for sensor in rig.sensors))
        self._empty_rooms = {
            sensor.name: [sensor.unmirrored(checked_depth(sensor, each)) for each in background.get(sensor.name, ())]
            for sensor in rig.sensors
        }
        self.foreground = Foreground(plain, self._empty_rooms)
        self._picker = ImagePicker(rig, take)
        self._presence = Presence(rig.names)
        self._histories = {sensor.name: SensorHistory(sensor, take is not None) for sensor in plain.sensors}
        self._calibration = BodyCalibration(list(self._histories.values()))
        self._mirrors = Mirrors(rig.sensors)
        # One sensor alone has nothing to disagree with, and is left as it is.
        self._is_calibrating = len(rig.sensors) > 1
        self._detectors = {each.name: KnockDetector(each, self._empty_rooms[each.name]) for each in plain.sensors}
        self._people_m: Sequence[np.ndarray] = ()
        self._knock_counts = dict.fromkeys(rig.names, 0)
        self._seen: set[str] = set()
        self._rooms: dict[str, MovedRoom | None] = dict.fromkeys(rig.names)
        self._times_s: deque[float] = deque(maxlen=_RECENT_FRAMES)
        self._lag_s = 0.0
        self._time_s = -np.inf
        self._images: dict[str, Image] = {}
        self._rooms_lock = threading.Lock()

    def leave_poses_and_clocks(self) -> None:
        """Stop correcting them, because the rig is wrong in a way that small corrections would only hide."""
        self._is_calibrating = False

    def views(self, frames: FrameSet) -> tuple[float, list[View]]:
        """The next frame's time and views, corrected by what is known so far.

        With no take to read ahead in, a sensor whose images come late makes the time earlier than the frame's.
        """
        given = self._picker.as_given(frames)
        self._presence.update(frames.time_s, [name for name, image in given.items() if has_readings(image.depth)])
        clocks_s = [history.now.clock_s for history in self._histories.values()]
        self._picker.note(frames.time_s, given, max(clocks_s) - min(clocks_s))
        self._time_s = self._instant_s(frames.time_s, -min(clocks_s))
        is_retimed = any(clocks_s) or self._time_s != frames.time_s
        stamps_s = {name: self._time_s - history.now.clock_s for name, history in self._histories.items()}
        self._images = self._picker.pick(given, stamps_s, is_retimed)
        for name, image in self._images.items() if self._is_calibrating else ():
            self._watch_room(name, image)
        if not self._corrects:
            return frames.time_s, self._plain_views(frames.time_s, given)
        settings = {name: history.now for name, history in self._histories.items()}
        return self._time_s, self._views(self._time_s, self._images, settings)

    def views_with_hindsight(self, frames: FrameSet) -> list[View]:
        """The views of any frame of the take, corrected by all that is known."""
        given = self._picker.as_given(frames)
        if not self._corrects:
            return self._plain_views(frames.time_s, given)
        settings = {name: history.with_hindsight(frames.time_s) for name, history in self._histories.items()}
        stamps_s = {name: frames.time_s - setting.clock_s for name, setting in settings.items()}
        is_retimed = any(setting.clock_s for setting in settings.values())
        return self._views(frames.time_s, self._picker.pick(given, stamps_s, is_retimed), settings)

    def learn(self, people_m: Sequence[np.ndarray], bodies: Bodies, is_busy: bool = False) -> None:
        """Take in the joints (20, 3) and the bodies of the people in the last frame."""
        self._people_m = people_m
        if self._mirrors.update(people_m) and self._corrects:
            self._cut_at_mirrors()
        if self._is_calibrating:
            self._calibration.add(self._time_s, self._images, bodies, is_busy)

    @property
    def has_estimate(self) -> bool:
        """Whether bodies have been seen for long enough to say anything of poses and clocks."""
        return self._calibration.evidence_s >= LEAST_EVIDENCE_S

    @property
    def was_misled(self) -> bool:
        """Whether frames were tracked with errors that are large enough to spoil the people's bodies."""
        return self._corrects and (
            self._calibration.has_jumped
            or bool(self._mirrors.planes)
            or any(
                abs(history.now.clock_s) > _CLEAR_OF_FIRST_PASS_S
                or history.correction_m(self._calibration.body_m) > _CLEAR_OF_FIRST_PASS_M
                for history in self._histories.values()
            )
        )

    @property
    def rig(self) -> Rig:
        """With each sensor where it now stands."""
        pairs = zip(self._rig.sensors, self._histories.values(), strict=True)
        return Rig(tuple(replace(history.now.sensor, flip_images=own.flip_images) for own, history in pairs))

    @property
    def recent_stamps_us(self) -> dict[str, np.ndarray]:
        return self._picker.recent_stamps_us

    @property
    def absences(self) -> list[Finding]:
        return list(self._presence.findings.values())

    def findings(self, is_final: bool) -> list[Finding]:
        """All that has been found. Unless it `is_final`, estimates that have not settled are held back."""
        findings = [*self.absences, *self._picker.repeats.findings(self._rig.names, self._corrects)]
        findings += [self._mirror_finding(plane) for plane in self._mirrors.planes[:1]]
        calibration = self._calibration
        findings += [diagnosis.left_out_finding(*each, self._corrects) for each in calibration.left_out_s.items()]
        is_settled = is_final or calibration.evidence_s > calibration.changed_s + _SETTLED_S
        handling = "Tracking corrects that." if self._corrects else "That is not corrected."
        for (name, history), spread_s in zip(self._histories.items(), calibration.clock_spreads_s, strict=True):
            knocked_s = calibration.moved_s.get(name)
            has_knock_ended = knocked_s is not None and self._time_s > knocked_s + _SETTLED_S
            if name not in calibration.left_out_s and (is_settled or has_knock_ended):
                pose = diagnosis.pose_finding(history, calibration.body_m, knocked_s, handling)
                clock = diagnosis.clock_finding(history, self._rig.names[0], spread_s, handling) if is_settled else None
                findings += filter(None, (pose, clock))
        faulty = {finding.sensor for finding in findings if finding.kind in ("pose", "clock")}
        sound = [history for name, history in self._histories.items() if name not in faulty]
        if is_settled and (note := diagnosis.small_corrections(sound, calibration.body_m, handling)):
            findings.append(note)
        return findings

    def _instant_s(self, time_s: float, lateness_s: float) -> float:
        """The latest frame's time that every sensor has reached. Time slows to get there, and never stands still."""
        times_s = self._times_s
        times_s.append(time_s)
        if self._take is not None or not self._corrects or len(times_s) < 2:
            return time_s
        if abs(lateness_s - _UNWAITED_S - self._lag_s) > _UNWAITED_S / 2:
            self._lag_s = lateness_s - _UNWAITED_S
        reached_s = next((each for each in reversed(times_s) if each <= time_s - self._lag_s), times_s[0])
        return min(time_s, max(reached_s, self._time_s + (time_s - times_s[-2]) / 2))

    def _watch_room(self, name: str, image: Image) -> None:
        history = self._histories[name]
        is_first = name not in self._seen
        self._seen.add(name)
        if self._knock_counts[name] >= _MOST_KNOCKS:
            return
        detector = self._detectors[name]
        if (old_from_new := detector.movement(image.depth, self._time_s, image.mask, self._people_m)) is None:
            return
        self._knock_counts[name] += 1
        before = history.base.room
        room = MovedRoom(
            old_from_new if before is None else before.old_from_new @ old_from_new, detector.coarse(image.depth)
        )
        if is_first and not _is_leveller(history.now.sensor, old_from_new, image.depth):
            history.move(-np.inf, np.eye(4), room)  # the rig is newer than the empty room
            return
        history.move(-np.inf if is_first else self._time_s, old_from_new, room)
        self._calibration.restart(self._rig.names.index(name), slice(0, CLOCK), 1)
        if not is_first:
            self._calibration.moved_s.setdefault(name, self._time_s)

    def _plain_views(self, time_s: float, images: Mapping[str, Image]) -> list[View]:
        settings = {name: Setting(history.given, 0.0, None, False) for name, history in self._histories.items()}
        return self._views(time_s, images, settings)

    def _views(self, time_s: float, images: Mapping[str, Image], settings: Mapping[str, Setting]) -> list[View]:
        used = {name: image for name, image in images.items() if not settings[name].is_left_out}
        frames = FrameSet(
            time_s=time_s,
            depth={name: image.depth for name, image in used.items()},
            masks={name: image.mask for name, image in used.items() if image.mask is not None},
            image_times_s={name: image.stamp_s + settings[name].clock_s for name, image in used.items()},
        )
        with self._rooms_lock:
            for name in used:
                self._follow_room(name, settings[name])
            views = self.foreground.views(frames)
        return [replace(view, sensor=settings[view.sensor.name].sensor) for view in views]

    def _follow_room(self, name: str, setting: Setting) -> None:
        """Give the foreground the empty room as the sensor sees it from where it stands."""
        if (room := setting.room) is not self._rooms[name]:
            self._rooms[name] = room
            empty_room = self._empty_rooms[name]
            if room is not None and empty_room:
                empty_room = moved_room(self._histories[name].given, empty_room[:_MOVED_ROOM_IMAGES], *room)
            self.foreground.replace_room(setting.sensor, empty_room)
            self._cut_at_mirrors()

    def _cut_at_mirrors(self) -> None:
        planes = self._mirrors.planes
        self.foreground.farthest = (
            {name: glass_limit(history.now.sensor, planes) for name, history in self._histories.items()}
            if planes
            else {}
        )

    def _mirror_finding(self, plane: Plane) -> Finding:
        x_m, y_m, _ = -plane.offset_m * plane.normal
        handling = "What is seen in it is ignored" if self._corrects else "The reflection is tracked as a person"
        message = (
            f"There is a mirror in the wall through x = {x_m:.1f} m, y = {y_m:.1f} m: one person is the reflection of "
            f"another. {handling}. If there are really two people, track with --uncorrected."
        )
        return Finding("mirror", None, message, "note")


def _is_leveller(sensor: Sensor, old_from_new: np.ndarray, depth: np.ndarray) -> bool:
    """Whether the floor in this image is clearly more level with the sensor moved than as it is."""
    moved = replace(sensor, world_from_sensor=sensor.world_from_sensor @ old_from_new)
    if (floor := seen_floor(moved, depth)) is None:
        return False
    as_is, if_moved = (np.linalg.norm(each.world_from_sensor[:2, :3] @ floor.normal) for each in (sensor, moved))
    return bool(if_moved < as_is - _LEVELLER_RAD)
