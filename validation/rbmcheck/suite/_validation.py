"""Check every sampler against its laws, on one false-alarm budget.

The budget is split equally among all the checks of the level, selected or not. Each gets the same
work, so a cheap sampler gets more draws. The size comes from the declared cost and never from the
clock, and the seed from the check's name. So no figure depends on the selection or the machine.
"""

from collections.abc import Callable, Sequence
from functools import partial, singledispatch
from typing import Any

from rbmcheck._io._files import provenance
from rbmcheck._io._seeds import named_seed
from rbmcheck._orders import check_scheme
from rbmcheck._problems._entries import LEVELS, Check, Level, OrderCheck
from rbmcheck.render._exhibits import Section
from rbmcheck.stats._findings import KS, NAN, Finding
from rbmcheck.stats._result import findings_of, objections
from rbmcheck.suite._outcomes import Verdict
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
from rbmcheck.suite._sections import validation_section

# The work of one check at `quick`, in units. Every level's running time is proportional to it.
UNITS_PER_CHECK = 2e7
_EFFORT = {"quick": 1, "standard": 12, "deep": 150}
_FEWEST_DRAWS = 500  # At `quick`. Fewer would let a CDF be off by a third.
_SLOW_LAW = 2e8  # Units to solve a law that is too slow for `quick`.
# These take so many times as long as most, and would run on alone if they started late. To raise
# their `cost` would take draws from them.
SLOWER = {
    "diffusion/path-given-exit": 12,
    "buffer/vast-and-full": 4,
    "diffusion/barriers-before-faults": 2,
    "diffusion/cir-reaching-zero": 2,
}


class Validation(Run[Verdict]):
    """What `validate` returns: `passed`, `summary`, `table`, and a `Verdict` a check in `rows`."""

    kind = "checks"

    @property
    def conclusive(self) -> bool:
        """Whether no check was inconclusive."""
        return all(row.conclusive for row in self.rows)

    @property
    def summary(self) -> str:
        failed, total = sum(not row.passed for row in self.rows), len(self.rows)
        verdict = f"FAILED: {failed}" if failed else f"Passed: {total}"
        if not (failed or self.conclusive):
            verdict = f"Inconclusive: {sum(not row.conclusive for row in self.rows)}"
        draws = sum(row.draws or 0 for row in self.rows)
        return (
            f"{verdict} of {total} checks, with {draws:,} draws at level {self.level}, "
            f"seed {self.seed}. Correct samplers fail such a run with chance at most "
            f"{self.false_alarm:g}."
        )

    def to_record(self) -> dict[str, Any]:
        return {**super().to_record(), "conclusive": self.conclusive}

    def section(self) -> Section:
        return validation_section(self.rows, self.summary)


def validate(
    level: Level = "quick",
    *,
    select: str = "",
    seed: int = 0,
    checks: Sequence[Check] | None = None,
    client: Any = None,
    progress: Progress | None = None,
    workers: int | None = None,
    on_outcome: Callable[[Verdict], object] | None = None,
    strict: bool = False,
) -> Validation:
    """Check every sampler against its laws, as `rbm validate` does.

    Correct samplers fail with chance at most 1e-6 over the whole run, whatever the seed. A check's
    draws depend on its name, the level and the seed, and not on which other checks are selected.

    Args:
        level: `quick`, `standard` or `deep`: how many draws, and whether slow laws are included.
        select: Run only the checks with this text in their name.
        seed: The seed of the run.
        checks: Your own checks, in place of the catalogue.
        client: A `dask.distributed.Client` to spread the work over. It changes no result.
        progress: Called before each check with how many are done, their total, and its name.
        workers: How many processes run checks side by side; 1 runs them in this one. By default
            the catalogue gets one a core if it is worth starting them, and your own checks get 1.
            It changes no result.
        on_outcome: Called with each verdict as soon as it is known.
        strict: An inconclusive check fails.

    Example:
        >>> assert rbmcheck.validate(select="bridge/max").passed
    """
    require_settings(level, seed)
    require_workers(workers, client)
    known: Sequence[Check | OrderCheck] = all_checks() if checks is None else checks
    due = [check for check in known if LEVELS.index(check.level) <= LEVELS.index(level)]
    chosen = matching(due, select)
    if not chosen:
        if later := matching(known, select):
            needed = min((check.level for check in later), key=LEVELS.index)
            raise ValueError(f"the checks that match {select!r} need level {needed}, not {level}")
        raise nothing_matches(known, select, "check")
    decide = partial(_judge, level=level, seed=seed, share=FALSE_ALARM / len(due), strict=strict)
    rows = run_each(
        chosen,
        Judge(decide, Verdict, partial(_effort, level=level)),
        workers=workers or (None if checks is None else 1),
        client=client,
        progress=progress,
        on_outcome=on_outcome,
    )
    return Validation(rows, level, FALSE_ALARM, provenance(int(seed)))


