"""Headless Chromium, for the tests of the viewer and the studio."""

import re
import shutil
from contextlib import contextmanager

import cv2
import numpy as np
import pytest

PATIENCE_S = 240


@contextmanager
def chromium():
    pytest.importorskip("uvicorn")
    playwright = pytest.importorskip("playwright.sync_api")
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader", "--disable-quic"])


@contextmanager
def opened(browser, url):
    """A page that must raise no error, and ask nothing of other hosts."""
    context = browser.new_context(viewport={"width": 800, "height": 500})
    context.set_default_timeout(1000 * PATIENCE_S)
    faults = []
    context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: (faults.append(route), route.abort()))
    context.on("weberror", lambda error: faults.append(error.error))
    try:
        page = context.new_page()
        page.goto(url)
        yield page
        assert not faults
    finally:
        context.close()


def scene_colours(page):
    """Blue, green and red of the 3D view."""
    png = page.screenshot(clip=page.locator(".scene").bounding_box())
    return cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR).astype(int).transpose(2, 0, 1)


def body_pixels(page):
    """Pale blue. The skeleton's blue is stronger, and the floor has little. A label has some 2,000."""
    blue, _, red = scene_colours(page)
    return int(((blue - red > 28) & (blue - red < 70)).sum())


def left_side_pixels(page):
    """Orange."""
    blue, green, red = scene_colours(page)
    return int(((red - blue > 100) & (green > 110)).sum())
