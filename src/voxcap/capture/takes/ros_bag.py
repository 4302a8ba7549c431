"""The depth topics of ROS 1 bags, ROS 2 bags and MCAP files, through rosbags."""

import re
import struct
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from voxcap.calibration.formats.camera import Camera, distortion_of, numbers
from voxcap.calibration.formats.other_programs import sensor_of
from voxcap.calibration.rig import MAX_IMAGE_SIDE
from voxcap.calibration.sensor import Sensor
from voxcap.capture.source import Shot
from voxcap.capture.takes.depth_png import PNG_START
from voxcap.capture.takes.depth_values import DepthUnit
from voxcap.capture.takes.recording import Recording
from voxcap.errors import VoxcapError, about, import_extra, log

_IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
# As ROS defines depth images (REP 118): whole numbers are millimetres, and floating-point ones are metres.
_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4", "64FC1": "f8"}
_LENS_MODELS = ("", "plumb_bob", "rational_polynomial")
_COMPRESSED_HEADER = struct.Struct("<iff")  # compressedDepth's format, and two terms of its inverse depth
_STREAM_WORDS = re.compile(r"depth|image|compressed|aligned|rect|raw", re.IGNORECASE)
_TIMED_MESSAGES = 15
_LONE_IMAGE_PERIOD_S = 1 / 30


def is_ros_folder(path: Path) -> bool:
    return (path / "metadata.yaml").is_file() and any(each.suffix in (".db3", ".mcap") for each in path.iterdir())


def open_ros_bag(path: Path, topics: Sequence[str] = (), depth_unit_m: float | None = None) -> list[Recording]:
    """One recording for each depth camera in a bag, named after its topic.

    Args:
        topics: those to read, of which the bag need hold only some. By default, one depth topic for each camera.
        depth_unit_m: metres per unit, if the driver does not keep to ROS's units.
    """
    with _reading(path) as reader:
        images = sorted({each.topic for each in reader.connections if each.msgtype in _IMAGES and each.msgcount})
        wanted = ["/" + topic.lstrip("/") for topic in topics]
        chosen = [topic for topic in images if "/" + topic.lstrip("/") in wanted] or (
            [] if topics else _depth_topics(reader, images)
        )
        if not chosen:
            raise VoxcapError(
                f"{path} is a ROS recording with no {'such' if topics else 'depth'} topic. Its image topics are: "
                f"{', '.join(images[:20]) or 'none'}. Name the ones that hold depth with --topics."
            )
        names = [_camera_name(topic) for topic in chosen]
        if len(set(names)) < len(names):
            names = [_plain(topic) for topic in chosen]
        return [_recording(path, reader, *each, depth_unit_m) for each in zip(chosen, names, strict=True)]


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    highlevel = import_extra("rosbags.highlevel", "ros")
    typesys = import_extra("rosbags.typesys", "ros")
    try:
        # Bags from before ROS 2 Iron do not define their messages. These ones have not changed.
        with highlevel.AnyReader([path], default_typestore=typesys.get_typestore(typesys.Stores.LATEST)) as reader:
            yield reader
    except VoxcapError:
        raise
    except Exception as error:  # rosbags passes on those of SQLite, of its decompressors and of its parsers
        raise VoxcapError(
            f"{path} is cut off or is not a ROS recording ({str(error).strip()[:200]}). "
            "Copy it again, or mend it with `rosbag reindex`, `ros2 bag reindex` or `mcap recover`."
        ) from error


def _messages(reader: Any, topic: str) -> Generator[tuple[int, Any], None, None]:
    """Each message, with when it was taken in microseconds, or else when it was stored."""
    for connection, stored_ns, data in reader.messages([each for each in reader.connections if each.topic == topic]):
        message = reader.deserialize(data, connection.msgtype)
        stamp = message.header.stamp
        yield (stamp.sec * 10**9 + stamp.nanosec or stored_ns) // 1000, message


def _first(reader: Any, topic: str) -> Any:
    with closing(_messages(reader, topic)) as messages:
        return next(messages)[1]


def _depth_topics(reader: Any, images: list[str]) -> list[str]:
    """For each camera the depth as it was measured, rather than a copy that is aligned to colour or compressed."""
    by_camera: dict[str, str] = {}
    for topic in sorted(images, key=lambda topic: (bool(re.search("align|to_rgb|regist", topic)), len(topic))):
        message = _first(reader, topic)
        encoding = getattr(message, "encoding", None) or message.format.split(";")[0].strip()
        is_infrared = re.search(r"(^|[/_])(ir|infra\w*|confidence|amplitude)\d*($|[/_])", topic, re.IGNORECASE)
        is_depth = "depth" in topic.lower() or encoding in ("16UC1", "32FC1")
        if is_depth and encoding in _ENCODINGS and not is_infrared:
            by_camera.setdefault(_camera_name(topic), topic)
    return sorted(by_camera.values())


def _camera_name(topic: str) -> str:
    """`left` for /left/depth/image_raw, and `cam1` for /cam1/cam1/depth/image_rect_raw."""
    words: list[str] = []
    for word in topic.strip("/").split("/"):
        if _STREAM_WORDS.search(word) and words:
            break
        words += [] if word in words else [word]
    return _plain("_".join(words))


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_")[:100] or "camera"


