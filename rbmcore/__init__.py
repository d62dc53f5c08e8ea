"""Exact samplers for Brownian motion, its reflections, and diffusions.

Every sampling method takes the keywords `size` (the number of draws), `rng` (a seed,
`SeedSequence` or `Generator`) and `workers` (threads; all cores by default). The draws depend on
the seed and on the version of this package, and never on `workers`.

PYTEST_DONT_REWRITE, or pytest warns when it starts after this package has been imported.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that a program pays only for the kernels that it calls.
_MODULES = {
    "BrownianBridge": "_brownian",
    "BrownianMotion": "_brownian",
    "ReflectedBrownianMotion": "_brownian",
    "GaussMarkov": "_gauss_markov",
    "ReflectedGaussMarkov": "_gauss_markov",
    "Diffusion": "_diffusion",
    "OrthantRBM": "_orthant",
    "Schedule": "_schedule",
    "Enclosure": "_orthant",
    "Exit": "_records",
    "Extreme": "_records",
    "Extremes": "_records",
    "PathEnclosure": "_orthant",
    "Regulated": "_records",
    "RegulatedEnclosure": "_orthant",
    "State": "_records",
    "Warmup": "_records",
}
__all__ = [*_MODULES, "schemes"]

if TYPE_CHECKING:
    from rbmcore import schemes as schemes
    from rbmcore._brownian import BrownianBridge as BrownianBridge
    from rbmcore._brownian import BrownianMotion as BrownianMotion
    from rbmcore._brownian import ReflectedBrownianMotion as ReflectedBrownianMotion
    from rbmcore._diffusion import Diffusion as Diffusion
    from rbmcore._gauss_markov import GaussMarkov as GaussMarkov
    from rbmcore._gauss_markov import ReflectedGaussMarkov as ReflectedGaussMarkov
    from rbmcore._orthant import Enclosure as Enclosure
    from rbmcore._orthant import OrthantRBM as OrthantRBM
    from rbmcore._orthant import PathEnclosure as PathEnclosure
    from rbmcore._orthant import RegulatedEnclosure as RegulatedEnclosure
    from rbmcore._records import Exit as Exit
    from rbmcore._records import Extreme as Extreme
    from rbmcore._records import Extremes as Extremes
    from rbmcore._records import Regulated as Regulated
    from rbmcore._records import State as State
    from rbmcore._records import Warmup as Warmup
    from rbmcore._schedule import Schedule as Schedule
else:

    def __getattr__(name: str) -> Any:
        if name == "schemes":
            return importlib.import_module("rbmcore.schemes")
        if name not in _MODULES:
            raise AttributeError(f"module 'rbmcore' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"rbmcore.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
