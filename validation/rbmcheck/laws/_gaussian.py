"""Gaussian tails as the reflection principle combines them, with no overflow or cancellation.

For a Brownian motion whose end has deviation s, `z` is how far a level lies above the mean of the
end, and `gap` is twice the level's distance from the start, both in units of s.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import Array

# Below this gap the midpoint rule (error gap²) beats a difference (error 1e-16 / gap).
_NARROW = 1e-5


def normal_cdf(z: ArrayLike) -> Array:
    return np.asarray(special.ndtr(z))


def normal_pdf(z: float | Array) -> Array:
    return np.asarray(np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))


def normal_excess(z: Array) -> Array:
    """E[max(Z - z, 0)]."""
    return normal_pdf(z) - z * normal_cdf(-z)


def normal_square_excess(z: Array) -> Array:
    """E[max(Z - z, 0)²]."""
    return normal_cdf(-z) - z * normal_excess(z)


def returned(z: Array, gap: Array) -> Array:
    """P(the path reaches the level, and ends below it) = exp(gap²/2 - gap z) Φ(z - gap)."""
    mirror = gap - z
    far_side = 0.5 * special.erfcx(np.abs(mirror) / np.sqrt(2)) * np.exp(-0.5 * z * z)
    if np.all(mirror >= 0):
        return np.asarray(far_side)
    return np.asarray(np.where(mirror >= 0, far_side, np.exp(gap * (gap / 2 - z)) - far_side))


def reached(z: Array, gap: Array) -> Array:
    """P(the path reaches the level)."""
    return normal_cdf(-z) + returned(z, gap)


def stayed(z: Array, gap: Array) -> Array:
    """P(the path stays below the level)."""
    difference = normal_cdf(z) - returned(z, gap)
    narrow = gap * (1 + np.maximum(z, 0)) < _NARROW
    if not np.any(narrow):
        return difference
    slope = normal_pdf(z) - (gap / 2 - z) * returned(z, gap / 2)
    return np.where(narrow, gap * slope, difference)
