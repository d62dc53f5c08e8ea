"""A network's parameters: their checks, and the tables that the kernels read."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._orthant._timetable import LARGEST, MOST_SHIFTS, Timetable, tabulate
from rbmcore._runtime._arguments import Floats, Integers, Mask, Records, finite_array, is_array
from rbmcore._schedule import Schedule

Drifts: TypeAlias = Floats | tuple[float | Schedule, ...]

MOST_STATIONS = 1000
# Cells are up to 1e30 times shorter than t, and their widths must not underflow.
_SHORTEST = 1e-250
_UNIT_ROUNDOFF = 2.0**-53
# The relative asymmetry that computing a covariance in floating point may leave.
_ASYMMETRY = 1e-12
# Past this many visits to a station, rounding cannot tell the spectral radius from 1.
_MOST_VISITS = 1e12
#: A Brownian motion strays this many deviations with probability 3e-23.
STRAY = 10.0
# Feeders are allowed (1 / their weight) ** this times the uncertainty of the station they feed.
# At 0 the tolerance would never loosen along a chain; at 1 the cell itself would be allowed none.
_LOOSENING = 0.7

# An unsigned index spares numba its test for counting from the end, and lets loops be vectorised.
_STATION = np.dtype(
    [
        ("volatility", float),
        ("swing", float),  # the range of its wave
        ("spread", float),  # and of its drift
        ("own_share", float),  # of the uncertainty allowed a candidate, the part left to its cell
        ("first", np.uint64),  # its feeders are among range(first, last)
        ("last", np.uint64),
        ("reach", np.int64),  # no later station feeds it, is fed by it or is correlated with it
        ("feeds_back", bool),  # whether it feeds an earlier station
    ],
    align=True,
)


class Network(NamedTuple):
    """What the kernels know of a process."""

    drift: Floats  # the mean drift, as in `_timetable`
    timetable: Timetable
    stations: Records
    quietest: float  # the least and greatest volatility, and the greatest drift in size
    loudest: float
    fastest: float
    covariance: Floats
    factor: Floats  # lower triangular, with factor @ factor.T the covariance
    whitening: Floats  # its inverse
    any_correlated: bool
    feed: Floats  # routing.T, with each station's returns to itself taken out
    passed: Floats  # [i, j]: the uncertainty allowed to feeder j, for each unit allowed to i
    gap_per_error: float  # the uncertainty in L that leaves X within 1 of its midpoint
    rounding: float  # bounds the rounding error in X and L, for a free path of size 1

    @property
    def coefficients(self) -> tuple[()]:
        """None of its parameters is a function."""
        return ()


def checked(
    drift: Any, covariance: ArrayLike, routing: ArrayLike, period: float | None
) -> tuple[Drifts, Floats, Floats]:
    """Read-only copies of the three parameters, or a `ValueError`."""
    mu = _checked_drifts(drift, period)
    sigma, flows = _square("covariance", covariance, len(mu)), _square("routing", routing, len(mu))
    _check_covariance(sigma)
    _check_routing(flows)
    return mu, sigma, flows


def _frozen(name: str, array: Floats) -> Floats:
    if (largest := np.abs(array).max()) > LARGEST:
        raise ValueError(f"{name} must be at most {LARGEST:g} in size, but holds {largest:g}")
    array = array.copy()
    array.flags.writeable = False
    return array


def _checked_drifts(drift: Any, period: float | None) -> Drifts:
    if period is not None and not 1.0 / LARGEST <= period <= LARGEST:
        raise ValueError(f"period must be from {1.0 / LARGEST:g} to {LARGEST:g}, not {period:g}")
    listed = list(drift) if is_array(drift) else [drift]
    schedules = {i: each for i, each in enumerate(listed) if isinstance(each, Schedule)}
    if any(callable(e) or isinstance(e, str) for e in listed if not isinstance(e, Schedule)):
        raise ValueError(
            "drift must be numbers or Schedules, one for each station: a network takes no formula"
        )
    mu = finite_array("drift", [0.0 if i in schedules else e for i, e in enumerate(listed)])
    if mu.ndim != 1 or not 1 <= mu.size <= MOST_STATIONS:
        raise ValueError(
            f"drift must hold one number or Schedule for each of 1 to {MOST_STATIONS} stations, "
            f"but has shape {mu.shape}"
        )
    for i, schedule in schedules.items():
        _frozen("drift", schedule.values)
        if period is None and (first := schedule.times[0]) > 0.0:
            raise ValueError(
                f"the Schedule of station {i} starts at {first:g}, so has no value at 0: "
                "start it at 0, or give a period"
            )
    mu = _frozen("drift", mu)
    return tuple(schedules.get(i, float(each)) for i, each in enumerate(mu)) if schedules else mu


def _square(name: str, values: ArrayLike, dimension: int) -> Floats:
    array = finite_array(name, values)
    if array.shape != (dimension, dimension) and not array.size == dimension == 1:
        raise ValueError(
            f"{name} must have shape {(dimension, dimension)}, since drift has length "
            f"{dimension}, but has shape {array.shape}"
        )
    return _frozen(name, array.reshape(dimension, dimension))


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


def _band(linked: Mask) -> tuple[Integers, Integers]:
    """The range of columns that holds all the true entries of each row."""
    first, last = linked.argmax(axis=1), len(linked) - linked[:, ::-1].argmax(axis=1)
    return first, np.where(linked.any(axis=1), last, first)


def build_network(
    drifts: Drifts, covariance: Floats, routing: Floats, period: float | None
) -> Network:
    """The tables for parameters that `checked` has passed."""
    drift, timetable = tabulate(list(drifts), period)
    dimension, shifts = len(drift), len(timetable.wave)
    distinct = ~np.eye(dimension, dtype=bool)
    # Scaling a column of the reflection matrix scales L and leaves X as it was.
    feed = np.ascontiguousarray(routing.T * distinct / (1.0 - routing.diagonal()))
    symmetric = np.ascontiguousarray(0.5 * (covariance + covariance.T))
    factor, volatility = np.linalg.cholesky(symmetric), np.sqrt(covariance.diagonal())
    # In the norm weighted by `visits`, row i of feed has the weight 1 - 1 / visits[i].
    visits = np.linalg.solve(np.eye(dimension) - feed, np.ones(dimension))
    weight = np.clip(1.0 - 1.0 / visits, _UNIT_ROUNDOFF, None)
    # A floor and a knot cost four roundings; a candidate one for each of its terms, of size L.
    roundings = 4.0 + (np.count_nonzero(feed, axis=1).max() + 1.0) * visits.max()
    # The wave is rounded anew at each halving of a period.
    roundings += 12.0 * math.log2(shifts)
    stations = np.empty(dimension, _STATION)
    stations["volatility"] = volatility
    stations["swing"] = np.ptp(timetable.wave, axis=0)
    stations["spread"] = np.ptp(timetable.slopes, axis=0)
    stations["own_share"] = 1.0 - weight ** (1.0 - _LOOSENING)
    stations["first"], stations["last"] = _band(feed > 0.0)
    stations["reach"] = _band((feed + feed.T > 0.0) | (symmetric != 0.0))[1] - 1
    stations["feeds_back"] = np.triu(feed).any(axis=0)
    return Network(
        drift=drift,
        timetable=timetable,
        stations=stations,
        quietest=float(volatility.min()),
        loudest=float(volatility.max()),
        fastest=float(np.abs(drift + timetable.slopes).max()),
        covariance=symmetric,
        factor=np.ascontiguousarray(factor),
        whitening=np.ascontiguousarray(np.linalg.inv(factor)),
        any_correlated=bool(symmetric[distinct].any()),
        feed=feed,
        passed=np.outer(weight**-_LOOSENING / visits, visits),
        gap_per_error=2.0 / (1.0 + float(feed.sum(axis=1).max())),
        rounding=float(_UNIT_ROUNDOFF * roundings * lipschitz_constant(feed)),
    )


def inverse_reflection(network: Network) -> Floats:
    """G = (I - feed)⁻¹ = I + feed + feed² + ..., which has no negative entry."""
    return np.ascontiguousarray(np.linalg.inv(np.eye(len(network.feed)) - network.feed))


def require_countable(network: Network, name: str, span: float) -> None:
    """Refuse a span of time with more changes of drift than can be numbered."""
    edges = network.timetable.edges
    if (shifts := span / edges[-1] * (len(edges) - 1)) > MOST_SHIFTS:
        raise ValueError(
            f"{name} may span at most {MOST_SHIFTS:g} changes of drift, not {shifts:.1e}: "
            "with so short a period, use the mean drift"
        )


def first_cells(network: Network, times: int) -> int:
    """The most cells that a path through so many times starts with: see `_path.cover`."""
    return times if len(network.timetable.wave) == 1 else 3 * times


def rounding_bound(network: Network, times: Floats, highest_start: float) -> float:
    """A bound on the rounding error of a draw at `times`, from the size of its free path."""
    if not times.size or (horizon := float(times[-1])) == 0.0:
        return 0.0
    if not _SHORTEST <= horizon <= LARGEST:
        raise ValueError(f"t must be 0, or from {_SHORTEST:g} to {LARGEST:g}, not {horizon:g}")
    require_countable(network, "t", horizon)
    # Each first cell rounds its own rise, and their lengths add up to at most the second term.
    deviations = STRAY * math.sqrt(horizon) + math.sqrt(first_cells(network, times.size) * horizon)
    size = highest_start + network.fastest * horizon + network.loudest * deviations
    return network.rounding * size
