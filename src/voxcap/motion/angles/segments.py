"""The axes of each body segment, from measured rotations where a motion has them and else from its joints.

Every segment's axes are the world's (x to the person's left, y behind them, z up) in someone who stands facing -Y with
level soles, and with the arms hanging and the thumbs forward. In the lab convention, the pelvis's are those of
its iliac spines, which then slope forward.
"""

from dataclasses import dataclass

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.angles.soles import SoleSource, find_soles
from voxcap.motion.body_landmarks import STANDARD_LANDMARKS_M, feet_from_soles, pelvis_from_spines
from voxcap.motion.bones import bone_rotations
from voxcap.motion.landmarks import Landmarks
from voxcap.motion.rotations import from_euler, unit
from voxcap.motion.skeleton import Motion

CONVENTIONS = ("upright", "lab")
MIN_CONFIDENCE = 0.5  # trackers give less to a joint that they inferred and did not see
UP = np.array([0.0, 0.0, 1.0])

_ARMS, _LEGS = (j.LEFT_SHOULDER, j.RIGHT_SHOULDER), (j.LEFT_HIP, j.RIGHT_HIP)
_BONE_FROM_SEGMENT = np.tile(np.eye(3), (len(j.JOINTS), 1, 1))
for _shoulder, _lowered_rad in zip(_ARMS, (-np.pi / 2, np.pi / 2), strict=True):
    _BONE_FROM_SEGMENT[_shoulder : _shoulder + 4] = from_euler("y", np.array([_lowered_rad]))

# Rotations that were worked out from the joints differ from `bone_rotations` by the file's rounding alone.
_ROUNDING_RAD = np.radians(1.0)
# An animation file that was made from joints also squares the pelvis to the hips, and steadies the legs' twist.
_EXPORT_RAD = np.full(len(j.JOINTS), _ROUNDING_RAD)
_EXPORT_RAD[j.PELVIS] = np.radians(5)
_EXPORT_RAD[[j.LEFT_HIP, j.LEFT_KNEE, j.RIGHT_HIP, j.RIGHT_KNEE]] = np.radians(15)
_MIN_DIFFERING_SHARE = 0.05
_ON_THE_LINE_M = 0.001  # a spine that never leaves the line from pelvis to neck was put there by a reader
_MIN_BEND_RAD = np.radians(20)  # a straighter knee or elbow does not show how the bone above it is twisted
_MIN_KNEE_BEND_RAD = np.radians(75)  # hip rotation is small beside the error of a knee that is bent less
_MIN_MARKER_SHARE = 0.5  # of the frames that have the joint; markers that are seen less would empty its angles


@dataclass(frozen=True, eq=False, kw_only=True)
class Segments:
    """A motion's segments, each under the joint at which it starts; `spine` is the chest.

    Attributes:
        positions_m: (F, 20, 3); NaN where missing or of low confidence.
        world_from_segment: (F, 20, 3, 3); NaN where unknown.
        measured: (20,) whether the segment's axes come from the motion's own rotations.
        twist_known: (F, 20) whether the turn of a segment about its long axis is known. Elsewhere it is a placeholder.
        pelvis_tilt_from: "markers", "rotation", "lower back", or what stands in for an unknown tilt: "trunk" or
            "vertical".
        soles_from: for each foot whose rotation was not measured, what its zero was taken from.
        knee_axes_known: (2,) whether each thigh's x is the knee's own axis, so that a sideways bend shows.
        convention: one of `CONVENTIONS`.
    """

    positions_m: np.ndarray
    world_from_segment: np.ndarray
    measured: np.ndarray
    twist_known: np.ndarray
    pelvis_tilt_from: str
    soles_from: tuple[SoleSource, ...]
    knee_axes_known: np.ndarray
    convention: str


def confident_positions(motion: Motion) -> np.ndarray:
    """(F, 20, 3) in metres, with NaN for joints of low confidence."""
    sure = (motion.confidence >= MIN_CONFIDENCE) & np.isfinite(motion.positions_m).all(-1)
    return np.where(sure[..., None], motion.positions_m, np.nan)


