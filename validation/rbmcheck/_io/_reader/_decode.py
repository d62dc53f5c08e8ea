"""From bytes to text."""

import codecs

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive, such as a workbook or .npz",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed, or an R data file",
    b"MATLAB 5.0 MAT": "a MATLAB .mat file",
    b"MATLAB 7.3 MAT": "a MATLAB .mat file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
}
_SNIFFED_BYTES = 4096


def decode(data: bytes, source: str) -> tuple[str, list[str]]:
    """The text, with every line ended by a newline, and notes on what was assumed."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {kind}; save the numbers as CSV or .npy")
    encoding, notes = _encoding(data), []
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{source} is not valid {encoding}: {error.reason}") from None
        # Digits are the same in every code page, so a wrong guess can only misspell a name.
        text = data.decode("cp1252", errors="replace")
        notes.append("not UTF-8, so names were read as Windows-1252")
    text = text.removesuffix("\x1a")  # The end-of-file mark of DOS.
    if "\0" in text:
        raise ValueError(f"{source} is binary, and not .npy; save the numbers as CSV or .npy")
    text = text.replace("\ufeff", "")
    # The first ending is what Python's csv module writes on Windows, to a file in text mode.
    for ending in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
        text = text.replace(ending, "\n")
    return text if text.endswith("\n") else text + "\n", notes


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each digit.
    head = data[:_SNIFFED_BYTES]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8"
