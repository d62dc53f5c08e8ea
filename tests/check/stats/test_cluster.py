"""A cluster changes nothing in a result, even when it loses a worker."""

import numpy as np
import pytest

from rbmcheck import Moments, check, compare, laws
from rbmcheck.stats._sources import CHUNK

distributed = pytest.importorskip("distributed")


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_same_statistics_with_a_worker_lost_halfway(client, tmp_path):
    def floored(size, rng):
        return rng.standard_normal(size).clip(-1)

    def dies_once(size, rng):
        import os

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
