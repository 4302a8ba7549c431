import numpy as np
import pytest
from motion.made_up_body import y_up
from motion.marked_body import ON_BONE, marked, trc_file

from voxcap.motion import joints as j
from voxcap.motion.io import read_motion, read_person

SCORED = [j.JOINT_INDEX[name] for name in j.SCORED_JOINTS]
HIPS = [j.LEFT_HIP, j.RIGHT_HIP]
STRAIGHT = {joint: [0, 0, 0] for joint in (j.LEFT_HIP, j.LEFT_KNEE, j.RIGHT_HIP, j.RIGHT_KNEE)}


def only(names):
    return {name: ON_BONE[name] for name in names.split()}


def read(tmp_path, markers, names=None, **options):
    return read_person(trc_file(tmp_path / "a.trc", names or markers.names, markers.positions_m, **options)).positions_m


@pytest.mark.parametrize("flip", [[-1, 1, 1], [1, 1, -1], [1, -1, 1]])
@pytest.mark.parametrize(
    ("on_bone", "pose"),
    [(ON_BONE, None), (ON_BONE, STRAIGHT), (only("ASI PSI KNE ANK"), STRAIGHT), (only("ASI PSI SHO"), None)],
)
def test_a_mirror_image_gives_the_same_body(tmp_path, caplog, flip, on_bone, pose):
    markers = marked(on_bone=on_bone, extra=pose)[1]
    true_m = read(tmp_path, markers)
    assert "mirror image" not in caplog.text
    found_m = read(tmp_path, markers, turn=lambda positions: y_up(positions) * flip)
    np.testing.assert_allclose(np.abs(found_m), np.abs(true_m), atol=1e-5)  # it may face another way
    assert "mirror image" in caplog.text


def test_a_mirror_image_of_a_pelvis_alone_or_with_a_mapping(tmp_path):
    (tmp_path / "map.csv").write_text("head,LASI")
    for on_bone, mapping in ((only("ASI PSI"), None), (ON_BONE, tmp_path / "map.csv")):
        motion, markers = marked(on_bone=on_bone)
        path = trc_file(tmp_path / "a.trc", markers.names, markers.positions_m * [-1, 1, 1])
        assert np.allclose(
            read_person(path, mapping=mapping).positions_m[:, HIPS], motion.positions_m[:, HIPS], atol=0.01
        )


@pytest.mark.parametrize("known", ["ASI PSI", "SHO ELB WRA WRB", "KNE ANK", "SHO FHD BHD"])
@pytest.mark.parametrize("turn", [np.array, y_up, lambda positions: positions[..., [2, 0, 1]]])
def test_part_of_a_body_is_upright(tmp_path, known, turn):
    motion, markers = marked(on_bone=only(known), extra={j.PELVIS: [0, 0, 0.3]})
    markers.positions_m[..., :2] -= motion.positions_m[0, j.PELVIS, :2]
    heights_m = read(tmp_path, markers, turn=turn)[:, SCORED, 2]
    assert np.nanmax(np.abs(heights_m - motion.positions_m[:, SCORED, 2])) < 0.06


@pytest.mark.parametrize(
    "spelled",
    [
        "{}.ASIS {}.PSIS {}_Shoulder {}_elbow_lat {}_wrist_radius {}_wrist_ulna {}_knee {}_ankle",
        "{}.ASIS_study {}.PSIS_study {}_shoulder_study {}_lelbow_study {}_lwrist_study {}_mwrist_study {}_knee_study "
        "{}_ankle_study",
        "{}ASI {}PSI {}ACR {}LEL {}FAradius {}FAulna {}LFC {}LMAL",
        "{}FrontWaist {}BackWaist {}Shoulder {}OuterElbow {}WristThumb {}WristPinky {}OuterKnee {}Ankle",
        "Q_Waist{}Front Q_Waist{}Back Q_{}ShoulderTop Q_{}ElbowOut Q_{}WristIn Q_{}WristOut Q_{}KneeOut Q_{}AnkleOut",
        "{}.EIAS {}.EIPS {}.Acromion {}.Epi.Lat {}.Wrist.Rad {}.Wrist.Uln {}.Knee.Lat {}.Ankle.Lat",
    ],
)
def test_other_labs_names_and_skin_markers_that_are_named_like_joints(tmp_path, caplog, spelled):
    decoys = {"Thigh": (j.LEFT_HIP, [0.1, 0, -0.2]), "Hip": (j.LEFT_HIP, [0.1, -0.05, -0.1])}
    motion, markers = marked(on_bone=only("ASI PSI SHO ELB WRA WRB KNE ANK") | decoys)
    names = [name.format(side) for name in spelled.split() for side in "LR"]
    names += ["Q_" * spelled.startswith("Q_") + name for name in markers.names[-4:]]
    assert np.allclose(read(tmp_path, markers, names)[:, SCORED[1:]], motion.positions_m[:, SCORED[1:]], atol=0.015)
    assert "plausible" not in caplog.text


