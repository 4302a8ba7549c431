"""Accidents that are no fault of the user's end in a result or a message."""

import importlib
import os
import signal
import sys

import pytest
from motion.made_up_body import dancer

from voxcap.cli.main import COMMANDS
from voxcap.cli.released_flags import RELEASES, with_released_flags
from voxcap.errors import VoxcapError
from voxcap.motion.writing import WRITABLE, write_motion


@pytest.mark.parametrize("kept_bytes", [0, 1000])
def test_a_cache_file_that_was_cut_short_is_compiled_again_and_mended(tmp_path, monkeypatch, kept_bytes):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    script = tmp_path / "doubling.py"
    script.write_text("from voxcap.compiled import kernel\n@kernel\ndef double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)

    def cache_hits():
        double = importlib.import_module("doubling").double
        assert double(4) == 8
        del sys.modules["doubling"]
        return sum(double.stats.cache_hits.values())

    assert cache_hits() == 0
    [path] = tmp_path.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:kept_bytes])
    assert [cache_hits(), cache_hits()] == [0, 1]


def test_ctrl_c_during_imports_only_stops(voxcap, monkeypatch):
    def interrupted(name):
        signal.raise_signal(signal.SIGINT)

    def garbled(name):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    for load in (interrupted, garbled):
        monkeypatch.setattr("voxcap.cli.main.importlib.import_module", load)
        assert voxcap("track", "take") == (130, "", "Stopped.\n")
        monkeypatch.undo()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
@pytest.mark.parametrize("suffix", WRITABLE)
def test_a_file_name_need_not_be_utf_8(tmp_path, suffix):
    [path] = write_motion(tmp_path / os.fsdecode(b"caf\xe9" + suffix.encode()), [dancer(3)[0]])
    assert path.stat().st_size > 100


@pytest.mark.parametrize("suffix", WRITABLE)
def test_an_absurd_coordinate_is_refused(tmp_path, suffix):
    motion = dancer(3)[0]
    motion.positions_m[1, 5, 0] = 1e308
    with pytest.raises(VoxcapError, match=r"1e\+308 m"):
        write_motion(tmp_path / f"a{suffix}", [motion])
    assert not list(tmp_path.iterdir())


def test_a_file_with_an_absurd_coordinate_is_named(tmp_path, voxcap):
    [good] = write_motion(tmp_path / "good.csv", [dancer(9)[0]])
    bad = tmp_path / "bad.csv"
    bad.write_text(good.read_text().replace("pelvis,0.5000", "pelvis,1e308", 1))
    for command in (["convert", bad, tmp_path / "a.glb"], ["align", bad, good], ["evaluate", good, bad, "--sync"]):
        status, _, err = voxcap(*command)
        assert status == 1 and f"{bad} has a value of 1e+308 m" in err


def test_abbreviations_keep_the_meaning_that_they_were_released_with():
    assert with_released_flags(["convert", "--map=m.csv", "--mapping-t", "--ma", "--", "--map"]) == (
        ["convert", "--mapping=m.csv", "--mapping-template", "--ma", "--", "--map"]
    )
    assert with_released_flags(["track", "--s", "a", "--su", "b"]) == ["track", "--sensors", "a", "--su", "b"]
    assert with_released_flags(["live", "--m", "a", "--no"]) == ["live", "--model", "a", "--no-viewer"]


@pytest.mark.parametrize("command", sorted({command for release in RELEASES for command in release}))
def test_every_released_flag_is_still_there(voxcap, capsys, command):
    assert command.split()[0] in COMMANDS
    with pytest.raises(SystemExit):
        voxcap(*command.split(), "--help")
    words = set(capsys.readouterr().out.replace(",", " ").split())
    assert {f"--{flag}" for release in RELEASES for flag in release.get(command, "").split()} <= words
