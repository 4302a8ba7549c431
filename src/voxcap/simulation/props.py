"""Seats, walking aids and equipment, each for a user who faces -Y."""

import numpy as np

from voxcap.simulation.solids import Mesh, blob, hoop, joined, rod, slab

_SIGNS = (-1, 1)


def chair(seat_m: float, back_m: float, width_m: float, rng: np.random.Generator) -> Mesh:
    """A stool, chair or armchair whose seat is `seat_m` high and ends at y = `back_m`."""
    depth_m, thick_m, leg_m, rise_m = rng.uniform([0.36, 0.03, 0.012, 0.3], [0.46, 0.1, 0.025, 0.65])
    parts = [slab([0, back_m - depth_m / 2, seat_m - thick_m / 2], [width_m, depth_m, thick_m])]
    has_back, has_arms = rng.random() < 0.85, rng.random() < 0.4
    for x in (-width_m / 2, width_m / 2):
        parts.append(rod([x, back_m, 0], [x, back_m, seat_m + has_back * rise_m], leg_m))
        parts.append(rod([x, back_m - depth_m, 0], [x, back_m - depth_m, seat_m + has_arms * 0.22], leg_m))
        if has_arms:
            parts.append(slab([x, back_m - depth_m / 2, seat_m + 0.22], [0.055, depth_m, 0.035]))
    if has_back:
        panel_m = rise_m * rng.uniform(0.4, 1)
        parts.append(slab([0, back_m + thick_m / 2, seat_m + rise_m - panel_m / 2], [width_m, thick_m, panel_m]))
    return joined(parts)


def couch(seat_m: float, back_m: float, rng: np.random.Generator) -> Mesh:
    width_m, rise_m, arm_m = rng.uniform([0.8, 0.35, 0.12], [2.0, 0.55, 0.25])
    x = rng.uniform(-1, 1) * (width_m / 2 - 0.35)
    parts = [
        slab([x, back_m - 0.24, seat_m / 2], [width_m, 0.48, seat_m]),
        slab([x, back_m + 0.11, (seat_m + rise_m) / 2], [width_m, 0.22, seat_m + rise_m]),
    ]
    for sign in _SIGNS:
        parts.append(
            slab([x + sign * (width_m + arm_m) / 2, back_m - 0.13, seat_m / 2 + 0.1], [arm_m, 0.7, seat_m + 0.2])
        )
    return joined(parts)


def treatment_table(top_m: float, rng: np.random.Generator) -> Mesh:
    width_m, length_m, thick_m = rng.uniform([0.62, 1.85, 0.06], [0.95, 2.05, 0.2])
    parts = [slab([0, 0, top_m - thick_m / 2], [width_m, length_m, thick_m])]
    for x, y in ((x * (width_m / 2 - 0.05), y * (length_m / 2 - 0.15)) for x in _SIGNS for y in _SIGNS):
        parts.append(rod([x, y, 0], [x, y, top_m - thick_m], 0.025))
    return joined(parts)


def wheelchair(seat_m: float, back_m: float, width_m: float, footrest_m: float, rng: np.random.Generator) -> Mesh:
    """Its footrest is at y = 0, and its wheels' tops are just above the seat."""
    radius_m, rise_m = wheel_radius_m(seat_m), rng.uniform(0.28, 0.55)
    solid_wheels, has_arms = rng.random() < 0.3, rng.random() < 0.6
    front_m, axle_m = max(back_m - 0.44, 0.12), back_m - 0.08
    parts = [
        slab([0, (back_m + front_m) / 2, seat_m - 0.035], [width_m, back_m - front_m, 0.07]),
        slab([0, back_m + 0.02, seat_m + rise_m / 2], [width_m, 0.04, rise_m]),
        slab([0, -0.04, footrest_m - 0.01], [width_m, 0.18, 0.02]),
        rod([-width_m / 2, axle_m, radius_m], [width_m / 2, axle_m, radius_m], 0.018),
    ]
    if rng.random() < 0.25:  # a battery or a bag
        parts.append(slab([0, axle_m - 0.05, seat_m / 2], [width_m * 0.8, 0.35, seat_m * 0.6]))
    for sign in _SIGNS:
        x, top_m = sign * width_m / 2, seat_m + rise_m + 0.04
        hub_m = np.array([x + sign * 0.05, axle_m, radius_m])
        parts += [
            hoop(hub_m, radius_m - 0.018, 0.018),
            hoop(hub_m + np.array([sign * 0.04, 0, 0]), radius_m - 0.04, 0.01),
        ]
        if solid_wheels:
            parts.append(rod(hub_m - [0.008, 0, 0], hub_m + np.array([0.008, 0, 0]), radius_m - 0.03, 16))
        for angle in rng.random() + np.arange(3) * np.pi / 3:
            spoke_m = (radius_m - 0.02) * np.array([0, np.cos(angle), np.sin(angle)])
            parts.append(rod(hub_m - spoke_m, hub_m + spoke_m, 0.007))
        parts += [
            hoop(np.array([x, front_m, 0.07]), 0.05, 0.02),
            rod([x, front_m, 0.1], [x, front_m, seat_m], 0.014),
            rod([x, front_m, seat_m - 0.04], [x, 0, footrest_m], 0.014),
            rod([x, front_m, 0.2], [x, back_m, 0.2], 0.014),
            rod([x, back_m, 0.2], [x, back_m + 0.02, top_m], 0.014),
            rod([x, back_m, top_m], [x, back_m + 0.15, top_m], 0.017),
        ]
        if has_arms:
            parts.append(slab([x, back_m - 0.18, seat_m + 0.21], [0.05, 0.32, 0.035]))
            parts.append(slab([x, back_m - 0.18, seat_m + 0.08], [0.015, 0.28, 0.2]))
    return joined(parts)


