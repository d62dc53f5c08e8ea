"""A network's parameters: their checks, and the tables that the kernels read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rbmcore._runtime._arguments import Floats, finite_array

MOST_STATIONS = 1000
#: Magnitudes stay within this factor of 1, so that no product of them overflows.
LARGEST = 1e50
# Cells are up to 1e30 times shorter than t, and their widths must not underflow.
_SHORTEST = 1e-250
_UNIT_ROUNDOFF = 2.0**-53
# The relative asymmetry that computing a covariance in floating point may leave.
_ASYMMETRY = 1e-12
# Past this many visits to a station, rounding cannot tell the spectral radius from 1.
_MOST_VISITS = 1e12
# A Brownian motion strays this many deviations with probability 3e-23.
_STRAY = 10.0
# Feeders are allowed (1 / their weight) ** this times the uncertainty of the station they feed.
# At 0 the tolerance would never loosen along a chain; at 1 the cell itself would be allowed none.
_LOOSENING = 0.85

Flags = NDArray[np.bool_]


class Network(NamedTuple):
    """What the kernels know of a process."""

    drift: Floats
    volatility: Floats
    quietest: float  # the least and greatest volatility, and the greatest drift in size
    loudest: float
    fastest: float
    factor: Floats  # lower triangular, with factor @ factor.T the covariance
    whitening: Floats  # its inverse
    correlated: Flags  # for each pair of distinct stations
    any_correlated: bool
    feed: Floats  # routing.T, with each station's returns to itself taken out
    own_share: Floats  # of the uncertainty allowed a candidate, the part left to its own cell
    passed: Floats  # [i, j]: that allowed to feeder j, for each unit allowed to station i
    gap_per_error: float  # the uncertainty in L that leaves X within 1 of its midpoint
    rounding: float  # bounds the rounding error in X, for a free path of size 1
    work: int  # of sweeping one cell, in variates

    @property
    def coefficients(self) -> tuple[()]:
        """None of its parameters is a function."""
        return ()


def checked(
    drift: ArrayLike, covariance: ArrayLike, routing: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Read-only copies of the three parameters, or a `ValueError`."""
    mu = np.array(finite_array("drift", drift), ndmin=1)
    if mu.ndim != 1 or not 1 <= mu.size <= MOST_STATIONS:
        raise ValueError(
            f"drift must hold one number for each of 1 to {MOST_STATIONS} stations, "
            f"but has shape {mu.shape}"
        )
    sigma, flows = _square("covariance", covariance, mu.size), _square("routing", routing, mu.size)
    for name, array in (("drift", mu), ("covariance", sigma), ("routing", flows)):
        if (largest := np.abs(array).max()) > LARGEST:
            raise ValueError(f"{name} must be at most {LARGEST:g} in size, but holds {largest:g}")
        array.flags.writeable = False
    _check_covariance(sigma)
    _check_routing(flows)
    return mu, sigma, flows


def _square(name: str, values: ArrayLike, dimension: int) -> Floats:
    array = finite_array(name, values)
    if array.shape != (dimension, dimension) and not array.size == dimension == 1:
        raise ValueError(
            f"{name} must have shape {(dimension, dimension)}, since drift has length "
            f"{dimension}, but has shape {array.shape}"
        )
    return array.reshape(dimension, dimension).copy()


def _check_covariance(sigma: Floats) -> None:
    if (least := sigma.diagonal().min()) < 1.0 / LARGEST:
        raise ValueError(
            f"covariance must be positive definite, with variances of {1.0 / LARGEST:g} or more, "
            f"but its diagonal holds {least:g}"
        )
    deviations = np.sqrt(sigma.diagonal())
    correlation = sigma / np.outer(deviations, deviations)
    for i, j in np.argwhere(np.abs(correlation - correlation.T) > _ASYMMETRY)[:1]:
        raise ValueError(
            f"covariance must be symmetric, but [{i}, {j}] is {sigma[i, j]} "
            f"and [{j}, {i}] is {sigma[j, i]}"
        )
    if (least := np.linalg.eigvalsh(correlation)[0]) <= 16 * len(sigma) * _UNIT_ROUNDOFF:
        raise ValueError(
            "covariance must be positive definite, but its correlation matrix has the "
            f"eigenvalue {round(least, 14) + 0.0:g}"
        )


