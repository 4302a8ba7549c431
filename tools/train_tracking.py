"""Fit the verdict on "is this a person?" and the joints' confidence, on simulated scenes.

    python tools/train_tracking.py WORK [--scenes 800] [--model FILE] [--jobs 2]

Each scene is searched and followed for a moment, and its features go to a file in WORK, so a run that was stopped goes
on from there. The result replaces `tracking/weights.json`. What is fitted with a body depends on the weights that were
there before, which only decide what is too hopeless to be worth it.
"""

import argparse
import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit
from sklearn.metrics import log_loss
from sklearn.model_selection import GroupKFold

from voxcap import load_model
from voxcap.body import armature as arm
from voxcap.files import write_text
from voxcap.motion import joints as j
from voxcap.simulation.activities import ACTIVITIES
from voxcap.simulation.clothes import REFLECTOR
from voxcap.simulation.postures import POSTURES
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking import confidence
from voxcap.tracking.detect import verdict
from voxcap.tracking.detect.search import Search
from voxcap.tracking.frame import anchor_balls
from voxcap.tracking.frame_stream import FrameStream
from voxcap.tracking.logistic import WEIGHTS_FILE, LogisticModel
from voxcap.tracking.track import Track

FIRST_SEED = 500_000  # no validation take has such a seed
LOST_ARM_SCENES = 40  # with the seeds just before it
EARLIER_FRAMES = 12  # between the frame that movement is judged against and the first that is searched
FOLLOWED_FRAMES = range(2, 13, 2)
WITH_THINGS = ("chair", "couch", "wheelchair", "walking-frame", "crutches", "box", "treadmill")
# The way in which each feature may count. Real depth errs otherwise than simulated depth, and a weight of the wrong
# sign, fitted to a quirk of the simulator, would then count against real people.
FOR = {
    *("forest_log_odds", "vote_agreement", "has_masks", "knows_room", "one_sidedness", "movement"),
    *("masks_if_whole", "room_if_whole", "forests_if_all_round", "forests_if_in_favour"),
    *("movement_if_whole", "skin_if_all_round", "is_first_frame"),
    *("matched_skin", "matched_head", "matched_arms", "matched_legs"),
    *("strength", "parent_strength", "child_strength", "mean_strength", "recent_strength"),
    *("seen", "mean_seen", "clearness", "frontness"),
}
EITHER_WAY = {"skin_in_view", "is_head", "is_elbow", "is_hand", "is_knee", "is_foot"}
NEW_FURNITURE_COUNTS = 0.2  # these scenes bring in five pieces after the empty room, where a real day brings one
PENALTY = 1.0  # on the squares of the weights of standardised features


class WithoutForearm(SimulatedTake):
    """In even seeds the left forearm is not there, and in odd ones the whole arm gives no depth."""

    def _figure(self, rng):
        figure = super()._figure(rng)
        is_lost = figure.weights[:, arm.FOREARM : arm.FINGERS + 1].sum(axis=1) > 0.5
        if self.scene.seed % 2:
            is_lost |= figure.weights[:, arm.UPPER_ARM] > 0.9
            return replace(figure, materials=np.where(is_lost, REFLECTOR, figure.materials))
        return replace(figure, faces=figure.faces[~is_lost[figure.faces].all(axis=1)])


def pick(rng, **shares):
    return str(rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values())))


