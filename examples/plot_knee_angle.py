"""Track a take, and plot each person's knee flexion.

usage: python examples/plot_knee_angle.py TAKE PICTURE.png       (`voxcap simulate -o TAKE` makes a take)
"""

import sys

from matplotlib.figure import Figure

import voxcap

folder, picture = sys.argv[1:]
take = voxcap.open_take(folder)
motions = voxcap.motions_from(skeleton for frame in voxcap.track_take(take) for skeleton in frame)

figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
for motion in motions:
    angles = voxcap.joint_angles(motion)
    for name, (least, greatest) in angles.range_of_motion().items():
        if name.endswith("knee_flexion"):
            axes.plot(angles.times_s, angles.degrees[name], label=f"person {motion.person}, {name}")
            print(f"person {motion.person}, {name}: {least:.0f} to {greatest:.0f} degrees")
axes.set(xlabel="Time (s)", ylabel="Knee flexion (degrees)")
axes.legend()
figure.savefig(picture)
