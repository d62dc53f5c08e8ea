"""The laws that can be built from a name and numbers, as `rbm check --law` does."""

from collections.abc import Callable, Mapping

from rbmcheck.laws._elementary import Exponential, Normal
from rbmcheck.laws._law import Law

# No name here is also one of scipy.stats, so neither hides the other.
NAMED: Mapping[str, Callable[..., Law]] = {
    "exponential": Exponential,
    "normal": Normal,
}
