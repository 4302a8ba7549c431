import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from motion.made_up_body import dancer

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.formats.json_lines import encode_frame, read_stream
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.io import read_motion, read_person
from voxcap.motion.writing import WRITABLE, skeleton_writer, write_motion

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".trc", ".c3d", ".CSV"])
@pytest.mark.parametrize("count", [1, 12])
def test_people_gaps_and_the_clock_survive_a_round_trip(tmp_path, suffix, count):
    people = [dancer(count, seed, person=2 * seed + 1, start_s=1.01)[0] for seed in range(2)]
    people[0].positions_m[0, j.LEFT_WRIST] = people[1].positions_m[:, j.SPINE] = np.nan
    back = read_motion(write_motion(tmp_path / f"a{suffix}", people)[0])
    assert [motion.person for motion in back] == [1, 3]
    for before, after in zip(people, back, strict=True):
        np.testing.assert_allclose(after.positions_m, before.positions_m, atol=1e-4)
        np.testing.assert_allclose(after.times_s, before.times_s, atol=2e-6)
        assert ((after.confidence == 0) == np.isnan(before.positions_m[..., 0])).all()


@pytest.mark.parametrize("suffix", [".trc", ".c3d", ".csv"])
def test_someone_lying_down_is_not_stood_up(tmp_path, suffix):
    lying = dancer(extra={j.PELVIS: [-np.pi / 2, 0, 0]})[0]
    lying.positions_m[..., 1] -= lying.positions_m[..., 1].min()  # their feet even touch y = 0
    back = read_person(write_motion(tmp_path / f"a{suffix}", [lying])[0])
    np.testing.assert_allclose(back.positions_m, lying.positions_m, atol=1e-4)


@pytest.mark.parametrize("name", ["joints_v1.csv", "joints_v1.jsonl"])
def test_version_1_files_open(name):
    first, second = read_motion(FORMATS / name)
    assert (first.frames.tolist(), first.times_s.tolist(), second.person) == ([0, 2], [1.0, 1.066667], 4)
    assert first.positions_m[1, j.LEFT_WRIST].tolist() == [0.4123, -0.0871, 1.0452]
    assert first.confidence[1, j.LEFT_WRIST] == 0.93 and np.isnan(first.positions_m[1, j.HEAD]).all()


