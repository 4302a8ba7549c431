"""Markerless motion capture from three or more depth sensors.

The names in `__all__` are the public interface, and stay compatible. The subpackages are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "ANGLES",
    "CONTACTS",
    "JOINTS",
    "PARTS",
    "PRESETS",
    "Board",
    "CancelledError",
    "ControlGroup",
    "FrameSet",
    "GaitMeasures",
    "JointAngles",
    "LabelledVoxels",
    "Method",
    "Model",
    "Monitor",
    "Motion",
    "PartForest",
    "ReportDetails",
    "Rig",
    "ScoreOptions",
    "Sensor",
    "Skeleton",
    "Subject",
    "Take",
    "TrackOptions",
    "Tracker",
    "TrainingData",
    "VoxcapError",
    "VoxelBody",
    "Workers",
    "adapt_model",
    "calibrate",
    "carve",
    "compare_takes",
    "compare_visits",
    "cross_validate",
    "five_offset_features",
    "joint_angles",
    "joints_from_parts",
    "label_voxels",
    "learn_subject",
    "load_model",
    "mean_shift",
    "measure_gait",
    "measure_walks",
    "motions_from",
    "occupancy",
    "open_take",
    "part_probabilities",
    "pool_gait",
    "random_offsets",
    "read_motion",
    "read_rig",
    "read_subject",
    "sample_voxels",
    "score_motion",
    "track_take",
    "track_takes",
    "train_model",
    "with_classifier",
    "write_angles",
    "write_gait_report",
    "write_motion",
    "write_rig",
    "write_study",
    "write_subject",
]

# Imported on first use, so that a command loads only what it needs.
_MODULES = {
    "errors": ("CancelledError", "VoxcapError"),
    "motion.joints": ("JOINTS",),
    "motion.skeleton": ("CONTACTS", "Motion", "Skeleton"),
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
    "analysis.gait.measures": ("GaitMeasures", "measure_gait", "pool_gait"),
    "analysis.gait.controls": ("ControlGroup",),
    "reports.gait_details": ("ReportDetails",),
    "workflows.gait": ("compare_visits", "measure_walks"),
    "reports.gait_report": ("write_gait_report",),
    "monitor": ("Monitor",),
    "fusion.body": ("VoxelBody",),
    "pose.steps": (
        "five_offset_features",
        "joints_from_parts",
        "mean_shift",
        "occupancy",
        "part_probabilities",
        "random_offsets",
        "sample_voxels",
    ),
    "pose.labeller": ("with_classifier",),
    "pose.method": ("Method",),
    "training.steps": ("carve", "label_voxels"),
    "training.part_forest": ("PartForest",),
    "training.settings": ("PRESETS",),
    "workflows.train": ("TrainingData", "Workers", "adapt_model", "cross_validate", "train_model"),
    "workflows.calibrate": ("calibrate",),
    "calibration.board.pattern": ("Board",),
    "workflows.track": ("TrackOptions",),
    "workflows.track_many": ("track_takes",),
    "workflows.compare": ("compare_takes",),
    "workflows.scoring": ("ScoreOptions", "write_study"),
    "body.subject": ("Subject", "read_subject", "write_subject"),
    "tracking.offline.subjects": ("learn_subject",),
}

if TYPE_CHECKING:
    from voxcap.analysis.angle_files import write_angles
    from voxcap.analysis.gait.controls import ControlGroup
    from voxcap.analysis.gait.measures import GaitMeasures, measure_gait, pool_gait
    from voxcap.body.subject import Subject, read_subject, write_subject
    from voxcap.calibration.board.pattern import Board
    from voxcap.calibration.rig import Rig, read_rig, write_rig
    from voxcap.calibration.sensor import Sensor
    from voxcap.capture.frames import FrameSet
    from voxcap.capture.takes.take import Take, open_take
    from voxcap.errors import CancelledError, VoxcapError
    from voxcap.evaluation.scoring import score_motion
    from voxcap.fusion.body import VoxelBody
    from voxcap.monitor import Monitor
    from voxcap.motion.angles.joint_angles import ANGLES, JointAngles, joint_angles
    from voxcap.motion.frames import motions_from
    from voxcap.motion.io import read_motion
    from voxcap.motion.joints import JOINTS
    from voxcap.motion.skeleton import CONTACTS, Motion, Skeleton
    from voxcap.motion.writing import write_motion
    from voxcap.pose.labeller import with_classifier
    from voxcap.pose.method import Method
    from voxcap.pose.model import Model, load_model
    from voxcap.pose.parts import PARTS
    from voxcap.pose.steps import (
        five_offset_features,
        joints_from_parts,
        mean_shift,
        occupancy,
        part_probabilities,
        random_offsets,
        sample_voxels,
    )
    from voxcap.reports.gait_details import ReportDetails
    from voxcap.reports.gait_report import write_gait_report
    from voxcap.tracking.offline.subjects import learn_subject
    from voxcap.tracking.tracker import LabelledVoxels, Tracker, track_take
    from voxcap.training.part_forest import PartForest
    from voxcap.training.settings import PRESETS
    from voxcap.training.steps import carve, label_voxels
    from voxcap.workflows.calibrate import calibrate
    from voxcap.workflows.compare import compare_takes
    from voxcap.workflows.gait import compare_visits, measure_walks
    from voxcap.workflows.scoring import ScoreOptions, write_study
    from voxcap.workflows.track import TrackOptions
    from voxcap.workflows.track_many import track_takes
    from voxcap.workflows.train import TrainingData, Workers, adapt_model, cross_validate, train_model


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"voxcap.{module}"), name)
    raise AttributeError(f"module 'voxcap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
