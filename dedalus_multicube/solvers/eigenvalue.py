"""The user's solver for L x + λ M x = 0. It checks requests and keeps results, which two other modules find."""

import logging
from collections.abc import Callable
from dataclasses import replace
from numbers import Complex, Integral
from typing import Any, overload

import numpy as np

from ..errors import EquationError, InputError
from ..kernels import graph
from ..kernels.derivatives import linearise
from ..kernels.graph import ONE, ZERO, Node
from ..linear.dense_eigenpairs import ordered
from ..linear.methods import method_for
from ..linear.pencil import Pencil
from ..regions import progress
from ..regions.discretisation import Discretisation
from ..scheme.explanation import formatted
from ..scheme.statements import Statements
from ..symbolic.expression import is_complex
from ..symbolic.fields import Field
from ..symbolic.from_dedalus import ignoring
from ..symbolic.operand import Operand
from . import mode_signs
from .base import Posed, Solver
from .dense_modes import dense_modes
from .eigenproblem import Eigenproblem, Modes
from .eigenvectors import Eigenvectors
from .estimates.numbers import require_number
from .estimates.spectra import EigenvalueStudy, ModeStudy, Spectrum
from .left_modes import LeftModes
from .resolutions import held_on
from .sparse_modes import sparse_modes
from .unknowns import Scales

logger = logging.getLogger(__name__)

LARGEST_DENSE = 8000  # A dense solve with this many unknowns takes about ten minutes and 6 GB.
EXPECTED_SOLVES = 400  # A typical search makes this many solves with its matrix.
TOLERANCE = 1e-10  # A search has this relative accuracy, unless the script asks for another.
SPARE_MODES = 2  # At another N the order of the eigenvalues may differ, so a search there finds this many more.


