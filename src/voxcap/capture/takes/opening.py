"""Telling what kind of recording a file or folder is, and opening it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from voxcap.calibration.rig import Rig
from voxcap.capture.takes.image_folder import ImageOptions, open_image_folder, sensor_folders, sensor_name
from voxcap.capture.takes.placing import name_in
from voxcap.capture.takes.recording import Recording
from voxcap.capture.takes.ros_bag import is_ros_folder, open_ros_bag
from voxcap.errors import VoxcapError
from voxcap.files import check_readable

MAX_RECORDING_BYTES = 4_000_000_000_000
_INDEX_BYTES = 2_000_000  # a .db3 lists its topics within this much of its start, and a .bag within this of its end


def open_recordings(
    paths: Sequence[Path], options: ImageOptions, topics: Sequence[str] = (), rig: Rig | None = None
) -> list[Recording]:
    """One recording for each sensor in these files and folders.

    Args:
        topics: the depth topics to read from ROS recordings; by default one for each camera.
        rig: gives the unit of depth for folders of 16-bit images.
    """
    recordings = [recording for path in paths for recording in _open(path, options, topics, rig)]
    names = [recording.sensor.name for recording in recordings]
    # Bags from several computers often all call their sensor "camera".
    return [
        replace(each, sensor=replace(each.sensor, name=each.path.stem)) if names.count(name) > 1 else each
        for each, name in zip(recordings, names, strict=True)
    ]


def is_image_folder(path: Path) -> bool:
    return path.is_dir() and not is_ros_folder(path)


def _open(path: Path, options: ImageOptions, topics: Sequence[str], rig: Rig | None) -> list[Recording]:
    if is_image_folder(path):
        if not (folders := sensor_folders(path)):
            raise VoxcapError(
                f"{path} holds no depth images (PNG, TIFF, PGM or NPY), and no folders of them. "
                "Give a folder for each sensor, or the folder that holds those."
            )
        return [open_image_folder(folder, options, _depth_scale(folder, rig)) for folder in folders]
    if path.is_dir():
        return open_ros_bag(path, topics, options.depth_unit_m)
    suffix = check_readable(path, MAX_RECORDING_BYTES).suffix.lower()
    if suffix == ".mkv":
        from voxcap.capture.kinect.recording import open_kinect_recording

        return [open_kinect_recording(path)]
    if suffix == ".mcap" or (suffix in (".bag", ".db3") and _has_ros_topics(path)):
        return open_ros_bag(path, topics, options.depth_unit_m)
    if suffix in (".bag", ".db3"):
        from voxcap.capture.realsense.recording import open_realsense_recording

        return [open_realsense_recording(path)]
    raise VoxcapError(
        f"{path} is not a kind of recording that Voxcap imports. Give Azure Kinect or Femto .mkv files, "
        "RealSense or ROS .bag, .db3 or .mcap files, or folders of depth images."
    )


def _depth_scale(folder: Path, rig: Rig | None) -> float | None:
    if rig is None:
        return None
    name = name_in(rig.names, sensor_name(folder))
    return rig.sensors[0 if name is None else rig.names.index(name)].depth_scale


def _has_ros_topics(path: Path) -> bool:
    """The RealSense SDK writes bags too, with topics of its own under /device_0."""
    with path.open("rb") as file:
        index = file.read(_INDEX_BYTES)
        file.seek(max(0, path.stat().st_size - _INDEX_BYTES))
        index += file.read()
    return b"_msgs/" in index and b"/device_0/" not in index
