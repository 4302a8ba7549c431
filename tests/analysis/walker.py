"""Legs that walk with known foot strikes, step lengths and stance times."""

import numpy as np

from voxcap.motion.joints import LEFT_HIP, PELVIS, RIGHT_HIP

_BONE_M, _HIP_HEIGHT_M, _ANKLE_HEIGHT_M, _BALL_FROM_ANKLE_M = 0.45, 0.88, 0.08, (0.13, -0.05)


def walk(lengths_m=(0.6, 0.6), times_s=(0.55, 0.55), steps=10, width_m=0.12, stance=0.62, turns_deg=None, rate_hz=30):
    """Joints (F, 20, 3) from standing to standing along +X, and the (time, side, kind) of each event.

    The pairs are left and right. `turns_deg` gives the steps, by number, that turn on the spot and by how much.
    """
    stride_s, turns_deg = sum(times_s), turns_deg or {}
    swing_s = (1 - stance) * stride_s
    centre_m, heading, time_s, events = np.zeros(2), 0.0, 0.5, []
    feet = [[(0.0, 0.0, sign * width_m / 2, 0.0)] for sign in (1, -1)]  # landing time, x, y, heading
    for step in range(steps):
        foot = step % 2
        heading += np.radians(turns_deg.get(step, 0))
        ahead = np.array([np.cos(heading), np.sin(heading)])
        centre_m = centre_m + ahead * (0.15 if step in turns_deg else lengths_m[foot])
        time_s += times_s[foot]
        feet[foot].append((time_s, *(centre_m + (0.5 - foot) * width_m * ahead[::-1] * (-1, 1)), heading))
        events += [(time_s - swing_s, ("left", "right")[foot], "off"), (time_s, ("left", "right")[foot], "strike")]

    at_s = np.arange(0, time_s + 0.6, 1 / rate_hz)
    paths = []
    for prints in map(np.array, feet):
        progress = ((at_s[:, None] - prints[1:, 0]) / swing_s + 1).clip(0, 1)
        moved = (1 - np.cos(np.pi * progress)) / 2 @ np.diff(prints[:, 1:], axis=0)
        paths.append(np.column_stack([prints[0, 1:] + moved, 0.05 * np.sin(np.pi * progress).sum(1)]))
    middle, facing = np.mean(paths, axis=0)[:, :2], np.mean(paths, axis=0)[:, 2]
    left = np.column_stack([-np.sin(facing), np.cos(facing), 0 * facing])
    joints_m = np.full((len(at_s), 20, 3), np.nan)
    joints_m[:, PELVIS] = np.column_stack([middle, np.full(len(at_s), _HIP_HEIGHT_M)])
    for hip, sign, (x, y, turn, lift) in zip((LEFT_HIP, RIGHT_HIP), (1, -1), np.swapaxes(paths, 1, 2), strict=True):
        hip_m, ankle_m = joints_m[:, PELVIS] + 0.09 * sign * left, np.column_stack([x, y, _ANKLE_HEIGHT_M + lift])
        reach_m = np.linalg.norm(ankle_m - hip_m, axis=1, keepdims=True)
        out_m = np.sqrt((_BONE_M**2 - reach_m**2 / 4).clip(0)) * np.cross(ankle_m - hip_m, left) / reach_m
        ahead_m, below_m = _BALL_FROM_ANKLE_M
        ball_m = ankle_m + np.column_stack([ahead_m * np.cos(turn), ahead_m * np.sin(turn), below_m + 0 * turn])
        joints_m[:, hip : hip + 4] = np.stack([hip_m, (hip_m + ankle_m) / 2 + out_m, ankle_m, ball_m], 1)
    return joints_m, sorted(events)
