"""Score tracked joints against a recording of the same movement from another system.

usage: python examples/score_against_mocap.py JOINTS MOCAP       (any motion files, such as joints.jsonl and lab.c3d)
"""

import sys

import voxcap

tracked, mocap = (voxcap.read_motion(path) for path in sys.argv[1:])
# Two systems share neither a clock nor axes, so both are found from the movement.
scores = voxcap.score_motion(tracked, mocap, sync=True, register=True)

print(f"Mean error of the joints: {100 * scores['mean_error_m']:.1f} cm")
for name, angle in scores["angles"].items():
    if name.endswith(("hip_flexion", "knee_flexion", "ankle_dorsiflexion")) and angle["frames"] > 1:
        limits = f"{angle['lower_limit_deg']:.1f} to {angle['upper_limit_deg']:.1f}"
        print(f"{name}: RMS {angle['rms_deg']:.1f}, bias {angle['bias_deg']:.1f}, limits {limits} degrees")
print(*scores["remarks"], sep="\n")
