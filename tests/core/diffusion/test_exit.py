import math

import mpmath
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcore import BrownianMotion, Diffusion
from rbmcore._bridges import _exit

stays_below = numba.njit(lambda u, a, b, t, c: _exit.stays_below(u, a, b, t, c))


def chance_of_staying(start, end, duration, ceiling):
    """From the eigenfunction expansion, which the sampler does not use."""
    with mpmath.workdps(120):
        a, b, t, c = (mpmath.mpf(v) for v in (start or 1e-30, end, duration, ceiling))
        waves = [k * mpmath.pi / c for k in range(1, 200)]
        inside = sum(
            mpmath.sin(w * a) * mpmath.sin(w * b) * mpmath.exp(-w * w * t / 2) for w in waves
        )
        above = mpmath.npdf(b, a, mpmath.sqrt(t)) - mpmath.npdf(b, -a, mpmath.sqrt(t))
        return float(2 / c * inside / above)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from([0.0, 1e-12]) | st.floats(0.01, 1.69),
    st.floats(1e-6, 1.69),
    st.floats(0.03, 12.0),
)
def test_the_series_is_decided_at_its_exact_value(start, end, duration):
    chance = chance_of_staying(start, end, duration, 1.7)
    assert chance < 1e-8 or stays_below(chance - 1e-8, start, end, duration, 1.7)
    assert not stays_below(chance + 1e-8, end, start, duration, 1.7)


@pytest.mark.parametrize("time", [0.3, 0.63, 0.64, 1.0])
def test_the_exit_density_is_decided_at_its_exact_value(time):
    def early(n):
        return (
            (2 * n + 1)
            * math.exp(-((2 * n + 1) ** 2) / (2 * time))
            / math.sqrt(math.pi * time**3 / 2)
        )

    def late(n):
        return math.pi * (n + 0.5) * math.exp(-((n + 0.5) ** 2) * math.pi**2 * time / 2)

    ratio = sum((-1) ** n * late(n) for n in range(30)) / min(early(0), late(0))
    assert ratio >= _exit._SQUEEZE
    assert _exit._under_density.py_func(ratio - 1e-12, time)
    assert not _exit._under_density.py_func(ratio + 1e-12, time)


@pytest.mark.parametrize("drift", [400.0, -1e4, 1e9, -1e60, 1e300])
def test_a_huge_drift_decides_the_side_and_nearly_the_time(drift):
    exits = BrownianMotion(drift, 1.0).first_exit(-1.0, 3.0, size=1000, rng=0)
    assert (exits.side == np.sign(drift)).all()
    assert exits.time.mean() * abs(drift) == pytest.approx(3 if drift > 0 else 1, rel=0.01)


def test_a_start_next_to_one_side_reaches_the_other_as_rarely_as_it_should():
    exits = BrownianMotion(0.0, 1.0).first_exit(-1e-4, 1 - 1e-4, size=2_000_000, rng=0)
    assert abs((exits.side > 0).sum() - 200) < 5 * math.sqrt(200)
    exits = BrownianMotion(0.0, 1.0).first_exit(-1e-9, 1 - 1e-9, size=10_000, rng=0)
    assert (exits.side == -1).all()
    assert 1e-18 < np.median(exits.time) < 3e-18


def test_a_path_may_drift_off_to_an_infinite_side():
    exits = BrownianMotion(-0.5, 1.2).first_exit(-math.inf, 0.7, size=100_000, rng=0)
    assert np.array_equal(np.isinf(exits.time), exits.side == -1)
    assert (exits.side == 1).mean() == pytest.approx(math.exp(-0.7 / 1.44), abs=0.008)


def test_a_start_on_a_side_exits_at_once():
    exits = BrownianMotion(1.0, 1.0).first_exit(0.0, 1.0, size=3, rng=0)
    assert exits.time.tolist() == [0, 0, 0]
    assert exits.side.tolist() == [-1, -1, -1]


@pytest.mark.parametrize("interval", [(1, 2), (0, 0), (-math.inf, math.inf), (math.nan, 1)])
def test_bad_intervals_are_refused(interval):
    with pytest.raises(ValueError, match="lower"):
        BrownianMotion(0.0, 1.0).first_exit(*interval, size=1, rng=0)


@pytest.mark.parametrize(("drift", "x0"), [(0.0, 0.3), (0.8, -0.5), (-6.0, 0.9)])
def test_exits_found_within_bridges_have_the_closed_form_transform(drift, x0):
    exits = Diffusion(lambda x: drift + 0 * x).first_exit(-1, 1, x0, size=40_000, rng=0)
    for side in (-1, 1):
        root, gap = math.sqrt(drift**2 + 2 * 1.7), 1 - side * x0
        truth = math.exp(side * drift * gap) * math.sinh(root * (2 - gap)) / math.sinh(2 * root)
        values = np.exp(-1.7 * exits.time) * (exits.side == side)
        assert values.mean() == pytest.approx(truth, abs=5 * values.std() / 200)
