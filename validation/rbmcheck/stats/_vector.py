"""The battery for vectors: every view, and independence after the Rosenblatt transform."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._battery import Battery
from rbmcheck.stats._bounds import product_tail
from rbmcheck.stats._dependence import CELLS, SCORE_VARIANCE, cell_scores, tally_dependence
from rbmcheck.stats._findings import Budget, Finding, judge
from rbmcheck.stats._given import Given, wobble
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._reference import Reference, as_reference, promise
from rbmcheck.stats._result import Report, combine
from rbmcheck.stats._rounding import DOUBLE, Precision, detect
from rbmcheck.stats._scalar import Column, Scalar, report_scalar, tally_each
from rbmcheck.stats._sources import Draws, Source
from rbmcheck.stats._types import Tally


@dataclass(frozen=True)
class Views(Tally):
    each: list[Any]
    products: Array | None  # of the scores of the transformed columns
    doubts: Array | None  # for each column, the cells by which its scores may be off, summed


@dataclass(frozen=True)
class VectorBattery(Battery):
    law: Joint

    @property
    def wide(self) -> bool:
        return True

    @cached_property
    def views(self) -> dict[str, Reference]:
        """The marginals and the projections, by name."""
        marginals = {
            f"column {k}": law for k, law in enumerate(self.law.marginals) if law is not None
        }
        projections = {f"projection {k}": law for k, (_, law) in enumerate(self.law.projections)}
        return {name: as_reference(law) for name, law in (marginals | projections).items()}

    @cached_property
    def chain(self) -> list[int]:
        """The columns that have a conditional law."""
        return [k for k, given in enumerate(self.law.conditionals) if given is not None]

    @property
    def parts(self) -> int:
        """The views and the conditionals, whose independence counts as one more."""
        return len(self.views) + len(self.chain) + (len(self.chain) > 1)

    @property
    def share(self) -> Budget:
        return self.budget.split(self.parts)

    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        first = [as_reference(law) for law in self.law.conditionals[:1] if law is not None]
        known = [*self.views.values(), *first]
        return lambda budget, size: promise(known, budget.split(self.parts), budget.total, size)

    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> Views:
        draws = draws.reshape(len(draws), -1)
        self._require_width(draws.shape[1])
        x = np.asfortranarray(draws, dtype=float)
        found = [detect(column, self.rounding) for column in draws.T]
        fine = [detect(column, self.rounding, fine_only=True) for column in draws.T]
        radii = np.zeros_like(x) + self.tolerance
        for k, precision in enumerate(fine):
            radii[:, k] += 0.0 if precision is DOUBLE else precision.reach(x[:, k])

        def column(k: int, precision: Precision) -> Column:
            return Column(x[:, k], precision, self.tolerance, record=draws[:, k])

        marginals = [k for k, law in enumerate(self.law.marginals) if law is not None]
        columns = [
            column(k, (fine if reference.error is None else found)[k])
            for k, reference in zip(marginals, self.views.values(), strict=False)
        ]
        columns += [self._projection(view, x, radii, fine) for view, _ in self.law.projections]
        each = [
            reference.tally(viewed, size, self.share, rng)
            for reference, viewed in zip(self.views.values(), columns, strict=True)
        ]
        cells = []
        for k in self.chain:
            tally, *bounds = self._conditional(
                column(k, found[k]), x[:, :k], radii[:, :k], size, rng
            )
            each.append(tally)
            cells.append(np.clip(np.floor(np.array(bounds) * CELLS), 0, CELLS - 1))
        if len(cells) < 2:
            return Views(each, None, None)
        scores = np.array([score for low, _ in cells for score in cell_scores(low)])
        return Views(
            each, scores @ scores.T, np.array([np.abs(high - low).sum() for low, high in cells])
        )

    def _projection(self, view: Any, x: Array, radii: Array, fine: list[Precision]) -> Column:
        column = replace(_project(view, x, radii, fine), only_rounded=not self.tolerance)
        if not self.cdf_tolerance:
            return column
        # Infinite draws may be allowed, and then so is inf - inf.
        undefined = np.isnan(column.x) & np.isinf(x).any(axis=1) & ~np.isnan(x).any(axis=1)
        return replace(column, x=np.where(undefined, np.inf, column.x))

    def _conditional(
        self, column: Column, earlier: Array, radii: Array, size: int, rng: Generator
    ) -> tuple[Scalar, Array, Array]:
        k, n = earlier.shape[1], len(earlier)
        given, x = self.law.conditionals[k], column.x
        nothing = np.zeros(n), np.ones(n)
        if nans := int(np.count_nonzero(np.isnan(earlier).any(axis=1) | np.isnan(x))):
            return Scalar(nans), *nothing
        if not k:
            tally, low, high = tally_each(given, column, size, self.share, rng)
        else:
            found = Given(given, earlier, radii)
            if self.cdf_tolerance:  # which lets the earlier columns stray to where there is no law
                found = found.without_strays(x)
            tally, low, high = self._given_earlier(found, column, size, rng)
        if "dependence" in self.budget:
            order = tally_dependence(x, rank(x, rng), size, rng, column.play)
            tally = replace(tally, dependence=order)
        return tally, low, high

    def _given_earlier(
        self, given: Given, column: Column, size: int, rng: Generator
    ) -> tuple[Scalar, Array, Array]:
        x, start = column.x, rng.bit_generator.state
        # Allowing for the last bits of doubles is slow, and seldom matters.
        if not (given.radii.any() or given.refusal or np.any(given.unknown)):
            tally, low, high = tally_each(given.law, column, size, self.share, rng)
            if not (tally.faults or given.feels_last_bits(x, low)):
                return tally, low, high
            rng.bit_generator.state = start  # a second try must not be a second chance
        given = given.blurred(x)
        if given.refusal:
            fault = f"it refuses the earlier columns, which may be wrong: {given.refusal}"
            return Scalar(faults=(fault,)), np.zeros(x.size), np.ones(x.size)
        # Beside an edge, the error differs between the two ends of a draw's own range.
        exact = column.precision is DOUBLE and not self.tolerance
        reach = np.where(np.isinf(x), 0.0, column.precision.reach(x) + self.tolerance)
        error = given.error(x) if exact else np.fmax(given.error(x - reach), given.error(x + reach))
        return tally_each(given.law, replace(column, error=error), size, self.share, rng)

    def _require_width(self, width: int) -> None:
        law = self.law
        lengths = [
            ("marginals", len(law.marginals) or width),
            ("conditionals", len(law.conditionals) or width),
        ]
        lengths += [("weights", np.size(view)) for view, _ in law.projections if not callable(view)]
        for name, length in lengths:
            if length != width:
                raise ValueError(
                    f"{name} must have one entry for each of {width} columns, but has {length}"
                )

    def report(self, tallies: list[Views], sizes: list[int]) -> Report:
        [tally], [size], parts = tallies, sizes, iter(tallies[0].each)
        reports = [
            reference.report(next(parts), size, self.share, self.budget.total).within(name)
            for name, reference in self.views.items()
        ]
        for k in self.chain:
            law = None if k else self.law.conditionals[0]
            report = report_scalar(next(parts), law, size, self.share, self.budget.total)
            reports.append(report.within(f"conditional {k}"))
        if tally.products is not None and tally.doubts is not None and "smooth" in self.budget:
            found = _independence(tally.products, tally.doubts, self.chain, size, self.share.total)
            reports.append(Report([found]))
        return combine(reports)


def _project(view: Any, x: Array, radii: Array, precisions: list[Precision]) -> Column:
    coarsest = max(precisions, key=lambda precision: (bool(precision.note), precision.noise))
    precision = DOUBLE if coarsest is DOUBLE else replace(coarsest, step=0.0, digits=0)
    if callable(view):
        function = partial(_apply, view)
        return Column(function(x), precision, wobble(function, x, radii) if radii.any() else 0.0)
    values, blur, reach = np.zeros((3, len(x)))
    with np.errstate(invalid="ignore", over="ignore"):
        for k in np.flatnonzero(view):
            values += view[k] * x[:, k]
            blur += abs(view[k]) * DOUBLE.blur(x[:, k])
            reach += abs(view[k]) * radii[:, k]
    return Column(values, precision, reach if reach.any() else 0.0, blur)


def _apply(function: Callable[[Array], Any], x: Array) -> Array:
    values = np.asarray(function(x), dtype=float)
    if values.shape != (len(x),):
        raise ValueError(
            f"a projection must give one number for each of {len(x)} rows, "
            f"but gave shape {values.shape}"
        )
    return values


def _independence(
    products: Array, doubts: Array, chain: list[int], size: int, budget: float
) -> Finding:
    column = np.arange(len(products)) // 2
    first, second = np.nonzero(column[:, None] < column)
    # A score is below CELLS, and moves by at most 4 a cell.
    allowed = 4 * CELLS * (doubts[column[first]] + doubts[column[second]])
    sums = products[first, second]
    log_p = product_tail((np.abs(sums) - allowed) / SCORE_VARIANCE, size, partners=1)
    at = int(log_p.argmin())

    def explain() -> str:
        a, b = (
            f"the {('level', 'magnitude')[i % 2]} of column {chain[i // 2]}"
            for i in (first[at], second[at])
        )
        correlation = sums[at] / (SCORE_VARIANCE * size)
        return (
            "columns still depend after the Rosenblatt transform: "
            f"{a} and {b} have correlation {correlation:.2g}"
        )

    return judge("independence of columns", log_p[at], 2 * log_p.size, budget, explain)
