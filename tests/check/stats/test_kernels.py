"""The battery's fast steps give just what the plain ones do."""

import numpy as np
import pytest

from rbmcheck.stats._columns._order import cell_scores
from rbmcheck.stats._columns._ranking import _sort
from rbmcheck.stats._counts._grid import at_most, grid_of
from rbmcheck.stats._tests._serial import _dot, _trend

KINDS = {
    "uniform": lambda u: u,
    "tied": lambda u: np.floor(u * 64) / 64,
    "signed zeros": lambda u: np.rint(3 * u - 1.5),
    "last bits": lambda u: np.where(u < 0.2, 1e9, 0.5) * (1 + u * 2.0**-40),
    "wild": lambda u: np.select([u < 0.1, u > 0.9], [-np.inf, np.inf], np.sin(99 * u) ** -51),
}


@pytest.mark.parametrize("size", [1, 2, 257, 70_000])
@pytest.mark.parametrize("kind", KINDS)
def test_sorting_and_counting(kind, size):
    with np.errstate(over="ignore"):
        x = KINDS[kind](np.random.default_rng(size).random(size))
    order, ranked = _sort(x)
    assert np.array_equal(order, np.argsort(x, kind="stable"))
    for levels in (grid_of(1024).levels + move for move in (-0.01, 0.0, 1e-10)):
        assert np.array_equal(at_most(ranked, levels), np.searchsorted(ranked, levels, "right"))


@pytest.mark.parametrize("size", [1, 255, 256, 70_001])
def test_sums_of_short_floats_are_exact(size):
    cells = np.random.default_rng(0).choice([255, 254], size, p=[0.9, 0.1])
    (short, _), level = cell_scores(cells, np.float32), 2 * cells - 255
    assert _dot(short, short) == level @ level
    assert _trend(short) == level @ np.arange(1 - size, size, 2)
