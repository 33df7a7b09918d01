import os
import signal
import socket

import numpy as np
import pytest
from bag_cases import contents, drive, record

from stl_conformal_ros import parallel
from stl_conformal_ros.parallel import ClusterError, cluster, parallel_map
from stl_conformal_ros.readers import DataError, dataset, read_data


@pytest.fixture
def bags(tmp_path, monkeypatch):
    for number in range(5):
        record(tmp_path / "bags" / f"day{number}", drive(5 + number) + drive(1, y=np.nan))
    monkeypatch.chdir(tmp_path)
    return "bags"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as local:
        yield local.scheduler_address


def test_results_keep_their_order():
    assert parallel_map(abs, range(0, -50, -1), "jobs") == list(range(50))


def test_bags_read_in_processes_give_the_same_and_lose_no_warning(bags, monkeypatch, caplog):
    alone = contents(read_data(bags))
    monkeypatch.setattr(dataset, "_BYTES_WORTH_PROCESSES", 0)
    caplog.clear()
    assert list(contents(read_data(bags)).items()) == list(alone.items())
    assert "Dropped 5 samples: not finite" in caplog.text


@pytest.mark.slow
def test_bags_read_on_a_cluster_give_the_same(bags, address, tmp_path):
    alone = contents(read_data(bags))
    with cluster(address):
        assert list(contents(read_data(bags)).items()) == list(alone.items())
        (tmp_path / bags / "junk.mcap").write_text("junk")
        with pytest.raises(DataError, match=r"junk\.mcap is not MCAP"):
            read_data(bags)


@pytest.mark.slow
def test_a_worker_killed_midway_changes_no_result(address, tmp_path):
    killed, our_process = tmp_path / "killed", os.getpid()

    def job(seed):
        if seed == 10 and os.getpid() != our_process and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.random.default_rng(seed).normal(size=3).tolist()

    with cluster(address):
        results = parallel_map(job, range(20), "jobs")
    assert killed.exists()
    assert results == [job(seed) for seed in range(20)]


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        unheard = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ClusterError, match="Cannot reach"), cluster(unheard):
            pass
