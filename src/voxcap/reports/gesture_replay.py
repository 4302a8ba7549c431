"""A page that replays repetitions beside their closest examples, with the evaluation report's player."""

import json
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from voxcap.analysis.clip import RATE_HZ, sampled_at
from voxcap.analysis.gestures.feedback import Feedback
from voxcap.analysis.gestures.gesture import Verdict
from voxcap.errors import VoxcapError, log
from voxcap.files import write_text
from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import JOINTS, PARENTS, PELVIS
from voxcap.motion.rotations import from_euler

MAX_POSES = 20_000  # about 12 MB
_APART_M = np.array([1.3, 0, 0])
_COLOURS = {True: "#0072b2", False: "#d55e00"}


class Replay:
    """Collects checked repetitions, and writes them as one file that needs no network."""

    def __init__(self, path: Path, gesture: str) -> None:
        if path.suffix.lower() not in (".html", ".htm"):
            raise VoxcapError(f"{path} is not a name for a web page. End it in .html.")
        self._path, self._gesture = path, gesture
        self._played: list[dict[str, Any]] = []
        self._sections: list[str] = []
        self._poses = self._left_out = 0

    def add(self, title: str, verdict: Verdict, feedback: Feedback) -> None:
        if self._poses > MAX_POSES:
            self._left_out += 1
            return
        rows = np.arange(int(feedback.rows[0]), np.ceil(feedback.rows[-1]) + 1)
        own_m = _on_the_spot(sampled_at(verdict.repetition.positions_m, rows))
        example_m = sampled_at(verdict.example.positions_m, np.interp(rows, feedback.rows, feedback.example_rows))
        poses = zip(_millimetres(_on_the_spot(example_m)), _millimetres(own_m + _APART_M), strict=True)
        outcome = f"{'valid' if verdict.valid else 'not valid'}, score {verdict.score:.2f}"
        colour, times = _COLOURS[verdict.valid], (rows / RATE_HZ).round(3).tolist()
        self._played.append({"name": title, "colour": colour, "times": times, "poses": [[pair] for pair in poses]})
        self._poses += len(rows)
        self._sections.append(
            f'<section><h2>{escape(title)}: <span style="color:{colour}">{outcome}</span></h2>'
            f"<ul>{''.join(f'<li>{escape(str(fault))}</li>' for fault in feedback.faults)}</ul>"
            f"<p>It took {verdict.repetition.duration_s:.1f} s. The closest example, "
            f"{escape(verdict.example.clip.source)}, took {verdict.example.duration_s:.1f} s.</p></section>"
        )

    def write(self) -> None:
        if not self._played:
            log.warning("%s was not written, as there is no repetition to replay.", self._path)
            return
        if self._left_out:
            log.warning("%s is full, and leaves out the last %d repetitions.", self._path, self._left_out)
        left = [name.startswith("left") for name in JOINTS]
        data = {"parents": PARENTS.tolist(), "left": left, "estimates": self._played}
        page = Template(files("voxcap.reports").joinpath("gesture_replay.html").read_text("utf-8")).substitute(
            gesture=escape(self._gesture),
            sections="\n".join(self._sections),
            data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
            player=files("voxcap.reports").joinpath("player.js").read_text("utf-8"),
        )
        write_text(self._path, page.encode(errors="replace").decode())  # a file's name need not be valid Unicode


def _on_the_spot(positions_m: np.ndarray) -> np.ndarray:
    """Moved to start at the origin, on the floor, facing the viewer."""
    left = np.nansum(bone_rotations(positions_m)[:, PELVIS, :, 0], axis=0)
    origin_m = np.append(np.nanmean(positions_m[0, :, :2], axis=0), np.nanmin(positions_m[0, :, 2]) - 0.03)
    return (positions_m - origin_m) @ from_euler("z", np.arctan2(left[1:2], left[:1]))


def _millimetres(positions_m: np.ndarray) -> list[list[int | None]]:
    return [
        [round(value) if value == value else None for value in pose.ravel().tolist()] for pose in 1000 * positions_m
    ]
