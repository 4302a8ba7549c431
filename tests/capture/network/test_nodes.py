"""Nodes and their host together, on 127.0.0.1."""

import re
import signal
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest
import zmq
from capture.device_kit import ScriptedSensor, small_take, stamps_us, wait_until
from capture.network.network_kit import (
    LOOPBACK,
    Relay,
    ScriptedOffer,
    images_of,
    node_in_thread,
    node_process,
    noisy_take,
    replay_of,
)
from capture.network.skewed_node import true_time_s

from voxcap.calibration.colour_camera import ColourCamera, read_colour_camera, write_colour_camera
from voxcap.calibration.rig import rig_document
from voxcap.capture.doctor import diagnosis
from voxcap.capture.live import devices
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.network import missed, node, outbox
from voxcap.capture.network.descriptions import plan_fields
from voxcap.capture.network.keys import read_key, write_new_key
from voxcap.capture.network.messages import Message, pack, unpack
from voxcap.capture.sync import SensorPlan
from voxcap.capture.takes.calibration_frames import read_board_videos
from voxcap.capture.takes.images import write_png
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.workflows.sensors import SensorChoice, open_sensors

CAMERA = ColourCamera(width=64, height=48, fx=60, fy=60, cx=32, cy=24)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def flags(key, *addresses):
    return ["--key", key, *(word for address in addresses for word in ("--node", address))]


def streams_of(key, *addresses):
    return SensorStreams(open_sensors(SensorChoice(nodes=addresses, key=key))[0])


@contextmanager
def meanwhile(action):
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    yield
    thread.join()


def test_three_nodes_give_the_take_bit_for_bit_and_again_to_the_next_command(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 20)
    write_png(take / "b/mask/000001000000.png", np.eye(24, 32, dtype=np.uint8))
    nodes = [stack.enter_context(node_in_thread(key, replay_of(take, name))) for name in "abc"]
    for out in (tmp_path / "first", tmp_path / "second"):
        status, _, err = voxcap("record", "-o", out, *flags(key, *nodes))
        assert status == 0 and "warning" not in err and "a 20, b 20, c 20" in err
        assert all(images_of(out, name) == images_of(take, name) for name in "abc")
        assert rig_document(open_take(out).rig) == rig_document(open_take(take).rig)
        copy = open_take(out)
        assert copy.background()["c"][0][0, 0] == 4000 and np.array_equal(copy[0].masks["b"], np.eye(24, 32))


def test_a_node_works_beside_a_local_replay(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 8)
    address = stack.enter_context(node_in_thread(key, replay_of(take, "b", "c")))
    assert voxcap("record", "-o", tmp_path / "out", "--replay", take, *flags(key, address))[0] == 0
    assert all(images_of(tmp_path / "out", name) == images_of(take, name) for name in "abc")


def test_some_of_the_nodes_sensors_can_be_chosen(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 3)
    address = stack.enter_context(node_in_thread(key, replay_of(take, *"abc")))
    for out, rig in (("own", []), ("given", ["--rig", take / "rig.json"])):
        assert voxcap("record", "-o", tmp_path / out, "--sensors", "a,c", *rig, *flags(key, address))[0] == 0
        assert open_take(tmp_path / out).rig.names == ("a", "c")


def test_a_damaged_image_from_a_node_is_refused_and_the_rest_arrive(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 12)
    for path in sorted((take / "a/depth").iterdir())[2:8]:
        path.write_bytes(path.read_bytes()[:200])
    address = stack.enter_context(node_in_thread(key, replay_of(take, "a")))
    status, _, err = voxcap("record", "-o", tmp_path / "out", *flags(key, address))
    assert status == 0 and err.count(f"from node {address} was refused, because an image is damaged") == 1
    assert len(images_of(tmp_path / "out", "a")) == 6


def test_a_link_cut_for_ten_seconds_stalls_nothing_and_loses_no_recorded_image(stack, key, tmp_path, caplog):
    take = noisy_take(tmp_path / "in", 400)
    steady = stack.enter_context(node_in_thread(key, replay_of(take, "a", "b")))
    relay = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, replay_of(take, "c")))))
    recorded = defaultdict(list)
    frames_during_cut = []

    def keep(name, shot):
        recorded[name].append((shot.time_us / 1e6, shot.depth.tobytes()))

    with streams_of(key, steady, relay.address) as streams, streams.recording(keep, keep):
        mend_s = None
        for frame in streams.frames().until(lambda: False):
            if mend_s is None and "c" in frame.images.depth:
                mend_s = time.monotonic() + 10
            relay.cut = mend_s is not None and time.monotonic() < mend_s
            frames_during_cut += [frame] * relay.cut
        relay.cut = False
    assert len(frames_during_cut) > 100 and set(frames_during_cut[-1].images.depth) <= {"a", "b"}
    assert all(sorted(recorded[name]) == sorted(images_of(take, name).items()) for name in "abc")
    assert f"Node {relay.address} does not answer, so sensor c has stopped" in caplog.text
    assert "lacks" not in caplog.text


