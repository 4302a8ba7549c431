"""Filali and others' method from end to end: carve, label, grow a forest, run mean shift, and score.

usage: python examples/reproduce_the_paper.py TRAINING_TAKE... TEST_TAKE

Give three or more to train on. Each shows one person and holds a reference.csv, as those of `voxcap simulate` do.
"""

import sys
from functools import partial

import numpy as np
from sklearn.model_selection import GroupKFold, cross_validate

import voxcap

*training, test = map(voxcap.open_take, sys.argv[1:])
features = partial(voxcap.occupancy, offsets_cm=voxcap.random_offsets(1500, range_cm=70))

# Carve up to 50 frames of each take, and label a sample of the voxels from the true joints.
answers, parts, groups = [], [], []
for number, take in enumerate(training):
    [truth] = voxcap.read_motion(take.folder / "reference.csv")
    for row in range(0, len(truth), 1 + (len(truth) - 1) // 50):
        frame = abs(take.times_s - truth.times_s[row]).argmin()
        body = voxcap.carve(take, frame, truth.positions_m[row])
        voxels = voxcap.sample_voxels(body, 600, seed=row)
        answers.append(features(body, voxels))
        parts.append(voxcap.label_voxels(body, truth.positions_m[row], voxels))
        groups.append(np.full(len(voxels), number))

# Three trees of 5-offset features. Three folds by take, of which the best is kept.
folds = cross_validate(
    voxcap.PartForest(3, max_depth=50, max_features=1500, random_state=0),
    np.concatenate(answers),
    np.concatenate(parts),
    groups=np.concatenate(groups),
    cv=GroupKFold(3),
    return_estimator=True,
)
forest = folds["estimator"][folds["test_score"].argmax()]
print("Voxels labelled rightly in each fold:", *folds["test_score"].round(2))

# Raw tracking is the forest and mean shift alone, frame by frame. Any classifier could stand here.
frames = voxcap.track_take(test, model=voxcap.with_classifier(forest, features), raw=True)
motions = voxcap.motions_from(skeleton for frame in frames for skeleton in frame)
scores = voxcap.score_motion(motions, voxcap.read_motion(test.folder / "reference.csv"))
for joint, score in scores["joints"].items():
    print(f"{joint:<15}{score['ap_10cm']:.2f}")
print(f"mAP at 10 cm: {scores['map_10cm']:.3f}")
