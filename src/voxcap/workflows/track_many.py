"""Tracking a study's takes into one folder, so that a run which is stopped goes on where it was."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from voxcap import __version__
from voxcap.body.subject import check_distinct, read_subject
from voxcap.capture.takes.take_digest import take_digest
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, unwritable, write_text
from voxcap.monitor import Monitor, monitored
from voxcap.motion.unfinished import STREAMED, unfinished_files
from voxcap.motion.writing import WRITABLE
from voxcap.pose.model import SHIPPED_MODEL, load_model
from voxcap.progress import progress
from voxcap.tracking.warm_up import warm_up
from voxcap.workflows.finding_takes import find_takes
from voxcap.workflows.track import USUAL_TRACKING, TrackOptions, track_to_files
from voxcap.workflows.workers import run_each

RECEIPTS = ".voxcap"  # in the results' folder: what each take's files were made from
_RECEIPT_VERSION = 1


@dataclass(frozen=True)
class TrackedTakes:
    """What became of each take, by name.

    Attributes:
        tracked, skipped: the files of those that were finished in this run, and before it.
        failures: why the others failed.
        stopped: whether Ctrl-C or cancelling left some undone.
    """

    tracked: dict[str, list[Path]]
    skipped: dict[str, list[Path]]
    failures: dict[str, str]
    stopped: bool


def track_takes(
    takes: Sequence[StrPath],
    folder: StrPath,
    options: TrackOptions = USUAL_TRACKING,
    *,
    formats: Sequence[str] = ("jsonl",),
    again: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    monitor: Monitor | None = None,
) -> TrackedTakes:
    """Write TAKE_NAME.FORMAT for each take and format. A take that fails does not stop the others.

    Args:
        takes: takes, or folders of them.
        folder: for the results.
        formats: from csv, jsonl, bvh, glb, trc and c3d.
        again: also track the takes whose files were finished from the same images, rig and options.
        jobs: how many takes at once; by default one a core.
        cluster: the address of a Dask scheduler, whose workers see the takes and the folder.
    """
    folder = Path(folder)
    suffixes = suffixes_for(formats)
    with monitored(monitor):
        model = load_model(options.model)
        check_distinct([read_subject(path) for path in options.subjects])
        named = find_takes([takes] if isinstance(takes, str | Path) else takes)
        try:
            (folder / RECEIPTS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(folder, error) from error
        options = options.anywhere()
        method = _method_digest(options)
        skipped = {}
        tasks = {}
        for name, take in progress(named.items(), "checking", unit="take"):
            if not again and (paths := _finished_files(take, folder, name, suffixes, options, method)):
                skipped[name] = paths
            else:
                tasks[name] = partial(_track_one, take.absolute(), folder.absolute(), name, suffixes, options, method)
        if skipped:
            log.info("Skipped %d finished take(s): %s.", len(skipped), ", ".join(skipped))
        outcomes = run_each(
            tasks, "tracking takes", jobs=jobs, cluster=cluster, shared=[folder], prepare=partial(warm_up, model)
        )
    tracked = {name: [folder / file for file in files] for name, files in outcomes.results.items()}
    return TrackedTakes(tracked, skipped, outcomes.failures, outcomes.stopped)


def suffixes_for(formats: Sequence[str]) -> list[str]:
    """Those that are written frame by frame come first, as they are the safest home for the frames."""
    suffixes = list(dict.fromkeys("." + name.strip().lower().lstrip(".") for name in formats))
    if not suffixes or not set(suffixes) <= set(WRITABLE):
        known = ", ".join(suffix[1:] for suffix in WRITABLE)
        raise VoxcapError(f"{','.join(formats)!r} is not a list of formats that Voxcap writes. Choose from {known}.")
    return sorted(suffixes, key=lambda suffix: suffix not in STREAMED)


def _method_digest(options: TrackOptions) -> str:
    digest = hashlib.sha256(f"{__version__} {options.raw} {options.correct_rig} {options.smoothing:g}".encode())
    for path in (options.model or SHIPPED_MODEL, *options.subjects):
        digest.update(Path(path).read_bytes())
    return digest.hexdigest()


def _read_receipt(folder: Path, name: str) -> dict[str, Any]:
    """Empty if it is missing or damaged, which only means tracking the take again."""
    with suppress(OSError, ValueError, RecursionError):
        receipt = json.loads((folder / RECEIPTS / f"{name}.json").read_bytes())
        if isinstance(receipt, dict) and receipt.get("version") == _RECEIPT_VERSION:
            return receipt
    return {}


def _write_receipt(folder: Path, name: str, **entries: Any) -> None:
    write_text(folder / RECEIPTS / f"{name}.json", json.dumps({"version": _RECEIPT_VERSION, **entries}, indent=1))


def _finished_files(
    take: Path, folder: Path, name: str, suffixes: Sequence[str], options: TrackOptions, method: str
) -> list[Path]:
    """The take's results if they are all there, whole and up to date; otherwise none."""
    receipt = _read_receipt(folder, name)
    with suppress(VoxcapError, OSError, KeyError, TypeError, AttributeError):
        sizes = {folder / file: size for file, size in receipt["bytes"].items() if Path(file).suffix in suffixes}
        if (
            receipt["method"] == method
            and set(suffixes) <= set(receipt["formats"])
            and all(path.stat().st_size == size for path, size in sizes.items())
            and receipt["take"] == take_digest(options.open(take))
        ):
            return list(sizes)
    return []


def _track_one(
    take: Path, folder: Path, name: str, suffixes: Sequence[str], options: TrackOptions, method: str
) -> list[str]:
    outputs = [folder / f"{name}{suffix}" for suffix in suffixes]
    digest = take_digest(options.open(take))
    was_started = _read_receipt(folder, name).get("started", False)
    left_over = unfinished_files(outputs[0]) if was_started else []
    _write_receipt(folder, name, started=True)
    paths = track_to_files(take, outputs, options, whole_only=True).paths
    for path in left_over:
        path.unlink(missing_ok=True)
    sizes = {path.name: path.stat().st_size for path in paths}
    _write_receipt(folder, name, take=digest, method=method, formats=suffixes, bytes=sizes)
    return list(sizes)
