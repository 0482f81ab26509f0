"""Cheap signs that N does not resolve a state. They cost no solve, and none depends on the user's units.

Each sign is a *defect*, which vanishes as N grows, over the *size* of the quantity that has it:

    of an unknown    its largest Legendre coefficient of the last two degrees, over its largest of all
    of a flux        the same for the arguments w of an equation's outermost derivatives, as in Σ c ∂w
    of a jump        Σ c (common value of w − own value) on a face, over the size of the fluxes c w

The last is what the scheme lifts into the equation. So it holds just what the exact solution keeps continuous: a
pressure may jump if a stress jumps with it. On an open face it is the misfit of the boundary values.

Both parts of a sign are the largest over the regions. A region that is far smaller than others counts in proportion to
its diameter, as it does in the L² norm. So grading silences an unknown's singularity if that has a finite energy,
and no other. For a flux and a jump it counts by the square, since a plate's shear is a derivative beyond its energy.
An unknown on a part is measured there alone, however small that part is.

An unknown may be nothing but round-off, or the truncation error of others, as the velocity of a lake at rest is. So its
size has a *floor*: a small share of what the terms of the equations would drive it to if they did not cancel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..kernels import graph
from ..kernels.derivatives import depends, partials
from ..kernels.graph import ZERO, Node, Place
from ..linear.scaling import Scaling
from ..linear.space import Space
from ..regions.sampling import largest_of_last_degrees
from . import round_off
from .checks import UNRESOLVED
from .discrete import DiscreteProblem, Point

SMALL_REGION = 0.1  # A region counts in full down to this share of the largest diameter. Only grading goes below it.
FLOOR = 1e-3  # An unknown below this share of what its terms could drive it to is not asked for digits of its own.


class Kind(Enum):
    """What a sign measures."""

    UNKNOWN = "unknown"
    FLUX = "flux"
    JUMP = "jump"


# A derivative magnifies the last coefficients, and a penalty magnifies a jump. So those two have higher limits.
LIMITS = {Kind.UNKNOWN: UNRESOLVED, Kind.FLUX: 2 * UNRESOLVED, Kind.JUMP: 20 * UNRESOLVED}


@dataclass(frozen=True)
class Sign:
    """One sign of the unknown, or of the equation, with this `number`. `defect` and `size` are the same on all ranks.

    `by_region` has the defect in each of this rank's regions. `pattern` has what it was taken from: Legendre
    coefficients as [component, region, degrees...], or a jump as [component, region, face, point].
    """

    kind: Kind
    number: int
    defect: float
    size: float
    by_region: np.ndarray
    pattern: np.ndarray
    is_of_variation: bool = False  # whether the size leaves out the unknown's mean

    @property
    def key(self) -> tuple[Kind, int]:
        return self.kind, self.number

    @property
    def value(self) -> float:
        return self.defect / self.size if self.size > 0 else 0.0

    @property
    def is_bad(self) -> bool:
        return self.value > LIMITS[self.kind]

    def with_floor(self, floor: float) -> "Sign":
        return replace(self, size=max(self.size, floor))


class _Term(NamedTuple):
    """The term c ∂w of one row. A bare lift has a correction, and 0 for w."""

    row: int
    axis: int
    c: Node
    w: Node
    correction: Node  # the common value of w on the faces, less its own
    is_unknown: bool  # whether w depends on the unknowns


def region_weights(space: Space) -> np.ndarray:
    """Return how much each of this rank's regions counts, beside the largest region of its part. Collective."""
    diameters = space.grid.widths.max(axis=0)
    weights = np.zeros_like(diameters)
    for part in dict.fromkeys(block.part for block in space.blocks):
        ours = diameters * space.grid.within(part)
        weights = np.maximum(weights, ours / (SMALL_REGION * space.largest(ours)))
    return np.minimum(weights, 1)


