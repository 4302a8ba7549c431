import json
from pathlib import Path

import numpy as np
import pytest

from voxcap import VoxcapError, read_rig, write_rig

VERSION_1 = Path(__file__).parents[1] / "formats" / "take-v1" / "rig.json"


def test_version_1_opens_and_round_trips(tmp_path):
    rig = read_rig(VERSION_1)
    assert rig.names == ("cam0", "cam1")
    assert rig.sensors[0].position_m.tolist() == [0, -3, 1]
    write_rig(tmp_path / "rig.json", rig)
    assert json.loads((tmp_path / "rig.json").read_text()) == json.loads(VERSION_1.read_text())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fx": None}, '"fx" is missing'),
        ({"fy": "504,5"}, "decimal point"),
        ({"cx": float("nan")}, "finite"),
        ({"width": 10**6}, "from 8 to 4096"),
        ({"depth_scale": 1000}, "0.001 for millimetres"),
        ({"distortion": [0.1, 0.2]}, "0, 4, 5 or 8"),
        ({"name": "../up"}, "name of a folder"),
        ({"name": "cam1"}, "two sensors"),
        ({"world_from_sensor": np.diag([2, 2, 2, 1]).tolist()}, "not rigid"),
        ({"world_from_sensor": np.diag([1, 1, -1, 1]).tolist()}, "not rigid"),
        ({"world_from_sensor": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, -3, 1, 1]]}, "row by row"),
        ({"world_from_sensor": [[1, 0, 0, 0], [0, 1, 0, -3000], [0, 0, 1, 1000], [0, 0, 0, 1]]}, "millimetres"),
    ],
)
def test_a_bad_sensor_is_refused_with_its_cause(tmp_path, change, message):
    document = json.loads(VERSION_1.read_text())
    document["sensors"][0] = {
        key: value for key, value in (document["sensors"][0] | change).items() if value is not None
    }
    (tmp_path / "rig.json").write_text(json.dumps(document))
    with pytest.raises(VoxcapError, match=f"rig.json.*{message}"):
        read_rig(tmp_path / "rig.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"version": 1, "sens', "cut off"), ("[]", '"sensors"'), ('{"version": 3, "sensors": [{}]}', "Upgrade")],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "rig.json").write_text(text)
    with pytest.raises(VoxcapError, match=f"rig.json.*{message}"):
        read_rig(tmp_path / "rig.json")


def test_a_rig_calibrated_from_mirrored_images_becomes_the_true_one(tmp_path):
    document = json.loads(VERSION_1.read_text())
    document["sensors"][0]["distortion"] = [-0.1, 0.02, 0.01, 0.02]
    (tmp_path / "plain.json").write_text(json.dumps(document))
    (tmp_path / "mirrored.json").write_text(json.dumps(document | {"mirrored": True}))
    plain = read_rig(tmp_path / "plain.json").sensors[0]
    true = read_rig(tmp_path / "mirrored.json").sensors[0]
    depth = np.random.default_rng(0).integers(500, 3000, (plain.height, plain.width), np.uint16)
    mirrored_m = plain.unproject(depth).reshape(*depth.shape, 3)
    assert np.allclose(true.unproject(depth), (mirrored_m[:, ::-1] * [-1, 1, 1]).reshape(-1, 3), atol=1e-4)


def test_version_2_is_written_only_for_mirrored_images(tmp_path):
    for path, version in ((VERSION_1, 1), (VERSION_1.parents[1] / "rig-v2.json", 2)):
        write_rig(tmp_path / "rig.json", read_rig(path))
        assert json.loads((tmp_path / "rig.json").read_text())["version"] == version
        assert read_rig(tmp_path / "rig.json").sensors[0].flip_images == (version == 2)