def test_a_joint_table_is_never_second_guessed_but_flags_override(tmp_path):
    upside_down = dancer(extra={j.PELVIS: [np.pi, 0, 0]})[0]
    [path] = write_motion(tmp_path / "a.csv", [upside_down])
    assert np.allclose(read_person(path).positions_m, upside_down.positions_m, atol=1e-4)
    given = read_person(path, units="cm", up="-z", frame_rate_hz=10)
    assert np.allclose(given.positions_m * [100, -100, -100], upside_down.positions_m, atol=1e-4)
    assert given.times_s[5] == 0.5


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8-sig"),
        (lambda text: text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ","), "utf-8"),
        (lambda text: "sep=;\n" + text.replace(",", " ; "), "utf-8"),
        (
            lambda text: "".join('"' + '","'.join(row.split(",")).replace(".", ",") + '"\n' for row in text.split()),
            "utf-8",
        ),
        (str.upper, "utf-8"),
        (lambda text: "Séance 3, lundi\n\n" + text.replace("\n", "\n,,,,,,,\n"), "cp1252"),
        (lambda text: text + text, "utf-8"),
        (lambda text: "\n".join([text.split()[0], *sorted(text.split()[1:], key=lambda row: row[::-1])]), "utf-8"),
    ],
)
def test_a_table_saved_another_way_reads_the_same(tmp_path, change, encoding):
    [path] = write_motion(tmp_path / "a.csv", [dancer(3)[0]])
    clean = read_person(path)
    path.write_bytes(change(path.read_text()).encode(encoding))
    other = read_person(path)
    assert np.array_equal(other.positions_m, clean.positions_m) and np.array_equal(other.times_s, clean.times_s)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2,0,head,1,oops,1,1", "line 3, has 'oops'"),
        ("1,2,0,head,1", "line 3, is cut off"),
        ("0,1,0,head,9,9,9,1", "another line puts elsewhere"),
        ("1,0.5,0,head,1,1,1,1", "time does not advance"),
        ("1,2,0,head,1,5,1,5,1,5,1", "decimal commas"),
        ('1,2,0,head,"1,234",1,1,1', "thousands"),
        ("1,,0,head,1,1,1,1", "no usable time"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "a.csv").write_text(f"frame,time,person,joint,x,y,z,confidence\n0,1,0,head,0.5,1,1,1\n{row}\n")
    with pytest.raises(VoxcapError, match=message):
        read_motion(tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", [suffix for suffix in WRITABLE if suffix != ".glb"])
@pytest.mark.parametrize("share", [0, 0.003, 0.1, 0.45, 0.77])
def test_a_cut_off_file_is_refused(tmp_path, suffix, share):
    [path] = write_motion(tmp_path / f"a{suffix}", [dancer()[0]])
    whole = path.read_bytes()
    end = int(share * len(whole))
    if suffix == ".csv" and share > 0.01:
        end = whole.index(b"left", end)
    path.write_bytes(whole[:end])
    with pytest.raises(VoxcapError, match=r"cut off|empty|nobody|not a BVH"):
        read_person(path)


def test_nobody_and_several_people(tmp_path):
    [path] = write_motion(tmp_path / "a.csv", [])
    assert read_motion(path) == []
    with pytest.raises(VoxcapError, match="nobody"):
        write_motion(tmp_path / "a.bvh", [])
    with pytest.raises(VoxcapError, match=r"several people.*--person"):
        read_person(FORMATS / "joints_v1.csv")
    assert read_person(FORMATS / "joints_v1.csv", 4).frames.tolist() == [2]


def test_a_stray_time_is_refused_rather_than_filled(tmp_path):
    motion = dancer()[0]
    motion.times_s[-1] = 1e9
    with pytest.raises(VoxcapError, match="stray"):
        write_motion(tmp_path / "a.trc", [motion])


@pytest.mark.parametrize("suffix", [suffix for suffix in WRITABLE if suffix != ".glb"])
def test_ctrl_c_keeps_what_was_added_and_a_failure_keeps_the_old_file(tmp_path, suffix):
    path, frames = tmp_path / f"a{suffix}", list(skeletons_by_frame([dancer(9)[0]]))
    for added, error in ((frames[:4], KeyboardInterrupt), (frames, RuntimeError), ([], KeyboardInterrupt)):
        with pytest.raises(error), skeleton_writer(path) as writer:
            for skeletons in [[], *added]:
                writer.add(skeletons)
            raise error
        assert len(read_person(path)) == 4
    [kept] = set(tmp_path.iterdir()) - {path}
    assert ".unfinished" in kept.name and len(read_person(kept)) == 9


def test_the_writer_checks_the_suffix_at_once_and_defaults_to_standard_output(tmp_path, capsys):
    with pytest.raises(VoxcapError, match=r"\.bvh"):
        skeleton_writer(tmp_path / "a.fbx").__enter__()
    with skeleton_writer(None) as writer:
        writer.add(next(skeletons_by_frame([dancer()[0]])))
    assert capsys.readouterr().out.startswith("frame,time,person,joint,x,y,z,confidence\n0,1.000000,0,pelvis,0.5000,")


def test_the_stream_carries_rotations_and_empty_frames():
    motion, world = dancer(1)
    line = encode_frame(1.0, 0, next(skeletons_by_frame([replace(motion, world_from_bone=world)])))
    [skeleton], nobody = read_stream([line, "", encode_frame(2.0, 1, []).encode()])
    assert np.allclose(skeleton.world_from_bone, world[0], atol=1e-3) and nobody == []
    with pytest.raises(VoxcapError, match="Upgrade"):
        list(read_stream([json.dumps(json.loads(line) | {"version": 2})]))


def test_reading_a_joint_table_loads_no_heavy_library():
    code = (
        "import sys, voxcap.motion.io as io; io.read_motion(sys.argv[1]); print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code, FORMATS / "joints_v1.csv"], text=True).strip() == "set()"
    )


def test_convert(tmp_path, voxcap):
    [table] = write_motion(tmp_path / "a.csv", [dancer()[0], dancer(person=1)[0]])
    assert voxcap("convert", table, tmp_path / "b.trc", "--person", 1)[0] == 0
    status, _, err = voxcap("convert", tmp_path / "b.trc", tmp_path / "c.bvh")
    assert status == 0 and "millimetres" in err and "Y up" in err
    assert np.allclose(read_person(tmp_path / "c.bvh").positions_m, dancer(person=1)[0].positions_m, atol=0.002)
    for arguments, cause in (([table, table], "would be lost"), ([tmp_path / "no.c3d", table], "does not exist")):
        status, _, err = voxcap("convert", *arguments)
        assert status == 1 and cause in err