def _recording(path: Path, reader: Any, topic: str, name: str, depth_unit_m: float | None) -> Recording:
    with closing(_messages(reader, topic)) as messages:
        times_us = [time_us for _, (time_us, _message) in zip(range(_TIMED_MESSAGES), messages, strict=False)]
    with about(path, kind=ValueError):
        first = _readings(_first(reader, topic), topic)
        sensor = _lens(path, reader, topic, first.shape)
    unit = DepthUnit.of(depth_unit_m or (0.001 if first.dtype.kind == "u" else 1.0))
    period_s = float(np.median(np.diff(times_us))) / 1e6 if len(set(times_us)) > 1 else _LONE_IMAGE_PERIOD_S
    log.info("%s: %s is sensor %s.", path, topic, name)
    return Recording(
        path=path,
        serial="",
        sensor=replace(sensor, name=name, depth_scale=unit.depth_scale),
        colour_camera=None,
        period_s=period_s if period_s > 0 else _LONE_IMAGE_PERIOD_S,
        duration_s=reader.duration / 1e9,
        clock="computer",
        shots=partial(_shots, path, topic, unit, first.shape),
    )


def _lens(path: Path, reader: Any, topic: str, shape: tuple[int, ...]) -> Sensor:
    """From the camera_info beside the topic. Its focal length is NaN if there is none."""
    height, width = shape
    stream = re.sub(r"/(compressed\w*|zstd)$", "", topic).rpartition("/")[0] + "/"
    infos = {each.topic for each in reader.connections if each.msgtype == _CAMERA_INFO and each.msgcount}
    beside = sorted((each for each in infos if each.startswith(stream)), key=len)
    info = _first(reader, beside[0]) if beside else None
    # ROS 1 spells the matrices with capitals.
    fields = {} if info is None else {key.lower(): value for key, value in vars(info).items()}
    if not fields or not fields["k"][0] > 0:
        return Sensor(name="", width=width, height=height, fx=np.nan, fy=np.nan, cx=np.nan, cy=np.nan)
    matrix = numbers(fields["k"], f"{beside[0]}'s K", 9).reshape(3, 3)
    distortion = distortion_of(fields["d"], f"{beside[0]}'s D")
    if "rect" in topic and fields["p"][0] > 0:  # a rectified image has the lens P, and no distortion
        matrix = numbers(fields["p"], f"{beside[0]}'s P", 12).reshape(3, 4)[:, :3]
        distortion = ()
    if any(distortion) and fields["distortion_model"] not in _LENS_MODELS:
        raise ValueError(f"{topic} has the lens model {fields['distortion_model']}. Record its rectified depth.")
    size = (fields["width"], fields["height"]) if fields["width"] else None
    camera = Camera(name=_plain(topic), matrix=matrix, distortion=distortion, size=size, camera_from_world=np.eye(4))
    with about(path):
        return sensor_of(camera, (width, height))


def _readings(message: Any, topic: str) -> np.ndarray:
    """(height, width) uint16 or floating point. Raises ValueError."""
    if hasattr(message, "format"):
        return _decompressed(bytes(message.data), message.format, topic)
    if message.encoding not in _ENCODINGS:
        raise ValueError(f"{topic} holds {message.encoding} pictures, not depth. Choose another with --topics.")
    kind = np.dtype((">" if message.is_bigendian else "<") + _ENCODINGS[message.encoding])
    row_bytes = message.width * kind.itemsize
    if not message.height or len(message.data) % message.height or len(message.data) < message.height * row_bytes:
        raise ValueError(f"an image of {topic} is cut off. Record it again.")
    rows = np.ascontiguousarray(message.data.reshape(message.height, -1)[:, :row_bytes])
    return rows.view(kind).astype(kind.newbyteorder("="))


def _decompressed(data: bytes, format_name: str, topic: str) -> np.ndarray:
    start = data.find(PNG_START, 0, _COMPRESSED_HEADER.size + len(PNG_START))
    image = None
    if 0 <= start < len(data) - 24 and max(struct.unpack_from(">II", data, start + 16)) <= MAX_IMAGE_SIDE:
        image = cv2.imdecode(np.frombuffer(data, np.uint8, offset=start), cv2.IMREAD_UNCHANGED)
    if image is None or image.dtype != np.uint16 or image.ndim != 2:
        raise ValueError(
            f"an image of {topic} ({format_name}) is not a 16-bit PNG. Record the raw topic, or compressedDepth as PNG."
        )
    if not format_name.startswith("32FC1") or start < _COMPRESSED_HEADER.size:
        return image
    _, numerator, offset = _COMPRESSED_HEADER.unpack_from(data)
    with np.errstate(divide="ignore"):
        return np.where(image > 0, numerator / (image.astype(np.float32) - offset), 0)


def _shots(
    path: Path, topic: str, unit: DepthUnit, shape: tuple[int, ...], _pictures: bool
) -> Generator[Shot, None, None]:
    last_us = None
    skipped = 0
    with _reading(path) as reader, closing(_messages(reader, topic)) as messages:
        for time_us, message in messages:
            try:
                readings = _readings(message, topic)
            except ValueError:
                readings = None
            if readings is None or readings.shape != shape or time_us == last_us:
                skipped += 1
                continue
            last_us = time_us
            yield Shot(time_us=time_us, depth=unit.stored(readings))
    if skipped:
        log.warning("%s: %d image(s) of %s were damaged, repeated or of another size.", path, skipped, topic)
