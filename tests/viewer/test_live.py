import errno
import json
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from motion.glb_kit import Glb
from motion.vmc_kit import received, receivers
from viewer.viewer_kit import FRAMES, simulated_take

from voxcap.calibration.rig import read_rig
from voxcap.capture.source import Shot, Source
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.motion.formats.json_lines import read_stream
from voxcap.motion.io import read_person


def assert_near_the_truth(skeletons):
    truth = read_person(simulated_take() / "reference.csv")
    assert skeletons
    for skeleton in skeletons:
        assert skeleton.time_s == pytest.approx(truth.times_s[skeleton.frame], abs=1e-5)
        assert np.linalg.norm(skeleton.positions_m[:4] - truth.positions_m[skeleton.frame, :4], axis=1).max() < 0.2


def test_standard_output_holds_joints_alone_while_a_take_is_recorded(voxcap, tmp_path):
    status, out, err = voxcap("live", "--replay", simulated_take(), "--port", 0, "--record", tmp_path / "take")
    frames = list(read_stream(out.splitlines()))
    assert status == 0 and f"Tracked {len(frames)} frames and dropped" in err
    assert_near_the_truth([skeleton for frame in frames for skeleton in frame])
    recorded = open_take(tmp_path / "take")
    assert len(recorded) >= FRAMES / 2 and len(recorded.background()) == 3


def test_joints_go_to_a_file_and_a_missing_viewer_is_only_a_warning(voxcap, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    status, out, err = voxcap("live", "--replay", simulated_take(), "-o", tmp_path / "a.jsonl")
    assert (status, out) == (0, "") and 'pip install ".[viewer]"' in err
    assert_near_the_truth([frame[0] for frame in read_stream((tmp_path / "a.jsonl").read_text().splitlines())])


def test_a_full_disk_stops_the_recording_but_not_the_tracking(voxcap, tmp_path, monkeypatch):
    take, write_bytes = simulated_take(), Path.write_bytes

    def full(path, data):
        if path.parent.name == "depth":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", full)
    status, out, err = voxcap("live", "--replay", take, "--no-viewer", "--record", tmp_path / "take")
    assert status == 1 and "No space left" in err
    assert json.loads(out.splitlines()[-1])["frame"] == FRAMES - 1


def test_a_failure_keeps_the_joints_so_far(voxcap, tmp_path, monkeypatch):
    def fail(*_):
        raise VoxcapError("Something broke.")

    monkeypatch.setattr("voxcap.workflows.live.LiveReport.add", fail)
    status, _, err = voxcap("live", "--replay", simulated_take(), "--no-viewer", "-o", tmp_path / "a.csv")
    assert status == 1 and "Something broke" in err and len(read_person(tmp_path / "a.csv")) == 1


def test_seconds_end_a_run_even_when_no_sensor_sends(voxcap, monkeypatch):
    class Mute(Source):
        period_s = 1 / 30

        def __init__(self, sensor):
            self.sensor = sensor

        start = stop = lambda self: None

        def read(self, timeout_s) -> Shot | None:
            return time.sleep(0.01)

    take = simulated_take()
    monkeypatch.setattr("voxcap.workflows.sensors.device_sources", lambda rig, **_: list(map(Mute, rig.sensors)))
    arguments = "--rig", take / "rig.json", "--background", take, "--no-viewer", "--seconds", 0.1
    status, out, err = voxcap("live", *arguments, "--sensors", ",".join(read_rig(take / "rig.json").names[:2]))
    assert (status, out) == (0, "") and "No frame was tracked" in err and "Only 2 sensor" in err


def test_live_needs_a_calibrated_rig(voxcap, tmp_path):
    assert "Give --rig" in voxcap("live")[2]
    take = shutil.copytree(simulated_take(), tmp_path / "take")
    rig = json.loads((take / "rig.json").read_text())
    for sensor in rig["sensors"]:
        sensor["world_from_sensor"] = np.eye(4).tolist()
    (take / "rig.json").write_text(json.dumps(rig))
    status, _, err = voxcap("live", "--replay", take)
    assert status == 1 and f"{take} is not calibrated" in err


def test_live_drives_an_avatar_and_writes_a_body(voxcap, tmp_path):
    with receivers(1) as (port, [receiver]):
        arguments = "--no-viewer", "--vmc", f"127.0.0.1:{port}", "-o", tmp_path / "a.glb"
        assert voxcap("live", "--replay", simulated_take(), *arguments)[0] == 0
        frames = [frame for frame in received(receiver) if frame.status[3]]
    glb = Glb(tmp_path / "a.glb")
    assert frames
    for frame, time_s in zip(frames, glb.times_s, strict=True):
        assert frame.limb_errors_deg(glb.joints_m(time_s)).max() < 10


@pytest.mark.parametrize("address", ["39539", "localhost", "localhost:0", "localhost:70000", "udp://localhost:1"])
def test_a_bad_avatar_address_shows_a_good_one(voxcap, capsys, address):
    with pytest.raises(SystemExit):
        voxcap("live", "--vmc", address)
    assert "try 127.0.0.1:39539" in capsys.readouterr().err
