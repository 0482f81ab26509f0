"""The one place that reads a user's file and decodes its text."""

import codecs
import re
from pathlib import Path

from ..errors import InputError

MAX_BYTES = 512 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # ahead of UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size <= MAX_BYTES:
            with path.open("rb") as file:
                data = file.read(size or MAX_BYTES + 1)  # a pipe reports no size
            size = len(data)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    if size > MAX_BYTES:
        raise InputError(f"The file is larger than the limit of {MAX_BYTES // 2**20} MB. Use a coarser mesh.")
    if not data or data.isspace():
        raise InputError("The file is empty. Export or copy it again.")
    return data


def decode(data: bytes) -> str:
    """Text with plain line ends and spaces, whatever editor saved it."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Only names and comments go beyond ASCII, so a wrong code page cannot change the surface.
        text = data.decode("latin-1" if encoding == "utf-8" else encoding, errors="replace")
    text = text.removeprefix(codecs.BOM_UTF8.decode("latin-1")).replace("\N{BYTE ORDER MARK}", "")
    text = text.rstrip("\x1a\0")  # DOS's end of file, and padding
    return re.sub("\r+\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each ASCII character.
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros, "utf-8")
