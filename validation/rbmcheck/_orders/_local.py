"""One step against two half steps. If their moments differ by O(h^(p+1)), the weak order is p.

The first eight moments are found by Gauss's rule for every variate, which a step that jumps as a
function of `dw` defeats. The slope is read at the finest steps whose differences stand clear of
rounding, and of the gap between two rules. The same comparison follows the strong order down to
steps too short to sample, where little noise shows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbmcheck._orders._decay import (
    ABOVE_DOUBT,
    ABOVE_ROUNDING,
    EXACT,
    Order,
    decay,
    lowest,
    order_of,
    power_of_h,
)
from rbmcheck._orders._rules import Rule, product
from rbmcheck._orders._scheme import NotFiniteError, Scheme
from rbmcheck._orders._survey import Place, Survey, directions
from rbmcheck.laws._arguments import Array

_MOMENTS = [
    "mean",
    *(f"{k} moment" for k in ["second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"]),
]
# Steps are halved from an eighth of the time, or quartered if a rule has many nodes.
_HALVINGS, _MANY_NODES = np.arange(3.0, 24.0), 200
# A coarse step may fail at a far node, which says nothing of the order.
_MAY_FAIL = 2.0**-9
# With no error seen, a quadrature that is good to this order shows a scheme to be exact.
_AS_GOOD_AS_EXACT = 3.5
# Beyond this error, at this share of the time or less, a step is not smooth.
_FAINT, _SHORT = 1e-7, 2.0**-5


class Ladder(NamedTuple):
    """For each step and each kind of error: its size, its rounding, and its quadrature's doubt."""

    steps: Array
    errors: Array
    rounding: Array
    doubt: Array
    where: tuple[str, ...] = ()  # each kind is largest, at the shortest step that shows it

    def order(self, kind: int, lost: float, name: str) -> Order:
        errors, doubt = self.errors[:, kind], self.doubt[:, kind]
        rounding = ABOVE_ROUNDING * self.rounding[:, kind]
        seen = decay(self.steps, errors, rounding + ABOVE_DOUBT * doubt)
        bound = decay(self.steps, errors + doubt, rounding)
        if seen and not (bound and bound.rung > seen.rung and bound.slope < seen.slope - 0.5):
            where = f", most at {self.where[kind]}" if self.where else ""
            return order_of(seen, lost, f"{name} is off at order {power_of_h(seen.slope)}{where}")
        least = min(bound.slope, bound.before) - lost if bound else math.inf
        return EXACT if least >= _AS_GOOD_AS_EXACT else Order(None, least)


Measure = Callable[[Place, float, Rule, Rule], tuple[Array, Array]]


def weak_ladder(
    scheme: Scheme, found: Survey, rules: tuple[Rule, Rule], longer: float = 1.0
) -> Ladder:
    """The kinds of error are the moments of the increment, in units of the paths' scale."""
    size = found.scale.size
    axes = (directions(size) if size > 1 else np.ones((1, 1))) / found.scale[:, None]

    def measure(place: Place, h: float, one: Rule, two: Rule) -> tuple[Array, Array]:
        start = np.tile(place.x, (one.weights.size, 1))
        moves = (scheme(start, place.t, h, one.nodes) - place.x) @ axes
        halves = (_two_halves(scheme, place, h, one, two) - place.x) @ axes
        sizes = np.vstack([np.ones(moves.shape[1]), _moments(np.abs(moves), one.weights)[:-1]])
        slopes = np.arange(1, len(_MOMENTS) + 1)[:, None] * sizes
        gaps = _moments(moves, one.weights) - _moments(halves, two.weights)
        rounding = np.array([place.rounding, *[place.spread_rounding(h)] * (len(_MOMENTS) - 1)])
        return gaps, slopes * (rounding @ np.abs(axes))

    return _climb(scheme, found, rules, measure, longer)


def weak_order(ladder: Ladder) -> Order:
    return lowest(
        [ladder.order(k, 1.0, f"the {name} of a step") for k, name in enumerate(_MOMENTS)]
    )


