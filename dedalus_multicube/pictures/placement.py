"""Where the regions lie: in space, or side by side in the plane z = 0."""

from functools import cached_property
from typing import Literal

import numpy as np

from ..errors import InputError
from ..geometry.pointwise import unit
from ..geometry.round import is_cube, sphere_points
from ..regions.discretisation import Discretisation
from ..regions.parallel import together
from ..topology.orientation import outward
from ..topology.square import bilinear
from .flat_layout import FlatLayout, flat_layout
from .lattice import merge, weld

Kind = Literal["embedding", "mesh", "sphere", "flat"]


class Placement:
    """The first there is of: embedding, mesh, round sphere, flat layout. Making one is collective."""

    def __init__(self, domain: Discretisation, flat: bool = False):
        self.domain = domain
        self.kind: Kind = "flat" if flat else _best_kind(domain)
        self.flat = self.kind == "flat"
        self.faceted = self.kind == "mesh" or (not self.flat and not domain.reference.has_curvature)
        self.up = "y" if self.faceted else "z"  # as modelling programs mostly save meshes

    @cached_property
    def layout(self) -> FlatLayout:
        return flat_layout(self.domain.manifold)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """(3, this rank's regions, x, y) on the product of `points` with itself. Collective."""
        manifold, regions = self.domain.manifold, self.domain.regions
        positions = np.zeros((3, len(regions), len(points), len(points)))
        with together(self.domain.comm):
            if self.kind == "flat":
                centers, frames = self.layout.centers[regions], self.layout.frames[regions]
                local = np.array(np.meshgrid(points, points, indexing="ij"))
                positions[:2] = centers.T[..., None, None] + np.einsum("rci,ixy->crxy", frames, local)
            elif self.kind == "mesh":
                vertices = np.asarray(manifold.positions).T
                positions[:] = bilinear(vertices[:, manifold.corner_vertex[regions]], points, points)
            elif self.kind == "sphere":
                positions[:] = sphere_points(manifold, regions, points, points)
            elif len(regions):
                positions[:] = self.domain.reference.embedding(manifold, regions, points, points)
        return positions

    def displaced(self, positions: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Move the lattice of all regions outward by `height`, without opening cracks."""
        manifold = self.domain.manifold
        if self.flat:
            return np.stack([*positions[:2], height])
        if manifold.orientation is None:
            raise InputError(
                f"warp moves a surface outward, and {manifold.name or 'this one'} has no outside since it is "
                "not orientable. Use warp=0, or warp its flat layout."
            )
        signs = outward(manifold.orientation, np.moveaxis(positions, 0, -1))
        normals = unit(area_vectors(positions)) * signs[:, None, None]
        n = positions.shape[-1]
        numbers = weld(manifold, n)
        normals = unit(merge(numbers, normals))[:, numbers]
        if self.faceted:  # the facets' own normals jump at every edge, so use only those of the vertices
            points = np.linspace(-0.5, 0.5, n)
            normals = bilinear(normals[..., :: n - 1, :: n - 1], points, points)
        return positions + normals * merge(numbers, height)[numbers]


def _best_kind(domain: Discretisation) -> Kind:
    if _has_embedding(domain):
        return "embedding"
    if domain.manifold.positions is not None:
        return "mesh"
    return "sphere" if is_cube(domain.manifold) else "flat"


def _has_embedding(domain: Discretisation) -> bool:
    """Collective, because a rank without regions cannot tell."""
    found, centre = False, np.zeros(1)
    with together(domain.comm):
        if len(domain.regions):
            found = domain.reference.embedding(domain.manifold, domain.regions[:1], centre, centre) is not None
    return any(domain.grid.comm.allgather(found))


def area_vectors(positions: np.ndarray) -> np.ndarray:
    """∂/∂x × ∂/∂y for one cell, at each point of the lattice."""
    in_x, in_y = np.gradient(positions, axis=(2, 3), edge_order=2 if positions.shape[-1] > 2 else 1)
    return np.cross(in_x, in_y, axis=0)
