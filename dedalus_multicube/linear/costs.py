"""What the two methods will cost, estimated from counts alone, so that every rank and every run chooses alike.

The unit is one operation of a large matrix product. The constants are fitted to `make benchmark`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .direct.assembly import Assembly
from .layout import Layout

ENTRY_MADE, FACE_ENTRY_MADE = 550, 3000  # of a region's matrix; and of what it leaves, on its way through the fronts
ENTRY_READ, ENTRY_REUSED = 20, 4  # of the factors in a solve: from memory, and for one more region that is alike
CHOLESKY, INVERSION = 0.35, 2.5  # of a region, over the cube of its unknowns
FRONTS = 1.2  # for each region, over the cube of its faces' unknowns and the root of the number of regions
FRONT_ENTRIES = 8  # that a solve reads, over those of a region's faces
PYTHON_FOR_REGION, PYTHON_FOR_ITERATION = 4e6, 5e6
ITERATION = 1100  # for each unknown: the operator, the preconditioner and GMRES
ITERATION_ON_EDGES = 3000  # for each region, over the square of the functions on an edge
FEW_ITERATIONS, MANY_ITERATIONS = 13, 35  # of a solve: for scalar diffusions, whose model is close, and otherwise
SET_UP = 8  # of the preconditioner, in iterations, without its fronts
EDGE_FUNCTIONS = 13  # about as many as it passes through them, if N is larger
SOLVES_TO_COME = 2  # with one matrix, for each that it has had: a script that has looped so far will go on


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

    def will_pay(self, solves: int, iterations: int) -> bool:
        """Whether factors would, in the solves that are expected after those that have taken these iterations."""
        return self.factorisation < SOLVES_TO_COME * (iterations * self.iteration - solves * self.substitution)


def estimate(space: Layout, assemblies: Sequence[Assembly], models: Sequence[int] | None = None) -> Costs:
    """`models` counts the distinct matrices of each assembly. By default all regions differ."""
    regions, N = space.grid.manifold.regions, space.grid.N

    def fronts(on_faces: int) -> float:
        return FRONTS * math.sqrt(regions) * on_faces**3 + PYTHON_FOR_REGION

    factorisation = substitution = 0.0
    for assembly, distinct in zip(assemblies, models or [regions] * len(assemblies)):
        if not assembly.pointwise:
            size = assembly.interior + assembly.outer
            dense = CHOLESKY if assembly.width == 1 else INVERSION
            factorisation += distinct * (ENTRY_MADE * assembly.interior**2 + dense * size**3)
            factorisation += regions * (FACE_ENTRY_MADE * assembly.on_faces**2 + fronts(assembly.on_faces))
            substitution += (distinct * ENTRY_READ + regions * ENTRY_REUSED) * size**2
            substitution += regions * ENTRY_READ * FRONT_ENTRIES * assembly.on_faces**2
    functions = min(N, EDGE_FUNCTIONS)
    of_regions = regions * space.rows * (ITERATION * N**2 + ITERATION_ON_EDGES * functions**2)
    iteration = of_regions + PYTHON_FOR_ITERATION * len(space.blocks)
    in_single_precision = regions * space.rows * fronts(4 * functions) / 2
    iterations = FEW_ITERATIONS if all(assembly.width <= 1 for assembly in assemblies) else MANY_ITERATIONS
    return Costs(factorisation, substitution, in_single_precision + SET_UP * iteration, iteration, iterations)
