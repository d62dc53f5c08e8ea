"""The generated verdicts, by the routes of one-sided claims, moments, pairs and kernels.

As a script, this takes how many seeds to try, and optionally the first.
"""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rbmcheck import Moments, check, check_invariance, compare, laws

SHARED = runpy.run_path(str(Path(__file__).with_name("test_generated_verdicts.py")))
RATE, Case, contained, untruths = map(SHARED.get, ("RATE", "Case", "contained", "untruths"))
ROUTES = ("at least", "at most", "moments", "pairs", "kernel")
ALLOWED = {"at least": ("", "up", "folded"), "at most": ("", "down", "capped")}
FORBIDDEN = {"at least": ("down", "capped"), "at most": ("up", "folded")}


class Normals:
    """A generator whose normals are correlated with those of another of the same seed."""

    def __init__(self, seed, correlation, own):
        self.shared, self.correlation, self.own = np.random.default_rng(seed), correlation, own
        self.uniform, self.random = own.uniform, own.random

    def standard_normal(self, size):
        fresh = np.sqrt(1 - self.correlation**2) * self.own.standard_normal(size)
        return self.correlation * self.shared.standard_normal(size) + fresh


def judged(case, route, a, b):
    options = {"rng": 0, "false_alarm": RATE, "tolerance": case.tolerance}
    ends, starts = (contained(each, case.container) for each in (a, b))
    if route == "pairs":
        return compare(ends, starts, paired=True, **options)
    if route == "kernel":
        return check_invariance(lambda x, rng: ends, starts, **options)
    if route == "moments":
        mean, variance = float(case.law.mean()), float(case.law.variance())
        return check(a["x"][:, None], Moments([mean], [variance]), **options)
    claim = (laws.AtLeast if route == "at least" else laws.AtMost)(case.law)
    return check(a, {"x": claim}, **options)


def outcome(seed):
    rng = np.random.default_rng(seed)
    case, route = Case.of(rng), ROUTES[seed % len(ROUTES)]
    paired = route in ("pairs", "kernel")
    if not paired and case.name in (
        "labels",
        *["cauchy", "floored", "censored"] * (route == "moments"),
    ):
        case = replace(case, name="coin", stores=("f8", "f8"))
    container = case.container if case.route != "shell" else "dict"
    case = replace(case, sizes=case.sizes[:1] * 2, container=container, others=min(case.others, 2))
    case = replace(case, route="compare" if paired else "law")
    correlation = rng.choice([-0.9, 0, 0.9, 0.99, *[-1, 1] * (route == "pairs")])
    a, b = (case.columns(k, Normals([seed, 1], (correlation, 1)[k], rng)) for k in (0, 1))
    result = judged(case, route, a, b)
    right = case.fault in ALLOWED.get(route, ("",))
    gross = case.gross and case.fault in FORBIDDEN.get(route, (case.fault,))
    gross = gross and (route != "moments" or case.fault in ("up", "down"))
    # A kernel that only flips a rare event may move no row, which is held against it.
    still = case.name == "rare" and "never moves" in result.message
    assert result.passed or still or not right, (
        f"right draws fail: {route} {case}\n{result.message}"
    )
    assert not (result.passed and result.conclusive and gross), f"{route} {case}\n{result.message}"
    for row in result.rows:
        view, _, kind = row["test"].rpartition(": ")
        if not row["passed"] and view in ("", "x", "column 1") and kind in ("pairs", "one-sided"):
            detail = row["detail"].replace(" of the ends", "")
            wrong = list(untruths(replace(case, route="law"), detail, a["x"], b["x"]))
            assert not wrong, f"the draws give {wrong}: {route} {case}\n{detail}"
    truth = "right" if right else "gross" if gross else "mild"
    return truth, "failed" if not result else "passed" if result.conclusive else "inconclusive"


@pytest.mark.parametrize("first", range(len(ROUTES)), ids=ROUTES)
def test_generated_routes(first):
    found = {outcome(seed) for seed in range(first, 100, len(ROUTES))}
    assert ("right", "passed") in found
    assert any(verdict == "failed" for _, verdict in found)


if __name__ == "__main__":
    SHARED["survey"](outcome)
