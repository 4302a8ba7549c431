"""The remembered rig, and whether it still holds."""

import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from voxcap.calibration.board.pattern import Board
from voxcap.calibration.rig import Rig
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.studio.folder import now
from voxcap.studio.records import Verdict, read_record, write_record
from voxcap.workflows.calibrate import calibrate, save_calibration

_STRIDE = 8  # pixels between those that are compared
_NOISE_M = 0.015
_NOISE_SHARE = 0.01  # of the range
_MOVED_SHARE = 0.4  # of the image; a few people and some new furniture cover less


class RigStore:
    """A folder with rig.json, its picture, verdict.json and the recordings that were made to calibrate."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rig_file = folder / "rig.json"
        self._verdict_file = folder / "verdict.json"

    def verdict(self) -> Verdict | None:
        """That of the last calibration. A poor one is not used."""
        return read_record(self._verdict_file, Verdict) if self._verdict_file.exists() else None

    def picture(self) -> Path:
        verdict = self.verdict()
        if verdict is None or not (path := self.folder / ("rig.png" if verdict.is_good else "rig.poor.png")).exists():
            raise VoxcapError("There is no picture of a calibration. Calibrate under Set up.")
        return path

    def room(self) -> dict[str, list[np.ndarray]]:
        """The empty room as it was when the rig was made, if that is known."""
        return open_take(self.folder / "room").background() if (self.folder / "room").exists() else {}

    def calibrate_from(self, take: Path, board: Board | None) -> None:
        """`take` is in this folder. It is kept as `room` if the rig is good, and otherwise as `poor`."""
        calibration = calibrate(take, "person" if board is None else "board", board=board)
        is_good = not calibration.faults
        save_calibration(self.rig_file if is_good else self.folder / "rig.poor.json", calibration, from_nothing=False)
        kept = self.folder / ("room" if is_good else "poor")
        shutil.rmtree(kept, ignore_errors=True)
        take.rename(kept)
        sentences = [f"Sensor {name}: {fault}" for name, fault in calibration.faults.items()]
        if is_good:
            worst_mm = 1000 * np.nanmax([0, *calibration.residuals_m.values()])
            sentences.append(f"The sensors agree to within {math.ceil(worst_mm)} mm.")
        verdict = Verdict(made=now(), is_good=is_good, sentences=[*sentences, *calibration.notes])
        write_record(self._verdict_file, verdict)


def moved_sensors(rig: Rig, room: Mapping[str, Sequence[np.ndarray]], depth: Mapping[str, np.ndarray]) -> list[str]:
    """The names of those whose `depth` no longer shows the `room`. This notices a knock of a degree or more."""
    moved = []
    for sensor in rig.sensors:
        if sensor.name not in depth or not len(room.get(sensor.name, ())):
            continue
        before = room[sensor.name][-1]
        if before.shape != depth[sensor.name].shape:
            moved.append(sensor.name)
            continue
        before_m = before[::_STRIDE, ::_STRIDE] * sensor.depth_scale
        now_m = depth[sensor.name][::_STRIDE, ::_STRIDE] * sensor.depth_scale
        seen = (before_m > 0) & (now_m > 0)
        changed = seen & (abs(now_m - before_m) > _NOISE_M + _NOISE_SHARE * before_m)
        if changed.sum() > _MOVED_SHARE * seen.sum():
            moved.append(sensor.name)
    return moved
