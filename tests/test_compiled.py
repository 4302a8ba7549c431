import importlib
import subprocess
import sys

import pytest

from voxcap.errors import CancelledError
from voxcap.monitor import Monitor, monitored
from voxcap.tracking import first_run

HEAD = "from voxcap.compiled import kernel\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Writes modules, and imports them as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("voxcap.compiled.KERNELS", [])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def imported(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(HEAD + source)
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    return imported


def test_a_kernel_is_compiled_again_when_one_that_it_calls_in_another_file_has_changed(fresh):
    outer = "from inner import scaled\n@kernel\ndef total(x):\n    return scaled(x, 1) + scaled(x, by=2)\n"
    results = []
    for factor in (1, 1, 10):
        total = fresh(inner=f"@kernel\ndef scaled(x, by):\n    return {factor} * x * by\n", outer=outer).total
        results.append((total(2), sum(total.stats.cache_hits.values())))
    assert results == [(6, 0), (6, 1), (60, 0)]


def test_a_kernel_can_be_called_from_python_after_another_kernel_has_called_it(fresh):
    module = fresh(both="@kernel\ndef half(x):\n    return x / 2\n@kernel\ndef quarter(x):\n    return half(half(x))\n")
    assert (module.quarter(2.0), module.half(2.0)) == (0.5, 1.0)


@pytest.fixture
def first(fresh, monkeypatch):
    """Two kernels that are not compiled, and processes that name the first and then run a script."""
    module = fresh(few="@kernel\ndef one():\n    return 1\n@kernel\ndef two():\n    return 2\n")
    monkeypatch.setattr(first_run, "KERNELS", [module.one, module.two])
    monkeypatch.setattr(first_run, "_PACKAGES", ("few",))
    monkeypatch.setattr(first_run, "_WORTH_PROCESSES", 0.25)

    def with_script(script):
        processes = []

        def started(_):
            command = [sys.executable, "-S", "-c", f"print('few.one', flush=True); {script}"]
            processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            return processes[-1]

        monkeypatch.setattr(first_run, "_started", started)
        return processes

    return with_script


def test_only_the_first_run_compiles_and_its_progress_follows_the_kernels(first):
    first("pass")
    runs = [[], []]
    for steps in runs:
        with monitored(Monitor(on_progress=steps.append)):
            first_run.compile_kernels()
    assert sorted({step.done for step in runs[0]} - {0}) == [50, 100]
    assert runs[1] == []


def test_cancelling_ends_the_compilers_and_the_next_run_goes_on(first):
    monitor = Monitor(on_progress=lambda _: monitor.cancel())
    for _ in range(2):
        processes = first("import time; time.sleep(60)")
        with pytest.raises(CancelledError), monitored(monitor):
            first_run.compile_kernels()
        assert processes and all(process.returncode for process in processes)


def test_the_track_command_imports_no_slow_library_that_it_may_not_need():
    slow = {"scipy.linalg", "scipy.ndimage", "scipy.spatial", "scipy.special", "joblib", "sklearn", "matplotlib"}
    script = (
        f"import sys, voxcap.cli.track, voxcap.calibration.formats.other_programs; print({slow} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
