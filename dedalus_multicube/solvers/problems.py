"""The four kinds of problem. They take equations, check them, and build solvers."""

import copy
from collections.abc import Mapping, MutableMapping, Sequence

import numpy as np
from dedalus.tools.exceptions import SymbolicParsingError
from dedalus.tools.parsing import split_equation

from ..errors import EquationError, InputError
from ..kernels import graph
from ..kernels.derivatives import depends, linearise
from ..kernels.graph import ONE, ZERO, Node
from ..scheme.equations import Equation, quoting, require_analytic, require_linear
from ..scheme.nesting import require_within_limits
from ..scheme.statements import Directions, Statements
from ..symbolic.evaluation import withholding
from ..symbolic.expression import Expression, aligned, is_complex
from ..symbolic.fields import Constant, Field, fields_in
from ..symbolic.from_dedalus import MATRIX_OPTIONS, STEPPING_OPTIONS, ignoring
from ..symbolic.kinds import common_domain, may_have_boundary, require_alike
from ..symbolic.locations import common_location
from ..symbolic.operand import as_operand
from ..symbolic.placeholders import require_no_placeholder
from ..symbolic.points import require_meaningful_sources
from ..symbolic.subexpressions import UnsetTau
from .eigenvalue import EigenvalueSolver
from .initial import InitialValueSolver
from .names import Names
from .stability import StabilitySolver, one_for_each, perturbations_of, require_autonomous
from .steady import LinearBoundaryValueSolver, NonlinearBoundaryValueSolver
from .steppers import stepper_for
from .unknowns import Scales

Namespace = Mapping[str, object]


