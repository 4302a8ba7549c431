"""Tracking a whole take: forwards to learn the bodies, backwards with them fixed, and forwards to smooth."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby

import numpy as np

from voxcap.body.subject import Subject
from voxcap.capture.takes.take import Take
from voxcap.errors import log
from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.identities import Identity, give_subjects
from voxcap.tracking.loop import FrameLoop
from voxcap.tracking.offline.backward import BackwardPass
from voxcap.tracking.offline.finishing import finished, shod_bodies
from voxcap.tracking.offline.forward import ForwardPass
from voxcap.tracking.offline.rereading import BackwardReader, LatestFrames
from voxcap.tracking.offline.sampling import filled_in, sampled_frames
from voxcap.tracking.offline.spool import Entry, Spool
from voxcap.tracking.tracks import Tracks

OnProgress = Callable[[str, int, int], None]


class TakeTracking:
    """One take's passes. Whatever interrupts one is kept as `failure`, and the frames so far are still finished.

    Args:
        on_progress: called with a pass's name, the frames that it has done, and how many it has to do.
    """

    def __init__(self, take: Take, loop: FrameLoop[Tracks], on_progress: OnProgress) -> None:
        self.failure: BaseException | None = None
        self._take = take
        self._loop = loop
        self._on_progress = on_progress
        self._is_sampled = sampled_frames(take.times_s)
        self._kept = LatestFrames()
        self._first = Spool()
        self._second = Spool()
        self._frame_count = 0
        self._by_track: dict[int, Identity] = {}

    def find_people(self) -> list[Identity]:
        """The first pass. Returns everyone, in order of their numbers."""
        forward = self._run_forward(self._loop, self._first, "finding people")
        if self.failure is None and self._loop.stream.start_again_if_misled():
            forward = self._found_again(forward)
        self._loop.stream.finish()
        self._frame_count = forward.frame_count
        self._by_track = forward.people()
        return list(dict.fromkeys(self._by_track.values()))

    def skeletons(self, subjects: Sequence[Subject], smoothing: float) -> Iterator[list[Skeleton]]:
        """Run every pass, and yield each frame's people. Then raise the failure, if there was one."""
        people = self.find_people()
        give_subjects(people, subjects)
        if self.failure is None:
            self._warn(people, subjects)
        by_number = {person.number: person for person in people}
        self._refit(by_number)
        done = 0
        while done < self._frame_count:
            try:
                bodies = shod_bodies(self._second.last_first(), by_number)
                frames = _by_frame(self._second.last_first(), range(done, self._frame_count))
                for skeletons in finished(frames, by_number, bodies, smoothing):
                    done += 1
                    yield skeletons
            except KeyboardInterrupt as failure:  # the rest takes little time, unlike all that led to it
                if isinstance(self.failure, KeyboardInterrupt):
                    raise
                self.failure = failure
        if self.failure:
            raise self.failure

    def close(self) -> None:
        self._loop.close()
        self._first.close()
        self._second.close()

    def _run_forward(self, loop: FrameLoop[Tracks], spool: Spool, stage: str) -> ForwardPass:
        forward = ForwardPass(loop, spool)
        numbers = np.flatnonzero(self._is_sampled)
        try:
            for number, frames in zip(numbers, self._take.frames_at(numbers), strict=True):
                forward.add(int(number), frames)
                self._kept.add(int(number), frames)
                self._on_progress(stage, forward.frame_count, len(self._take))
        except (Exception, KeyboardInterrupt) as failure:
            self.failure = failure
        return forward

    def _found_again(self, first: ForwardPass) -> ForwardPass:
        """The first pass once more, with the rig corrected from the start. If it is interrupted, `first` stands."""
        loop = FrameLoop(self._loop.stream, Tracks(is_rough=True))
        spool = Spool()
        forward = self._run_forward(loop, spool, "finding people with the corrected rig")
        if self.failure:
            spool.close()
            return first
        self._first.close()
        self._first = spool
        self._loop = loop
        return forward

    def _warn(self, people: list[Identity], subjects: Sequence[Subject]) -> None:
        if not people:
            log.warning("Nobody was found in %s. %s", self._take.folder, self._loop.why_nobody())
        names = {person.name for person in people}
        for subject in subjects:
            if people and subject.name not in names:
                log.warning(
                    "Nobody in %s has the body of %s, so that name is not used.", self._take.folder, subject.name
                )

    def _refit(self, people: Mapping[int, Identity]) -> None:
        """The second pass. Once it is interrupted, the first pass's poses stand."""
        backward = BackwardPass({number: person.learner.body for number, person in people.items()})
        entries = (
            entry._replace(key=self._by_track[entry.key].number)
            for entry in self._first.last_first()
            if entry.key in self._by_track
        )
        frames = range(self._frame_count - 1, -1, -1)
        by_frame = zip(frames, _by_frame(entries, frames), strict=True)
        sampled = ((frame, own) for frame, own in by_frame if self._is_sampled[frame])
        is_refitting = not isinstance(self.failure, KeyboardInterrupt)
        with closing(BackwardReader(self._take, self._loop.stream, self._kept)) as reader:
            for frame, own in filled_in(sampled, self._take.times_s):
                try:
                    if is_refitting:
                        self._on_progress("fitting bodies", self._frame_count - frame, self._frame_count)
                        is_needed = own or backward.is_following
                        if is_needed and (observation := reader.read(frame)):
                            own = backward.step(frame, observation, own, self._is_sampled[frame])
                except (Exception, KeyboardInterrupt) as failure:
                    self.failure = self.failure or failure
                    is_refitting = False
                self._second.push(own)


def _by_frame(entries: Iterable[Entry], frames: range) -> Iterator[list[Entry]]:
    """The entries of each of these frames. Both come in the same order, and the entries may start earlier."""
    groups = groupby(entries, lambda entry: entry.frame)
    waiting = ((frame, list(group)) for frame, group in groups if frame in frames)
    upcoming = next(waiting, None)
    for frame in frames:
        if upcoming and upcoming[0] == frame:
            yield upcoming[1]
            upcoming = next(waiting, None)
        else:
            yield []
