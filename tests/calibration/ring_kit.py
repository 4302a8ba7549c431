"""Small simulated rings for the calibration tests."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.calibration.poses import make_pose
from voxcap.calibration.rig import Rig
from voxcap.simulation.sensors import random_rig


def small_ring(count, seed, **options):
    """Sensors of 320 x 288 pixels, which are quick to render."""
    lens = {"width": 320, "height": 288, "fx": 252.0, "fy": 252.0, "cx": 161.0, "cy": 142.0}
    rig = random_rig(count, "tof", np.random.default_rng(seed), **options)
    return Rig(tuple(replace(sensor, distortion=(-0.1, 0.02, 0.0, 0.0), **lens) for sensor in rig.sensors))


def knocked(pose, rng):
    """Turned by 2 degrees and shifted by 4 cm."""
    axis, way = (vector / np.linalg.norm(vector) for vector in rng.normal(size=(2, 3)))
    return make_pose(Rotation.from_rotvec(np.radians(2) * axis).as_matrix() @ pose[:3, :3], pose[:3, 3] + 0.04 * way)


def random_pose(rng):
    return make_pose(Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3))
