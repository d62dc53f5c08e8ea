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
    """The `time` at which each path leaves its bounds, the `side` (-1 or +1), and its `value` then.

    With no exit by the horizon, `time` is `inf`, `side` is 0 and `value` is the position there.
    With no horizon either, `value` is NaN, unless the path fled its one fixed bound to infinity.
    """

    time: Floats
    side: Floats
    value: Floats = None  # type: ignore[assignment]  # samplers always give it


@dataclass(frozen=True, eq=False)
class Regulated:
    """A queue's `value`, and the total push so far at the floor (`lower`) and ceiling (`upper`)."""

    value: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Warmup:
    """How long before `t` a queue can start empty, and change no chance by over the tolerance.

    `time` is the estimate, `interval` its confidence interval, and `bound` the analytic bound of
    Mousavi and Glynn's Proposition 3.3. Each is `inf` where no empty start is known to do.
    """

    time: float
    interval: tuple[float, float]
    bound: float
