"""The running maximum or minimum of a diffusion.

The maximum is below a level if the path is not absorbed there. That chance is solved for at
Chebyshev points of the mesh beyond the start, which are doubled until their polynomial settles.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts2
from scipy.optimize import brentq

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._combinators import Affine, Clipped
from rbmcheck.laws._law import Law
from rbmcheck.laws._solver._ends import without_idle_walls
from rbmcheck.laws._solver._equation import End, Equation
from rbmcheck.laws._solver._position_solver import START_ORDER, plan_forward, table_size
from rbmcheck.laws._solver._solved import SolvedLaw, extrapolate
from rbmcheck.laws._solver._spacing import subdivide

_LEVEL_COUNTS = (17, 33, 65, 129)
_FEWEST_CELLS = 16
_SKIPPED = 1e-7


def extreme(equation: Equation, t: float, x0: float, sign: int, tolerance: float) -> Law:
    """The maximum if `sign` is +1, and the minimum if it is -1. The ends do not move."""
    far = int(sign > 0)  # the end of the mesh towards which the levels lie
    equation = without_idle_walls(equation, sides=[1 - far])
    mesh, edges = plan_forward(equation, t, np.array([x0]), tolerance)
    on_wall = x0 == equation.bounds[1 - far]
    # From an end of the domain the mesh has many scales that are left at once, as is checked.
    skips = on_wall and equation.ends[1 - far].kind == "natural"
    first = x0 + skips * _SKIPPED * (mesh.place(np.array(far)) - x0)
    near = 1.0 - far
    if skips or not on_wall:
        near = brentq(lambda s: mesh.place(s) - first, 0, 1, xtol=1e-15)

    def kept(share: float, refinement: int, pace: int) -> tuple[Array, float]:
        cells = refinement * max(round(mesh.cells * abs(1 - far - share)), _FEWEST_CELLS)
        nodes = mesh.place(np.linspace(1 - far, share, cells + 1)[::sign]).clip(*equation.bounds)
        ends = list(equation.ends)
        ends[far] = End("level", float(nodes[-far]), "absorbing")
        killed = replace(equation, ends=(ends[0], ends[1]))
        chain = replace(mesh.chain(1), equation=killed, nodes=nodes)
        history = chain.history(chain.start(np.array([x0]), START_ORDER), subdivide(edges, pace))
        return 1 - history[-1, :, -far], mesh.doubted(history[pace:], refinement, 1 - far)

    @cache
    def chance(share: float) -> tuple[float, float]:
        # Interpolation may double or treble the errors at its points.
        found, error = extrapolate(partial(kept, share), mesh.cells * edges.size, tolerance / 2)
        return found[0], error[0]

    wanted = np.linspace(near, far, table_size(tolerance / 4) + 1)
    for count in _LEVEL_COUNTS:
        shares = near + (far - near) * (1 + chebpts2(_LEVEL_COUNTS[-1])) / 2
        shares = shares[:: (_LEVEL_COUNTS[-1] - 1) // (count - 1)]
        values, errors = np.array(
            [(0.0, sum(chance(near)) if skips else 0.0), *map(chance, shares[1:])]
        ).T
        curve = Chebyshev.fit(shares, values, count - 1)
        error = errors.max() + np.abs(curve.coef[-count // 4 :]).sum()
        walled = equation.ends[far].kind == "reflecting"
        error += abs(1 - values[-1]) * (mesh.doubts[far].touches if walled else 1.0)
        if error <= 0.8 * tolerance:
            span = sign * x0, sign * equation.bounds[far]
            table = sign * mesh.place(wanted), curve(wanted), np.full(wanted.size, error)
            law: Law = SolvedLaw(*table, span, proper=not walled, endless=walled)
            law = Clipped(law, upper=span[1]) if walled else law
            return law if sign > 0 else Affine(law, scale=-1.0)
    raise ValueError(
        f"tolerance {tolerance:g} is out of reach: the solver stopped at an error of {error:.2g}"
    )
