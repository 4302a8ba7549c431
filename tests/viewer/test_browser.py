"""The viewer's page in headless Chromium, served by the real commands."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from analysis.puppet import RAISE, perform, saved, without
from capture.device_kit import wait_until
from viewer.browser_kit import PATIENCE_S, body_pixels, chromium, left_side_pixels, opened
from viewer.viewer_kit import FRAMES, simulated_take

from voxcap.capture.takes.images import image_name
from voxcap.capture.takes.take import open_take
from voxcap.motion.joints import JOINTS


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def page_of(browser, *arguments):
    """Run a command and open its page. Ctrl-C, from the function that comes with it, must end it cleanly."""
    command = [sys.executable, "-m", "voxcap", *map(str, arguments), "--port", "0"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)

    def stop():
        if process.returncode is None:
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=PATIENCE_S)[1] and process.returncode == 0

    try:
        url = next(found[0] for line in process.stderr if (found := re.search(r"http://127[\d.:]+/\w+/", line)))
        with opened(browser, url) as page:
            yield page, stop
        stop()
    finally:
        process.kill()
        process.wait()


def test_a_take_plays_scrubs_and_saves_voxels(browser):
    with page_of(browser, "view", simulated_take(), "--frame", 1) as (page, _):
        page.get_by_text("1.033 s, frame 1").wait_for()
        page.get_by_text("Person 0").wait_for()
        assert page.title() == "take · Voxcap"
        with_body = body_pixels(page)
        page.get_by_role("checkbox", name="Body").uncheck()
        wait_until(lambda: body_pixels(page) < with_body - 2000 and left_side_pixels(page) > 200, PATIENCE_S)
        page.get_by_role("button", name="Play").click()
        page.get_by_text(re.compile(r"frame [2-9]$")).wait_for()
        page.get_by_role("slider").fill("0")
        page.get_by_role("slider").press("End")  # while it played
        page.get_by_text(f"{1 + (FRAMES - 1) / 30:.3f} s, frame {FRAMES - 1}").wait_for()
        with page.expect_download() as download:
            page.get_by_role("button", name="Save voxels as PLY").click()
        assert download.value.suggested_filename == f"frame{FRAMES - 1}.ply"
        assert download.value.path().stat().st_size > 500_000
        assert page.get_by_role("slider").input_value() == str(FRAMES - 1)


def test_a_motion_files_name_stays_text_and_its_empty_stretch_is_empty(browser, tmp_path):
    name = "<b>a & b.csv"
    positions_m = without(perform(RAISE), *JOINTS, frames=slice(20, 40))
    with page_of(browser, "view", saved(tmp_path / name, positions_m), "--frame", 3) as (page, _):
        page.get_by_text(name, exact=True).wait_for()
        page.get_by_text("0.100 s, frame 3").wait_for()
        wait_until(lambda: left_side_pixels(page) > 200, PATIENCE_S)
        page.get_by_role("slider").fill("30")
        page.get_by_text("1.000 s, frame 30").wait_for()
        assert page.get_by_text("People: 0").is_visible()
        wait_until(lambda: left_side_pixels(page) == 0, PATIENCE_S)


def test_live_shows_a_stopped_sensor_and_can_be_played_again_when_it_has_ended(browser, tmp_path):
    take = shutil.copytree(simulated_take(), tmp_path / "take")
    names = open_take(take).rig.names
    for name in names[:2]:  # these two go on, at five frames a second, and the third stops
        last = max((take / name / "depth").iterdir())
        for step in range(5 * PATIENCE_S):
            last.with_name(image_name(int(last.stem) + 200_000 * (step + 1))).hardlink_to(last)
    with page_of(browser, "live", "--replay", take) as (page, stop):
        page.get_by_text(re.compile(r"[\d.]+ fps, latency \d+ ms")).wait_for()
        page.get_by_text(f"Sensor {names[2]} has stopped").wait_for()
        page.get_by_text("People: 1").wait_for()
        stop()
        page.get_by_text("The capture has ended. This is its last part.").wait_for()
        page.get_by_role("slider").press("End")
        page.get_by_text("Person 0").wait_for()
