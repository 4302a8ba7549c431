"""Live Azure Kinects and Femtos, on the real library's images and log, with scripted devices behind it."""

from dataclasses import replace

import numpy as np
import pytest
from capture.device_kit import kinect_calibration, stamps_us, wait_until
from capture.kinect.k4a_kit import AUTO_EXPOSURE, CLOCK_THREAD_S, Bus, sdk_file
from capture.network.network_kit import node_in_thread

from voxcap.calibration.rig import Rig
from voxcap.capture import vendor_calls
from voxcap.capture.doctor import diagnosis, trial, usb
from voxcap.capture.kinect import device as kinect
from voxcap.capture.kinect import k4a
from voxcap.capture.kinect.calibration import depth_sensor
from voxcap.capture.live import devices, streams
from voxcap.capture.live.devices import DeviceOptions, device_sources
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.network.keys import write_new_key
from voxcap.capture.network.offers import DeviceOffer
from voxcap.capture.source import SensorLostError
from voxcap.capture.sync import Sync
from voxcap.capture.takes.take import open_take

sdk_file()
femtos = pytest.mark.parametrize("bus", [True], indirect=True)


@pytest.fixture
def bus(request, monkeypatch, tmp_path):
    bus = Bus(orbbec=getattr(request, "param", False))
    for module in (devices, diagnosis):
        monkeypatch.setattr(module, "load_k4a", lambda given: bus.library)
    monkeypatch.setattr(streams, "_RETRY_S", 0.02)
    monkeypatch.setattr(kinect, "DEFAULT_SIZE", (320, 288))
    monkeypatch.setattr(usb, "SYSFS", tmp_path)
    monkeypatch.setattr(trial, "_SETTLING_S", 0.1)
    monkeypatch.setattr(diagnosis, "_load_open3d", lambda: None)
    monkeypatch.setattr(diagnosis, "import_extra", lambda *_: None)
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(k4a, "_CLOCK_THREAD_READY_S", 2 * CLOCK_THREAD_S)
    for module in (vendor_calls, streams):
        monkeypatch.setattr(module, "limit_time_to_exit", lambda: None)
    yield bus
    bus.released.set()
    bus.library.stop_listening()


def starts(bus):
    return [(serial, role, config.subordinate_delay_off_master_usec) for serial, role, config in bus.started]


def run_until_all_are_heard(rig=None, **sync):
    heard = set()
    with SensorStreams(device_sources(rig, options=DeviceOptions(sync=Sync(**sync)))) as running:
        running.listen(lambda name, shot: heard.add(name))
        wait_until(lambda: heard == set(running.rig.names), 10)


def placed_rig(*names):
    pose = np.eye(4)
    pose[0, 3] = 2
    return Rig(tuple(replace(depth_sensor(kinect_calibration(), n, (640, 576)), world_from_sensor=pose) for n in names))


def test_subordinates_start_first_with_their_delays_and_start_again_another_day(bus):
    for _ in range(2):
        run_until_all_are_heard()
    assert starts(bus) == [("20", "subordinate", 160), ("30", "subordinate", 320), ("10", "master", 0)] * 2
    assert not any(config.synchronized_images_only for *_, config in bus.started)
    assert not any(device.opened for device in bus.devices)


@pytest.mark.parametrize("fails", [False, True])
def test_exposure_is_fixed_while_wired_and_put_back(bus, voxcap, tmp_path, fails):
    bus.devices[1].exposure, bus.devices[0].broken = (1, 2500), fails
    if fails:
        status, _, err = voxcap("record", "-o", tmp_path / "take")
        assert status == 1 and "Azure Kinect 10 did not start" in err and "Invalid k4a_device_t" in err
    else:
        with SensorStreams(device_sources(None)):
            assert {device.exposure for device in bus.devices} == {(1, 8330)}
    assert [device.exposure for device in bus.devices] == [AUTO_EXPOSURE, (1, 2500), AUTO_EXPOSURE]


@pytest.mark.parametrize(("loose", "warned"), [(slice(None), False), (slice(1, 2), True)])
def test_without_a_whole_chain_of_cables_sensors_run_free(bus, caplog, loose, warned):
    for device in bus.devices[loose]:
        device.sync_in = device.sync_out = False
    run_until_all_are_heard()
    assert [(role, config.color_resolution) for _, role, config in bus.started] == [("free", 0)] * 3
    assert ("30 has no sync cable" in caplog.text) == warned


def test_with_a_cable_in_every_sync_in_all_follow_an_outside_trigger(bus, caplog):
    bus.devices[0].sync_in = bus.triggered = True
    run_until_all_are_heard()
    assert starts(bus) == [("10", "subordinate", 160), ("20", "subordinate", 320), ("30", "subordinate", 480)]
    assert not caplog.text