class Problem:
    """Unknowns, and the equations that they obey.

    Parameters
    ----------
    variables : list of Field
        The unknowns.
    namespace : mapping, optional
        The names that strings may use beside those of the unknowns and the operators. It is usually `locals()`.
    """

    def __init__(self, variables: Sequence[Field], namespace: Namespace | None = None):
        self.variables: list[Field] = [variables] if isinstance(variables, Field) else list(variables)
        fields = [variable for variable in map(as_operand, self.variables) if isinstance(variable, Field)]
        if len(set(fields)) < len(self.variables) or all(field.uniform for field in fields):
            raise InputError(f"The unknowns {variables} must be distinct fields, not all constants, as in [u, tau].")
        self.domain = common_domain(fields)
        self.equations: list[Equation] = []
        self._names = Names(fields, {} if namespace is None else namespace)
        self._symbols: list[Field] = []  # The solver sets these constants: the time, or the eigenvalue.
        self._real_parts = [part for field in fields for part in field.real_parts]
        self._leaves = [leaf for field in self._real_parts for leaf in field.inputs]

    @property
    def namespace(self) -> MutableMapping[str, object]:
        """The names that strings may use beside the operators. A script may add to them."""
        return self._names.namespace

    def add_equation(self, equation: str | tuple[object, object], condition: str = "True") -> None:
        """Add an equation, or a condition if it is taken on a boundary. They may come in any order.

        Parameters
        ----------
        equation : str or pair
            "left = right", or (left, right) as expressions or strings.
        condition : str, optional
            Accepted for scripts from Dedalus, if it is "True". Here all wavenumbers are solved together.

        Raises
        ------
        EquationError
            If it cannot be read, its sides have different indices, or it does not suit this kind of problem.

        Examples
        --------
        >>> problem.add_equation("lap(u) = f")
        >>> problem.add_equation("u(boundary='all') = 0")
        """
        if str(condition) != "True":
            raise EquationError(
                f"condition = {condition!r} picks wavenumbers, and here all are solved together.\n"
                'Leave it out. To fix a mean, add a domain.Constant to the equation, and then "integ(p) = 0".'
            )
        is_pair = isinstance(equation, tuple | list) and len(equation) == 2
        text = "{} = {}".format(*equation) if is_pair else str(equation)
        with quoting(text):
            parsed = self._parse(text, equation if is_pair else _split(text))
            for real_equation in parsed:
                for field in self._real_parts:
                    require_within_limits(real_equation, field)
                self._check(real_equation)
        self.equations += parsed

    def _parse(self, text: str, sides: Sequence[object]) -> list[Equation]:
        """Return one real equation, or the real and imaginary parts of a complex one."""
        with withholding(part for symbol in self._symbols for part in symbol.real_parts):
            left, right = self._names.parse(sides)
        common_domain([self.variables[0], left, right])
        require_alike(left, right, "the left side", "the right side")
        is_complex_equation = is_complex(left) or is_complex(right)
        real_sides = [(left.real, right.real), (left.imag, right.imag)] if is_complex_equation else [(left, right)]
        aligned_sides = [aligned(a, b) for a, b in real_sides]
        part, boundary = common_location(aligned_sides[0])
        if may_have_boundary(self.domain) and boundary is None:
            require_no_placeholder(left.all_nodes + right.all_nodes)
        require_meaningful_sources(left.all_nodes + right.all_nodes, on_boundary=bool(boundary))

        pair_of = None
        if is_complex_equation:
            if not any(map(is_complex, self.variables)):
                raise EquationError(
                    f"a term is complex, and the unknowns {self.variables} are real.\n"
                    "Make them with dtype=complex, or take the term's np.real."
                )
            pair_of = object()  # The two real equations share this token, and so can find each other.
        indices, uniform = left.indices or right.indices, left.uniform and right.uniform  # 0 stands for any tensor.

        def components(side: Expression) -> np.ndarray:
            return np.broadcast_to(side.nodes, (self.domain.cell.dimension,) * len(indices))

        return [
            Equation(text, indices, uniform, components(a), components(b), boundary, pair_of, part=part)
            for a, b in aligned_sides
        ]

    def _check(self, equation: Equation) -> None:
        """Refuse an equation that does not suit this kind of problem."""
        for field in fields_in(equation.nodes):
            if field.time_derivative_of is not None:
                raise EquationError(f"{field} has no meaning in a problem without time.\nUse dm.IVP.")
        self._require_unknown(equation, self._leaves)

    def _require_unknown(self, equation: Equation, leaves: list[Node]) -> None:
        if not depends(equation.nodes, set(leaves)):
            raise EquationError(f"none of the unknowns {self.variables} appears.\nList every unknown in the problem.")


def _split(text: str) -> tuple[str, str]:
    try:
        return split_equation(text)
    except SymbolicParsingError:
        raise EquationError("there must be exactly one = outside brackets. Or give a pair (left, right).") from None


class LBVP(Problem):
    """A linear boundary-value problem, L X = F: the left sides are linear, and the right sides are known.

    Parameters
    ----------
    variables : list of Field
        The unknowns.
    namespace : mapping, optional
        The names that strings may use beside those of the unknowns and the operators. It is usually `locals()`.
    """

    def _check(self, equation: Equation) -> None:
        super()._check(equation)
        require_linear(equation.left.flat, self._leaves, "Use dm.NLBVP.")
        if depends(equation.right.flat, set(self._leaves)):
            raise EquationError("the right side has an unknown.\nMove linear terms to the left, or use dm.NLBVP.")

    @ignoring(MATRIX_OPTIONS)
    def build_solver(
        self, matsolver: str = "auto", scales: Scales | None = None, *, directions: Directions | None = None
    ) -> LinearBoundaryValueSolver:
        """Discretise the equations, and make the solver for them. Collective.

        Parameters
        ----------
        matsolver : {"auto", "direct", "mumps", "iterative", "iterative-mumps"}, optional
            How linear systems are solved. "auto" chooses by the estimated time and memory.
        scales : mapping, optional
            The typical sizes of unknowns, such as {u: 1e-9}, where they cannot be inferred.
        directions : mapping, optional
            For an unknown that a steady flow only carries, a vector along which that flow runs, such as {u: v}.

        Returns
        -------
        LinearBoundaryValueSolver
            Call its `solve`.

        Raises
        ------
        EquationError
            If the equations do not match the unknowns, or the scheme cannot treat them.
        """
        return LinearBoundaryValueSolver(self, matsolver, scales, Statements(directions=directions))


