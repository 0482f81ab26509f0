"""Find the first derivatives beside a diffusion that cannot hold a line source on a face.

The derivative of a field that jumps holds such a source, which a jump of the diffusive flux may have to balance. Where
no term does, that flux is continuous, and can be hybridised. Suppose that u diffuses with coefficients that do not
jump, so that u is continuous. Then these derivatives are *regular*:

    ∇u    in any term, such as advection.
    ∇w    if w is another such unknown, whose diffusion no script can turn off, and no curve has a condition, across
          which w may jump.
    ∇p    in the equation of a vector u whose divergence is given. The line source [p] n has no tangential part. Nor can
          [∂ₙu] balance a normal one, since [∂ₙu]·n is the jump of div u, which is 0.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..coupling.faces import reference_metric
from ..coupling.jets import FirstDerivative
from ..geometry.tensors import inverse, lowered, tensor
from ..kernels import graph
from ..kernels.derivatives import partials_by
from ..kernels.functions import JUMPING
from ..kernels.graph import ZERO, Node, Place
from ..kernels.identities import residues
from ..symbolic.calculus import div, lap
from ..symbolic.divergences import Divergence, derivatives_in, diffusion_of
from ..symbolic.fields import Field, fields_in
from ..topology.subdomains import curves_of
from .equations import Equation


class _Diffusion(NamedTuple):
    """The one diffusion in an equation: its unknown, the marks of its components, and all of its coefficients."""

    u: Field
    marks: list[Node]
    coefficients: list[Node]


def regular_derivatives(
    variables: Sequence[Field], equations: Sequence[Equation], explicit_right: bool
) -> dict[Equation, list[Node]]:
    """Return the regular derivatives in each equation that has a diffusion.

    Those of continuous fields are listed only if they are explicit. An implicit one needs the mean {u} on each edge
    beside û, so that hybridising would save nothing.
    """
    in_volume = [equation for equation in equations if not (equation.boundary or equation.uniform)]
    diffusions = {each: found for each in in_volume if (found := _diffusion_in(each, variables)) is not None}
    conditions = [equation.boundary for equation in equations if equation.boundary]
    may_be_cut = any((faces.mask & curves_of(faces.manifold)).any() for faces in conditions)
    always_continuous = [
        diffusion.u
        for diffusion in diffusions.values()
        if not may_be_cut and all(field.is_coordinate for field in fields_in(diffusion.coefficients))
    ]
    regular = {}
    for equation, diffusion in diffusions.items():
        implicit = derivatives_in(equation.left.flat if explicit_right else equation.nodes)
        slopes = [node for node in derivatives_in(equation.nodes) if isinstance(node.value, FirstDerivative)]
        continuous = [diffusion.u, *always_continuous]
        regular[equation] = [node for node in slopes if node not in implicit and _is_slope_of(node, continuous)]
        others = [node for node in slopes if node not in regular[equation]]
        if others and _is_pressure_gradient(others, equation, diffusion, in_volume):
            regular[equation] += others
    return regular


def _is_slope_of(derivative: Node, fields: Iterable[Field]) -> bool:
    return any(np.array_equal(derivative.value.jet.tensor, field.nodes) for field in fields)


def _cannot_jump(formulas: Iterable[Node]) -> bool:
    """Say whether formulas read only numbers, constants and the position, and compare none of those in space."""
    in_volume = [node for node in graph.walk(formulas, _is_uniform) if not _is_uniform(node)]
    inputs = [node for node in in_volume if node.op == "input"]
    return all(field.is_coordinate for field in fields_in(inputs)) and not any(node.op in JUMPING for node in in_volume)


def _is_uniform(node: Node) -> bool:
    return node.place == Place.UNIFORM


def _diffusion_in(equation: Equation, variables: Sequence[Field]) -> _Diffusion | None:
    """Return the equation's diffusion, if that is all of its divergences and has coefficients that cannot jump."""
    marks = [node for node in derivatives_in(equation.nodes) if isinstance(node.value, Divergence)]
    if (hybridised := diffusion_of(marks)) is None:
        return None
    u = next((field for field in variables if np.array_equal(field.nodes, hybridised.jet.tensor)), None)
    coefficients = [*hybridised.conductivity.flat, *_coefficients(_residual(equation), marks).flat]
    return _Diffusion(u, marks, coefficients) if u is not None and _cannot_jump(coefficients) else None


def _residual(equation: Equation) -> np.ndarray:
    return tensor(equation.left - equation.right)


def _coefficients(rows: np.ndarray, variables: Iterable[Node]) -> np.ndarray:
    """Return the derivatives [row, variable]."""
    variables = list(variables)
    by_row = [partials_by(row, variables.__contains__) for row in rows.flat]
    return tensor([[by_variable.get(node, ZERO) for node in variables] for by_variable in by_row])


def _is_pressure_gradient(
    slopes: Sequence[Node], equation: Equation, diffusion: _Diffusion, equations: Sequence[Equation]
) -> bool:
    """Say whether the equation is c Δu + d ∇p + … = 0 with scalars c and d, for a vector u of a given divergence."""
    u, jets = diffusion.u, {node.value.jet for node in slopes}
    if len(u.indices) != 1 or len(equation.indices) != 1 or len(jets) != 1 or (jet := jets.pop()).indices:
        return False
    g, laplacian = reference_metric(u.domain.cell), lap(u).nodes
    if set(diffusion.marks) != set(laplacian.flat):
        return False
    rows = lowered(_residual(equation), equation.indices, g)
    of_gradient = _coefficients(rows, jet.first)
    of_laplacian = _coefficients(rows, laplacian) @ (inverse(g) if u.indices == "u" else np.eye(len(g)))
    is_isotropic = all(map(_is_multiple_of_identity, (of_gradient, of_laplacian)))
    return is_isotropic and any(_gives_divergence(each, u) for each in equations)


def _is_multiple_of_identity(matrix: np.ndarray) -> bool:
    must_vanish = list((matrix - np.eye(len(matrix)) * matrix[0, 0]).flat)
    values = residues(must_vanish)
    return not any(values[node] for node in must_vanish)


def _gives_divergence(equation: Equation, u: Field) -> bool:
    """Say whether the equation has div(u), and nothing else that could jump."""
    divergence = div(u).nodes.item()
    if derivatives_in(equation.nodes) != [divergence]:
        return False
    return _cannot_jump(graph.substitute(equation.nodes, {divergence: graph.ONE}))
