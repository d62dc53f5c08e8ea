"""Finds the places, among up to 2,048 that paths visit, where a step's error falls most slowly.

A fault of order h in one small region hides in whole paths, under the error of order h² from all
the rest. In a very short step it stands out. The scan is rough and only proposes places: `_limit`
and `_local` judge them with the others.
"""

import contextlib
import math

import numpy as np

from rbmcheck._orders._rules import Rule, gauss_rule, product
from rbmcheck._orders._scheme import NotFiniteError, Scheme
from rbmcheck._orders._survey import Place, Survey, place_at
from rbmcheck.laws._arguments import Array

_ROWS = 500_000  # places times nodes, which limits the places of a step with many variates
_SHARES = 8.0 ** -np.arange(4.0, 7.0)  # of the time, for the steps
# A place with less than this share of the usual noise may be on a boundary, which is for `_paths`.
_QUIET = 0.2
# A step this many of its own lengths away cannot reach the same kink.
_AWAY = 8.0
_STEADY, _SLOWER = 0.25, 0.3  # differences between slopes
# In deviations, and as a share of the time. A cut that grows as √(2 |log h|) is by then beyond it.
_TAIL, _INSTANT = 4.5, 1e-10


@np.errstate(all="ignore")
def suspects(scheme: Scheme, found: Survey) -> list[Place]:
    """At most one place for each kind of error."""
    equation, visits = scheme.equation, found.visits
    rule = gauss_rule(equation.noises, scheme.extra, 5 if scheme.variates == 1 else 3)
    count = max(_ROWS // (len(visits) * rule.weights.size**2), 1)
    places, errors, noises = list[tuple[float, Array]](), [], []
    steps = equation.t * _SHARES
    for t, states in visits:
        x = states[:count]
        drift, sigma = equation.drift(t, x, checked=False), equation.volatility(t, x, checked=False)
        held = np.isfinite(drift).all(axis=1) & np.isfinite(sigma).all(axis=(1, 2))
        move = drift * steps[-1] + sigma @ _unit(equation.noises) * math.sqrt(steps[-1])
        x, away = x[held], (x + _AWAY * move)[held]
        with contextlib.suppress(NotFiniteError):
            if x.size:
                trials = [*((x, h) for h in steps), (away, steps[-1])]
                errors.append([_errors(scheme, found, rule, t, *each) for each in trials])
                places += [(t, each) for each in x]
                noises.append(np.linalg.norm(sigma[held], axis=2))
    if not places:
        return []
    noise = np.concatenate(noises)
    loud = (noise >= _QUIET * np.quantile(noise, 0.9, axis=0)).all(axis=1)
    chosen = {_slowest(each, loud) for each in np.concatenate(errors, axis=2).swapaxes(0, 1)}
    rows = sorted(each for each in chosen if each is not None)
    return [place_at(scheme, *places[row], found.scale) for row in rows]


def has_bent_tail(scheme: Scheme, found: Survey) -> bool:
    """Whether a very short step is linear in a usual `dw`, and not in a large one.

    Clipping at three deviations loses 0.5% of the variance however short the step is. That lies
    beyond the nodes of quadrature, and under the noise of whole paths.
    """
    equation, sizes = scheme.equation, np.array([1.0, 2.0, _TAIL])[:, None, None]
    scores = (sizes * np.eye(equation.noises, scheme.variates)).reshape(-1, scheme.variates)
    for place in found.places:
        x = np.tile(place.x, (len(scores), 1))
        with contextlib.suppress(ValueError, ArithmeticError):
            up, down = (
                scheme(x, place.t, _INSTANT * equation.t, scheme.quantiles(sign * scores))
                for sign in (1.0, -1.0)
            )
            near, usual, far = (up - down).reshape(len(sizes), equation.noises, -1) / sizes
            linear = np.abs(usual - near) < 0.001 * np.abs(near)
            if (linear & (np.abs(far - near) > 0.02 * np.abs(near) + 20.0 * place.rounding)).any():
                return True
    return False


def _unit(size: int) -> Array:
    """A direction in which no component is slight."""
    return np.sqrt(np.arange(1.0, size + 1) / size)


def _slowest(errors: Array, allowed: Array) -> int | None:
    """A place whose error falls steadily, more slowly than elsewhere, and is alike nearby."""
    before, slopes = np.log(errors[:2] / errors[1:3]) / math.log(_SHARES[0] / _SHARES[1])
    usual = np.quantile(np.where(errors[2] > 0.0, slopes, np.inf), 0.9, method="higher")
    alike = np.abs(np.log2(errors[3] / errors[2])) < 1.0
    slow = allowed & alike & (np.abs(slopes - before) < _STEADY) & (slopes < usual - _SLOWER)
    if not slow.any():
        return None
    slow &= slopes < slopes[slow].min() + _STEADY
    return int(np.argmax(np.where(slow, errors[2], 0.0)))


def _errors(scheme: Scheme, found: Survey, rule: Rule, t: float, x: Array, h: float) -> Array:
    """A row for each kind, and a column for each start. Those near rounding are 0."""
    equation, two = scheme.equation, product([rule, rule])
    noises, (early, late) = equation.noises, np.hsplit(two.nodes, 2)
    axis = _unit(found.scale.size) / found.scale

    def ends(start: Array, t: float, h: float, nodes: Array) -> Array:
        """From `start`, which has a row for each place and node."""
        return scheme(start, t, h, np.tile(nodes, (len(x), 1)))

    def moves(end: Array) -> Array:
        return np.asarray((end.reshape(len(x), -1, x.shape[1]) - x[:, None]) @ axis)

    few, many = (np.repeat(x, each.weights.size, axis=0) for each in (rule, two))
    whole = moves(ends(few, t, h, rule.nodes))
    middle = np.repeat(ends(few, t, h / 2.0, rule.nodes), rule.weights.size, axis=0)
    halves = moves(ends(middle, t + h / 2.0, h / 2.0, late))
    mean, sigma = whole @ rule.weights, axis @ equation.volatility(t, x)
    response = (whole * rule.weights) @ rule.nodes[:, :noises] - math.sqrt(h) * sigma
    size = np.sqrt(whole**2 @ rule.weights)
    # Each kind of error, and how far it moves when the end of a step does.
    kinds: list[tuple[Array, Array | float]] = [
        (mean - h * equation.drift(t, x) @ axis, 1.0),
        ((whole - mean[:, None]) ** 2 @ rule.weights - h * (sigma**2).sum(axis=1), size),
        (np.linalg.norm(response, axis=1), 1.0),
        *((whole**k @ rule.weights - halves**k @ two.weights, size ** (k - 1)) for k in (1, 2, 3)),
    ]
    if not scheme.extra:
        same_noise = moves(ends(many, t, h, (early + late) / math.sqrt(2.0)))
        kinds.append((np.sqrt((same_noise - halves) ** 2 @ two.weights), 1.0))
    floor = 20.0 * found.rounding
    return np.array([np.abs(gap) * (np.abs(gap) > floor * slope) for gap, slope in kinds])
