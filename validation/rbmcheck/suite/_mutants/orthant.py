"""Faults of samplers for queueing networks."""

from functools import partial

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck.suite._catalogue.orthant import (
    BRIDGE,
    FINE,
    Draws,
    extremes_law,
    product_form,
    product_law,
    product_start,
    tandem,
    tandem_law,
    tandem_start,
)
from rbmcheck.suite._entries import Draw, Mutant

_TIME = 1.3


def _tandem_with(routing: list[list[float]], size: int, rng: Generator) -> Draws:
    network = rbmcore.OrthantRBM(tandem().drift, tandem().covariance, routing)
    return network.sample(_TIME, tandem_start(size, rng), FINE, size=size, rng=rng).value


def _correlation_ignored(size: int, rng: Generator) -> Draws:
    right = product_form(2)
    network = rbmcore.OrthantRBM(right.drift, np.diag(right.covariance.diagonal()), right.routing)
    return network.sample(4, product_start(2, size, rng), 1e-4, size=size, rng=rng).value


def _stopped_early(size: int, rng: Generator) -> Draws:
    return tandem().sample(_TIME, tandem_start(size, rng), 0.5, size=size, rng=rng).value


def _flagged_draws_redrawn(size: int, rng: Generator) -> Draws:
    draws, missing = np.empty((size, 2)), np.arange(size)
    while count := missing.size:
        again = tandem().sample_exact(_TIME, tandem_start(count, rng), 8, size=count, rng=rng)
        draws[missing] = again.value
        missing = missing[again.error > 0]
    return draws


def _stations_from_different_paths(size: int, rng: Generator) -> Draws:
    start = tandem_start(size, rng)
    one, other = (tandem().sample(_TIME, start, FINE, size=size, rng=rng).value for _ in range(2))
    return np.column_stack([one[:, 0], other[:, 1]])


def _independent_extremes(size: int, rng: Generator) -> Draws:
    """Abrahamson's formula twice: both marginals are right."""
    start, end = BRIDGE["start"], BRIDGE["end"]
    spread = 2 * BRIDGE["volatility"] ** 2 * BRIDGE["duration"]
    roots = np.sqrt((end - start) ** 2 + spread * rng.standard_exponential((size, 2)))
    return np.asarray((start + end + roots * [1, -1]) / 2)


def _tandem_mutant(name: str, draw: Draw, cost: float = 700) -> Mutant:
    return Mutant(f"orthant/{name}", draw, tandem_law, cost, FINE)


MUTANTS = [
    _tandem_mutant("routing-transposed", partial(_tandem_with, [[0, 0], [1, 0]])),
    _tandem_mutant("routing-leaks", partial(_tandem_with, [[0, 0.7], [0, 0]])),
    _tandem_mutant("stopped-early", _stopped_early),
    _tandem_mutant("flagged-draws-redrawn", _flagged_draws_redrawn, 1200),
    _tandem_mutant("stations-from-different-paths", _stations_from_different_paths, 1400),
    Mutant(
        "orthant/correlation-ignored", _correlation_ignored, partial(product_law, 2), 2000, 1e-4
    ),
    Mutant("orthant/independent-extremes", _independent_extremes, extremes_law, 120),
]
