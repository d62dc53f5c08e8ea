"""Atoms that are too small to move a count between cuts: new ones, and those that changed."""

import math
from collections import Counter

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._baseline._summary import Blur, Column, count_before, count_through
from rbmcheck.stats._bounds import hypergeometric_tail
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._types import Integers

_KEPT = 8  # repeated values from each chunk


def count_atoms(rising: Array, falling: Array, atoms: Array, blur: Blur) -> Integers:
    """The copies of each atom, from sorted bounds: upper then lower for the fewest there can be."""
    return (count_through(rising, atoms, blur) - count_before(falling, atoms, blur)).clip(0)


def _without(ranked: Array, atoms: Array, blur: Blur) -> Array:
    kept = np.ones(ranked.size, dtype=bool)
    spans = zip(count_before(ranked, atoms, blur), count_through(ranked, atoms, blur), strict=True)
    for start, stop in spans:
        kept[start:stop] = False
    return ranked[kept]


def most_copies(ranked: Array, atoms: Array, blur: Blur) -> int:
    """The most draws that any value but the atoms can be the same as."""
    rest = _without(ranked, atoms, blur)
    ends = np.searchsorted(rest, blur.around(rest, 2.0)[1], "right")
    return int(np.max(ends - np.arange(rest.size), initial=0))


def repeated(ranked: Array, atoms: Array, blur: Blur) -> Counter[float]:
    """The commonest values but the atoms. Summed over chunks, the counts are lower bounds."""
    rest = _without(ranked, atoms, blur)
    values, again = np.unique(rest[1:][rest[1:] == rest[:-1]], return_counts=True)
    top = np.argsort(-again, kind="stable")[:_KEPT]
    return Counter({float(values[k]) + 0.0: int(again[k]) + 1 for k in top})


def least_likely(
    stored: Integers, least: Integers, most: Integers, m: int, n: int
) -> tuple[float, int, int]:
    """Fisher's tests of counts of `n` stored draws, against from `least` to `most` of `m` new ones.

    The results are the least log p-value, whether it is for too few, and its place.
    """
    log_p = np.array(
        [hypergeometric_tail(least, stored, m, n), hypergeometric_tail(stored, most, n, m)]
    )
    return float(log_p.min()), *divmod(int(log_p.argmin()), stored.size)


def known_atoms(
    column: Column, least: Integers, most: Integers, m: int, n: int, budget: float
) -> Finding:
    stored = column.copies
    log_p, few, at = least_likely(stored, least, most, m, n)
    seen = (most if few else least)[at]
    change = "has grown" if not few else "has shrunk" if seen else "is gone"
    detail = (
        f"the atom at {column.atoms[at]:.10g} {change}: {draws(seen)} there, "
        f"{amount(stored[at] * m / n)} expected from the baseline"
    )
    return judge("atoms", log_p, 2 * stored.size, budget, lambda: detail)


def new_atom(column: Column, found: Counter[float], m: int, n: int, budget: float) -> Finding:
    """Fisher's test at every value of the pooled draws that occurs more than once."""
    value, copies = next(iter(found.most_common(1)), (math.nan, 0))
    allowed = min(column.most_copies, n)
    detail = (
        f"a new atom: {draws(copies)} or more are {value:.10g}, where the baseline allows "
        f"about {amount(allowed * m / n)} at most"
    )
    log_p = float(hypergeometric_tail(copies, allowed, m, n))
    return judge("new atom", log_p, (m + n) / 2, budget, lambda: detail)
