"""Cells: short intervals on which the Lamperti transform and its drift are polynomials in y.

The paper needs bounds on A and phi over any interval. For a polynomial they are sums of Chebyshev
coefficients. alpha involves sigma', which is read from a cell's *panel*: the widest interval around
it on which one series fits sigma, since a derivative on a narrow interval is mostly rounding.

An octave (see `_extent`) is halved until each piece passes a test that looks at that piece alone.
So a cell is the same whichever draw first needed it. Each has its own origin of y, at its end
nearer to x = 0, so that positions keep the relative precision of floats.

The polynomials are good to a relative error of about 1e-12, or 1e-11 where sigma is differentiated.
The bounds hold at every point of them, and the kernel checks each value that it meets against them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from rbmcore._diffusion import _series
from rbmcore._diffusion._blind_spots import may_spike
from rbmcore._diffusion._corners import corner_at, has_corner, has_finite_slope, meets_onward
from rbmcore._diffusion._equation import Equation, is_plain
from rbmcore._diffusion._extent import fault_at
from rbmcore._diffusion._series import NODES, ROUGHNESS, SLOPE_NOISE, TERMS, Fit, transform
from rbmcore._diffusion._survey import Survey
from rbmcore._functions._chebyshev import evaluate
from rbmcore._runtime._arguments import Floats, Mask

CELL = np.dtype(
    [
        ("low", "f8"),  # its ends in x
        ("high", "f8"),
        ("origin", "f8"),  # the x at which y is 0
        ("start", "f8"),  # its lower end in y
        ("width", "f8"),
        ("mean", "f8"),  # of alpha
        ("least", "f8"),  # bounds on phi - mean² / 2
        ("most", "f8"),
        ("bulge", "f8"),  # a bound on `area`
        ("scale", "f8"),  # the size against which errors in alpha are measured
        ("doubt", "f8"),  # how far alpha may be off at an end
        ("terms", "i8"),  # how many powers of `wave` are not zero
        ("stretch_terms", "i8"),  # and of `stretch`: one, if sigma is constant
        # Increasing powers of s, which runs from -1 to 1 across the cell.
        ("wave", "f8", TERMS),  # alpha - mean
        ("area", "f8", TERMS + 1),  # its integral, which is 0 at both ends
        ("stretch", "f8", TERMS),  # (x - origin) / y
    ],
    align=True,
)
Cells: TypeAlias = NDArray[Any]

# An interval still to be tested.
_PENDING = np.dtype(
    [(name, "f8") for name in ("low", "high", "panel_low", "panel_high", "floor", "error")]
    + [("worth", "f8")]  # a guess at how many cells it will make
    + [("corner", "?")]
)
_BEND = 0.025  # the most that |alpha'| width² may be: a step then spans a few cells
_BATCHES = 128, 4096  # the fewest and the most intervals tested at once
_NEWTON_STEPS = 5
_SETTLED = 1e-8  # the error before the last of those steps, which squares it
_FINEST_SEARCH = 2.0**-36  # of x: a formula in pieces looks like a spike at each join
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, TERMS - k)) for k in range(TERMS + 1)]
).T
# phi has twice alpha's degree, so it takes twice the nodes to give its series exactly.
_FINE_NODES = chebyshev.chebpts2(2 * TERMS - 1)
_AT_FINE_NODES = chebyshev.chebvander(_FINE_NODES, TERMS - 1).astype(float)
_FINE_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_FINE_NODES, 2 * TERMS - 2)).astype(float)


class Run(NamedTuple):
    """Cells in the order met. If no more can follow them, `fault` says why: "" at the last knot."""

    cells: Cells
    fault: str | None


def march(equation: Equation, survey: Survey, x: float, side: int, count: int) -> Run:
    """At least `count` cells, if there are so many, from the one just past `x` towards `side`."""
    pending = _octaves(survey)
    pending["worth"] = count
    cells, stop, fault = np.zeros(0, CELL), side * np.inf, ""
    near, far = ("low", "high")[::side]
    while True:
        pending = pending[(side * pending[far] > side * x) & (side * pending[near] < side * stop)]
        pending = pending[np.argsort(side * pending[near])]
        frontier = pending[near][0] if pending.size else stop
        settled = cells[(side * cells[far] > side * x) & (side * cells[far] <= side * frontier)]
        if settled.size >= count or not pending.size:
            settled = settled[np.argsort(side * settled[near])]
            return Run(settled, None if pending.size else fault)
        enough = np.searchsorted(np.cumsum(pending["worth"]), count - settled.size)
        batch = int(np.clip(enough, *_BATCHES))
        with np.errstate(all="ignore"):
            passed, halved, broken = _examine(equation, survey, pending[:batch].copy())
            for piece in broken[:1]:
                stop = piece[near]
                middle = 0.5 * (piece["low"] + piece["high"])
                fault = corner_at(middle) if piece["corner"] else fault_at(equation, piece["low"])
        cells, pending = np.append(cells, passed), np.append(halved, pending[batch:])


def cells_where(equation: Equation, survey: Survey, wanted: Callable[[Cells], Mask]) -> Cells:
    """The cells, in any order, that come of halving only the intervals that are `wanted`."""
    pending, cells = _octaves(survey), [np.zeros(0, CELL)]
    while (pending := pending[wanted(pending)]).size:
        with np.errstate(all="ignore"):
            passed, pending, _ = _examine(equation, survey, pending)
        cells.append(passed)
    return np.concatenate(cells)


def _octaves(survey: Survey) -> Cells:
    """The intervals from which all halving starts."""
    pending = np.zeros(survey.floors.size, _PENDING)
    pending["low"], pending["high"] = low, high = survey.knots[:-1], survey.knots[1:]
    pending["panel_low"], pending["panel_high"] = low, high
    for start, stop in survey.panels:
        within = (start <= low) & (high <= stop)
        pending["panel_low"][within], pending["panel_high"][within] = start, stop
    pending["floor"], pending["error"] = survey.floors, np.inf
    return pending


def _examine(equation: Equation, survey: Survey, batch: Cells) -> tuple[Cells, Cells, Cells]:
    """Sort intervals into finished cells, halves to try next, and those that hold a fault.

    A faulty interval is as narrow as can be, unless it holds a corner of sigma.
    """
    low, high = batch["low"], batch["high"]
    panel = _series.fit_volatility(equation.volatility, batch["panel_low"], batch["panel_high"])
    sigma_cut = _cut(survey.volatility_marks, low, high)
    cut = np.where(np.isnan(sigma_cut), _cut(survey.drift_marks, low, high), sigma_cut)

    width, nodes, stretch = _lamperti(equation, low, high)
    x = _series.points(low, high, nodes)
    tilt, volatility = equation.tilt(x), equation.volatility(x)
    fitted, slope = _read_panel(panel, batch, x)
    smooth = panel.resolved & np.isnan(sigma_cut)
    # These nodes are closer together than the panel's, and may show what those missed.
    smooth &= np.abs(fitted - volatility).max(axis=1) <= 100.0 * (panel.allowed + panel.error)
    narrow = _series.too_narrow(low, high)
    if not is_plain(equation.sigma):
        new = np.isinf(batch["error"]) & (smooth | narrow)  # a panel is tested once
        trial = panel.take(new), batch["panel_low"][new], batch["panel_high"][new]
        # A corner just short of a wall shows only to a look past the wall.
        batch["corner"][new] = has_corner(equation.sigma.unchecked, *trial, survey.unit)
        smooth[new] &= meets_onward(equation.volatility, *trial) | narrow[new]
    size = np.maximum(np.abs(tilt), np.abs(slope)).max(axis=1)
    alpha = _series.fit(tilt - 0.5 * slope, low, high, np.maximum(size, batch["floor"]))
    flat = narrow & (alpha.variation <= ROUGHNESS * alpha.scale)  # noise, or a mild corner of mu
    straight = narrow & ~flat  # a sharp corner of mu, for which the chord will do
    straight[straight] = has_finite_slope(equation.tilt, low[straight], high[straight])
    alpha.series[flat | straight, 1:] = 0.0
    chord = (tilt - 0.5 * slope)[straight][:, [0, -1]]
    alpha.series[straight, :2] = transform(np.array([[0.5, 0.5], [-0.5, 0.5]]), chord)
    steepest = 2.0 * np.abs(transform(_series.DERIVATIVE, alpha.series)).sum(axis=1) / width
    passed = smooth & np.isnan(cut) & stretch.resolved & (steepest * width * width <= _BEND)
    passed &= flat | straight | _good_enough(alpha, batch["error"])
    octave = np.diff(survey.knots)[np.searchsorted(survey.knots, low, side="right") - 1]
    unit = np.where(low * high == 0.0, np.minimum(octave, 1.0), np.maximum(-low, high))
    rows = np.flatnonzero(passed & ~narrow)
    ends = equation.off_walls(low[rows]), equation.off_walls(high[rows])
    wide = (high - low > _FINEST_SEARCH * unit)[rows]
    negligible = ROUGHNESS * volatility[rows].min(axis=1)
    passed[rows] &= ~may_spike(equation.sigma, *ends, negligible, wide)
    passed[rows] &= ~may_spike(equation.mu, *ends, negligible * alpha.scale[rows], wide)
    cornered = batch["corner"]

    batch["floor"] = np.fmax(batch["floor"], np.minimum(size, 1.0 / width))
    batch["error"] = np.where(smooth, alpha.error / alpha.scale, np.inf)
    batch["worth"] = np.fmax(0.5 * width * np.sqrt(steepest / _BEND), 1.0)
    split = ~passed & ~narrow & ~cornered
    halved = np.repeat(batch[split], 2)
    halved["high"][::2] = halved["low"][1::2] = np.where(np.isnan(cut), (low + high) / 2, cut)[
        split
    ]
    fresh = np.repeat(~smooth[split], 2)
    for end in ("low", "high"):
        halved[f"panel_{end}"][fresh] = halved[end][fresh]
    broken, passed = cornered | ~passed & narrow, passed & ~cornered
    cells = _finish(batch[passed], width[passed], alpha.series[passed], stretch.series[passed])
    doubt = (panel.allowed + panel.error) / (batch["panel_high"] - batch["panel_low"])
    cells["doubt"] = (SLOPE_NOISE * doubt + 100.0 * (alpha.allowed + alpha.error))[passed]
    cells["scale"] = alpha.scale[passed]
    return cells, halved, batch[broken]


def _good_enough(fit: Fit, parent_error: Floats) -> Mask:
    """Resolved, or left with a tiny error that halving did not shrink, which is rounding."""
    error = fit.error / fit.scale
    return fit.resolved | ((error <= ROUGHNESS) & (1.5 * error >= parent_error))


def _cut(marks: Floats, low: Floats, high: Floats) -> Floats:
    """The middle one of the marks strictly inside each interval; NaN if there are none."""
    first, last = np.searchsorted(marks, low, side="right"), np.searchsorted(marks, high)
    return np.append(marks, np.nan)[np.where(first < last, (first + last) // 2, -1)]


def _lamperti(equation: Equation, low: Floats, high: Floats) -> tuple[Floats, Floats, Fit]:
    """Each interval's width in y, where y's nodes fall in it, and the fit of (x - origin) / y."""
    volatility = equation.volatility(_series.points(low, high))
    speed = _series.fit(1.0 / volatility, low, high, 1.0 / volatility.max(axis=1))
    distance = transform(_series.INTEGRAL, speed.series)
    total = distance.sum(axis=1)[:, None]
    nodes = np.tile(NODES, (low.size, 1))
    curved, excess = np.flatnonzero(speed.variation != 0.0), np.zeros((0, 1))
    for _ in range(_NEWTON_STEPS if curved.size else 0):
        inner = nodes[curved, 1:-1]
        excess = evaluate(distance[curved], inner) - total[curved] * (0.5 + 0.5 * NODES[1:-1])
        nodes[curved, 1:-1] = np.clip(inner - excess / evaluate(speed.series[curved], inner), -1, 1)

    origin = np.where(low < 0.0, 1.0, -1.0)[:, None]
    at_origin = np.where(low < 0.0, volatility[:, -1], volatility[:, 0])[:, None]
    ratio = np.where(origin == NODES, at_origin, (nodes - origin) / (NODES - origin) * 2.0 / total)
    stretch = _series.fit(ratio, low, high, ratio.max(axis=1))
    # sigma's own noise passes into the transform, and halving would not remove it.
    stretch.allowed[:] += 4.0 * np.minimum(speed.error / speed.scale, ROUGHNESS) * stretch.scale
    # Nodes that Newton's method has not settled would give a smooth, and wrong, transform.
    stretch.error[curved[~(np.abs(excess) <= _SETTLED * total[curved]).all(axis=1)]] = np.inf
    return 0.5 * (high - low) * total[:, 0], nodes, stretch


def _read_panel(panel: Fit, batch: Cells, x: Floats) -> tuple[Floats, Floats]:
    """sigma and its slope at `x`, by the panel's series."""
    low, width = batch["panel_low"][:, None], (batch["panel_high"] - batch["panel_low"])[:, None]
    derivative, across = transform(_series.DERIVATIVE, panel.series), 2.0 * (x - low) / width - 1.0
    return evaluate(panel.series, across), evaluate(derivative, across) * 2.0 / width