def test_a_stated_trigger_sets_the_rate_and_is_waited_for(bus, monkeypatch):
    monkeypatch.setattr(kinect, "_PULSE_TIMEOUT_S", 0)
    bus.devices[0].sync_in = True
    [source, *_] = device_sources(None, options=DeviceOptions(sync=Sync(trigger_hz=15)))
    source.start()
    assert [source.read(0.1) for _ in range(3)] == [None] * 3 and source.sync_role == "subordinate"
    bus.triggered = True
    assert source.read(0.1).depth[0, 0] == 1000 and (source.period_s, bus.started[0][2].camera_fps) == (1 / 15, 1)
    source.stop()


def test_a_ring_of_cables_takes_a_named_master(bus):
    for device in bus.devices:
        device.sync_in = device.sync_out = True
    run_until_all_are_heard(placed_rig("10", "Left-20", "30"), master="left-20")
    assert starts(bus) == [("10", "subordinate", 160), ("30", "subordinate", 320), ("20", "master", 0)]


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--master", "99"], "--master 99 is not among the sensors in use (10, 20, 30)"),
        (["--master", "20"], "10 is to be a subordinate, but has no cable in Sync In"),
        (["--trigger"], "10 is to be a subordinate"),
    ],
)
def test_sync_that_cannot_work_is_refused(bus, voxcap, tmp_path, flags, text):
    status, _, err = voxcap("record", "-o", tmp_path / "take", *flags)
    assert status == 1 and text in err and not bus.started


def test_the_rig_picks_devices_by_serial_and_sets_their_mode(bus, caplog):
    with SensorStreams(device_sources(placed_rig("left-10", "20", "99"))) as running:
        room = running.empty_room()
    assert running.rig.names == ("20", "left-10") and running.rig.sensors[0].position_m[0] == 2
    assert room["left-10"][0].shape == (576, 640) and room["left-10"][0][0, 0] == 1000
    assert "sensor 99 was not found" in caplog.text and "30 is not in the rig" in caplog.text


def test_subordinates_whose_master_is_left_out_do_not_wait_for_it(bus, caplog):
    run_until_all_are_heard(placed_rig("20", "30"))
    assert starts(bus) == [("20", "free", 0), ("30", "free", 0)] and "the master is left out" in caplog.text


@pytest.mark.parametrize("bus", [False, True], indirect=True)
def test_recording_without_a_rig_keeps_colour_and_infrared(bus, voxcap, tmp_path):
    assert voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 0.6, "--master", 10)[0] == 0
    assert [role for _, role, _ in bus.started] == ["subordinate", "subordinate", "master"]
    assert len(open_take(tmp_path / "take").background()) == 3
    assert max(stamps_us(tmp_path / "take/20/depth")) < 60e6
    kept = {path.name for path in (tmp_path / "take/20").iterdir()}
    assert kept == {"background", "color", "color.json", "depth", "ir"}


def test_losing_the_master_does_not_stop_the_rest_and_it_is_found_again(bus, monkeypatch):
    heard = set()
    with SensorStreams(device_sources(None)) as running:
        running.listen(lambda name, shot: heard.add(name))
        monkeypatch.setattr(kinect, "_PULSE_TIMEOUT_S", 0.1)
        bus.devices[0].plugged = False
        wait_until(lambda: len(bus.started) == 5 and running.silent == {"10"})
        heard.clear()
        wait_until(lambda: heard == {"20", "30"})
        bus.devices.append(replace(bus.devices.pop(0), plugged=True))  # it returns under another index
        wait_until(lambda: heard == {"10", "20", "30"})


def test_doctor_streams_from_all_and_finds_the_starved_one(bus, voxcap):
    bus.devices[1].delivered_hz, bus.devices[1].firmware = 10, (1, 6, 79)
    status, out, _ = voxcap("doctor", "--seconds", 1)
    assert "10 is the master of 2 more" in out and "Azure Kinect 20: firmware 1.6.80" in out
    assert "1.6.79 and 1.6.80 are mixed" in out and "Timing of 20: " in out and " ms from 10" in out
    assert status == 1 and "fault Rate of 30: Only " in out and len(bus.started) == 3


def test_doctor_reports_busy_devices_failed_starts_and_missing_pulses(bus, voxcap, monkeypatch):
    bus.devices[1].broken = True
    assert "fault Streaming: Azure Kinect 30 did not start. Its library says: k4a_" in voxcap("doctor")[1]
    monkeypatch.setattr(kinect, "_PULSE_TIMEOUT_S", 0.1)
    bus.devices[1].broken, bus.devices[0].opened = False, True
    status, out, _ = voxcap("doctor", "--seconds", 1)
    assert status == 1 and "1 plugged in but could not be opened" in out and "Timing of 20: It got no pulse" in out


