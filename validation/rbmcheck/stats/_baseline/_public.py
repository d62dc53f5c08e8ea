"""The baseline as users meet it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck._io._files import StrPath, provenance, write_whole
from rbmcheck.stats._arguments import DEFAULT_SIZE, array_size, choose_size, settings
from rbmcheck.stats._baseline._battery import BaselineBattery
from rbmcheck.stats._baseline._file import read, to_text
from rbmcheck.stats._baseline._record import record
from rbmcheck.stats._baseline._summary import Summary
from rbmcheck.stats._findings import draws
from rbmcheck.stats._kinds import Kind, kind_of
from rbmcheck.stats._rounding import Rounding
from rbmcheck.stats._sources import Sampler, Source, as_origin, choose_seed


@dataclass(frozen=True, repr=False, eq=False)
class Baseline:
    """A small stored summary of a sampler's law. `check` takes it as the law.

    Make one with `record` or `load`.

    Example:
        >>> def longest(size, rng):
        ...     return rng.exponential(size=(size, 3)).max(axis=1)
        >>> rbmcheck.Baseline.record(longest, size=20_000).save("longest.json")
        >>> assert rbmcheck.check(longest, rbmcheck.Baseline.load("longest.json"), size=20_000)
    """

    _summary: Summary
    _origin: dict[str, Any]

    @classmethod
    def record(
        cls,
        source: ArrayLike | Sampler,
        size: int | None = None,
        rng: int | SeedSequence | Generator | None = None,
        *,
        rounding: Rounding = "auto",
        dependence: bool = True,
        client: Any = None,
    ) -> Self:
        """Summarise the law of independent draws: scalars, or vectors of up to 50 columns.

        Args:
            source: An array of draws, or a function `(size, rng) -> array`, as for `check`.
            size: How many draws of a function to count, a million by default. It is asked for
                some more, to choose where to count. An array is used whole.
            rng: A seed, `SeedSequence` or `Generator`. By default a function gets a fresh seed,
                and the same array gives the same baseline.
            rounding: How the draws were rounded, as for `check`.
            dependence: False accepts draws that look dependent, such as sorted ones.
            client: A `dask.distributed.Client` to spread chunks over.

        Raises:
            ValueError: For a bad argument, or draws that hold NaN or depend on each other.
        """
        size, (*_, rounding) = choose_size(size, None), settings(0.5, 0.0, rounding)
        source = as_origin("source", source)
        if callable(source):
            given = Source("source", source, size or DEFAULT_SIZE, choose_seed(rng))
        else:
            seed = choose_seed(0 if rng is None else rng)
            given = Source("source", source, array_size("source", len(source), size), seed)
        summary = record(given, rounding, ordered=dependence, client=client)
        return cls(summary, provenance(given.seed))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a file that `save` wrote.

        Raises:
            ValueError: If it is no baseline, is damaged, or has a later schema version.
        """
        return cls(*read(path))

    def save(self, path: StrPath) -> None:
        """Write JSON text of under 100 kB, whole or not at all. Missing folders are made."""
        write_whole(path, to_text(self._summary, self._origin))

    @property
    def size(self) -> int:
        """The number of draws that were recorded."""
        return self._summary.size

    @property
    def columns(self) -> int:
        """The number of values in a draw."""
        return len(self._summary.columns)

    def __repr__(self) -> str:
        wide = f" of {self.columns} columns" * (self.columns > 1)
        return f"Baseline({draws(self.size)}{wide}, seed {self._origin['seed']})"


@kind_of.register
def _stored(law: Baseline) -> Kind:
    return Kind(partial(BaselineBattery, summary=law._summary), law.columns)
