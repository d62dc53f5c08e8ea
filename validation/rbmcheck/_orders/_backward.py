"""The weak error of whole paths in one dimension, with no sampling.

A test function is carried from the last time to the first on a spline: u(x) ← E u(step(x)).
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy import interpolate

from rbmcheck._orders._decay import ABOVE_DOUBT, SLACK, Order, decay, order_of, power_of_h
from rbmcheck._orders._rules import Rule, even_normal, gauss, outline, product
from rbmcheck._orders._scheme import NotFiniteError, Scheme
from rbmcheck._orders._survey import Survey
from rbmcheck.laws import Kolmogorov
from rbmcheck.laws._arguments import Array

COUNTS = 2 ** np.arange(2, 9)
_DEGREE = 5
# Spline points, and nodes for dw and for each extra variate. The second set shows the doubt.
_FINE, _COARSE = (97, 105, 10), (81, 79, 8)
_SMOOTH_NODES = 12
_MOST_NODES = 12_000
_WIDER = 0.45  # than the surveyed paths on each side, as a share of their range
_SOLVER_TOLERANCE = 1e-4


class Means(NamedTuple):
    """Of the test function, for each of `COUNTS` steps and each start. The first start is x0."""

    values: Array
    frequency: float

    @property
    def changes(self) -> Array:
        """From each count to the next."""
        return np.diff(self.values, axis=0)


def means(scheme: Scheme, found: Survey, sizes: tuple[int, int, int] = _FINE) -> Means:
    """The test function is exp(i x / 2 scale). A count at which the scheme overflows has NaN."""
    equation, (points, normals, others) = scheme.equation, sizes
    normal = even_normal(normals)
    rule = product(
        [
            normal if equation.reflects else gauss(normal, _SMOOTH_NODES),
            *(gauss(outline(law), others) for law in scheme.extra),
        ]
    )
    if rule.weights.size > _MOST_NODES:
        raise ValueError(
            f"the extra variates need {rule.weights.size:,} quadrature nodes, "
            f"but the limit for whole paths is {_MOST_NODES:,}"
        )
    grid, frequency = _grid(scheme, found, points), 0.5 / float(found.scale[0])
    starts = np.concatenate([equation.x0, *(place.x for place in found.places)])
    values = np.full((COUNTS.size, starts.size), np.nan, dtype=complex)
    for row, count in enumerate(COUNTS.tolist()):
        with contextlib.suppress(NotFiniteError):
            first = _carry(scheme, rule, grid, count, np.exp(1j * frequency * grid))
            values[row] = interpolate.make_interp_spline(grid, first, _DEGREE)(starts)
    return Means(values, frequency)  # type: ignore[arg-type]


def barrier_order(scheme: Scheme, found: Survey, fine: Means) -> Order:
    """Also checks the limit against Kolmogorov's equation, since a barrier could absorb."""
    equation = scheme.equation
    margin = ABOVE_DOUBT * max(place.rounding[0] for place in found.places)
    if found.least[0] < equation.floor - margin or found.most[0] > equation.ceiling + margin:
        return Order(None, 0.0, fault="its paths pass the barrier, and cannot be followed there")
    steps, errors = equation.t / COUNTS[:-1], np.abs(fine.changes).max(axis=1)
    doubt = np.abs(fine.changes - means(scheme, found, _COARSE).changes).max(axis=1)
    fall = decay(steps, errors, ABOVE_DOUBT * doubt + margin * COUNTS[1:] * fine.frequency)
    if fall:
        fault = f"with the barrier, the error falls as {power_of_h(fall.slope)}"
        order = order_of(fall, 0.0, fault)
    else:
        order = Order(None, 0.0, fault="at the barrier, its error is lost in that of quadrature")
    try:
        true = _true_mean(scheme, fine.frequency)
    except ValueError as error:
        return Order(None, 0.0, fault=f"the reflected equation could not be solved: {error}")
    rest = fine.changes[-1, 0] / (2.0 ** max(fall.slope if fall else 0.0, 0.5 - SLACK) - 1.0)
    miss = abs(fine.values[-1, 0] + rest - true)
    if miss > errors[-1] + abs(rest) + 20.0 * _SOLVER_TOLERANCE:
        fault = f"it does not converge to the reflected equation: a mean stays off by {miss:.2g}"
        return Order(0.0, 0.0, 0.0, fault)
    return order


def _true_mean(scheme: Scheme, frequency: float) -> complex:
    equation = scheme.equation
    floor, ceiling = (end if math.isfinite(end) else None for end in (equation.floor, equation.ceiling))
    model = Kolmogorov(**equation.given, floor=floor, ceiling=ceiling, tolerance=_SOLVER_TOLERANCE)
    law = model.transient(equation.t, x0=float(equation.x0[0]))
    return complex(
        law.expect(lambda x: np.cos(frequency * x)), law.expect(lambda x: np.sin(frequency * x))
    )


def _grid(scheme: Scheme, found: Survey, points: int) -> Array:
    """Crowded at both ends, where a barrier makes a layer of width √h."""
    least, most = float(found.least[0]), float(found.most[0])
    extra = _WIDER * max(most - least, float(found.scale[0]))
    low, high = max(least - extra, scheme.equation.floor), min(most + extra, scheme.equation.ceiling)
    if low < 0.0 < least and not scheme.equation.reflects:
        try:
            scheme(np.array([[low]]), 0.0, 1e-6, scheme.quantiles(np.zeros((1, scheme.variates))))
        except NotFiniteError:  # as under a square root
            low = 0.0
    return np.asarray(low + (high - low) * np.sin(np.linspace(0.0, np.pi / 2.0, points)) ** 2)


def _carry(scheme: Scheme, rule: Rule, grid: Array, count: int, u: Array) -> Array:
    h, size = scheme.equation.t / count, rule.weights.size
    starts, variates = np.repeat(grid, size)[:, None], np.tile(rule.nodes, (grid.size, 1))
    basis = interpolate.make_interp_spline(grid, np.eye(grid.size), _DEGREE)
    before, matrix = np.empty(0), None
    for k in reversed(range(count)):
        ends = scheme(starts, k * h, h, variates)[:, 0].clip(grid[0], grid[-1])
        if not np.array_equal(ends, before):
            spline = interpolate.BSpline(basis.t, basis.c @ u, _DEGREE)
            u, before, matrix = spline(ends).reshape(-1, size) @ rule.weights, ends, None
            continue
        if matrix is None:  # a step that does not depend on time is worked out once
            design = interpolate.BSpline.design_matrix(ends, basis.t, _DEGREE).tocoo()
            cells = design.row // size * grid.size + design.col
            sums = np.bincount(cells, design.data * rule.weights[design.row % size], grid.size**2)
            matrix = sums.reshape(grid.size, -1) @ basis.c
        u = matrix @ u
    return u
