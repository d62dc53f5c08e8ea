"""Corners: points where a coefficient is continuous but its slope jumps.

A corner of mu is harmless, since phi stays bounded. A corner of sigma is a jump of alpha, and Ito's
formula for A then has a term in the local time at the jump, which Chen and Huang's weight lacks.

Halving closes in on a corner just as it does on a jump, on noise or on a sharp smooth bend. They
are told apart by looking at one place on several scales.
"""

from collections.abc import Callable

import numpy as np

from rbmcore._diffusion._equation import place
from rbmcore._diffusion._series import (
    RESOLUTION,
    SLOPE_NOISE,
    Fit,
    end_slopes,
    fit_volatility,
)
from rbmcore._runtime._arguments import Floats, Mask

_SCALES = 4.0 ** np.arange(5)  # in widths of the interval
_HIDDEN = 1e4  # a corner bends sigma by at most this many times the error that it leaves in a fit
# Over those scales a smooth bend grows 64 times or more, |x|^(4/3) 4 times, and noise shrinks.
_AGREEMENT = 0.25, 1.4
_FAINT = 3e-4  # change in the slope of log sigma: rounding off a larger one makes phi huge
_FEW_FLOATS = 2.0**-44  # relative to x
_ZOOM = 1024.0


def has_corner(
    volatility: Callable[[Floats], Floats], fit: Fit, low: Floats, high: Floats, unit: float
) -> Mask:
    """Whether sigma's slope changes across each interval by the same amount at every scale.

    A change that is large enough for `fit` to have resolved is a smooth bend. One that is faint
    over a length `unit` is left to the series, which rounds it off within its error.
    """
    middle, reach = 0.5 * (low + high), (high - low)[:, None] * _SCALES
    a, b, c, d = (volatility(middle[:, None] + k * reach) for k in (-2, -1, 1, 2))
    total = ((d - c) - (b - a)) / _SCALES
    change = (4.0 * total[:, :-1] - total[:, 1:]) / 3.0  # sigma's curvature drops out
    ratios, size = change / change[:, -1:], np.abs(change[:, -1])
    steady = ((ratios >= _AGREEMENT[0]) & (ratios <= _AGREEMENT[1])).all(axis=1)
    # A jump in curvature leaves a steady change too, but one that is smaller than the curvature's.
    steady &= np.abs(change[:, 0]) > 2.0 * np.abs(total[:, 0] - change[:, 0])
    clear = size * _SCALES[-1] > 100.0 * fit.allowed
    clear &= size / (high - low) * np.maximum(np.abs(middle), unit) > _FAINT * fit.scale
    hidden = np.abs(change[:, 0]) <= _HIDDEN * (fit.allowed + fit.error)
    return np.asarray(steady & clear & hidden)


def corners_among(volatility: Callable[[Floats], Floats], x: Floats, gaps: Floats) -> Floats:
    """Those of the points, at which two series for sigma differ in slope, that are true corners."""
    half = np.maximum(SLOPE_NOISE * RESOLUTION * volatility(x) / gaps, _FEW_FLOATS * np.abs(x))
    low, high = x - half, x + half
    return x[has_corner(volatility, fit_volatility(volatility, low, high), low, high, 1.0)]


def meets_onward(
    volatility: Callable[[Floats], Floats], fit: Fit, low: Floats, high: Floats
) -> Mask:
    """Whether the slope of `fit` at each end is that of sigma just beyond.

    A bend just inside an end changes the slope there far more than it changes any value.
    """
    reach = 0.5 * (high - low)
    slopes, error = end_slopes(fit, high - low)
    meets = np.ones(low.size, dtype=bool)
    for end, start, stop in ((0, low - reach, low), (1, high, high + reach)):
        onward, doubt = end_slopes(fit_volatility(volatility, start, stop), reach)
        meets &= ~np.isfinite(doubt) | (np.abs(onward[:, 1 - end] - slopes[:, end]) <= 0.5 * error)
    return meets


def has_finite_slope(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Mask:
    """Whether the change over each interval is in proportion to that over a far longer one."""
    x = low[:, None] + (high - low)[:, None] * [0.0, 0.25, 0.5, 0.75, 1.0, -_ZOOM, _ZOOM]
    values = function(x)
    wide = np.abs(values[:, -2:] - values[:, :1]).max(axis=1)
    return np.asarray(np.isfinite(wide) & (np.ptp(values[:, :-2], axis=1) <= 2.0 * wide / _ZOOM))


def corner_at(x: float) -> str:
    """Why a volatility with a corner at `x` cannot be used."""
    return (
        f"volatility must be smooth, but has a corner at {place(x)}, or a bend too sharp to tell "
        f"from one, where the transformed drift would jump; round it off"
    )
