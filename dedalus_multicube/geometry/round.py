"""reference="round": the unit sphere on the faces of a cube, in equiangular coordinates."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..kernels.graph import Node, apply
from ..kernels.interpreter import interpret
from ..topology import Manifold
from ..topology.square import NORMAL, TANGENT
from .formulas import coordinates, derivatives, evaluate
from .reference import Definition, Reference
from .tensors import tensor


@dataclass(frozen=True)
class Round(Reference):
    """Fits every gluing whose vertices all have valence 3: the cube, and the projective plane."""

    name = "round"

    def is_uniform(self, manifold: Manifold) -> bool:
        return True

    def check(self, manifold: Manifold, regions: np.ndarray) -> None:
        if manifold.boundaries:
            raise InputError(
                f"The round metric needs a closed surface, and {manifold.name or 'this one'} has a boundary. "
                'Use shapes.spherical_cap, or reference="uniform".'
            )
        if set(manifold.valences) != {3}:
            raise InputError(
                f"The round metric needs the gluing of a cube (sphere_6) or projective_plane, and "
                f'{manifold.name} is neither. Use one of those, or reference="smooth".'
            )

    def metric(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int = 0
    ) -> np.ndarray:
        g = equiangular_metric(*coordinates(x, y))
        return evaluate(derivatives(g, order), (len(regions), len(x), len(y)))

    def embedding(self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        return sphere_points(manifold, regions, x, y) if is_cube(manifold) else None

    def embedding_derivatives(
        self, manifold: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray, order: int
    ) -> np.ndarray:
        return sphere_derivatives(manifold, regions, *coordinates(x, y), order, (len(regions), len(x), len(y)))

    def definition(self) -> Definition:
        return {"kind": "round"}


def _on_cube(x: Node, y: Node) -> tuple[Node, Node]:
    return apply("tan", np.pi / 2 * x), apply("tan", np.pi / 2 * y)


def equiangular_metric(x: Node, y: Node) -> np.ndarray:
    a, b = _on_cube(x, y)
    scale = (np.pi / 2) ** 2 * (1 + a * a) * (1 + b * b) / (1 + a * a + b * b) ** 2
    return tensor([[1 + a * a, -a * b], [-a * b, 1 + b * b]]) * scale


def sphere_derivatives(
    cube: Manifold, sides: np.ndarray, x: Node, y: Node, order: int, shape: tuple[int, int, int]
) -> np.ndarray:
    """`Reference.embedding_derivatives`, for regions on these sides of the cube, at their coordinates x and y."""
    a, b = _on_cube(x, y)
    on_sphere = tensor([a, b, 1]) * (1 + a * a + b * b) ** -0.5
    values = [np.broadcast_to(value, shape) for value in interpret(derivatives(on_sphere, order), None)]
    return np.einsum("rac,karxy->kcrxy", _axes_in_space(cube)[sides], np.reshape(values, (order + 1, 3, *shape)))


def is_cube(manifold: Manifold) -> bool:
    return manifold.orientable and not manifold.boundaries and set(manifold.valences) == {3}


def sphere_points(cube: Manifold, regions: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The positions (3, region, x, y) on the unit sphere."""
    on_cube = np.broadcast_arrays(np.tan(np.pi / 2 * x[:, None]), np.tan(np.pi / 2 * y), 1.0)
    on_sphere = on_cube / np.linalg.norm(on_cube, axis=0)
    return np.einsum("rac,axy->crxy", _axes_in_space(cube)[regions], on_sphere)


def _axes_in_space(cube: Manifold) -> np.ndarray:
    """[region, its x or y or outward normal, component], by folding the cube up around region 0, which faces +X."""
    assert cube.orientation is not None
    axes = {0: np.array([[0.0, cube.orientation[0], 0], [0, 0, 1], [1, 0, 0]])}
    for _ in range(2):  # the opposite side of the cube is two folds away
        for a, ours in list(axes.items()):
            for face, b in enumerate(cube.neighbour[a].tolist()):
                other_face = cube.neighbour_face[a, face]
                along_edge = TANGENT[face] @ ours[:2] * (-1 if cube.reversed[a, face] else 1)
                # A fold swaps two directions: out of the cube, and out of the region through the face.
                x_and_y = np.outer(TANGENT[other_face], along_edge) + np.outer(NORMAL[other_face], ours[2])
                axes.setdefault(b, np.vstack([x_and_y, NORMAL[face] @ ours[:2]]))
    return np.array([axes[a] for a in range(cube.regions)])
