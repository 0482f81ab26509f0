"""From the generators of a group Γ of isometries to its elements near the pole, if X/Γ is a closed manifold.

On the sphere Γ is finite, and is listed whole. In hyperbolic space the first step is the Dirichlet domain: the points
that are nearer to the pole than to any of its images. Every element is a product of the *pairings* of its faces.
"""

import reprlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.spatial import ConvexHull, KDTree

from ...errors import InputError
from ...topology.checks import real_array
from .model import bisectors, distance, inverse, normalised, point_form, screw, to_pole

MOST_ELEMENTS = 500  # of a group on the sphere, and of a list of generators
LARGEST_VOLUME = 40  # of a hyperbolic manifold. The elements to search grow about as its cube.
SHORTEST_LOOP = 0.01  # a hyperbolic group that moves a point by less than this counts as not discrete
LARGEST_ENTRY = 1e5  # a product of two such matrices has lost ten digits

ISOMETRY_ERROR = 1e-7  # in MᵀJM = J, relative to the square of the largest entry
SAME_ELEMENT = 1e-3  # products that differ by less than this differ by the errors of their factors
MOST_FACES = 400  # of a Dirichlet domain. Within the limit on the volume they have fewer than half as many.
MOST_ROUNDS = 40  # each round can double the length of the words
MOST_LISTED = 100_000  # elements near the pole
LISTED_BEYOND = 2.0  # the reach of that list beyond the domain's diameter: about the length of an edge

_DIGITS = "Check the generators, and give them with all their digits."
_NOT_CLOSED = "Add the missing generators, or fill each cusp by Dehn surgery."


@dataclass(frozen=True)
class Group:
    """A discrete group without fixed points, whose quotient is closed.

    Attributes:
        k: the curvature of the space that it acts on, 1 or −1.
        elements: [element, 4, 4], those that move the pole least, with the identity first.
        pairings: those of the Dirichlet domain. There are none on the sphere.
        radius: that of a ball about the pole that contains a fundamental domain.
    """

    k: int
    elements: np.ndarray
    pairings: np.ndarray
    radius: float

    @cached_property
    def images(self) -> KDTree:
        """The image of the pole under each element, which identifies the element."""
        return KDTree(self.elements[:, :, 0])

    def elements_near(self, point: np.ndarray, reach: float) -> np.ndarray:
        """Return the numbers of the elements that may bring the fundamental domain within `reach` of a point."""
        cosines = self.images.data @ (point_form(self.k) * point)
        return np.flatnonzero(cosines < np.cosh(self.radius + reach))  # on the sphere, these are all

    def on_shortest_geodesic(self, points: np.ndarray) -> np.ndarray:
        """Project points onto the axis of the element with the shortest translation.

        That axis spans the eigenspace of the largest eigenvalue of g + g⁻¹, which is 2 cos or 2 cosh of the length.
        """
        g = self.elements[1:][self.elements[1:, 0, 0] <= np.cosh(2 * self.radius)]
        if not len(g):
            return points
        sums = g + inverse(g, self.k)
        largest = np.linalg.eigvals(sums).real.max(axis=1)
        shortest = np.argmax(self.k * largest >= np.max(self.k * largest) - ISOMETRY_ERROR)
        power_method = np.linalg.matrix_power((sums[shortest] + 3 * np.eye(4)) / (largest[shortest] + 3), 2**12)
        return self.near_pole(normalised(points @ power_method.T, self.k))

    def near_pole(self, points: np.ndarray) -> np.ndarray:
        """Return an image of each point within `radius` of the pole."""
        return _reduced(points[..., None], self.pairings)[..., 0] if self.k == -1 else points


def generated_by(generators: ArrayLike, k: int) -> Group:
    """Return the group, or a conjugate of it. Raise InputError if its quotient is no closed manifold within limits."""
    matrices = _as_isometries(generators, k)
    if k == 1:
        return Group(k, _finite_group(matrices), np.empty((0, 4, 4)), np.pi)
    _require_translations(matrices, "Generator {}")
    return hyperbolic_group(_centred(matrices))


