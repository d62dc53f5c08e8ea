"""Drifts that change at given times.

All stations' changes cut a period into *shifts*, in each of which every drift is constant. Shifts
are numbered on through the periods, from 0 at time 0, and back through the past. The free path is

    Y(t) = x0 + drift t + wave(t) + noise,

where `drift` is the mean over a period, and the *wave* is periodic and straight in each shift.
With no period, `drift` is that of the last shift, and the first period outlasts every time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbmcore._functions._coefficient import Coefficient
from rbmcore._orthant._layers import add_exactly
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._schedule import Schedule

#: Magnitudes stay within this factor of 1, so that no product of them overflows.
LARGEST = 1e50
#: The period of a drift that has none.
ENDLESS = 2.0 * LARGEST
#: Up to here, a double holds the number of a shift exactly.
MOST_SHIFTS = 1e15


class Timetable(NamedTuple):
    """One period of the wave."""

    edges: Floats  # the start of each shift, and then the period
    wave: Floats  # [shift, station], at the shift's start
    slopes: Floats  # [shift, station]


def tabulate(drifts: Sequence[float | Schedule], period: float | None) -> tuple[Floats, Timetable]:
    """Each station's mean drift, and the wave about it."""
    end = period or ENDLESS
    each = [
        Coefficient(d, f"the drift of station {i}", period=period) for i, d in enumerate(drifts)
    ]
    changes = np.concatenate([[0.0], *(c.schedule.times for c in each if c.schedule)])
    starts = np.unique(changes[(changes >= 0.0) & (changes < end)])
    rates = np.column_stack([coefficient(starts) for coefficient in each])
    differs = np.append(True, (rates[1:] != rates[:-1]).any(axis=1))
    starts, rates = starts[differs], rates[differs]
    edges = np.append(starts, end if starts.size > 1 else ENDLESS)
    widths, mean = np.diff(edges)[:, None], rates[-1]
    if period:
        mean = mean + _running_sums((rates - mean) * widths)[-1] / period
    wave = _running_sums((rates - mean) * widths)[:-1]
    return mean.copy(), Timetable(edges, wave, rates - mean)


def _running_sums(terms: Floats) -> Floats:
    """The sums of the first 0, 1, 2, ... rows, each rounded once."""
    sums = np.cumsum(np.vstack([np.zeros_like(terms[0]), terms]), axis=0)
    _, lost = add_exactly.py_func(sums[:-1], np.zeros_like(terms), terms.copy())  # type: ignore[attr-defined]
    sums[1:] += np.cumsum(lost, axis=0)
    return sums


@kernel
def locate(edges: Floats, t: float) -> tuple[int, float]:
    """The number of the shift that holds a time of 0 or more, and that time within its period."""
    shifts = len(edges) - 1
    rest = t if t < edges[shifts] else np.fmod(t, edges[shifts])
    low, high = 0, shifts
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= rest else (low, middle)
    return int((t - rest) / edges[shifts] + 0.5) * shifts + low, rest


@kernel
def duration(edges: Floats, shift: int, count: int) -> float:
    """The length of `count` shifts from number `shift`, with no cancellation."""
    shifts = len(edges) - 1
    first = shift % shifts
    laps, last = divmod(first + count, shifts)
    if not laps:
        return float(edges[last] - edges[first])
    return float((edges[shifts] - edges[first]) + (laps - 1) * edges[shifts] + edges[last])


@inlined
def wave_over(wave: Floats, station: int, shift: int, count: int) -> float:
    """The rise of a station's wave over `count` shifts from number `shift`."""
    return float(wave[(shift + count) % len(wave), station] - wave[shift % len(wave), station])
