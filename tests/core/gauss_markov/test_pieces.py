"""The tables behind first passage hold the model to about 1e-12."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from rbmcore._functions._coefficient import Coefficient
from rbmcore._gauss_markov._boundaries import GivenBoundary
from rbmcore._gauss_markov._corridor_table import corridor_table
from rbmcore._gauss_markov._dynamics import Linear
from rbmcore._gauss_markov._walks import CLOCK, FLOOR, LEVEL, TIME


def test_an_ornstein_uhlenbeck_corridor_matches_its_closed_form():
    floor, level = (GivenBoundary(Coefficient(f, "f")) for f in ("sin(3*t)", "2 + abs(t - 1.3)"))
    pieces, _ = corridor_table(Linear(-1.7, 0.6, 0.9), floor, level, 1, 0.0, 4.0, 1000)
    share = np.linspace(0.0, 1.0, 41)
    for piece in pieces:
        elapsed = np.log1p(share * piece[CLOCK] * 3.4 / 0.81) / 3.4
        t = piece[TIME] + elapsed
        np.testing.assert_allclose(polyval(share, piece[TIME:LEVEL]), t, rtol=0, atol=5e-12)
        for boundary, powers in ((level, piece[LEVEL:FLOOR]), (floor, piece[FLOOR:])):
            seen = (boundary(t) - 0.6 / 1.7) * np.exp(1.7 * elapsed) + 0.6 / 1.7
            np.testing.assert_allclose(polyval(share, powers), seen, rtol=0, atol=5e-12)
    assert abs(t[-1] - 4.0) < 1e-12
