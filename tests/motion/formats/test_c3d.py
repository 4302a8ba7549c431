"""C3D files built byte by byte, with the quirks of labs' software."""

import struct

import numpy as np
import pytest
from motion.made_up_body import dancer, y_up
from motion.marked_body import marked

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.io import read_markers, read_person

INTEL, DEC, MIPS = 84, 85, 86
MARKERS = marked()[1]


def packed(values, kind, processor):
    values = np.asarray(values).ravel()
    if kind == "f4" and processor == DEC:
        return (4 * values).astype("<f4").view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
    return values.astype((">" if processor == MIPS else "<") + kind).tobytes()


def record(group, name, value, processor):
    body = b""
    if group > 0:
        items = value if isinstance(value, list) else [value]
        if isinstance(items[0], str):
            width = max(map(len, items))
            body = struct.pack("bBBB", -1, 2, width, len(items)) + "".join(s.ljust(width) for s in items).encode()
        else:
            kind = "f4" if isinstance(items[0], float) else "u2"
            body = struct.pack("bBB", int(kind[1]), 1, len(items)) + packed(items, kind, processor)
    return struct.pack("bb", len(name), group) + name.encode() + packed(len(body) + 3, "u2", processor) + body + b"\0"


def c3d_file(path, positions_m=MARKERS.positions_m, *, processor=INTEL, scale=-1.0, analog=0, tail=b"", **changes):
    """`changes` replace header fields (`last=30`) and parameters (`POINT_RATE=50.0`)."""
    count, used = positions_m.shape[:2]
    header = {"used": used, "words": analog, "first": 1, "last": min(count, 65535), "start": 5, "samples": 1}
    header |= {"stated_scale": scale, "rate": 100.0} | changes
    parameters = {"POINT_USED": used, "POINT_FRAMES": min(count, 65535), "POINT_SCALE": scale, "POINT_RATE": 100.0}
    parameters |= {"POINT_DATA_START": 5, "POINT_UNITS": "mm", "POINT_LABELS": MARKERS.names[: max(used, 1)]}
    parameters |= {"ANALOG_USED": analog} | {name: value for name, value in changes.items() if name.isupper()}
    groups = list(dict.fromkeys(name.split("_")[0] for name in parameters))
    section = b"".join(record(-number, name, None, processor) for number, name in enumerate(groups, 1))
    for name, value in parameters.items():
        section += record(groups.index(name.split("_")[0]) + 1, name.split("_", 1)[1], value, processor)
    words = [header[name] for name in ("used", "words", "first", "last")]
    start = b"\2\x50" + packed([*words, 0], "u2", processor) + packed(header["stated_scale"], "f4", processor)
    start += packed([header["start"], header["samples"]], "u2", processor) + packed(header["rate"], "f4", processor)
    stored = np.nan_to_num(1000 * positions_m, nan=7)
    points = np.dstack([stored if scale < 0 else np.rint(stored / scale), -1.0 * np.isnan(positions_m[..., 0])])
    frames = np.hstack([points.reshape(count, -1), np.random.default_rng(0).integers(-900, 900, (count, analog))])
    data = packed(frames, "f4" if scale < 0 else "i2", processor)
    section = bytes([1, 0x50, 3, processor]) + section + tail
    path.write_bytes(start.ljust(512, b"\0") + section.ljust(1536, b"\0") + data + bytes(-len(data) % 512))
    return path


@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
@pytest.mark.parametrize("scale", [-1.0, 0.1])
def test_every_processor_and_number_format(tmp_path, caplog, processor, scale):
    positions_m = MARKERS.positions_m.copy()
    positions_m[2, 3] = np.nan
    found = read_markers(c3d_file(tmp_path / "a.c3d", positions_m, processor=processor, scale=scale, analog=5))
    np.testing.assert_allclose(found.positions_m, positions_m, atol=1e-4)
    assert found.names == MARKERS.names and found.times_s[1] == 0.01 and "WARNING" not in caplog.text


