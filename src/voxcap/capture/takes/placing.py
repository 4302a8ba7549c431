"""Giving each recording its name, lens and place in a rig."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxcap.calibration.formats.camera import Camera
from voxcap.calibration.formats.other_programs import sensor_of
from voxcap.calibration.poses import invert
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.rig_matching import placed, sensor_with_serial
from voxcap.capture.takes.recording import Recording
from voxcap.errors import VoxcapError, about, log

_SAME_LENS = 0.05  # the share by which two focal lengths of one camera differ at most


def name_in(names: Sequence[str], own: str) -> str | None:
    """The one of `names` that is `own` in any letter case, or else the only one with its number, as 01 has cam1's."""
    same = [name for name in names if name.lower() == own.lower()]
    if not same and _numbers(own):
        same = [name for name in names if _numbers(name) == _numbers(own)]
    return same[0] if len(same) == 1 else None


def unplaced(recording: Recording) -> Sensor:
    """The recording's own sensor, at the origin."""
    if np.isnan(recording.sensor.fx):
        raise VoxcapError(
            f"{recording.path} does not state its sensor's lens. Give a calibration with --rig, or the focal lengths "
            "and the centre in pixels with --lens FX FY CX CY."
        )
    # The name becomes a folder's, and the serial number is whatever the file says.
    name = "".join(c if c.isalnum() or c in "-_" else "_" for c in recording.serial or recording.sensor.name)
    return replace(recording.sensor, name=name[:100] or "cam0")


def placed_by_rig(recordings: Sequence[Recording], rig: Rig) -> list[Sensor]:
    """The rig's sensor for each recording, with the recording's unit of depth."""
    sensors = []
    by_serial = [sensor_with_serial(rig, recording.serial) for recording in recordings]
    names = _matched(recordings, rig.names, [sensor.name if sensor else None for sensor in by_serial], False)
    for recording, name in zip(recordings, names, strict=True):
        calibrated = rig.sensors[rig.names.index(name)]
        own = recording.sensor
        with about(recording.path):
            sensors.append(placed(replace(own, fx=calibrated.fx) if np.isnan(own.fx) else own, calibrated))
    return sensors


def placed_by_cameras(recordings: Sequence[Recording], cameras: Sequence[Camera]) -> list[Sensor]:
    """The same from another program's cameras, which may be the sensors' colour cameras."""
    by_name = {camera.name: camera for camera in cameras}
    by_serial = [next((name for name in by_name if each.serial and each.serial in name), None) for each in recordings]
    sensors = []
    for recording, name in zip(recordings, _matched(recordings, list(by_name), by_serial, True), strict=True):
        with about(recording.path):
            sensors.append(_placed_by_camera(recording, by_name[name]))
    return sensors


def _placed_by_camera(recording: Recording, camera: Camera) -> Sensor:
    own = recording.sensor
    colour = recording.colour_camera
    size = (own.width, own.height)
    is_depth_lens = camera.size in (None, size) and abs(camera.matrix[0, 0] / own.fx - 1) < _SAME_LENS
    if np.isnan(own.fx) or is_depth_lens:
        if camera.size not in (None, size):
            log.info("%s was calibrated at %d x %d, so its lens was scaled to the depth.", camera.name, *camera.size)
        return replace(sensor_of(camera, size), depth_scale=own.depth_scale)
    pose = sensor_of(camera, camera.size or size).world_from_sensor
    if colour is None:
        log.warning("%s has another lens than the depth in %s. Only its pose was used.", camera.name, recording.path)
    else:
        log.info("%s is a colour camera, so its pose was moved to the depth camera beside it.", camera.name)
        pose = pose @ invert(colour.depth_from_color)
    return replace(own, name=camera.name, world_from_sensor=pose)


def _matched(
    recordings: Sequence[Recording], names: Sequence[str], by_serial: Sequence[str | None], may_go_by_order: bool
) -> list[str]:
    found = [
        serial or name_in(names, each.sensor.name) or name_in(names, each.path.stem)
        for each, serial in zip(recordings, by_serial, strict=True)
    ]
    if None not in found:
        return [str(name) for name in found]
    if len(recordings) == len(names) and (may_go_by_order or not any(each.serial for each in recordings)):
        pairs = ", ".join(f"{each.sensor.name} is {name}" for each, name in zip(recordings, names, strict=True))
        log.warning("The recordings are not named as in the rig, so they were taken in order: %s.", pairs)
        return list(names)
    stranger = recordings[found.index(None)]
    raise VoxcapError(
        f"{stranger.path} is from sensor {stranger.serial or stranger.sensor.name}, which is not in the rig "
        f"({', '.join(names)}). Use the rig that was calibrated with it, or name the file after its sensor."
    )


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,18}", name)]
