"""A steady state with two wells has the right weight in each, or else is refused."""

import numpy as np
import pytest

from rbmcheck.laws import Kolmogorov


def two_wells(ridge, tilt, width, centre, **options):
    """The density exp(-ridge (u² - 1)² + tilt u), for u = (x - centre) / width: model and CDF."""
    u = f"((x - {centre}) / {width})"
    model = Kolmogorov(f"({tilt} - 4 * {ridge} * {u} * ({u}^2 - 1)) / {2 * width}", **options)
    points = np.linspace(-2, 2, 100_001)
    density = np.exp(-ridge * (points**2 - 1) ** 2 + tilt * points)
    return model, centre + width * points, (np.cumsum(density) - density / 2) / density.sum()


@pytest.mark.parametrize(
    ("shape", "tolerance"),
    [
        ((6, 1, 2, 100), 1e-4),
        ((17, 0.5, 0.03, 0), 1e-6),  # a rounding error at each jump would move 5e-5 across
        ((60, -20, 1, 1), 1e-4),  # the second well is too light to matter
    ],
)
def test_the_error_covers_the_weights(shape, tolerance):
    model, x, cdf = two_wells(*shape, tolerance=tolerance)
    law = model.stationary()
    assert np.abs(law.cdf(x) - cdf).max() <= law.error


@pytest.mark.parametrize("walls", [{}, {"floor": -3}, {"floor": -3, "ceiling": 17}])
@pytest.mark.parametrize("tilt", [0, 3])
def test_a_well_that_the_mesh_misses_is_refused(walls, tilt):
    with pytest.raises(ValueError, match="one on each side of x = "):
        two_wells(64, tilt, 4, 5, tolerance=1e-3, **walls)[0].stationary()


def test_so_is_one_under_a_periodic_drift():
    drift = "0.1 * sin(2*pi*t) - (x - 1) * (x - 5) * (x - 9) / 16"
    with pytest.raises(ValueError, match="one on each side of x = 5"):
        Kolmogorov(drift, 0.5, period=1, tolerance=1e-3).stationary()


def test_many_shallow_wells_are_solved():
    x = np.linspace(0, 50, 100_001)
    density = np.exp(-0.6 * x - 4 * np.cos(x))
    law = Kolmogorov("2 * sin(x) - 0.3", floor=0, tolerance=1e-3).stationary()
    assert (
        np.abs(law.cdf(x) - (np.cumsum(density) - density / 2) / density.sum()).max() <= law.error
    )


@pytest.mark.parametrize(("t", "cause"), [(90, "outrun the noise"), (270, "must not explode")])
def test_a_vast_drift_is_refused_with_a_cause(t, cause):
    model = Kolmogorov(f"0.01 + exp(({t} - t) / 3)", 0.6, floor=0, tolerance=1e-2)
    with pytest.raises(ValueError, match=cause):
        model.transient(t)
