"""`recalibrate --scheduler` on a real Dask cluster of two worker processes, on loopback."""

import os
import signal
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from regimewatch.calibration import cluster as clustering
from regimewatch.calibration import maxima
from regimewatch.daemon.local import LocalDaemon, free_port
from tests.support import shifting

SYMBOLS = ["A", "B", "C", "D"]


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return LocalDaemon(tmp_path_factory.mktemp("store"), defaults={"paths": 20}).config


@pytest.fixture
def recalibrate(config, tmp_path, cli):
    table = pd.DataFrame({name: shifting((600, 0.01), seed=k) for k, name in enumerate(SYMBOLS)})
    table.stack().rename_axis(["date", "symbol"]).rename("return").to_csv(tmp_path / "market.csv")
    cli("import", tmp_path / "market.csv", "--config", config)

    def run(*words, **options):
        maxima._rankings.clear()  # As in a process of its own, the pilot is still to be run.
        return cli("recalibrate", *words, "--dry-run", "--json", "--config", config, **options)

    return run


@pytest.mark.parametrize("symbols", [SYMBOLS, ["A"]], ids=["streams", "chunks"])
def test_results_are_those_of_a_local_run_though_a_worker_dies(client, recalibrate, symbols):
    client.wait_for_workers(2, timeout=120)
    processes, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            for address in [address for address, tasks in client.processing().items() if tasks][:1]:
                os.kill(processes[address], signal.SIGKILL)
                killed.append(address)

    local = recalibrate(*symbols, "--paths", 1000).json
    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    remote = recalibrate(*symbols, "--paths", 1000, "--scheduler", client.scheduler.address).json
    killer.join()
    assert killed
    assert [stream["symbol"] for stream in remote["streams"]] == symbols
    assert remote == local


def test_a_job_on_a_worker_gets_the_other_stream_that_it_asks_for(client, recalibrate):
    words = ("A", "B", "--options", '{"regress": {"on": "C"}}')
    remote = recalibrate(*words, "--scheduler", client.scheduler.address).json
    assert remote == recalibrate(*words).json


def test_a_scheduler_that_does_not_answer_is_named(recalibrate, monkeypatch):
    monkeypatch.setattr(clustering, "_PATIENCE_SECONDS", 0.5)
    address = f"tcp://127.0.0.1:{free_port()}"
    assert (
        f"No Dask scheduler answers at {address}"
        in recalibrate("--scheduler", address, status=2).err
    )


@pytest.mark.parametrize("symbols", [SYMBOLS, ["A"]], ids=["streams", "chunks"])
def test_it_gives_up_once_the_last_worker_is_gone(recalibrate, monkeypatch, symbols):
    monkeypatch.setattr(clustering, "_PATIENCE_SECONDS", 1)
    monkeypatch.setattr(clustering, "_POLL_SECONDS", 0.1)
    connect = clustering._connect
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:

        def connect_and_lose_the_worker(address):
            client = connect(address)
            answers = iter([client.nthreads()])
            cluster.sync(cluster.workers[0].close)
            client.nthreads = lambda real=client.nthreads: next(answers, None) or real()
            return client

        monkeypatch.setattr(clustering, "_connect", connect_and_lose_the_worker)
        outcome = recalibrate(*symbols, "--scheduler", cluster.scheduler_address, status=1)
    assert "has had no workers for 1 s" in outcome.err
    assert [stream["symbol"] for stream in outcome.json["streams"] if stream["error"]] == symbols
