"""Whether a coefficient depends on the time."""

from typing import Any, NoReturn

import numpy as np

from rbmcheck.laws._formula import variables_of
from rbmcheck.laws._solver._equation import Equation, Field


class _Untouchable:
    """Stands for the time, and raises at any use."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("the time was used")

    __array__ = __bool__ = __eq__ = __ne__ = __hash__ = __repr__ = _refuse


def is_steady(equation: Equation, x0: float) -> bool:
    fields = equation.drift, equation.volatility
    return not equation.moving and all(_ignores_time(field, x0) for field in fields)


def _ignores_time(field: Field, x0: float) -> bool:
    """Sampling could miss a pulse, so a function must be seen to work without the time."""
    if not callable(field):
        return True
    if (names := variables_of(field)) is not None:
        return "t" not in names
    try:
        with np.errstate(all="ignore"):
            # An array keeps a function from branching on x, and using the time only elsewhere.
            np.asarray(field(_Untouchable(), np.full(2, x0)), dtype=float)
    except Exception:
        return False
    return True


def timeless(name: str, field: Field) -> Field:
    """The same field for a steady state with no period. It is refused wherever it uses the time."""
    refusal = f"period must be given for a steady state, since the {name} uses t"
    if not callable(field) or variables_of(field) is not None:
        if not _ignores_time(field, 0.0):
            raise ValueError(refusal)
        return field

    def guarded(t: Any, x: Any) -> Any:
        try:
            return field(_Untouchable(), x)
        except Exception:
            field(t, x)  # raises if the time was not the trouble
            raise ValueError(refusal) from None

    return guarded