class EigenvalueSolver(Solver, Eigenvectors):
    """The solver for an `EVP`, whose equations have the form L x + λ M x = 0. `EVP.build_solver` makes it.

    The results are those of the last solve, and every rank has them whole. A solve that fails leaves none.

    Attributes
    ----------
    eigenvalues : ndarray
        The finite eigenvalues that were found, sorted by real and then by imaginary part. The array is real if they
        all are.
    residuals : ndarray
        The backward error of each eigenpair: |L x + λ M x| over |L| |x| + |λ| |M| |x|, where that is largest.
    truncation_errors : ndarray
        The relative size of each mode's last Legendre coefficients. It is large for a mode that N does not resolve.
        The tiny regions of a graded mesh count in proportion to their size.
    eigenvectors, right_eigenvectors : ndarray
        The coefficients of the modes, one column for each eigenvalue. `set_state` puts a mode into the fields.
    left_eigenvectors, modified_left_eigenvectors : ndarray
        The columns y with y† (L + λ M) = 0, and M† y. They need a solve with `left=True`.
    left_eigenvalues : ndarray
        The eigenvalues of the adjoint problem, which are the conjugates of `eigenvalues`.
    state : list of Field
        The unknowns.
    problem : EVP
        The problem that the solver was built from.
    evaluator : Evaluator
        It holds the handlers for output.
    warn_if_unresolved : bool
        Whether each solve warns of modes that N does not resolve.
    subproblems, subsystems : tuple
        Each has one entry, which scripts from Dedalus may pass to the methods.

    Examples
    --------
    >>> problem = dm.EVP([u], eigenvalue=lam, namespace=locals())
    >>> problem.add_equation("lap(u) + lam*u = 0")
    >>> solver = problem.build_solver()
    >>> solver.solve_sparse(4)
    >>> solver.eigenvalues  # on the unit sphere
    array([0., 2., 2., 2.])
    """

    _repeat: Callable[["EigenvalueSolver"], None]  # It makes the last solve with another solver.

    def __init__(self, problem: Posed, eigenvalue: Field, matsolver: str, scales: Scales | None, stated: Statements):
        super().__init__(problem, scales, stated, eigenvalue=eigenvalue)
        self._eigenvalue, self._options = held_on(self.domain, eigenvalue), (matsolver, scales, stated)
        self._forget()
        self.M, self.L = self._operators(eigenvalue)
        self.system = method_for(matsolver, Pencil(self.space, self.discrete.residual, self.M, self.L), EXPECTED_SOLVES)

    def _operators(self, eigenvalue: Field) -> tuple[list[Node], list[Node]]:
        """Return M and L of L x + λ M x = 0. The real part of a complex `eigenvalue` stands for all of λ."""
        discrete, lam = self.discrete, eigenvalue.real_parts[0].leaves[0]
        M = linearise(linearise(discrete.residual, {lam: ONE}), self.unknowns.increments)
        L = linearise(graph.substitute(discrete.coupled, {lam: ZERO}), self.unknowns.increments)
        if all(node is ZERO for node in M):
            raise EquationError(f"The eigenvalue {eigenvalue} appears in none of {discrete.quoted}.\nAdd its term.")
        return M, L

    def _forget(self) -> None:
        """Clear the results, since a solve that fails must not leave those of an earlier one."""
        self._eigenvalue["g"] = 0  # M and L still read its imaginary part, which `set_state` may have set.
        self.eigenvalues, self.residuals, self.truncation_errors = np.empty((3, 0))
        self._vectors = np.empty((self.space.size, 0))
        self._gathered = {}
        self._completeness = ""
        self._spectrum: Spectrum | None = None
        self._index: int | None = None  # that of the mode in the unknowns

    def _begin_solve(self) -> Eigenproblem:
        self._forget()
        return Eigenproblem(self.discrete, self.system, self.M, self.L)

    def solve_sparse(self, *arguments: Any, **options: Any) -> None:
        """Find the eigenvalues nearest a target, each as often as it is repeated. Collective.

        Dedalus's subproblem may come before the other arguments. Every solve takes the coefficients as they are now.

        More than 300 eigenvalues of a symmetric problem are found in slices, with a shift each. For scalar diffusions
        they are then counted by inertia too, with a warning if any is still missing. `explain` says if they were.

        Parameters
        ----------
        N : int
            How many to find. It may be at most half of the number of unknowns on the grid.
        target : complex, optional
            The number that they are nearest to, by default 0. It may be an eigenvalue itself, or far from all.
        tolerance : float, optional
            The relative accuracy of the search, by default 1e-10.
        max_restarts : int, optional
            The most restarts of the search at each shift, by default 40.
        left : bool, optional
            Whether to find the left eigenvectors too. By default they are not found.
        normalize_left : bool, optional
            Whether the modified left eigenvectors are biorthonormal to `eigenvectors`, as they are by default.
            Otherwise the left ones have length 1.

        Raises
        ------
        InputError
            If an argument is out of range, or the search would not fit in memory.
        EquationError
            If the equations leave an unknown undetermined for every eigenvalue, or their conditions are wrong.
        SolverError
            If the search does not converge, or no left eigenvectors are dual to the modes.

        Examples
        --------
        >>> solver.solve_sparse(10, target=0)
        >>> solver.set_state(1)
        """
        if arguments and arguments[0] is self.subproblems[0]:
            arguments = arguments[1:]
        with progress.shown(self.space.grid.comm, "Finding eigenvalues"):
            self._solve_sparse(*arguments, **options)

    @ignoring("subproblem rebuild_matrices raise_on_mismatch v0")
    def _solve_sparse(
        self,
        N: int,
        target: complex = 0,
        tolerance: float = TOLERANCE,
        max_restarts: int = 40,
        left: bool = False,
        normalize_left: bool = True,
    ) -> None:
        count = N  # This is Dedalus's name. Everywhere else N is the resolution.
        self._check_request(count, target, tolerance)
        problem = self._begin_solve()
        modes = sparse_modes(problem, count, target, tolerance, max_restarts, left)
        if (found := len(modes.residuals)) < count:
            logger.warning(f"{self.discrete.quoted} has only {found} finite eigenvalues, not {count}.")
        self._keep(problem, modes, normalize_left)
        self._repeat = lambda other: other.solve_sparse(
            min(count + SPARE_MODES, other.space.dimension // 2), target, min(tolerance, TOLERANCE), max_restarts
        )

    def _check_request(self, count: int, target: complex, tolerance: float) -> None:
        size = self.space.dimension
        if not isinstance(count, Integral) or not 0 < count <= size // 2:
            raise InputError(
                f"{count!r} eigenvalues cannot be found among {size} unknowns: ask for 1 to {size // 2}, raise the "
                "domain's N, or use solve_dense()."
            )
        if not (isinstance(target, Complex) and np.isfinite(complex(target))):
            raise InputError(f"target = {target!r} must be a finite number, real or complex.")
        if not 0 < tolerance < 1:
            raise InputError(f"tolerance = {tolerance!r} must be between 0 and 1. The default is 1e-10.")

    @ignoring()
    def solve_dense(
        self, subproblem: object = None, rebuild_matrices: bool = False, left: bool = False, normalize_left: bool = True
    ) -> None:
        """Find all finite eigenvalues. Collective.

        Every rank holds the whole matrices, so this is for small problems.

        Parameters
        ----------
        subproblem, rebuild_matrices : optional
            Accepted for scripts from Dedalus, and not needed.
        left : bool, optional
            Whether to find the left eigenvectors too. By default they are not found.
        normalize_left : bool, optional
            Whether the modified left eigenvectors are biorthonormal to `eigenvectors`, as they are by default.
            Otherwise the left ones have length 1.

        Raises
        ------
        InputError
            If there are more than 8000 unknowns on the grid.
        EquationError
            If the equations leave an unknown undetermined for every eigenvalue, or their conditions are wrong.
        SolverError
            If the constraints are nearly dependent, or no left eigenvectors are dual to the modes.

        Examples
        --------
        >>> solver.solve_dense()
        >>> resolved = solver.eigenvalues[solver.truncation_errors < 1e-3]
        """
        size = self.space.dimension
        if size > LARGEST_DENSE:
            raise InputError(
                f"solve_dense takes {LARGEST_DENSE} unknowns at most, not {size}. Use solve_sparse(N, target)."
            )
        has_complex_fields = any(map(is_complex, self.state))
        problem = self._begin_solve()
        self._keep(problem, dense_modes(problem, has_complex_fields, left), normalize_left)
        self._repeat = lambda other: other.solve_dense()

    def _keep(self, problem: Eigenproblem, modes: Modes, normalize_left: bool) -> None:
        """Sort the modes, make them the results, and warn of those that are not resolved."""
        values, vectors = modes.pairs
        order = ordered(values, by=values.real)
        self.eigenvalues, self._vectors, self.residuals = values[order], vectors[:, order], modes.residuals[order]
        self.truncation_errors = mode_signs.truncation_errors(self.discrete, self._vectors, modes.scales)
        results = self.eigenvalues.copy(), self.truncation_errors.copy(), self._vectors, modes.scales
        round_off = problem.eigenvalue_round_off(modes.scales)
        self._spectrum = Spectrum(self.domain, self.unknowns, self._eigenvalue, *results, round_off)
        self._is_complex_linear, self._completeness = modes.is_complex_linear, modes.completeness
        self._gather_right(self._vectors)
        if modes.left:
            self._gather_left(LeftModes(*(columns[:, order] for columns in modes.left)), normalize_left)
        if self.warn_if_unresolved and (
            warning := mode_signs.warning(
                self.discrete, self.eigenvalues, self._vectors, self.truncation_errors, modes.scales
            )
        ):
            logger.warning(warning)

    def explain(self) -> str:
        """Say what the solver has made of the problem, as of its last solve. Collective.

        Returns
        -------
        str
            A text for people: the type of the system, its hidden unknowns, what is tied across faces and by which flux,
            what each condition fixes, the linear solver, and the sizes. After `solve_sparse` it also says whether a
            count has shown that no eigenvalue was missed.

        Examples
        --------
        >>> print(solver.explain())
        """
        text = super().explain()
        return f"{text}\n{formatted({'Eigenvalues': [self._completeness]})}" if self._completeness else text

    def set_state(self, index: int, subsystem: object = None, imaginary: bool = False) -> None:
        """Put an eigenfunction into the unknowns, and its eigenvalue into the problem's `eigenvalue`.

        Parameters
        ----------
        index : int
            The mode's place in `eigenvalues`.
        subsystem : optional
            Accepted for scripts from Dedalus. There is only one.
        imaginary : bool, optional
            Whether real unknowns take the mode's imaginary part in place of its real part. A real `Constant`
            always takes the eigenvalue's real part.

        Raises
        ------
        InputError
            If the last solve has found no such mode.

        Examples
        --------
        >>> solver.set_state(0)
        >>> ground_state = u.copy()
        """
        if not -len(self.eigenvalues) <= index < len(self.eigenvalues):
            raise InputError(f"There is no mode {index} among the {len(self.eigenvalues)} found. Solve for more first.")
        # A complex field's mode is held as (ψ, −iψ)/√2, whose real part is (Re ψ, Im ψ)/√2.
        vector = self._vectors[:, index] * (np.sqrt(2) if self._is_complex_linear else 1)
        self.unknowns.set(np.array(vector.imag if imaginary else vector.real))
        self._index, value = index, self.eigenvalues[index]
        self._eigenvalue["g"] = value if is_complex(self._eigenvalue) else value.real

    @overload
    def estimate_error(self, number: None = None) -> np.ndarray: ...
    @overload
    def estimate_error(self, number: Operand) -> float: ...
    def estimate_error(self, number: Operand | None = None) -> np.ndarray | float:
        """Estimate the errors of the last solve, by repeating it at neighbouring N. Collective.

        The error of the known fields is counted too. The log says what would reduce the largest error. No field and no
        result is changed.

        Parameters
        ----------
        number : Operand, optional
            An expression for a single number, of the mode that `set_state` has put into the unknowns.

        Returns
        -------
        ndarray or float
            The absolute error of each of `eigenvalues`, or else that of the number. An error is infinite, with a
            warning, if the answers do not converge, as those of a spurious mode do not.

        Raises
        ------
        InputError
            If nothing has been solved yet, `number` is no single number, or N + 2 is past the limits on N or memory.

        Examples
        --------
        >>> solver.solve_sparse(10)
        >>> good = solver.eigenvalues[solver.estimate_error() < 1e-8]
        """
        if self._spectrum is None or not len(self.eigenvalues):
            raise InputError("There are no eigenvalues yet whose error could be estimated. Call solve_sparse first.")
        if number is None:
            return EigenvalueStudy(self._spectrum, self._solve_on, self._fields()).absolute_errors()
        number = require_number(number, self.domain, [*self.state, self._eigenvalue])
        if self._index is None:
            raise InputError(f"{number} is a number of one mode. Choose that with set_state(index) first.")
        return ModeStudy(self._spectrum, self._solve_on, self._fields(), number, self._index).absolute_error(
            str(number)
        )

    def _fields(self) -> list[Field]:
        """Return all fields that a solve reads or writes."""
        return [*self._posed.fields, self._eigenvalue]

    def _rebuilt_on(self, domain: Discretisation) -> "EigenvalueSolver":
        return EigenvalueSolver(replace(self._posed, domain=domain), self._eigenvalue, *self._options)

    def _solve_on(self, domain: Discretisation) -> Callable[[], Spectrum]:
        """Return a function that repeats the last solve on the domain at another N, as often as it is called."""
        other = self._rebuilt_on(domain)
        other.warn_if_unresolved = False

        def solve() -> Spectrum:
            self._repeat(other)
            assert other._spectrum is not None
            return other._spectrum

        return solve
