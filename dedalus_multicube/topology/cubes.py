"""A closed three-manifold as cubes that are glued face to face."""

import json
import reprlib

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from .cell import CUBE
from .gluing import Gluing

FORMAT_VERSION = 1
MOST_CUBES = 2**18  # at N = 8, one scalar on this many takes a gigabyte

# The side, 0 or 1, on which each corner or child of a cube lies, as [4 x + 2 y + z, axis].
OCTANTS = np.indices((2, 2, 2)).reshape(3, -1).T
# The numbers of the corners that lie on each face, in the order of its points.
FACE_CORNERS = np.array([np.flatnonzero(OCTANTS[:, face // 2] == face % 2) for face in range(CUBE.faces)])
_OCTANT_STRIDES = np.array([4, 2, 1])
_TABLES = "neighbour", "neighbour_face", "symmetry"


def check_cube_count(cubes: int) -> None:
    """Refuse too many cubes, before any memory is spent on them."""
    if cubes > MOST_CUBES:
        raise InputError(f"This makes {cubes:,} cubes, and the limit is {MOST_CUBES:,}. Use fewer, with a higher N.")


class CubeGluing(Gluing):
    """A closed, connected manifold of cubes. A cube may meet itself, but a face may not.

    Parameters
    ----------
    neighbour, neighbour_face : array_like
        The region and the face that each [region, face] meets.
    symmetry : array_like
        For each [region, face], the number of the one of `Cell.symmetries` by which it is glued.
    name : str, optional
        What messages and files call it.
    """

    cell = CUBE

    def __init__(self, neighbour: ArrayLike, neighbour_face: ArrayLike, symmetry: ArrayLike, name: str | None = None):
        self.name = name
        self.neighbour, self.neighbour_face, self._symmetry = _as_tables(neighbour, neighbour_face, symmetry)
        self.regions = len(self.neighbour)
        self.is_open = np.zeros(self.neighbour.shape, bool)
        self.boundaries, self.curves, self.parts = {}, {}, {}
        self._check_partners()
        self.orientation = self._orientation()
        self.orientable = self.orientation is not None

    @property
    def symmetry(self) -> np.ndarray:
        return self._symmetry

    def __repr__(self) -> str:
        kind = "orientable" if self.orientable else "non-orientable"
        return f"<Three-manifold{f' {self.name}' if self.name else ''}: regions={self.regions}, {kind}>"

    def refine(self) -> "CubeGluing":
        """Split every cube in eight. The children of a are 8 a + 4 x + 2 y + z, and have the axes of a."""
        check_cube_count(8 * self.regions)
        faces = np.arange(CUBE.faces)
        is_outer = OCTANTS[:, faces // 2] == faces % 2  # [child, face]
        sibling = 8 * np.arange(self.regions)[:, None, None] + (np.arange(8)[:, None] ^ _OCTANT_STRIDES[faces // 2])
        across = 8 * self.neighbour[:, None] + self.octants_opposite()
        neighbour = np.where(is_outer, across, sibling)
        neighbour_face = np.where(is_outer, self.neighbour_face[:, None], faces ^ 1)
        symmetry = np.where(is_outer, self.symmetry[:, None], 0)
        return CubeGluing(neighbour.reshape(-1, 6), neighbour_face.reshape(-1, 6), symmetry.reshape(-1, 6), self.name)

    def octants_opposite(self) -> np.ndarray:
        """Return the neighbour's corner or child that meets each [region, octant, face], if that is on the face."""
        ours = (2 * OCTANTS - 1)[:, CUBE.tangent_axes]
        along = np.einsum("rfst,oft->rofs", CUBE.symmetries[self.symmetry], ours)
        face = self.neighbour_face[:, None]
        strides = _OCTANT_STRIDES[CUBE.tangent_axes[face]]
        return np.sum((along > 0) * strides, axis=-1) + face % 2 * _OCTANT_STRIDES[face // 2]

    def to_json(self) -> str:
        """Return the text that `from_json` reads."""
        tables = {key: getattr(self, key).tolist() for key in _TABLES}
        return json.dumps({"format_version": FORMAT_VERSION, "cell": CUBE.name, "name": self.name, **tables})

    @classmethod
    def from_json(cls, text: str) -> "CubeGluing":
        """Read the text that `to_json` wrote."""
        try:
            fields = json.loads(text)
            version, tables = fields["format_version"], [fields[key] for key in _TABLES]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"A gluing of cubes is a JSON object with the keys format_version, {', '.join(_TABLES)}, "
                f"and not {reprlib.repr(text)}."
            ) from None
        if version != FORMAT_VERSION:
            raise InputError(
                f"The gluing of cubes has format version {reprlib.repr(version)}, and this release reads version "
                f"{FORMAT_VERSION}. Upgrade dedalus_multicube."
            )
        return cls(tables[0], tables[1], tables[2], fields.get("name"))

    def _check_partners(self) -> None:
        ours = np.arange(self.neighbour.size)
        partner = (CUBE.faces * self.neighbour + self.neighbour_face).ravel()
        S = CUBE.symmetries[self.symmetry.ravel()]
        faults = {
            "is glued to itself. Glue it to another face": partner == ours,
            "meets a face that does not meet it in turn. Give each face one partner": partner[partner] != ours,
            "has a symmetry that is not the inverse of its partner's": np.any(S[partner] @ S != np.eye(2), axis=(1, 2)),
        }
        for fault, is_faulty in faults.items():
            if is_faulty.any():
                region, face = divmod(is_faulty.argmax(), CUBE.faces)
                raise InputError(f"Face {face} of region {region} {fault}.")

    def _orientation(self) -> np.ndarray | None:
        """Return the orientation, from the pieces of the double cover. Refuse cubes that are not connected."""
        handedness = np.linalg.det(np.concatenate([CUBE.normals[:, None], CUBE.tangents], axis=1))
        # Without a reflection, our outward normal and tangents have the handedness of their inward normal and tangents.
        reflects = handedness * handedness[self.neighbour_face] * np.linalg.det(CUBE.symmetries)[self.symmetry] > 0
        sheet = np.arange(2)[:, None, None]
        theirs = ((sheet ^ reflects) * self.regions + self.neighbour).ravel()
        ours = np.arange(2 * self.regions).repeat(CUBE.faces)
        _, piece = connected_components(coo_array((np.ones(len(ours)), (ours, theirs))), directed=False)
        upright, mirrored = piece.reshape(2, -1) == piece[0]
        if not np.all(upright | mirrored):
            apart = np.argmin(upright | mirrored)
            raise InputError(f"Region {apart} is not connected to region 0. Give one manifold at a time.")
        return None if mirrored[0] else np.where(upright, 1, -1)


def _as_tables(*given: ArrayLike) -> list[np.ndarray]:
    """Return the three tables as arrays, if they have one shape and their entries are in range."""
    tables: list[np.ndarray] = []
    for key, entries in zip(_TABLES, given):
        try:
            table = np.array(entries)
        except ValueError:
            table = np.empty(0)
        regions = len(tables[0]) if tables else table.size // CUBE.faces
        if table.dtype.kind not in "iu" or table.shape != (regions, CUBE.faces) or not regions:
            raise InputError(f"{key} must have a row of six whole numbers for each cube.")
        count = (regions, CUBE.faces, len(CUBE.symmetries))[len(tables)]
        if table.min() < 0 or table.max() >= count:
            raise InputError(f"The entries of {key} must be from 0 to {count - 1}.")
        tables.append(table.astype(int))
    check_cube_count(len(tables[0]))
    return tables
