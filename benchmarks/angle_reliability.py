"""How much of a true change each angle shows from depth, and how far it differs between rigs. All simulated.

usage: python benchmarks/angle_reliability.py [--people N] [--write]

Each person walks four times in the same clothes, before four rigs: twice alike, then with every joint offset one way,
then the other way. The first two give the noise, and the last two the share of a change. With --write, the figures
replace those by which Voxcap marks angles and changes, and the tables in docs/angles.md and docs/gait.md. Run it after
a change to the fit. It takes about half a minute a person.
"""

import argparse
import json
import re
import tempfile
from collections import defaultdict
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import voxcap
from voxcap.analysis.gait.measures import MEASURES
from voxcap.body import armature as arm
from voxcap.motion.angles.joint_angles import ANGLES_AS_SHOWN, SIDES, angles_of, wrapped_deg
from voxcap.motion.angles.progression import direction_of_progression
from voxcap.motion.angles.reliability import RELIABILITY_FILE, AngleReliability
from voxcap.motion.angles.segments import body_segments
from voxcap.simulation.movements import Gait, Walk
from voxcap.simulation.placement import Moment
from voxcap.simulation.takes import BONES_FILE, RATE_HZ, Scene, SimulatedTake

DOCS = Path(__file__).parents[1] / "docs"
FIRST_SEED = 9100
FRAMES = 120
OFFSET_FRAMES = 90
RAISED_ARM_DEG = 30  # lower than this, an arm's plane of elevation is too ill defined to score
# Degrees about each bone's x, y and z in the T-pose. The pelvis turns under the trunk and over the legs.
OFFSETS_DEG = {
    arm.PELVIS: (7, 5, 7),
    arm.THORAX: (8, 6, 8),
    arm.HEAD: (10, 8, 12),
    arm.UPPER_ARM: (15, 10, 12),
    arm.FOREARM: (20, 0, 12),
    arm.THIGH: (5, 3, 10),
    arm.SHIN: (8, 7, 0),
    arm.FOOT: (8, 8, 6),
}


class OffsetWalk(SimulatedTake):
    """One of a person's walks. `direction` is 1 or -1 for their offsets, or 0 for none."""

    def __init__(self, person, rig_number, direction):
        self._person = person
        self._direction = direction
        scene = Scene(
            activity="walk",
            frames=OFFSET_FRAMES if direction else FRAMES,
            build="adult",
            outfit="trousers",
            irregular=True,
            seed=FIRST_SEED + 10 * person + rig_number,
        )
        super().__init__(scene)

    def _activity(self, middle_m, rng):
        own = np.random.default_rng([FIRST_SEED, self._person])
        figure = self._figure(own)
        walk = Walk(figure, Gait(speed_m_s=own.uniform(0.6, 0.75), stride_s=own.uniform(1.05, 1.2)), own)
        offsets = random_offsets(own, self._direction)
        arms_out_deg = 10 if self._person % 2 else 35
        heading = arm.turn("z", rng.uniform(-180, 180))

        def script(time_s):
            placed = walk.at(time_s - self.scene.frames / RATE_HZ / 2)
            for side in arm.SIDES:
                raised = arm.on_side(side, arm.turn("y", -arms_out_deg))
                placed.pose[arm.UPPER_ARM + side] = raised @ placed.pose[arm.UPPER_ARM + side]
            if self._direction:
                placed.pose = placed.pose @ offsets
                for child in (arm.LUMBAR, *arm.both_sides(arm.THIGH)):
                    placed.pose[child] = offsets[arm.PELVIS].T @ placed.pose[child]
                placed.pelvis_m[2] -= placed.posed()[0][:, 2].min()
            return Moment([placed], []).moved(heading, middle_m)

        return script, [np.zeros(len(figure.vertices_m))]  # nothing that they wear is too dark to read


def random_offsets(rng, direction):
    """(22, 3, 3) with a random sign for each turn of each bone."""
    turns_deg = np.zeros((len(arm.BONES), 3))
    for bone, sizes_deg in OFFSETS_DEG.items():
        for side in arm.SIDES if bone >= arm.CLAVICLE else (0,):
            turns_deg[bone + side] = rng.choice([-1, 1], 3) * sizes_deg
    # The spine bends back against the pelvis's turn, and its own offset must not undo that.
    turns_deg[arm.THORAX] = -np.sign(turns_deg[arm.PELVIS]) * OFFSETS_DEG[arm.THORAX]
    for side in arm.SIDES:
        # A knee that falls in has its foot set out, or the legs would cross.
        turns_deg[arm.SHIN + side, 1] = -np.sign(turns_deg[arm.THIGH + side, 1]) * OFFSETS_DEG[arm.SHIN][1]
    return Rotation.from_rotvec(direction * turns_deg, degrees=True).as_matrix()


