"""Every figure that is tracked, with its target. Lower is better for all of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

import rbmcheck
from benchmarks import _measure as measure
from benchmarks import _runs as runs
from benchmarks._cases import CASES
from benchmarks._start import FIRST_DRAWS, NEW_FORMULA, cold_start, warm_start

UNITS = {
    "cost": "units",
    "scaling": "ratio",
    "latency": "µs",
    "duration": "seconds",
    "memory": "MB",
    "accuracy": "error",
}


@dataclass(frozen=True)
class Figure:
    """A number to measure. A `slow` one is left out of `make bench` unless a filter names it."""

    kind: str
    name: str
    measure: Callable[[], float]
    target: float | None = None
    aim: float | None = None
    slow: bool = False

    @property
    def label(self) -> str:
        return f"{self.kind}:{self.name}"


def _growth(large: str, small: str, work: float = 1.0) -> float:
    """How much faster than the `work` the cost grows. 1 is linear."""
    return measure.cost_ratio(CASES[large], CASES[small]) / work


def _passage_growth() -> float:
    far, near = "gauss/passage-level-6", "gauss/passage-table-2"
    mean_far, mean_near = (measure.run_batch(CASES[name]).mean() for name in (far, near))
    return _growth(far, near, mean_far / mean_near)


def _size_growth(name: str, factor: int) -> float:
    case = CASES[name]
    return measure.cost_ratio(replace(case, size=factor * case.size), case)


@cache
def _battery_cost(name: str, size: int) -> float:
    case = replace(CASES[name], size=size // 10 if measure.SMALL else size)
    return measure.cost(case, repeats=3 if size < 10**8 else 1)


def _battery_growth() -> float:
    return _battery_cost("battery/check", 10**8) / _battery_cost("battery/check", 10**6)


def _memory(name: str, batches: int) -> float:
    case = CASES[name]
    return measure.overhead(case, batches * case.batch)


def _memory_growth(name: str) -> float:
    return max(_memory(name, 20) - _memory(name, 1), 0.0)


@cache
def _exact_orthant() -> tuple[float, float]:
    """Seconds for 1,000 exact draws of the tandem queue, and the share that did not finish."""
    draw, size = measure.ready(CASES["orthant/exact"]), 2 if measure.SMALL else 1000
    draws = []
    seconds = measure.cpu_seconds(lambda: draws.append(draw(size=size, rng=1, workers=1)))
    return seconds * 1000 / size, float((draws[0].error > 0).mean())


def _scheme_verdict(**claims: float) -> float:
    """Seconds to judge Euler's scheme for an equation that depends on time and position."""
    with measure.skipping_absent():
        check_scheme = rbmcheck.check_scheme

    def step(x, t, h, dw):
        return x + (np.sin(2 * t) - x) * h + (0.6 + 0.3 * np.sin(x)) * dw

    def judge():
        assert check_scheme(step, "sin(2*t) - x", "0.6 + 0.3*sin(x)", x0=0.4, rng=0, **claims)

    return measure.cpu_seconds(judge)


_STEADY = "reflected/periodic-steady-state"
_FAMILIES = [_STEADY, "gauss/passage-table-1", "diffusion/double-well", "orthant/tandem-1e-3"]
_QUICK_DRAWS = ["bridge/maximum", "motion/passage", "reflected/constant", *_FAMILIES[:3]]
# A ratio that should be 1 gets this much room for noise.
_LINEAR = 1.3
# Megabytes: less than a byte for each added draw, in all but the orthant's small batches.
_NO_GROWTH = 0.1