def measured_bones(motion: Motion) -> np.ndarray:
    """(20,) whether each bone's rotation says more than the joints' positions do."""
    if motion.world_from_bone is None:
        return np.zeros(len(j.JOINTS), bool)
    given, derived = motion.world_from_bone, bone_rotations(motion.positions_m)
    cosines = ((given * derived).sum((-1, -2)) - 1) / 2
    compared = np.isfinite(cosines).sum(0)
    beyond_rounding, beyond_export = (
        (cosines < np.cos(limit_rad)).sum(0) > _MIN_DIFFERING_SHARE * compared
        for limit_rad in (_ROUNDING_RAD, _EXPORT_RAD)
    )
    measured = beyond_rounding & beyond_export.any()
    return np.where(compared, measured, np.isfinite(given).all((-1, -2)).any(0))


def check_convention(convention: str) -> None:
    if convention not in CONVENTIONS:
        raise VoxcapError(f"{convention!r} is not a convention for angles. Choose from: {', '.join(CONVENTIONS)}.")


def body_segments(motion: Motion, measured: np.ndarray | None = None, convention: str = "upright") -> Segments:
    """The segments of a motion. `measured` (20,) says whose rotations to use; by default, all that were measured."""
    check_convention(convention)
    landmarks = motion.landmarks and motion.landmarks.at(motion.frames)
    measured = measured_bones(motion) if measured is None else measured
    at_m = confident_positions(motion)
    hips_m, shoulders_m = at_m[:, _LEGS], at_m[:, _ARMS]
    lower_back, tilt_from = _lower_back(motion, at_m)
    neck_m = at_m[:, j.NECK] if _has(motion, j.NECK) else shoulders_m.mean(1)
    upper_back = neck_m - (at_m[:, j.SPINE] if _has(motion, j.SPINE) else hips_m.mean(1))

    # Limbs take their resting twist from the trunk, so one that is missing gets an upright stand-in.
    whole_m = at_m.copy()
    whole_m[:, j.PELVIS] = np.where(np.isnan(hips_m.mean(1)), at_m[:, j.PELVIS], hips_m.mean(1))
    whole_m[:, j.SPINE] = whole_m[:, j.PELVIS] + np.where(np.isnan(lower_back), UP, lower_back)
    whole_m[:, j.NECK] = whole_m[:, j.SPINE] + upper_back
    axes = bone_rotations(whole_m) @ _BONE_FROM_SEGMENT
    axes[:, j.PELVIS] = _about_left(hips_m[:, 0] - hips_m[:, 1], lower_back)
    axes[:, j.SPINE] = _about_up(upper_back, shoulders_m[:, 0] - shoulders_m[:, 1])
    axes[:, j.HEAD] = _about_up(at_m[:, j.HEAD] - at_m[:, j.NECK], axes[:, j.SPINE, :, 0])
    soles = find_soles(at_m, landmarks, prefer_heels=convention == "lab")
    axes[:, [j.LEFT_ANKLE, j.RIGHT_ANKLE]] = soles.world_from_sole

    twist_known = np.tile(measured, (len(motion), 1))
    if motion.world_from_bone is not None:
        seen = np.isfinite(at_m).all(-1)
        seen[:, j.PELVIS] = seen[:, _LEGS].all(1)
        for hip in _LEGS:
            seen[:, hip + 2] &= seen[:, hip + 3] | (not _has(motion, hip + 3))
        given = np.where(seen[..., None, None], motion.world_from_bone @ _BONE_FROM_SEGMENT, np.nan)
        axes[:, measured] = given[:, measured]
    for root in (*_ARMS, *_LEGS):
        upper, lower = (unit(at_m[:, joint] - at_m[:, joint + 1]) for joint in (root, root + 1))
        hinge = np.cross(upper, lower) * (1 if root in _LEGS else -1)
        if not measured[root]:
            bent = np.linalg.norm(hinge, axis=1) > np.sin(_MIN_BEND_RAD)
            twist_known[:, root] = bent
            if root in _LEGS:
                bent &= (hinge * axes[:, root, :, 0]).sum(1) > 0  # an overstretched knee has not spun round
                twist_known[:, root] = bent & ((upper * lower).sum(1) < np.cos(_MIN_KNEE_BEND_RAD))
            axes[bent, root, :, 0] = hinge[bent]
        # As in the conventional gait model, a long bone runs from one joint's centre to the next.
        for joint, up in ((root, upper), (root + 1, lower)):
            axes[:, joint] = _about_up(up, axes[:, joint, :, 0])
    tilt_from = "rotation" if measured[j.PELVIS] else tilt_from
    knee_axes_known = measured[list(_LEGS)]
    if convention == "lab":
        body_landmarks_m = STANDARD_LANDMARKS_M if motion.body_landmarks_m is None else motion.body_landmarks_m
        on_body = axes[:, j.PELVIS] @ pelvis_from_spines(body_landmarks_m)
        axes[:, j.PELVIS], tilt_from = _lab_pelvis(on_body, tilt_from, landmarks)
        for hip, foot_from_sole in zip(_LEGS, feet_from_soles(body_landmarks_m), strict=True):
            if measured[hip + 2]:
                axes[:, hip + 2] = axes[:, hip + 2] @ foot_from_sole
    if convention == "lab" and landmarks is not None:
        for leg, hip in enumerate(_LEGS):
            thigh = _about_up(axes[:, hip, :, 2], landmarks.knees_left[:, leg])
            if _mostly_seen(thigh, axes[:, hip]):
                axes[:, hip] = thigh
                twist_known[:, hip] = True
                knee_axes_known[leg] = True
    return Segments(
        positions_m=at_m,
        world_from_segment=axes,
        measured=measured,
        twist_known=twist_known,
        pelvis_tilt_from=tilt_from,
        soles_from=soles.sources,
        knee_axes_known=knee_axes_known,
        convention=convention,
    )