def hyperbolic_group(generators: np.ndarray) -> Group:
    """Return the group of these isometries, with its Dirichlet domain about the pole."""
    pairings, radius = _dirichlet_domain(generators)
    volume = _rough_volume(pairings)
    check_volume(volume)
    # A ball of radius r has a volume of about π sinh 2r.
    elements = _ball(pairings, min(2 * radius + LISTED_BEYOND, np.arcsinh(MOST_LISTED * volume / np.pi) / 2))
    # If an element fixes a point, then one of its conjugates fixes a point of the domain.
    _require_translations(elements[elements[:, 0, 0] <= np.cosh(2 * radius + SAME_ELEMENT)], "A product of generators")
    return Group(-1, elements, pairings, radius)


def check_volume(volume: float) -> None:
    """Refuse a hyperbolic manifold that is too large."""
    if volume > LARGEST_VOLUME:
        raise InputError(
            f"The manifold has a volume of about {volume:.3g}, and the limit is {LARGEST_VOLUME}. Use a smaller one."
        )


def _as_isometries(generators: ArrayLike, k: int) -> np.ndarray:
    matrices = real_array(generators)
    if matrices.shape[1:] != (4, 4) or not len(matrices) or not np.isfinite(matrices).all():
        raise InputError(
            f"generators must be a list of one or more 4 × 4 matrices of real, finite numbers, "
            f"not {reprlib.repr(generators)}. A single matrix M is given as [M]."
        )
    if len(matrices) > MOST_ELEMENTS:
        raise InputError(f"There are {len(matrices):,} generators, and the limit is {MOST_ELEMENTS}. A few are enough.")
    for n, matrix in enumerate(matrices):
        size = max(1, np.abs(matrix).max())
        if k == -1 and size > LARGEST_ENTRY:
            raise InputError(
                f"Generator {n} has an entry of {size:.3g}, and the limit is {LARGEST_ENTRY:g}. Use generators that "
                "move the point (1, 0, 0, 0) less, such as the face pairings of a Dirichlet domain."
            )
        error = np.abs(inverse(matrix / size, k) @ (matrix / size) - np.eye(4) / size / size).max()
        if error > ISOMETRY_ERROR:
            space, condition = {
                1: ("the sphere", "MᵀM = 1"),
                -1: ("hyperbolic space", "MᵀJM = J, with J = diag(−1, 1, 1, 1),"),
            }[k]
            raise InputError(
                f"Generator {n} is no isometry of {space}: {condition} fails by {error:.1e}. Check the curvature and "
                "the order of the coordinates, and give the entries with all their digits."
            )
        if k == -1 and matrix[0, 0] < 0:
            raise InputError(f"Generator {n} swaps the two sheets of the hyperboloid. Change the sign of its entries.")
    return matrices


def _first_of_each(keys: np.ndarray, tolerance: float = SAME_ELEMENT) -> np.ndarray:
    """Return whether each row differs from all earlier rows."""
    is_first = np.ones(len(keys), bool)
    is_first[KDTree(keys).query_pairs(tolerance, output_type="ndarray")[:, 1]] = False
    return is_first


def _is_identity(matrices: np.ndarray) -> np.ndarray:
    return np.abs(matrices - np.eye(4)).max(axis=(1, 2)) < SAME_ELEMENT


