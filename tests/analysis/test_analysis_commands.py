import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from analysis.puppet import BOW, KICK, RAISE, clip, elsewhere, examples, perform, saved, walk

from voxcap.analysis.gait.gallery import Gallery, Identifier
from voxcap.analysis.gestures.gesture import Gesture
from voxcap.analysis.gestures.library import Library
from voxcap.archive import read_archive, write_archive
from voxcap.errors import VoxcapError
from voxcap.motion.joints import JOINT_INDEX

FORMATS = Path(__file__).parents[1] / "formats"
STYLES = {"swings": (35, 10, 0), "bends": (15, 60, 0)}


def records(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.fixture
def library(tmp_path):
    Library([Gesture("raise", examples(RAISE))]).save(tmp_path / "library")
    return tmp_path / "library"


@pytest.fixture
def gallery(tmp_path, voxcap):
    for name, style in STYLES.items():
        files = [saved(tmp_path / f"{name}{seed}.csv", walk(style, seed)) for seed in range(4)]
        assert voxcap("gait", "enroll", tmp_path / "gallery", name, *files)[0] == 0
    return tmp_path / "gallery"


def test_learn_check_recognise_list_and_remove(library, tmp_path, voxcap):
    files = [saved(tmp_path / f"{seed}.csv", perform(KICK, seed)) for seed in range(6)]
    bow = saved(tmp_path / "bow.jsonl", perform(BOW))
    assert voxcap("gesture", "learn", library, "kick", *files[:3])[0] == 0
    assert "5 examples" in voxcap("gesture", "learn", library, "kick", *files[2:5])[2]
    status, out, _ = voxcap("gesture", "check", library, "kick", files[5], bow, "--json")
    assert status == 0
    assert [(each["file"], each["valid"]) for each in records(out)] == [(str(files[5]), True), (str(bow), False)]
    assert re.search(r"lower spine: (4[5-9]|5\d) degrees off", voxcap("gesture", "check", library, "kick", bow)[1])
    out = voxcap("gesture", "recognise", library, files[5], bow, "--json")[1]
    assert [each["gesture"] for each in records(out)] == ["kick", None]
    assert voxcap("gesture", "calibrate", library, "kick", files[5])[0] == 0
    assert voxcap("gesture", "remove", library, "raise")[0] == 0
    assert re.fullmatch(r"kick: 5 examples, 15 bones.*1 other performer\)\n", voxcap("gesture", "list", library)[1])
    assert "Choose from: kick" in voxcap("gesture", "check", library, "raise", bow)[2]


def test_a_bad_file_does_not_stop_the_rest(library, tmp_path, voxcap):
    good = saved(tmp_path / "good.csv", perform(RAISE, 9))
    status, out, err = voxcap("gesture", "check", library, "raise", tmp_path / "absent.csv", good, "--json")
    assert (status, [each["valid"] for each in records(out)]) == (1, [None, True])
    assert "absent.csv does not exist" in err


def test_a_file_and_a_live_stream_count_alike(library, tmp_path, voxcap, monkeypatch):
    session = saved(tmp_path / "session.jsonl", np.concatenate([perform(RAISE, seed, rest=9) for seed in (7, 8, 9)]))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(session.read_bytes())))
    status, out, _ = voxcap("gesture", "count", library, "raise", "-")
    assert (status, out.splitlines()[-1]) == (0, "person 0: 3 repetitions, 3 valid")
    assert voxcap("gesture", "count", library, "raise", session)[1] == out


