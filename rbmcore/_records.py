"""What the samplers return when a draw is more than one number."""

from dataclasses import dataclass

from rbmcore._runtime._arguments import Floats


@dataclass(frozen=True, eq=False)
class Extreme:
    """The maximum or minimum of each path: its `value`, its `time`, and the path's `end`."""

    value: Floats
    time: Floats
    end: Floats


@dataclass(frozen=True, eq=False)
class Extremes:
    """The `minimum` and the `maximum` of each path, drawn jointly."""

    minimum: Floats
    maximum: Floats


@dataclass(frozen=True, eq=False)
class State:
    """A queue's `value`, and its `age`: the time since it was last empty, `inf` if it never was."""

    value: Floats
    age: Floats


@dataclass(frozen=True, eq=False)
class Exit:
    """The `time` at which each path leaves an interval, and the `side`: -1 below, +1 above."""

    time: Floats
    side: Floats


@dataclass(frozen=True)
class Warmup:
    """How long before `t` an empty start is within the tolerance in total variation.

    `time` is the estimate, `interval` its confidence interval, and `bound` the analytic bound of
    Mousavi and Glynn's Proposition 3.3. Each is `inf` where no empty start is known to do.
    """

    time: float
    interval: tuple[float, float]
    bound: float
