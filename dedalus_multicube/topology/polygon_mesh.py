"""A polygon mesh as its file gives it, with the file's own numbering for messages.

Messages call a polygon a face, as mesh files do. In the code a face is always a side of a region.
"""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .checks import MAX_REGIONS, as_points, is_integer
from .elements import Element

_LARGEST_INDEX = 2**62  # fits numpy's integers

# The faces of regions along a polygon's edge, and whether each one's coordinate runs the way of the edge
_QUAD_FACES, _QUAD_RUNS_WITH = [2, 1, 3, 0], [True, True, False, False]  # for its edges in turn
_HALF_FACES, _HALF_RUNS_WITH = [2, 0], [True, False]  # of the regions at its start and at its end


class Curved(NamedTuple):
    """Polygons that are curved elements of one kind."""

    element: Element
    polygons: np.ndarray
    nodes: np.ndarray  # the vertices [polygon, node]


@dataclass
class PolygonMesh:
    points: np.ndarray | None
    corners: np.ndarray  # the vertices of all polygons in turn, counted from 0
    sizes: np.ndarray  # how many each polygon has
    counted_from: int = 0  # what the file calls its first vertex and its first polygon ...
    vertex_labels: np.ndarray | None = None  # ... unless it labels them
    polygon_labels: np.ndarray | None = None
    curved: Sequence[Curved] = ()
    parts: dict[str, np.ndarray] = field(default_factory=dict)  # for each name, its polygons in rising order
    lines: dict[str, np.ndarray] = field(default_factory=dict)  # for each name, rows of two vertices
    periodic: Sequence[np.ndarray] = ()  # for each curve that is a copy, rows (vertex, the vertex that it copies)
    has_slits: bool = False  # whether the format doubles vertices only to cut the surface, and never at seams

    @classmethod
    def from_user(cls, faces: Iterable[Iterable[int]], vertices: ArrayLike | None) -> "PolygonMesh":
        """From the arguments of `Manifold.from_faces`, which may be anything."""
        if not isinstance(faces, Iterable):
            raise InputError(f"faces must be a list of lists of vertex indices, not {reprlib.repr(faces)}.")
        polygons = [_polygon(number, face) for number, face in enumerate(islice(faces, MAX_REGIONS + 1))]
        if vertices is not None:
            return cls.from_lists(as_points(vertices, "vertices", 3), polygons)
        # Without vertices the indices are only labels, and may have gaps. Negative ones stay, to be refused.
        mesh = cls.from_lists([], polygons)
        labels, renumbered = np.unique(mesh.corners, return_inverse=True)
        return cls(None, np.where(mesh.corners < 0, mesh.corners, renumbered), mesh.sizes, vertex_labels=labels)

    @classmethod
    def from_lists(
        cls,
        points: ArrayLike,
        polygons: Sequence[Sequence[int]],
        counted_from: int = 0,
        vertex_labels: np.ndarray | None = None,
        polygon_labels: np.ndarray | None = None,
    ) -> "PolygonMesh":
        corners = np.fromiter(chain.from_iterable(polygons), int)
        sizes = np.fromiter(map(len, polygons), int)
        return cls(np.reshape(points, (-1, 3)), corners, sizes, counted_from, vertex_labels, polygon_labels)

    @cached_property
    def polygon(self) -> np.ndarray:
        """The polygon of each corner."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first corner of each polygon."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def following(self) -> np.ndarray:
        """The next corner around the same polygon."""
        following = np.arange(len(self.corners)) + 1
        following[self.starts + self.sizes - 1] = self.starts
        return following

    @cached_property
    def all_quads(self) -> bool:
        """If so each polygon is a region. If not, each of its corners is."""
        return bool((self.sizes == 4).all())

    @property
    def polygon_of_region(self) -> np.ndarray:
        return np.arange(len(self.sizes)) if self.all_quads else self.polygon

    @cached_property
    def edge_faces(self) -> np.ndarray:
        """[corner, piece]: the faces of regions that make up the edge which leaves each corner, in order."""
        if self.all_quads:
            return (4 * np.arange(len(self.sizes))[:, None] + _QUAD_FACES).reshape(-1, 1)
        return 4 * np.column_stack([np.arange(len(self.corners)), self.following]) + _HALF_FACES

    @property
    def runs_with_edge(self) -> np.ndarray:
        """For each of `edge_faces`, whether its coordinate rises along the edge."""
        return np.resize(_QUAD_RUNS_WITH if self.all_quads else _HALF_RUNS_WITH, self.edge_faces.shape)

    @property
    def vertex_count(self) -> int:
        return int(self.corners.max(initial=-1)) + 1 if self.points is None else len(self.points)

    def polygon_label(self, polygon: np.ndarray) -> np.ndarray:
        return polygon + self.counted_from if self.polygon_labels is None else self.polygon_labels[polygon]

    def polygon_name(self, polygon: int) -> str:
        return f"face {self.polygon_label(np.asarray(polygon))}"

    def vertex_name(self, vertex: int) -> str:
        label = vertex + self.counted_from if self.vertex_labels is None else self.vertex_labels[vertex]
        place = "" if self.points is None else " at ({:g}, {:g}, {:g})".format(*self.points[vertex])
        return f"vertex {label}{place}"

    def edge_name(self, corner: int) -> str:
        """Of the edge that leaves a corner."""
        start, end = self.vertex_name(self.corners[corner]), self.vertex_name(self.corners[self.following[corner]])
        return f"the edge of {self.polygon_name(self.polygon[corner])} from {start} to {end}"


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The runs start, start + 1, ... of these sizes, one after another."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


def _polygon(number: int, face: object) -> Sequence[int]:
    indices = face.tolist() if isinstance(face, np.ndarray) else face
    if not (isinstance(indices, Sequence) and all(is_integer(v) and abs(v) < _LARGEST_INDEX for v in indices)):
        raise InputError(f"Face {number} must be a list of vertex indices, not {reprlib.repr(indices)}.")
    return indices