def track(take):
    """The tracked motion, and its angles and the true ones, each by name as (frames,) degrees."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "take")
        take.write(folder)
        (truth,) = voxcap.read_motion(folder / BONES_FILE)
        motion = max(voxcap.motions_from(chain.from_iterable(voxcap.track_take(voxcap.open_take(folder)))), key=len)
    forward = direction_of_progression(truth.times_s, truth.positions_m)
    # The lab convention, so that the noise includes that of the fitted body's landmarks.
    true = angles_of(truth, body_segments(truth, np.ones(len(voxcap.JOINTS), bool), "lab"), forward).degrees
    found = voxcap.joint_angles(motion, convention="lab").degrees
    measured = {}
    for name in true:
        measured[name] = np.full(take.scene.frames, np.nan)
        measured[name][motion.frames] = found[name]
        true[name] = np.interp(np.arange(take.scene.frames), truth.frames, true[name], np.nan, np.nan)
    for side in SIDES:
        measured[f"{side}_shoulder_elevation_plane"][true[f"{side}_shoulder_elevation"] < RAISED_ARM_DEG] = np.nan
    return motion, measured, true


def gait_means(motion):
    gait = voxcap.measure_gait(motion)
    means = {name: [side[name].mean() for side in (gait.left, gait.right)] for name in MEASURES}
    return {"speed_m_s": [gait.speed_m_s], "cadence_per_min": [gait.cadence_per_min], **means}


def measure(people):
    differences = defaultdict(list)
    changes = defaultdict(list)
    for person in range(people):
        walks = (OffsetWalk(person, number, direction) for number, direction in enumerate((0, 0, 1, -1)))
        (first, one, _), (second, other, _), (_, plus, true_plus), (_, minus, true_minus) = map(track, walks)
        for name in ANGLES_AS_SHOWN:
            angle = name.removeprefix("left_").removeprefix("right_")
            differences[angle] += wrapped_deg(one[name] - other[name]).tolist()
            pairs = wrapped_deg(np.array([true_plus[name] - true_minus[name], plus[name] - minus[name]]))
            if (known := np.isfinite(pairs).all(0)).any():
                changes[angle].append(pairs[:, known].mean(1))
        again = gait_means(second)
        for name, means in gait_means(first).items():
            differences[name] += np.subtract(means, again[name]).tolist()
        print(f"Person {person + 1} of {people} is done.", flush=True)
    noise = {name: float(np.sqrt(np.nanmean(np.square(values)) / 2)) for name, values in differences.items()}
    angles = {}
    for angle in dict.fromkeys(name.removeprefix("left_").removeprefix("right_") for name in ANGLES_AS_SHOWN):
        if not changes[angle] or np.isnan(noise[angle]):
            raise SystemExit(f"The tracker never gave {angle}, so it has no figures.")
        true, measured = np.transpose(changes[angle])
        angles[angle] = {"share": round(true @ measured / (true @ true), 2), "noise_deg": round(noise.pop(angle), 1)}
    return {"people": people, "angles": angles, "measures": {name: float(f"{sd:.2g}") for name, sd in noise.items()}}


def tables(figures):
    """Each page's table."""
    people = f"{figures['people']} simulated {'person' if figures['people'] == 1 else 'people'}"
    angles = [f"| Angle, in {people} | Share of a true change | Noise, degrees | Marked |", "|---|---|---|---|"]
    for name, own in figures["angles"].items():
        mark = "" if AngleReliability(**own).passes else "unreliable"
        angles.append(f"| `{name}` | {own['share']:.0%} | {own['noise_deg']:.1f} | {mark} |")
    measures = [f"| Measure, in {people} | Noise, in its own unit |", "|---|---|"]
    measures += [f"| `{name}` | {sd:g} |" for name, sd in figures["measures"].items()]
    return {"angles.md": "\n".join(angles), "gait.md": "\n".join(measures)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--people", type=int, default=6)
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    figures = measure(args.people)
    print(*tables(figures).values(), sep="\n\n")
    if args.write:
        Path(str(RELIABILITY_FILE)).write_text(json.dumps(figures, indent=1, allow_nan=False) + "\n")
        for page, table in tables(figures).items():
            before = (DOCS / page).read_text(encoding="utf-8")
            after = re.sub(r"(?s)(?<=<!-- reliability -->\n).*(?=<!-- /reliability -->)", f"\n{table}\n\n", before)
            (DOCS / page).write_text(after, encoding="utf-8")
