"""Smooth surfaces in space. `Domain(shape, N)` solves on one with the metric that it induces."""

import copy
import difflib
import re
import reprlib
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from . import manifolds
from .errors import InputError
from .geometry import projection
from .geometry.embedded import Embedded, point_name
from .geometry.fitting import Fit, Sampler, batches
from .geometry.reference import Reference
from .geometry.sphere import Round
from .topology import Manifold
from .topology.checks import check_size
from .topology.quads import vector_areas

__all__ = ["Shape", "double_torus", "ellipsoid", "from_level_set", "from_map", "torus_of_revolution"]

_MAP_ADVICE = "The map must be smooth and one-to-one near each point of the closed square, faces included."


class Shape:
    """A surface in space, as the functions of this module make it.

    Attributes:
        manifold: its gluing, with the positions of the vertices, oriented to be seen from outside.
        reference: the induced metric.
    """

    def __init__(self, manifold: Manifold, sample: Sampler, name: str, advice: str = _MAP_ADVICE):
        self._sample, self._advice = sample, advice
        self.manifold = _placed(manifold, sample, name)
        self.reference = Embedded(name, Fit(self.manifold, sample, name, advice), self.manifold)

    def __repr__(self) -> str:
        return f"<Shape {self.manifold.name}: regions={self.manifold.regions}, genus={self.manifold.genus}>"

    def refine(self) -> "Shape":
        """The same shape with each region split in four, numbered as by `Manifold.refine`."""

        def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
            X = np.empty((len(regions), 3, len(x), len(y)))
            for corner in np.unique(regions % 4):
                here, (i, j) = regions % 4 == corner, divmod(corner, 2)
                X[here] = self._sample(regions[here] // 4, (x + i - 0.5) / 2, (y + j - 0.5) / 2)
            return X

        return Shape(self.manifold.refine(), sample, f"{self.manifold.name}_refined", self._advice)


def _placed(manifold: Manifold, sample: Sampler, name: str) -> Manifold:
    """A copy of the manifold, with the shape's positions and its outside."""
    points = np.linspace(-0.5, 0.5, 5)
    parts = [sample(batch, points, points) for batch in batches(np.arange(manifold.regions), len(points))]
    X = np.moveaxis(np.concatenate(parts), 1, -1)
    placed = copy.copy(manifold)
    placed.name, placed.from_mesh = name, False
    placed.positions = np.empty((len(manifold.vertex_valence), 3))
    placed.positions[manifold.corner_vertex] = X[:, ::4, ::4]
    if manifold.orientation is not None:
        # Outward normals enclose a positive volume. The corners alone may enclose none, as on a small torus.
        cells = np.lib.stride_tricks.sliding_window_view(X - X.mean(axis=(0, 1, 2)), (2, 2), axis=(1, 2))
        cells = np.moveaxis(cells, 3, -1).reshape(-1, 2, 2, 3)
        volumes = np.einsum("cX,cijX->c", vector_areas(cells), cells).reshape(manifold.regions, -1)
        if manifold.orientation @ volumes.sum(axis=1) < 0:
            placed.orientation = -manifold.orientation
    return placed


def from_map(manifold: Any, function: Callable[..., Any], name: str = "map") -> Shape:
    """The image of `function(region, x, y) -> (X, Y, Z)` on a Manifold, built-in surface or file.

    `region` is one number; x and y are arrays of one shape, in [−½, ½]. Glued faces must have the same image.
    """
    _require_function(function, "function(region, x, y)")

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        X, grid = np.empty((len(regions), 3, len(x), len(y))), np.array(np.meshgrid(x, y, indexing="ij"))
        for region, components in zip(regions.tolist(), X):
            with np.errstate(all="ignore"):
                values = function(region, *grid.copy())
            try:
                for component, value in zip(components, values, strict=True):
                    np.copyto(component, value)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"The map must return (X, Y, Z), three real arrays shaped like x and y, but in region "
                    f"{region} it returned something else: {error}."
                ) from None
        if not np.isfinite(X).all():
            r, _, i, j = np.argwhere(~np.isfinite(X))[0]
            raise InputError(
                f"The map is NaN or infinite in region {regions[r]} at (x, y) = {point_name(grid[:, i, j])}. "
                "It must be defined on the whole square −½ ≤ x, y ≤ ½, faces included."
            )
        return X

    return Shape(manifolds.load(manifold), sample, str(name))


def from_level_set(mesh: Any, F: Callable[..., Any], name: str = "level_set") -> Shape:
    """The surface F(X, Y, Z) = 0, with the regions of a coarse mesh near it: a Manifold or a file."""
    _require_function(F, "F(X, Y, Z)")
    manifold = manifolds.load(mesh)
    return Shape(manifold, projection.Projection(manifold, F), str(name), projection.ADVICE)


def ellipsoid(a: float = 1.0, b: float = 0.8, c: float = 0.6) -> Shape:
    """(X/a)² + (Y/b)² + (Z/c)² = 1: the round sphere on the regions of sphere_6, stretched."""
    _require_lengths(a=a, b=b, c=c)
    cube, axes = manifolds.load("sphere_6"), np.array([a, b, c], float)[:, None, None]

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return axes * Round().embedding(cube, regions, x, y).swapaxes(0, 1)

    return Shape(cube, sample, "ellipsoid")


