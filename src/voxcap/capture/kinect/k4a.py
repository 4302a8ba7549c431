"""The k4a C library, which is Microsoft's for the Azure Kinect and Orbbec's for the Femto.

It is called through ctypes because pyk4a is compiled against one copy of it, and offers neither its log nor the
firmware versions. ctypes also lets other threads run during every call.
"""

import atexit
import ctypes
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import POINTER, byref, c_bool, c_char_p, c_int, c_int32, c_size_t, c_uint32, c_uint64, c_void_p
from dataclasses import dataclass
from typing import Any

from voxcap.capture.vendor_calls import LibraryHungError, call_in_time
from voxcap.errors import log

# Values of the enumerations in k4atypes.h.
DEPTH_MODE = {"NFOV_2X2BINNED": 1, "NFOV_UNBINNED": 2, "WFOV_2X2BINNED": 3, "WFOV_UNBINNED": 4}
COLOUR_RESOLUTION = {None: 0, (1280, 720): 1, (1920, 1080): 2}
RATE = {5: 0, 15: 1, 30: 2}
SYNC_MODE = {"free": 0, "master": 1, "subordinate": 2}
_EXPOSURE, _MANUAL = 0, 1
_LOG_CRITICAL, _LOG_ERROR = 0, 1
_WAIT_TIMEOUT = 2
_ORBBEC_LOG_OFF = 5  # OB_LOG_SEVERITY_OFF in ObTypes.h

# Orbbec's wrapper starts a thread for a device's clock when the device is first used. Closing signals that thread once
# and joins it, so it never returns if the thread has not begun to wait.
_CLOCK_THREAD_READY_S = 2.0

_TEXT_BYTES = 65_536  # a factory calibration takes about 6,000
_MESSAGES_KEPT, _REASONS_SHOWN = 64, 3


class Configuration(ctypes.Structure):
    """k4a_device_configuration_t. All zeros means JPEG colour, and images that need not come in pairs."""

    _fields_ = (
        ("color_format", c_int),
        ("color_resolution", c_int),
        ("depth_mode", c_int),
        ("camera_fps", c_int),
        ("synchronized_images_only", c_bool),
        ("depth_delay_off_color_usec", c_int32),
        ("wired_sync_mode", c_int),
        ("subordinate_delay_off_master_usec", c_uint32),
        ("disable_streaming_indicator", c_bool),
    )


# k4a_hardware_version_t: three numbers each for colour, depth, audio and the depth chip, then two enumerations.
_Versions = c_uint32 * 14
_LogHandler = ctypes.CFUNCTYPE(None, c_void_p, c_int, c_char_p, c_int, c_char_p)

# Each function's result, then its arguments.
PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "k4a_set_debug_message_handler": (c_int, _LogHandler, c_void_p, c_int),
    "k4a_device_get_installed_count": (c_uint32,),
    "k4a_device_open": (c_int, c_uint32, POINTER(c_void_p)),
    "k4a_device_close": (None, c_void_p),
    "k4a_device_get_serialnum": (c_int, c_void_p, c_void_p, POINTER(c_size_t)),
    "k4a_device_get_raw_calibration": (c_int, c_void_p, c_void_p, POINTER(c_size_t)),
    "k4a_device_get_version": (c_int, c_void_p, POINTER(_Versions)),
    "k4a_device_get_sync_jack": (c_int, c_void_p, POINTER(c_bool), POINTER(c_bool)),
    "k4a_device_get_color_control": (c_int, c_void_p, c_int, POINTER(c_int), POINTER(c_int32)),
    "k4a_device_set_color_control": (c_int, c_void_p, c_int, c_int, c_int32),
    "k4a_device_start_cameras": (c_int, c_void_p, POINTER(Configuration)),
    "k4a_device_stop_cameras": (None, c_void_p),
    "k4a_device_get_capture": (c_int, c_void_p, POINTER(c_void_p), c_int32),
    "k4a_capture_get_depth_image": (c_void_p, c_void_p),
    "k4a_capture_get_color_image": (c_void_p, c_void_p),
    "k4a_capture_get_ir_image": (c_void_p, c_void_p),
    "k4a_capture_release": (None, c_void_p),
    "k4a_image_get_buffer": (c_void_p, c_void_p),
    "k4a_image_get_size": (c_size_t, c_void_p),
    "k4a_image_get_device_timestamp_usec": (c_uint64, c_void_p),
    "k4a_image_get_system_timestamp_nsec": (c_uint64, c_void_p),
    "k4a_image_release": (None, c_void_p),
}


