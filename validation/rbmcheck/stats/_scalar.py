"""The battery for one column of draws against one law."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._counts import dkw_band, tails, windows
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._ends import Ends, excluded, extremes, infinite_draws, ordinary_ends, tally_ends
from rbmcheck.stats._findings import BROKEN_LAW, KS, NAN, SHARES, Budget, Finding, draws, forbid
from rbmcheck.stats._fit import LawCounts, kolmogorov_smirnov, ripple
from rbmcheck.stats._grid import Envelope, bins_for, count_below, grid_of
from rbmcheck.stats._parameters import Parameters, parameters, tally_parameters
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._ranking import Ranking, ascending, rank
from rbmcheck.stats._repeats import Repeats, repeats, tally_repeats
from rbmcheck.stats._residues import Residues, residues, tally_residues, whole_numbers
from rbmcheck.stats._result import Report
from rbmcheck.stats._rounding import DOUBLE, Precision
from rbmcheck.stats._smooth import Features, smooth
from rbmcheck.stats._sources import Draws
from rbmcheck.stats._transform import ROUNDOFF, Bracket, BrokenLaw, Guarded, bracket, plain_bracket
from rbmcheck.stats._types import Tally
from rbmcheck.stats._units import Measure, Summary, against_law, summarise

_LATTICE = 2.0**-40
_FALL = 1e-6  # a CDF made by quadrature wobbles, but by less than this


@dataclass(frozen=True)
class Column:
    """Records of draws, and how far they may be from the truth."""

    x: Array
    precision: Precision = DOUBLE
    tolerance: Array | float = 0.0
    blur: Array | float = 0.0  # rounding error beyond that of the record itself
    error: Array | float = 0.0  # error in the CDF beyond what the law declares
    record: Draws | None = None  # `x` in the type that it came in, which may hold more digits
    only_rounded: bool = False  # the tolerance is all from rounding, which treats all draws alike

    @property
    def play(self) -> float:
        """How far a draw may have moved in a way that depends on its place in the run."""
        return 0.0 if self.only_rounded else float(np.fmax.reduce(np.ravel(self.tolerance)))


@dataclass(frozen=True)
class Scalar(Tally):
    nans: int = 0
    faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    inexact: int = 0  # draws whose bracket on U is wide
    hidden: tuple[float, ...] = ()  # for each chunk, the error in a CDF that rounding can hide
    outside: tuple[float, ...] = ()  # some draws that the law surely excludes
    envelope: Envelope | None = None
    ends: Ends | None = None
    repeats: Repeats | None = None
    dependence: Dependence | None = None
    residues: Residues | None = None
    parameters: Parameters | None = None
    summaries: tuple[Summary, ...] = ()


def tally_shared(law: Law, column: Column, size: int, budget: Budget, rng: Generator) -> Scalar:
    """Summarise a chunk of a run of `size` draws that all have one law."""
    missing = np.isnan(column.x)
    nans = int(np.count_nonzero(missing))
    if nans == missing.size:
        return Scalar(nans)
    x, precision = column.x[~missing] if nans else column.x, _precision(law, column)
    ranking = rank(x, rng)
    values, copies = ranking.distinct, ranking.copies
    tolerance, blur = (
        _by_value(each, missing, ranking) for each in (column.tolerance, column.blur)
    )
    blur = blur + _lattice_blur(law, values)
    tied = np.empty(0, int) if copies is None else np.flatnonzero(copies > 1)
    try:
        found = None
        if law.continuous and precision is DOUBLE and not (np.any(tolerance) or np.any(blur)):
            found = plain_bracket(law, values, values[tied])
        stray = budget.cdf_tolerance > 0
        found = found or bracket(
            Guarded(law, values, stray=stray), values, precision, tolerance, blur
        )
        if not np.ndim(tolerance):
            _require_rising(found, values, law.error)
    except BrokenLaw as fault:
        return Scalar(nans, (str(fault),))
    error = law.error + ROUNDOFF + precision.noise
    outer, play = values[[0, -1]], np.max(tolerance) + np.max(blur)
    suspects = values[law.excludes(values, values)]
    tally = Scalar(
        nans,
        notes=(precision.note,) if precision.note and found.rounded else (),
        hidden=(float(np.max(found.hidden)) + precision.noise,),
        summaries=(summarise(x, ranking.order),),
        residues=_residues(law, column, precision, found, budget, shared=True),
        outside=excluded(law, suspects, precision.reach(suspects) + play) if suspects.size else (),
        ends=tally_ends(law, outer, precision.reach(outer) + play, law.error, precision),
    )
    tally += _count(*found.realise(copies, rng), error, size)
    if "dependence" not in budget:
        return tally
    # A small error in a CDF says nothing of the mass in a cell, unless the cell is a point.
    mass = found.mass()[tied] if tied.size else np.empty(0)
    mass += 0.0 if precision is DOUBLE else 2 * law.error
    counts = tied if copies is None else copies[tied]
    return replace(
        tally,
        repeats=tally_repeats(
            values[tied],
            counts,
            mass,
            x.size,
            precision.resolution,
            law.error,
            budget.cdf_tolerance,
        ),
        dependence=tally_dependence(x, ranking, size, rng, column.play),
    )


def tally_each(
    law: Law, column: Column, size: int, budget: Budget, rng: Generator
) -> tuple[Scalar, Array, Array]:
    """Summarise draws that have a law each. Also return the bounds on each draw's true uniform."""
    missing = np.isnan(column.x)
    nans, precision = int(np.count_nonzero(missing)), _precision(law, column)
    nothing = np.zeros(missing.size), np.ones(missing.size)
    if nans:
        return Scalar(nans), *nothing
    blur = column.blur + _lattice_blur(law, column.x)
    try:
        found = bracket(law, column.x, precision, column.tolerance, blur)
    except BrokenLaw as fault:
        return Scalar(faults=(str(fault),)), *nothing
    error, reach = law.error + column.error, precision.reach(column.x) + column.tolerance + blur
    low, high = found.realise(None, rng)
    margin = error + precision.noise + ROUNDOFF
    low, high = low - margin, high + margin
    counted = _count(low, high, 0.0, size)
    if slack := budget.cdf_tolerance:
        low, high = low - slack, high + slack
    tally = Scalar(
        notes=(precision.note,) if precision.note and found.rounded else (),
        hidden=(float(np.mean(found.hidden)),),
        # Doubt about the parameters is doubt about the support.
        outside=() if np.ndim(column.error) else excluded(law, column.x, reach),
        ends=ordinary_ends(column.x, found, error + precision.noise)
        or tally_ends(law, column.x, reach, error, precision),
        residues=_residues(law, column, precision, found, budget, shared=False),
        parameters=tally_parameters(law, column.x, low, high) if "dependence" in budget else None,
    )
    return tally + counted, low, high


