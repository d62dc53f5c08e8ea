"""The findings of a run, counted."""

from collections import Counter
from typing import Any

from rbmcheck.render._exhibits import Figure, Section, Table
from rbmcheck.suite._generated._verdict import FAILURE, OUTCOMES, REFUSED, Finding
from rbmcheck.suite._run import Run


class Generated(Run[Finding]):
    """A run of generated models: `passed`, `summary`, `table`, and each `Finding` in `rows`."""

    kind = "generated"

    @property
    def counts(self) -> dict[str, int]:
        """How many models had each outcome."""
        return _tally(list(self.rows))

    @property
    def families(self) -> dict[str, dict[str, int]]:
        """The same for each family."""
        names = sorted({row.family for row in self.rows})
        return {name: _tally([row for row in self.rows if row.family == name]) for name in names}

    @property
    def refusals(self) -> dict[str, int]:
        """How many models were refused for each reason, the commonest first."""
        reasons = Counter(row.reason for row in self.rows if row.outcome == REFUSED)
        return dict(reasons.most_common())

    @property
    def summary(self) -> str:
        right, refused, unjudged, failed = self.counts.values()
        return (
            f"{'Passed' if self.passed else 'FAILED'}: of {len(self.rows):,} generated models, "
            f"{right:,} right, {refused:,} refused, {unjudged:,} unjudged and {failed:,} failed, "
            f"at level {self.level}, seed {self.seed}. Correct samplers are found wrong in such a "
            f"run with chance at most {self.false_alarm:g}."
        )

    def section(self) -> Section:
        outcomes = [{"family": name, **counts} for name, counts in self.families.items()]
        refusals = [{"reason": reason, "models": n} for reason, n in self.refusals.items()]
        failures = [
            {"model": row.name, "simplest": row.simplest, "evidence": row.message}
            for row in self.rows
            if row.outcome == FAILURE
        ]
        tables = [
            ("outcomes", "Outcomes", "No judge could test the law of an unjudged model.", outcomes),
            ("refusals", "Refusals", "Each reason is a limit that the docs state.", refusals),
            ("failures", "Failures", "The simplest model found that still fails.", failures),
        ]
        exhibits: list[Table | Figure] = [Table(*table) for table in tables if table[-1]]
        return Section("generated", "Models drawn at random", self.summary, exhibits, self.passed)

    def to_record(self) -> dict[str, Any]:
        counted = {"counts": self.counts, "families": self.families, "refusals": self.refusals}
        return super().to_record() | counted


def _tally(rows: list[Finding]) -> dict[str, int]:
    return {outcome: sum(row.outcome == outcome for row in rows) for outcome in OUTCOMES}
