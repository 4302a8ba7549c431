"""Keeping colour and infrared at a few instants a second, the same on every computer.

Calibration pairs the sensors' pictures, and sending all of them would take five times the bandwidth of the depth.
"""

from dataclasses import replace

from voxcap.capture.source import PICTURES_PER_SECOND, Shot, Source

_STEP_S = 1 / PICTURES_PER_SECOND


class PictureSchedule:
    """Instants a fifth of a second apart. `instant_s` is any one of them, by this computer's `time.perf_counter`."""

    def __init__(self) -> None:
        self.instant_s = 0.0
        self._leader: str | None = None

    def includes(self, time_s: float, period_s: float) -> bool:
        """Whether an image of this time is the nearest to an instant, among images `period_s` apart."""
        return (time_s - self.instant_s + period_s / 2) % _STEP_S < period_s

    def follow(self, name: str, picture_s: float) -> None:
        """Keep the instants on one sensor's images. Halfway between two, sensors in step could choose differently."""
        self._leader = self._leader or name
        if name == self._leader:
            self.instant_s = picture_s


def with_scheduled_pictures(source: Source, schedule: PictureSchedule) -> Source:
    """The source with only the schedule's pictures, unless it takes so few that all are needed."""
    takes_few = (source.picture_period_s or 0) > _STEP_S / 2
    return source if takes_few else _ScheduledPictures(source, schedule)


class _ScheduledPictures(Source):
    picture_period_s = _STEP_S

    def __init__(self, source: Source, schedule: PictureSchedule) -> None:
        self._source = source
        self._schedule = schedule
        self.sensor = source.sensor
        self.period_s = source.period_s
        self.colour_camera = source.colour_camera
        self.sync_role = source.sync_role

    def start(self) -> None:
        self._source.start()
        self.sync_role = self._source.sync_role

    def read(self, timeout_s: float) -> Shot | None:
        shot = self._source.read(timeout_s)
        if shot is None or self._schedule.includes(shot.arrival_s, self.period_s):
            return shot
        return replace(shot, colour=None, infrared=None)

    def stop(self) -> None:
        self._source.stop()
