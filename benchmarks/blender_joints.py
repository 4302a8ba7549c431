"""How far a .glb's joints, as Blender plays them, are from a joint table of the same motion.

voxcap demo
python -m venv blender && blender/bin/pip install bpy     # its own environment: bpy pins NumPy and Python
blender/bin/python benchmarks/blender_joints.py voxcap-demo/motion.glb voxcap-demo/joints.csv
"""

import csv
import math
import sys
from pathlib import Path

LIMB_BONES = {"shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand", "hand": "HandMiddle1"}
LIMB_BONES |= {"hip": "UpLeg", "knee": "Leg", "ankle": "Foot", "foot": "ToeBase"}
BONES = {"pelvis": "Hips", "spine": "Spine1", "neck": "Neck", "head": "Head"} | {
    f"{side.lower()}_{joint}": side + bone for side in ("Left", "Right") for joint, bone in LIMB_BONES.items()
}


def main():
    try:
        import bpy

        glb, table = sys.argv[1:]
    except (ImportError, ValueError):
        sys.exit(__doc__)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=glb)
    rows = list(csv.DictReader(Path(table).read_text().splitlines()))
    scene, shown, errors_mm = bpy.context.scene, None, []
    for row in rows:
        if row["time"] != shown:
            shown, frame = row["time"], (float(row["time"]) - float(rows[0]["time"])) * scene.render.fps
            scene.frame_set(int(frame), subframe=frame % 1)
        armature = bpy.data.objects[f"Person{row['person']}"]
        found_m = armature.matrix_world @ armature.pose.bones[BONES[row["joint"]]].head
        errors_mm.append(1000 * math.dist(found_m, [float(row[axis]) for axis in "xyz"]))
    print(f"Blender {bpy.app.version_string}: {len(errors_mm):,} joints, the worst {max(errors_mm):.2f} mm off.")


if __name__ == "__main__":
    main()
