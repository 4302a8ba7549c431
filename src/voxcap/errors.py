"""How Voxcap reports trouble."""

import importlib
import logging
from types import ModuleType

log = logging.getLogger("voxcap")


class VoxcapError(Exception):
    """Something the user can put right. The message names the file, the cause and the remedy."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise VoxcapError(
            f"{module} is needed here but could not be imported ({error}). "
            f'Install it from the Voxcap checkout with: pip install ".[{extra}]"'
        ) from error