def order_of_uniforms(
    low: Array, high: Array, size: int, budget: Budget, rng: Generator
) -> Dependence | None:
    """Draws with a law each are alike only as uniforms, between the bounds from `tally_each`.

    They serve for the tests of order if their brackets are small against the noise.
    """
    slack = budget.cdf_tolerance
    if "dependence" not in budget or (np.mean(high - low) - 2 * slack) * math.sqrt(size) > 0.05:
        return None
    u = (low + high) / 2
    return replace(tally_dependence(u, rank(u, rng), size, rng, slack), transformed=1)


def _precision(law: Law, column: Column) -> Precision:
    """Draws from a law on the integers are short floats only if their type says so."""
    exact = column.precision.of_integers
    if exact is None or law.continuous:
        return column.precision
    k = np.where(np.abs(column.x) < 2.0**50, column.x, 0.0)
    return exact if np.all(law.excludes(k + 0.25, k + 0.75)) else column.precision


def _residues(
    law: Law, column: Column, precision: Precision, found: Bracket, budget: Budget, *, shared: bool
) -> Residues | None:
    """The law alone decides whether this test has a share, so that the shares add up."""
    if law.continuous or "local" not in budget:
        return None
    k = whole_numbers(column.x if column.record is None else column.record, precision)
    if k is None or np.any(column.tolerance) or np.max(found.hidden) > ROUNDOFF:
        return Residues(unfit=1)
    error = law.error + column.error + precision.noise + ROUNDOFF
    tally = partial(tally_residues, law, error=error, slack=budget.cdf_tolerance)
    if shared:
        return tally(*np.unique(k, return_counts=True)) if k.size else Residues()
    return tally(k, 1) if k.size == column.x.size else Residues(unfit=1)


def _lattice_blur(law: Law, x: Array) -> float:
    """A CDF that shifts whole numbers would round away the small step that finds an atom at 0."""
    return 0.0 if law.continuous or np.any(x != np.rint(x)) else _LATTICE


def _by_value(radius: Array | float, missing: NDArray[np.bool_], ranking: Ranking) -> Array | float:
    """The largest radius among the draws of each distinct value."""
    if not isinstance(radius, np.ndarray):
        return radius
    ranked: Array = radius[~missing][ranking.order]
    if ranking.copies is None:
        return ranked
    return np.maximum.reduceat(ranked, np.cumsum(ranking.copies) - ranking.copies)


