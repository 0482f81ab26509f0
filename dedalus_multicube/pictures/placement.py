"""Where the regions lie: on a shape, where three fields put them, or side by side in the plane z = 0."""

import reprlib
from functools import cached_property
from typing import Literal

import numpy as np

from ..domain import Domain
from ..errors import InputError
from ..geometry.mesh import MeshMetric
from ..geometry.pointwise import unit
from ..geometry.round import is_cube, sphere_points
from ..regions.parallel import together
from ..symbolic.locations import overlap
from ..symbolic.operand import Operand
from ..topology import Gluing
from ..topology.orientation import outward
from ..topology.square import bilinear
from .flat_layout import FlatLayout, flat_layout
from .lattice import Lattice, faces_of, merge, opposite, quads, tangents, weld
from .quantity import domain_of, grid_values, require_surface
from .style import is_number

Kind = Literal["embedding", "mesh", "sphere", "layout"]

_THICKEST_PLANE = 1e-6  # of the surface's size, which is what a file in single precision holds
# Of a region's own thickness. The sides of a seam are at least that far apart, and fields that give the positions
# meet only as well as they are resolved.
_WIDEST_JOINT = 0.25
_POSITION_ERROR = 1e-12  # of the largest coordinate, which may be more than the smallest region

_SURVEY = np.linspace(-0.5, 0.5, 5)  # enough points along a side to tell a flat shape from a curved one


