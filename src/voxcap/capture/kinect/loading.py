"""Finding a k4a library: the one that the user names, the one in the `kinect` extra, or an installed SDK's."""

import ctypes
import ctypes.util
import importlib.metadata
import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from voxcap.capture.kinect.k4a import Library
from voxcap.capture.live.windows import VISUAL_CPP_REMEDY
from voxcap.capture.vendor_calls import LibraryHungError, call_in_time
from voxcap.errors import NotInstalledError, VoxcapError

LIBRARY_VARIABLE = "VOXCAP_K4A_LIBRARY"
_FILE_NAME = re.compile(r"k4a\.dll|libk4a(-[0-9a-f]+)?\.so(\.\d+)*", re.IGNORECASE)
_FOLDERS_IN_AN_SDK = ("", "bin", "lib", "sdk/windows-desktop/amd64/release/bin")
_ORBBEC_FUNCTIONS = ("k4a_device_get_wired_sync_mode", "ob_create_context")


def named_library(given: Path | None) -> Path | None:
    """The library that the user chose, by a flag or by the environment."""
    from_environment = os.environ.get(LIBRARY_VARIABLE, "").strip().strip('"')  # cmd's `set` keeps the quotes
    return given or (Path(from_environment) if from_environment else None)


def library_file(given: Path | None = None) -> Path:
    """`given` is the library's file, its folder, or the folder that an SDK was unpacked to."""
    if (named := named_library(given)) is not None:
        if (found := named if named.is_file() else _library_in(named)) is None:
            raise VoxcapError(
                f"{named} {'holds no k4a.dll or libk4a.so' if named.is_dir() else 'does not exist'}. "
                "Give the folder that you unpacked Orbbec's K4A Wrapper or the Azure Kinect SDK to."
            )
        return found.resolve()
    with suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("pyk4a-bundle") or ():
            if _FILE_NAME.fullmatch(file.name):
                return Path(str(file.locate()))
    sdks = sorted(Path(os.environ.get("PROGRAMFILES", "/")).glob("Azure Kinect SDK v*"), reverse=True)
    for folder in [Path(os.environ["K4A_DLL_DIR"]), *sdks] if "K4A_DLL_DIR" in os.environ else sdks:
        if (found := _library_in(folder)) is not None:
            return found
    if name := ctypes.util.find_library("k4a"):
        return Path(name)
    if sys.platform == "darwin":
        raise NotInstalledError("Azure Kinects and Femtos do not run on macOS.", "Record on Windows or Linux.")
    raise NotInstalledError(
        "The Azure Kinect's library was not found.",
        'Install it from the Voxcap checkout with: pip install ".[kinect]". '
        "For an Orbbec Femto, give --k4a-library with the folder of Orbbec's K4A Wrapper.",
    )


def load_k4a(given: Path | None = None) -> Library:
    file = library_file(given)
    try:
        return call_in_time("loading it", lambda: _loaded(file))
    except (OSError, AttributeError, LibraryHungError) as error:
        runtime = f" {VISUAL_CPP_REMEDY}" if sys.platform == "win32" else ""
        raise VoxcapError(
            f"{file} does not load as a k4a library ({error}). Use the one for this system, with all the files "
            f"that came with it.{runtime}"
        ) from error


def _library_in(folder: Path) -> Path | None:
    files = (file for inner in _FOLDERS_IN_AN_SDK for file in sorted((folder / inner).glob("*k4a*"), reverse=True))
    return next((file for file in files if _FILE_NAME.fullmatch(file.name)), None)


@cache
def _loaded(file: Path) -> Library:
    os.environ.setdefault("K4A_ENABLE_LOG_TO_STDOUT", "0")  # which is where the joints go
    beside = sorted(file.parent.iterdir()) if file.is_absolute() else []
    orbbec_sdk: Any = None
    # Linux does not look beside a library for those that it needs, but does use any that are loaded already.
    for needed in beside:
        if re.fullmatch(r"lib(OrbbecSDK|depthengine)\.so[.\d]*|OrbbecSDK\.dll", needed.name):
            with suppress(OSError):  # if it matters, the library itself says so
                loaded = ctypes.CDLL(str(needed))
                if "OrbbecSDK" in needed.name and orbbec_sdk is None:
                    orbbec_sdk = loaded
    functions = ctypes.CDLL(str(file))
    if hasattr(functions, "ob_set_logger_to_console"):  # Linux also finds names in the copy that the wrapper uses
        orbbec_sdk = functions
    is_orbbec = any(hasattr(functions, name) for name in _ORBBEC_FUNCTIONS)
    is_orbbec |= any("OrbbecSDK" in other.name for other in beside)
    return Library(functions, is_orbbec=is_orbbec, orbbec_sdk=orbbec_sdk)
