"""What becomes of one entry of a run."""

from dataclasses import dataclass, field, fields
from typing import Any

from rbmcheck import stats


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What became of one entry.

    Attributes:
        name: The entry's name.
        passed: Whether it did what it should.
        crashed: Whether it raised an exception, which is a failure.
        message: The evidence, or the exception.
        seconds: The time that it took.
    """

    name: str
    passed: bool = False
    crashed: bool = False
    message: str = ""
    seconds: float = 0.0

    def to_record(self) -> dict[str, Any]:
        """The fields that are saved."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.compare}


@dataclass(frozen=True, kw_only=True)
class Verdict(Outcome):
    """The outcome of one check. The figures are `None` if it crashed.

    Attributes:
        reject: Whether the sampler is a biased baseline, which passes by being rejected.
        conclusive: False if no test failed, but a gross error could have been missed.
        draws: The number of draws.
        test: The test that `statistic` and `threshold` belong to: KS, unless only others failed.
        statistic: The test fails when this exceeds `threshold`; an order, when it falls short.
        threshold: The most that the statistic may be.
        detectable: A CDF this far from the law would have failed. `None` if no CDF was tested.
        p_value: Of the whole battery.
        false_alarm: This check's share of the run's budget.
        check_seed: Given to `rbmcheck.check` as `rng`, it repeats the draws.
        result: The full evidence. It is not saved.
    """

    reject: bool = False
    conclusive: bool = True
    draws: int | None = None
    test: str | None = None
    statistic: float | None = None
    threshold: float | None = None
    detectable: float | None = None
    p_value: float | None = None
    false_alarm: float | None = None
    check_seed: int | None = None
    result: stats.Result | None = field(default=None, compare=False, repr=False)

    @property
    def word(self) -> str:
        """`pass`, `FAIL` or `inconclusive`; for a biased baseline `caught` or `MISSED`; `ERROR`."""
        if self.crashed:
            return "ERROR"
        if self.passed and not self.conclusive:
            return "inconclusive"
        good, bad = ("caught", "MISSED") if self.reject else ("pass", "FAIL")
        return good if self.passed else bad


@dataclass(frozen=True, kw_only=True)
class Catch(Outcome):
    """How one mutant was caught. It has passed if the battery rejected it.

    Attributes:
        draws: The draws with which the battery rejects at most seeds. `None` if it never did.
        test: The test with the strongest evidence there.
        ks_draws: The same for KS alone. `None` if the law has no CDF.
        ks_rejects: If not, `ks_draws` is the most that were tried, and KS needs more.
    """

    draws: int | None = None
    test: str | None = None
    ks_draws: int | None = None
    ks_rejects: bool = False

    @property
    def ratio(self) -> float | None:
        """The battery's draws over those of KS. An upper bound if KS never rejected."""
        return self.draws / self.ks_draws if self.draws and self.ks_draws else None

    @property
    def word(self) -> str:
        """`caught`, `MISSED`, or `ERROR` for a crash."""
        return "ERROR" if self.crashed else "caught" if self.passed else "MISSED"

    def to_record(self) -> dict[str, Any]:
        return {**super().to_record(), "ratio": self.ratio}