QUIRKS = [
    ({"POINT_FRAMES": 7}, "6 and 7 frames"),
    ({"POINT_FRAMES": 5}, "5 and 6 frames"),
    ({"last": 7}, "6 and 7 frames"),
    ({"last": 0}, None),
    ({"POINT_FRAMES": 0}, None),
    ({"POINT_FRAMES": 6.0}, None),
    ({"first": 0, "last": 6, "POINT_FRAMES": 7}, None),
    ({"TRIAL_ACTUAL_START_FIELD": [1, 0], "TRIAL_ACTUAL_END_FIELD": [900, 0]}, "6 and 900 frames"),
    ({"POINT_USED": 21}, "20 and 21 markers"),
    ({"used": 19}, "19 and 20 markers"),
    ({"POINT_DATA_START": 0}, None),
    ({"start": 4}, None),
    ({"rate": 100.001}, None),
    ({"rate": 50.0}, "two frame rates"),
    ({"POINT_RATE": 50.0, "analog": 8, "samples": 4, "ANALOG_USED": 2, "ANALOG_RATE": 400.0}, "two frame rates"),
    ({"POINT_RATE": 0.0}, None),
    ({"scale": 0.1, "POINT_SCALE": 0.03}, "Used 0.1;"),
    ({"scale": 0.1, "stated_scale": 1.0}, "Used 0.1;"),
    ({"stated_scale": 1.0}, None),
    ({"POINT_SCALE": 0.1}, None),
    ({"analog": 112, "words": 16, "samples": 7, "ANALOG_USED": 16}, None),
    ({"analog": 12, "ANALOG_USED": 5}, None),
    ({"analog": 12, "words": 0, "samples": 0, "ANALOG_USED": 3, "ANALOG_RATE": 400.0}, None),
    ({"ANALOG_USED": 16}, None),
    ({"tail": record(-9, "POINT", None, INTEL) + record(9, "UNITS", "m", INTEL) + record(1, "USED", 20, INTEL)}, None),
    ({"tail": b"\x0c\x01DESCRIPTIONS\x07\x00\xff\x02\x00\x00"}, None),
    ({"tail": b"\x05\x01JUNK!\xff\x7f\x09\xff"}, None),
]


@pytest.mark.parametrize(("quirk", "warning"), QUIRKS)
def test_a_whole_file_is_read_where_its_header_and_parameters_disagree(tmp_path, caplog, quirk, warning):
    found = read_markers(c3d_file(tmp_path / "a.c3d", **quirk))
    assert found.positions_m.shape == (6, 20, 3) and np.allclose(found.positions_m, MARKERS.positions_m, atol=1e-4)
    assert np.allclose(found.times_s, np.arange(6) / 100)
    assert warning in caplog.text if warning else "WARNING" not in caplog.text


@pytest.mark.parametrize("quirk", [{}, *(quirk for quirk, _ in QUIRKS)])
def test_the_same_file_is_refused_when_it_is_cut_off(tmp_path, quirk):
    path = c3d_file(tmp_path / "a.c3d", **quirk)
    whole = path.read_bytes()
    frame_bytes = (80 + quirk.get("analog", 0)) * (2 if "scale" in quirk else 4)
    for end in (1, 300, 600, 2048, *(2048 + int(frames * frame_bytes) for frames in (1, 2.5, 3, 4.9))):
        path.write_bytes(whole[:end])
        with pytest.raises(VoxcapError, match="cut off"):
            read_markers(path)


