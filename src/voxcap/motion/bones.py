"""Bone rotations from joint positions alone.

Each bone points exactly at its next joint. Positions say nothing of the twist about a straight limb, so a limb starts
from a resting twist that is carried by the torso, and turns to the plane of its elbow or knee as that bends. The
result depends on one frame only, turns with the body, and is continuous except where a limb points through the torso.
"""

import math

import numpy as np

from voxcap.compiled import kernel
from voxcap.motion.joints import HEAD, JOINTS, LEFT_HIP, LEFT_SHOULDER, NECK, PELVIS, RIGHT_HIP, RIGHT_SHOULDER, SPINE

Vector = tuple[float, float, float]
Axes = tuple[Vector, Vector, Vector]  # the columns of a rotation

FOOT_PITCH_RAD = math.radians(28)  # how far the ball of a flat foot lies below the ankle
_FOOT = (0.0, -math.cos(FOOT_PITCH_RAD), -math.sin(FOOT_PITCH_RAD))
_UP, _DOWN, _FRONT, _BACK = (0.0, 0.0, 1.0), (0.0, 0.0, -1.0), (0.0, -1.0, 0.0), (0.0, 1.0, 0.0)

# Where each joint's bone points in the T-pose.
REST_DIRECTIONS = np.array(
    [_UP] * 4 + [way for side in (1.0, -1.0) for way in [(side, 0.0, 0.0)] * 4 + [_DOWN, _DOWN, _FOOT, _FOOT]]
)


def bone_rotations(positions_m: np.ndarray) -> np.ndarray:
    """`world_from_bone` (F, 20, 3, 3) from positions (F, 20, 3); NaN where it cannot be known.

    The head, hands and feet end their chains, and turn with the bone that leads to them.
    """
    positions_m = np.array(positions_m, dtype=np.float64, order="C")
    if positions_m.ndim != 3 or positions_m.shape[1:] != (len(JOINTS), 3):
        raise ValueError(f"positions_m must have the shape (frames, 20, 3), not {positions_m.shape}")
    world_from_bone = np.empty((*positions_m.shape, 3))
    _fill(positions_m, world_from_bone)
    return world_from_bone


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _mix(s: float, a: Vector, t: float, b: Vector) -> Vector:
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@kernel
def _unit(a: Vector) -> Vector:
    length = math.sqrt(_dot(a, a))
    scale = 1 / length if length > 1e-6 else math.nan
    return scale * a[0], scale * a[1], scale * a[2]


@kernel
def _at(points: np.ndarray, joint: int) -> Vector:
    return points[joint, 0], points[joint, 1], points[joint, 2]


@kernel
def _towards(start: Vector, end: Vector) -> Vector:
    return _unit(_mix(-1.0, start, 1.0, end))


@kernel
def _either(a: Vector, fallback: Vector) -> Vector:
    return fallback if math.isnan(_dot(a, a)) else a


@kernel
def _in_world(axes: Axes, a: Vector) -> Vector:
    return _mix(1.0, _mix(a[0], axes[0], a[1], axes[1]), a[2], axes[2])


@kernel
def _upright(up: Vector, left: Vector) -> Axes:
    back = _unit(_cross(up, left))
    return _cross(back, up), back, up


@kernel
def _half_turn(axes: Axes, about: Vector) -> Axes:
    x, y, z = axes
    return (
        _mix(2 * _dot(about, x), about, -1.0, x),
        _mix(2 * _dot(about, y), about, -1.0, y),
        _mix(2 * _dot(about, z), about, -1.0, z),
    )


@kernel
def _swing(axes: Axes, start: Vector, end: Vector) -> Axes:
    """Turn by the shortest way from one direction to another, which is two half turns."""
    between = _unit(_cross(start, _mix(0.6, axes[0], 0.8, axes[1])))
    if not _dot(start, end) < -1 + 1e-10:
        between = _unit(_mix(1.0, start, 1.0, end))
    return _half_turn(_half_turn(axes, start), between)


@kernel
def _aim(parent: Axes, rest: Vector, lean: Vector, lean_rad: float, target: Vector) -> Axes:
    """Swing by way of the middle of the joint's range, so that the one singular direction is out of reach."""
    middle = _in_world(parent, _mix(math.cos(lean_rad), rest, math.sin(lean_rad), lean))
    return _swing(_swing(parent, _in_world(parent, rest), middle), middle, target)


