"""Show that samplers with bugs are caught, and with how many draws beside KS alone.

Both see the same draws, and each has the whole false-alarm rate. KS alone is credited with noticing
NaN, and for vectors it runs on every view that the battery has. The ratios decide no verdict.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rbmcheck import stats
from rbmcheck._io._files import provenance
from rbmcheck._io._seeds import named_seed
from rbmcheck._problems._entries import Level, Mutant
from rbmcheck.render._exhibits import Section
from rbmcheck.stats._findings import KS, NAN
from rbmcheck.stats._result import findings_of, objections
from rbmcheck.suite._outcomes import Catch
from rbmcheck.suite._run import (
    BATTERY_COST,
    FALSE_ALARM,
    Progress,
    Run,
    built_in,
    matching,
    nothing_matches,
    require_settings,
)
from rbmcheck.suite._schedule import Effort, Judge, require_workers, run_each
from rbmcheck.suite._sections import power_section

# Seeds at each size: odd, so that there is a majority. Either number finds the size at which half
# of all seeds reject. The smaller serves where one try costs over a tenth of KS's allowance.
_TRIES, _COSTLY_TRIES = 5, 3
_RUNGS = 8  # Sizes in each doubling, 9% apart.
_FEWEST_DRAWS = 4
# The most work in one try, in units. A mutant that survives is a failure, so the battery may go
# far. KS often never rejects, and how long it is given sets the running time.
_BATTERY_UNITS = 1e9
_KS_UNITS = {"quick": 4e7, "standard": 4e8, "deep": 4e9}


class Power(Run[Catch]):
    """What `measure_power` returns: `passed`, `summary`, `table`, and each `Catch` in `rows`."""

    kind = "mutants"

    @property
    def worst_ratio(self) -> float | None:
        """The largest `Catch.ratio`."""
        return max((row.ratio for row in self.rows if row.ratio), default=None)

    @property
    def median_ratio(self) -> float | None:
        """The median `Catch.ratio`: an upper bound, if KS never rejected some mutant."""
        ratios = [row.ratio for row in self.rows if row.ratio]
        return statistics.median(ratios) if ratios else None

    @property
    def summary(self) -> str:
        caught, total = sum(row.passed for row in self.rows), len(self.rows)
        text = (
            f"{'Passed' if self.passed else 'FAILED'}: {caught} of {total} mutants caught, "
            f"at false-alarm rate {self.false_alarm:g}, seed {self.seed}."
        )
        if self.median_ratio is None:
            return text
        exact = all(row.ks_rejects for row in self.rows if row.ratio)
        return (
            f"{text} The battery's draws over those of KS alone: worst ratio "
            f"{self.worst_ratio:.2g}, median ratio {'' if exact else 'at most '}"
            f"{self.median_ratio:.2g} ({1 / self.median_ratio:,.1f} times fewer)."
        )

    def section(self) -> Section:
        return power_section(self.rows, self.summary)

    def to_record(self) -> dict[str, Any]:
        ratios = {"worst_ratio": self.worst_ratio, "median_ratio": self.median_ratio}
        return super().to_record() | ratios


def measure_power(
    level: Level = "quick",
    *,
    select: str = "",
    seed: int = 0,
    mutants: Sequence[Mutant] | None = None,
    client: Any = None,
    progress: Progress | None = None,
    workers: int | None = None,
    on_outcome: Callable[[Catch], object] | None = None,
) -> Power:
    """Find the draws that catch each mutant, as `rbm validate --mutants` does.

    The battery and KS alone see the same draws, at the same false-alarm rate of 1e-6. The level
    sets how far KS is followed before giving up. The other arguments are those of `validate`.
    """
    require_settings(level, seed)
    require_workers(workers, client)
    known = all_mutants() if mutants is None else mutants
    chosen = matching(known, select)
    if not chosen:
        raise nothing_matches(known, select, "mutant")
    rows = run_each(
        chosen,
        Judge(partial(_hunt, level=level, seed=seed), Catch, partial(_effort, level=level)),
        workers=workers or (None if mutants is None else 1),
        client=client,
        progress=progress,
        on_outcome=on_outcome,
    )
    return Power(rows, level, FALSE_ALARM, provenance(int(seed)))


def all_mutants() -> list[Mutant]:
    """Every mutant of every family."""
    return built_in("MUTANTS")


def _effort(mutant: Mutant, *, level: Level) -> Effort:
    """How long a hunt takes is what it finds out. This is one try at the end of KS's allowance."""
    return Effort(_KS_UNITS[level], _KS_UNITS[level] / (mutant.cost + BATTERY_COST))