class NLBVP(Problem):
    """A nonlinear boundary-value problem, which Newton's method solves from the unknowns' present values.

    Parameters
    ----------
    variables : list of Field
        The unknowns.
    namespace : mapping, optional
        The names that strings may use beside those of the unknowns and the operators. It is usually `locals()`.
    """

    @ignoring(MATRIX_OPTIONS)
    def build_solver(
        self, matsolver: str = "auto", scales: Scales | None = None, *, directions: Directions | None = None
    ) -> NonlinearBoundaryValueSolver:
        """Discretise the equations, and make the Newton solver for them. Collective.

        Parameters
        ----------
        matsolver : {"auto", "direct", "mumps", "iterative", "iterative-mumps"}, optional
            How linear systems are solved. "auto" chooses by the estimated time and memory.
        scales : mapping, optional
            The typical sizes of unknowns, such as {u: 1e-9}, where they cannot be inferred.
        directions : mapping, optional
            For an unknown that a steady flow only carries, a vector along which that flow runs, such as {u: v}.

        Returns
        -------
        NonlinearBoundaryValueSolver
            Call its `solve`, or `newton_iteration` in a loop.

        Raises
        ------
        EquationError
            If the equations do not match the unknowns, or the scheme cannot treat them.
        """
        return NonlinearBoundaryValueSolver(self, matsolver, scales, Statements(directions=directions))


class EVP(Problem):
    """An eigenvalue problem, λ M X + L X = 0.

    Parameters
    ----------
    variables : list of Field
        The unknowns.
    eigenvalue : Field
        The `domain.Constant` that stands for λ.
    namespace : mapping, optional
        The names that strings may use beside those of the unknowns and the operators. It is usually `locals()`.
    """

    def __init__(self, variables: Sequence[Field], eigenvalue: Field, namespace: Namespace | None = None):
        super().__init__(variables, namespace)
        if not isinstance(eigenvalue, Constant) or eigenvalue in self.variables:
            raise InputError('The eigenvalue must be a domain.Constant(name="lam") that is not among the unknowns.')
        self.eigenvalue = eigenvalue
        self._names.add(eigenvalue)
        self._symbols.append(eigenvalue)

    def _parse(self, text: str, sides: Sequence[object]) -> list[Equation]:
        equations = super()._parse(text, sides)
        if len(equations) == 2 and is_complex(self.eigenvalue):
            require_analytic(equations[0], equations[1], self.eigenvalue)
        return equations

    def _check(self, equation: Equation) -> None:
        super()._check(equation)
        nodes, lam = list(np.ravel(equation.left - equation.right)), self.eigenvalue.real_parts[0].leaves[0]
        require_linear(nodes, self._leaves, "Linearise it about a known state.")
        taus_of_subexpressions = [node for node in graph.walk(nodes) if isinstance(node.value, UnsetTau)]
        at_rest = graph.substitute(
            graph.without_marks(nodes), dict.fromkeys(self._leaves + taus_of_subexpressions, ZERO)
        )
        if any(node is not ZERO for node in at_rest):
            raise EquationError("a term has no unknown in it.\nAn eigenvalue problem is homogeneous: drop the term.")
        if depends(linearise(nodes, {lam: ONE}), {lam}):
            raise EquationError(
                f"the eigenvalue appears nonlinearly.\nAdd an unknown v with v - {self.eigenvalue}*u = 0 in its place."
            )

    @ignoring(MATRIX_OPTIONS)
    def build_solver(
        self, matsolver: str = "auto", scales: Scales | None = None, *, directions: Directions | None = None
    ) -> EigenvalueSolver:
        """Discretise the equations, and make the eigenvalue solver for them. Collective.

        Parameters
        ----------
        matsolver : {"auto", "direct", "mumps", "iterative", "iterative-mumps"}, optional
            How linear systems are solved. "auto" chooses by the estimated time and memory.
        scales : mapping, optional
            The typical sizes of unknowns, such as {u: 1e-9}, where they cannot be inferred.
        directions : mapping, optional
            For an unknown that a steady flow only carries, a vector along which that flow runs, such as {u: v}.

        Returns
        -------
        EigenvalueSolver
            Call its `solve_sparse` or `solve_dense`.

        Raises
        ------
        EquationError
            If the equations do not match the unknowns, or the scheme cannot treat them.
        """
        return EigenvalueSolver(self, self.eigenvalue, matsolver, scales, Statements(directions=directions))


