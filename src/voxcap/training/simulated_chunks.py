"""Training chunks of simulated people."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.fusion.foreground import Foreground
from voxcap.training.examples import fused_bodies, labelled_example, write_chunk
from voxcap.training.simulation.stills import random_stills

FRAMES_PER_ROOM = 64


def simulate_chunk(
    path: Path, frames: int, recorded_poses: np.ndarray, rig: Rig | None, voxel_share: float, seed: Sequence[int]
) -> None:
    """One room's worth of stills, through the same fusion as tracking."""
    rng = np.random.default_rng(seed)
    stills = random_stills(frames, recorded_poses, rng, rig)
    shots = ((frames, [joints_m]) for frames, joints_m in stills.shots)
    bodies = fused_bodies(Foreground(stills.rig, stills.background), shots)
    write_chunk(path, [labelled_example(body, joints_m, voxel_share, rng) for body, joints_m in bodies if body])