def torus_of_revolution(R: float = 2.0, r: float = 1.0, regions: tuple[int, int] = (4, 4)) -> Shape:
    """(√(X² + Y²) − R)² + Z² = r², with `regions` = (m around the Z axis, n around the tube).

    In region n i + j, the angles around these are φ = 2π (i + ½ + x) / m and θ = 2π (j + ½ + y) / n.
    """
    _require_lengths(R=R, r=r)
    if r >= R:
        raise InputError(f"A torus with R = {R} and r = {r} touches its axis. The tube's radius r must be below R.")
    pair = isinstance(regions, tuple | list | np.ndarray) and len(regions) == 2
    if not (pair and all(isinstance(count, Integral) and count > 0 for count in regions)):
        raise InputError(
            f"regions = {reprlib.repr(regions)} must be two whole numbers from 1 up: how many regions lie "
            "around the axis and around the tube, as in (4, 4)."
        )
    m, n = map(int, regions)
    check_size(m * n)
    number = np.arange(m * n).reshape(m, n)
    torus = Manifold.from_permutations(*(np.roll(number, -1, axis).ravel().tolist() for axis in (0, 1)))
    torus.centers = np.argwhere(number >= 0).astype(float)

    def sample(regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        i, j = np.divmod(regions[:, None, None], n)
        phi, theta = 2 * np.pi * (i + 0.5 + x[:, None]) / m, 2 * np.pi * (j + 0.5 + y) / n
        rho = R + r * np.cos(theta)
        return np.stack(np.broadcast_arrays(rho * np.cos(phi), rho * np.sin(phi), r * np.sin(theta)), axis=1)

    return Shape(torus, sample, "torus_of_revolution")


def double_torus() -> Shape:
    """A level set of genus 2 on 50 regions: a rounded slab with holes at X = ±1.

    (X/2.3)⁴ + (Y/1.5)⁴ + (XY)²/20 + (Z/0.9)² + 2 Σ± exp(−((X ± 1)² + Y²)/0.3) = 1
    """

    def F(X: np.ndarray, Y: np.ndarray, Z: np.ndarray) -> np.ndarray:
        holes = sum(np.exp(-((X - centre) ** 2 + Y**2) / 0.3) for centre in (-1, 1))
        outline = (X**2 / 2.3**2) ** 2 + (Y**2 / 1.5**2) ** 2 + (X * Y) ** 2 / 20
        return outline + (Z / 0.9) ** 2 + 2 * holes - 1

    # The mesh bounds 5 × 3 × 1 boxes less two, spaced so that all regions converge about equally fast.
    solid = np.ones((5, 3, 1), int)
    solid[[1, 3], 1] = 0
    planes = [-2.06, -1.6, -0.43, 0.43, 1.6, 2.06], [-1.02, -0.54, 0.54, 1.02], [-0.29, 0.29]
    return from_level_set(_boundary(solid, planes), F, "double_torus")


def _boundary(solid: np.ndarray, planes: tuple[list[float], ...]) -> Manifold:
    """The surface of the boxes between `planes` for which `solid` is 1."""
    vertices = np.stack(np.meshgrid(*planes, indexing="ij"), axis=-1)
    faces = []
    for axis in range(3):
        _, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        corners = np.argwhere(np.diff(solid, axis=axis, prepend=0, append=0))[:, None] + [0 * u, u, u + v, v]
        faces += np.ravel_multi_index(tuple(corners.T), vertices.shape[:3]).T.tolist()
    return Manifold.from_faces(faces, vertices.reshape(-1, 3))


NAMED: dict[str, Callable[[], Shape]] = {
    "ellipsoid": ellipsoid,
    "torus_of_revolution": torus_of_revolution,
    "double_torus": double_torus,
}


def resolve(surface: Any) -> tuple[Manifold, Reference | None]:
    """The manifold of anything that stands for a surface, and its own metric if it is a shape."""
    if isinstance(surface, str) and surface.lower() in NAMED:
        surface = NAMED[surface.lower()]()
    if isinstance(surface, Shape):
        return surface.manifold, surface.reference
    try:
        return manifolds.load(surface), None
    except InputError as error:
        if not (isinstance(surface, str) and str(error).startswith("Unknown surface")):
            raise
        nearest = difflib.get_close_matches(surface.lower(), [*NAMED, *manifolds.names()], n=1, cutoff=0.5)
        message = str(error)
        if nearest and nearest[0] in NAMED:
            message = re.sub(r'(nor a file\.)( Did you mean ".*?"\?)?', rf'\1 Did you mean "{nearest[0]}"?', message)
        raise InputError(f"{message} The built-in shapes are {', '.join(NAMED)}.") from None


def _require_function(function: Any, signature: str) -> None:
    if not callable(function):
        raise InputError(f"{reprlib.repr(function)} is not a function. Give {signature}, written with numpy.")


def _require_lengths(**lengths: Any) -> None:
    for name, length in lengths.items():
        if not (isinstance(length, Real) and 1e-30 < float(length) < 1e30):
            raise InputError(f"{name} = {reprlib.repr(length)} must be a positive length, from 1e-30 to 1e30.")
