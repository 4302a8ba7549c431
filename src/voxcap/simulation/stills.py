"""Single instants of random people in random poses: what models are trained on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import Figure, random_body
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.motion.joints import JOINTS
from voxcap.simulation import postures
from voxcap.simulation.activities import ACTIVITIES
from voxcap.simulation.builds import irregular
from voxcap.simulation.clothes import dress, with_reflectors
from voxcap.simulation.placement import Moment, Placement
from voxcap.simulation.render import Surface
from voxcap.simulation.rooms import piece_of_room
from voxcap.simulation.sensors import middle_of, random_rig
from voxcap.simulation.solids import Mesh, box, joined, points_on, random_furniture
from voxcap.simulation.studio import Studio, plain_surface, random_darkness

_POSES_PER_FIGURE = 4
_RECORDED_SHARE = 0.5
_POSTURE_WEIGHTS = {"standing": 3.5, "reaching": 2, "one leg": 2.5, "knee across": 2, "sitting": 1.5, "anything": 2}
# How often each thing is drawn. Most stills stay ordinary, so that the hard ones cost those no accuracy.
_SENSOR_KINDS = {"tof": 0.4, "multipath": 0.22, "stereo": 0.17, "rippled": 0.07, "stepped": 0.14}
_LAYOUTS = {"ring": 0.62, "arc": 0.09, "ceiling": 0.09, "corridor": 0.09, "cluster": 0.11}
_OUTFITS = {"any": 0.88, "skirt": 0.08, "coat": 0.04}
_SCENES = {"alone": 0.62, "furniture": 0.04, "neighbour": 0.03, "activity": 0.24, "nobody": 0.07}
_ACTIVITY_WEIGHTS = {
    "wheelchair": 3.5,
    "chair": 2,
    "side-by-side": 1.5,
    "walk-through": 0,
    "visitors": 0,
    "walk": 3,
    "stand": 0,
    "hyperextend": 0.3,
}
_WITH_THINGS = ("chair", "couch", "table", "wheelchair", "walking-frame", "treadmill")
_CRAMPED, _DARK_FLOOR, _STRAPS, _SENSORS_MISSING, _AT_THE_EDGE = 0.1, 0.15, 0.06, 0.17, 0.08
_FOREIGN_POINTS = 4000


class Still(NamedTuple):
    """One shot of one person.

    Attributes:
        joints_m: (20, 3); NaN if the shot shows nobody.
        skin_m: (V, 3) points on the person and their clothes.
        foreign_m: (N, 3) points on the things and the neighbour beside them; there may be none.
    """

    frames: FrameSet
    joints_m: np.ndarray
    skin_m: np.ndarray
    foreign_m: np.ndarray
    has_neighbour: bool


class Stills(NamedTuple):
    """One room."""

    rig: Rig
    background: dict[str, list[np.ndarray]]
    shots: Iterator[Still]


def random_stills(count: int, recorded_poses: np.ndarray, rng: np.random.Generator, rig: Rig | None = None) -> Stills:
    """`count` shots by one random rig, or by the given one. `recorded_poses` may be empty."""
    kind, layout = _pick(_SENSOR_KINDS, rng), _pick(_LAYOUTS, rng)
    close = rig is None and layout == "ring" and rng.random() < 0.18
    rig = rig or random_rig(rng.choice([3, 4, 5, 6, 8], p=[0.47, 0.38, 0.06, 0.04, 0.05]), kind, rng, close, layout)
    cramped, dark_floor = rng.random(2) < [_CRAMPED, _DARK_FLOOR]
    studio = Studio(rig, kind, rng, rng.uniform(0.002, 0.014), cramped=cramped, dark_floor=dark_floor)
    empty_room, masks = studio.empty_room(3, rng), rng.random() < (0.6 if close else 0.1)
    middle_m = middle_of(rig)

    def shots() -> Iterator[Still]:
        figures = [_random_figure(rng)]
        for index in range(count):
            if index % _POSES_PER_FIGURE == 0:
                figures = [_random_figure(rng), figures[0]]
            moment = _random_moment(figures, recorded_poses, rng)
            spot_m = middle_m + np.array([*rng.normal(0, 0.1 if close else 0.3, 2), 0])
            if rng.random() < _AT_THE_EDGE and not cramped:
                spot_m = _partly_seen_spot(studio.rig, spot_m, rng)
            still = shoot(moment.moved(arm.turn("z", rng.uniform(0, 360)), spot_m), index / 30)
            if rng.random() < _SENSORS_MISSING:
                working = rng.permutation(studio.rig.names)[: rng.choice([1, 1, 2])]
                frames = replace(still.frames, depth={name: still.frames.depth[name] for name in working})
                still = still._replace(frames=frames)
            yield still

    def shoot(moment: Moment, time_s: float) -> Still:
        posed, surfaces = [person.posed() for person in moment.people], []
        for person, (vertices_m, _) in zip(moment.people, posed, strict=True):
            surfaces.append(Surface(vertices_m, person.figure.faces, random_darkness(person.figure, rng)))
        surfaces += map(plain_surface, moment.things)
        frames, nothing = studio.shoot(surfaces, time_s, rng, masks, empty_room), np.empty((0, 3))
        if not posed:
            return Still(frames, np.full((len(JOINTS), 3), np.nan), nothing, nothing, False)
        foreign = [(surface.vertices_m, surface.faces) for surface in surfaces[1:]]
        foreign_m = points_on(joined(foreign), _FOREIGN_POINTS, rng) if foreign else nothing
        return Still(frames, posed[0][1], posed[0][0], foreign_m, len(posed) > 1)

    no_empty_room = masks or rng.random() < (0.6 if cramped or dark_floor else 0.15)
    return Stills(studio.rig, {} if no_empty_room else empty_room, shots())


def random_pose(figure: Figure, recorded_poses: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A recorded or generated pose, sometimes with another's arms or with hands on the body."""
    weights = np.array([_POSTURE_WEIGHTS.get(name, 1.0) for name in postures.POSTURES])

    def draw() -> np.ndarray:
        if len(recorded_poses) and rng.random() < _RECORDED_SHARE:
            pose = recorded_poses[rng.integers(len(recorded_poses))].copy()
        else:
            pose = postures.random_posture(rng.choice(list(postures.POSTURES), p=weights / weights.sum()), rng)
        return arm.mirrored(pose) if rng.random() < 0.5 else pose

    for _ in range(20):
        pose = draw()
        if rng.random() < 0.2:
            arms = arm.both_sides(arm.UPPER_ARM, arm.FOREARM)
            pose[arms] = draw()[arms]
        if rng.random() < 0.15:
            postures.rest_hands(pose, figure, rng)
        postures.follow_with_clavicles(pose, rng.uniform(0, 1.2))
        pose = pose @ postures.random_manner(rng)
        if not postures.passes_through_itself(figure.posed_landmarks(pose), figure.height_m):
            break
    return pose


