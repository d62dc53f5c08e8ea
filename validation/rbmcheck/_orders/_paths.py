"""Whether whole paths bear out the order of single steps, which are tested at a few places only.

There are two witnesses, and either can overrule. The solver is precise, but needs one equation and
a smooth step. A fine reference on the same noise is blunter, and takes any scheme.
"""

import contextlib
import math
from typing import NamedTuple

from rbmcheck._orders import _backward, _reference
from rbmcheck._orders._decay import Order
from rbmcheck._orders._gaps import Gaps
from rbmcheck._orders._scheme import Scheme
from rbmcheck._orders._survey import Survey

SINGLE_STEPS = "single steps show"
# Of gaps that could be hidden: the first is as good as none, the second is worth more paths and
# leaves a pass inconclusive, and the third is gross. The test waves have height 1.
_SHARP, _BLUNT, _GROSS = 0.003, 0.05, 0.15
_FAINT = 3e-4  # a gap that quadrature at a boundary can make by itself
# A gap of this share of its doubt is worth more paths too.
_SUSPECT, _MORE_BATCHES = 0.7, 6


class WholePaths(NamedTuple):
    """`order` is given only if it is lower than that of single steps.

    `sharp` is whether next to no gap could be hidden. `rough` is whether the gap to the solver
    falls too slowly, but no more so than that of the methods which test it.
    """

    order: Order | None = None
    untested: str = ""
    summary: str = ""
    sharp: bool = False
    strays: bool = False
    rough: bool = False


def whole_paths(
    scheme: Scheme, found: Survey, means: _backward.Means | None, steps: Order
) -> WholePaths:
    """`steps` is the order so far. If that is unknown, paths are asked only to converge."""
    order = max(steps.least, 0.5) if steps.value is None else steps.least
    witnesses = []
    if means and not scheme.equation.reflects:
        with contextlib.suppress(Exception):  # as for `means`; the reference then stands alone
            witnesses.append(_backward.solver_gaps(scheme, found, means, order))
    solved = scheme.equation.reflects or any(gaps.blur < _SHARP for gaps in witnesses)
    sampled, strays = _reference.compare(scheme, found)
    if not any(gaps.overrule(order) for gaps in [sampled, *witnesses]) and (
        sampled.hint_at_less(order, _SUSPECT) or (not solved and _BLUNT < sampled.blur < 2 * _GROSS)
    ):
        sampled, strays = _reference.compare(scheme, found, _MORE_BATCHES)
    witnesses.insert(0, sampled)
    if against := [(lower, gaps) for gaps in witnesses if (lower := gaps.overrule(order))]:
        # The surest witness gives the order. The reference can also say where paths differ.
        lower = min((each for each, _ in against), key=lambda each: each.most - each.least)
        plainest = sampled if sampled.hint_at_less(order) else against[0][1]
        fault = _contrast(scheme, found, steps, lower, plainest)
        return WholePaths(lower._replace(fault=fault), strays=strays)
    best = min(witnesses, key=lambda gaps: gaps.blur)
    untested = summary = ""
    if hint := next((gaps for gaps in witnesses if gaps.hint_at_less(order)), None):
        untested = (
            f"whole paths may converge more slowly than single steps: with {hint.steps:,} steps, "
            f"{hint.detail}"
        )
    elif _BLUNT < best.blur <= _GROSS and not solved:
        untested = (
            f"whole paths were compared only to {best.blur:.2g} in the mean of a test wave, which "
            "could hide a fault at a rare time, state or variate"
        )
    elif best.blur <= _GROSS:
        summary = (
            f"Whole paths of {best.steps:,} steps agree with {best.source}, "
            f"to {best.blur:.2g} in the mean of a test wave."
        )
    elif not scheme.equation.reflects:  # where the solver has already been matched
        few = f"{sampled.steps:,} steps are too few for the scheme or for its reference"
        cause = "rounding hides them" if found.is_rounded else f"{few}, so try a shorter t"
        untested = f"whole paths were not confirmed, as {cause}"
    rough = any(gaps.hint_at_less(order, 0.0) and gaps.widest > _FAINT for gaps in witnesses[1:])
    return WholePaths(None, untested, summary, best.blur < _SHARP, strays, rough)


def of_single_steps(order: Order) -> str:
    if order.value is None:
        return f"{SINGLE_STEPS} no clear order"
    return f"{SINGLE_STEPS} {'no error' if order.value == math.inf else f'order {order.value:.2f}'}"


def _contrast(scheme: Scheme, found: Survey, steps: Order, paths: Order, gaps: Gaps) -> str:
    seen = f"show {paths.value:.2f}" if paths.most else "do not converge to the equation"
    if scheme.equation.reflects and steps.value is None and steps.fault:
        cause = steps.fault.capitalize()
    elif ends := found.reached(*scheme.equation.domain):
        cause = f"Paths reach the boundary at {ends[0]:g}, where single steps are not tested"
    else:
        cause = (
            "Look for a time, a place or a rare variate at which the step departs from the "
            "equation or is not smooth, such as a barrier that was not declared"
        )
    return (
        f"{of_single_steps(steps)}, but whole paths {seen}. With {gaps.steps:,} steps, against "
        f"{gaps.source}, {gaps.detail}. {cause}"
    )
