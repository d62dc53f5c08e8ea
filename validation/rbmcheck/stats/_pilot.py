"""The draws that a comparison looks at before it counts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._rounding import DOUBLE, Precision, Rounding, detect
from rbmcheck.stats._sources import CHUNK, Draws, Source, fold
from rbmcheck.stats._types import Tally

HELD = 2**21
"""Up to this many draws are their own pilot. A longer run draws one apart, and holds no more."""


@dataclass(frozen=True)
class _Held(Tally):
    chunks: tuple[Draws, ...]


def _hold(draws: Draws, rng: Generator) -> _Held:
    return _Held((draws.reshape(len(draws), -1).copy(),))


def gather(source: Source, client: Any) -> Draws:
    if not callable(source.origin):
        return source.origin.reshape(len(source.origin), -1)
    return np.concatenate(fold(_hold, source.chunks(), client).chunks)


def pilot_size(total: int) -> int:
    return min(total // 8, HELD)


def pilot(sources: list[Source], client: Any) -> tuple[list[Draws], Array]:
    """Some draws of each source, and pooled draws whose choice owes nothing to the labels."""
    total = sum(source.size for source in sources)
    extra = pilot_size(total)
    samples = [
        gather(replace(s, size=extra, stream=s.stream + 2) if callable(s.origin) else s, client)
        for s in sources
    ]
    if samples[0].shape[1] != samples[1].shape[1]:
        raise ValueError(
            "a and b must have equally many columns, "
            f"but have {samples[0].shape[1]} and {samples[1].shape[1]}"
        )
    fresh = [
        sample for sample, source in zip(samples, sources, strict=True) if callable(source.origin)
    ]
    parts = fresh or samples
    if not fresh and total > HELD:
        picks = np.random.default_rng([sources[0].seed, total]).integers(total, size=extra)
        split = sources[0].size
        parts = [samples[0][picks[picks < split]], samples[1][picks[picks >= split] - split]]
    pooled = np.concatenate(parts, dtype=float)
    return [sample[:CHUNK] for sample in samples], pooled[~np.isnan(pooled).any(axis=1)]


def _integers(column: Draws) -> bool:
    """Huge doubles are whole whatever their law."""
    x = np.asarray(column, dtype=float)
    return bool(np.all((x == np.rint(x)) & (np.abs(x) < 2.0**40)))


def roundings(samples: list[Draws], rounding: Rounding) -> tuple[list[list[Precision]], list[str]]:
    """For each column, the roundings to allow for. Draws that are rounded alike need none."""
    coarse, notes = [], []
    for ours, theirs in zip(samples[0].T, samples[1].T, strict=True):
        pair = [detect(column, rounding, fine_only=True) for column in (ours, theirs)]
        if all(_integers(column) for column in (ours, theirs)):
            # Integers that look like short floats have lost digits.
            pair = [each.of_integers or each for each in pair]
        alike = rounding == "auto" and pair[0].note == pair[1].note and pair[0].has_cells
        coarse.append([] if alike else [each for each in pair if each is not DOUBLE])
        notes += [
            f"Draws of {name} are {each.note}, which is allowed for."
            for name, each in zip("ab", pair, strict=True)
            if each.note
        ]
    return coarse, notes
