"""The estimated costs of the direct and the iterative method, by which `methods.Auto` and Newton's method choose.

They follow from counts alone, so that every rank and every run chooses alike. The unit is one operation of a large
matrix product. The constants are fitted to `make benchmark`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..regions.grid import Grid
from ..topology.cell import CUBE, SQUARE
from .direct.assembly import Assembly
from .layout import Layout

# The costs of a factorisation
ENTRY_MADE = {SQUARE: 550, CUBE: 12_000}  # for each entry of a region's matrix
FACE_ENTRY_MADE = 3000  # for each entry of a region's Schur complement, on its way through the fronts
CHOLESKY, INVERSION = 0.35, 2.5  # for a region's interior, times the cube of the number of its unknowns
FRONTS = 1.2  # for each region, times the cube of the number of its face unknowns and a power of that of regions
PYTHON_FOR_REGION = 4e6  # for the interpreter's overhead in each region

# The costs of a solve with factors
ENTRY_READ = 20  # for each entry that is read from memory
ENTRY_REUSED = 4  # for each entry and each region that shares it
FRONT_ENTRIES = 8  # The fronts have this many entries for each one of the regions' Schur complements.

# The costs of an iteration
ITERATION = 1100  # for each unknown, in the operator, the preconditioner and GMRES
ITERATION_ON_EDGES = 3000  # for each region, times the square of the number of functions on an edge
PYTHON_FOR_ITERATION = 5e6  # for the interpreter's overhead in each field
EDGE_FUNCTIONS = 13  # The preconditioner keeps about this many functions on an edge, if N is larger.
SPIN_COMPONENTS = 2  # It solves for this many components of a tensor together.
SET_UP = 8  # Setting up the preconditioner costs this many iterations, apart from its fronts.
FEW_ITERATIONS = 13  # A scalar diffusion takes this many in a solve, since the preconditioner is close to it.
MANY_ITERATIONS = 35  # Other operators take this many.
CYCLE = 10_000  # On cubes an iteration costs this for each unknown, with its cycle of multigrid.
CYCLES = 25  # A solve takes about this many.

PYTHON_FOR_PROBLEM = 2e10  # Setting up and solving even a small nonlinear problem costs about this much.
SOLVES_TO_COME = 2  # A script that has looped will go on: expect this many solves for each that a matrix has served.

# Nested dissection leaves the fronts that join the ranks to one of them. With this many ranks, and this many unknowns
# between their two halves, that takes longer than all of MUMPS, whose analysis is serial too.
MUMPS_RANKS, MUMPS_FRONT = 8, 3600


@dataclass(frozen=True)
class Costs:
    """The costs of the steps of both methods, for one matrix."""

    factorisation: float
    substitution: float  # of one solve with the factors
    preconditioner: float  # of its set-up
    iteration: float
    iterations: int  # in a typical solve

    @property
    def outweigh_a_set_up(self) -> bool:
        """Whether saving one factorisation would pay for solving a second, smaller problem."""
        return self.factorisation > PYTHON_FOR_PROBLEM

    def favour_factors(self, solves: int, iterations: int | None = None) -> bool:
        """Return whether the direct method is cheaper for the trial solve and that many more.

        If a number of `iterations` would do the same task without solves, it is compared with those.
        """
        direct = self.factorisation + (1 + solves) * self.substitution
        iterations = (1 + solves) * self.iterations if iterations is None else iterations
        return direct <= self.preconditioner + iterations * self.iteration

    def factors_will_pay(self, solves: int, iterations: int) -> bool:
        """Return whether to factorise a matrix that has so far served that many solves, with that many iterations."""
        missed_saving = iterations * self.iteration - solves * self.substitution
        return self.factorisation < SOLVES_TO_COME * missed_saving


def estimate(
    space: Layout, assemblies: Sequence[Assembly], distinct: Sequence[int] | None = None, columns: int = 1
) -> Costs:
    """Return the costs, if each assembly has that many `distinct` matrices on a rank. By default all regions differ.

    A substitution is for one of `columns` right sides, which share the cost of reading the factors from memory.
    """
    regions, N, cell = space.grid.manifold.regions, space.grid.N, space.grid.cell

    def fronts(on_faces: np.ndarray) -> float:
        """Return the cost of the fronts, from the number of unknowns on the faces of each region that has any."""
        growth = len(on_faces) ** (2 - 3 / cell.dimension)  # The last front has the cube of the regions on a cut.
        return FRONTS * growth * float(np.sum(on_faces**3.0)) + len(on_faces) * PYTHON_FOR_REGION

    factorisation = substitution = 0.0
    for assembly, on_a_rank in zip(assemblies, distinct or [regions] * len(assemblies)):
        if assembly.pointwise:
            continue
        is_used = assembly.interiors > 0
        interiors, on_faces = assembly.interiors[is_used].astype(float), assembly.face_unknowns[is_used]
        sizes, face_entries = interiors + on_faces + assembly.shared, np.sum(on_faces**2.0)
        # All ranks wait for the one that has the most matrices.
        share = min(on_a_rank * space.grid.comm.size / max(len(sizes), 1), 1)
        dense = np.where(on_faces == cell.faces * space.grid.face_points, CHOLESKY, INVERSION)
        factorisation += share * np.sum(ENTRY_MADE[cell] * interiors**2 + dense * sizes**3)
        factorisation += FACE_ENTRY_MADE * face_entries + fronts(on_faces)
        substitution += (share * ENTRY_READ / columns + ENTRY_REUSED) * np.sum(sizes**2)
        substitution += max(ENTRY_READ / columns, ENTRY_REUSED) * FRONT_ENTRIES * face_entries

    if cell == CUBE:
        cycle = regions * space.rows * space.grid.points * CYCLE + CYCLES * PYTHON_FOR_ITERATION * len(space.blocks)
        return Costs(float(factorisation), float(substitution), SET_UP * cycle, cycle, CYCLES)
    functions, regions_of_rows = min(N, EDGE_FUNCTIONS), space.is_present.sum(axis=1).tolist()
    # Formulas are evaluated in all regions, but only a row's own have unknowns on their edges.
    iteration = regions * space.rows * ITERATION * N**2 + sum(regions_of_rows) * ITERATION_ON_EDGES * functions**2
    iteration_with_overhead = iteration + PYTHON_FOR_ITERATION * len(space.blocks)
    single_precision_fronts = sum(fronts(np.full(count, 4 * functions)) for count in regions_of_rows) / 2
    preconditioner = single_precision_fronts + SET_UP * iteration_with_overhead
    iterations = FEW_ITERATIONS if all(map(_is_like_a_scalar_diffusion, assemblies)) else MANY_ITERATIONS
    return Costs(float(factorisation), float(substitution), preconditioner, iteration_with_overhead, iterations)


def _is_like_a_scalar_diffusion(assembly: Assembly) -> bool:
    """Return whether each edge has at most one unknown at a point, apart from the edges of parts."""
    space = assembly.space
    is_open = np.any([space.subdomain_of(number).is_open for number in range(len(space.blocks))], axis=0)
    return bool(np.all((assembly.widths <= 1) | is_open))


def direct_edge_unknowns(assemblies: Sequence[Assembly]) -> int:
    """Return the number of unknowns on an edge, in the largest edge system of the direct method."""
    return max(assembly.on_a_face for assembly in assemblies)


def coarse_edge_unknowns(space: Layout) -> int:
    """Return about the number of unknowns on an edge, in the largest edge system of the preconditioner."""
    components = max((len(block.rows) for block in space.blocks), default=0)
    return min(components, SPIN_COMPONENTS) * min(space.grid.N, EDGE_FUNCTIONS)


def edges_between_halves(grid: Grid) -> int:
    """Return the number of edges between the two halves of the ranks, which the last front eliminates."""
    in_second_half = grid.owner >= grid.comm.size // 2
    return int(in_second_half[grid.manifold.neighbour[~in_second_half]].sum())


def favour_mumps(grid: Grid, unknowns_on_edge: int) -> bool:
    """Return whether MUMPS would solve an edge system of this width faster than nested dissection."""
    return grid.comm.size >= MUMPS_RANKS and edges_between_halves(grid) * unknowns_on_edge >= MUMPS_FRONT
