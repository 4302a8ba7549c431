"""The studio without its page: the folder, the sensors and the background work, joined up."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from voxcap.errors import VoxcapError
from voxcap.studio import samples
from voxcap.studio.folder import StudioFolder
from voxcap.studio.jobs import Job, Jobs
from voxcap.studio.results import ResultMaker
from voxcap.studio.station import Station
from voxcap.studio.tracked import is_tracked, required_patient, track
from voxcap.workflows.sensors import SensorChoice
from voxcap.workflows.subject import store_subject


class Studio:
    """A context manager. Entering starts the sensors, and tracks whatever an earlier run left untracked.

    Attributes:
        tracking: the slow jobs. They pause while a take is recorded.
        reporting: the jobs that someone is waiting for.
    """

    def __init__(self, root: Path, choice: SensorChoice) -> None:
        self.folder = StudioFolder(root)
        self.station = Station(self.folder, choice, self.track)
        self._held = ExitStack()
        self._is_closing = False

    def __enter__(self) -> Self:
        self._held.enter_context(self.folder.held())
        self.tracking = Jobs(must_wait=lambda: self.station.activity == "recording")
        self.reporting = Jobs()
        self.station.connect()
        for key, notes in self.folder.takes.all().items():
            if not notes.deleted and not is_tracked(self.folder.takes.folder(key)):
                self.track(key)
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        with self._held as stack:
            stack.callback(self.reporting.close)
            stack.callback(self.tracking.close)
            self.station.close()

    def jobs(self) -> list[Job]:
        return [*self.reporting.listed(), *self.tracking.listed()]

    def track(self, take: str) -> None:
        def work(job: Job) -> None:
            person = self.folder.takes[take].person
            bodies = [self.folder.body_file(person)] if person in self.folder.people.all() and person else []
            track(self.folder.takes.folder(take), [body for body in bodies if body.exists()])
            warnings = [*self.folder.takes[take].warnings, *job.warnings]
            self.folder.takes.change(take, warnings=list(dict.fromkeys(warnings)))

        label = self.folder.takes[take].label
        is_queued = any(job.about == take and job.error is None for job in self.tracking.listed())
        if not is_queued and not self._is_closing:
            self.tracking.add(f"Tracking “{label}”", work, about=take)

    def store_body(self, take: str) -> None:
        """Learn the body of the person whom the take is filed under, so that later takes recognise them."""
        notes = self.folder.takes[take]
        folder = self.folder.takes.folder(take)
        if (person := notes.person) is None:
            raise VoxcapError("This take is filed under nobody. Move it to a person first.")
        number = required_patient(folder, notes).person

        def work(_: Job) -> None:
            store_subject([folder], self.folder.body_file(person), name=person, person=number)
            self.station.choose_person(self.station.person)

        self.tracking.add(f"Storing the body of {self.folder.people[person].label}", work)

    def make_result(self, title: str, takes: Sequence[str], make: Callable[[ResultMaker], None]) -> None:
        ResultMaker(self.folder, takes, [])  # a bad choice is refused at once
        self.reporting.add(title, lambda job: make(ResultMaker(self.folder, takes, job.warnings)))

    def try_samples(self) -> None:
        """Add the sample takes, and play the first in place of sensors."""

        def work(number: int, sample: samples.Sample, _: Job) -> None:
            key = samples.add_sample(self.folder, number, sample)
            if number == 1 and self.station.session is None:
                self.station.connect(simulated=self.folder.takes.folder(key))
            if not is_tracked(self.folder.takes.folder(key)):
                self.track(key)

        if not any(job.about == samples.SAMPLE_PERSON and job.error is None for job in self.jobs()):
            for number, sample in enumerate(samples.samples(), 1):
                title = f"Simulating “{sample.label}”"
                self.reporting.add(title, partial(work, number, sample), about=samples.SAMPLE_PERSON)

    def empty_bin(self) -> None:
        if self.station.activity is not None or any(job.error is None for job in self.jobs()):
            raise VoxcapError("Work is still going on. Empty the bin when it has ended.")
        self.folder.empty_bin()
        if self.station.person not in self.folder.people.all():
            self.station.choose_person(None)