def _finish(batch: Cells, width: Floats, alpha: Floats, stretch: Floats) -> Cells:
    cells = np.zeros(batch.size, CELL)
    cells["low"], cells["high"], cells["width"] = batch["low"], batch["high"], width
    cells["origin"] = np.where(batch["low"] < 0.0, batch["high"], batch["low"])
    cells["start"] = np.where(batch["low"] < 0.0, -width, 0.0)
    cells["stretch"] = transform(_TO_POWERS[:-1, :-1], stretch)
    cells["stretch_terms"] = _terms(stretch)
    return with_drift(cells, alpha)


def _terms(series: Floats) -> Any:
    return ((series != 0.0) * np.arange(1, TERMS + 1)).max(axis=1)


def with_drift(cells: Cells, alpha: Floats) -> Cells:
    """Fill in alpha, A and phi. No Chebyshev polynomial exceeds 1, so sums of terms are bounds."""
    wave, half = alpha.copy(), 0.5 * cells["width"][:, None]
    wave[:, 0] = 0.0
    wave[:, 0] = -0.5 * transform(_series.INTEGRAL, wave).sum(axis=1)
    cells["mean"] = alpha[:, 0] - wave[:, 0]
    area = transform(_series.INTEGRAL, wave) * half
    cells["bulge"] = area[:, 0] + np.abs(area[:, 1:]).sum(axis=1)

    values = transform(_AT_FINE_NODES, wave)
    slopes = transform(_AT_FINE_NODES, transform(_series.DERIVATIVE, wave)) / half
    phi = transform(_FINE_TO_SERIES, values * (cells["mean"][:, None] + values / 2) + slopes / 2)
    swing = np.abs(phi[:, 1:]).sum(axis=1)
    cells["least"], cells["most"] = phi[:, 0] - swing, phi[:, 0] + swing

    cells["terms"] = _terms(wave)
    cells["wave"] = transform(_TO_POWERS[:-1, :-1], wave)
    cells["area"] = transform(_TO_POWERS, area)
    return cells
