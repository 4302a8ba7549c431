"""Recordings, bags and folders of images become a take, placed by Voxcap's rig or by another program's."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from voxcap.calibration.formats.other_programs import read_cameras
from voxcap.calibration.rig import Rig, mirror_image, read_rig, write_rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.live.streams import EMPTY_ROOM_IMAGES
from voxcap.capture.rig_matching import is_calibrated, require_calibrated
from voxcap.capture.takes.image_folder import (
    ImageOptions,
    depth_folder,
    depth_paths,
    read_images,
    sensor_folders,
    sensor_name,
)
from voxcap.capture.takes.importing import no_depth, write_recordings
from voxcap.capture.takes.opening import is_image_folder, open_recordings
from voxcap.capture.takes.placing import name_in, placed_by_cameras, placed_by_rig, unplaced
from voxcap.capture.takes.recording import Recording
from voxcap.capture.takes.take import open_take
from voxcap.capture.takes.take_writer import check_new_take
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath
from voxcap.tracking.rig.survey import survey_take

_Place = Callable[[Sequence[Recording]], list[Sensor]]


def import_take(
    paths: Sequence[StrPath],
    folder: StrPath,
    *,
    rig: StrPath | None = None,
    background: Sequence[StrPath] = (),
    offsets_s: Sequence[float] | None = None,
    images: ImageOptions | None = None,
    topics: Sequence[str] = (),
    lens: Sequence[float] | None = None,
    mirrored: bool = False,
) -> Rig:
    """Write a take, and return its rig. Ctrl-C leaves a shorter take.

    Args:
        paths: recordings, ROS bags, folders of depth images, or a take to make again.
        folder: a new one.
        rig: a rig.json or another program's calibration. Without it, and unless `paths` is one folder with a rig.json,
            the sensors stand at the origin, and the take keeps pictures to calibrate with.
        background: recordings or images of the empty room by the same sensors.
        offsets_s: added to each sensor's times, once its clock has been matched with the others.
        images: what is known of the names and units in folders of images. Its unit of depth also holds for bags.
        topics: the depth topics to read from ROS bags; by default one for each camera.
        lens: fx, fy, cx and cy in pixels, for recordings that do not state theirs.
        mirrored: the images are mirrored left to right.
    """
    check_new_take(folder)
    sources = [Path(path) for path in paths]
    images = images or ImageOptions()
    cameras = None if rig is None else read_cameras(Path(rig))
    own_rig = None
    if rig is not None and cameras is None:
        own_rig = require_calibrated(read_rig(rig), rig)
    elif rig is None and len(sources) == 1 and (sources[0] / "rig.json").is_file():
        own_rig = read_rig(sources[0] / "rig.json")
    place: _Place = _each_unplaced
    if cameras is not None:
        place = partial(placed_by_cameras, cameras=cameras)
    elif own_rig is not None:
        place = partial(placed_by_rig, rig=own_rig)

    def opened(paths: Sequence[Path]) -> list[Recording]:
        return [_with_lens(each, lens) for each in open_recordings(paths, images, topics, own_rig)]

    recordings = opened(sources)
    sensors = [mirror_image(each) if mirrored and not each.flip_images else each for each in place(recordings)]
    names = [sensor.name for sensor in sensors]
    stated = own_rig.names if own_rig else [camera.name for camera in cameras or ()]
    if absent := [name for name in stated if name not in names]:
        log.warning("No recording was given for the rig's sensor %s, so it is left out.", ", ".join(absent))
    rooms = [Path(path) for path in background]
    empty_room = _empty_room_images([path for path in rooms if is_image_folder(path)], recordings, sensors, images)
    empty_room |= _recorded_empty_room(opened([path for path in rooms if not is_image_folder(path)]), place, sensors)
    written = Rig(tuple(sensors))
    write_recordings(recordings, written, folder, empty_room, offsets_s, keeps_pictures=place is _each_unplaced)
    if not is_calibrated(written) or (all(each.serial for each in recordings) and cameras is None):
        return written
    return _settled(Path(folder), cameras is not None, images.depth_unit_m is None, mirrored)


def _each_unplaced(recordings: Sequence[Recording]) -> list[Sensor]:
    return [unplaced(recording) for recording in recordings]


def _with_lens(recording: Recording, lens: Sequence[float] | None) -> Recording:
    sensor = recording.sensor
    if lens is None or not np.isnan(sensor.fx):
        return recording
    fx, fy, cx, cy = lens
    if not (5 <= min(fx, fy) <= max(fx, fy) <= 50_000 and 0 < cx < sensor.width and 0 < cy < sensor.height):
        raise VoxcapError(
            f"--lens {fx:g} {fy:g} {cx:g} {cy:g} does not suit the {sensor.width} x {sensor.height} images of "
            f"{recording.path}. Give the two focal lengths and then the centre, all in pixels."
        )
    return replace(recording, sensor=replace(sensor, fx=fx, fy=fy, cx=cx, cy=cy))


def _empty_room_images(
    given: Sequence[Path], recordings: Sequence[Recording], sensors: Sequence[Sensor], options: ImageOptions
) -> dict[str, list[np.ndarray]]:
    """From the folders that were given, or else from a background folder beside each sensor's depth."""
    folders = {recording.sensor.name: recording.path / "background" for recording in recordings}
    found = [folder for path in given for folder in sensor_folders(path)]
    names = [name_in(list(folders), sensor_name(folder)) for folder in found]
    if len(found) < len(given) or (None in names and len(found) != len(folders)):
        raise VoxcapError(
            f"{', '.join(map(str, given))}: the empty room's folders of images do not match the sensors "
            f"({', '.join(folders)}). Name them alike, or give one for each sensor in the same order."
        )
    for name, folder in zip(list(folders) if None in names else names, found, strict=True):
        folders[str(name)] = depth_folder(folder)
    empty_room = {}
    for sensor, recording in zip(sensors, recordings, strict=True):
        folder = folders[recording.sensor.name]
        images = read_images(depth_paths(folder)[-EMPTY_ROOM_IMAGES:], sensor.depth_scale, options.depth_unit_m)
        if any(image.shape != (sensor.height, sensor.width) for image in images):
            raise VoxcapError(
                f"{folder} holds images that are not {sensor.width} x {sensor.height}, as {sensor.name}'s are. "
                "Record the empty room with the same sensors and settings."
            )
        empty_room[sensor.name] = images
    return empty_room


