"""A BVH file as it stands: its own rig, units and axes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, read_text
from voxcap.motion.formats.delimited_text import with_plain_nan
from voxcap.motion.rotations import from_euler, turned

MAX_BYTES = 1_000_000_000
MAX_JOINTS = 2_000
MAX_JOINT_FRAMES = 50_000_000

_CHANNELS = {axis + kind for axis in "xyz" for kind in ("position", "rotation")}
_SMALL_SHIFT = 0.1  # of a bone's length: a position channel that stays below this cannot be the bone itself


@dataclass(frozen=True, eq=False, kw_only=True)
class BvhFile:
    """Parents come before their children. End sites are not joints.

    Attributes:
        parents: (J,), -1 for a root.
        offsets: (J, 3) from the parent, at rest.
        end_sites: the offset of the tip, by the index of the joint that ends in it.
        channels: each joint's channel names, in lower case.
        values: (F, C) every channel of every frame; angles in degrees.
    """

    names: list[str]
    parents: np.ndarray
    offsets: np.ndarray
    end_sites: dict[int, np.ndarray]
    channels: list[list[str]]
    values: np.ndarray
    frame_time_s: float

    def adds_to_offsets(self) -> bool:
        """Whether position channels below the root count from the OFFSET, as MakeHuman's do. Most replace it."""
        shifts, lengths, column = np.zeros(len(self.names)), np.zeros(len(self.names)), 0
        for joint, channels in enumerate(self.channels):
            for channel in channels:
                if channel.endswith("position") and self.parents[joint] >= 0 and len(self.values):
                    shifts[joint] += np.nan_to_num(np.abs(self.values[:, column])).mean()
                    lengths[joint] += abs(self.offsets[joint, "xyz".index(channel[0])])
                column += 1
        return bool(2 * (shifts < _SMALL_SHIFT * lengths).sum() > (lengths > 0).sum())

    def world_pose(self) -> tuple[np.ndarray, np.ndarray]:
        """Rotations (F, J, 3, 3) and positions (F, J, 3)."""
        count, adds = len(self.values), self.adds_to_offsets()
        rotations, positions = np.empty((count, len(self.names), 3, 3)), np.empty((count, len(self.names), 3))
        column = 0
        for joint, (parent, channels) in enumerate(zip(self.parents, self.channels, strict=True)):
            offset, axes, angles = np.tile(self.offsets[joint], (count, 1)), "", []
            for channel in channels:
                if channel.endswith("position"):
                    axis = "xyz".index(channel[0])
                    offset[:, axis] = self.values[:, column] + (offset[:, axis] if adds and parent >= 0 else 0)
                else:
                    axes += channel[0]
                    angles.append(column)
                column += 1
            rotation = from_euler(axes, np.radians(self.values[:, angles]))
            if parent >= 0:
                offset = positions[:, parent] + turned(rotations[:, parent], offset)
                rotation = rotations[:, parent] @ rotation
            rotations[:, joint], positions[:, joint] = rotation, offset
        return rotations, positions


def parse_bvh(path: StrPath) -> BvhFile:
    path = Path(path)
    text = read_text(path, MAX_BYTES).replace(",", ".")  # some exporters follow the locale's decimal comma
    if not (start := re.search(r"\bHIERARCHY\b", text[:10_000], re.IGNORECASE)):
        raise VoxcapError(f"{path} does not start with HIERARCHY, so it is not a BVH file. Check its suffix.")
    motion = re.search(r"\bMOTION\s+Frames\s*:\s*(\d{1,12})\s+Frame\s+Time\s*:\s*(\S+)", text, re.IGNORECASE)
    if not motion:
        raise VoxcapError(f"{path} is cut off: it has no MOTION, Frames and Frame Time lines. Export it again.")
    try:
        rig = _Hierarchy(text[start.end() : motion.start()])
        frame_time_s = float(motion[2])
        if not 1e-6 <= frame_time_s < 1e6:
            raise ValueError(f"its Frame Time is {motion[2]}")
        if int(motion[1]) * len(rig.names) > MAX_JOINT_FRAMES:
            raise VoxcapError(f"{path} has over {MAX_JOINT_FRAMES:,} joints times frames. Split it.")
        values = _frames(path, text[motion.end() :], int(motion[1]), sum(map(len, rig.channels)))
    except ValueError as error:
        raise VoxcapError(f"{path} is not a valid BVH file: {error}. Export it again.") from error
    return BvhFile(
        names=rig.names,
        parents=np.array(rig.parents),
        offsets=np.array(rig.offsets),
        end_sites=rig.end_sites,
        channels=rig.channels,
        values=values,
        frame_time_s=frame_time_s,
    )


class _Hierarchy:
    def __init__(self, text: str) -> None:
        self.names: list[str] = []
        self.parents: list[int] = []
        self.offsets: list[np.ndarray] = []
        self.channels: list[list[str]] = []
        self.end_sites: dict[int, np.ndarray] = {}
        words = (match[0] for match in re.finditer(r"[{}]|[^\s{}]+", text))
        try:
            self._read(words)
        except (StopIteration, IndexError):
            raise ValueError("the braces of its hierarchy do not match") from None
        if not any(self.channels):
            raise ValueError("it has no joint with channels")

    def _read(self, words: Iterator[str]) -> None:
        inside: list[int] = []
        in_end_site = False
        for word in words:
            keyword = word.upper()
            if keyword in ("ROOT", "JOINT", "END"):
                name = " ".join(iter(lambda: next(words), "{"))
                in_end_site = keyword == "END"
                if not in_end_site:
                    self._add(name, inside[-1] if inside else -1)
                    inside.append(len(self.names) - 1)
            elif keyword == "OFFSET":
                offset = np.array([float(next(words)) for _ in range(3)])
                if in_end_site:
                    self.end_sites[inside[-1]] = offset
                else:
                    self.offsets[inside[-1]] = offset
            elif keyword == "CHANNELS":
                channels = [next(words).lower() for _ in range(int(next(words)))]
                if unknown := set(channels) - _CHANNELS:
                    raise ValueError(f"{min(unknown)[:40]!r} is not a position or rotation channel")
                self.channels[inside[-1]] = channels
            elif word != "}":
                raise ValueError(f"its hierarchy has the unknown word {word[:40]!r}")
            elif in_end_site:
                in_end_site = False
            else:
                inside.pop()
        if inside:
            raise IndexError

    def _add(self, name: str, parent: int) -> None:
        if len(self.names) == MAX_JOINTS:
            raise ValueError(f"it has over {MAX_JOINTS:,} joints")
        self.names.append(name)
        self.parents.append(parent)
        self.offsets.append(np.zeros(3))
        self.channels.append([])


def _frames(path: Path, text: str, promised: int, width: int) -> np.ndarray:
    lines = [line for line in with_plain_nan(text).split("\n") if line.strip()]
    if len(lines) < promised or (lines and len(lines[-1].split()) < width):
        raise VoxcapError(
            f"{path} is cut off: it should have {promised} frames of {width} values, and ends in frame "
            f"{len(lines)}. Copy or export it again."
        )
    if len(lines) > promised:
        log.warning(
            "%s says that it has %d frames but has %d. Reading the first %d.", path, promised, len(lines), promised
        )
    values = np.loadtxt(lines[:promised], ndmin=2, comments=None) if promised else np.empty((0, width))
    if values.shape[1] != width:
        raise ValueError(f"its hierarchy has {width} channels but its frames have {values.shape[1]} values")
    return np.where(np.isfinite(values), values, np.nan)
