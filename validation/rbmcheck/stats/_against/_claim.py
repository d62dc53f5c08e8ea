"""A claim about the rows of a source: some views of them, and a reference for each view."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

from rbmcheck.stats._arguments import DEFAULT_SIZE, Options
from rbmcheck.stats._columns._column import Column
from rbmcheck.stats._columns._reading import as_rows
from rbmcheck.stats._columns._rounding import detect
from rbmcheck.stats._columns._rows import Header, Rows, require_alike
from rbmcheck.stats._counts._words import Voice
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._sources import Chunk, Source, fold
from rbmcheck.stats._tests import TESTS
from rbmcheck.stats._tests._test import Evidence, Look, Offer, Seen, Test
from rbmcheck.stats._types import EACH_ONCE, FIRST, Tally, merge


@dataclass(frozen=True)
class Tallied(Tally):
    """One view of some chunks. `size` counts the values that are not missing."""

    size: int = 0
    missing: int = 0
    counted: Any = None
    tests: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), metadata=EACH_ONCE)
    fault: Finding | None = field(default=None, metadata=FIRST)


@dataclass(frozen=True)
class Tallies(Tally):
    """All the views, by their places."""

    header: Header = field(metadata={"rule": require_alike})
    notes: tuple[str, ...] = field(metadata=EACH_ONCE)
    views: dict[int, Tallied]


class Reference:
    """What one view should be. By itself it asks only that the draws be independent."""

    offers = Offer.ORDER | Offer.LAWLESS
    #: Each family's share of the false-alarm rate. The draws that KS needs grow with
    #: log(2 / share), so its 40% costs it only 6% more draws than KS alone, at a rate of 1e-6.
    shares: ClassVar[Mapping[str, float]] = {
        "ks": 0.4, "tails": 0.15, "smooth": 0.2, "local": 0.12, "dependence": 0.13,
    }  # fmt: skip
    #: That of the law's parameters: () unless each draw has its own.
    shape: tuple[int, ...] = ()
    ordered_as_uniforms = False
    #: Whether draws that are whole numbers or tenths are taken as rounded, and not as a lattice.
    coarsely_rounded = False
    voice = Voice()
    #: The tally of a second source, which must be independent draws too.
    rival: Tallied | None = None

    def column(self, rows: Rows, k: int, options: Options) -> Column:
        """Without a CDF to hold them against, only fine rounding can be allowed for."""
        record = rows.numbers(k)
        fine_only = not self.coarsely_rounded
        precision = detect(record, options.rounding, fine_only=fine_only, early=options.early)
        return Column(
            record.astype(float, order="C", copy=False), precision, options.tolerance, record=record
        )

    def see(self, column: Column, look: Look) -> Seen:
        present = column.present()
        return Seen(look, present, column.x.size - present.x.size, self)

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        """The run had `size` draws. Those that are there must be `judgeable`."""
        return Evidence(tallied.size)

    def judgeable(self, tallied: Tallied) -> bool:
        return tallied.size > 0 and not tallied.fault

    def resolution(self, size: int) -> tuple[int | None, float]:
        """How many draws `size` are held against, and the error in a CDF that none can show."""
        return None, 0.0

    def notes(self, evidence: Evidence, detectable: float) -> Iterable[str]:
        return ()


class View(NamedTuple):
    """Messages call it `pattern`, filled with the titles of its `columns`."""

    reference: Reference
    columns: tuple[int, ...] = ()
    pattern: str = "{}"
    weight: float = 1.0
    per_draw: int = 1  # how many values each row gives it
    controlled: bool = True  # false if it only adds to what other views see

    @property
    def column(self) -> int | None:
        """The column that it is, unless it is derived from the columns."""
        return self.columns[0] if len(self.columns) == 1 else None

    def title(self, header: Header) -> str:
        return self.pattern.format(*map(header.title, self.columns))

    def tests(self, options: Options) -> list[Test]:
        offers = self.reference.offers | (Offer.NOTHING if options.cdf_tolerance else Offer.EXACT)
        offers |= Offer.NOTHING if "dependence" in options.families else Offer.UNWATCHED
        if options.series:
            return [t for t in _meeting(offers | Offer.SERIES, options.families) if t.in_series]
        return _meeting(offers, options.families)


@cache
def _meeting(offers: Offer, families: frozenset[str]) -> list[Test]:
    return [test for test in TESTS if test.family in {"", *families} and test.needs in offers]


class Claim(ABC):
    views: list[View]
    #: How many columns a draw has, if the claim says, and their names.
    width: int | None = None
    names: tuple[str, ...] = ()
    default_size = DEFAULT_SIZE
    #: The number of draws, if the claim decides it. They then come from one call.
    own_size: int | None = None
    #: What makes rows of the draws that a source gives.
    read = staticmethod(as_rows)

    def options(self, options: Options) -> Options:
        """The options as they apply to this claim."""
        return options

    def prepare(
        self, sources: list[Source], options: Options, client: Any
    ) -> "tuple[Claim, Source]":
        """Take any first look at the sources. Give a claim, and the source that it is to tally."""
        return self, sources[0]

    def outline(self, sources: list[Source], options: Options) -> list[View]:
        """The views that `prepare` will give, near enough to plan a run by."""
        return self.views

    def align(self, rows: Rows, name: str) -> Rows:
        """The columns in the order of the claim's. Other columns are refused."""
        return rows

    @abstractmethod
    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        """What each view sees of the rows, by its place. It may come in several parts, or none."""

    def notes(self, tallies: Tallies, size: int, passed: bool) -> Iterable[str]:
        return ()

    def tally(self, source: Source, options: Options, client: Any) -> Tallies:
        return fold(partial(self._tally, source.size, options), source.chunks(), client)

    def _tally(self, size: int, options: Options, chunk: Chunk, rows: Rows) -> Tallies:
        rows, rng, found = self.align(rows, chunk.name), chunk.spare_stream(), dict[int, Tallied]()
        rate = options.false_alarm / sum(view.weight for view in self.views)
        start = size * chunk.place[1] // chunk.among
        looks = [Look(options, size * v.per_draw, rate * v.weight, rng, start) for v in self.views]
        for k, seen in self.see(rows, looks):
            part = Tallied(
                seen.column.x.size, seen.missing, seen.counted, {}, seen.notes, seen.fault
            )
            if part.size and not part.fault:
                tests = self.views[k].tests(options)
                part = replace(part, tests={test.name: test.tally(seen) for test in tests})
            found[k] = merge(found.get(k), part)
        return Tallies(rows.header, rows.notes, found)
