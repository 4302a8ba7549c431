"""Joint centres from skin markers."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.recognition import marker_names as named
from voxcap.motion.recognition.marker_clusters import estimate_knees_and_ankles
from voxcap.motion.recognition.names import SIDES, NamedPoints, first
from voxcap.motion.recognition.pelvis_markers import hip_centres, pelvis_normal
from voxcap.motion.rotations import unit
from voxcap.motion.standard_body import known_median
from voxcap.motion.timeline import bridged

_INSIDE_MARKER_M = {"elbow": 0.04, "knee": 0.058, "ankle": 0.042}  # from the outer marker, in an ordinary adult


def is_marker_set(points: NamedPoints) -> bool:
    if sum(len(points.indices(named.ONLY_IN_MARKER_SETS, side)) for side in SIDES) >= 2:
        return True
    # A skeleton's "thigh" is its hip. Beside a knee and a heel, and with no hip, it is a marker halfway down the leg.
    return any(
        all(points.indices(names, side) for names in ("thigh", "knee", named.HEEL)) and not points.indices("hip", side)
        for side in SIDES
    )


def joint_centres(points: NamedPoints, units_per_m: float, notes: set[str]) -> np.ndarray:
    """(F, 20, 3) in the markers' units. With `units_per_m` 0, joints stay at the skin: enough to tell the size."""
    joints = np.full((len(points.positions), len(j.JOINTS), 3), np.nan)

    def put(name: str, position: np.ndarray | None) -> None:
        if position is not None:
            joints[:, j.JOINT_INDEX[name]] = position

    acromia = points.both(named.ACROMION)
    joints[:, [j.LEFT_HIP, j.RIGHT_HIP]] = hip_centres(points, units_per_m, notes)
    for side in SIDES:
        if np.isnan(joints[:, j.JOINT_INDEX[f"{side}_hip"]]).all():
            put(f"{side}_hip", points.at(named.MODELLED["hip"], side))
    put("pelvis", joints[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1))
    put("neck", first(points.mean(named.NAPE, named.THROAT), acromia.mean(1)))
    put("head", _head(points, units_per_m))
    width = known_median(np.linalg.norm(acromia[:, 0] - acromia[:, 1], axis=1), 0.0)
    down = bridged(unit(joints[:, j.PELVIS] - joints[:, j.NECK]), 0.0)
    joints[:, [j.LEFT_SHOULDER, j.RIGHT_SHOULDER]] = acromia + 0.14 * width * down[:, None]

    on_skin = []
    for side in SIDES:
        for name, (one, other, single) in named.ENDS.items():
            put(f"{side}_{name}", first(points.mean(one, other, side=side), points.at(single, side)))
        if np.isnan(joints[:, j.JOINT_INDEX[f"{side}_hand"]]).all():
            put(f"{side}_hand", points.mean("rao", "hno", side=side))  # Plug-in-Gait's wrist and fingertips
        for name, (outer, inner) in named.HINGES.items():
            put(f"{side}_{name}", centre := points.mean(outer, inner, side=side))
            if centre is None:
                put(f"{side}_{name}", points.at(outer, side))
                on_skin.append((side, name))
    _move_inside(joints, on_skin, pelvis_normal(points), units_per_m)

    if estimate_knees_and_ankles(points, joints):
        notes.add("knees and ankles were estimated from marker clusters")
    for side in SIDES:
        for name, modelled in named.MODELLED.items():
            if (centre := points.at(modelled, side)) is not None:
                put(f"{side}_{name}", centre)
                notes.add("the file's own modelled centres were used")
    put("pelvis", joints[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1))
    if np.isnan(joints[:, j.NECK]).all():
        put("neck", _neck_from_thorax(points, units_per_m))
    return joints


def _head(points: NamedPoints, units_per_m: float) -> np.ndarray | None:
    # Plug-in-Gait's head segment has a true direction, but where it starts differs from subject to subject.
    neck, base, top = _neck_from_thorax(points, units_per_m), points.at("hedo"), points.at("hedp")
    modelled = None if neck is None or base is None or top is None else neck + 0.18 * units_per_m * unit(top - base)
    return first(
        points.mean("lfhd lhdf", "rfhd rhdf", "lbhd lhdb", "rbhd rhdb"),
        points.mean("lfhd lhdf", "rbhd rhdb"),
        points.mean("rfhd rhdf", "lbhd lhdb"),
        temples if np.isfinite(temples := points.both(named.TEMPLE).mean(1)).any() else None,
        modelled,
        points.at("head"),
    )


def _neck_from_thorax(points: NamedPoints, units_per_m: float) -> np.ndarray | None:
    notch, ahead, axis = points.at("trxo"), points.at("trxa"), points.at("trxp")
    if notch is None or ahead is None or axis is None:
        return None
    return notch - units_per_m * (0.06 * unit(ahead - notch) + 0.045 * unit(axis - notch))  # its third axis is down


def _move_inside(joints: np.ndarray, on_skin: list[tuple[str, str]], pelvis_up: np.ndarray, units_per_m: float) -> None:
    """Move hinges that have only an outer marker along their axis."""
    if not units_per_m:
        return
    from voxcap.motion.bones import bone_rotations  # Numba is slow to import

    joints_m = joints / units_per_m
    if np.isnan(joints[:, j.NECK]).all():  # a leg's axes start from the trunk's, which a set for the legs lacks
        above_ankles = unit(joints[:, j.PELVIS] - joints[:, [j.LEFT_ANKLE, j.RIGHT_ANKLE]].mean(1))
        joints_m[:, j.SPINE] = joints_m[:, j.PELVIS] + np.where(np.isnan(pelvis_up), above_ankles, pelvis_up)
    bones = bone_rotations(joints_m)
    for side, name in on_skin:
        joint, sign = j.JOINT_INDEX[f"{side}_{name}"], 1 if side == "left" else -1
        limb = bones[:, j.PARENTS[joint]]
        outwards = limb[..., 2] if name == "elbow" else sign * limb[..., 0]
        joints[:, joint] -= _INSIDE_MARKER_M[name] * units_per_m * bridged(outwards, 0.0)
