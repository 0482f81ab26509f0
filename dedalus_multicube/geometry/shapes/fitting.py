"""From samples of a shape to polynomials, with the checks that make them one smooth surface."""

import numpy as np

from ...errors import InputError
from ...topology import Manifold
from ...topology.square import ANTICLOCKWISE, face_name
from .. import chebyshev
from ..induced import dot, point_name
from .sampling import Sampler, batches

SIZES = (25, 49, 97, 145)  # the points along a side, in the order in which they are tried
CHECKED_POINTS = 25  # along a side, where the polynomials are checked

# No limit has a unit.
LEAST_AREA = 1e-8  # |∂ₓX × ∂ᵧX|, over the region's largest |∂ₓX|² + |∂ᵧX|²
FOLD_COSINE = -0.5  # normals more than 120° apart at neighbouring points have turned over
LARGEST_GAP = 1e-10  # over the region's coordinates, whose size sets their round-off
LARGEST_CREASE = 1e-5  # radians


class Fit:
    """Fits regions on demand. `advice` ends the messages about a shape that is not smooth and regular.

    The faces `is_seam[region, face]` need not meet in space, but must fit together all the same.
    """

    def __init__(self, manifold: Manifold, sample: Sampler, name: str, advice: str, is_seam: np.ndarray):
        self.is_seam = is_seam
        self.manifold, self.sample, self.name, self.advice = manifold, sample, name, advice

    def __call__(self, regions: np.ndarray) -> list[np.ndarray]:
        """The Chebyshev coefficients of each region."""
        # The neighbours are fitted too, to see that they join on smoothly.
        nearby = np.union1d(regions, self.manifold.neighbour[regions])
        polynomials = self._converged(nearby)
        positions, directions, bends = [], [], []
        points = chebyshev.lobatto(CHECKED_POINTS)
        has_seams = self.is_seam[regions].any()
        for batch in batches(nearby, CHECKED_POINTS):
            dX = chebyshev.derivatives(
                chebyshev.stack([polynomials[a] for a in batch]), points, points, order=2 if has_seams else 1
            )
            self._require_regular(batch, points, dX[1, 0], dX[0, 1])
            positions.append(on_faces(dX[0, 0], dX[0, 0]))
            directions.append(outward_directions(dX[1, 0], dX[0, 1]))
            if has_seams:
                bends.append(_speed_and_turning(dX, directions[-1]))
        self._require_no_gap(regions, *self._both_sides(regions, nearby, np.concatenate(positions)))
        self._require_no_crease(regions, *self._both_sides(regions, nearby, np.concatenate(directions)))
        if has_seams:
            self._require_fitting_seams(regions, *self._both_sides(regions, nearby, np.concatenate(bends)))
        return [polynomials[a] for a in regions]

    def _converged(self, regions: np.ndarray) -> dict[int, np.ndarray]:
        """Sample each region more and more finely, until its coefficients fall to round-off."""
        polynomials = {}
        for M in SIZES:
            points = chebyshev.lobatto(M)
            remaining = np.array([a for a in regions if a not in polynomials])
            for batch in batches(remaining, M):
                whole = chebyshev.interpolate(self.sample(batch, points, points))
                for a, coefficients, chopped in zip(batch, whole, chebyshev.chop(whole)):
                    if chopped is not None:
                        polynomials[a] = chopped
                    elif SIZES[-1] == M:
                        raise self._not_converged(a, np.abs(coefficients))
        return polynomials

    def _not_converged(self, region: int, sizes: np.ndarray) -> InputError:
        tail = max(sizes[:, -4:].max(), sizes[:, :, -4:].max()) / sizes.max()
        return InputError(
            f"The shape {self.name} does not converge in region {region}: at degree {SIZES[-1] - 1} its "
            f"Chebyshev coefficients have fallen only to {tail:.0e}. It has a kink, a jump, noise or very "
            f"fine detail there. {self.advice} For fine detail, use shape.refine()."
        )

    def _require_regular(self, regions: np.ndarray, points: np.ndarray, X_x: np.ndarray, X_y: np.ndarray) -> None:
        normal = np.cross(X_x, X_y, axis=1)
        area = np.sqrt(dot(normal, normal))
        size = (dot(X_x, X_x) + dot(X_y, X_y)).max(axis=(1, 2), keepdims=True)
        bad = ~(area > LEAST_AREA * size)
        bad[:, 1:] |= dot(normal[:, :, 1:], normal[:, :, :-1]) < FOLD_COSINE * area[:, 1:] * area[:, :-1]
        bad[..., 1:] |= dot(normal[..., 1:], normal[..., :-1]) < FOLD_COSINE * area[..., 1:] * area[..., :-1]
        if bad.any():
            k, i, j = np.argwhere(bad)[0]
            raise InputError(
                f"The shape {self.name} is degenerate or folded in region {regions[k]}, near (x, y) = "
                f"{point_name(points[[i, j]])}: its tangents there do not span a plane. {self.advice}"
            )

    def _both_sides(self, regions: np.ndarray, nearby: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of values[nearby region, face, component, point]: those of `regions`, and those that they meet."""
        manifold = self.manifold
        ours = values[np.searchsorted(nearby, regions)]
        theirs = values[np.searchsorted(nearby, manifold.neighbour[regions]), manifold.neighbour_face[regions]]
        return ours, np.where(manifold.reversed[regions, :, None, None], theirs[..., ::-1], theirs)

    def _require_no_gap(self, regions: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> None:
        gap = np.linalg.norm(ours - theirs, axis=2).max(axis=2)
        apart = (gap > LARGEST_GAP * np.abs(ours).max(axis=(1, 2, 3))[:, None]) & ~self.is_seam[regions]
        if apart.any():
            k, face = np.argwhere(apart)[0]
            sense = "opposite directions" if self.manifold.reversed[regions[k], face] else "the same direction"
            raise InputError(
                f"The regions of the shape {self.name} do not meet: {self._gluing_name(regions[k], face)}, but the "
                f"map puts them up to {gap[k, face]:.2g} apart. Both must trace the same points at the same pace, "
                f"in {sense}. Correct the map or the gluing."
            )

    def _require_no_crease(self, regions: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> None:
        chord = np.linalg.norm(ours + theirs, axis=2).max(axis=2)  # the two outward directions should be opposite
        touching = ~self.manifold.is_open[regions] & ~self.is_seam[regions]
        angle = np.where(touching, 2 * np.arcsin(np.minimum(chord / 2, 1)), 0)
        if (angle > LARGEST_CREASE).any():
            k, face = np.argwhere(angle > LARGEST_CREASE)[0]
            raise InputError(
                f"The shape {self.name} has a crease or a fold: {self._gluing_name(regions[k], face)}, but they "
                f"meet at an angle of {np.degrees(angle[k, face]):.3g}°. {self.advice} For a surface with edges, "
                'use a mesh with reference="mesh".'
            )

    def _require_fitting_seams(self, regions: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> None:
        stretch = ours[:, :, 0] / theirs[:, :, 0] - 1
        wedge = ours[:, :, 1] + theirs[:, :, 1]  # what one side turns outward, the other must turn inward
        misfit = (np.maximum(abs(stretch), abs(wedge)).max(axis=2) > LARGEST_CREASE) & self.is_seam[regions]
        if misfit.any():
            k, face = np.argwhere(misfit)[0]
            raise InputError(
                f"The regions of the shape {self.name} do not meet: {self._gluing_name(regions[k], face)}, and the "
                "map puts them apart. As periodic ends, they must be traced at the same pace, and bend so that they "
                "fit together. Correct the map or the gluing."
            )

    def _gluing_name(self, region: int, face: int) -> str:
        theirs = 4 * self.manifold.neighbour[region, face] + self.manifold.neighbour_face[region, face]
        return f"{face_name(4 * region + face)} is glued to {face_name(theirs)}"


def on_faces(on_x_faces: np.ndarray, on_y_faces: np.ndarray) -> np.ndarray:
    """[region, face, component, point], from two arrays [region, component, x, y]."""
    faces = on_x_faces[:, :, 0], on_x_faces[:, :, -1], on_y_faces[..., 0], on_y_faces[..., -1]
    return np.stack(faces, axis=1)


def outward_directions(X_x: np.ndarray, X_y: np.ndarray) -> np.ndarray:
    """The unit vectors that leave each face at a right angle, within the surface."""
    anticlockwise = on_faces(X_y, X_x) * np.where(ANTICLOCKWISE, 1, -1)[:, None, None]
    normal = np.cross(on_faces(X_x, X_x), on_faces(X_y, X_y), axis=2)
    outward = np.cross(anticlockwise, normal, axis=2)
    return outward / np.linalg.norm(outward, axis=2, keepdims=True)


def _speed_and_turning(dX: dict[tuple[int, int], np.ndarray], outward: np.ndarray) -> np.ndarray:
    """[region, face, 2, point]: the speed along each face, and the rate at which it turns towards `outward`."""
    speed = np.linalg.norm(on_faces(dX[0, 1], dX[1, 0]), axis=2)
    turning = (on_faces(dX[0, 2], dX[2, 0]) * outward).sum(axis=2) / speed
    return np.stack([speed, turning], axis=2)
