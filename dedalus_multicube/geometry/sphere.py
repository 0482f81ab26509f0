"""The unit sphere on the faces of a cube, in equiangular coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.graph import apply
from ..topology import Manifold
from .reference import Reference, coordinate, differentiate
from .tensors import tensor


@dataclass(frozen=True)
class Round(Reference):
    """Fits every gluing whose vertices all have valence 3: the cube, and the projective plane."""

    name = "round"

    def is_uniform(self, manifold: Manifold) -> bool:
        return True

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        if set(manifold.valences) != {3}:
            raise InputError(
                f"The round metric needs the gluing of a cube (sphere_6) or projective_plane, and "
                f'{manifold.name} is neither. Use one of those, or reference="smooth".'
            )

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        a, b = (apply("tan", np.pi / 2 * X) for X in (coordinate(x[:, None], 0), coordinate(y, 1)))
        scale = (np.pi / 2) ** 2 * (1 + a * a) * (1 + b * b) / (1 + a * a + b * b) ** 2
        g = tensor([[1 + a * a, -a * b], [-a * b, 1 + b * b]]) * scale
        return differentiate(g, order, (len(regions), len(x), len(y)))

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> Any:
        if not manifold.orientable:
            return None
        local = np.broadcast_arrays(np.tan(np.pi / 2 * x[:, None]), np.tan(np.pi / 2 * y), 1.0)
        return np.einsum("rac,axy->crxy", cube_frames(manifold)[regions], local / np.linalg.norm(local, axis=0))

    def definition(self) -> dict[str, Any]:
        return {"kind": "round"}


def cube_frames(manifold: Manifold) -> np.ndarray:
    """The directions in space of each region's x, y and outward normal, on a cube."""
    frames = {0: np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])}
    frames[0][0] *= np.asarray(manifold.orientation)[0]
    for face in (0, 1, 2, 3) * 2:
        for a, frame in list(frames.items()):
            axis, side = divmod(face, 2)
            other_axis, other_side = divmod(int(manifold.neighbour_face[a, face]), 2)
            folded = np.empty((3, 3))
            folded[2] = frame[axis] * (2 * side - 1)
            folded[other_axis] = frame[2] * (2 * other_side - 1)
            folded[1 - other_axis] = frame[1 - axis] * (-1 if manifold.reversed[a, face] else 1)
            frames.setdefault(int(manifold.neighbour[a, face]), folded)
    return np.array([frames[a] for a in range(6)])
