"""Simulated takes shared by the tests."""

from functools import cache

import numpy as np

from voxcap.motion.joints import JOINT_INDEX, SCORED_JOINTS
from voxcap.simulation.takes import Scene, SimulatedTake

SCORED = [JOINT_INDEX[name] for name in SCORED_JOINTS]


@cache
def simulated(**scene):
    return SimulatedTake(Scene(**scene))


@cache
def shots(**scene):
    return list(simulated(**scene))


def errors_m(found, truth):
    return np.nan_to_num(np.linalg.norm(found.positions_m - truth.positions_m, axis=1)[SCORED], nan=np.inf)


def nearest(skeletons, truth):
    return min(skeletons, key=lambda found: errors_m(found, truth).mean())