def _hunt(mutant: Mutant, *, level: Level, seed: int, client: Any) -> Catch:
    law, cost = mutant.law(), mutant.cost + BATTERY_COST

    results: dict[tuple[int, int], stats.Result] = {}

    def attempt(size: int, number: int, tests: str | None = None) -> stats.Result:
        """The battery's tries come first, and include KS, which then need not repeat them."""
        if (size, number) not in results:
            rng = named_seed(seed, mutant.name, number)
            results[size, number] = mutant._run(
                law, size=size, rng=rng, false_alarm=FALSE_ALARM, tests=tests, client=client
            )
        return results[size, number]

    def battery_rejects(size: int, number: int) -> bool:
        result = attempt(size, number)
        if not result.passed and not objections(result):
            raise RuntimeError(result.message)
        return not result.passed

    def ks_rejects(size: int, number: int) -> bool:
        return _ks_alone_rejects(attempt(size, number, "ks"))

    needed = partial(draws_needed, costly=_KS_UNITS[level] / 10 / cost)
    draws, caught = needed(battery_rejects, _BATTERY_UNITS / cost)
    if not caught:
        return Catch(name=mutant.name, message=f"It survived {draws:,} draws.")
    witness = next(attempt(draws, k) for k in range(_TRIES) if battery_rejects(draws, k))
    strongest = objections(witness)[0]
    ks_draws, rejected = None, False
    if any(each.kind == KS for each in findings_of(witness)):
        ks_draws, rejected = needed(ks_rejects, max(_KS_UNITS[level] / cost, 2 * draws))
    return Catch(
        name=mutant.name,
        passed=True,
        message=strongest.detail,
        draws=draws,
        test=strongest.test,
        ks_draws=ks_draws,
        ks_rejects=rejected,
    )


def _ks_alone_rejects(result: stats.Result) -> bool:
    """Whether KS would reject these draws if it had the whole false-alarm rate to itself."""
    p_values = [each.p_value for each in findings_of(result) if each.kind == KS]
    # Whoever runs KS alone would notice a NaN too, since it spoils the statistic.
    spoilt = any(each.kind == NAN for each in objections(result))
    return spoilt or any(p * len(p_values) < FALSE_ALARM for p in p_values)


def draws_needed(
    rejects: Callable[[int, int], bool], most: float, costly: float = math.inf
) -> tuple[int, bool]:
    """Where `rejects(size, number of the try)` becomes true for most tries, and whether it does.

    The size doubles until then, and the last doubling is bisected. If `most` comes first, the
    result is the last size tried. Sizes above `costly` get fewer tries.
    """

    def size(rung: int) -> int:
        return round(_FEWEST_DRAWS * math.pow(2, rung / _RUNGS))

    def majority(rung: int) -> bool:
        tries = _COSTLY_TRIES if size(rung) > costly else _TRIES
        votes: list[bool] = []
        while max(votes.count(True), votes.count(False)) <= tries // 2:
            votes.append(rejects(size(rung), len(votes)))
        return votes[-1]

    low, high = -1, 0
    while not majority(high):
        if size(high + _RUNGS) > most:
            return size(high), False
        low, high = high, high + _RUNGS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if majority(middle) else (middle, high)
    return size(high), True
