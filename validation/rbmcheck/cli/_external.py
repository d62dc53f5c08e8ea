"""`--run`: somebody's program as a source, started for each chunk of draws or for each seed."""

import math
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._program import Limits, Seeded, blame, run_program, split_command
from rbmcheck._io._reader._one_row import read_row
from rbmcheck._io._runs import Mishap
from rbmcheck._io._stored import Stored, StoredFrame
from rbmcheck.stats._replicate import Replicate

_SEEDS = 1, 2**31 - 1  # A C int, and neither 0 nor the modulus, where old generators stick.
# What a program may print: so much for each number, and so much besides.
_CHARACTERS, _LINES, _SPARE = 1000, 16, 100_000
_NEVER = 100 * math.log(2)  # Minus the log of a chance that is no coincidence.
_MOST_NOTES = 8
_ROW_CHARACTERS, _ROW_LINES = 10**6, 10**4

Reader = Callable[[Bytes, str, int], tuple[Stored | StoredFrame, dict[str, Any]]]


class Program:
    """A function `(size, rng) -> draws`. `about` is the account of all its runs so far."""

    def __init__(self, command: str, read: Reader, width: int, timeout: float | None) -> None:
        self._words, self._read, self._width = split_command(command), read, width
        self._seconds = math.inf if timeout is None else timeout
        self._seeded = "{seed}" in command
        self._first: NDArray[Any] | None = None
        notes = [] if self._seeded else ["the command has no {seed}, so --seed does not repeat it"]
        self.about: dict[str, Any] = {"file": command, "rows": 0, "seeds": [], "notes": notes}

    def __call__(self, size: int, rng: Generator) -> Any:
        seed = self._new_seed(rng)
        words = [w.replace("{size}", str(size)).replace("{seed}", str(seed)) for w in self._words]
        name, numbers = f"`{shlex.join(words)}`", size * self._width + _SPARE // _LINES
        output = run_program(words, Limits(_CHARACTERS * numbers, _LINES * numbers, self._seconds))
        try:
            stored, about = self._read(output.data, f"the output of {name}", size)
        except ValueError as error:
            raise blame(str(error), output.complaints) from None
        if len(stored) != size:
            amount = "few" if len(stored) < size else "many"
            fault = f"{name} printed too {amount} draws: {len(stored):,} in place of {size:,}"
            raise blame("; ".join([fault, *about["notes"]]), output.complaints)
        draws = stored[:]
        self._refuse_repeat(draws if isinstance(draws, np.ndarray) else _digests(draws))
        self._add(about)
        return draws

    def _new_seed(self, rng: Generator) -> int:
        while (seed := int(rng.integers(*_SEEDS))) in self.about["seeds"]:
            pass
        self.about["seeds"].append(seed)
        return seed

    def _refuse_repeat(self, draws: NDArray[Any]) -> None:
        if self._first is None:
            self._first = draws.copy()
            return
        shared = draws[: len(self._first)]
        if np.array_equal(shared, self._first[: len(shared)]) and _log_orders(shared) > _NEVER:
            remedy = "it must use {seed}" if self._seeded else "give it {seed}"
            raise ValueError(
                f"two runs of `{self.about['file']}` printed the same draws; "
                f"{remedy} to seed its generator"
            )

    def _add(self, run: dict[str, Any]) -> None:
        about = self.about
        about["rows"] += run["rows"]
        about["column"] = run["column"]
        for key in ("decimals", "digits", "tolerance"):
            about[key] = max((v for v in (about.get(key), run[key]) if v is not None), default=None)
        about["notes"] = list(dict.fromkeys(about["notes"] + run["notes"]))[:_MOST_NOTES]


@dataclass(frozen=True, kw_only=True)
class ProgramRuns(Replicate):
    """A program that prints one row for each seed. `about` is as for `Program`.

    `columns` are those that the user chose, and `names` those that the other side has.
    """

    run: Seeded
    columns: Sequence[str]
    names: Sequence[str]
    decimal: str | None
    about: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, command: str, timeout: float | None, **rest: Any) -> "ProgramRuns":
        if "{seed}" not in command:
            raise ValueError(
                "--run needs {size} where the program takes the number of draws, as in --run "
                '"./draw {size} {seed}", or else {seed} alone, to print one row for each seed'
            )
        limits = Limits(_ROW_CHARACTERS, _ROW_LINES, math.inf if timeout is None else timeout)
        about = {"file": command, "rows": 0, "seeds": [], "notes": [], "column": ""}
        return cls(run=Seeded(split_command(command), limits), about=about, **rest)

    def heard(self, seed: int, result: Any) -> Any:
        text, complaints = result
        try:
            row = self._chosen(read_row(text, self.decimal))
        except ValueError as error:
            raise self.blame(seed, Mishap("cannot be read", str(error), complaints)) from None
        self.about["seeds"].append(seed)
        self.about["rows"] += 1
        self.about["column"] = ",".join(_by_name(row))
        return row

    def _chosen(self, row: Any) -> Any:
        cells = _by_name(row)
        places = {str(k): name for k, name in enumerate(cells, 1)} | {name: name for name in cells}
        asked = [
            c for name in self.columns for c in ([name] if name in places else name.split(","))
        ]
        if unknown := [name for name in asked if name not in places]:
            raise ValueError(f"it has no column {unknown[0]!r}, but only {', '.join(cells):.200}")
        if not asked and isinstance(row, dict) and {*self.names} < {*row} and self.names:
            asked = [*self.names]
            self.about["notes"] = [f"not checked: {', '.join(sorted({*row} - {*asked})):.200}"]
        if not asked:
            return row
        chosen = {places[name]: cells[places[name]] for name in asked}
        return chosen if isinstance(row, dict) else [*chosen.values()]

    def blame(self, seed: int, mishap: Mishap) -> ValueError:
        what = "failed" if mishap.trace else mishap.what  # our own traceback would not help
        error = ValueError(f"the run with seed {seed} {what}: {mishap.error}")
        for note in (*mishap.notes, f"To repeat it: {shlex.join(self.run.words(seed))}"):
            error.add_note(note)
        return error


def _by_name(row: Any) -> dict[str, Any]:
    if isinstance(row, dict):
        return row
    return {str(k): cell for k, cell in enumerate(row if isinstance(row, list) else [row], 1)}


def _digests(frame: Any) -> NDArray[Any]:
    """A number for each row, which is the same for equal rows."""
    from pandas.util import hash_pandas_object

    return np.asarray(hash_pandas_object(frame, index=False))


def _log_orders(draws: NDArray[Any]) -> float:
    """The log of the number of orders of these draws. Independent draws favour none of them."""
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    return float(gammaln(len(draws) + 1) - gammaln(counts + 1).sum())
