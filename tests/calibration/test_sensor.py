import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from voxcap import Sensor

LENSES = [
    (),
    (-0.2, 0.05, 2e-4, -1e-4),
    (0.09, -0.27, 0, 0, 0.09),
    (0.55, -0.02, 1e-4, -5e-5, -0.002, 0.89, 0.09, -0.013),
]


def posed_sensor(distortion, rng):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(rng.normal(size=3)).as_matrix(), rng.normal(size=3)
    lens = {"fx": 130, "fy": 128, "cx": 81, "cy": 70, "distortion": distortion}
    return Sensor(name="a", width=160, height=144, depth_scale=1e-4, world_from_sensor=pose, **lens)


@pytest.mark.parametrize("distortion", LENSES)
def test_unprojected_pixels_project_back_as_opencv_says(distortion):
    rng = np.random.default_rng(len(distortion))
    sensor = posed_sensor(distortion, rng)
    depth = rng.integers(5000, 60000, (144, 160)).astype(np.uint16)
    points_m = sensor.unproject(depth)
    v, u = np.nonzero(~np.isnan(sensor.rays[..., 0]))
    assert len(u) > 0.97 * depth.size
    pixels, z_m = sensor.project(points_m)
    local_m = (points_m - sensor.position_m) @ sensor.world_from_sensor[:3, :3]
    zero = np.zeros(3)
    theirs = cv2.projectPoints(local_m, zero, zero, sensor.camera_matrix, np.array(distortion or [0.0] * 4))[0]
    np.testing.assert_allclose(pixels, np.c_[u, v], atol=0.01)
    np.testing.assert_allclose(pixels, theirs[:, 0], atol=1e-6)
    np.testing.assert_allclose(z_m, depth[v, u] * 1e-4)


def test_points_behind_or_far_beside_do_not_fold_into_the_image():
    sensor = Sensor(name="a", width=160, height=144, fx=130, fy=130, cx=80, cy=72, distortion=(-0.1, 0, 0, 0))
    assert sensor.sees(np.array([[0, 0, 2], [0, 0, -2], [3.16, 0, 1]])).tolist() == [True, False, False]
