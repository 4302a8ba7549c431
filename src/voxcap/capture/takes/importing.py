"""Vendors' recordings, one for each sensor, turned into a take."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap.calibration.rig import MAX_SENSORS, Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.kinect.wired_clocks import clock_doubt
from voxcap.capture.live.clocks import PulseFollower
from voxcap.capture.live.streams import EMPTY_ROOM_IMAGES
from voxcap.capture.rig_matching import placed, sensor_with_serial
from voxcap.capture.source import Shot
from voxcap.capture.takes.recording import Recording
from voxcap.capture.takes.take_writer import TakeWriter, check_new_take
from voxcap.errors import VoxcapError, about, log
from voxcap.files import StrPath, check_readable
from voxcap.progress import progress

MAX_RECORDING_BYTES = 4_000_000_000_000
_WIRED = ("master", "subordinate")


def open_recording(path: StrPath) -> Recording:
    path = check_readable(path, MAX_RECORDING_BYTES)
    if path.suffix.lower() == ".mkv":
        from voxcap.capture.kinect.recording import open_kinect_recording

        return open_kinect_recording(path)
    if path.suffix.lower() in (".bag", ".db3"):
        from voxcap.capture.realsense.recording import open_realsense_recording

        return open_realsense_recording(path)
    raise VoxcapError(
        f"{path} is not a kind of recording that Voxcap imports. Give Azure Kinect or Femto .mkv files, "
        "or RealSense .bag or .db3 files."
    )


def import_recordings(
    paths: Sequence[StrPath],
    folder: StrPath,
    *,
    rig: Rig | None = None,
    background: Sequence[StrPath] = (),
    offsets_s: Sequence[float] | None = None,
) -> None:
    """Write a take. Ctrl-C leaves a shorter one.

    Args:
        rig: places the sensors. Without it they stand at the origin, and the take keeps pictures to calibrate with.
        background: recordings of the empty room by the same sensors.
        offsets_s: added to each recording's times, once its clock has been matched with the others.
    """
    check_new_take(folder)
    if not 0 < len(paths) <= MAX_SENSORS:
        raise VoxcapError(f"{len(paths)} recordings were given. Give one for each sensor, at most {MAX_SENSORS}.")
    if offsets_s is not None and (len(offsets_s) != len(paths) or not all(abs(s) < 1e5 for s in offsets_s)):
        raise VoxcapError(f"Give {len(paths)} offsets in seconds, one for each recording and in the same order.")
    recordings = [open_recording(path) for path in paths]
    sensors = [_sensor(recording, rig) for recording in recordings]
    names = [sensor.name for sensor in sensors]
    for index, name in enumerate(names):
        if names.index(name) != index:
            raise VoxcapError(
                f"{paths[names.index(name)]} and {paths[index]} are both from sensor {name}. "
                "Give one recording for each sensor, all of the same performance."
            )
    if rig is not None and (absent := [name for name in rig.names if name not in names]):
        log.warning("No recording was given for the rig's sensor %s, so it is left out.", ", ".join(absent))
    empty_room = dict(_empty_room(open_recording(path), sensors, rig) for path in background)
    if offsets_s is None and len({_clock_family(recording) for recording in recordings}) > 1:
        log.warning(
            "These recordings share no clock, so they were taken to start at the same moment. "
            "If they did not, give each one's start in seconds with --offsets."
        )

    with ExitStack() as stack:
        files = [stack.enter_context(closing(recording.shots(rig is None))) for recording in recordings]
        shots = _on_one_clock(recordings, files, offsets_s)
        writer = TakeWriter(
            folder,
            Rig(tuple(sensors)),
            period_s=min(recording.period_s for recording in recordings),
            background=empty_room,
            colour_cameras={} if rig else {n: r.colour_camera for n, r in zip(names, recordings, strict=True)},
        )
        stack.callback(lambda: log.info("%s", writer.summary()))
        stack.enter_context(writer)
        total = sum(round(recording.duration_s / recording.period_s) for recording in recordings)
        for index, shot in progress(shots, "Importing", total, "image"):
            writer.add(names[index], shot, wait=True)
            if writer.failure is not None:
                break
    if writer.failure is not None:
        raise writer.failure


def _sensor(recording: Recording, rig: Rig | None) -> Sensor:
    if rig is None:
        # The name becomes a folder's, and the serial number is whatever the file says.
        name = "".join(c if c.isalnum() or c in "-_" else "_" for c in recording.serial or recording.path.stem)
        return replace(recording.sensor, name=name[:100])
    by_file_name = (sensor for sensor in rig.sensors if sensor.name.lower() == recording.path.stem.lower())
    if (sensor := sensor_with_serial(rig, recording.serial) or next(by_file_name, None)) is None:
        raise VoxcapError(
            f"{recording.path} is from sensor {recording.serial or '(no serial number)'}, which is not in the rig "
            f"({', '.join(rig.names)}). Use the rig that was calibrated with it, or name the file after its sensor."
        )
    with about(recording.path):
        return placed(recording.sensor, sensor)


def _empty_room(recording: Recording, sensors: list[Sensor], rig: Rig | None) -> tuple[str, list[np.ndarray]]:
    own = _sensor(recording, rig)
    mode = (own.name, own.width, own.height, own.depth_scale)
    if mode not in [(sensor.name, sensor.width, sensor.height, sensor.depth_scale) for sensor in sensors]:
        raise VoxcapError(
            f"{recording.path} is from sensor {own.name} at {own.width} x {own.height}, and none of the recordings "
            "is. Record the empty room with the same sensors and settings."
        )
    with closing(recording.shots(False)) as shots:
        # The first second is left out if it can be spared: exposure is still settling.
        images = [shot.depth for shot in itertools.islice(shots, 3 * EMPTY_ROOM_IMAGES)][-EMPTY_ROOM_IMAGES:]
    if not images:
        raise _no_depth(recording.path)
    return own.name, images


def _no_depth(path: Path) -> VoxcapError:
    return VoxcapError(f"{path} has no depth images in it. Record again, and check that the depth camera is on.")


def _clock_family(recording: Recording) -> object:
    return "wired" if recording.clock in _WIRED else "computer" if recording.clock == "computer" else recording


def _on_one_clock(
    recordings: Sequence[Recording], files: Sequence[Iterator[Shot]], offsets_s: Sequence[float] | None
) -> Iterator[tuple[int, Shot]]:
    """Every recording's index and shots, in order of time, starting from 0."""
    firsts = []
    for recording, file in zip(recordings, files, strict=True):
        if (first := next(file, None)) is None:
            raise _no_depth(recording.path)
        firsts.append(first)
    families = [_clock_family(recording) for recording in recordings]
    shifts_us = [
        round(1e6 * offset_s) - min(s.time_us for s, other in zip(firsts, families, strict=True) if other == family)
        for family, offset_s in zip(families, offsets_s or [0.0] * len(families), strict=True)
    ]
    starts_us = [first.time_us + shift_us for first, shift_us in zip(firsts, shifts_us, strict=True)]
    if len(recordings) > 1 and max(starts_us) > min(
        start_us + 1e6 * (r.duration_s + 1 if r.duration_s else np.inf)
        for start_us, r in zip(starts_us, recordings, strict=True)
    ):
        raise VoxcapError(
            f"{recordings[int(np.argmax(starts_us))].path} starts {np.ptp(starts_us) / 1e6:,.1f} s after the first "
            "recording, by which time one has ended. Give recordings of the same performance, or correct their "
            "clocks with --offsets."
        )
    if offsets_s is None and (doubt := clock_doubt(recordings, [first.time_us for first in firsts])):
        log.warning(
            "%s, so their clocks may not belong together. Check a clap in `voxcap view`, and correct them with "
            "--offsets. Next time start the subordinates first, and the master last.",
            doubt,
        )
    wired = [index for index, recording in enumerate(recordings) if recording.clock in _WIRED]
    leader = min(wired, key=lambda index: recordings[index].clock != "master", default=None)
    leader_us = None

    def timed(index: int) -> Iterator[tuple[int, Shot]]:
        nonlocal leader_us
        follower = PulseFollower(1e6 * recordings[index].period_s)
        for shot in itertools.chain([firsts[index]], files[index]):
            time_us = shot.time_us + shifts_us[index] - min(starts_us)
            if index == leader:
                leader_us = time_us
            elif index in wired and leader is not None:
                nearby_us = starts_us[leader] - min(starts_us) if leader_us is None else leader_us
                time_us = follower.master_time_us(time_us, nearby_us)
            yield index, replace(shot, time_us=max(0, time_us))

    return heapq.merge(*map(timed, range(len(files))), key=lambda item: item[1].time_us)
