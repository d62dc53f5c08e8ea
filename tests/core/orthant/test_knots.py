"""Correlated stations, whose floors lie under knots."""

import numpy as np
import pytest
from scipy import special

from rbmcore import OrthantRBM
from rbmcore._orthant import _knots, _layers, _memory

PIECES = _knots.PIECES
PAIR = OrthantRBM([-1, -1], [[1, -0.5], [-0.5, 1]], [[0, 0.5], [0.5, 0]])


def stays_in_wedge(a, b, correlation):
    """P(two standard Brownian motions stay below a and b up to time 1), in Bessel functions."""
    across = np.sqrt(1 - correlation**2)
    opening, x = np.arccos(-correlation), (a - correlation * b) / across
    angle, radius = np.arctan2(b, x), np.hypot(x, b)
    n = np.arange(1, 200, 2)
    order, z = n * np.pi / opening, radius**2 / 4
    bessel = special.ive((order + 1) / 2, z) + special.ive((order - 1) / 2, z)
    return radius * np.sqrt(2 / np.pi) * np.sum(np.sin(order * angle) / n * bessel)


@pytest.mark.parametrize(
    ("correlation", "knots"),
    [(-0.95, True), (1e-12, True), (0.6, True), (0.999, True), (-0.7, False)],
)
def test_stations_that_feed_nothing_have_the_law_of_joint_maxima(monkeypatch, correlation, knots):
    if not knots:
        monkeypatch.setattr(_memory, "_ROOM_FOR_KNOTS", 10**9)
    scale, size, tolerance = np.array([0.7, 1.9]), 10_000, 1e-3
    covariance = np.outer(scale, scale) * [[1, correlation], [correlation, 1]]
    process = OrthantRBM([0, 0], covariance, np.zeros((2, 2)))
    draws = process.sample(1, tolerance=tolerance, size=size, rng=1, workers=1).value / scale
    levels = [(a, b) for a in (0.1, 0.5, 1, 2) for b in (0.1, 0.5, 1, 2)]
    band = np.sqrt(np.log(2 * len(levels) / 1e-7) / (2 * size)) + 3 * tolerance
    for level in levels:
        share = (draws <= level).all(axis=1).mean()
        assert abs(share - stays_in_wedge(*level, correlation)) < band


def test_knots_spare_most_cells():
    assert PAIR.sample(1, tolerance=1e-3, size=200, rng=0).cells.mean() < 200


def test_more_times_than_there_is_room_for_knots():
    assert PAIR.sample(np.arange(1500) / 100, tolerance=0.4, memory=2e6, rng=0).error <= 0.4


@pytest.fixture
def uncompiled(monkeypatch):
    for module in (_knots, _layers):
        for name, function in list(vars(module).items()):
            if hasattr(function, "py_func"):
                monkeypatch.setattr(module, name, function.py_func)
    monkeypatch.setattr(_knots, "scratch", np.empty)


def halves(shocks, rise=0.0, root=1.0):
    """The layers and the free path at the knots, of a cell tied and then bisected."""
    layers, knots = np.zeros(2, _layers.LAYER).view(np.recarray), np.empty((2, PIECES + 1))
    layers[0].floor, layers[0].before, layers[0].after = -50, 50, 50 + rise
    _knots.tie_knots(layers[0], knots[0], shocks[:PIECES], root, 1.0)
    layers[1] = layers[0]
    _knots.bisect_knotted(*layers, *knots, shocks[PIECES:], root, 1.0)
    chords = np.linspace(layers.before, layers.after, PIECES + 1).T
    return layers, layers.floor[:, None] + chords + knots


@pytest.mark.usefixtures("uncompiled")
def test_knots_have_exactly_the_covariance_of_a_bridge():
    width, share = 0.3, np.linspace(0, 1, 2 * PIECES + 1)
    responses = np.array([halves(unit, root=width**0.5)[1] for unit in np.eye(2 * PIECES)])
    path = np.hstack([responses[:, 0], responses[:, 1, 1:]])
    bridge = width * (np.minimum.outer(share, share) - np.outer(share, share))
    np.testing.assert_allclose(path.T @ path, bridge, atol=1e-12)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("rise", [0, -3, 40])
def test_no_piece_can_pass_its_floor(rise):
    layers, path = halves(np.random.default_rng(0).normal(size=2 * PIECES), rise)
    np.testing.assert_allclose(path[[0, 1], [0, -1]], [0, rise], atol=1e-12)
    heights = path - layers.floor[:, None]
    np.testing.assert_allclose(heights.min(axis=1), layers.slack, atol=1e-12)
    rarity = 2 * heights[:, 1:] * heights[:, :-1] * (2 * PIECES)
    assert 1024 * PIECES * np.exp(-rarity.min()) <= 2.0**-60 * (1 + 1e-9)


@pytest.mark.parametrize("method", ["sample", "sample_exact", "stationary"])
@pytest.mark.parametrize("covariance", [0, -0.4])
def test_draws_do_not_depend_on_the_memory_first_lent(monkeypatch, method, covariance):
    process = OrthantRBM([-1, -1], [[1, covariance], [covariance, 2]], [[0, 0.9], [0.8, 0]])
    roomy = getattr(process, method)(1, size=50, rng=2)
    lent, lend = set(), _memory.Lender._new_path
    monkeypatch.setattr(_memory, "_FIRST_BYTES", 0)
    monkeypatch.setattr(_memory.Lender, "_new_path", lambda own, n: lent.add(n) or lend(own, n))
    tight = getattr(process, method)(1, size=50, rng=2)
    assert len(lent) > 1
    np.testing.assert_array_equal(tight.value, roomy.value)
    np.testing.assert_array_equal(tight.cells, roomy.cells)
