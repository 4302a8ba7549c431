"""What the studio's page may ask for. Each route checks its arguments and calls the studio."""

from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cv2
import numpy as np

from voxcap.analysis.gestures.library import Library
from voxcap.calibration.board.pattern import Board
from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.motion.skeleton import Motion
from voxcap.studio.app import Studio
from voxcap.studio.folder import Collection
from voxcap.studio.jobs import Job
from voxcap.studio.results import FORMATS, ResultMaker
from voxcap.studio.review import timeline_data
from voxcap.studio.tracked import is_tracked, patient_among, read_tracked
from voxcap.viewer.playback import Playback
from voxcap.viewer.scene_data import stage_data
from voxcap.viewer.server import REPORT_HEADERS, Handler, PageServer, Reply
from voxcap.viewer.tracked_take import side_by_side
from voxcap.workflows.live_session import LiveSession

_PAGE = Path(__file__).with_name("page")
_EDITABLE = {"label", "patient", "start_s", "end_s", "left_out"}
_PREVIEW_WIDTH = 320
_PREVIEW_RANGE_M = 6.0
_SQUARE_RANGE_MM = (10, 1000)
_OPEN_TAKES = 4


def studio_server(studio: Studio, port: int) -> PageServer:
    return PageServer(_Routes(studio).table(), port=port, page=_PAGE, extra="studio")


