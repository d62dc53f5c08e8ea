"""The claim of a `Joint`: marginals, projections, and each column given the earlier ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rbmcheck.laws import Uniform
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._against._claim import Reference, View
from rbmcheck.stats._against._given import Given, wobble
from rbmcheck.stats._against._laws import LawForEach
from rbmcheck.stats._against._marginals import Marginals
from rbmcheck.stats._against._references import as_reference
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._column import Column
from rbmcheck.stats._columns._rounding import DOUBLE, Precision, detect
from rbmcheck.stats._columns._rows import Rows
from rbmcheck.stats._columns._transform import Unjudgeable
from rbmcheck.stats._findings import BROKEN_LAW
from rbmcheck.stats._tests._test import Look, Offer, Seen
from rbmcheck.stats._types import BadDraws


class _Conditional(LawForEach):
    """Column k. The rows are alike in law, so the draws themselves must be independent."""

    ordered_as_uniforms = False

    def __init__(self, k: int, given: Any) -> None:
        super().__init__(Uniform() if k else given)
        self.k, self.given = k, given
        self.offers |= Offer.ATOMS  # each chunk has its own law, which may have some

    def after(self, earlier: Array, radii: Array, column: Column, look: Look) -> Seen:
        column = replace(column, x=np.where(np.isnan(earlier).any(axis=1), np.nan, column.x))
        x, start = column.x, look.rng.bit_generator.state
        if not self.k or np.isnan(x).any():
            return self.see(column, look)
        given = Given(self.given, earlier, radii)
        if look.options.cdf_tolerance:  # which lets earlier columns stray to where there is no law
            given = given.without_strays(x)
        # Allowing for the last bits of doubles is slow, and seldom matters.
        if not (given.radii.any() or given.refusal or np.any(given.unknown)):
            seen = self.see(column, look, given.law)
            if seen.bounds and not given.feels_last_bits(x, seen.bounds[0]):
                return seen
            look.rng.bit_generator.state = start  # a second try must not be a second chance
        given = given.blurred(x)
        if given.refusal:
            fault = f"it refuses the earlier columns, which may be wrong: {given.refusal}"
            return Seen(look, column, fault=Unjudgeable(BROKEN_LAW, fault).finding)
        # Beside an edge, the error differs between the two ends of a draw's own range.
        exact = column.precision is DOUBLE and not column.tolerance
        reach = np.where(np.isinf(x), 0.0, column.reach)
        error = given.error(x) if exact else np.fmax(given.error(x - reach), given.error(x + reach))
        return self.see(replace(column, error=error), look, given.law)


@dataclass(frozen=True)
class _Rosenblatt(Reference):
    columns: list[int]
    offers = Offer.UNIFORMS


class Vector(Marginals):
    def __init__(
        self,
        marginals: Sequence[Any],
        projections: Sequence[tuple[Any, Any]],
        conditionals: Sequence[Any],
        least_tolerance: float = 0.0,
    ) -> None:
        super().__init__(list(marginals))
        self._least_tolerance, self._first = least_tolerance, len(self.views)
        self._projections = [view for view, _ in projections]
        self._chain = [_Conditional(k, v) for k, v in enumerate(conditionals) if v is not None]
        self._widths = [("marginals", len(marginals)), ("conditionals", len(conditionals))]
        self._widths += [("weights", np.size(v)) for v in self._projections if not callable(v)]
        self.width = next((width for _, width in self._widths if width), None)
        for k, (_, law) in enumerate(projections):
            self.views.append(View(as_reference(law), pattern=f"projection {k}"))
        self.views += [View(each, pattern=f"conditional {each.k}") for each in self._chain]
        if len(self._chain) > 1:  # its one test has as much as any view's many
            together = _Rosenblatt([each.k for each in self._chain])
            self.views.append(View(together, pattern="", weight=1 / together.shares["smooth"]))

    def options(self, options: Options) -> Options:
        return replace(options, tolerance=options.tolerance + self._least_tolerance)

    def align(self, rows: Rows, name: str) -> Rows:
        for part, length in self._widths:
            if length not in (0, rows.width):
                raise BadDraws(
                    f"{part} must have one entry for each of {rows.width} columns, but has {length}"
                )
        return rows

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        yield from super().see(rows, looks)
        if len(self.views) == self._first:
            return
        x, options, place = rows.matrix(), looks[0].options, self._first
        fine = [
            detect(column, options.rounding, fine_only=True, early=options.early)
            for column in rows.columns
        ]
        radii = np.zeros_like(x) + options.tolerance
        for k, precision in enumerate(fine):
            radii[:, k] += 0.0 if precision is DOUBLE else precision.reach(x[:, k])
        for view in self._projections:
            column = replace(_project(view, x, radii, fine), only_rounded=not options.tolerance)
            if options.cdf_tolerance:  # infinite draws may be allowed, and then so is inf - inf
                undefined = np.isnan(column.x) & np.isinf(x).any(axis=1) & ~np.isnan(x).any(axis=1)
                column = replace(column, x=np.where(undefined, np.inf, column.x))
            yield place, self.views[place].reference.see(column, looks[place])
            place += 1
        bounds = []
        for each in self._chain:
            column = each.column(rows, each.k, options)
            seen = each.after(x[:, : each.k], radii[:, : each.k], column, looks[place])
            bounds.append(seen.bounds or (np.zeros(len(x)), np.ones(len(x))))
            yield place, seen
            place += 1
        if len(bounds) > 1:
            low, high = np.array(bounds).swapaxes(0, 1)
            yield place, Seen(looks[place], Column(low[0]), bounds=(low, high))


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
