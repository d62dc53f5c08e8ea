"""The survey: one look at the whole domain, before any draw.

The paper assumes that alpha is smooth, sigma positive and each edge out of reach. The survey checks
this, by halving every octave until a series fits both sigma and the *tilt* mu / sigma. What never
fits is a fault. The points at which it had to cut are *marks*. No cell may straddle one, so cells
cannot step over a feature that the survey saw.

Among fast waves the survey stops halving, and leaves the search to the cells that paths come to
need. It certifies nothing there: every cell passes its own tests.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbmcore._diffusion import _series
from rbmcore._diffusion._blind_spots import LADDER, bottom, is_dip
from rbmcore._diffusion._corners import corner_at, corners_among, has_corner, has_finite_slope
from rbmcore._diffusion._entrance import NO_ENTRANCE, Entrance, fit_entrance
from rbmcore._diffusion._equation import Equation, parts_of, place, subdivide
from rbmcore._diffusion._extent import HALVINGS, fault_at, find_extent, remoteness
from rbmcore._diffusion._feller import WALL, Edge, classify
from rbmcore._diffusion._series import ROUGHNESS, Fit
from rbmcore._functions._chebyshev import evaluate, halves
from rbmcore._functions._expression import evaluate as evaluate_formula
from rbmcore._runtime._arguments import Floats, Mask

_SURVEYED = 60  # octaves either side of the middle; farther off, a fault shows when a path meets it
_CROWDED = 8  # more unresolved pieces than this in one part of an octave are waves or noise
_DIPS = 16  # local minima that are followed down, for each function
_MOST_PROBES = 1 << 15
_CORNER_WIDTH = 2.0**-24  # relative to x: a wider piece is left for the cells to judge
_FAINTEST = 1e-100  # the least drift that need be resolved, times the length of the domain in y
_SLIGHT = 1e-6  # a smaller jump is refused only if a path meets it
_WIDEST_CENTRE = 2.0**100
_STEEPEST = 1e8  # slope of alpha, against the square of its size, that counts as infinite

Fitter = Callable[[Floats, Floats], Fit]


class Survey(NamedTuple):
    """What is known of an equation before any cell is built."""

    knots: Floats
    """Ends of the octaves, with the tiny ones beside 0 or a wall merged."""
    panels: list[tuple[float, float]]
    """Intervals beside 0 or a wall on which one series fits sigma, the narrowest first."""
    floors: Floats
    """For each octave, the size of drift against which errors in it are measured."""
    drift_marks: Floats
    """Points that no cell may straddle, because mu has fine detail near them."""
    volatility_marks: Floats
    edges: tuple[Edge, Edge]
    entrances: tuple[Entrance, Entrance]
    noisy: tuple[bool, bool]
    """Whether the knots stop short of each edge because a formula loses its digits there."""
    unit: float = 1.0
    """How far paths move in x, if that is more than 1: the length on which a corner is judged."""


def survey(equation: Equation) -> Survey:
    """Raises if a coefficient has a pole or a jump, or the volatility a zero or a corner."""
    with np.errstate(all="ignore"):
        knots, rays, noisy = find_extent(equation)
        grid = subdivide(knots, HALVINGS)
        near = remoteness(equation, grid) <= _SURVEYED
        parts = near[:-1] & near[1:]
        roots, grid = (grid[:-1][parts], grid[1:][parts]), grid[near]
        probes = _probes(equation, grid)
        floors = find_floors(equation, knots, np.append(grid, probes))

        def fit_tilt(low: Floats, high: Floats) -> Fit:
            values = equation.tilt(_series.points(low, high))
            floor = floors[np.searchsorted(knots, low, side="right") - 1]
            fit = _series.fit(values, low, high, np.maximum(np.abs(values).max(axis=1), floor))
            return _series.allow_noise(fit, equation.tilt, low, high)

        fit_sigma = functools.partial(_series.fit_volatility, equation.volatility)
        _refuse_zeros(equation, grid)
        sigma_marks, trusted = _marks(equation, equation.volatility, fit_sigma, *roots, probes)
        for x in _corners(equation, roots, sigma_marks):
            if remoteness(equation, np.array([x]))[0] <= trusted:
                raise ValueError(corner_at(x))
        drift_marks, _ = _marks(equation, equation.tilt, fit_tilt, *roots, probes)
        floors = np.fmax(floors, find_floors(equation, knots, drift_marks))
        centre = panel = 0.0
        if knots[0] <= 0.0 <= knots[-1]:
            centre, panel = _centre(equation, fit_tilt, knots, drift_marks, sigma_marks)
        keep = (knots == 0.0) | (np.abs(knots) >= centre)
        panels = [(-panel, 0.0), (0.0, panel)]
        for wall in equation.barriers:
            plain, smooth = _beside(wall, equation, fit_tilt, knots, (drift_marks, sigma_marks))
            keep &= (knots == 0.0) | (knots <= plain[0]) | (knots >= plain[1])
            panels.append(smooth)
        keep[[0, -1]] = True
        panels.sort(key=lambda ends: ends[1] - ends[0])
        edges, entrances = zip(*map(_edge, [equation] * 2, (-1, 1), rays), strict=True)
    marks = drift_marks, sigma_marks
    return Survey(knots[keep], panels, floors[keep[:-1]], *marks, edges, entrances, noisy)


def _edge(equation: Equation, side: int, ray: Floats) -> tuple[Edge, Entrance]:
    if equation.walls[side > 0]:
        return WALL, NO_ENTRANCE
    edge, entrance = classify(equation, ray), fit_entrance(equation, side, ray)
    if entrance.certain:  # Feller's sums may converge too slowly to show it
        edge = edge._replace(reachable=False, attracting=False, entrance=True, confining=True)
    return edge, entrance if edge.entrance else NO_ENTRANCE


def find_floors(equation: Equation, knots: Floats, probes: Floats) -> Floats:
    """The largest drift that is found within 1 / drift of each octave: its natural unit."""
    x = _series.points(knots[:-1], knots[1:])
    widths = np.diff(knots) / equation.volatility(x).mean(axis=1)
    faintest = 1.0 if all(equation.walls) else _FAINTEST
    largest = np.fmax(np.abs(equation.tilt(x)).max(axis=1), faintest / widths.sum())
    np.fmax.at(largest, np.searchsorted(knots[1:-1], probes), np.abs(equation.tilt(probes)))
    lengths = np.fmax(1.0 / largest, widths).tolist()
    for k in range(1, len(lengths)):
        lengths[k] = min(lengths[k], lengths[k - 1] + widths[k - 1])
    for k in range(len(lengths) - 2, -1, -1):
        lengths[k] = min(lengths[k], lengths[k + 1] + widths[k + 1])
    return np.array([1.0 / length for length in lengths])


def _dips(
    equation: Equation, function: Callable[[Floats], Floats], grid: Floats
) -> tuple[Floats, Floats]:
    """The most central local minima of |function|, to rounding, and how deep each is as a ratio."""
    size = np.abs(function(grid))
    at = 1 + np.flatnonzero(is_dip(size))
    at = at[np.argsort(remoteness(equation, grid[at]), kind="stable")[:_DIPS]]
    best = bottom(function, grid[at - 1], grid[at + 1])
    return best, np.abs(function(best)) / np.maximum(size[at - 1], size[at + 1])


def _probes(equation: Equation, grid: Floats) -> Floats:
    """Points that close in on the central dips of the formulas. Cells search their own as well."""
    found = [np.empty(0)]
    for part in (*parts_of(equation.sigma), *parts_of(equation.mu)):
        centres, _ = _dips(equation, functools.partial(evaluate_formula, part), grid)
        found.append(np.outer(centres, 1.0 + LADDER).ravel())
    return np.unique(np.concatenate(found)[:_MOST_PROBES])


def _refuse_zeros(equation: Equation, grid: Floats) -> None:
    """A zero that only touches, as in 1 + sin(x), drowns in rounding before halving finds it."""
    centres, depths = _dips(equation, equation.volatility, grid)
    for x in centres[(depths < 1e-13) & (remoteness(equation, centres) < _SURVEYED / 3)][:1]:
        raise ValueError(f"volatility must be positive, but vanishes at {place(x)}")


def _marks(
    equation: Equation,
    function: Callable[[Floats], Floats],
    fitter: Fitter,
    low: Floats,
    high: Floats,
    probes: Floats,
) -> tuple[Floats, float]:
    """Halve each interval until its series fits, or raise at what never fits.

    Gives the cuts, and the remoteness at which waves or noise set in.
    """
    remote, root = remoteness(equation, 0.5 * (low + high)), np.arange(low.size)
    at_probes, marks, trusted = function(probes), [np.empty(0)], np.inf
    faults: list[tuple[float, float, float]] = []
    while low.size:
        fit = fitter(low, high)
        owner = np.maximum(np.searchsorted(low, probes) - 1, 0)
        inside = (probes > low[owner]) & (probes < high[owner])
        owner = owner[inside]
        local = 2.0 * (probes[inside] - low[owner]) / (high - low)[owner] - 1.0
        miss = np.abs(evaluate(fit.series[owner], local) - at_probes[inside])
        rough = ~fit.resolved
        rough[owner[~(miss <= 100.0 * fit.allowed[owner])]] = True

        narrow = _series.too_narrow(low, high)
        broken = ~np.isfinite(fit.variation)
        abrupt = rough & narrow & (fit.variation > ROUGHNESS * fit.scale)
        abrupt[abrupt] = ~has_finite_slope(function, low[abrupt], high[abrupt])
        # Where terms cancel ever more, as in abs(x - 0.3) - x, rounding shows first as a tiny step.
        slight = abrupt & (fit.variation <= _SLIGHT * fit.scale)
        trusted, abrupt = remote[root[slight]].min(initial=trusted), abrupt & ~slight
        for k in np.flatnonzero(broken | abrupt):
            x = _series.points(low[k : k + 1], high[k : k + 1])[0]
            worst = np.abs(function(x)).argmax()
            faults.append((remote[root[k]], -np.nan_to_num(fit.variation[k], nan=np.inf), x[worst]))
        rough &= ~(narrow | broken)
        crowded = rough & (np.bincount(root, weights=rough)[root] > _CROWDED)
        trusted = remote[root[crowded]].min(initial=trusted)
        rough &= ~crowded
        low, high = halves(low[rough], high[rough])
        root = np.repeat(root[rough], 2)
        marks.append(low[1::2])
    # Farther out than noise, a step is likely to be more of it.
    if faults and min(faults)[0] <= trusted:
        raise ValueError(fault_at(equation, min(faults)[2]))
    return np.unique(np.concatenate(marks)), trusted


def _corners(equation: Equation, roots: tuple[Floats, Floats], marks: Floats) -> Floats:
    """Corners of sigma: between neighbouring series, or inside a piece that halving made tiny."""
    low, high = np.union1d(roots[0], marks), np.union1d(roots[1], marks)
    fit = _series.fit_volatility(equation.volatility, low, high)
    slopes, noise = _series.end_slopes(fit, high - low)
    gaps = np.abs(slopes[1:, 0] - slopes[:-1, 1])
    bends = (gaps > noise[1:] + noise[:-1]) & (low[1:] == high[:-1])
    between = corners_among(equation.volatility, low[1:][bends], gaps[bends])
    tiny = high - low < _CORNER_WIDTH * np.abs(high)
    inside = has_corner(equation.volatility, fit.take(tiny), low[tiny], high[tiny], 1.0)
    return np.append(between, high[tiny][inside])


def _centre(
    equation: Equation, fit_tilt: Fitter, knots: Floats, drift_marks: Floats, sigma_marks: Floats
) -> tuple[float, float]:
    """How far from 0 octaves would be needlessly fine: for both coefficients, and for sigma."""
    sides = [side for side in (-1, 1) if (side * knots).max() > 0.0]  # 0 may be a wall
    room = min((side * knots).max() for side in sides) / 4
    widths = np.intersect1d(sides[0] * knots, sides[-1] * knots)
    widths = widths[(widths > 0.0) & (widths <= np.abs(sigma_marks).min(initial=_WIDEST_CENTRE))]
    widths = widths[widths <= room]
    zeros, smooth = np.zeros(widths.size), np.ones(widths.size, dtype=bool)
    unmarked = widths <= np.abs(drift_marks).min(initial=np.inf)
    slopes, noise, plain = [], zeros, unmarked.copy()
    for side in sides:
        low, high, inner = (-widths, zeros, 1) if side < 0 else (zeros, widths, 0)
        sigma, tilt = _series.fit_volatility(equation.volatility, low, high), fit_tilt(low, high)
        lengths = widths / sigma.scale
        abrupt = tilt.variation > tilt.scale * np.maximum(
            ROUGHNESS, _STEEPEST * tilt.scale * lengths
        )
        if abrupt[unmarked].any() or not sigma.error[0] <= ROUGHNESS * sigma.scale[0]:
            raise ValueError(fault_at(equation, 0.0))
        plain &= _is_mild(tilt, lengths)
        smooth &= sigma.resolved
        ends, error = _series.end_slopes(sigma, widths)
        slopes.append(ends[:, inner])
        noise = noise + error
    plain, smooth = np.logical_and.accumulate([plain & smooth, smooth], axis=1)
    gaps = np.abs(slopes[0] - slopes[-1])
    bends = plain & (gaps > noise)
    if corners_among(equation.volatility, zeros[bends], gaps[bends]).size:
        raise ValueError(corner_at(0.0))
    return float(widths[plain].max(initial=widths[0])), float(widths[smooth].max(initial=0.0))


def _beside(
    wall: float, equation: Equation, fit_tilt: Fitter, knots: Floats, marks: tuple[Floats, Floats]
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The same for a wall, which may be very near 0, as two intervals that end on it."""
    inward = 1 if wall == equation.low else -1
    far = knots[::inward][1:]
    far = far[np.abs(far - wall) <= 0.5 * (knots[-1] - knots[0])]
    low, high = np.minimum(far, wall), np.maximum(far, wall)
    sigma = _series.fit_volatility(equation.volatility, low, high)
    bare = [np.searchsorted(x, low, side="right") >= np.searchsorted(x, high) for x in marks]
    smooth = sigma.resolved & bare[1]
    plain = smooth & bare[0] & _is_mild(fit_tilt(low, high), (high - low) / sigma.scale)
    ends = np.append(wall, far)[np.logical_and.accumulate([plain, smooth], axis=1).sum(axis=1)]
    first, second = ((min(wall, end), max(wall, end)) for end in ends.tolist())
    return first, second


def _is_mild(tilt: Fit, lengths: Floats) -> Mask:
    """Whether the tilt is smooth, and changes little, over intervals of these lengths in y."""
    return np.asarray((tilt.error <= ROUGHNESS * tilt.scale) & (tilt.variation * lengths <= 1.0))
