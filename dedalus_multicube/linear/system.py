"""The linear system (α M + β L) x = b, and the choice between the direct and the iterative solver."""

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..kernels.graph import Level, Node, Place
from ..kernels.program import stored
from .direct.condensation import Direct
from .direct.substitution import Groups
from .krylov.gmres import gmres
from .preconditioner.principal import Principal
from .space import Map, Operator, Space, Weights

logger = logging.getLogger(__name__)

MEMORY_SHARE = 0.4


class System:
    """`matsolver` is "direct", "iterative" or "auto".

    Auto iterates if a region has more than `dense_limit` unknowns, provided that the preconditioner suits.
    """

    def __init__(
        self,
        space: Space,
        M: Sequence[Node],
        L: Sequence[Node],
        matsolver: str,
        dense_limit: int = 1100,
        dealias: bool = False,
    ):
        if matsolver not in ("auto", "direct", "iterative"):
            raise InputError(f'matsolver = {matsolver!r} is not known. Use "auto", "direct" or "iterative".')
        self.space, self._matsolver, self._dense_limit = space, matsolver, dense_limit
        self.factors = np.array([0.0, 1.0])  # α and β
        alpha, beta = (stored(self.factors[i, ...], Place.UNIFORM, Level.STATE, f"factor {i}") for i in (0, 1))
        self._mass = [alpha * m for m in M]
        self._nodes = [m + beta * l for m, l in zip(self._mass, L)]
        self.operator = Operator(space, self._nodes, dealias)
        self._groups = Groups(space, self._nodes)
        self.method = matsolver  # "auto" is settled on first use
        self.factorisations = 0
        if matsolver == "direct":
            space.domain.require_memory(self._groups.arrays, 'matsolver="direct"')

    @cached_property
    def _principal(self) -> Principal:
        return Principal(self.space, self._nodes, self._mass)

    @property
    def _affordable(self) -> bool:
        domain = self.space.domain
        return domain.bytes_per_rank(self._groups.arrays) < MEMORY_SHARE * domain.memory

    def factorise(self) -> Map:
        """The inverse of the present matrix if the method is "direct", otherwise a preconditioner. Collective."""
        if self.method == "auto":
            cheap = self._groups.largest <= self._dense_limit
            direct = self._affordable and (cheap or not self._principal.describes_operator())
            self.method = "direct" if direct else "iterative"
        self.factorisations += 1
        if self.method == "iterative":
            return self._principal.factorise()
        return self._groups.factorise(nudge=1e-9 * (self.method == "refined"))

    def factorise_complex(self, alpha: complex) -> Map:
        """The exact inverse for a complex α. The matrices are affine in α, so two real ones give it."""
        direct = Direct(self.space, self._nodes)
        self.space.domain.require_memory(4 * direct.arrays, "A complex target")
        self.factors[0] = alpha.real + alpha.imag
        moved = direct.matrices()
        self.factors[0] = alpha.real
        real = direct.matrices()
        return direct.factorise(real + 1j * (moved - real))

    def escalate(self) -> bool:
        """After a failure, turn to the next more robust method, if there is one.

        Elimination breaks down if a part of the surface, held fixed at its rim, is at a resonance, as a
        hemisphere is for Δ + 2. The method "refined" factorises a matrix just off it, and iterates from there.
        """
        if self.method == "iterative" and self._matsolver == "auto" and self._affordable:
            logger.info("The preconditioner does not suit this problem; switching to the direct solver.")
            self.method = "direct"
        elif self.method == "direct":
            self.method = "refined"
        else:
            return False
        return True

    def iterate(self, inverse: Map, z: np.ndarray, target: float, weights: Weights) -> tuple[np.ndarray, float, int]:
        """One cycle of GMRES for the preconditioned right side z = inverse(b)."""
        return gmres(self.space, lambda x: inverse(self.operator @ x), z, target, weights)

    def solve(self, inverse: Map, b: np.ndarray, tolerance: float = 1e-13) -> np.ndarray | None:
        """x, or None if the iteration does not converge. `b` may have several columns."""
        if self.method == "direct":
            return inverse(b)
        if b.ndim > 1:
            columns = [self.solve(inverse, np.ascontiguousarray(column), tolerance) for column in b.T]
            return None if any(x is None for x in columns) else np.array(columns).T
        space, b = self.space, b.copy()
        x, z = np.zeros_like(b), inverse(b)
        error = size = space.norm(z)
        for _ in range(50):
            if error <= tolerance * size:
                return x
            # A single-precision preconditioner is linear to a few digits only, so cycles are kept short.
            x += self.iterate(inverse, z, max(1e-4 * error, 0.5 * tolerance * size), space.weights)[0]
            z = inverse(b - self.operator @ x)
            previous, error, size = error, space.norm(z), space.norm(x)
            if not error < 0.7 * previous:
                break
        return x if error <= 1e-8 * size else None  # round-off in the operator sets a floor