def cut_after_first_image(relay, folder, mend_when):
    def action():
        wait_until(lambda: stamps_us(folder / "depth"), 60)
        relay.cut = True
        wait_until(mend_when, 60)
        relay.cut = False

    return meanwhile(action)


def test_a_link_that_is_still_cut_at_the_end_is_waited_for(stack, key, voxcap, tmp_path, caplog):
    take = noisy_take(tmp_path / "in", 60)
    relay = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, replay_of(take, "a")))))
    with cut_after_first_image(relay, tmp_path / "out/a", lambda: "s more for its images" in caplog.text):
        assert voxcap("record", "-o", tmp_path / "out", *flags(key, relay.address))[0] == 0
    assert images_of(tmp_path / "out", "a") == images_of(take, "a")


def test_what_a_node_cannot_keep_or_hand_over_is_said(stack, key, voxcap, tmp_path, caplog, monkeypatch):
    take = noisy_take(tmp_path / "in", 60)
    monkeypatch.setattr(outbox, "MAX_KEPT_BYTES", 20_000)
    relay = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, replay_of(take, "a")))))
    with cut_after_first_image(relay, tmp_path / "full/a", lambda: "does not answer" in caplog.text):
        err = voxcap("record", "-o", tmp_path / "full", *flags(key, relay.address))[2]
    lost = int(re.search(rf"node {relay.address} had no room to keep (\d+)", err)[1])
    assert 0 < 60 - len(images_of(tmp_path / "full", "a")) <= lost

    monkeypatch.setattr(missed, "PATIENCE_S", 0.2)
    with cut_after_first_image(relay, tmp_path / "gone/a", lambda: "has not handed over" in caplog.text):
        status, _, err = voxcap("record", "-o", tmp_path / "gone", "--seconds", 1.5, *flags(key, relay.address))
    assert status == 0 and f"lacks images of a that node {relay.address} has not handed over" in err


def test_a_link_with_half_the_bandwidth_still_records_everything(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 30)
    relay = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, replay_of(take, "a"))), bytes_s=27_000))
    assert voxcap("record", "-o", tmp_path / "out", *flags(key, relay.address))[0] == 0
    assert images_of(tmp_path / "out", "a") == images_of(take, "a")


def test_a_killed_node_is_named_done_without_and_taken_back(stack, key, tmp_path, caplog):
    take = small_take(tmp_path / "in", frames=1, names="c")
    [first] = (take / "c/depth").iterdir()
    for step in range(1, 1200):
        first.with_stem(f"{int(first.stem) + 100_000 * step:012d}").hardlink_to(first)
    serve = ("--key", key, "--replay", take, "--listen")
    process, address = stack.enter_context(node_process(*serve, f"{LOOPBACK}:0"))
    steady = stack.enter_context(node_in_thread(key, ScriptedOffer(ScriptedSensor("a"))))
    with streams_of(key, steady, address) as streams:
        deadline_s = time.monotonic() + 120
        frames = streams.frames().until(lambda: time.monotonic() > deadline_s)
        assert any("c" in frame.images.depth for frame in frames)
        process.kill()
        assert any(streams.silent == {"c"} and set(frame.images.depth) == {"a"} for frame in frames)
        assert f"Node {address} does not answer, so sensor c has stopped" in caplog.text
        process, _ = stack.enter_context(node_process(*serve, address))
        assert any("c" in frame.images.depth for frame in frames) and "c" not in streams.silent
    process.send_signal(signal.SIGTERM)
    assert process.communicate(timeout=60)[1].splitlines() == ["Started c.", "Stopped c."]


def test_a_node_with_another_key_is_named_and_left_out(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 5)
    write_new_key(tmp_path / "other.key")
    sensor = ScriptedSensor("c")
    ours = stack.enter_context(node_in_thread(key, replay_of(take, "a", "b")))
    theirs = stack.enter_context(node_in_thread(tmp_path / "other.key", ScriptedOffer(sensor)))
    status, _, err = voxcap("record", "-o", tmp_path / "out", *flags(key, ours, theirs))
    assert status == 0 and f"warning: Node {theirs} refused the key" in err
    assert open_take(tmp_path / "out").rig.names == ("a", "b")
    status, _, err = voxcap("record", "-o", tmp_path / "none", *flags(key, theirs))
    assert status == 1 and f"error: Node {theirs} refused the key" in err and sensor.starts == 0


