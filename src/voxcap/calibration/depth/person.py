"""Calibration with no board, from a person moving about in the middle.

The floor gives each sensor's tilt and height. Its heading is searched for: at the right one, the person's outlines
in two sensors fit each other in every frame. Joint ICP then settles all six freedoms.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.calibration.depth.depth_scene import DepthScene
from voxcap.calibration.depth.joint_icp import align, people_sample
from voxcap.calibration.depth.rig_check import Outlines, judge, require_people
from voxcap.calibration.depth.surfaces import OrientedPoints
from voxcap.calibration.floor import Plane, find_floor, find_planes, guess_up, level_from_world, stand_on_floor
from voxcap.calibration.poses import chain, invert, make_pose, transform, with_poses
from voxcap.calibration.result import Calibration
from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError
from voxcap.progress import progress

_HEADING_STEP_DEG = 12
_SKIN_TO_MIDDLE_M = 0.07
_ALONG_BODY = 0.7  # the cosine between a floor's normal and the long axis of someone who stands on it
_FEET_OUT_OF_VIEW_M = 1.0  # the highest over the floor that someone's lowest points in view may be
_Z = np.array([0, 0, 1.0])


def calibrate_from_person(rig: Rig, scenes: Sequence[DepthScene]) -> Calibration:
    """Place the sensors from nothing; the poses in `rig` are ignored. `scenes` are in the rig's order."""
    require_people(rig, scenes)
    surfaces = [OrientedPoints(scene) for scene in progress(scenes, "Fitting surfaces", unit="sensor")]
    outlines = Outlines(rig, scenes)
    levels = [level_from_world(_own_floor(*each), np.zeros(3)) for each in zip(rig.names, scenes, strict=True)]
    links = {}
    for a, b in progress(list(combinations(range(len(scenes)), 2)), "Matching outlines", unit="pair"):
        if outlines.probes_m[a].keys() & outlines.probes_m[b].keys():
            links[a, b] = _search_heading(outlines, a, b, levels)
    first_from_sensors = chain(len(scenes), links)
    if apart := [name for name, pose in zip(rig.names, first_from_sensors, strict=True) if pose is None]:
        raise VoxcapError(
            f"{', '.join(apart)} never saw the person at the same time as {rig.names[0]} or a sensor linked to it. "
            "Record someone walking about where all the sensors see them."
        )
    poses = align(surfaces, levels[0] @ np.array(first_from_sensors), range(1, len(scenes)))

    people = np.vstack([people_sample(surface, pose) for surface, pose in zip(surfaces, poses, strict=True)])
    floor = find_floor([scene.room_m for scene in scenes], poses, _Z)
    note = "The floor was found, and is at z = 0."
    if floor is None or not -0.3 < np.percentile(floor.heights_m(people), 0.5) < _FEET_OUT_OF_VIEW_M:
        up = guess_up(poses)
        floor = Plane(up, -float(np.percentile(people @ up, 0.2))) if up[2] > 0.9 else _floor_under([people], _Z)
        note = (
            "No floor is in view, so z = 0 is at the person's feet and may tilt by several degrees. "
            "Tilt a sensor down, or lay a board on the floor and run `voxcap calibrate origin`."
        )
    placed = with_poses(rig, stand_on_floor(poses, floor, np.median(people, axis=0)))
    return replace(judge(placed, scenes, surfaces, outlines), notes=(note,))


def _own_floor(name: str, scene: DepthScene) -> Plane:
    """The floor in one sensor's frame: the plane that the person stands on."""
    people = [points[::5] for points in scene.people_m.values()]
    guess = _floor_under(people, np.array([0, -1.0, 0]))
    standing_on = []
    for plane in sorted(find_planes(scene.room_m, np.zeros(3)), key=lambda plane: -plane.share):
        lowest_m = np.percentile([np.percentile(plane.heights_m(points), 1) for points in people], 25)
        feet_out_of_view = lowest_m < _FEET_OUT_OF_VIEW_M and abs(plane.normal @ guess.normal) > 0.95
        if lowest_m > -0.1 and (lowest_m < 0.25 or feet_out_of_view):
            standing_on.append((lowest_m > 0.25, plane))
    if standing_on:
        # They may come near a wall or a low ceiling, but only the floor is square to them and touches them.
        return min(standing_on, key=lambda each: (abs(each[1].normal @ guess.normal) < _ALONG_BODY, each[0]))[1]
    if guess.normal[1] > -0.5:
        raise VoxcapError(
            f"{name} sees no floor and the person is not upright in its image, so up is unknown. "
            "Tilt it down until it sees the floor round the person's feet, or use a board."
        )
    return guess


def _floor_under(people_m: Sequence[np.ndarray], roughly_up: np.ndarray) -> Plane:
    """The floor as told by a standing person's long axis and lowest points."""
    up = np.linalg.eigh(sum(np.cov(points.T) for points in people_m))[1][:, 2]
    up = up if up @ roughly_up > 0 else -up
    return Plane(up, -float(np.median([np.percentile(points @ up, 0.5) for points in people_m])))


def _search_heading(outlines: Outlines, a: int, b: int, levels: Sequence[np.ndarray]) -> tuple[float, np.ndarray]:
    """How clear the best heading is, and `a_from_b` at that heading."""
    shared = sorted(outlines.probes_m[a].keys() & outlines.probes_m[b].keys())
    middles_a, middles_b = (
        transform(levels[s], np.array([_middle(outlines.probes_m[s][number]) for number in shared])) for s in (a, b)
    )

    def attempt(heading_deg: float, scales_m: Sequence[float]) -> tuple[float, np.ndarray]:
        turn = Rotation.from_rotvec(np.radians(heading_deg) * _Z).as_matrix()
        shift = np.median(middles_a - middles_b @ turn.T, axis=0) * [1, 1, 0]
        a_from_b = invert(levels[a]) @ make_pose(turn, shift) @ levels[b]
        for scale_m in scales_m:
            turn = a_from_b[:3, :3]
            of_b, of_a = (
                outlines.violation(a, b, a_from_b, scale_m),
                outlines.violation(b, a, invert(a_from_b), scale_m),
            )
            # Stiff, because two sensors can always part their points until each lies behind the other's.
            stiffness = turn @ of_b.stiffness @ turn.T + of_a.stiffness + (1 + 0.02 * of_a.count) * np.eye(3)
            a_from_b[:3, 3] += 1.5 * np.linalg.solve(stiffness, turn @ of_b.pull - of_a.pull)
        count = of_a.count + of_b.count
        return (of_a.cost + of_b.cost) / count if count else 1.0, a_from_b

    headings = np.arange(0, 360, _HEADING_STEP_DEG)
    losses = np.array([attempt(float(heading), (0.12, 0.08, 0.04))[0] for heading in headings])
    best = headings[losses.argmin()]
    rival = losses[abs((headings - best + 180) % 360 - 180) > 40].min()
    attempts = [attempt(best + step, (0.12, 0.08, 0.05, 0.04)) for step in (-8, -4, 0, 4, 8)]
    return len(shared) * (rival + 0.01) / (losses.min() + 0.01), min(attempts, key=lambda each: each[0])[1]


def _middle(points_sensor_m: np.ndarray) -> np.ndarray:
    centre = np.average(points_sensor_m, axis=0, weights=points_sensor_m[:, 2] ** 2)  # by area, not by pixel
    return centre * (1 + _SKIN_TO_MIDDLE_M / np.linalg.norm(centre))
