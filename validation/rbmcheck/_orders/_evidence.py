"""All that is measured of one scheme. Each part is worked out when it is first needed."""

import contextlib
import math
from functools import cached_property

from rbmcheck._orders import _backward, _local, _strong
from rbmcheck._orders._decay import SLACK, Order, lowest
from rbmcheck._orders._limit import wrong_limit
from rbmcheck._orders._rules import gauss_pair
from rbmcheck._orders._scheme import Scheme
from rbmcheck._orders._survey import survey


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
        inside = _local.weak_order(self.ladder)
        if not (self.scheme.equation.reflects and self.means):
            return inside
        edge = _backward.barrier_order(self.scheme, self.survey, self.means)
        both = lowest([inside, edge])
        return both._replace(fault=both.fault or edge.fault)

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
            return sampled._replace(most=math.inf, fault=fault)
        # With little noise, the term of lowest order shows only on steps too fine to sample.
        local = _local.pathwise_order(scheme, self.survey, self.rules)
        if local.most < sampled.least - SLACK:
            return local
        if scheme.equation.reflects or local.value is None:
            return sampled
        # A sampled slope may be short of its limit, so alone it refutes nothing.
        return sampled._replace(most=max(sampled.most, local.most), fault=local.fault)
