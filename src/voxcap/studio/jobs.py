"""Work that goes on in the background, one job at a time, whether or not a page is open."""

import itertools
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from voxcap.errors import CancelledError, VoxcapError
from voxcap.monitor import Finding, Monitor, Progress, monitored

_MAX_WARNINGS = 20
_PAUSE_S = 0.1
_CLOSING_S = 10.0
_numbers = itertools.count()


def explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error}. Check the folder's permissions and free space."
    return str(error) if isinstance(error, VoxcapError) else f"Something went wrong in Voxcap: {error!r}"


@dataclass(eq=False)
class Job:
    """`work` runs under `monitor`. `about` is the id of the take or person that it concerns, if any."""

    title: str
    work: Callable[["Job"], object]
    about: str | None = None
    number: int = field(default_factory=lambda: next(_numbers))
    monitor: Monitor = field(default_factory=Monitor)
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)
    is_running: bool = False
    error: str | None = None

    def hear(self, finding: Finding) -> None:
        is_own = not threading.current_thread().name.startswith("voxcap")  # and not a live sensor's
        is_new = finding.message not in self.warnings and len(self.warnings) < _MAX_WARNINGS
        if finding.severity == "warning" and is_own and is_new:
            self.warnings.append(finding.message)


class Jobs:
    """A queue. A job is listed until it ends well, is cancelled, or has failed and is dismissed.

    Args:
        must_wait: while this is true, the running job pauses at its next step.
    """

    def __init__(self, must_wait: Callable[[], bool] = lambda: False) -> None:
        self.finished = 0
        self._must_wait = must_wait
        self._listed: dict[int, Job] = {}
        self._waiting: queue.Queue[Job | None] = queue.Queue()
        self._thread = threading.Thread(target=self._run, name="jobs", daemon=True)
        self._thread.start()

    def listed(self) -> list[Job]:
        return list(self._listed.copy().values())

    def add(self, title: str, work: Callable[[Job], object], about: str | None = None) -> Job:
        """A failure of the same job is forgotten, as this is another try."""
        for earlier in self.listed():
            if earlier.error is not None and (earlier.title, earlier.about) == (title, about):
                self.dismiss(earlier.number)
        job = Job(title, work, about)
        self._listed[job.number] = job
        self._waiting.put(job)
        return job

    def dismiss(self, number: int) -> None:
        """Cancel a job, or forget its failure."""
        if (job := self._listed.get(number)) is not None:
            job.monitor.cancel()
            if not job.is_running:
                self._listed.pop(number, None)

    def close(self) -> None:
        for job in self.listed():
            job.monitor.cancel()
        self._waiting.put(None)
        self._thread.join(_CLOSING_S)

    def _run(self) -> None:
        while (job := self._waiting.get()) is not None:
            if not job.monitor.stop.is_set():
                self._do(job)

    def _do(self, job: Job) -> None:
        def advance(progress: Progress) -> None:
            job.progress = progress
            while self._must_wait() and not job.monitor.stop.is_set():
                time.sleep(_PAUSE_S)

        job.monitor.on_progress = advance
        job.monitor.on_finding = job.hear
        job.is_running = True
        try:
            with monitored(job.monitor):
                job.work(job)
        except CancelledError:
            pass
        except Exception as error:  # the next job must still run
            job.error = explained(error)
        job.is_running = False
        self.finished += 1
        if job.error is None:
            self._listed.pop(job.number, None)
