"""Findings into sentences. One fault trips many tests, so a message names only its likely cause."""

import math
from collections.abc import Iterator
from dataclasses import replace

from rbmcheck.stats._control import Control, Judged
from rbmcheck.stats._counts._words import Words
from rbmcheck.stats._findings import (
    BLOCKS,
    BROKEN_LAW,
    SERIAL,
    SORTED,
    Finding,
    probability,
    round_up,
    spell,
)

_MOST_LISTED, _MOST_MARGINS = 4, 3
# A feature says more than a count does, and the gap in a CDF less, which may outweigh a p-value.
_LEAD = {"feature": 1.25, "ks": 0.75}
_LAWS_FAULT = "the law is at fault, not the sampler: "
_RECIPE = (
    "The draws depend on each other, so the other tests may fail even if each draw has the right "
    "law. If they are meant to depend, as a queue's successive waits or a Markov chain's states "
    "do, give series=True or --series for one long run, or take one draw from each of many "
    "independent runs: see docs/dependent.md."
)
APPROXIMATE = (
    "The draws are taken as one steady run. The false-alarm rate is approximate: it assumes that "
    "the run has no memory longer than it shows."
)


def rank_within(findings: list[Finding], words: Words) -> list[Finding]:
    """Mark the echoes among the findings on one view's law."""
    # A finding with no budget is of an impossible draw, which nothing explains.
    failed = [each for each in findings if not each.passed and each.budget]
    if not failed:
        return findings
    if overall := words.overall():
        lead = min(failed, key=lambda each: each.log_p)
        own = [each for each in failed if each.kind != "missing"]
        return [
            replace(each, detail=overall, echo=each is not lead, gross=False)
            if each in own
            else each
            for each in findings
        ]
    gross = any(each.gross for each in failed)
    features = sum(each.log_p for each in failed if each.role == "feature")
    broad = min((each.log_p for each in failed if each.role != "atom"), default=0.0)

    def echoes(each: Finding) -> bool:
        """A smooth error also fills some bins and empties others, but shows less clearly there."""
        explained = {
            "tails": gross,
            "local": gross or features < each.log_p,
            "atom": broad < 2 * each.log_p,
        }
        return each.echo or explained.get(each.role, False)

    return [replace(each, echo=echoes(each)) if each in failed else each for each in findings]


def blame(views: list[Judged]) -> tuple[list[Finding], list[str]]:
    """All the findings, with the echoes of one view in another marked; and any advice."""
    # A column that is wrong takes with it all that is derived from it.
    wrong = any(not f.passed for v in views if v.column is not None for f in v.findings)
    findings = [
        replace(each, echo=True) if wrong and view.column is None and not each.passed else each
        for view in views
        for each in view.findings
    ]
    if any(each.kind == SORTED and not each.passed for each in findings):
        order = (SERIAL, BLOCKS, "drift")
        return [replace(f, echo=True) if f.kind in order else f for f in findings], []
    # Draws that depend on each other fail tests of a law that each of them follows.
    if not (least := min((each.explains for each in findings), default=0.0)):
        return findings, []
    return [
        replace(each, echo=True)
        if each.log_p > least and each.kind not in (SERIAL, BLOCKS)
        else each
        for each in findings
    ], [_RECIPE]


def hints(views: list[Judged], passed: bool) -> Iterator[str]:
    for view in () if passed else views:
        summaries = view.evidence.summary, view.evidence.their_summary
        dust = max((each.dust for each in summaries if each), default=0.0)
        if dust and not all(each.passed for each in view.findings):
            yield (
                "Some draws that repeat differ only in their last bits, as when a sum cancels. "
                f"If those are one value, give tolerance=1e{math.ceil(math.log10(dust)) + 1}."
            )


def causes(findings: list[Finding]) -> list[Finding]:
    """The failures to name: the likeliest cause in each view, and then the others."""

    def likelihood(each: Finding) -> tuple[bool, bool, float]:
        return each.budget > 0, not each.gross, _LEAD.get(each.role, 1.0) * each.log_p

    failed = sorted((each for each in findings if not each.passed), key=likelihood)
    named = [each for each in failed if not each.echo] or failed
    leads = {each.view: id(each) for each in reversed(named)}
    return sorted(named, key=lambda each: leads[each.view] != id(each))


def line(finding: Finding) -> str:
    p = f" (p = {probability(finding.log_p)})" if finding.budget else ""
    blamed = finding.kind == BROKEN_LAW and _LAWS_FAULT not in finding.detail  # as old pickles have
    return _LAWS_FAULT * blamed + finding.detail + p


def failure(findings: list[Finding]) -> list[str]:
    lines = [line(each) for each in causes(findings)[:_MOST_LISTED]]
    if more := sum(not each.passed for each in findings) - len(lines):
        lines.append(f"and {more} more: see the table")
    return [f"Failed: {lines[0]}", *(f"  {each}" for each in lines[1:])]


def assurance(control: Control | None, detectable: float) -> Iterator[str]:
    """What a pass rules out."""
    for name in control.names[:_MOST_MARGINS] if control else ():
        assert control is not None
        yield from _margins(*control.margins(name))
    if detectable < 1:
        yield f"A CDF off by {round_up(detectable)} would have failed."


def _margins(title: str, lower: float, higher: float, mean: float, positive: bool) -> Iterator[str]:
    """They start from the draws' own mean, which may be near one of them already."""
    changes = {way: by for way, by in (("higher", higher), ("lower", lower)) if 0 < by < math.inf}
    if changes and math.isfinite(mean):
        digits = 2 + round(math.log10(max(abs(mean) / min(changes.values()), 10)))
        sizes = (
            f"{round_up(100 * by / mean)}% {way}"
            if positive and by < mean
            else f"{round_up(by)} {way}"
            for way, by in changes.items()
        )
        subject = f"The mean of {title}" if title else "The mean"
        short = spell(float(f"{mean:.{digits}g}"))
        yield f"{subject} is {short}: {' or '.join(sizes)} would have failed."