@femtos
def test_femtos_run_free_unless_told_of_their_cables(bus, voxcap, caplog):
    out = voxcap("doctor", "--seconds", 0)[1]
    assert "Femto 10: firmware 1.6.80\n" in out and "A Femto cannot sense them" in out and not bus.started
    run_until_all_are_heard()
    bus.triggered = True
    run_until_all_are_heard(trigger_hz=30)
    assert [role for _, role, _ in bus.started] == ["free"] * 3 + ["subordinate"] * 3 and not caplog.text


@femtos
@pytest.mark.parametrize("waits", [True, False])
def test_a_femto_is_closed_only_once_its_clock_thread_waits(bus, monkeypatch, caplog, waits):
    if not waits:  # the fault itself, which even so hangs no command
        monkeypatch.setattr(k4a, "_CLOCK_THREAD_READY_S", 0)
        monkeypatch.setattr("capture.kinect.k4a_kit.CLOCK_THREAD_S", 60)
        monkeypatch.setattr(vendor_calls, "CALL_TIMEOUT_S", 0.5)
    assert len(device_sources(None)) == 3
    assert [device.opened for device in bus.devices] == [not waits] * 3
    assert ("k4a_device_close did not return" in caplog.text) == (not waits)


@pytest.mark.parametrize(
    ("call", "status", "text"),
    [
        ("count", 1, "k4a_device_get_installed_count did not return"),
        ("open", 1, "k4a_device_open did not return"),
        ("start", 1, "did not start. Its library says: k4a_device_start_cameras did not return"),
        ("stop", 0, "k4a_device_stop_cameras did not return"),
    ],
)
def test_a_call_that_never_returns_hangs_no_command(bus, voxcap, tmp_path, monkeypatch, call, status, text):
    monkeypatch.setattr(vendor_calls, "CALL_TIMEOUT_S", 1.0)
    del bus.devices[1:]
    bus.hanging.add(call)
    result = voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 0.3)
    assert result[0] == status and text in result[2]


def test_a_read_that_never_returns_is_reported_and_left_behind(bus, monkeypatch, caplog):
    for name in ("_STUCK_S", "_SILENT_S", "_STOP_TIMEOUT_S"):
        monkeypatch.setattr(streams, name, 0.1)
    del bus.devices[1:]
    bus.hanging.add("capture")
    with SensorStreams(device_sources(None)) as running:
        wait_until(lambda: running.silent == {"10"})
    assert "Sensor 10 does not answer" in caplog.text and "Sensor 10 does not stop" in caplog.text


@femtos
@pytest.mark.parametrize("has_sent", [True, False])
def test_an_unplugged_femto_subordinate_returns_as_a_subordinate(bus, monkeypatch, caplog, has_sent):
    source = device_sources(None, options=DeviceOptions(sync=Sync(master="10")))[0]
    bus.triggered = True
    source.start()
    assert not has_sent or source.read(0.1) is not None
    monkeypatch.setattr(kinect, "_PULSE_TIMEOUT_S", 0)
    bus.devices[2].plugged = False
    with pytest.raises(SensorLostError, match=r"Femto 20 .* unplugged"):
        source.read(0.1)
    source.stop()
    bus.devices[2].plugged = True
    source.start()
    assert starts(bus) == [("20", "subordinate", 160)] * 2 and "unsynchronised" not in caplog.text
    bus.triggered = False
    with pytest.raises(SensorLostError, match="starting again"):
        source.read(0.1)
    source.stop()
    assert source.sync_role == "free" and "gets no pulse" in caplog.text


@femtos
def test_orbbecs_log_stays_off_standard_output(bus, capfd):
    bus.device_get_installed_count()
    assert capfd.readouterr().out == "[info] count\n"
    run_until_all_are_heard()
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("bus", [False, True], indirect=True)
def test_sync_cables_and_start_order_hold_across_computers(bus, voxcap, tmp_path, monkeypatch):
    """The master is on one node, a subordinate on another, and the second subordinate here."""
    pytest.importorskip("zmq")
    found = devices.find_devices()

    def computer_with(serial):
        return replace(found, kinects=[each for each in found.kinects if each.serial == serial])

    def node_with(serial):
        offer = DeviceOffer()
        offer._devices = computer_with(serial)
        offer.inventory = lambda look_again: DeviceOffer.inventory(offer, look_again=False)
        return node_in_thread(tmp_path / "key", offer)

    write_new_key(tmp_path / "key")
    monkeypatch.setattr(devices, "find_devices", lambda _: computer_with("30"))
    with node_with("10") as first, node_with("20") as second:
        nodes = "--node", first, "--node", second, "--key", tmp_path / "key", *(["--master", 10] * bus.orbbec)
        assert voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 1, *nodes)[0] == 0
    assert starts(bus) == [("20", "subordinate", 160), ("30", "subordinate", 320), ("10", "master", 0)]
    assert not any(device.running for device in bus.devices)
    for serial in ("10", "20", "30"):
        kept = {path.name for path in (tmp_path / "take" / serial).iterdir()}
        assert kept == {"background", "color", "color.json", "depth", "ir"}
