"""The Manifold class."""

import os
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import gluing_file, gluing_list, patches, quads, refinement
from .boundaries import Boundaries, as_numbers, as_rows, completed, two_sided
from .cell import SQUARE
from .checks import as_labels, as_name, as_points, counted
from .gluing import Gluing
from .gluing_table import GluingTable, first_members
from .named_lists import listed_boundaries, listed_curves, listed_parts
from .orientation import outward
from .polygon_mesh import PolygonMesh
from .square import ANTICLOCKWISE, face_ends
from .subdivision import Subdivision


class Manifold(Gluing):
    """A connected surface made of unit squares, called regions, glued face to face.

    Parameters
    ----------
    gluings : iterable of tuple or dict
        Each is `(a, face_a, b, face_b)`, with regions numbered from 0 and the faces "-x", "+x", "-y" and "+y". It may
        end with `reversed` or the matrix `C`, and is otherwise no reflection. A dict has these names as keys.
    name : str, optional
        What messages and files call it.
    centers : array_like, optional
        One (x, y) for each region, which places it in flat pictures.
    genus : int, optional
        It is checked against the gluings.
    boundaries : dict, optional
        The faces that are left open, as {name: [(region, face), ...]}.
    curves : dict, optional
        Names for glued faces, in the same form. One face of each edge is enough.

    Attributes
    ----------
    regions : int
        The number of regions.
    neighbour, neighbour_face : ndarray
        What each face meets, indexed [region, face] with faces in the order -x, +x, -y, +y. An open face meets itself.
    is_open : ndarray
        Whether each face is on the boundary.
    reversed : ndarray
        Whether the tangent coordinates on the two sides of each face run opposite ways.
    boundaries : dict
        For each name, its rows (region, face).
    curves : dict
        The same for the named curves inside the surface, with both faces of each edge. A name may be in both dicts.
    parts : dict
        For each name, its regions. A mesh file's groups of faces give them.
    boundary_loops : int
        The number of closed curves that make up the boundary.
    corner_vertex : ndarray
        The vertex at each corner, indexed [region, x side, y side].
    vertex_valence : ndarray
        The number of corners at each vertex.
    valences : dict
        How many vertices have each valence.
    euler_characteristic : int
        χ, the number of vertices and regions less that of edges.
    genus : int
        The number of handles, or of cross-caps if the surface is not orientable, once each loop is capped.
    orientable : bool
        Whether the surface has two sides.
    orientation : ndarray or None
        -1 for the regions to mirror so that no reflection remains, else +1; None if there is no such choice. With
        positions, +1 means that d/dx cross d/dy points outward.
    positions : ndarray or None
        Each vertex's place in space. On a periodic mesh a vertex has no one place.
    patches : ndarray or None
        For a curved or periodic mesh, the places [region, component, x, y] of each region's M × M Chebyshev-Lobatto
        points, through which its polynomial map runs.
    from_mesh : bool
        Whether the surface comes from a polygon mesh.

    Raises
    ------
    InputError
        If a face is used twice or not at all, the surface falls apart, or an inner vertex has under three corners.
        Also if a curve lists a face that is open or does not exist.

    Examples
    --------
    >>> torus = dm.Manifold([(0, "+x", 0, "-x"), (0, "+y", 0, "-y")])
    """

    cell = SQUARE

    def __init__(
        self,
        gluings: Iterable[object],
        name: str | None = None,
        centers: ArrayLike | None = None,
        genus: int | None = None,
        boundaries: Mapping[str, Iterable[object]] | None = None,
        curves: Mapping[str, Iterable[object]] | None = None,
    ) -> None:
        self._read(gluings, name, centers, genus, boundaries, curves)

    def _read(
        self,
        gluings: object,
        name: object,
        centers: object,
        genus: object,
        boundaries: object,
        curves: object,
        any_valence: bool = False,
    ) -> None:
        name = as_name(name)
        named = listed_boundaries(boundaries)
        table = gluing_list.from_list(gluings, named, any_valence)
        self._assemble(table, named, listed_curves(curves, table.regions))
        self.name = name
        self.centers = None if centers is None else as_points(centers, "centers", 2, self.regions)
        if genus is not None and not (np.isscalar(genus) and genus == self.genus):
            loops = f", {counted(self.boundary_loops, 'boundary loop', 'boundary loops')}" if named else ""
            raise InputError(
                f"genus is given as {reprlib.repr(genus)}, but the gluings make "
                f"{'an ' if self.orientable else 'a non-'}orientable surface of genus {self.genus} (Euler "
                f"characteristic {self.euler_characteristic}{loops}). Correct the gluings or the genus."
            )

    @classmethod
    def from_faces(cls, faces: Iterable[Iterable[int]], vertices: ArrayLike | None = None) -> "Manifold":
        """Make the surface of a polygon mesh.

        Parameters
        ----------
        faces : iterable of iterable of int
            The polygons, each as the numbers of its vertices, from 0. Their winding does not matter.
        vertices : array_like, optional
            One (X, Y, Z) for each vertex. Without them the surface has only its topology.

        Returns
        -------
        Manifold
            If all polygons are quads, each is a region. Otherwise each is split into one region for each corner.

        Raises
        ------
        InputError
            If the polygons do not make one connected manifold.
        """
        return cls.from_polygon_mesh(PolygonMesh.from_user(faces, vertices))

    @classmethod
    def from_permutations(cls, right: Iterable[int], up: Iterable[int]) -> "Manifold":
        """Make a square-tiled surface.

        Parameters
        ----------
        right, up : iterable of int
            Square a has right[a] to its right and up[a] above it.

        Returns
        -------
        Manifold
            It is closed and orientable, and has one region for each square.

        Raises
        ------
        InputError
            If these are not two permutations of the same squares, or the surface falls apart.

        Examples
        --------
        >>> dm.Manifold.from_permutations(right=[1, 0, 2], up=[2, 1, 0]).genus
        2
        """
        return cls.from_table(gluing_list.from_permutations(right, up))

    @classmethod
    def from_json(cls, text: str) -> "Manifold":
        """Read a surface from a string.

        Parameters
        ----------
        text : str
            The text of a gluing file, which docs/surface-files.md describes.

        Returns
        -------
        Manifold

        Raises
        ------
        InputError
            If the text is no gluing file, or its gluings make no surface.
        """
        return cls.from_fields(gluing_file.parse(text))

    def to_json(self) -> str:
        """Write the surface as a string.

        Returns
        -------
        str
            The text of a gluing file, from which `from_json` restores every attribute.
        """
        return gluing_file.write(
            self.table,
            name=self.name,
            genus=self.genus,
            from_mesh=self.from_mesh or None,
            centers=self.centers,
            positions=self.positions,
            inside_out=self._is_inside_out() or None,
            boundaries=gluing_file.face_lists(self.named_faces) or None,
            curves=gluing_file.face_lists(as_numbers(self.curves)) or None,
            parts=self.parts or None,
            patches=self.patches,
            mesh_faces=self._polygon_labels,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the gluing file.

        Parameters
        ----------
        path : str or path
            Its name, which ends in .json or has no extension. An earlier file is replaced.

        Raises
        ------
        InputError
            If the name has another extension, or the file cannot be written.
        """
        if Path(path).suffix.lower() not in ("", ".json"):
            raise InputError(f"Cannot save {path}: a gluing file is JSON, so end its name in .json.")
        try:
            Path(path).write_text(self.to_json(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot save {path}: {error.strerror}.") from None

    def refine(self) -> "Manifold":
        """Split every region in four. Boundaries, curves, parts and the shape carry over.

        Returns
        -------
        Manifold
            The children of region a are 4a + 2 (x side) + (y side), and have a's axes.

        Raises
        ------
        InputError
            If that would pass the limit on regions.
        """
        fine = self.subdivided(refinement.quarters(self.regions), "refined")
        if self.centers is not None:
            fine.centers = refinement.refine_centers(self.centers)
        if self.patches is not None:
            fine._follow(patches.refined(self.patches), self.is_periodic)
        elif self.positions is not None:
            positions = np.empty((len(fine.vertex_valence), 3))
            positions[fine.corner_vertex] = refinement.refine_patches(self.positions[self.corner_vertex])
            fine._place(positions)
        return fine

    @property
    def has_own_geometry(self) -> bool:
        """Whether a Domain has reference="mesh" by default: it is a mesh with a boundary, or a periodic one."""
        return self.is_periodic or (self.from_mesh and bool(self.boundaries) and self.positions is not None)

    def __repr__(self) -> str:
        kind = "orientable" if self.orientable else "non-orientable"
        loops = f", boundary_loops={self.boundary_loops}" if self.boundaries else ""
        return f"<Manifold {self.name or '(unnamed)'}: regions={self.regions}, genus={self.genus}{loops}, {kind}>"

    # The rest is for this package's own use.

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Manifold":
        gluing_file.require_gluings(fields)
        manifold, has_patches = cls.__new__(cls), fields.get("patches") is not None
        given = {key: fields.get(key) for key in ("gluings", "name", "centers", "genus", "boundaries", "curves")}
        manifold._read(**given, any_valence=has_patches)  # for the tip of a periodic sector
        if has_patches:
            manifold.patches = patches.as_patches(fields["patches"], manifold.regions)
        manifold.parts = listed_parts(fields.get("parts"), manifold.regions)
        if fields.get("mesh_faces") is not None:
            manifold._polygon_labels = as_labels(fields["mesh_faces"], "mesh_faces", manifold.regions)
        manifold.from_mesh = fields.get("from_mesh") is True
        if fields.get("positions") is not None:
            manifold._place(as_points(fields["positions"], "positions", 3, len(manifold.vertex_valence)))
        if fields.get("inside_out") is True and manifold.orientation is not None:
            manifold.orientation = -manifold.orientation
        return manifold

    @classmethod
    def from_polygon_mesh(cls, mesh: PolygonMesh) -> "Manifold":
        regions = quads.glue(mesh)
        manifold = cls.from_table(regions.table, regions.boundaries, regions.curves)
        manifold.from_mesh, manifold.parts = True, regions.parts
        if regions.patches is not None:
            manifold._follow(regions.patches, regions.periodic)
        if manifold.has_own_geometry:  # which is checked only when it is used
            manifold._polygon_labels = regions.labels
        return manifold

    @classmethod
    def from_table(
        cls, table: GluingTable, boundaries: Boundaries | None = None, curves: Boundaries | None = None
    ) -> "Manifold":
        """The surface of a table that is known to be valid. Open faces that have no name get the default one."""
        manifold = cls.__new__(cls)
        manifold._assemble(table, boundaries or {}, curves or {})
        manifold.name = manifold.centers = None
        return manifold

    def subdivided(self, subdivision: Subdivision, suffix: str) -> "Manifold":
        """The children of a subdivision, with their boundaries, curves and parts but without places."""
        boundaries, curves = subdivision.faces(self.named_faces), subdivision.faces(as_numbers(self.curves))
        fine = self.from_table(subdivision.table(self.table), boundaries, curves)
        fine.name = f"{self.name}_{suffix}" if self.name else self.name
        fine.from_mesh = self.from_mesh
        fine.parts = subdivision.parts(self.parts)
        return fine

    @property
    def symmetry(self) -> np.ndarray:
        return self.reversed.astype(int)

    @property
    def table(self) -> GluingTable:
        return GluingTable((4 * self.neighbour + self.neighbour_face).ravel(), self.reversed.ravel())

    @property
    def is_periodic(self) -> bool:
        """Whether it is a mesh with some glued faces that lie apart in space."""
        return self.patches is not None and self.positions is None

    def patches_of(self, regions: np.ndarray | slice) -> np.ndarray | None:
        """As `patches`, but also where the positions alone give them."""
        if self.patches is not None:
            return self.patches[regions]
        return None if self.positions is None else np.moveaxis(self.positions[self.corner_vertex[regions]], -1, 1)

    def region_name(self, region: int) -> str:
        """For messages, with the mesh file's own numbering."""
        return f"region {region}" + (
            "" if self._polygon_labels is None else f", in face {self._polygon_labels[region]}"
        )

    @property
    def named_faces(self) -> Boundaries:
        return as_numbers(self.boundaries)

    @property
    def on_boundary(self) -> np.ndarray:
        """For each vertex."""
        on_boundary = np.zeros(len(self.vertex_valence), bool)
        on_boundary[self.corner_vertex.ravel()[face_ends(self.regions)[self.is_open.ravel()]]] = True
        return on_boundary

    @property
    def corners_per_turn(self) -> np.ndarray:
        """For each vertex, 2π over the angle that each of its corners has in a metric made from the gluing.

        The corners at a vertex of the boundary share the angle π, but a lone one has π/2.
        """
        return np.where(self.on_boundary, np.maximum(2 * self.vertex_valence, 4), self.vertex_valence)

    def faces_of(self, names: Iterable[str]) -> np.ndarray:
        """[region, face]: whether it belongs to any of these boundaries."""
        belongs = np.zeros_like(self.is_open)
        for name in names:
            belongs[tuple(self.boundaries[name].T)] = True
        return belongs

    @property
    def boundary_direction(self) -> np.ndarray:
        """[region, face]: ±1 for whether the tangent coordinate runs the way of the boundary.

        The boundary runs with the surface on its left, where that has a meaning. The two sides of an edge run opposite
        ways in any case, since they are boundaries if the surface is cut there.
        """
        if self.orientation is not None:
            return np.outer(self.orientation, np.where(ANTICLOCKWISE, 1, -1))
        direction = np.where(self.comes_first | self.reversed, 1, -1)
        direction[self.is_open] = self._loop_direction
        return direction

    def _assemble(self, table: GluingTable, boundaries: Boundaries, curves: Boundaries) -> None:
        self.regions = table.regions
        self.neighbour, self.neighbour_face = np.divmod(table.partner.reshape(-1, 4), 4)
        self.reversed = table.reversed.reshape(-1, 4)
        self.corner_vertex = table.vertices().reshape(-1, 2, 2)
        self.vertex_valence = np.bincount(self.corner_vertex.ravel())
        valences, counts = np.unique(self.vertex_valence, return_counts=True)
        self.valences = dict(zip(valences.tolist(), counts.tolist()))
        self.is_open = table.is_open.reshape(-1, 4)
        named = completed(boundaries, table.is_open)
        self.boundaries = as_rows(named)
        self.curves = as_rows(two_sided(curves, table))
        loop, self._loop_direction = table.boundary_loops() if named else (np.empty(0, int),) * 2
        self.boundary_loops = int(loop.max(initial=-1)) + 1
        edges = (4 * self.regions + len(loop)) // 2
        self.euler_characteristic = len(self.vertex_valence) - edges + self.regions
        self.orientation = table.orientation()
        self.orientable = self.orientation is not None
        self.genus = (2 - self.euler_characteristic - self.boundary_loops) // (2 if self.orientable else 1)
        self.positions: np.ndarray | None = None
        self.patches: np.ndarray | None = None
        self.from_mesh = False
        self._polygon_labels: np.ndarray | None = None
        self.parts = {}

    def _place(self, positions: np.ndarray) -> None:
        self.positions = positions
        if self.orientation is not None:
            self.orientation = outward(self.orientation, positions[self.corner_vertex], closed=not self.boundaries)

    def _follow(self, values: np.ndarray, periodic: bool) -> None:
        """Take the places from patches, and keep those if they say more than the positions."""
        corners = patches.corners(values)
        if periodic or values.shape[-1] > 2:
            self.patches = values
        if not periodic:
            self.positions = corners.reshape(-1, 3)[first_members(self.corner_vertex.ravel())]
        if self.orientation is not None:
            self.orientation = outward(self.orientation, corners, closed=not (periodic or self.boundaries))

    def _is_inside_out(self) -> bool:
        """Whether the positions alone suggest the wrong outside, as the few vertices of a smooth shape can."""
        if self.orientation is None:
            return False
        if self.positions is None:
            return bool(self.orientation[0] < 0)
        suggested = outward(self.orientation, self.positions[self.corner_vertex], closed=not self.boundaries)
        return bool(suggested[0] != self.orientation[0])
