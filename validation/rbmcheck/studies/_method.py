"""A method, and the measurement of its bias, variance and time.

A rung is that measurement at one number of steps, and a method's rungs are its ladder. An exact
method is measured in the same way, on one rung, and is not assumed to be unbiased.
"""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._moments import central_moment

# A bias within this many standard errors of zero is below the noise.
NOISE_ERRORS = 3.0
# A bias known to 2% needs no more paths.
_PRECISE_ERRORS = 50.0
# Fewer paths give no usable variance.
FEWEST_PATHS = 100
_MOST_STEPS, _MOST_RUNGS = 10**7, 100
# A batch hides the cost of a call, yet a method that keeps every step of it still fits in memory.
_BATCH_WORK, _SMALLEST_BATCH, LARGEST_BATCH = 2**24, 2**10, 2**18
_STEP_COST, _DRAW_COST = 2.0, 100.0

Statistic = Callable[[Array], ArrayLike] | None


class Level(NamedTuple):
    """In a multilevel draw: `paths` paths of `steps` steps, less their twins of `coarse`."""

    steps: int
    coarse: int
    paths: int


def _steps_a_draw(steps: int, levels: Sequence[Level]) -> int:
    return sum(level.paths * (level.steps + level.coarse) for level in levels) or steps


def require_number(name: str, value: object, rule: str, holds: Callable[[float], bool]) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and holds(float(value))):
        raise ValueError(f"{name} must be {rule}, not {value!r}")


@dataclass(frozen=True)
class Method:
    """One way to draw a study's random variable.

    Attributes:
        name: Its name in tables and legends.
        draw: `(size, rng) -> array`, or `(size, rng, steps) -> array` for a scheme.
        steps: For a scheme, the numbers of steps per path to choose among: at most 100 of them,
            each at most 10⁷.
        cost: The rough time of one step, or of one draw if there are no steps, counted in normal
            variates: by default 2 and 100. It sets only how many paths are drawn.
        floor: The bias that no step size removes, such as that of a finite horizon.
    """

    name: str
    draw: Callable[..., ArrayLike]
    _: KW_ONLY
    steps: Sequence[int] | None = None
    cost: float | None = None
    floor: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise ValueError(f"name must be some text, not {self.name!r}")
        if not callable(self.draw):
            raise ValueError(f"draw must be a function, not {self.draw!r}")
        if self.cost is not None:
            require_number("cost", self.cost, "at least 0.01", lambda cost: cost >= 0.01)
        require_number("floor", self.floor, "a finite number", math.isfinite)
        if self.steps is not None:
            counts = np.ravel(np.array(self.steps, dtype=object)).tolist()
            if not 0 < len(counts) <= _MOST_RUNGS or not all(
                isinstance(count, Integral) and 1 <= int(count) <= _MOST_STEPS for count in counts
            ):
                raise ValueError(
                    f"steps must be at most {_MOST_RUNGS} whole numbers from 1 to "
                    f"{_MOST_STEPS:,}, not {self.steps!r}"
                )
            object.__setattr__(self, "steps", tuple(sorted(set(map(int, counts)))))

    def _levels(self, steps: int) -> tuple[Level, ...]:
        """What makes up a draw, if that is more than one path."""
        return ()

    def _batch(self, steps: int) -> int:
        return int(np.clip(_BATCH_WORK / (steps * step_cost(self)), _SMALLEST_BATCH, LARGEST_BATCH))

    def _values(self, drawn: Any, statistic: Statistic, size: int) -> Array:
        values = np.asarray(drawn, dtype=float)
        if statistic is not None and values.shape[:1] == (size,):
            values = np.asarray(statistic(values), dtype=float)
        return values


def step_cost(method: Method) -> float:
    return method.cost or (_DRAW_COST if method.steps is None else _STEP_COST)


@dataclass(frozen=True)
class Rung:
    """What `paths` paths of `steps` steps showed. `variance` and `seconds` are for one path.

    If a path diverged, every measurement is NaN. With `levels`, a path is a whole bundle of them.
    """

    steps: int
    paths: int
    bias: float
    bias_se: float
    variance: float
    variance_se: float
    seconds: float
    levels: tuple[Level, ...] = ()

    @property
    def cost(self) -> int:
        """The steps that one draw takes in all."""
        return _steps_a_draw(self.steps, self.levels)

    @property
    def below_noise(self) -> bool:
        return abs(self.bias) <= NOISE_ERRORS * self.bias_se

    @property
    def diverged(self) -> bool:
        return math.isnan(self.bias)


