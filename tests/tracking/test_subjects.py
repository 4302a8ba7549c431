"""Stored bodies: their file, and their use on another day."""

import json
from pathlib import Path

import numpy as np
import pytest

from voxcap import Tracker, VoxcapError, open_take, read_motion
from voxcap.archive import write_archive
from voxcap.body.likeness import shape_distance_m
from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.subject import Subject, read_subject, write_subject
from voxcap.motion import joints as j
from voxcap.pose.body_frame import bone_lengths
from voxcap.simulation import takes
from voxcap.simulation.builds import body_of_build

LIMBS = [joint for joint, name in enumerate(j.JOINTS) if name.endswith(("elbow", "wrist", "knee", "ankle"))]


def random_body(rng):
    values = rng.normal(0, shape_model().spreads)
    values[0] += 1.7
    return PersonalBody(values, rng.normal(0, 0.003, len(shape_model().hairiness)))


def write_take(folder, body_seed, day, **scene):
    """The same body for the same `body_seed`, in the clothes and before the rig of that day."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(takes, "body_of_build", lambda build, _: body_of_build(build, np.random.default_rng(body_seed)))
        usual = {"frames": 36, "activity": "stand", "build": "adult", "outfit": "trousers", "sensors": 3, "seed": day}
        takes.SimulatedTake(takes.Scene(**usual | scene)).write(folder)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subjects")
    write_take(folder / "monday", 1, 1)
    write_take(folder / "friday", 1, 2)
    write_take(folder / "stranger", 3, 3)
    return folder


@pytest.fixture
def stored(folder, voxcap):
    if not (file := folder / "p017.subject").exists():
        assert voxcap("subject", "learn", folder / "monday", "-o", file)[0] == 0
    return file


def test_a_subject_keeps_their_bones_and_name_in_other_clothes(folder, stored, voxcap):
    assert voxcap("track", folder / "friday", "--subject", stored, "-o", folder / "a.jsonl")[0] == 0
    (motion,) = read_motion(folder / "a.jsonl")
    lines = [json.loads(line) for line in (folder / "a.jsonl").read_text().splitlines()]
    assert {person["name"] for line in lines for person in line["people"]} == {"p017"} == {motion.name}
    bones_m = bone_lengths(read_subject(stored).body.figure.skinned_mesh.joints_m)
    assert abs(bone_lengths(motion.positions_m) - bones_m)[:, LIMBS].max() < 0.0005


def test_a_live_tracker_names_a_subject_once_it_has_seen_their_body(folder, stored):
    take = open_take(folder / "friday")
    subject = read_subject(stored)
    with Tracker(take.rig, background=take.background(), subjects=[subject]) as tracker:
        (first,), *_, (last,) = map(tracker.update, take)
    assert (first.name, last.name, last.person) == (None, "p017", 0)
    bones_m = bone_lengths(subject.body.figure.skinned_mesh.joints_m)
    np.testing.assert_allclose(bone_lengths(last.positions_m)[LIMBS], bones_m[LIMBS], atol=1e-5)
    (truth,) = read_motion(folder / "friday" / "reference.csv")
    assert np.linalg.norm(last.positions_m - truth.positions_m[-1], axis=1).max() < 0.1


def test_someone_else_is_not_given_the_subject(folder, stored, voxcap):
    status, _, messages = voxcap("track", folder / "stranger", "--subject", stored, "-o", folder / "b.jsonl")
    assert status == 0 and "has the body of p017" in messages
    assert read_motion(folder / "b.jsonl")[0].name is None


def test_takes_of_two_people_are_not_made_into_one_subject(folder, voxcap):
    status, _, message = voxcap("subject", "learn", folder / "monday", folder / "stranger", "-o", folder / "c.subject")
    assert status == 1 and "another body" in message and not (folder / "c.subject").exists()


def test_a_take_with_two_people_needs_a_number(tmp_path, voxcap):
    take = write_take(tmp_path / "pair", 1, 4, activity=None, people=2, postures=("standing",), frames=2)
    status, _, message = voxcap("subject", "learn", take, "-o", tmp_path / "a.subject")
    assert status == 1 and "--person" in message
    assert voxcap("subject", "learn", take, "--person", 1, "--name", "Zoë", "-o", tmp_path / "a.subject")[0] == 0
    assert read_subject(tmp_path / "a.subject").name == "Zoë"


def test_subjects_need_a_fitted_body_and_names_of_their_own(folder, stored, voxcap):
    for flags, cause in ((["--raw"], "Raw tracking"), (["--subject", stored], "Two subjects are named")):
        status, _, message = voxcap("track", folder / "friday", "--subject", stored, *flags)
        assert status == 1 and cause in message


@pytest.mark.parametrize("seed", range(3))
def test_a_subject_survives_its_file(tmp_path, seed):
    subject = Subject("=p 1, ü", random_body(np.random.default_rng(seed)))
    write_subject(tmp_path / "a", subject)
    again = read_subject(tmp_path / "a")
    assert again.name == subject.name
    np.testing.assert_array_equal(again.body.figure.vertices_m, subject.body.figure.vertices_m)


@pytest.mark.parametrize("version", [1, 2])
def test_a_subject_of_each_format_version_opens_with_its_own_shape(version):
    folder = Path(__file__).parents[1] / "formats"
    subject = read_subject(folder / f"subject-v{version}.subject")
    stored = np.load(folder / "subject-v1.subject")
    assert subject.name == "p001"
    # Version 2 added eleven values in the middle, and moved the pivots of the hips, knees and shoulders.
    np.testing.assert_array_equal(np.delete(subject.body.values, range(36, 47)), stored["values"])
    assert not subject.body.values[36:47].any()
    np.testing.assert_array_equal(subject.body.detail_m, stored["detail_m"])
    lengths_m = bone_lengths(subject.body.figure.skinned_mesh.joints_m)
    kept = [j.SPINE, j.NECK, j.HEAD, j.RIGHT_WRIST, j.RIGHT_HAND, j.LEFT_FOOT]
    np.testing.assert_allclose(lengths_m[kept], bone_lengths(stored["joints_m"])[kept], atol=1e-4)
    np.testing.assert_allclose(lengths_m, bone_lengths(stored["joints_m"]), atol=0.021)


@pytest.mark.parametrize(
    ("version", "name", "scale", "cause"),
    [(3, "a", 1, "Upgrade"), (2, "a", np.nan, "damaged"), (2, "a", 1e6, "damaged"), (2, 7, 1, "name")],
)
def test_a_bad_file_is_refused_by_name(tmp_path, version, name, scale, cause):
    body = PersonalBody.of_height(1.7)
    arrays = {"values": scale * body.values, "detail_m": body.detail_m}
    write_archive(tmp_path / "bad", "subject", version, {"name": name}, arrays)
    with pytest.raises(VoxcapError, match=f"bad.*{cause}"):
        read_subject(tmp_path / "bad")


def test_shape_distance_is_symmetric_and_can_see_past_clothes():
    rng = np.random.default_rng(0)
    body = random_body(rng)
    stranger = random_body(rng)
    values = body.values.copy()
    values[CLOTHES] = stranger.values[CLOTHES]
    changed = PersonalBody(values, stranger.detail_m)
    everywhere = np.ones(len(body.detail_m))
    assert shape_distance_m(body, body, everywhere, False) == 0
    assert shape_distance_m(body, stranger, everywhere, False) == shape_distance_m(stranger, body, everywhere, False)
    assert shape_distance_m(body, changed, everywhere, True) < shape_distance_m(body, stranger, everywhere, True) / 2
    assert shape_distance_m(body, changed, everywhere, False) > 0.006
