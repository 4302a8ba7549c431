"""What Voxcap writes, opened by OpenSim and by ezc3d."""

import importlib.util
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from motion.made_up_body import dancer, y_up

from voxcap.motion import joints as j
from voxcap.motion.points import Markers
from voxcap.motion.writing import write_markers, write_motion

# In a process of its own, as OpenSim brings its own numerical libraries and leaves a log in the working folder.
OPENSIM = """
import json, sys, opensim
found = []
for path in sys.argv[1:]:
    table, for_scaling = opensim.TimeSeriesTableVec3(path), opensim.MarkerData(path)
    flat = table.flatten()  # held, as its matrix is only a view
    found.append({
        "names": list(table.getColumnLabels()),
        "times": list(table.getIndependentColumn()),
        "mm": flat.getMatrix().to_numpy().tolist(),
        "stated": [table.getTableMetaDataAsString("Units"), for_scaling.getDataRate(), for_scaling.getNumFrames()],
    })
open("found.json", "w").write(json.dumps(found))
"""


def written(folder, suffix):
    """Paths, with the names and positions that each should hold."""
    motion = dancer(6)[0]
    motion.positions_m[2, [j.PELVIS, j.RIGHT_FOOT]] = motion.positions_m[:, j.LEFT_HAND] = np.nan
    expected_m = motion.positions_m.copy()
    expected_m[4] = np.nan
    kept = {name: getattr(motion, name)[[0, 1, 2, 3, 5]] for name in ("frames", "times_s", "positions_m", "confidence")}
    yield write_motion(folder / f"gaps{suffix}", [replace(motion, **kept)])[0], list(j.JOINTS), expected_m
    pair = [dancer(1, person=person)[0] for person in range(2)]
    names = [f"person{person}:{name}" for person in range(2) for name in j.JOINTS]
    yield write_motion(folder / f"one frame{suffix}", pair)[0], names, np.hstack([each.positions_m for each in pair])
    markers = Markers(
        names=["A", "A", "A_2"], frames=motion.frames, times_s=motion.times_s, positions_m=expected_m[:, :3]
    )
    yield write_markers(folder / f"repeats{suffix}", markers)[0], ["A", "A_3", "A_2"], expected_m[:, :3]


@pytest.mark.skipif(not importlib.util.find_spec("opensim"), reason='needs pip install ".[opensim]"')
def test_opensim_opens_trc(tmp_path):
    files = list(written(tmp_path, ".trc"))
    subprocess.run([sys.executable, "-c", OPENSIM, *(path for path, _, _ in files)], cwd=tmp_path, check=True)
    for (_, names, positions_m), found in zip(files, json.loads((tmp_path / "found.json").read_text()), strict=True):
        assert found["names"] == names and found["stated"] == ["mm", 30, len(positions_m)]
        assert np.allclose(found["times"], 1 + np.arange(len(positions_m)) / 30)
        np.testing.assert_allclose(found["mm"], 1000 * y_up(positions_m).reshape(len(positions_m), -1), atol=0.001)


def test_no_trc_row_ends_in_an_empty_cell(tmp_path):
    path, names, _ = next(written(tmp_path, ".trc"))
    assert {len(row.split()) for row in path.read_text().splitlines()[6:]} == {2 + 3 * len(names)}


def test_ezc3d_opens_c3d(tmp_path):
    ezc3d = pytest.importorskip("ezc3d")
    for path, names, positions_m in written(tmp_path, ".c3d"):
        found = ezc3d.c3d(str(path))
        stated = {name: found["parameters"]["POINT"][name]["value"] for name in ("LABELS", "UNITS", "RATE")}
        assert stated["LABELS"] == names and stated["UNITS"] == ["mm"] and np.allclose(stated["RATE"], 30)
        np.testing.assert_allclose(found["data"]["points"][:3].T, 1000 * positions_m, atol=0.001)
