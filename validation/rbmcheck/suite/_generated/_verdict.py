"""Hear one case, and shrink it if it fails."""

import traceback
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from rbmcheck.suite._generated._case import Case, RefusedError, Trial, WrongError
from rbmcheck.suite._outcomes import Outcome

OUTCOMES = RIGHT, REFUSED, UNJUDGED, FAILURE = "right", "refused", "unjudged", "failure"
_MOST_HEARINGS = 80  # While one failure is shrunk. Most need under half as many.


@dataclass(frozen=True, kw_only=True)
class Finding(Outcome):
    """What became of one generated model. It has passed unless its `outcome` is a failure.

    Attributes:
        outcome: `right`, `refused`, `unjudged` or `failure`.
        reason: Why it was refused, or the judges that found it right.
        line: The model, as a line of Python.
        simplest: For a failure, the simplest model found that still fails. `message` is about it.
    """

    outcome: str = FAILURE
    reason: str = ""
    line: str = ""
    simplest: str = ""

    @property
    def family(self) -> str:
        return self.name.partition("[")[0]


def hear(name: str, case: Case, trial: Trial) -> Finding:
    """Judge `case`. Whatever it raises becomes a finding."""

    def finding(outcome: str, culprit: int = 0, reason: str = "", message: str = "") -> Finding:
        lines, failed = trial.lines or [repr(case)], outcome == FAILURE
        return Finding(
            name=name,
            passed=not failed,
            outcome=outcome,
            reason=reason,
            message=message,
            line=lines[0],
            simplest=lines[culprit] if failed else "",
        )

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            case.judge(trial)
    except RefusedError as refusal:
        return finding(REFUSED, reason=str(refusal))
    except WrongError as error:
        return finding(FAILURE, message=f"{error} {trial.note}".strip())
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{type(error).__name__} in {frame.name}: {error}"
        return replace(finding(FAILURE, -1, message=message), crashed=True)
    return finding(RIGHT if trial.judges else UNJUDGED, reason=", ".join(trial.judges))


def findings(name: str, case: Case, new_trial: Callable[[], Trial]) -> Iterator[Finding]:
    """The finding on `case` and then, if it fails, on each simpler case that fails likewise."""
    first = hear(name, case, new_trial())
    yield first
    if first.passed:
        return
    tried, candidates = {repr(case)}, case.simpler()
    while len(tried) <= _MOST_HEARINGS and (candidate := next(candidates, None)) is not None:
        if repr(candidate) in tried:
            continue
        tried.add(repr(candidate))
        found = hear(name, candidate, new_trial())
        if not found.passed and _kind(found) == _kind(first):
            yield replace(found, line=first.line)
            candidates = candidate.simpler()


def _kind(failure: Finding) -> str:
    """Wrong draws must not shrink to an error, nor one error to another."""
    return failure.message.partition(":")[0] if failure.crashed else ""
