"""Seeds that follow from names, so that what else runs, and in what order, changes no draw."""

import hashlib
from numbers import Integral

_SEED_BYTES = 6  # Short enough to type, and exact in any program's JSON numbers.


def require_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")


def named_seed(seed: int, *names: object) -> int:
    """A seed for the thing called `names`, in the run that has `seed`."""
    digest = hashlib.sha256(repr((int(seed), *map(str, names))).encode()).digest()
    return int.from_bytes(digest[:_SEED_BYTES])
