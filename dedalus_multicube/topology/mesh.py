"""A polygon mesh as its file gives it, with the file's own numbering for messages."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from ..errors import InputError
from .checks import MAX_REGIONS, as_points, is_integer


@dataclass
class Mesh:
    points: np.ndarray | None
    corners: np.ndarray  # the vertices of all faces in turn, counted from 0
    sizes: np.ndarray  # how many each face has
    first: int = 0  # what the file calls its first vertex and its first face ...
    vertex_labels: np.ndarray | None = None  # ... unless it labels them
    face_labels: np.ndarray | None = None

    @classmethod
    def from_faces(cls, faces: Any, vertices: Any) -> "Mesh":
        if not isinstance(faces, Iterable):
            raise InputError(f"faces must be a list of lists of vertex indices, not {reprlib.repr(faces)}.")
        rows = [f.tolist() if isinstance(f, np.ndarray) else f for f in islice(faces, MAX_REGIONS + 1)]
        for number, row in enumerate(rows):
            if not isinstance(row, Sequence) or not all(is_integer(v) and abs(v) < 2**62 for v in row):
                raise InputError(f"Face {number} must be a list of vertex indices, not {reprlib.repr(row)}.")
        if vertices is not None:
            return cls.from_lists(as_points(vertices, "vertices", 3), rows)
        mesh = cls.from_lists([], rows)
        labels, compact = np.unique(mesh.corners, return_inverse=True)
        return cls(None, np.where(mesh.corners < 0, mesh.corners, compact), mesh.sizes, vertex_labels=labels)

    @classmethod
    def from_lists(cls, points: Any, faces: Sequence[Sequence[int]], **numbering: Any) -> "Mesh":
        corners = np.fromiter(chain.from_iterable(faces), int)
        return cls(np.reshape(points, (-1, 3)), corners, np.fromiter(map(len, faces), int), **numbering)

    @cached_property
    def face(self) -> np.ndarray:
        """The face of each corner."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> np.ndarray:
        """The next corner around the same face."""
        following, ends = np.arange(1, len(self.corners) + 1), np.cumsum(self.sizes)
        following[ends - 1] = ends - self.sizes
        return following

    @property
    def vertex_count(self) -> int:
        return int(self.corners.max(initial=-1)) + 1 if self.points is None else len(self.points)

    def face_name(self, face: int) -> str:
        return f"face {face + self.first if self.face_labels is None else self.face_labels[face]}"

    def vertex_name(self, vertex: int) -> str:
        name = f"vertex {vertex + self.first if self.vertex_labels is None else self.vertex_labels[vertex]}"
        return name if self.points is None else name + " at ({:g}, {:g}, {:g})".format(*self.points[vertex])

    def edge_name(self, corner: int) -> str:
        start, end = (self.vertex_name(self.corners[c]) for c in (corner, self.following[corner]))
        return f"the edge of {self.face_name(self.face[corner])} from {start} to {end}"
