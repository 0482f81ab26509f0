"""Where a task's points lie in space. Sets store this, so that any program can plot them."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..geometry.mesh import MeshMetric
from ..regions.basis import BOUNDS, basis
from ..regions.discretisation import Discretisation
from ..topology import Manifold
from .tasks import Task

# Given regions, x and y, it returns X, Y and Z as (3, region, x, y), or None if the surface has no place in space.
Embedding = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray | None]


def positions_to_store(domain: Discretisation, tasks: Iterable[Task]) -> dict[str, np.ndarray]:
    """Return this rank's positions by `Task.points_name`, each shaped like the values of a task with one index."""
    found = {}
    for name, task in {task.points_name: task for task in tasks}.items():
        if name is not None and (positions := _of_task(domain, task)) is not None:
            found[name] = positions
    return found


def on_faces(embedding: Embedding, faces: np.ndarray, points: np.ndarray) -> np.ndarray | None:
    """Return X, Y and Z as (3, face, point), for rows (region, face) and the `points` along each."""
    regions, row = np.unique(faces[:, 0], return_inverse=True)
    on_x_faces = embedding(regions, np.array(BOUNDS), points)
    on_y_faces = embedding(regions, points, np.array(BOUNDS))
    if on_x_faces is None or on_y_faces is None:
        return None
    return np.concatenate([on_x_faces, on_y_faces.swapaxes(-1, -2)], axis=-2)[:, row, faces[:, 1]]


def _of_task(domain: Discretisation, task: Task) -> np.ndarray | None:
    points, embedding = basis(task.size).points, partial(_embedding, domain)
    if task.kind != "boundary":
        return embedding(domain.regions, *[points] * domain.cell.dimension)
    positions = on_faces(embedding, task.faces[task.rows(domain.regions)], points)
    return None if positions is None else positions[..., None]


def _embedding(domain: Discretisation, regions: np.ndarray, *points: np.ndarray) -> np.ndarray | None:
    """Use the shape of the reference metric, or that on which it was computed, or else the manifold's mesh."""
    if not len(regions):
        return None
    manifold = domain.manifold
    has_mesh = isinstance(manifold, Manifold) and (manifold.positions is not None or manifold.patches is not None)
    found = domain.reference.normals_from.embedding_at(manifold, regions, points)
    if found is None and has_mesh:
        found = MeshMetric().embedding_at(manifold, regions, points)
    return None if found is None else found[0]
