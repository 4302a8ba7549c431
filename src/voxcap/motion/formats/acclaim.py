"""Acclaim's pair of files: a skeleton (.asf) and its motion (.amc)."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import read_text
from voxcap.motion.points import MAX_POINT_FRAMES, Points
from voxcap.motion.rotations import from_euler, to_quaternions, turned

MAX_ASF_BYTES = 1_000_000
MAX_AMC_BYTES = 500_000_000
USUAL_RATE_HZ = 120.0


@dataclass(frozen=True)
class _Bone:
    parent: str
    to_end: np.ndarray
    axes: np.ndarray
    channels: list[str]


def read_acclaim(path: Path) -> list[Points]:
    """Either file may be named. A skeleton with no motion beside it, or with several, gives its rest pose."""
    amc: Path | None
    if path.suffix.lower() == ".amc":
        asf, amc = _skeleton_for(path), path
    else:
        own = [each for each in _beside(path, ".amc") if _belongs(each, path)]
        asf, amc = path, own[0] if len(own) == 1 else None
    log.info(
        "%s: %s.", path, f"skeleton {asf.name}, motion {amc.name}" if amc else "a skeleton alone, in its rest pose"
    )
    try:
        bones, metres_per_unit, radians_per_unit = _read_skeleton(_lines(asf, MAX_ASF_BYTES))
    except (KeyError, ValueError, IndexError, ZeroDivisionError) as error:
        raise VoxcapError(f"{asf} is cut off or is not an ASF skeleton ({error}). Copy or export it again.") from error
    frames, values = np.zeros(1, int), {name: np.zeros((1, len(bone.channels))) for name, bone in bones.items()}
    if amc:
        lines = _lines(amc, MAX_AMC_BYTES)
        frames, values = _read_frames(amc, lines, bones)
        if [":radians"] in lines[:10] or [":degrees"] in lines[:10]:
            radians_per_unit = 1.0 if [":radians"] in lines[:10] else np.pi / 180

    starts, ends, rotations = {}, {"": np.zeros((len(frames), 3))}, {"": np.eye(3)}
    for name, bone in bones.items():
        starts[name] = ends[bone.parent].copy()
        turns = [index for index, channel in enumerate(bone.channels) if channel[0] == "r"][::-1]
        for index, channel in enumerate(bone.channels):
            if channel in ("tx", "ty", "tz"):
                starts[name][:, "xyz".index(channel[1])] += values[name][:, index]
        turn = from_euler(
            "".join(bone.channels[index][1] for index in turns), values[name][:, turns] * radians_per_unit
        )
        rotations[name] = rotations[bone.parent] @ bone.axes @ turn @ bone.axes.T
        ends[name] = starts[name] + turned(rotations[name], bone.to_end)
    leaves = sorted(bones.keys() - {bone.parent for bone in bones.values()})
    return [
        Points(
            names=[*bones, *(f"{name}_end_site" for name in leaves)],
            frames=frames,
            times_s=frames / USUAL_RATE_HZ,
            positions=np.stack([*starts.values(), *(ends[name] for name in leaves)], 1),
            quaternions=np.stack([to_quaternions(rotations[name]) for name in (*bones, *leaves)], 1),
            metres_per_unit=metres_per_unit,
            usual_up="y",
            is_rig=True,
            rate_assumed_hz=USUAL_RATE_HZ if amc else None,
        )
    ]


def _beside(path: Path, suffix: str) -> list[Path]:
    return sorted(each for each in path.parent.iterdir() if each.suffix.lower() == suffix)


def _belongs(amc: Path, asf: Path) -> bool:
    return amc.stem.lower() == asf.stem.lower() or amc.stem.lower().startswith(asf.stem.lower() + "_")


def _skeleton_for(amc: Path) -> Path:
    """`09.asf` for `09_01.amc`, or else the only skeleton in the folder."""
    skeletons = _beside(amc, ".asf")
    if named := [asf for asf in skeletons if _belongs(amc, asf)]:
        return max(named, key=lambda asf: len(asf.stem))
    if len(skeletons) != 1:
        raise VoxcapError(f"{amc} needs its skeleton. Put the .asf file beside it, named {amc.stem}.asf.")
    return skeletons[0]


def _lines(path: Path, max_bytes: int) -> list[list[str]]:
    text = re.sub(r"#.*", "", read_text(path, max_bytes)).lower()
    return [words for line in text.split("\n") if (words := line.split())]


def _read_skeleton(lines: list[list[str]]) -> tuple[dict[str, _Bone], float, float]:
    sections: dict[str, list[list[str]]] = defaultdict(list)
    section = ""
    for words in lines:
        if words[0].startswith(":"):
            section = words[0][1:]
        else:
            sections[section].append(words)
    units, root = ({words[0]: words[1:] for words in sections[name]} for name in ("units", "root"))
    radians_per_unit = 1.0 if units.get("angle", [""])[0].startswith("rad") else np.pi / 180
    described: list[dict[str, list[str]]] = []
    for words in sections["bonedata"]:
        if words[0] == "begin":
            described.append({})
        described[-1][words[0]] = words[1:]
    by_name = {each["name"][0]: each for each in described}
    if ["end"] not in sections["hierarchy"]:
        raise ValueError("its hierarchy has no end")

    def bone(parent: str, to_end: np.ndarray, axis: list[str], channels: list[str]) -> _Bone:
        if not all(re.fullmatch("[rt][xyz]|l", channel) for channel in channels):
            raise ValueError(f"{' '.join(channels)} are not degrees of freedom")
        order = axis[3][::-1]  # the first letter is the first turn, about fixed axes
        angles = np.array([float(axis["xyz".index(letter)]) for letter in order]) * radians_per_unit
        return _Bone(parent, to_end.reshape(3), from_euler(order, angles), channels)

    bones = {"root": bone("", np.zeros(3), root.get("orientation", ["0"] * 3) + root["axis"], root["order"])}
    children: dict[str, list[str]] = defaultdict(list)
    for words in sections["hierarchy"]:
        children[words[0]] += words[1:]
    queue = ["root"]
    for parent in queue:
        for name in children[parent]:
            if name in bones:
                raise ValueError(f"{name} has two parents")
            own = by_name[name]
            to_end = np.array(own["direction"], float) * float(own["length"][0])
            bones[name] = bone(parent, to_end, own["axis"], own.get("dof", []))
            queue.append(name)
    return bones, 0.0254 / float(units.get("length", ["1"])[0]), radians_per_unit


def _read_frames(
    path: Path, lines: list[list[str]], bones: dict[str, _Bone]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    numbers: list[int] = []
    rows: dict[str, list[list[str]]] = defaultdict(list)
    for name, *cells in lines:
        if name.isdecimal() and len(name) < 15 and not cells:
            numbers.append(int(name))
        elif numbers:
            if name not in bones or len(cells) != len(bones[name].channels):
                raise VoxcapError(
                    f"{path} is cut off, or is for another skeleton: {name[:40]!r} in frame {numbers[-1]} does not "
                    "match the .asf file. Copy both again."
                )
            rows[name].append(cells)
    if not rows or any(len(own) != len(numbers) for own in rows.values()):
        raise VoxcapError(f"{path} is cut off: a frame lacks some of its bones. Copy or export it again.")
    if len(numbers) * len(bones) > MAX_POINT_FRAMES:
        raise VoxcapError(f"{path} has over {MAX_POINT_FRAMES:,} bones times frames. Split it.")
    try:
        values = {name: np.array(own, float) for name, own in rows.items()}
    except ValueError as error:
        raise VoxcapError(f"{path} has text where a number should be ({error}). Export it again.") from error
    still = {name: np.zeros((len(numbers), len(bone.channels))) for name, bone in bones.items() if name not in values}
    return np.array(numbers) - numbers[0], values | still
