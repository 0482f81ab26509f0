"""Vectors, normals and angles in the three-dimensional space in which a surface lies."""

from collections.abc import Sequence

import numpy as np

from ..coupling import embedding
from ..coupling.faces import reference_metric
from ..errors import EquationError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.graph import Node
from ..regions.discretisation import Discretisation
from ..topology.cell import CUBE, SQUARE
from .algebra import raise_index
from .kinds import describe, require_curvature
from .operand import Operand, as_operand, linear_in

# A point on the Z axis is moved off it by this fraction of its region's size, so that angles have derivatives there.
OFF_AXIS = np.finfo(float).eps


def _tangents(domain: Discretisation) -> np.ndarray:
    return embedding.tangents(domain.cell, len(domain.reference.axes_in_space))


EMBEDDED = {  # the advice for a domain without an embedding
    SQUARE: 'Use reference="round" on sphere_6, reference="mesh" on a mesh, or one of dm.shapes.',
    CUBE: "Of the three-manifolds, only dm.spaces.sphere() and dm.spaces.torus() have one.",
}


def require_embedding(domain: Discretisation, what: str) -> None:
    """Refuse a surface that has no shape in space. `what` names the expression that needs one."""
    manifold, reference = domain.manifold, domain.reference
    if not domain.grid.is_embedded:
        raise EquationError(
            f"{what} needs an embedding, and the {reference.name} metric on {manifold.name or 'this surface'} does "
            f"not come from a shape in space.\n{EMBEDDED[manifold.cell]}"
        )


@linear_in(1)
def cartesian(operand: object) -> tuple[Operand, ...]:
    """Take the components in space of a vector on the surface.

    Parameters
    ----------
    operand : Operand
        A vector or a one-form.

    Returns
    -------
    tuple of Operand
        A scalar for each coordinate of `domain.embedding`: on a surface X, Y and Z.

    Raises
    ------
    EquationError
        If the operand does not have one index, or the surface has no shape in space.
    """
    v = as_operand(operand)
    if len(v.indices) != 1:
        raise EquationError(f"cartesian(...) needs one index, and {v} is {describe(v)}. Contract it first.")
    require_embedding(v.domain, f"cartesian({v})")
    vector = v if v.indices == "u" else raise_index(v)
    return _triple(v.domain, vector.nodes @ _tangents(v.domain), f"cartesian({v})")


def from_cartesian(domain: Discretisation, components: Sequence[object]) -> Operand:
    """Take the part of a vector in space that is tangent to the surface.

    Parameters
    ----------
    domain : Domain
        The surface and its grid.
    components : sequence
        Numbers or scalars along the coordinates of `domain.embedding`. Z may be left out on a surface.

    Returns
    -------
    Operand
        A vector, with an up index.

    Raises
    ------
    EquationError
        If the surface has no shape in space.

    Examples
    --------
    >>> X, Y, Z = domain.embedding
    >>> rotation = dm.from_cartesian(domain, (-Y, X, 0))
    """
    is_list = isinstance(components, tuple | list) or (isinstance(components, np.ndarray) and components.ndim == 1)
    axes = domain.reference.axes_in_space if isinstance(domain, Discretisation) else "XYZ"
    counts = (2, 3) if axes == "XYZ" else (len(axes),)
    if not (isinstance(domain, Discretisation) and is_list and len(components) in counts):
        letters, along = ", ".join("abcd"[: len(axes)]), f"{', '.join(axes[:-1])} and {axes[-1]}"
        raise EquationError(f"write from_cartesian(domain, ({letters})), with the components along {along}.")
    require_embedding(domain, "from_cartesian(...)")
    scalars = [as_operand(component) for component in components]
    one_form = as_operand(0)  # It becomes a dX + b dY + c dZ, in which the normal part drops out.
    for scalar, tangent, axis in zip(scalars, _tangents(domain).T, axes):
        if scalar.indices:
            raise EquationError(f"from_cartesian needs scalars, and {scalar} is {describe(scalar)}.")
        one_form += scalar * Operand(domain, tangent, "d", f"grad({axis})")
    vector = raise_index(one_form)
    vector.name = f"from_cartesian({', '.join(map(str, scalars))})"
    return vector


def _triple(domain: Discretisation, nodes: np.ndarray, name: str) -> tuple[Operand, ...]:
    return tuple(Operand(domain, node, "", f"{name}[{k}]") for k, node in enumerate(nodes))


def _unit_normal(domain: Discretisation, what: str) -> np.ndarray:
    domain.surface_for(what)
    require_embedding(domain, what)
    if not domain.manifold.orientable:
        raise EquationError(
            f"{what} needs an outside, and {domain.manifold.name or 'this surface'} has only one side. "
            "Solve on an orientable double cover."
        )
    return embedding.unit_normal()


def surface_normal(domain: Discretisation) -> tuple[Operand, ...]:
    return _triple(domain, _unit_normal(domain, "surface_normal"), "surface_normal")


def second_fundamental_form(domain: Discretisation) -> Operand:
    """Return ∂_i n · ∂_j X, which is computed as −n · ∂_i ∂_j X."""
    name = "second_fundamental_form"
    normal = _unit_normal(domain, name)
    require_curvature(domain, name)
    return Operand(domain, tensors.partial(embedding.tangents(), SQUARE) @ -normal, "dd", name)


class Angle(Operand):
    """An angle of a right triangle. Its sine and cosine are ratios of sides, which keep their digits near a pole."""

    def __init__(self, domain: Discretisation, name: str, opposite: Node, adjacent: Node, hypotenuse: Node):
        super().__init__(domain, graph.apply("arctan2", opposite, adjacent), "", name)
        self._ratios = {"sin": opposite / hypotenuse, "cos": adjacent / hypotenuse, "tan": opposite / adjacent}

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> Operand:
        result = super().__array_ufunc__(ufunc, method, *inputs, **options)
        ratio = self._ratios.get(ufunc.__name__)
        return result if ratio is None else Operand(self.domain, ratio, "", result.name)


def _position_off_axis() -> tuple[Node, Node, Node]:
    """Return X, Y and Z, with any point on the Z axis moved a little towards +X.

    With an odd N, a pole can be a grid point. Functions of the angles then take their limits along a meridian.
    """
    X, Y, Z = embedding.position()
    least = OFF_AXIS * reference_metric(SQUARE)[0, 0] ** 0.5
    on_axis = graph.apply("less", graph.apply("hypot", X, Y), least)
    return X + 2 * least * on_axis, Y, Z


def latitude(domain: Discretisation) -> Operand:
    domain.surface_for("latitude")
    require_embedding(domain, "latitude")
    X, Y, Z = _position_off_axis()
    return Angle(domain, "latitude", Z, (X * X + Y * Y) ** 0.5, (X * X + Y * Y + Z * Z) ** 0.5)


def longitude(domain: Discretisation) -> Operand:
    domain.surface_for("longitude")
    require_embedding(domain, "longitude")
    X, Y, _ = _position_off_axis()
    return Angle(domain, "longitude", Y, X, (X * X + Y * Y) ** 0.5)
