"""A day in the studio, in headless Chromium: from an empty folder, and again after a restart.

The tests run in order, and each goes on from the one before.
"""

import re
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from analysis.puppet import RAISE, perform, saved
from analysis.walker import walk
from capture.device_kit import wait_until
from studio.studio_kit import add_take
from viewer.browser_kit import PATIENCE_S, body_pixels, chromium, opened

from voxcap.calibration.result import Calibration
from voxcap.capture.live.replay import _Player
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.simulation.takes import Scene
from voxcap.studio import rig_store, samples, station
from voxcap.studio.app import Studio
from voxcap.studio.routes import studio_server
from voxcap.workflows.sensors import SensorChoice

NAME = "<b>Patient & 1"
PATIENT = f"{NAME} (P-1)"
SAMPLE = samples.Sample("Standing", Scene(frames=8, sensors=3, postures=("standing",), seed=0))


class Day:
    def __init__(self, browser, root):
        self.browser = browser
        self.root = root
        self.running = ExitStack()

    def restart(self, **choice):
        self.running.close()
        self.studio = Studio(self.root, SensorChoice(**choice))
        self.running.enter_context(self.studio)
        self.url = self.running.enter_context(studio_server(self.studio, 0)).url
        self.page = self.running.enter_context(opened(self.browser, self.url))

    def go(self, place):
        self.page.goto(f"{self.url}#{place}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def see(self, text):
        self.page.get_by_text(text).locator("visible=true").first.wait_for()

    def tick(self, *labels):
        self.page.get_by_role("checkbox", name=labels[-1]).wait_for()
        for row in self.page.locator("aside label.check").all():
            row.locator("input").set_checked(row.inner_text()[6:] in labels)

    def id_of(self, kind, label):
        return next(key for key, each in getattr(self.studio.folder, kind).all().items() if each.label == label)


def calibrated_as_it_was(take, method, board):
    """Stands in for the solver, which has its own tests and needs half a minute of walking."""
    opened = open_take(take)
    assert method == "person" and len(opened) and opened.background()
    points_m = {sensor.name: sensor.unproject(opened.background()[sensor.name][0], 16) for sensor in opened.rig.sensors}
    residuals_m = dict.fromkeys(opened.rig.names, 0.004)
    return Calibration(rig=opened.rig, residuals_m=residuals_m, measure="distance", points_m=points_m)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, chromium() as browser:
        patch.setattr(_Player, "__init__", slowed())
        patch.setattr("voxcap.workflows.sensors.device_sources", no_devices)
        patch.setattr(samples, "samples", lambda: [SAMPLE])
        patch.setattr(station, "LEAVE_S", 0.0)
        patch.setattr(station, "import_extra", lambda *_: None)
        patch.setattr(rig_store, "calibrate", calibrated_as_it_was)
        day = Day(browser, tmp_path_factory.mktemp("studio"))
        with day.running:
            day.restart()
            yield day


def no_devices(*_, **__):
    raise VoxcapError("No sensor was found.")


def slowed():
    """Replays run at five frames a second, which keeps the takes short on a slow computer too."""
    start = _Player.__init__

    def start_slowly(player, take, *arguments):
        start(player, take, *arguments)
        player.period_s *= 6
        player._due_s *= 6

    return start_slowly


def test_an_empty_studio_says_what_to_do_and_offers_a_simulated_rig(day):
    for place, text in (("capture", "Start them first"), ("review", "Nothing to review"), ("results", "No results")):
        day.go(place)
        day.see(text)
    day.go("setup")
    day.press("Check the equipment")
    day.see("nicegui")
    day.press("Try it with a simulated rig")
    day.see("Simulated sensors")
    day.see(re.compile(r"^[1-9]\d* fps"))
    wait_until(lambda: day.page.get_by_alt_text("Depth from cam2").evaluate("each => each.naturalWidth"), PATIENCE_S)
    assert day.page.title() == "Set up · Voxcap Studio"


def test_calibration_counts_down_and_ends_in_a_verdict(day, monkeypatch):
    day.restart(replay=day.root / "takes" / "sample-1")
    monkeypatch.setitem(station.CALIBRATION_S, "person", 600)
    day.press("Calibrate")
    day.see("Walk about the middle")
    day.see(re.compile(r"^59\d$"))
    day.press("Cancel")
    monkeypatch.setitem(station.CALIBRATION_S, "person", 1.5)
    day.press("Calibrate")
    day.see("The calibration is good")
    day.see("agree to within 4 mm")
    wait_until(lambda: day.page.locator(".calibration img").evaluate("each => each.naturalWidth"), PATIENCE_S)


def test_a_person_is_added_and_found_by_code(day):
    day.go("people")
    day.page.get_by_label("Name", exact=True).fill(NAME)
    day.page.get_by_label("Code", exact=True).fill("P-1")
    day.press("Add")
    day.page.get_by_role("heading", name=PATIENT).wait_for()
    day.page.get_by_label("Find a person").fill("p-1")
    assert day.page.locator(".list a").all_inner_texts() == [PATIENT, "Bin"]


def test_a_recording_goes_on_without_the_page_and_is_tracked(day):
    day.press("Record a take")
    day.see("1 person in view")
    day.see(re.compile(r"Disk: \d+ \w+ left"))
    day.page.get_by_label("Take", exact=True).fill("First")
    day.press("Record")
    day.see("● Recording")
    day.page.goto("about:blank")
    depth = day.studio.folder.takes.folder(day.id_of("takes", "First")) / "cam0" / "depth"
    before = len(list(depth.glob("*")))
    wait_until(lambda: len(list(depth.glob("*"))) > before + 4, PATIENCE_S)
    day.go("capture")
    day.press("Stop")
    day.go(f"review/{day.id_of('takes', 'First')}")
    day.page.get_by_role("checkbox", name="Show depth").wait_for()
    day.page.locator(".tag", has_text=PATIENT).wait_for()
    day.page.get_by_role("checkbox", name="Show depth").uncheck()
    wait_until(lambda: 2500 < body_pixels(day.page) < 20_000, PATIENCE_S)
    day.press("Store this body")
    day.see("Store the body again")


def test_a_take_is_moved_and_deleting_is_undone(day):
    day.go("people/sample")
    day.page.get_by_label("Move Standing").select_option(label=PATIENT)
    day.see("No takes yet")
    day.page.get_by_role("link", name=PATIENT).click()
    day.page.locator(".line", has_text="Standing").get_by_role("button", name="Delete").click()
    day.see("is in the bin")
    assert day.studio.folder.takes["sample-1"].deleted
    day.press("Undo")
    day.page.locator(".line", has_text="Standing").wait_for()


def test_review_picks_the_patient_trims_and_leaves_out_a_stride(day):
    folder = day.studio.folder
    walking_m = walk(steps=16)[0]
    take = add_take(folder, day.id_of("people", PATIENT), "Pair", walking_m * 0.9 + np.array([0, 1, 0]), walking_m)
    day.go(f"review/{take}")
    day.see("Click the patient")
    day.page.locator(".tag", has_text="Person 1").click()
    day.page.get_by_role("img", name="Angle curves").wait_for()
    day.page.get_by_role("slider").fill("15")
    day.press("Start here")
    day.see("Kept: 0.50 to")
    day.page.locator(".strides input").nth(6).uncheck()
    day.see("Put all strides back")
    assert (folder.takes[take].patient, folder.takes[take].start_s, len(folder.takes[take].left_out)) == (1, 0.5, 1)
    day.page.get_by_role("slider").press("End")  # ten metres on, and the camera has gone along
    day.see(f"frame {len(walking_m) - 1}")
    day.page.locator(".tag", has_text=PATIENT).click(trial=True)


def test_results_are_made_opened_and_downloaded(day, tmp_path):
    person = day.id_of("people", PATIENT)
    for seed in (1, 2, 3):
        add_take(day.studio.folder, person, f"Raise {seed}", perform(RAISE, seed, 54 + 3 * seed))
    set_m = np.concatenate([perform(RAISE, seed, rest=10) for seed in (4, 5)])
    add_take(day.studio.folder, person, "Set", set_m)
    day.go(f"results/{person}")
    day.tick("Set")
    day.press("Make the gait report")
    day.see("Gait report failed")
    day.press("Dismiss")
    day.tick("Pair")
    day.press("Make the gait report")
    day.see("1.09 m/s")
    with day.page.context.expect_page() as report:
        day.page.get_by_text("Open the report").click()
    report.value.wait_for_load_state()
    assert PATIENT in report.value.locator("body").inner_text()
    report.value.close()
    day.tick("Raise 1", "Raise 2", "Raise 3")
    day.page.get_by_label("Name of the exercise").fill("Arm raise")
    day.press("Teach")
    day.see("Taught")
    day.tick("Set")
    day.press("Count")
    day.see("2 done, 2 valid")
    day.page.get_by_label("Mocap file").set_input_files(saved(tmp_path / "lab.csv", set_m))
    day.see("Score against lab.csv")
    day.tick("First")
    day.press("Prepare")
    with day.page.expect_download() as download:
        day.page.get_by_text(re.compile(r"First\.glb")).click()
    assert download.value.path().read_bytes()[:4] == b"glTF"


def test_all_of_it_is_there_after_a_restart_and_a_moved_sensor_is_noticed(day):
    take = day.root / "takes" / "sample-1"
    (take / "joints.jsonl").unlink()  # as if the studio had been killed while it tracked
    day.restart(replay=take)
    day.see("The calibration is good")
    person = day.id_of("people", PATIENT)
    day.go(f"people/{person}")
    day.see("Their body is stored")
    day.page.locator(".line", has_text="Standing").get_by_text("Tracked", exact=True).wait_for()
    day.go(f"review/{day.id_of('takes', 'Pair')}")
    day.see("Kept: 0.50 to")
    assert day.page.locator(".strides input:not(:checked)").count() == 1
    day.go(f"results/{person}")
    day.see("1.09 m/s")
    day.see("2 done, 2 valid")
    day.go("capture")
    day.page.get_by_label("Person", exact=True).select_option(label=PATIENT)
    day.page.locator(".tag", has_text=PATIENT).wait_for()
    day.go("people")

    other_room = samples.add_sample(
        day.studio.folder, 2, replace(SAMPLE, scene=replace(SAMPLE.scene, frames=2, seed=5))
    )
    day.restart(replay=day.root / "takes" / other_room)
    day.see("The calibration no longer holds")
