"""Enrolled people's walks in one file, and identification among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.analysis.clip import Clip, without_repeats
from voxcap.analysis.clip_store import ClipPacker, ClipsFrom, clean_name, held_name, read_store
from voxcap.analysis.gait.cycles import GAIT_JOINTS, Walk
from voxcap.analysis.gait.matching import DISTANCES, Distance, joint_names, joint_weights, vote, walk_distance
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath
from voxcap.progress import progress

UNKNOWN = "unknown"
MAX_WALKS, MAX_WALKS_A_PERSON = 10_000, 100
_KIND = "gait gallery"
_STRANGER_FACTOR = 1.25  # times the median distance from a walk to the nearest other by the same person


class Gallery:
    """`distance` and `weights` (by joint; None for all alike) are what identification uses unless told otherwise."""

    def __init__(
        self,
        people: Mapping[str, Sequence[Clip]] | None = None,
        distance: Distance = "geodesic",
        weights: Mapping[str, float] | None = None,
        source: str = "The gallery",
    ) -> None:
        if distance not in DISTANCES:
            raise VoxcapError(f"{distance!r} is not a distance. Choose from: {', '.join(DISTANCES)}.")
        joint_weights(weights)
        self.people = {name: list(clips) for name, clips in (people or {}).items() if clips}
        self.distance, self.weights, self.source = distance, weights, source

    @classmethod
    def load(cls, path: StrPath, *, missing_ok: bool = False) -> "Gallery":
        def build(header: dict[str, Any], clips_from: ClipsFrom) -> Gallery:
            people = {clean_name(entry["name"]): clips_from(entry["walks"]) for entry in header["people"]}
            return cls(people, header["distance"], header["weights"], str(path))

        return cls(source=str(path)) if missing_ok and not Path(path).exists() else read_store(path, _KIND, build)

    def save(self, path: StrPath) -> None:
        packer = ClipPacker()
        people = [{"name": name, "walks": packer.pack(clips)} for name, clips in self.people.items()]
        weights = None if self.weights is None else dict(self.weights)
        packer.write(path, _KIND, {"distance": self.distance, "weights": weights, "people": people})

    def enroll(self, name: str, clips: Sequence[Clip]) -> list[Walk]:
        """Add walks to a new or known person, and return those added. Nothing changes if any clip is refused."""
        if (name := clean_name(name)).casefold() == UNKNOWN:
            raise VoxcapError(f"{name!r} is the answer for a stranger, so it cannot be a name. Choose another.")
        held = self.people.get(name, [])
        walks = [Walk.from_clip(clip) for clip in without_repeats(clips, held)]
        if len(held) + len(walks) > MAX_WALKS_A_PERSON or sum(map(len, self.people.values())) + len(walks) > MAX_WALKS:
            raise VoxcapError(
                f"{self.source} would pass the limit of {MAX_WALKS_A_PERSON} walks a person or {MAX_WALKS:,} in all. "
                "Give fewer walks, or start another gallery."
            )
        for walk in walks:
            if not walk.known.all():
                log.warning(
                    "%s is missing the bones at %s. They are left out for everyone in the gallery.",
                    walk.clip.source,
                    ", ".join(joint_names(~walk.known)),
                )
        if walks:
            self.people[name] = held + [walk.clip for walk in walks]
        return walks

    def remove(self, name: str) -> None:
        del self.people[held_name(name, self.people, self.source)]

    def walks(self) -> "LabelledWalks":
        if not self.people:
            raise VoxcapError(f"{self.source} has nobody in it. Add someone with `voxcap gait enroll`.")
        pairs = [(name, clip) for name, clips in self.people.items() for clip in clips]
        walks = [Walk.from_clip(clip) for _, clip in progress(pairs, "Finding gait cycles", unit="walk")]
        return LabelledWalks(walks, [name for name, _ in pairs], self.source)


@dataclass(frozen=True, eq=False)
class LabelledWalks:
    walks: list[Walk]
    people: list[str]
    source: str

    @cached_property
    def known(self) -> np.ndarray:
        """(15,) the joints that every walk has. Distances over different joints could not be ranked."""
        return np.logical_and.reduce([np.ones(len(GAIT_JOINTS), bool), *(walk.known for walk in self.walks)])


@dataclass(frozen=True)
class Identification:
    """
    Attributes:
        person: `nearest`, or "unknown" for a stranger.
        distance: to the closest walk of `nearest`.
        margin: 1 - distance / the runner-up's distance. Near 0 is a toss-up; None if only one person is enrolled.
    """

    person: str
    nearest: str
    distance: float
    runner_up: str | None
    margin: float | None
    cycles: int


class Identifier:
    """A gallery made ready for many walks. With `unknown`, a walk far from everyone is given to nobody."""

    def __init__(
        self,
        gallery: Gallery,
        *,
        distance: Distance | None = None,
        weights: Mapping[str, float] | None = None,
        k: int = 1,
        unknown: bool = False,
    ) -> None:
        self._enrolled, self._k, self._unknown = gallery.walks(), k, unknown
        self._distance = distance or gallery.distance
        if not 1 <= k <= len(self._enrolled.walks):
            raise VoxcapError(
                f"{gallery.source} has {len(self._enrolled.walks)} walks. Choose k from 1 to that number."
            )
        if unknown and all(len(clips) < 2 for clips in gallery.people.values()):
            raise VoxcapError(
                f"{gallery.source} has too few walks to tell a stranger: that takes knowing how much one person's "
                "walks differ. Enroll at least two walks a person."
            )
        weights = gallery.weights if weights is None else weights
        self._weights = _usable(joint_weights(weights), self._enrolled.known, gallery.source)
        self._limits: dict[bytes, float] = {}

    def identify(self, clip: Clip) -> Identification:
        walk, people = Walk.from_clip(clip), self._enrolled.people
        weights = _usable(self._weights, walk.known, clip.source)
        distances = np.array([walk_distance(walk, other, self._distance, weights) for other in self._enrolled.walks])
        nearest = vote(distances, people, self._k)
        closest: dict[str, float] = {}
        for index in distances.argsort(kind="stable"):
            closest.setdefault(people[index], float(distances[index]))
        distance, runner_up = closest.pop(nearest), next(iter(closest), None)
        margin = None if runner_up is None else 1 - (distance + 1e-9) / (closest[runner_up] + 1e-9)
        person = UNKNOWN if self._unknown and distance > self._stranger_limit(weights) else nearest
        return Identification(person, nearest, distance, runner_up, margin, walk.cycle_count)

    def _stranger_limit(self, weights: np.ndarray) -> float:
        if (key := weights.tobytes()) not in self._limits:
            by_person: dict[str, list[Walk]] = {}
            for walk, person in zip(self._enrolled.walks, self._enrolled.people, strict=True):
                by_person.setdefault(person, []).append(walk)
            nearest = [
                min(walk_distance(walk, other, self._distance, weights) for other in walks if other is not walk)
                for walks in by_person.values()
                for walk in walks
                if len(walks) > 1
            ]
            # The cosine distance grows as the square of a small angle.
            self._limits[key] = float(np.median(nearest)) * _STRANGER_FACTOR ** (2 if self._distance == "cosine" else 1)
        return self._limits[key]


def _usable(weights: np.ndarray, known: np.ndarray, source: str) -> np.ndarray:
    lacking = ", ".join(joint_names((weights > 0) & ~known))
    if not (weights * known).any():
        raise VoxcapError(
            f"{source} is missing the bones at every joint in use: {lacking}. Choose others with --joints."
        )
    if lacking:
        log.warning("%s is missing the bones at %s, so they are left out.", source, lacking)
    return weights * known