def test_a_set_for_the_legs_alone_has_its_knees_and_ankles_inside_the_skin(tmp_path):
    motion, markers = marked(on_bone=only("ASI PSI KNE ANK"))
    assert np.allclose(read(tmp_path, markers)[:, SCORED[-6:]], motion.positions_m[:, SCORED[-6:]], atol=0.015)


def test_opencap_markers_come_before_its_video_points(tmp_path):
    motion, markers = marked(on_bone={"Knee": (j.LEFT_KNEE, [0, 0, 0.1])} | only("ASI PSI KNE ANK"))
    names = ["LKnee", "RKnee", *(f"{side}_{name}_study" for name in ("ASIS", "PSIS", "knee", "ankle") for side in "Lr")]
    assert np.allclose(read(tmp_path, markers, names)[:, j.LEFT_KNEE], motion.positions_m[:, j.LEFT_KNEE], atol=0.015)


def test_hips_come_from_the_trochanters_or_are_missing_but_never_from_the_thighs(tmp_path, caplog):
    legs = {"Thigh": (j.LEFT_HIP, [0.1, 0, -0.2]), "Knee": ON_BONE["KNE"], "Ankle": ON_BONE["ANK"]}
    legs["Heel"] = (j.LEFT_ANKLE, [0, 0.06, -0.04])
    assert np.isnan(read(tmp_path, marked(on_bone=legs)[1])[:, HIPS]).all() and "left_hip, right_hip" in caplog.text
    motion, markers = marked(on_bone=legs | {"GTR": (j.LEFT_HIP, [0.09, 0, 0])})
    assert np.allclose(read(tmp_path, markers)[:, HIPS], motion.positions_m[:, HIPS], atol=0.001)


def test_clusters_place_a_knee_that_never_straightens(tmp_path):
    on_bone = only("ASI PSI SHO") | {
        "CAL": (j.LEFT_ANKLE, [0, 0.055, -0.03]),
        "TOE": (j.LEFT_ANKLE, [0, -0.145, -0.03]),
    }
    for stem, bone in (("TH", j.LEFT_HIP), ("TB", j.LEFT_KNEE)):
        offsets = ([0.06, -0.03, -0.15], [0.07, 0.03, -0.2], [0.05, -0.02, -0.3])
        on_bone |= {f"{stem}{number}": (bone, offset) for number, offset in enumerate(offsets, 1)}
    motion, markers = marked(on_bone=on_bone, extra={j.RIGHT_KNEE: [0, 0, 0]})
    legs = [j.LEFT_KNEE, j.LEFT_ANKLE, j.RIGHT_KNEE, j.RIGHT_ANKLE]
    assert np.allclose(read(tmp_path, markers)[:, legs], motion.positions_m[:, legs], atol=0.02)


@pytest.mark.parametrize("prefixes", [["Skeleton_001_", "Skeleton_002_"], ["Ann_", "Ann_B_", "Bob_"], ["", "S2_"]])
def test_subjects_with_underscore_prefixes(tmp_path, prefixes):
    motion, markers = marked()
    names = [prefix + name for prefix in prefixes for name in markers.names] + ["Box_1", "Box_2", "Box_3"]
    positions_m = np.hstack([markers.positions_m + np.array([k, 0, 0]) for k in range(len(prefixes) + 1)])
    people = read_motion(trc_file(tmp_path / "a.trc", names, positions_m[:, : len(names)]))
    assert [each.person for each in people] == list(range(len(prefixes)))
    for each in people:
        assert np.allclose(each.positions_m[:, SCORED] - [each.person, 0, 0], motion.positions_m[:, SCORED], atol=0.015)


def test_virtual_markers_are_not_a_second_person(tmp_path):
    markers = marked(on_bone=ON_BONE | {"KJC": (j.LEFT_KNEE, [0, 0, 0]), "HJC": (j.LEFT_HIP, [0, 0, 0])})[1]
    names = markers.names[:-4] + [f"V_{name}" for name in markers.names[-4:]]
    assert len(read_motion(trc_file(tmp_path / "a.trc", names, markers.positions_m))) == 1
