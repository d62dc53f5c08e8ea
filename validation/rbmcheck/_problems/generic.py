"""Faults that anybody's sampler can have, whatever its law."""

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from rbmcheck import laws
from rbmcheck._problems._entries import Mutant
from rbmcheck.laws._arguments import Array


def _variance_as_deviation(size: int, rng: Generator) -> Array:
    return rng.normal(0.7, 1.1, size)


def _shifted(size: int, rng: Generator) -> Array:
    return rng.normal(0.03, 1.0, size)


def _sum_of_twelve_uniforms(size: int, rng: Generator) -> Array:
    return sum((rng.random(size) for _ in range(12)), np.full(size, -6.0))


def _student(size: int, rng: Generator) -> Array:
    return rng.standard_t(30, size)


def _ziggurat_without_tail(size: int, rng: Generator) -> Array:
    edge = special.ndtr(-3.442619855899)  # Where the base strip of 128 ends.
    return np.asarray(special.ndtri(rng.uniform(edge, 1 - edge, size)))


def _slow_draws_redrawn(size: int, rng: Generator) -> Array:
    return rng.standard_exponential(size) % 6.0  # By lack of memory, the law given X < 6.


def _gamma_without_rejection(size: int, rng: Generator) -> Array:
    """Marsaglia and Tsang's proposal for shape 2.5, always accepted."""
    d = 2.5 - 1 / 3
    return np.asarray(d * np.abs(1 + rng.standard_normal(size) / np.sqrt(9 * d)) ** 3)


def _hole(size: int, rng: Generator) -> Array:
    u = rng.uniform(0, 0.996, size)
    return np.asarray(special.ndtri(u + 0.004 * (u > 0.62)))


def _unwritten_zeros(size: int, rng: Generator) -> Array:
    return rng.normal(0.4, 1.3, size) * (rng.random(size) > 0.002)


def _outliers(size: int, rng: Generator) -> Array:
    return rng.standard_normal(size) * np.where(rng.random(size) < 0.001, 10, 1)


def _rare_nan(size: int, rng: Generator) -> Array:
    return np.where(rng.random(size) < 1e-4, np.nan, rng.standard_exponential(size))


def _wrong_atom(size: int, rng: Generator) -> Array:
    draws = rng.normal(1.8, 1.0, size)
    return np.where(draws < 0.1, 0.0, draws)


def _never_forgotten(size: int, rng: Generator) -> Array:
    """A passage that should never happen, one time in a hundred, is given a time anyway."""
    return rng.exponential(1 / 1.7, size)


def _normal_for_poisson(size: int, rng: Generator) -> Array:
    return np.round(rng.normal(40, np.sqrt(40), size))


def _modulo_bias(size: int, rng: Generator) -> Array:
    return (rng.integers(256, size=size) % 52).astype(float)


def _shared_seed(size: int, rng: Generator) -> Array:
    """Two workers, each given half of the job and the same seed."""
    return np.resize(rng.standard_normal((size + 1) // 2), size)


def _serial_correlation(size: int, rng: Generator) -> Array:
    noise = rng.standard_normal(size + 1)
    return np.asarray((noise[1:] + 0.1 * noise[:-1]) / np.hypot(1, 0.1))


def _box_muller_shared_radius(size: int, rng: Generator) -> Array:
    """Both normals of a pair keep the radius, but each gets an angle of its own."""
    radius = np.sqrt(2 * rng.standard_exponential((size + 1) // 2)).repeat(2)[:size]
    return np.asarray(radius * np.cos(2 * np.pi * rng.random(size)))


def _sometimes_never() -> laws.Law:
    return laws.Mixture([laws.Exponential(1.7), laws.Discrete([np.inf], [1.0])], [0.99, 0.01])


MUTANTS = [
    Mutant(
        "generic/variance-as-deviation",
        _variance_as_deviation,
        lambda: laws.Normal(0.7, 1.1**0.5),
        5,
    ),
    Mutant("generic/shifted-mean", _shifted, laws.Normal, 5),
    Mutant("generic/twelve-uniforms", _sum_of_twelve_uniforms, laws.Normal, 10),
    Mutant("generic/student-for-normal", _student, laws.Normal, 8),
    Mutant("generic/ziggurat-without-tail", _ziggurat_without_tail, laws.Normal, 6),
    Mutant("generic/slow-draws-redrawn", _slow_draws_redrawn, laws.Exponential, 5),
    Mutant(
        "generic/gamma-without-rejection", _gamma_without_rejection, lambda: laws.Gamma(2.5), 20
    ),
    Mutant("generic/hole", _hole, laws.Normal, 6),
    Mutant("generic/unwritten-zeros", _unwritten_zeros, lambda: laws.Normal(0.4, 1.3), 5),
    Mutant("generic/outliers", _outliers, laws.Normal, 5),
    Mutant("generic/rare-nan", _rare_nan, laws.Exponential, 5),
    Mutant("generic/wrong-atom", _wrong_atom, lambda: laws.Clipped(laws.Normal(1.8), 0.0), 10),
    Mutant("generic/never-forgotten", _never_forgotten, _sometimes_never, 10),
    Mutant("generic/normal-for-poisson", _normal_for_poisson, lambda: stats.poisson(40), 40),
    Mutant("generic/modulo-bias", _modulo_bias, lambda: stats.randint(0, 52), 20),
    Mutant("generic/shared-seed", _shared_seed, laws.Normal, 5),
    Mutant("generic/serial-correlation", _serial_correlation, laws.Normal, 5),
    Mutant("generic/box-muller-shared-radius", _box_muller_shared_radius, laws.Normal, 6),
]
