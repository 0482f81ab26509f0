"""A mesh's own geometry as a shape."""

import reprlib

import numpy as np

from ... import manifolds
from ...errors import InputError
from ...manifolds import ManifoldLike
from ...meshfiles.formats import has_cell_arrays, read_with_parts
from ...topology import Manifold, patches
from ...topology.boundaries import listed
from ...topology.subdivision import Subdivision
from .. import chebyshev
from ..mesh import mesh_metric
from .children import expand
from .in_space import Polynomial
from .shape import Shape


def from_mesh(path: ManifoldLike, parts: str | None = None) -> Shape:
    """Make a shape of a mesh's own geometry, so that `refine` and `graded` apply to it.

    Parameters
    ----------
    path : str, path or Manifold
        A mesh file, or a manifold with positions.
    parts : str, optional
        The name of a cell array of whole numbers in a VTK file. The cells with the number 7 become the part "7".

    Returns
    -------
    Shape
        It has the mesh's curved elements, boundaries, curves and parts.

    Raises
    ------
    InputError
        If the mesh cannot be read, has no positions, or has a degenerate or folded element. Also if `parts` names
        no cell array of whole numbers.

    Examples
    --------
    >>> shape = dm.shapes.from_mesh("plate.vtu", parts="material")
    """
    manifold = manifolds.load(path) if parts is None else _with_materials(path, parts)
    if manifold.positions is None and manifold.patches is None:
        raise InputError(
            f"from_mesh needs the positions of the vertices in space, and {manifold.name or 'this surface'} has none. "
            "Give a mesh file, or Manifold.from_faces(faces, vertices)."
        )
    metric, regions = mesh_metric(manifold), np.arange(manifold.regions)
    metric.check(manifold, regions)
    coefficients = metric.coefficients(manifold, regions)
    return Meshed(manifold, coefficients, creases=not metric.has_curvature, seams=metric.has_seams)


def _with_materials(path: ManifoldLike, array: object) -> Manifold:
    """Read a mesh whose parts are the numbers in one of its cell arrays."""
    if not isinstance(array, str):
        raise InputError(f'parts must be the name of a cell array, such as "material", not {reprlib.repr(array)}.')
    file = manifolds.file_named(path)
    if file is not None and has_cell_arrays(file):
        return read_with_parts(file, array)
    manifold = manifolds.load(path)
    if manifold.parts:
        advice = f"It has the parts {listed(manifold.parts)} already, so leave `parts` out."
    else:
        advice = "It has no parts either. Leave `parts` out, and name some with shape.with_parts(...)."
    raise InputError(
        f"parts={reprlib.repr(array)} names a cell array of a VTK file (.vtk, .vtu or .vtp), but "
        f"{file or manifold.name or 'this surface'} is not one. {advice}"
    )


class Meshed(Polynomial):
    """Its manifold is still a mesh: it keeps the curved elements when it is saved, or used with reference="mesh"."""

    def __init__(self, manifold: Manifold, coefficients: np.ndarray, *, creases: bool, seams: bool):
        super().__init__(manifold, coefficients, manifold.name or "mesh", creases=creases, seams=seams)
        self.manifold.from_mesh = True
        points = patches.points(coefficients.shape[-1])
        if len(points) > 2 or seams:
            self.manifold.patches = chebyshev.derivatives(coefficients, points, points, order=0)[0, 0]

    def _subdivided(self, fine: Manifold, subdivision: Subdivision) -> "Meshed":
        coefficients = expand(self._coefficients(), subdivision)
        return Meshed(fine, coefficients, creases=not self.reference.has_curvature, seams=self.reference.has_seams)