def test_the_replay_shows_both_bodies_facing_alike_and_keeps_text_as_text(tmp_path, voxcap):
    name, page = "</script><b>", tmp_path / "replay.html"
    Library([Gesture(name, examples(RAISE))]).save(tmp_path / "library")
    low = saved(tmp_path / "a&b.csv", elsewhere(perform({"left_shoulder": (0, -50, 0)}), 3))
    assert voxcap("gesture", "check", tmp_path / "library", name, low, "--replay", page)[0] == 0
    text = page.read_text()
    assert name not in text and "a&amp;b.csv" in text and "left upper arm" in text
    [played] = json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])["estimates"]
    bodies_mm = np.reshape(played["poses"][len(played["poses"]) // 2], (2, 20, 3))
    x, _, z = (bodies_mm[:, JOINT_INDEX["left_elbow"]] - bodies_mm[:, JOINT_INDEX["left_shoulder"]]).T
    assert np.degrees(np.arctan2(x, -z)) == pytest.approx([96, 56], abs=5)


def test_enroll_identify_select_and_tables(gallery, tmp_path, voxcap):
    probe = saved(tmp_path / "probe.csv", walk(STYLES["bends"], 9))
    status, out, _ = voxcap("gait", "identify", gallery, probe, "--json")
    [before] = records(out)
    assert (status, before["file"], before["person"], before["runner_up"]) == (0, str(probe), "bends", "swings")
    assert "elbow" in voxcap("gait", "select", gallery, "--save")[1].splitlines()[-1]
    assert records(voxcap("gait", "identify", gallery, probe, "--json")[1])[0]["margin"] > before["margin"]
    assert records(voxcap("gait", "identify", gallery, probe, "--json", "--joints", "all")[1]) == [before]
    out = voxcap("gait", "tables", gallery)[1]
    assert re.search(r"\| 1 (\| 100.0 +){4}\|", out) and out.count("CCR2") == 2
    assert voxcap("gait", "remove", gallery, "bends")[0] == 0
    assert voxcap("gait", "list", gallery)[1] == "swings: 4 walks\n"
    assert "too few walks" in voxcap("gait", "tables", gallery)[2]


def test_a_refusal_or_a_failed_write_leaves_the_file_whole(gallery, library, tmp_path, voxcap, monkeypatch):
    stroll, bow = saved(tmp_path / "a.csv", walk((0, 0, 0))), saved(tmp_path / "bow.csv", perform(BOW))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "no gait cycle" in voxcap("gait", "enroll", gallery, "new", stroll, bow)[2]
    assert "Too few examples" in voxcap("gesture", "learn", library, "bow", bow)[2]
    assert "not a gait gallery" in voxcap("gait", "enroll", library, "new", stroll)[2]
    assert "not a Voxcap gesture library" in voxcap("gesture", "learn", bow, "bow", bow, stroll)[2]

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    assert "No space" in voxcap("gait", "enroll", gallery, "new", stroll)[2]
    assert "No space" in voxcap("gesture", "learn", library, "raise", bow)[2]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "spoil",
    [
        lambda header, arrays: header.update(gestures=7),
        lambda header, arrays: header["gestures"][0].update(cost="other"),
        lambda header, arrays: header["gestures"][0]["examples"][1].update(first=0),
        lambda header, arrays: arrays.pop("times_s"),
        lambda header, arrays: arrays.update(times_s=arrays["times_s"] * 1e9),
        lambda header, arrays: arrays.update(positions_m=arrays["positions_m"][:, :5]),
    ],
)
def test_a_damaged_library_is_named(library, spoil):
    header, arrays = read_archive(library, "gesture library", 1, 10**8)
    spoil(header, arrays)
    write_archive(library, "gesture library", 1, header, arrays)
    with pytest.raises(VoxcapError, match="library is a damaged"):
        Library.load(library)


def test_a_version_1_library_opens():
    gesture = Library.load(FORMATS / "gestures-v1.library")["raise"]
    assert (len(gesture.examples), gesture.cost, len(gesture.others)) == (2, "rotation", 1)
    assert gesture.examples[0].positions_m == pytest.approx(perform(RAISE, 0, 20, noise_m=0), abs=1e-3)
    assert [gesture.check(clip(perform(each, 0, 20, noise_m=0))).valid for each in (RAISE, KICK)] == [True, False]


def test_a_version_1_gallery_opens():
    gallery = Gallery.load(FORMATS / "gait-v1.gallery")
    assert (gallery.distance, gallery.weights) == ("cosine", {"left_elbow": 2, "spine": 1})
    assert [Identifier(gallery).identify(clip(walk(style, 9))).person for style in STYLES.values()] == list(STYLES)
