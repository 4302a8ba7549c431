"""`observe` against a plain version, point by point."""

from dataclasses import replace

import numpy as np
import pytest
from rig_kit import small_take

from voxcap.fusion.foreground import Foreground
from voxcap.tracking.fit.observation import DELAY, FLATNESS, observe


def plain_point(view, v, u, stride):
    """The position and the rough normal at a pixel, or None."""
    sensor = view.sensor
    depth_m = view.depth * sensor.depth_scale
    noise_m = view.noise_at_one_metre_m * depth_m[v, u] ** 2
    step = max(1, stride // 4) * (2 if noise_m > 0.008 else 1)
    if not (2 * step <= v < sensor.height - 2 * step and 2 * step <= u < sensor.width - 2 * step):
        return None
    j, i = np.mgrid[-2:3, -2:3].reshape(2, -1)
    gaps = view.depth[v + j * step, u + i * step].astype(int) - int(view.depth[v, u])
    near = abs(gaps) < int((0.03 + 3 * noise_m) / sensor.depth_scale)
    if near.sum() < 9:
        return None
    terms = np.linalg.lstsq(np.c_[np.ones(25), i, j][near], gaps[near] * sensor.depth_scale, rcond=None)[0]
    z = depth_m[v, u] + terms[0]
    ray = np.append(sensor.rays[v, u], 1)
    slopes = terms[1:] / (z * (np.array([sensor.rays[v, u + step, 0], sensor.rays[v + step, u, 1]]) - ray[:2]))
    normal = np.append(slopes, -1 - slopes @ ray[:2])
    normal /= np.linalg.norm(normal)
    if -normal @ ray < 0.25 * np.linalg.norm(ray):
        return None
    rotation = sensor.world_from_sensor[:3, :3]
    return np.append(rotation @ ray * z + sensor.position_m, rotation @ normal)


def plain_points(view, stride):
    is_foreground = (view.depth > 0) & (view.depth < view.limit)
    cells = map(tuple, np.argwhere(is_foreground[::stride, ::stride]))
    rough = {cell: plain_point(view, cell[0] * stride, cell[1] * stride, stride) for cell in cells}
    rough = {cell: point for cell, point in rough.items() if point is not None}
    points = []
    for (row, column), point in rough.items():
        around = [rough.get((row + j, column + i)) for j in (-1, 0, 1) for i in (-1, 0, 1)]
        normal = sum(each[3:] for each in around if each is not None and np.linalg.norm(each[:3] - point[:3]) < 0.05)
        points.append([*point[:3], *normal / np.linalg.norm(normal)])
    return np.array(points)


@pytest.mark.parametrize("noise_m", [0.0003, 0.003])
def test_the_points_and_the_grid_are_those_of_a_plain_version(noise_m):
    rig, background, frames = small_take()
    view = replace(Foreground(rig, background).views(frames[0])[0], noise_at_one_metre_m=noise_m)
    observation = observe([view], view.time_s - 0.01, 0.0)
    stride = observation.grids.layouts[0, 3]
    expected = plain_points(view, stride)
    assert len(expected) > 300
    np.testing.assert_allclose(observation.points[:, :6], expected, atol=2e-4)
    np.testing.assert_allclose(observation.points[:, DELAY], 0.01, atol=1e-6)
    assert observation.points[:, FLATNESS].mean() < 0.1
    signed_mm = np.where(view.depth < view.limit, 1, -1) * np.rint(1000 * view.sensor.depth_scale * view.depth)
    np.testing.assert_array_equal(observation.grids.depth_mm, signed_mm[::stride, ::stride].ravel())