def _pick(weights: Mapping[str, float], rng: np.random.Generator) -> str:
    shares = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def _random_figure(rng: np.random.Generator) -> Figure:
    body = random_body(rng)
    figure = dress(irregular(body, rng) if rng.random() < 0.5 else body, rng, _pick(_OUTFITS, rng))
    return with_reflectors(figure, rng) if rng.random() < _STRAPS else figure


def _partly_seen_spot(rig: Rig, start_m: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Somewhere on the outer half of a walk from `start_m` to where fewer than two sensors see a person's waist."""
    spots_m = start_m + np.arange(0, 3, 0.1)[:, None] * arm.turn("z", rng.uniform(0, 360))[:, 0]
    watchers = sum(sensor.sees(spots_m + np.array([0, 0, 1.0])) for sensor in rig.sensors)
    clear = np.min([np.linalg.norm((spots_m - sensor.position_m)[:, :2], axis=1) for sensor in rig.sensors], 0) > 0.8
    steps = int(np.cumprod(clear & (np.asarray(watchers) >= 2)).sum())
    return spots_m[int(steps * rng.uniform(0.5, 1))]


def _random_moment(figures: Sequence[Figure], recorded_poses: np.ndarray, rng: np.random.Generator) -> Moment:
    """Its first person, if it has any, is at the origin."""
    scene = _pick(_SCENES, rng)
    if scene == "nobody":
        return Moment([], _lifeless_things(figures, rng))
    if scene == "activity":
        return _during(_pick({name: _ACTIVITY_WEIGHTS.get(name, 1) for name in ACTIVITIES}, rng), figures, rng)
    person, vertices_m = _on_the_floor(figures[0], recorded_poses, rng)
    if scene == "alone":
        return Moment([person], [])
    way = arm.turn("z", rng.uniform(0, 360))
    edge_m = np.percentile(vertices_m @ way[:, 0], 90)
    if scene == "neighbour":
        neighbour, vertices_m = _on_the_floor(figures[1], recorded_poses, rng)
        away_m = edge_m - np.percentile(vertices_m[:, 0], 10)
        return Moment([person, neighbour.moved(way, away_m * way[:, 0])], [])
    if 0.3 < person.pelvis_m[2] < 0.7:  # a seat
        size_m = np.array([*rng.uniform(0.3, 0.55, 2), person.pelvis_m[2] - 0.1])
        return Moment(
            [person], Moment([], [box(size_m * [0, 0, 0.5], size_m)]).moved(way, person.pelvis_m * [1, 1, 0]).things
        )
    furniture = random_furniture(rng)
    return Moment([person], Moment([], [furniture]).moved(way, (edge_m - furniture[0][:, 0].min()) * way[:, 0]).things)


def _on_the_floor(figure: Figure, recorded_poses: np.ndarray, rng: np.random.Generator) -> tuple[Placement, np.ndarray]:
    """Someone in a random pose at the origin, now and then in mid-air, and their vertices."""
    pose = random_pose(figure, recorded_poses, rng)
    vertices_m, joints_m = figure.posed(pose)
    lift_m = -vertices_m[:, 2].min() + rng.uniform(-0.03, 0.02) + (rng.random() < 0.15) * rng.uniform(0, 0.25)
    pelvis_m = np.array([*-joints_m[:, :2].mean(axis=0), lift_m])
    return Placement(figure, pose, pelvis_m), vertices_m + pelvis_m


def _during(name: str, figures: Sequence[Figure], rng: np.random.Generator) -> Moment:
    activity = ACTIVITIES[name]
    order = rng.permutation(activity.people)  # the first figure takes either role
    people, things = activity.start([figures[i] for i in order], 2.0, rng)(rng.uniform(-2.4, 2.4))
    people = [people[i] for i in order]
    return Moment(people, things).moved(np.eye(3), people[0].pelvis_m * [-1, -1, 0])


def _lifeless_things(figures: Sequence[Figure], rng: np.random.Generator) -> list[Mesh]:
    kind = rng.choice(["furniture", "equipment", "room"], p=[0.45, 0.2, 0.35])
    if kind == "equipment":
        return _during(rng.choice(_WITH_THINGS), figures, rng).things
    return [random_furniture(rng) if kind == "furniture" else piece_of_room(rng)]
