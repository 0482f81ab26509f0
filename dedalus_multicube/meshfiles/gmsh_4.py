"""The sections of MSH 4.0 and 4.1, in which nodes and elements come in blocks, and entities carry the groups."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from ..topology.checks import check_size
from .cursor import Cursor
from .gmsh_2 import AFFINE_NUMBERS
from .gmsh_model import Block, Model
from .gmsh_types import element_type

Entity = tuple[int, int]  # dimension, tag


class Version4:
    def __init__(self, cursor: Cursor, model: Model, is_4_0: bool, size_code: str):
        """`size_code` is the `struct` code of counts."""
        self.cursor, self.model, self.is_4_0 = cursor, model, is_4_0
        self.size_code, self.tag_code = size_code, "i" if is_4_0 else size_code
        self.groups: dict[Entity, Sequence[int]] = {}
        self.cuts: set[Entity] = set()  # those between partitions, which are no part of the model
        self.partitions: dict[Entity, Sequence[int]] = {}
        self.partition_count = self.surface_elements = 0
        self.sections: dict[bytes, Callable[[], None]] = {
            b"entities": self._entities,
            b"partitionedentities": self._partitioned_entities,
            b"nodes": self._nodes,
            b"elements": self._elements,
            b"periodic": self._periodic,
        }

    def _count(self, what: str) -> int:
        count = self.cursor.take_one(self.size_code)
        self.cursor.claim(count, what)
        return count

    def _list(self) -> Sequence[int]:
        return self.cursor.take_counted(self.size_code, "i")

    def _entities(self) -> None:
        for dimension, count in enumerate([self._count("entities") for _ in range(4)]):
            for _ in range(count):
                self._rest_of_entity(dimension, self.cursor.take_one("i"))

    def _partitioned_entities(self) -> None:
        cursor = self.cursor
        self.partition_count = cursor.take_one(self.size_code)
        cursor.take(2 * self._count("ghost entities"), "i")
        for dimension, count in enumerate([self._count("entities") for _ in range(4)]):
            for _ in range(count):
                tag, parent_dimension, _ = cursor.take(3, "i")
                self.partitions[dimension, tag] = self._list()
                self._rest_of_entity(dimension, tag)
                if parent_dimension > dimension:
                    self.cuts.add((dimension, tag))

    def _rest_of_entity(self, dimension: int, tag: int) -> None:
        self.cursor.take(3 if dimension == 0 and not self.is_4_0 else 6, "d")  # a point, or a box around it
        self.groups[dimension, tag] = self._list()
        if dimension > 0:
            self._list()  # what bounds it

    def _block_count(self, what: str) -> int:
        blocks = self._count(f"blocks of {what}")
        self._count(what)
        self.cursor.take(0 if self.is_4_0 else 2, self.size_code)  # the least and the largest tag
        return blocks

    def _entity(self) -> Entity:
        first, second = self.cursor.take(2, "i")
        return (second, first) if self.is_4_0 else (first, second)

    def _nodes(self) -> None:
        cursor = self.cursor
        for _ in range(self._block_count("vertices")):
            (dimension, _), parametric, count = self._entity(), cursor.take_one("i"), self._count("vertices")
            self.model.expect_nodes(count)
            coordinates = "ddd" + ("ddd"[:dimension] if parametric else "")  # u, v, w follow X, Y, Z
            if self.is_4_0:
                rows = cursor.table(count, self.tag_code + coordinates)
            else:
                rows = np.hstack([cursor.table(count, self.tag_code), cursor.table(count, coordinates)])
            self.model.add_nodes(rows[:, :4])

    def _elements(self) -> None:
        cursor = self.cursor
        present: set[int] = set()  # the partitions that have elements here
        for _ in range(self._block_count("elements")):
            entity, type, count = self._entity(), element_type(cursor.take_one("i")), self._count("elements")
            if type.dimension == 2:
                self.surface_elements += count
                check_size(self.surface_elements)
            if count and entity not in self.cuts:
                present.update(self.partitions.get(entity, ()))
            start = cursor.position
            rows = cursor.array(count * (1 + type.nodes), self.tag_code).reshape(count, 1 + type.nodes)
            if type.dimension == 3 and count:
                self.model.add_solids(count, rows[0, 0])
            elif type.dimension in (1, 2) and entity not in self.cuts:
                groups = self.groups.get(entity, ())
                self.model.add_elements(Block(type, start + np.arange(count), rows[:, 0], rows[:, 1:], groups))
        if len(present) == 1 < self.partition_count:
            warnings.warn(
                f"The file holds only partition {min(present)} of {self.partition_count:,}. For the whole surface, "
                "save it with Mesh.PartitionSplitMeshFiles = 0.",
                stacklevel=2,
            )

    def _periodic(self) -> None:
        cursor = self.cursor
        for _ in range(cursor.take_one(self.tag_code)):
            dimension, _, _ = cursor.take(3, "i")
            pairs = cursor.array(2 * self._pair_count(), self.tag_code).reshape(-1, 2)
            if dimension == 1:
                self.model.links.append(pairs)

    def _pair_count(self) -> int:
        """The matrix of the motion may come before it."""
        cursor = self.cursor
        if not self.is_4_0:
            cursor.take_counted(self.size_code, "d")
        elif not cursor.binary:
            cursor.take(AFFINE_NUMBERS * cursor.skip(b"Affine"), "d")
        elif (count := cursor.take_one(self.size_code)) >= 0:
            return count
        else:  # a negative count announces the matrix
            cursor.take(AFFINE_NUMBERS, "d")
        return self._count("periodic nodes")
