"""What compressed formats share: limits on how far they expand, and errors that name the file."""

import importlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, AnyStr

from rbmcheck._io._bytes import Bytes, pieces_of

_ALWAYS_ALLOWED = 10**9  # bytes on disk
_MOST_GROWTH = 100  # Past that. Doubles in text shrink about twofold, and coin tosses twentyfold.
MOST_IN_MEMORY = 256 * 10**6  # bytes, for a format that its library loads whole


class Refusal(ValueError):
    """Our own objection, as opposed to a library's."""


def most_on_disk(data: Bytes) -> int:
    return max(_ALWAYS_ALLOWED, _MOST_GROWTH * data.size)


def require_within(size: int, limit: int, source: str) -> None:
    if size > limit:
        raise Refusal(
            f"{source} expands to over {limit / 1e6:,.0f} MB, which is its limit; "
            "give the draws uncompressed, as text or .npy, in a file or a pipe"
        )


def capped(pieces: Iterable[AnyStr], limit: int, source: str) -> Iterator[AnyStr]:
    size = 0
    for piece in pieces:
        require_within(size := size + len(piece), limit, source)
        yield piece


def expanded(data: Bytes, source: str, opener: Callable[..., Any]) -> Bytes:
    with reading(source, "compressed file"), opener(data.rewound()) as stream:
        return Bytes.spooled(capped(pieces_of(stream), most_on_disk(data), source))


@contextmanager
def reading(source: str, kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with errors of every type, and warn of what we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Refusal:
        raise
    except Exception as error:
        raise Refusal(f"{source} cannot be read as a whole {kind}: {error!s:.200}") from None


def from_extra(module: str, extra: str, source: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Refusal(
            f'{source} needs the extra `{extra}`: pip install "rbmcore[{extra}]"'
        ) from None
