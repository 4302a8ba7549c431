"""Joint angles as clinics name them. docs/angles.md gives each one's zero and sign."""

from dataclasses import dataclass

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.angles.progression import direction_of_progression
from voxcap.motion.angles.reliability import is_unreliable
from voxcap.motion.angles.segments import UP, Segments, body_segments
from voxcap.motion.body_landmarks import ILIAC_SLOPE_RAD
from voxcap.motion.rotations import inverse, unit
from voxcap.motion.skeleton import Motion

SIDES = ("left", "right")
_AXIAL = (
    *("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation", "trunk_tilt", "trunk_obliquity", "trunk_rotation"),
    *("spine_flexion", "spine_bending", "spine_rotation", "head_flexion", "head_bending", "head_rotation"),
)
_SIDED = (
    *("hip_flexion", "hip_adduction", "hip_rotation", "knee_flexion"),
    *("ankle_dorsiflexion", "ankle_inversion", "foot_progression"),
    *("shoulder_flexion", "shoulder_abduction", "shoulder_rotation", "shoulder_elevation", "shoulder_elevation_plane"),
    *("elbow_flexion", "forearm_pronation"),
)
# Angles that were added later come last, so that a table's earlier columns keep their places.
ANGLES: tuple[str, ...] = (*_AXIAL, *(f"{side}_{name}" for name in (*_SIDED, "knee_varus") for side in SIDES))
# For people to read. How high an arm is, and which way, comes before the two shares of that height.
_SIDED_AS_SHOWN = (
    *("hip_flexion", "hip_adduction", "hip_rotation", "knee_flexion", "knee_varus"),
    *("ankle_dorsiflexion", "ankle_inversion", "foot_progression"),
    *("shoulder_elevation", "shoulder_elevation_plane", "shoulder_flexion", "shoulder_abduction", "shoulder_rotation"),
    *("elbow_flexion", "forearm_pronation"),
)
ANGLES_AS_SHOWN = (*_AXIAL, *(f"{side}_{name}" for name in _SIDED_AS_SHOWN for side in SIDES))

