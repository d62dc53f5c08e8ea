"""The one pipeline. Chunks are tallied, the tallies merge, and the tests judge what is merged.

So memory does not grow with the draws, and chunks can go to a cluster.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rbmcheck.stats._against._claim import Claim, Tallied, View
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._rows import Header
from rbmcheck.stats._control import Control, Judged
from rbmcheck.stats._counts._batches import TOO_SHORT
from rbmcheck.stats._counts._counts import dkw_band
from rbmcheck.stats._explain import APPROXIMATE, blame, hints, rank_within
from rbmcheck.stats._findings import KS, Finding, draws
from rbmcheck.stats._plan import Goal, Shares, detectable, plan_looks, share_out
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._replicate import RUNS, Meter, running
from rbmcheck.stats._result import Report, Result
from rbmcheck.stats._sources import Source
from rbmcheck.stats._tests._series import KINDS
from rbmcheck.stats._tests._test import HIDDEN, Evidence, Offer, Test

_AGAIN = 8  # the first stream of a second run, clear of the first run's and their pilots'
_OF_MISSING = Offer.NO_NAN | Offer.NAN_RATE
_IN_SERIES = Offer.LAW | Offer.SAMPLE | Offer.CONSTANT | Offer.UNIFORMS
_UNPAIRED = "In a series each conditional law is tested on average over the earlier columns."


def run_check(claim: Claim, given: dict[str, Any], options: Options, client: Any) -> Result:
    """Judge the first of the `given` sources. A claim may take the second as its reference."""
    with running(given, client, claim.read) as (at_work, meter):
        return _check(claim, at_work, options, client, meter)


def _check(
    claim: Claim, given: dict[str, Any], options: Options, client: Any, meter: Meter
) -> Result:
    options, seed = claim.options(options), options.seed
    sources = [Source.of(name, x, seed, k, claim.read) for k, (name, x) in enumerate(given.items())]
    lengths = [each.size for each in sources if not each.endless]
    if len(lengths) == len(sources):  # beside a function, `size` says nothing of an array
        for each in sources:
            each.require_size(options.size)
    if options.series:  # which is one run, and so one call
        sources = [
            s.sized(options.size or claim.default_size).drawn_at_once(client) for s in sources
        ]

    def sized(size: int, again: bool = False) -> list[Source]:
        return [replace(s.sized(size), stream=s.stream + _AGAIN * again) for s in sources]

    def run(options: Options, size: int, again: bool = False) -> Report:
        meter.expect(size * again)
        return report(*claim.prepare(sized(size, again), options, client), options, client)

    goal = Goal(options.detect, claim.outline(sized(2), options)) if options.detect else None
    pursued = goal if not lengths and claim.own_size is None else None
    slow, rate = any(each.slow for each in sources), options.false_alarm

    def planned(options: Options) -> int:
        if pursued:
            return pursued.size(options)
        if goal and lengths:  # an array limits what can be seen, so a function is to match it
            return min(lengths)
        return options.size or claim.own_size or (RUNS if slow else claim.default_size)

    def result(size: int, found: Report) -> Result:
        return Result(min(each.size for each in sized(size)), seed, rate, found)

    wanted = slow if options.stop_early is None else options.stop_early
    can_stop = len(lengths) < len(sources) and claim.own_size is None
    looks, options = plan_looks(planned, options) if wanted and can_stop else ([], options)
    meter.expect(size := planned(options))
    for few, early in looks:
        if not (found := run(early, few)).passed:
            note = f"Stopped early, after {few:,} of {draws(size)}."
            return result(few, replace(found, notes=[*found.notes, note]))
    if pursued:
        return result(*pursued.pursue(run, options, size))
    found = run(options, size)
    return result(size, goal.judge(found, options, sized(size)[0].size) if goal else found)


def report(claim: Claim, source: Source, options: Options, client: Any) -> Report:
    if options.series and not all(view.reference.offers & _IN_SERIES for view in claim.views):
        raise ValueError(
            "a series needs the law of one draw, another run or a baseline, and not Moments, "
            "a one-sided claim, pairs, or the law of whole paths or runs"
        )
    tallies, shares = claim.tally(source, options, client), share_out(claim.views, options)
    views = [
        judge_view(view, shares[k], tallies.views[k], source.size, tallies.header, options)
        for k, view in enumerate(claim.views)
        if k in tallies.views
    ]
    if any(TOO_SHORT in each.blind for each in views):  # the others may share that memory, faintly
        views = list(map(_untested, views))
    findings, notes = blame(views)
    passed = all(each.passed for each in findings)
    notes += [note for each in views for note in each.notes]
    notes += [*tallies.notes, *claim.notes(tallies, source.size, passed), *hints(views, passed)]
    if slack := options.cdf_tolerance:
        notes.append(f"An error of up to {slack:g} in the CDF is allowed for (cdf_tolerance).")
    curves = [each.curve for each in views if each.curve]
    sure = max((each.detectable for each in views if each.curve), default=1.0)
    return Report(findings, sure, list(dict.fromkeys(notes)), curves, Control(views))


def _untested(view: Judged) -> Judged:
    """With only what holds of a run of any length."""
    findings = [each for each in view.findings if each.kind not in KINDS]
    return replace(view, findings=findings, shares={}, controlled=False)


def judge_view(
    view: View, shares: Shares, tallied: Tallied, size: int, header: Header, options: Options
) -> Judged:
    reference, title, slack = view.reference, view.title(header), options.cdf_tolerance
    common: dict[str, Any] = {"reference": reference, "header": header, "slack": slack}
    evidence, notes, sure = Evidence(tallied.size), list(tallied.notes), 1.0
    if whole := reference.judgeable(tallied):
        evidence = reference.evidence(tallied, size * view.per_draw, slack)
    else:
        shares = {test: share for test, share in shares.items() if test.needs in _OF_MISSING}
    evidence = replace(evidence, missing=tallied.missing, series=options.series, **common)
    sides = [("", tallied, evidence)]
    if rival := reference.rival:
        sides = [
            ("a", *sides[0][1:]),
            ("b", rival, Evidence(rival.size, missing=rival.missing, **common)),
        ]
    findings = [tallied.fault.within(title)] if tallied.fault and not tallied.fault.passed else []
    against: list[Finding] = []
    blind = ["every value is missing"] * (not whole)
    for test, share in shares.items():
        tally = tallied.tests.get(test.name)
        blind.append(test.blind(tally, evidence, share))
        notes += test.notes(tally, evidence, share)
        if not test.alone:
            against += _findings(test, tally, evidence, share)
            continue
        for side, own, seen in sides:
            found = _findings(test, own.tests.get(test.name), seen, share / len(sides))
            findings += [each.within(", ".join(filter(None, (side, title)))) for each in found]
    findings += [each.within(title) for each in rank_within(against, evidence.words)]
    curve = evidence.curve
    if counts := evidence.counts:
        sure = min(1.0, detectable(view, shares, tallied.size, options) + evidence.hidden)
        bands = (each.threshold for each in against if each.kind == KS)
        band = next(bands, dkw_band(counts.size, options.false_alarm) + slack)
        curve = Curve.of(
            counts.grid.sketch, counts.due, counts.ours, band, reference.voice.reference, title
        )
        courses = (test.course(tallied.tests.get(test.name), evidence) for test in shares)
        curve = replace(curve, course=next(filter(None, courses), None))
        curve = replace(curve, band=0.0) if options.series else curve
    notes += reference.notes(evidence, sure) if whole else ()
    if options.series:
        notes += [APPROXIMATE, *[_UNPAIRED] * (Offer.UNIFORMS in reference.offers)]
    if evidence.summary and evidence.summary.swamped_by(options.tolerance, evidence.blur):
        blind.append(HIDDEN)
    findings.sort(key=lambda each: each.budget > 0)
    return Judged(
        title,
        view.column,
        evidence,
        shares,
        tallied.tests,
        findings,
        notes,
        sure,
        curve,
        blind=next(filter(None, blind), ""),
        controlled=view.controlled,
    )


def _findings(test: Test, tally: Any, evidence: Evidence, share: float) -> Iterator[Finding]:
    for each in test.judge(tally, evidence, share):
        yield each if each.passed else replace(each, role=each.role or test.role or test.family)
