import sys
from types import SimpleNamespace

import numpy as np
import pytest
from capture.device_kit import ScriptedSensor, small_sensor

from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.doctor import diagnosis, trial, usb
from voxcap.capture.kinect.wiring import Kinect, wiring_fault
from voxcap.capture.sync import Sync
from voxcap.errors import import_extra


@pytest.fixture
def doctor(voxcap):
    return lambda *arguments: voxcap("doctor", "--seconds", 0, *arguments)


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
        (("io", "io", "io"), None),  # an outside trigger
        (("o", "i", "o", "i"), "000 and 002 each have"),
    ],
)
def test_sync_cables_are_checked(jacks, fault):
    found = wiring_fault(chain(*jacks), Sync())
    assert found is None if fault is None else fault in found


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """Three well-cabled Kinects on a Linux computer, with the USB memory and link speed given."""

    def set_up(memory_mb=1000, speed=5000, controllers="abc", product=("045e", "097c")):
        (tmp_path / "module/usbcore/parameters").mkdir(parents=True)
        (tmp_path / "module/usbcore/parameters/usbfs_memory_mb").write_text(f"{memory_mb}\n")
        (tmp_path / "bus/usb/devices").mkdir(parents=True)
        for bus, controller in enumerate(controllers):
            (folder := tmp_path / f"devices/pci/00:1{controller}.0/usb{bus}/{bus}-1/{bus}-1.1").mkdir(parents=True)
            (tmp_path / "bus/usb/devices" / folder.name).symlink_to(folder)
            for name, value in {
                "idVendor": product[0],
                "idProduct": product[1],
                "speed": speed if bus else 5000,
            }.items():
                (folder / name).write_text(f"{value}\n")

    if sys.platform == "win32":
        pytest.skip("it lays out Linux's /sys")
    monkeypatch.setattr(usb, "SYSFS", tmp_path)
    monkeypatch.setattr(diagnosis, "load_k4a", lambda _: SimpleNamespace(model="Azure Kinect", is_orbbec=False))
    monkeypatch.setattr(diagnosis, "library_file", lambda _: "libk4a.so")
    monkeypatch.setattr(diagnosis, "_load_open3d", lambda: None)
    monkeypatch.setattr(diagnosis, "find_kinects", lambda _: (chain("o", "io", "i"), []))
    monkeypatch.setattr(diagnosis, "PluggedIn", lambda: SimpleNamespace(found=[], refusals=[]))
    monkeypatch.setenv("DISPLAY", ":0")
    return set_up


@pytest.mark.parametrize(
    ("state", "status", "text"),
    [
        ({}, 0, "No faults."),
        ({}, 0, "USB controllers: each sensor has its own"),
        ({"controllers": "aba"}, 0, "00:1a.0 is shared by: Azure Kinect at port 0-1.1, Azure Kinect at port 2-1.1."),
        ({"product": ("2bc5", "066b")}, 1, "fault Femto: One is plugged in, but needs Orbbec's K4A Wrapper"),
        ({"memory_mb": 0}, 0, "USB memory: no limit"),
        ({"memory_mb": 16}, 1, "fault USB memory: 16 MB is too little for several Azure Kinects. Run: echo 1000"),
        ({"speed": 480}, 1, "fault USB speed: 2 Azure Kinect(s) linked at 480 Mbit/s"),
    ],
)
def test_usb_faults_come_with_remedies(computer, doctor, state, status, text):
    computer(**state)
    result = doctor()
    assert result[0] == status and text in result[1]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display session")
def test_kinects_need_a_display(computer, doctor, monkeypatch):
    monkeypatch.delenv("DISPLAY")
    assert "fault Display" in doctor()[1]


def test_a_missing_library_is_a_fault_only_if_its_sensor_is_plugged_in(computer, doctor, monkeypatch):
    monkeypatch.setitem(sys.modules, "absent", None)
    monkeypatch.setattr(diagnosis, "load_k4a", lambda _: import_extra("absent", "kinect"))
    status, out, _ = doctor()
    assert status == 0 and "note  k4a: Not installed" in out and 'pip install ".[kinect]"' in out
    computer()
    status, out, _ = doctor()
    assert status == 1 and "fault k4a: Not installed" in out


def test_a_rigs_missing_sensor_is_named(computer, doctor, tmp_path):
    write_rig(tmp_path / "rig.json", Rig(tuple(map(small_sensor, ["000", "door-001", "0002"]))))
    status, out, _ = doctor("--rig", tmp_path / "rig.json")
    assert status == 1 and "fault Rig: Not found: 0002." in out


def test_a_trial_gives_rates_and_offsets(monkeypatch):
    sources = [ScriptedSensor(name) for name in ("late", "master", "near", "halved", "stopped", "mute")]
    for source, role in zip(sources, ("subordinate", "master", "subordinate"), strict=False):
        source.sync_role = role
    pulses_s, jitter_s = np.arange(90) / 30, np.resize([0.002, -0.002], 90)
    times_s = (
        pulses_s + 0.016 + jitter_s,
        pulses_s,
        pulses_s - 0.001,
        pulses_s[::2] + 0.009,
        pulses_s[:45],
        pulses_s[:0],
    )
    by_name = {source.sensor.name: times for source, times in zip(sources, times_s, strict=True)}
    monkeypatch.setattr(trial, "_image_times_s", lambda *_: by_name)
    found = {finding.subject: f"{finding.state} {finding.detail}" for finding in trial.trial_findings(sources, 3)}
    assert found["Rate of master"] == "ok 30.0 of 30 frames a second"
    assert all(found[f"Rate of {name}"].startswith("fault Only 15.") for name in ("halved", "stopped"))
    assert found["Rate of mute"].startswith("fault It started but sent no depth")
    assert found["Timing of near"] == "ok -1.0 ms from master, in step"
    assert found["Timing of halved"] == "ok +9.0 ms from master, unsynchronised"
    assert found["Timing of late"].startswith("note +16.0 ms from master, though")
