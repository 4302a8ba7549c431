"""Track depth images from a source of your own, frame by frame.

usage: python examples/own_source.py TAKE

A take's PNG files stand in for the sensors here. Put your own driver in `depth_images`, and your rig.json in `rig`.
"""

import sys
from pathlib import Path

import cv2

import voxcap


def depth_images(folder, names):
    """Yield a time in seconds, and each sensor's (height, width) uint16 image. These sensors are in step."""
    for paths in zip(*(sorted(folder.glob(f"{name}/depth/*.png")) for name in names), strict=False):
        images = [cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in paths]
        yield int(paths[0].stem) / 1e6, dict(zip(names, images, strict=True))


folder = Path(sys.argv[1])
rig = voxcap.read_rig(folder / "rig.json")
tracker = voxcap.Tracker(rig)  # background={"cam0": [image, ...], ...} of the empty room makes furniture harmless
tracker.warm_up()

for time_s, depth in depth_images(folder, rig.names):
    for skeleton in tracker.update(voxcap.FrameSet(time_s=time_s, depth=depth)):
        x, y, z = skeleton.positions_m[voxcap.JOINTS.index("head")]
        print(f"{time_s:.3f} s, person {skeleton.person}: head at {x:.2f} {y:.2f} {z:.2f} m")
