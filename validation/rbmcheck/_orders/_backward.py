"""The weak error of whole paths in one dimension, with no sampling.

A test function is carried from the last time to the first on a spline: u(x) ← E u(step(x)).
At a barrier the nodes are dense for the kink, paths must stay within the barriers, and the limit is
compared with the solver's. With no barrier the nodes are Gauss's, which are far more precise for a
smooth step, and blind to a rare jump: `_reference` sees those.
"""

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import interpolate

from rbmcheck._orders._decay import EXACT, SLACK, Order, decay, order_of, power_of_h
from rbmcheck._orders._gaps import COARSER, Gaps
from rbmcheck._orders._reference import euler_step
from rbmcheck._orders._rules import Rule, even_normal, even_quantiles, gauss, product
from rbmcheck._orders._scheme import Equation, NotFiniteError, Scheme
from rbmcheck._orders._survey import Survey
from rbmcheck.laws import Kolmogorov
from rbmcheck.laws._arguments import Array

_DEGREE, _MOST_NODES = 5, 30_000


class Mesh(NamedTuple):
    """Spline points, how far past the survey they go, and nodes for a variate.

    At a barrier dw has `normals` nodes, and an extra variate `others`. Elsewhere each has `smooth`.
    """

    points: int
    normals: int
    others: int
    wider: float
    smooth: int


# The second has several times the error of the first, so their difference is a safe doubt.
_FINE, _COARSE = Mesh(97, 97, 33, 1.3, 12), Mesh(65, 55, 21, 1.0, 9)
_ABOVE_DOUBT = 10.0
# A scheme is exact if no error stands out from the doubt, and those of long steps are this small.
_UNSEEN = 2e-5
# Steps are halved up to the second count, or the first if a rule has many nodes for its kind:
# with a kink, or without.
_MOST_STEPS, _MANY_NODES = (64, 512), {True: 500, False: 100}
# At a barrier errors are series in √h. So a slope has this many times its last change still to go.
_STILL_TO_GO = 1.0 / (math.sqrt(2.0) - 1.0)
# At an end of the domain, points are evenly spaced within this many scales, and then thin out.
_LAYER = 0.02
_SOLVER_TOLERANCE = 1e-4
# A smooth mean is far more precise than the solver's CDF. A smaller gap than this is not read.
_LEAST_GAP = 1e-5
# Richardson's weights for steps 4h, 2h and h, which remove errors of order h and h².
_EXTRAPOLATION = np.array([1.0, -6.0, 8.0]) / 3.0


class Means(NamedTuple):
    """Of the test function, for each count of steps and each start. The first start is x0."""

    counts: Array
    values: Array

    @property
    def changes(self) -> Array:
        """From each count to the next."""
        return np.diff(self.values, axis=0)


def means(scheme: Scheme, found: Survey, mesh: Mesh = _FINE, most: int = 0) -> Means:
    """A count at which the scheme overflows has NaN."""
    equation, normal = scheme.equation, even_normal(mesh.normals)
    rules = [normal, *(even_quantiles(law, mesh.others) for law in scheme.extra)]
    kinked = equation.reflects or (_boundary(scheme, found) is not None and not scheme.extra)
    rule = product(rules if kinked else [gauss(each, mesh.smooth) for each in rules])
    if rule.weights.size > _MOST_NODES:
        raise ValueError(
            f"the extra variates need {rule.weights.size:,} quadrature nodes, "
            f"but the limit for whole paths is {_MOST_NODES:,}"
        )
    rule = Rule(*(part[rule.weights > 1e-13] for part in rule))
    grid = _grid(scheme, found, mesh)
    starts = np.concatenate([equation.x0, *(place.x for place in found.places)])
    most = most or _MOST_STEPS[rule.weights.size <= _MANY_NODES[kinked]]
    counts = 2.0 ** np.arange(1, most.bit_length())
    values = np.full((counts.size, starts.size), np.nan, dtype=complex)
    for row, count in enumerate(counts):
        with contextlib.suppress(NotFiniteError):
            first = _carry(scheme, rule, grid, int(count), _wave(scheme, found, grid))
            values[row] = interpolate.make_interp_spline(grid, first, _DEGREE)(starts)
    return Means(counts, values)  # type: ignore[arg-type]