class _DivergedError(ValueError):
    """A method gave a value that cannot be averaged."""


@dataclass(frozen=True)
class Target:
    """The expectation of `statistic`, which is `true` to within `error`."""

    true: float
    error: float
    statistic: Statistic


def climb(method: Method, target: Target, work: float, seed: int) -> Iterator[Rung]:
    """Measure each number of steps in turn, spending at most `work` on each.

    The climb ends where too few paths are affordable, or once the bias has twice been lost in the
    noise, since finer steps could then only add cost.
    """
    quiet = 0
    for index, steps in enumerate(method.steps or [1]):
        paths = int(work / (_steps_a_draw(steps, method._levels(steps)) * step_cost(method)))
        if index and (paths < FEWEST_PATHS or quiet == 2):
            return
        # Seeding by name keeps a method's numbers the same whatever else is in the study.
        rng = np.random.default_rng([seed, zlib.crc32(ascii(method.name).encode()), steps])
        rung = _measure(method, target, steps, max(paths, FEWEST_PATHS), rng)
        # A few huge paths of an unstable step hide any bias, which says nothing of finer steps.
        steady = rung.variance_se <= rung.variance / 2
        quiet = quiet + 1 if rung.below_noise and steady else 0
        yield rung


def _measure(
    method: Method, target: Target, steps: int, most: int, rng: np.random.Generator
) -> Rung:
    batch = method._batch(steps)
    sums, paths, seconds, centre = np.zeros(4), 0, 0.0, None
    while True:
        size = 2 if centre is None else min(batch, most - paths)
        try:
            values, spent = _draw(method, target, steps, size, rng)
        except _DivergedError:
            if method.steps is None:
                raise
            return Rung(steps, paths + size, math.nan, math.nan, math.nan, math.nan, math.nan)
        if centre is None:
            # Compiling and building tables are paid once, so they are not timed.
            centre = float(values.mean())
            continue
        gap = values - centre
        square = gap * gap
        sums += [gap.sum(), square.sum(), (square * gap).sum(), (square * square).sum()]
        paths, seconds = paths + gap.size, seconds + spent
        if paths < FEWEST_PATHS:
            continue
        raw = (sums / paths).tolist()
        variance = max(central_moment(raw, 2), 0.0) * paths / (paths - 1)
        bias, noise = centre + raw[0] - target.true, math.sqrt(variance / paths)
        if paths == most or abs(bias) > _PRECISE_ERRORS * noise > 0:
            break
    variance_se = math.sqrt(max(central_moment(raw, 4) - variance**2, 0.0) / paths)
    seconds = max(seconds, time.get_clock_info("process_time").resolution) / paths
    bias_se = math.hypot(noise, target.error)
    return Rung(steps, paths, bias, bias_se, variance, variance_se, seconds, method._levels(steps))


# The fourth powers of larger values, summed, would overflow.
_LARGEST_VALUE = 1e70


def _draw(
    method: Method, target: Target, steps: int, size: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Values of the statistic, and the processor time of the draws, summed over threads."""
    culprit = f"method {method.name!r}" + ("" if method.steps is None else f" with steps={steps}")
    start = time.process_time()
    try:
        drawn = method.draw(size, rng) if method.steps is None else method.draw(size, rng, steps)
    except (OverflowError, FloatingPointError, ValueError) as error:
        # Python's own arithmetic and `rbmcore.schemes` raise, where numpy gives inf.
        if isinstance(error, ValueError) and "ran to infinity or NaN" not in str(error):
            raise
        raise _DivergedError(f"{culprit} diverged: {error}") from error
    spent = time.process_time() - start
    values = method._values(drawn, target.statistic, size)
    if values.shape != (size,):
        raise ValueError(f"{culprit} must give {size} values, not an array of shape {values.shape}")
    wild = values[~(np.abs(values) < _LARGEST_VALUE)]
    if wild.size:
        raise _DivergedError(
            f"{culprit} gave {wild[0]}; values must be below {_LARGEST_VALUE:g} in size"
        )
    return values, spent
