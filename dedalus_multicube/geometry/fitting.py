"""From a black-box map into space to polynomials, with the checks that make them one smooth surface."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..topology import Manifold
from ..topology.square import face_name
from . import chebyshev
from .embedded import point_name

# sample(regions, x, y)[region, component, x, y], on the product of the 1-D arrays x and y
Sampler = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

SIZES = (25, 49, 97, 145)
POINTS_AT_ONCE = 2**16
LARGEST_GAP = 1e-10  # relative to the coordinates
LARGEST_CREASE = 1e-5  # radians


class Fit:
    """Fits regions on demand. `advice` ends the messages about a map that is not smooth and regular."""

    def __init__(self, manifold: Manifold, sample: Sampler, name: str, advice: str):
        self.manifold, self.sample, self.name, self.advice = manifold, sample, name, advice

    def __call__(self, regions: np.ndarray) -> list[np.ndarray]:
        # The neighbours are fitted too, to see that they join on smoothly.
        nearby = np.union1d(regions, self.manifold.neighbour[regions])
        polynomials = self._resolve(nearby)
        edges = []
        for batch in batches(nearby, SIZES[0]):
            chosen = [polynomials[a] for a in batch]
            edges.append(self._edges(batch, chebyshev.stack(chosen, max(max(p.shape[1:]) for p in chosen))))
        self._check_gluings(regions, nearby, np.concatenate(edges))
        return [polynomials[a] for a in regions]

    def _resolve(self, regions: np.ndarray) -> dict[int, np.ndarray]:
        """Sample each region more and more finely, until its coefficients fall to round-off."""
        polynomials = {}
        for M in SIZES:
            points = chebyshev.lobatto(M)
            for batch in batches(np.array([a for a in regions if a not in polynomials]), M):
                for a, coefficients in zip(batch, chebyshev.interpolate(self.sample(batch, points, points))):
                    if (chopped := chebyshev.chop(coefficients)) is not None:
                        polynomials[a] = chopped
                    elif SIZES[-1] == M:
                        raise self._unresolved(a, np.abs(coefficients))
        return polynomials

    def _unresolved(self, region: int, size: np.ndarray) -> InputError:
        tail = max(size[:, -4:].max(), size[:, :, -4:].max()) / size.max()
        return InputError(
            f"The shape {self.name} does not converge in region {region}: at degree {SIZES[-1] - 1} its "
            f"Chebyshev coefficients have fallen only to {tail:.0e}. It has a kink, a jump, noise or very "
            f"fine detail there. {self.advice} For fine detail, use shape.refine()."
        )

    def _edges(self, regions: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Check that the map is regular, and return [region, face, position or outward normal, :, point]."""
        points = chebyshev.lobatto(SIZES[0])
        dX = chebyshev.derivatives(coefficients, points, points, 1)
        X, Xx, Xy = dX[0, 0], dX[1, 0], dX[0, 1]
        normal = np.cross(Xx, Xy, axis=1)
        area = np.sqrt(_dot(normal, normal))
        bad = ~(area > 1e-8 * (_dot(Xx, Xx) + _dot(Xy, Xy)).max(axis=(1, 2), keepdims=True))
        # Across a fold the normal turns over between one point and the next.
        bad[:, 1:] |= _dot(normal[:, :, 1:], normal[:, :, :-1]) < -area[:, 1:] * area[:, :-1] / 2
        bad[..., 1:] |= _dot(normal[..., 1:], normal[..., :-1]) < -area[..., 1:] * area[..., :-1] / 2
        if bad.any():
            r, i, j = np.argwhere(bad)[0]
            raise InputError(
                f"The shape {self.name} is degenerate or folded in region {regions[r]}, near (x, y) = "
                f"{point_name(points[[i, j]])}: its tangents there do not span a plane. {self.advice}"
            )
        outward = np.cross(_on_faces(Xy, Xx), _on_faces(normal, normal), axis=1) * [[-1], [1], [1], [-1]]
        outward /= np.sqrt(_dot(outward, outward))[:, None]
        return np.moveaxis(np.stack([_on_faces(X, X), outward], axis=1), 3, 1)

    def _check_gluings(self, regions: np.ndarray, nearby: np.ndarray, edges: np.ndarray) -> None:
        b, other = self.manifold.neighbour[regions], self.manifold.neighbour_face[regions]
        ours, theirs = edges[np.searchsorted(nearby, regions)], edges[np.searchsorted(nearby, b), other]
        theirs = np.where(self.manifold.reversed[regions, :, None, None, None], theirs[..., ::-1], theirs)

        def first(bad: np.ndarray) -> tuple[tuple[int, int], str]:
            r, face = np.argwhere(bad)[0]
            pair = face_name(4 * regions[r] + face), face_name(4 * b[r, face] + other[r, face])
            return (r, face), "{} is glued to {}".format(*pair)

        gap = np.linalg.norm(ours[:, :, 0] - theirs[:, :, 0], axis=2).max(axis=2)
        if (apart := gap > LARGEST_GAP * np.abs(ours[:, :, 0]).max(axis=(1, 2, 3))[:, None]).any():
            at, gluing = first(apart)
            raise InputError(
                f"The regions of the shape {self.name} do not meet: {gluing}, but the map puts them up to "
                f"{gap[at]:.2g} apart. Both must trace the same points at the same pace, in "
                f"{'opposite directions' if self.manifold.reversed[regions][at] else 'the same direction'}. "
                "Correct the map or the gluing."
            )
        chord = np.linalg.norm(ours[:, :, 1] + theirs[:, :, 1], axis=2).max(axis=2)
        crease = 2 * np.arcsin(np.minimum(chord / 2, 1))
        if (crease > LARGEST_CREASE).any():
            at, gluing = first(crease > LARGEST_CREASE)
            raise InputError(
                f"The shape {self.name} has a crease or a fold: {gluing}, but they meet at an angle of "
                f"{np.degrees(crease[at]):.3g}°. {self.advice} For a surface with edges, use a mesh with "
                'reference="mesh".'
            )


def batches(regions: np.ndarray, M: int) -> list[np.ndarray]:
    """Groups of regions that are few enough to sample on M × M points at once."""
    step = max(POINTS_AT_ONCE // M**2, 1)
    return [regions[start : start + step] for start in range(0, len(regions), step)]


def _dot(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.einsum("rcxy,rcxy->rxy", u, v)


def _on_faces(on_x: np.ndarray, on_y: np.ndarray) -> np.ndarray:
    """[..., face, point]: the first array on the faces −x and +x, and the second on −y and +y."""
    return np.concatenate([on_x[..., [0, -1], :], on_y[..., [0, -1]].swapaxes(-1, -2)], axis=-2)