def wheel_radius_m(seat_m: float) -> float:
    return 0.6 * seat_m


def walking_frame(grip_m: np.ndarray, rng: np.random.Generator) -> Mesh:
    """A frame or a rollator, whose left handle is at `grip_m`."""
    (half_m, y, top_m), tube_m = grip_m, rng.uniform(0.012, 0.018)
    front_m, rolls = y - rng.uniform(0.2, 0.32), rng.random() < 0.5
    parts = [rod([-half_m, front_m, z], [half_m, front_m, z], tube_m) for z in (top_m - 0.05, 0.55 * top_m)]
    for x in (-half_m, half_m):
        feet_m = np.array([[1.1 * x, front_m - 0.06, 0], [1.1 * x, y + 0.2, 0]])
        parts += [
            rod([x, front_m, top_m], [x, y + 0.1, top_m], tube_m + 0.004),
            rod([x, front_m, top_m], feet_m[0], tube_m),
            rod([x, y + 0.1, top_m], feet_m[1], tube_m),
            rod([1.05 * x, front_m, 0.4 * top_m], [1.05 * x, y + 0.16, 0.4 * top_m], tube_m),
        ]
        parts += [hoop(foot_m + np.array([0, 0, 0.09]), 0.07, 0.02) for foot_m in feet_m if rolls]
    if rolls:
        parts.append(slab([0, front_m + 0.08, 0.6 * top_m], [2 * half_m, 0.22, rng.uniform(0.03, 0.2)]))
    return joined(parts)


def crutch(tip_m: np.ndarray, hand_m: np.ndarray, elbow_m: np.ndarray) -> Mesh:
    cuff_m = hand_m + 0.75 * (elbow_m - hand_m) + [0, 0.035, 0]
    grip_m = np.array([0, 0.06, 0])
    shaft = [rod(tip_m, hand_m + grip_m, 0.012), rod(hand_m + grip_m, cuff_m, 0.012)]
    return joined([*shaft, rod(hand_m - grip_m, hand_m + grip_m, 0.016), blob(cuff_m, np.array([0.05, 0.04, 0.03]))])


def treadmill(belt_m: float, rng: np.random.Generator) -> Mesh:
    half_m, length_m, rail_m, reach_m = rng.uniform([0.38, 1.6, 0.85, 0.3], [0.48, 2.0, 1.0, 1.3])
    front_m, rail_m = -length_m / 2, rail_m + belt_m
    parts = [
        slab([0, 0, belt_m / 2], [2 * half_m, length_m, belt_m]),
        slab([0, front_m - 0.12, belt_m / 2 + 0.05], [2 * half_m, 0.3, belt_m + 0.1]),
        slab([0, front_m, rail_m + 0.2], [2 * half_m, 0.12, rng.uniform(0.15, 0.4)]),
    ]
    for x in (-half_m, half_m):
        parts.append(rod([x, front_m, 0], [x, front_m, rail_m + 0.2], 0.035))
        parts.append(rod([x, front_m, rail_m], [x, front_m + reach_m, rail_m], 0.022))
    return joined(parts)
