import numpy as np
import pytest
from analysis.puppet import BOW, KICK, clip, elsewhere, motion, perform, walk, without
from scipy.spatial.transform import Rotation

from voxcap.analysis.gait import selection as gait_selection
from voxcap.analysis.gait.cycles import GAIT_JOINTS, SAMPLES, Walk, walk_clip
from voxcap.analysis.gait.gallery import Gallery, Identifier
from voxcap.analysis.gait.matching import DISTANCES, joint_matrices, joint_weights, vote, walk_distance
from voxcap.analysis.gait.selection import METHODS, Selector, best_step, paper_tables, split_walks
from voxcap.errors import VoxcapError
from voxcap.motion.joints import JOINT_INDEX

STYLES = {"swings": (35, 10, 0), "bends": (15, 60, 0), "stoops": (15, 10, 18)}


def gallery_of(styles, count=3):
    return Gallery(
        {
            name: [clip(walk(style, 10 * at + seed, period=32 + seed)) for seed in range(count)]
            for at, (name, style) in enumerate(styles.items())
        }
    )


@pytest.fixture(scope="module")
def gallery():
    return gallery_of(STYLES)


@pytest.mark.parametrize(
    ("phase", "frames", "cycles"), [(0, 140, 6), (0.5, 140, 6), (0, 55, 1), (0.87, 46, 1), (0.37, 46, 1)]
)
def test_a_cycle_is_two_steps_and_starts_with_the_left_foot_ahead(phase, frames, cycles):
    found = Walk.from_clip(clip(walk(STYLES["swings"], frames=frames, phase=phase)))
    assert found.cycle_count == cycles
    flexion_deg = np.degrees(found.euler_rad[:, GAIT_JOINTS.index("left_hip"), 0])
    assert flexion_deg == pytest.approx(-21 * np.cos(2 * np.pi * np.arange(SAMPLES) / SAMPLES), abs=5)


@pytest.mark.parametrize("movement", [BOW, KICK, {"left_hip": (0, -30, 0), "right_hip": (0, 30, 0)}])
def test_exercises_have_no_gait_cycle(movement):
    with pytest.raises(VoxcapError, match=r"a\.csv has no gait cycle"):
        Walk.from_clip(clip(np.concatenate([perform(movement, seed, 30) for seed in range(4)]), "a.csv"))


def test_the_four_distances_match_their_definitions():
    first, second = (Walk.from_clip(clip(walk(style))) for style in list(STYLES.values())[:2])
    joint = GAIT_JOINTS.index("left_elbow")
    p, q = (
        Rotation.from_quat(np.roll(each, -1)) for each in (first.quaternions[3, joint], second.quaternions[9, joint])
    )
    angles, half = p.as_euler("XYZ") - q.as_euler("XYZ"), (p.inv() * q).magnitude() / 2
    expected = [np.linalg.norm(angles), np.abs(angles).sum(), half / np.pi, (1 - np.cos(half)) / 2]
    assert [joint_matrices(first, second, each)[joint, 3, 9] for each in DISTANCES] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("k", [1, 3])
def test_people_are_identified_at_any_place_heading_and_pace(gallery, distance, k):
    identifier = Identifier(gallery, distance=distance, k=k)
    for seed, (name, style) in enumerate(STYLES.items()):
        positions_m = walk(style, 99, period=40, phase=0.3 * seed)
        found = identifier.identify(clip(elsewhere(positions_m, seed)))
        assert (found.person, found.margin > 0.3) == (name, True)
        assert found.distance == pytest.approx(identifier.identify(clip(positions_m)).distance, rel=1e-3)


def test_a_stranger_is_unknown_only_when_asked(gallery):
    stranger, wary = clip(walk((5, 35, 9), 99)), Identifier(gallery, unknown=True)
    assert Identifier(gallery).identify(stranger).person in STYLES
    assert wary.identify(stranger).person == "unknown"
    assert wary.identify(clip(walk(STYLES["bends"], 99))).person == "bends"
    with pytest.raises(VoxcapError, match="two walks"):
        Identifier(gallery_of(STYLES, 1), unknown=True)


