"""A coefficient that is constant between given times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._runtime._arguments import Floats, finite_array


@dataclass(frozen=True, init=False, eq=False)
class Schedule:
    """A coefficient that holds each value from its time until the next, and the last for ever.

    In a process with a `period` the schedule repeats, so the last value also holds from the start
    of each period until the first time. Without one, the first time must not be after the start.

    Example:
        >>> day = rbmcore.Schedule(times=[0, 8, 17], values=[-2.0, 0.5, -1.0])
        >>> queue = rbmcore.ReflectedBrownianMotion(day, period=24)
    """

    times: Floats
    values: Floats

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times, values = finite_array("times", times).copy(), finite_array("values", values).copy()
        if times.ndim != 1 or times.shape != values.shape or not times.size:
            raise ValueError(
                "times and values must be lists of one length, 1 or more, "
                f"but have shapes {times.shape} and {values.shape}"
            )
        if (falls := np.flatnonzero(times[1:] <= times[:-1])).size:
            before, after = times[falls[0] : falls[0] + 2]
            raise ValueError(f"times must be increasing, but {after:g} follows {before:g}")
        for name, array in (("times", times), ("values", values)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __call__(self, t: ArrayLike) -> Floats:
        """The value in force at each time."""
        t = np.asarray(t, dtype=float)
        if (t < self.times[0]).any():
            raise ValueError(
                f"the Schedule starts at {self.times[0]:g}, so has no value at {t.min():g}"
            )
        return np.asarray(self.values[np.searchsorted(self.times, t, side="right") - 1])

    def __reduce__(self) -> tuple[type["Schedule"], tuple[Floats, Floats]]:
        return Schedule, (self.times, self.values)