class K4aError(Exception):
    """A call failed. The message is what the library logged meanwhile."""


class K4aHungError(K4aError):
    """A call has not returned."""


@dataclass(frozen=True)
class Image:
    content: bytearray
    device_us: int
    system_ns: int


class Library:
    """One loaded copy of the library.

    Args:
        functions: the loaded file. Raises AttributeError if it is not a k4a library.
        is_orbbec: it drives Femtos, which cannot sense their sync cables.
        orbbec_sdk: Orbbec's own library, on which its wrapper is built.
    """

    def __init__(self, functions: Any, *, is_orbbec: bool, orbbec_sdk: Any = None) -> None:
        self._set_console_log: Any = getattr(orbbec_sdk, "ob_set_logger_to_console", None)
        self.functions, self.is_orbbec = functions, is_orbbec
        self.model = "Femto" if is_orbbec else "Azure Kinect"
        for name, (result, *arguments) in PROTOTYPES.items():
            function = getattr(functions, name)
            function.restype, function.argtypes = result, arguments
        self._messages: deque[tuple[int, str]] = deque(maxlen=_MESSAGES_KEPT)
        self._logged = 0
        self._handler = _LogHandler(self._note)
        self.stop_listening()  # the library takes one handler, and refuses a second
        functions.k4a_set_debug_message_handler(self._handler, None, _LOG_ERROR)
        atexit.register(self.stop_listening)  # the library outlives Python, and may log as it unloads

    def stop_listening(self) -> None:
        self.functions.k4a_set_debug_message_handler(_LogHandler(), None, _LOG_ERROR)
        atexit.unregister(self.stop_listening)

    def _note(self, _: int, level: int, file: bytes | None, __: int, message: bytes | None) -> None:
        is_banner = level == _LOG_CRITICAL and (file or b"").endswith(b"depth.c")  # printed for every device opened
        if message and not is_banner:
            self._logged += 1
            self._messages.append((self._logged, " ".join(message.decode(errors="replace").split())))

    def in_time(self, name: str, *arguments: object) -> Any:
        """Whatever the function returns. Raises `K4aHungError`."""
        try:
            return call_in_time(name, lambda: getattr(self.functions, name)(*arguments))
        except LibraryHungError as error:
            raise K4aHungError(str(error)) from error

    def call(self, name: str, *arguments: object) -> int:
        """0, or for a capture also that none came in time. Raises `K4aError`."""
        before = self._logged
        if name == "k4a_device_get_capture":  # its thread is watched by `SensorStreams`
            if (result := self.functions.k4a_device_get_capture(*arguments)) in (0, _WAIT_TIMEOUT):
                return result
        elif self.in_time(name, *arguments) == 0:
            return 0
        logged = list(dict.fromkeys(text for number, text in self._messages.copy() if number > before))
        # The cause comes first, and then a line for each function that passes the failure up.
        causes = [text for text in logged if " returned failure in " not in text] or logged
        raise K4aError(" / ".join(causes[:_REASONS_SHOWN]).rstrip(".") or f"{name} failed")

    def count(self) -> int:
        """How many devices are plugged in. Raises `K4aHungError`."""
        self._silence_console()
        count = self.in_time("k4a_device_get_installed_count")
        self._silence_console()  # the first count reads Orbbec's configuration file, which has a log level too
        return count

    def _silence_console(self) -> None:
        """Orbbec's SDK logs to standard output, where the joints go. Its errors still reach `_note`."""
        if self._set_console_log is not None:
            with suppress(LibraryHungError):
                call_in_time("Orbbec's log", lambda: self._set_console_log(_ORBBEC_LOG_OFF, byref(c_void_p())))

    def open(self, index: int) -> "Device":
        handle = c_void_p()
        self.call("k4a_device_open", index, byref(handle))
        return Device(self, handle)


