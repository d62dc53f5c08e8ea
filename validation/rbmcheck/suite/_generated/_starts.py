"""A buffer from every start at once, since a fault at a barrier may need a narrow band of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from numpy.random import Generator

from rbmcheck.suite._generated._brownian import PROPOSERS, first_valid
from rbmcheck.suite._generated._case import Family, Trial
from rbmcheck.suite._generated._choices import pick, show
from rbmcheck.suite._generated._judges import agree
from rbmcheck.suite._generated._paths import Sample
from rbmcheck.suite._generated._question import Draws

_DRAWS = 2000  # A barrier that is missed moves a large share of them.


@dataclass(frozen=True)
class EveryStart:
    """The `path` from uniform starts. Its law must not depend on the other times asked for."""

    path: Sample

    def judge(self, trial: Trial) -> None:
        trial.note = self.path.units.note
        trial.consult("other times", partial(self._compare, trial, self._draw(trial, self.path)))

    def _compare(self, trial: Trial, draws: Draws) -> None:
        others = self._draw(trial, self.path.finer())
        for name in list(draws)[-3:]:
            agree(trial, name, draws[name], others[name])

    def _draw(self, trial: Trial, path: Sample) -> Draws:
        ceiling = show((path.motion.ceiling or 0.0) * path.units.space)
        seed = trial.rng(f"starts {len(trial.lines)}").integers(10**9)
        starts = f"np.random.default_rng({seed}).uniform(0, {ceiling}, {_DRAWS * trial.effort})"
        return path.draw(trial, f"{path.line.removesuffix(')')}, x0={starts})", _DRAWS)

    def valid(self) -> bool:
        return bool(self.path.motion.ceiling) and not self.path.quiet and self.path.valid()

    def simpler(self) -> Iterator["EveryStart"]:
        return (case for case in map(EveryStart, self.path.simpler()) if case.valid())


def _generate(rng: Generator) -> EveryStart:
    propose = PROPOSERS[pick(rng, "buffer/sample", "buffer/regulated")][1]
    while True:
        path = replace(first_valid(propose, rng), x0=0.0, far=None)
        assert isinstance(path, Sample)
        if (case := EveryStart(path)).valid():
            return case


FAMILIES = (Family("buffer/every start", 6, _generate),)
