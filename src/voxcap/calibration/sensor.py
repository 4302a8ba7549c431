"""One depth sensor: its lens and where it stands."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from voxcap.calibration.pinhole import Pinhole
from voxcap.compiled import kernel


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensor(Pinhole):
    """One depth sensor. Its own axes are x right, y down and z forward.

    Attributes:
        width, height, fx, fy, cx, cy: the image's size, focal lengths and centre, in pixels.
        distortion: 0, 4, 5 or 8 values in OpenCV's order.
        depth_scale: metres per unit of the depth image.
        world_from_sensor: (4, 4) rigid, in metres.
        flip_images: its images come mirrored left to right, as a Kinect v2's do. The lens and the pose describe the
            images once they have been flipped back.
    """

    name: str
    depth_scale: float = 0.001
    world_from_sensor: np.ndarray = field(default_factory=lambda: np.eye(4))
    flip_images: bool = False

    @property
    def position_m(self) -> np.ndarray:
        return self.world_from_sensor[:3, 3]

    @property
    def rays(self) -> np.ndarray:
        """(height, width, 2): x/z and y/z of each pixel; NaN where the lens model has no answer. Read-only."""
        return _rays(self.width, self.height, self._pinhole_and_distortion())[0]

    @property
    def lens(self) -> np.ndarray:
        """(13,) for `pixel_of`: fx fy cx cy, eight distortion terms, and the largest squared ray radius in view."""
        numbers = self._pinhole_and_distortion()
        return np.array([*numbers, _rays(self.width, self.height, numbers)[1]])

    def project(self, points_world_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pixels (N, 2), NaN behind the sensor or far outside its view, and depths (N,) in metres."""
        local = (np.reshape(points_world_m, (-1, 3)) - self.position_m) @ self.world_from_sensor[:3, :3]
        return _pixels_of(self.lens, local), local[:, 2]

    def sees(self, points_world_m: np.ndarray) -> np.ndarray:
        """(N,) whether each point falls inside the image."""
        u, v = self.project(points_world_m)[0].T
        return (u >= -0.5) & (u < self.width - 0.5) & (v >= -0.5) & (v < self.height - 0.5)

    def unmirrored(self, image: np.ndarray) -> np.ndarray:
        """An image as the sensor delivers it, turned into the one that the lens describes."""
        return np.ascontiguousarray(image[:, ::-1]) if self.flip_images else image

    def unproject(self, depth: np.ndarray, stride: int = 1) -> np.ndarray:
        """World points (N, 3) in metres of every `stride`-th pixel that has a reading, row by row."""
        z = self.unmirrored(depth)[::stride, ::stride]
        rays = self.rays[::stride, ::stride]
        seen = (z > 0) & ~np.isnan(rays[..., 0])
        z_m = z[seen, None] * self.depth_scale
        return np.hstack([rays[seen] * z_m, z_m]) @ self.world_from_sensor[:3, :3].T + self.position_m

    def _pinhole_and_distortion(self) -> tuple[float, ...]:
        padding = (0.0,) * (8 - len(self.distortion))
        return tuple(map(float, (self.fx, self.fy, self.cx, self.cy, *self.distortion, *padding)))


@kernel
def _distort(lens: np.ndarray, x: float, y: float) -> tuple[float, float]:
    r2 = x * x + y * y
    radial = (1 + r2 * (lens[4] + r2 * (lens[5] + r2 * lens[8]))) / (
        1 + r2 * (lens[9] + r2 * (lens[10] + r2 * lens[11]))
    )
    return (
        x * radial + 2 * lens[6] * x * y + lens[7] * (r2 + 2 * x * x),
        y * radial + lens[6] * (r2 + 2 * y * y) + 2 * lens[7] * x * y,
    )


@kernel
def pixel_of(lens: np.ndarray, x: float, y: float, z: float) -> tuple[float, float]:
    """The pixel of a point in the sensor's frame, or NaN."""
    # Beyond the image the polynomial may fold back into it, so those rays are refused.
    if not z > 0.05 or x * x + y * y > lens[12] * z * z:
        return np.nan, np.nan
    bent_x, bent_y = _distort(lens, x / z, y / z)
    return lens[0] * bent_x + lens[2], lens[1] * bent_y + lens[3]


@kernel
def _pixels_of(lens: np.ndarray, points_sensor_m: np.ndarray) -> np.ndarray:
    pixels = np.empty((len(points_sensor_m), 2))
    for i in range(len(points_sensor_m)):
        pixels[i, 0], pixels[i, 1] = pixel_of(lens, points_sensor_m[i, 0], points_sensor_m[i, 1], points_sensor_m[i, 2])
    return pixels


@kernel
def _undistort_pixels(lens: np.ndarray, rays: np.ndarray) -> float:
    """Fill in `rays`, and return the largest squared radius among them.

    By Newton's method; OpenCV's fixed-point iteration is centimetres off at the edge of a wide lens.
    """
    step = 1e-6
    widest = 0.0
    for v in range(rays.shape[0]):
        for u in range(rays.shape[1]):
            goal_x, goal_y = (u - lens[2]) / lens[0], (v - lens[3]) / lens[1]
            x, y = goal_x, goal_y
            rays[v, u, 0] = rays[v, u, 1] = np.nan
            for _ in range(20):
                bent_x, bent_y = _distort(lens, x, y)
                miss_x, miss_y = goal_x - bent_x, goal_y - bent_y
                if abs(miss_x) + abs(miss_y) < 1e-6:
                    rays[v, u, 0], rays[v, u, 1] = x, y
                    widest = max(widest, x * x + y * y)
                    break
                a, c = _distort(lens, x + step, y)
                b, d = _distort(lens, x, y + step)
                a, b, c, d = (a - bent_x) / step, (b - bent_x) / step, (c - bent_y) / step, (d - bent_y) / step
                determinant = a * d - b * c
                if not determinant > 1e-3:
                    break
                x, y = x + (d * miss_x - b * miss_y) / determinant, y + (a * miss_y - c * miss_x) / determinant
    return widest


@lru_cache(maxsize=40)
def _rays(width: int, height: int, pinhole_and_distortion: tuple[float, ...]) -> tuple[np.ndarray, float]:
    rays = np.empty((height, width, 2), np.float32)
    widest = _undistort_pixels(np.array(pinhole_and_distortion), rays)
    rays.flags.writeable = False
    return rays, 1.1 * widest
