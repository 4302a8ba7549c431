"""Named gestures in one file, and recognition among them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from voxcap.analysis.clip import Clip, without_repeats
from voxcap.analysis.clip_store import ClipPacker, ClipsFrom, clean_name, held_name, read_store
from voxcap.analysis.gestures.bone_features import bone_names
from voxcap.analysis.gestures.costs import Cost
from voxcap.analysis.gestures.gesture import ADVISED_EXAMPLES, Gesture, Verdict
from voxcap.analysis.gestures.repetition import Repetition
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath

_KIND = "gesture library"
# A poor attempt at a gesture is still that gesture, up to this score. The confidence factor has widened it already.
_RECOGNISED_SCORE, _RECOGNISED_SCORE_OTHER_PERSON = 2.0, 1.0


class Library:
    def __init__(self, gestures: Sequence[Gesture] = (), source: str = "The library") -> None:
        self.gestures = {gesture.name: gesture for gesture in gestures}
        self.source = source

    @classmethod
    def load(cls, path: StrPath, *, missing_ok: bool = False) -> "Library":
        def build(header: dict[str, Any], clips_from: ClipsFrom) -> list[Gesture]:
            return [
                Gesture(
                    clean_name(entry["name"]),
                    clips_from(entry["examples"]),
                    entry["cost"],
                    [clips_from(person) for person in entry["others"]],
                )
                for entry in header["gestures"]
            ]

        return cls([] if missing_ok and not Path(path).exists() else read_store(path, _KIND, build), str(path))

    def save(self, path: StrPath) -> None:
        packer = ClipPacker()
        entries = [
            {
                "name": gesture.name,
                "cost": gesture.cost,
                "examples": packer.pack(gesture.examples),
                "others": [packer.pack(person) for person in gesture.others],
            }
            for gesture in self.gestures.values()
        ]
        packer.write(path, _KIND, {"gestures": entries})

    def __getitem__(self, name: str) -> Gesture:
        return self.gestures[held_name(name, self.gestures, self.source)]

    def remove(self, name: str) -> None:
        del self.gestures[self[name].name]

    def learn(self, name: str, examples: Sequence[Clip], cost: Cost | None = None) -> Gesture:
        """Add a gesture, or more examples to one. It keeps its cost unless another is given."""
        name = clean_name(name)
        old = self.gestures.get(name)
        held, others, old_cost = (old.examples, old.others, old.cost) if old else ([], [], "direction")
        gesture = Gesture(name, held + without_repeats(examples, held), cost or old_cost, others)
        if not gesture.bones.all():
            log.warning("No example of %r has these bones, so they are left out: %s.", name, bone_names(~gesture.bones))
        if len(gesture.examples) < ADVISED_EXAMPLES:
            log.warning("%r has only %d examples, so its threshold is rough. Add more.", name, len(gesture.examples))
        self.gestures[name] = gesture
        return gesture

    def calibrate(self, name: str, clips: Sequence[Clip]) -> Gesture:
        """Add good repetitions by one other person, from which the confidence factor is estimated."""
        old = self[name]
        clips = without_repeats(clips, [clip for person in (old.examples, *old.others) for clip in person])
        old.other_person_ratios(clips)  # refuses a clip that lacks bones, before it is stored
        self.gestures[old.name] = Gesture(old.name, old.examples, old.cost, [*old.others, clips])
        return self.gestures[old.name]

    def recognise(self, clip: Clip, *, other_person: bool = False) -> tuple[str | None, Verdict]:
        """The gesture's name, or None if the clip is far from all of them; and the verdict of the nearest."""
        if not self.gestures:
            raise VoxcapError(f"{self.source} has no gestures. Add one with `voxcap gesture learn`.")
        repetition = Repetition(clip)
        verdicts = [gesture.check(repetition, other_person=other_person) for gesture in self.gestures.values()]
        best = min(verdicts, key=lambda verdict: verdict.score)
        limit = _RECOGNISED_SCORE_OTHER_PERSON if other_person else _RECOGNISED_SCORE
        return (best.gesture.name if best.score <= limit else None), best
