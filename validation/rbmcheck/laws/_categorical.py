"""A law on labels, and the text that stands for a label."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from rbmcheck.laws._elementary import proportions


class Categorical:
    """The law of a label: a string, an enum, a number, or a tuple that stands for a whole row.

    Args:
        chances: A mapping from each label to its chance, or a sequence of equally likely labels.
            An enum is the same label as its name, unless it is itself a string or a number.

    Example:
        >>> law = rbmcheck.laws.Categorical({"home": 0.7, "ward": 0.3})
        >>> def fate(size, rng):
        ...     return rng.choice(["home", "ward"], size, p=[0.7, 0.3])
        >>> assert rbmcheck.check(fate, law, size=1000)
    """

    def __init__(self, chances: Mapping[Any, float] | Iterable[Any]) -> None:
        if isinstance(chances, str) or not isinstance(chances, Iterable):
            raise ValueError(f"chances must be a mapping or some labels, but is {chances!r:.60}")
        given = dict(chances.items()) if hasattr(chances, "items") else None
        labels = [label_text(each) for each in (chances if given is None else given)]
        if not labels:
            raise ValueError("chances must hold at least one label, but is empty")
        if (commonest := Counter(labels).most_common(1)[0])[1] > 1:
            raise ValueError(f"chances must hold each label once, but repeats {commonest[0]!r:.60}")
        weights = [1 / len(labels)] * len(labels) if given is None else list(given.values())
        masses = proportions("chances", weights, len(labels))
        self._chances = {k: float(v) for k, v in zip(labels, masses, strict=True) if v}

    def __repr__(self) -> str:
        return f"Categorical({self._chances!r})"


def label_text(label: Any) -> str:
    """Labels that are equal in Python, as 1, 1.0 and True are, have one text."""
    if isinstance(label, str):
        # Joining drops any subclass, such as an enum's. An accent has two spellings.
        return unicodedata.normalize("NFC", "".join(label))
    if isinstance(label, int | np.integer | np.bool_):
        return str(int(label))
    if isinstance(label, Real):
        return str(int(float(label))) if math.isfinite(label) and not label % 1 else str(label)
    if isinstance(label, Enum):
        return str(label.name)
    if isinstance(label, tuple | list | np.ndarray):
        return f"({', '.join(map(label_text, label))})"
    raise ValueError(f"a label must be a string, an enum, a number or a tuple, not {label!r:.60}")
