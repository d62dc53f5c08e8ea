"""Tests for samplers, with one false-alarm budget and finite-sample p-values.

Draws pass down this list once, and the verdict comes back up.

    _check      reads the options of `check` and `compare`
    _invariance moves rows by a Markov kernel, and checks their ends alone and as pairs
    _sources    where rows come from, a chunk at a time
    _replicate  rows from a simulation, one run for each seed
    _columns    what a row is: names, kinds, rounding and order
    _against    what the rows should be: a *claim*, which is some *views* of them, each one number
                a row, with a *reference* for each view: a law, some moments or a sample
    _counts     a view's draws counted under thresholds, and those counts in the user's words
    _tests      one test a file. Each runs on every view that meets its needs
    _plan       how many rows to draw, when to look, and each test's share of the false-alarm rate
    _run        tallies the chunks, and has the tests judge the merged tallies
    _control    whether a pass means anything
    _explain    findings into sentences
    _result     the verdict
"""

from rbmcheck.stats import _released  # noqa: F401  (it lets old pickles load)
from rbmcheck.stats._baseline._public import Baseline
from rbmcheck.stats._check import assert_follows, check, compare
from rbmcheck.stats._invariance import check_invariance
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._moments import Moments
from rbmcheck.stats._replicate import replicate
from rbmcheck.stats._result import Result

__all__ = [
    "Baseline",
    "Joint",
    "Moments",
    "Result",
    "assert_follows",
    "check",
    "check_invariance",
    "compare",
    "replicate",
]
