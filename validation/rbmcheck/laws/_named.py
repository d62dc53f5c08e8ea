"""The laws that can be built from a name and numbers, as `rbm check --law` does."""

from collections.abc import Callable, Mapping, Sequence
from math import inf

from rbmcheck import laws
from rbmcheck.laws._solver._path import PathLaw


def _ornstein_uhlenbeck(
    alpha: float, beta: float = 0.0, sigma: float = 1.0, *, t: float, x0: float = 0.0
) -> laws.Law:
    """The law at `t` of dY = (alpha Y + beta) dt + sigma dW, from `x0`."""
    return laws.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma).transition(t, x0=x0)


def _reflected_ornstein_uhlenbeck(
    alpha: float,
    beta: float = 0.0,
    sigma: float = 1.0,
    *,
    t: float,
    x0: float = 0.0,
    a: float = 0.0,
    b: float = 0.0,
) -> laws.Law:
    """The same process, reflected at m + a h1 + b h2."""
    return laws.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma).reflected(t, a=a, b=b, x0=x0)


def _wiener(mu: float = 0.0, sigma: float = 1.0, *, t: float, x0: float = 0.0) -> laws.Law:
    """The law at `t` of dY = mu dt + sigma dW, from `x0`."""
    return laws.GaussMarkov.wiener(mu, sigma).transition(t, x0=x0)


def _sde(
    drift: float | str,
    volatility: float | str = 1.0,
    *,
    t: float | Sequence[float],
    x0: float = 0.0,
    floor: float | str | None = None,
    ceiling: float | str | None = None,
    domain: tuple[float, float] = (-inf, inf),
    tolerance: float = 1e-5,
) -> laws.Law | PathLaw:
    """The law of dX = drift dt + volatility dW at `t`, or of its path if that is a list."""
    model = laws.Kolmogorov(
        drift, volatility, floor=floor, ceiling=ceiling, domain=domain, tolerance=tolerance
    )
    return model.path(t, x0) if isinstance(t, Sequence) else model.transient(t, x0=x0)


# No name here is also one of scipy.stats, so neither hides the other.
NAMED: Mapping[str, Callable[..., laws.Law | PathLaw]] = {
    "bridge_maximum": laws.BridgeMaximum,
    "bridge_maximum_time": laws.BridgeMaximumTime,
    "bridge_minimum": laws.BridgeMinimum,
    "bridge_minimum_given_maximum": laws.BridgeMinimumGivenMaximum,
    "bridge_position": laws.BridgePosition,
    "bridge_range": laws.BridgeRange,
    "brownian_maximum": laws.BrownianMaximum,
    "brownian_maximum_time": laws.BrownianMaximumTime,
    "cir": laws.CoxIngersollRoss,
    "exit_side": laws.ExitSide,
    "exit_time": laws.ExitTime,
    "exit_time_given_side": laws.ExitTimeGivenSide,
    "exponential": laws.Exponential,
    "normal": laws.Normal,
    "ornstein_uhlenbeck": _ornstein_uhlenbeck,
    "passage_time": laws.PassageTime,
    "position_given_exit": laws.PositionGivenExit,
    "reflected_age": laws.ReflectedAge,
    "reflected_brownian": laws.ReflectedBrownian,
    "reflected_ornstein_uhlenbeck": _reflected_ornstein_uhlenbeck,
    "reflected_passage_time": laws.ReflectedPassageTime,
    "sde": _sde,
    "tandem_second": laws.TandemSecond,
    "tandem_second_given_first": laws.TandemSecondGivenFirst,
    "tandem_total": laws.TandemTotal,
    "wiener": _wiener,
}
