from pathlib import Path

import numpy as np
from capture.device_kit import PERIOD_US, write_mkv

from voxcap.capture.takes.take import open_take
from voxcap.cli.wildcards import expanded


def test_commands_expand_wildcards_themselves(voxcap, tmp_path):
    for folder in ("walk [2]", "empty"):
        (tmp_path / folder).mkdir()
        for serial in "21":
            write_mkv(tmp_path / folder / f"cam{serial}.mkv", serial, np.arange(3) * PERIOD_US)
    patterns = tmp_path / "walk [2]/*.mkv", "--background", tmp_path / "empty/cam?.mkv"
    assert voxcap("import", *patterns, "-o", tmp_path / "take")[0] == 0
    take = open_take(tmp_path / "take")
    assert take.rig.names == tuple(take.background()) == ("1", "2")
    status, _, err = voxcap("import", tmp_path / "*.bag", "-o", tmp_path / "other")
    assert status == 1 and "*.bag matches no file" in err


def test_outputs_names_and_flags_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "-b.csv", ".hidden.csv"):
        Path(name).touch()
    kept = ["ready?", "-o", "a*.csv", "--x=*.csv", "-"]
    assert [Path(word).name for word in expanded(["*.csv"])] == ["-b.csv", "a.csv"]
    assert expanded(kept) == kept and not expanded(["*.csv"])[0].startswith("-")
    assert expanded(["~/take"]) == [str(Path.home() / "take")]