@kernel
def _twist(axes: Axes, rest: Vector, bends_to: Vector, next_bone: Vector, range_rad: float) -> Axes:
    """Turn about the bone until it bends towards the next one, as far as that bend can be trusted."""
    along, first = _in_world(axes, rest), _in_world(axes, bends_to)
    second = _cross(along, first)
    x, y = _dot(next_bone, first), _dot(next_bone, second)
    if math.isnan(x):
        return axes
    bend = math.hypot(x, y) * (1 + 2 * max(0.0, -_dot(next_bone, along)))
    trust = min(1.0, max(0.0, (bend - 0.15) / 0.5))  # from 9 to 41 degrees
    angle = math.atan2(y, x)
    if abs(angle) > range_rad:  # a joint that bends backwards is overstretched or noisy; it has not spun round
        angle = math.copysign(range_rad * (math.pi - abs(angle)) / (math.pi - range_rad), angle)
    half = 0.5 * angle * trust * trust * (3 - 2 * trust)
    return _half_turn(_half_turn(axes, first), _mix(math.cos(half), first, math.sin(half), second))


@kernel
def _store(out: np.ndarray, joint: int, axes: Axes) -> None:
    known = not math.isnan(_dot(axes[0], axes[1]) + _dot(axes[2], axes[2]))
    for column in range(3):
        for row in range(3):
            out[joint, row, column] = axes[column][row] if known else math.nan


@kernel
def _limb(points: np.ndarray, out: np.ndarray, root: int, torso: Axes, rest: Vector, is_leg: bool) -> None:
    first = _towards(_at(points, root), _at(points, root + 1))
    second = _towards(_at(points, root + 1), _at(points, root + 2))
    third = _towards(_at(points, root + 2), _at(points, root + 3))
    bends_to = _BACK if is_leg else _FRONT
    upper = _twist(_aim(torso, rest, _FRONT, 0.6, first), rest, bends_to, second, 1.75 if is_leg else 2.45)
    lower = _aim(upper, rest, bends_to, 1.0, second)
    if is_leg:
        end = _twist(lower, rest, _FRONT, third, 1.57)
        end = _swing(end, _in_world(end, _FOOT), third)
    else:
        end = _swing(lower, second, third)
    _store(out, root, upper)
    _store(out, root + 1, lower)
    _store(out, root + 2, end)
    _store(out, root + 3, end)


@kernel
def _fill(positions_m: np.ndarray, world_from_bone: np.ndarray) -> None:
    for frame in range(len(positions_m)):
        points, out = positions_m[frame], world_from_bone[frame]
        left_hip, right_hip = _at(points, LEFT_HIP), _at(points, RIGHT_HIP)
        left_shoulder, right_shoulder = _at(points, LEFT_SHOULDER), _at(points, RIGHT_SHOULDER)
        pelvis = _either(_at(points, PELVIS), _mix(0.5, left_hip, 0.5, right_hip))
        neck = _either(_at(points, NECK), _mix(0.5, left_shoulder, 0.5, right_shoulder))
        spine = _either(_at(points, SPINE), _mix(0.5, pelvis, 0.5, neck))
        across_hips, across_shoulders = _towards(right_hip, left_hip), _towards(right_shoulder, left_shoulder)
        lower_back, upper_back = _towards(pelvis, spine), _towards(spine, neck)
        hips = _upright(_either(lower_back, upper_back), _either(across_hips, across_shoulders))
        chest = _upright(_either(upper_back, lower_back), _either(across_shoulders, across_hips))
        head = _swing(chest, chest[2], _towards(neck, _at(points, HEAD)))
        _store(out, PELVIS, hips)
        _store(out, SPINE, chest)
        _store(out, NECK, head)
        _store(out, HEAD, head)
        for limb in range(4):  # left arm, left leg, right arm, right leg
            is_leg = limb % 2 == 1
            rest = _DOWN if is_leg else (1.0 - limb, 0.0, 0.0)
            _limb(points, out, LEFT_SHOULDER + 4 * limb, hips if is_leg else chest, rest, is_leg)