class LinearisedEVP(EVP):
    """The problem that `IVP.build_EVP` returns. Its equations and conditions are those that the IVP had then."""

    def __init__(
        self,
        evolution: Problem,
        eigenvalue: Field,
        backgrounds: Sequence[object],
        perturbations: Sequence[Field],
        namespace: Namespace | None,
    ):
        super().__init__(perturbations, eigenvalue, namespace)
        self._evolution, self._backgrounds = copy.copy(evolution), backgrounds
        self.equations = self._evolution.equations = list(evolution.equations)

    def _check(self, equation: Equation) -> None:
        raise EquationError("this problem has its equations from an IVP.\nAdd it to the IVP, before build_EVP().")

    @ignoring(MATRIX_OPTIONS)
    def build_solver(  # type: ignore[override]
        self,
        matsolver: str = "auto",
        scales: Scales | None = None,
        *,
        flux: str = "riemann",
        time_scale: float | None = None,
    ) -> EigenvalueSolver:
        """Make the eigenvalue solver, with the scheme that the IVP has for the same arguments. Collective.

        Parameters
        ----------
        matsolver : {"auto", "direct", "mumps", "iterative", "iterative-mumps"}, optional
            How linear systems are solved. "auto" chooses by the estimated time and memory.
        scales : mapping, optional
            The typical sizes of unknowns, such as {u: 1e-9}, where they cannot be inferred.
        flux : {"riemann", "rusanov"}, optional
            "riemann" upwinds each wave at its own speed. "rusanov" damps all at the highest, which helps an
            under-resolved flow, but needs coefficients that do not jump.
        time_scale : float, optional
            A time that the flow resolves, for the penalty on a pressure without viscosity.

        Returns
        -------
        EigenvalueSolver
            Each solve takes the backgrounds as they are then.

        Raises
        ------
        EquationError
            If the equations do not match the unknowns, or the scheme cannot treat them.
        """
        stated = Statements(flux, time_scale=time_scale)
        return StabilitySolver(self, self._evolution, self._backgrounds, matsolver, scales, stated)


