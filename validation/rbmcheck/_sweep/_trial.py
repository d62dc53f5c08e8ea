"""One check at one point, and who is to blame if it does not pass."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from rbmcheck._io._cluster import ClusterError
from rbmcheck._io._seeds import named_seed
from rbmcheck._sweep._axes import Axis, Point, values_at
from rbmcheck._sweep._clock import Overdue, Patience, time_limit
from rbmcheck._sweep._doubts import doubts, undefined
from rbmcheck.stats import Result, check
from rbmcheck.stats._columns._reading import as_rows
from rbmcheck.stats._columns._rows import Rows
from rbmcheck.stats._counts._counts import dkw_band
from rbmcheck.stats._explain import causes, line
from rbmcheck.stats._findings import BROKEN_LAW, DETECT, KS, NAN, Finding
from rbmcheck.stats._replicate import Replicate, Runs, running
from rbmcheck.stats._result import findings_of, objections
from rbmcheck.stats._types import BadDraws

_SAMPLER_TIME = 6  # times the law's, since its first call may compile it
_PILOT = 2000
_MOST_HIDDEN = 0.1  # a pass that could miss this much of a CDF, for all its draws, is no pass
_MOST_NOISE = 0.5
_LONGEST_ERROR = 200


class Outcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    RAISED = "sampler raised"
    BROKEN_LAW = "law failed"
    SLOW_LAW = "law too slow"
    SLOW_SAMPLER = "sampler too slow"
    UNRESOLVED = "unresolved in doubles"
    WEAK = "too few draws"

    @property
    def passed(self) -> bool | None:
        """None if the sampler was not judged."""
        return {Outcome.PASSED: True, Outcome.FAILED: False, Outcome.RAISED: False}.get(self)


class Verdict(NamedTuple):
    outcome: Outcome
    detail: str = ""
    log_p: float = math.nan  # of the whole battery
    detectable: float = math.nan


class Trial(NamedTuple):
    point: Point
    seed: int
    verdict: Verdict

    @property
    def faulty(self) -> bool:
        return self.verdict.outcome.passed is False


class _SamplerRaised(BaseException):
    """Not an `Exception`, so that nothing between here and the sampler takes it for its own."""


@contextmanager
def _blamed(seconds: float) -> Iterator[None]:
    """The errors and the time of this block are the sampler's, and not the law's."""
    late = Overdue(Outcome.SLOW_SAMPLER, f"one call took over {seconds:.3g} s")
    try:
        with time_limit(seconds, late):
            yield
    except ClusterError:
        raise
    except Exception as error:
        raise _SamplerRaised(_spelled(error)) from error


@dataclass(frozen=True)
class _Sampler:
    """A function at one point."""

    source: Callable[..., Any]
    values: dict[str, Any]
    seconds: float

    def __call__(self, size: int, rng: Generator) -> Rows:
        with _blamed(self.seconds):
            draws = as_rows("source", self.source(size, rng, **self.values))
            if len(draws) != size:
                raise ValueError(f"source must give {size} draws, but gave {len(draws)}")
        return draws

    def pilot(self, seed: int) -> Rows:
        return self(_PILOT, np.random.default_rng(seed))

    def viewed(self, view: Callable[[Any], Any], seed: int) -> dict[str, Any]:
        """The arguments of a check of a function of the draws."""
        return {"source": lambda size, rng: view(self(size, rng).numbers(0))}


@dataclass(frozen=True)
class _Watched(Replicate):
    seconds: float = math.inf

    def watch(self) -> AbstractContextManager[None]:
        return _blamed(self.seconds)


@dataclass(frozen=True)
class _Simulation:
    """The same for runs. Those that failed serve again, to see who is to blame."""

    runs: Runs

    def pilot(self, seed: int) -> Rows:
        return self.runs.so_far(seed, 0)

    def viewed(self, view: Callable[[Any], Any], seed: int) -> dict[str, Any]:
        return {"source": view(self.pilot(seed).numbers(0)), "size": None}


@contextmanager
def _at_point(
    source: Callable[..., Any] | Replicate, values: dict[str, Any], seconds: float, client: Any
) -> Iterator[tuple[Any, _Sampler | _Simulation]]:
    """What to check, and where to get draws that explain a failure."""
    if not isinstance(source, Replicate):
        yield (sampler := _Sampler(source, values, seconds)), sampler
        return
    watched = _Watched(source.run, source.workers, values, seconds)
    with running({"source": watched}, client) as (given, _):
        yield given["source"], _Simulation(given["source"])


@dataclass
class Trials:
    """The checks made so far. Each has fresh draws, and `options` holds its false-alarm rate."""

    source: Callable[..., Any] | Replicate
    law: Callable[..., Any]
    axes: list[Axis]
    seed: int
    patience: Patience
    options: dict[str, Any]
    made: dict[Point, Trial] = field(default_factory=dict)

    def at(self, point: Point) -> Trial:
        if point not in self.made:
            seed = named_seed(self.seed, len(self.made))
            self.made[point] = Trial(point, seed, self._attempt(values_at(self.axes, point), seed))
        return self.made[point]

    def _attempt(self, values: dict[str, Any], seed: int) -> Verdict:
        seconds, client = _SAMPLER_TIME * self.patience.seconds, self.options.get("client")
        # Extreme parameters warn freely, and a verdict must not depend on the filters.
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
            _at_point(self.source, values, seconds, client) as (source, sampler),
        ):
            return self._verdict(source, sampler, values, seed)

    def _verdict(
        self, source: Any, sampler: _Sampler | _Simulation, values: dict[str, Any], seed: int
    ) -> Verdict:
        try:
            with self.patience.watching(), self._timed():
                law = self.law(**values)
                verdict = self._judge(source, law, seed)
            if verdict.outcome is Outcome.FAILED:
                # A failure stands unless it is explained, whatever stops the explaining.
                with suppress(Exception, Overdue, _SamplerRaised):
                    return self._excuse(sampler, law, seed) or verdict
            return verdict
        except Overdue as overdue:
            return Verdict(*overdue.args)
        except Exception as error:
            return Verdict(Outcome.BROKEN_LAW, _spelled(error))

    def _timed(self) -> AbstractContextManager[None]:
        seconds = self.patience.seconds
        late = Overdue(Outcome.SLOW_LAW, f"it took over {seconds:.3g} s: give a longer time_limit")
        return time_limit(seconds, late)

    def _judge(self, source: Any, law: Any, seed: int) -> Verdict:
        try:
            result = check(source, law, rng=seed, **self.options)
            verdict = _read(result, self.options.get("cdf_tolerance", 0.0))
            refused = any(finding.kind == NAN for finding in _faults(result))
        except BadDraws as error:
            return Verdict(Outcome.FAILED, str(error))
        except _SamplerRaised as error:
            verdict, refused = Verdict(Outcome.RAISED, str(error)), True
        if refused and undefined(law):
            return Verdict(Outcome.BROKEN_LAW, "its CDF is NaN everywhere")
        return verdict

    def _excuse(self, sampler: _Sampler | _Simulation, law: Any, seed: int) -> Verdict | None:
        pilot = sampler.pilot(seed).matrix().ravel()
        with self._timed():
            proposed = list(doubts(law, pilot))
        for doubt in proposed:
            options = self.options | {
                "tolerance": self.options.get("tolerance", 0) + doubt.tolerance
            }
            with self._timed():
                result = check(
                    law=doubt.law, rng=seed, **options | sampler.viewed(doubt.view, seed)
                )
            if all(each.passed or each.kind == DETECT for each in findings_of(result)):
                blamed = Outcome.BROKEN_LAW if doubt.of_law else Outcome.UNRESOLVED
                return Verdict(blamed, doubt.reason)
        return None


def _faults(result: Result) -> list[Finding]:
    """That `detect` could not be promised is no fault of the sampler."""
    return [finding for finding in objections(result) if finding.kind != DETECT]


def _read(result: Result, cdf_tolerance: float) -> Verdict:
    if faults := _faults(result):
        strongest = faults[0]
        share = (strongest.budget or result.false_alarm) / result.false_alarm
        detail = line(causes(faults)[0])
        return Verdict(Outcome.FAILED, detail, strongest.log_p - math.log(share), result.detectable)
    findings = findings_of(result)
    for finding in findings:
        if not finding.passed:
            outcome = Outcome.BROKEN_LAW if finding.kind == BROKEN_LAW else Outcome.UNRESOLVED
            return Verdict(outcome, finding.detail)
    noise = 2 * dkw_band(result.size, result.false_alarm)
    hidden = result.detectable - noise - cdf_tolerance
    promised = any(finding.kind == KS for finding in findings)
    outcome, detail = Outcome.PASSED, ""
    if noise > _MOST_NOISE and not result.conclusive:
        outcome, detail = Outcome.WEAK, "even a gross error could be missed"
    elif not result.conclusive or (promised and hidden > max(_MOST_HIDDEN, noise)):
        outcome = Outcome.UNRESOLVED
        detail = (
            f"no test fails, but underflow, rounding or tolerance could hide an error of "
            f"{result.detectable:.2g} in the CDF"
        )
    return Verdict(outcome, detail, math.log(result.p_value), result.detectable)


def _spelled(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_ERROR]
