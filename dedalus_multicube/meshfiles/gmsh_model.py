"""What the sections of a Gmsh file say, in any version, and the mesh that this makes."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..topology.boundaries import EVERY_BOUNDARY
from ..topology.checks import MAX_REGIONS, check_size, counted
from ..topology.gluing_table import first_members
from ..topology.polygon_mesh import Curved, PolygonMesh
from .cursor import LARGEST_INTEGER, check_vertex_count
from .gmsh_types import Type

MAX_MEMBERSHIPS = 16 * MAX_REGIONS  # of elements in groups: the largest surface may be in many groups at once


class Block(NamedTuple):
    """Elements of one type that are in the same physical groups."""

    type: Type
    places: np.ndarray  # where each stands in the file, in any rising measure
    tags: np.ndarray
    nodes: np.ndarray  # their tags [element, node]
    groups: Sequence[int]


class Model:
    def __init__(self) -> None:
        self.names: dict[tuple[int, int], str] = {}  # by the dimension and number of a physical group
        self.links: list[np.ndarray] = []  # for each periodic curve, rows of node tags (copy, original)
        self._nodes = [np.empty((0, 4))]
        self._blocks: dict[int, list[Block]] = {1: [], 2: []}
        self._node_count = self._memberships = self._solid_count = self._first_solid = 0

    def expect_nodes(self, count: int) -> None:
        self._node_count += count
        check_vertex_count(self._node_count)

    def add_nodes(self, rows: np.ndarray) -> None:
        """Rows (tag, X, Y, Z)."""
        self._nodes.append(rows)

    def add_solids(self, count: int, first_tag: int) -> None:
        self._first_solid = self._first_solid if self._solid_count else first_tag
        self._solid_count += count

    def add_elements(self, block: Block) -> None:
        """Lines or surface elements."""
        self._memberships += len(block.tags) * max(len(block.groups), 1)
        if self._memberships > MAX_MEMBERSHIPS:
            raise InputError(
                f"The elements, counted once for each of their physical groups, exceed the limit of "
                f"{MAX_MEMBERSHIPS:,}. Use fewer groups or a coarser mesh."
            )
        if len(block.tags):
            self._blocks[block.type.dimension].append(block)

    def mesh(self) -> PolygonMesh:
        surfaces, lines = self._blocks[2], [block for block in self._blocks[1] if block.groups]
        self._check_has_surface()
        numbering = _Numbering(np.concatenate(self._nodes))
        numbering.check_known(surfaces + lines)
        vertices = [numbering.vertices(block.nodes) for block in surfaces]
        polygons = _polygons(surfaces, vertices)
        self._warn_of_lost_groups(surfaces + lines)
        return PolygonMesh(
            numbering.points,
            polygons.corners[polygons.corners >= 0],
            (polygons.corners >= 0).sum(axis=1),
            vertex_labels=numbering.tags,
            polygon_labels=polygons.tags,
            curved=polygons.curved,
            parts={name: np.unique(members) for name, members in self._named(surfaces, polygons.of_blocks).items()},
            lines=self._named(lines, [numbering.vertices(block.nodes[:, :2]) for block in lines]),
            periodic=[numbering.pairs(link) for link in self.links],
            has_slits=True,
        )

    def _named(self, blocks: list[Block], members: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
        """Gather what belongs to each block by the names of its groups, in the order of their numbers."""
        by_group = defaultdict(list)
        for block, own in zip(blocks, members):
            for group in block.groups:
                by_group[block.type.dimension, abs(group)].append(own)  # a minus only reverses the elements
        by_name: dict[str, list[np.ndarray]] = defaultdict(list)
        for dimension, group in sorted(by_group):
            by_name[self._name(dimension, group)] += by_group[dimension, group]
        return {name: np.concatenate(found) for name, found in by_name.items()}

    def _name(self, dimension: int, group: int) -> str:
        """A group without a usable name goes by its number."""
        name = self.names.get((dimension, group))
        if name and not (dimension == 1 and name == EVERY_BOUNDARY):
            return name
        is_taken = any(of == dimension and other == str(group) for (of, _), other in self.names.items())
        number = f"group {group}" if is_taken else str(group)
        if name:
            warnings.warn(
                f"The physical curve {name!r} goes by its number, {number!r}, since {name!r} means every boundary.",
                stacklevel=2,
            )
        elif is_taken:
            warnings.warn(
                f"The physical group {group} is called {number!r}, since another one has the name '{group}'.",
                stacklevel=2,
            )
        return number

    def _warn_of_lost_groups(self, blocks: list[Block]) -> None:
        if any(dimension in (1, 2) for dimension, _ in self.names) and not any(block.groups for block in blocks):
            warnings.warn(
                "The file names physical groups, but no element is in one. Gmsh loses them when it writes "
                "version 2 with Mesh.SaveAll: turn that off, or save version 4.1.",
                stacklevel=2,
            )

    def _check_has_surface(self) -> None:
        if self._blocks[2]:
            return
        solids = counted(self._solid_count, "volume element", "volume elements")
        found = f", only {solids}; the first is element {self._first_solid}" if self._solid_count else ""
        raise InputError(
            f"The mesh has no faces{found}. Once there is any physical group, Gmsh saves only what is in one: "
            "add a Physical Surface, and mesh in two dimensions."
        )


class _Numbering:
    """From the tags of nodes to vertices, which count from 0."""

    def __init__(self, nodes: np.ndarray):
        if not (abs(nodes[:, 0]) <= LARGEST_INTEGER).all() or (nodes[:, 0] % 1).any():
            raise InputError("A node tag is not a whole number in range. Export the file again.")
        self.tags, first, vertex = np.unique(nodes[:, 0].astype(int), return_index=True, return_inverse=True)
        self.points = nodes[first, 1:]
        repeats = np.flatnonzero(first[vertex] != np.arange(len(nodes)))
        moved = repeats[(nodes[repeats, 1:] != self.points[vertex[repeats]]).any(axis=1)]
        if moved.size:
            raise InputError(
                f"{counted(moved.size, 'node tag is', 'node tags are')} given twice, at different places; the first "
                f"is {self.tags[vertex[moved[0]]]}. Give every node a tag of its own."
            )

    def vertices(self, tags: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.tags, tags)

    def knows(self, tags: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.tags, tags, side="right") > self.vertices(tags)

    def pairs(self, link: np.ndarray) -> np.ndarray:
        """Gmsh also lists links to curves that it has not saved. At most one pair of those is in the file."""
        known = self.knows(link)
        whole, halves = link[known.all(axis=1)], link[known.sum(axis=1) == 1]
        if len(whole) > 1 and len(halves):
            raise InputError(
                f"{counted(len(halves), 'periodic pair has', 'periodic pairs have')} a node that is not in $Nodes; "
                f"the first is {halves[0, 0]} and {halves[0, 1]}. Export the whole mesh again."
            )
        return self.vertices(whole)

    def check_known(self, blocks: list[Block]) -> None:
        count, offenders = 0, []
        for block in blocks:
            element, node = np.nonzero(~self.knows(block.nodes))
            count += element.size
            offenders += [(block.places[k], block.nodes[k, j], block.tags[k]) for k, j in zip(element[:1], node)]
        if count:
            _, node_tag, element_tag = min(offenders)
            raise InputError(
                f"{counted(count, 'node tag is', 'node tags are')} out of range; the first is {node_tag}, "
                f"in element {element_tag}. Elements may use only the tags in $Nodes."
            )


class _Polygons(NamedTuple):
    """In the file's order."""

    corners: np.ndarray  # rows of four vertices, or of three and −1
    tags: np.ndarray
    curved: list[Curved]
    of_blocks: list[np.ndarray]  # the polygon of each element of each block


