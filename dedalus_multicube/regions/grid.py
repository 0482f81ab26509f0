"""The Gauss points of this rank's regions, and the reference geometry there."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.edge_frames import OUTWARD, edge_frames, edge_signs
from ..geometry.reference import Reference
from ..geometry.tensors import determinant
from ..kernels.graph import Place
from ..topology import Manifold
from ..topology.subdomains import Subdomain
from .basis import BOUNDS, basis
from .exchange import Exchange
from .primitives import Primitives


class Grid(Primitives):
    """The grid on which formulas are evaluated: the primitives, and the geometry that their inputs read.

    Each array of geometry is computed when it is first read, without communication. Its components come before its
    points. `sigma` is that of `Discretisation`, also on its finer grid for dealiasing. `stand_ins` is empty, except in
    a view from `reading`. `manifold` is the `surface` itself, except on a grid from `on`.
    """

    __slots__ = ("stand_ins",)  # All other attributes are in the `__dict__`, which `reading` shares.

    def __init__(self, manifold: Manifold, reference: Reference, exchange: Exchange, N: int, sigma: float):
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

    def metric(self, order: int = 0, place: Place = Place.VOLUME) -> np.ndarray:
        """Return the derivatives of this order of the reference metric g̃, on the grid or on its faces."""
        if (order, place) not in self._metrics:
            self._metrics[order, place] = self._sample(self.reference.metric, (2, 2), order, place)
        return self._metrics[order, place]

    def metric_on(self, N: int) -> np.ndarray:
        """Return g̃[i, j] on the Gauss points of any N."""
        if len(self.regions) == 0:
            return np.empty((2, 2, 0, N, N))
        if N == self.N:
            return self.metric()[0]
        points = basis(N).points
        return self.reference.metric(self.surface, self.regions, points, points)[0]

    def positions(self) -> np.ndarray | None:
        """Return X, Y and Z at the grid points, or None if the surface has no place in space."""
        return self.reference.embedding(self.surface, self.regions, self.basis.points, self.basis.points)

    def embedding(self, order: int, place: Place) -> np.ndarray:
        """Return the derivatives of this order of the position in space, on the grid or on its faces."""
        if (order, place) not in self._embeddings:
            self._embeddings[order, place] = self._sample(self.reference.embedding_derivatives, (3,), order, place)
        return self._embeddings[order, place]

    def _sample(
        self, derivatives: Callable[..., np.ndarray], components: tuple[int, ...], order: int, place: Place
    ) -> np.ndarray:
        """Return what a method of the reference gives at our points, by [derivative, components..., points...]."""

        def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            return derivatives(self.surface, self.regions, x, y, order)

        if len(self.regions) == 0:
            return np.empty((order + 1, *components, *self.shapes[place]))
        points, ends = self.basis.points, np.array(BOUNDS)
        if place == Place.VOLUME:
            return np.ascontiguousarray(at(points, points))
        x_faces, y_faces = at(ends, points), at(points, ends).swapaxes(-1, -2)
        return np.ascontiguousarray(np.concatenate([x_faces, y_faces], axis=-2))

    @cached_property
    def density(self) -> np.ndarray:
        """The area density √g̃."""
        return np.sqrt(determinant(self.metric()[0]))

    @cached_property
    def widths(self) -> np.ndarray:
        """The root mean square length of each region along each axis, as [axis, region]."""
        return np.sqrt(np.einsum("iirxy->ir", self.metric()[0]) / self.N**2)

    @cached_property
    def frames(self) -> np.ndarray:
        """The frame in which both sides of an edge express tensors, and its dual."""
        g = self._sample(self.reference.normals_from.metric, (2, 2), 0, Place.FACE)[0]
        return np.ascontiguousarray(edge_frames(self.manifold, self.regions, g))

    @cached_property
    def outward(self) -> np.ndarray:
        """The outward coordinate covector ν_i on the faces."""
        return OUTWARD[:, None, :, None] * np.ones(self.shapes[Place.FACE])

    @cached_property
    def side(self) -> np.ndarray:
        """The sign that is +1 on the face that comes first at its edge, and −1 on the other."""
        _, normal_sign = edge_signs(self.manifold, self.regions)
        return normal_sign[..., None] * np.ones(self.N)

    def along_faces(self, of_faces: np.ndarray) -> np.ndarray:
        """Spread one value for each [region, face] of the whole surface over the points of this rank's faces."""
        return of_faces[self.regions, :, None] * np.ones(self.N)

    @cached_property
    def orientation(self) -> np.ndarray:
        """The sign that is +1 in regions whose x and y run anticlockwise, and −1 in the others."""
        return np.asarray(self.manifold.orientation)[self.regions, None, None] * np.ones((self.N, self.N))
