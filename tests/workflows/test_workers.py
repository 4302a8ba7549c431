import os
import time
from functools import partial

import pytest
from scenes import simulated

from voxcap.errors import VoxcapError, log
from voxcap.monitor import Monitor, monitored
from voxcap.progress import progress
from voxcap.training.job_runner import Job, open_job_runner
from voxcap.workflows.track_many import track_takes
from voxcap.workflows.workers import run_each

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def test_a_worker_that_fails_or_crashes_costs_only_its_own_task(caplog):
    def refuse():
        log.warning("It looks odd.")
        raise VoxcapError("It is broken.")

    tasks = {"first": os.getpid, "crash": partial(os._exit, 1), "refused": refuse, "last": os.getpid}
    outcomes = run_each(tasks, "testing", jobs=2)
    assert list(outcomes.results) == ["first", "last"] and os.getpid() not in outcomes.results.values()
    assert "worker ended" in outcomes.failures["crash"] and outcomes.failures["refused"] == "It is broken."
    assert "refused: It looks odd." in caplog.text


@pytest.fixture(scope="module")
def one_worker():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster.scheduler_address


def test_a_cluster_of_one_thread_does_the_work_itself(one_worker, tmp_path):
    assert run_each({"only": os.getpid}, "testing", cluster=one_worker).results["only"] != os.getpid()
    with open_job_runner(tmp_path, cluster=one_worker) as runner:
        runner.run([Job(tmp_path / "id", lambda path: path.write_text(str(os.getpid())), ())], "testing", "job")
    assert int((tmp_path / "id").read_text()) != os.getpid()


@pytest.mark.parametrize("on_cluster", [False, True])
def test_cancelling_reaches_a_running_task_and_lets_it_keep_its_work(request, tmp_path, on_cluster):
    def endless(name):
        try:
            for _ in progress(range(6000), "waiting"):
                (tmp_path / "started").touch()
                time.sleep(0.01)
        except KeyboardInterrupt:
            (tmp_path / f"{name}.kept").touch()
            raise

    where = {"cluster": request.getfixturevalue("one_worker")} if on_cluster else {"jobs": 2}
    monitor = Monitor(lambda _: (tmp_path / "started").exists() and monitor.cancel())
    with monitored(monitor):
        outcomes = run_each({name: partial(endless, name) for name in "abc"}, "testing", **where)
    assert outcomes.stopped and not outcomes.results and not outcomes.failures
    assert 1 <= len(list(tmp_path.glob("*.kept"))) <= 2


def test_two_cluster_workers_write_the_same_bytes_as_this_computer(tmp_path):
    distributed = pytest.importorskip("distributed")
    for seed in (0, 1):
        simulated(frames=3, sensors=3, postures=("standing",), seed=seed).write(tmp_path / "study" / str(seed))
    here = track_takes([tmp_path / "study"], tmp_path / "here", jobs=1).tracked
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        there = track_takes([tmp_path / "study"], tmp_path / "there", cluster=cluster.scheduler_address).tracked
    for name in "01":
        assert here[name][0].read_bytes() == there[name][0].read_bytes() != b""