def all_checks() -> list[Check | OrderCheck]:
    """Every check of every family."""
    return built_in("CHECKS")


def size_of(check: Check, level: Level) -> int:
    """Every check gets the same work, so a cheap one gets more draws. The clock plays no part."""
    affordable = UNITS_PER_CHECK / _units_a_draw(check)
    return int(float(f"{_EFFORT[level] * max(affordable, _FEWEST_DRAWS):.2g}"))


def _units_a_draw(check: Check) -> float:
    return check.cost + (1 if check.against is None else 2) * BATTERY_COST


def _effort(check: Check | OrderCheck, *, level: Level) -> Effort:
    if not isinstance(check, Check):
        return Effort(UNITS_PER_CHECK)
    size = size_of(check, level)
    work = size * _units_a_draw(check) * SLOWER.get(check.name, 1)
    return Effort(work + _SLOW_LAW * (check.level != "quick"), size)


@singledispatch
def _judge(check: object, **_: Any) -> Verdict:
    raise TypeError(f"checks must be of type Check, not {type(check).__name__}")


@_judge.register
def _judge_draws(
    check: Check, *, level: Level, seed: int, share: float, strict: bool, client: Any
) -> Verdict:
    result = check._run(
        size=size_of(check, level),
        rng=named_seed(seed, check.name),
        false_alarm=share,
        tolerance=check.tolerance,
        rounding=None,  # Our samplers return doubles, so rounded draws would be a bug.
        client=client,
    )
    passed, message = result.passed and (result.conclusive or not strict), result.message
    if check.reject:
        bias = [each for each in objections(result) if each.kind != NAN]
        passed = bool(bias)
        message = bias[0].detail if bias else f"The bias of this baseline was not seen. {message}"
    shown = max(findings_of(result), key=_prominence)
    return Verdict(
        name=check.name,
        passed=passed,
        message=message,
        reject=check.reject,
        conclusive=result.conclusive,
        draws=result.size,
        test=shown.test,
        statistic=float(shown.statistic),
        threshold=float(shown.threshold),
        detectable=result.detectable if result.detectable < 1 else None,
        p_value=result.p_value,
        false_alarm=share,
        check_seed=result.seed,
        result=result,
    )


@_judge.register
def _judge_order(check: OrderCheck, *, seed: int, share: float, strict: bool, **_: Any) -> Verdict:
    own_seed = named_seed(seed, check.name)
    result = check_scheme(check.step, **check.arguments, rng=own_seed, false_alarm=share)
    return Verdict(
        name=check.name,
        passed=result.passed and (result.conclusive or not strict),
        message=result.message,
        test="weak order",
        statistic=result.weak_order,
        threshold=float(check.arguments["weak"]),
        false_alarm=share,
        check_seed=own_seed,
        conclusive=result.conclusive,
    )


def _prominence(row: Finding) -> tuple[bool, bool, float]:
    """A failed test before a passed one, then KS, whose statistic is an error in the CDF."""
    strain = row.statistic / row.threshold if row.threshold else row.statistic
    return not row.passed, row.kind == KS, strain
