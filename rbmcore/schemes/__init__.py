"""Time-stepping schemes: the biased baselines that the exact samplers are compared with.

They are compiled as carefully as the samplers, and take the same `size`, `rng` and `workers`.
"""

from rbmcore.schemes import _orthant  # noqa: F401  It only registers its Euler step.
from rbmcore.schemes._brownian import lepingle
from rbmcore.schemes._diffusion import full_truncation, implicit_milstein
from rbmcore.schemes._euler import euler
from rbmcore.schemes._grid_passage import grid_first_exit, grid_first_passage

__all__ = [
    "euler",
    "full_truncation",
    "grid_first_exit",
    "grid_first_passage",
    "implicit_milstein",
    "lepingle",
]