class Device:
    """An open device. Every method but `close` may raise `K4aError`."""

    def __init__(self, library: Library, handle: c_void_p) -> None:
        self._library = library
        self._functions = library.functions
        self._handle = handle
        self._running = False
        self._hung = False
        self._first_used_s: float | None = None

    def _call(self, name: str, *arguments: object) -> int:
        if self._hung:
            raise K4aHungError("an earlier call has not returned")
        try:
            return self._library.call(name, *arguments)
        except (K4aHungError, KeyboardInterrupt):  # either way, the call is still using the handle
            self._hung = True
            raise
        finally:
            if self._first_used_s is None and name != "k4a_device_get_serialnum":  # known without the device
                self._first_used_s = time.monotonic()

    def serial(self) -> str:
        return self._text("k4a_device_get_serialnum")

    def calibration(self) -> str:
        return self._text("k4a_device_get_raw_calibration")

    def _text(self, name: str) -> str:
        buffer, size = ctypes.create_string_buffer(_TEXT_BYTES), c_size_t(_TEXT_BYTES)
        self._call(name, self._handle, buffer, byref(size))
        # Microsoft's size counts a closing NUL. Orbbec's calibration has none.
        return buffer.raw[: size.value].partition(b"\0")[0].decode(errors="replace")

    def firmware(self) -> str:
        """The depth camera's version, which is the only one that a Femto gives."""
        versions = _Versions()
        self._call("k4a_device_get_version", self._handle, byref(versions))
        return ".".join(map(str, versions[3:6]))

    def sync_jacks(self) -> tuple[bool, bool]:
        """Whether Sync In and Sync Out have cables."""
        sync_in, sync_out = c_bool(), c_bool()
        self._call("k4a_device_get_sync_jack", self._handle, byref(sync_in), byref(sync_out))
        return sync_in.value, sync_out.value

    def exposure(self) -> tuple[bool, int]:
        """Whether the colour camera's exposure is manual, and its length in microseconds."""
        mode, exposure_us = c_int(), c_int32()
        self._call("k4a_device_get_color_control", self._handle, _EXPOSURE, byref(mode), byref(exposure_us))
        return mode.value == _MANUAL, exposure_us.value

    def set_exposure(self, manual: bool, exposure_us: int) -> None:
        self._call("k4a_device_set_color_control", self._handle, _EXPOSURE, int(manual), exposure_us)

    def start(self, configuration: Configuration) -> None:
        self._call("k4a_device_start_cameras", self._handle, byref(configuration))
        self._running = True

    @contextmanager
    def capture(self, timeout_s: float) -> Iterator[c_void_p | None]:
        """The next capture, to give to `image`, or None if none came in time."""
        capture = c_void_p()
        timeout_ms = round(1000 * timeout_s)
        if self._call("k4a_device_get_capture", self._handle, byref(capture), timeout_ms):
            yield None
            return
        try:
            yield capture
        finally:
            self._functions.k4a_capture_release(capture)

    def image(self, capture: c_void_p, kind: str) -> Image | None:
        """A copy of the capture's "depth", "color" or "ir" image, if it has one."""
        k4a = self._functions
        if not (image := getattr(k4a, f"k4a_capture_get_{kind}_image")(capture)):
            return None
        try:
            address, size = k4a.k4a_image_get_buffer(image), k4a.k4a_image_get_size(image)
            return Image(
                bytearray((ctypes.c_char * size).from_address(address)) if address else bytearray(),
                k4a.k4a_image_get_device_timestamp_usec(image),
                k4a.k4a_image_get_system_timestamp_nsec(image),
            )
        finally:
            k4a.k4a_image_release(image)

    def close(self) -> None:
        if self._hung:
            return
        if self._library.is_orbbec and self._first_used_s is not None:
            time.sleep(max(0.0, self._first_used_s + _CLOCK_THREAD_READY_S - time.monotonic()))
        try:
            if self._running:
                self._library.in_time("k4a_device_stop_cameras", self._handle)
            self._library.in_time("k4a_device_close", self._handle)
        except K4aHungError as error:
            log.warning("%s: %s. If it does not start next time, plug it in again.", self._library.model, error)
