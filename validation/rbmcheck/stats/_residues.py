"""Whole numbers that favour some residues, which no CDF shows if the atoms are small.

Given that a draw is k or k + 1, the law says how likely it is to be k. The surprises are summed
over the pairs whose k has one residue. Those pairs do not overlap, so by Hoeffding's lemma each
draw in one adds a sub-Gaussian step of variance 1/4. Any uneven use of the residues makes some
residue differ from the next, and the law's masses are needed only beside the draws.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import hypergeometric_tail, martingale_tail
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._rounding import Precision
from rbmcheck.stats._sources import Draws
from rbmcheck.stats._types import Integers, Tally

# Sums are kept modulo each period, and folded to the moduli that divide it.
_MODULI = {
    2520: (2, 3, 4, 5, 6, 7, 8, 9, 10, 12),
    143: (11, 13),
    1024: (16, 32, 64, 256, 1024),
    1000: (100, 1000),
}
_COUNT = sum(map(len, _MODULI.values()))
_RESOLVED = 64  # times the CDF's error, for a pair's mass to be worth testing
_EVEN = 1e-6  # masses too small for the CDF are used if they agree this closely
_STEP_VARIANCE = 1 / 4


@dataclass(frozen=True)
class Residues(Tally):
    unfit: int = 0  # chunks that are not exact whole numbers, of which one stops the test
    sums: list[Array] | None = None  # for each period, some rows with an entry for each residue


def whole_numbers(record: Draws, precision: Precision) -> Draws | None:
    """The finite draws as integers, if their last digits can be trusted."""
    if record.dtype.kind in "biu":
        return record if record.dtype == np.uint64 else record.astype(np.int64)
    x = np.asarray(record, dtype=float)
    if x[0] != np.rint(x[0]) or np.any(x != np.rint(x)):
        return None
    x = x[np.isfinite(x)]
    return x.astype(np.int64) if np.all(precision.blur(x) < 0.25) else None


def tally_residues(
    law: Law, k: Draws, copies: Integers | int, error: Array | float, slack: float = 0.0
) -> Residues:
    """Each of `k` stands for `copies` draws. The law's CDF has `error`, and theirs `slack`."""
    x = k.astype(float)
    error = error + slack / (1 - 4 / _RESOLVED)  # the pair's own mass may be that much smaller
    with np.errstate(all="ignore"):
        masses = np.diff([law.cdf(x + edge) for edge in (-1.5, -0.5, 0.5, 1.5)], axis=0)
        fine = [law._mass(x + step) for step in (-1, 0, 1)]
    rows = []
    for lower in (0, 1):  # the draw is the greater of its pair, and then the less
        total = masses[lower] + masses[lower + 1]
        resolved = (total > _RESOLVED * error) & (np.abs(x) < 2.0**51)
        even = (np.abs(fine[lower] - fine[lower + 1]) < _EVEN * fine[lower]) & (not slack)
        total = np.where(resolved, total, 1.0)
        chance = np.where(resolved, masses[lower] / total, 0.5)
        # The chance is (b - a) / (c - a) for three values of the CDF, each within `error`.
        doubt = np.where(resolved, 2 * error / total, _EVEN)
        used = copies * (resolved | even)
        rows.append([used, lower * used, chance * used, doubt * used])
    sums = []
    for period in _MODULI:
        residue = (k % period).astype(int)
        greater, less = (
            np.array([np.bincount(residue, row, period) for row in each]) for each in rows
        )
        sums.append(less + np.roll(greater, -1, axis=1))
    return Residues(sums=sums)


def residues(tally: Residues, size: int, budget: float) -> Finding:
    worst = (0.0, 2, 0, 0.0, 0.0, 0.0)
    for modulus, (pairs, seen, expected, doubt) in _folded(tally):
        usual = _STEP_VARIANCE * size * 2 / modulus
        log_p = martingale_tail(np.abs(seen - expected) - doubt, _STEP_VARIANCE * pairs, usual)
        at = int(log_p.argmin())
        each = (log_p[at] + math.log(modulus), modulus, at, pairs[at], seen[at], expected[at])
        worst = min(worst, each)
    least, modulus, at, count, lows, due = worst

    def explain() -> str:
        return (
            f"uneven residues: of {draws(count)} that are {at} or {(at + 1) % modulus} modulo "
            f"{modulus}, {lows:,.0f} are {at}, {amount(due)} expected"
        )

    return judge("residues", least, _COUNT, budget, explain)


def count_residues(k: Draws | None) -> Residues:
    """For a comparison, which needs only the counts."""
    if k is None:
        return Residues(unfit=1)
    counts = (np.bincount((k % period).astype(int), minlength=period) for period in _MODULI)
    return Residues(sums=[each[None].astype(float) for each in counts])


def pair_residues(a: Residues, b: Residues, budget: float) -> Finding:
    """Given the pooled draws, the count of a in each residue is hypergeometric."""
    worst = (0.0, 2, 0, 0.0, 0.0)
    for (modulus, (ours,)), (_, (theirs,)) in zip(_folded(a), _folded(b), strict=False):
        n, m = ours.sum(), theirs.sum()
        log_p = np.minimum(
            hypergeometric_tail(ours, theirs, n, m), hypergeometric_tail(theirs, ours, m, n)
        )
        at = int(log_p.argmin())
        each = (log_p[at] + math.log(2 * modulus), modulus, at, ours[at], theirs[at] * n / (m or 1))
        worst = min(worst, each)
    least, modulus, at, seen, due = worst

    def explain() -> str:
        return (
            f"uneven residues: {draws(seen)} of a are {at} modulo {modulus}, "
            f"{amount(due)} expected from b"
        )

    return judge("residues", least, _COUNT, budget, explain)


def _folded(tally: Residues) -> Iterator[tuple[int, Array]]:
    if tally.sums is not None and not tally.unfit:
        for moduli, rows in zip(_MODULI.values(), tally.sums, strict=True):
            for modulus in moduli:
                yield modulus, rows.reshape(len(rows), -1, modulus).sum(axis=1)
