import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyder, polyval

from rbmcore import Diffusion
from rbmcore._diffusion import _atlas, _cells
from rbmcore._process import model_of

ACROSS = np.linspace(-1, 1, 41)


def read(cell):
    """x, alpha, alpha' and the area, across a cell."""
    y = cell["start"] + cell["width"] * (ACROSS + 1) / 2
    slope = polyval(ACROSS, polyder(cell["wave"])) * 2 / cell["width"]
    x = cell["origin"] + y * polyval(ACROSS, cell["stretch"])
    return x, cell["mean"] + polyval(ACROSS, cell["wave"]), slope, polyval(ACROSS, cell["area"])


@pytest.mark.parametrize(
    ("process", "lamperti", "alpha"),
    [
        (Diffusion.double_well(), lambda x: x, lambda x: x - x**3),
        (
            Diffusion.cir(0.07, 0.25, 0.3),
            lambda x: 2 * np.sqrt(x) / 0.3,
            lambda x: (0.07 - 0.25 * x - 0.3**2 / 4) / (0.3 * np.sqrt(x)),
        ),
        (
            Diffusion(math.sin, lambda x: math.hypot(1, x)),
            np.arcsinh,
            lambda x: (np.sin(x) - x / 2) / np.hypot(1, x),
        ),
    ],
)
def test_cells_hold_the_transform_and_its_drift(process, lamperti, alpha):
    cells = model_of(process).atlas.covering(0.5, 0.5).cells
    assert np.array_equal(cells["high"][:-1], cells["low"][1:])
    for cell in cells[np.abs(cells["low"]) < 5]:
        x, drift, _, _ = read(cell)
        assert (lamperti(x) - lamperti(x[0])) / cell["width"] == pytest.approx(
            (ACROSS + 1) / 2, abs=1e-12
        )
        assert np.abs(drift - alpha(x)).max() * cell["width"] < 1e-11


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.floats(-3, 3), st.floats(0.5, 6), st.floats(0, 0.9))
def test_bounds_hold_wherever_a_step_can_go(height, frequency, ripple):
    process = Diffusion(f"{height} * sin({frequency} * x) - x", f"1 + {ripple} * cos(x)")
    cells, plans, *_ = model_of(process).atlas.covering(0.0, 0.0)
    _, alpha, slope, area = np.array([read(cell) for cell in cells]).transpose(1, 0, 2)
    widths, means = cells["width"][:, None], cells["mean"][:, None]
    y = np.cumsum(widths, axis=0) + widths * (ACROSS - 1) / 2
    a = np.cumsum(widths * means, axis=0) + widths * means * (ACROSS - 1) / 2 + area
    for home in np.flatnonzero(plans["radius"] > 0)[::7]:
        plan, drift = plans[home], cells["mean"][home]
        near = (y >= y[home, 0] - plan["radius"]) & (y <= y[home, -1] + plan["radius"])
        phi = (alpha**2 + slope - drift**2)[near] / 2 - plan["least"]
        assert -1e-9 <= phi.min() <= phi.max() <= plan["rate"] + 1e-9
        assert (a - a[home, 0] - drift * (y - y[home, 0]))[near].max() <= plan["peak"] + 1e-9


@pytest.mark.parametrize("field", ["peak", "rate"])
def test_a_violated_bound_is_an_error(field):
    process = Diffusion.double_well()
    model_of(process).atlas.covering(0.0, 0.0).plans[field] *= 0.2
    with pytest.raises(RuntimeError, match="violated"):
        process.sample(1.0, size=1000, rng=0)


def test_a_spike_between_all_sample_points_is_found():
    cells = (
        model_of(Diffusion("-x + 100 * exp(-1e12 * (x - 0.3)^2)")).atlas.covering(0.0, 1.0).cells
    )
    inside = cells[(cells["low"] >= 0) & (cells["high"] <= 1)]
    area = (inside["mean"] * inside["width"]).sum()
    assert area + 0.5 == pytest.approx(100 * math.sqrt(math.pi / 1e12), rel=1e-6)


@pytest.mark.parametrize("spikes", ["exp(-1e4 * sin(x)^2)", "cos(x)^20000"])
def test_every_spike_of_a_far_train_is_found(spikes):
    """Each period adds the same area to A, and takes the same length in y, as the first."""

    def period(process, start):
        cells = model_of(process).atlas.covering(start, start + 4).cells
        ends = np.append(cells["low"], cells["high"][-1])
        shares = np.diff(ends.clip(start, start + math.pi)) / np.diff(ends)
        return cells["width"] @ shares, (cells["mean"] * cells["width"]) @ shares

    for process in Diffusion(f"100 * {spikes}"), Diffusion(0, f"1 + {spikes}"):
        near = period(process, 1.0)
        assert near != pytest.approx((math.pi, 0.0), abs=1e-3)
        assert period(process, 1.0 + 300 * math.pi) == pytest.approx(near, abs=1e-8)


def test_draws_do_not_depend_on_how_the_table_grew():
    formulas = "5 + sin(x)", "1 + 0.3 * cos(x)"
    fresh, used = Diffusion(*formulas), Diffusion(*formulas)
    first_table = model_of(fresh).atlas.covering(1.0, 1.0)
    draws = fresh.sample([1.0, 25.0], 1.0, size=600, rng=3, workers=1)
    assert draws.max() > first_table.high
    used.sample(0.1, [-40.0, 400.0], size=2)
    assert np.array_equal(draws, used.sample([1.0, 25.0], 1.0, size=600, rng=3, workers=2))


def test_tiny_cells_are_built_with_little_waste(monkeypatch):
    examined, examine = [], _cells._examine
    monkeypatch.setattr(_cells, "_examine", lambda *a: examined.append(a[2].size) or examine(*a))
    atlas = model_of(Diffusion("-x", 1e-8)).atlas
    assert _cells.march(atlas.equation, atlas.survey, 1.0, -1, 8192).cells.size >= 8192
    assert sum(examined) < 4 * 8192


def test_a_table_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(_atlas, "MAX_CELLS", 1000)
    with pytest.raises(ValueError, match="more than 1,000 cells"):
        Diffusion.double_well().sample(1.0, 1e4)