@contextmanager
def plain_client(address, own=None, server=None):
    with zmq.Context.instance().socket(zmq.DEALER) as client:
        client.linger = 0
        if own is not None:
            client.curve_publickey, client.curve_secretkey = own
            client.curve_serverkey = server
        client.connect(f"tcp://{address}")
        yield client


@pytest.mark.parametrize("knows_public_key", [False, True])
def test_without_the_secret_no_sensor_starts(stack, key, caplog, knows_public_key):
    sensor = ScriptedSensor("a")
    address = stack.enter_context(node_in_thread(key, ScriptedOffer(sensor)))
    keys = (zmq.curve_keypair(), read_key(key).public) if knows_public_key else ()
    with plain_client(address, *keys) as client:
        if client.poll(0, zmq.POLLOUT):
            client.send(pack(Message("start", plan_fields(SensorPlan(serial="a")) | {"host": "x"})), zmq.NOBLOCK)
        assert not client.poll(1000)
    assert sensor.starts == 0


def test_nothing_can_be_read_on_the_wire(stack, key, voxcap, tmp_path):
    take = noisy_take(tmp_path / "in", 5)
    relay = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, replay_of(take, "a")))))
    assert voxcap("record", "-o", tmp_path / "out", *flags(key, relay.address))[0] == 0
    assert len(relay.from_node) > 5 * 24 * 32 * 2
    assert not any(plain in relay.from_node for plain in (b"IHDR", b"voxcap", b"kind", read_key(key).public))


def test_malformed_requests_are_refused_while_the_images_go_on(stack, key):
    address = stack.enter_context(node_in_thread(key, ScriptedOffer(ScriptedSensor("a"))))
    lab = read_key(key)
    plan = plan_fields(SensorPlan(serial="a")) | {"host": "x"}
    requests = [
        b"",
        b"voxcap\x00\x09\x00\x00\x00\x00",
        pack(Message("dance", {"host": "x"})),
        pack(Message("ping", {"host": "x", "sent_s": float("nan")})),
        pack(Message("start", plan | {"rate_hz": 0})),
        pack(Message("describe", plan | {"serial": "absent"})),
        pack(Message("background", {"host": "x", "serial": "a", "index": 0})),
    ]
    shots = []
    with streams_of(key, address) as streams, plain_client(address, (lab.public, lab.secret), lab.public) as client:
        streams.listen(lambda _, shot: shots.append(shot))
        for request in requests:
            client.send(request)
            assert client.poll(30_000) and unpack(client.recv()).kind == "error"
        client.send(pack(Message("ping", {"host": "x", "sent_s": 0.0, "padding": "x" * 70_000})))
        assert not client.poll(300)
        count = len(shots)
        wait_until(lambda: len(shots) > count + 5)


def test_a_second_host_is_refused_until_the_first_has_gone(stack, key, monkeypatch):
    sensor = ScriptedSensor("a")
    address = stack.enter_context(node_in_thread(key, ScriptedOffer(sensor)))
    relay = stack.enter_context(Relay(address))
    with streams_of(key, relay.address):
        with pytest.raises(VoxcapError, match=f"Node {address}: Its sensors are in use"), streams_of(key, address):
            pass
        relay.cut = True
        monkeypatch.setattr(node, "_REPLACEABLE_S", 0.2)
        with streams_of(key, address) as second:
            assert len(second.empty_room(60)["a"]) == 15 and sensor.starts == 2


def test_sensors_stop_when_their_host_has_gone(stack, key, monkeypatch):
    sensor = ScriptedSensor("a")
    relay = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, ScriptedOffer(sensor)))))
    with streams_of(key, relay.address):
        assert sensor.running
        relay.cut = True
        monkeypatch.setattr(node, "ABANDONED_S", 0.2)
        wait_until(lambda: not sensor.running)


def test_a_wrong_and_drifting_clock_is_corrected_through_jitter(stack, key):
    """A loaded machine delays some images' round trips more one way, so the strict bound is in test_link_clock."""
    program = ("-m", "capture.network.skewed_node", "a", "-7.5", "400e-6")
    _, address = stack.enter_context(node_process("--key", key, "--listen", f"{LOOPBACK}:0", program=program))
    relay = stack.enter_context(Relay(address, jitter_s=0.005))
    errors_s = []
    with streams_of(key, relay.address) as streams:
        streams.listen(lambda _, shot: errors_s.append(streams.origin_s + shot.time_us / 1e6 - true_time_s(shot.depth)))
        wait_until(lambda: len(errors_s) >= 60)
        assert np.median(np.abs(errors_s)) < max(0.002, streams.sources[0].link.clock.fit.error_s)


