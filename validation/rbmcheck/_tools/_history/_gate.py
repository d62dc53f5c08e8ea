"""The gate for CI: is any benchmark now worse than it has been?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rbmcheck._tools._history._order import HASH, listed
from rbmcheck._tools._history._results import SERIES, full_name
from rbmcheck._tools._history._steps import FEWEST_FOR_NOISE, Fit, least_change, placed, ratio

_COLUMNS = [*SERIES, "verdict", "reason", "commit", "before", "after", "ratio", "unit"]
_FAILURES = ["worse", "broken"]
# A series that could grow by this share unnoticed is not said to pass.
_BLUNTEST = 100.0


@dataclass(frozen=True)
class Gate:
    """One verdict for each series: `ok`, `worse`, `broken` or `not judged`."""

    verdicts: pd.DataFrame
    unread: list[str]

    @property
    def failed(self) -> bool:
        return bool(self.verdicts["verdict"].isin(_FAILURES).any())

    @property
    def refusal(self) -> str:
        """Why finding no failure is no pass, if it is not."""
        if self.failed:
            return ""
        if self.unread:
            return f"no verdict, since {listed(self.unread)} could not be read"
        if not (self.verdicts["verdict"] == "ok").any():
            reasons = listed(list(dict.fromkeys(self.verdicts["reason"]))) or "too few results"
            return f"no benchmark could be judged: {reasons}"
        return ""

    @property
    def message(self) -> str:
        counts = self.verdicts["verdict"].value_counts()
        tally = ", ".join(f"{counts.get(n, 0):,} {n}" for n in (*_FAILURES, "ok", "not judged"))
        word = "FAILED" if self.failed else "NO VERDICT" if self.refusal else "PASSED"
        failures = self.verdicts[self.verdicts["verdict"].isin(_FAILURES)].itertuples()
        lines = [f"  {full_name(row.benchmark, row.parameters)}: {row.reason}" for row in failures]
        return "\n".join([f"{word}: {tally}.", *lines])


def gate(results: pd.DataFrame, *, threshold: float, start: int = 0) -> Gate:
    """Judge each series in `results`, from the commit whose position is `start`."""
    least, rows = least_change(threshold), []
    ran = placed(results[results["status"] != "skipped"])
    newest = ran["position"].max()
    for _, whole in ran.groupby(SERIES):
        series = whole[whole["position"] >= start]
        if series.empty:
            continue
        last = series.iloc[-1]
        found = _failure(whole) if last["status"] == "failed" else _level(series, least)
        if found["verdict"] == "ok" and last["position"] < newest:
            found = _unjudged(f"not run since {last['commit'][:HASH]}")
        rows.append(dict(last) | found)
    return Gate(pd.DataFrame(rows, columns=_COLUMNS), results.attrs.get("unread", []))


def _unjudged(reason: str) -> dict[str, Any]:
    return {"verdict": "not judged", "reason": reason}


def _failure(series: pd.DataFrame) -> dict[str, Any]:
    worked = np.flatnonzero(series["status"] == "ok")
    if not len(worked):
        return _unjudged("has failed at every commit")
    commit = series["commit"].iloc[worked[-1] + 1]
    return {"verdict": "broken", "reason": f"has failed since {commit[:HASH]}", "commit": commit}


def _level(series: pd.DataFrame, least: float) -> dict[str, Any]:
    measured = series[series["status"] == "ok"]
    # As in asv, results from another version of the benchmark's own code are not comparable.
    same = measured[measured["version"].isin([measured["version"].iloc[-1], ""])]
    if len(same) < 2:
        changed = " since the benchmark's own code changed" if len(measured) > 1 else ""
        return _unjudged(f"too few results: only one{changed}")
    fit = Fit(same["value"].to_numpy(), least)
    if better := fit.better_than_last():
        return _worse(same, fit, better)
    noticeable = fit.noticeable(max(_BLUNTEST, 2 * math.expm1(least)))
    if math.isinf(noticeable):
        return _unjudged("too noisy to show a rise")
    reason = f"a rise of {noticeable:,.0%} would show"
    if len(same) < FEWEST_FOR_NOISE:
        reason += "; too few results to know the noise"
    return {"verdict": "ok", "reason": reason, "after": fit.value(fit.pieces[-1])}


def _worse(series: pd.DataFrame, fit: Fit, better: list[slice]) -> dict[str, Any]:
    before, after = min(map(fit.value, better)), fit.value(fit.pieces[-1])
    since = series["commit"].iloc[better[-1].stop :]
    reason = f"{after:.3g} against {before:.3g} before {since.iloc[0][:HASH]}"
    if len(series) < FEWEST_FOR_NOISE:
        reason += "; too few results to know the noise"
    elif len(since) == 1:
        reason += "; one result only"
    found = {"verdict": "worse", "reason": reason, "commit": since.iloc[0]}
    return found | {"before": before, "after": after, "ratio": ratio(before, after)}
