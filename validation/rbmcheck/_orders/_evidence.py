"""All that is measured of one scheme. Each part is worked out when it is first needed."""

import contextlib
import math
from functools import cached_property

from rbmcheck._orders import _backward, _local, _strong
from rbmcheck._orders._decay import EXACT, SLACK, Order, lowest
from rbmcheck._orders._limit import wrong_limit
from rbmcheck._orders._rules import gauss_pair
from rbmcheck._orders._scheme import Scheme
from rbmcheck._orders._survey import survey

_LONGER = 2.0**14


class Evidence:
    def __init__(self, scheme: Scheme, seed: int, false_alarm: float) -> None:
        self.scheme, self.seed, self.false_alarm = scheme, seed, false_alarm
        self.rules = gauss_pair(scheme.equation.noises, scheme.extra)
        self.survey = survey(scheme)

    @cached_property
    def ladder(self) -> _local.Ladder:
        return _local.weak_ladder(self.scheme, self.survey, self.rules)

    @cached_property
    def means(self) -> _backward.Means | None:
        """Of whole paths. Only a barrier's verdict needs them; otherwise they are for the table."""
        equation = self.scheme.equation
        if equation.single:
            with contextlib.suppress(*() if equation.reflects else (ValueError,)):
                return _backward.means(self.scheme, self.survey)
        return None

    @cached_property
    def sampled(self) -> _strong.Strong:
        return _strong.sample(self.scheme, self.survey, self.seed, self.false_alarm)

    @cached_property
    def weak(self) -> Order:
        if fault := wrong_limit(self.scheme, self.survey, self.rules, pathwise=False):
            return Order(0.0, 0.0, 0.0, fault)
        if (self.survey.least == self.survey.most).all():
            raise ValueError("x0 must be a start from which paths move, but they all stay there")
        inside = _local.weak_order(self.ladder)
        if not (self.scheme.equation.reflects and self.means):
            return self._second_look() if inside == EXACT else inside
        edge = _backward.barrier_order(self.scheme, self.survey, self.means)
        both = lowest([inside, edge])
        return both._replace(fault=both.fault or edge.fault)

    def _second_look(self) -> Order:
        """At a scheme whose steps show no error."""
        equation, places = self.scheme.equation, self.survey.places
        if _local.has_kink(self.ladder, equation.t):
            return Order(
                None, 0.0, fault="a coefficient jumps, and no place that was tested is on it"
            )
        if not any(equation.volatility(place.t, place.x[None]).any() for place in places):
            # With no noise, all errors of a short time can be under rounding.
            with contextlib.suppress(ValueError, ArithmeticError):
                ladder = _local.weak_ladder(self.scheme, self.survey, self.rules, _LONGER)
                return _local.weak_order(ladder)
        return EXACT

    @cached_property
    def strong(self) -> Order:
        scheme = self.scheme
        if not self.weak.most:
            return self.weak
        if fault := wrong_limit(scheme, self.survey, self.rules, pathwise=True):
            return Order(0.0, 0.0, 0.0, fault)
        sampled = self.sampled.order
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
