"""A cluster changes nothing in a result, even when it loses a worker, or else the run stops."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

import rbmcheck
import rbmcore
from rbmcheck import Moments, check, compare, laws, suite
from rbmcheck._io import _cluster
from rbmcheck.stats._sources import CHUNK

distributed = pytest.importorskip("distributed")


@contextmanager
def local(workers, threads=1, **options):
    options |= {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=threads, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def client():
    with local(2) as client:
        yield client


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_cluster, "_PATIENCE", 0.2)
    monkeypatch.setattr(_cluster, "_POLL", 0.05)


def test_same_statistics_with_a_worker_lost_halfway(client, tmp_path):
    def floored(size, rng):
        return rng.standard_normal(size).clip(-1)

    def dies_once(size, rng):
        marker = tmp_path / "lost"
        if rng.bit_generator.seed_seq.spawn_key[1] == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return floored(size, rng)

    law, size = laws.Clipped(laws.Normal(), -1.0), 6 * CHUNK
    spread = check(dies_once, law, size, rng=5, client=client)
    assert (tmp_path / "lost").exists()
    assert spread.passed
    assert spread.rows == check(floored, law, size, rng=5).rows

    x = np.random.default_rng(0).standard_normal(2 * CHUNK + 1)
    assert check(x, Moments(0, 1), rng=5, client=client).rows == check(x, Moments(0, 1), rng=5).rows
    assert (
        compare(floored, x[:999], 5000, 5, client=client).rows
        == compare(floored, x[:999], 5000, 5).rows
    )


def test_a_worker_with_other_code_is_refused_and_so_is_a_cluster_with_none(tmp_path, impatient):
    def normal(size, rng):
        return rng.standard_normal(size)

    def fatal(size, rng):
        os._exit(1)

    for package in (rbmcore, rbmcheck):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(package.__path__[0], tmp_path / package.__name__, ignore=ignored)
    with local(0) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
        command += ["--host=127.0.0.1", "--no-nanny", "--no-dashboard", "--nthreads=1"]
        command += ["--dashboard-address=127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        worker = subprocess.Popen(command, cwd=tmp_path, env=environment)
        try:
            client.wait_for_workers(1, timeout=120)
            assert check(normal, laws.Normal(), 1000, rng=0, client=client).passed

            edited = tmp_path / "rbmcore" / "_schedule.py"
            original = edited.read_bytes()
            edited.write_bytes(original + b"BUG = True\n")
            for run in (suite.validate, suite.measure_power):
                with pytest.raises(ValueError, match=r"worker at .* has rbmcore version .*source"):
                    run(select="bridge", client=client)
            edited.write_bytes(original.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
            assert check(normal, laws.Normal(), 1000, rng=0, client=client).passed

            # A release from before this comparison has nothing to answer with.
            module = _cluster.__name__
            client.run(lambda: sys.modules.update({"kept": sys.modules[module], module: None}))
            with pytest.raises(ValueError, match="has no rbmcore, or another version"):
                check(normal, laws.Normal(), 1000, client=client)
            client.run(lambda: sys.modules.update({module: sys.modules["kept"]}))

            with pytest.raises(ValueError, match="no workers"):
                check(fatal, laws.Normal(), 1000, client=client)
        finally:
            worker.kill()
            worker.wait()


def test_a_samplers_own_timeout_is_not_taken_for_a_slow_worker(impatient):
    def late(size, rng):
        raise TimeoutError("my database")

    with local(1, processes=False) as client, pytest.raises(TimeoutError, match="my database"):
        check(late, laws.Normal(), 1000, client=client)


SHARED = np.empty(CHUNK)


def test_a_sampler_may_reuse_a_buffer_on_a_worker_with_several_threads():
    def reuses(size, rng):
        for part in np.array_split(SHARED[:size], 8):
            rng.standard_normal(out=part)
            time.sleep(0.001)
        return SHARED[:size]

    with local(1, threads=4, processes=False) as client:
        spread = check(reuses, laws.Normal(), 8 * CHUNK, rng=0, client=client)
    assert spread.passed
    assert spread.rows == check(reuses, laws.Normal(), 8 * CHUNK, rng=0).rows


def test_losing_the_scheduler_stops_the_run():
    import dask

    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}), local(0) as client:
        closer = threading.Timer(0.3, client.cluster.sync, [client.cluster.scheduler.close])
        closer.start()
        with pytest.raises(ValueError, match="scheduler was lost"):
            check(np.zeros(10), laws.Normal(), client=client)
        closer.join()
