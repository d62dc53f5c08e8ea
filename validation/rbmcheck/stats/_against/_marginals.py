"""Claims about each column by itself."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rbmcheck.stats._against._claim import Claim, View
from rbmcheck.stats._against._laws import LabelLaw
from rbmcheck.stats._against._references import as_reference
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._rows import Header, Rows, listed
from rbmcheck.stats._sources import Source
from rbmcheck.stats._tests._test import Look, Seen
from rbmcheck.stats._types import BadDraws


class Marginals(Claim):
    """A law for each column, or None."""

    def __init__(self, laws: list[Any]) -> None:
        self.width = len(laws)
        self.views = [View(as_reference(v), (k,)) for k, v in enumerate(laws) if v is not None]
        sizes = [
            view.reference.shape[0] for view in self.views if math.prod(view.reference.shape) > 1
        ]
        self.own_size = sizes[0] if sizes else None
        self.default_size = self.own_size or self.default_size

    def prepare(self, sources: list[Source], options: Options, client: Any) -> tuple[Claim, Source]:
        [source] = sources
        for view in self.views:
            if (shape := view.reference.shape) not in ((), (1,), (source.size,)):
                raise ValueError(
                    f"law must have one parameter, or one for each of {source.size} draws, "
                    f"but has shape {shape}"
                )
        return self, source.whole() if self.own_size else source.of_width(self.width)

    def align(self, rows: Rows, name: str) -> Rows:
        if rows.width != self.width:
            kind = "a Joint or a dict " * (self.width == 1)
            raise BadDraws(
                f"law must be {kind}for draws with {rows.width} column{'s' * (rows.width > 1)}, "
                f"but is for {self.width}"
            )
        return rows

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        for k, (view, look) in enumerate(zip(self.views, looks, strict=True)):
            if view.column is not None:
                column = view.reference.column(rows, view.column, look.options)
                yield k, view.reference.see(column, look)


class Named(Marginals):
    """A law for each column that is named."""

    def __init__(self, laws: Mapping[Any, Any]) -> None:
        if not laws or any(law is None for law in laws.values()):
            raise ValueError(f"a dict needs a law for each of its names, but is {laws!r:.60}")
        super().__init__(list(laws.values()))
        self.names = tuple(map(str, laws))

    def align(self, rows: Rows, name: str) -> Rows:
        ours = rows.header.names
        if not any(ours):
            return rows.matched(self.names, name, "the law")
        if lacking := [each for each in self.names if each not in ours]:
            raise BadDraws(f"the law names {listed(lacking)}, but {name} has only {listed(ours)}")
        places, others = map(ours.index, self.names), [k for k in ours if k not in self.names]
        kinds, columns = zip(
            *((rows.header.kinds[k], rows.columns[k]) for k in places), strict=True
        )
        unchecked = (f"No law is given for {listed(others)}.",) * bool(others)
        return Rows(Header(self.names, kinds), columns, rows.notes + unchecked)


class Labels(Claim):
    """Each draw is a label. One of several columns is the tuple of its values."""

    def __init__(self, law: LabelLaw) -> None:
        self.law, self.views = law, [View(law, pattern="")]

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        yield 0, self.law.see(self.law.column(rows, None, looks[0].options), looks[0])
