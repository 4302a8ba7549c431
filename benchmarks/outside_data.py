"""Public data that the benchmarks of gestures, gait and alignment need, and what to say when it is not there."""

import os
import sys
from pathlib import Path

_ARRAYS = (
    "Each array is (frames, 20, 3) in metres, Z up, at 30 fps, in the order of voxcap.JOINTS, with NaN for no joint."
)
_UI_PRMD = (
    "UI-PRMD (Vakanski and others 2018, A Data Set of Human Body Movements for Physical Rehabilitation Exercises)"
)
_NEEDS = {
    "skeletons/exercises.npz": f"the Kinect skeletons of {_UI_PRMD}, as one NumPy archive with arrays named "
    f"correct_m01_s01_e01 and incorrect_m01_s01_e01, for movements 1-10, subjects 1-5 and episodes 1-10. {_ARRAYS}",
    "skeletons/walks.npz": "Kinect skeletons of 10 people's normal walks, from GIST's pathological gait data set (Jun "
    f"and others 2020), as one NumPy archive with arrays named person01_walk01 to person10_walk10. {_ARRAYS}",
    "skeletons/pairs": f"repetitions from {_UI_PRMD} as each system recorded them: NAME_kinect.csv, a joint table, "
    "beside NAME_vicon.trc, the markers.",
    "files/gait": "C3D files of walks from a gait lab, with its foot events and Plug-in Gait angles. Samples come with "
    "github.com/Biomechanical-ToolKit/BTKData and github.com/cereneo-foundation/gaitalytics.",
}


def outside_data(name):
    """The path of `name` under $VOXCAP_DATA. Without it, the benchmark ends by saying what is needed."""
    path = Path(os.environ.get("VOXCAP_DATA", "")) / name
    if not path.exists():
        sys.exit(f"This benchmark needs $VOXCAP_DATA/{name}, which is not part of Voxcap: {_NEEDS[name]}")
    return path
