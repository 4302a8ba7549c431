"""Markerless motion capture from three or more depth sensors.

The names in `__all__` are the public interface, and stay compatible. The subpackages are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "ANGLES",
    "JOINTS",
    "PARTS",
    "FrameSet",
    "GaitMeasures",
    "JointAngles",
    "LabelledVoxels",
    "Model",
    "Motion",
    "Rig",
    "Sensor",
    "Skeleton",
    "Take",
    "Tracker",
    "VoxcapError",
    "joint_angles",
    "load_model",
    "measure_gait",
    "motions_from",
    "open_take",
    "read_motion",
    "read_rig",
    "score_motion",
    "track_take",
    "write_angles",
    "write_gait_report",
    "write_motion",
    "write_rig",
]

# Imported on first use, so that a command loads only what it needs.
_MODULES = {
    "errors": ("VoxcapError",),
    "motion.joints": ("JOINTS",),
    "motion.skeleton": ("Motion", "Skeleton"),
    "motion.frames": ("motions_from",),
    "motion.io": ("read_motion",),
    "motion.writing": ("write_motion",),
    "calibration.sensor": ("Sensor",),
    "calibration.rig": ("Rig", "read_rig", "write_rig"),
    "capture.frames": ("FrameSet",),
    "capture.takes.take": ("Take", "open_take"),
    "pose.parts": ("PARTS",),
    "pose.model": ("Model", "load_model"),
    "tracking.tracker": ("LabelledVoxels", "Tracker", "track_take"),
    "motion.angles.joint_angles": ("ANGLES", "JointAngles", "joint_angles"),
    "evaluation.scoring": ("score_motion",),
    "analysis.angle_files": ("write_angles",),
    "analysis.gait.measures": ("GaitMeasures", "measure_gait"),
    "reports.gait_report": ("write_gait_report",),
}

if TYPE_CHECKING:
    from voxcap.analysis.angle_files import write_angles
    from voxcap.analysis.gait.measures import GaitMeasures, measure_gait
    from voxcap.calibration.rig import Rig, read_rig, write_rig
    from voxcap.calibration.sensor import Sensor
    from voxcap.capture.frames import FrameSet
    from voxcap.capture.takes.take import Take, open_take
    from voxcap.errors import VoxcapError
    from voxcap.evaluation.scoring import score_motion
    from voxcap.motion.angles.joint_angles import ANGLES, JointAngles, joint_angles
    from voxcap.motion.frames import motions_from
    from voxcap.motion.io import read_motion
    from voxcap.motion.joints import JOINTS
    from voxcap.motion.skeleton import Motion, Skeleton
    from voxcap.motion.writing import write_motion
    from voxcap.pose.model import Model, load_model
    from voxcap.pose.parts import PARTS
    from voxcap.reports.gait_report import write_gait_report
    from voxcap.tracking.tracker import LabelledVoxels, Tracker, track_take


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"voxcap.{module}"), name)
    raise AttributeError(f"module 'voxcap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
