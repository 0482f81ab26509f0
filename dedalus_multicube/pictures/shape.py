"""Where the regions lie: in space, or side by side in the plane z = 0."""

from functools import cached_property

import numpy as np

from ..errors import InputError
from ..geometry.round import Round
from ..regions.basis import on_both_axes
from ..regions.discretisation import Discretisation
from ..regions.parallel import together
from .flat_layout import flat_layout
from .lattice import merge, weld


class Shape:
    """The first there is of: embedding, mesh, round sphere, flat layout. Making one is collective."""

    def __init__(self, domain: Discretisation, flat: bool = False):
        self.domain, manifold = domain, domain.manifold
        if flat:
            self.kind = "flat"
        elif self._has_embedding():
            self.kind = "embedding"
        elif manifold.positions is not None:
            self.kind = "mesh"
        else:
            self.kind = "sphere" if manifold.orientable and set(manifold.valences) == {3} else "flat"
        self.flat = self.kind == "flat"
        self.faceted = self.kind == "mesh" or not (self.flat or domain.reference.has_curvature)
        self.up = "y" if self.faceted else "z"  # as modelling programs mostly save meshes

    def _has_embedding(self) -> bool:
        domain, centre = self.domain, np.zeros(1)
        with together(domain.comm):
            found = len(domain.regions) > 0 and (
                domain.reference.embedding(domain.manifold, domain.regions[:1], centre, centre) is not None
            )
        return bool(domain.grid.comm.allreduce(found))

    @cached_property
    def layout(self) -> tuple[np.ndarray, np.ndarray]:
        return flat_layout(self.domain.manifold)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """(3, this rank's regions, x, y) on the product of `points` with itself."""
        manifold, regions = self.domain.manifold, self.domain.regions
        positions = np.zeros((3, len(regions), len(points), len(points)))
        with together(self.domain.comm):
            if self.flat:
                centers, frames = (part[regions] for part in self.layout)
                local = np.array(np.meshgrid(points, points, indexing="ij"))
                positions[:2] = centers.T[..., None, None] + np.einsum("rci,ixy->crxy", frames, local)
            elif self.kind == "mesh":
                corners = np.asarray(manifold.positions)[manifold.corner_vertex[regions]]
                positions[:] = _bilinear(np.moveaxis(corners, -1, 0), points)
            elif len(regions):
                source = Round() if self.kind == "sphere" else self.domain.reference
                positions[:] = source.embedding(manifold, regions, points, points)
        return positions

    def displaced(self, positions: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Move the points of all regions outward by `height`, without opening cracks."""
        manifold = self.domain.manifold
        if self.flat:
            return np.stack([*positions[:2], height])
        if manifold.orientation is None:
            raise InputError(
                f"warp moves a surface outward, and {manifold.name or 'this one'} has no outside since it is "
                "not orientable. Use warp=0, or warp its flat layout."
            )
        outward = area_vectors(positions) * manifold.orientation[:, None, None]
        outward *= np.copysign(1, np.vdot(outward, positions - positions.mean(axis=(1, 2, 3), keepdims=True)))
        n = positions.shape[-1]
        numbers = weld(manifold, n)
        outward = unit(merge(numbers, unit(outward)))[:, numbers]
        if self.faceted:  # the facets' own normals jump at every edge
            outward = _bilinear(outward[..., :: n - 1, :: n - 1], np.linspace(-0.5, 0.5, n))
        return positions + outward * merge(numbers, height)[numbers]


def _bilinear(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    return on_both_axes(np.stack([0.5 - points, 0.5 + points], axis=1), corners)


def area_vectors(positions: np.ndarray) -> np.ndarray:
    """∂/∂x × ∂/∂y for one cell of the lattice."""
    in_x, in_y = np.gradient(positions, axis=(2, 3), edge_order=min(2, positions.shape[-1] - 1))
    return np.cross(in_x, in_y, axis=0)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=0), np.finfo(float).tiny)
