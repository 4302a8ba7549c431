"""How `record` and `live` are ended from the keyboard."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from voxcap.cli.sensor_options import stop_request
from voxcap.errors import log
from voxcap.monitor import Monitor, Progress
from voxcap.workflows.record import CAPTURING


@contextmanager
def capture_monitor() -> Iterator[Monitor]:
    """Until the capture begins, Ctrl-C gives up at once. After that it ends the capture between two frames."""
    has_begun = False

    def on_progress(progress: Progress) -> None:
        nonlocal has_begun
        if progress.stage == CAPTURING and not has_begun:
            has_begun = True
            monitor.stop = stack.enter_context(stop_request())
            log.info("Ctrl-C ends the capture.")

    monitor = Monitor(on_progress)
    with ExitStack() as stack:
        yield monitor
