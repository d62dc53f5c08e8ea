"""The outcome of one test, and the division of the false-alarm budget among tests.

KS needs draws in proportion to log(2 / budget). So its share of 40% costs only 6% more draws than
KS alone at a rate of 1e-6, and 17% more at 0.01.

The *normal score* of a probability is the standard normal quantile that has it.
"""

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from scipy.special import ndtri_exp

from rbmcheck.stats._arguments import number

# The draws that KS needs grow with log(2 / budget), so its share costs it only a few per cent.
SHARES = {"ks": 0.4, "tails": 0.15, "smooth": 0.2, "local": 0.12, "dependence": 0.13}

#: The kinds of finding that other code acts on: the test, a draw that is NaN, and a broken law.
KS, NAN, BROKEN_LAW = "KS", "NaN", "law"
SERIAL, BLOCKS = "serial correlation", "repeated blocks"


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
    view: str = ""  # of the draws, if the battery looked at several
    explains: float = 0.0  # as dependence, it accounts for other failures down to this log p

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


@dataclass(frozen=True)
class Budget:
    """A false-alarm rate, shared by the chosen families of tests.

    It must hold for every law whose CDF is within `cdf_tolerance` of the right one.
    """

    total: float
    families: frozenset[str]
    cdf_tolerance: float = 0.0

    def __getitem__(self, family: str) -> float:
        return self.total * SHARES[family] / math.fsum(SHARES[name] for name in self.families)

    def __contains__(self, family: str) -> bool:
        return family in self.families

    def split(self, parts: float) -> "Budget":
        return replace(self, total=self.total / parts)


def choose_budget(
    false_alarm: float,
    tests: str | Iterable[str] | None,
    dependence: bool,
    cdf_tolerance: float = 0.0,
) -> Budget:
    names = list(SHARES) if tests is None else [tests] if isinstance(tests, str) else list(tests)
    families = frozenset(names) - (set() if dependence else {"dependence"})
    if not families or not families <= SHARES.keys():
        raise ValueError(f"tests must name some of {', '.join(SHARES)}, but is {tests!r}")
    distance = number("cdf_tolerance", cdf_tolerance, lambda v: 0 <= v < 1, "from 0 to below 1")
    return Budget(false_alarm, families, distance)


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


def from_log(log_p: float) -> float:
    """Only the impossible has probability 0."""
    return 0.0 if log_p == -math.inf else max(math.exp(log_p), sys.float_info.min)


def probability(log_p: float) -> str:
    """A p-value as text, even one below the smallest double."""
    if log_p > -700 or log_p == -math.inf:
        return f"{math.exp(log_p):.2g}"
    return f"1e{math.ceil(log_p / math.log(10))}"
