"""Whole simulated takes, with their true joints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxcap.body.armature import turn
from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.images import image_name, write_png
from voxcap.capture.takes.take_writer import check_new_take
from voxcap.compiled import in_parallel
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.writing import skeleton_writer
from voxcap.progress import progress
from voxcap.simulation.clips import PoseClip
from voxcap.simulation.performer import UPRIGHT_POSTURES, Performer
from voxcap.simulation.render import Surface
from voxcap.simulation.sensors import middle_of, random_rig
from voxcap.simulation.solids import circle, random_furniture
from voxcap.simulation.studio import Studio

RATE_HZ = 30
START_S = 1.0
FOREGROUND_AIDS = ("background", "masks", "none")


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What to simulate. People take the `clips` in turn, or with none move through the named `postures`."""

    frames: int = 150
    people: int = 1
    clips: Sequence[PoseClip] = ()
    postures: Sequence[str] = UPRIGHT_POSTURES
    sensors: int | Rig = 4
    sensor_kind: str = "tof"
    furniture: int = 0
    foreground: str = "background"
    seed: int = 0


class SimulatedTake:
    """A scene that can be rendered at any frame, the same each time."""

    def __init__(self, scene: Scene) -> None:
        self.scene, rng = scene, np.random.default_rng(scene.seed)
        rig = scene.sensors if isinstance(scene.sensors, Rig) else random_rig(scene.sensors, scene.sensor_kind, rng)
        middle_m = middle_of(rig)
        furniture = []
        for angle in rng.uniform(0, 360) + np.linspace(0, 360, scene.furniture, endpoint=False):
            vertices_m, faces = random_furniture(rng)
            away_m = (1.1 if scene.people < 2 else 1.6) - vertices_m[:, 0].min()
            vertices_m = (vertices_m + np.array([away_m, 0, 0])) @ turn("z", angle).T + middle_m
            furniture.append(Surface(vertices_m, faces, np.zeros(len(vertices_m))))
        self._studio = Studio(rig, scene.sensor_kind, rng, furniture=furniture)
        self.rig = self._studio.rig
        self.background = self._studio.empty_room(5, rng) if scene.foreground == "background" else {}
        radius_m = 0.0 if scene.people < 2 else 0.45 + 0.11 * scene.people
        self._performers = [
            Performer(
                scene.clips[i % len(scene.clips)] if scene.clips else scene.postures,
                scene.frames / RATE_HZ,
                spot_m[:2],
                rng,
            )
            for i, spot_m in enumerate(middle_m + radius_m * circle(scene.people, rng.uniform(0, 7)))
        ]

    def shot(self, frame: int, present: Sequence[int] | None = None) -> tuple[FrameSet, list[Skeleton]]:
        """The depth images and the truth, with everyone or only the people numbered in `present`."""
        time_s, surfaces, truth = START_S + frame / RATE_HZ, [], []
        for person in range(self.scene.people) if present is None else present:
            surface, joints_m = self._performers[person].at(frame / RATE_HZ)
            surfaces.append(surface)
            sure = np.ones(len(joints_m))
            truth.append(Skeleton(person=person, frame=frame, time_s=time_s, positions_m=joints_m, confidence=sure))
        rng = np.random.default_rng([self.scene.seed, frame])
        return self._studio.shoot(surfaces, time_s, rng, masks=self.scene.foreground == "masks"), truth

    def __iter__(self) -> Iterator[tuple[FrameSet, list[Skeleton]]]:
        return map(self.shot, range(self.scene.frames))

    def write(self, folder: Path) -> None:
        """A take's folder with its reference.csv. If interrupted, the frames so far are a whole take."""
        check_new_take(folder)
        write_rig(folder / "rig.json", self.rig)
        for name, images in self.background.items():
            for index, image in enumerate(images):
                write_png(folder / name / "background" / f"{index:02d}.png", image)
        with skeleton_writer(folder / "reference.csv") as reference:
            for frames, truth in progress(self, "simulating", self.scene.frames):
                file = image_name(round(frames.time_s * 1e6))
                images_by_path = {folder / name / "mask" / file: image for name, image in frames.masks.items()}
                images_by_path |= {folder / name / "depth" / file: image for name, image in frames.depth.items()}
                in_parallel(lambda item: write_png(*item), images_by_path.items())
                reference.add(truth)
