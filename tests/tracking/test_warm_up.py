import subprocess
import sys

SCRIPT = """
import gc
from numba.core.registry import CPUDispatcher
from voxcap import Tracker, load_model
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking.warm_up import warm_up

def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, CPUDispatcher)]
    return {(each.py_func.__name__, str(signature)) for each in kernels for signature in each.signatures}

scenes = [
    Scene(frames=3, sensors=3, foreground="masks", unsynchronised=True),
    Scene(frames=3, sensors=3, activity="side-by-side", straps=True, dark_floor=True),
    Scene(frames=3, sensors=3, straps=True, dark_floor=True, cramped=True, furniture=2, foreground="none"),
]
takes = [(take, [frames for frames, _ in take]) for take in map(SimulatedTake, scenes)]
warm_up(load_model())
before = compiled()
for take, frame_sets in takes:
    tracker = Tracker(take.rig, background=take.background)
    assert all(list(map(tracker.update, frame_sets)))
print(*sorted(compiled() - before), sep="\\n", end="")
"""


def test_no_kernel_is_left_to_compile_during_a_live_capture():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) == ""
