"""A bridge whose drift varies in time."""

import math
import pickle

import numpy as np
import pytest

import rbmcheck
from rbmcore import BrownianBridge, BrownianMotion, GaussMarkov, Schedule


def assert_same(first, second):
    result = rbmcheck.compare(*(np.column_stack([x.value, x.time]) for x in (first, second)))
    assert result.passed, result.message


@pytest.mark.parametrize("name", ["maximum", "minimum"])
def test_it_is_the_triple_with_the_same_mean(name):
    bridge = BrownianBridge(1, -1, 2, volatility=0.7, drift="3*cos(3*t) + 50")
    triple = GaussMarkov("1 - t + sin(3*t) - t/2*sin(6)", "0.49*t", "1 - t/2")
    found = getattr(bridge, name)(size=30_000, rng=0)
    assert_same(found, getattr(triple, name)(2, 1, size=5000, rng=1))
    assert (found.end == -1).all()


@pytest.mark.parametrize("late", [1e2, 1e5, 1e9])
def test_the_end_is_shared_out_between_times_of_unlike_size(late):
    drift = Schedule([0, 1, 2], [0.5, -late, -1])
    free = BrownianMotion(drift)
    ends = free.sample(3, size=30_000, rng=0)
    bridged = BrownianBridge(0, ends, 3, drift=drift).maximum(size=ends.size, rng=1)
    assert_same(bridged, free.maximum(3, size=30_000, rng=2))
    # A higher end goes with a higher peak, as the first third of the noise is shared.
    assert np.corrcoef(bridged.value, ends)[0, 1] == pytest.approx(0.52, abs=0.04)


def test_the_path_is_pinned_and_bulges_with_the_drift():
    bridge = pickle.loads(pickle.dumps(BrownianBridge(1, -1, 2, volatility=1e-9, drift="cos(t)")))
    [path] = bridge.sample([0, 1, 2], rng=0)
    assert path[[0, 2]].tolist() == [1, -1]
    assert path[1] == pytest.approx(math.sin(1) - math.sin(2) / 2)


def test_a_constant_drift_keeps_the_closed_forms():
    plain, written = (BrownianBridge(drift=d).extremes(size=3, rng=0) for d in (0, "2*pi"))
    assert np.array_equal(plain.maximum, written.maximum)
    with pytest.raises(ValueError, match="needs a constant drift"):
        BrownianBridge(drift="t").extremes()
    with pytest.raises(ValueError, match="drift must be finite"):
        BrownianBridge(drift="1/(t - 0.3)").maximum()
