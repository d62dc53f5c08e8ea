"""Arrays and functions as sequences of chunks, and the reduction of chunks to one tally.

Each chunk's stream depends only on the seed and its place, and tallies merge in order. So it does
not matter where a chunk is made, or how often.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, TypeVar, cast

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike, NDArray

from rbmcheck._io._progress import progress
from rbmcheck._io._stored import Stored
from rbmcheck.stats._cluster import spread
from rbmcheck.stats._types import Tally

Sampler = Callable[[int, Generator], ArrayLike]
Draws = NDArray[Any]
T = TypeVar("T", bound=Tally)

CHUNK = 2**18  # sorts within the processor's cache
_DEEP, _DEEP_CHUNK = 2**26, 2**20  # a deep run has more bins, so its chunks are longer
_SAMPLER, _BATTERY = 0, 1
_PATIENCE = 1.0  # seconds before a progress bar appears


def choose_seed(rng: object) -> int:
    """One integer that repeats the run. A generator is advanced, so that its next run differs."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed of at least 0, a SeedSequence or a Generator, but is {rng!r:.60}"
        ) from None


def as_origin(name: str, given: object) -> Sampler | Draws:
    """What a user gives as a source: draws, a sampler, or a distribution of scipy's."""
    if isinstance(given, Stored):
        return cast(Draws, given)
    method = getattr(given, "__name__", None) in ("sample", "rvs")
    owner: Any = getattr(given, "__self__", None) if method else given
    if any(kind.__module__.startswith("scipy.stats") for kind in type(owner).__mro__):
        if hasattr(owner, "sample"):
            return lambda size, rng: owner.sample(size, rng=rng)
        if hasattr(owner, "rvs") and not callable(owner):  # frozen, so it has its parameters
            return lambda size, rng: owner.rvs(size=size, random_state=rng)
    return given if callable(given) else as_draws(name, given)


def as_draws(name: str, values: object) -> Draws:
    """Real numbers, one row a draw. They keep their type, which may show how they were rounded."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "biuf" and array.dtype.name != "bfloat16":
        raise ValueError(f"{name} must give an array of real numbers, but gave {values!r:.60}")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{name} must give at least one draw, in shape (n,) or (n, d), "
            f"but gave shape {array.shape}"
        )
    return array


@dataclass(frozen=True)
class Chunk:
    """Some draws, or the means to make them. Its streams depend on the seed and its place alone."""

    name: str
    origin: Sampler | Draws
    calls: tuple[int, ...]
    seed: int
    place: tuple[int, int]
    among: int = 1  # how many chunks its source has

    def draws(self) -> Draws:
        if not callable(self.origin):
            return self.origin
        parts: list[Draws] = []
        for call, size in enumerate(self.calls):
            part = as_draws(self.name, self.origin(size, self._stream(_SAMPLER, call)))
            if len(part) != size or (parts and part.shape[1:] != parts[0].shape[1:]):
                raise ValueError(
                    f"{self.name} must give `size` draws of one shape, "
                    f"but gave shape {part.shape} for size {size}"
                )
            # A sampler may fill the same buffer at its next call.
            parts.append(part.copy() if len(self.calls) > 1 else part)
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def spare_stream(self) -> Generator:
        """For the battery's own randomisation, which must not be tied to the draws."""
        return self._stream(_BATTERY, 0)

    def _stream(self, user: int, call: int) -> Generator:
        return np.random.default_rng(SeedSequence(self.seed, spawn_key=(*self.place, user, call)))


@dataclass(frozen=True)
class Source:
    """`size` draws from an array or a sampler. Sources with different `stream`s are independent."""

    name: str
    origin: Sampler | Draws
    size: int
    seed: int
    stream: int = 0

    def chunks(self, *, whole: bool = False, wide: bool = False) -> Iterator[Chunk]:
        longest = _DEEP_CHUNK if self.size > _DEEP and not wide else CHUNK
        count = 1 if whole else -(-self.size // longest)
        for index in range(count):
            start, stop = self.size * index // count, self.size * (index + 1) // count
            origin = self.origin if callable(self.origin) else self.origin[start:stop]
            size = stop - start
            # A sampler that ignores its rng shows itself only when it is called again.
            twice = count == 1 and size > 1 and not whole
            calls = (size // 2, size - size // 2) if twice else (size,)
            yield Chunk(self.name, origin, calls, self.seed, (self.stream, index), count)


def fold(summarise: Callable[[Draws, Generator], T], chunks: Iterator[Chunk], client: Any) -> T:
    """Summarise each chunk and merge in order, so that even rounding is the same on a cluster."""
    job = _Job(summarise)
    with progress("Checking", delay=_PATIENCE) as update:
        shown = _shown(chunks, update)
        tallies: Iterator[T] = map(job, shown) if client is None else spread(job, shown, client)
        return reduce(add, tallies)


def _shown(chunks: Iterator[Chunk], update: Callable[..., None]) -> Iterator[Chunk]:
    for chunk in chunks:
        update(chunk.place[1], chunk.among, f"Checking {chunk.name}")
        yield chunk


class _Job:
    def __init__(self, summarise: Callable[[Draws, Generator], Any]) -> None:
        self._summarise = summarise

    def __call__(self, chunk: Chunk) -> Any:
        return self._summarise(chunk.draws(), chunk.spare_stream())
