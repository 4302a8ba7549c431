"""The ways in which a shod foot differs from the mesh's bare one."""

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import Figure

SHOE_VALUES = 7
_COLLAR_M = 0.03  # a shoe fades into the leg over this height, up to the ankle
_SECTION = 0.06  # the share of the foot's length over which a cross-section is measured


def shoe_modes(body: Figure) -> list[tuple[np.ndarray, float]]:
    """For each way in which shoes vary, how the standard body's vertices (V, 3) move with a metre, and its spread."""
    side = np.sign(body.vertices_m[:, 0])
    mirror = np.column_stack([side, np.ones((len(side), 2))])
    ankle_m = body.landmarks_m[arm.FOOT]
    axes = arm.frame_along((body.landmarks_m[arm.LEFT_BALL] - ankle_m) * [1, 1, 0], np.eye(3)[2])
    local_m = (body.vertices_m * mirror - ankle_m) @ axes  # ahead, up and across, with both feet as left ones
    on_foot = body.weights[:, arm.both_sides(arm.FOOT)].sum(axis=1)
    in_shoe = on_foot * (-local_m[:, 1] / _COLLAR_M).clip(0, 1)
    own = np.flatnonzero(in_shoe)
    along = np.zeros(len(side))
    along[own] = (local_m[own, 0] - local_m[own, 0].min()) / np.ptp(local_m[own, 0])
    # Each vertex's direction from the middle of its cross-section.
    near = np.exp(-0.5 * ((along[own, None] - along[own]) / _SECTION) ** 2)
    near /= near.sum(axis=1, keepdims=True)
    offsets_m = local_m[own, 1:] - near @ local_m[own, 1:]
    ways = np.zeros((len(side), 2))
    ways[own] = offsets_m / np.sqrt(near @ offsets_m**2)
    ways[own] /= np.linalg.norm(ways[own], axis=1, keepdims=True)
    top = (1 + ways[:, 0]) / 2
    ahead, up, across = axes.T
    modes = (
        (ahead, along, 0.008),  # a longer toe
        (-ahead, 1 - along, 0.004),  # a deeper heel
        (across, ways[:, 1], 0.003),  # a wider last
        (up, top * along, 0.005),  # a higher toe box
        (up, along**3, 0.004),  # a toe that curves up
        (-up, 1 - top, 0.005),  # thicker soles
        (-up, (1 - top) * side, 0.003),  # one sole built up
    )
    return [((in_shoe * share)[:, None] * way * mirror, spread_m) for way, share, spread_m in modes]
