"""Studies of Mousavi and Glynn's queue: Brownian motion with a periodic drift, reflected at 0."""

from functools import cache

import numpy as np

import rbmcore
from rbmcheck import laws
from rbmcheck.studies._method import Method, scheme
from rbmcheck.studies._study import Study

HORIZON = 35
"""The paper's stand-in for the steady state."""

_SHORT_HORIZON = 8
_STEPS_A_PERIOD = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64)
# Large enough for Lépingle's bias to show at several step sizes.
_STRONG_SWING = 4


@cache
def queue(swing: int = 1) -> "rbmcore.ReflectedBrownianMotion":
    return rbmcore.ReflectedBrownianMotion(f"{swing}*cos(2*pi*t) - 0.5", period=1)


@cache
def equations(swing: int = 1) -> laws.Kolmogorov:
    return laws.Kolmogorov(lambda t, x: swing * np.cos(2 * np.pi * t) - 0.5, floor=0.0, period=1)


@cache
def queue_law(t: float, swing: int = 1) -> laws.SolvedLaw:
    """The law at `t` from an empty start; at infinity, the steady state at phase 0."""
    law = equations(swing).stationary() if t == np.inf else equations(swing).transient(t)
    assert isinstance(law, laws.SolvedLaw)
    return law


def steady_state(name: str) -> Study:
    from rbmcore import schemes

    truth, process = queue_law(np.inf), queue()
    floors = {t: queue_law(t).mean() - truth.mean() for t in (HORIZON, _SHORT_HORIZON)}
    methods = [
        Method("exact", lambda size, rng: process.stationary(size=size, rng=rng), cost=170),
        scheme(
            f"Euler (T = {HORIZON})",
            schemes.euler,
            process,
            HORIZON,
            [HORIZON * 2**k for k in range(1, 13)],
            cost=0.5,
        ),
        *(
            scheme(
                f"Lépingle (T = {t})",
                schemes.lepingle,
                process,
                t,
                [t * count for count in _STEPS_A_PERIOD],
                cost=1,
                floor=floor,
            )
            for t, floor in floors.items()
        ),
    ]
    text = (
        "Brownian motion with drift cos(2πt) − 0.5 is reflected at 0, and X is its steady state at "
        "phase 0. The schemes start empty and stop at a horizon T. In theory the RMSE falls with "
        "slope −1/2 for the exact method, −1/4 for Euler's and −2/5 for Lépingle's, until it meets "
        "the floor that the horizon sets. That is a bias which no step size removes: "
        + " and ".join(f"{-floor:.2g} for T = {t}" for t, floor in floors.items())
        + "."
    )
    return Study(
        name, "E[X]", truth.mean(), methods, true_error=truth.mean_error, work=4e8, text=text
    )


def bias_order(name: str) -> Study:
    from rbmcore import schemes

    truth, process = queue_law(1, _STRONG_SWING), queue(_STRONG_SWING)
    methods = [
        Method("exact", lambda size, rng: process.sample(1, size=size, rng=rng), cost=60),
        scheme("Euler", schemes.euler, process, 1, [2**k for k in range(2, 14)], cost=0.5),
        scheme("Lépingle", schemes.lepingle, process, 1, _STEPS_A_PERIOD[3:], cost=1),
    ]
    text = (
        f"Brownian motion with drift {_STRONG_SWING} cos(2πt) − 0.5 starts at 0 and is reflected "
        "there. Euler's scheme misses the dips below 0 between grid points, so its bias has order "
        "1/2 in the step. Lépingle's draws each dip, and errs only by holding the drift at its "
        "mean over a step, which gives order 2."
    )
    return Study(name, "E[X(1)]", truth.mean(), methods, true_error=truth.mean_error, text=text)
