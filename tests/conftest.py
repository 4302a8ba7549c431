import math
import os
import signal
from pathlib import Path
from unittest import mock

import pytest

from voxcap.cli.main import main


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell starts a background job with Ctrl-C ignored, and some tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def no_first_run():
    """Kernels are compiled as they are called, so that no test's progress or messages depend on the cache."""
    with mock.patch("voxcap.tracking.first_run._WORTH_PROCESSES", math.inf):
        yield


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
