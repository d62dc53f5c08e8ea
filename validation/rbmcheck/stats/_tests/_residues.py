"""Whole numbers that favour some residues, which no CDF shows if the atoms are small.

Given that a draw is k or k + 1, the law says how likely it is to be k. The surprises are summed
over the pairs whose k has one residue. Those pairs do not overlap, so by Hoeffding's lemma each
draw in one adds a sub-Gaussian step of variance 1/4. Any uneven use of the residues makes some
residue differ from the next, and the law's masses are needed only beside the draws.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import _records
from rbmcheck.stats._bounds import martingale_tail
from rbmcheck.stats._columns._column import Column, whole_numbers
from rbmcheck.stats._columns._rounding import DOUBLE
from rbmcheck.stats._columns._transform import ROUNDOFF
from rbmcheck.stats._counts._counts import pair_tails
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._tests._test import Evidence, LawSeen, Offer, SampleSeen, Test
from rbmcheck.stats._types import Draws, Integers, Tally

# Sums are kept modulo each period, and folded to the moduli that divide it.
_MODULI = {
    2520: (2, 3, 4, 5, 6, 7, 8, 9, 10, 12),
    143: (11, 13),
    1024: (16, 32, 64, 256, 1024),
    1000: (100, 1000),
}
_COUNT = sum(map(len, _MODULI.values()))
_VERSION_1 = (2, 3, 5, 7, 16)  # the moduli of a baseline that does not name its own
_RESOLVED = 64  # times the CDF's error, for a pair's mass to be worth testing
_EVEN = 1e-6  # masses too small for the CDF are used if they agree this closely
_STEP_VARIANCE = 1 / 4


@dataclass(frozen=True)
class Residues(Tally):
    unfit: int = 0  # chunks that are not exact whole numbers, of which one stops the test
    sums: dict[int, Draws] = field(default_factory=dict)  # by modulus: rows, by residue


class AgainstLaw(Test):
    name, needs, family, weight = "residues", Offer.ATOMS, "local", 0.11

    def tally(self, seen: LawSeen) -> Residues:
        column, slack = seen.column, seen.look.options.cdf_tolerance
        if seen.law.continuous or np.max(seen.found.hidden) > ROUNDOFF:
            return Residues(unfit=1)
        short = (
            column.precision.blur(column.x) if column.precision.relative > DOUBLE.relative else 0.0
        )
        if (k := _whole_numbers(column, column.tolerance + short)) is None:
            return Residues(unfit=1)
        error = seen.law.error + column.error + column.precision.noise + ROUNDOFF
        if seen.bounds is None:  # one law
            distinct, copies = np.unique(k, return_counts=True)
            return _surprises(seen.law, distinct, copies, error, slack) if k.size else Residues()
        whole = k.size == column.x.size
        return _surprises(seen.law, k, 1, error, slack) if whole else Residues(unfit=1)

    def judge(self, tally: Residues, evidence: Evidence, budget: float) -> list[Finding]:
        worst = (0.0, 2, 0, 0.0, 0.0, 0.0)
        for modulus, (pairs, seen, due, doubt) in () if tally.unfit else tally.sums.items():
            usual = _STEP_VARIANCE * evidence.size * 2 / modulus
            log_p = martingale_tail(np.abs(seen - due) - doubt, _STEP_VARIANCE * pairs, usual)
            at = int(log_p.argmin())
            each = (log_p[at] + math.log(modulus), modulus, at, pairs[at], seen[at], due[at])
            worst = min(worst, each)
        least, modulus, at, count, lows, expected = worst
        detail = (
            f"uneven residues: of {draws(count)} that are {at} or {(at + 1) % modulus} modulo "
            f"{modulus}, {lows:,.0f} are {at}, {amount(expected)} expected"
        )
        return [judge(self.name, least, _COUNT, budget, lambda: detail)]


class AgainstSample(Test):
    """Given the pooled draws, our count in each residue is hypergeometric."""

    name, needs, family, weight = "residues", Offer.COLUMN | Offer.EXACT, "local", 0.2

    def tally(self, seen: SampleSeen) -> Residues:
        reach = 0.0 if seen.exact else seen.reference.allowance.reach(seen.column.x)
        if (k := _whole_numbers(seen.column, reach)) is None:
            return Residues(unfit=1)
        counts = [np.bincount((k % period).astype(int), minlength=period) for period in _MODULI]
        return Residues(sums=_folded([each[None] for each in counts]))

    def judge(self, tally: Residues, evidence: Evidence, budget: float) -> list[Finding]:
        other, worst = evidence.theirs.get(self.name), (0.0, 2, 0, 0.0, 0.0)
        if tally.unfit or other is None or other.unfit:
            return []
        for modulus, [theirs] in other.sums.items():
            [ours] = tally.sums[modulus]
            n, m = int(ours.sum()), int(theirs.sum())
            log_p = pair_tails([ours] * 2, [theirs] * 2, n, m).min(axis=0) + math.log(2 * modulus)
            at = int(log_p.argmin())
            worst = min(worst, (log_p[at], modulus, at, ours[at], theirs[at] * n / (m or 1)))
        (least, modulus, at, seen, due), voice = worst, evidence.words.voice
        detail = (
            f"uneven residues: {draws(seen)}{voice.of} are {at} modulo {modulus}, "
            f"{amount(due)} expected{voice.source}"
        )
        return [judge(self.name, least, len(other.sums), budget, lambda: detail)]

    def keep(self, tally: Residues, room: int) -> dict[str, Any]:
        moduli = [] if tally.unfit else [k for k in sorted(tally.sums) if k <= max(room, 16)]
        counts = [count for k in moduli for count in tally.sums[k][0]]
        return {"moduli": moduli, "residues": counts} if moduli else {"residues": None}

    def read(self, record: dict[str, Any], counted: int) -> Residues | None:
        if record["residues"] is None:
            return None
        moduli = _records.counts("moduli", record.get("moduli", _VERSION_1), max(_MODULI)).tolist()
        counts = _records.counts("residues", record["residues"], counted)
        known = moduli and set(moduli) <= {k for each in _MODULI.values() for k in each}
        _records.require(known and counts.size == sum(moduli), "'residues' is incomplete")
        parts = np.split(counts[None], np.cumsum(moduli)[:-1], axis=1)
        return Residues(sums=dict(zip(moduli, parts, strict=True)))


def _whole_numbers(column: Column, reach: Array | float) -> Draws | None:
    first = float(column.x[0])  # which nearly always settles it
    if math.isfinite(first) and abs(first - round(first)) > np.max(reach):
        return None
    return whole_numbers(column.x if column.record is None else column.record, reach)


def _surprises(
    law: Law, k: Draws, copies: Integers | int, error: Array | float, slack: float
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
    return Residues(sums=_folded(sums))


def _folded(periods: list[Draws]) -> dict[int, Array]:
    return {
        modulus: rows.reshape(len(rows), -1, modulus).sum(axis=1)
        for moduli, rows in zip(_MODULI.values(), periods, strict=True)
        for modulus in moduli
    }
