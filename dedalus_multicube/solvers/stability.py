"""The eigenvalue problem of an IVP: λ M δX + L δX = 0, for its equations linearised about a background.

The solver has the IVP's own rows, conditions and scheme, so its modes are those that a run would show.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from ..errors import EquationError, InputError
from ..kernels import graph
from ..kernels.derivatives import depends, linearise
from ..kernels.graph import ZERO, Node
from ..linear.rates import fastest_own_rate, natural_rate
from ..regions.discretisation import Discretisation
from ..scheme.equations import quoting
from ..scheme.statements import Statements
from ..symbolic.fields import Field
from ..symbolic.kinds import common_domain, require_alike
from ..symbolic.operand import as_operand
from .base import Posed
from .discrete import Point
from .eigenvalue import EigenvalueSolver
from .resolutions import held_on
from .unknowns import Scales, counterparts


class Linearised(Posed, Protocol):
    """What the solver takes from the problem of the perturbations."""

    @property
    def eigenvalue(self) -> Field: ...


def require_autonomous(problem: Posed, time: Field) -> None:
    """Raise EquationError if the time appears in an equation."""
    for equation in problem.equations:
        if depends(equation.nodes, time.leaves + time.time_derivative.leaves):
            with quoting(equation.text):
                raise EquationError(f"the time {time} appears, so there are no modes.\nPut a number in its place.")


def one_for_each(variables: Sequence[Field], given: object, what: str) -> list[Any]:
    """Return `given` as a list, after checking that it has a field or an expression of the kind of each variable."""
    if not isinstance(given, list | tuple) or len(given) != len(variables):
        raise InputError(f"{what} must be a list with one entry for each of the unknowns {variables}.")
    for variable, entry in zip(variables, map(as_operand, given)):
        common_domain([variable, entry])
        require_alike(variable, entry, str(variable), f"{entry} among the {what}")
        if entry.part and not entry.part.contains[variable.part.contains if variable.part else ...].all():
            raise InputError(
                f"{entry} among the {what} lives on {entry.part}, and {variable} on "
                f"{variable.part or 'the whole surface'}. Give one that has values wherever {variable} does."
            )
    return list(given)


def perturbations_of(variables: Sequence[Field], given: Sequence[Field] | None) -> list[Field]:
    """Return the fields that are to take the modes: the given ones, after a check, or else new ones."""
    if given is None:
        given = [variable.copy() for variable in variables]
        for field in given:
            field.name = f"δ{field}"
    for variable, field in zip(variables, one_for_each(variables, given, "perturbations")):
        is_alike = isinstance(field, Field) and (field.uniform, field.part) == (variable.uniform, variable.part)
        if not is_alike or field in variables:
            raise InputError(f"The perturbation {field} must be a new field like {variable}, such as its copy().")
    return list(given)


def _evaluated(background: Any, variable: Field) -> Field:
    """Return a new field like the variable, with the background's values and any boundary values that it has."""
    field = variable.copy()
    field.name = f"background of {variable}"
    field["g"] = background
    if isinstance(background, Field):
        field.copy_taus(background)
    return field


class StabilitySolver(EigenvalueSolver):
    """The solver that the problem from `IVP.build_EVP` builds. It has the methods and results of an `EVP`'s.

    Each solve takes the backgrounds as they are then. The IVP's unknowns are never changed.

    Attributes
    ----------
    state : list of Field
        The perturbations, which `set_state` fills.
    """

    def __init__(
        self,
        problem: Linearised,
        evolution: Posed,
        backgrounds: Sequence[object],
        matsolver: str,
        scales: Scales | None,
        stated: Statements,
    ):
        self._linearised, self._evolving, self._backgrounds = problem, list(evolution.variables), backgrounds
        if isinstance(scales, Mapping):
            originals: dict[Any, Any] = dict(zip(problem.variables, self._evolving))
            scales = {originals.get(key, key): size for key, size in scales.items()}
        super().__init__(evolution, problem.eigenvalue, matsolver, scales, stated)
        self.problem, self.state = problem, list(problem.variables)
        self.unknowns.targets |= counterparts(self._evolving, [held_on(self.domain, field) for field in self.state])

    def _operators(self, eigenvalue: Field) -> tuple[list[Node], list[Node]]:
        """Return the derivatives M and L of the equations by ∂ₜX and by X, where ∂ₜX = 0."""
        discrete, rates = self.discrete, self.unknowns.rate_increments
        at_rest = dict.fromkeys(rates, ZERO)
        M = graph.substitute(linearise(discrete.residual, rates), at_rest)
        if all(node is ZERO for node in M):
            raise EquationError(f"None of {discrete.quoted} has a dt(...) of an unknown.\nUse dm.EVP.")
        L = linearise(discrete.coupled, self.unknowns.increments)
        return M, graph.substitute(L, at_rest)

    def _linearise_at_backgrounds(self) -> None:
        kinds = [held_on(self.domain, variable) for variable in self._evolving]
        self._last_backgrounds = [_evaluated(*pair) for pair in zip(self._backgrounds, kinds)]
        x = self.unknowns.get(counterparts(self._evolving, self._last_backgrounds))
        point = Point(self.discrete.with_auxiliaries(Point(x)))
        self.discrete.linearise_at(point)
        # The penalty on a pressure may need a time step. With no stepper to give one, the equations' own time serves.
        rate = natural_rate(self.space, self.M, self.L, principal=True) or fastest_own_rate(self.space, self.M, self.L)
        self.discrete.start_at(point, 1 / (rate or 1))

    def _fields(self) -> list[Field]:
        return [*super()._fields(), *self.state, *self._last_backgrounds]

    def _rebuilt_on(self, domain: Discretisation) -> EigenvalueSolver:
        backgrounds = [held_on(domain, field) for field in self._last_backgrounds]
        return StabilitySolver(self._linearised, replace(self._posed, domain=domain), backgrounds, *self._options)

    def solve_sparse(self, *arguments: Any, **options: Any) -> None:
        self._linearise_at_backgrounds()
        super().solve_sparse(*arguments, **options)

    def solve_dense(self, *arguments: Any, **options: Any) -> None:
        self._linearise_at_backgrounds()
        super().solve_dense(*arguments, **options)
