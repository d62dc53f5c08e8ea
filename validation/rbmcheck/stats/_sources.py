"""Arrays and functions as sequences of chunks, and the reduction of chunks to one tally.

Each chunk's stream depends only on the seed and its place, and tallies merge in order. So it does
not matter where a chunk is made, or how often.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator, SeedSequence

from rbmcheck._io._cluster import spread
from rbmcheck._io._progress import progress
from rbmcheck._io._runs import ONE_CALL_AT_A_TIME
from rbmcheck._io._stored import Stored, StoredFrame
from rbmcheck.stats._columns._reading import Reader, as_rows
from rbmcheck.stats._columns._rows import Rows, joined
from rbmcheck.stats._replicate import Runs, refuse_bare_run
from rbmcheck.stats._types import BadDraws, Integers

Sampler = Callable[[int, Generator], Any]
T = TypeVar("T")

CHUNK = 2**18  # sorts within the processor's cache
_DEEP, _DEEP_CHUNK = 2**26, 2**20  # a deep run of scalars has more bins, so its chunks are longer
_MOST_VALUES = 2**24  # in a chunk, where its width is known beforehand
_SAMPLER, _TESTS = 0, 1
_BAR_DELAY = 1.0  # seconds

UNSEEDED = "The sampler drew nothing from its rng, so the seed does not repeat its draws."
HALF_SEEDED = (
    "The sampler also uses a global generator, such as np.random: the seed repeats its draws only "
    "if it seeds that from its rng."
)


@dataclass(frozen=True)
class Chunk:
    """Some rows, or the means to make them. Its streams depend on the seed and its place alone."""

    name: str
    origin: Sampler | Rows
    calls: tuple[int, ...]
    seed: int
    place: tuple[int, int]
    among: int = 1  # how many chunks its source has

    def rows(self, *, threaded: bool = False) -> Rows:
        if isinstance(self.origin, Rows):
            return self.origin
        parts, copied = [], threaded or len(self.calls) > 1
        for call, size in enumerate(self.calls):
            with ONE_CALL_AT_A_TIME if threaded else nullcontext():
                part = _call(self.name, self.origin, size, self._stream(_SAMPLER, call))
                parts.append(joined([part]) if copied else part)
        return joined(parts) if len(parts) > 1 else parts[0]

    def spare_stream(self) -> Generator:
        """For the tests' own randomisation, which must not be tied to the draws."""
        return self._stream(_TESTS, 0)

    def _stream(self, user: int, call: int) -> Generator:
        return np.random.default_rng(SeedSequence(self.seed, spawn_key=(*self.place, user, call)))


def _call(name: str, sampler: Sampler, size: int, rng: Generator) -> Rows:
    def states() -> tuple[object, object]:
        own: Any = rng.bit_generator
        shared: Any = np.random.get_state(legacy=False)  # noqa: NPY002
        position = [np.asarray(each).tobytes() for each in shared["state"].values()]
        return (own.state, own.seed_seq.n_children_spawned), (position, random.getstate())

    before = states()
    rows = as_rows(name, sampler(size, rng))
    if len(rows) != size:
        raise BadDraws(f"{name} must give `size` draws, but gave {len(rows):,} for size {size}")
    used, used_global = (a != b for a, b in zip(before, states(), strict=True))
    if used_global or not (used or all(np.all(each == each[0]) for each in rows.columns)):
        return replace(rows, notes=(*rows.notes, HALF_SEEDED if used else UNSEEDED))
    return rows


