"""RealSense recordings (.bag and .db3), through pyrealsense2's playback."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from voxcap.capture.realsense.streams import (
    COLOUR_FORMATS,
    Feed,
    Image,
    colour_camera,
    depth_sensor,
    device_info,
    load_pyrealsense2,
    video_streams,
)
from voxcap.capture.source import Shot
from voxcap.capture.takes.recording import Recording
from voxcap.capture.vendor_calls import call_in_time
from voxcap.errors import VoxcapError, log

_FORMATS = {"depth": ("z16",), "color": COLOUR_FORMATS}
_POLL_S = 0.1
_STALLED_S = 30.0
_REMEDY = "Give a file as the RealSense Viewer or SDK wrote it, with the depth stream on."


def open_realsense_recording(path: Path) -> Recording:
    try:
        device = _playback(path)
        depths, colours = (video_streams(device, kind, formats) for kind, formats in _FORMATS.items())
        if not depths:
            raise ValueError("it has no depth stream")
        sensor = depth_sensor(depths[0], path.stem)
        colour = colour_camera(colours[0], depths[0]) if colours else None
    except ValueError as error:
        raise VoxcapError(f"{path}: {error}. {_REMEDY}") from error
    except RuntimeError as error:
        raise _damaged(path, error) from error
    with closing(_images(path, "depth")) as images:
        first = next(images, None)
    period_s = 1 / (depths[0].profile.fps() or 30)
    return Recording(
        path=path,
        serial=device_info(device, "serial_number"),
        sensor=sensor,
        colour_camera=colour,
        period_s=period_s,
        duration_s=device.get_duration().total_seconds(),
        clock="computer" if first is not None and first.time_of_day else "own",
        shots=partial(_shots, path, period_s, bool(colours)),
    )


def _damaged(path: Path, error: Exception) -> VoxcapError:
    return VoxcapError(f"{path} is cut off or is not a RealSense recording ({str(error).strip()}). {_REMEDY}")


def _playback(path: Path) -> Any:
    device = load_pyrealsense2().context().load_device(str(path))
    device.set_real_time(False)
    return device


def _images(path: Path, kind: str) -> Generator[Image, None, None]:
    # Each stream gets a playback of its own: a shared one runs from the first start, and the second misses frames.
    try:
        device = _playback(path)
        feed = Feed(video_streams(device, kind, _FORMATS[kind])[0], device)
        with ExitStack() as stack:
            stack.callback(call_in_time, "ending its playback", feed.close)
            waited_s, begun = 0.0, False  # until it has begun, playback also calls itself stopped
            while waited_s < _STALLED_S:
                playing = feed.playing
                begun |= playing
                if (image := feed.get(_POLL_S)) is not None:
                    waited_s, begun = 0.0, True
                    yield image
                elif begun and not playing:
                    return
                else:
                    waited_s += _POLL_S
            log.warning("%s is damaged: its %s stream stops short, and the rest was skipped.", path, kind)
    except RuntimeError as error:
        raise _damaged(path, error) from error


def _shots(path: Path, period_s: float, has_colour: bool, pictures: bool) -> Generator[Shot, None, None]:
    reach_us = 0.5e6 * period_s
    with closing(_images(path, "depth")) as depths, closing(_images(path, "color")) as colours:
        colour = next(colours, None) if pictures and has_colour else None
        for depth in depths:
            while colour is not None and colour.time_us < depth.time_us - reach_us:
                colour = next(colours, None)
            pixels = colour.pixels if colour is not None and colour.time_us <= depth.time_us + reach_us else None
            yield Shot(time_us=depth.time_us, depth=depth.pixels, colour=pixels)
