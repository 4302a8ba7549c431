import sys

import pytest
from capture.device_kit import small_sensor

from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.kinect.device import Kinect, wiring_fault
from voxcap.capture.live import diagnosis
from voxcap.errors import import_extra


def chain(*jacks):
    return [
        Kinect(serial=f"00{n}", sync_in="i" in used, sync_out="o" in used, calibration="")
        for n, used in enumerate(jacks)
    ]


@pytest.mark.parametrize(
    ("jacks", "fault"),
    [
        (("o", "io", "i"), None),
        (("o", "i", "i"), None),  # a splitter
        (("", "", ""), None),
        (("o", "i", ""), "002 has no sync cable"),
        (("io", "io", "io"), "no sensor is the master"),
        (("o", "i", "o", "i"), "000 and 002 each have"),
    ],
)
def test_sync_cables_are_checked(jacks, fault):
    found = wiring_fault(chain(*jacks))
    assert found is None if fault is None else fault in found


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """Three well-cabled Kinects on a Linux computer, with the USB memory and link speed given."""

    def set_up(memory_mb=1000, speed=5000):
        files = {"module/usbcore/parameters/usbfs_memory_mb": memory_mb}
        for port in range(3):
            facts = {"idVendor": "045e", "idProduct": "097c", "speed": speed if port else 5000}
            files |= {f"bus/usb/devices/2-{port}/{name}": value for name, value in facts.items()}
        for name, value in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{value}\n")

    monkeypatch.setattr(diagnosis, "SYSFS", tmp_path)
    monkeypatch.setattr(diagnosis, "load_pyk4a", lambda: None)
    monkeypatch.setattr(diagnosis, "_load_open3d", lambda: None)
    monkeypatch.setattr(diagnosis, "find_kinects", lambda: (chain("o", "io", "i"), 0))
    monkeypatch.setattr(diagnosis, "find_realsenses", lambda: ([], 0))
    monkeypatch.setenv("DISPLAY", ":0")
    return set_up


@pytest.mark.parametrize(
    ("state", "status", "text"),
    [
        ({}, 0, "No faults."),
        ({"memory_mb": 0}, 0, "USB memory: no limit"),
        ({"memory_mb": 16}, 1, "fault USB memory: 16 MB is too little for several Azure Kinects. Run: echo 1000"),
        ({"speed": 480}, 1, "fault USB speed: 2 Azure Kinect(s) linked at 480 Mbit/s"),
    ],
)
def test_usb_faults_come_with_remedies(computer, voxcap, state, status, text):
    computer(**state)
    result = voxcap("doctor")
    assert result[0] == status and text in result[1]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display session")
def test_kinects_need_a_display(computer, voxcap, monkeypatch):
    monkeypatch.delenv("DISPLAY")
    assert "fault Display" in voxcap("doctor")[1]


def test_a_missing_library_is_a_fault_only_if_its_sensor_is_plugged_in(computer, voxcap, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyk4a", None)
    monkeypatch.setattr(diagnosis, "load_pyk4a", lambda: import_extra("pyk4a", "kinect"))
    status, out, _ = voxcap("doctor")
    assert status == 0 and "note  pyk4a: Not installed" in out and 'pip install ".[kinect]"' in out
    computer()
    status, out, _ = voxcap("doctor")
    assert status == 1 and "fault pyk4a: Not installed" in out


def test_a_rigs_missing_sensor_is_named(computer, voxcap, tmp_path):
    write_rig(tmp_path / "rig.json", Rig(tuple(map(small_sensor, ["000", "door-001", "0002"]))))
    status, out, _ = voxcap("doctor", "--rig", tmp_path / "rig.json")
    assert status == 1 and "fault Rig: Not found: 0002." in out
