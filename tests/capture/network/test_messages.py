"""Keys, messages, images and the outbox, with no network."""

import json
import os
import struct
from pathlib import Path

import numpy as np
import pytest
from capture.device_kit import small_sensor

from voxcap.capture.kinect.recording import open_kinect_recording
from voxcap.capture.network import outbox
from voxcap.capture.network.address import Address, parse_address
from voxcap.capture.network.descriptions import Description, description_fields, read_description
from voxcap.capture.network.images import PackedShot, compress, decompress
from voxcap.capture.network.keys import read_key
from voxcap.capture.network.messages import Message, MessageError, pack, unpack
from voxcap.capture.source import Shot
from voxcap.errors import VoxcapError


def test_a_key_is_private_and_is_never_overwritten(voxcap, tmp_path):
    assert voxcap("node", "key", "-o", tmp_path / "a.key")[0] == voxcap("node", "key", "-o", tmp_path / "b.key")[0] == 0
    key = read_key(tmp_path / "a.key")
    assert key != read_key(tmp_path / "b.key") and repr(key) == "Key()"
    assert os.name != "posix" or (tmp_path / "a.key").stat().st_mode & 0o077 == 0
    status, _, err = voxcap("node", "key", "-o", tmp_path / "a.key")
    assert status == 1 and "already exists" in err and read_key(tmp_path / "a.key") == key


def test_a_key_of_version_1_reads_however_it_was_saved(tmp_path):
    """Its secret is Alice's from RFC 7748, section 6.1, so it guards nothing."""
    stored = Path(__file__).parents[2] / "formats/lab-v1.key"
    assert read_key(stored).public.hex() == "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"
    (tmp_path / "sent.key").write_text(f"Here it is:\r\n{stored.read_text().upper()}  \r\n", "utf-16")
    assert read_key(tmp_path / "sent.key") == read_key(stored)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no Voxcap key"),
        ("voxcap-key-1-abc", "has 3 digits"),
        (f"voxcap-key-2-{'a' * 64}", "Upgrade Voxcap"),
        (f"voxcap-key-1-{'a' * 64} voxcap-key-1-{'b' * 64}", "several keys"),
    ],
)
def test_a_damaged_key_is_named(tmp_path, text, cause):
    (tmp_path / "lab.key").write_text(text)
    with pytest.raises(VoxcapError, match=f"lab.key.*{cause}"):
        read_key(tmp_path / "lab.key")


def test_addresses():
    assert parse_address(" Lab-2:7345") == Address("lab-2", 7345) and str(parse_address("[::1]:80")) == "[::1]:80"
    for text in ("lab-2", ":7345", "lab:70000", "tcp://lab:1", "*:1", "a;b:1"):
        with pytest.raises(ValueError, match="not a computer and a port"):
            parse_address(text)


def with_header(header, version=1):
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    return b"voxcap" + struct.pack(">HI", version, len(text)) + text


def test_a_message_of_version_1_has_this_form():
    data = with_header({"kind": "image", "fields": {"number": 3}, "files": {"depth": 2, "mask": 1}}) + b"abc"
    message = Message("image", {"number": 3}, {"depth": b"ab", "mask": b"c"})
    assert unpack(data) == message and pack(message) == data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not one of Voxcap's"),
        (with_header({}, version=2), "version 2, not 1"),
        (with_header(b"[" * 100_000), "not a JSON object"),
        (with_header(b"\xff\xfe{"), "not a JSON object"),
        (with_header(7), "not a JSON object"),
        (with_header(b" " * 2_000_000), "too long"),
        (with_header({"kind": "a", "fields": {}, "files": {"depth": -1}}), "out of range"),
        (with_header({"kind": "a", "fields": {}, "files": {"depth": 10**12}}), "its length"),
        (with_header({"kind": "a", "fields": [], "files": {}}), '"fields"'),
    ],
    ids=range(9),
)
def test_a_malformed_message_is_refused(data, cause):
    with pytest.raises(MessageError, match=cause):
        unpack(data)


def test_damage_anywhere_in_an_image_raises_nothing_but_a_refusal():
    random = np.random.default_rng(0)
    depth = random.integers(0, 65536, (24, 32), np.uint16)
    whole = pack(Message("image", {"number": 1}, compress(Shot(time_us=0, depth=depth))))
    refused = 0
    for at in random.integers(len(whole), size=200):
        damaged = bytearray(whole)
        damaged[at] ^= 1 << random.integers(8)
        try:
            shot = decompress(unpack(bytes(damaged)).files, small_sensor("a"), time_us=0, arrival_s=0.0)
            assert np.array_equal(shot.depth, depth)
        except MessageError:
            refused += 1
    assert refused > 150


@pytest.mark.parametrize(
    "change", [{"name": "../up"}, {"name": "a\x1b[2J"}, {"width": 10**6}, {"fx": None}, {"world_from_sensor": [[1]]}]
)
def test_a_sensor_that_a_node_describes_is_checked_as_a_rigs_is(change):
    fields = description_fields(Description(sensor=small_sensor("a"), period_s=0.1))
    assert read_description(Message("sensor", fields)).sensor.position_m[0] == 1
    fields["sensor"] |= change
    with pytest.raises(MessageError):
        read_description(Message("sensor", fields))


def test_real_kinect_depth_travels_whole_in_under_60_mbit_s(data):
    recording = open_kinect_recording(data / "files/sensor/azure_kinect.mkv")
    shot = next(recording.shots(False))
    message = pack(Message("image", {"number": 0}, compress(shot)))
    assert np.array_equal(decompress(unpack(message).files, recording.sensor, time_us=0, arrival_s=0).depth, shot.depth)
    assert 8 * len(message) * 30 < 60e6


def filled(box, times_s):
    for time_s in times_s:
        box.add(PackedShot(node_s=float(time_s), files={"depth": bytes(100)}))
    return box


def test_the_newest_images_go_live_and_the_rest_wait_for_room():
    box = filled(outbox.Outbox(), range(10))
    assert [number for number, _ in box.take_live()] == [6, 7, 8, 9]
    assert filled(box, [10, 11]).take_live() == [] and box.oldest_missed(None) is None
    box.release(6)
    assert [number for number, _ in box.take_live()] == [11]
    for number in (7, 8):
        box.release(number)
    box.release_missed(before_s=2)
    assert box.oldest_missed(None)[0] == 2 and box.count_until(9.5) == 5


def test_the_outbox_is_bounded_and_counts_what_it_loses(monkeypatch):
    monkeypatch.setattr(outbox, "MAX_KEPT_BYTES", 1000)
    box = filled(outbox.Outbox(), range(25))
    assert (box.overflowed, box.oldest_number, box.count_until(99)) == (15, 15, 10)
