"""The sensors as the studio runs them: connecting, the empty room, calibrating and recording. None needs a page."""

import math
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from voxcap.body.subject import read_subject
from voxcap.calibration.board.pattern import Board
from voxcap.capture.doctor.diagnosis import diagnose
from voxcap.capture.rig_matching import is_calibrated
from voxcap.errors import CancelledError, VoxcapError, import_extra
from voxcap.monitor import Finding, Monitor, is_cancelled, monitored, stop_if_cancelled
from voxcap.studio.folder import StudioFolder, now
from voxcap.studio.jobs import explained
from voxcap.studio.records import TakeNotes, Verdict
from voxcap.studio.rig_store import RigStore, moved_sensors
from voxcap.workflows.live_session import LiveSession
from voxcap.workflows.sensors import Background, SensorChoice, open_sensors, reach_nodes

LEAVE_S = 8.0
CALIBRATION_S = {"person": 30.0, "board": 60.0}
RESERVE_BYTES = 300_000_000  # a take ends with this much free, so that notes and joints can still be written
_TRIAL_S = 3.0
_POLL_S = 0.05
_KEPT_WARNINGS = 5
_CLOSING_S = 30.0


class Station:
    """Does one thing at a time, on a thread of its own.

    Args:
        on_take: gets the id of each take as it ends.

    Attributes:
        activity: "connecting", "checking", "leave", "room", "walk", "board", "solving", "recording", "saving" or None.
        error: why the last activity failed.
        person: the id of whoever is to be recorded.
    """

    def __init__(self, folder: StudioFolder, choice: SensorChoice, on_take: Callable[[str], None]) -> None:
        self.session: LiveSession | None = None
        self.activity: str | None = None
        self.error: str | None = None
        self.person: str | None = None
        self.take: str | None = None
        self.kind = "sensors" if choice.replay is None else "replay"
        self._folder = folder
        self._own_choice = choice
        self._choice = choice
        self._on_take = on_take
        self._room: Background = {}
        self._verdict: Verdict | None = None
        self._warnings: deque[str] = deque(maxlen=_KEPT_WARNINGS)
        self._equipment: list[dict[str, str]] = []
        self._since_s = 0.0
        self._until_s = math.inf
        self._open = ExitStack()
        self._monitor = Monitor()
        self._busy = threading.Lock()

    @property
    def rigs(self) -> RigStore:
        """A replay or a simulation never touches the real sensors' rig."""
        return RigStore(self._folder.root / "rigs" / self.kind)

    def connect(self, simulated: Path | None = None) -> None:
        """Start the sensors that the studio was given, or else play a `simulated` take in their place."""

        def work() -> None:
            self._choice = self._own_choice if simulated is None else SensorChoice(replay=simulated)
            self.kind = "simulated" if simulated else "sensors" if self._choice.replay is None else "replay"
            self._connect()

        self._begin("connecting", work)

    def check_equipment(self) -> None:
        """Stop the sensors, look them over as `voxcap doctor` does, and start them again."""

        def work() -> None:
            self._disconnect()
            choice = self._own_choice
            try:
                nodes = reach_nodes(choice.nodes, choice.key)
                self._equipment = [asdict(each) for each in diagnose(None, choice.devices, _TRIAL_S, nodes)]
            finally:
                self._connect()

        self._begin("checking", work)

    def record_empty_room(self) -> None:
        session = self._connected()
        self._begin("leave", lambda: self._empty_room(session))

    def calibrate(self, board: Board | None) -> None:
        """With no board, from someone who walks about."""
        if board is None:
            import_extra("open3d", "refine")
        self._begin("connecting", lambda: self._calibrate(board))

    def choose_person(self, person: str | None) -> None:
        body = None if person is None else self._folder.body_file(person)
        subjects = [read_subject(body)] if body is not None and body.exists() else []
        self.person = person
        if self.session is not None:
            self.session.expect(subjects)

    def record(self, label: str) -> None:
        session = self._connected()
        if not is_calibrated(session.streams.rig):
            raise VoxcapError("The sensors are not calibrated yet. Do that under Set up.")
        if session.background is None:
            raise VoxcapError("The empty room has not been recorded yet. Do that first.")
        if self._seconds_left(session) <= 0:
            raise VoxcapError("The disk is full. Empty the bin under People, or free some space.")
        notes = TakeNotes(person=self.person, label=label, recorded=now())
        self._begin("recording", lambda: self._record(session, notes))

    def stop(self) -> None:
        """End the recording, or cancel whatever else is going on."""
        self._monitor.cancel()

    def close(self) -> None:
        self.stop()
        self._busy.acquire(timeout=_CLOSING_S)
        self._disconnect()

    def status(self) -> dict[str, Any]:
        """As JSON data."""
        now_s = time.monotonic()
        status = {
            "kind": self.kind,
            "activity": self.activity,
            "elapsed_s": now_s - self._since_s,
            "countdown_s": max(0, math.ceil(self._until_s - now_s)) if math.isfinite(self._until_s) else None,
            "error": self.error,
            "person": self.person,
            "take": self.take,
            "verdict": None if self._verdict is None else asdict(self._verdict),
            "remembers_rig": self.rigs.rig_file.exists(),
            "warnings": list(self._warnings),
            "equipment": self._equipment,
            "sensors": [],
        }
        if (session := self.session) is None:
            return status
        rig = session.streams.rig
        return status | {
            "session": id(session),
            "sensors": [asdict(state) for state in session.sensor_states()],
            "is_calibrated": is_calibrated(rig),
            "has_room": session.background is not None,
            "moved": moved_sensors(rig, self._room or session.background or {}, session.depth),
            "is_tracking": session.is_ready,
            "tracking_error": session.failure,
            "disk_left_s": max(0.0, self._seconds_left(session)),
        }

    def _connected(self) -> LiveSession:
        if self.session is None or self.session.streams.ended:
            raise VoxcapError("No sensor is running. Connect them under Set up.")
        return self.session

    def _seconds_left(self, session: LiveSession) -> float:
        return (shutil.disk_usage(self._folder.root).free - RESERVE_BYTES) / session.bytes_per_second

    def _begin(self, activity: str, work: Callable[[], object]) -> None:
        def run() -> None:
            try:
                with monitored(self._monitor):
                    work()
            except CancelledError:
                pass
            except Exception as error:  # the page must hear of it
                self.error = explained(error)
            finally:
                self._busy.release()
                self._set_activity(None)

        if self.activity is not None or not self._busy.acquire(blocking=False):
            raise VoxcapError("The sensors are busy. Wait for that to end, or stop it.")
        self.error = None
        self._monitor = Monitor(on_progress=lambda _: None, on_finding=self._hear)
        self._set_activity(activity)
        threading.Thread(target=run, name="station", daemon=True).start()

    def _set_activity(self, activity: str | None, seconds: float = math.inf) -> None:
        self._since_s = time.monotonic()
        self._until_s = self._since_s + seconds
        self.activity = activity

    def _hear(self, finding: Finding) -> None:
        if finding.severity == "warning" and finding.message not in self._warnings and self.activity != "solving":
            self._warnings.append(finding.message)

    def _disconnect(self) -> None:
        self.session = None
        self._open.close()

    def _connect(self, *, with_rig: bool = True) -> LiveSession:
        self._set_activity("connecting")
        self._disconnect()
        self._warnings.clear()
        nodes = reach_nodes(self._choice.nodes, self._choice.key)
        if nodes is not None and self._choice.replay is None:
            self.kind = "replay" if any(node.replayed for node in nodes.reached) else "sensors"
        rigs = self.rigs
        self._verdict = None
        try:
            self._verdict = rigs.verdict()
        except VoxcapError as error:  # the rig works without it, and calibrating again replaces it
            self._warnings.append(str(error))
        is_remembered = with_rig and rigs.rig_file.exists()
        self._room = rigs.room() if is_remembered else {}
        rig_file = rigs.rig_file if is_remembered else self._choice.rig if with_rig else None
        sources, background = open_sensors(replace(self._choice, rig=rig_file, loop=True), nodes)
        session = LiveSession(sources, background, on_finding=self._hear)
        self.session = self._open.enter_context(session)
        self.choose_person(self.person if self.person in self._folder.people.all() else None)
        return session

    def _count_down(self, activity: str, seconds: float) -> None:
        self._set_activity(activity, seconds)
        while time.monotonic() < self._until_s:
            stop_if_cancelled()
            time.sleep(_POLL_S)

    def _empty_room(self, session: LiveSession) -> None:
        self._count_down("leave", LEAVE_S)
        # A replay's people cannot leave, and it brings its own empty room.
        if not all(source.on_take_clock for source in session.streams.sources):
            self._set_activity("room")
            session.set_background(session.streams.empty_room())

    def _calibrate(self, board: Board | None) -> None:
        take = self.rigs.folder / "recording"
        shutil.rmtree(take, ignore_errors=True)
        session = self._connect(with_rig=False)  # every sensor, with the pictures that a board needs
        try:
            self._empty_room(session)
            with session.recording(take, tracked=False) as writer:
                self._count_down("walk" if board is None else "board", CALIBRATION_S["board" if board else "person"])
            if writer.failure is not None:
                raise writer.failure
            self._set_activity("solving")
            self._disconnect()
            self.rigs.calibrate_from(take, board)
        finally:
            self._connect().set_background(session.background)

    def _record(self, session: LiveSession, notes: TakeNotes) -> None:
        self._warnings.clear()
        key = self._folder.takes.add(notes)  # first, so that a take which is cut off is still filed
        with self._taking(key), session.recording(self._folder.takes.folder(key)) as writer:
            while not (is_cancelled() or session.streams.ended or writer.failure):
                if self._seconds_left(session) <= 0:
                    raise VoxcapError("The disk is full, so the take was ended. All of it until then is kept.")
                time.sleep(_POLL_S)
            self._set_activity("saving")
        if writer.failure is not None:
            raise writer.failure

    @contextmanager
    def _taking(self, key: str) -> Iterator[None]:
        self.take = key
        try:
            yield
        finally:
            self.take = None
            self._on_take(key)
        self._folder.takes.change(key, warnings=list(self._warnings))
