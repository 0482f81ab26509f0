"""Checks that a trace-free unknown loses nothing in silence. They are collective."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ..coupling.faces import reference_metric
from ..coupling.jets import FirstDerivative
from ..errors import EquationError, InputError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.derivatives import space_derivative
from ..kernels.graph import ZERO, Node
from ..kernels.identities import residues
from ..kernels.interpreter import interpret
from ..symbolic.fields import Field
from ..symbolic.stages import Divergence
from .equations import Equation, pair, quoting
from .round_off import magnitudes

LEAST_TRACE = 1e-8  # of a field: more than round-off
KNOWN_TRACE = 1e-3  # of the terms of a source: more than the truncation error of derivatives in it
TRUNCATION_MARGIN = 10  # times their truncation error, which data from another N have for a trace


def require_tracefree(unknowns: Sequence[Field], equations: Sequence[Equation]) -> None:
    """Of the equations of the unknowns that are."""
    if any(field.tracefree for field in unknowns):
        for field, equation in zip(unknowns, pair(unknowns, equations)):
            if field.tracefree:
                _check(field, equation, unknowns)


def _check(Q: Field, equation: Equation, unknowns: Sequence[Field]) -> None:
    """The terms with unknowns must have no trace by algebra, and the known ones none as they are now."""
    trace = tensors.trace(equation.left - equation.right, equation.indices, reference_metric()).item()
    trace = _in_the_continuum(trace)
    inputs = [leaf for u in unknowns for leaf in u.inputs + u.time_derivative.inputs]
    (known,) = graph.substitute([trace], dict.fromkeys(inputs, ZERO))
    (unmarked,) = graph.without_marks([trace - known])
    values, terms = interpret([known, *magnitudes([known])], Q.domain.grid)
    largest_term = Q.domain.grid.comm.allreduce(np.max(terms, initial=0), MPI.MAX)
    if residues([unmarked])[unmarked] or _exceeds(Q, values, KNOWN_TRACE * largest_term):
        with quoting(equation.text):
            raise EquationError(
                f"{Q} is trace-free, and a term has a trace, which {Q} cannot take up.\n"
                f"Write that term as tracefree(...), or make {Q} a field that is only symmetric."
            )


def _in_the_continuum(trace: Node) -> Node:
    """Derivatives keep a tensor trace-free only to the truncation error. So divergences are trusted, and left out,
    and the last component is differentiated by the chain rule."""
    exact = {}
    for node in graph.walk([trace], lambda node: node.op == "mark"):
        if isinstance(node.value, Divergence) and len(node.value.index) == 2:
            exact[node] = ZERO
        elif isinstance(node.value, FirstDerivative) and node.value.index == (1, 1):
            last = node.value.jet.u[1, 1]
            if last.op == "mark" and last.value is None:
                exact[node] = space_derivative(last.args[0], node.value.axis)
    return graph.substitute([trace], exact, marks=False)[0]


def require_no_trace(Q: Field) -> None:
    """Of its data."""
    T = Q["g"]
    last = tensors.last_of_tracefree(T, Q.indices, Q.domain.grid.metric()[0])
    allowed = max(LEAST_TRACE, TRUNCATION_MARGIN * Q.truncation_error())
    if _exceeds(Q, T[1, 1] - last, allowed * np.abs(T).max(axis=(0, 1, 3, 4), initial=0)[:, None, None]):
        raise InputError(f'{Q} is trace-free, but its data are not. Set {Q}["g"] = dm.tracefree(...).')


def _exceeds(Q: Field, values: np.ndarray | float, bounds: np.ndarray) -> bool:
    return Q.domain.grid.comm.allreduce(bool(np.any(np.abs(values) > bounds)), MPI.LOR)
