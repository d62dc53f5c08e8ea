"""The outcome of one test, and numbers as messages spell them.

The *normal score* of a probability is the standard normal quantile that has it.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from rbmcheck.laws._arguments import Array

#: The kinds of finding that other code acts on.
KS, NAN, BROKEN_LAW, DETECT = "KS", "NaN", "law", "detect"
SERIAL, BLOCKS, SORTED = "serial correlation", "repeated blocks", "order"


@dataclass(frozen=True)
class Finding:
    """One test. It fails if its p-value is within its budget, and `detail` then says why.

    An echo is a failure that another explains, so the message does not name it as a fault.
    A gross failure explains nearly all others, so the message starts with it.
    """

    kind: str
    statistic: float
    threshold: float
    log_p: float
    budget: float
    detail: str = ""
    echo: bool = False
    gross: bool = False
    view: str = ""  # of the draws, if the check looked at several
    explains: float = 0.0  # as dependence, it accounts for other failures down to this log p
    role: str = ""  # that of its test

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release's pickles call the kind `test`."""
        vars(self).update({"kind": state.get("test"), **state})

    @property
    def test(self) -> str:
        """Its name in a table."""
        return f"{self.view}: {self.kind}" if self.view else self.kind

    @property
    def p_value(self) -> float:
        return from_log(self.log_p)

    @property
    def passed(self) -> bool:
        return not self.detail

    def within(self, view: str) -> "Finding":
        """The same finding, marked as being about one view of the draws."""
        if not view:
            return self
        return replace(self, view=view, detail=self.detail and f"{view}: {self.detail}")


def judge(
    test: str, log_p: float, comparisons: float, budget: float, explain: Callable[[], str]
) -> Finding:
    """Judge the least of several p-values, by Bonferroni. The statistic is its normal score."""
    level = math.log(budget / comparisons)
    return Finding(
        test,
        statistic=max(0.0, -float(ndtri_exp(min(log_p, 0.0)))),
        threshold=max(0.0, -float(ndtri_exp(level))),
        log_p=min(0.0, float(log_p) + math.log(comparisons)),
        budget=budget,
        detail=explain() if log_p < level else "",
    )


def forbid(test: str, count: int, detail: str) -> Finding:
    """Judge a count of events that cannot happen, which takes none of the budget."""
    return Finding(test, count, 0.0, -math.inf if count else 0.0, 0.0, detail if count else "")


def draws(count: float) -> str:
    return "1 draw" if count == 1 else f"{count:,.0f} draws"


def amount(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"


def spell(value: float) -> str:
    """The shortest text that reads back as the value, so that a count at it can be repeated."""
    return repr(float(value) + 0.0).removesuffix(".0")


def shortened(values: Array) -> Array:
    """Rising thresholds, each to the few digits that tell it from its neighbours."""
    with np.errstate(all="ignore"):
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
        digits = np.log10(np.abs(values) / np.minimum(gaps[:-1], gaps[1:]))
    digits = np.ceil(np.nan_to_num(digits) + 2).clip(3, 17).astype(int)
    return np.unique([float(f"{x:.{k}g}") for x, k in zip(values, digits, strict=True)])


def contrast(seen: float, expected: float) -> tuple[str, str]:
    """Two unequal numbers, to the second digit of their difference."""
    gap = abs(seen - expected)
    digits = 2 + math.floor(math.log10(max(abs(seen), abs(expected)))) - math.floor(math.log10(gap))
    digits = min(max(digits, 3), 17)
    # A quadrature leaves dust where a mean is 0.
    ours, theirs = (
        float(f"{each:.{digits}g}") if abs(each) > 1e-9 * gap else 0.0 for each in (seen, expected)
    )
    return f"{ours:.{max(digits, 6)}g}", f"{theirs:.{max(digits, 6)}g}"


def round_up(error: float) -> str:
    """To two digits. Rounding down would promise too much."""
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{float(f'{math.ceil(error / unit) * unit:.2g}'):g}"


def from_log(log_p: float) -> float:
    """Only the impossible has probability 0."""
    return 0.0 if log_p == -math.inf else max(math.exp(log_p), sys.float_info.min)


def probability(log_p: float) -> str:
    """A p-value as text, even one below the smallest double."""
    if log_p > -700 or log_p == -math.inf:
        return f"{math.exp(log_p):.2g}"
    return f"1e{math.ceil(log_p / math.log(10))}"
