"""The Skorokhod map of the orthant, one straight piece of the free path at a time.

The regulator solves L_i(t) = max(L_i(0), sup over s <= t of -Y_i(s) + (feed @ L(s))_i). Along a
straight piece L is convex, since an emptied station only ever starves the others, so the supremum
is at the piece's end and one linear complementarity problem gives L there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import allocating_entry, inlined, kernel, macro


class Solver(NamedTuple):
    """Scratch space of `regulate`."""

    need: Floats  # its input: minus the free path, or -inf for a station that cannot be pushed
    active: NDArray[np.int64]
    system: Floats


@macro
def new_solver(dimension: int) -> Solver:
    return Solver(
        np.empty(dimension), np.empty(dimension, np.int64), np.empty((dimension, dimension + 1))
    )


@inlined
def withheld(feed: Floats, station: int, regulator: Floats) -> float:
    """What `station` has not received because the stations that feed it were idle."""
    total = 0.0
    for j in range(len(regulator)):
        total += feed[station, j] * regulator[j]
    return total


@kernel
def regulate(feed: Floats, solver: Solver, regulator: Floats) -> None:
    """Raise `regulator` as little as makes regulator >= solver.need + feed @ regulator.

    Chandrasekaran's method: for an M-matrix the set of pushed stations only grows.
    """
    need, active = solver.need, solver.active
    size = 0
    while True:
        before = size
        for i in range(len(need)):
            if need[i] > -np.inf and need[i] + withheld(feed, i, regulator) > regulator[i]:
                for k in range(before):
                    if active[k] == i:  # short only by rounding
                        break
                else:
                    active[size] = i
                    size += 1
        if size == before:
            return
        if size == 1:
            regulator[active[0]] = need[active[0]] + withheld(feed, active[0], regulator)
        else:
            _balance(feed, solver, size, regulator)


@kernel
def _balance(feed: Floats, solver: Solver, size: int, regulator: Floats) -> None:
    """Push the first `size` active stations until each is exactly empty."""
    active, system = solver.active, solver.system
    for row in range(size):
        i = active[row]
        for column in range(size):
            system[row, column] = (row == column) - feed[i, active[column]]
        system[row, size] = solver.need[i] + withheld(feed, i, regulator) - regulator[i]
    # Elimination in an M-matrix is stable without pivoting.
    for pivot in range(size):
        for row in range(pivot + 1, size):
            if system[row, pivot] == 0.0:  # as most are, in a large network
                continue
            ratio = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot + 1, size + 1):
                system[row, column] -= ratio * system[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            system[row, size] -= system[row, column] * system[column, size]
        system[row, size] /= system[row, row]
        regulator[active[row]] += max(system[row, size], 0.0)


@kernel
def reflect_step(feed: Floats, solver: Solver, state: Floats, pushed: Floats) -> None:
    """Bring `state`, which has just moved freely along a straight line, back to the orthant."""
    for i in range(len(state)):
        solver.need[i] = -state[i]
        pushed[i] = 0.0
    regulate(feed, solver, pushed)
    for i in range(len(state)):
        state[i] = 0.0 if pushed[i] > 0.0 else max(state[i] - withheld(feed, i, pushed), 0.0)


@allocating_entry
def reflect_path(feed: Floats, free: Floats) -> Floats:
    """The reflected path at the knots of a piecewise linear free path."""
    knots, dimension = free.shape
    reflected = np.empty((knots, dimension))
    solver, state, pushed = new_solver(dimension), np.zeros(dimension), np.empty(dimension)
    for k in range(knots):
        for i in range(dimension):
            state[i] += free[k, i] - (free[k - 1, i] if k else 0.0)
        reflect_step(feed, solver, state, pushed)
        for i in range(dimension):
            reflected[k, i] = state[i]
    return reflected
