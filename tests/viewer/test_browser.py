"""The viewer's page in headless Chromium, served by the real commands."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import cv2
import numpy as np
import pytest
from capture.device_kit import wait_until
from viewer.viewer_kit import FRAMES, simulated_take

from voxcap.capture.takes.images import image_name
from voxcap.capture.takes.take import open_take

pytest.importorskip("viser")
playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
PATIENCE_S = 180


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--enable-unsafe-swiftshader", "--disable-quic"])


@contextmanager
def page_of(browser, *arguments):
    """Run a command and open its page. It must ask nothing of other hosts, and Ctrl-C must end it cleanly."""
    command = [sys.executable, "-m", "voxcap", *map(str, arguments), "--port", "0"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    page, elsewhere, errors = browser.new_page(viewport={"width": 800, "height": 500}), [], []
    try:
        url = next(found[0] for line in process.stderr if (found := re.search(r"http://127[\d.:]+/\w+/", line)))
        page.set_default_timeout(1000 * PATIENCE_S)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: (elsewhere.append(route), route.abort()))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        yield page
        page.close()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=PATIENCE_S)[1] and process.returncode == 0
        assert not elsewhere and not errors
    finally:
        page.close()
        process.kill()
        process.wait()


def coloured_pixels(page):
    """In the scene, left of the panel. The floor and the sensors are grey."""
    png = page.screenshot(clip={"x": 200, "y": 0, "width": 270, "height": 500})
    picture = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR)
    return int((np.ptp(picture, axis=2) > 50).sum())


def body_pixels(page):
    """Pale blue. The skeleton's blue is stronger, and the floor has none to speak of."""
    png = page.screenshot(clip={"x": 320, "y": 100, "width": 150, "height": 350})
    blue, _, red = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR).astype(int).transpose(2, 0, 1)
    return int(((blue - red > 20) & (blue - red < 70)).sum())


def test_a_take_plays_pauses_scrubs_and_saves_voxels(browser):
    with page_of(browser, "view", simulated_take(), "--frame", 1) as page:
        page.get_by_text("1.033 s").wait_for()
        wait_until(lambda: body_pixels(page) > 3000, PATIENCE_S)
        page.get_by_role("checkbox", name="Body").uncheck()
        wait_until(lambda: body_pixels(page) < 1000 and coloured_pixels(page) > 300, PATIENCE_S)
        page.get_by_role("slider").press("End")
        page.get_by_text(f"{1 + (FRAMES - 1) / 30:.3f} s").wait_for()
        with page.expect_download() as download:
            page.get_by_role("button", name="Save voxels as PLY").click()
        assert download.value.suggested_filename == f"frame{FRAMES - 1}.ply"
        assert download.value.path().stat().st_size > 500_000
        page.get_by_role("button", name="Play").click()
        page.get_by_text(re.compile(r"^1\.[012]\d\d s")).wait_for()
        page.get_by_role("button", name="Pause").click()
        page.get_by_role("button", name="Play").wait_for()


def test_a_motion_file_is_drawn_and_its_name_stays_text(browser, tmp_path):
    name = "<b>a & b.csv"
    shutil.copy(simulated_take() / "reference.csv", tmp_path / name)
    with page_of(browser, "view", tmp_path / name, "--frame", 3) as page:
        page.get_by_text(name, exact=True).wait_for()
        page.get_by_text("1.100 s, frame 3").wait_for()
        wait_until(lambda: coloured_pixels(page) > 500, PATIENCE_S)


def test_live_shows_rate_latency_and_a_stopped_sensor(browser, tmp_path):
    take = shutil.copytree(simulated_take(), tmp_path / "take")
    names = open_take(take).rig.names
    for name in names[:2]:  # these two go on, at five frames a second, and the third stops
        last = max((take / name / "depth").iterdir())
        for step in range(5 * PATIENCE_S):
            last.with_name(image_name(int(last.stem) + 200_000 * (step + 1))).hardlink_to(last)
    with page_of(browser, "live", "--replay", take) as page:
        page.get_by_text(re.compile(r"[\d.]+ fps, latency \d+ ms")).wait_for()
        page.get_by_text(f"Sensor {names[2]} has stopped").wait_for()
        page.get_by_text("People: 1").wait_for()
        page.get_by_role("checkbox", name="Body").uncheck()
        page.get_by_role("checkbox", name="Voxels").check()
        wait_until(lambda: coloured_pixels(page) > 1500, PATIENCE_S)
