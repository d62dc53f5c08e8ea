"""What a test is, what it sees of a chunk, and the evidence that it judges in the end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property
from typing import Any, ClassVar

from numpy.random import Generator

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._column import Column
from rbmcheck.stats._columns._order import Order, order_of_draws
from rbmcheck.stats._columns._ranking import Ranking, rank
from rbmcheck.stats._columns._rows import Header
from rbmcheck.stats._columns._transform import Bracket
from rbmcheck.stats._counts._cuts import Cuts
from rbmcheck.stats._counts._words import Words
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._plot import Course, Curve

# Takes how many draws are under some thresholds to how many would be, were the draws spoilt.
Move = Callable[[Array], Array]
GROSS_SHIFT = 2.0  # of the normal scores
HIDDEN = "rounding or tolerance could hide even a gross error"
TOO_FEW = "too few draws to be sure of seeing even a gross error"


class Offer(Flag):
    """What a reference gives its tests."""

    NOTHING = 0
    NO_NAN = auto()  # a missing value is a fault
    NAN_RATE = auto()  # a missing value is an outcome
    ORDER = auto()  # the draws in their order, which must be independent
    COUNTS = auto()
    LAW = auto()  # the counts are `LawCounts`
    ONE_LAW = auto()  # all the draws have the same law
    MARKS = auto()  # they do not, and a mark shows where each one's law lies
    ATOMS = auto()  # the law is not continuous
    SAMPLE = auto()  # the counts are `PairCounts`
    COLUMN = auto()  # the sample's view is a column of numbers
    NAMED_ATOMS = auto()  # it has counted the copies of each value that its pilot repeats
    EXACT = auto()  # no `cdf_tolerance` is given
    LAWLESS = auto()  # no law says how often draws may repeat
    MOMENTS = auto()
    BOUND = auto()  # a law bounds the draws from one side
    PAIRS = auto()  # each row has two sides, which must have one law
    MOTION = auto()  # the sides are the start and the end of a kernel, which must move
    CONSTANT = auto()
    UNIFORMS = auto()  # several columns of them, which must be independent
    STEPS = auto()  # the same, for the steps of paths
    LEAPS = auto()  # the rarest step of some paths
    EVENTS = auto()  # runs of event times, counted in cells
    SERIES = auto()  # the draws are one long steady run
    UNWATCHED = auto()  # the tests of dependence are skipped


@dataclass(frozen=True)
class Look:
    """One chunk's part in a run of `size` draws. `rate` is the false-alarm rate of each view."""

    options: Options
    size: int
    rate: float
    rng: Generator
    start: int = 0  # the rows before the chunk


@dataclass
class Seen:
    """One view of one chunk. A reference fills in what it offers."""

    look: Look
    column: Column  # without its missing values
    missing: int = 0
    reference: Any = None
    counted: Any = None  # the reference's own tally
    notes: tuple[str, ...] = ()
    fault: Finding | None = None  # which leaves nothing to test. It passes if NaN is the fault
    # Bounds on each true draw: sorted against a sample, and as uniforms where there are `marks`.
    bounds: tuple[Array, Array] | None = None
    marks: Array | None = None

    @cached_property
    def ranking(self) -> Ranking:
        return rank(self.column.x, self.look.rng)

    @cached_property
    def order(self) -> Order:
        return order_of_draws(self.column.x, self.ranking, self.column.play, self.look.rng)


@dataclass(kw_only=True)
class LawSeen(Seen):
    """`found` has an entry for each distinct draw if they share a law, or else for each draw."""

    law: Law
    found: Bracket
    reach: Callable[[Array], Array]  # how far a true draw may be from each of those records


@dataclass(kw_only=True)
class SampleSeen(Seen):
    cuts: Cuts
    theirs: dict[str, Any]  # by test, the tallies of the reference; empty while it is counted
    exact: bool
    ranked: Array  # the records, sorted


@dataclass(kw_only=True)
class PairSeen(Seen):
    """The arguments of `places` for one column, and its result for that or for each of two."""

    places: list[Array]
    x: Array | None = None
    reach: Array | None = None


@dataclass(frozen=True)
class Evidence:
    """All the chunks of one view."""

    size: int
    words: Any = field(default_factory=Words)
    missing: int = 0
    slack: float = 0.0  # the `cdf_tolerance`
    series: bool = False
    curve: Curve | None = None  # to draw, where there are no `counts`
    hidden: float = 0.0  # the error in a CDF that inexact draws could hide
    reference: Any = None
    header: Header = field(default_factory=lambda: Header((), ()))
    theirs: dict[str, Any] = field(default_factory=dict)
    counts: Any = None
    counted: Any = None  # the reference's own tally, if it is not made into `counts`
    summary: Any = None
    their_summary: Any = None
    copies: Any = None  # of each named atom, on our side and on theirs
    blur: float = 0.0  # values that differ by this much, in proportion, were taken as one
    modal: float = 1.0  # the reference's chance of the commonest draw
    gathered: float = 0.0  # the most mass that rounding put on one record


class Test(ABC):
    """It runs on every view whose reference offers all that it `needs`.

    A family's share of the false-alarm rate goes to its tests by `weight`. With no family a test
    always runs, and its weight is its share: 0 if it only forbids the impossible.
    """

    name: ClassVar[str]
    needs: ClassVar[Offer]
    family: ClassVar[str] = ""
    weight: ClassVar[float] = 1.0
    #: How `_explain` ranks its failures among others, if not as those of its family.
    role: ClassVar[str] = ""
    #: It needs no reference, so it judges both sides of a comparison, and draws to be recorded.
    alone: ClassVar[bool] = False
    #: It can see a change of the whole law, so the control runs it.
    broad: ClassVar[bool] = False
    #: It does not need the draws to be independent, so it runs on a series.
    in_series: ClassVar[bool] = False
    #: Its rate rests on an assumption. Where that is seen to fail, it is `blind` and fails nothing.
    approximate: ClassVar[bool] = False

    def tally(self, seen: Any) -> Any:
        """Summarise a chunk, as anything that `merge` takes. The counts need no tally."""
        return None

    @abstractmethod
    def judge(self, tally: Any, evidence: Evidence, budget: float) -> list[Finding]:
        """Findings whose chances of failing a true sampler sum to at most `budget`."""

    def blind(self, tally: Any, evidence: Evidence, budget: float) -> str:
        """What it could not test, however wrong."""
        return ""

    def notes(self, tally: Any, evidence: Evidence, budget: float) -> list[str]:
        return []

    def course(self, tally: Any, evidence: Evidence) -> Course | None:
        """What the figure shows of the draws over time."""
        return None

    def detects(self, n: int, m: int | None, slack: float, budget: float, miss: float) -> float:
        """The gap in a CDF that it misses with chance `miss`, in n draws against a law or m."""
        return 1.0

    def spoilt(self, tally: Any, move: Move) -> Any:
        """The tally that the control would have given."""
        return tally

    def shifted(self, evidence: Evidence, shift: float) -> tuple[Evidence, float] | None:
        """If it has its own way to shift the normal scores: the evidence, and the mean's change."""
        return None

    def keep(self, tally: Any, room: int) -> dict[str, Any]:
        """What a baseline stores of a column's tally, in about `room` numbers at most."""
        return {}

    def read(self, record: dict[str, Any], counted: int) -> Any:
        """The tally that was kept, or None if the baseline is older than the test."""
        return None
