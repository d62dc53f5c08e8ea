"""What a series that fits at its nodes can still miss. The survey cannot look among far waves."""

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._diffusion import _series
from rbmcore._diffusion._equation import Equation, polynomial_of, power_law_of
from rbmcore._diffusion._series import CORNER_WIDTH, ROUGHNESS, Fit, Mask
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats

_GRID = np.linspace(-1.0, 1.0, 65)
_ON_GRID = chebyshev.chebvander(_GRID, _series.TERMS - 1).astype(float)
_FLAT = 1e-3  # a narrow panel on which sigma varies more than this holds a wave, not a corner


def may_spike(coefficient: Coefficient, low: Floats, high: Floats, negligible: Floats) -> Mask:
    """Whether a formula may have a spike between the nodes of each interval.

    A spike either shows on a finer grid, or makes interval bounds overshoot what that grid shows.
    On parts 16 times shorter their own slack is 16 times less, but a spike is as high as ever.
    """
    if not coefficient.tree or power_law_of(coefficient) or polynomial_of(coefficient) is not None:
        return np.zeros(low.size, dtype=bool)
    fit = _series.fit(coefficient.unchecked(_series.points(low, high)), low, high, negligible)
    x = _series.points(low, high, _GRID)
    values = coefficient.unchecked(x)
    miss = np.abs(_series.transform(_ON_GRID, fit.series) - values).max(axis=1)

    def overshoot(stride: int) -> Floats:
        least, most = coefficient.bounds(x[:, :-1:stride], x[:, stride::stride])
        return np.asarray((most - least - np.abs(np.diff(values[:, ::stride]))).max(axis=1))

    fine, noise = overshoot(1), negligible + 100.0 * (fit.allowed + fit.error)
    return np.asarray(~(miss <= noise) | (fine > noise) & (fine >= overshoot(16) / 3.0))


def at_corner(equation: Equation, panel: Fit, low: Floats, high: Floats, octave: Floats) -> Mask:
    """Whether halving closed in on a corner of sigma, or its slope changes exactly at `high`."""
    tiny = high - low < CORNER_WIDTH * np.minimum(octave, np.maximum(-low, high))
    beyond = high + (high - low) / 8.0
    onward = _series.fit_volatility(equation.volatility, high, beyond)
    before, noise_before = _series.end_slopes(panel, high - low)
    after, noise_after = _series.end_slopes(onward, beyond - high)
    noise = noise_before + noise_after + ROUGHNESS * np.abs(before[:, 1])
    bends = np.abs(after[:, 0] - before[:, 1]) > noise
    return np.asarray(bends | tiny & (panel.variation < _FLAT * panel.scale))
