"""Missing values: a fault, or under `allow_nan` an outcome."""

from rbmcheck.stats._counts._counts import pair_tails
from rbmcheck.stats._findings import NAN, Finding, amount, draws, forbid, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Test


class NotANumber(Test):
    name, needs, weight, alone = NAN, Offer.NO_NAN, 0.0, True
    in_series = True

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        count, total = evidence.missing, evidence.size + evidence.missing
        return [forbid(NAN, count, f"NaN in {count:,} of {draws(total)}")]


class MissingRate(Test):
    """Fisher's test. The other tests take the values that are there, given how many those are."""

    name, needs, weight, role = "missing", Offer.NAN_RATE, 0.2, "feature"

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        other, voice = evidence.reference.theirs, evidence.reference.voice
        ours, theirs = evidence.missing, other.missing
        n, m = ours + evidence.size, theirs + other.size
        many = ours * m > theirs * n
        log_p = pair_tails([ours] * 2, [theirs] * 2, n, m, evidence.slack).min()
        detail = (
            f"too {'many' if many else 'few'} missing values: {draws(ours)}{voice.of} of {n:,}, "
            f"{amount(theirs * n / m)} expected{voice.source}"
        )
        return [judge(self.name, float(log_p), 2, budget, lambda: detail)]
