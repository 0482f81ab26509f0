"""Equations, and which unknown each one governs."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..errors import EquationError
from ..kernels.derivatives import depends, linearise, order
from ..kernels.graph import ZERO, Level, Node
from ..kernels.program import stored
from ..symbolic.fields import Field
from .state import State


@contextlib.contextmanager
def quoting(text: str) -> Iterator[None]:
    try:
        yield
    except EquationError as error:
        raise EquationError(f'in "{text}", {error}') from error.__cause__


@dataclass(eq=False)
class Equation:
    text: str
    kind: int  # the number of indices, or −1 for a condition on single numbers
    left: np.ndarray
    right: np.ndarray

    @property
    def nodes(self) -> list[Node]:
        return [*self.left.flat, *self.right.flat]


def quote(equations: Sequence[Equation]) -> str:
    return ", ".join(f'"{equation.text}"' for equation in equations)


def _kind(field: Field) -> int:
    return -1 if field.uniform else len(field.indices)


def _kind_name(kind: int) -> str:
    return {-1: "a single number", 0: "a scalar field", 1: "a field with one index"}.get(
        kind, f"a field with {kind} indices"
    )


def pair(state: State, equations: Sequence[Equation]) -> list[Equation]:
    """The equations in the order of the unknowns: each goes with the one that it evolves or diffuses."""
    for kind in sorted({*map(_kind, state.fields), *(equation.kind for equation in equations)}):
        unknowns = [field for field in state.fields if _kind(field) == kind]
        given = [equation for equation in equations if equation.kind == kind]
        if len(given) < len(unknowns):
            fix = "a condition such as integ(u) = 0" if kind < 0 else "an equation with add_equation"
            raise EquationError(
                f"Too few equations: {len(given)} for the {len(unknowns)} unknowns {unknowns}, each "
                f"{_kind_name(kind)}. The problem has {quote(equations) or 'no equation'}.\n"
                f"Add {fix}, or drop an unknown."
            )
        if len(given) > len(unknowns):
            fix = 'tau = domain.Constant(name="tau")' if kind < 0 else "a field"
            raise EquationError(
                f"Too many equations: {quote(given)} for the {len(unknowns)} unknowns {unknowns}, each "
                f"{_kind_name(kind)}.\nDrop an equation, or add {fix} to the unknowns."
            )
    orders = np.array([[order(equation.nodes, field.leaves) for equation in equations] for field in state.fields])
    evolves = np.array(
        [[order(equation.nodes, field.time_derivative.leaves) >= 0 for equation in equations] for field in state.fields]
    )
    for field, used in zip(state.fields, ((orders >= 0) | evolves).any(axis=1)):
        if not used:
            raise EquationError(f"The unknown {field} appears in none of {quote(equations)}.\nUse it, or drop it.")
    fits = np.equal.outer([_kind(field) for field in state.fields], [equation.kind for equation in equations])
    affinity = np.array([0, 2, 1, 4])[orders + 1] + 16 * evolves
    return [equations[i] for i in linear_sum_assignment(np.where(fits, -affinity, np.inf))[1]]


def rows(state: State, sides: Sequence[np.ndarray]) -> list[Node]:
    """One side of each paired equation, component by component. A symmetric unknown takes the symmetric part."""
    nodes = []
    for field, side in zip(state.fields, sides):
        side = np.broadcast_to(side, field.nodes.shape)
        nodes += [
            (side[index] + side[index[::-1]]) / 2 if field.symmetric else side[index] + ZERO
            for index in field.independent
        ]
    return nodes


def require_linear(nodes: Iterable[Node], leaves: Sequence[Node], fix: str) -> None:
    if depends(
        linearise(nodes, {leaf: stored(np.zeros(()), leaf.place, Level.INCREMENT) for leaf in leaves}),
        set(leaves),
    ):
        raise EquationError(f"a term that must be linear is nonlinear in the unknowns.\n{fix}")