# Near straight, a sideways bend (bow legs, the elbow's carrying angle) is not flexion. Well bent, all of it is.
_HINGE_BLEND_RAD = np.radians([20, 40])
_MAX_OVERSTRETCH_RAD = np.radians(45)
_POLE_RAD = np.radians(15)  # this near the vertical, an axis points nowhere along the floor
_SOLE_NOTES = {
    "heel markers": "The ankle's zero is from the heel and toe markers, which are taken to be level in a flat foot.",
    "flat foot": "The soles were not measured, so the ankle's zero assumes that the flatter foot rests flat on the "
    "floor. Walking slightly on the toes of both feet would be understated.",
    "ankle height": "Neither heel ever comes down, so the ankle's zero assumes that a flat foot's ankle would be at "
    "the usual height. It may be 10 degrees out.",
    "assumed": "No foot is ever flat on the floor, so the ankle's zero assumes a foot of the usual shape. It may be "
    "20 degrees out.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class JointAngles:
    """One person's joint angles over time.

    Attributes:
        person: the motion's.
        times_s: (F,) the motion's.
        degrees: each name in `ANGLES` to (F,) degrees; NaN where the motion cannot give it.
        notes: sentences on what stood in for anything that the motion does not measure.
        convention: "upright" or "lab", which sets the zeros.
        unreliable: the angles that have values, but are not measured well enough from depth to rely on.
    """

    person: int
    times_s: np.ndarray
    degrees: dict[str, np.ndarray]
    notes: tuple[str, ...]
    convention: str = "upright"
    unreliable: tuple[str, ...] = ()

    def range_of_motion(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value, in degrees, of each angle that has any."""
        known = {name: values[np.isfinite(values)] for name, values in self.degrees.items()}
        return {name: (float(values.min()), float(values.max())) for name, values in known.items() if len(values)}


def joint_angles(motion: Motion, *, convention: str = "upright") -> JointAngles:
    """The angles of the pelvis, trunk, head, legs and arms in every frame.

    Args:
        motion: one person, in metres with Z up. Its rotations are used where they were measured. Joints with a
            confidence under 0.5 are not used.
        convention: "upright" has every angle at zero in upright standing. "lab" has the zeros of the conventional
            gait model, from the markers on the pelvis, knees and heels if the motion was read from any.
    """
    segments = body_segments(motion, convention=convention)
    return angles_of(motion, segments, direction_of_progression(motion.times_s, segments.positions_m))


def angles_of(motion: Motion, segments: Segments, forward: np.ndarray) -> JointAngles:
    """As `joint_angles`, from the motion's segments and a direction of progression (F, 2)."""
    radians = _axial(segments, forward)
    for side, sign, hip, shoulder in zip(
        SIDES, (1, -1), (j.LEFT_HIP, j.RIGHT_HIP), (j.LEFT_SHOULDER, j.RIGHT_SHOULDER), strict=True
    ):
        limbs = _leg(segments, hip, sign, forward) | _arm(segments, shoulder, sign)
        radians |= {f"{side}_{name}": values for name, values in limbs.items()}
    degrees = {name: np.degrees(radians[name]) for name in ANGLES}
    given = [name for name in ANGLES_AS_SHOWN if np.isfinite(degrees[name]).any()]
    return JointAngles(
        person=motion.person,
        times_s=motion.times_s,
        degrees=degrees,
        notes=_notes(motion, segments, given),
        convention=segments.convention,
        unreliable=tuple(name for name in given if is_unreliable(name, from_markers=motion.landmarks is not None)),
    )


def cardan_rad(parent: np.ndarray, child: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The turns (F,) about x, the new y and the newest z that take a parent's axes (F, 3, 3) to its child's."""
    turn = inverse(parent) @ child
    return (
        np.arctan2(-turn[:, 1, 2], turn[:, 2, 2]),
        np.arcsin(turn[:, 0, 2].clip(-1, 1)),
        np.arctan2(-turn[:, 0, 1], turn[:, 0, 0]),
    )


def wrapped_deg(degrees: np.ndarray) -> np.ndarray:
    """The same directions, from -180 to 180."""
    return (degrees + 180) % 360 - 180


def _axial(segments: Segments, forward: np.ndarray) -> dict[str, np.ndarray]:
    pelvis, chest, head = (segments.world_from_segment[:, joint] for joint in (j.PELVIS, j.SPINE, j.HEAD))
    tilt_known = segments.pelvis_tilt_from in ("markers", "rotation", "lower back")
    angles = {}
    for name, axes in (("pelvis", pelvis), ("trunk", chest)):
        # Rotation, then obliquity, then tilt: the order in which each is what a clinician sees against the room.
        angles[f"{name}_tilt"] = np.arctan2(axes[:, 2, 1], axes[:, 2, 2])
        angles[f"{name}_obliquity"] = np.arcsin(axes[:, 2, 0].clip(-1, 1))
        angles[f"{name}_rotation"] = _turn_from(forward, axes)
    for name, parent, child in (("spine", pelvis, chest), ("head", chest, head)):
        flexion, leftwards, rotation = cardan_rad(parent, child)
        angles |= {f"{name}_flexion": flexion, f"{name}_bending": -leftwards, f"{name}_rotation": rotation}
    for name, known in (
        ("pelvis_tilt", tilt_known),
        ("spine_flexion", tilt_known),
        ("head_rotation", segments.measured[j.HEAD]),
    ):
        angles[name] = np.where(known, angles[name], np.nan)
    return angles


def _leg(segments: Segments, hip: int, sign: int, forward: np.ndarray) -> dict[str, np.ndarray]:
    axes, at_m = segments.world_from_segment, segments.positions_m
    extension, rightwards, leftwards = cardan_rad(axes[:, j.PELVIS], axes[:, hip])
    shank, foot = unit(at_m[:, hip + 1] - at_m[:, hip + 2]), axes[:, hip + 2]
    along_shank = np.einsum("fab,fa->fb", foot, shank)
    outwards = sign * (shank * axes[:, hip, :, 0]).sum(1)  # of the knee, from above the ankle
    knee_axis_known = segments.knee_axes_known[int(hip == j.RIGHT_HIP)]
    return {
        "hip_flexion": -extension,
        "hip_adduction": sign * rightwards,
        "hip_rotation": np.where(segments.twist_known[:, hip], -sign * leftwards, np.nan),
        "knee_flexion": _flexion(unit(at_m[:, hip] - at_m[:, hip + 1]), shank, axes[:, hip, :, 0]),
        "knee_varus": np.where(knee_axis_known, np.arcsin(outwards.clip(-1, 1)), np.nan),
        "ankle_dorsiflexion": -np.arcsin(along_shank[:, 1].clip(-1, 1)),
        "ankle_inversion": np.where(
            segments.measured[hip + 2], -sign * np.arctan2(along_shank[:, 0], along_shank[:, 2]), np.nan
        ),
        "foot_progression": -sign * _turn_from(forward, foot),
    }


def _arm(segments: Segments, shoulder: int, sign: int) -> dict[str, np.ndarray]:
    axes, at_m = segments.world_from_segment, segments.positions_m
    turn = inverse(axes[:, j.SPINE]) @ axes[:, shoulder]
    elevation = np.arccos(turn[:, 2, 2].clip(-1, 1))
    plane = np.arctan2(turn[:, 1, 2], -sign * turn[:, 0, 2])
    twist = np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1])
    twist_known = segments.twist_known[:, shoulder]
    upper, lower = (unit(at_m[:, joint] - at_m[:, joint + 1]) for joint in (shoulder, shoulder + 1))
    hinge = -axes[:, shoulder, :, 0] if segments.measured[shoulder] else np.full_like(upper, np.nan)
    roll = cardan_rad(axes[:, shoulder], axes[:, shoulder + 1])[2]
    return {
        # Shares of the elevation. Cardan angles would jump as the arm passes the horizontal at the side.
        "shoulder_flexion": elevation * np.sin(plane),
        "shoulder_abduction": elevation * np.cos(plane),
        "shoulder_rotation": np.where(twist_known & (elevation < np.pi - _POLE_RAD), -sign * twist, np.nan),
        "shoulder_elevation": elevation,
        "shoulder_elevation_plane": np.where(np.sin(elevation) > np.sin(_POLE_RAD), plane, np.nan),
        "elbow_flexion": _flexion(upper, lower, hinge),
        "forearm_pronation": np.where(twist_known & segments.measured[shoulder + 1], -sign * roll, np.nan),
    }


def _flexion(upper: np.ndarray, lower: np.ndarray, hinge: np.ndarray) -> np.ndarray:
    """The bend between two bones' directions (F, 3), negative if overstretched. Unsigned where `hinge` is NaN."""
    normal, cosine = np.cross(upper, lower), (upper * lower).sum(1)
    whole, about_hinge = np.arctan2(np.linalg.norm(normal, axis=1), cosine), np.arctan2((normal * hinge).sum(1), cosine)
    signed = np.where((about_hinge < 0) & (whole < _MAX_OVERSTRETCH_RAD), -whole, whole)
    share = np.interp(whole, _HINGE_BLEND_RAD, [0, 1])
    return np.where(np.isnan(about_hinge), whole, share * signed + (1 - share) * about_hinge)


def _turn_from(forward: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Seen from above, anticlockwise. It is taken from a segment's side-to-side axis, so its tilt plays no part."""
    (x, y), (to_x, to_y) = forward.T, np.cross(axes[:, :, 0], UP)[:, :2].T
    turn = np.arctan2(x * to_y - y * to_x, x * to_x + y * to_y)
    return np.where(np.hypot(to_x, to_y) > np.sin(_POLE_RAD), turn, np.nan)


def _notes(motion: Motion, segments: Segments, given: list[str]) -> tuple[str, ...]:
    """What stood in for anything that the angles in `given` need."""
    notes = []
    line = segments.pelvis_tilt_from
    if line != "markers" and any(name.endswith("hip_flexion") for name in given):
        if line != "rotation":
            tilt = "is that of the lower back" if line == "lower back" else "is left empty"
            notes.append(f"The pelvis's own tilt was not measured. It {tilt}, and hip flexion is against the {line}.")
        if segments.convention == "lab":
            usual = f"are taken to slope by the usual {np.degrees(ILIAC_SLOPE_RAD):.0f} degrees"
            spines = usual if motion.body_landmarks_m is None else "are estimated from the fitted body's shape"
            notes.append(
                f"With no pelvis markers, the iliac spines {spines}. A lab's pelvic tilt and hip flexion may differ "
                "by a constant, often 5 degrees."
            )
    for side, ankle, source in zip(SIDES, (j.LEFT_ANKLE, j.RIGHT_ANKLE), segments.soles_from, strict=True):
        if f"{side}_ankle_dorsiflexion" in given and not segments.measured[ankle]:
            notes.append(_SOLE_NOTES[source])
    if not segments.measured[j.HEAD] and "head_flexion" in given:
        notes.append("The head's own turn was not measured. Its flexion and bending are those of the line of the neck.")
    return tuple(dict.fromkeys(notes))
