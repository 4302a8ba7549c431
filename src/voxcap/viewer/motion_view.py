"""A motion file in the browser."""

import threading
from collections.abc import Sequence

import numpy as np

from voxcap.motion.skeleton import Motion, Skeleton
from voxcap.viewer.browser_scene import BrowserScene
from voxcap.viewer.player import Player


def middle_m(motions: Sequence[Motion]) -> np.ndarray:
    """Where to point the camera."""
    positions_m = np.concatenate([motion.positions_m[:: 1 + len(motion) // 500].reshape(-1, 3) for motion in motions])
    found_m = positions_m[np.isfinite(positions_m).all(1)]
    return np.median(found_m, axis=0) if len(found_m) else np.array([0, 0, 0.9])


def play_motions(scene: BrowserScene, motions: Sequence[Motion], start_frame: int, stopping: threading.Event) -> None:
    times_s, firsts = np.unique(np.concatenate([motion.times_s for motion in motions]), return_index=True)
    frames = np.concatenate([motion.frames for motion in motions])[firsts]

    def draw(index: int) -> None:
        skeletons = [skeleton for motion in motions if (skeleton := _at(motion, times_s[index])) is not None]
        scene.show(skeletons)
        scene.show_status([f"{times_s[index]:.3f} s, frame {frames[index]} of the file", f"People: {len(skeletons)}"])

    Player(scene, times_s, draw, int(abs(frames - start_frame).argmin())).run(stopping)


def _at(motion: Motion, time_s: float) -> Skeleton | None:
    row = int(np.searchsorted(motion.times_s, time_s))
    if row == len(motion) or motion.times_s[row] != time_s:
        return None
    return Skeleton(
        person=motion.person,
        frame=int(motion.frames[row]),
        time_s=time_s,
        positions_m=motion.positions_m[row],
        confidence=motion.confidence[row],
    )
