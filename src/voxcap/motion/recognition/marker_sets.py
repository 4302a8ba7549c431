"""Joint centres from skin markers: Plug-in-Gait, CMU, CAST (Qualisys) and the OpenSim examples' sets."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.recognition.marker_clusters import estimate_knee_and_ankle
from voxcap.motion.recognition.names import SIDES, NamedPoints, first
from voxcap.motion.rotations import unit
from voxcap.motion.standard_body import known_median
from voxcap.motion.timeline import bridged

_ASIS, _PSIS = "asi asis ias fwt waistfront", "psi psis ips bwt waistback"
_ACROMION = "sho acromium acromion acr saj sae shouldertop shoulder"
# The marker on the outside, the one on the inside, and how far the centre is from the first in an ordinary adult.
_HINGES = {
    "elbow": ("elb hle lel elbowlat elbowout elbow", "hme mel melb elbm elbowmed", 0.04),
    "knee": ("kne fle lfc kneelat kneeout knee", "fme mfc knm mkn mkne kneemed kneemedial", 0.058),
    "ankle": ("ank fal lmal anklelat ankleout ankle", "tam mmal med mma mank anklemed anklemedial", 0.042),
}
# Centres that the lab's own model has put in the file.
_MODELLED = {
    "shoulder": "sjc clo",
    "elbow": "ejc huo",
    "wrist": "wjc rao",
    "hip": "hjc fep",
    "knee": "kjc feo",
    "ankle": "ajc tio",
}
_ONLY_IN_MARKER_SETS = f"{_ASIS} {_PSIS} sho acromium acromion saj elb kne ank fle fal wra hjc kjc feo tio huo"


def is_marker_set(points: NamedPoints) -> bool:
    return sum(len(points.indices(_ONLY_IN_MARKER_SETS, side)) for side in SIDES) >= 2


def joint_centres(points: NamedPoints, units_per_m: float, notes: set[str]) -> np.ndarray:
    """(F, 20, 3) in the markers' units. With `units_per_m` 0, joints stay at the skin: enough to tell the size."""
    joints = np.full((len(points.positions), len(j.JOINTS), 3), np.nan)

    def put(name: str, position: np.ndarray | None) -> None:
        if position is not None:
            joints[:, j.JOINT_INDEX[name]] = position

    acromia = _both(points, _ACROMION)
    joints[:, [j.LEFT_HIP, j.RIGHT_HIP]] = _hips(points, units_per_m)
    put("pelvis", joints[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1))
    put("neck", first(points.mean("c7 cv7 t1", "clav snj ster"), acromia.mean(1)))
    put("head", _head(points, units_per_m))
    width = known_median(np.linalg.norm(acromia[:, 0] - acromia[:, 1], axis=1), 0.0)
    down = bridged(unit(joints[:, j.PELVIS] - joints[:, j.NECK]), 0.0)
    joints[:, [j.LEFT_SHOULDER, j.RIGHT_SHOULDER]] = acromia + 0.14 * width * down[:, None]

    on_skin = []
    for side in SIDES:
        pairs = {
            "wrist": points.mean("wra rsp wristlat wristout faradius", "wrb uhe wristmed wristin faulna", side=side),
            "hand": points.mean("hm2", "hm5", side=side),
            "foot": points.mean("fm1 mt1 toemed toein", "fm5 mt5 toelat toeout", side=side),
        }
        for name, single in (("wrist", "wrist wri"), ("hand", "fin hand handout"), ("foot", "toe toetip foo")):
            put(f"{side}_{name}", first(pairs[name], points.at(single, side)))
        if np.isnan(joints[:, j.JOINT_INDEX[f"{side}_hand"]]).all():
            put(f"{side}_hand", points.mean("rao", "hno", side=side))  # Plug-in-Gait's wrist and fingertips
        for name, (outer, inner, _) in _HINGES.items():
            put(f"{side}_{name}", centre := points.mean(outer, inner, side=side))
            if centre is None:
                put(f"{side}_{name}", points.at(outer, side))
                on_skin.append((side, name))
    _move_inside(joints, on_skin, units_per_m)

    for side in SIDES:
        if estimate_knee_and_ankle(points, side, joints):
            notes.add("knees and ankles were estimated from marker clusters")
        for name, modelled in _MODELLED.items():
            if (centre := points.at(modelled, side)) is not None:
                put(f"{side}_{name}", centre)
                notes.add("the file's own modelled centres were used")
    put("pelvis", joints[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1))
    if np.isnan(joints[:, j.NECK]).all():
        put("neck", _neck_from_thorax(points, units_per_m))
    return joints


def _both(points: NamedPoints, names: str) -> np.ndarray:
    """(F, 2, 3): left and right."""
    absent = np.full((len(points.positions), 3), np.nan)
    return np.stack([absent if (found := points.at(names, side)) is None else found for side in SIDES], 1)


def _hips(points: NamedPoints, units_per_m: float) -> np.ndarray:
    """Harrington and others' regression (2007) on the width and depth of the pelvis."""
    spines, back = _both(points, _ASIS), _both(points, _PSIS).mean(1)
    if np.isnan(back).all() and (sacrum := points.at("sacr sacrum vsacral sacral s2")) is not None:
        back = sacrum
    front, across = spines.mean(1), spines[:, 0] - spines[:, 1]
    width, depth = (known_median(np.linalg.norm(span, axis=1)) for span in (across, front - back))
    left = unit(across)
    up = unit(np.cross(front - back, left))
    middle = front - (0.24 * depth + 0.0099 * units_per_m) * np.cross(left, up)
    middle -= (0.30 * width + 0.0109 * units_per_m) * up
    sideways = (0.33 * width + 0.0073 * units_per_m) * left
    return np.stack([middle + sideways, middle - sideways], 1)


def _head(points: NamedPoints, units_per_m: float) -> np.ndarray | None:
    # Plug-in-Gait's head segment has a true direction, but where it starts differs from subject to subject.
    neck, base, top = _neck_from_thorax(points, units_per_m), points.at("hedo"), points.at("hedp")
    modelled = None if neck is None or base is None or top is None else neck + 0.18 * units_per_m * unit(top - base)
    return first(
        points.mean("lfhd lhdf", "rfhd rhdf", "lbhd lhdb", "rbhd rhdb"),
        points.mean("lfhd lhdf", "rbhd rhdb"),
        points.mean("rfhd rhdf", "lbhd lhdb"),
        points.mean("ltemple lear lhead", "rtemple rear rhead"),
        modelled,
        points.at("head"),
    )


def _neck_from_thorax(points: NamedPoints, units_per_m: float) -> np.ndarray | None:
    notch, ahead, axis = points.at("trxo"), points.at("trxa"), points.at("trxp")
    if notch is None or ahead is None or axis is None:
        return None
    return notch - units_per_m * (0.06 * unit(ahead - notch) + 0.045 * unit(axis - notch))  # its third axis is down


def _move_inside(joints: np.ndarray, on_skin: list[tuple[str, str]], units_per_m: float) -> None:
    """Move hinges that have only an outer marker along their axis."""
    if not units_per_m:
        return
    from voxcap.motion.bones import bone_rotations  # Numba is slow to import

    bones = bone_rotations(joints / units_per_m)
    for side, name in on_skin:
        joint, sign = j.JOINT_INDEX[f"{side}_{name}"], 1 if side == "left" else -1
        limb = bones[:, j.PARENTS[joint]]
        outwards = limb[..., 2] if name == "elbow" else sign * limb[..., 0]
        joints[:, joint] -= _HINGES[name][2] * units_per_m * bridged(outwards, 0.0)