def _check_routing(flows: Floats) -> None:
    for i, j in np.argwhere(flows < 0.0)[:1]:
        raise ValueError(f"routing must have no negative entry, but [{i}, {j}] is {flows[i, j]:g}")
    # The radius is below 1 just when this solution is positive. Eigenvalues are less reliable.
    try:
        visits = np.linalg.solve(np.eye(len(flows)) - flows.T, np.ones(len(flows)))
    except np.linalg.LinAlgError:
        visits = np.zeros(1)
    if not (visits.min() > 0.0 and visits.max() < _MOST_VISITS):
        raise ValueError(
            f"routing must have a spectral radius below 1, and send work through no station "
            f"{_MOST_VISITS:g} times, but its spectral radius is "
            f"{np.abs(np.linalg.eigvals(flows)).max():.15g}"
        )


def lipschitz_constant(feed: Floats) -> float:
    """1 + ‖R‖ ‖R⁻¹‖ in the sup norm, for R = I - feed.

    If two free paths differ by e, their regulators differ by some g <= e + feed @ g.
    """
    reflection = np.eye(len(feed)) - feed
    return 1.0 + float(np.linalg.cond(reflection, np.inf))


def build_network(drift: Floats, covariance: Floats, routing: Floats) -> Network:
    """The tables for parameters that `checked` has passed."""
    dimension = len(drift)
    distinct = ~np.eye(dimension, dtype=bool)
    # Scaling a column of the reflection matrix scales L and leaves X as it was.
    feed = np.ascontiguousarray(routing.T * distinct / (1.0 - routing.diagonal()))
    symmetric = 0.5 * (covariance + covariance.T)
    factor, volatility = np.linalg.cholesky(symmetric), np.sqrt(covariance.diagonal())
    correlated = np.ascontiguousarray((symmetric != 0.0) & distinct)
    # In the norm weighted by `visits`, row i of feed has the weight 1 - 1 / visits[i].
    visits = np.linalg.solve(np.eye(dimension) - feed, np.ones(dimension))
    weight = np.clip(1.0 - 1.0 / visits, _UNIT_ROUNDOFF, None)
    # A floor and a knot cost four roundings; a candidate one for each of its terms, of size L.
    roundings = 4.0 + (np.count_nonzero(feed, axis=1).max() + 1.0) * visits.max()
    return Network(
        drift=drift.copy(),
        volatility=volatility,
        quietest=float(volatility.min()),
        loudest=float(volatility.max()),
        fastest=float(np.abs(drift).max()),
        factor=np.ascontiguousarray(factor),
        whitening=np.ascontiguousarray(np.linalg.inv(factor)),
        correlated=correlated,
        any_correlated=bool(correlated.any()),
        feed=feed,
        own_share=1.0 - weight ** (1.0 - _LOOSENING),
        passed=np.outer(weight**-_LOOSENING / visits, visits),
        gap_per_error=2.0 / (1.0 + float(feed.sum(axis=1).max())),
        rounding=float(_UNIT_ROUNDOFF * roundings * lipschitz_constant(feed)),
        work=dimension**2 + dimension**3 // 64,
    )


def rounding_bound(network: Network, times: Floats, highest_start: float) -> float:
    """A bound on the rounding error of a draw at `times`, from the size of its free path."""
    if not times.size or (horizon := float(times[-1])) == 0.0:
        return 0.0
    if not _SHORTEST <= horizon <= LARGEST:
        raise ValueError(f"t must be 0, or from {_SHORTEST:g} to {LARGEST:g}, not {horizon:g}")
    # Each first cell rounds its own rise, and their lengths add up to at most the second term.
    deviations = _STRAY * math.sqrt(horizon) + math.sqrt(times.size * horizon)
    size = highest_start + network.fastest * horizon + network.loudest * deviations
    return network.rounding * size
