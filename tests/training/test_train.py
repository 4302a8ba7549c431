import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from scenes import errors_m, shots, simulated
from scipy.spatial.transform import Rotation

from voxcap import Tracker, load_model, open_take, read_motion, write_motion
from voxcap.cli.main import main
from voxcap.motion import joints as j
from voxcap.training.dataset import Dataset
from voxcap.training.job_runner import JobRunner
from voxcap.training.matched_references import matched_references
from voxcap.training.validation import folds

SCENE = {"frames": 75, "sensors": 3, "seed": 21}
SMALL_RUN = ["train", "--simulate", "200", "--preset", "quick", "--subsample", "0.002", "--seed", "4"]


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes") / "lab"
    simulated(**SCENE).write(folder)
    return folder


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The small run's model and work folder, made in this process alone."""
    folder = tmp_path_factory.mktemp("unbroken")
    assert main([*SMALL_RUN, "--jobs", "1", "-o", str(folder / "a.model"), "--work", str(folder / "work")]) == 0
    return folder


def start_small_run(output, *options):
    command = [sys.executable, "-m", "voxcap", *SMALL_RUN, "-o", output, *options]
    return subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True)


def wait_until(condition, run):
    deadline = time.monotonic() + 300
    while not condition():
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def test_a_model_learns_a_take_and_counts_the_frames_it_skips(take, tmp_path, voxcap):
    (motion,) = read_motion(take / "reference.csv")
    positions_m = motion.positions_m.copy()
    positions_m[:4, j.LEFT_KNEE] = np.nan
    positions_m[10:13] += [0.4, 0, 0]
    positions_m[:, [j.SPINE, j.LEFT_HAND, j.RIGHT_FOOT]] = np.nan
    write_motion(tmp_path / "mocap.csv", [replace(motion, positions_m=positions_m)])
    status, _, messages = voxcap(
        "train", take, "--reference", tmp_path / "mocap.csv", "--preset", "quick", "-o", tmp_path / "m"
    )
    assert status == 0 and "68 frames used; 4 skipped for a missing reference, 3 for" in messages
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m", "mocap.csv"]
    model = load_model(tmp_path / "m")
    assert (model.record["data"][0]["take"], model.record["seed"], model.record["settings"]["depth"]) == ("lab", 0, 25)
    tracker = Tracker(simulated(**SCENE).rig, background=simulated(**SCENE).background, model=model, raw=True)
    errors = [errors_m(tracker.update(frames)[0], truth) for frames, (truth,) in shots(**SCENE)[::8]]
    assert (np.array(errors) < 0.1).mean() > 0.9


def test_mocap_on_another_clock_and_frame_is_refused_or_on_request_matched(take, tmp_path, voxcap, monkeypatch):
    (motion,) = read_motion(take / "reference.csv")
    moved_m = motion.positions_m @ Rotation.from_euler("z", 70, degrees=True).as_matrix() + [2, 1, 0]
    write_motion(tmp_path / "mocap.trc", [replace(motion, positions_m=moved_m, times_s=motion.times_s + 7.3)])
    status, _, message = voxcap("train", take, "--reference", tmp_path / "mocap.trc", "-o", tmp_path / "m")
    assert status == 1 and "--sync and --register" in message
    takes = [(open_take(take), read_motion(tmp_path / "mocap.trc"))]
    matched_m = matched_references(JobRunner(tmp_path / "first"), takes, sync=True, rigid=True)[0][:, 0]
    assert np.nanmean(np.linalg.norm(matched_m - motion.positions_m, axis=2)) < 0.03
    assert np.isnan(matched_m).mean() < 0.05

    monkeypatch.delattr("voxcap.training.matched_references.track_take")  # a later run must not need it
    [again_m] = matched_references(JobRunner(tmp_path / "second"), takes, sync=True, rigid=True)
    assert np.array_equal(again_m[:, 0], matched_m, equal_nan=True)


