"""The JSON that the Azure Kinect Body Tracking SDK's offline processor writes."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.files import read_json
from voxcap.motion.points import Points, with_gaps

MAX_BYTES = 500_000_000

_ARM = ("CLAVICLE", "SHOULDER", "ELBOW", "WRIST", "HAND", "HANDTIP", "THUMB")
_SDK_JOINTS = [
    *("PELVIS", "SPINE_NAVEL", "SPINE_CHEST", "NECK"),
    *(f"{joint}_{side}" for side in ("LEFT", "RIGHT") for joint in _ARM),
    *(f"{joint}_{side}" for side in ("LEFT", "RIGHT") for joint in ("HIP", "KNEE", "ANKLE", "FOOT")),
    *("HEAD", "NOSE", "EYE_LEFT", "EAR_LEFT", "EYE_RIGHT", "EAR_RIGHT"),
]
_CONFIDENCE_BY_LEVEL = (0.0, 0.5, 1.0, 1.0)  # out of range, hidden and predicted, seen, and one not yet used


def read_azure_json(path: Path) -> list[Points]:
    document = read_json(path, MAX_BYTES)
    try:
        by_person = defaultdict(list)
        for index, frame in enumerate(document["frames"]):
            for body in frame["bodies"] or ():
                by_person[int(body["body_id"])].append((index, frame["timestamp_usec"], body))
        names = [str(name) for name in document.get("joint_names", _SDK_JOINTS)]
        return [_points(names, person, rows) for person, rows in sorted(by_person.items())]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise VoxcapError(
            f"{path} is not Azure Kinect Body Tracking JSON ({cause}). It needs `frames`, each with `timestamp_usec` "
            "and `bodies`, each with `body_id` and `joint_positions`."
        ) from error


def _points(names: list[str], person: int, rows: list[tuple[int, Any, dict[str, Any]]]) -> Points:
    frames, stamps_us, bodies = zip(*rows, strict=True)

    def column(name: str, *shape: int) -> np.ndarray:
        return np.array([body[name] for body in bodies], float).reshape(len(bodies), len(names), *shape)

    positions, confidence = with_gaps(column("joint_positions", 3)), None
    if "confidence_levels" in bodies[0]:
        confidence = np.take(_CONFIDENCE_BY_LEVEL, np.nan_to_num(column("confidence_levels")).astype(int))
        positions[confidence == 0] = np.nan
    return Points(
        names=names,
        frames=np.array(frames),
        times_s=np.array(stamps_us, float) / 1e6,
        positions=positions,
        confidence=confidence,
        quaternions=column("joint_orientations", 4) if "joint_orientations" in bodies[0] else None,
        metres_per_unit=0.001,
        usual_up="-y",
        person=person,
    )