def has_kink(ladder: Ladder, duration: float) -> bool:
    """Whether short steps have an error in their mean or variance, though no power shows."""
    short = ladder.steps <= _SHORT * duration
    allowed = _FAINT + ABOVE_ROUNDING * ladder.rounding
    return bool((ladder.errors + ladder.doubt > allowed)[short, :2].any())


def pathwise_order(scheme: Scheme, found: Survey, rules: tuple[Rule, Rule]) -> Order:
    """The strong order by Milstein's theorem, from the same noise in one step and in two."""

    def measure(place: Place, h: float, one: Rule, two: Rule) -> tuple[Array, Array]:
        both = np.add(*np.hsplit(two.nodes, 2)) / math.sqrt(2.0)
        whole = scheme(np.tile(place.x, (len(both), 1)), place.t, h, both)
        gaps = (whole - _two_halves(scheme, place, h, one, two)) / found.scale
        mean = two.weights @ gaps
        # The term that Euler lacks is a product of the two halves' noises. Projected on those, it
        # shows however little noise there is.
        early, late = np.hsplit(two.nodes, 2)
        crossed = np.einsum("n,nj,nk,ni->ijk", two.weights, early, late, gaps)
        sizes = [mean, np.sqrt(two.weights @ (gaps - mean) ** 2), np.abs(crossed).max(axis=(1, 2))]
        rounding = [place.rounding, place.spread_rounding(h), place.rounding]
        return np.array(sizes), np.array(rounding) / found.scale

    ladder = _climb(scheme, found, rules, measure)
    paths = [ladder.order(kind, 0.5, "the path of a step") for kind in (1, 2)]
    return lowest([*paths, ladder.order(0, 1.0, "the mean of a step")])


def _two_halves(scheme: Scheme, place: Place, h: float, one: Rule, two: Rule) -> Array:
    count = one.weights.size
    middle = scheme(np.tile(place.x, (count, 1)), place.t, h / 2.0, one.nodes)
    later = two.nodes[:, scheme.variates :]
    return scheme(np.repeat(middle, count, axis=0), place.t + h / 2.0, h / 2.0, later)


def _moments(values: Array, weights: Array) -> Array:
    # Along rows numpy adds in pairs, which keeps the rounding of a long sum down.
    rows = np.ascontiguousarray(values.T)
    term, moments = np.tile(weights, (len(rows), 1)), []
    for _ in _MOMENTS:
        term *= rows
        moments.append(term.sum(axis=1))
    return np.array(moments)


def _climb(
    scheme: Scheme, found: Survey, rules: tuple[Rule, Rule], measure: Measure, longer: float = 1.0
) -> Ladder:
    """The worst of each kind of error over the places, at each step."""
    pairs, rows = [(rule, product([rule, rule])) for rule in rules], list[tuple[float, Array]]()
    culprits = []
    for share in longer * 2.0 ** -_HALVINGS[:: 1 + (rules[0].weights.size > _MANY_NODES)]:
        h = float(share * scheme.equation.t)
        latest = max(scheme.equation.t - h, 0.0)  # a coefficient need not be defined after t
        places = [place._replace(t=min(place.t, latest)) for place in found.places]
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                (errors, rounding), (rough, _) = (
                    np.stack([measure(place, h, *pair) for place in places], axis=1)
                    for pair in pairs
                )
        except NotFiniteError:
            if share < _MAY_FAIL:
                raise
            rows.clear()
            continue
        culprits.append(np.abs(errors).max(axis=2).argmax(axis=0))
        rows.append((h, np.abs([errors, rounding, errors - rough]).max(axis=(1, 3))))
    steps, worst = map(np.array, zip(*rows, strict=True))
    errors, rounding, doubt = worst.swapaxes(0, 1)
    clear = errors > ABOVE_ROUNDING * rounding
    last = -1 - clear[::-1].argmax(axis=0)
    chosen = [found.places[culprits[rung][kind]] for kind, rung in enumerate(last)]
    where = tuple(scheme.equation.place(place.t, place.x) for place in chosen)
    return Ladder(steps, errors, rounding, doubt, where)