def _finite_group(generators: np.ndarray) -> np.ndarray:
    elements, needed = np.eye(4)[None], []
    for generator in generators:
        if _is_identity(elements @ generator.T).any():
            continue
        needed.append(generator)
        count = 0
        while count < len(elements):
            count = len(elements)
            # The newest element is a long word, so that a cyclic group doubles in each round.
            products = np.concatenate([elements, *(elements @ factor for factor in (*needed, elements[-1]))])
            elements = products[_first_of_each(products.reshape(-1, 16))]
            if len(elements) > MOST_ELEMENTS:
                raise InputError(
                    f"The group is not discrete, or has more than {MOST_ELEMENTS} elements, which is the limit. "
                    + _DIGITS
                )
    # Entries that were merged might belong to a rotation by a tiny angle, which generates no small group.
    errors, _ = KDTree(elements.reshape(-1, 16)).query(generators.reshape(-1, 16))
    if errors.max() > MOST_ELEMENTS * ISOMETRY_ERROR:
        raise InputError(f"The group is not discrete: generator {errors.argmax()} nearly repeats an element. {_DIGITS}")
    if np.any(np.linalg.svd(elements[1:] - np.eye(4), compute_uv=False) < SAME_ELEMENT):
        raise InputError(
            "An element of the group has fixed points on the sphere, so the quotient is an orbifold. Give a group in "
            "which only the identity has the eigenvalue 1."
        )
    return elements


def _require_translations(matrices: np.ndarray, subject: str) -> None:
    """Refuse an isometry, other than the identity, that does not translate along an axis."""
    lengths = np.log(np.abs(np.linalg.eigvals(matrices)).max(axis=1))
    for n in np.flatnonzero((lengths < SHORTEST_LOOP) & ~_is_identity(matrices))[:1]:
        trace, what = np.trace(matrices[n]), subject.format(n)
        # The trace is 2 cosh(length) + 2 cos(angle). It tells a parabolic element better than the eigenvalues do.
        if abs(trace - 4) < ISOMETRY_ERROR * matrices[n, 0, 0] ** 2:
            raise InputError(f"{what} is parabolic, so the quotient has a cusp and is not closed. {_NOT_CLOSED}")
        if lengths[n] < SAME_ELEMENT:
            raise InputError(
                f"{what} has fixed points, so the quotient is no manifold. Give a group without rotations or "
                "reflections."
            )
        raise InputError(_not_discrete(lengths[n]))


def _not_discrete(length: float) -> str:
    return (
        f"The group is not discrete, or its quotient is too thin: an element moves a point by only {length:.1e}, and "
        f"the limit is {SHORTEST_LOOP}. {_DIGITS}"
    )


def _centred(generators: np.ndarray) -> np.ndarray:
    """Conjugate the generators so that they move the pole little, and so that it lies on no axis or mirror."""
    form = point_form(-1)[:, None] * generators.sum(axis=0)

    def point(x: np.ndarray) -> np.ndarray:
        return np.append(np.sqrt(1 + x @ x), x)

    x = minimize(lambda x: np.log(point(x) @ form @ point(x)), np.zeros(3), options={"maxiter": 50}).x
    move = screw(np.array([2, 3, 6]) / 7, 0.05, 0, -1) @ to_pole(point(x), -1)
    return move @ generators @ inverse(move, -1)


def _reduced(matrices: np.ndarray, pairings: np.ndarray) -> np.ndarray:
    """Multiply each matrix by pairings for as long as that brings its first column nearer to the pole."""
    matrices = matrices.copy()
    for _ in range(int(1 / SHORTEST_LOOP) * MOST_ROUNDS):
        heights = matrices[:, :, 0] @ pairings[:, 0].T
        is_outside = heights.min(axis=1) < matrices[:, 0, 0] * (1 - ISOMETRY_ERROR)
        if not is_outside.any():
            break
        matrices[is_outside] = pairings[heights[is_outside].argmin(axis=1)] @ matrices[is_outside]
    return matrices


