"""Where the cubes of a three-manifold lie in ordinary space, for ParaView.

Geodesic cubes are laid against each other around the pole, into a fundamental domain. A flat one stays as it is. A
curved one is projected from the point opposite to the pole, X ↦ (X₁, X₂, X₃) / (1 + X₀), which keeps angles: that gives
the Poincaré ball and the stereographic projection. A product stands on the flat layout of its surface.
"""

import heapq
from functools import partial
from itertools import count

import numpy as np

from ..domain import Domain
from ..errors import InputError
from ..geometry.spaces.geodesic import GeodesicCubes
from ..geometry.spaces.model import POLE, length_form, normalised
from ..geometry.spaces.polynomials import trilinear, values
from ..geometry.spaces.product import Product
from ..topology.cubes import OCTANTS
from .flat_layout import flat_layout
from .lattice import hexahedra
from .placement import Placement, seams

_WIDEST_JOINT = 1e-6  # of a cube's thickness: faces that are laid together meet to round-off
_NEAR_ANTIPODE = -0.5  # the X₀ of a centre that lies too near to the point of projection
_ON_EQUATOR = 1e-9  # an X₀ that is zero but for round-off
_BALL_SPACING = 4  # radii. The first ball reaches to 1 + √2 if the sphere has only its eight cubes.
_HALF_TURN = np.array([-1, -1, 1, 1])  # It takes the antipode to the pole.


class SolidPlacement(Placement):
    """The layout of the cubes of a domain. A computed metric has that of the metric from which it started."""

    def __init__(self, domain: Domain):
        self.domain, metric = domain, own_metric(domain)
        self._positions_of = _on_layout(metric) if isinstance(metric, Product) else _projected(metric)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """Return X, Y and Z of this rank's cubes, with these `points` along each axis."""
        return self._positions_of(self.domain.regions, points)

    def seams(self, positions: np.ndarray, pose: object) -> np.ndarray:
        if pose is None:
            return seams(self.domain.manifold, positions, _WIDEST_JOINT)
        return super().seams(positions, pose)

    def cells(self, numbers: np.ndarray, positions: np.ndarray, pose: object) -> np.ndarray:
        """Return hexahedra that are right-handed, as VTK needs for a positive volume."""
        axes = [np.diff(positions, axis=axis).mean(axis=(2, 3, 4)) for axis in (2, 3, 4)]
        is_mirrored = np.linalg.det(np.transpose(axes)) < 0
        return hexahedra(np.where(is_mirrored[:, None, None, None], numbers[..., ::-1], numbers)).reshape(-1, 8)


def own_metric(domain: Domain) -> GeodesicCubes | Product:
    """Return the metric of the space on which a domain of cubes was built."""
    metric = domain.reference.normals_from
    if not isinstance(metric, GeodesicCubes | Product):
        raise InputError(f"The cubes of the metric {metric.name} have no known places. Use a space from dm.spaces.")
    return metric


def _on_layout(product: Product) -> partial[np.ndarray]:
    """Return the map in which each cube has the side 1 before it is refined, and the circle runs up from Z = 0."""
    layout, cubes = flat_layout(product.surface), np.arange(product.manifold.regions)
    before_refining = cubes // 8**product.refinements
    square, layer = np.divmod(before_refining, (before_refining[-1] + 1) // product.surface.regions)
    local = product.centres(cubes)[:, None] + (OCTANTS - 0.5) / 2**product.refinements
    corners = np.ones((len(cubes), 8, 4))
    corners[..., 1:3] = layout.centers[square, None] + np.einsum("rci,rpi->rpc", layout.frames[square], local[..., :2])
    corners[..., 3] = layer[:, None] + 0.5 + local[..., 2]
    return partial(_positions, corners, 0, 1, np.zeros(len(cubes)))


def _projected(metric: GeodesicCubes) -> partial[np.ndarray]:
    """Return the projection. A whole sphere would reach infinity, so its far half goes into a second ball."""
    k, corners = metric.curvature, metric.corners.reshape(-1, 8, 4)
    corners = corners.copy() if metric.is_embedded else corners @ _laid_together(metric).transpose(0, 2, 1)
    heights = normalised(corners.sum(axis=1), k)[:, 0]
    is_in_second_ball = (heights < -_ON_EQUATOR) & (heights.min() < _NEAR_ANTIPODE)
    corners[is_in_second_ball] *= _HALF_TURN
    return partial(_positions, corners, k, metric.radius, _BALL_SPACING * is_in_second_ball)


def _positions(
    corners: np.ndarray, k: int, radius: float, shifts: np.ndarray, regions: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Project geodesic cubes with the corners [region, corner, component], and shift each along X."""
    Y = values(trilinear(corners[regions].swapaxes(1, 2).reshape(-1, 4, 2, 2, 2)), [points] * 3, (0, 0, 0))
    X = normalised(np.moveaxis(Y, 1, -1), k)
    projected = np.moveaxis(X[..., 1:] / (1 + abs(k) * X[..., :1]), -1, 0)
    projected[0] += shifts[regions, None, None, None]
    return radius * projected


def _laid_together(metric: GeodesicCubes) -> np.ndarray:
    """Return the isometry that places each cube. Each step adds the one that comes to lie nearest to the pole."""
    k, neighbour, across = metric.curvature, metric.manifold.neighbour, metric.isometries_across()
    centres = normalised(metric.corners.sum(axis=(1, 2, 3)), k)
    moves: dict[int, np.ndarray] = {}
    order = count()
    queue = [(0.0, next(order), 0, np.eye(4))]
    while queue:
        *_, region, move = heapq.heappop(queue)
        if region not in moves:
            moves[region], onward = move, move @ across[region]
            squared_chords = (np.einsum("fcd,fd->fc", onward, centres[neighbour[region]]) - POLE) ** 2 @ length_form(k)
            for entry in zip(squared_chords, order, neighbour[region], onward):
                heapq.heappush(queue, entry)
    return np.array([moves[region] for region in range(len(moves))])
