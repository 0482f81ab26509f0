"""What the two methods will cost, estimated from sizes alone, so that every rank and every run chooses alike.

The unit is one operation of a large matrix product. The constants are fitted to `make benchmark`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .direct.assembly import Assembly
from .layout import Layout

ENTRY_MADE, ENTRY_READ = 1200, 25  # an entry of a region's matrix, assembled; and one of the factors, from memory
CHOLESKY, INVERSION = 1.0, 2.5  # of a region, over the cube of its unknowns
FRONTS = 1.6  # for each region, over the cube of its faces' unknowns and the root of the number of regions
FRONT_ENTRIES = 6  # that a solve reads, over those of a region's faces
PYTHON_FOR_REGION, PYTHON_FOR_ITERATION = 5e6, 1e7
ITERATION = 3000  # for each unknown: the operator, the preconditioner and GMRES
FEW_ITERATIONS, MANY_ITERATIONS = 15, 40  # of a solve: for scalar diffusions, whose model is close, and otherwise
SET_UP = 20  # of the preconditioner, in iterations, without its fronts


@dataclass(frozen=True)
class Costs:
    factorisation: float
    substitution: float  # one solve with the factors
    preconditioner: float  # its set-up
    iteration: float
    iterations: int  # of a typical solve

    def favour_factors(self, solves: int) -> bool:
        """For that many solves with one matrix, besides the trial."""
        direct = self.factorisation + (1 + solves) * self.substitution
        return direct <= self.preconditioner + (1 + solves) * self.iterations * self.iteration

    def would_have_paid(self, solves: int, iterations: int) -> bool:
        """Whether factors would have been cheaper. To turn to them at that point at most doubles the cost."""
        return self.factorisation + solves * self.substitution < iterations * self.iteration


def estimate(space: Layout, assemblies: Sequence[Assembly]) -> Costs:
    regions, N = space.grid.manifold.regions, space.grid.N

    def fronts(on_faces: int) -> float:
        return FRONTS * math.sqrt(regions) * on_faces**3 + PYTHON_FOR_REGION

    factorisation = substitution = 0.0
    for assembly in assemblies:
        if not assembly.pointwise:
            size = assembly.interior + assembly.outer
            dense = CHOLESKY if assembly.width == 1 else INVERSION
            factorisation += regions * (ENTRY_MADE * assembly.interior**2 + dense * size**3 + fronts(assembly.on_faces))
            substitution += regions * ENTRY_READ * (size**2 + FRONT_ENTRIES * assembly.on_faces**2)
    iteration = ITERATION * regions * space.rows * N**2 + PYTHON_FOR_ITERATION * len(space.blocks)
    in_single_precision = regions * space.rows * fronts(4 * N) / 2
    iterations = FEW_ITERATIONS if all(assembly.width <= 1 for assembly in assemblies) else MANY_ITERATIONS
    return Costs(factorisation, substitution, in_single_precision + SET_UP * iteration, iteration, iterations)
