"""From a file's own points to joints in metres with Z up, saying what had to be assumed."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath
from voxcap.motion.formats.readers import read_points
from voxcap.motion.joints import JOINTS, SCORED_JOINTS
from voxcap.motion.points import MAX_POINT_FRAMES, UP_AXES, Markers, Points, unit_length_m
from voxcap.motion.recognition import conventions
from voxcap.motion.recognition.bodies import Body, find_body
from voxcap.motion.recognition.mapping import read_mapping
from voxcap.motion.recognition.plausibility import doubts
from voxcap.motion.recognition.subjects import subjects, with_colons
from voxcap.motion.rotations import WORLD_FROM_UP, from_quaternions
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import body_size, known_median, never_seen, some_frames

_MIN_JOINTS = 3  # a prop with one marker called "head" is nobody


@dataclass(frozen=True)
class Recording:
    """A file's points, with its units and axes settled."""

    path: Path
    tracks: list[Points]
    people: list[tuple[Points, list[int]]]
    mapping: dict[int, list[str]]
    metres_per_unit: float
    world_from_file: np.ndarray

    def motions(self) -> list[Motion]:
        units_per_m, mirrored = 1 / self.metres_per_unit, bool(np.linalg.det(self.world_from_file) < 0)
        bodies = [find_body(points, own, self.mapping, units_per_m, mirrored=mirrored) for points, own in self.people]
        if notes := sorted({note for body in bodies for note in body.notes}):
            log.info("%s: %s.", self.path, "; ".join(notes))
        motions = []
        for number, ((points, own), body) in enumerate(zip(self.people, bodies, strict=True)):
            subject = points.names[own[0]].rpartition(":")[0]
            if len(self.people) > len(self.tracks) or points.person is None:
                number = int(subject[6:]) if _are_numbered(self.people) else number
                if len(self.people) > 1 and subject != f"person{number}":
                    log.info("%s: person %d is %s.", self.path, number, subject or "the one without a name")
            else:
                number = points.person
            motions.append(self._motion(points, body, number))
        return motions

    def markers(self) -> Markers:
        times_s, first = np.unique(np.concatenate([each.times_s for each in self.tracks]), return_index=True)
        several = len(self.tracks) > 1
        names = [f"person{each.person}:{name}" if several else name for each in self.tracks for name in each.names]
        if len(names) * len(times_s) > MAX_POINT_FRAMES:
            raise VoxcapError(f"{self.path} has over {MAX_POINT_FRAMES:,} points times frames. Split it.")
        positions_m, column = np.full((len(times_s), len(names), 3), np.nan), 0
        for each in self.tracks:
            rows = np.searchsorted(times_s, each.times_s)
            positions_m[rows, column : (column := column + len(each.names))] = self._in_world(each.positions)
        frames = np.concatenate([each.frames for each in self.tracks])[first]
        return Markers(names=names, frames=frames, times_s=times_s, positions_m=positions_m)

    def _in_world(self, positions: np.ndarray) -> np.ndarray:
        return positions @ (self.metres_per_unit * self.world_from_file.T)

    def _motion(self, points: Points, body: Body, person: int) -> Motion:
        positions_m, world_from_bone = self._in_world(body.positions), None
        if not points.native and (missing := never_seen(positions_m, SCORED_JOINTS)):
            log.warning(
                "%s gives no %s. If it has their points, name them with --mapping; convert --mapping-template helps.",
                self.path,
                ", ".join(missing),
            )
        up_is_known = points.native or points.up_is_known
        if found := doubts(positions_m, up_is_known=up_is_known, is_tracked=points.confidence is not None):
            whose = f"person {person}" if len(self.people) > 1 else "the body"
            log.warning("%s: %s is not plausible. %s", self.path, whose, " ".join(found))
        if body.quaternions is not None:
            world_from_bone = self.world_from_file @ from_quaternions(body.quaternions)
            if np.linalg.det(self.world_from_file) < 0:
                world_from_bone = world_from_bone * [-1, 1, 1]
            if not points.native:
                from voxcap.motion.recognition.sensor_rotations import in_own_convention  # SciPy is slow to import

                world_from_bone = in_own_convention(positions_m, world_from_bone, square_axes=not points.is_rig)
        return Motion(
            person=person,
            name=points.name,
            frames=points.frames,
            times_s=points.times_s,
            positions_m=positions_m,
            confidence=body.confidence,
            world_from_bone=world_from_bone,
            landmarks=body.landmarks and body.landmarks.turned(self.world_from_file),
            contacts=points.contacts,
            body_landmarks_m=points.body_landmarks_m,
        )


