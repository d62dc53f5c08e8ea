import mpmath
import numpy as np
import pytest

from rbmcore import BrownianBridge
from rbmcore._bridges import _extremes


def deeper_chance(under, over, rise):
    """From the chance of staying in a strip, differentiated numerically at 40 digits."""

    def stays(top):
        width = top + under
        return mpmath.fsum(
            mpmath.exp(-2 * k * width * (k * width - rise))
            - mpmath.exp(-2 * (top + k * width) * (top + k * width - rise))
            for k in range(-25, 26)
        )

    with mpmath.workdps(40):
        top = mpmath.mpf(over) + rise
        return 1 - mpmath.diff(stays, top) / (2 * (2 * top - rise) * mpmath.exp(-2 * top * over))


@pytest.mark.parametrize("rarity", [1e-6, 0.05, 1.0, 30.0])
@pytest.mark.parametrize(
    ("over", "rise"), [(0.01, 0.0), (0.6, 0.0), (0.2, 1.5), (1e-3, 40.0), (3, 1)]
)
def test_the_minimum_inverts_its_law_to_rounding(monkeypatch, over, rise, rarity):
    BrownianBridge().extremes()
    for name in ("deeper_chance", "_image"):
        monkeypatch.setattr(_extremes, name, getattr(_extremes, name).py_func)
    under = _extremes.depth_given_height.py_func(over, rise, rarity)
    assert float(deeper_chance(under, over, rise)) == pytest.approx(
        np.exp(-rarity), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scaling(scale):
    plain = BrownianBridge(0.3, -1, 2).extremes(size=200, rng=1)
    scaled = BrownianBridge(0.3 * scale, -scale, 2 * scale**2).extremes(size=200, rng=1)
    np.testing.assert_allclose(scaled.minimum / scale, plain.minimum, atol=1e-10)
    np.testing.assert_allclose(scaled.maximum / scale, plain.maximum, atol=1e-10)


def test_extremes_enclose_ends_of_any_steepness():
    ends = np.resize([0, 1e-300, -1e-9, 30, -1e9, 1e90], 6000)
    both = BrownianBridge(0, ends).extremes(size=ends.size, rng=2)
    assert np.isfinite(both.maximum - both.minimum).all()
    assert (both.minimum <= np.minimum(ends, 0)).all()
    assert (both.maximum >= np.maximum(ends, 0)).all()
    assert (both.minimum[ends >= 0] < 0).all()