class _Routes:
    def __init__(self, studio: Studio) -> None:
        self._studio = studio
        self._folder = studio.folder
        self._station = studio.station
        self._opened = lru_cache(_OPEN_TAKES)(self._open)

    def table(self) -> dict[str, Handler]:
        return {
            "GET state": self.state,
            "GET depth": self.depth,
            "GET rig-picture": lambda made="": Reply("rig.png", self._station.rigs.picture()),
            "GET board": self.board_sheet,
            "GET stage": lambda: stage_data(self._session().streams.rig),
            "GET live": self.live,
            "GET review": self.review,
            "GET frame": self.frame,
            "GET file": self.file,
            "POST connect": lambda: self._station.connect(),
            "POST check-equipment": self._station.check_equipment,
            "POST samples": self._studio.try_samples,
            "POST calibrate": self.calibrate,
            "POST empty-room": self._station.record_empty_room,
            "POST choose-person": self._station.choose_person,
            "POST record": self._station.record,
            "POST stop": self._station.stop,
            "POST person": self._folder.save_person,
            "POST move": self._folder.move_take,
            "POST edit": self.edit,
            "POST delete": self.delete,
            "POST empty-bin": self._studio.empty_bin,
            "POST track": self._studio.track,
            "POST store-body": self._studio.store_body,
            "POST dismiss": self.dismiss,
            "POST gait": lambda takes: self._studio.make_result("Gait report", takes, ResultMaker.gait),
            "POST teach": self.teach,
            "POST count": self.count,
            "POST export": self.export,
            "PUT score": self.score,
        }

    def state(self, revision: str = "") -> dict[str, Any]:
        """The library is left out if the page has this `revision` of it."""
        folder = self._folder
        counts = (folder.people, folder.takes, folder.results)
        newest = str(sum(each.revision for each in counts) + self._studio.tracking.finished)
        return {
            "revision": newest,
            "library": None if revision == newest else self._library(),
            "station": self._station.status(),
            "jobs": [_job_data(job) for job in self._studio.jobs()],
        }

    def _library(self) -> dict[str, Any]:
        folder = self._folder
        problems = folder.problems
        exercises = []
        try:
            exercises = list(Library.load(folder.exercises, missing_ok=True).gestures)
        except VoxcapError as error:
            problems.append(str(error))
        people = folder.people.all()
        return {
            "folder": str(folder.root),
            "problems": problems,
            "exercises": exercises,
            "formats": FORMATS,
            "people": [
                asdict(each) | {"id": key, "label": each.label, "has_body": folder.body_file(key).exists()}
                for key, each in people.items()
            ],
            "takes": [
                asdict(each)
                | {"id": key, "is_tracked": is_tracked(folder.takes.root / key)}
                | {"person": each.person if each.person in people else None}
                for key, each in folder.takes.all().items()
            ],
            "results": [asdict(each) | {"id": key} for key, each in folder.results.all().items()],
        }

    def _session(self) -> LiveSession:
        if (session := self._station.session) is None:
            raise VoxcapError("No sensor is running. Connect them under Set up.")
        return session

    def depth(self, sensor: str, at: str = "") -> Reply:
        """A small picture, in which near is bright. `at` only makes the address new."""
        session = self._session()
        if (depth := session.depth.get(sensor)) is None:
            raise VoxcapError(f"Sensor {sensor} has sent nothing yet.")
        [own] = session.streams.rig.select([sensor]).sensors
        step = max(1, round(own.width / _PREVIEW_WIDTH))
        depth_m = own.unmirrored(depth)[::step, ::step] * own.depth_scale
        nearness = (255 * (1 - depth_m / _PREVIEW_RANGE_M)).clip(0, 255).astype(np.uint8)
        picture = cv2.applyColorMap(nearness, cv2.COLORMAP_VIRIDIS)
        picture[depth_m == 0] = 0
        return Reply("depth.jpg", cv2.imencode(".jpg", picture)[1].tobytes())

    def board_sheet(self) -> Reply:
        from voxcap.reports.board_sheet import write_board_sheet  # Matplotlib is slow to import

        with TemporaryDirectory() as scratch:
            write_board_sheet(path := Path(scratch, "board.pdf"), Board(square_m=0.1), "a1")
            return Reply(path.name, path.read_bytes())

    def calibrate(self, square_mm: float | None = None) -> None:
        least_mm, most_mm = _SQUARE_RANGE_MM
        if square_mm is not None and not least_mm <= square_mm <= most_mm:
            raise VoxcapError(f"Measure one of the board's squares, and give it in millimetres, from {least_mm} up.")
        self._station.calibrate(None if square_mm is None else Board(square_m=square_mm / 1000))

    def live(self, meshes: str = "") -> dict[str, Any]:
        person = self._station.person
        names = {} if person is None else {person: self._folder.people[person].label}
        return self._session().feed.newest(meshes, names=names)

    def _open(self, take: str, tracked: bool) -> tuple[Playback, list[Motion]]:
        folder = self._folder.takes.folder(take)
        opened = open_take(folder)
        if not is_calibrated(opened.rig):
            opened = open_take(folder, rig=side_by_side(opened.rig))
        motions = read_tracked(folder) if tracked else []
        return Playback(take=opened, motions=motions), motions

    def _playback(self, take: str) -> tuple[Playback, list[Motion]]:
        if take == self._station.take:
            raise VoxcapError("This take is still being recorded.")
        return self._opened(take, is_tracked(self._folder.takes.folder(take)))

    def review(self, take: str) -> dict[str, Any]:
        playback, motions = self._playback(take)
        patient = patient_among(motions, self._folder.takes[take])
        return playback.about() | {
            "people": [motion.person for motion in motions],
            "patient": None if patient is None else patient.person,
            "timeline": None if patient is None else timeline_data(patient, playback.times_s),
        }

    def frame(self, take: str, index: str, meshes: str = "", depth: str = "") -> dict[str, Any]:
        frame = self._playback(take)[0].frame(index, meshes, depth)
        for person in frame["people"]:  # the page names the patient, whoever was recognised
            person["label"] = f"Person {person['person']}"
        return frame

    def file(self, result: str, name: str) -> Reply:
        folder = self._folder.results.folder(result)
        path = (folder / name).resolve() if name in self._folder.results[result].files else None
        if path is None or not path.is_relative_to(self._folder.root.resolve()) or not path.is_file():
            raise VoxcapError(f"{name} is not one of this result's files. Make the result again.")
        return Reply(name, path, REPORT_HEADERS)

    def edit(self, take: str, changes: dict[str, Any]) -> None:
        if not isinstance(changes, dict) or not changes.keys() <= _EDITABLE:
            raise VoxcapError(f"Only these can be edited: {', '.join(sorted(_EDITABLE))}.")
        self._folder.takes.change(take, **changes)

    def delete(self, kind: str, key: str, deleted: bool) -> None:
        kinds: dict[str, Collection[Any]] = {
            "people": self._folder.people,
            "takes": self._folder.takes,
            "results": self._folder.results,
        }
        if kind not in kinds:
            raise VoxcapError(f"Only {', '.join(kinds)} can be deleted.")
        kinds[kind].change(key, deleted=deleted)
        if deleted and key == self._station.person:
            self._station.choose_person(None)

    def dismiss(self, number: int) -> None:
        self._studio.tracking.dismiss(number)
        self._studio.reporting.dismiss(number)

    def teach(self, takes: list[str], exercise: str) -> None:
        self._studio.make_result("Teaching the exercise", takes, lambda maker: maker.teach(exercise))

    def count(self, takes: list[str], exercise: str) -> None:
        self._studio.make_result("Counting", takes, lambda maker: maker.count(exercise))

    def export(self, takes: list[str], kind: str, everyone: bool) -> None:
        self._studio.make_result("Preparing the download", takes, lambda maker: maker.export(kind, everyone))

    def score(self, take: str, name: str, content: bytes) -> None:
        self._studio.make_result("Scoring", [take], lambda maker: maker.score(name, content))


def _job_data(job: Job) -> dict[str, Any]:
    return {
        "number": job.number,
        "title": job.title,
        "about": job.about,
        "is_running": job.is_running,
        "error": job.error,
        "progress": None if job.progress is None else asdict(job.progress),
    }