class IVP(Problem):
    """An initial-value problem: equations with dt(...), and constraints.

    Parameters
    ----------
    variables : list of Field
        The unknowns.
    time : str or Field, optional
        The name of the time in strings, or the `domain.Constant` that holds it.
    namespace : mapping, optional
        The names that strings may use beside those of the unknowns and the operators. It is usually `locals()`.
    """

    def __init__(self, variables: Sequence[Field], time: str | Field = "t", namespace: Namespace | None = None):
        super().__init__(variables, namespace)
        if not isinstance(time, str | Constant):
            raise InputError("time must be a name or a domain.Constant. Pass a namespace as namespace=locals().")
        if isinstance(time, str):
            time = self._constant_named(time)
        self.time = time
        self._symbols.append(time)
        self._clock = time.real_parts[0]
        self._clock.time_derivative["g"] = 1
        if all(field.name != time.name for field in self.variables):  # An unknown named t is a temperature.
            self._names.add(time)

    def _constant_named(self, name: str) -> Field:
        """Return the script's constant of this name, which its expressions may already use, or else a new one."""
        given = self.namespace.get(name)
        if isinstance(given, Constant) and given.domain is self.domain and given not in self.variables:
            return given
        return Constant(self.domain, name)

    def _check(self, equation: Equation) -> None:
        changing = [of for field in fields_in(equation.nodes) if (of := field.time_derivative_of) is not None]
        if changing and not any(field in self._real_parts or field.uniform for field in changing):
            known = changing[0]
            raise EquationError(f"{known} is not an unknown, so dt({known}) is 0.\nList it among the unknowns.")
        derivatives = [leaf for field in self._real_parts for leaf in field.time_derivative.inputs]
        self._require_unknown(equation, self._leaves + derivatives)

    def build_EVP(
        self,
        eigenvalue: Field | None = None,
        backgrounds: Sequence[object] | None = None,
        perturbations: Sequence[Field] | None = None,
        namespace: Namespace | None = None,
    ) -> "LinearisedEVP":
        """Linearise the equations and conditions, for perturbations that grow as exp(λ t).

        Parameters
        ----------
        eigenvalue : Field, optional
            The `domain.Constant` that stands for λ. By default a new one is made.
        backgrounds : list, optional
            A field, an expression or a number for each unknown. By default they are the unknowns themselves.
        perturbations : list of Field, optional
            The fields that take the modes. By default new ones are made.
        namespace : mapping, optional
            Names for the new problem.

        Returns
        -------
        EVP
            Its `variables` are the perturbations.

        Raises
        ------
        EquationError
            If the equations depend on the time.
        """
        require_autonomous(self, self._clock)
        return LinearisedEVP(
            self,
            Constant(self.domain, "λ") if eigenvalue is None else eigenvalue,
            one_for_each(self.variables, self.variables if backgrounds is None else backgrounds, "backgrounds"),
            perturbations_of(self.variables, perturbations),
            namespace,
        )

    @ignoring(f"{MATRIX_OPTIONS} {STEPPING_OPTIONS}")
    def build_solver(
        self,
        timestepper: type | str,
        matsolver: str = "auto",
        tolerance: float | None = None,
        scales: Scales | None = None,
        *,
        flux: str = "riemann",
        time_scale: float | None = None,
    ) -> InitialValueSolver:
        """Discretise the equations, and make the solver that steps them in time. Collective.

        Parameters
        ----------
        timestepper : class or str
            `dm.BDF` or `dm.ESDIRK`, which are implicit and choose their own steps, or one of Dedalus's IMEX classes,
            or the name of any of these.
        matsolver : {"auto", "direct", "mumps", "iterative", "iterative-mumps"}, optional
            How linear systems are solved. "auto" chooses by the estimated time and memory.
        tolerance : float, optional
            The relative error of one step of `dm.BDF` or `dm.ESDIRK`, by default 1e-6.
        scales : mapping, optional
            The typical sizes of unknowns, such as {u: 1e-9}, where they cannot be inferred.
        flux : {"riemann", "rusanov"}, optional
            "riemann" upwinds each wave at its own speed. "rusanov" damps all at the highest, which helps an
            under-resolved flow, but needs coefficients that do not jump.
        time_scale : float, optional
            A time that the flow resolves, for the penalty on a pressure without viscosity.

        Returns
        -------
        InitialValueSolver
            Call its `step` in a loop on `proceed`, or its `evolve`.

        Raises
        ------
        EquationError
            If the equations do not match the unknowns, or the scheme cannot treat them.

        Examples
        --------
        >>> solver = problem.build_solver(d3.RK222)
        >>> solver.stop_sim_time = 1
        >>> while solver.proceed:
        ...     solver.step(0.01)
        """
        scheme = stepper_for(timestepper, matsolver, tolerance)
        return InitialValueSolver(self, self._clock, scheme, scales, Statements(flux, time_scale=time_scale))
