"""Recording a take: the empty room, then the people."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.source import PICTURES_PER_SECOND, Source
from voxcap.capture.takes.disk_room import DiskRoom, bytes_per_second
from voxcap.capture.takes.take_writer import TakeWriter, check_new_take
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath
from voxcap.monitor import Monitor, is_cancelled, monitored, stop_if_cancelled
from voxcap.progress import Stages

Background = Mapping[str, Sequence[np.ndarray]]

CAPTURING = "capturing"  # the stage in which cancelling is the ordinary way to end
DEFAULT_WAIT_S = 5.0
_REPORT_EVERY_S = 5.0
_POLL_S = 0.02


@dataclass(frozen=True)
class RecordedTake:
    """`images` counts each sensor's depth images in `folder`. Another `dropped` came too fast to be written."""

    folder: Path
    images: dict[str, int]
    dropped: int


def record_take(
    sources: Sequence[Source],
    folder: StrPath,
    *,
    background: Background | None = None,
    seconds: float = math.inf,
    wait_s: float = DEFAULT_WAIT_S,
    monitor: Monitor | None = None,
) -> RecordedTake:
    """Record until `seconds` have passed, the sources end, or the monitor is cancelled.

    Args:
        sources: the sensors, not yet started.
        folder: a new one.
        background: each sensor's depth images of the empty room. If None, they are recorded first.
        wait_s: the time that people get to leave, before the empty room is recorded.
    """
    folder = check_new_take(folder)
    with monitored(monitor):
        with ExitStack() as stack:
            streams = stack.enter_context(SensorStreams(sources))
            if background is None:
                background = record_empty_room(streams, wait_s)
            stages = stack.enter_context(Stages("second"))
            total_s = math.ceil(seconds) if math.isfinite(seconds) else None
            stages.report(CAPTURING, 0, total_s)
            stack.callback(lambda: log.info("%s", streams.delivery.summary()))
            writer = start_recording(stack, streams, folder, background, seconds)
            streams.begin()
            log.info("Recording from %s.", ", ".join(streams.rig.names))
            start_s = time.monotonic()
            next_report_s = _REPORT_EVERY_S
            while (elapsed_s := time.monotonic() - start_s) < seconds:
                if is_cancelled() or streams.ended or writer.failure is not None:
                    break
                stages.report(CAPTURING, int(elapsed_s), total_s)
                if elapsed_s >= next_report_s:
                    next_report_s += _REPORT_EVERY_S
                    counts = f"{sum(writer.written.values()):,} images written, {writer.dropped:,} lost to a slow disk"
                    log.info("%.0f s, %s. %s", elapsed_s, counts, streams.delivery.summary())
                time.sleep(_POLL_S)
        if writer.failure is not None:
            raise writer.failure
        if not any(writer.written.values()):
            raise VoxcapError(f"{folder} has no depth images: the sensors sent none. Run `voxcap doctor`.")
        if not is_calibrated(streams.rig):
            log.info("The take is not calibrated yet. Run `voxcap calibrate` on it.")
    return RecordedTake(folder, dict(writer.written), writer.dropped)


def record_empty_room(streams: SensorStreams, wait_s: float) -> Background:
    log.info("Leave the capture area. The empty room is recorded in %g s.", wait_s)
    start_s = time.monotonic()
    with Stages("second") as stages:
        while (elapsed_s := time.monotonic() - start_s) < wait_s:
            stages.report("waiting for the room to empty", int(elapsed_s), math.ceil(wait_s))
            stop_if_cancelled()
            time.sleep(_POLL_S)
    background = streams.empty_room()
    log.info("The empty room is recorded. Walk in.")
    return background


def start_recording(
    stack: ExitStack, streams: SensorStreams, folder: Path, background: Background, seconds: float = math.inf
) -> TakeWriter:
    """Write what the sensors send, until the stack closes. `seconds` is how long that is meant to be."""
    sources = streams.sources
    writer = TakeWriter(
        folder,
        streams.rig,
        period_s=min(source.period_s for source in sources),
        background=background,
        colour_cameras={source.sensor.name: source.colour_camera for source in sources},
        all_pictures=[s.sensor.name for s in sources if (s.picture_period_s or 0) > 0.5 / PICTURES_PER_SECOND],
    )
    room = DiskRoom(folder, bytes_per_second(sources, background))
    room.announce(seconds)
    stack.enter_context(room.watched())
    stack.callback(lambda: log.info("%s", writer.summary()))
    stack.enter_context(writer)
    stack.enter_context(streams.recording(writer.add, writer.write_now))
    return writer