class Placement:
    """The first there is of: embedding, mesh, round sphere, flat layout. Making one is collective.

    With `flat` it is the layout, unless the shape is flat itself. `is_flat` says whether it is either.
    """

    def __init__(self, domain: Domain, flat: bool = False):
        self.domain = require_surface(domain)
        self.kind: Kind = _best_kind(domain)
        self.is_flat = self.kind == "layout" or self._lies_in_a_plane()
        if flat and not self.is_flat:
            self.kind, self.is_flat = "layout", True
        self.faceted = self.kind == "mesh" or not domain.reference.has_curvature
        self.up = "y" if self.faceted and not self.is_flat else "z"  # as modelling programs mostly save meshes

    @cached_property
    def layout(self) -> FlatLayout:
        return flat_layout(self.domain.manifold)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """(3, this rank's regions, x, y) on the product of `points` with itself. Collective."""
        manifold, regions = self.domain.manifold, self.domain.regions
        positions = np.zeros((3, len(regions), len(points), len(points)))
        with together(self.domain.comm):
            if self.kind == "layout":
                centers, frames = self.layout.centers[regions], self.layout.frames[regions]
                local = np.array(np.meshgrid(points, points, indexing="ij"))
                positions[:2] = centers.T[..., None, None] + np.einsum("rci,ixy->crxy", frames, local)
            elif self.kind == "mesh":
                positions[:] = MeshMetric().embedding(manifold, regions, points, points)
            elif self.kind == "sphere":
                positions[:] = sphere_points(manifold, regions, points, points)
            elif len(regions):
                positions[:] = self.domain.reference.embedding(manifold, regions, points, points)
        return positions

    def on(self, lattice: Lattice, pose: object) -> np.ndarray:
        """This rank's part of the lattice, where the option `positions` puts it if that is not None. Collective."""
        return self.positions(lattice.points) if pose is None else lattice.sample(self.on_grid(pose))

    def on_grid(self, pose: object) -> np.ndarray:
        """The same for the Gauss points."""
        domain = self.domain
        if pose is None:
            return self.positions(domain.grid.basis.points)
        if not (isinstance(pose, list | tuple) and len(pose) == 3 and all(map(self._is_coordinate, pose))):
            raise InputError(
                f"positions = {reprlib.repr(pose)} must be (X, Y, Z): three scalar fields on the domain of the "
                "picture, or numbers. Only a saved run takes the names of tasks."
            )
        shape = domain.grid.density.shape
        positions = np.array(
            [grid_values(X).real if isinstance(X, Operand) else np.full(shape, X) for X in pose], float
        )
        if part := overlap(X.part for X in pose if isinstance(X, Operand)):  # The other regions stay where they are.
            positions = np.where(part.contains[domain.regions, None, None], positions, self.on_grid(None))
        with together(domain.comm):
            if not np.isfinite(positions).all():
                raise InputError(f"positions = {pose} are not all finite. Draw an earlier time, or leave them out.")
        return positions

    def seams(self, positions: np.ndarray, pose: object) -> np.ndarray:
        """Return whether each [region, face] is glued to one that lies elsewhere, from the lattice of all regions."""
        return seams(self.domain.manifold, positions)

    def cells(self, numbers: np.ndarray, positions: np.ndarray, pose: object) -> np.ndarray:
        """Return the corners [cell, corner] of the lattice with these `numbers`, all wound alike if they can be."""
        cells = quads(numbers)
        is_layout = self.kind == "layout" and pose is None
        signs = np.linalg.det(self.layout.frames) if is_layout else self.domain.manifold.orientation
        if signs is not None:
            cells[signs < 0] = cells[signs < 0, :, ::-1]
        return cells.reshape(-1, 4)

    def _is_coordinate(self, X: object) -> bool:
        return is_number(X) or (isinstance(X, Operand) and not X.indices and domain_of(X) is self.domain)

    def _lies_in_a_plane(self) -> bool:
        boxes = self.domain.grid.comm.allgather(bounding_box(self.positions(_SURVEY)))
        return normal_axis(np.array([np.min(boxes, axis=0)[:, 0], np.max(boxes, axis=0)[:, 1]]).T) is not None

    def displaced(self, positions: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Move the lattice of all regions outward by `height`, without opening cracks."""
        manifold = self.domain.manifold
        if manifold.orientation is None:
            raise InputError(
                f"warp moves a surface outward, and {manifold.name or 'this one'} has no outside since it is "
                "not orientable. Use warp=0, or warp its flat layout."
            )
        signs = outward(manifold.orientation, np.moveaxis(positions, 0, -1), closed=not manifold.boundaries)
        normals = unit(area_vectors(positions)) * signs[:, None, None]
        n = positions.shape[-1]
        numbers = weld(manifold, n, left_open=seams(manifold, positions))
        normals = unit(merge(numbers, normals))[:, numbers]
        if self.faceted:  # the facets' own normals jump at every edge, so use only those of the vertices
            points = np.linspace(-0.5, 0.5, n)
            normals = bilinear(normals[..., :: n - 1, :: n - 1], points, points)
        return positions + normals * merge(numbers, height)[numbers]


def _best_kind(domain: Domain) -> Kind:
    if _has_embedding(domain):
        return "embedding"
    if domain.manifold.positions is not None or domain.manifold.patches is not None:
        return "mesh"
    return "sphere" if is_cube(domain.manifold) else "layout"


def _has_embedding(domain: Domain) -> bool:
    """Collective, because a rank without regions cannot tell."""
    found, centre = False, np.zeros(1)
    with together(domain.comm):
        if len(domain.regions):
            found = domain.reference.embedding(domain.manifold, domain.regions[:1], centre, centre) is not None
    return any(domain.grid.comm.allgather(found))


def area_vectors(positions: np.ndarray) -> np.ndarray:
    """∂/∂x × ∂/∂y for one cell, at each point of the lattice."""
    return np.cross(*tangents(positions), axis=0)


def region_areas(positions: np.ndarray) -> np.ndarray:
    return np.linalg.norm(area_vectors(positions), axis=0).mean(axis=(1, 2)) * (positions.shape[-1] - 1) ** 2


def bounding_box(positions: np.ndarray) -> np.ndarray:
    """[component, least or most]"""
    points = positions.reshape(3, -1)
    return np.stack([points.min(axis=1, initial=np.inf), points.max(axis=1, initial=-np.inf)], axis=1)


def normal_axis(box: np.ndarray) -> int | None:
    """The axis along which a bounding box has no thickness, if there is one."""
    sizes = box[:, 1] - box[:, 0]
    return int(sizes.argmin()) if sizes.min() <= _THICKEST_PLANE * sizes.max() else None


def seams(manifold: Gluing, positions: np.ndarray, widest_joint: float = _WIDEST_JOINT) -> np.ndarray:
    """[region, face]: whether it is glued to one that lies elsewhere, as on a periodic shape or the flat layout."""
    ours = faces_of(positions, manifold.cell)
    gaps = np.linalg.norm(ours - opposite(manifold, ours), axis=0).max(axis=-1)
    thickness = np.linalg.norm(ours - ours[:, :, np.arange(manifold.cell.faces) ^ 1], axis=0).max(axis=-1)
    is_apart = gaps > widest_joint * thickness + _POSITION_ERROR * np.abs(positions).max()
    return is_apart & is_apart[manifold.neighbour, manifold.neighbour_face]
