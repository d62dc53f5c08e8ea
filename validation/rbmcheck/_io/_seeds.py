"""Seeds that follow from names, so that what else runs, and in what order, changes no draw."""

import hashlib
from collections.abc import Iterator
from numbers import Integral

_SEED_BYTES = 6  # Short enough to type, and exact in any program's JSON numbers.
MOST_RUNS, _STREAMS = 2**25 - 2, 64
_TOP = 2**31 - 1
_ODD, _ROUNDS = 0x45D9F3B, 6


def require_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")


def named_seed(seed: int, *names: object) -> int:
    """A seed for the thing called `names`, in the run that has `seed`."""
    digest = hashlib.sha256(repr((int(seed), *map(str, names))).encode()).digest()
    return int.from_bytes(digest[:_SEED_BYTES])


def run_seeds(seed: int, stream: int) -> Iterator[int]:
    """Seeds that fit a C int, and are neither 0 nor 2³¹ − 1, where old generators stick.

    Each stream has a range of numbers, and `seed` chooses one shuffle of them all, so no two
    runs share a seed. Adding, multiplying by an odd number and folding the high bits down can each
    be undone modulo 2³¹. Repeating that until it gives an allowed number shuffles those.
    """
    assert 0 <= stream < _STREAMS
    keys = [named_seed(seed, "runs", k) for k in range(_ROUNDS)]

    def shuffled(x: int) -> int:
        for key in keys:
            x = (x + key) * _ODD & _TOP
            x ^= x >> 15
        return x if 0 < x < _TOP else shuffled(x)

    return map(shuffled, range(1 + stream * MOST_RUNS, 1 + (stream + 1) * MOST_RUNS))
