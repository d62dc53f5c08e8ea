"""What a user gives as a law."""

from typing import Any

import numpy as np

from rbmcheck.laws import Law, as_law


def adopt(law: object) -> Law:
    """The `cdf` method of a distribution stands for the distribution, which knows its atoms."""
    owner = getattr(law, "__self__", None)
    known = isinstance(owner, Law) or type(owner).__module__.startswith("scipy.")
    return as_law(owner if known and getattr(law, "__name__", "") == "cdf" else law)


def parameter_shape(law: Any) -> tuple[int, ...]:
    """The shape of the parameters of a law or a CDF: () unless each draw has a law of its own."""
    cdf = adopt(law).cdf if hasattr(law, "cdf") else law
    try:
        with np.errstate(all="ignore"):
            return np.shape(cdf(np.float64(0.5)))
    except (TypeError, ValueError, IndexError, ArithmeticError):
        return ()  # a CDF that cannot take this point has no array of parameters to show
