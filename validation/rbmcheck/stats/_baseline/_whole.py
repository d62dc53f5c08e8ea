"""Whole numbers that favour other residues than they did, which no cut shows in a wide range."""

from dataclasses import dataclass

import numpy as np

from rbmcheck.stats._baseline._atoms import least_likely
from rbmcheck.stats._baseline._summary import MODULI
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._residues import whole_numbers
from rbmcheck.stats._rounding import DOUBLE
from rbmcheck.stats._sources import Draws
from rbmcheck.stats._types import Integers, Tally

_CLASSES = [(modulus, residue) for modulus in MODULI for residue in range(modulus)]


@dataclass(frozen=True)
class Whole(Tally):
    unfit: int = 1  # chunks that are not exact whole numbers, of which one stops the test
    counts: Integers | None = None

    @property
    def residues(self) -> Integers | None:
        return None if self.unfit else self.counts


def tally_whole(column: Draws) -> Whole:
    k = whole_numbers(column, DOUBLE)
    if k is None:
        return Whole()
    counts = [np.bincount((k % each).astype(int), minlength=each) for each in MODULI]
    return Whole(0, np.concatenate(counts))


def changed_residues(stored: Integers, new: Integers, m: int, n: int, budget: float) -> Finding:
    log_p, _, at = least_likely(stored, new, new, m, n)
    modulus, residue = _CLASSES[at]
    detail = (
        f"changed residues: {draws(new[at])} are {residue} modulo {modulus}, "
        f"{amount(stored[at] * m / n)} expected from the baseline"
    )
    return judge("residues", log_p, 2 * stored.size, budget, lambda: detail)
