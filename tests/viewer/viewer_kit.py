"""A short simulated take, shared by the tests of `live` and `view`."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from voxcap.simulation.takes import Scene, SimulatedTake

FRAMES = 12


@cache
def simulated_take():
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    SimulatedTake(Scene(frames=FRAMES, sensors=3, postures=("standing",), seed=0)).write(folder / "take")
    return folder / "take"
