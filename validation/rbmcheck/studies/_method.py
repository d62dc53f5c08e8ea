"""A method, and the measurement of its bias, variance and time.

A rung is that measurement at one number of steps, and a method's rungs are its ladder. An exact
method is measured in the same way, on one rung, and is not assumed to be unbiased.
"""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck._orders._scheme import NotFiniteError
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._moments import central_moment
from rbmcheck.studies._multilevel import Bundles, Level, Statistic, correction
from rbmcheck.studies._stepped import Stepped

# A bias within this many standard errors of zero is below the noise.
NOISE_ERRORS = 3.0
# A bias known to 2% needs no more paths. Changes must also show how their order drifts.
_PRECISE_ERRORS, _PRECISE_CHANGE = 50.0, 200.0
# Fewer paths give no usable variance.
FEWEST_PATHS = 100
_MOST_STEPS, _MOST_RUNGS = 10**7, 100
# A batch hides the cost of a call, yet a method that keeps every step of it still fits in memory.
_BATCH_WORK, _SMALLEST_BATCH, LARGEST_BATCH = 2**24, 2**10, 2**18
_STEP_COST, _DRAW_COST = 2.0, 100.0
# Fewer hits of an event give no usable variance, and up to the second number its noise is skewed.
_FEWEST_HITS, _MANY_HITS = 10, 1000
# With no true value, plain paths give only the variance, the time and, once, the mean.
_FIRST_SHARE, _PLAIN_SHARE = 1 / 4, 1 / 16
_STEEPEST_FALL = 16.0  # of a change when the step is halved, which is order 4
_ROUNDING = 1e-13  # of a path's value, in proportion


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

    @classmethod
    def from_step(
        cls,
        name: str,
        step: Callable[..., Any],
        *,
        x0: Any,
        t: float = 1,
        steps: Sequence[int],
        extra: Sequence[Any] = (),
        observe: Callable[[Array, Array], ArrayLike] | None = None,
        multilevel: bool = False,
    ) -> Self:
        """A scheme from one step. Its grids can share their noise, so it needs no true value.

        Args:
            name: Its name in tables and legends.
            step: `(x, t, h, dw, *extra) -> x`, as for `check_scheme`. In a system `dw` has as many
                columns as the step uses, and one for each component if it adds them to `x` whole.
            x0: The start. A list makes it a system, whose `x` is `(n, d)`.
            t: The last time.
            steps: The numbers of steps per path to choose among.
            extra: The law of each further variate that the step takes.
            observe: `(times, paths) -> draws`, by default the ends. `paths` includes the start, and
                is `(n, steps + 1)`, or `(n, steps + 1, d)` for a system.
            multilevel: Make it multilevel Monte Carlo on the scheme, with `steps` at the finest.

        Example:
            >>> def euler(x, t, h, dw):
            ...     return x - x * h + dw
            >>> method = rbmcheck.studies.Method.from_step("Euler", euler, x0=1, steps=[4, 8, 16])
            >>> print(rbmcheck.studies.Study("ou", "E X", None, [method], work=1e6).run().answer)
        """
        stepped = Stepped(step, x0, t, extra, observe)
        method = cls(name, stepped, steps=steps, cost=stepped.cost)
        if method.steps is None:
            raise ValueError("steps must be the numbers of steps to try, not None")
        if multilevel:
            return replace(method, draw=Bundles(stepped.ends, method.steps[0], stepped=stepped))
        return method


def stepped_of(method: Method) -> Stepped | None:
    """The user's step behind a method, if there is one."""
    draw = method.draw.stepped if isinstance(method.draw, Bundles) else method.draw
    return draw if isinstance(draw, Stepped) else None


def _levels(method: Method, steps: int) -> tuple[Level, ...]:
    """What makes up a draw, if that is more than one path."""
    return method.draw.plan(steps) if isinstance(method.draw, Bundles) else ()


