import os
import signal
from pathlib import Path

import pytest

# Numba's cache is not safe for two writers, so each parallel worker has its own. This comes before Numba is imported.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / f"numba-{worker}")

from voxcap.cli.main import main


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell starts a background job with Ctrl-C ignored, and some tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of reference data, which is not part of the project."""
    if not os.environ.get("VOXCAP_DATA"):
        pytest.skip("VOXCAP_DATA does not point at the reference data")
    return Path(os.environ["VOXCAP_DATA"]).resolve()


@pytest.fixture
def voxcap(capsys):
    """Run the command line in this process: `status, out, err = voxcap("track", take)`."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
