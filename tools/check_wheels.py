"""Check that Voxcap and each extra install with no compiler: python tools/check_wheels.py

For each system, on the oldest and newest Python, the versions that an installer would choose must be those that it
chooses when only wheels are allowed. An extra must install something exactly where it is offered. It needs uv.
"""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
PYTHONS = ("3.11", "3.14")
# Each system as uv names it, and its sys_platform and platform_machine.
SYSTEMS = {
    "Windows": ("x86_64-pc-windows-msvc", "win32", "AMD64"),
    "macOS": ("aarch64-apple-darwin", "darwin", "arm64"),
    "Linux": ("x86_64-manylinux_2_39", "linux", "x86_64"),  # Ubuntu 24.04
}
MACOS_VERSION = "14.0"
# As docs/install.md has it: the systems and Pythons for which the makers publish no wheel.
NOT_OFFERED = {"kinect": {"macOS"}, "realsense": {"macOS"}, "opensim": {"macOS", "3.14"}}


def resolve(project, system, python, *options):
    command = [sys.executable, "-m", "uv", "pip", "compile", project, "--all-extras", "--quiet", "--no-header"]
    command += ["--no-annotate", "--python-platform", SYSTEMS[system][0], "--python-version", python, *options]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": MACOS_VERSION}
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def wheel_faults(usual, wheels_only):
    if failed := [result for result in (usual, wheels_only) if result.returncode]:
        return [" ".join(failed[0].stderr.split())]
    # One package held back to an older wheel may hold back others, so the first cause is among these.
    differing = sorted(set(usual.stdout.split()) - set(wheels_only.stdout.split()))
    return [f"one of these has no wheel: {', '.join(differing)}"] if differing else []


def marker_faults(extras, system, python):
    _, platform, machine = SYSTEMS[system]
    there = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    for extra, lines in extras.items():
        installs = any(wanted.marker is None or wanted.marker.evaluate(there) for wanted in map(Requirement, lines))
        if installs == bool(NOT_OFFERED.get(extra, set()) & {system, python}):
            yield f"{extra} is not offered, but has no marker to say so" if installs else f"{extra} installs nothing"


def main(project):
    extras = tomllib.loads(project.read_text())["project"]["optional-dependencies"]
    cases, status = [(system, python) for system in SYSTEMS for python in PYTHONS], 0
    with ThreadPoolExecutor(2 * len(cases)) as pool:  # they wait on the index, not on the processor
        runs = [
            [pool.submit(resolve, project, *case, *options) for options in ((), ("--only-binary", ":all:"))]
            for case in cases
        ]
    for (system, python), pair in zip(cases, runs, strict=True):
        usual, wheels_only = (run.result() for run in pair)
        faults = [*wheel_faults(usual, wheels_only), *marker_faults(extras, system, python)]
        print(
            f"{system}, Python {python}:", "; ".join(faults) or f"all {len(usual.stdout.split())} packages have wheels"
        )
        status |= bool(faults)
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else PROJECT))
