"""Random rigs of sensors like the ones that people own, each with its own faults."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.body.armature import frame_along, turn
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor

# Width, height, focal length and distortion.
_WIDE_LENS = (0.55, -0.02, 1e-4, -5e-5, -0.002, 0.89, 0.09, -0.013)
_TIME_OF_FLIGHT = ((640, 576, 505.0, _WIDE_LENS), (512, 424, 365.0, (0.09, -0.27, 0, 0, 0.09)))
_STEREO = ((640, 480, 385.0, ()), (640, 480, 580.0, ()), (848, 480, 425.0, ()))
_LENSES = {
    "tof": _TIME_OF_FLIGHT,
    "stereo": _STEREO,
    "rippled": _STEREO,
    "multipath": (*_TIME_OF_FLIGHT, (320, 288, 252.0, _WIDE_LENS)),
    "stepped": ((640, 480, 571.0, ()), (320, 240, 286.0, ())),
}
SENSOR_KINDS = tuple(_LENSES)
LAYOUTS = ("ring", "arc", "ceiling", "corridor", "cluster")
_SPANS_DEGREES = {"arc": (130, 220), "cluster": (10, 80)}


@dataclass(frozen=True)
class Faults:
    """How one sensor errs.

    Attributes:
        noise_m, noise_growth: the spread of a reading at depth d is noise_m + noise_growth d^2.
        grain_px: neighbours within this distance err together.
        bias_m: added to every reading.
        edge_loss, edge_flying: the chances that a pixel on a depth edge is lost, or hangs between the two sides.
        edge_px: how far from an edge that happens.
        fattening_px: how far stereo matching spreads a near surface over a far one.
        holes: the share of the image lost in blotches.
        floor_offset_m, floor_scatter_m: how much too high it reads a dark floor, and the spread of that height.
        floor_loss: the share of that floor's readings that are lost.
        step_m, step_growth: readings at depth d come in steps of step_m, or if that is 0, of step_growth d^2.
        range_bias: every reading is too long by this share.
        multipath_m: how much too long a reading is next to the floor, from light that came by way of it.
        steepest_slope: a surface that recedes faster than this, in metres per metre across, returns nothing.
    """

    noise_m: float
    noise_growth: float
    grain_px: int
    bias_m: float
    edge_loss: float
    edge_flying: float
    edge_px: int
    fattening_px: int
    holes: float
    range_m: float
    floor_offset_m: float = 0.0
    floor_scatter_m: float = 0.0
    floor_loss: float = 0.0
    step_m: float = 0.0
    step_growth: float = 0.0
    range_bias: float = 0.0
    multipath_m: float = 0.0
    steepest_slope: float = 0.0


def random_faults(kind: str, rng: np.random.Generator) -> Faults:
    if kind == "rippled":  # a small stereo sensor, whose surfaces come in broad waves
        faults = random_faults("stereo", rng)
        return replace(faults, noise_growth=rng.uniform(0.0018, 0.0032), grain_px=int(rng.choice([8, 16])))
    if kind == "multipath":  # time of flight in a bright, small room
        return replace(
            random_faults("tof", rng),
            range_bias=rng.normal(0, 0.002),
            multipath_m=rng.uniform(0.005, 0.025),
            steepest_slope=rng.uniform(2.5, 6.0),
        )
    if kind == "stepped":  # structured light, or depth that was stored with few bits
        return replace(
            random_faults("stereo", rng),
            noise_growth=rng.uniform(0.0002, 0.001),
            edge_flying=0.0,
            step_m=rng.uniform(0.01, 0.035) * (rng.random() < 0.3),
            step_growth=rng.uniform(0.002, 0.0035),
        )
    stereo = kind == "stereo"
    return Faults(
        noise_m=rng.uniform(0.001, 0.003),
        noise_growth=rng.uniform(0.0008, 0.0026) if stereo else rng.uniform(0.0001, 0.0006),
        grain_px=int(rng.integers(2, 7) if stereo else rng.integers(1, 4)),
        bias_m=rng.normal(0, 0.004),
        edge_loss=rng.uniform(0.05, 0.9),
        edge_flying=rng.uniform(0, 0.3),
        edge_px=int(rng.choice([1, 2], p=[0.85, 0.15])),
        fattening_px=int(stereo and rng.random() < 0.4),
        holes=min(rng.exponential(0.01), 0.06),
        range_m=rng.uniform(4.2, 7.5),
    )


def with_dark_floor(faults: Faults, rng: np.random.Generator) -> Faults:
    offset_m, scatter_m, loss = rng.uniform([-0.025, 0.008, 0], [0.035, 0.025, 0.4])
    return replace(faults, floor_offset_m=offset_m, floor_scatter_m=scatter_m, floor_loss=loss)


def random_rig(count: int, kind: str, rng: np.random.Generator, close: bool = False, layout: str = "ring") -> Rig:
    """Unevenly placed sensors that look at about the origin, in one of the `LAYOUTS`.

    An arc stands in front of someone who faces -Y, and so does a cluster, whose sensors are close together. A corridor
    runs along Y. A `close` ring has its sensors on their sides, under 2 m away.
    """
    lenses = _LENSES[kind]
    width, height, focal, distortion = lenses[rng.integers(len(lenses))]
    sensors = []
    for index, (eye_m, target_m) in enumerate(_viewpoints(count, layout, close, rng)):
        forward, down, left = frame_along(rng.normal(target_m, 0.07) - eye_m, np.array([0, 0, -1.0])).T
        pose = np.eye(4)
        pose[:3, :3] = np.c_[-left, down, forward] @ turn("z", 90 * close + rng.normal(0, 1.5))
        pose[:3, 3] = eye_m
        lens = {"fx": focal, "fy": focal, "cx": width / 2 - 2.5, "cy": height / 2 + 1.5, "distortion": distortion}
        sensors.append(Sensor(name=f"cam{index}", width=width, height=height, world_from_sensor=pose, **lens))  # type: ignore[arg-type]
    return Rig(tuple(sensors))


def _viewpoints(
    count: int, layout: str, close: bool, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Where each sensor stands, and what it looks at."""
    target_m = np.array([0, 0, 0.95])
    if layout == "corridor":  # pairs on opposite walls look along it, so each end is seen from one side only
        half_width_m, half_length_m = rng.uniform([1.1, 2.0], [1.6, 2.8])
        for index in range(count):
            end, wall = (-1) ** index, (-1) ** ((index + 1) // 2)
            eye_m = np.array([wall * half_width_m, end * half_length_m / (1 + index // 4), rng.uniform(1.0, 2.2)])
            yield eye_m, target_m
        return
    radius_m = (
        rng.uniform(1.5, 1.9) if close else rng.uniform(1.3, 2.2) if layout == "ceiling" else rng.uniform(2.3, 3.2)
    )
    if layout in _SPANS_DEGREES:
        angles = -90 + ((np.arange(count) + 0.5) / count - 0.5) * rng.uniform(*_SPANS_DEGREES[layout])
    else:
        angles = rng.uniform(0, 360) + (np.arange(count) + rng.normal(0, 0.09, count)) * 360 / count
    for angle in angles:
        up_m = (
            rng.uniform(0.8, 1.3) if close else rng.uniform(2.6, 3.2) if layout == "ceiling" else rng.uniform(0.8, 2.4)
        )
        yield turn("z", angle) @ [radius_m * rng.uniform(0.9, 1.1), 0, up_m], target_m


def miscalibrated(rig: Rig, error_m: float, rng: np.random.Generator) -> Rig:
    """The rig as a calibration would give it: off by about `error_m` in the middle of the room."""
    sensors = []
    for sensor in rig.sensors:
        pose = sensor.world_from_sensor.copy()
        pose[:3, :3] = Rotation.from_rotvec(rng.normal(0, error_m / 6, 3)).as_matrix() @ pose[:3, :3]
        pose[:3, 3] += rng.normal(0, error_m / 2.5, 3)
        sensors.append(replace(sensor, world_from_sensor=pose, flip_images=False))  # rendered images are never mirrored
    return Rig(tuple(sensors))


def middle_of(rig: Rig) -> np.ndarray:
    """The spot on the floor that the sensors look at: under the point nearest to all their axes."""
    axes = np.array([sensor.world_from_sensor[:3, 2] for sensor in rig.sensors])
    eyes_m = np.array([sensor.position_m for sensor in rig.sensors])
    # A slight pull towards a point 2.5 m ahead settles it when the axes are parallel.
    across = np.eye(3) - 0.99 * axes[:, :, None] * axes[:, None, :]
    return np.linalg.solve(across.sum(axis=0), np.einsum("sij,sj->i", across, eyes_m + 2.5 * axes)) * [1, 1, 0]