def barrier_order(scheme: Scheme, found: Survey, fine: Means) -> Order:
    """Also checks the limit against Kolmogorov's equation, since a barrier could absorb."""
    equation = scheme.equation
    margin = 4.0 * max(place.rounding[0] for place in found.places)
    if found.least[0] < equation.floor - margin or found.most[0] > equation.ceiling + margin:
        return Order(None, 0.0, fault="its paths pass the barrier, and cannot be followed there")
    if not found.reached(equation.floor, equation.ceiling):
        return Order(
            None, 0.0, fault="paths hardly reach the barrier, so start nearer or run longer"
        )
    errors, coarse = (
        np.abs(fine.changes).max(axis=1),
        means(scheme, found, _COARSE, int(fine.counts[-1])),
    )
    doubt = np.abs(fine.changes - coarse.changes).max(axis=1)
    order = _order(fine.counts[:-1], errors, doubt + margin * fine.counts[1:] / found.scale[0])
    try:
        true = _true_mean(scheme, found)
    except ValueError as error:
        return Order(None, 0.0, fault=f"the reflected equation could not be solved: {error}")
    rest = fine.changes[-1, 0] / (2.0 ** max(order.value or 0.0, 0.5 - SLACK) - 1.0)
    miss = abs(fine.values[-1, 0] + rest - true)
    if miss > errors[-1] + abs(rest) + 20.0 * _SOLVER_TOLERANCE:
        fault = f"it does not converge to the reflected equation: a mean stays off by {miss:.2g}"
        return Order(0.0, 0.0, 0.0, fault)
    return order