def test_a_killed_run_resumes_to_the_same_model(unbroken, tmp_path, voxcap):
    with start_small_run(tmp_path / "a.model") as run:
        wait_until(lambda: any(tmp_path.glob("a.model.work/voxcap-tree-*")), run)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / "a.model").exists()
    status, _, messages = voxcap(*SMALL_RUN, "-o", tmp_path / "a.model")
    assert status == 0 and "simulating: 4 of 4 already done" in messages and "growing rough trees:" in messages
    assert (tmp_path / "a.model").read_bytes() == (unbroken / "a.model").read_bytes()


def test_a_cluster_that_loses_a_worker_grows_the_same_model(unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command += ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "dask"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2, workers[0])
            with start_small_run(tmp_path / "a.model", "--cluster", cluster.scheduler_address) as run:
                busy = lambda: all(worker.processing for worker in list(cluster.scheduler.workers.values()))  # noqa: E731
                wait_until(lambda: any(tmp_path.glob("a.model.work/voxcap-room-*")) and busy(), run)
                workers[0].kill()
                assert run.wait(300) == 0, run.stderr.read()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (tmp_path / "a.model").read_bytes() == (unbroken / "a.model").read_bytes()


def test_folds_never_split_a_take():
    groups = list("aaabbcdddde")
    splits = folds(Dataset(list(range(len(groups))), groups, []))
    assert sorted(chunk for _, test in splits for chunk in test.chunks) == list(range(len(groups)))
    assert all(not set(train.groups) & set(test.groups) for train, test in splits)


def test_cross_validation_keeps_the_best_fold(unbroken, tmp_path, voxcap):
    status, table, _ = voxcap(*SMALL_RUN, "--cross-validate", "--work", unbroken / "work", "-o", tmp_path / "m")
    summary = load_model(tmp_path / "m").record["cross_validation"]
    assert status == 0 and summary["kept_fold"] == 1 + np.argmax(summary["map_10cm"])
    assert table.splitlines()[summary["kept_fold"]].endswith("kept")
    assert sorted(name for fold in summary["held_out_by_fold"] for name in fold) == [
        f"simulated room {room}" for room in range(4)
    ]
    assert all(", ".join(names) in table for names in summary["held_out_by_fold"])
    mean, spread = (float(line.split()[2]) for line in table.splitlines()[-2:])
    assert [mean, spread] == pytest.approx(
        [np.mean(summary["map_10cm"]), np.std(summary["map_10cm"], ddof=1)], abs=1e-3
    )
    confusion = np.loadtxt(tmp_path / "m.confusion.csv", delimiter=",", skiprows=1, usecols=range(1, 34))
    assert min(summary["voxel_accuracy"]) <= np.trace(confusion) / confusion.sum() <= max(summary["voxel_accuracy"])
    assert (tmp_path / "m.confusion.png").stat().st_size > 10_000


def test_a_sweep_shows_that_depth_matters(tmp_path, voxcap):
    assert voxcap("sweep", "--simulate", 140, "--depth", 1, 12, "-o", tmp_path / "sweep")[0] == 0
    shallow, deep = np.loadtxt(tmp_path / "sweep" / "sweep.csv", delimiter=",", skiprows=1, usecols=(2, 3))
    assert (deep > shallow + 0.03).all()
    assert (tmp_path / "sweep" / "sweep.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to train on"),
        (["--simulate", 10, "--trees", 0], "from 1 to 64"),
        (["--simulate", 10, "--subsample", 15], "voxel_share is 15"),
        (["--simulate", 10, "--motion", "nowhere"], "nowhere does not exist"),
        (["--simulate", 3, "--cross-validate"], "at least 3 takes"),
    ],
)
def test_bad_requests_are_explained(tmp_path, voxcap, arguments, message):
    status, _, said = voxcap("train", "-o", tmp_path / "m", *arguments)
    assert status == 1 and message in said


def test_a_run_says_where_its_model_falls_short_of_its_settings(tmp_path, voxcap, monkeypatch):
    command = "train", "--simulate", 3, "--preset", "quick", "--jobs", 1, "-o", tmp_path / "m"
    said = voxcap(*command)[2]
    assert "no orientation classifier" in said and "bound memory" not in said
    monkeypatch.setattr("voxcap.training.forests.MAX_VOXELS", 100)
    assert "of them, not 1%" in voxcap(*command)[2]
