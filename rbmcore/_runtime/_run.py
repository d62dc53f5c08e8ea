"""Runs a kernel over blocks of draws: seeding, threads and Ctrl-C.

A kernel is `kernel(job, first, last, *arguments)`. It fills rows `first` to `last - 1` of its
output arrays from `open_stream(job, first)`, and returns None or 0, or else a status of its own.
Blocks have a fixed length and their own streams, so the draws do not depend on the threads.
"""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rbmcore._runtime._arguments import whole_number
from rbmcore._runtime._stream import ALLOWANCE, HALTED, Job


class Key(NamedTuple):
    """All the randomness of one call. Given as `rng`, it repeats that call's streams."""

    words: tuple[int, ...]


Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator | Key | None

#: Draws in a block, for draws of a few variates: enough to hide the cost of a call.
CHEAP_BLOCK = 1 << 15
# Python sees Ctrl-C only between kernel calls, so the caller's thread gives a block this many
# variates. A block that needs more starts again, from the same stream, on a thread of its own.
_PATIENCE = 1 << 22
_UNLIMITED = 1 << 63
# Any odd number will do that is not the stride between a key's own streams.
_KEY_STRIDE = 0xD1342543DE82EF95
_POLL_SECONDS = 0.1  # an untimed wait cannot be interrupted on Windows


def seed_key(rng: Seed) -> Key:
    """Turn the user's `rng` into a key, advancing it if it is a generator."""
    if isinstance(rng, Key):
        return rng
    if rng is None:
        return Key(tuple(memoryview(os.urandom(24)).cast("Q")))
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed of 0 or more, a SeedSequence or a Generator, not {rng!r}"
        ) from None
    return Key(tuple(generator.bit_generator.random_raw(3).tolist()))


def keys_from(rng: Seed) -> Iterator[Key]:
    """Keys for as many runs as one call needs."""
    first = seed_key(rng).words
    return (
        Key(tuple((word + turn * _KEY_STRIDE) % (1 << 64) for word in first))
        for turn in itertools.count()
    )


def path_block(steps: int, block: int = CHEAP_BLOCK) -> int:
    """Draws in a block when each takes `steps` steps, given the number when each takes one."""
    return max(1, block // max(steps, 1))


def run(
    kernel: Callable[..., int | None],
    *arguments: Any,
    size: int,
    rng: Seed,
    workers: int | None,
    block: int = CHEAP_BLOCK,
) -> int:
    """Fill `size` rows. Return 0, or the status of the first block that gave one.

    `block` should be about a millisecond of draws, and must not depend on `workers`.
    """
    threads = None if workers is None else whole_number("workers", workers, least=1)
    job = np.array((*seed_key(rng).words, _PATIENCE, 0), dtype=np.uint64)
    first = 0
    if size > block and (threads := threads or _cores()) > 1:
        kernel(job, 0, 0, *arguments)  # compile here, where Ctrl-C reaches
    else:
        while first < size:
            status = kernel(job, first, min(first + block, size), *arguments)
            if job[HALTED]:
                break
            if status:
                return status
            first += block
        else:
            return 0

    def fill(start: int) -> int | None:
        return kernel(job, start, min(start + block, size), *arguments)

    return _run_threads(fill, job, range(first, size, block), threads or 1)


def _run_threads(fill: Callable[[int], int | None], job: Job, starts: range, count: int) -> int:
    job[ALLOWANCE] = _UNLIMITED
    turns = itertools.count()
    failures: dict[int, int | Exception] = {}

    def work() -> None:
        while job[ALLOWANCE] and not failures and (turn := next(turns)) < len(starts):
            try:
                if status := fill(starts[turn]):
                    failures[turn] = status
            except Exception as error:
                failures[turn] = error

    # Threads last for one call: a pool would be dead in a forked child.
    threads = [threading.Thread(target=work, daemon=True) for _ in starts[:count]]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
    finally:
        job[ALLOWANCE] = 0
    failure = failures[min(failures)] if failures else 0
    if isinstance(failure, Exception):
        raise failure
    return failure


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
