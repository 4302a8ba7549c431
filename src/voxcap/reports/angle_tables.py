"""A person's joint angles as a short table."""

import numpy as np

from voxcap.motion.angles.joint_angles import ANGLES_AS_SHOWN, JointAngles
from voxcap.motion.angles.reliability import MARK, MARK_MEANING
from voxcap.reports.tables import as_text


def ranges_text(angles: JointAngles) -> str:
    """Each angle's least and greatest value and its share of the frames, with those that are unreliable marked."""
    ranges = angles.range_of_motion()
    rows = [[f"Person {angles.person}, degrees", "Least", "Greatest", "Range of motion", "Frames"]]
    for name in ANGLES_AS_SHOWN:
        if name in ranges:
            low, high = ranges[name]
            share = np.isfinite(angles.degrees[name]).mean()
            title = f"{name} {MARK}" if name in angles.unreliable else name
            rows.append([title, f"{low:.1f}", f"{high:.1f}", f"{high - low:.1f}", f"{share:.0%}"])
    lines = [as_text(rows)]
    if angles.unreliable:
        lines.append(f"{MARK} {MARK_MEANING}")
    if "left_shoulder_elevation" in ranges or "right_shoulder_elevation" in ranges:
        lines.append("Shoulder elevation is how high the arm is. Its flexion and abduction are only shares of that.")
    if empty := [name for name in ANGLES_AS_SHOWN if name not in ranges]:
        lines.append(f"Left empty: {', '.join(empty)}.")
    return "\n".join(lines)