# fmt: off
_FIGURES = [
    *(Figure("cost", name, partial(measure.cost, case), case.target, case.aim)
      for name, case in CASES.items()),
    *(Figure("cost", f"{name}-1e{power}", partial(_battery_cost, name, 10**power),
             CASES[name].target, CASES[name].aim, slow=power == 8 and "scipy" in name)
      for name in ("battery/check", "battery/scipy-kstest") for power in (7, 8)),
    *(Figure("scaling", f"{name}-two-threads", partial(measure.thread_ratio, CASES[name]), 1 / 1.7)
      for name in _FAMILIES),
    Figure("scaling", "reflected/periodic-t=1e9-over-t=100",
           partial(_growth, "reflected/periodic-t=1e9", "reflected/periodic-t=100"), 1.3),
    Figure("scaling", "motion/quiet-maximum-t=1e6-over-t=1",
           partial(_growth, "motion/quiet-maximum-t=1e6", "motion/quiet-maximum-t=1"), 10, 2),
    Figure("scaling", "buffer/ceiling-1000-over-none",
           partial(_growth, "buffer/ceiling-1000-steady-state", _STEADY), 2, 1.2),
    *(Figure("scaling", f"{name}-size-x20", partial(_size_growth, name, 20), _LINEAR)
      for name in ("reflected/constant", _STEADY)),
    Figure("scaling", "gauss/passage-cost-over-time", _passage_growth, _LINEAR),
    Figure("scaling", "diffusion/double-well-cost-over-t",
           partial(_growth, "diffusion/double-well-t=32", "diffusion/double-well-t=4", 8), _LINEAR),
    Figure("scaling", "orthant/tandem-1e-9-over-1e-3",
           partial(_growth, "orthant/tandem-1e-9", "orthant/tandem-1e-3")),
    Figure("scaling", "orthant/5-stations-over-2",
           partial(_growth, "orthant/5-stations-1e-3", "orthant/2-stations-1e-3")),
    Figure("scaling", "battery/check-1e8-over-1e6", _battery_growth, _LINEAR),
    *(Figure("latency", name, partial(measure.latency, CASES[name]), 50) for name in _QUICK_DRAWS),
    Figure("latency", "replicate/run-in-process", partial(runs.overhead, 1), 200),
    Figure("latency", "replicate/run-in-workers", partial(runs.overhead, 2), 1000),
    Figure("scaling", "replicate/two-workers", runs.worker_ratio, 1 / 1.7),
    Figure("memory", "replicate/growth", runs.memory_growth, _NO_GROWTH, slow=True),
    *(Figure("duration", f"{name}-warm-start", partial(warm_start, CASES[name], code), 2)
      for name, code in FIRST_DRAWS.items()),
    *(Figure("duration", f"{name}-cold-start", partial(cold_start, CASES[name], code), 12, 5,
             slow=name != _STEADY)
      for name, code in FIRST_DRAWS.items()),
    Figure("duration", "diffusion/new-formula",
           partial(warm_start, CASES["diffusion/ou"], NEW_FORMULA), 3),
    Figure("duration", "order/weak", partial(_scheme_verdict, weak=1), aim=1),
    Figure("duration", "order/strong", partial(_scheme_verdict, weak=1, strong=0.5), aim=10),
    Figure("duration", "orthant/exact-1000-draws", lambda: _exact_orthant()[0], 60),
    *(Figure("memory", f"{name}-growth", partial(_memory_growth, name), _NO_GROWTH)
      for name in ("reflected/constant", *_FAMILIES)),
    *(Figure("memory", name, partial(_memory, name, 1), 200)
      for name in ("orthant/tandem-1e-9", "orthant/2-stations-1e-6", "orthant/5-stations-1e-3")),
    *(Figure("memory", f"battery/check-size-x{batches}", partial(_memory, "battery/check", batches),
             1000)
      for batches in (1, 20)),
    *(Figure("accuracy", name, partial(measure.error, case))
      for name, case in CASES.items() if case.truth is not None),
    Figure("accuracy", "orthant/exact-share-unfinished", lambda: _exact_orthant()[1], 0.01),
]
# fmt: on

FIGURES = {figure.label: figure for figure in _FIGURES}