@dataclass(frozen=True)
class Source:
    """`size` draws from a table, a sampler or `Runs`. Different `stream`s are independent.

    A table is anything that can be sliced, since a file may not fit in memory.
    """

    name: str
    origin: Any
    size: int
    seed: int
    stream: int = 0
    longest: int | None = CHUNK  # the rows in a chunk, or None for one call that gives them all
    made: Rows | None = None  # the first chunk, if it has been drawn already
    without: Integers = field(default_factory=lambda: np.empty(0, int))  # rows of a table, sorted

    @classmethod
    def of(
        cls, name: str, given: object, seed: int, stream: int = 0, read: Reader = as_rows
    ) -> "Source":
        """From draws, a sampler or a distribution of scipy's. A sampler's size is yet to be set."""
        origin = sampler_of_scipy(given) or given
        if callable(origin):
            refuse_bare_run(name, origin)
            origin = origin if read is as_rows else partial(_read_by, read, name, origin)
        elif not isinstance(origin, Stored | StoredFrame | Runs):
            origin = read(name, origin)
        source = cls(name, origin, 0, seed, stream)
        return source if source.endless else replace(source, size=len(source.origin))

    @property
    def endless(self) -> bool:
        """Whether it can give as many draws as it is asked for."""
        return self.cheap or self.slow

    @property
    def cheap(self) -> bool:
        """Whether it is a sampler, whose draws may be made again, and spent on a pilot."""
        return callable(self.origin)

    @property
    def slow(self) -> bool:
        """Whether it is the runs of a simulation, which are read as a table is."""
        return isinstance(self.origin, Runs)

    def glimpse(self, size: int, stream: int) -> "Source":
        """A few draws that show the columns. A sampler makes them apart, on `stream`."""
        return replace(self, size=min(self.size, size), stream=self.stream if self.slow else stream)

    def sized(self, size: int) -> "Source":
        return replace(self, size=size) if self.endless else self

    def require_size(self, size: int | None) -> None:
        """A table is used whole."""
        if size not in (None, self.size):
            raise ValueError(
                f"size must be left out or be the length of {self.name}, {self.size}, but is {size}"
            )

    def whole(self) -> "Source":
        return replace(self, longest=None)

    def drawn_at_once(self, client: Any) -> "Source":
        """A sampler's draws from one call, as a table."""
        if self.slow:
            raise ValueError(
                "a series is one long run, but runs that have a seed each are independent: "
                "leave series out, and have each run give a few summaries"
            )
        return replace(self, origin=self.whole().gather(client)) if self.endless else self

    def of_width(self, width: int | None) -> "Source":
        return replace(self, longest=_DEEP_CHUNK) if self.size > _DEEP and width == 1 else self

    def in_bounded_chunks(self, width: int) -> "Source":
        return replace(self, longest=min(CHUNK, _MOST_VALUES // width))

    def chunks(self) -> Iterator[Chunk]:
        count = -(-self.size // (self.longest or self.size))
        for index in range(count):
            start, stop = self.size * index // count, self.size * (index + 1) // count
            origin = None if index else self.made
            origin = origin or (self.origin if self.cheap else self._slice(start, stop))
            size = stop - start
            # A sampler that ignores its rng shows itself only when it is called again.
            twice = count == 1 and size > 1 and self.longest
            calls = (size // 2, size - size // 2) if twice else (size,)
            yield Chunk(self.name, origin, calls, self.seed, (self.stream, index), count)

    def _slice(self, start: int, stop: int) -> Rows:
        places = self.without - np.arange(self.without.size)
        first, last = np.searchsorted(places, [start, stop - 1], "right").tolist()
        if self.slow:
            rows: Rows = self.origin.rows(self.seed, self.stream, start + first, stop + last)
        else:
            rows = as_rows(self.name, self.origin[start + first : stop + last])
        gone = self.without[first:last] - (start + first)
        return rows[np.delete(np.arange(len(rows)), gone)] if gone.size else rows

    def gather(self, client: Any) -> Rows:
        """All the rows."""
        if isinstance(self.origin, Rows) and self.size == len(self.origin):
            return self.origin
        parts = fold(_keep, self.chunks(), client if self.cheap else None)
        return joined(parts) if len(parts) > 1 else parts[0]

    def peek(self, client: Any) -> tuple[Rows, "Source"]:
        """The first chunk, and the same source, which will not draw that again."""
        [rows] = fold(_keep, iter([next(self.chunks())]), client if self.cheap else None)
        return rows, replace(self, made=rows)

    def pick(self, picks: Integers) -> Rows:
        """Those rows of a table whose places are in the sorted `picks`."""
        return joined(
            [
                self._slice(start, stop)[picks[(start <= picks) & (picks < stop)] - start]
                for start in range(0, self.size, CHUNK)
                for stop in [min(start + CHUNK, self.size)]
            ]
        )


def _read_by(read: Reader, name: str, sampler: Sampler, size: int, rng: Generator) -> Rows:
    return read(name, sampler(size, rng))


def sampler_of_scipy(given: object) -> Sampler | None:
    method = getattr(given, "__name__", None) in ("sample", "rvs")
    owner: Any = getattr(given, "__self__", None) if method else given
    if any(kind.__module__.startswith("scipy.stats") for kind in type(owner).__mro__):
        if hasattr(owner, "sample"):
            return lambda size, rng: owner.sample(size, rng=rng)
        if hasattr(owner, "rvs") and not callable(owner):  # frozen, so it has its parameters
            return lambda size, rng: owner.rvs(size=size, random_state=rng)
    return None


def _keep(chunk: Chunk, rows: Rows) -> tuple[Rows]:
    return (rows if rows is chunk.origin or len(chunk.calls) > 1 else joined([rows]),)


def fold(summarise: Callable[[Chunk, Rows], T], chunks: Iterator[Chunk], client: Any) -> T:
    """Summarise each chunk and merge in order, so that even rounding is the same on a cluster."""
    job = partial(_work, summarise, client is not None)
    with progress("Checking", delay=_BAR_DELAY) as update:
        shown = _shown(chunks, update)
        tallies: Iterator[Any] = map(job, shown) if client is None else spread(job, shown, client)
        total: T = reduce(add, tallies)
    return total


def _work(summarise: Callable[[Chunk, Rows], T], threaded: bool, chunk: Chunk) -> T:
    return summarise(chunk, chunk.rows(threaded=threaded))


def _shown(chunks: Iterator[Chunk], update: Callable[..., None]) -> Iterator[Chunk]:
    for chunk in chunks:
        update(chunk.place[1], chunk.among, f"Checking {chunk.name}")
        yield chunk
