"""The battery for paths. Each step's CDF makes it a uniform, and all of them are one sample.

Rounding and `tolerance` widen both ends of a step. A diffusion that starts higher ends higher, so
that brackets each uniform exactly. A step counts as unknown, and raises `detectable`, if its start
cannot be solved for; under `cdf_tolerance`, also if it starts outside the support or after a wild
leap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.random import Generator

from rbmcheck.laws import Uniform
from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.stats._arguments import DEFAULT_SIZE
from rbmcheck.stats._battery import Battery
from rbmcheck.stats._findings import Budget, Finding, forbid, judge
from rbmcheck.stats._parameters import tally_marks
from rbmcheck.stats._result import Report
from rbmcheck.stats._rounding import Precision, detect
from rbmcheck.stats._scalar import (
    Column,
    Scalar,
    detectable,
    not_a_number,
    order_of_uniforms,
    report_scalar,
    tally_each,
)
from rbmcheck.stats._sources import Draws, Source
from rbmcheck.stats._types import Tally

_BLOCK = 2**20  # steps at a time, which bounds the memory
_LEAP = 0.02  # the share of the budget for the longest step
_MOST_UNSOLVED = 0.01


@dataclass(frozen=True)
class Paths(Tally):
    nans: int = 0
    outside: tuple[str, ...] = ()
    leaps: tuple[tuple[float, str], ...] = ()
    steps: Scalar | None = None
    unsolved: int = 0
    causes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class PathBattery(Battery):
    law: PathLaw

    @property
    def wide(self) -> bool:
        return True

    @property
    def default_size(self) -> int:
        return -(-DEFAULT_SIZE // self.law.steps)

    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        steps, error = self.law.steps, self.law.error
        return lambda budget, size: detectable(size * steps, _rest(budget), budget.total, 2 * error)

    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> Paths:
        law, draws = self.law, draws.reshape(len(draws), -1)
        if draws.shape[1] != law.times.size:
            raise ValueError(
                f"{name} must have one column for each of {law.times.size} times, "
                f"but has {draws.shape[1]}"
            )
        precision = detect(draws[:, -law.steps :].ravel(), self.rounding)
        blocks = np.array_split(draws, min(len(draws), -(-draws.size // _BLOCK)))
        return reduce(add, (self._block(x.astype(float), precision, size, rng) for x in blocks))

    def _block(self, x: Array, precision: Precision, size: int, rng: Generator) -> Paths:
        law = self.law
        if nans := int(np.count_nonzero(np.isnan(x).any(axis=1))):
            return Paths(nans)
        radii, (least, most) = precision.reach(x) + self.tolerance, law.spans()
        with np.errstate(over="ignore"):
            outside = np.isinf(x) | (x + radii < least) | (x - radii > most)
        # A step that is only near its law may end anywhere, but a path must still start at x0.
        impossible = outside & (law.times == 0) if self.cdf_tolerance else outside
        if impossible.any():
            row, k = np.argwhere(impossible)[0]
            return Paths(outside=(f"{x[row, k]:.10g} at time {law.times[k]:.6g}",))
        return self._steps(x, radii, outside, precision, size, rng)

    def _steps(
        self,
        x: Array,
        radii: Array,
        outside: Flags,
        precision: Precision,
        size: int,
        rng: Generator,
    ) -> Paths:
        law = self.law
        end, stray = x[:, -law.steps :], outside[:, -law.steps :]
        end_radii = np.where(stray, 0.0, radii[:, -law.steps :])
        start_radii = np.insert(end_radii[:, :-1], 0, 0.0, axis=1)
        lost = np.insert(stray[:, :-1], 0, False, axis=1)  # steps whose start has no law
        marks = np.insert(end[:, :-1], 0, law.x0, axis=1)
        start = np.where(lost, law.x0, marks)
        leap = law.rarest(
            start, np.where(stray | lost, start, end), np.fmax(start_radii, end_radii)
        )
        if not self._longest_step((leap,), size).passed:
            # Solving from wherever it went could take long.
            if not self.cdf_tolerance:
                return Paths(leaps=(leap,))
            lost |= _far_out(start)
            start, start_radii = np.where(lost, law.x0, start), np.where(lost, 0.0, start_radii)
        # A diffusion that starts higher ends higher, so two corners bracket the true uniform.
        inside = np.where(stray, start, end)
        low, low_error, cause = law.cdf(start + start_radii, inside - end_radii)
        high, high_error, other = law.cdf(start - start_radii, inside + end_radii)
        unsolved = int(np.count_nonzero(np.isnan(low) & np.isnan(high) & ~lost))
        cases, above = [lost, stray], end >= law.spans()[1, -law.steps :]
        low = np.select(cases, [0.0, above], np.fmax(low - low_error, 0.0)).ravel()
        high = np.select(cases, [1.0, above], np.fmin(high + high_error, 1.0)).ravel()
        column = Column((low + high) / 2, error=np.abs(high - low) / 2 + precision.noise)
        return Paths(
            leaps=(leap,),
            steps=self._pool(column, marks.ravel(), size * law.steps, rng),
            unsolved=unsolved,
            causes=(cause or other,) if unsolved else (),
            notes=(precision.note,) if precision.note else (),
        )

    def _pool(self, column: Column, start: Array, count: int, rng: Generator) -> Scalar:
        budget = _rest(self.budget)
        alone = replace(budget, families=budget.families - {"dependence"})
        tally, low, high = tally_each(Uniform(0.0, 1.0), column, count, alone, rng)
        if "dependence" not in budget:
            return tally
        # A drift that is too strong on both sides of 0 cancels in the pool, but shows here.
        marked = tally_marks(-start, low, high)
        order = order_of_uniforms(low, high, count, budget, rng)
        return replace(tally, parameters=marked, dependence=order)

    def _longest_step(self, leaps: tuple[tuple[float, str], ...], size: int) -> Finding:
        log_p, where = min(leaps, default=(0.0, ""))
        return judge(
            "longest step",
            log_p,
            2 * size * self.law.steps,
            _LEAP * self.budget.total,
            lambda: f"a step is too long for the equation: {where}",
        )

    def report(self, tallies: list[Paths], sizes: list[int]) -> Report:
        [tally], [size] = tallies, sizes
        count, where = size * self.law.steps, "".join(tally.outside[:1])
        findings = [
            not_a_number(tally.nans, size),
            forbid("support", bool(where), f"outside the support: no path can be at {where}"),
        ]
        if not self.cdf_tolerance:
            findings.append(self._longest_step(tally.leaps, size))
        if tally.steps is None or not Report(findings).passed:
            return Report(findings)
        pooled = report_scalar(tally.steps, None, count, _rest(self.budget), self.budget.total)
        notes = [f"Draws are {note}, which is allowed for." for note in dict.fromkeys(tally.notes)]
        notes.append(
            f"The {count:,} steps are pooled, each as its own CDF at its end: "
            "an error in the CDF is an average over them, at one quantile."
        )
        if tally.unsolved:
            unsolved = (
                f"{tally.unsolved:,} of {count:,} steps have starts that cannot be solved for"
            )
            if pooled.passed and tally.unsolved > _MOST_UNSOLVED * count:
                raise ValueError(f"{unsolved}: {tally.causes[0]}")
            notes.append(f"{unsolved}, which is allowed for: {tally.causes[0]}.")
        if "dependence" in self.budget and tally.steps.dependence is None:
            notes.append("Serial dependence is not tested: the steps are too inexact.")
        pooled = pooled.within("steps")
        # The pool's own count of NaN is always 0.
        return replace(pooled, findings=findings + pooled.findings[1:], notes=notes)


def _far_out(start: Array) -> Flags:
    """Starts that are several times as far out as most of those of the same step."""
    low, high = np.quantile(start.clip(-1e300, 1e300), [0.1, 0.9], axis=0)
    return np.asarray(np.abs(start - (low + high) / 2) > 3 * (high - low))


def _rest(budget: Budget) -> Budget:
    return replace(budget, total=(1 - _LEAP) * budget.total)
