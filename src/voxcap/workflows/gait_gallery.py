"""Telling people apart by their walks, with a gallery of known ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from voxcap.analysis.gait.cycles import walk_clip
from voxcap.analysis.gait.gallery import Gallery, Identification, Identifier
from voxcap.analysis.gait.matching import Distance
from voxcap.analysis.gait.selection import Method, Selector, Step, best_step
from voxcap.errors import log
from voxcap.files import StrPath
from voxcap.monitor import Monitor, monitored
from voxcap.workflows.clips import FileAnswer, answer_each, counted, read_clips
from voxcap.workflows.reading import DETECTED, ReadOptions


@dataclass(frozen=True, eq=False)
class JointSelection:
    """Each of the search's `steps`, the `chosen` one, and the `distance` by which they were judged."""

    steps: Sequence[Step]
    chosen: Step
    distance: Distance


def enroll_walks(
    gallery: StrPath,
    name: str,
    files: Sequence[StrPath],
    *,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> int:
    """Add a person's walks to a gallery's file, which is made if it is new, and return how many were added."""
    with monitored(monitor):
        stored = Gallery.load(gallery, missing_ok=True)
        walks = stored.enroll(name, read_clips(files, options, walk_clip))
        stored.save(gallery)
        cycles = counted(sum(walk.cycle_count for walk in walks), "gait cycle")
        log.info("Added %s of %r, with %s, to %s.", counted(len(walks), "walk"), name, cycles, gallery)
    return len(walks)


def identify_walks(
    gallery: StrPath,
    files: Sequence[StrPath],
    *,
    weights: Mapping[str, float] | None = None,
    distance: Distance | None = None,
    k: int = 1,
    unknown: bool = False,
    on_answer: Callable[[FileAnswer[Identification]], None] | None = None,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> list[FileAnswer[Identification]]:
    """Whose walk each file is.

    Args:
        weights: the joints to use, each with its weight; empty for all, and None for the gallery's own.
        distance: the gallery's own if None.
        k: how many of the nearest walks vote.
        unknown: answer "unknown" for a walk that is far from everyone's.
        on_answer: gets each answer as soon as it is known.
    """
    with monitored(monitor):
        stored = Gallery.load(gallery)
        if weights is not None:
            stored.weights = dict(weights) or None
        identifier = Identifier(stored, distance=distance, k=k, unknown=unknown)
        return answer_each(files, options, identifier.identify, on_answer, walk_clip)


def select_joints(
    gallery: StrPath,
    *,
    method: Method = "forward",
    distance: Distance | None = None,
    save: bool = False,
    monitor: Monitor | None = None,
) -> JointSelection:
    """Choose the joints that best tell a gallery's people apart, and with `save` make them the gallery's own."""
    with monitored(monitor):
        stored = Gallery.load(gallery)
        distance = distance or stored.distance
        steps = Selector(stored.walks(), distance).search(method)
        chosen = best_step(steps, method)
        if save:
            stored.distance = distance
            stored.weights = dict.fromkeys(chosen.joints, 1.0)
            stored.save(gallery)
    return JointSelection(steps, chosen, distance)


def remove_person(gallery: StrPath, name: str) -> None:
    """Delete a person and their walks from a gallery's file."""
    stored = Gallery.load(gallery)
    stored.remove(name)
    stored.save(gallery)
