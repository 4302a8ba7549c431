import struct
import zlib

import cv2
import numpy as np
import pytest

from voxcap.calibration.sensor import Sensor
from voxcap.capture.takes.depth_png import PNG_START, decode_depth, encode_depth
from voxcap.capture.takes.images import read_depth


def by_opencv(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)


def png(width, height, packed):
    half = len(packed) // 2
    chunks = [b"IHDR" + struct.pack(">IIB4x", width, height, 16), b"tEXta\0b", b"IDAT" + packed[:half]]
    chunks += [b"IDAT" + packed[half:], b"IEND"]
    return PNG_START + b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)


def random_rows(rng, width, height, filters):
    rows = rng.integers(256, size=(height, 1 + 2 * width), dtype=np.uint8)
    rows[:, 0] = rng.integers(filters, size=height)
    return rows.tobytes()


@pytest.mark.parametrize("seed", range(8))
def test_what_is_written_reads_the_same_here_and_in_opencv(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 70, 2) if seed else (1, 1)
    depth = rng.integers(65536, size=(width, height), dtype=np.uint16).T
    data = encode_depth(depth)
    np.testing.assert_array_equal(decode_depth(data, width, height), depth)
    np.testing.assert_array_equal(by_opencv(data), depth)


@pytest.mark.parametrize("seed", range(8))
def test_mixed_filters_decode_as_in_opencv(seed):
    data = png(23, 17, zlib.compress(random_rows(np.random.default_rng(seed), 23, 17, filters=3)))
    np.testing.assert_array_equal(decode_depth(data, 23, 17), by_opencv(data))


def test_other_filters_are_left_to_opencv(tmp_path):
    data = png(32, 32, zlib.compress(random_rows(np.random.default_rng(0), 32, 32, filters=5)))
    assert decode_depth(data, 32, 32) is None
    (tmp_path / "0.png").write_bytes(data)
    sensor = Sensor(name="a", width=32, height=32, fx=30, fy=30, cx=16, cy=16, world_from_sensor=np.eye(4))
    np.testing.assert_array_equal(read_depth(tmp_path / "0.png", sensor), by_opencv(data))


def test_damaged_data_gives_no_image():
    rows = random_rows(np.random.default_rng(0), 23, 17, filters=3)
    packed = zlib.compress(rows)
    flipped = packed[:300] + bytes([packed[300] ^ 1]) + packed[301:]
    for damaged in (flipped, packed[:-5], zlib.compress(rows[:-1]), zlib.compress(rows + bytes(10**6)), b""):
        assert decode_depth(png(23, 17, damaged), 23, 17) is None
