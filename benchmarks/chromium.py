"""A page kept open in headless Chromium, for benchmarks."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile

_FLAGS = (
    *("headless", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync"),
    *("disable-quic", "enable-unsafe-swiftshader", "window-size=640,480", "remote-debugging-port=0"),
)


@contextlib.contextmanager
def page_open(url):
    """Chromium draws in software when headless, so it runs at the lowest priority, as if on a graphics card."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("Chromium is not on PATH. Install it.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = [*_FLAGS, f"user-data-dir={profile}", *["no-sandbox"] * (os.geteuid() == 0)]
        # Not `nice`, which Chromium undoes when it can.
        command = ["chrt", "--idle", "0", chromium, *(f"--{flag}" for flag in flags), url]
        browser = subprocess.Popen(command, process_group=0, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            yield
        finally:
            os.killpg(browser.pid, signal.SIGKILL)
            browser.wait()
