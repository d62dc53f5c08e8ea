"""Gauss-Markov processes, their reflections, and first passage with no time grid."""

from rbmcore._gauss_markov._processes import GaussMarkov, ReflectedGaussMarkov

__all__ = ["GaussMarkov", "ReflectedGaussMarkov"]
