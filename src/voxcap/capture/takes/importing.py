"""Recordings, one for each sensor, put on one clock and written as a take."""

import heapq
import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap.calibration.rig import MAX_SENSORS, Rig
from voxcap.capture.kinect.wired_clocks import clock_doubt
from voxcap.capture.live.clocks import PulseFollower
from voxcap.capture.source import Shot
from voxcap.capture.takes.recording import Recording
from voxcap.capture.takes.take_writer import TakeWriter
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath
from voxcap.progress import progress

_WIRED = ("master", "subordinate")


def write_recordings(
    recordings: Sequence[Recording],
    rig: Rig,
    folder: StrPath,
    empty_room: Mapping[str, Sequence[np.ndarray]],
    offsets_s: Sequence[float] | None = None,
    *,
    keeps_pictures: bool = False,
) -> None:
    """Write a take. Ctrl-C leaves a shorter one.

    Args:
        rig: a sensor for each recording, in the same order.
        offsets_s: added to each recording's times, once its clock has been matched with the others.
        keeps_pictures: colour and infrared are written too, to calibrate with.
    """
    count = len(recordings)
    if not 0 < count <= MAX_SENSORS:
        raise VoxcapError(f"{count} recordings were given. Give one for each sensor, at most {MAX_SENSORS}.")
    if offsets_s is not None and (len(offsets_s) != count or not all(abs(s) < 1e5 for s in offsets_s)):
        raise VoxcapError(f"Give {count} offsets in seconds, one for each of {', '.join(rig.names)} in that order.")
    names = rig.names
    for index, name in enumerate(names):
        if names.index(name) != index:
            raise VoxcapError(
                f"{recordings[names.index(name)].path} and {recordings[index].path} are both from sensor {name}. "
                "Give one recording for each sensor, all of the same performance."
            )

    with ExitStack() as stack:
        files = [stack.enter_context(closing(recording.shots(keeps_pictures))) for recording in recordings]
        shots = _on_one_clock(recordings, files, offsets_s)
        colour_cameras = {name: each.colour_camera for name, each in zip(names, recordings, strict=True)}
        writer = TakeWriter(
            folder,
            rig,
            period_s=min(recording.period_s for recording in recordings),
            background=empty_room,
            colour_cameras=colour_cameras if keeps_pictures else {},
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


def no_depth(path: Path) -> VoxcapError:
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
            raise no_depth(recording.path)
        firsts.append(first)
    families = [_clock_family(recording) for recording in recordings]
    if all(recording.path.is_dir() for recording in recordings):
        # Images' names do not say whose clock they are on. If they share no instant, each is on its sensor's own.
        ends_us = [first.time_us + 1e6 * each.duration_s for first, each in zip(firsts, recordings, strict=True)]
        if max(first.time_us for first in firsts) > min(ends_us) + 1e6 * recordings[0].period_s:
            families = list(recordings)
    if offsets_s is None and len(set(families)) > 1:
        log.warning(
            "These recordings share no clock, so they were taken to start at the same moment. "
            "If they did not, give each one's start in seconds with --offsets."
        )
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
