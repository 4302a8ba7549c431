import os
from pathlib import Path

import pytest

from voxcap.cli.main import main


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
