"""How Voxcap reports trouble."""

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

log = logging.getLogger("voxcap")


class VoxcapError(Exception):
    """Something the user can put right. The message names the file, the cause and the remedy."""


class CancelledError(VoxcapError):
    """A job ended early because its `Monitor` was cancelled. What it had done is kept."""


class NotInstalledError(VoxcapError):
    """An optional library is absent, rather than broken."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.remedy = remedy

    def __str__(self) -> str:
        return " ".join(self.args)


@contextmanager
def about(*files: object, kind: type[Exception] = VoxcapError) -> Iterator[None]:
    """Put these files' names before the message of an error from code that knows no file names."""
    try:
        yield
    except kind as error:
        raise VoxcapError(f"{' and '.join(map(str, files))}: {error}") from error


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        cause = f"{module} is needed here but could not be imported ({error})."
        remedy = f'Install it from the Voxcap checkout with: pip install ".[{extra}]"'
        if isinstance(error, ModuleNotFoundError) and error.name == module:
            raise NotInstalledError(cause, remedy) from error
        raise VoxcapError(f"{cause} {remedy}") from error
