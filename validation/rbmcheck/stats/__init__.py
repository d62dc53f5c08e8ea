"""A battery of tests for samplers, with one false-alarm budget and finite-sample p-values."""

from rbmcheck.stats._baseline import Baseline
from rbmcheck.stats._check import assert_follows, check
from rbmcheck.stats._compare import compare
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._moments import Moments
from rbmcheck.stats._result import Result

__all__ = ["Baseline", "Joint", "Moments", "Result", "assert_follows", "check", "compare"]
