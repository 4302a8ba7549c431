"""Azure Kinect and Femto recordings (.mkv), read without an SDK: depth is raw, and the calibration is attached."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal

import av
import cv2
import numpy as np

from voxcap.capture.kinect.calibration import colour_camera, depth_sensor
from voxcap.capture.source import Shot
from voxcap.capture.takes.recording import Recording
from voxcap.errors import VoxcapError, log

_REMEDY = "Give a file as k4arecorder wrote it, with the depth camera on."
_TIME_OF_DAY_NS = 10**18  # the year 2001. A device that counts from its own start never gets there.


def open_kinect_recording(path: Path) -> Recording:
    with _matroska(path) as container:
        tracks = _tracks(container)
        if "DEPTH" not in tracks or tracks["DEPTH"].codec_context.name != "rawvideo":
            raise VoxcapError(f"{path} has no raw depth track. {_REMEDY}")
        attached = [bytes(s.data) for s in container.streams.attachments if s.name == "calibration.json"]
        if not attached:
            raise VoxcapError(f"{path} has no factory calibration attached; video editors remove it. {_REMEDY}")
        try:
            sensor = depth_sensor(attached[0], path.stem, _size(tracks["DEPTH"]))
            colour = colour_camera(attached[0], _size(tracks["COLOR"])) if "COLOR" in tracks else None
        except ValueError as error:
            raise VoxcapError(f"{path}: {error}. {_REMEDY}") from error
        delay_ns = sum(_nanoseconds(container, tag) for tag in ("K4A_SUBORDINATE_DELAY_NS", "K4A_DEPTH_DELAY_NS"))
        period_s = 1 / float(tracks["DEPTH"].average_rate or tracks["DEPTH"].guessed_rate or 30)
        return Recording(
            path=path,
            serial=container.metadata.get("K4A_DEVICE_SERIAL_NUMBER", ""),
            sensor=sensor,
            colour_camera=colour,
            period_s=period_s,
            duration_s=(container.duration or 0) / av.time_base,
            clock=_clock(container),
            created_s=_created_s(container),
            pulse_delay_us=delay_ns // 1000,
            shots=partial(_shots, path, period_s),
        )


def _clock(container: Any) -> Literal["master", "subordinate", "computer", "own"]:
    if _nanoseconds(container, "K4A_START_OFFSET_NS") > _TIME_OF_DAY_NS:  # Orbbec's library sets a Femto's clock so
        return "computer"
    sync_mode = container.metadata.get("K4A_WIRED_SYNC_MODE")
    return "master" if sync_mode == "MASTER" else "subordinate" if sync_mode == "SUBORDINATE" else "own"


def _created_s(container: Any) -> float | None:
    try:
        return datetime.fromisoformat(container.metadata.get("creation_time", "")).timestamp()
    except (ValueError, OverflowError, OSError):
        return None


@contextmanager
def _matroska(path: Path) -> Iterator[Any]:
    try:
        # Opened here, so that FFmpeg never takes the name for an address.
        with path.open("rb") as file, av.open(file, "r", format="matroska", metadata_errors="replace") as container:
            yield container
    except av.FFmpegError as error:
        raise VoxcapError(f"{path} is damaged or is not a Matroska file ({error.strerror}). {_REMEDY}") from error


def _tracks(container: Any) -> dict[str, Any]:
    return {
        kind: stream
        for stream in container.streams.video
        for kind in ("DEPTH", "IR", "COLOR")
        if stream.codec_context and (stream.metadata.get("title") == kind or f"K4A_{kind}_MODE" in stream.metadata)
    }


def _size(stream: Any) -> tuple[int, int]:
    return stream.codec_context.width, stream.codec_context.height


def _shots(path: Path, period_s: float, pictures: bool) -> Generator[Shot, None, None]:
    with _matroska(path) as container:
        tracks = {kind: stream for kind, stream in _tracks(container).items() if pictures or kind == "DEPTH"}
        start_ns, delay_ns = (_nanoseconds(container, tag) for tag in ("K4A_START_OFFSET_NS", "K4A_DEPTH_DELAY_NS"))
        last_s = 0.0
        for packets in _captures(container, tracks, period_s, delay_ns / 1e9):
            if "DEPTH" not in packets:
                continue
            last_s = float(packets["DEPTH"].pts * packets["DEPTH"].time_base)
            if (depth := _grey(packets["DEPTH"])) is None:
                log.warning("%s: the depth image at %.3f s is damaged, and was skipped.", path, last_s)
                continue
            yield Shot(
                time_us=round(1e6 * last_s) + start_ns // 1000,
                depth=depth,
                colour=_colour(packets["COLOR"]) if "COLOR" in packets else None,
                infrared=_grey(packets["IR"]) if "IR" in packets else None,
            )
        if (duration_s := (container.duration or 0) / av.time_base) > last_s + max(0.5, 3 * period_s):
            log.warning("%s is cut off: its depth ends at %.1f s of %.1f s.", path, last_s, duration_s)


def _nanoseconds(container: Any, tag: str) -> int:
    text = container.metadata.get(tag, "")
    return int(text) if text.removeprefix("-").isdecimal() and len(text) < 20 else 0


def _captures(container: Any, tracks: dict[str, Any], period_s: float, depth_delay_s: float) -> Iterator[dict]:
    """Packets of one instant, by kind."""
    kinds = {stream.index: kind for kind, stream in tracks.items()}
    packets: dict[str, Any] = {}
    start_s = 0.0
    for packet in container.demux(*tracks.values()):
        if packet.pts is None:
            continue
        kind = kinds[packet.stream.index]
        time_s = float(packet.pts * packet.time_base) + (depth_delay_s if kind == "COLOR" else 0)
        if packets and (kind in packets or abs(time_s - start_s) > period_s / 2):
            yield packets
            packets = {}
        if not packets:
            start_s = time_s
        packets[kind] = packet
    yield packets


def _grey(packet: Any) -> np.ndarray | None:
    width, height = _size(packet.stream)
    if packet.size != 2 * width * height:
        return None
    order = "<" if packet.stream.codec_context.pix_fmt in ("gray16le", "yuyv422") else ">"  # early recorders differ
    return np.frombuffer(packet, f"{order}u2").reshape(height, width).astype(np.uint16)


def _colour(packet: Any) -> bytes | np.ndarray | None:
    context = packet.stream.codec_context
    if context.name == "mjpeg":
        return bytes(packet)
    width, height = _size(packet.stream)
    # NV12, YUY2 and BGRA, which are told apart by their bytes a pixel.
    for shape, conversion in (
        ((height * 3 // 2, width), cv2.COLOR_YUV2BGR_NV12),
        ((height, width, 2), cv2.COLOR_YUV2BGR_YUY2),
        ((height, width, 4), cv2.COLOR_BGRA2BGR),
    ):
        if packet.size == np.prod(shape):
            return cv2.cvtColor(np.frombuffer(packet, np.uint8).reshape(shape), conversion)
    return None
