"""Reference laws. They share no code with the samplers that they judge."""

from rbmcheck.laws._adapters import as_law
from rbmcheck.laws._combinators import Affine, Censored, Clipped, Mixture
from rbmcheck.laws._elementary import Discrete, Exponential, Gamma, Normal, Uniform
from rbmcheck.laws._law import Law

__all__ = [
    "Affine",
    "Censored",
    "Clipped",
    "Discrete",
    "Exponential",
    "Gamma",
    "Law",
    "Mixture",
    "Normal",
    "Uniform",
    "as_law",
]