class Signs:
    """Measures the signs of any state of one problem, such as a solution or a mode. All methods are collective."""

    def __init__(self, problem: DiscreteProblem):
        self._problem, self._space, self._grid = problem, problem.space, problem.space.grid
        self._points = self._grid.point_axes

    def of_unknowns(self, x: np.ndarray) -> list[Sign]:
        """Return the sign of each of the script's fields. This takes one Legendre transform of x."""
        signs, sizes = [], []
        for number, series in self._problem.unknowns.legendre_series(x[:, None]).items():
            largest = reduce(np.maximum, np.abs(series[:, 0]))  # Unlike max(axis=0), this does not copy a scalar.
            signs.append(Sign(Kind.UNKNOWN, number, 0, 0, largest_of_last_degrees(self._grid, largest), series[:, 0]))
            sizes.append(largest.max(axis=self._points))
        return self._of_whole_fields(self._over_regions(signs, sizes, self._weights))

    def of_variations(self, x: np.ndarray) -> list[Sign]:
        """Return the signs of the fields, with each scalar measured against its variation about its mean."""
        return self.as_variations(self.of_unknowns(x))

    def as_variations(self, signs: list[Sign]) -> list[Sign]:
        """Turn the result of `of_unknowns` into that of `of_variations`."""
        areas = self._space.grid.widths.prod(axis=0)
        lowest = (0,) * len(self._points)
        scalars = [sign for sign in signs if not self._space.blocks[sign.number].indices]
        insides = [self._inside[sign.number] for sign in scalars]
        sums = np.array(
            [[areas @ sign.pattern[0][(..., *lowest)], areas @ inside] for sign, inside in zip(scalars, insides)]
        )
        self._space.grid.comm.Allreduce(MPI.IN_PLACE, sums)
        sizes = []
        for sign, inside, (integral, area) in zip(scalars, insides, sums):
            series = sign.pattern[0].copy()
            series[(inside, *lowest)] -= integral / area
            sizes.append(np.abs(series).max(axis=self._points))
        scalars = self._of_whole_fields(self._over_regions(scalars, sizes, self._weights))
        variations = {sign.number: sign.size for sign in scalars}
        # A constant with nothing but errors on it has no variation to resolve.
        return [
            replace(sign, size=max(variations[sign.number], FLOOR * sign.size), is_of_variation=True)
            if variations.get(sign.number, np.inf) < sign.size
            else sign
            for sign in signs
        ]

    def may_hide_more(self, variations: Sequence[Sign]) -> bool:
        """Say whether fluxes or jumps could be bad beside these signs, so that they are worth their cost.

        A derivative magnifies the last coefficients by up to N², and a penalty their jumps by up to N³. But they tell
        nothing of hidden unknowns, nor of a layer between the boundary and the nearest points.
        """
        worst = max((sign.value for sign in variations), default=0)
        return bool(self._problem.plan.auxiliaries or self._space.taus) or worst * self._space.domain.N**3 > UNRESOLVED

    def _of_whole_fields(self, signs: list[Sign]) -> list[Sign]:
        """Give the real and the imaginary part of a field one size."""
        fields = self._problem.unknowns.fields
        return [
            sign.with_floor(max(each.size for each in signs if fields[each.number].whole is fields[sign.number].whole))
            for sign in signs
        ]

    def of_equations(self, point: Point) -> list[Sign]:
        """Return the signs of each equation's fluxes and jumps. This takes one evaluation of the equations by numpy."""
        space, grid = self._space, self._space.grid
        formulas = list(dict.fromkeys(node for term in self._terms for node in (term.c, term.w, term.correction)))
        values = dict(zip(formulas, self._problem.values_at(point, formulas)))
        series = np.zeros((space.rows, grid.cell.dimension, *grid.shapes[Place.VOLUME]))
        jumps, sizes = np.zeros((space.rows, *grid.shapes[Place.FACE])), np.zeros(space.shape[:2])

        for term in self._terms:
            inside = space.is_present[term.row, grid.regions]  # Elsewhere a term may be NaN.
            c, w = (
                np.where(grid.at_points(inside), values[node], np.zeros_like(grid.density)) for node in (term.c, term.w)
            )
            correction = np.where(inside[:, None, None], values[term.correction], 0)
            # With the region's width, c w is a flux through a unit of length, whatever the region's size.
            c = c * grid.at_points(grid.widths[term.axis] / space.unit_in_volume[term.row])
            of_term = grid.to_coefficients(w) * (np.abs(c) * grid.weights).sum(axis=self._points, keepdims=True)
            sizes[term.row] = np.maximum(sizes[term.row], np.abs(of_term).max(axis=self._points))
            if term.is_unknown:
                series[term.row, term.axis] += of_term
            crossed = slice(2 * term.axis, 2 * term.axis + 2)
            jumps[term.row, :, crossed] += (grid.average_near_faces(c) * correction)[:, crossed]

        signs, of_signs = [], []
        for number, block in enumerate(space.blocks):
            rows = slice(block.rows.start, block.rows.stop)
            fluxes = np.concatenate(series[rows])
            largest = np.abs(fluxes).max(axis=0)
            tails = largest_of_last_degrees(self._grid, largest)
            on_faces = np.sqrt(jumps[rows] ** 2 @ grid.face_weights).max(axis=(0, 2)) * self.coefficient_of_one
            signs += [
                Sign(Kind.FLUX, number, 0, 0, tails, fluxes),
                Sign(Kind.JUMP, number, 0, 0, on_faces, jumps[rows]),
            ]
            of_signs += [np.maximum(sizes[rows].max(axis=0), largest.max(axis=self._points))] * 2
        return self._over_regions(signs, of_signs, self._weights**2)

    def floors(self, point: Point, scaling: Scaling) -> np.ndarray:
        """Return the floor of each unknown. `scaling` is that of the matrix which has given the state."""
        space, floors = self._space, np.zeros(self._space.unknowns)
        for _ in range(2):  # The second pass serves an unknown that is driven only by a negligible one.
            state = point._replace(x=point.x + space.cleared_outside(space.entry_scales(floors)))
            terms = round_off.cell_sizes(space, self._problem.values_at(state, self._magnitudes))
            floors = FLOOR * round_off.driven_by(scaling, terms)
        return np.maximum(floors, self._problem.unknowns.stated)

    def above_floors(self, signs: Sequence[Sign], point: Point, floors: np.ndarray) -> list[Sign]:
        """Return the signs with sizes no less than the floors, or than the fluxes of noise as large as those."""
        least = {(Kind.UNKNOWN, number): floor for number, floor in enumerate(floors)}
        if any(sign.kind is not Kind.UNKNOWN for sign in signs):
            noisy = point._replace(x=point.x + self._space.noise(self._space.cell_scales(floors)))
            least |= {sign.key: sign.size for sign in self.of_equations(noisy)}
        return [sign.with_floor(least[sign.key]) for sign in signs]

    def _over_regions(self, signs: list[Sign], sizes: list[np.ndarray], weights: np.ndarray) -> list[Sign]:
        """Complete signs that have their defects by region, given their sizes by region."""
        if not signs:
            return []
        weighted = np.nan_to_num(np.array([[sign.by_region for sign in signs], sizes]) * weights)
        largest = weighted.max(axis=2, initial=0)
        self._space.grid.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return [
            Sign(sign.kind, sign.number, defect, size, by_region, sign.pattern)
            for sign, by_region, defect, size in zip(signs, weighted[0], *largest.tolist())
        ]

    @cached_property
    def _inside(self) -> list[np.ndarray]:
        """For each field, whether it lives in each of this rank's regions."""
        return [self._space.grid.within(block.part) for block in self._space.blocks]

    @cached_property
    def _weights(self) -> np.ndarray:
        return region_weights(self._space)

    @cached_property
    def coefficient_of_one(self) -> float:
        """The Legendre coefficient of the function 1, which turns values into coefficients."""
        return float(self._space.grid.basis.forward[0].sum() ** len(self._points))

    @cached_property
    def _magnitudes(self) -> list[Node]:
        return round_off.magnitudes(self._problem.residual, of_derivatives=True)

    @cached_property
    def _terms(self) -> list[_Term]:
        """The outermost derivatives and lifts in the equations of the fields."""
        terms, unknowns = [], set(self._problem.unknowns.leaves)
        for row, formula in enumerate(graph.without_marks(self._problem.residual[: self._space.rows])):
            for node, c in partials(formula, lambda node: node.place == Place.VOLUME).items():
                if node.op == "diff":
                    w, correction = node.args
                    terms.append(_Term(row, node.value, c, w, correction, depends([w], unknowns)))
                elif node.op == "lift":
                    terms += [_Term(row, axis, c, ZERO, on_faces, False) for axis, on_faces in enumerate(node.args)]
        return terms
