"""Draw the models of a run, and judge them on one false-alarm budget."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rbmcheck._io._files import provenance
from rbmcheck._io._seeds import named_seed
from rbmcheck._io._workers import Account, spread
from rbmcheck._problems._entries import Level
from rbmcheck.suite._generated._case import Family, Trial
from rbmcheck.suite._generated._families import FAMILIES
from rbmcheck.suite._generated._results import Generated
from rbmcheck.suite._generated._verdict import Finding, findings
from rbmcheck.suite._run import FALSE_ALARM, Progress, require_settings
from rbmcheck.suite._schedule import cores, require_workers

PATIENCE = 120.0  # Seconds for one call, which may have to compile. Most take a hundredth of one.
MOST_MODELS = 1_000_000  # Their findings take about a gigabyte.
_EFFORT = {"quick": 1, "standard": 4, "deep": 16}


@dataclass(frozen=True)
class Models:
    """The `count` models of a run. Each depends on the seed and its own number alone."""

    count: int
    seed: int = 0
    level: Level = "quick"
    families: Sequence[Family] = FAMILIES

    def family(self, number: int) -> Family:
        shares = np.cumsum([family.weight for family in self.families])
        place = named_seed(self.seed, "family", number) % 2**32 / 2**32
        return self.families[int(np.searchsorted(shares, place * shares[-1], "right"))]

    def name(self, number: int) -> str:
        return f"{self.family(number).name}[{number}]"

    def judge(self, number: int, watch: Callable[[str], object] = len) -> Iterator[Finding]:
        rng = np.random.default_rng(named_seed(self.seed, "model", number))
        seed, share = named_seed(self.seed, "trial", number), FALSE_ALARM / self.count
        new_trial = partial(Trial, seed, share, _EFFORT[self.level], watch)
        return findings(self.name(number), self.family(number).generate(rng), new_trial)

    def tell(self, number: int, send: Callable[[Any], None]) -> None:
        """Send each line before it runs, and each finding, which is better than the last."""
        for finding in self.judge(number, send):
            send(finding)


def validate_generated(
    models: Models,
    *,
    select: str = "",
    workers: int | None = None,
    patience: float = PATIENCE,
    progress: Progress | None = None,
    on_failure: Callable[[Finding], object] | None = None,
) -> Generated:
    """Judge the models with `select` in their name, as `rbm validate --generated` does."""
    require_settings(models.level, models.seed)
    if not 1 <= models.count <= MOST_MODELS:
        raise ValueError(f"--generated must be from 1 to {MOST_MODELS:,}, not {models.count}")
    require_workers(workers)
    if not 0 < patience <= 1e6:
        raise ValueError(f"--patience must be positive and at most 1e6 seconds, not {patience:g}")
    names = enumerate(map(models.name, range(models.count)))
    chosen = [number for number, name in names if select.casefold() in name.casefold()]
    if not chosen:
        families = ", ".join(family.name for family in models.families)
        raise ValueError(
            f"none of {models.count:,} models has {select!r} in its name; "
            f"the families are: {families}"
        )
    done: dict[int, Finding] = {}
    with closing(spread(models.tell, chosen, workers or cores(), patience)) as accounts:
        for account in accounts:
            done[account.number] = finding = _last_finding(account, models.name(account.number))
            if on_failure and not finding.passed:
                on_failure(finding)
            if progress:
                progress(len(done), len(chosen), finding.family)
    rows = [done[number] for number in chosen]
    return Generated(rows, models.level, FALSE_ALARM, provenance(int(models.seed)))


def _last_finding(account: Account, name: str) -> Finding:
    """A mishap while shrinking leaves the failure as far as it had been shrunk."""
    lines = [each for each in account.news if isinstance(each, str)] or [""]
    found = [each for each in account.news if isinstance(each, Finding)] or [
        Finding(name=name, crashed=True, message=account.mishap, line=lines[0], simplest=lines[-1])
    ]
    return replace(found[-1], seconds=account.seconds)
