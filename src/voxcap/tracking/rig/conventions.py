"""The usual mistakes in a rig made by hand. Each is undone in turn, and the depth says whether that helps."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from voxcap.calibration.poses import invert, make_pose
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.tracking.rig.consistency import Consistency
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.snapshots import Snapshots

_GOOD_SCORE = 0.8
_CONVINCING_SCORE = 0.5
_CONVINCING_GAIN = 0.2
_TIED_SCORE = 0.04
_MOST_TO_PERMUTE = 4  # with more sensors only pairs are exchanged
# Metres per unit: RealSense's D405 and its settings, TUM's data, the L515, millimetres and centimetres.
_DEPTH_SCALES = (0.001, 0.0001, 0.000125, 0.0002, 0.00025, 0.0005, 0.002, 0.01)
_OPENGL_AXES = np.diag([1.0, -1, -1, 1])
_ROS_BODY_AXES = np.array([[0, 0, 1.0, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
_POSE_MISTAKES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "are inverted: they are sensor-from-world. Invert each one": invert,
    "have their rotations transposed. Transpose the upper left 3x3 of each": (
        lambda pose: make_pose(pose[:3, :3].T, pose[:3, 3])
    ),
    "are for OpenGL's camera axes (y up, z backward). Negate the second and third column of each": (
        lambda pose: pose @ _OPENGL_AXES
    ),
    "are inverted, and for OpenGL's camera axes. Invert each, then negate its second and third column": (
        lambda pose: invert(pose) @ _OPENGL_AXES
    ),
    "are for a ROS camera link (x forward, z up). Use those of the optical frames": lambda pose: pose @ _ROS_BODY_AXES,
    **{
        f"have translations in the wrong unit. Multiply them by {factor:g}": (
            lambda pose, factor=factor: make_pose(pose[:3, :3], factor * pose[:3, 3])  # type: ignore[misc]
        )
        for factor in (0.1, 10, 0.3048, 2.54)
    },
}


@dataclass(frozen=True, eq=False)
class _Reading:
    """One way to read the rig, and what would be wrong with it as it stands."""

    sensors: tuple[Sensor, ...]
    findings: tuple[Finding, ...] = ()


def undo_mistakes(rig: Rig, snapshots: Mapping[str, Snapshots]) -> tuple[Rig, list[Finding]]:
    """The rig with the mistakes undone that the depth clearly shows, and a finding for each."""
    working = tuple(sensor for sensor in rig.sensors if sensor.name in snapshots)
    consistency = Consistency([snapshots[sensor.name] for sensor in working])
    flipped = {sensor.name: sensor.flip_images for sensor in working}

    def score(reading: _Reading) -> float:
        to_world = np.array([snapshots[sensor.name].to_world(sensor) for sensor in reading.sensors])
        to_world[[sensor.flip_images != flipped[sensor.name] for sensor in reading.sensors], :, 0] *= -1
        return consistency.score(to_world)

    given = best = _Reading(working)
    given_score = best_score = score(given)
    for _ in working:  # several sensors may each have a mistake of their own
        if best_score > _GOOD_SCORE:
            break
        readings = [*_other_poses_and_scales(best), *_one_other_scale(best)]
        if consistency.has_people:
            readings += [*_other_orders(best), _mirrored(best)]
        scores = np.array([score(reading) for reading in readings])
        if scores.max() < best_score + _CONVINCING_GAIN / 2:
            break
        # The likelier mistakes come first.
        tied = [readings[index] for index in np.flatnonzero(scores > scores.max() - _TIED_SCORE)]
        best = _with_doubt(tied[0], tied[1:])
        best_score = score(best)
    if best_score < max(_CONVINCING_SCORE, given_score + _CONVINCING_GAIN):
        return rig, []
    mended = {sensor.name: sensor for sensor in best.sensors}
    return Rig(tuple(mended.get(sensor.name, sensor) for sensor in rig.sensors)), list(best.findings)


def _with_doubt(chosen: _Reading, rivals: list[_Reading]) -> _Reading:
    """In a symmetrical ring, exchanging two sensors looks the same as exchanging two others, or as a mirror."""
    last = chosen.findings[-1]
    if last.kind != "swapped" or not rivals:
        return chosen
    doubt = " The rig is symmetrical, so another order"
    if any(rival.findings[-1].kind == "mirror" for rival in rivals):
        doubt += ", or mirrored images,"
    findings = [
        replace(each, message=f"{each.message}{doubt} would look the same.") if each.kind == "swapped" else each
        for each in chosen.findings
    ]
    return replace(chosen, findings=tuple(findings))


def _other_poses_and_scales(start: _Reading) -> Iterator[_Reading]:
    posed = [start]
    for cause, undo in _POSE_MISTAKES.items():
        sensors = tuple(replace(each, world_from_sensor=undo(each.world_from_sensor)) for each in start.sensors)
        posed.append(_Reading(sensors, (*start.findings, Finding("pose", None, f"The rig's poses {cause}."))))
    yield from posed[1:]
    stated = start.sensors[0].depth_scale
    for reading in posed:
        for scale in _DEPTH_SCALES:
            if any(sensor.depth_scale != scale for sensor in start.sensors):
                sensors = tuple(replace(sensor, depth_scale=scale) for sensor in reading.sensors)
                wrong = [sensor for sensor in start.sensors if sensor.depth_scale != scale]
                if len(wrong) == len(sensors):
                    findings = [_scale_finding(None, stated, scale)]
                else:
                    findings = [_scale_finding(sensor.name, sensor.depth_scale, scale) for sensor in wrong]
                yield _Reading(sensors, (*reading.findings, *findings))


def _one_other_scale(start: _Reading) -> Iterator[_Reading]:
    for sensor in start.sensors:
        for scale in _DEPTH_SCALES:
            if scale != sensor.depth_scale:
                sensors = tuple(replace(each, depth_scale=scale) if each is sensor else each for each in start.sensors)
                yield _Reading(sensors, (*start.findings, _scale_finding(sensor.name, sensor.depth_scale, scale)))


def _scale_finding(name: str | None, stated: float, scale: float) -> Finding:
    message = (
        f"{name or 'Every sensor'}'s depth fits the rig only in units of {1000 * scale:g} mm. "
        f"Its depth_scale should be {scale:g}, not {stated:g}."
    )
    return Finding("depth_scale", name, message)


def _other_orders(start: _Reading) -> Iterator[_Reading]:
    """Each folder with another's lens and pose, the fewest moved first."""
    places = range(len(start.sensors))
    if len(places) <= _MOST_TO_PERMUTE:
        orders = sorted(permutations(places), key=lambda order: sum(order[k] != k for k in places))[1:]
    else:
        orders = [tuple({a: b, b: a}.get(k, k) for k in places) for a, b in combinations(places, 2)]
    for order in orders:
        pairs = [(own, start.sensors[other]) for own, other in zip(start.sensors, order, strict=True)]
        if all((own.width, own.height) == (other.width, other.height) for own, other in pairs):
            findings = [
                Finding(
                    "swapped",
                    own.name,
                    f"The folder {own.name} holds the images of the sensor that the rig calls {other.name}. "
                    "The folders are swapped: rename them.",
                )
                for own, other in pairs
                if own is not other
            ]
            sensors = tuple(replace(other, name=own.name, flip_images=own.flip_images) for own, other in pairs)
            yield _Reading(sensors, (*start.findings, *findings))


def _mirrored(start: _Reading) -> _Reading:
    if any(sensor.flip_images for sensor in start.sensors):
        remedy = (
            'If the rig was calibrated from mirrored images, it needs "mirrored": true beside "version" and no '
            '"flip_images". If it was not, it needs "flip_images": true for each mirrored sensor and no "mirrored".'
        )
    else:
        remedy = 'Give each sensor "flip_images": true.'
    finding = Finding("mirror", None, f"The images fit the rig only if they are flipped left to right. {remedy}")
    sensors = tuple(replace(sensor, flip_images=not sensor.flip_images) for sensor in start.sensors)
    return _Reading(sensors, (*start.findings, finding))
