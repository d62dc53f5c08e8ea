"""Bytes that stay on disk, and can be read from any place as often as needed."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO, Self

PIECE = 1 << 18  # Bytes at a time: quick, and small even as Python's strings.


class Bytes:
    """Owns a seekable `stream`, and closes it when no reader is left."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        weakref.finalize(self, stream.close)
        self.size = stream.seek(0, os.SEEK_END)

    @classmethod
    def spooled(cls, pieces: Iterable[bytes] = ()) -> Self:
        """A copy of `pieces`, in a temporary file that has no name and so is never left behind."""
        spool = cls(tempfile.SpooledTemporaryFile(PIECE))  # noqa: SIM115
        for piece in pieces:
            spool.append(piece)
        return spool

    def add_part(self, pieces: Iterable[bytes]) -> "Bytes":
        """Append `pieces`, and give them as bytes of their own that open no further file."""
        start = self.size
        for piece in pieces:
            self.append(piece)
        return _Part(self, start)

    def append(self, piece: bytes) -> None:
        self.write(self.size, piece)

    def write(self, start: int, piece: bytes) -> None:
        try:
            if start > max(self.size, PIECE):
                self.stream.fileno()  # This moves a spool to disk, where a gap takes no memory.
            if start != self.stream.tell():  # A seek would empty the buffer for every small piece.
                self.stream.seek(start)
            self.size = max(self.size, start + self.stream.write(piece))
        except OSError as error:
            remedy = "set TMPDIR to a folder with more room"
            raise OSError(error.errno, f"{error.strerror}; {remedy}", tempfile.tempdir) from None

    def read(self, start: int, count: int) -> bytes:
        self.stream.seek(start)
        return self.stream.read(max(0, min(count, self.size - start)))

    def pieces(self) -> Iterator[bytes]:
        return (self.read(start, PIECE) for start in range(0, self.size, PIECE))

    def rewound(self) -> IO[bytes]:
        """The stream, for a library to read."""
        self.stream.seek(0)
        return self.stream


class _Part(Bytes):
    """The end of `whole` as it is now. It has no stream, and can only be `read`."""

    def __init__(self, whole: Bytes, start: int) -> None:
        self._whole, self._start, self.size = whole, start, whole.size - start

    def read(self, start: int, count: int) -> bytes:
        return self._whole.read(self._start + start, min(count, self.size - start))


def pieces_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(PIECE), b"")