def _lab_pelvis(on_body: np.ndarray, tilt_from: str, landmarks: Landmarks | None) -> tuple[np.ndarray, str]:
    """The axes (F, 3, 3) of the iliac spines, from markers or else `on_body`, and what their tilt is from."""
    if landmarks is not None:
        marked = _about_left(landmarks.pelvis_left, np.cross(landmarks.pelvis_forward, landmarks.pelvis_left))
        if _mostly_seen(marked, on_body):
            return marked, "markers"
    return on_body, tilt_from


def _mostly_seen(from_markers: np.ndarray, from_joints: np.ndarray) -> bool:
    seen, due = (np.isfinite(axes).all((1, 2)).sum() for axes in (from_markers, from_joints))
    return bool(seen > _MIN_MARKER_SHARE * due)


def _has(motion: Motion, joint: int) -> bool:
    return bool(np.isfinite(motion.positions_m[:, joint]).any())


def _lower_back(motion: Motion, at_m: np.ndarray) -> tuple[np.ndarray, str]:
    """(F, 3) upwards from the pelvis, and what that line is. One choice holds for the whole motion."""
    pelvis_m = at_m[:, _LEGS].mean(1)
    if _has(motion, j.SPINE):
        start_m, spine_m, neck_m = (motion.positions_m[:, joint] for joint in (j.PELVIS, j.SPINE, j.NECK))
        off_line_m = np.linalg.norm(np.cross(spine_m - start_m, unit(neck_m - start_m)), axis=1)
        interpolated = np.isfinite(off_line_m).any() and np.nanmax(off_line_m) < _ON_THE_LINE_M
        return at_m[:, j.SPINE] - pelvis_m, "trunk" if interpolated else "lower back"
    if _has(motion, j.NECK):
        return at_m[:, j.NECK] - pelvis_m, "trunk"
    if all(_has(motion, shoulder) for shoulder in _ARMS):
        return at_m[:, _ARMS].mean(1) - pelvis_m, "trunk"
    return np.broadcast_to(UP, pelvis_m.shape), "vertical"


def _about_up(up: np.ndarray, leftwards: np.ndarray) -> np.ndarray:
    back = unit(np.cross(up, leftwards))
    return _whole(np.stack([np.cross(back, unit(up)), back, unit(up)], -1))


def _about_left(left: np.ndarray, upwards: np.ndarray) -> np.ndarray:
    back = unit(np.cross(upwards, left))
    return _whole(np.stack([unit(left), back, np.cross(unit(left), back)], -1))


def _whole(axes: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(axes).any((-1, -2), keepdims=True), np.nan, axes)