def _dirichlet_domain(generators: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the pairings of the Dirichlet domain about the pole, and the distance of its farthest vertex.

    The elements found so far bound a polyhedron. If the faces of g and h meet in an edge, then g⁻¹ takes that edge to
    the bisector of g⁻¹h. So these products are added, until none of them cuts the polyhedron.
    """
    # These vectors lie inside the unit ball, where no bisector does. They close the hull while it is still flat.
    core = np.concatenate([np.eye(3), -np.eye(3)]) / 2
    pairings, products, hull = np.empty((0, 4, 4)), generators, ConvexHull(core)
    for _ in range(MOST_ROUNDS):
        candidates = _usable(np.concatenate([pairings, products, inverse(products, -1)]))
        vectors = bisectors(candidates[:, :, 0], -1)
        normals, offsets = hull.equations[:, :3], -hull.equations[:, 3]
        is_kept = np.any(vectors @ normals.T > offsets * (1 + ISOMETRY_ERROR), axis=1)
        if not is_kept[len(pairings) :].any():
            if offsets.min() < 1 + ISOMETRY_ERROR:  # a facet's offset is coth of the distance to a vertex
                break
            return pairings, float(np.arctanh(1 / offsets.min()))
        is_kept[: len(pairings)] = True
        candidates = candidates[is_kept]
        hull = ConvexHull(np.concatenate([vectors[is_kept], core]), qhull_options="QJ")
        faces = hull.vertices[hull.vertices < len(candidates)]
        faces = faces[np.argsort(candidates[faces, 0, 0], kind="stable")[:MOST_FACES]]
        edges = np.unique(np.sort(hull.simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
        g, h = candidates[edges[np.isin(edges, faces).all(axis=1)].T]
        pairings = candidates[faces]
        _require_translations(pairings, "A product of generators")
        products = np.concatenate([inverse(pairings, -1), _reduced(generators, pairings), inverse(g, -1) @ h])
    raise InputError(
        f"The quotient is not closed: the group leaves a cusp or an infinite volume, or a volume far above the limit "
        f"of {LARGEST_VOLUME}. {_NOT_CLOSED}"
    )


def _usable(products: np.ndarray) -> np.ndarray:
    """Return the distinct products that move the pole and still have digits, projected back onto the isometries."""
    products = products[~_is_identity(products) & (products[:, 0, 0] < LARGEST_ENTRY)]
    products = products @ (3 * np.eye(4) - inverse(products, -1) @ products) / 2  # a step of Newton and Schulz
    moved = np.linalg.norm(products[:, 1:, 0], axis=1)
    if np.any(moved < SHORTEST_LOOP):
        raise InputError(_not_discrete(moved.min()))
    return products[_first_of_each(products[:, 1:, 0] / products[:, :1, 0] ** 0.5)]


def _rough_volume(pairings: np.ndarray) -> float:
    """Return the volume of the Dirichlet domain to about 1%, from its extent along the rays of a Fibonacci lattice."""
    n = np.arange(2000)
    z, azimuth = (2 * n + 1) / len(n) - 1, np.pi * (3 - np.sqrt(5)) * n
    rays = np.array([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z])
    r = np.arctanh(1 / (bisectors(pairings[:, :, 0], -1) @ rays).max(axis=0))
    return float(np.pi * np.mean(np.sinh(2 * r) - 2 * r))


def _ball(pairings: np.ndarray, radius: float) -> np.ndarray:
    """Return the elements that move the pole by less than `radius`.

    Each element but the identity has a neighbour across a face that moves the pole less. It is reached only from the
    nearest of these, which spares most duplicates: this is the reverse search of Avis and Fukuda.
    """
    images = pairings[:, :, 0].T
    tolerance = distance(images[0].min(), -1) / 2  # distinct images of the pole are twice as far apart
    levels = [np.eye(4)[None]]
    while len(level := levels[-1]):
        heights = level[:, 0] @ images
        parent, pairing = np.nonzero((heights > level[:, :1, 0] * (1 + ISOMETRY_ERROR)) & (heights < np.cosh(radius)))
        children = level[parent] @ pairings[pairing]
        children = children[level[parent, 0, 0] < (1 + SAME_ELEMENT) * (children[:, 0] @ images).min(axis=1)]
        levels.append(children[_first_of_each(children[:, :, 0], tolerance)])
    elements = np.concatenate(levels)
    return elements[_first_of_each(elements[:, :, 0], tolerance)]
