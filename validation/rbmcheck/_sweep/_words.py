"""What a sweep found, in plain words."""

import keyword
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from rbmcheck._sweep._axes import Axis, literal, values_at
from rbmcheck._sweep._narrow import Region, Run
from rbmcheck._sweep._trial import Outcome, Trial
from rbmcheck.stats._findings import draws, round_up

_MOST_LISTED = 6
_UNJUDGED = {
    Outcome.BROKEN_LAW: "the law is at fault, not the sampler",
    Outcome.SLOW_LAW: "the law is too slow",
    Outcome.SLOW_SAMPLER: "the sampler is too slow",
    Outcome.UNRESOLVED: "the law cannot be resolved in doubles",
    Outcome.WEAK: "there are too few draws",
}
_BESIDE = {Outcome.PASSED: "passes", Outcome.FAILED: "fails", Outcome.RAISED: "raises an error"}


class Findings(NamedTuple):
    """The first `surveyed` trials were chosen in advance. `options` went to every check."""

    axes: list[Axis]
    trials: list[Trial]
    surveyed: int
    regions: list[Region]
    seed: int
    false_alarm: float
    options: dict[str, Any]
    replicated: bool = False

    def having(self, passed: bool | None) -> list[Trial]:
        return [each for each in self.trials if each.verdict.outcome.passed is passed]

    @property
    def passed(self) -> bool:
        return bool(self.having(True)) and not self.having(False)


def headline(found: Findings) -> str:
    total = _points(len(found.trials))
    unjudged = len(found.having(None))
    rest = f"; {unjudged:,} could not be judged" if unjudged else ""
    if faults := found.having(False):
        return f"Failed at {len(faults):,} of {total}{rest}"
    if found.passed:
        word = "Inconclusive: passed" if unjudged else "Passed"
        return f"{word} at {len(found.having(True)):,} of {total}{rest}"
    return f"Not passed: none of {total} could be judged"


def message(found: Findings) -> str:
    lines = [f"{headline(found)}."]
    for index, region in enumerate(found.regions):
        lines += _region(found, region, "Also" if index else "Worst")
    surveyed = found.trials[: found.surveyed]
    if left := sum(t.faulty and not any(r.explains(t) for r in found.regions) for t in surveyed):
        lines.append(f"It also fails at {_points(left)} elsewhere: see the table.")
    lines += _unjudged(found)
    weakest = max((each.verdict.detectable for each in found.having(True)), default=1.0)
    if found.passed and weakest < 1:
        lines.append(f"Wherever it passed, a CDF off by {round_up(weakest)} would have failed.")
    size = f"{draws(found.options['size'])} a point, " if "size" in found.options else ""
    lines.append(
        f"Swept {', '.join(axis.summary for axis in found.axes)}: {size}false-alarm rate "
        f"{found.false_alarm:.3g} in all, seed {found.seed} (rng={found.seed})."
    )
    if found.regions:
        lines += ["To repeat the worst point:", f"  {_repeat(found, found.regions[0].anchor)}"]
    return "\n".join(lines)


def _region(found: Findings, region: Region, opening: str) -> Iterator[str]:
    verdict = region.anchor.verdict
    raised = "the sampler raised " if verdict.outcome is Outcome.RAISED else ""
    yield f"{opening} at {_arguments(found, region.anchor)}: {raised}{verdict.detail}"
    if sum(axis.least < axis.most for axis in found.axes) > 1:
        yield "  Moving one parameter at a time from there:"
    for index, (axis, runs) in enumerate(zip(found.axes, region.lines, strict=True)):
        if axis.least < axis.most:
            yield f"  It {_BESIDE[verdict.outcome]} {_line(axis, index, runs)}."


def _line(axis: Axis, index: int, runs: list[Run]) -> str:
    if runs[0].before is runs[0].after is None:
        return f"at every {axis.name} tried"
    if not axis.ordered:
        values = [axis.text(trial.point[index]) for run in runs for trial in run.faults]
        more = f" and {len(values) - _MOST_LISTED} more" if len(values) > _MOST_LISTED else ""
        return f"only for {axis.name} = {', '.join(values[:_MOST_LISTED])}{more}"
    if len(runs) <= 2:
        return ", and ".join(_run(axis, index, run) for run in runs)
    whole = Run(runs[0].before, [runs[0].faults[0], runs[-1].faults[-1]], runs[-1].after)
    return f"in {len(runs)} patches {_run(axis, index, whole)}"


def _run(axis: Axis, index: int, run: Run) -> str:
    first, last = (axis.text(run.faults[end].point[index]) for end in (0, -1))
    span = f"= {first}" if first == last else f"from {first} to {last}"
    beside = [
        f"{_BESIDE.get(trial.verdict.outcome, 'is not judged')} at {axis.text(trial.point[index])}"
        for trial in (run.before, run.after)
        if trial
    ]
    return f"for {axis.name} {span}" + (f" (it {' and '.join(beside)})" if beside else "")


def _unjudged(found: Findings) -> Iterator[str]:
    groups = defaultdict(list)
    for trial in found.having(None):
        groups[trial.verdict.outcome].append(trial)
    for outcome, trials in groups.items():
        yield (
            f"Not judged at {_points(len(trials))}, where {_UNJUDGED[outcome]}. "
            f"At {_arguments(found, trials[0])}: {trials[0].verdict.detail.rstrip('.')}."
        )


def _repeat(found: Findings, trial: Trial) -> str:
    values, options = values_at(found.axes, trial.point), {**found.options, "rng": trial.seed}
    given = _keywords(values)
    if not all(name.isidentifier() and not keyword.iskeyword(name) for name in values):
        given = f"**{{{', '.join(f'{name!r}: {literal(v)}' for name, v in values.items())}}}"
    source = f"lambda size, rng: source(size, rng, {given})"
    if found.replicated:
        source = f"rbmcheck.replicate(lambda seed: run(seed, {given}))"
    return f"rbmcheck.check({source}, law({given}), {_keywords(options)})"


def _arguments(found: Findings, trial: Trial) -> str:
    return _keywords(values_at(found.axes, trial.point))


def _keywords(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}={literal(value)}" for name, value in values.items())


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count:,} points"
