"""The Skorokhod map of the orthant, one straight piece of the free path at a time.

The regulator solves L_i(t) = max(L_i(0), sup over s <= t of -Y_i(s) + (feed @ L(s))_i). Along a
straight piece L is convex, since an emptied station only ever starves the others, so the supremum
is at the piece's end and one linear complementarity problem gives L there.
"""

from typing import NamedTuple

import numpy as np

from rbmcore._runtime._arguments import Floats, Integers, Records
from rbmcore._runtime._compile import allocating_entry, inlined, kernel, macro

_TERM = np.dtype(
    [
        ("station", np.uint32),
        ("need", float),  # minus its free path
        ("candidate", float),  # written by `regulate`: need + feed @ regulator
        ("pushed", bool),
    ],
    align=True,
)


class Solver(NamedTuple):
    """Scratch space of `regulate`."""

    terms: Records  # its input: the stations that can be pushed, in order
    active: Integers
    system: Floats


@macro
def new_solver(dimension: int) -> Solver:
    terms, active = np.empty(dimension, _TERM), np.empty(dimension, np.int64)
    return Solver(terms, active, np.empty((dimension, dimension + 1)))


@inlined
def withheld(feed: Floats, stations: Records, i: int, regulator: Floats) -> float:
    """What station `i` has not received because the stations that feed it were idle."""
    total = 0.0
    for j in range(stations[i].first, stations[i].last):
        total += feed[i, j] * regulator[j]
    return total


@inlined
def regulate(
    feed: Floats, stations: Records, solver: Solver, count: int, regulator: Floats
) -> None:
    """Raise `regulator` as little as lifts it to the candidates of the first `count` terms.

    Chandrasekaran's method: for an M-matrix no push is ever too large, and the set of pushed
    stations only grows. If none of them feeds an earlier one, a single pass settles it.
    """
    size, settled = 0, True
    while True:
        before = size
        for k in range(count):
            term = solver.terms[k]
            i, term.pushed = term.station, before > 0 and term.pushed
            term.candidate = term.need + withheld(feed, stations, i, regulator)
            if term.candidate > regulator[i] and not term.pushed:
                regulator[i], term.pushed, solver.active[size] = term.candidate, True, k
                settled &= k == 0 or not stations[i].feeds_back
                size += 1
        if settled or size == before:
            return
        if size > 1:
            _balance(feed, stations, solver, size, regulator)


@kernel
def _balance(feed: Floats, stations: Records, solver: Solver, size: int, regulator: Floats) -> None:
    """Push the first `size` active terms until each station is exactly empty."""
    terms, active, system = solver
    for row in range(size):
        i, need = terms[active[row]].station, terms[active[row]].need
        for column in range(size):
            system[row, column] = (row == column) - feed[i, terms[active[column]].station]
        system[row, size] = need + withheld(feed, stations, i, regulator) - regulator[i]
    # Elimination in an M-matrix is stable without pivoting.
    for pivot in range(size):
        for row in range(pivot + 1, size):
            if system[row, pivot] == 0.0:  # as most are, in a large network
                continue
            ratio = system[row, pivot] / system[pivot, pivot]
            for column in range(np.uint64(pivot + 1), np.uint64(size + 1)):  # see `_STATION`
                system[row, column] -= ratio * system[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            system[row, size] -= system[row, column] * system[column, size]
        system[row, size] /= system[row, row]
        regulator[terms[active[row]].station] += max(system[row, size], 0.0)


@kernel
def reflect_step(
    feed: Floats, stations: Records, solver: Solver, state: Floats, pushed: Floats
) -> None:
    """Bring `state`, which has just moved freely along a straight line, back to the orthant."""
    for i in range(len(state)):
        solver.terms[i].station, solver.terms[i].need, pushed[i] = i, -state[i], 0.0
    regulate(feed, stations, solver, len(state), pushed)
    for i in range(len(state)):
        state[i] = 0.0 if pushed[i] > 0.0 else max(0.0, -solver.terms[i].candidate)


@allocating_entry
def reflect_path(feed: Floats, stations: Records, free: Floats) -> Floats:
    """The reflected path at the knots of a piecewise linear free path."""
    knots, dimension = free.shape
    reflected = np.empty((knots, dimension))
    solver, state, pushed = new_solver(dimension), np.zeros(dimension), np.empty(dimension)
    for k in range(knots):
        for i in range(dimension):
            state[i] += free[k, i] - (free[k - 1, i] if k else 0.0)
        reflect_step(feed, stations, solver, state, pushed)
        for i in range(dimension):
            reflected[k, i] = state[i]
    return reflected
