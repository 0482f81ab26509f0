"""The four kinds of problem. They take equations, check them, and build solvers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dedalus.tools.exceptions import SymbolicParsingError
from dedalus.tools.parsing import split_equation

from ..errors import EquationError, InputError
from ..kernels import graph
from ..kernels.derivatives import depends, linearise, order
from ..kernels.graph import ONE, ZERO, Node
from ..symbolic.fields import Constant, Field, fields_in
from ..symbolic.operand import common_domain, require_alike
from ..symbolic.parsing import parse
from .eigenvalue import EigenvalueSolver
from .equations import Equation, quoting, require_linear
from .initial import InitialValueSolver
from .steady import LinearBoundaryValueSolver, NonlinearBoundaryValueSolver
from .steppers.bdf import BDF
from .steppers.imex import imex_stepper


class Problem:
    """`variables` are the unknown fields. Strings can use their names, those in `namespace`, and the operators."""

    def __init__(self, variables: Sequence[Field], namespace: Mapping[str, Any] | None = None):
        self.variables: list[Field] = [variables] if isinstance(variables, Field) else list(variables)
        fields = [variable for variable in self.variables if isinstance(variable, Field)]
        if len(set(fields)) < len(self.variables) or all(field.uniform for field in fields):
            raise InputError(f"The unknowns {variables} must be distinct fields, not all constants, as in [u, tau].")
        self.domain = common_domain(fields)
        self.equations: list[Equation] = []
        self._given = {} if namespace is None else namespace
        self._own: dict[str, Any] = {field.name: field for field in fields}
        self._leaves = [leaf for field in fields for leaf in field.leaves]

    @property
    def namespace(self) -> dict[str, Any]:
        return {**self._given, **self._own}

    def add_equation(self, equation: str | tuple[Any, Any]) -> None:
        """Add "left = right", or the pair (left, right) of expressions or strings."""
        is_pair = isinstance(equation, tuple | list) and len(equation) == 2
        text = "{} = {}".format(*equation) if is_pair else str(equation)
        with quoting(text):
            try:
                sides = equation if is_pair else split_equation(text)
            except SymbolicParsingError:
                raise EquationError(
                    "there must be exactly one = outside brackets. Or give a pair (left, right)."
                ) from None
            left, right = (parse(side, self.namespace) for side in sides)
            common_domain([self.variables[0], left, right])
            require_alike(left, right, "the left side", "the right side")
            rank = len(left.indices or right.indices)
            nodes = (np.broadcast_to(side.nodes, (2,) * rank) for side in (left, right))
            parsed = Equation(text, -1 if left.uniform and right.uniform else rank, *nodes)
            for field in self.variables:
                if (count := order(parsed.nodes, field.leaves + field.time_derivative.leaves)) > 2:
                    raise EquationError(
                        f"{field} is differentiated {count} times, and two is the most.\n"
                        f"Add an auxiliary unknown w, with an equation such as w - lap({field}) = 0."
                    )
            self._check(parsed)
        self.equations.append(parsed)

    def _check(self, equation: Equation) -> None:
        rates = [field for field in fields_in(equation.nodes) if field.time_derivative_of is not None]
        if rates:
            raise EquationError(f"{rates[0]} has no meaning in a problem without time.\nUse dm.IVP.")
        self._require_unknown(equation, self._leaves)

    def _require_unknown(self, equation: Equation, leaves: list[Node]) -> None:
        if not depends(equation.nodes, set(leaves)):
            raise EquationError(f"none of the unknowns {self.variables} appears.\nList every unknown in the problem.")


class LBVP(Problem):
    """L X = F: the left sides are linear in the unknowns, and the right sides are known."""

    def _check(self, equation: Equation) -> None:
        super()._check(equation)
        require_linear(equation.left.flat, self._leaves, "Use dm.NLBVP.")
        if depends(equation.right.flat, set(self._leaves)):
            raise EquationError("the right side has an unknown.\nMove linear terms to the left, or use dm.NLBVP.")

    def build_solver(self, matsolver: str = "auto") -> LinearBoundaryValueSolver:
        return LinearBoundaryValueSolver(self, matsolver)


class NLBVP(Problem):
    """Any equations without time, solved by Newton's method from the unknowns' present values."""

    def build_solver(self, matsolver: str = "auto") -> NonlinearBoundaryValueSolver:
        return NonlinearBoundaryValueSolver(self, matsolver)


class EVP(Problem):
    """λ M X + L X = 0, where `eigenvalue` is the `domain.Constant` that stands for λ."""

    def __init__(self, variables: Sequence[Field], eigenvalue: Field, namespace: Mapping[str, Any] | None = None):
        super().__init__(variables, namespace)
        if not isinstance(eigenvalue, Constant) or eigenvalue in self.variables:
            raise InputError('The eigenvalue must be a domain.Constant(name="lam") that is not among the unknowns.')
        self.eigenvalue = self._own[eigenvalue.name] = eigenvalue

    def _check(self, equation: Equation) -> None:
        super()._check(equation)
        nodes, lam = list(np.ravel(equation.left - equation.right)), self.eigenvalue.leaves[0]
        require_linear(nodes, self._leaves, "Linearise it about a known state.")
        if any(node is not ZERO for node in graph.substitute(nodes, dict.fromkeys(self._leaves, ZERO))):
            raise EquationError("a term has no unknown in it.\nAn eigenvalue problem is homogeneous: drop the term.")
        if depends(linearise(nodes, {lam: ONE}), {lam}):
            raise EquationError(
                f"the eigenvalue appears nonlinearly.\nAdd an unknown v with v - {self.eigenvalue}*u = 0 in its place."
            )

    def build_solver(self, matsolver: str = "auto") -> EigenvalueSolver:
        return EigenvalueSolver(self, matsolver)


class IVP(Problem):
    """Equations with dt(...), and constraints. `time` is the name of the time in strings, or a `domain.Constant`."""

    def __init__(self, variables: Sequence[Field], time: str | Field = "t", namespace: Mapping[str, Any] | None = None):
        super().__init__(variables, namespace)
        if not isinstance(time, str | Constant):
            raise InputError("time must be a name or a domain.Constant. Pass a namespace as namespace=locals().")
        if isinstance(time, str):  # expressions built beforehand may already use a constant of that name
            given = self._given.get(time)
            time = given if isinstance(given, Constant) and given not in self.variables else Constant(self.domain, time)
        self.time = time
        self._own.setdefault(time.name, time)

    def _check(self, equation: Equation) -> None:
        for field in fields_in(equation.nodes):
            if (
                field.time_derivative_of is not None
                and field.time_derivative_of not in self.variables
                and not field.time_derivative_of.uniform
            ):
                raise EquationError(
                    f"{field.time_derivative_of} is not an unknown, so it has no {field}.\nTake it out of dt(...)."
                )
        self.time.time_derivative["g"] = 1
        self._require_unknown(
            equation, self._leaves + [leaf for field in self.variables for leaf in field.time_derivative.leaves]
        )

    def build_solver(
        self, timestepper: Any, matsolver: str = "auto", tolerance: float | None = None
    ) -> InitialValueSolver:
        """`timestepper` is `dm.BDF`, with a relative `tolerance` for each step, or a Dedalus IMEX class."""
        if timestepper is BDF or timestepper == "BDF":
            return InitialValueSolver(self, lambda solver: BDF(solver, matsolver, tolerance))
        stepper = imex_stepper(timestepper)
        if tolerance is not None:
            raise InputError("IMEX schemes have no tolerance: their accuracy is set by the time step. Use dm.BDF.")
        return InitialValueSolver(self, lambda solver: stepper(solver, matsolver))
