"""Whole simulated takes, with their true joints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from voxcap.body.armature import JOINT_LANDMARKS, turn
from voxcap.body.shape import Figure
from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.images import image_name, write_png
from voxcap.capture.takes.take_writer import check_new_take
from voxcap.compiled import in_parallel
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.writing import skeleton_writer
from voxcap.progress import progress
from voxcap.simulation.activities import ACTIVITIES, Script
from voxcap.simulation.builds import body_of_build, irregular
from voxcap.simulation.clips import PoseClip
from voxcap.simulation.clothes import dress, with_reflectors
from voxcap.simulation.performer import UPRIGHT_POSTURES, Performer
from voxcap.simulation.placement import Moment
from voxcap.simulation.render import Surface
from voxcap.simulation.sensors import middle_of, random_rig
from voxcap.simulation.solids import circle, random_furniture
from voxcap.simulation.studio import Studio, plain_surface, random_darkness

RATE_HZ = 30
START_S = 1.0
FOREGROUND_AIDS = ("background", "masks", "none")
BONES_FILE = "reference_bones.jsonl"
_GREATEST_DELAY_S = 0.24 / RATE_HZ  # either way, so that a frame's images are still grouped together
_USEFUL_RANGE_M = 5.5


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What to simulate.

    Attributes:
        activity: one of `ACTIVITIES`, which then sets the number of people. Without one, the `people` take the `clips`
            in turn, or with none move through the named `postures`.
        travel: the clips cross the floor, and are not kept on the spot.
        build, outfit: one of `BUILDS`, and one of `OUTFITS`.
        irregular: bodies have bone lengths and joint centres that no body of the shape space has.
        straps: people wear straps and markers that read as holes.
        layout: one of `LAYOUTS`, for a random rig.
        unsynchronised: each sensor takes its images at its own time.
        new_furniture: the furniture is brought in after the empty-room frames.
        cramped, dark_floor: as for `Studio`.
    """

    frames: int = 150
    people: int = 1
    clips: Sequence[PoseClip] = ()
    postures: Sequence[str] = UPRIGHT_POSTURES
    sensors: int | Rig = 4
    sensor_kind: str = "tof"
    furniture: int = 0
    foreground: str = "background"
    seed: int = 0
    activity: str | None = None
    travel: bool = False
    build: str = "any"
    outfit: str = "any"
    irregular: bool = False
    straps: bool = False
    layout: str = "ring"
    unsynchronised: bool = False
    cramped: bool = False
    dark_floor: bool = False
    new_furniture: bool = False


