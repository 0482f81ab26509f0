"""Read lines and numbers from a mesh file, in the same way whether the numbers are text or binary."""

import re
import reprlib
import struct
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..topology.checks import MAX_REGIONS
from .files import decode

MAX_VERTICES = 4 * MAX_REGIONS  # every corner of the largest surface, stored separately

LARGEST_INTEGER = 2**53  # tables hold integers as floats, which are exact up to here

_LINE = re.compile(rb"^[ \t]*([^#\s][^#\n]*).*\n?", re.MULTILINE)  # group 1 is what comes before any comment


class Cursor:
    """A place in a file. Types are `struct` codes; blank lines and # comments are passed over."""

    def __init__(self, data: bytes, binary: bool = False, order: str = "<") -> None:
        self.data = data if binary else decode(data).encode()
        self.binary, self.order = binary, order
        self.position = 0
        self._unread: list[bytes] = []  # what is left of the last line; backwards, so that taking is cheap

    def line(self) -> list[bytes]:
        """The words of the next line."""
        match = _LINE.search(self.data, self.position)
        if match is None:
            raise InputError("The file ends too early: it is empty or truncated. Export or copy it again.")
        self.position, self._unread = match.end(), []
        return match[1].split()

    def seek(self, keyword: bytes) -> list[bytes] | None:
        """The words of the next line that starts with a pattern, in any case, if there is one."""
        match = re.compile(rb"(?im)^[ \t]*((?:%s)\b.*)\n?" % keyword).search(self.data, self.position)
        if match is None:
            return None
        self.position, self._unread = match.end(), []
        return match[1].partition(b"#")[0].split()

    def take(self, count: int, code: str) -> Sequence:
        """The next `count` numbers."""
        if self.binary:
            start = self._advance(count, struct.calcsize(self.order + code))
            return struct.unpack_from(f"{self.order}{count}{code}", self.data, start)
        if count < 0:
            self.claim(count, "numbers")
        elif count > len(self._unread):
            self.claim(count - len(self._unread), "numbers")
        numbers: list = []
        while len(numbers) < count:
            if not self._unread:
                self._unread = self.line()[::-1]
            staying = max(len(self._unread) - (count - len(numbers)), 0)
            numbers += self.parse(self._unread[staying:][::-1], code)
            del self._unread[staying:]
        return numbers

    def take_one(self, code: str) -> int:
        """The next whole number."""
        return self.take(1, code)[0]

    def take_counted(self, count_code: str, code: str) -> Sequence:
        """The next list of numbers, which starts with its length."""
        return self.take(self.take_one(count_code), code)

    def table(self, rows: int, codes: str) -> np.ndarray:
        """The next rows of mixed types, as floats."""
        if not self.binary:
            return np.reshape(self.take(rows * len(codes), "d"), (rows, len(codes)))
        record = np.dtype([("", self.order + code) for code in codes])
        records = np.frombuffer(self.data, record, rows, self._advance(rows, record.itemsize))
        with np.errstate(invalid="ignore"):  # NaNs are reported later, with their vertex
            return np.stack([records[name] for name in record.names or ()], axis=1, dtype=float)

    def parse(self, words: Sequence[bytes], code: str, count: int | None = None) -> list:
        """The first `count` words, or all of them, as numbers."""
        if count is not None and not 0 <= count <= len(words):
            raise self.error(f"expected {count} numbers but found {len(words)}")
        numbers: list = []
        for word in words[:count]:
            try:
                numbers.append(float(word) if code in "fd" else int(word))
            except ValueError:
                kind = "a number like 1.5" if code in "fd" else "a whole number"
                raise self.error(f"expected {kind} but found {quoted(word)}") from None
            if code not in "fd" and abs(numbers[-1]) > LARGEST_INTEGER:
                raise self.error(f"{quoted(word)} is out of range")
        return numbers

    def claim(self, count: int, what: str, size: int = 1) -> None:
        """Refuse a count that the rest of the file cannot hold at `size` bytes each, before memory is spent on it."""
        if not 0 <= count * size <= len(self.data) - self.position:
            raise InputError(
                f"The file claims {count:,} {what} but only {len(self.data) - self.position:,} bytes remain: "
                "it is truncated or its header is wrong. Export or copy it again."
            )

    def claim_vertices(self, count: int) -> None:
        self.claim(count, "vertices", size=3)
        check_vertex_count(count)

    def error(self, problem: str) -> InputError:
        line = self.data.count(b"\n", 0, max(self.position - 1, 0)) + 1
        place = f"byte {self.position:,}" if self.binary else f"line {line}"
        if self.position == len(self.data):
            return InputError(f"At {place}, {problem}. The file ends there, so it may be truncated.")
        return InputError(f"At {place}, {problem}. Correct it, or export the file again.")

    def _advance(self, count: int, size: int) -> int:
        self.claim(count, "more values", size)
        self.position += count * size
        return self.position - count * size


def check_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(f"The mesh has {count:,} vertices and the limit is {MAX_VERTICES:,}. Coarsen it.")


def quoted(word: bytes) -> str:
    return reprlib.repr(word.decode(errors="replace"))
