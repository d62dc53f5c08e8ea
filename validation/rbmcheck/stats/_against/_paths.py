"""The claim of a path law. Each step's CDF makes it a uniform, and all of them are one sample.

Rounding and `tolerance` widen both ends of a step. A diffusion that starts higher ends higher, so
that brackets each uniform exactly. A step counts as unknown, and raises `detectable`, if its start
cannot be solved for; under `cdf_tolerance`, also if it starts outside the support or after a wild
leap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rbmcheck.laws import Uniform
from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.stats._against._claim import Claim, Reference, Tallies, View
from rbmcheck.stats._against._laws import LawForEach
from rbmcheck.stats._columns._column import Column
from rbmcheck.stats._columns._rounding import Precision, detect
from rbmcheck.stats._columns._rows import Rows
from rbmcheck.stats._findings import NAN, forbid
from rbmcheck.stats._tests._steps import LongestStep
from rbmcheck.stats._tests._test import Look, Offer, Seen
from rbmcheck.stats._types import FIRST, BadDraws, Tally

_BLOCK = 2**20  # steps at a time, which bounds the memory
_MOST_UNSOLVED = 0.01
_WHOLE, _POOL, _EACH, _FIRST_STEP, _END = range(5)  # the views


@dataclass(frozen=True)
class Solved(Tally):
    leap: tuple[float, str] = field(metadata={"rule": min})
    unsolved: int = 0
    cause: str | None = field(default=None, metadata=FIRST)


@dataclass(frozen=True)
class _Timed(Reference):
    edges: Array
    offers: Offer = Offer.NOTHING


class _Pool(LawForEach):
    def __init__(self, error: float) -> None:
        super().__init__(Uniform(0.0, 1.0))
        self._error = error
        self.offers &= ~Offer.NO_NAN

    def resolution(self, size: int) -> tuple[None, float]:
        return None, super().resolution(size)[1] + 2 * self._error


class Paths(Claim):
    def __init__(self, law: PathLaw) -> None:
        self.law, self.width, edges = law, law.times.size, np.union1d(0.0, law.times)
        self.default_size = -(-self.default_size // law.steps)
        self.views = [
            View(_Timed(edges, Offer.NO_NAN | Offer.LEAPS), pattern=""),
            View(_Pool(law.error), pattern="steps", per_draw=law.steps),
            View(_Timed(edges, Offer.STEPS), pattern="", weight=0.2),
            # Paths that depend on each other, as antithetic ones do, leave the pool uniform.
            View(Reference(), pattern="first step of each path", weight=0.1),
            View(Reference(), pattern="end of each path", weight=0.1),
        ]

    def align(self, rows: Rows, name: str) -> Rows:
        if rows.width != self.width:
            raise BadDraws(
                f"{name} must have one column for each of {self.width} times, but has {rows.width}"
            )
        return rows

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        steps, options = self.law.steps, looks[0].options
        for place, k in ((_FIRST_STEP, -steps), (_END, -1)):
            column = Column(rows.numbers(k).astype(float), tolerance=options.tolerance)
            yield place, self.views[place].reference.see(column, looks[place])
        record = np.array(rows.columns[-steps:]).T.ravel()
        precision = detect(record, options.rounding, early=options.early)
        count = min(len(rows), -(-len(rows) * rows.width // _BLOCK))
        for k in range(count):
            block = rows[len(rows) * k // count : len(rows) * (k + 1) // count]
            yield from self._block(np.ascontiguousarray(block.matrix()), precision, looks)

    def _block(
        self, x: Array, precision: Precision, looks: list[Look]
    ) -> Iterator[tuple[int, Seen]]:
        law, options, missing = self.law, looks[0].options, np.isnan(x).any(axis=1)
        whole = Seen(
            looks[_WHOLE], Column(x[~missing, 0]), int(missing.sum()), notes=precision.notes
        )
        radii, (least, most) = precision.reach(x) + options.tolerance, law.spans()
        with np.errstate(over="ignore"):
            outside = np.isinf(x) | (x + radii < least) | (x - radii > most)
        # A step that is only near its law may end anywhere, but a path must still start at x0.
        impossible = outside & (law.times == 0) if options.cdf_tolerance else outside
        if whole.missing:
            whole.fault = forbid(NAN, 0, "")
        elif impossible.any():
            row, k = np.argwhere(impossible)[0]
            where = f"{x[row, k]:.10g} at time {law.times[k]:.6g}"
            whole.fault = forbid("support", 1, f"outside the support: no path can be at {where}")
        else:
            end, radii, stray = x[:, -law.steps :], radii[:, -law.steps :], outside[:, -law.steps :]
            whole.counted, bounds = self._solve(
                end, np.where(stray, 0.0, radii), stray, looks[_POOL]
            )
            if bounds:
                low, high = bounds
                error = np.abs(high - low).ravel() / 2 + precision.noise
                column = Column((low + high).ravel() / 2, error=error)
                pool = self.views[_POOL].reference.see(column, looks[_POOL])
                # A drift that is too strong on both sides of 0 cancels in the pool, but not here.
                pool.marks = -np.insert(end[:, :-1], 0, law.x0, axis=1).ravel()
                yield _POOL, pool
                assert pool.bounds is not None
                low, high = (each.reshape(end.shape) for each in pool.bounds)
                yield _EACH, Seen(looks[_EACH], whole.column, bounds=(low, high))
        yield _WHOLE, whole

    def _solve(
        self, end: Array, end_radii: Array, stray: Flags, look: Look
    ) -> tuple[Solved, tuple[Array, Array] | None]:
        """Bounds on the uniform of each step, unless one leap has already failed the check."""
        law, start_radii = self.law, np.insert(end_radii[:, :-1], 0, 0.0, axis=1)
        lost = np.insert(stray[:, :-1], 0, False, axis=1)  # steps whose start has no law
        start = np.where(lost, law.x0, np.insert(end[:, :-1], 0, law.x0, axis=1))
        leap = law.rarest(
            start, np.where(stray | lost, start, end), np.fmax(start_radii, end_radii)
        )
        # `LongestStep` has more than this rate, as no view's shares exceed its weight.
        if leap[0] < math.log(look.rate * LongestStep.weight / (2 * look.size)):
            # Solving from wherever it went could take long.
            if not look.options.cdf_tolerance:
                return Solved(leap), None
            lost |= _far_out(start)
            start, start_radii = np.where(lost, law.x0, start), np.where(lost, 0.0, start_radii)
        # A diffusion that starts higher ends higher, so two corners bracket the true uniform.
        inside = np.where(stray, start, end)
        low, low_error, cause = law.cdf(start + start_radii, inside - end_radii)
        high, high_error, other = law.cdf(start - start_radii, inside + end_radii)
        unsolved = int(np.count_nonzero(np.isnan(low) & np.isnan(high) & ~lost))
        cases, above = [lost, stray], end >= law.spans()[1, -law.steps :]
        low = np.select(cases, [0.0, above], np.fmax(low - low_error, 0.0))
        high = np.select(cases, [1.0, above], np.fmin(high + high_error, 1.0))
        return Solved(leap, unsolved, (cause or other) if unsolved else None), (low, high)

    def notes(self, tallies: Tallies, size: int, passed: bool) -> Iterator[str]:
        count, solved = size * self.law.steps, tallies.views[_WHOLE].counted
        if _POOL in tallies.views:
            yield (
                f"The {count:,} steps are pooled, each as its own CDF at its end: "
                "an error in the CDF is an average over them, at one quantile."
            )
        if solved and solved.unsolved:
            unsolved = (
                f"{solved.unsolved:,} of {count:,} steps have starts that cannot be solved for"
            )
            if passed and solved.unsolved > _MOST_UNSOLVED * count:
                raise ValueError(f"{unsolved}: {solved.cause}")
            yield f"{unsolved}, which is allowed for: {solved.cause}."


def _far_out(start: Array) -> Flags:
    """Starts that are several times as far out as most of those of the same step."""
    low, high = np.quantile(start.clip(-1e300, 1e300), [0.1, 0.9], axis=0)
    return np.asarray(np.abs(start - (low + high) / 2) > 3 * (high - low))