def interpret(
    path: Path, units: str | float | None, up: str | None, mapping_path: StrPath | None, rate_hz: float | None
) -> Recording:
    metres_per_unit = unit_length_m(units) if isinstance(units, str) else units
    if units is not None and not (metres_per_unit and 0 < metres_per_unit < np.inf):
        raise VoxcapError(f"{units!r} is not a unit for {path}. Use m, cm, mm, in, ft, or a number of metres.")
    if up is not None and (up := up.lower().lstrip("+")) not in UP_AXES:
        raise VoxcapError(f"{up!r} is not an up axis for {path}. Use one of {', '.join(UP_AXES)}.")
    tracks = [_in_order(path, points, rate_hz) for points in read_points(path)]
    if not tracks:
        return Recording(path, [], [], {}, 1.0, np.eye(3))
    first = tracks[0]
    if first.rate_assumed_hz and not rate_hz:
        log.warning(
            "%s has no clock: assumed %g frames a second. Set it with --frame-rate.", path, first.rate_assumed_hz
        )
    mapping = {} if mapping_path is None else read_mapping(Path(mapping_path), path, first.names)

    people, rough = [], []
    for points in tracks:
        points = replace(points, names=with_colons(points.names, points.is_rig))
        for own in subjects(points.names).values():
            if points.native or mapping or len(own) >= _MIN_JOINTS:
                body = find_body(points, own, mapping, 0.0)
                seen = np.isfinite(body.positions).all(-1).any(0).sum()
                if seen >= (1 if points.native or mapping else _MIN_JOINTS):
                    people.append((points, own))
                    rough.append(body)
    joints = np.concatenate([np.empty((0, len(JOINTS), 3)), *(body.positions for body in rough)])
    normals = np.concatenate([np.empty((0, 3)), *(b.pelvis_normal for b in rough if b.pelvis_normal is not None)])
    assumed: list[str] = []
    metres_per_unit = metres_per_unit or _units(path, first, joints, assumed)
    joints_m = joints * metres_per_unit
    if up is None and not first.native:
        up, reason = _up(first, metres_per_unit, joints_m, normals)
        assumed.append(f"{up.upper()} up ({reason})")
    world_from_file = WORLD_FROM_UP[up := up or first.usual_up]
    if assumed:
        log.info("%s: read as %s. --units and --up override this.", path, ", ".join(assumed))
    if not (first.native or first.up_is_known) and conventions.is_mirrored(joints_m, normals, up):
        maps_legs = any(JOINTS[joint].endswith(("hip", "knee", "ankle")) for joint in mapping)
        remedy = "Check the sides in the mapping" if maps_legs else "X was reversed, and the sides kept as named"
        log.warning(
            "%s is a mirror image: for its left and right as named, the body faces backwards. %s.", path, remedy
        )
        world_from_file = world_from_file if maps_legs else np.diag([-1.0, 1, 1]) @ world_from_file
    return Recording(path, tracks, people, mapping, metres_per_unit, world_from_file)