def test_weights_decide_between_joints(gallery):
    both = clip(walk((15, 60, 18), 99))
    assert Identifier(gallery, weights={"spine": 9, "left_elbow": 1}).identify(both).person == "stoops"
    assert Identifier(gallery, weights={"spine": 1, "left_elbow": 9}).identify(both).person == "bends"


@pytest.mark.parametrize("weights", [{"tail": 1}, {"spine": -1}, {"spine": 0}, {"spine": np.nan}])
def test_senseless_weights_are_refused(weights):
    with pytest.raises(VoxcapError):
        joint_weights(weights)


def test_the_majority_wins_and_a_tie_goes_to_the_nearest():
    distances, people = np.array([3, 1, 2, 4]), ["b", "a", "b", "a"]
    assert [vote(distances, people, k) for k in (1, 2, 3, 4)] == ["a", "a", "b", "a"]


def test_missing_bones_are_left_out_with_a_note_but_the_feet_are_needed(gallery, caplog):
    positions_m = walk(STYLES["stoops"], 99)
    assert Identifier(gallery).identify(clip(without(positions_m, "left_hand", "right_hand"))).person == "stoops"
    assert "left_wrist, right_wrist, so they are left out" in caplog.text
    with pytest.raises(VoxcapError, match="ankle"):
        Identifier(gallery).identify(clip(without(positions_m, "left_ankle")))


@pytest.mark.parametrize("method", METHODS)
def test_selection_finds_the_joints_that_differ_from_matrices_computed_once(method, monkeypatch):
    calls = []
    monkeypatch.setattr(gait_selection, "joint_matrices", lambda *pair: calls.append(pair) or joint_matrices(*pair))
    training = gallery_of({"a": (15, 30, 0), "b": (15, 60, 0), "c": (15, 90, 0)}).walks()
    steps = Selector(training, "geodesic").search(method)
    assert len(calls) == 9 * 8 / 2
    assert sorted(len(step.joints) for step in steps) == list(range(1, 16))
    chosen = best_step(steps, method)
    assert set(chosen.joints) <= {"left_elbow", "right_elbow"}
    assert chosen.merit.accuracy == 1

    weights = joint_weights(dict.fromkeys(steps[7].joints, 1))
    plain = np.array([[walk_distance(a, b, "geodesic", weights) for a in training.walks] for b in training.walks])
    nearest = (plain + np.diag([np.inf] * 9)).reshape(9, 3, 3).min(2)
    own, other = np.sort(nearest)[:, :2].T
    assert steps[7].merit.margin == pytest.approx((1 - own / other).mean(), rel=1e-4)


def test_test_walks_have_no_say_in_the_selection():
    training, test = split_walks(gallery_of(STYLES, 4).walks())
    honest = paper_tables(training, test)
    test.people[:] = np.roll(test.people, 2).tolist()
    mislabelled = paper_tables(training, test)
    assert (honest.all_joints["geodesic"][0], mislabelled.all_joints["geodesic"][0]) == (1, 0)
    assert [step for step, _ in honest.selection["geodesic"]] == [step for step, _ in mislabelled.selection["geodesic"]]


def test_real_walks(data):
    recordings = {name: clip(positions_m) for name, positions_m in np.load(data / "skeletons/walks.npz").items()}
    gallery = Gallery()
    for name in [name for name in recordings if int(name[-2:]) <= 5]:
        gallery.enroll(name[:8], [recordings.pop(name)])
    identifier = Identifier(gallery)
    assert np.mean([identifier.identify(each).person == name[:8] for name, each in recordings.items()]) >= 0.96


def test_an_arm_that_was_guessed_is_left_out():
    walked = motion(walk((20, 30, 0)))
    walked.confidence[20:, [JOINT_INDEX["left_wrist"], JOINT_INDEX["left_knee"]]] = 0.2
    walked.confidence[:20, JOINT_INDEX["right_wrist"]] = 0.2
    known = Walk.from_clip(walk_clip(walked, "walk")).known
    assert [name for name, has in zip(GAIT_JOINTS, known, strict=True) if not has] == ["left_elbow", "left_wrist"]
