"""The extent: the part of the domain in which floats can follow the coefficients.

*Knots* lie at distances 2^k from 0 and from each finite edge. The interval between two is an
*octave*, and the knots that run towards one edge are its *ray*. A ray stops where a coefficient
overflows, where x has too few digits left, or where a formula has lost its own to cancellation.
A wall is itself a knot, and has no ray.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbmcore._diffusion import _series
from rbmcore._diffusion._equation import Equation, is_plain, place, power_law_of, subdivide
from rbmcore._runtime._arguments import Floats

_OCTAVES = 300  # either side of 1
_CLOSEST = 2.0**-36  # to an edge other than 0, relative to it: beyond, x has too few digits left
_CLOSEST_TO_WALL = 2.0**-4  # likewise: the coefficients are regular there
_EXTREME = 1e130  # so that squares and products stay finite
_FEWEST = 8  # octaves on which to judge an edge
_REMOTE = 20  # octaves towards an edge after which a formula may fail by cancellation
_NOISIEST = _series.ROUGHNESS / 30.0  # noise is random, and must stay below that on every cell
_ONSET = 3  # octaves
_STRETCHES = [np.array([[0.31], [0.73]]) + np.array([0.0, w]) for w in (1e-3, 2.3e-3, 5.9e-3)]
HALVINGS = 3  # each octave is looked at in 8 parts


class Extent(NamedTuple):
    """The `knots` between octaves, and those among them that run to the lower and upper edge."""

    knots: Floats
    rays: tuple[Floats, Floats]
    noisy: tuple[bool, bool]


def find_extent(equation: Equation) -> Extent:
    """Raises if the coefficients give out inside the domain, other than by overflow."""
    marks = [equation.low, *([0.0] if equation.low < 0.0 < equation.high else []), equation.high]
    pieces = [np.array(marks[1:-1] + equation.barriers)]
    for a, b in (*itertools.pairwise(marks), *itertools.pairwise(marks[::-1])):
        closest = _CLOSEST_TO_WALL if a in equation.barriers else _CLOSEST
        pieces += [_ray(a, b, closest), np.array([0.5 * (a + b)])]
    knots = np.unique(np.concatenate(pieces))
    knots = knots[np.isfinite(knots)]

    grid = subdivide(knots, HALVINGS)
    volatility, tilt = equation.volatility(grid), equation.tilt(grid)
    sizes = np.array([volatility, np.gradient(grid) / volatility])
    good = ((sizes > 1 / _EXTREME) & (sizes < _EXTREME)).all(axis=0) & (np.abs(tilt) < _EXTREME)
    centre = int(np.lexsort([remoteness(equation, grid), ~good])[0])
    if not good[centre]:
        raise ValueError(fault_at(equation, grid[centre]))

    rays, noisy = [], []
    for side, edge, inner in ((-1, marks[0], marks[1]), (1, marks[-1], marks[-2])):
        ahead, usable = grid[centre::side], good[centre::side]
        stop = int(np.argmin(usable))
        if equation.walls[side > 0]:
            if not usable[stop]:
                raise ValueError(fault_at(equation, ahead[stop]))
            rays.append(np.array([edge]))
            noisy.append(False)
            continue
        anchor = edge if math.isfinite(edge) else inner
        ray = _ray(edge, inner)[::-1] if anchor == edge else _ray(inner, edge)
        # Feller's tests start where the distance from the anchor is of order 1.
        outward = (np.abs(ray - anchor) > (abs(anchor) or 1.0)) != (anchor == edge)
        clean = _clean_points(equation, ray, edge) if anchor == edge else ray.size
        noisy.append(clean < ray.size and (usable[stop] or side * (ahead[stop] - ray[clean]) > 0))
        if noisy[-1]:
            ray, outward = ray[:clean], outward[:clean]
        elif not usable[stop]:
            before = side * ray < side * ahead[stop]
            ray, outward = ray[before], outward[before]
            out_of_range = not usable[stop:].any() and (
                equation.overflows(ahead[stop])
                or (np.isfinite(tilt[centre::side][stop]) and volatility[centre::side][stop] > 0)
            )
            if ray.size <= _FEWEST or not (out_of_range or outward.sum() > _REMOTE):
                raise ValueError(fault_at(equation, ahead[stop]))
        rays.append(ray[-max(int(outward.sum()), _FEWEST + 1) :])
    knots = knots[(knots >= rays[0][-1]) & (knots <= rays[1][-1])]
    return Extent(knots, (rays[0], rays[1]), (noisy[0], noisy[1]))


def _clean_points(equation: Equation, ray: Floats, edge: float) -> int:
    """How many points of a ray come before a formula has lost too many digits to cancellation."""
    if power_law_of(equation.sigma) and is_plain(equation.mu):
        return ray.size
    low, high = np.minimum(ray[:-1], ray[1:]), np.maximum(ray[:-1], ray[1:])
    sigma, tilt = equation.volatility(ray[1:]), np.abs(equation.tilt(ray[1:]))
    noise = np.fmax(
        _loudest(equation.volatility, low, high) / sigma,
        _loudest(equation.tilt, low, high) / np.maximum(tilt, sigma / np.abs(ray[1:] - edge)),
    )
    # Cancellation sets in over many octaves, and waves within one or two.
    for k in np.flatnonzero(noise > _NOISIEST):
        if k > _FEWEST and (noise[k - _ONSET : k] > _series.RESOLUTION).all():
            return int(k) + 1
    return ray.size


def _loudest(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Rounding is a sawtooth, which the points of any one measurement may all miss."""
    return np.asarray(np.max([_series.noise(function, low, high, s) for s in _STRETCHES], axis=0))