def _up(points: Points, metres_per_unit: float, joints_m: np.ndarray, normals: np.ndarray) -> tuple[str, str]:
    """The up axis, and why."""
    if points.up_is_known:
        return points.usual_up, "as Voxcap writes it"
    expected = [axis for axis in (points.stated_up, points.usual_up) if axis]
    if up := conventions.up_from_posture(joints_m, expected):
        return up, "from the posture"
    if conventions.posture_up(joints_m):
        up = conventions.lying_on(joints_m, expected) or expected[0]
    else:
        points_m = some_frames(points.positions) * metres_per_unit
        up = conventions.up_from_clues(points_m, joints_m, normals, points.stated_up, points.usual_up)
    return up, "as stated" if up == points.stated_up else "nobody stands upright to confirm it"


def _units(path: Path, points: Points, joints: np.ndarray, assumed: list[str]) -> float:
    size, stated = body_size(joints), points.metres_per_unit
    if stated and (plausible := size is None or 0.2 < size * stated < 3) | points.native:
        if not plausible:
            log.warning("%s is not the size of a person in %s. Set --units.", path, conventions.unit_name(stated))
        if not points.native:
            assumed.append(f"{conventions.unit_name(stated)} (as stated)")
        return stated
    if stated:
        log.warning("%s says that it is in %s, but no person is that size.", path, conventions.unit_name(stated))
    if size is None:
        found = 0.001 if known_median(np.abs(points.positions).max(-1), 0.0) > 30 else 1.0
        assumed.append(f"{conventions.unit_name(found)} (a guess from the size of the numbers)")
        return found
    usual = conventions.units_for(size)
    reason = "from the body's size" if usual else "no usual unit fits, so the body was made 1.75 m tall"
    assumed.append(f"{conventions.unit_name(usual or 1 / size)} ({reason})")
    return usual or 1 / size


def _in_order(path: Path, points: Points, rate_hz: float | None) -> Points:
    points = _without_repeats(path, points)
    if rate_hz is not None:
        if not 0 < rate_hz < np.inf:
            raise VoxcapError(f"{rate_hz} is not a frame rate for {path}. Give a number above 0.")
        if (np.diff(points.frames) == 0).any():
            log.warning("%s has different rows for one instant. Each was taken as a frame of its own.", path)
            points = replace(points, frames=points.frames[0] + np.arange(len(points.frames)))
        points = replace(points, times_s=points.frames / rate_hz)
    if (stuck := ~(np.diff(points.times_s) > 0)).any():
        row = stuck.argmax() + 1
        raise VoxcapError(
            f"{path}: time does not advance at frame {points.frames[row]} ({points.times_s[row - 1]:g} s, then "
            f"{points.times_s[row]:g} s). Mend the times, or replace them with --frame-rate."
        )
    return points


def _without_repeats(path: Path, points: Points) -> Points:
    """A program that polls a sensor faster than it delivers writes the same instant again."""
    suspects = np.flatnonzero(np.diff(points.times_s) == 0) + 1
    same = np.nan_to_num(points.positions[suspects]) == np.nan_to_num(points.positions[suspects - 1])
    repeats = suspects[same.all(axis=(1, 2))]
    if not len(repeats):
        return points
    log.info("%s: dropped %d row(s) that repeat the row before, at the same time.", path, len(repeats))
    kept = np.delete(np.arange(len(points.frames)), repeats)
    # Where the repeats had frame numbers of their own, the later frames close up.
    skipped = np.zeros(len(points.frames), np.int64)
    skipped[repeats] = points.frames[repeats] - points.frames[repeats - 1]
    return replace(
        points,
        frames=(points.frames - np.cumsum(skipped))[kept],
        times_s=points.times_s[kept],
        positions=points.positions[kept],
        confidence=None if points.confidence is None else points.confidence[kept],
        quaternions=None if points.quaternions is None else points.quaternions[kept],
        contacts=None if points.contacts is None else points.contacts[kept],
    )


def _are_numbered(people: list[tuple[Points, list[int]]]) -> bool:
    """Whether every subject is named as Voxcap names them in TRC and C3D."""
    return all(re.match(r"person\d{1,18}:", points.names[own[0]]) for points, own in people)
