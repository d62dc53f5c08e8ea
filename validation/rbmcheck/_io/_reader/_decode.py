"""From bytes to text, a piece at a time."""

import codecs
from collections.abc import Iterable, Iterator
from typing import Self

from rbmcheck._io._bytes import PIECE, Bytes

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SNIFFED_BYTES = 4096
_HEAD, _TAIL = 1 << 16, 1 << 12  # characters


class Text:
    """Text that stays on disk. Every line ends with a newline, whatever it ended with there.

    Attributes:
        source: What messages call it.
        size: In bytes.
        notes: What was assumed.
        head, tail: Its start, and its end without the white space.
        last_line: The number of the line on which `tail` ends.
    """

    def __init__(self, data: Bytes, source: str) -> None:
        self._data, self.source, self.size = data, source, data.size
        self._encoding = _encoding(data.read(0, _SNIFFED_BYTES))
        self.notes: list[str] = []
        try:
            self._survey()
        except UnicodeDecodeError as error:
            if self._encoding != "utf-8":
                raise ValueError(
                    f"{source} is not valid {self._encoding}: {error.reason}"
                ) from None
            # Digits are the same in every code page, so a wrong guess can only misspell a name.
            self._encoding = "cp1252"
            self.notes.append("not UTF-8, so names were read as Windows-1252")
            self._survey()

    @classmethod
    def of(cls, pieces: Iterable[str], source: str, spool: Bytes | None = None) -> Self:
        """Text that we write ourselves, from another form. Several may share a `spool`."""
        encoded = (piece.encode(errors="replace") for piece in pieces)
        return cls((spool or Bytes.spooled()).add_part(encoded), source)

    def pieces(self, size: int = PIECE) -> Iterator[str]:
        """The text, cut anywhere."""
        errors = "replace" if self._encoding == "cp1252" else "strict"
        decoder, held = codecs.getincrementaldecoder(self._encoding)(errors), ""
        for start in range(0, self._data.size, size):
            piece = held + decoder.decode(self._data.read(start, size))
            # A line's ending may go on in the next piece.
            end = max(len(piece.rstrip("\r\n\x1a")), len(piece) - _TAIL)
            held = piece[end:]
            yield _tidied(piece[:end])
        # The end-of-file mark of DOS goes too.
        last = _tidied((held + decoder.decode(b"", final=True)).removesuffix("\x1a"))
        yield last if last.endswith("\n") else last + "\n"

    def _survey(self) -> None:
        self.head, self.tail, self.last_line, newlines, end = "", "", 0, 0, ""
        for piece in self.pieces():
            if "\0" in piece:
                raise ValueError(f"{self.source} is binary; save the numbers as CSV or .npy")
            self.head += piece[: _HEAD - len(self.head)]
            end, newlines = end[-_TAIL:] + piece, newlines + piece.count("\n")
            if piece and not piece.isspace():
                filled = end.rstrip()
                self.tail = filled[-_TAIL:]
                self.last_line = 1 + newlines - end.count("\n", len(filled))


def _tidied(piece: str) -> str:
    piece = piece.replace("\ufeff", "")
    # The first ending is what Python's csv module writes on Windows, to a file in text mode.
    for ending in ("\r\r\n", "\r\n", "\r") if "\r" in piece else ():
        piece = piece.replace(ending, "\n")
    return piece


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each digit.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8"
