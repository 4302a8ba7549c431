"""The `voxcap` command. Each subcommand is a module here with `add_arguments(parser)` and `run(args)`."""

import argparse
import gc
import importlib
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from voxcap import __version__
from voxcap.cli.released_flags import with_released_flags
from voxcap.cli.wildcards import expanded
from voxcap.errors import CancelledError, VoxcapError, log
from voxcap.monitor import deferred_interrupts

COMMANDS = {
    "studio": "set up, record, review and report, all in the browser",
    "demo": "track a generated take, and write a picture, an animated body and a report",
    "track": "find people's joints in a recorded take",
    "live": "track from sensors as it happens",
    "view": "show a take or a motion file in the browser",
    "record": "record a take from sensors",
    "import": "turn recordings, ROS bags or folders of depth images into a take",
    "calibrate": "find where the sensors stand",
    "doctor": "check libraries, sensors, cables and USB, and try the sensors together",
    "node": "offer this computer's sensors to another one",
    "check": "say what is wrong with a take's rig, clocks or files",
    "subject": "store one person's body, for use on another day",
    "convert": "convert one motion file to another format",
    "align": "match the frames of two recordings of one movement",
    "evaluate": "score joints against a reference",
    "compare": "score fused tracking against each sensor alone",
    "angles": "give joint angles, as a table or for OpenSim",
    "gesture": "learn, check, recognise and count exercises",
    "gait": "measure a walk, or tell people apart by theirs",
    "simulate": "make a take with true joints",
    "train": "grow a model from takes or simulated people",
    "sweep": "measure how training settings affect accuracy",
}


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a terminal that was closed must not keep files from being finished
            print(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """So that a command that is asked to end keeps its work, and puts sensors' settings back."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _no_collections() -> Iterator[None]:
    """Imports make many objects and little garbage, so looking for it then is a tenth of a second lost."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with _sigterm_as_ctrl_c():
            return _run(with_released_flags(expanded(sys.argv[1:] if argv is None else argv)), argv is None)
    except BaseException as error:
        if not _is_interrupt(error):
            raise
        print("Stopped.", file=sys.stderr)
        return 130


def _is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C while a compiled library loads can come out as another error, such as ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _run(argv: Sequence[str], owns_process: bool) -> int:
    parser = argparse.ArgumentParser(prog="voxcap", description="Markerless motion capture from depth sensors.")
    parser.add_argument("--version", action="version", version=f"voxcap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if argv[:1] == [name]:  # only the command in use is imported, which keeps start-up short
            # Some libraries crash if cut short as they load.
            with deferred_interrupts() as interrupted, _no_collections():
                module = importlib.import_module(f"voxcap.cli.{'import_' if name == 'import' else name}")
                if owns_process:  # later collections, such as the one at exit, then pass over the modules
                    gc.freeze()
            if interrupted.is_set():
                raise KeyboardInterrupt
            module.add_arguments(subparser)
    args = parser.parse_args(argv)

    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe's code page cannot spell every name
        sys.stdout.reconfigure(errors="backslashreplace")
    handler, level = _Messages(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return module.run(args) or 0
    except CancelledError:
        raise KeyboardInterrupt from None
    except VoxcapError as error:
        print(f"error: {error}", file=sys.stderr)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"error: {error}. Check the path, its permissions and the free space.", file=sys.stderr)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    return 1
