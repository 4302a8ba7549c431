import subprocess
import sys

import pytest

from voxcap.capture.vendor_calls import call_in_time

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="stands the C library in for a vendor's")


def run(code):
    code = f"import atexit, ctypes, os, signal, time\nfrom voxcap.capture import vendor_calls as v\n{code}"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


def test_results_and_errors_come_back():
    assert call_in_time("adding", lambda: 1 + 1) == 2
    with pytest.raises(ZeroDivisionError):
        call_in_time("dividing", lambda: 1 / 0)


@posix_only
def test_ctrl_c_ends_a_command_whose_library_hangs_even_as_it_unloads():
    code = "v._EXIT_TIMEOUT_S = 1; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += "atexit.register(ctypes.CDLL(None).sleep, 999)\n"
    code += "v.call_in_time('it', lambda: (time.sleep(0.3), os.kill(os.getpid(), signal.SIGINT), time.sleep(999)))"
    assert "KeyboardInterrupt" in run(code).stderr


@posix_only
def test_a_call_that_hangs_with_the_gil_held_ends_the_process():
    result = run("v._FROZEN_S = 0.5\nv.call_in_time('it', lambda: ctypes.PyDLL(None).sleep(999))")
    assert result.returncode == 1 and "Timeout" in result.stderr
