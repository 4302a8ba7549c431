"""Learning a subject's body from takes."""

from collections.abc import Sequence
from contextlib import closing

from voxcap.body.subject import Subject, check_name
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.pose.model import Model
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.identities import subject_unlikeness
from voxcap.tracking.loop import FrameLoop
from voxcap.tracking.offline.passes import OnProgress, TakeTracking
from voxcap.tracking.tracker import no_progress, stream_for
from voxcap.tracking.tracks import Tracks


def learn_subject(
    takes: Sequence[Take],
    name: str,
    *,
    person: int | None = None,
    model: Model | StrPath | None = None,
    on_progress: OnProgress | None = None,
) -> Subject:
    """One person's body, from the best frames of all these takes.

    Args:
        person: their number in each take, as `track_take` gives it. Needed only if a take has several people.
        model, on_progress: as for `track_take`.
    """
    check_name(name)
    if not takes:
        raise VoxcapError("A subject is learned from takes, and none was given. Give at least one.")
    learner = _learned(takes[0], person, model, on_progress)
    for take in takes[1:]:
        other = _learned(take, person, model, on_progress)
        if subject_unlikeness(other, Subject(name, learner.body)) > 1:
            raise VoxcapError(
                f"The person in {take.folder} has another body than the one in {takes[0].folder}. "
                "Give takes of one person only."
            )
        learner.absorb(other)
    return Subject(name, learner.body)


def _learned(
    take: Take, person: int | None, model: Model | StrPath | None, on_progress: OnProgress | None
) -> BodyLearner:
    loop = FrameLoop(stream_for(take, model), Tracks(is_rough=True))
    with closing(TakeTracking(take, loop, on_progress or no_progress)) as tracking:
        people = tracking.find_people()
    if tracking.failure:
        raise tracking.failure
    if not people:
        raise VoxcapError(f"Nobody was found in {take.folder}. {loop.why_nobody()} Look at it with `voxcap view`.")
    if (person is None and len(people) > 1) or not 0 <= (person or 0) < len(people):
        raise VoxcapError(
            f"{take.folder} shows {len(people)} person(s), numbered from 0 as `voxcap track` does. "
            "Say which is the subject with --person."
        )
    return people[person or 0].learner
