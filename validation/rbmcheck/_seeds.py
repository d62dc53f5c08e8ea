"""Seeds that follow from names, so that what else runs, and in what order, changes no draw."""

import hashlib

_SEED_BYTES = 6  # Short enough to type, and exact in any program's JSON numbers.


def named_seed(seed: int, *names: object) -> int:
    """A seed for the thing called `names`, in the run that has `seed`."""
    digest = hashlib.sha256(repr((int(seed), *map(str, names))).encode()).digest()
    return int.from_bytes(digest[:_SEED_BYTES])