def random_scene(seed):
    """A scene, and the people who are present in it: None for all."""
    if seed < FIRST_SEED:
        return Scene(frames=90, seed=seed, sensors=3 + seed % 3 // 2, irregular=True), None
    rng = np.random.default_rng(seed)
    kind = pick(rng, posture=25, activity=30, furniture=33, things=12)
    foreground = pick(rng, background=4, masks=1.5 * (kind in ("posture", "activity")), none=5)
    sensors = int(rng.choice([1, 2, 3, 4], p=[0.27, 0.08, 0.37, 0.28]))
    scene = Scene(
        frames=90,
        seed=seed,
        sensors=sensors,
        sensor_kind=pick(rng, tof=3, multipath=2, stereo=2, rippled=0.7, stepped=2.5),
        layout=pick(rng, ring=6, arc=1, cluster=1.2, corridor=0.8, ceiling=0.6),
        foreground=foreground,
        furniture=int(rng.integers(3)) * (foreground == "none"),
        outfit=pick(rng, any=8, coat=1, skirt=1),
        irregular=True,
        straps=rng.random() < 0.05,
        cramped=rng.random() < 0.15,
        dark_floor=rng.random() < 0.15,
    )
    if kind == "posture":
        is_upright = rng.random() < 0.5
        return scene if is_upright else replace(scene, postures=tuple(rng.choice(list(POSTURES), 2))), None
    if kind == "activity":
        return replace(scene, activity=str(rng.choice([name for name in ACTIVITIES if name != "visitors"]))), None
    if kind == "things":
        return replace(scene, activity=str(rng.choice(WITH_THINGS))), []
    return replace(scene, people=0, furniture=5, new_furniture=True), None


def whose(centres_m, truth):
    """The number of the person whom these cells are, -1 for a thing or a scrap of someone, or None if unclear."""
    best = -1
    cells = KDTree(centres_m)
    for person in truth:
        share = (KDTree(anchor_balls(person.positions_m)[:, :3]).query(centres_m)[0] < 0.2).mean()
        covered = (cells.query(person.positions_m)[0] < 0.18).mean()
        if share > 0.35 and covered > 0.65:
            return person.person
        if share > 0.15 and covered > 0.4:
            best = None
    return best


def searched(frame, known, truth, rows):
    """Add the examples of one search to `rows`. Returns a track for each body that it fitted, with its `whose`."""
    segments = frame.unclaimed(known)
    search = Search(frame, segments, known, raw=False)
    for group in segments.unclaimed:
        search.people_in(group)
    tracks = {}
    for each in search.judged:
        if (person := whose(segments.volume.centres_m(each.cells), truth)) is not None:
            before_fit = verdict.scene_features(frame.views, bool(each.features["is_piece"]))
            rows["forests"].append(before_fit | verdict.forest_features(each.hypothesis) | {"label": person >= 0})
            if each.rivals:
                tracks[Track(each.rivals, each.features)] = person
    return tracks


def collect(path, seed, model_file):
    """Write one scene's examples, each a row of features with a label."""
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    scene, present = random_scene(seed)
    take = (WithoutForearm if seed < FIRST_SEED else SimulatedTake)(scene)
    stream = FrameStream(take.rig, take.background, load_model(model_file))
    first = EARLIER_FRAMES + seed % 50
    earlier = stream.next(take.shot(first - EARLIER_FRAMES, present)[0])
    frames, truth = take.shot(first, present)
    frame = stream.next(frames)
    rows = {"forests": [], "person": [], "joint": []}
    tracks = {}
    # Someone whom the truth leaves out, as being at the edge of the view, is no thing either.
    if frame and earlier and (present == [] or len(truth) >= scene.people):
        tracks = searched(frame, [], truth, rows)
        if known := {person: track.centres for track, person in tracks.items() if person >= 0}:
            # What people leave over, such as a wheelchair, is searched too.
            untracked = [each for each in truth if each.person not in known]
            tracks |= searched(frame, list(known.values()), untracked, rows)
    for step in (0, *FOLLOWED_FRAMES) if tracks else ():
        if step:
            frames, truth = take.shot(first + step, present)
            if not (frame := stream.next(frames)):
                break
            frame.earlier = earlier.observation.grids
        for track, person in tracks.items():
            if step and track.is_followed:
                others = [other for other, own in tracks.items() if own not in (person, -1) and other.is_followed]
                track.fit(frame.observation, [other.centres for other in others])
                track.review(frame, [other.last.joints_m for other in others], may_check=True)
                if track.is_followed and track.is_due_to_learn:
                    track.learn()
            if track.last.time_s == frame.time_s:
                add_examples(rows, track, person >= 0, truth, step)
        if not any(track.is_followed for track in tracks):
            break
    if seed < FIRST_SEED and seed % 2 == 0:
        for row in rows["joint"]:
            row["label"][[j.LEFT_WRIST, j.LEFT_HAND]] = False
    write_text(path, json.dumps(rows, default=lambda value: value.tolist()))


def add_examples(rows, track, is_person, truth, step):
    if step in (0, FOLLOWED_FRAMES[2], FOLLOWED_FRAMES[-1]):
        rows["person"].append(track.features | {"label": is_person})
    if is_person and truth and track.was_confirmed:
        errors_m = min((np.linalg.norm(track.last.joints_m - each.positions_m, axis=1) for each in truth), key=np.sum)
        features = confidence.joint_features(track.leader.follower, track.leader.frontness, track.dispute)
        rows["joint"].append(features | {"label": errors_m < 0.1})


def table(files, kind):
    """The features' names, their values (N, F), the labels (N,) and each example's scene (N,)."""
    rows = [(index, row) for index, file in enumerate(files) for row in json.loads(file.read_text())[kind]]
    with_products = confidence.with_products if kind == "joint" else verdict.with_products
    rows = [(index, with_products({name: np.array(value) for name, value in row.items()})) for index, row in rows]
    names = [name for name in rows[0][1] if name != "label"]
    blocks = [
        np.column_stack(np.broadcast_arrays(*(np.atleast_1d(row[name]) for name in (*names, "label")), index))
        for index, row in rows
    ]
    whole = np.vstack(blocks).astype(float)
    return names, whole[:, :-2], whole[:, -2] > 0, whole[:, -1]


def fitted(names, values, labels):
    """A penalised logistic regression whose weights have the allowed signs, which scikit-learn's cannot be told."""
    usual = values[labels].mean(axis=0)
    spreads = values.std(axis=0) + 1e-6
    inputs = np.column_stack([(values - usual) / spreads, np.ones(len(values))])
    counts = np.ones(len(labels))
    if "room_if_whole" in names:
        counts[~labels & (values[:, names.index("room_if_whole")] > 0)] = NEW_FURNITURE_COUNTS
    penalties = np.append(np.full(len(names), PENALTY), 0)

    def loss(weights):
        log_odds = inputs @ weights
        total = counts @ np.logaddexp(0, np.where(labels, -log_odds, log_odds)) + penalties @ weights**2 / 2
        return total, inputs.T @ (counts * (expit(log_odds) - labels)) + penalties * weights

    bounds = [(None, None) if name in EITHER_WAY else (0, None) if name in FOR else (None, 0) for name in names]
    weights = minimize(loss, np.zeros(len(penalties)), jac=True, bounds=[*bounds, (None, None)]).x
    return LogisticModel(
        dict(zip(names, (weights[:-1] / spreads).round(4).tolist(), strict=True)),
        dict(zip(names, usual.round(4).tolist(), strict=True)),
        round(float(weights[-1]), 4),
    )


def report(kind, names, values, labels, scenes):
    """Print how a model does on scenes that it was not fitted to."""
    log_odds = np.empty(len(labels))
    for train, test in GroupKFold(5).split(values, labels, scenes):
        model = fitted(names, values[train], labels[train])
        log_odds[test] = model.log_odds(dict(zip(names, values[test].T, strict=True)))
    print(f"{kind}: {labels.sum()} right and {(~labels).sum()} wrong, log loss {log_loss(labels, expit(log_odds)):.4f}")
    for level in (verdict.REFUTED, 0, verdict.CONFIRMED):
        right, wrong = ((log_odds[each] > level).mean() for each in (labels, ~labels))
        print(f"  above log odds {level:+.1f}: {right:.2%} of the right, {wrong:.2%} of the wrong")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--scenes", type=int, default=800)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    seeds = range(FIRST_SEED - LOST_ARM_SCENES, FIRST_SEED + args.scenes)
    files = {seed: args.work / f"{seed}.json" for seed in seeds}
    jobs = [delayed(collect)(file, seed, args.model) for seed, file in files.items() if not file.exists()]
    Parallel(args.jobs, verbose=1)(jobs)
    models = {}
    for kind in ("forests", "person", "joint"):
        names, values, labels, scenes = table(list(files.values()), kind)
        report(kind, names, values, labels, scenes)
        models[kind] = fitted(names, values, labels)._asdict()
    write_text(WEIGHTS_FILE, json.dumps(models, indent=1) + "\n")


if __name__ == "__main__":
    main()