class SimulatedTake:
    """A scene that can be rendered at any frame, the same each time."""

    def __init__(self, scene: Scene) -> None:
        self.scene, rng = scene, np.random.default_rng(scene.seed)
        rig = scene.sensors
        if not isinstance(rig, Rig):
            rig = random_rig(rig, scene.sensor_kind, rng, layout=scene.layout)
        middle_m = middle_of(rig)
        needs_room = scene.people > 1 or scene.activity or scene.travel
        furniture = []
        for angle in rng.uniform(0, 360) + np.linspace(0, 360, scene.furniture, endpoint=False):
            vertices_m, faces = random_furniture(rng)
            away_m = (1.6 if needs_room else 1.1) - vertices_m[:, 0].min()
            vertices_m = (vertices_m + np.array([away_m, 0, 0])) @ turn("z", angle).T + middle_m
            furniture.append(plain_surface((vertices_m, faces)))
        self._new_furniture = furniture if scene.new_furniture else []
        fixed = [] if scene.new_furniture else furniture
        self._studio = Studio(
            rig, scene.sensor_kind, rng, furniture=fixed, cramped=scene.cramped, dark_floor=scene.dark_floor
        )
        self.rig = self._studio.rig
        self.background = self._studio.empty_room(5, rng) if scene.foreground == "background" else {}
        self._script, self._darkness = (self._activity if scene.activity else self._performance)(middle_m, rng)
        self._delays_s = {}
        if scene.unsynchronised:
            delays_s = rng.permutation(np.linspace(-1, 1, len(rig.sensors))) * _GREATEST_DELAY_S
            self._delays_s = dict(zip(rig.names, delays_s - np.median(delays_s), strict=True))

    def shot(self, frame: int, present: Sequence[int] | None = None) -> tuple[FrameSet, list[Skeleton]]:
        """The depth images and the truth, with everyone or only the people numbered in `present`.

        Someone who has walked out of the sensors' view is left out of the truth.
        """
        time_s, rng = START_S + frame / RATE_HZ, np.random.default_rng([self.scene.seed, frame])
        present = range(len(self._darkness)) if present is None else present
        moment, truth = self._script(frame / RATE_HZ), []
        for person in present:
            placed = moment.people[person]
            joints_m = placed.landmarks_m()[JOINT_LANDMARKS]
            if not (self.scene.activity or self.scene.travel) or self._in_view(joints_m):
                skeleton = Skeleton(
                    person=person,
                    frame=frame,
                    time_s=time_s,
                    positions_m=joints_m,
                    confidence=np.ones(len(joints_m)),
                    world_from_bone=placed.world_from_bone(),
                )
                truth.append(skeleton)
        own = {name: self._surfaces(self._script(frame / RATE_HZ + s), present) for name, s in self._delays_s.items()}
        frames = self._studio.shoot(
            own or self._surfaces(moment, present), time_s, rng, self.scene.foreground == "masks"
        )
        return replace(frames, image_times_s={name: time_s + s for name, s in self._delays_s.items()}), truth

    def __iter__(self) -> Iterator[tuple[FrameSet, list[Skeleton]]]:
        return map(self.shot, range(self.scene.frames))

    def write(self, folder: Path) -> None:
        """A take's folder with the true joints and bones. If interrupted, the frames so far are a whole take."""
        check_new_take(folder)
        write_rig(folder / "rig.json", self.rig)
        for name, images in self.background.items():
            for index, image in enumerate(images):
                write_png(folder / name / "background" / f"{index:02d}.png", image)
        with skeleton_writer(folder / "reference.csv") as reference, skeleton_writer(folder / BONES_FILE) as bones:
            for frames, truth in progress(self, "simulating", self.scene.frames):
                images_by_path = {
                    folder / name / kind / image_name(round(frames.image_times_s.get(name, frames.time_s) * 1e6)): image
                    for kind, images in (("mask", frames.masks), ("depth", frames.depth))
                    for name, image in images.items()
                }
                in_parallel(lambda item: write_png(*item), images_by_path.items())
                reference.add(truth)
                bones.add(truth)

    def _figure(self, rng: np.random.Generator) -> Figure:
        body = body_of_build(self.scene.build, rng)
        figure = dress(irregular(body, rng) if self.scene.irregular else body, rng, self.scene.outfit)
        return with_reflectors(figure, rng) if self.scene.straps else figure

    def _performance(self, middle_m: np.ndarray, rng: np.random.Generator) -> tuple[Script, list[np.ndarray]]:
        scene, performers = self.scene, []
        radius_m = 0.0 if scene.people < 2 else 0.45 + 0.11 * scene.people
        for i, spot_m in enumerate(middle_m + radius_m * circle(scene.people, rng.uniform(0, 7))):
            motion = scene.clips[i % len(scene.clips)] if scene.clips else scene.postures
            performers.append(
                Performer(self._figure(rng), motion, scene.frames / RATE_HZ, spot_m[:2], rng, scene.travel)
            )
        return lambda time_s: Moment([each.at(time_s) for each in performers], []), [p.darkness for p in performers]

    def _activity(self, middle_m: np.ndarray, rng: np.random.Generator) -> tuple[Script, list[np.ndarray]]:
        activity, seconds = ACTIVITIES[str(self.scene.activity)], self.scene.frames / RATE_HZ
        figures = [self._figure(rng) for _ in range(activity.people)]
        script = activity.start(figures, seconds, rng)
        heading = turn("z", rng.uniform(-1, 1) * {"corridor": 3, "arc": 40, "cluster": 100}.get(self.scene.layout, 180))
        darkness = [random_darkness(figure, rng) for figure in figures]
        return lambda time_s: script(time_s - seconds / 2).moved(heading, middle_m), darkness

    def _surfaces(self, moment: Moment, present: Sequence[int]) -> list[Surface]:
        people = [
            Surface(moment.people[i].posed()[0], moment.people[i].figure.faces, self._darkness[i]) for i in present
        ]
        return people + self._new_furniture + [plain_surface(thing) for thing in moment.things]

    def _in_view(self, joints_m: np.ndarray) -> bool:
        """Whether most joints are within two sensors' images and range."""
        watchers = sum(
            sensor.sees(joints_m) & (np.linalg.norm(joints_m - sensor.position_m, axis=1) < _USEFUL_RANGE_M)
            for sensor in self.rig.sensors
        )
        return bool(np.mean(watchers >= min(2, len(self.rig.sensors))) > 0.5)