def solver_gaps(scheme: Scheme, found: Survey, fine: Means, order: float) -> Gaps:
    """The gaps to the solver's mean, with no barrier. Raises `ValueError` if there is none.

    If they hint at less than `order`, the method itself is tested. A coarser mesh must agree, and
    Euler's scheme, extrapolated, must match the solver. Their misses are added to the doubt. That
    covers a stiff equation, and a coefficient that jumps between two nodes or two times.
    """
    equation, count, true = scheme.equation, int(fine.counts[-1]), _true_mean(scheme, found)
    rows = np.searchsorted(fine.counts, count // COARSER)
    sizes = np.abs(fine.values[rows, :1] - true)
    doubt = np.full(sizes.shape, _LEAST_GAP + count * found.rounding)
    detail = f"the mean of a test wave is off by {sizes[-1, 0]:.2g}"
    gaps = Gaps(count, sizes, doubt, "the solver", detail)
    if not gaps.hint_at_less(order):
        return gaps
    coarse = means(scheme, found, _COARSE, count)
    euler = functools.partial(_single_euler, equation)
    if (end := _boundary(scheme, found)) is not None:  # which Euler's paths cross
        least, most = np.minimum(found.least, end - found.scale), found.most
        found = found._replace(least=least, most=np.maximum(most, end + found.scale))
    control = means(Scheme(euler, equation, ()), found, _FINE, count).values[-3:, 0]
    mesh = np.abs(fine.values - coarse.values)[rows].max(axis=1, keepdims=True)
    return gaps._replace(doubt=doubt + 3.0 * (mesh + abs(_EXTRAPOLATION @ control - true)))


def _single_euler(equation: Equation, x: Array, t: float, h: float, dw: Array) -> Array:
    return euler_step(equation, x[:, None], t, h, dw[:, None])[:, 0]


def _order(counts: Array, errors: Array, doubt: Array) -> Order:
    fall = decay(1.0 / counts, errors, _ABOVE_DOUBT * doubt)
    if not fall:
        if (errors < 3.0 * doubt).all() and errors[:4].max() < _UNSEEN:
            return EXACT
        return Order(None, 0.0, fault="at the barrier, its error is lost in that of quadrature")
    order = order_of(fall, 0.0, "")
    slopes = -np.diff(np.log2(errors[: fall.rung + 1]))[-3:]
    limits = slopes[1:] + _STILL_TO_GO * np.diff(slopes)
    if limits.size == 2 and fall.slope < 0.75 and np.ptp(limits) < SLACK:
        order = Order(float(limits[1]), float(limits.min()), float(limits.max()))
    blur = float((doubt / errors)[fall.rung - 1 : fall.rung + 1].sum()) / math.log(2.0)
    fault = f"with the barrier, the error falls as {power_of_h(order.value or 0.0)}"
    # A slope under a half is two terms that cancel, on its way up.
    return order._replace(most=max(order.most + blur, 0.5), fault=fault)


def _boundary(scheme: Scheme, found: Survey) -> float | None:
    """An end of the domain that paths reach, if there is no barrier."""
    ends = [] if scheme.equation.reflects else found.reached(*scheme.equation.domain)
    return ends[0] if ends else None


def _wave(scheme: Scheme, found: Survey, x: Array) -> Array:
    """The test function. It is flat at a barrier, where a slope would make one more kink."""
    floor, ceiling, scale = scheme.equation.floor, scheme.equation.ceiling, found.scale[0]
    if (end := _boundary(scheme, found)) is not None:
        # Paths crowd at the end and have a long tail, in which a wave would be too fast to follow.
        return np.asarray(1.0 / (1.0 - 0.25j * (x - end) / scale))
    if math.isfinite(width := ceiling - floor):
        x = width / np.pi * np.cos(np.pi * (x - floor) / width)
    elif scheme.equation.reflects:
        x = np.hypot(2.0 * scale, x - (floor if math.isfinite(floor) else ceiling))
    return np.asarray(np.exp(0.5j * x / scale))


def _true_mean(scheme: Scheme, found: Survey) -> complex:
    equation = scheme.equation
    floor, ceiling = (
        end if math.isfinite(end) else None for end in (equation.floor, equation.ceiling)
    )
    model = Kolmogorov(
        **equation.given,
        floor=floor,
        ceiling=ceiling,
        domain=equation.domain,
        tolerance=_SOLVER_TOLERANCE,
    )
    law = model.transient(equation.t, x0=float(equation.x0[0]))
    real = law.expect(lambda x: _wave(scheme, found, x).real)
    return complex(real, law.expect(lambda x: _wave(scheme, found, x).imag))


def _grid(scheme: Scheme, found: Survey, mesh: Mesh) -> Array:
    """Crowded at a barrier, which makes a layer of width √h."""
    least, most = float(found.least[0]), float(found.most[0])
    extra = mesh.wider * max(most - least, float(found.scale[0]))
    low, high = (
        max(least - extra, scheme.equation.floor),
        min(most + extra, scheme.equation.ceiling),
    )
    # The grid leaves the domain only on a side where the scheme does.
    lower, upper = scheme.equation.domain
    low, high = (
        max(low, lower) if least >= lower else low,
        min(high, upper) if most <= upper else high,
    )
    if low < 0.0 < least and not scheme.equation.reflects:
        try:
            scheme(np.array([[low]]), 0.0, 1e-6, scheme.quantiles(np.zeros((1, scheme.variates))))
        except NotFiniteError:  # as under a square root
            low = 0.0
    if (end := _boundary(scheme, found)) is not None:
        layer = _LAYER * found.scale[0]
        start, stop = (math.asinh((each - end) / layer) for each in (low, high))
        even = np.linspace(start, stop, mesh.points)
        return np.asarray(end + layer * np.sinh(even)).clip(low, high)
    first = 0.0 if low == scheme.equation.floor else 1.0
    last = np.pi if high == scheme.equation.ceiling else np.pi - 1.0
    shares = np.cos(first) - np.cos(np.linspace(first, last, mesh.points))
    return np.asarray(low + (high - low) * shares / shares[-1]).clip(low, high)


def _carry(scheme: Scheme, rule: Rule, grid: Array, count: int, u: Array) -> Array:
    h, size = scheme.equation.t / count, rule.weights.size
    starts, variates = np.repeat(grid, size)[:, None], np.tile(rule.nodes, (grid.size, 1))
    basis = interpolate.make_interp_spline(grid, np.eye(grid.size), _DEGREE)
    before, matrix = np.empty(0), None
    for k in reversed(range(count)):
        ends = scheme(starts, k * h, h, variates)[:, 0].clip(grid[0], grid[-1])
        if not np.array_equal(ends, before):
            values = interpolate.BSpline(basis.t, _applied(basis.c, u), _DEGREE)(ends)
            u, before, matrix = _applied(values.reshape(-1, size), rule.weights), ends, None
            continue
        if matrix is None:  # a step that does not depend on time is worked out once
            design = interpolate.BSpline.design_matrix(ends, basis.t, _DEGREE).tocoo()
            cells = design.row // size * grid.size + design.col
            sums = np.bincount(cells, design.data * rule.weights[design.row % size], grid.size**2)
            matrix = sums.reshape(grid.size, -1) @ basis.c
        u = _applied(matrix, u)
    return u


def _applied(matrix: Array, vector: Array) -> Array:
    """`@` would wake BLAS's threads, which costs far more than so small a product."""
    return np.asarray(np.einsum("ij,j->i", matrix, vector))
