"""The Gauss points of this rank's regions, and the reference geometry there."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.edge_frames import edge_frames
from ..geometry.reference import ReferenceMetric
from ..geometry.tensors import determinant
from ..kernels.graph import Place
from ..topology import Gluing
from ..topology.subdomains import Subdomain
from .basis import BOUNDS, DedalusDomain, basis, on_last_axes
from .exchange import Exchange
from .primitives import Primitives


class Grid(Primitives):
    """The grid on which formulas are evaluated: the primitives, and the geometry that their inputs read.

    Each array of geometry is computed when it is first read, without communication. Its components come before its
    points. `sigma` is that of `Discretisation`, also on its finer grid for dealiasing. `stand_ins` is empty, except in
    a view from `reading`. `manifold` is the `surface` itself, except on a grid from `on`.
    """

    __slots__ = ("stand_ins",)  # All other attributes are in the `__dict__`, which `reading` shares.

    def __init__(self, manifold: Gluing, reference: ReferenceMetric, exchange: Exchange, N: int, sigma: float):
        super().__init__(exchange, N)
        self.stand_ins: Mapping[Any, Any] = {}
        self.manifold, self.reference, self.sigma = manifold, reference, sigma
        self.surface, self.subdomain = manifold, Subdomain.whole(manifold)
        self._uncut, self._cuts = self, dict[Subdomain, Grid]()
        self.owner, self.regions = exchange.owner, exchange.regions
        self._metrics: dict[tuple[int, Place], np.ndarray] = {}
        self._embeddings: dict[tuple[int, Place], np.ndarray] = {}

    def reading(self, stand_ins: Mapping[Any, Any]) -> "Grid":
        """Return this grid, except that formulas on it read the values of `stand_ins[field]` for those of a field."""
        view = object.__new__(Grid)
        view.__dict__, view.stand_ins = self.__dict__, stand_ins
        return view

    def on(self, subdomain: Subdomain) -> "Grid":
        """Return the grid of the same regions whose `manifold` and exchange are cut along a subdomain's open faces.

        It is for arrays of numbers. Formulas are evaluated on the `uncut` grid, after `coupling.subdomains.cut`.
        """
        whole = self._uncut
        if not subdomain.is_whole and subdomain not in whole._cuts:
            manifold = subdomain.as_manifold
            grid = Grid(manifold, self.reference, Exchange(manifold, self.owner, self.comm), self.N, self.sigma)
            grid.surface, grid.subdomain, grid._uncut = self.surface, subdomain, whole
            grid._metrics, grid._embeddings = self._metrics, self._embeddings
            whole._cuts[subdomain] = grid
        return whole._cuts.get(subdomain, whole).reading(self.stand_ins)

    @property
    def uncut(self) -> "Grid":
        """The grid of the whole surface, which reads the same fields."""
        return self if self.subdomain.is_whole else self._uncut.reading(self.stand_ins)

    @cached_property
    def inside(self) -> np.ndarray:
        """Whether each of this rank's regions is in the `subdomain`."""
        return self.within(self.subdomain)

    def within(self, part: Subdomain | None) -> np.ndarray:
        """Return whether each of this rank's regions is in a part. None stands for the whole surface."""
        return np.ones(len(self.regions), bool) if part is None else part.contains[self.regions]

    def at_points(self, of_regions: np.ndarray) -> np.ndarray:
        """Return values[..., region] with an axis of length 1 for each coordinate, so that they fill each region."""
        return of_regions.reshape(of_regions.shape + (1,) * self.cell.dimension)

    def geometric_mean(self, positive: np.ndarray) -> np.ndarray:
        """Return the geometric mean of values in each region."""
        return np.exp(np.tensordot(np.log(positive), self.weights, self.cell.dimension))

    def to_coefficients(self, values: np.ndarray) -> np.ndarray:
        """Return the Legendre coefficients of values on this grid."""
        return on_last_axes(self.basis.forward, values, self.cell.dimension)

    def to_values(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the values on this grid of Legendre coefficients."""
        return on_last_axes(self.basis.backward, coefficients, self.cell.dimension)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The degree along each axis of each Legendre coefficient, as [axis, coefficients...]."""
        return np.indices(self.weights.shape)

    @cached_property
    def dedalus(self) -> DedalusDomain:
        return DedalusDomain(self.N, self.cell)

    def metric(self, order: int = 0, place: Place = Place.VOLUME) -> np.ndarray:
        """Return the derivatives of this order of the reference metric g̃, on the grid or on its faces."""
        if (order, place) not in self._metrics:
            self._metrics[order, place] = self._sample_metric(self.reference, order, place)
        return self._metrics[order, place]

    def _sample_metric(self, reference: ReferenceMetric, order: int, place: Place) -> np.ndarray:
        return self._sample(reference.metric_at, (self.cell.dimension,) * 2, order, place)

    def metric_on(self, N: int) -> np.ndarray:
        """Return g̃[i, j] on the Gauss points of any N."""
        dimension = self.cell.dimension
        if len(self.regions) == 0:
            return np.empty((dimension, dimension, 0, *[N] * dimension))
        if N == self.N:
            return self.metric()[0]
        return self.reference.metric_at(self.surface, self.regions, [basis(N).points] * dimension)[0]

    def positions(self, points: np.ndarray | None = None) -> np.ndarray | None:
        """Return the coordinates in space, or None if there are none. By default they are at the grid's points."""
        along_each = [self.basis.points if points is None else points] * self.cell.dimension
        found = self.reference.embedding_at(self.surface, self.regions, along_each)
        return None if found is None else found[0]

    @cached_property
    def is_embedded(self) -> bool:
        """Whether the reference metric comes from a shape in space."""
        centre = [np.zeros(1)] * self.cell.dimension
        return self.reference.embedding_at(self.surface, self.regions[:1], centre) is not None

    def embedding(self, order: int, place: Place) -> np.ndarray:
        """Return the derivatives of this order of the position in space, on the grid or on its faces."""
        if (order, place) not in self._embeddings:
            coordinates = (len(self.reference.axes_in_space),)
            self._embeddings[order, place] = self._sample(self.reference.embedding_at, coordinates, order, place)
        return self._embeddings[order, place]

    def _sample(self, derivatives: Callable, components: tuple[int, ...], order: int, place: Place) -> np.ndarray:
        """Return what a method of the reference gives at our points, by [derivative, components..., points...]."""
        lead = (len(self.cell.derivatives(order)), *components)

        def at(crossing: int | None) -> np.ndarray:
            points = [np.array(BOUNDS) if axis == crossing else self.basis.points for axis in self.cell.axes]
            return derivatives(self.surface, self.regions, points, order)

        if len(self.regions) == 0:
            return np.empty(lead + self.shapes[place])
        if place == Place.VOLUME:
            return np.ascontiguousarray(at(None))
        pairs = [np.moveaxis(at(axis), self.point_axes[axis], self.point_axes[0]) for axis in self.cell.axes]
        return np.ascontiguousarray(np.concatenate(pairs, axis=self.point_axes[0]).reshape(lead + self.shapes[place]))

    @cached_property
    def density(self) -> np.ndarray:
        """The density √g̃ of area or volume."""
        return np.sqrt(determinant(self.metric()[0]))

    @cached_property
    def widths(self) -> np.ndarray:
        """The root mean square length of each region along each axis, as [axis, region]."""
        return np.sqrt(np.einsum("ii...->i...", self.metric()[0]).mean(axis=self.point_axes))

    @cached_property
    def frames(self) -> np.ndarray:
        """The frame in which both sides of an edge express tensors, and its dual."""
        is_own = self.reference.normals_from is self.reference
        g = self.metric(0, Place.FACE) if is_own else self._sample_metric(self.reference.normals_from, 0, Place.FACE)
        return np.ascontiguousarray(edge_frames(self.manifold, self.regions, g[0]))

    @cached_property
    def outward(self) -> np.ndarray:
        """The outward coordinate covector ν_i on the faces."""
        return self.cell.normals.T[:, None, :, None] * np.ones(self.shapes[Place.FACE])

    @cached_property
    def side(self) -> np.ndarray:
        """The sign that is +1 on the face that comes first at its edge, and −1 on the other."""
        return self.along_faces(np.where(self.manifold.comes_first, 1, -1))

    def along_faces(self, of_faces: np.ndarray) -> np.ndarray:
        """Spread one value for each [region, face] of the whole surface over the points of this rank's faces."""
        return of_faces[self.regions, :, None] * np.ones(self.face_points)

    @cached_property
    def orientation(self) -> np.ndarray:
        """The sign that is +1 in regions whose axes run anticlockwise or are right-handed, and −1 in the others."""
        return self.at_points(np.asarray(self.manifold.orientation)[self.regions]) * np.ones_like(self.weights)
