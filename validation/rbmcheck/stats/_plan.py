"""Each test's share of the false-alarm rate, and how many rows keep the promise of `detect`.

For `detect`, a function is asked for the fewest draws that will do. If rounding or `tolerance` then
hides too much, a longer run follows, on a part of the rate that was kept for it.

To stop early, the check is also made at doubling sizes. Each such *look* is a whole check with its
own part of the rate, so the chances of a false alarm add up however the looks depend on each other.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from rbmcheck.stats._against._claim import View
from rbmcheck.stats._arguments import MOST_DRAWS, Options
from rbmcheck.stats._findings import DETECT, Finding, draws
from rbmcheck.stats._result import Report
from rbmcheck.stats._tests._test import Offer, Test

_SPARE = 2.0**-20  # of the rate, kept for a second run so that the first loses nothing by it
_MARGIN = 1.25  # an allowance is measured, so the second run's may be a little larger
_MOST_GROWTH = 64
_FIRST_LOOK = 16
# Of the rate. The draws that a test needs grow with log(1 / rate), so this costs it 2% at 1e-6.
_LAST_LOOK = 0.75

Shares = dict[Test, float]


def share_out(views: list[View], options: Options) -> list[Shares]:
    """For each view its tests, each with its chance of a false alarm. They sum to the rate."""
    weights = []
    for view in views:
        tests, totals = view.tests(options), Counter[str]()
        for test in tests:
            totals[test.family] += test.weight  # type: ignore[assignment]
        scales = {k: view.reference.shares[k] / total if k else 1.0 for k, total in totals.items()}
        weights.append({test: view.weight * test.weight * scales[test.family] for test in tests})
    unit = options.false_alarm / (math.fsum(w for each in weights for w in each.values()) or 1.0)
    return [{test: unit * weight for test, weight in each.items()} for each in weights]


def plan_looks(
    size: Callable[[Options], int], options: Options
) -> tuple[list[tuple[int, Options]], Options]:
    """The size and the options of each early look, and the options that are left for the last."""
    rate = options.false_alarm
    last = replace(options, false_alarm=rate * _LAST_LOOK)
    most = 3 * size(last) // 4  # a later look would save little
    sizes = [_FIRST_LOOK << k for k in range((most // _FIRST_LOOK).bit_length())]
    share = (1 - _LAST_LOOK) / max(len(sizes), 1)
    early = replace(options, false_alarm=rate * share, early=True)
    return [(each, early) for each in sizes], last if sizes else options


def detectable(view: View, shares: Shares, size: int, options: Options) -> float:
    """The error in the view's CDF that is sure to fail, in `size` values that are exact."""
    m, unseen = view.reference.resolution(size)
    slack, miss = options.cdf_tolerance, options.false_alarm
    sure = (test.detects(size, m, slack, share, miss) for test, share in shares.items())
    return min(1.0, min(sure, default=1.0) + unseen)


@dataclass(frozen=True)
class Goal:
    """An error in the CDF that must not be missed in any of the `views`."""

    detect: float
    views: list[View]

    def size(self, options: Options) -> int:
        """That of the first run."""
        first = replace(options, false_alarm=options.false_alarm * (1 - _SPARE))
        if (size := self._needed(first, 0.0)) is None:
            raise ValueError(
                f"detect must be at least {self._promise(first)(MOST_DRAWS):.2g}, which is all "
                f"that these tests, the law's error and {MOST_DRAWS:.0e} draws allow, "
                f"but is {self.detect}"
            )
        return size

    def pursue(
        self, run: Callable[[Options, int, bool], Report], options: Options, size: int
    ) -> tuple[int, Report]:
        """Start with `size`. `run(options, size, again)` must use fresh draws if `again`."""
        rate = options.false_alarm
        first, second = (replace(options, false_alarm=rate * s) for s in (1 - _SPARE, _SPARE))
        report = run(first, size, False)
        if report.detectable > self.detect and report.passed:
            hidden = report.detectable - self._promise(first)(size)
            longer = self._needed(second, _MARGIN * hidden + (_MARGIN - 1) * self.detect / 16)
            if longer is not None and longer <= _MOST_GROWTH * size:
                return longer, self.judge(run(second, longer, True), second, longer)
        return size, self.judge(report, first, size)

    def judge(self, report: Report, options: Options, size: int) -> Report:
        """Add the test of whether a run of `size` draws met the goal."""
        detail, exact = "", self._promise(options)(size)
        if report.detectable > self.detect:
            missed = f"a CDF off by {self.detect:g} could be missed"
            if (needed := self._needed(options, 0.0)) is None:
                detail = f"{missed} at any size, given these tests and the law's error"
            elif exact > self.detect:
                detail = f"too few draws: {missed} in {draws(size)}. It needs {needed:,} or more"
            else:
                hidden = report.detectable - exact
                detail = f"draws too inexact: {missed}, as rounding or tolerance hides {hidden:.2g}"
        log_p = -math.inf if detail else 0.0
        found = Finding(
            DETECT, report.detectable, self.detect, log_p, 0.0, detail, echo=not report.passed
        )
        return replace(report, findings=[*report.findings, found])

    def _promise(self, options: Options) -> Callable[[int], float]:
        """What a run of some size can detect, if its draws prove to be exact."""
        pairs = zip(self.views, share_out(self.views, options), strict=True)
        counted = [pair for pair in pairs if Offer.COUNTS in pair[0].reference.offers]
        if not counted:
            raise ValueError(
                "detect is an error in a CDF, so it needs a law or a sample, but there are only "
                "Moments, one-sided claims or pairs"
            )
        return lambda n: max(detectable(v, s, n * v.per_draw, options) for v, s in counted)

    def _needed(self, options: Options, hidden: float) -> int | None:
        """None if no size that is allowed is enough."""
        promise, low, high = self._promise(options), 0, MOST_DRAWS
        if promise(high) + hidden > self.detect:
            return None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if promise(middle) + hidden <= self.detect else (middle, high)
        return high
