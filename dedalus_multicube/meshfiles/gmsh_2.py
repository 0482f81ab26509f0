"""The sections of MSH 2, in which every element carries its own type and physical group."""

import re
import warnings
from array import array
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from .cursor import Cursor, check_number_count
from .gmsh_model import Block, Model
from .gmsh_types import element_type

AFFINE_NUMBERS = 16  # a 4 × 4 matrix, which the pairs of nodes make needless
PARTITION_TAG = 3  # an element's extra tags are its group, its entity, a count of partitions, and then its own

_END_OF_TEXT = re.compile(rb"\$|\Z")


class Version2:
    def __init__(self, cursor: Cursor, model: Model):
        self.cursor, self.model = cursor, model
        self.sections: dict[bytes, Callable[[], None]] = {
            b"nodes": self._nodes,
            b"parametricnodes": self._parametric_nodes,
            b"elements": self._elements,
            b"periodic": self._periodic,
        }

    def _count(self, what: str) -> int:
        """It is text in binary files too."""
        (count,) = self.cursor.parse(self.cursor.line(), "i", 1)
        self.cursor.claim(count, what)
        return count

    def _nodes(self) -> None:
        count = self._count("vertices")
        self.model.expect_nodes(count)
        self.model.add_nodes(self.cursor.table(count, "iddd"))

    def _parametric_nodes(self) -> None:
        """Each goes on with the dimension and tag of its entity, and on a curve or surface with u or u, v."""
        cursor, count, rows = self.cursor, self._count("vertices"), array("d")
        self.model.expect_nodes(count)
        for _ in range(count):
            if cursor.binary:
                rows.extend([*cursor.take(1, "i"), *cursor.take(3, "d")])
                dimension, _ = cursor.take(2, "i")
                cursor.take(dimension if dimension in (1, 2) else 0, "d")
            else:
                rows.extend(cursor.parse(cursor.line(), "d", 4))
        self.model.add_nodes(np.reshape(rows, (-1, 4)))

    def _elements(self) -> None:
        cursor, count = self.cursor, self._count("elements")
        start = cursor.position
        if cursor.binary:
            end = cursor.data.find(b"$EndElements", start)
            section = memoryview(cursor.data)[start : None if end < 0 else end]
            numbers = np.frombuffer(section, cursor.order + "i", len(section) // 4)
        else:
            numbers = cursor.array(_words_in_section(cursor), "i")
        numbers = numbers.astype(numbers.dtype.newbyteorder("="), copy=False)
        records, used = _walk(numbers, count, cursor.binary)
        if cursor.binary:
            cursor.position += 4 * used
        elif used < len(numbers):
            raise InputError(f"There are more elements than the {count:,} that it claims. Correct the count.")

        kind, tag_at, extras_at, nodes_at = records.T
        group = np.where(nodes_at > extras_at, numbers[extras_at], 0)  # the first of the extra tags, or none
        _warn_of_one_partition(numbers[extras_at[nodes_at - extras_at > PARTITION_TAG] + PARTITION_TAG])
        order = np.lexsort([group, kind])
        changes = np.flatnonzero(np.diff(kind[order]) | np.diff(group[order])) + 1
        for chosen in np.split(order, changes) if count else []:
            type, tags = element_type(kind[chosen[0]]), numbers[tag_at[chosen]].astype(int)
            groups = [int(number) for number in group[chosen[:1]] if number]
            if type.dimension == 3:
                self.model.add_solids(len(tags), tags[0])
            elif type.dimension > 0:
                nodes = numbers[nodes_at[chosen, None] + np.arange(type.nodes)].astype(int)
                self.model.add_elements(Block(type, start + chosen, tags, nodes, groups))

    def _periodic(self) -> None:
        cursor = self.cursor
        with cursor.as_text():
            for _ in range(self._count("periodic links")):
                dimension, _, _ = cursor.take(3, "i")
                cursor.take(AFFINE_NUMBERS * cursor.skip(b"Affine"), "d")
                pairs = cursor.array(2 * cursor.take_one("i"), "i").reshape(-1, 2)
                if dimension == 1:
                    self.model.links.append(pairs)


def _warn_of_one_partition(partitions: np.ndarray) -> None:
    """Version 2 does not say how many partitions there are, but nobody cuts a mesh into one."""
    if len(np.unique(partitions)) == 1 and partitions[0] > 0:
        warnings.warn(
            f"The file holds only partition {partitions[0]}. If there are others, save the whole surface with "
            "Mesh.PartitionSplitMeshFiles = 0.",
            stacklevel=2,
        )


def _words_in_section(cursor: Cursor) -> int:
    """Counted without making them."""
    end = next(_END_OF_TEXT.finditer(cursor.data, cursor.position)).start()
    in_word = np.frombuffer(cursor.data, np.uint8)[cursor.position - 1 : end] > ord(" ")
    return int(np.count_nonzero(in_word[1:] > in_word[:-1]))


def _walk(numbers: np.ndarray, count: int, binary: bool) -> tuple[np.ndarray, int]:
    """For each element: its type, and where its tag, extra tags and nodes start. And how many numbers all take.

    Each one's length tells where the next starts, so this cannot be done at once.
    """
    check_number_count(4 * count)
    values, records, at = np.require(numbers, requirements="A").data, array("q"), 0
    while len(records) < 4 * count:
        found = len(records) // 4
        if at + 3 > len(values):
            raise _truncated(count, found)
        if binary:  # the type comes once, for a run of elements
            kind, run, extras = values[at : at + 3]
            at, before_extras = at + 3, 1
        else:
            _, kind, extras = values[at : at + 3]
            run, before_extras = 1, 3
        length = before_extras + extras + element_type(kind).nodes
        if extras < 0 or not 0 < run <= count - found or at + run * length > len(values):
            raise _truncated(count, found)
        for _ in range(run):
            records.extend((kind, at, at + before_extras, at + before_extras + extras))
            at += length
    return np.frombuffer(records, np.int64).reshape(-1, 4), at


def _truncated(count: int, found: int) -> InputError:
    return InputError(
        f"Only {found:,} of the {count:,} elements that it claims can be read: it is truncated or damaged at "
        f"the next. Export or copy the file again."
    )
