import numpy as np
import pytest
from viewer.viewer_kit import FRAMES, simulated_take

from voxcap.capture.takes.take import open_take
from voxcap.motion.io import read_person
from voxcap.motion.joints import HEAD
from voxcap.pose.model import load_model
from voxcap.pose.parts import PARTS
from voxcap.viewer.colours import PART_COLOURS
from voxcap.viewer.take_view import TrackedTake
from voxcap.viewer.voxel_cloud import ply_bytes


def test_a_frames_voxels_open_in_another_ply_reader(voxcap, tmp_path):
    trimesh = pytest.importorskip("trimesh")
    assert voxcap("view", simulated_take(), "--frame", 2, "-o", tmp_path / "a.ply")[0] == 0
    cloud = trimesh.load(tmp_path / "a.ply")
    parts = cloud.metadata["_ply_raw"]["vertex"]["data"]["part"]
    assert 30_000 < len(cloud.vertices) < 250_000
    assert (cloud.colors[:, :3] == PART_COLOURS[parts]).all()
    head_m = read_person(simulated_take() / "reference.csv").positions_m[2, HEAD]
    assert np.linalg.norm(np.median(cloud.vertices[parts == PARTS.index("head")], axis=0) - head_m) < 0.1


def test_an_empty_frame_is_still_a_ply_file():
    assert b"element vertex 0\n" in ply_bytes([]) and ply_bytes([]).endswith(b"end_header\n")


def test_scrubbing_back_gives_the_same_frame_again():
    tracked = TrackedTake(open_take(simulated_take()), load_model())
    (first,) = tracked.at(1)[1]
    assert tracked.at(3)[1][0].time_s > first.time_s
    assert tracked.at(1)[1][0].positions_m == pytest.approx(first.positions_m, nan_ok=True)


@pytest.mark.parametrize(
    ("source", "flags", "cause"),
    [
        ("", ("--frame", FRAMES), f"from 0 to {FRAMES - 1}"),
        ("", ("-o", "a.csv"), "End its name in .ply"),
        ("reference.csv", ("-o", "a.ply"), "holds no voxels"),
        ("nothing", (), "does not exist"),
        ("reference.csv", ("--port", 70_000), "is not a port"),
    ],
)
def test_bad_requests_are_explained(voxcap, source, flags, cause):
    status, _, err = voxcap("view", simulated_take() / source, *flags)
    assert status == 1 and cause in err
