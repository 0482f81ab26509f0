"""What the direct solver tries next when its factors turn out to be inaccurate.

It chooses pivots only within a region or a front. So it can meet a block that is nearly singular although the whole
matrix is not, and the backward error of the factors shows that. There are two remedies, which are tried in turn:

1. Cut the surface at the traces on the edges, and not at their means. First-order waves leave a region ill-posed
   between given means, but not between its neighbours' traces. This doubles the unknowns on the edges.
2. Perturb the diagonal, and leave it to iterative refinement to undo that, as static pivoting does (Li and Demmel,
   1998). A part of the surface can be at a resonance, as a hemisphere is for Δ + 2, but then a matrix near it is not.
"""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from ..regions.discretisation import Discretisation
from .direct.assembly import EdgeUnknowns
from .inverse import FactorisedInverse

MEMORY_SHARE = 0.4  # Factors that the script has not asked for may take this share of a rank's memory.
COMPLEX_MEMORY = 2  # Complex factors take this multiple of the memory of real ones.

UNSTABLE = 1e-10  # Factors with a larger backward error need refinement in every solve.
BROKEN = 1e-5  # With a larger backward error, refinement may fail.
WORTH_TRACES = 100  # The cut at the traces is worth its cost if it divides the error by this, or saves refinement.
PERTURBATION = 1e-9  # This relative change moves a block off a resonance, and a few corrections undo it.


def is_affordable(domain: Discretisation, arrays: float) -> bool:
    """Return whether factors as large as that many scalar fields leave enough memory for everything else."""
    return domain.bytes_per_rank(arrays) < MEMORY_SHARE * domain.memory


class _HasSize(Protocol):
    @property
    def arrays(self) -> float: ...


Elimination = TypeVar("Elimination", bound=_HasSize)


class Remedies(Generic[Elimination]):
    """Applies the remedies to the matrices of one pencil, and remembers which edge unknowns have served them best.

    `elimination_for` prepares the elimination for a choice of those, and `elimination` is the one in use.
    """

    def __init__(self, domain: Discretisation, elimination_for: Callable[[EdgeUnknowns], Elimination]):
        self._domain, self._elimination_for = domain, elimination_for
        self._edge_unknowns = EdgeUnknowns.MEANS
        self.elimination = elimination_for(self._edge_unknowns)
        self._error_despite_traces = 0.0  # The traces have failed to mend this error, so they wait for a worse one.

    def best_inverse(self, factorise: Callable[[Elimination, float], FactorisedInverse]) -> FactorisedInverse:
        """Call `factorise(elimination, perturbation)` until its factors are accurate or no remedy is left."""
        inverse = factorise(self.elimination, 0)
        error = inverse.error_of_factors
        if error <= UNSTABLE or not inverse.scaling.finite:
            return inverse

        if self._edge_unknowns is EdgeUnknowns.MEANS and error > WORTH_TRACES * self._error_despite_traces:
            at_traces = self._elimination_for(EdgeUnknowns.TRACES)
            if is_affordable(self._domain, self.elimination.arrays + at_traces.arrays):
                rival = factorise(at_traces, 0)
                if WORTH_TRACES * rival.error_of_factors < error or rival.exact > inverse.exact:
                    self._edge_unknowns, self.elimination, inverse = EdgeUnknowns.TRACES, at_traces, rival
                else:
                    self._error_despite_traces = error
                del rival
        if inverse.error_of_factors <= BROKEN:
            return inverse

        del inverse  # Free these factors before making more.
        return factorise(self.elimination, PERTURBATION)
