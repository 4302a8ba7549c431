"""Telling whether a take is still the one that earlier work was done on."""

import hashlib
import json
import os

from voxcap.calibration.rig import rig_document
from voxcap.capture.takes.take import Take


def take_digest(take: Take) -> str:
    """Of the rig, the times, and each image's name and size. Moving or copying the take does not change it."""
    digest = hashlib.sha256(json.dumps(rig_document(take.rig), sort_keys=True).encode())
    digest.update(take.times_s.tobytes())
    for name in take.rig.names:
        for kind in ("background", "depth", "mask"):
            if (folder := take.folder / name / kind).is_dir():
                with os.scandir(folder) as entries:
                    images = sorted(
                        (entry.name, entry.stat().st_size)
                        for entry in entries
                        if entry.name.lower().endswith(".png") and not entry.name.startswith(".")
                    )
                digest.update(json.dumps([name, kind, images]).encode())
    return digest.hexdigest()
