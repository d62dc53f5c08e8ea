"""Labels as whole numbers, so that the tests of counts serve them too."""

import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._categorical import label_text
from rbmcheck.stats._types import Draws, Integers

_BUCKETS = 256  # labels that are not known by name are spread over so many codes


def factorise(columns: Sequence[Draws]) -> tuple[Integers, list[str | None]]:
    """For each row its place in a list of texts. A missing label has the text None."""
    if len(columns) > 1:
        parts = [factorise([column]) for column in columns]
        places = np.zeros(len(columns[0]), dtype=np.int64)
        for own, texts in parts:
            _, first, places = np.unique(
                places * len(texts) + own, return_index=True, return_inverse=True
            )
        rows = zip(*([str(texts[k]) for k in own[first]] for own, texts in parts), strict=True)
        return places, [label_text(row) for row in rows]
    if (values := columns[0]).dtype != object:
        distinct, places = np.unique(values, return_inverse=True)
        return places, [label_text(each) if each == each else None for each in distinct]
    seen: dict[object, int] = {}
    places = np.fromiter((seen.setdefault(v, len(seen)) for v in values), np.int64, len(values))
    return places, [None if each is None or each != each else label_text(each) for each in seen]


def commonest(parts: Sequence[Sequence[Draws]], most: int) -> list[str]:
    """The commonest labels in some sets of columns, in an order that owes nothing to the sets."""
    counts: Counter[str] = Counter()
    for places, texts in map(factorise, parts):
        for text, count in zip(texts, np.bincount(places).tolist(), strict=True):
            if text is not None:
                counts[text] += count
    return sorted(counts, key=lambda text: (-counts[text], text))[:most]


def encode(columns: Sequence[Draws], known: Sequence[str]) -> tuple[Array, tuple[str, ...]]:
    """Each label's place among the `known`, a later code if it is new, or NaN; and a new one."""
    places, texts = factorise(columns)
    codes: dict[str | None, float] = {text: k for k, text in enumerate(known)}
    new = [text for text in texts if text is not None and text not in codes]
    for text in new:
        codes[text] = len(known) + zlib.crc32(text.encode(errors="replace")) % _BUCKETS
    return np.array([codes.get(text, np.nan) for text in texts], float)[places], tuple(new[:1])
