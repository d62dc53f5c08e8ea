"""All that is measured of one scheme. Each part is worked out when it is first needed."""

import contextlib
import math
from functools import cached_property

import numpy as np

from rbmcheck._orders import _backward, _local, _strong
from rbmcheck._orders._decay import EXACT, SLACK, Order, decay, lowest, order_of, power_of_h
from rbmcheck._orders._limit import Limit, limit
from rbmcheck._orders._paths import WholePaths, of_single_steps, whole_paths
from rbmcheck._orders._rules import gauss_pair
from rbmcheck._orders._scan import has_bent_tail, suspects
from rbmcheck._orders._scheme import Scheme
from rbmcheck._orders._survey import survey

_LONGER = 2.0**14
_UNTESTED_JUMP = "a coefficient jumps, and no place that was tested is on it"
_BLURRED = 0.02  # as a share of a coefficient
_FAINT = 1e-5  # a change in the mean of a test wave


class Evidence:
    def __init__(self, scheme: Scheme, seed: int, false_alarm: float) -> None:
        self.scheme, self.seed, self.false_alarm = scheme, seed, false_alarm
        self.rules = gauss_pair(scheme.equation.noises, scheme.extra)
        found = survey(scheme)
        self.survey = found._replace(places=found.places + suspects(scheme, found))

    @cached_property
    def ladder(self) -> _local.Ladder:
        return _local.weak_ladder(self.scheme, self.survey, self.rules)

    @cached_property
    def means(self) -> _backward.Means | None:
        """Of whole paths, for one equation."""
        equation = self.scheme.equation
        if equation.single:
            # The grid is wider than the paths, and a step may refuse such states in any way.
            with contextlib.suppress(*() if equation.reflects else (Exception,)):
                return _backward.means(self.scheme, self.survey)
        return None

    @cached_property
    def limit(self) -> Limit:
        return limit(self.scheme, self.survey, self.rules, pathwise=False)

    @cached_property
    def paths(self) -> WholePaths:
        return whole_paths(self.scheme, self.survey, self.means, self._inside)

    @cached_property
    def sampled(self) -> _strong.Strong:
        return _strong.sample(self.scheme, self.survey, self.seed, self.false_alarm)

    @cached_property
    def weak(self) -> Order:
        if self.limit.fault:
            return Order(0.0, 0.0, 0.0, self.limit.fault)
        if (self.survey.least == self.survey.most).all():
            raise ValueError("x0 must be a start from which paths move, but they all stay there")
        if not self._inside.most:
            return self._inside
        if self.paths.order:
            return self.paths.order
        if self.limit.blur >= 1.0:
            return Order(None, 0.0, fault=self.limit.cause)
        return self._inside

    def untested(self, claim: float | None) -> list[str]:
        """What a pass would have left untested, in words. `claim` is of the weak order."""
        equation, doubts = self.scheme.equation, [self.paths.untested, self._inside.advice]
        if self.paths.rough and (claim or 0.0) > 1.0:
            doubts.append(
                f"whole paths do not show order {claim:g} at the steps that were tried, "
                "perhaps because the equation is stiff or a coefficient jumps"
            )
        if self.limit.blur > _BLURRED and not self.paths.sharp:
            doubts.append(self.limit.cause)
        if self.weak.value in (None, math.inf) and self.survey.is_rounded:
            doubts.append("rounding could hide an error of any order")
        if has_bent_tail(self.scheme, self.survey):
            doubts.append(
                "even a very short step treats a large dw unlike a small one, as if it were "
                "clipped, and that leaves a bias which no step size removes"
            )
        reached = self.survey.reached(equation.floor, equation.ceiling)
        for name, end in ("floor", equation.floor), ("ceiling", equation.ceiling):
            if math.isfinite(end) and end not in reached:
                doubts.append(f"paths hardly reach the {name}, so the step was not tested there")
        return [each for each in doubts if each]

    @cached_property
    def _inside(self) -> Order:
        """The order of single steps, or that of a barrier if it is lower."""
        inside = _local.weak_order(self.ladder)
        if not (self.scheme.equation.reflects and self.means):
            unseen = inside.value in (None, math.inf) and inside.least > 1.0 + SLACK
            return self._second_look(inside) if unseen else inside
        edge = _backward.barrier_order(self.scheme, self.survey, self.means)
        both = lowest([inside, edge])
        if edge.value and inside.value and edge.value < inside.value - 2.0 * SLACK:
            return both._replace(fault=f"{of_single_steps(inside)}, but {edge.fault}")
        return both._replace(fault=both.fault or edge.fault)

    def _second_look(self, inside: Order) -> Order:
        """At a scheme whose short steps show no error, or only a bound on it."""
        equation, places = self.scheme.equation, self.survey.places
        if _local.has_kink(self.ladder, equation.t):
            if inside == EXACT:
                return Order(None, 0.0, fault=_UNTESTED_JUMP)
            if not self.means:
                return inside._replace(advice=_UNTESTED_JUMP)
            # The error of a jump nearby fades fast at one place, but not over whole paths.
            if np.abs(self.means.changes[-1]).max() > _FAINT:
                return Order(None, 1.0, advice=_UNTESTED_JUMP)
        if self.survey.is_rounded and self.means:
            # The errors of many long steps add up to more than rounding.
            counts, changes = self.means.counts[:-1], np.abs(self.means.changes).max(axis=1)
            if fall := decay(1.0 / counts, changes, 10.0 * self.survey.rounding * np.sqrt(counts)):
                return order_of(fall, 0.0, f"the error falls as {power_of_h(fall.slope)}")
        noisy = any(equation.volatility(place.t, place.x[None]).any() for place in places)
        if inside == EXACT and not noisy:
            # With no noise, all errors of a short time can be under rounding.
            with contextlib.suppress(ValueError, ArithmeticError):
                ladder = _local.weak_ladder(self.scheme, self.survey, self.rules, _LONGER)
                return _local.weak_order(ladder)
        return inside

    @cached_property
    def strong(self) -> Order:
        scheme = self.scheme
        if not self.weak.most:
            return self.weak
        if fault := limit(scheme, self.survey, self.rules, pathwise=True).fault:
            return Order(0.0, 0.0, 0.0, fault)
        if self.paths.strays and not scheme.extra:
            return Order(0.0, 0.0, 0.0, "its paths do not approach those that the same dw gives")
        sampled = self.sampled.order
        # A mean of a smooth function is off by no more than the paths are.
        if self.paths.order and self.weak.most < sampled.least:
            return self.weak._replace(value=None, least=0.0)
        if scheme.extra:
            fault = "its extra variates cannot be shared between two step sizes"
            return sampled if sampled == EXACT else Order(None, sampled.least, fault=fault)
        if sampled == EXACT and self.weak.value not in (None, math.inf):  # too small to sample
            return self.weak._replace(
                value=None, least=0.0, advice="its errors are lost in rounding"
            )
        # With little noise, the term of lowest order shows only on steps too fine to sample.
        local = _local.pathwise_order(scheme, self.survey, self.rules)
        if local.most < sampled.least - SLACK:
            return local
        if scheme.equation.reflects or local.value is None:
            return sampled
        # A sampled slope may be short of its limit, so alone it refutes nothing.
        contrast = sampled.fault or "whole paths do not"
        advice = f"single steps show order {local.value:.2f}, but {contrast}, so try another t"
        return sampled._replace(
            most=max(sampled.most, local.most), fault=local.fault, advice=advice
        )
