import pytest


@pytest.fixture(autouse=True)
def no_named_library(monkeypatch):
    """A developer's own Orbbec library would search their network for devices."""
    monkeypatch.delenv("VOXCAP_K4A_LIBRARY", raising=False)
