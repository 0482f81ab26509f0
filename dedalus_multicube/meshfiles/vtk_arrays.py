"""The arrays of VTK's XML files: text, base64 or raw, in place or appended, and perhaps compressed.

The caller knows how long each must be, so no header is believed, and nothing is unpacked beyond that length.
"""

import binascii
import lzma
import reprlib
import zlib
from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError
from .cursor import Cursor, check_number_count
from .files import MAX_BYTES

TYPES = {
    **{f"Int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"UInt{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{f"Float{8 * size}": f"f{size}" for size in (4, 8)},
}


def _from_zlib(block: bytes, size: int) -> bytes:
    return zlib.decompressobj().decompress(block, size + 1)  # one more shows a block that is too long


def _from_lzma(block: bytes, size: int) -> bytes:
    return lzma.LZMADecompressor(memlimit=MAX_BYTES).decompress(block, size + 1)


def _from_lz4(block: bytes, size: int) -> bytes:
    import lz4.block  # needed only here

    try:
        return lz4.block.decompress(block, uncompressed_size=size)
    except lz4.block.LZ4BlockError as error:
        raise ValueError(error) from None


_COMPRESSORS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": _from_zlib,
    "vtkLZMADataCompressor": _from_lzma,
    "vtkLZ4DataCompressor": _from_lz4,
}


class Arrays:
    def __init__(self, root: Element, appended: memoryview):
        self._order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._header = np.dtype(self._order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
        self._appended, self._appended_is_raw = appended, root.find("AppendedData[@encoding='raw']") is not None
        self._compressor = root.get("compressor", "")
        self._numbers = 0  # in all arrays so far

    def read(self, array: Element, count: int, kind: type) -> np.ndarray:
        """Exactly `count` numbers, as int or float."""
        self._numbers += count
        check_number_count(self._numbers)
        try:
            with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is reported later, with its vertex
                return self._stored(array, count, kind).astype(kind, copy=False) if count else np.zeros(0, kind)
        except (ValueError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"The array {reprlib.repr(array.get('Name', 'Points'))} should hold {count:,} numbers, but is "
                f"truncated or damaged ({str(error).partition('. ')[0]:.200}). Export or copy the file again."
            ) from None

    def _stored(self, array: Element, count: int, kind: type) -> np.ndarray:
        form, type_name = array.get("format", "ascii"), array.get("type", "")
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if form == "ascii":
            cursor = Cursor(text)
            values = cursor.array(count, "d" if kind is float or type_name.startswith("Float") else "q")
            if cursor.skip(rb"\S"):
                raise ValueError("it holds more")
            return values.astype(np.float32) if type_name == "Float32" else values  # as if it were binary
        if type_name not in TYPES:
            raise ValueError(f"its type is {reprlib.repr(type_name)}")
        if form == "appended":
            stream = _Stream(self._appended[whole_number(array, "offset") :], self._appended_is_raw)
        else:
            stream = _Stream(memoryview(text.translate(None, b" \t\r\n")), is_raw=False)
        stored = np.dtype(self._order + TYPES[type_name])
        read = self._unpacked if self._compressor else self._plain
        return np.frombuffer(read(stream, count * stored.itemsize), stored)

    def _sizes(self, stream: "_Stream", count: int) -> list[int]:
        return np.frombuffer(stream.read(count * self._header.itemsize), self._header).tolist()

    def _plain(self, stream: "_Stream", size: int) -> bytes:
        _check_claim(self._sizes(stream, 1)[0], size)
        return stream.read(size)

    def _unpacked(self, stream: "_Stream", size: int) -> bytes:
        if self._compressor not in _COMPRESSORS:
            raise ValueError(f"its compressor is {reprlib.repr(self._compressor)}")
        count, full, last = self._sizes(stream, 3)
        last = last or full
        _check_claim((count - 1) * full + last if count and full else 0, size)
        blocks = []
        for number, packed in enumerate(self._sizes(stream, count), 1):
            expected = last if number == count else full
            blocks.append(_COMPRESSORS[self._compressor](stream.read(packed), expected))
            if len(blocks[-1]) != expected:
                raise ValueError(f"block {number} does not unpack to {expected:,} bytes")
        return b"".join(blocks)


class _Stream:
    """In base64, a header and its data may be encoded as one, or each with padding of its own."""

    def __init__(self, data: memoryview, is_raw: bool):
        self._data, self._is_raw, self._spare = data, is_raw, b""

    def read(self, size: int) -> bytes:
        missing = max(size - len(self._spare), 0)
        length = missing if self._is_raw else 4 * -(-missing // 3)  # four letters hold three bytes
        taken, self._data = self._data[:length], self._data[length:]
        found = self._spare + (bytes(taken) if self._is_raw else binascii.a2b_base64(taken))
        if len(found) < size:
            raise ValueError(f"only {len(found):,} of {size:,} bytes are there")
        self._spare = found[size:]
        return found[:size]


def whole_number(element: Element, attribute: str) -> int:
    """It is 0 if it is left out."""
    text = element.get(attribute, "0").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 19):  # more digits than that overflow
        raise InputError(f"{attribute} must be a whole number, not {reprlib.repr(text)}. Export the file again.")
    return int(text)


def _check_claim(claimed: int, size: int) -> None:
    if claimed != size:
        raise ValueError(f"it claims {claimed:,} bytes in place of {size:,}")