def _require_rising(found: Bracket, values: Array, error: float) -> None:
    u = found.low
    if np.all(u[1:] >= u[:-1]):
        return
    falls = np.maximum.accumulate(u) - (u + found.mass()) > _FALL + 2 * error
    if falls.any():
        raise BrokenLaw(f"its CDF falls before {values[falls][0]:.6g}. Is it a density?")


def _count(low: Array, high: Array, error: float, size: int) -> Scalar:
    levels = grid_of(bins_for(size)).levels
    inexact = 0 if high is low else int(np.count_nonzero(high - low > 10 * ROUNDOFF))
    ranked = ascending(low)
    upper = ranked if high is low else ascending(high)
    return Scalar(
        inexact=inexact, envelope=count_below(ranked, upper, levels - error, levels + error)
    )


def report_scalar(tally: Scalar, law: Law | None, size: int, budget: Budget, miss: float) -> Report:
    """Run the tests. `miss` is the chance with which a detectable fault may be missed."""
    findings = [not_a_number(tally.nans, size)]
    if tally.faults:
        findings.append(
            forbid(BROKEN_LAW, 1, f"the law is at fault, not the sampler: {tally.faults[0]}")
        )
    if tally.faults or tally.envelope is None or tally.ends is None:
        return Report(findings)
    grid = grid_of(bins_for(size))
    counts = LawCounts(grid, tally.envelope.size, tally.envelope, law, budget.cdf_tolerance)
    if not counts.slack:
        findings.append(infinite_draws(tally.ends))
    if "ks" in budget:
        findings.append(kolmogorov_smirnov(counts, budget["ks"]))
    findings += _beyond_ks(tally, tally.ends, counts, budget)
    band = dkw_band(counts.size, budget.total * SHARES["ks"]) + counts.slack
    band = next((each.threshold for each in findings if each.kind == KS), band)
    return Report(
        findings,
        detectable(counts.size, budget, miss, _allowance(tally, tally.envelope, law)),
        [f"Draws are {note}, which is allowed for." for note in dict.fromkeys(tally.notes)],
        [Curve.against_law(grid, tally.envelope, band)],
    )


def _beyond_ks(tally: Scalar, ends: Ends, counts: LawCounts, budget: Budget) -> list[Finding]:
    def measures(order: int) -> Iterable[Measure]:
        if counts.law is None or not tally.summaries:
            return ()
        return against_law(tally.summaries, counts.law, order)

    findings, features, size = [], Features([]), counts.size
    if "smooth" in budget:
        features = smooth(counts, budget["smooth"], measures)
    if "tails" in budget:
        extreme = extremes(ends, tally.outside, size, 0.3 * budget["tails"], counts.slack)
        findings += features.explain_tails([*tails(counts, 0.7 * budget["tails"]), extreme])
    findings += features.findings
    if "local" in budget:
        share = 0.0 if tally.residues is None else 0.1
        local = [
            windows(counts, (0.75 - share) * budget["local"]),
            ripple(counts, 0.25 * budget["local"]),
        ]
        if tally.residues is not None:
            local.append(residues(tally.residues, size, share * budget["local"]))
        findings += features.explain_local(local)
    if tally.dependence is not None:
        findings += dependence(tally.dependence, 0.8 * budget["dependence"])
    # Draws with one law are tested for repeats, and draws with a law each against their parameters.
    if tally.repeats is not None:
        findings += features.explain_local(repeats(tally.repeats, size, 0.2 * budget["dependence"]))
    elif tally.parameters is not None:
        findings.append(parameters(tally.parameters, size, 0.2 * budget["dependence"]))
    return findings


def _allowance(tally: Scalar, envelope: Envelope, law: Law | None) -> float:
    """What the tests forgive: the law's error, a rounding cell, and the gap of inexact draws."""
    widest = min(tally.inexact, int(np.max(envelope.possibly - envelope.surely)))
    return (0.0 if law is None else 2 * law.error) + max(tally.hidden) + widest / envelope.size


def detectable(size: int, budget: Budget, miss: float, allowance: float) -> float:
    """KS's band, plus the noise where the CDFs differ most, plus what cannot be seen."""
    if "ks" not in budget:
        return 1.0
    noise = math.sqrt(math.log(1 / miss) / (2 * size))
    unseen = 1 / bins_for(size) + ROUNDOFF + allowance + budget.cdf_tolerance
    return min(1.0, dkw_band(size, budget["ks"]) + noise + unseen)


def not_a_number(count: int, size: int) -> Finding:
    return forbid(NAN, count, f"NaN in {count:,} of {draws(size)}")
