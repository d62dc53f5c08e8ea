"""What a run of the checks and a run of the mutants have in common."""

import importlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from rbmcheck._io._seeds import require_seed
from rbmcheck._problems import discover
from rbmcheck._problems._entries import LEVELS, Check, Level, Mutant, OrderCheck
from rbmcheck.render._exhibits import Section
from rbmcheck.suite._outcomes import Outcome

FALSE_ALARM = 1e-6
BATTERY_COST = 15.0  # Units that the battery adds to each draw.

Progress = Callable[[int, int, str], object]


Entry = TypeVar("Entry", bound=Check | OrderCheck | Mutant)
Row = TypeVar("Row", bound=Outcome)


@dataclass(frozen=True, repr=False)
class Run(ABC, Generic[Row]):
    """The outcomes of a run, which is true if all of them passed.

    Attributes:
        rows: One outcome for each entry that was run.
        level: `quick`, `standard` or `deep`.
        false_alarm: The false-alarm rate: of the whole run for checks, of each try for mutants.
        origin: `schema_version`, `package_version`, `seed` and `machine`.
    """

    kind: ClassVar[str]

    rows: Sequence[Row]
    level: Level
    false_alarm: float
    origin: dict[str, Any]

    @property
    def passed(self) -> bool:
        """Whether every entry passed."""
        return all(row.passed for row in self.rows)

    @property
    def seed(self) -> int:
        """The seed that repeats the run."""
        return int(self.origin["seed"])

    @property
    def table(self) -> Any:
        """A DataFrame with one row for each entry."""
        import pandas as pd

        return pd.DataFrame([row.to_record() for row in self.rows])

    @property
    @abstractmethod
    def summary(self) -> str:
        """The verdict, in a sentence or two."""

    @abstractmethod
    def section(self) -> Section:
        """The run as part of a page, for `rbmcheck.render.write_report`."""

    def to_record(self) -> dict[str, Any]:
        """What `rbm validate --json` prints, and `load_run` reads."""
        return {
            **self.origin,
            "kind": self.kind,
            "level": self.level,
            "false_alarm": self.false_alarm,
            "passed": self.passed,
            "summary": self.summary,
            self.kind: [row.to_record() for row in self.rows],
        }

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.summary


def require_settings(level: Level, seed: int) -> None:
    if level not in LEVELS:
        raise ValueError(f"level must be one of {', '.join(LEVELS)}, not {level!r}")
    require_seed(seed)


def built_in(attribute: str) -> list[Any]:
    """Our own entries. A core that cannot be loaded is an error, and no verdict on any of them."""
    importlib.import_module("rbmcore.schemes")
    return discover(attribute)


def matching(entries: Sequence[Entry], select: str) -> list[Entry]:
    """The entries with `select` in their name, in any case; failing that, however punctuated."""
    for spelling in (str.casefold, _hyphenated):
        if found := [entry for entry in entries if spelling(select) in spelling(entry.name)]:
            break
    return found


def _hyphenated(text: str) -> str:
    return re.sub(r"[ ,=-]+", "-", text.casefold())


def nothing_matches(entries: Sequence[Entry], select: str, noun: str) -> ValueError:
    families = ", ".join(dict.fromkeys(entry.name.partition("/")[0] for entry in entries))
    return ValueError(f"no {noun} has {select!r} in its name; the families are: {families}")
