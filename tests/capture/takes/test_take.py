import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

from voxcap import VoxcapError, open_take
from voxcap.capture.frames import group_by_time

VERSION_1 = Path(__file__).parents[2] / "formats" / "take-v1"
FIRST_IMAGE = "cam0/depth/000001000000.png"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "take"))


def test_version_1_opens_whole():
    take = open_take(VERSION_1)
    first, second = take
    assert (first.time_s, second.time_s) == pytest.approx((1.00008, 1.033333))
    assert (list(first.depth), list(first.masks), list(second.depth)) == (["cam0", "cam1"], ["cam1"], ["cam0"])
    assert (first.depth["cam0"][5, 7], second.depth["cam0"][5, 7]) == (2500, 2510)
    assert take.background()["cam0"][0][5, 7] == 4000


@pytest.mark.parametrize("seed", range(10))
def test_frames_are_grouped_by_time_despite_drops_and_jitter(seed):
    rng = np.random.default_rng(seed)
    kept = [np.flatnonzero(rng.random(200) > 0.1) for _ in range(3)] + [np.arange(0, 200, 2)]
    times_us, members = group_by_time([33333 * frames + rng.integers(-3000, 3000, len(frames)) for frames in kept])
    beats = np.rint(times_us / 33333)
    assert beats.tolist() == sorted(set(np.concatenate(kept)))
    for frames, column in zip(kept, members.T, strict=True):
        assert frames[column[column >= 0]].tolist() == beats[column >= 0].tolist() == frames.tolist()


def test_free_running_sensors_still_make_whole_sets():
    rng = np.random.default_rng(0)
    _, members = group_by_time(
        [33333 * np.arange(100) + lag + rng.integers(-500, 500, 100) for lag in (0, 16666, 25000)]
    )
    assert 100 <= len(members) <= 101
    assert (members[1:-1] >= 0).all()


@pytest.mark.parametrize(
    "damage", [lambda data: data[:50], lambda data: b"", lambda data: data[:45] + bytes(20) + data[65:]]
)
def test_an_unreadable_image_is_skipped_with_a_warning(folder, caplog, damage):
    (folder / FIRST_IMAGE).write_bytes(damage((folder / FIRST_IMAGE).read_bytes()))
    assert [list(frames.depth) for frames in open_take(folder)] == [["cam1"], ["cam0"]]
    assert "000001000000.png is damaged" in caplog.text


@pytest.mark.parametrize(
    ("image", "message"), [(np.ones((24, 32), np.uint8), "8 bits"), (np.ones((32, 24), np.uint16), "is 24 x 32")]
)
def test_the_wrong_kind_of_image_is_an_error(folder, image, message):
    cv2.imwrite(str(folder / FIRST_IMAGE), image)
    with pytest.raises(VoxcapError, match=f"000001000000.png.*{message}"):
        list(open_take(folder))


def test_other_spellings_of_a_time_are_read_and_strays_are_not(folder):
    (folder / FIRST_IMAGE).rename(folder / "cam0/depth/1000000.PNG")
    for stray in ("._000001000000.png", "Thumbs.db", "copy.png"):
        (folder / "cam0/depth" / stray).write_bytes(b"x")
    assert [frames.depth["cam0"][5, 7] for frames in open_take(folder)] == [2500, 2510]


def test_missing_things_are_named(folder):
    with pytest.raises(VoxcapError, match=r"rig\.json.*'cam9'.*cam0, cam1"):
        open_take(folder, sensors=["cam0", "cam9"])
    for name in ("cam0", "cam1"):
        shutil.rmtree(folder / name)
    with pytest.raises(VoxcapError, match="no depth images"):
        open_take(folder)
    (folder / "rig.json").unlink()
    with pytest.raises(VoxcapError, match=r"rig\.json is missing"):
        open_take(folder)