def _polygons(blocks: list[Block], vertices: list[np.ndarray]) -> _Polygons:
    """Each counts once, although version 2 lists it for each of its groups, under a new tag and perhaps reversed."""
    elements = [block.type.element for block in blocks if block.type.element]
    corners = np.concatenate([_padded(nodes[:, : element.corners]) for element, nodes in zip(elements, vertices)])
    identity = np.column_stack([np.sort(corners, axis=1), np.concatenate([nodes.sum(axis=1) for nodes in vertices])])
    in_file_order = np.argsort(np.concatenate([block.places for block in blocks]))
    polygon = np.empty_like(in_file_order)
    polygon[in_file_order] = _numbered_by_first_appearance(identity[in_file_order])
    kept = in_file_order[first_members(polygon[in_file_order])]
    check_size(len(kept))

    cuts = np.cumsum([len(nodes) for nodes in vertices])[:-1]
    of_blocks, is_kept = np.split(polygon, cuts), np.split(kept[polygon] == np.arange(len(polygon)), cuts)
    curved = [
        Curved(element, own[keep], nodes[keep])
        for element, own, nodes, keep in zip(elements, of_blocks, vertices, is_kept)
        if element.order > 1
    ]
    return _Polygons(corners[kept], np.concatenate([block.tags for block in blocks])[kept], curved, of_blocks)


def _padded(corners: np.ndarray) -> np.ndarray:
    return np.hstack([corners, np.full((len(corners), 4 - corners.shape[1]), -1)])


def _numbered_by_first_appearance(rows: np.ndarray) -> np.ndarray:
    """Equal rows get equal numbers."""
    order = np.lexsort(rows.T)
    is_new = np.concatenate([[True], np.diff(rows[order], axis=0).any(axis=1)])
    first = np.empty_like(order)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return np.unique(first, return_inverse=True)[1]
