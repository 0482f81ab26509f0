"""Read lines and numbers from a mesh file, in the same way whether the numbers are text or binary."""

import contextlib
import re
import reprlib
import struct
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from ..errors import InputError
from ..topology.checks import MAX_REGIONS
from .files import MAX_BYTES, decode

MAX_VERTICES = 4 * MAX_REGIONS  # every corner of the largest surface, stored separately
MAX_NUMBERS = MAX_BYTES // 8  # in one array, which then takes no more memory than the largest file

LARGEST_INTEGER = 2**53  # tables hold integers as floats, which are exact up to here

WORDS_AT_ONCE = 2**16  # of text: enough to hide Python's overhead, and little memory
_WORD_BYTES = 32  # room for most numbers. Longer ones only make a batch smaller.

_LINE = re.compile(rb"^[ \t]*([^#\s].*)\n?", re.MULTILINE)
_COMMENT = re.compile(rb'("[^"\n]*")|#.*')  # group 1 is a quoted name, which may hold a #
_TEXT_FACE = rb"\d+(?:[ \t]+\d+){3}"  # a size and three indices
_BINARY_FACE = rb"(?=\0*[^\0\s])(?s:.){7}"  # as many bytes as the smallest one takes, and not only padding
_REST_OF_WORD = re.compile(rb"\s*\S*")


class Cursor:
    """A place in a file. Types are `struct` codes; blank lines and # comments are passed over."""

    def __init__(self, data: bytes, binary: bool = False, order: str = "<") -> None:
        self.data = data if binary else _without_comments(decode(data).encode())
        self.binary, self.order = binary, order
        self.position = 0

    def line(self) -> list[bytes]:
        """The words of the next line."""
        return self.whole_line().partition(b"#")[0].split()

    def whole_line(self) -> bytes:
        match = _LINE.search(self.data, self.position)
        if match is None:
            raise InputError("The file ends too early: it is empty or truncated. Export or copy it again.")
        self.position = match.end()
        return match[1]

    def seek(self, keyword: bytes) -> list[bytes] | None:
        """The words of the next line that starts with a pattern, in any case, if there is one."""
        match = re.compile(rb"(?im)^[ \t]*((?:%s)\b.*)\n?" % keyword).search(self.data, self.position)
        if match is None:
            return None
        self.position = match.end()
        return match[1].partition(b"#")[0].split()

    def skip(self, keyword: bytes) -> bool:
        """Pass over a pattern, in any case, if it comes next."""
        match = re.compile(rb"(?i)\s*(?:%s)" % keyword).match(self.data, self.position)
        self.position = match.end() if match else self.position
        return match is not None

    @contextlib.contextmanager
    def as_text(self) -> Iterator[None]:
        """For the parts of a binary file that are text."""
        binary, self.binary = self.binary, False
        yield
        self.binary = binary

    def take(self, count: int, code: str) -> Sequence:
        """The next few numbers."""
        if self.binary:
            start = self._advance(count, struct.calcsize(self.order + code))
            return struct.unpack_from(f"{self.order}{count}{code}", self.data, start)
        return [number for batch in self._batches(count, code) for number in batch]

    def array(self, count: int, code: str) -> np.ndarray:
        """The next many numbers, as floats or as integers."""
        kind = float if code in "fd" else int
        self.claim(count, "numbers")
        check_number_count(count)
        if self.binary:
            stored = np.dtype(self.order + code)
            with np.errstate(invalid="ignore"):  # NaNs are reported later, with their vertex
                return np.frombuffer(self.data, stored, count, self._advance(count, stored.itemsize)).astype(kind)
        return np.fromiter(chain.from_iterable(self._batches(count, code)), kind)

    def take_one(self, code: str) -> int:
        """The next whole number."""
        return self.take(1, code)[0]

    def take_counted(self, count_code: str, code: str) -> Sequence:
        """The next list of numbers, which starts with its length."""
        return self.take(self.take_one(count_code), code)

    def table(self, rows: int, codes: str) -> np.ndarray:
        """The next rows of mixed types, as floats."""
        if not self.binary:
            return self.array(rows * len(codes), "d").reshape(rows, len(codes))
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

    def require_no_more_faces(self, claimed: int) -> None:
        """Where the last face ends a file. Faces that were left unread would pass for a hole."""
        if self.skip(_BINARY_FACE if self.binary else _TEXT_FACE):
            raise self.error(f"more faces follow the {claimed:,} that the header claims")

    def error(self, problem: str) -> InputError:
        line = self.data.count(b"\n", 0, max(self.position - 1, 0)) + 1
        place = f"byte {self.position:,}" if self.binary else f"line {line}"
        if self.position == len(self.data):
            return InputError(f"At {place}, {problem}. The file ends there, so it may be truncated.")
        return InputError(f"At {place}, {problem}. Correct it, or export the file again.")

    def _batches(self, count: int, code: str) -> Iterator[list]:
        """The next `count` numbers of a text."""
        self.claim(count, "numbers")
        found = 0
        while found < count:
            start, wanted = self.position, min(count - found, WORDS_AT_ONCE)
            text = self.data[start : _end_of_word(self.data, start + _WORD_BYTES * wanted)]
            words = text.split(None, wanted)
            if not words:
                self.position = len(self.data)
                raise self.error(f"expected {count:,} numbers but found {found:,}")
            unread = words.pop() if len(words) > wanted else b""
            numbers = _converted(words, code)
            if numbers is None:  # go word by word, to name the line
                for word in words:
                    self.position = _end_of_word(self.data, self.position)
                    self.parse([word], code)
            self.position = start + len(text[: len(text) - len(unread)].rstrip())
            found += len(words)
            yield numbers or []

    def _advance(self, count: int, size: int) -> int:
        self.claim(count, "more values", size)
        self.position += count * size
        return self.position - count * size


def check_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(f"The mesh has {count:,} vertices and the limit is {MAX_VERTICES:,}. Coarsen it.")


def check_number_count(count: int) -> None:
    if count > MAX_NUMBERS:
        raise InputError(
            f"The mesh needs {count:,} numbers and the limit is {MAX_NUMBERS:,}. Coarsen it, or save only its surface."
        )


def _without_comments(text: bytes) -> bytes:
    return _COMMENT.sub(rb"\1", text) if b"#" in text else text


def _end_of_word(text: bytes, position: int) -> int:
    """Of the word at or after a position."""
    match = _REST_OF_WORD.match(text, position)
    assert match is not None  # the pattern may be empty
    return match.end()


def _converted(words: list[bytes], code: str) -> list | None:
    """What `Cursor.parse` gives, but quickly, or None where that complains."""
    try:
        numbers = list(map(float if code in "fd" else int, words))
    except ValueError:
        return None
    return numbers if code in "fd" or max(max(numbers), -min(numbers)) <= LARGEST_INTEGER else None


def quoted(word: bytes) -> str:
    return reprlib.repr(word.decode(errors="replace"))
