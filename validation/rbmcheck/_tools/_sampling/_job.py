"""One request for draws, from its options to a file or a stream."""

import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from rbmcheck._io._files import (
    Together,
    is_stream,
    open_whole,
    prepare_file,
    provenance,
    require_folder,
    to_json,
)
from rbmcheck._tools._sampling._formats import FORMATS, Array, as_array, encode, least_bytes
from rbmcheck._tools._sampling._models import parse, sampler
from rbmcheck._tools._sampling._values import drifts

# Numbers in a chunk, and its rows where one draw takes milliseconds. They decide the draws.
_CHUNK_NUMBERS, _COSTLY_ROWS = 1 << 20, 1 << 10
# JSON readers keep a whole number of this many bits exactly.
_SEED_BITS = 53

Progress = Callable[[int, int], object]


class Job:
    """Checks the request when it is made. `record` says how to repeat it."""

    def __init__(
        self,
        model: str,
        method: str,
        options: Mapping[str, Any],
        *,
        size: str | None,
        seed: int | None,
        workers: int | None,
    ) -> None:
        self._draw, self._workers = sampler(model, method, options), workers
        self._seed = secrets.randbits(_SEED_BITS) if seed is None else seed
        self._size = None if size is None else parse("size", size)
        self._is_estimate = method == "warmup"
        self._rows = 1 if self._is_estimate or self._size is None else self._size
        stations = len(drifts(options["drift"])) if model == "orthant" else 1
        self._width = stations * (options.get("t", "").count(",") + 1)
        # A whole path takes a row for each of its knots.
        self._is_path = method == "path"
        self._knots = self._draw(size=0).times.size if self._is_path else 1
        self._chunk_rows = max(_CHUNK_NUMBERS // (self._width * self._knots), 1)
        if model == "orthant":
            self._chunk_rows = min(self._chunk_rows, _COSTLY_ROWS)
        request = {"model": model, "draw": method, "options": dict(options), "size": self._size}
        self.record = provenance(self._seed) | request

    def stream(self, target: IO[bytes], kind: str, progress: Progress, *, bare: bool) -> None:
        """Write the draws as they are made."""
        if kind not in FORMATS:
            raise ValueError(f"--format must be one of {', '.join(FORMATS)}, not {kind!r}")
        rows = self._rows * self._knots
        for data in encode(kind, self._chunks(progress), rows, self.record, bare=bare):
            # A pipe may take only a part.
            view = memoryview(data)
            while view:
                view = view[target.write(view) :]
            target.flush()

    def save(self, path: Path, kind: str | None, progress: Progress) -> None:
        """Write `path`, whole or not at all. CSV and `.npy` get their record in a file beside."""
        if kind is None and path.suffix[1:].lower() not in FORMATS:
            raise ValueError(
                f"--out must end in .csv, .npy or .json, or come with --format, not {str(path)!r}"
            )
        kind = kind or path.suffix[1:].lower()
        prepare_file(path)
        if is_stream(path):
            with open_whole(path) as stream:
                self.stream(stream, kind, progress, bare=False)
            return
        needed = least_bytes(kind, self._rows * self._knots * self._width)
        if needed > (free := shutil.disk_usage(require_folder(path.parent)).free):
            raise ValueError(
                f"{self._rows:,} draws need at least {needed / 1e9:,.1f} GB, but the disk of "
                f"{str(path)!r} has {free / 1e9:,.1f} GB free"
            )
        with Together() as files:
            if kind != "json":
                prepare_file(f"{path}.json")
                with files.open(f"{path}.json") as stream:
                    stream.write(to_json(self.record).encode())
            with files.open(path) as stream:
                self.stream(stream, kind, progress, bare=False)

    def _chunks(self, progress: Progress) -> Iterator[Array]:
        """At least one array, so that even no draws have a shape."""
        common = {"rng": np.random.default_rng(self._seed), "workers": self._workers}
        if self._is_estimate:
            found = self._draw(**common, **({} if self._size is None else {"size": self._size}))
            values = (found.time, *found.interval, found.bound)
            yield np.array([values], [(name, float) for name in ("time", "low", "high", "bound")])
            return
        for first in range(0, max(self._rows, 1), self._chunk_rows):
            progress(first, self._rows)
            draws = self._draw(size=min(self._chunk_rows, self._rows - first), **common)
            if self._is_path:
                yield from _by_knot(draws, first)
            else:
                yield as_array(draws)


def _by_knot(paths: Any, first: int) -> Iterator[Array]:
    """A row for each knot of each path, in chunks. Paths are numbered from `first` + 1."""
    size, knots, stations = paths.value.shape
    values, step = paths.value.reshape(-1, stations), max(_CHUNK_NUMBERS // stations, 1)
    for start in range(0, max(size * knots, 1), step):
        path, knot = np.divmod(np.arange(start, min(start + step, size * knots)), knots)
        columns = {"path": first + 1 + path, "time": paths.times[knot]}
        yield as_array(
            columns | {"value": values[start : start + step], "error": paths.error[path]}
        )