def trial(first, last):
    return {f"TRIAL_ACTUAL_{end}_FIELD": [at % 65536, at // 65536] for end, at in (("START", first), ("END", last))}


@pytest.mark.parametrize("first", [65_533, 70_001, 200_000])
@pytest.mark.parametrize("wraps", [False, True])
def test_a_trial_that_starts_or_ends_beyond_frame_65535(tmp_path, caplog, first, wraps):
    header = {name: at % 65536 if wraps else min(at, 65535) for name, at in (("first", first), ("last", first + 5))}
    found = read_markers(c3d_file(tmp_path / "a.c3d", **header, **trial(first, first + 5)))
    assert np.allclose(found.times_s, (first - 1 + np.arange(6)) / 100, atol=1e-9) and "WARNING" not in caplog.text


@pytest.mark.parametrize(
    "counts", [{}, trial(1, 70_003), {"POINT_LONG_FRAMES": 70_003.0}, {"last": 4467, "POINT_FRAMES": 4467}]
)
def test_a_trial_of_over_65535_frames(tmp_path, counts):
    positions_m = np.linspace([0.1, 0.2, 1], [3, 0.2, 1], 70_003)[:, None]
    path = c3d_file(tmp_path / "a.c3d", positions_m, **counts)
    assert np.allclose(read_markers(path, up="z").positions_m, positions_m, atol=1e-6)
    whole = path.read_bytes()
    for frames in (3000, 68_000):
        path.write_bytes(whole[: 2048 + 16 * frames + 1])
        with pytest.raises(VoxcapError, match="cut off"):
            read_markers(path)


@pytest.mark.parametrize(("stated", "turn"), [("+Y", y_up), ("+Z", np.array), ("+Y", np.array), ("-Z", np.array)])
@pytest.mark.parametrize("known", [0, 4, 20])
def test_y_screen_tells_which_way_is_up_unless_the_markers_disagree(tmp_path, stated, turn, known):
    labels = MARKERS.names[:known] + [f"M{index}" for index in range(known, 20)]
    positions_m = MARKERS.positions_m - [0, 2, 0]
    path = c3d_file(tmp_path / "a.c3d", turn(positions_m), POINT_LABELS=labels, POINT_Y_SCREEN=stated)
    assert np.allclose(read_markers(path).positions_m, positions_m, atol=1e-6)


def test_y_screen_decides_where_the_markers_do_not(tmp_path):
    positions_m = MARKERS.positions_m[:, :4] + [0, -1.3, 0]
    path = c3d_file(tmp_path / "a.c3d", positions_m, POINT_LABELS=list("ABCD"), POINT_Y_SCREEN="+Y")
    assert np.allclose(read_markers(path).positions_m[..., 2], positions_m[..., 1], atol=1e-6)


def test_theia_segment_poses_are_joints(tmp_path):
    motion, world = dancer(6)
    limbs = {"uarm": "shoulder", "larm": "elbow", "hand": "wrist", "thigh": "hip", "shank": "knee", "foot": "ankle"}
    segments = {f"{side[0]}_{a}": j.JOINT_INDEX[f"{side}_{b}"] for side in ("left", "right") for a, b in limbs.items()}
    segments |= {"pelvis": j.PELVIS, "torso": j.NECK, "head": j.HEAD}
    joints = list(segments.values())
    poses = np.tile(np.eye(4), (6, len(joints), 1, 1))
    poses[..., :3, :3], poses[..., :3, 3] = world[:, joints], 1000 * motion.positions_m[:, joints]
    words = np.dstack([poses.swapaxes(-1, -2).reshape(6, -1, 16), np.ones((6, len(joints)))])
    words[1, -1, -1], motion.positions_m[1, j.HEAD] = -1, np.nan
    labels = [f"{name}_4X4" for name in segments]
    path = c3d_file(
        tmp_path / "a.c3d",
        np.empty((6, 0, 3)),
        ROTATION_USED=len(joints),
        ROTATION_DATA_START=5,
        ROTATION_LABELS=labels,
    )
    path.write_bytes(whole := path.read_bytes() + packed(words, "f4", INTEL))
    found = read_person(path)
    same = [joint for joint in joints if joint != j.NECK]
    np.testing.assert_allclose(found.positions_m[:, same], motion.positions_m[:, same], atol=1e-6)
    assert np.allclose(found.positions_m[:, j.SPINE], motion.positions_m[:, j.SPINE], atol=0.04)
    assert np.allclose(found.world_from_bone[:, j.LEFT_KNEE], world[:, j.LEFT_KNEE], atol=0.01)
    path.write_bytes(whole[:-1500])
    with pytest.raises(VoxcapError, match="cut off"):
        read_person(path)


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path):
    rng, path = np.random.default_rng(0), c3d_file(tmp_path / "a.c3d", analog=4, ANALOG_RATE=100.0, **trial(1, 6))
    whole, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(200):
        damaged = whole.copy()
        damaged[rng.choice([*range(24), *range(512, 900)], 8)] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)], 8)
        path.write_bytes(damaged.tobytes())
        try:
            assert read_markers(path).positions_m.ndim == 3
        except VoxcapError as error:
            refused += str(path) in str(error)
    assert 0 < refused < 200
