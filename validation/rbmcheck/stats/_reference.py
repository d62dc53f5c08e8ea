"""What a user gives as a law."""

from typing import Any

import numpy as np

from rbmcheck.laws import as_law


def parameter_shape(law: Any) -> tuple[int, ...]:
    """The shape of the parameters of a law or a CDF: () unless each draw has a law of its own."""
    cdf = as_law(law).cdf if hasattr(law, "cdf") else law
    try:
        with np.errstate(all="ignore"):
            return np.shape(cdf(np.float64(0.5)))
    except (TypeError, ValueError, IndexError, ArithmeticError):
        return ()  # a CDF that cannot take this point has no array of parameters to show
