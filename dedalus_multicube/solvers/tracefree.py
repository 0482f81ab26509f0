"""Check that a trace-free unknown loses nothing in silence. Every function is collective.

Such an unknown lacks one component, and that row of its equation. A trace in that equation, in a condition or in
the initial data would simply be dropped, so it is refused. These checks read the script's own fields.
"""

from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import numpy as np
from mpi4py import MPI

from ..coupling.faces import reference_christoffel, reference_metric
from ..coupling.open_faces import on_boundary
from ..coupling.subdomains import cut
from ..errors import EquationError, InputError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import depends, is_variable
from ..kernels.graph import ZERO, Node, Place
from ..kernels.identities import residues
from ..kernels.interpreter import interpret
from ..scheme.equations import Equation, pair, quoting
from ..symbolic.divergences import Divergence
from ..symbolic.fields import Field, fields_in
from ..symbolic.locations import on_part
from ..topology.cell import cell_of
from .round_off import magnitudes

TRACE_OF_DATA = 1e-8  # Data may have a trace of this share of their size, which is well above round-off.
TRUNCATION_MARGIN = 10  # Data from another N may have a trace of this many times their truncation error.
TRACE_OF_SOURCE = 1e-3  # A source may have a trace of this share of its terms, from the errors of derivatives in it.


def require_tracefree(unknowns: Sequence[Field], equations: Sequence[Equation]) -> None:
    """Raise EquationError if the equation or a condition of a trace-free unknown has a trace."""
    if any(field.tracefree for field in unknowns):
        for field, equation in zip(unknowns, pair(unknowns, equations)):
            if field.tracefree:
                _check_equation(field, equation, unknowns)
        for condition in (equation for equation in equations if equation.boundary):
            alike = [u for u in unknowns if len(u.indices) == 2 and depends(condition.nodes, u.inputs)]
            if len(condition.indices) == 2 and alike and all(u.tracefree for u in alike):
                _check_condition(alike[0], condition, unknowns)


def _check_equation(Q: Field, equation: Equation, unknowns: Sequence[Field]) -> None:
    """The terms with unknowns must have no trace by algebra, and the known ones none as they are now."""
    trace = _in_the_continuum(_trace(equation))
    known = _known_part(trace, unknowns)
    (unmarked,) = graph.without_marks([trace - known])
    values, terms = interpret(on_part([known, *magnitudes([known])], Q.part), Q.domain.grid)
    if residues([unmarked])[unmarked] or _is_significant(Q, values, terms):
        _refuse(Q, equation)


def _check_condition(Q: Field, condition: Equation, unknowns: Sequence[Field]) -> None:
    """Only the known terms are checked, because the algebra does not know that the normal has the length 1."""
    grid = Q.domain.grid
    known = _known_part(on_boundary(tensors.tensor(_trace(condition))).item(), unknowns)
    assert condition.boundary is not None
    faces = condition.boundary.mask[grid.regions]
    subdomain = (Q.part or grid.subdomain).cut_along(condition.boundary.mask)
    on_all_faces = interpret(cut([known, *magnitudes([known])], subdomain), grid)
    values, terms = (np.broadcast_to(each, grid.shapes[Place.FACE])[faces] for each in on_all_faces)
    if _is_significant(Q, values, terms):
        _refuse(Q, condition)


def _trace(equation: Equation) -> Node:
    residual = equation.left - equation.right
    return tensors.trace(residual, equation.indices, reference_metric(cell_of(residual))).item()


def _known_part(formula: Node, unknowns: Sequence[Field]) -> Node:
    """Return the formula with all unknowns set to 0."""
    inputs = [leaf for u in unknowns for leaf in u.inputs + u.time_derivative.inputs]
    return graph.substitute([formula], dict.fromkeys(inputs, ZERO))[0]


def _is_significant(Q: Field, trace: np.ndarray | float, terms: np.ndarray | float) -> bool:
    """Return whether the trace of a source is more than the error of its terms."""
    largest_term = Q.domain.grid.comm.allreduce(np.max(terms, initial=0), MPI.MAX)
    return _exceeds(Q, trace, TRACE_OF_SOURCE * largest_term)


def _refuse(Q: Field, equation: Equation) -> NoReturn:
    with quoting(equation.text):
        raise EquationError(
            f"{Q} is trace-free, and a term has a trace, which {Q} cannot take up.\n"
            f"Write that term as tracefree(...), or make {Q} a field that is only symmetric."
        )


def _in_the_continuum(trace: Node) -> Node:
    """Return the trace as it would be with exact derivatives.

    Discrete ones keep a tensor trace-free only to the truncation error. So divergences are trusted and left out, and
    the derivative of a trace-free field's last component is replaced by the one that leaves no trace.
    """
    exact = {node: ZERO for node in graph.walk([trace], is_variable) if _is_divergence_of_rank_two(node)}
    for Q in [field for field in fields_in([trace]) if field.tracefree]:
        g, gamma = reference_metric(Q.jet.cell), partial(reference_christoffel, Q.jet.cell)
        gradient = tensors.covariant(Q.jet.first, Q.jet.u, "dd", gamma)
        for last, along_axis in zip(Q.jet.first[:, -1, -1], gradient):
            exact[last] = last - along_axis[-1, -1] + tensors.last_of_tracefree(along_axis, "dd", g)
    return graph.substitute([trace], exact, within_marks=False)[0]


def _is_divergence_of_rank_two(node: Node) -> bool:
    return isinstance(node.value, Divergence) and len(node.value.index) == 2


def require_no_trace(Q: Field) -> None:
    """Raise InputError if the data of a trace-free field have a trace."""
    T = Q["g"]
    last = tensors.last_of_tracefree(T, Q.indices, Q.domain.grid.metric()[0])
    allowed = max(TRACE_OF_DATA, TRUNCATION_MARGIN * Q.truncation_error())
    sizes = np.abs(T).max(axis=(0, 1, *Q.domain.grid.point_axes), initial=0, keepdims=True)
    if _exceeds(Q, T[-1, -1] - last, allowed * sizes):
        raise InputError(f'{Q} is trace-free, but its data are not. Set {Q}["g"] = dm.tracefree(...).')


def _exceeds(Q: Field, values: np.ndarray | float, bounds: np.ndarray) -> bool:
    """Return whether a value exceeds its bound on any rank."""
    return Q.domain.grid.comm.allreduce(bool(np.any(np.abs(values) > bounds)), MPI.LOR)
