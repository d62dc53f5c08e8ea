"""Quadrature over the variates of one step."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array

# Two half steps take the square of the nodes of one. A rule aims at the first number.
_USUAL_NODES, MOST_NODES = 150, 1100
_FEWEST, _MOST = 4, 12  # on an axis
_SCORES = np.linspace(-12.0, 12.0, 481)


class Rule(NamedTuple):
    """`nodes` has a row for each weight, and a column for each variate."""

    nodes: Array
    weights: Array


def at_scores(law: Law, scores: Array) -> Array:
    """The quantiles of a law that match some standard normal values."""
    tails = special.ndtr(-np.abs(scores))
    return np.where(scores < 0.0, law.ppf(tails), law.isf(tails))


def product(rules: Sequence[Rule]) -> Rule:
    """The rule for independent variates."""

    def both(first: Rule, second: Rule) -> Rule:
        rows, columns = np.indices((first.weights.size, second.weights.size)).reshape(2, -1)
        nodes = np.hstack([first.nodes[rows], second.nodes[columns]])
        return Rule(nodes, first.weights[rows] * second.weights[columns])

    return functools.reduce(both, rules)


def gauss_pair(noises: int, extra: Sequence[Law]) -> tuple[Rule, Rule]:
    """A Gauss rule for a step, and a coarser one that shows how far it can be trusted."""
    outlines = [outline(law) for law in extra]

    def size(count: int) -> int:
        return int(count**noises * math.prod(min(count, each.weights.size) for each in outlines))

    if size(_FEWEST) > MOST_NODES:
        raise ValueError(
            f"{noises} noises and {len(extra)} extra variates need {size(_FEWEST):,} quadrature "
            f"nodes, but the limit is {MOST_NODES:,}: check a system with fewer noises"
        )
    count = max(n for n in range(_FEWEST, _MOST + 1) if n == _FEWEST or size(n) <= _USUAL_NODES)
    return gauss_rule(noises, extra, count), gauss_rule(noises, extra, count - 1)


def gauss_rule(noises: int, extra: Sequence[Law], count: int) -> Rule:
    """With `count` nodes for each variate."""
    normal = _normalised(*hermite_e.hermegauss(count))
    return product([*[normal] * noises, *(gauss(outline(law), count) for law in extra)])


def even_normal(count: int) -> Rule:
    """Equally spaced normal values, which suit a step with a kink."""
    scores = np.linspace(-6.5, 6.5, count)
    return _normalised(scores, np.exp(-0.5 * scores**2))


def even_quantiles(law: Law, count: int) -> Rule:
    """The same for any law. A few atoms are kept as they are."""
    if (whole := outline(law)).weights.size <= count:
        return whole
    scores, weights = even_normal(count)
    return Rule(at_scores(law, scores), weights)


def outline(law: Law) -> Rule:
    """A law as its atoms, or else as a few hundred quantiles."""
    values = at_scores(law, _SCORES)
    if np.shape(values) != _SCORES.shape or not np.isfinite(values[80:-80]).all():
        raise ValueError("each of extra must be the law of one finite number")
    held = np.isfinite(values)
    atoms = np.unique(values[held])
    masses = law.cdf(atoms) - law.cdf_left(atoms)
    if masses.sum() > 1.0 - 1e-12:
        return _normalised(atoms, masses)
    return _normalised(values[held], np.exp(-0.5 * _SCORES[held] ** 2))


def gauss(rule: Rule, count: int) -> Rule:
    """The `count` nodes with the same first moments, by Lanczos's method (Golub and Welsch)."""
    if rule.weights.size <= count:
        return rule
    x, basis = rule.nodes[:, 0], np.sqrt(rule.weights)[:, None]
    for _ in range(count - 1):
        following = x * basis[:, -1]
        for _ in range(2):
            following -= basis @ (following @ basis)
        basis = np.column_stack([basis, following / np.linalg.norm(following)])
    nodes, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    return _normalised(nodes, vectors[0] ** 2)


def _normalised(nodes: Array, weights: Array) -> Rule:
    return Rule(nodes[:, None], weights / weights.sum())