def _recorded_empty_room(
    recordings: Sequence[Recording], place: _Place, sensors: Sequence[Sensor]
) -> dict[str, list[np.ndarray]]:
    modes = [(sensor.name, sensor.width, sensor.height, sensor.depth_scale) for sensor in sensors]
    empty_room = {}
    for recording, own in zip(recordings, place(recordings), strict=True):
        if (own.name, own.width, own.height, own.depth_scale) not in modes:
            raise VoxcapError(
                f"{recording.path} is from sensor {own.name} at {own.width} x {own.height}, and none of the recordings "
                "is. Record the empty room with the same sensors and settings."
            )
        with closing(recording.shots(False)) as shots:
            # The first second is left out if it can be spared: exposure is still settling.
            images = [shot.depth for shot in itertools.islice(shots, 3 * EMPTY_ROOM_IMAGES)][-EMPTY_ROOM_IMAGES:]
        if not images:
            raise no_depth(recording.path)
        empty_room[own.name] = images
    return empty_room


def _settled(folder: Path, is_foreign: bool, is_unit_open: bool, mirrored: bool) -> Rig:
    """Let the depth decide what the files leave open, and warn of the rest. Voxcap's own poses are never changed."""
    take = open_take(folder)
    survey = survey_take(take)
    of_rig = [finding for finding in survey.findings if finding.is_mended]
    kinds = {finding.kind for finding in of_rig}
    open_kinds = kinds - {"depth_scale"} if is_foreign else {"mirror"} if mirrored else set()
    decided = of_rig if kinds <= open_kinds | ({"depth_scale"} if is_unit_open else set()) else []
    for finding in survey.findings:
        if finding not in decided:
            log.warning("%s", finding.message)
        elif not (mirrored and finding.kind == "mirror"):
            log.warning("%s. The depth shows this, so %s was written to suit it.", finding.cause, folder / "rig.json")
    if not decided:
        return take.rig
    sensors = survey.rig.sensors
    if mirrored and "mirror" in kinds:
        log.info("The depth shows that the calibration is of the true cameras, so only the images are flipped.")
        sensors = tuple(mirror_image(sensor) for sensor in sensors)
    write_rig(folder / "rig.json", Rig(sensors))
    return Rig(sensors)
