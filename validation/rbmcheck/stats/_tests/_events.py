"""Events in cells of time, against what their compensator expects there.

If N events fall where A are expected, r^N exp(-(r - 1) A) has mean at most 1 for each factor r,
however both depend on the past. So has its average over some factors, and Markov's inequality
makes a p-value of that.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import poisson_tail
from rbmcheck.stats._findings import Finding, amount, forbid, judge, round_up
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test
from rbmcheck.stats._types import FIRST, Tally

#: The rows of a table of cells: the events, and those that were expected, each with its range.
FEWEST, SEEN, MOST, LEAST_DUE, DUE, MOST_DUE = range(6)

_LOG_FACTORS = 2.0 ** np.arange(-17, 3, 0.5)
_OF_REPEATS = 0.2  # of the budget
_CHANGES = np.geomspace(1e-6, 0.5, 400)  # of the rate. The last is a gross error


@dataclass(frozen=True)
class Counted(Tally):
    cells: dict[str, Array]  # by the way that time is cut, simplest first
    repeats: int
    repeats_due: float  # at most
    example: str | None = field(metadata=FIRST)


class EventCounts(Test):
    name, needs = "events", Offer.EVENTS

    def tally(self, seen: Seen) -> Counted:
        counted: Counted = seen.counted
        return counted

    def judge(self, tally: Counted, evidence: Evidence, budget: float) -> list[Finding]:
        names, share = evidence.reference.names, _share(tally, budget)
        found = {
            way: [_worst(way, cells, names[way], share, many=many) for many in (True, False)]
            for way, cells in tally.cells.items()
        }
        # One fault shows in most ways. The simplest that shows it about as clearly is named.
        least = {
            way: min((f.log_p for f in pair if not f.passed), default=0.0)
            for way, pair in found.items()
        }
        lead = next(way for way in found if least[way] <= min(least.values()) / 2)
        findings = [replace(f, echo=way != lead) for way, pair in found.items() for f in pair]
        return [_impossible(tally), _repeats(tally, _OF_REPEATS * budget), *findings]

    def blind(self, tally: Counted, evidence: Evidence, budget: float) -> str:
        cells = tally.cells["gaps"]
        whole = cells[:, cells[DUE].argmax()]
        if not math.isfinite(_least_change(tally, budget)):
            return "too few events to be sure of seeing even a gross error"
        if whole[MOST_DUE] - whole[LEAST_DUE] > whole[DUE]:
            return "rounding or tolerance could hide even a gross error in the gaps between events"
        return ""

    def notes(self, tally: Counted, evidence: Evidence, budget: float) -> list[str]:
        seen, due = tally.cells["count"][[SEEN, DUE], 0]
        note = f"Each draw is a run. They hold {_events(seen)}, and {amount(due)} were expected."
        if math.isfinite(change := _least_change(tally, budget)):
            note += f" A count {round_up(100 * change)}% from that would fail."
        return [note]


def _share(tally: Counted, budget: float) -> float:
    return (1 - _OF_REPEATS) * budget / (2 * len(tally.cells))


def _events(count: float) -> str:
    return "1 event" if count == 1 else f"{count:,.0f} events"


def _log_p(count: Array, due: Array, *, many: bool) -> Array:
    logs = _LOG_FACTORS if many else -_LOG_FACTORS
    gains = np.outer(count, logs) - np.outer(due, np.expm1(logs))
    return np.asarray(np.minimum(math.log(logs.size) - np.logaddexp.reduce(gains, axis=1), 0.0))


def _worst(way: str, cells: Array, names: list[str], budget: float, *, many: bool) -> Finding:
    count, due = cells[[FEWEST, MOST_DUE] if many else [MOST, LEAST_DUE]]
    log_p, word = _log_p(count, due, many=many), "many" if many else "few"
    k = int(log_p.argmin())
    detail = (
        f"too {word} events {names[k]}: {cells[SEEN, k]:,.0f}, {amount(cells[DUE, k])} expected"
    )
    return judge(f"{way}, too {word}", log_p[k], log_p.size, budget, lambda: detail)


def _impossible(tally: Counted) -> Finding:
    """A compensator that seems flat may only have lost a small rise to rounding. A rate has not."""
    cells = tally.cells.get("rates", np.zeros((6, 1)))
    detail = f"outside the support: {_events(cells[SEEN, 0])} while the rate is 0"
    return forbid("support", int(cells[FEWEST, 0]), detail)


def _repeats(tally: Counted, budget: float) -> Finding:
    """The k-th comes before so few are expected no oftener than in a Poisson process. Any k may."""
    count, due = tally.repeats, tally.repeats_due + 1e-300
    log_p = poisson_tail(count, due) + math.log(count * (count + 1)) if count else 0.0
    detail = (
        f"times repeat: {_events(count)} at the time of the one before, first at {tally.example}, "
        f"where rounding explains at most {amount(due)}"
    )
    return replace(judge("repeated times", log_p, 1, budget, lambda: detail), gross=True)


def _least_change(tally: Counted, budget: float) -> float:
    """The share by which the count of all events must be off, either way, to fail."""
    least, due, most = tally.cells["count"][LEAST_DUE:, 0]
    many = _log_p(due * (1 + _CHANGES), np.full(_CHANGES.size, most), many=True)
    few = _log_p(due * (1 - _CHANGES), np.full(_CHANGES.size, least), many=False)
    failing = _CHANGES[np.maximum(many, few) < math.log(_share(tally, budget))]
    return float(failing.min(initial=math.inf))