def _batch(method: Method, steps: int) -> int:
    if levels := _levels(method, steps):
        return max(LARGEST_BATCH // max(level.paths for level in levels), 1)
    return int(np.clip(_BATCH_WORK / (steps * step_cost(method)), _SMALLEST_BATCH, LARGEST_BATCH))


def step_cost(method: Method) -> float:
    return method.cost or (_DRAW_COST if method.steps is None else _STEP_COST)


class Rare(NamedTuple):
    """All but `hits` of a rung's draws gave the `usual` value."""

    hits: int
    usual: float


@dataclass(frozen=True)
class Rung:
    """What `paths` paths of `steps` steps showed. `variance` and `seconds` are for one path.

    If a path diverged, every measurement is NaN. With `levels`, a path is a whole bundle of them.
    Its values lay from `low` to `high`. With no true value, `change` is how far the mean falls when
    the step is halved, with its standard error, and `bias` is the mean until `_limit` has seen it.
    """

    steps: int
    paths: int
    bias: float
    bias_se: float
    variance: float
    variance_se: float
    seconds: float
    levels: tuple[Level, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    rare: Rare | None = None
    change: tuple[float, float] | None = None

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

    @property
    def measured(self) -> bool:
        return not (self.diverged or self.rare)

    @property
    def quiet(self) -> bool:
        """Whether finer steps could show no bias."""
        value, se = self.signal(0.0)
        # A few huge paths of an unstable step hide any bias, which says nothing of finer steps.
        steady = self.variance_se <= self.variance / 2
        return self.measured and steady and abs(value) <= NOISE_ERRORS * se

    def signal(self, floor: float) -> tuple[float, float]:
        """What falls at the scheme's order, and its standard error, independent between rungs."""
        return self.change or (self.bias - floor, self.bias_se)


class _DivergedError(ValueError):
    """A method gave a value that cannot be averaged."""


@dataclass(frozen=True)
class Target:
    """The expectation of `statistic`, which is `true` to within `error`, or unknown."""

    true: float | None
    error: float
    statistic: Statistic
    precise: float = _PRECISE_ERRORS


def ladder_steps(method: Method, true: float | None) -> list[int]:
    """With no true value a bias is summed over doublings, so those that are lacking are added."""
    steps = method.steps or [1]
    doublings = range(steps[-1].bit_length() if true is None else 1)
    return sorted({count << k for count in steps for k in doublings if count << k <= steps[-1]})


def sunk(rungs: Sequence[Rung]) -> bool:
    """Whether the bias has twice been lost in the noise, so that finer steps only add cost.

    A change, unlike a bias, is also 0 between grids that both miss something, such as a short pulse
    of drift. So changes have sunk only if one was seen, from which an order leads into the noise.
    """
    if not (len(rungs) > 1 and rungs[-1].quiet and rungs[-2].quiet):
        return False
    if not (change := rungs[-2].change):
        return True
    seen = [abs(rung.signal(0.0)[0]) for rung in rungs if rung.measured and not rung.quiet]
    return bool(seen) and seen[-1] < _STEEPEST_FALL * NOISE_ERRORS * change[1]


def climb(method: Method, target: Target, work: float, seed: int) -> Iterator[Rung]:
    """Measure each number of steps in turn, spending about `work` at most on each.

    The climb ends where too few paths are affordable, or once the bias has `sunk`.
    """
    if isinstance(method.draw, Bundles) and method.draw.statistic is not target.statistic:
        method = replace(method, draw=replace(method.draw, statistic=target.statistic))
    rungs: list[Rung] = []
    for steps in ladder_steps(method, target.true):
        if sunk(rungs):
            return
        paths = int(work / (_steps_a_draw(steps, _levels(method, steps)) * step_cost(method)))
        if rungs and paths < FEWEST_PATHS:
            return
        # Seeding by name keeps a method's numbers the same whatever else is in the study.
        rng = np.random.default_rng([seed, zlib.crc32(ascii(method.name).encode()), steps])
        if target.true is None and method.steps:
            share = _PLAIN_SHARE if any(rung.measured for rung in rungs) else _FIRST_SHARE
            rung = _measure(method, target, steps, int(share * paths), rng)
            rungs.append(rung if rung.diverged else _with_change(rung, method, target, work, rng))
        else:
            rungs.append(_measure(method, target, steps, paths, rng))
        yield rungs[-1]


def _with_change(
    rung: Rung, method: Method, target: Target, work: float, rng: np.random.Generator
) -> Rung:
    """Two grids share their noise if the method came from a step, and else are independent."""

    def changes(size: int, rng: np.random.Generator, steps: int) -> Array:
        if stepped := stepped_of(method):
            coarse, *fine = stepped.halved(size, rng, steps)
        elif isinstance(method.draw, Bundles):
            *fine, coarse = method.draw.ends(size, rng, 2 * steps, steps)
        else:
            coarse, *fine = (np.asarray(method.draw(size, rng, m)) for m in (steps, 2 * steps))
        gaps = [correction([coarse, each], target.statistic) for each in fine]
        return np.asarray(np.mean(gaps, axis=0))

    pairs = Method(method.name, changes, steps=[rung.steps], cost=3 * step_cost(method))
    rounding = Target(0.0, _ROUNDING * max(-rung.low, rung.high), None, _PRECISE_CHANGE)
    found = _measure(pairs, rounding, rung.steps, int(work / (rung.steps * step_cost(pairs))), rng)
    if found.diverged:
        return found
    # Pairs may differ too seldom to be seen to, as they do for an event: three in so many could.
    unseen = (rung.high - rung.low) / found.paths if found.rare or not found.variance else 0.0
    return replace(rung, change=(found.bias, math.hypot(found.bias_se, unseen)))


def _measure(
    method: Method, target: Target, steps: int, most: int, rng: np.random.Generator
) -> Rung:
    batch, most, true = _batch(method, steps), max(most, FEWEST_PATHS), target.true
    sums, paths, hits, seconds = np.zeros(4), 0, 0, 0.0
    low, high = math.inf, -math.inf
    try:
        # Compiling and building tables are paid once, so they are not timed.
        centre = float(_draw(method, target, steps, 2, rng)[0].mean())
        while True:
            values, spent = _draw(method, target, steps, min(batch, most - paths), rng)
            if not paths:
                usual = float(np.median(values[:FEWEST_PATHS]))
            gap = values - centre
            square = gap * gap
            sums += [gap.sum(), square.sum(), (square * gap).sum(), (square * square).sum()]
            paths, seconds = paths + gap.size, seconds + spent
            hits += int(np.count_nonzero(values != usual))
            low, high = min(low, float(values.min())), max(high, float(values.max()))
            if paths < FEWEST_PATHS:
                continue
            raw = (sums / paths).tolist()
            variance = max(central_moment(raw, 2), 0.0) * paths / (paths - 1)
            bias, noise = centre + raw[0] - (true or 0.0), math.sqrt(variance / paths)
            precise = true is not None and abs(bias) > target.precise * noise > 0
            if paths == most or (precise and hits >= _FEWEST_HITS):
                break
    except _DivergedError:
        if method.steps is None:
            raise
        return Rung(steps, paths, math.nan, math.nan, math.nan, math.nan, math.nan)
    if true is not None and variance and hits < min(_MANY_HITS, paths / 2):
        # A run that is short of hits is short of variance too. Tilting its law to the true mean
        # moves the variance by the shift times the third moment over the second.
        noise = math.sqrt(
            max(variance, variance - bias * central_moment(raw, 3) / variance) / paths
        )
    # A scheme with no noise gives one value too, but hardly 0 or 1. A constant may be right.
    event = (usual in (0, 1) or method.steps is None) and (hits > 0 or usual != true)
    return Rung(
        steps,
        paths,
        bias,
        math.hypot(noise, target.error),
        variance,
        math.sqrt(max(central_moment(raw, 4) - variance**2, 0.0) / paths),
        max(seconds, time.get_clock_info("process_time").resolution) / paths,
        _levels(method, steps),
        low,
        high,
        Rare(hits, usual) if event and hits < _FEWEST_HITS else None,
    )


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
        other = isinstance(error, ValueError) and not isinstance(error, NotFiniteError)
        if other and "ran to infinity or NaN" not in str(error):
            raise
        raise _DivergedError(f"{culprit} diverged: {error}") from error
    spent = time.process_time() - start
    if isinstance(method.draw, Bundles):
        values = method.draw.values(drawn, size)
    elif (values := np.asarray(drawn, dtype=float)).shape[:1] == (size,):
        values = correction([values], target.statistic, culprit)
    else:
        raise ValueError(f"{culprit} must give {size} values, not an array of shape {values.shape}")
    wild = values[~(np.abs(values) < _LARGEST_VALUE)]
    if wild.size:
        raise _DivergedError(
            f"{culprit} gave {wild[0]}; values must be below {_LARGEST_VALUE:g} in size"
        )
    return values, spent
