"""A small simulated take, and ways to store it as people do."""

from dataclasses import replace
from functools import cache

import numpy as np
from calibration.ring_kit import small_ring

from voxcap.calibration.poses import poses_of
from voxcap.calibration.rig import write_rig
from voxcap.capture.takes.images import image_name, write_png
from voxcap.simulation.takes import Scene, SimulatedTake


@cache
def small_take(sensors=3, frames=3, step=8):
    """The true rig, the empty room, and every `step`-th frame."""
    rig = small_ring(sensors, 5)
    take = SimulatedTake(Scene(frames=frames * step, sensors=rig, seed=2, postures=("standing", "reaching")))
    shots = [take.shot(number * step)[0] for number in range(frames)]
    return rig, take.background, [replace(each, time_s=1 + index / 30) for index, each in enumerate(shots)]


def write_take(folder, rig, background, frames, name=lambda index, each: image_name(round(1e6 * each.time_s))):
    write_rig(folder / "rig.json", rig)
    for sensor, images in background.items():
        for index, image in enumerate(images):
            write_png(folder / sensor / "background" / f"{index:02d}.png", image)
    for index, each in enumerate(frames):
        for sensor, image in each.depth.items():
            write_png(folder / sensor / "depth" / name(index, each), image)
    return folder


def with_images(background, frames, change):
    """The same with `change(sensor name, image)` applied to every image."""
    return (
        {name: [change(name, image) for image in images] for name, images in background.items()},
        [replace(each, depth={name: change(name, image) for name, image in each.depth.items()}) for each in frames],
    )


def assert_same_rig(found, true, within_m=1e-3):
    assert np.allclose(poses_of(found), poses_of(true), atol=within_m)
    for ours, theirs in zip(found.sensors, true.sensors, strict=True):
        assert np.allclose(ours.camera_matrix, theirs.camera_matrix, atol=1e-3)
