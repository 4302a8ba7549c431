"""The angles that are constants of a person, such as knock knees, and that no prior should pull back to the usual."""

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.joint_limits import USUAL_RAD
from voxcap.body.kinematics import BONE_COUNT

_X, _Y, _Z = range(3)
# A left bone, an axis, and the spread in degrees of both legs' mean. Wider ones trade bias for noise.
_LEG_CONSTANTS = (
    (arm.THIGH, _Z, 25),  # femoral torsion
    (arm.SHIN, _Y, 6),  # knee varus or valgus
    (arm.SHIN, _Z, 5),  # tibial torsion: narrow, since trousers hide it and the foot would take the blame
    (arm.FOOT, _Y, 7),  # a foot that is set on its inner or outer edge
    (arm.FOOT, _Z, 20),  # a foot that is turned in or out on its shank
)
_ASYMMETRY = 0.5  # the spread of half the difference between the legs, as a share of that of their mean
# An axis, the share of each of the spine's three bones, and the spread in degrees.
_SPINE_CONSTANTS = (
    (_X, (1, 1, 1), 6),  # a stoop
    (_X, (-1, 0, 1), 3),  # a hollow back under a round one
    (_Y, (1, 1, 1), 4),  # a lean to one side
    (_Y, (-1, 0, 1), 2),  # a scoliosis
)


def _constants() -> tuple[np.ndarray, np.ndarray]:
    modes = []
    spreads_deg = []
    for bone, axis, spread_deg in _LEG_CONSTANTS:
        for right_sign, share in ((-1, 1.0), (1, _ASYMMETRY)):  # a mirror image turns the other way
            mode = np.zeros((BONE_COUNT, 3))
            mode[arm.both_sides(bone), axis] = (1, right_sign)
            modes.append(mode)
            spreads_deg.append(share * spread_deg)
    for axis, shares, spread_deg in _SPINE_CONSTANTS:
        mode = np.zeros((BONE_COUNT, 3))
        mode[[arm.LUMBAR, arm.THORAX, arm.CHEST], axis] = shares
        modes.append(mode)
        spreads_deg.append(spread_deg)
    return np.array(modes), np.radians(spreads_deg)


CONSTANT_MODES, CONSTANT_SPREADS_RAD = _constants()  # (K, 22, 3) and (K,)


def own_usual_rad(constants_rad: np.ndarray) -> np.ndarray:
    """(22, 3) the usual angles of someone with these constants (K,)."""
    return USUAL_RAD + np.einsum("k,kba->ba", constants_rad, CONSTANT_MODES)
