"""The baseline as users meet it."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator, SeedSequence

from rbmcheck._io._files import StrPath, provenance, write_whole
from rbmcheck.stats._against._claim import Claim
from rbmcheck.stats._arguments import DEFAULT_SIZE, read_options
from rbmcheck.stats._baseline._file import VERSION, parse, plain, precision_record, read, to_text
from rbmcheck.stats._baseline._record import REFUSAL, record
from rbmcheck.stats._findings import draws
from rbmcheck.stats._kinds import claim_of
from rbmcheck.stats._replicate import RECORDED_RUNS, running
from rbmcheck.stats._sources import Source
from rbmcheck.stats._types import Rounding


class Baseline:
    """A stored sample of a sampler, or a summary of a large one. `check` takes it as the law.

    Make one with `record` or `load`.

    Example:
        >>> def longest(size, rng):
        ...     return rng.exponential(size=(size, 3)).max(axis=1)
        >>> rbmcheck.Baseline.record(longest, size=20_000).save("longest.json")
        >>> assert rbmcheck.check(longest, rbmcheck.Baseline.load("longest.json"), size=20_000)
    """

    def __init__(self, _record: dict[str, Any], _path: StrPath = "in memory") -> None:
        self._record, self._claim = _record, read(_record, _path)

    @classmethod
    def record(
        cls,
        source: Any,
        size: int | None = None,
        rng: int | SeedSequence | Generator | None = None,
        *,
        rounding: Rounding = "auto",
        dependence: bool = True,
        series: bool = False,
        client: Any = None,
        allow_nan: bool = False,
    ) -> Self:
        """Record independent draws, or one long run, of up to 1,000 columns.

        Args:
            source: Draws, a function `(size, rng) -> draws` or `replicate(run)`, as for `check`.
            size: How many draws of a function to count, a million by default. Beyond 4,000 it
                is asked for some more, to choose where to count. An array is used whole.
                `replicate` makes just so many runs, 1,000 by default.
            rng: A seed, `SeedSequence` or `Generator`. By default a function gets a fresh seed,
                and the same array gives the same baseline.
            rounding: How the draws were rounded, as for `check`.
            dependence: False accepts draws that look dependent, such as sorted ones.
            series: The draws are one long steady run, as every later check then takes its own.
            client: A `dask.distributed.Client` to spread chunks over.
            allow_nan: A missing value is an outcome, whose rate every later check compares.

        Raises:
            ValueError: For a bad argument, draws that hold NaN or depend on each other, or a
                series that is too short for its memory.
        """
        with running({"source": source}, client) as (sources, meter):
            given = Source.of("source", sources["source"], 0)
            seed = 0 if rng is None and not given.endless else rng
            options = read_options(
                size,
                seed,
                REFUSAL,
                rounding=rounding,
                dependence=dependence,
                allow_nan=allow_nan,
                series=series,
            )
            given = replace(given, seed=options.seed)
            if not given.endless:
                given.require_size(options.size)
            given = given.sized(options.size or (RECORDED_RUNS if given.slow else DEFAULT_SIZE))
            meter.expect(given.size)
            found = record(given, options, client)
        return cls(plain(provenance(options.seed) | {"schema_version": VERSION} | found))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a file that `save` wrote.

        Raises:
            ValueError: If it is no baseline, is damaged, or has a later schema version.
        """
        with open(path, "rb") as stream:
            return cls(parse(iter(partial(stream.read, 2**24), b""), path), path)

    def save(self, path: StrPath) -> None:
        """Write JSON text, whole or not at all. Missing folders are made."""
        write_whole(path, to_text(self._record))

    @property
    def size(self) -> int:
        """The number of draws that were recorded."""
        return int(self._record["draws"])

    @property
    def columns(self) -> int:
        """The number of values in a draw."""
        return len(self._record["columns"])

    def __repr__(self) -> str:
        wide = f" of {self.columns} columns" * (self.columns > 1)
        return f"Baseline({draws(self.size)}{wide}, seed {self._record.get('seed')})"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what the file would, which every later release can read."""
        return {"record": self._record}

    def __setstate__(self, state: dict[str, Any]) -> None:
        found = state.get("record") or plain(state["_origin"] | _version_1(state["_summary"]))
        self._record, self._claim = found, read(found, "in a pickle")


def _version_1(summary: Any) -> dict[str, Any]:
    """The record of a baseline that release 0.1.0 pickled."""
    columns = [
        vars(each)
        | {"rounding": precision_record(each.precision), "precision": None, "copies": None}
        | {"atoms": list(zip(each.atoms, each.copies, strict=True))}
        for each in summary.columns
    ]
    views = [
        {
            "columns": np.flatnonzero(each.view.weights),
            "weights": each.view.weights[each.view.weights != 0],
            "blur": each.blur,
            "cuts": list(zip(each.ranks, signs, each.values, each.counts, strict=True)),
        }
        for each in summary.cuts
        for signs in [np.where(each.closed, "<=", "<")]
    ]
    sizes = {"draws": summary.size, "pilot": summary.pilot, "counted": summary.counted}
    return sizes | {"columns": columns, "views": views}


@claim_of.register
def _stored(law: Baseline) -> Claim:
    return law._claim