def _ray(anchor: float, towards: float, closest: float = _CLOSEST) -> Floats:
    """Points at distances 2^k from `anchor`, short of half way to `towards`."""
    if math.isinf(anchor):
        return np.empty(0)
    distances = 2.0 ** np.arange(-_OCTAVES, _OCTAVES + 1)
    keep = (distances >= closest * abs(anchor)) & (distances < 0.4 * abs(towards - anchor))
    return np.asarray(anchor + math.copysign(1.0, towards - anchor) * distances[keep])


def remoteness(equation: Equation, x: Floats) -> Floats:
    """How many octaves each point is from the middle of things."""
    anchors = np.array([a for a in (equation.low, 0.0, equation.high) if math.isfinite(a)])
    anchors = anchors[(anchors >= equation.low) & (anchors <= equation.high)]
    nearest = anchors[np.abs(x[:, None] - anchors).argmin(axis=1)]
    octaves = np.log2(np.abs((x - nearest) / np.where(nearest, nearest, 1.0)))
    regular = np.isin(nearest, equation.barriers) & (nearest != 0.0)
    return np.asarray(np.where(regular, np.maximum(octaves, 0.0), np.abs(octaves)))


def _cancels(equation: Equation, x: float) -> bool:
    """Whether sigma is noisy all around `x`, so that a step there is only more of the same."""
    low, high = np.sort([[x], [1.5 * x]], axis=0)
    with np.errstate(all="ignore"):
        noise = _loudest(equation.sigma.unchecked, low, high) / equation.sigma.unchecked(low)
    return bool(noise[0] > _NOISIEST)


def fault_at(equation: Equation, x: float) -> str:
    """Why the coefficients cannot be used at or right beside `x`."""
    step = abs(x) if abs(x) > 1e-70 else 1e-60
    near, far = (x + step * reach * np.linspace(-1.0, 1.0, 9) for reach in (2.0**-41, 2.0**-24))
    far = far[(far > equation.low) & (far < equation.high)][[0, -1]] if x else far[[0, -1]]
    if any(equation.walls):
        near, far = (points.clip(equation.low, equation.high) for points in (near, far))
    advice = "; if the process never goes there, give a domain that leaves it out"
    volatility, drift = equation.volatility(near), equation.mu.unchecked(near)
    if (volatility < 0.0).all():
        return f"volatility must be positive, but is negative at {place(x)}{advice}"
    if volatility.min() <= max(1 / _EXTREME, 0.5 * equation.volatility(far).min()):
        return f"volatility must be positive, but vanishes at {place(x)}{advice}"
    for coefficient, values in ((equation.sigma, volatility), (equation.mu, drift)):
        if np.isnan(values).any():
            return f"{coefficient.name} must be a number, but is NaN at {place(x)}{advice}"
        if np.abs(values).max() > min(_EXTREME, 2.0 * np.abs(coefficient.unchecked(far)).max()):
            return f"{coefficient.name} must be finite, but has a pole at {place(x)}{advice}"
    if np.ptp(volatility) > 1e-9 * volatility.min():
        if _cancels(equation, x):
            return (
                f"the volatility loses its digits to cancellation at {place(x)}; rewrite it, as "
                f"with -expm1(-x) for 1 - exp(-x)"
            )
        return f"volatility must be smooth, but has a jump or an infinite slope at {place(x)}"
    return f"drift must be continuous with a finite slope, but has a jump or a cusp at {place(x)}"