class WithPictures(ScriptedSensor):
    colour_camera = CAMERA

    def read(self, timeout_s):
        shot = super().read(timeout_s)
        return replace(shot, colour=np.full((48, 64, 3), 200, np.uint8), infrared=shot.depth + 1)


def test_sensors_here_and_on_nodes_keep_pictures_of_the_same_instants(stack, key, voxcap, tmp_path, monkeypatch):
    here = devices.Devices()
    monkeypatch.setattr(devices.Devices, "realsense_serials", ["here"])
    here.source = lambda plan: WithPictures("here")
    monkeypatch.setattr(devices, "find_devices", lambda _: here)
    nodes = [stack.enter_context(node_in_thread(key, ScriptedOffer(WithPictures(name)))) for name in "ab"]
    assert voxcap("record", "-o", tmp_path / "out", "--wait", 0, "--seconds", 2, *flags(key, *nodes))[0] == 0
    videos = read_board_videos(open_take(tmp_path / "out"))
    assert [video.camera.width for video in videos] == [64] * 3
    for video, name in zip(videos, ("here", "a", "b"), strict=True):
        assert 3 <= len(video.times_s) <= 0.3 * len(stamps_us(tmp_path / "out" / name / "depth"))
        assert np.median(abs(np.subtract.outer(video.times_s, videos[1].times_s)).min(axis=1)) < 0.015
        assert stamps_us(tmp_path / "out" / name / "ir") == stamps_us(tmp_path / "out" / name / "color")


def test_a_replay_gives_its_takes_pictures(stack, key, voxcap, tmp_path):
    take = small_take(tmp_path / "in", frames=3, names="a")
    write_colour_camera(take / "a/color.json", CAMERA)
    (take / "a/color").mkdir()
    (take / "a/color/000001033333.jpg").write_bytes(b"a picture")
    address = stack.enter_context(node_in_thread(key, replay_of(take, "a")))
    assert voxcap("record", "-o", tmp_path / "out", *flags(key, address))[0] == 0
    assert (tmp_path / "out/a/color/000001033333.jpg").read_bytes() == b"a picture"
    assert read_colour_camera(tmp_path / "out/a/color.json").fx == 60


def test_doctor_gives_each_links_rate_delay_and_clock_error(stack, key, voxcap, tmp_path, monkeypatch):
    monkeypatch.setattr(diagnosis, "_load_open3d", lambda: None)
    monkeypatch.setattr(diagnosis, "import_extra", lambda *_: None)
    take = noisy_take(tmp_path / "in", 30)
    write_new_key(tmp_path / "other.key")
    far = stack.enter_context(Relay(stack.enter_context(node_in_thread(key, replay_of(take, "a"))), delay_s=0.01))
    locked = stack.enter_context(node_in_thread(tmp_path / "other.key", replay_of(take, "b")))
    status, out, _ = voxcap("doctor", *flags(key, far.address, locked))
    assert status == 1 and f"fault Network: Node {locked} refused the key" in out
    assert f"ok    Node {far.address}: replays a" in out and "Rate of a: " in out
    line = next(line for line in out.splitlines() if f"Link to {far.address}: " in line)
    mbit_s, delay_ms, round_trip_ms, error_ms = map(float, re.findall(r"([\d.]+) (?:Mbit|ms)", line))
    assert 0.1 < mbit_s < 1 and delay_ms > 5 and round_trip_ms >= 20 and error_ms >= 10


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["record", "-o", "{folder}/out", "--node", "{node}"], "needs the lab's key"),
        (["record", "-o", "{folder}/out", "--key", "{key}"], "none is named"),
        (["node", "serve", "--key", "{key}", "--sensors", "a"], "among a replay's sensors"),
        (["node", "serve", "--key", "{key}", "--replay", "{folder}/in", "--listen", "{node}"], "Cannot listen on"),
        (["record", "-o", "{folder}/out", "--key", "{key}", "--node", "{node}", "--node", "{twin}"], "offered by both"),
    ],
)
def test_mistakes_are_explained(stack, key, voxcap, tmp_path, arguments, text):
    take = small_take(tmp_path / "in", frames=1)
    first, twin = (stack.enter_context(node_in_thread(key, replay_of(take, "a"))) for _ in range(2))
    status, _, err = voxcap(*(word.format(folder=tmp_path, key=key, node=first, twin=twin) for word in arguments))
    assert status == 1 and text in err
